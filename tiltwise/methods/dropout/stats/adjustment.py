"""Adjusting an arm's estimate for baseline covariates, through its influence values.

See docs/dropout.md, "Covariates".
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Sample


@dataclass(frozen=True, eq=False)
class Adjustment:
    """For each column of the influence values.

    shift : (n_columns,) what is added to the estimate.
    variance_change : (n_columns,) what is added to the square of `se_if`, whose divisor is n.
    loadings : (n_covariates, n_columns) the slopes, in a basis where the error of the whole trial's
        covariate means has independent parts of variance 1. That error is common to all the arms.
    """

    shift: Floats
    variance_change: Floats
    loadings: Floats


def adjust(influence: Floats, covariates: Floats, whole_trial: Floats) -> Adjustment:
    """influence : (n, n_columns). covariates : (n, p) of this arm. whole_trial : (N, p) of all."""
    n = len(influence)
    centred, deviations = covariates - covariates.mean(axis=0), influence - influence.mean(axis=0)
    inverse = np.linalg.pinv(centred, rcond=1e-9)
    slopes, rank = inverse @ deviations, round(float(np.trace(inverse @ centred)))
    imbalance = covariates.mean(axis=0) - whole_trial.mean(axis=0)
    residual = ((deviations - centred @ slopes) ** 2).sum(axis=0) / (n - 1 - rank)
    leverage = 1 / n + ((imbalance @ inverse) ** 2).sum()
    root = np.linalg.qr((whole_trial - whole_trial.mean(axis=0)) / len(whole_trial)).R
    return Adjustment(
        shift=-imbalance @ slopes,
        variance_change=(residual * leverage - deviations.var(axis=0, ddof=1) / n) * (n - 1) / n,
        loadings=root @ slopes,
    )


@dataclass(frozen=True, eq=False)
class AdjustedArm:
    """alone : the sample given the covariates, without the error that all the arms share."""

    alone: Sample
    loadings: Floats

    @staticmethod
    def of(sample: Sample, se_if: Floats, adjustment: Adjustment) -> "AdjustedArm":
        """The jackknife's standard error falls by the same share as the influence function's.

        The replicates keep their studentized values.
        """
        assert sample.scale is not None
        variance, shift = np.where(se_if > 0, se_if**2, np.inf), adjustment.shift
        share = np.maximum(1 + adjustment.variance_change / variance, 0)
        moved = replace(
            sample, estimate=sample.estimate + shift, replicates=sample.replicates + shift
        )
        return AdjustedArm(replace(moved, scale=sample.scale * np.sqrt(share)), adjustment.loadings)

    @property
    def sample(self) -> Sample:
        return _with_shared_error(self.alone, self.loadings)

    def minus(self, control: "AdjustedArm") -> Iterator[Sample]:
        """A sample for each alpha of the control."""
        for index in range(len(self.alone.estimate)):
            shared = self.loadings - control.loadings[:, [index]]
            yield _with_shared_error(self.alone.minus(control.alone, index), shared)


def _with_shared_error(sample: Sample, loadings: Floats) -> Sample:
    assert sample.scale is not None
    return replace(sample, scale=np.sqrt(sample.scale**2 + (loadings**2).sum(axis=0)))
