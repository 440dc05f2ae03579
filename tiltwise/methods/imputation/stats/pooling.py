"""From draws to estimates with standard errors. The first axis of the draws is the draw.

See docs/imputation.md, "Inference". `Jackknifed`, `Bootstrapped` and `Imputed` each hold one linear
combination of LS means, as coefficients of v = (1, deltas), and give it `at` any (m, 1 + n_arms) v.
"""

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Sample


def _quadratic(matrix: Floats, points: Floats) -> Floats:
    return np.asarray(np.maximum((points @ matrix * points).sum(axis=1), 0.0))


def _between(estimates: Floats) -> Floats:
    """Subtracting one estimate first makes the variance of equal estimates exactly 0."""
    return np.asarray((estimates - estimates[0]).var(axis=0, ddof=1))


@np.errstate(divide="ignore", invalid="ignore")
def _pooled(estimate: Floats, within: Floats, between: Floats, n: int, df: float) -> Sample:
    total = within + (1 + 1 / n) * between
    lost = np.where(total > 0, (1 + 1 / n) * between / total, 0.0)
    inverse_df = lost**2 / (n - 1)
    if np.isfinite(df):
        inverse_df += (df + 3) / ((df + 1) * df * (1 - lost))
    none, noise = np.empty((0, len(estimate))), np.sqrt(between / n) + np.zeros_like(estimate)
    return Sample(estimate, none, np.sqrt(total), noise=noise, df=1 / inverse_df)


def rubin(estimates: Floats, variances: Floats, complete_df: float = np.inf) -> Sample:
    """Rubin's rules for (D, m) results, with Barnard and Rubin's (1999) degrees of freedom."""
    moments = estimates.mean(axis=0), variances.mean(axis=0), _between(estimates)
    return _pooled(*moments, len(estimates), complete_df)


class Imputed:
    """Rubin's rules. Delta moves every imputation alike, so leaves their spread as it is.

    variances : (D, 1 + n_arms, 1 + n_arms), each imputation's variance as a quadratic in v.
    """

    def __init__(self, draws: Floats, variances: Floats, complete_df: float) -> None:
        self._mean, self._within = draws.mean(axis=0), variances.mean(axis=0)
        self._rest = _between(draws[:, 0]), len(draws), complete_df

    def at(self, points: Floats) -> Sample:
        return _pooled(points @ self._mean, _quadratic(self._within, points), *self._rest)


class Jackknifed:
    """The jackknife of Wolbers et al. (2022). With `df`, intervals are Student's, not normal."""

    def __init__(self, whole: Floats, deleted: Floats, df: float | None) -> None:
        centred = deleted - deleted.mean(axis=0)
        self._whole, self._df = whole, df
        self._covariance = centred.T @ centred * (1 - 1 / len(deleted))

    def at(self, points: Floats) -> Sample:
        se = np.sqrt(_quadratic(self._covariance, points))
        df = None if self._df is None else np.full(len(points), self._df)
        return Sample(points @ self._whole, np.empty((0, len(points))), se, df=df)


class Bootstrapped:
    def __init__(self, whole: Floats, replicates: Floats) -> None:
        self._whole, self._replicates = whole, replicates

    def at(self, points: Floats) -> Sample:
        return Sample(points @ self._whole, self._replicates @ points.T)


def lag_one_autocorrelation(series: Floats) -> float:
    centred = series - series.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred)) if np.ptp(series) else np.nan
