"""Monotone outcomes as counts of distinct values, on which all the later stages work.

See docs/dropout.md, "The model of the observed data".
"""

from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Floats, Integers

GONE = -1


class Tables(NamedTuple):
    """A state is a distinct value at a visit; a move is a distinct step from one to the next.

    values : (n_states,) by visit, then increasing.
    first_state : (n_visits + 1,) where each visit's states begin.
    stayers, leavers : (n_states,) how many were, and were not, seen at the next visit. All who
        reach the last visit count as stayers there.
    origins, targets, counts : (n_moves,) by origin, then target.
    first_move : (n_visits,) where the moves from each visit begin.
    paths : (n_subjects, n_visits) each subject's states, then GONE.
    moves : (n_subjects, n_visits - 1) each subject's moves, then GONE.
    """

    values: Floats
    first_state: Integers
    stayers: Integers
    leavers: Integers
    origins: Integers
    targets: Integers
    counts: Integers
    first_move: Integers
    paths: Integers
    moves: Integers

    @property
    def n_steps(self) -> int:
        return len(self.first_move) - 1

    @property
    def spread(self) -> float:
        """The range of the observed outcomes."""
        return float(self.values.max() - self.values.min())

    @property
    def outcomes(self) -> Floats:
        return np.where(self.paths == GONE, np.nan, self.values[self.paths])

    def states_at(self, visit: int) -> slice:
        return slice(self.first_state[visit], self.first_state[visit + 1])

    def moves_from(self, visit: int) -> slice:
        return slice(self.first_move[visit], self.first_move[visit + 1])


def tabulate(outcomes: Floats) -> Tables:
    """Somebody must be observed at the last visit."""
    n_subjects, n_visits = outcomes.shape
    seen = ~np.isnan(outcomes)
    levels, level = np.unique(outcomes[seen], return_inverse=True)
    states, state = np.unique(np.nonzero(seen)[1] * len(levels) + level, return_inverse=True)
    n_states = len(states)
    paths = np.full((n_subjects, n_visits), GONE)
    paths[seen] = state
    stays = seen[:, 1:]
    before, after = paths[:, :-1], paths[:, 1:]
    pairs, pair = np.unique(before[stays] * n_states + after[stays], return_inverse=True)
    moves = np.full((n_subjects, n_visits - 1), GONE)
    moves[stays] = pair
    origins, targets = np.divmod(pairs, n_states)
    first_state = np.searchsorted(states, np.arange(n_visits + 1) * len(levels))
    leavers = np.bincount(before[seen[:, :-1] & ~stays], minlength=n_states)
    return Tables(
        values=levels[states % len(levels)],
        first_state=first_state,
        stayers=np.bincount(state) - leavers,
        leavers=leavers,
        origins=origins,
        targets=targets,
        counts=np.bincount(pair),
        first_move=np.searchsorted(origins, first_state[:-1]),
        paths=paths,
        moves=moves,
    )
