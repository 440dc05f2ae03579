"""Regressions on the arms and the covariates: standardised rates, and proportional odds.

`arm` (n,) numbers the arms from 0, which is the control. Each function takes many sets of outcomes
(n_fits, n), and gives (n_fits, n_arms) arrays. They are NaN where the regression separates.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.contrasts import Contrast, compare
from tiltwise.inference.logistic import fit_logistic, independent_columns
from tiltwise.inference.standardising import standardise
from tiltwise.methods.responder.stats._cumulative import fit_each

Variance = Literal["robust", "delta_method", "stratified_blocks"]

_AT_ONCE = 2**18


class Regression(NamedTuple):
    """design : (n, n_columns), with a column for each arm but the control, and then the rest.
    strata : (n,) those of the randomization, which only the variance `stratified_blocks` reads.
    """

    arm: Integers
    n_arms: int
    design: Floats
    strata: Integers | None = None

    @staticmethod
    def of(arm: Integers, covariates: Floats, strata: Integers | None = None) -> "Regression":
        """A column that adds nothing among these subjects is left out."""
        in_arm = np.eye(n_arms := int(arm.max()) + 1)[arm]
        centred = covariates - covariates.mean(axis=0)
        whole = np.hstack([in_arm, covariates])
        kept = independent_columns(whole)[1:]
        whole[:, n_arms:] = centred / np.maximum(centred.std(axis=0), np.finfo(float).tiny)
        return Regression(arm, n_arms, np.asfortranarray(whole[:, kept]), strata)

    def log_odds_ratios(self, levels: Integers, n_levels: int) -> tuple[Floats, Floats]:
        """Of a higher level, with their variances from the observed information."""
        found = fit_each(self.design.T, np.ascontiguousarray(levels), n_levels)[:, :, : self.n_arms]
        found[:, :, 0] = 0
        return found[0], found[1]

    def standardised(
        self, responses: Flags | Floats, contrast: Contrast, variance: Variance = "robust"
    ) -> Floats:
        """Along a last axis: the contrast, its variance, the arm's rate and its variance.

        The robust covariance is that of Ye, Shao, Yi and Zhao (2023). Responses may be fractions.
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
        with_control = covariance[:, 0]
        if variance == "delta_method":
            variances, with_control = self._by_delta_method(responses, np.isfinite(variances))
        elif variance == "stratified_blocks":
            errors = responses - rates[:, self.arm] - chances[:, self.arm, np.arange(n)]
            saved = self._saved_by_blocks(errors)
            variances = variances - np.diagonal(saved, axis1=1, axis2=2)
            with_control = with_control - saved[:, 0]
        parts = variances[:, :1], variances, with_control
        estimates, of_contrast = compare(rates[:, :1], rates, parts, contrast)
        return np.stack([estimates, of_contrast.clip(0), rates, variances.clip(0)], axis=-1)

    def _by_delta_method(self, responses: Flags | Floats, is_fitted: Flags) -> Floats:
        """(2, n_fits, n_arms): each rate's variance, and its covariance with the control's."""
        columns = np.vstack([self.arm == 0, self.design.T])
        # The kernel limits a step by its coefficients, which suits columns of at most 1 in size.
        columns = np.ascontiguousarray(columns / np.abs(columns).max(axis=1, keepdims=True))
        # It also gives up on every fit after one that separates, so it is shown none of those.
        fits, found = is_fitted.all(axis=1), np.full((2, *is_fitted.shape), np.nan)
        totals = responses[fits] @ columns.T
        for arm in range(self.n_arms):
            answers = standardise(columns, self.arm, self.n_arms, totals, np.array([0, arm]))
            found[:, fits, arm] = answers[:, 3:].T
        return found

    def _saved_by_blocks(self, errors: Floats) -> Floats:
        """(n_fits, n_arms, n_arms): what balance within the strata takes off the covariance.

        errors : (n_fits, n) responses less fitted chances.
        A stratum that lacks an arm saves nothing.
        """
        assert self.strata is not None
        n, shares = len(self.arm), np.bincount(self.arm) / len(self.arm)
        sizes = np.zeros((self.strata.max() + 1, self.n_arms))
        sums = np.zeros((*sizes.shape, len(errors)))
        np.add.at(sizes, (self.strata, self.arm), 1)
        np.add.at(sums, (self.strata, self.arm), errors.T)
        is_whole = sizes.all(axis=1)
        means = sums[is_whole] / (sizes[is_whole] * shares)[:, :, None]
        products = np.einsum("s,saf,sbf->fab", sizes[is_whole].sum(axis=1) / n, means, means)
        return np.asarray(products * (np.diag(shares) - np.outer(shares, shares)) / n)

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
