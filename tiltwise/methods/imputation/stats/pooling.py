"""From draws to estimates with standard errors. The first axis of the draws is the draw.

See docs/imputation.md, "Inference". `Jackknifed`, `Bootstrapped` and `Imputed` each hold one linear
combination of LS means, as coefficients of v = (1, deltas), and give it `at` any (m, 1 + n_arms) v.
"""

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Sample
from tiltwise.inference.pooling import between_variance, rubin_from_moments, with_error


def _quadratic(matrix: Floats, points: Floats) -> Floats:
    return np.asarray(np.maximum((points @ matrix * points).sum(axis=1), 0.0))


class Imputed:
    """Rubin's rules. Delta moves every imputation alike, so leaves their spread as it is.

    variances : (D, 1 + n_arms, 1 + n_arms), each imputation's variance as a quadratic in v.
    """

    def __init__(self, draws: Floats, variances: Floats, complete_df: float) -> None:
        self._mean, self._within = draws.mean(axis=0), variances.mean(axis=0)
        self._rest = between_variance(draws[:, 0]), len(draws), complete_df

    def at(self, points: Floats) -> Sample:
        within = _quadratic(self._within, points)
        return rubin_from_moments(points @ self._mean, within, *self._rest)


class Jackknifed:
    """The jackknife of Wolbers et al. (2022). With `df`, intervals are Student's, not normal."""

    def __init__(self, whole: Floats, deleted: Floats, df: float | None) -> None:
        centred = deleted - deleted.mean(axis=0)
        self._whole, self._df = whole, df
        self._covariance = centred.T @ centred * (1 - 1 / len(deleted))

    def at(self, points: Floats) -> Sample:
        se = np.sqrt(_quadratic(self._covariance, points))
        df = None if self._df is None else np.full(len(points), self._df)
        return with_error(points @ self._whole, se, df=df)


class Bootstrapped:
    def __init__(self, whole: Floats, replicates: Floats) -> None:
        self._whole, self._replicates = whole, replicates

    def at(self, points: Floats) -> Sample:
        return Sample(points @ self._whole, self._replicates @ points.T)


def lag_one_autocorrelation(series: Floats) -> float:
    centred = series - series.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred)) if np.ptp(series) else np.nan
