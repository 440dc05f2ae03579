"""Comparing two arms' estimates. A ratio is estimated, pooled and tested as its logarithm."""

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast, linked


@np.errstate(divide="ignore", invalid="ignore")
def compare(
    control: Floats, arm: Floats, covariance: tuple[Floats, Floats, Floats], contrast: Contrast
) -> tuple[Floats, Floats]:
    """The contrast and, by the delta method, its variance.

    covariance : the variance of `control`, that of `arm`, and their covariance.
    """
    by_control, by_arm = (_slope(rates, contrast) for rates in (control, arm))
    variance = by_control**2 * covariance[0] + by_arm**2 * covariance[1]
    variance -= 2 * by_control * by_arm * covariance[2]
    return linked(arm, contrast) - linked(control, contrast), variance


def _slope(rates: Floats, contrast: Contrast) -> Floats:
    """Of the scale on which the contrast is a difference."""
    if contrast == "difference":
        return np.ones_like(rates)
    return 1 / rates if contrast == "ratio" else 1 / (rates * (1 - rates))


def correlation_of(covariance: Floats) -> Floats:
    spreads = np.sqrt(np.diag(covariance))
    return np.asarray(covariance / np.outer(spreads, spreads))
