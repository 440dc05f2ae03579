"""The estimands under simple assumptions, found by filling in the missing values.

See docs/binary.md, "Estimands", and "Bootstrap and intervals" for the rough scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats.estimands import Estimand, Linear
from tiltwise.methods.binary.stats.records import MISSING, Records

AS_0, AS_MEAN, AS_1 = range(3)
DEFAULT_SCALE_END = 5.0


@dataclass(frozen=True, eq=False)
class FilledIn:
    """(n_estimands, 3): with each missing value as 0, as its visit's observed mean, and as 1.

    A responder has no value with means filled in: there it has the average of the other two.
    bounds : (n_estimands, 2), the least and the most that any filling in could give.
    """

    means: Floats
    standard_errors: Floats
    bounds: Floats


def fill_in(records: Records, estimands: Sequence[Estimand]) -> FilledIn:
    n_subjects = len(records)
    ones, missing = (records == 1).astype(np.float64), (records == MISSING).astype(np.float64)
    visit_means = ones.sum(axis=0) / (n_subjects - missing.sum(axis=0))
    as_mean, as_1 = ones + missing * visit_means, ones + missing
    summaries = np.empty((2, len(estimands), 3))
    for row, estimand in enumerate(estimands):
        is_linear = isinstance(estimand, Linear)
        values = np.array([estimand.of(y) for y in (ones, as_mean if is_linear else ones, as_1)])
        # Measuring from one subject makes the spread of equal values exactly 0.
        spread = (values - values[:, :1]).std(axis=1) / np.sqrt(max(n_subjects - 1, 1))
        summaries[:, row] = values.mean(axis=1), spread
        if not is_linear:
            summaries[:, row, AS_MEAN] = (summaries[:, row, AS_0] + summaries[:, row, AS_1]) / 2
    bounds = summaries[0][:, [AS_0, AS_1]]
    for row, estimand in enumerate(estimands):
        if isinstance(estimand, Linear) and estimand.weights.min() < 0:
            lowering = missing.mean(axis=0) @ np.minimum(estimand.weights, 0)
            bounds[row] += lowering, -lowering
    return FilledIn(summaries[0], summaries[1], bounds)


def rough_scale(standard_errors: Floats, alphas: Floats, *, to_grid_ends: bool) -> Floats:
    """(..., n_alphas) from (..., 3): the standard error that studentized intervals divide by.

    It moves from that of the mean fill-in at alpha = 0 to that of 0 or 1 at an end.
    """
    ends = np.where(alphas < 0, -alphas[0], alphas[-1]) if to_grid_ends else DEFAULT_SCALE_END
    reach = np.minimum(1, np.abs(alphas) / np.where(alphas == 0, 1, ends))
    extreme = standard_errors[..., np.where(alphas < 0, AS_0, AS_1)]
    scale: Floats = reach * extreme + (1 - reach) * standard_errors[..., [AS_MEAN]]
    return scale
