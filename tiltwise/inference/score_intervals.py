"""Score tests and intervals for two arms' responders (Miettinen and Nurminen, 1985).

The variance is that under the value being tested, so they hold for sparse tables, where Wald's do
not. A ratio or an odds ratio is given as its log. Against no effect, each test is the CMH test.
"""

from collections.abc import Callable

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast
from tiltwise.inference.stratified import StratifiedTables

_FURTHEST_LOG = 25.0  # a limit beyond this ratio is infinite
_HALVINGS = 46


@np.errstate(divide="ignore", invalid="ignore")
def score_statistic(tables: StratifiedTables, contrast: Contrast, value: Floats | float) -> Floats:
    """Z against this value of the contrast, which falls as the value rises.

    Strata have Mantel and Haenszel's weights. It is 0 where the tables cannot vary.
    """
    x0, n0, x1, n1 = tables
    value, weight = np.asarray(value)[..., None], n0 * n1 / (n0 + n1)
    q0, q1 = _likeliest_rates(tables, contrast, value)
    v0, v1 = q0 * (1 - q0), q1 * (1 - q1)
    if contrast == "difference":
        score, variance = weight * (x1 / n1 - x0 / n0 - value), weight**2 * (v1 / n1 + v0 / n0)
    elif contrast == "ratio":
        score = weight * (x1 / n1 - np.exp(value) * x0 / n0)
        variance = weight**2 * (v1 / n1 + np.exp(2 * value) * v0 / n0)
    else:
        score, variance = x1 - n1 * q1, 1 / (1 / (n1 * v1) + 1 / (n0 * v0))
    total = (variance * (n0 + n1) / (n0 + n1 - 1)).sum(axis=-1)
    statistic: Floats = score.sum(axis=-1) / np.sqrt(total)
    return np.where(np.isnan(statistic), 0.0, statistic)


def _likeliest_rates(
    tables: StratifiedTables, contrast: Contrast, value: Floats
) -> tuple[Floats, Floats]:
    """The control's and the arm's rates in each stratum, if their contrast is `value`."""
    x0, n0, x1, n1 = tables
    n, x, factor = n0 + n1, x0 + x1, np.exp(value)
    if contrast == "difference":  # the middle root of q^3 + b q^2 + c q + d
        b = ((n1 + 2 * n0) * value - n - x) / n
        c = ((n0 * value - n - 2 * x0) * value + x) / n
        d = x0 * value * (1 - value) / n
        radius = np.sqrt(np.maximum(b**2 / 9 - c / 3, 0))
        cosine = np.nan_to_num((b**3 / 27 - b * c / 6 + d / 2) / radius**3).clip(-1, 1)
        q0 = 2 * radius * np.cos((np.pi + np.arccos(cosine)) / 3) - b / 3
        q1 = q0 + value
    elif contrast == "ratio":
        b = (n1 + x0) * factor + x1 + n0
        q0 = 2 * x / (b + np.sqrt(np.maximum(b**2 - 4 * n * factor * x, 0)))
        q1 = factor * q0
    else:
        b = n1 * factor + n0 - x * (factor - 1)
        q0 = 2 * x / (b + np.sqrt(np.maximum(b**2 + 4 * n0 * (factor - 1) * x, 0)))
        q1 = factor * q0 / (1 + q0 * (factor - 1))
    return q0.clip(0, 1), q1.clip(0, 1)


def limits_of(
    statistic: Callable[[Floats], Floats], contrast: Contrast, quantile: Floats | float
) -> tuple[Floats, Floats]:
    """The values at which a falling `statistic` is `quantile` and minus that, by bisection."""
    reach = 1.0 if contrast == "difference" else _FURTHEST_LOG

    def crossing(level: Floats | float) -> Floats:
        value = np.zeros(())
        for halvings in range(1, _HALVINGS):
            value = value + np.where(statistic(value) > level, reach, -reach) / 2**halvings
        is_at_end = np.isclose(np.abs(value), reach, rtol=1e-9)
        return np.where(is_at_end, np.sign(value) * (1 if reach == 1 else np.inf), value)

    return crossing(quantile), crossing(-quantile)
