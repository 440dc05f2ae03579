"""Survival curves, with the numbers at risk beneath them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from tiltwise.reports.figures.sheet import Key, Sheet, floats


@dataclass(frozen=True, eq=False)
class StepCurve:
    """shares : the height from each of `times` on. at_risk : at each tick of the figure."""

    label: str
    style: dict[str, Any]
    times: ArrayLike
    shares: ArrayLike
    at_risk: Sequence[float]


def draw_with_numbers_at_risk(sheet: Sheet, curves: Sequence[StepCurve], ticks: ArrayLike) -> Axes:
    """Returns the panel of the curves, for its axes to be labelled."""
    labels, key = [sheet.fit(curve.label, 1.7) for curve in curves], Key()
    heights = [2.6, 0.2 + 0.16 * len(curves) * max(label.count("\n") + 1 for label in labels)]
    panel, table = sheet.grid(2, 1, (sum(heights) + 0.6) / 2, height_ratios=heights)
    for place, curve in enumerate(curves):
        (key[curve.label],) = panel.step(curve.times, curve.shares, where="post", **curve.style)
        for time, n in zip(floats(ticks), curve.at_risk, strict=True):
            table.text(time, place, f"{n:,.0f}", ha="center", va="center", c=curve.style["color"])
    longest = max(floats(curve.times).max() for curve in curves)
    span = -0.04 * longest, 1.03 * longest
    panel.set(xlim=span, ylim=(0, 1.02), xticks=ticks)
    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    table.set(xlim=span, ylim=(len(curves) - 0.5, -0.5), xticks=[], frame_on=False)
    table.set_title("Number at risk")
    table.set_yticks(range(len(curves)), labels)
    table.tick_params(length=0)
    sheet.legend(key)
    return panel
