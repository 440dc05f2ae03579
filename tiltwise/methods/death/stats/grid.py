"""The even grids on which departures from the mean path are integrated and drawn.

See docs/death.md, "Computation".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.death.stats.inputs import Plan
from tiltwise.methods.death.stats.residuals import Residuals

MAX_POINTS = 4000
_MAX_TRANSITION_CELLS = 2**25  # 256 MB for all visits together
_STEPS_PER_WIDTH = 4


@dataclass(frozen=True, eq=False)
class Grid:
    """A grid for each visit, centred on 0.

    slopes, steps : (n_visits,)
    half_sizes : (n_visits,) points on either side of 0, as floats since they may be vast.
    """

    laws: Sequence[Residuals]
    slopes: Floats
    steps: Floats
    half_sizes: Floats

    @property
    def sizes(self) -> Floats:
        return 2 * self.half_sizes + 1

    @property
    def affordable(self) -> bool:
        sizes = self.sizes
        return bool(sizes.max() <= MAX_POINTS and sizes[1:] @ sizes[:-1] <= _MAX_TRANSITION_CELLS)

    @cached_property
    def points(self) -> list[Floats]:
        return [
            step * np.arange(-half, half + 1)
            for step, half in zip(self.steps, self.half_sizes, strict=True)
        ]

    @cached_property
    def _transitions(self) -> dict[int, Floats]:
        return {}

    def transition(self, visit: int) -> Floats:
        """[i, j]: the density of this visit's point j, given the previous visit's point i."""
        if visit not in self._transitions:
            self._transitions[visit] = self.after(visit, self.points[visit - 1])
        return self._transitions[visit]

    def after(self, visit: int, previous: Floats) -> Floats:
        """(n, n_points): the density of each point, given departures at the previous visit."""
        return self.laws[visit].density(self.points[visit] - self.slopes[visit] * previous[:, None])

    def before(self, visit: int, following: Floats) -> Floats:
        """(n, n_points): the density of departures at the next visit, given each point."""
        residuals = following[:, None] - self.slopes[visit + 1] * self.points[visit]
        return self.laws[visit + 1].density(residuals)


def first_reach(plan: Plan) -> float:
    """In standard deviations. With bounds it covers any second mode that a tilt makes near one."""
    if plan.bounds is None:
        return 7.0
    span = (plan.bounds[1] - plan.bounds[0]) * np.abs(plan.weights).sum()
    return float(np.sqrt(49 + 2 * np.abs(plan.deltas).max() * span))


def lay_grid(laws: Sequence[Residuals], slopes: Floats, departures: Floats, reach: float) -> Grid:
    """Grids that reach `reach` standard deviations, and past the kernel of every residual.

    An outlier's kernel can lie beyond an empty stretch, where no check of the end cells would
    notice it, so such stretches lengthen the grid. `departures` (n, n_visits) are the observed
    ones, from which a missing visit may set out.
    """
    widths = np.array([law.width for law in laws])
    largest_observed = np.fmax.reduce(np.abs(departures), axis=0, initial=0.0)
    extents = np.empty(len(laws))
    variance = leaps = 0.0
    for visit, (law, slope) in enumerate(zip(laws, slopes, strict=True)):
        variance = slope**2 * variance + law.variance
        leaps = abs(slope) * leaps + law.empty_length
        start = abs(slope) * largest_observed[visit - 1] if leaps else 0.0
        past_kernels = np.abs(law.centres).max() + reach * law.width
        extents[visit] = max(start + leaps + reach * variance**0.5, past_kernels)
    sharpness = 1 / widths
    sharpness[:-1] = np.maximum(sharpness[:-1], np.abs(slopes[1:]) / widths[1:])
    steps = 1 / (_STEPS_PER_WIDTH * sharpness)
    return Grid(laws, slopes, steps, np.ceil(extents / steps))
