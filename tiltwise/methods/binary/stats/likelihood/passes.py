"""From a model's odds and the subjects' records to what is expected of them.

See docs/binary-estimators.md, "The passes".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats._machine import N_LANES
from tiltwise.methods.binary.stats.benchmarks.subjects import Subjects
from tiltwise.methods.binary.stats.estimands import Estimand, Linear, Responder
from tiltwise.methods.binary.stats.likelihood import _passes
from tiltwise.methods.binary.stats.likelihood.tables import (
    ONES,
    Attendance,
    Counters,
    Histories,
    Outcomes,
    Tallies,
)
from tiltwise.methods.binary.stats.records import MISSING
from tiltwise.methods.binary.stats.sequential.design import last_bits

NONE = np.empty((0, 0, 0))  # for an optional array of the passes
ALIKE = np.ones((1, 1))  # for a factor that no visit or subject has
_UNTILTED = np.ones((2, 1, 1))
_MOST_STATES = 256  # a state is a byte
_FAR = 40.0  # log odds beyond this are as good as infinite


def histories_of(subjects: Subjects, memory: int) -> Histories:
    record = np.ascontiguousarray(subjects.records.T)
    known, unknown = (last_bits(record == level, memory) for level in (1, MISSING))
    return Histories(record, known, unknown, np.ascontiguousarray(subjects.sizes, dtype=np.float64))


def tilts_of(subjects: Subjects, log_odds: Floats) -> Floats:
    """(2, n_visits, n_subjects or 1): weights of the outcomes 0 and 1, as 1 is to exp(alpha).

    Their mean is 1, so that they leave the chance of missing a visit much as it was.
    """
    own = subjects.log_odds(log_odds).clip(-_FAR, _FAR)
    return np.ascontiguousarray(2 * expit([-own, own]))


def unmodelled(histories: Histories, tilts: Floats = _UNTILTED) -> Attendance:
    """Attendance with no model: each missing outcome simply weighs its tilt."""
    context, by_state = np.zeros(histories.record.shape, np.int32), np.ones((1, _MOST_STATES))
    return Attendance(context, by_state, ALIKE, tilts, NONE, is_modelled=False)


@dataclass(frozen=True, eq=False)
class Passed:
    """The outcome of the passes. value : the log likelihood."""

    value: float
    tallies: Tallies

    def expected(self, subjects: Subjects, estimands: Sequence[Estimand]) -> tuple[Floats, Floats]:
        """Each subject's expected outcomes, and expected value of the estimands that were run."""
        # Only rounding error is removed here, so that what was seen counts as exactly 0 or 1.
        outcomes = self.tallies.by_cell[ONES].clip(*subjects.bounds)
        responses = iter(self.tallies.responses.clip(0, 1))
        values = [e.of(outcomes.T) if isinstance(e, Linear) else next(responses) for e in estimands]
        return outcomes, np.reshape(values, (-1, outcomes.shape[1]))


def run(
    histories: Histories,
    outcomes: Outcomes,
    attendance: Attendance,
    estimands: Sequence[Estimand] = (),
    *,
    keep_predictions: bool = False,
    keep_switch: bool = False,
) -> Passed:
    """The flags ask for each subject's predictions in the tally `by_cell`, and for `at_switch`."""
    (n_visits, n_subjects), n_states = histories.record.shape, outcomes.by_state.shape[1]
    n_nodes = len(outcomes.node_weights)
    assert n_nodes % N_LANES == 0  # the kernels do not check their bounds
    responders = [estimand for estimand in estimands if isinstance(estimand, Responder)]
    counters = _counters(responders, n_visits) if responders else _NO_COUNTERS
    tallies = Tallies(
        outcomes=np.zeros((n_visits, n_states, 4)),
        by_cell=np.zeros((3 if keep_predictions else 1, n_visits, n_subjects)),
        by_node=np.zeros((n_visits, n_nodes)),
        misses=np.zeros((2, *attendance.by_state.shape)),
        responses=np.zeros((len(counters.needed), n_subjects)),
        at_switch=np.zeros((n_subjects, n_states, n_nodes)) if keep_switch else NONE,
    )
    items = tuple(range(n_nodes // N_LANES))
    value = _passes.forward_backward(histories, outcomes, attendance, counters, tallies, items)
    return Passed(value, tallies)


def _counters(responders: Sequence[Responder], n_visits: int) -> Counters:
    needed = np.array([responder.needed for responder in responders], dtype=np.int64)
    moves = np.zeros((len(needed), 2, max(needed, default=0) + 1), dtype=np.int64)
    counted = np.zeros((len(needed), n_visits), dtype=bool)
    for row, responder in enumerate(responders):
        moves[row, :, : responder.needed + 1], counted[row] = responder.moves, responder.counted
    return Counters(moves, counted, needed)


_NO_COUNTERS = _counters([], 0)
