"""Several arms against one control: adjusted p-values, and the level that each is judged at.

See docs/interpreting.md, "Several arms".
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import stdtr, stdtrit

from tiltwise.inference.arrays import Floats

_POINTS = 20_000  # of the multivariate t's integral, which leaves an error near 1e-5
_NORMAL_DF = 1e8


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

    def beyond(statistic: float, own_df: float) -> float:
        """The chance that some comparison is as far from its margin as this."""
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
        tail = 1 - level
        ends = -stdtrit(own_df, [min(tail, 0.5), tail / (4 * count)])
        critical = brentq(lambda value: beyond(value, own_df) - tail, *ends, xtol=1e-5)
        return float(1 - 2 * stdtr(own_df, -critical))

    pairs = zip(p_values, df, strict=True)
    return Adjusted(np.array([adjusted(*one) for one in pairs]), np.array([*map(own_level, df)]))
