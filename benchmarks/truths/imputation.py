"""Simulated trials whose truth is known under missing at random and under jump to reference."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, ndtr

from benchmarks.support.trials import make_trial

BASELINE_MEAN, BASELINE_SD, BASELINE_SLOPE, LAST_MEAN = 20.0, 4.0, -0.3, -5.0


@dataclass(frozen=True)
class KnownTrial:
    """Normal changes from baseline. Those doing badly are likelier to leave, so drop-out is MAR.

    effect : the active arm's difference at the last visit, which grows evenly up to it.
    gaps : the chance that a subject who stays misses a visit other than the last.
    """

    effect: float = 0.0
    n_visits: int = 4
    gaps: float = 0.0

    @cached_property
    def _times(self):
        return np.arange(1, self.n_visits + 1) / self.n_visits

    @cached_property
    def _covariance(self):
        spreads = 3.5 + 2.5 * self._times
        return np.outer(spreads, spreads) * 0.3 ** np.abs(np.subtract.outer(*[self._times] * 2))

    def arm(self, n, rng, *, is_active):
        """(n, 1 + n_visits) scores. Nobody misses the baseline or leaves before the next visit."""
        baseline = rng.normal(BASELINE_MEAN, BASELINE_SD, (n, 1))
        means = (LAST_MEAN + self.effect * is_active) * self._times
        changes = rng.multivariate_normal(means, self._covariance, n, method="cholesky")
        changes += BASELINE_SLOPE * (baseline - BASELINE_MEAN)
        leaves = rng.random((n, self.n_visits - 1)) < expit(
            np.log(0.5 / (self.n_visits - 1)) + 0.12 * changes[:, :-1]
        )
        changes[:, 1:][np.logical_or.accumulate(leaves, axis=1)] = np.nan
        changes[:, :-1][rng.random(leaves.shape) < self.gaps] = np.nan
        return np.column_stack([baseline, baseline + changes])

    def draw(self, n_per_arm, rng):
        control, active = (self.arm(n_per_arm, rng, is_active=each) for each in (False, True))
        return make_trial(control=control, active=active)

    @cached_property
    def leaving(self):
        """The active arm's share of drop-outs, to within 0.001."""
        return np.isnan(self.arm(10**6, np.random.default_rng(0), is_active=True)[:, -1]).mean()

    def difference(self, strategy):
        """At the last visit. Jump to reference takes the effect from those who left."""
        return self.effect * {"MAR": 1, "JR": 1 - self.leaving}[strategy]

    def response_difference(self, change):
        """Under MAR, in the share whose last change is at most this."""
        spread = np.hypot(np.sqrt(self._covariance[-1, -1]), BASELINE_SLOPE * BASELINE_SD)
        return ndtr((change - LAST_MEAN - self.effect) / spread) - ndtr(
            (change - LAST_MEAN) / spread
        )
