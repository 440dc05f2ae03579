"""The comparison of two arms over both their alphas."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.analysis.sentences import rounding_of
from tiltwise.reports.figures.curves import BENCHMARK
from tiltwise.reports.figures.sheet import (
    GREEN,
    GREY,
    INK,
    ORANGE,
    Drawing,
    Floats,
    Key,
    Sheet,
    apart,
    floats,
    width_of,
)
from tiltwise.reports.figures.terrain import Terrain
from tiltwise.reports.numbers import signed
from tiltwise.reports.study import Study, as_control, called, versus

_SIDE = 3.9  # inches
_LEGEND_WIDTH = 1.45
_MOST_MARKED_ALPHAS = 41
_SCALE_COLOUR = "#4d4d4d"
_BENCHMARK: dict[str, Any] = BENCHMARK | {"ms": 7, "linestyle": "", "zorder": 6, "clip_on": False}
_NEAREST: dict[str, Any] = _BENCHMARK | {"marker": "D", "ms": 6.5, "mfc": ORANGE, "zorder": 5}
_HARM: dict[str, Any] = _NEAREST | {"marker": "v", "mfc": "white", "mec": ORANGE}
_WORST: dict[str, Any] = _NEAREST | {"marker": "X", "mfc": GREEN, "mew": 0.5, "ms": 7}
_PLAUSIBLE: dict[str, Any] = {"color": GREEN, "linewidth": 1.7, "linestyle": "dashdot", "zorder": 4}


def drawings(study: Study, estimand: EstimandResult, in_report: bool) -> Iterator[Drawing]:
    for pair in study.pairs(estimand):
        caption = f"Thin lines join the pairs of {study.alpha} that give the same estimate. "
        if pair.conclusion:
            caption += f"Regions show the conclusion of the {study.level_of(pair)} interval. "
        caption += (
            f"The top and right scales show what each {study.alpha} implies in that arm: "
            f"{study.implied_words(estimand)}."
        )
        if (tried := len(study.deciding_grid(pair).alphas)) > 1:
            caption += f" Lines are interpolated between the {tried} values tried"
            has_bands = study.gaps and pair.finer is None
            caption += ", but not across the grey bands, where none was." if has_bands else "."
        yield Drawing(
            "contour",
            f"{study.label(estimand)}: {versus(pair)}",
            caption,
            partial(_draw, estimand=estimand, pair=pair),
            "summary" if estimand is study.primary else "sensitivity",
            estimand.name,
            pair.arm,
            in_report,
        )


def _draw(sheet: Sheet, estimand: EstimandResult, pair: Comparison) -> None:
    (panel,) = sheet.grid(1, 1, _SIDE + 0.45)
    panel.spines[:].set_visible(True)
    terrain = Terrain(sheet.study, panel, estimand, pair)
    key = terrain.regions()
    if pair.finer is None:  # or further alphas have filled any gaps
        key |= sheet.shade_gaps(panel, both_ways=True)
    marks = _close_calls(sheet, panel, pair) | _points(sheet, panel, estimand, pair)
    marks |= _plausible(panel, pair)
    _scales(sheet, panel, terrain.ends, estimand, pair)
    key |= terrain.levels() | marks
    labels = ["\n".join(sheet.fit(part, _LEGEND_WIDTH) for part in one.split("\n")) for one in key]
    sheet.figure.legend(
        list(key.values()),
        labels,
        loc="outside right center",
        title=f"Margin {estimand.margin:g}" if estimand.margin else None,
        alignment="left",
        labelspacing=0.9 if len(key) < 10 else 0.5,
        handlelength=2.0,
        handleheight=1.1,
    )


def _close_calls(sheet: Sheet, panel: Axes, pair: Comparison) -> Key:
    alphas = floats(sheet.study.result.alphas)
    controls, arms = np.array(pair.too_close_to_call or [[False]]).nonzero()
    if not len(controls):
        return {}
    size = 2.6 if len(alphas) <= _MOST_MARKED_ALPHAS else 1.0
    (dots,) = panel.plot(alphas[controls], alphas[arms], "o", ms=size, mew=0, color=GREY)
    return {"Conclusion could change with the random seed": dots}


def _points(sheet: Sheet, panel: Axes, estimand: EstimandResult, pair: Comparison) -> Key:
    """A tipping point in a gap of the grid has no known place, and is not marked."""
    study, key, zero = sheet.study, Key(), sheet.study.zero
    limits = (grid[zero][zero] if grid else None for grid in (pair.lower, pair.upper))
    figures = signed(study.compared(estimand, pair.estimate[zero][zero], *limits))
    if width_of(figures) > _LEGEND_WIDTH:
        figures = figures.replace(" (", "\n(")
    (key[f"Benchmark\n{figures}"],) = panel.plot(0, 0, **_BENCHMARK)
    for words, point, style in (
        ("Nearest tipping point", pair.tipping.nearest, _NEAREST),
        ("Nearest on the dashed boundary", pair.tipping.harm, _HARM),
    ):
        if point is None or study.in_gap(point):
            continue
        x, y, rounded = point.alpha_control, point.alpha_arm, rounding_of(point)
        if style is _NEAREST:
            panel.plot([0, x], [0, y], color=INK, linewidth=0.8, linestyle=":", zorder=4)
        place = signed(f"control {rounded(x)}, arm {rounded(y)}")
        (key[f"{words}\n{place}"],) = panel.plot(x, y, **style)
    return key


def _plausible(panel: Axes, pair: Comparison) -> Key:
    region = pair.tipping.plausible
    if region is None or region.worst is None:
        return {}
    corners = floats([(one.alpha_control, one.alpha_arm) for one in region.outline])
    (outline,) = panel.plot(*np.vstack([corners, corners[:1]]).T, **_PLAUSIBLE)
    (worst,) = panel.plot(region.worst.alpha_control, region.worst.alpha_arm, **_WORST)
    return {"Plausible region": outline, "Its least favourable point": worst}


def _scales(
    sheet: Sheet, panel: Axes, ends: Floats, estimand: EstimandResult, pair: Comparison
) -> None:
    """Alpha below and on the left, and what it implies opposite."""
    study = sheet.study
    alphas = floats(study.result.alphas)
    observed = study.implied(estimand, pair.control).observed_mean
    is_wide = ends[-1] - ends[0] < 2 or len(study.implied_text(observed)) > 4
    locator = MaxNLocator(6 if is_wide else 10, steps=[1, 2, 5, 10])
    ticks = floats(locator.tick_values(ends[0], ends[-1]))
    slack = 1e-9 * (ends[-1] - ends[0])
    ticks = ticks[(ticks >= alphas[0] - slack) & (ticks <= alphas[-1] + slack)]
    labels = [
        sheet.fit(f"{study.alpha} in {name}", _SIDE - 0.2)
        for name in (as_control(pair.control), called(pair.arm))
    ]
    sheet.make_room(labels[:1])
    limits = ends[0], ends[-1]
    panel.set(xticks=ticks, yticks=ticks, xlim=limits, ylim=limits)
    panel.set(xlabel=labels[0], ylabel=labels[1])
    _implied_scales(sheet, panel, _tried_near(study, ticks), estimand, pair)


def _tried_near(study: Study, ticks: Floats) -> list[int]:
    """The places of the alphas at the ticks or, if those were not all tried, about as far apart."""
    alphas = floats(study.result.alphas)
    span = alphas[-1] - alphas[0]
    shown = [int(np.abs(alphas - tick).argmin()) for tick in ticks]
    if np.abs(alphas[shown] - ticks).max() <= 1e-9 * span:
        return shown
    room = 0.95 * span / max(2, len(ticks))
    below = [study.zero - i for i in apart(-alphas[study.zero :: -1], room)]
    return sorted({*below, *(study.zero + i for i in apart(alphas[study.zero :], room))})


def _implied_scales(
    sheet: Sheet, panel: Axes, shown: list[int], estimand: EstimandResult, pair: Comparison
) -> None:
    """The missing values at the estimand's own visits, only at alphas that were tried."""
    study = sheet.study
    for name, role in ((pair.control, "control"), (pair.arm, "arm")):
        implied, is_top = floats(study.implied(estimand, name).missing_mean), role == "control"
        if np.isnan(implied).any():
            continue
        scale = panel.secondary_xaxis("top") if is_top else panel.secondary_yaxis("right")
        means = [signed(study.implied_text(mean)) for mean in implied[shown]]
        scale.set_ticks(floats(study.result.alphas)[shown], means)
        scale.tick_params(labelsize=7.5, labelcolor=_SCALE_COLOUR)
        words = sheet.fit(f"{study.implied_heading(estimand)} ({role})", _SIDE - 0.2)
        (scale.set_xlabel if is_top else scale.set_ylabel)(words, color=_SCALE_COLOUR)
