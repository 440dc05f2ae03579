"""Standard errors that hold if the covariance model is wrong (docs/imputation.md, "The MMRM")."""

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.imputation.stats.likelihood import Likelihood
from tiltwise.methods.imputation.stats.reml import Optimum

_LEAST_SLACK = 1e-8  # between a leverage and 1


class FullLeverageError(Exception):
    """The model fits this subject's values exactly in some direction, whatever they are."""

    def __init__(self, subject: int) -> None:
        self.subject = subject


class Sandwich:
    """power : of (I - H)^-1, for a subject's block H of the hat matrix, that scales its residuals.

    0 is the plain sandwich, 1/2 the bias-reduced one, and 1 is like the jackknife.
    """

    def __init__(self, likelihood: Likelihood, optimum: Optimum, power: float) -> None:
        fitted, mean = likelihood.fitted, likelihood.mean
        both = fitted[:, :, None] & fitted[:, None, :]
        own = np.where(both, optimum.covariances[likelihood.subject_block], np.eye(both.shape[1]))
        whiten = np.linalg.inv(np.linalg.cholesky(own)) * both
        design = whiten @ mean.design(mean.regressors)
        residuals = (whiten @ likelihood.outcomes[:, :, None])[:, :, 0] - design @ optimum.beta
        self._residuals = likelihood.scale * residuals
        # With X = Q R, the covariance of beta is the inverse of R'R and the hat matrix is Q Q'.
        basis, self._triangle = np.linalg.qr(design.reshape(-1, design.shape[2]))
        self._basis = basis.reshape(design.shape)
        leverages, axes = np.linalg.eigh(self._basis @ self._basis.swapaxes(1, 2))
        if power and (is_full := leverages[:, -1] > 1 - _LEAST_SLACK).any():
            raise FullLeverageError(int(is_full.argmax()))
        self._inflate = axes * (1 - leverages[:, None, :]) ** -power @ axes.swapaxes(1, 2)

    def _influences(self, contrast: Floats) -> Floats:
        """(n, K): the weight of each whitened residual in the contrast's error."""
        plain = self._basis @ np.linalg.solve(self._triangle.T, contrast)
        return np.asarray((self._inflate @ plain[:, :, None])[:, :, 0])

    def covariance(self, contrasts: Floats) -> Floats:
        """Of the estimates of (m, n_terms) contrasts."""
        scores = np.empty((len(contrasts), len(self._residuals)))
        for place, contrast in enumerate(contrasts):
            scores[place] = (self._influences(contrast) * self._residuals).sum(axis=1)
        return scores @ scores.T

    @np.errstate(invalid="ignore")
    def error_and_df(self, contrast: Floats) -> tuple[float, float]:
        """The degrees of freedom are Bell and McCaffrey's: (tr G)^2 / tr(G G).

        G is the diagonal matrix of the `sizes`, less the products of the subjects' `images`.
        """
        influences = self._influences(contrast)
        sizes, images = (influences**2).sum(axis=1), (influences[:, None] @ self._basis)[:, 0]
        lost = (images**2).sum(axis=1)
        squares = sizes @ (sizes - 2 * lost) + ((images.T @ images) ** 2).sum()
        error = np.linalg.norm((influences * self._residuals).sum(axis=1))
        return float(error), float((sizes - lost).sum() ** 2 / squares)
