"""The density of a visit's residuals: normal, or a Gaussian kernel estimate.

Densities are known up to a constant and never exceed 1, which the sampler's check for underflow
relies on.

See docs/death.md, "The tilt".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.compiled import kernel
from tiltwise.methods.death.stats.models import Chain

_STEPS_PER_WIDTH = 32
_REACH = 37  # widths: the furthest at which a Gaussian is still a normal floating-point number
_EMPTY_SPACING = 6  # widths
_LOG_OF_LEAST = -700.0
_LOG_OF_NOTHING = -1e4  # finite, so that it can be interpolated


@dataclass(frozen=True, eq=False)
class Residuals:
    """An equal mixture of normals of sd `width`, at `centres`. One centre, at 0, is the normal."""

    centres: Floats
    width: float

    @property
    def variance(self) -> float:
        return float(self.centres @ self.centres) / len(self.centres) + self.width**2

    @property
    def empty_length(self) -> float:
        """The total length of the stretches between centres where the density all but vanishes."""
        spacings = np.diff(np.sort(self.centres))
        return float(spacings[spacings > _EMPTY_SPACING * self.width].sum())

    def density(self, values: Floats) -> Floats:
        """At each of the 2-d `values`, which it overwrites: a transition matrix can be large."""
        if len(self.centres) == 1:
            values -= self.centres[0]
            values *= values
            values *= -0.5 / self.width**2
        else:
            start, table = self._log_table
            _interpolate(table, start, _STEPS_PER_WIDTH / float(self.width), values)
        # Subnormal numbers are slow to make and to multiply, and too small to matter.
        negligible = values < _LOG_OF_LEAST
        values[negligible] = 0
        np.exp(values, out=values)
        values[negligible] = 0
        return values

    @cached_property
    def _log_table(self) -> tuple[float, Floats]:
        """Where the table starts, and the log density at even steps, with nothing at both ends."""
        step = self.width / _STEPS_PER_WIDTH
        margin = _REACH * _STEPS_PER_WIDTH + 3
        start = float(self.centres.min()) - margin * step
        places = (self.centres - start) / step
        sums = np.zeros(int(places.max()) + margin + 1)
        _add_gaussians(places, sums)
        table = np.full(len(sums), _LOG_OF_NOTHING)
        np.log(sums / len(places), out=table, where=sums > 0)
        return start, table


def residual_laws(chain: Chain, kernel_scale: float | None) -> list[Residuals]:
    """One for each visit. Without a kernel scale they are normal."""
    if kernel_scale is None:
        return [Residuals(np.zeros(1), sigma) for sigma in chain.sigmas]
    return [
        Residuals(np.ascontiguousarray(centres), kernel_scale * bandwidth)
        for centres, bandwidth in zip(chain.residuals.T, chain.bandwidths, strict=True)
    ]


@kernel
def _interpolate(table: Floats, start: float, rate: float, values: Floats) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            place = (values[row, column] - start) * rate
            if 0 <= place < len(table) - 1:
                below = int(place)
                rise = table[below + 1] - table[below]
                values[row, column] = table[below] + (place - below) * rise
            else:
                values[row, column] = _LOG_OF_NOTHING


@kernel
def _add_gaussians(places: Floats, sums: Floats) -> None:
    """Add a Gaussian at each place. Neighbours on an even grid differ by a geometric factor."""
    curvature = 1.0 / _STEPS_PER_WIDTH**2
    shrink = np.exp(-curvature)
    for place in places:
        cell = int(place)
        offset = place - cell
        left = right = np.exp(-0.5 * curvature * offset * offset)
        left_factor = np.exp(-curvature * (0.5 + offset))
        right_factor = np.exp(-curvature * (0.5 - offset))
        sums[cell] += left
        for distance in range(1, _REACH * _STEPS_PER_WIDTH):
            left *= left_factor
            right *= right_factor
            left_factor *= shrink
            right_factor *= shrink
            sums[cell - distance] += left
            sums[cell + distance] += right
