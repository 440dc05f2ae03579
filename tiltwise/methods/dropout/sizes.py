"""What can be counted in an arm without fitting, and when a spare jackknife is little work.

That rule decides defaults that show in a result, so the counts and their constants never change.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.arrays import Flags, Floats

DISTINCT_IN_REPLICATE = 0.7  # a replicate repeats some values and lacks others
_MOST_IN_THE_FIT = 2e10
_MOST_IN_A_REPLICATE = 2.5e7


def gap_cells(arm: Arm) -> Flags:
    """(n_subjects, n_visits): missing, with a later visit observed."""
    observed = ~np.isnan(arm.outcomes)
    return ~observed & np.logical_or.accumulate(observed[:, ::-1], axis=1)[:, ::-1]


def has_gaps(trial: Trial) -> bool:
    return any(gap_cells(arm).any() for arm in trial.arms)


def outcome_range(arm: Arm) -> float:
    return float(np.nanmax(arm.outcomes)) - float(np.nanmin(arm.outcomes))


@dataclass(frozen=True, eq=False)
class ArmSize:
    """on_study, distinct : (n_visits,) subjects not yet gone, and their distinct outcomes."""

    n: int
    on_study: Floats
    distinct: Floats
    spread: float
    has_gaps: bool

    @classmethod
    def of(cls, arm: Arm) -> "ArmSize":
        gaps = gap_cells(arm)
        steps = np.diff(np.sort(arm.outcomes, axis=0), axis=0)
        return cls(
            n=arm.n,
            on_study=(gaps | ~np.isnan(arm.outcomes)).sum(axis=0).astype(float),
            distinct=1.0 + (steps > 0).sum(axis=0),
            spread=outcome_range(arm),
            has_gaps=bool(gaps.any()),
        )

    def operations(self, n_alphas: int, bandwidth: float | None, share_distinct: float) -> float:
        """Of one estimate: docs/dropout.md, "When the jackknife is done"."""
        distinct = self.distinct * share_distinct
        now = distinct[:-1]
        pairs = np.minimum(self.on_study[1:], 0.4 * now * distinct[1:])
        bandwidth = bandwidth or 0.12 * self.spread * self.n**-0.2
        width = np.minimum(now, 5 * (self.spread / bandwidth + 8))
        return float((n_alphas + 1) * (0.2 * now * width + 2 * (now + pairs)).sum())

    def influence_operations(self, n_alphas: int) -> float:
        """Of the standard errors without each subject."""
        return float(0.4 * self.n * (n_alphas + 1) * self.on_study[:-1].sum())


def fits_the_fit(
    sizes: Sequence[ArmSize], n_alphas: int, bandwidth: float | None, imputations: int | None
) -> bool:
    total = 0.0
    for size in sizes:
        influence = size.influence_operations(n_alphas)
        n_sets = (imputations or 1) if size.has_gaps else 1
        total += n_sets * (size.n * size.operations(n_alphas, bandwidth, 1) + influence)
    return total < _MOST_IN_THE_FIT


def fits_a_replicate(sizes: Sequence[ArmSize], n_alphas: int, bandwidth: float | None) -> bool:
    """For data without gaps."""
    each = (size.n * size.operations(n_alphas, bandwidth, DISTINCT_IN_REPLICATE) for size in sizes)
    return sum(each) < _MOST_IN_A_REPLICATE
