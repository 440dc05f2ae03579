"""Several arms against one control: adjusted p-values, and the level that each is judged at.

See docs/interpreting.md, "Several arms".
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import chdtri, ndtr, softmax, stdtr, stdtrit

from tiltwise.inference.arrays import Floats

_POINTS = 20_000  # of the multivariate t's integral, which leaves an error near 1e-5
_NORMAL_DF = 1e8
_FAR = 1e-13  # the chance left out at each end of an integral


@dataclass(frozen=True, eq=False)
class Adjusted:
    """(n_comparisons,) each. A p-value that was undefined stays NaN, and counts as 1.

    levels : a comparison passes the adjusted test just when its own interval at this level
        excludes the margin.
    """

    p_values: Floats
    levels: Floats


def holm(p_values: Floats, level: float) -> Adjusted:
    """Holm's step-down procedure, which holds whatever the comparisons' correlation."""
    known, count = np.nan_to_num(p_values, nan=1.0), len(p_values)
    # A comparison shares the error rate with all those that could not pass without its help.
    without_each = np.where(np.eye(count, dtype=bool), 1.0, known)
    sharing = np.array([np.sum(_step_down(others) >= 1 - level) for others in without_each])
    adjusted = np.where(np.isnan(p_values), np.nan, _step_down(known))
    return Adjusted(adjusted, 1 - (1 - level) / sharing)


def _step_down(p_values: Floats) -> Floats:
    order = np.argsort(p_values)
    running = np.maximum.accumulate(p_values[order] * np.arange(len(p_values), 0, -1))
    return np.minimum(running, 1)[np.argsort(order)]


def dunnett(p_values: Floats, level: float, correlation: Floats, df: Floats) -> Adjusted:
    """Dunnett's single-step test. Each comparison has its own `df`, which is infinite if normal."""
    from scipy.optimize import brentq  # late, as few analyses need these
    from scipy.stats import multivariate_t

    count, df = len(p_values), np.minimum(df, _NORMAL_DF)
    if count == 1:
        return holm(p_values, level)
    loadings = _loadings(correlation)

    def beyond(statistic: float, own_df: float) -> float:
        """The chance that some comparison is as far from its margin as this."""
        if loadings is not None:
            return _beyond_given_a_factor(statistic, loadings, own_df)
        limits = np.full(count, statistic)
        law = multivariate_t(shape=correlation, df=own_df, allow_singular=True, seed=0)
        return float(1 - law.cdf(limits, lower_limit=-limits, maxpts=_POINTS))

    def adjusted(p_value: float, own_df: float) -> float:
        if not 0 < p_value < 1:
            return p_value
        found = beyond(-stdtrit(own_df, p_value / 2), own_df)
        # The truth lies between these, and the integral's error is larger than a tiny p-value.
        return float(np.clip(found, p_value, min(1, count * p_value)))

    @cache
    def own_level(own_df: float) -> float:
        tail, tolerance = 1 - level, 1e-5 if loadings is None else 1e-9
        ends = -stdtrit(own_df, [min(tail, 0.5), tail / (4 * count)])
        critical = brentq(lambda value: beyond(value, own_df) - tail, *ends, xtol=tolerance)
        return float(1 - 2 * stdtr(own_df, -critical))

    pairs = zip(p_values, df, strict=True)
    return Adjusted(np.array([adjusted(*one) for one in pairs]), np.array([*map(own_level, df)]))


@np.errstate(divide="ignore", invalid="ignore")
def _loadings(correlation: Floats) -> Floats | None:
    """Numbers whose products are the correlations, as a rule for two or three comparisons."""
    others = correlation - np.eye(len(correlation))
    squares = np.full(2, others[0, 1])
    if len(others) > 2:
        first, second = ((np.arange(len(others)) + step) % len(others) for step in (1, 2))
        squares = np.diag(others[first]) * np.diag(others[second]) / others[first, second]
    loadings = np.sqrt(squares)
    fits = np.allclose(np.outer(loadings, loadings) - np.diag(squares), others, rtol=0, atol=1e-10)
    return loadings if fits and loadings.max() < 0.99 else None


def _beyond_given_a_factor(statistic: float, loadings: Floats, df: float) -> float:
    """Given their common factor and their scale, the comparisons are independent (Dunnett, 1955).

    The trapezoid rule over those two is right to about 1e-10.
    """
    least, most = np.log(chdtri(df, [1 - _FAR, _FAR]) / df)
    logs = np.linspace(least, most, 160)  # of the scale's square
    factor = np.linspace(-8, 8, 161)
    limits, centres = statistic * np.exp(logs / 2)[:, None, None], factor[:, None] * loadings
    spreads = np.sqrt(1 - loadings**2)
    inside = ndtr((limits - centres) / spreads) - ndtr((-limits - centres) / spreads)
    weights = softmax(df / 2 * (logs - np.expm1(logs))), softmax(-(factor**2) / 2)
    return float(weights[0] @ (1 - inside.prod(axis=2)) @ weights[1])
