"""The steps of a grid that are too long to interpolate across, and further alphas to fill them.

See docs/interpreting.md, "Coarse grids".
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tiltwise.inference.arrays import Floats

_GAP_IN_STEPS = 2.5
_EVEN_STEPS = 5  # either side of 0. Further out a tilt saturates, so each is a fifth longer.
_MOST_STEPS = 50  # over the whole range, however wide it is
_SLACK = 1.1  # a step this much too long is left whole


def gaps_of(alphas: Floats) -> list[tuple[float, float]]:
    """The steps that are much longer than the usual one, and than one of their neighbours."""
    steps = np.diff(alphas)
    if len(steps) < 2:
        return []
    padded = np.concatenate([[np.inf], steps, [np.inf]])
    usual = np.maximum(np.quantile(steps, 0.5, method="lower"), np.minimum(padded[:-2], padded[2:]))
    return [(alphas[i], alphas[i + 1]) for i in np.flatnonzero(steps > _GAP_IN_STEPS * usual)]


def filled_in(alphas: Sequence[float], step: float) -> list[float]:
    """The increasing alphas, which include 0, with enough between them for steps of this size."""
    reach = _EVEN_STEPS * step

    def place(alpha: float) -> float:
        """How many steps from 0."""
        size = abs(alpha) / reach
        return math.copysign(_EVEN_STEPS * (size if size <= 1 else 1 + math.log(size)), alpha)

    def alpha_at(steps: float) -> float:
        size = abs(steps) / _EVEN_STEPS
        return math.copysign(reach * (size if size <= 1 else math.exp(size - 1)), steps)

    longest = _SLACK * max(1, (place(alphas[-1]) - place(alphas[0])) / _MOST_STEPS)
    added = []
    for low, high in pairwise(map(place, alphas)):
        parts = math.ceil((high - low) / longest)
        added += [alpha_at(low + (high - low) * part / parts) for part in range(1, parts)]
    rounded = (float(f"{alpha:.3g}") for alpha in added)
    return sorted({*alphas, *(one for one in rounded if alphas[0] < one < alphas[-1])})
