"""Newcombe's interval and the tests of a single stratum, for tables that are complete."""

import numpy as np
from scipy.special import chdtrc, gammaln

from tiltwise.inference.arrays import Floats
from tiltwise.inference.stratified import StratifiedTables

_AS_LIKELY = 1e-7  # a table this much likelier than the one seen is tied with it


def newcombe_limits(tables: StratifiedTables, quantile: float) -> tuple[Floats, Floats]:
    """For the Mantel-Haenszel difference, stratified as by Yan and Su (2010)."""
    x0, n0, x1, n1 = tables
    weights = n0 * n1 / (n0 + n1)
    weights = weights / weights.sum()

    def reaches(x: Floats, n: Floats) -> list[Floats]:
        """How far an arm's rate reaches down, and up."""
        rate = x / n
        variance = (rate * (1 - rate) / n).clip(0)
        usable = np.where(variance.any(axis=-1, keepdims=True), variance, 1 / n)
        z = (quantile * np.sqrt(usable @ weights**2) / (np.sqrt(usable) @ weights))[..., None]
        middle, half = rate + z**2 / (2 * n), z * np.sqrt(variance + (z / (2 * n)) ** 2)
        limits = (((middle + side * half) / (1 + z**2 / n)) @ weights for side in (-1, 1))
        return [quantile * np.sqrt((weights**2 / n).sum() * (p * (1 - p)).clip(0)) for p in limits]

    (down0, up0), (down1, up1) = reaches(x0, n0), reaches(x1, n1)
    difference = (x1 / n1 - x0 / n0) @ weights
    return difference - np.hypot(down1, up0), difference + np.hypot(up1, down0)


@np.errstate(divide="ignore", invalid="ignore")
def unstratified_p_values(tables: StratifiedTables, test: str) -> Floats:
    """By "fisher", "pearson" or "yates". They are 1 where everybody or nobody responds."""
    if test == "fisher":
        return _fisher_p_values(tables)
    x0, n0, x1, n1 = (each[..., 0] for each in tables)
    n, x = n0 + n1, x0 + x1
    excess = (np.abs(x1 - n1 * x / n) - (test == "yates") / 2).clip(0)
    return np.asarray(chdtrc(1, np.nan_to_num(excess**2 * n**3 / (n0 * n1 * x * (n - x)))))


def _fisher_p_values(tables: StratifiedTables) -> Floats:
    """The chance of a table that is no likelier than this one."""
    n0, n1 = int(tables.n0.item()), int(tables.n1.item())
    x0, x1 = np.rint(np.broadcast_arrays(tables.x0[..., 0], tables.x1[..., 0])).astype(np.int64)
    ways0, ways1 = (
        -gammaln(np.arange(n + 1) + 1) - gammaln(np.arange(n, -1, -1) + 1) for n in (n0, n1)
    )
    p_values, totals = np.ones(x0.shape), x0 + x1
    for total in np.unique(totals):
        in_arm = np.arange(max(0, total - n0), min(n1, total) + 1)
        logs = ways1[in_arm] + ways0[total - in_arm]
        chances, cells = np.exp(logs - logs.max()), totals == total
        ordered = np.sort(chances)
        seen = chances[x1[cells] - in_arm[0]] * (1 + _AS_LIKELY)
        running = ordered.cumsum()
        p_values[cells] = running[np.searchsorted(ordered, seen, side="right") - 1] / running[-1]
    return p_values
