"""The repeated-measures model as an analysis: LS means and their differences.

Degrees of freedom are Satterthwaite's, which for one contrast are also Kenward and Roger's (1997).
"""

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.imputation.stats.information import Information
from tiltwise.methods.imputation.stats.likelihood import Likelihood
from tiltwise.methods.imputation.stats.reml import Optimum


class Mmrm:
    """Each table has the shape (4, ...): estimate, model se, Kenward-Roger se, and df."""

    def __init__(self, likelihood: Likelihood, optimum: Optimum, adjusters: Floats) -> None:
        """`adjusters` are the values of the baseline and covariates at which LS means are taken."""
        self._likelihood, self._optimum = likelihood, optimum
        point = likelihood.evaluate(likelihood.whole, optimum.covariances[None])
        self._information = Information(
            likelihood, likelihood.whole, optimum.structure, optimum.parameters, point
        )
        self._adjusted = self._information.adjusted_covariance(optimum.parameter_covariance)
        self.deviance = likelihood.deviance(point.objective[0])
        subjects, mean = likelihood.subjects, likelihood.mean
        typical = np.tile(subjects.standardised(adjusters), (subjects.n_arms, 1))
        regressors = np.column_stack([np.eye(subjects.n_arms), typical])
        self._rows = np.tensordot(regressors, mean.link.reshape(*mean.entry.shape, -1), 1)

    def ls_means(self) -> Floats:
        """(4, n_arms, K)"""
        table = self._table(self._rows)
        table[0] += self._likelihood.centres
        return table

    def differences(self, control: int) -> Floats:
        """(4, n_arms, K). The control's own difference has no degrees of freedom."""
        return self._table(self._rows - self._rows[control])

    @np.errstate(invalid="ignore")
    def _table(self, contrasts: Floats) -> Floats:
        information, scale = self._information, self._likelihood.scale
        spread = contrasts @ information.beta_covariance
        variance = (spread * contrasts).sum(axis=-1)
        adjusted = (contrasts @ self._adjusted * contrasts).sum(axis=-1)
        slopes = np.stack(
            [(spread @ slope * spread).sum(axis=-1) for slope in information.slopes], -1
        )
        df = 2 * variance**2 / (slopes @ self._optimum.parameter_covariance * slopes).sum(axis=-1)
        estimate = contrasts @ self._optimum.beta
        return np.stack(
            [scale * estimate, scale * np.sqrt(variance), scale * np.sqrt(adjusted), df]
        )
