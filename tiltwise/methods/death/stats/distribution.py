"""One arm's composite distribution: its quantiles, their intervals, and its curve.

A place in the ranking is a flag (alive or not) with a value (a score or a time of death). The two
are never folded into one number.

See docs/death.md, "Computation".
"""

import math
from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.methods.death.stats.ranking import Ranked

_CURVE_POINTS = 101


@dataclass(frozen=True, eq=False)
class Places:
    """Arrays of one shape. A value is a score where `alive`, and a time of death elsewhere."""

    alive: Flags
    values: Floats


def position(n: int, level: float) -> int:
    """Which of `n` entries in order, counted from 0, is the quantile. There is no interpolation."""
    return math.ceil((n - 1) * level - 1e-9)


def quantiles(arm: Ranked, levels: list[float]) -> tuple[Places, Floats]:
    """(n_levels, n_deltas): the lower median over imputations, and its Monte Carlo error."""
    n_imputations, n_deltas, n_imputed = arm.imputed.shape
    shape = (len(levels), n_deltas)
    alive, values, errors = np.zeros(shape, dtype=bool), np.empty(shape), np.zeros(shape)
    middle, spread = (n_imputations - 1) // 2, math.sqrt(n_imputations) / 2
    low, high = max(0, round(middle - spread)), min(n_imputations - 1, round(middle + spread))
    for row, level in enumerate(levels):
        place = position(arm.n, level) - len(arm.death_times)
        if place < 0:
            values[row] = arm.death_times[place]
            continue
        scores = np.sort(_score_at(arm, place), axis=0)
        alive[row], values[row] = True, scores[middle]
        if n_imputed:
            # The median's rank has the standard error `spread`.
            errors[row] = (scores[high] - scores[low]) * spread / (high - low or np.nan)
    return Places(alive, values), errors


def _score_at(arm: Ranked, place: int) -> Floats:
    """(n_imputations, n_deltas): an order statistic of two sorted lists, without merging them.

    It is the largest of min(imputed[j], observed[place - j]) over j.
    """
    n_imputed = arm.imputed.shape[2]
    observed = np.concatenate([[-np.inf], arm.observed, [np.inf]])
    partners = observed.take(place + 1 - np.arange(n_imputed + 1), mode="clip")
    scores: Floats = np.minimum(arm.imputed, partners[:-1]).max(axis=2, initial=partners[-1])
    return scores


def quantile_limits(replicates: Places, confidence_level: float) -> tuple[Places, Places]:
    """Percentile limits in the composite order, over the first axis."""
    order = np.lexsort((replicates.values, replicates.alive), axis=0)

    def at(level: float) -> Places:
        chosen = order[None, position(len(order), level)]
        return Places(
            np.take_along_axis(replicates.alive, chosen, axis=0)[0],
            np.take_along_axis(replicates.values, chosen, axis=0)[0],
        )

    return at((1 - confidence_level) / 2), at((1 + confidence_level) / 2)


def composite_curve(arm: Ranked) -> tuple[Floats, Floats]:
    """Scores (n_points,), and (n_deltas, n_points) shares dead or no better, over imputations.

    The points are evenly spaced, with the observed scores added so that their steps fall true.
    """
    n_imputations, n_deltas, _ = arm.imputed.shape
    if not arm.n_survivors:
        return np.empty(0), np.empty((n_deltas, 0))
    lowest = arm.imputed.min(initial=arm.observed.min(initial=np.inf))
    highest = arm.imputed.max(initial=arm.observed.max(initial=-np.inf))
    steps = np.unique(arm.observed)
    steps = steps[:: len(steps) // _CURVE_POINTS + 1]
    points = np.union1d(np.linspace(lowest, highest, _CURVE_POINTS), steps)
    imputed = [
        np.searchsorted(np.sort(arm.imputed[:, delta], axis=None), points, side="right")
        for delta in range(n_deltas)
    ]
    known = len(arm.death_times) + np.searchsorted(arm.observed, points, side="right")
    return points, (known + np.array(imputed) / n_imputations) / arm.n
