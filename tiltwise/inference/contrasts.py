"""The scale on which two arms are compared: a difference, or the log of a ratio or odds ratio.

See docs/interpreting.md, "Ratios".
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Sample

Contrast = Literal["difference", "ratio", "odds_ratio"]


def linked(values: Floats, contrast: Contrast) -> Floats:
    """An arm's values, on the scale where the contrast is a difference."""
    from scipy.special import logit  # late: every process imports `Contrast`

    if contrast == "difference":
        return values
    with np.errstate(divide="ignore", invalid="ignore"):
        transformed: Floats = np.log(values) if contrast == "ratio" else logit(values)
    return transformed


def unlinked(values: Floats, contrast: Contrast) -> Floats:
    """Differences on that scale, as the contrast is reported."""
    with np.errstate(over="ignore"):
        return values if contrast == "difference" else np.exp(values)


def linked_sample(sample: Sample, contrast: Contrast, n_subjects: int) -> Sample:
    """Standard errors follow by the delta method. The estimates must have a finite link.

    A replicate with no event at all counts as having half of one, so that its log is finite.
    """
    if contrast == "difference":
        return sample
    estimate, half = sample.estimate, 0.5 / n_subjects
    highest = np.inf if contrast == "ratio" else 1 - np.minimum(half, (1 - estimate) / 2)
    lowest = np.minimum(half, estimate / 2)
    replicates, gap = np.clip(sample.replicates, lowest, highest), sample.gap
    if gap is not None:
        both = linked(np.clip([estimate + gap / 2, estimate - gap / 2], lowest, highest), contrast)
        gap = both[0] - both[1]

    def stretched(errors: Floats | None, at: Floats) -> Floats | None:
        return None if errors is None else errors / (at if contrast == "ratio" else at * (1 - at))

    return replace(
        sample,
        estimate=linked(estimate, contrast),
        replicates=linked(replicates, contrast),
        scale=stretched(sample.scale, estimate),
        replicate_scales=stretched(sample.replicate_scales, replicates),
        noise=stretched(sample.noise, estimate),
        gap=gap,
        p_value=None,
        limits=None,
    )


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
