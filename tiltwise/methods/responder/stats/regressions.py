"""Regressions on the arms and the covariates: standardised rates, and proportional odds.

`arm` (n,) numbers the arms from 0, which is the control. Each function takes many sets of outcomes
(n_fits, n), and gives (n_fits, n_arms) arrays. They are NaN where the regression separates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.contrasts import Contrast, compare
from tiltwise.inference.logistic import fit_logistic, independent_columns
from tiltwise.methods.responder.stats._cumulative import fit_each

_AT_ONCE = 2**18


class Regression(NamedTuple):
    """design : (n, n_columns), with a column for each arm but the control, and then the rest."""

    arm: Integers
    n_arms: int
    design: Floats

    @staticmethod
    def of(arm: Integers, covariates: Floats) -> "Regression":
        """A column that adds nothing among these subjects is left out."""
        in_arm = np.eye(n_arms := int(arm.max()) + 1)[arm]
        centred = covariates - covariates.mean(axis=0)
        whole = np.hstack([in_arm, covariates])
        kept = independent_columns(whole)[1:]
        whole[:, n_arms:] = centred / np.maximum(centred.std(axis=0), np.finfo(float).tiny)
        return Regression(arm, n_arms, np.asfortranarray(whole[:, kept]))

    def log_odds_ratios(self, levels: Integers, n_levels: int) -> tuple[Floats, Floats]:
        """Of a higher level, with their variances from the observed information."""
        found = fit_each(self.design.T, np.ascontiguousarray(levels), n_levels)[:, :, : self.n_arms]
        found[:, :, 0] = 0
        return found[0], found[1]

    def standardised(self, responses: Flags | Floats, contrast: Contrast) -> Floats:
        """Along a last axis: the contrast, its variance, the arm's rate and its variance.

        The covariance is that of Ye, Shao, Yi and Zhao (2023). Responses may be fractions.
        """
        chances, n = self._chances(responses), len(self.arm)
        rates, in_arm = chances.mean(axis=2), np.eye(self.n_arms)[self.arm].T
        chances -= rates[:, :, None]
        sizes = in_arm.sum(axis=1)
        means = responses @ in_arm.T / sizes
        residuals = (responses - means[:, self.arm])[:, None, :] * in_arm
        of_chances = chances @ chances.mT / (n - 1)
        with_outcome = residuals @ chances.mT / (sizes - 1)[:, None]
        covariance = (with_outcome + with_outcome.mT - of_chances) / n
        shared = np.diagonal(covariance, axis1=1, axis2=2)
        variances = shared + (means * (1 - means) * sizes / (sizes - 1) - n * shared) / sizes
        parts = variances[:, :1], variances, covariance[:, 0]
        estimates, of_contrast = compare(rates[:, :1], rates, parts, contrast)
        return np.stack([estimates, of_contrast.clip(0), rates, variances.clip(0)], axis=-1)

    def _chances(self, responses: Flags | Floats) -> Floats:
        """(n_fits, n_arms, n) each subject's chance, if put in each arm."""
        if responses.dtype == bool:  # the kernel is several times as fast, but takes no fractions
            beta = fit_each(self.design.T, responses.astype(np.int64, order="C"), 2)[0]
            beta[:, 0] *= -1
        else:
            fit = fit_logistic(np.insert(self.design, 0, 1.0, axis=1), responses)
            beta = np.where(fit.converged[:, None], fit.coefficients, np.nan)
        as_control = beta[:, :1] + beta[:, self.n_arms :] @ self.design[:, self.n_arms - 1 :].T
        effects = np.insert(beta[:, 1 : self.n_arms], 0, 0.0, axis=1)
        return np.asarray(1 / (1 + np.exp(-effects)[:, :, None] * np.exp(-as_control)[:, None, :]))


def over_grid(
    fit: Callable[[Integers], Floats], levels: Integers, scores: Floats, in_control: Flags
) -> Floats:
    """`fit` at each [alpha of the control, alpha of all other arms], from `levels` (n_alphas, n).

    scores : all that the fit sees of those levels. They move one way with alpha, so alphas with
        the same total share a fit.
    """
    (_, rows, by_row), (_, columns, by_column) = (
        np.unique(scores @ own, return_index=True, return_inverse=True)
        for own in (in_control, ~in_control)
    )
    blocks = in_blocks(rows, len(columns) * len(in_control))
    cells = (np.where(in_control, levels[block, None], levels[columns]) for block in blocks)
    fits = np.concatenate([fit(own.reshape(-1, len(in_control))) for own in cells])
    return fits.reshape(len(rows), len(columns), *fits.shape[1:])[np.ix_(by_row, by_column)]


def in_blocks(rows: Integers, values_each: int) -> list[Integers]:
    """As many rows at once as keep the memory small."""
    return np.array_split(rows, min(len(rows), 1 + len(rows) * values_each // _AT_ONCE))
