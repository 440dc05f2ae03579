"""Adjusting an arm's estimate for baseline covariates, through its influence values.

See docs/dropout.md, "Covariates".
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats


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
