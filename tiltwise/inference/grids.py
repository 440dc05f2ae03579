"""Further alphas between those asked for, where a step is too long to interpolate across.

See docs/interpreting.md, "Coarse grids".
"""

import math
from collections.abc import Sequence
from itertools import pairwise

_EVEN_STEPS = 5  # either side of 0. Further out a tilt saturates, so each is a fifth longer.
_MOST_STEPS = 50  # over the whole range, however wide it is
_SLACK = 1.1  # a step this much too long is left whole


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
