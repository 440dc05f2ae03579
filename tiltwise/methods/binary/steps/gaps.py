"""The gap between two estimators of the same quantities, in standard errors."""

from typing import Any

import numpy as np

from tiltwise.analysis.numbers import nullable
from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import linked, linked_sample, unlinked
from tiltwise.inference.intervals import Sample
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.fill_in import rough_scale
from tiltwise.methods.binary.steps.orders import REPLICATES_FOR_SE

_ROUNDING_ERROR = 1e-9


def side_by_side(
    analysis: BinaryAnalysis, result: EstimandResult, both: Floats, scales: Floats, **names: int
) -> dict[str, list[dict[str, Any]]]:
    """The fields of a result's `arms` and `comparisons`, for the second estimator less the first.

    both : (2, n_arms, n_alphas) estimates.
    names : the fields that give estimates, each with its estimator's place in `both`.
    """

    def fields(values: Floats, gaps: Floats) -> dict[str, Any]:
        estimates = {name: nullable(values[place]) for name, place in names.items()}
        return estimates | {"gap_in_se": nullable(gaps)}

    errors, order = _arm_errors(analysis, result, scales), [arm.name for arm in result.arms]
    of_arms = _in_errors(both[1] - both[0], errors)
    arms = [{"name": name, **fields(both[:, a], of_arms[a])} for a, name in enumerate(order)]
    comparisons, at_zero = [], linked(both[..., analysis.grid.index(0)], result.contrast)
    for pair in result.comparisons:
        with np.errstate(invalid="ignore"):
            two = at_zero[:, order.index(pair.arm)] - at_zero[:, order.index(pair.control)]
            gap = _in_errors(two[1] - two[0], _comparison_error(analysis, result, pair, errors))
        own = fields(unlinked(two, result.contrast), gap)
        comparisons.append({"arm": pair.arm, "control": pair.control, **own})
    return {"arms": arms, "comparisons": comparisons}


def _in_errors(gaps: Floats, errors: Floats) -> Floats:
    return gaps / np.where(errors > _ROUNDING_ERROR, errors, np.nan)


def _arm_errors(analysis: BinaryAnalysis, result: EstimandResult, scales: Floats) -> Floats:
    """(n_arms, n_alphas). With few replicates, the rough ones from `scales` stand in."""
    if analysis.bootstrap.replicates < REPLICATES_FOR_SE:
        return rough_scale(scales, np.array(analysis.grid), to_grid_ends=False)
    return np.array([arm.se for arm in result.arms], dtype=np.float64)


def _comparison_error(
    analysis: BinaryAnalysis, result: EstimandResult, pair: Comparison, errors: Floats
) -> Floats:
    """At the benchmark, on the contrast's linked scale. errors : the arms'."""
    zero = analysis.grid.index(0)
    if analysis.covariates and analysis.bootstrap.replicates >= REPLICATES_FOR_SE and pair.se:
        return np.array(pair.se[zero][zero], dtype=np.float64)  # adjusted arms are correlated
    places = [i for i, arm in enumerate(result.arms) if arm.name in (pair.arm, pair.control)]
    estimates = np.array([result.arms[place].estimate[zero] for place in places])
    sample = Sample(estimates, np.empty((0, 2)), errors[places, zero])
    scales = linked_sample(sample, result.contrast, 1).scale
    assert scales is not None
    return np.asarray(np.hypot(*scales))
