"""Binary trials that no estimator, prior or rule for widening was tuned on.

docs/binary-estimators.md, "Evidence", describes them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from benchmarks.truths.binary_hidden import SUBJECTS_FOR_TRUTH, hidden_markov
from tiltwise.methods.binary.stats.records import MISSING


@dataclass(frozen=True, eq=False)
class CourseTruth:
    """complete : draws true outcomes, (n_visits, n). hide : makes records of them."""

    complete: Callable
    hide: Callable

    def draw(self, n, rng):
        return np.ascontiguousarray(self.hide(self.complete(n, rng).astype(np.uint8), rng).T)

    @cached_property
    def _population(self):
        return self.complete(SUBJECTS_FOR_TRUTH, np.random.default_rng(0)).astype(np.uint8).T

    def value(self, estimand, alpha=None):
        return float(np.mean([estimand.of(part).mean() for part in np.split(self._population, 20)]))


def _as_robins(alpha, stay_gone, fading):
    """Visits are missed last first, the more often the worse a fading average of the past."""

    def hide(records, rng):
        n_visits, n = records.shape
        earlier = np.zeros(records.shape)
        for visit in range(1, n_visits):
            earlier[visit] = fading * earlier[visit - 1] + (1 - fading) * (records[visit - 1] - 0.5)
        gone, next_record = np.ones(n, dtype=bool), np.full(n, MISSING)
        for visit in reversed(range(n_visits)):
            if_gone = 0.4 if visit == n_visits - 1 else stay_gone
            log_odds = np.where(gone, if_gone, np.array([-1.3, -2.1, -0.4])[next_record])
            log_odds += alpha * (records[visit] - 0.5) - 1.6 * earlier[visit]
            missed = rng.random(n) < expit(log_odds)
            records[visit, missed] = MISSING
            gone, next_record = gone & missed, records[visit]
        return records

    return hide


def drifting(n_visits, shift, alpha, stay_gone):
    """A skewed trait that wanders, so that distant visits are only loosely alike."""

    def complete(n, rng):
        outcomes, level = np.empty((n_visits, n)), rng.standard_normal(n)
        for visit in range(n_visits):
            level = 0.93 * level + np.sqrt(1 - 0.93**2) * rng.standard_normal(n)
            outcomes[visit] = rng.random(n) < expit(shift - 4 + 4 * np.exp(level / 2))
        return outcomes

    return CourseTruth(complete, _as_robins(alpha, stay_gone, fading=0.7))


def spells(n_visits, shift, alpha, stay_gone):
    """Remissions and relapses, each of which is the less likely to end the longer it has lasted."""

    def complete(n, rng):
        outcomes, is_well, length = np.empty((n_visits, n)), rng.random(n) < 0.55, np.ones(n)
        for visit in range(n_visits):
            outcomes[visit] = is_well
            log_odds = np.where(is_well, -0.4 - shift, -0.6) - 1.2 * np.log(length)
            ends = rng.random(n) < expit(log_odds)
            is_well, length = is_well ^ ends, np.where(ends, 1, length + 1)
        return outcomes

    return CourseTruth(complete, _as_robins(alpha, stay_gone, fading=0.4))


def disengaging(n_visits, recover, drift_away):
    """Health and engagement change together: the unwell become irregular, and then seldom come."""
    health = np.array([[1 - recover, recover], [0.08, 0.92]])
    moves = np.zeros((2, 3, 2, 3))
    for is_well, away in enumerate((2.5 * drift_away, drift_away)):
        engagement = [[1 - away, away, 0], [0.15, 0.85 - 2 * away, 2 * away], [0, 0.03, 0.97]]
        moves[is_well] = health[is_well][:, None] * np.array(engagement)[:, None]
    ones, seen = np.repeat([0.15, 0.9], 3), np.tile([0.93, 0.55, 0.04], 2)
    emissions = np.column_stack([seen * (1 - ones), seen * ones, 1 - seen])
    start = np.outer([0.5, 0.5], [0.75, 0.2, 0.05]).ravel()
    return hidden_markov(start, moves.reshape(6, 6), emissions, n_visits)


def leaving_at_random(n_visits, shift):
    """A lasting normal trait. A subject leaves with chance 0.15 after a 0, and 0.01 after a 1."""

    def complete(n, rng):
        return rng.random((n_visits, n)) < expit(0.5 + shift + 2 * rng.standard_normal(n))

    def hide(records, rng):
        leaves = rng.random(records.shape) < np.where(records, 0.01, 0.15)
        records[1:][np.logical_or.accumulate(leaves)[:-1]] = MISSING
        return records

    return CourseTruth(complete, hide)
