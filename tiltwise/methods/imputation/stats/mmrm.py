"""The repeated-measures model as an analysis: LS means and their contrasts.

Degrees of freedom are Satterthwaite's, which for one contrast are also Kenward and Roger's (1997).
"""

from functools import cached_property

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.imputation.stats.information import Information
from tiltwise.methods.imputation.stats.likelihood import Likelihood
from tiltwise.methods.imputation.stats.reml import Optimum


class Mmrm:
    """Each table has the shape (4, ...): estimate, model se, Kenward-Roger se, and df.

    Under maximum likelihood the Kenward-Roger se is NaN.
    """

    def __init__(self, likelihood: Likelihood, optimum: Optimum, adjusters: Floats) -> None:
        """`adjusters` are the values of the baseline and covariates at which LS means are taken."""
        self._likelihood, self._optimum = likelihood, optimum
        point = likelihood.evaluate(likelihood.whole, optimum.covariances[None])
        self._information = Information(
            likelihood, likelihood.whole, optimum.structure, optimum.parameters, point
        )
        self.deviance = likelihood.deviance(point.objective[0])
        subjects = likelihood.subjects
        typical = np.tile(subjects.standardised(adjusters), (subjects.n_arms, 1))
        self._rows = likelihood.mean.design(subjects.columns(np.arange(subjects.n_arms), typical))

    def ls_means(self) -> Floats:
        """(4, n_arms, K)"""
        return self.table(*map(np.eye, self._rows.shape[:2]))

    def differences(self, control: int) -> Floats:
        """(4, n_arms, K). The control's own difference has no degrees of freedom."""
        arms, visits = map(np.eye, self._rows.shape[:2])
        return self.table(arms - arms[control], visits)

    def contrasts(self, arms: Floats, visits: Floats) -> Floats:
        """(m, v, n_terms): those of beta for weights of arms (m, n_arms) and of visits (v, K)."""
        return visits @ np.tensordot(arms, self._rows, 1)

    def table(self, arms: Floats, visits: Floats) -> Floats:
        """(4, m, v), of the LS means summed with each set of weights of the arms and the visits."""
        contrasts, likelihood = self.contrasts(arms, visits), self._likelihood
        centres = np.outer(arms.sum(axis=1), visits @ likelihood.centres)
        errors = [
            likelihood.scale * np.sqrt((contrasts @ covariance * contrasts).sum(axis=-1))
            for covariance in (self._information.beta_covariance, self._adjusted)
        ]
        df = [self._information.degrees_of_freedom(rows) for rows in contrasts]
        return np.stack([centres + likelihood.scale * contrasts @ self._optimum.beta, *errors, df])

    def covariance(self, contrasts: Floats) -> Floats:
        """Of the estimates of (m, n_terms) contrasts, by the model."""
        spread = self._likelihood.scale**2 * self._information.beta_covariance
        return contrasts @ spread @ contrasts.T

    @cached_property
    def _adjusted(self) -> Floats:
        if not self._likelihood.is_restricted:
            return np.full_like(self._information.beta_covariance, np.nan)
        return self._information.adjusted_covariance()
