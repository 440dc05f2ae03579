"""When a jackknife that the interval does not need is done all the same.

This rule decides defaults that show in a result, so it reads the size of the data alone and its
constants never change. How long the work takes is another matter, which `cost` estimates.
"""

from collections.abc import Sequence

import numpy as np

from tiltwise.methods.dropout.cost import ArmSize

_MOST_IN_THE_FIT = 2e10
_MOST_IN_A_REPLICATE = 2.5e7


def _operations(
    size: ArmSize, n_alphas: int, bandwidth: float | None, share_distinct: float
) -> float:
    """Of the passes without each subject: docs/dropout.md, "When the jackknife is done"."""
    distinct = size.distinct * share_distinct
    now = distinct[:-1]
    pairs = np.minimum(size.on_study[1:], 0.4 * now * distinct[1:])
    width = np.minimum(
        now, 5 * (size.spread / (bandwidth or 0.12 * size.spread * size.n**-0.2) + 8)
    )
    return float(size.n * (n_alphas + 1) * (0.2 * now * width + 2 * (now + pairs)).sum())


def fits_the_fit(
    sizes: Sequence[ArmSize], n_alphas: int, bandwidth: float | None, imputations: int | None
) -> bool:
    total = 0.0
    for size in sizes:
        influence = 0.4 * size.n * (n_alphas + 1) * size.on_study[:-1].sum()
        n_sets = (imputations or 1) if size.has_gaps else 1
        total += n_sets * (_operations(size, n_alphas, bandwidth, 1) + influence)
    return total < _MOST_IN_THE_FIT


def fits_a_replicate(sizes: Sequence[ArmSize], n_alphas: int, bandwidth: float | None) -> bool:
    """For data without gaps."""
    return sum(_operations(size, n_alphas, bandwidth, 0.7) for size in sizes) < _MOST_IN_A_REPLICATE
