"""The pairs of alphas that lie within stated limits.

See docs/interpreting.md, "The plausible region".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.surface import curve_through

_TABLE_POINTS = 2001
_LINES = 33


@dataclass(frozen=True, eq=False)
class Axis:
    """The scale of one arm's limits, as an increasing function of its alpha.

    values : NaN throughout for an arm with nothing missing, which no limit then constrains.
    """

    alphas: Floats
    values: Floats

    @staticmethod
    def of(alphas: Floats, values: Floats) -> "Axis":
        fine = np.union1d(np.linspace(alphas[0], alphas[-1], _TABLE_POINTS), alphas)
        return Axis(fine, np.maximum.accumulate(curve_through(alphas, values)(fine)))

    @property
    def is_free(self) -> bool:
        return bool(np.isnan(self.values).any())

    def within(self, limits: Sequence[float] | None) -> tuple[float, float]:
        """The limits, cut to the values that some alpha gives. Empty if the first is larger."""
        low, high = limits or (-np.inf, np.inf)
        return max(low, self.values[0]), min(high, self.values[-1])

    def falls_short_of(self, limits: Sequence[float] | None) -> bool:
        return not self.is_free and limits is not None and self.within(limits) != tuple(limits)

    def lowest(self, values: Floats | float) -> Floats:
        """The least alpha whose value is at least this."""
        alphas = np.interp(values, self.values, self.alphas)
        return np.where(values > self.values[0], alphas, self.alphas[0])

    def highest(self, values: Floats | float) -> Floats:
        """The greatest alpha whose value is at most this."""
        alphas = np.interp(values, self.values, self.alphas)
        return np.where(values < self.values[-1], alphas, self.alphas[-1])


@dataclass(frozen=True, eq=False)
class Region:
    """At each of (n,) alphas of the `control`, the arm's alpha runs from `low` to `high`."""

    control: Floats
    low: Floats
    high: Floats

    @property
    def outline(self) -> Floats:
        """(2n, 2) corners of a polygon."""
        there, back = (np.column_stack([self.control, each]) for each in (self.low, self.high))
        return np.concatenate([there, back[::-1]])

    def points(self, alphas: Floats) -> Floats:
        """(m, 2) points that fill the region, with its edges and the grid's own lines."""
        even = np.linspace(self.low.min(), self.high.max(), _LINES)
        arm = np.clip(np.union1d(even, alphas), self.low[:, None], self.high[:, None])
        pairs = np.column_stack([np.repeat(self.control, arm.shape[1]), arm.ravel()])
        return np.unique(pairs, axis=0)


def region_of(
    alphas: Floats,
    axes: tuple[Axis, Axis],
    limits: tuple[Sequence[float] | None, Sequence[float] | None],
    max_gap: float | None,
) -> Region | None:
    """Both pairs are (control, arm). None if no pair of alphas on the grid's range qualifies."""
    control, arm = axes
    (left, right), (bottom, top) = (
        (-np.inf, np.inf) if axis.is_free else axis.within(own)
        for axis, own in zip(axes, limits, strict=True)
    )
    gap = np.inf if max_gap is None or control.is_free or arm.is_free else max_gap
    left, right = max(left, bottom - gap), min(right, top + gap)
    if left > right or bottom > top:
        return None
    first, last = float(control.lowest(left)), float(control.highest(right))
    corners = control.lowest(np.array([bottom + gap, top - gap] if gap < np.inf else []))
    xs = np.concatenate([np.linspace(first, last, _LINES), alphas, corners])
    xs = np.unique(np.clip(xs, first, last))
    own = np.nan_to_num(np.interp(xs, control.alphas, control.values))
    low, high = np.maximum(bottom, own - gap), np.minimum(top, own + gap)
    return Region(xs, arm.lowest(low), np.maximum(arm.lowest(low), arm.highest(high)))
