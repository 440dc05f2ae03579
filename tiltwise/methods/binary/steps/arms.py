"""Each arm's part of the result.

See docs/binary.md, "Diagnostics".
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tiltwise.analysis.assemble import nullable
from tiltwise.analysis.drawing import Arrays
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.result import (
    BinaryArm,
    BinaryDiagnostics,
    ImpliedByVisit,
    ImpliedPooled,
    PairwiseFit,
)
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.fill_in import rough_scale
from tiltwise.methods.binary.stats.implied import ImpliedMeans, implied_means
from tiltwise.methods.binary.stats.records import as_records, level_counts
from tiltwise.methods.binary.steps.translate import forest_of

_WITHOUT_FORESTS = {
    "fit": None,
    "min_split": 0,
    "redrawn_replicates": 0,
    "zero_scale_replicates": 0,
}


def describe_arm(
    analysis: BinaryAnalysis, trial: Trial, index: int, fit: Arrays, replicates: Arrays
) -> BinaryArm:
    """Of a forest result."""
    arm, names = trial.arms[index], [estimand.resolved_name for estimand in analysis.all_estimands]
    bias = dict(zip(names, fit["bias"][index].tolist(), strict=True))
    return arm_of(
        arm,
        fit["visit_means"][index],
        fit=_pairwise_fit(trial.visits, fit["gaps"][index], fit["first_order_gaps"][index]),
        smoothing_bias=bias if analysis.n_bias_draws else None,
        min_split=forest_of(analysis).min_split_for(arm.n),
        redrawn_replicates=replicates["redrawn"][:, index].sum(),
        zero_scale_replicates=_count_zero_scales(analysis, replicates["scales"][:, index]),
    )


def arm_of(arm: Arm, visit_means: Floats, **own: Any) -> BinaryArm:
    """own : the diagnostics that depend on the estimator."""
    by_visit, pooled = implied_means(visit_means, level_counts(as_records(arm.outcomes)))
    diagnostics = BinaryDiagnostics(
        implied_pooled=ImpliedPooled(**_implied(pooled)),
        implied_by_visit=ImpliedByVisit(**_implied(by_visit)),
        **_WITHOUT_FORESTS | own,
    )
    return BinaryArm(
        name=arm.name,
        n=arm.n,
        visit_means=visit_means.tolist(),
        implied_missing_mean=diagnostics.implied_pooled.missing_mean,
        observed_mean=diagnostics.implied_pooled.observed_mean,
        diagnostics=diagnostics,
    )


def _implied(means: ImpliedMeans) -> dict[str, Any]:
    return {
        "missing_mean": nullable(means.missing),
        "observed_mean": nullable(means.observed),
        "percent_difference": nullable(means.percent_difference),
        "ratio": nullable(means.ratio),
    }


def _pairwise_fit(visits: Sequence[str], gaps: Floats, first_order: Floats) -> PairwiseFit | None:
    def worst_pair(table: Floats) -> list[str]:
        return [visits[visit] for visit in divmod(int(np.nanargmax(table)), len(visits))]

    if len(visits) == 1:
        return None
    return PairwiseFit(
        largest_gap=np.nanmax(gaps),
        visits=worst_pair(gaps),
        first_order_gap=np.nanmax(first_order),
        first_order_visits=worst_pair(first_order),
        gaps=nullable(gaps),
    )


def _count_zero_scales(analysis: BinaryAnalysis, standard_errors: Floats) -> int:
    if not analysis.interval.is_studentized:
        return 0
    ends_and_middle = np.array([analysis.grid[0], 0, analysis.grid[-1]])
    scales = rough_scale(standard_errors, ends_and_middle, to_grid_ends=analysis.preset == "salbm")
    return int(np.count_nonzero((scales == 0).any(axis=(1, 2))))
