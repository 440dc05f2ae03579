"""The standard errors in which the gap between two estimators is measured."""

import numpy as np

from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import linked_sample
from tiltwise.inference.intervals import Sample
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.fill_in import rough_scale
from tiltwise.methods.binary.steps.orders import REPLICATES_FOR_SE

_ROUNDING_ERROR = 1e-9


def in_errors(gaps: Floats, errors: Floats) -> Floats:
    return gaps / np.where(errors > _ROUNDING_ERROR, errors, np.nan)


def arm_errors(analysis: BinaryAnalysis, result: EstimandResult, scales: Floats) -> Floats:
    """(n_arms, n_alphas). With few replicates, the rough ones from `scales` stand in."""
    if analysis.bootstrap.replicates < REPLICATES_FOR_SE:
        return rough_scale(scales, np.array(analysis.grid), to_grid_ends=False)
    return np.array([arm.se for arm in result.arms], dtype=np.float64)


def comparison_error(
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
