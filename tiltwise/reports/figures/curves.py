"""Estimates over alpha, with their bands."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from tiltwise.analysis.results import Comparison, EstimandResult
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
from tiltwise.reports.study import Study, as_control, called, versus

BENCHMARK: dict[str, Any] = {"marker": "o", "mfc": "white", "mec": INK, "ms": 5.5, "mew": 1.1}
REFERENCE: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": (0, (5, 2.5))}
_MOST_MARKED_ALPHAS = 7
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
    for pair in estimand.comparisons:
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


def difference_words(estimand: EstimandResult) -> str:
    """For an estimand whose method has no word of its own."""
    return "Difference"


def comparison_words(study: Study, estimand: EstimandResult) -> str:
    return study.own.comparison_word(estimand) or difference_words(estimand)


def threshold_of(estimand: EstimandResult) -> tuple[float, str]:
    """The difference that an interval must clear, and its name."""
    if not estimand.margin:
        return 0.0, "No difference"
    return estimand.margin * (-1 if estimand.better == "higher" else 1), "Margin"


def draw_curve(sheet: Sheet, panel: Axes, estimate: Floats, limits: Floats | None = None) -> Key:
    """limits : (2, n_alphas)"""
    study, key = sheet.study, Key()
    alphas = study.result.alphas
    if len(alphas) > 1:
        marker = "." if len(alphas) <= _MOST_MARKED_ALPHAS else ""  # where lines are a rough guide
        (key["Estimate"],) = panel.plot(alphas, estimate, color=BLUE, linewidth=1.6, marker=marker)
    if limits is not None and len(alphas) > 1:
        panel.fill_between(alphas, *limits, color=PALE_BLUE, alpha=0.7, linewidth=0)
        key[f"{study.level} interval"] = Patch(color=PALE_BLUE, alpha=0.7, linewidth=0)
    elif limits is not None:
        (key[f"{study.level} interval"],) = panel.plot([0, 0], limits[:, 0], "_-", color=BLUE, ms=8)
    (key[f"Benchmark ({study.alpha} = 0)"],) = panel.plot(
        0, estimate[study.zero], linestyle="", zorder=5, clip_on=False, **BENCHMARK
    )
    return key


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
    label = estimand.label.partition(" (")[0]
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
    sheet.label_y(panels, f"{comparison_words(sheet.study, estimand)}, arm against control")
    sheet.legend(key)
