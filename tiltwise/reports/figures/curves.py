"""Estimates over alpha, with their bands."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.reports.contrasts import difference_words, is_ratio, threshold_of
from tiltwise.reports.figures.sheet import (
    BLUE,
    GREY,
    INK,
    PALE_BLUE,
    Drawing,
    Floats,
    Key,
    Sheet,
    floats,
)
from tiltwise.reports.numbers import significant
from tiltwise.reports.study import Study, as_control, called, versus

__all__ = ["difference_words", "threshold_of"]  # programs written for 0.1.0 import them from here

BENCHMARK: dict[str, Any] = {"marker": "o", "mfc": "white", "mec": INK, "ms": 5.5, "mew": 1.1}
REFERENCE: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": (0, (5, 2.5))}
_MOST_MARKED_ALPHAS = 7
_BAND: dict[str, Any] = {"color": PALE_BLUE, "alpha": 0.7, "linewidth": 0}
_UPPER: dict[str, Any] = {"color": INK, "linewidth": 1.0, "linestyle": (0, (1, 1.8))}
_LEVELS: dict[str, dict[str, Any]] = {
    "lower": REFERENCE,
    "upper": _UPPER,
    "other": {"color": GREY, "linewidth": 0.8, "linestyle": "dashdot"},
}


def drawings(study: Study, estimand: EstimandResult, in_report: bool) -> Iterator[Drawing]:
    common: dict[str, Any] = {"estimand": estimand.name, "part": "sensitivity"}
    band = f" Bands are pointwise {study.level} confidence intervals." * study.has_intervals
    label = study.label(estimand)
    if estimand.arms:
        caption = f"Each arm's estimate as its {study.alpha} moves from the benchmark.{band}"
        caption = f"{caption} {study.own.levels_caption(estimand)}".strip()
        draw = partial(_by_arm, estimand=estimand)
        yield Drawing(
            "curves", f"{label}, by {study.alpha}", caption, draw, in_report=in_report, **common
        )
    for pair in study.pairs(estimand):
        # An estimand that exists only as a comparison has no other curves.
        for name in ["difference"] if estimand.arms else ["curves", "difference"]:
            yield Drawing(
                name,
                f"{label}: {versus(pair)}, by {study.alpha}",
                f"The comparison as {study.alpha} moves in one arm with the other at the "
                f"benchmark, and as it moves in both together.{band}",
                partial(_difference, estimand=estimand, pair=pair),
                arm=pair.arm,
                in_report=in_report and name == "curves",
                **common,
            )


def ratio_axis(panel: Axes, which: Literal["x", "y"], estimand: EstimandResult) -> None:
    """A log scale, if the comparison is a ratio. Call it once everything is drawn."""
    if not is_ratio(estimand):
        return
    panel.set(**{f"{which}scale": "log"})
    axis = panel.xaxis if which == "x" else panel.yaxis
    low, high = axis.get_view_interval()
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=9))
    axis.set_major_formatter(FuncFormatter(lambda value, _: significant(value)))
    axis.set_minor_locator(NullLocator())


def draw_curve(sheet: Sheet, panel: Axes, estimate: Floats, limits: Floats | None = None) -> Key:
    """limits : (2, n_alphas). Nothing is drawn across a gap in the alphas."""
    study, key = sheet.study, Key()
    alphas, interval = floats(study.result.alphas), f"{study.level} interval"
    starts = np.searchsorted(alphas, [high for _, high in study.gaps])
    for run in np.split(np.arange(len(alphas)), starts):
        if len(alphas) > 1:
            # With few alphas, lines are only a rough guide.
            marker = "." if len(alphas) <= _MOST_MARKED_ALPHAS or len(run) == 1 else ""
            style: dict[str, Any] = {"color": BLUE, "linewidth": 1.6, "marker": marker}
            key.setdefault("Estimate", *panel.plot(alphas[run], estimate[run], **style))
        if limits is not None and len(run) > 1:
            panel.fill_between(alphas[run], *limits[:, run], **_BAND)
            key[interval] = Patch(**_BAND)
        elif limits is not None:
            bar = panel.plot(alphas[[*run, *run]], limits[:, run[0]], "_-", color=BLUE, ms=8)
            key.setdefault(interval, *bar)
    (key[f"Benchmark ({study.alpha} = 0)"],) = panel.plot(
        0, estimate[study.zero], linestyle="", zorder=5, clip_on=False, **BENCHMARK
    )
    return key | sheet.shade_gaps(panel)


def draw_level(panel: Axes, level: float, style: dict[str, Any]) -> Line2D:
    """A level line, with a margin between it and the panel's edge."""
    drawn = panel.axhline(level, **style)
    panel.autoscale(axis="y")
    return drawn


def _by_arm(sheet: Sheet, estimand: EstimandResult) -> None:
    panels, key = sheet.arm_panels(2.8), Key()
    for panel, arm in zip(panels, sheet.study.in_order(estimand.arms), strict=True):
        limits = None if arm.lower is None else floats([arm.lower, arm.upper])
        key |= draw_curve(sheet, panel, floats(arm.estimate), limits)
        for level in sheet.study.own.levels(sheet.study, estimand, arm.name):
            key[level.label] = draw_level(panel, level.value, _LEVELS[level.role])
        sheet.alpha_axis(panel)
    sheet.label_y(panels, _quantity(estimand))
    sheet.legend(key)


def _quantity(estimand: EstimandResult) -> str:
    """The label, without what it adds in brackets."""
    label = re.sub(r" \([^()]*\)$", "", estimand.label)
    return label if len(label) <= 80 else "Estimate"


def _difference(sheet: Sheet, estimand: EstimandResult, pair: Comparison) -> None:
    every = np.arange(len(sheet.study.result.alphas))
    zero = np.full_like(every, sheet.study.zero)
    titles = [
        f"{sheet.study.alpha} varies in {as_control(pair.control)}",
        f"{sheet.study.alpha} varies in {called(pair.arm)}",
    ]
    panels, key = sheet.panels([*titles, f"The same {sheet.study.alpha} in both"], 2.3), Key()
    threshold, words = threshold_of(estimand)
    for panel, cells in zip(panels, [(every, zero), (zero, every), (every, every)], strict=True):
        limits = None
        if pair.lower is not None:
            limits = floats([floats(grid)[cells] for grid in (pair.lower, pair.upper)])
        key |= draw_curve(sheet, panel, floats(pair.estimate)[cells], limits)
        key[words] = draw_level(panel, threshold, REFERENCE)
        sheet.alpha_axis(panel)
    ratio_axis(panels[0], "y", estimand)
    sheet.label_y(panels, f"{sheet.study.comparison_word(estimand)}, arm against control")
    sheet.legend(key)
