"""Who attends each visit of a simulated trial, from a real one. See docs/simulated-trials.md.

At each visit, one logistic regression gives the chance of leaving for good, and another the chance
that a subject who stays misses the visit. Both see only what was observed before it.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from sklearn.linear_model import LogisticRegression

from tiltwise.inference.arrays import Flags, Floats

# The new subjects' values at a visit, from its number and the real and the new predictors.
Values = Callable[[int, Floats, Floats], Floats]

_RIDGE_INVERSE = 10.0  # a weak penalty, which keeps a fit to few events finite


def attendance(outcomes: Floats, complete: Floats, rng: Generator) -> Flags:
    """Which of the `complete` values are seen, if subjects attend as those of `outcomes` did."""
    drawn = walk(outcomes, len(complete), lambda visit, *_: complete[:, visit], rng)
    return ~np.isnan(drawn)


def walk(
    outcomes: Floats,
    n: int,
    values_at: Values,
    rng: Generator,
    covariates: tuple[Floats, Floats] | None = None,
) -> Floats:
    """(n, n_visits) new records, NaN where missing. `covariates` are the real and the new ones."""
    seen, n_visits = ~np.isnan(outcomes), outcomes.shape[1]
    stays = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]  # is seen now or later
    centre, spread = np.nanmean(outcomes), np.nanstd(outcomes) or 1.0
    fixed = covariates or (np.empty((len(outcomes), 0)), np.empty((n, 0)))
    real, new = _Past(fixed[0]), _Past(fixed[1])
    drawn, has_left = np.full((n, n_visits), np.nan), np.zeros(n, dtype=bool)
    for visit in range(n_visits):
        known, asked = real.predictors(), new.predictors()
        may_leave, on_study = ~real.missed_last, stays[:, visit]  # one leaves after a visit seen
        has_left |= ~new.missed_last & draw_like(known[may_leave], ~on_study[may_leave], asked, rng)
        missed = has_left | draw_like(known[on_study], ~seen[on_study, visit], asked, rng)
        drawn[:, visit] = np.where(missed, np.nan, values_at(visit, known, asked))
        real.add((outcomes[:, visit] - centre) / spread)
        new.add((drawn[:, visit] - centre) / spread)
    return drawn


def draw_like(known: Floats, events: Flags, asked: Floats, rng: Generator) -> Flags:
    """An event for each row of `asked`, by a logistic regression of `events` on `known`."""
    if events.all() or not events.any():
        return np.full(len(asked), events.any())
    # Not `fit_logistic`: its chances differ by up to 1e-4, which would change a seed's trial.
    model = LogisticRegression(C=_RIDGE_INVERSE, solver="newton-cholesky").fit(known, events)
    return np.asarray(rng.random(len(asked)) < model.predict_proba(asked)[:, 1])


class _Past:
    """Each subject's last value seen, the mean of those seen, and the visits missed so far."""

    def __init__(self, covariates: Floats) -> None:
        self._covariates, self._n_visits = covariates, 0
        self._last, self._sum, self._n_seen = np.zeros((3, len(covariates)))
        self.missed_last = np.zeros(len(covariates), dtype=bool)

    def add(self, values: Floats) -> None:
        self.missed_last = np.isnan(values)
        self._last = np.where(self.missed_last, self._last, values)
        self._sum = self._sum + np.nan_to_num(values)
        self._n_seen = self._n_seen + ~self.missed_last
        self._n_visits += 1

    def predictors(self) -> Floats:
        mean = self._sum / np.maximum(self._n_seen, 1)
        share_missed = (self._n_visits - self._n_seen) / max(self._n_visits, 1)
        return np.column_stack([self._covariates, self._last, mean, self.missed_last, share_missed])
