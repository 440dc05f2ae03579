"""Covariates: the slopes that the fit keeps, and the adjusted samples that the summary uses."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.targets import Direct
from tiltwise.data.design import Design
from tiltwise.data.trial import Arm
from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Sample
from tiltwise.methods.dropout.stats.adjustment import adjust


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
    """Each arm's sample, and each comparison. The replicates keep their studentized values."""
    alone = {arm: _given_the_covariates(samples[arm], fits[arm], which) for arm in samples}
    loadings = {arm: fits[arm]["loadings"][which] for arm in samples}

    def rows(arm: str, control: str) -> Iterator[Sample]:
        for index in range(len(alone[arm].estimate)):
            shared = loadings[arm] - loadings[control][:, [index]]
            yield _with_shared_error(alone[arm].minus(alone[control], index), shared)

    arms = {arm: _with_shared_error(alone[arm], loadings[arm]) for arm in samples}
    others = [arm for arm in samples if arm != control]
    return arms, {arm: Direct(rows(arm, control)) for arm in others if control is not None}


def _given_the_covariates(sample: Sample, fit: Arrays, which: int) -> Sample:
    """The jackknife's standard error falls by the same share as the influence function's."""
    assert sample.scale is not None
    shift, change = fit["shift"][which], fit["variance_change"][which]
    variance = fit["estimates"][1, which] ** 2
    share = np.maximum(1 + change / np.where(variance > 0, variance, np.inf), 0)
    return replace(
        sample,
        estimate=sample.estimate + shift,
        replicates=sample.replicates + shift,
        scale=sample.scale * np.sqrt(share),
    )


def _with_shared_error(sample: Sample, loadings: Floats) -> Sample:
    assert sample.scale is not None
    return replace(sample, scale=np.sqrt(sample.scale**2 + (loadings**2).sum(axis=0)))
