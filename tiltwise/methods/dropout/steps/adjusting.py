"""Covariates: the slopes that the fit keeps, and the adjusted samples that the summary uses."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.targets import Direct
from tiltwise.data.design import Design
from tiltwise.data.trial import Arm
from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Sample
from tiltwise.methods.dropout.stats.adjustment import AdjustedArm, Adjustment, adjust


def fit_slopes(arm: Arm, contributions: Floats, design: Design, index: int) -> Arrays:
    """From each subject's (n, n_alphas) contribution to the mean. Arrays begin [MEAN, CHANGE]."""
    both = [
        adjust(influence, design.arms[index], np.vstack(design.arms))
        for influence in (contributions, contributions - arm.outcomes[:, :1])
    ]
    return {name: np.stack([getattr(one, name) for one in both]) for name in vars(both[0])}


def adjusted(
    samples: Mapping[str, Sample], fits: Mapping[str, Arrays], which: int, control: str | None
) -> tuple[dict[str, Sample], dict[str, Direct]]:
    """Each arm's sample, and each comparison."""
    arms = {}
    for arm, fit in fits.items():
        adjustment = Adjustment(*(fit[field.name][which] for field in fields(Adjustment)))
        arms[arm] = AdjustedArm.of(samples[arm], fit["estimates"][1, which], adjustment)
    direct = {
        arm: Direct(own.minus(arms[control]))
        for arm, own in arms.items()
        if control is not None and arm != control
    }
    return {arm: own.sample for arm, own in arms.items()}, direct
