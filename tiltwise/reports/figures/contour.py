"""The comparison of two arms over both their alphas."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.reports.figures.curves import BENCHMARK, comparison_words, threshold_of
from tiltwise.reports.figures.sheet import (
    GREY,
    INK,
    ORANGE,
    PALE_BLUE,
    PALE_ORANGE,
    Drawing,
    Floats,
    Key,
    Sheet,
    apart,
    floats,
    line,
    width_of,
)
from tiltwise.reports.numbers import Rounding, rounding_for, signed
from tiltwise.reports.study import Study, as_control, called, conclusion_words, versus

_SIDE = 3.9  # inches
_LEGEND_WIDTH = 1.45
_MOST_MARKED_ALPHAS = 41
_FILLS: dict[str, dict[str, Any]] = {
    "benefit": {"facecolor": PALE_BLUE},
    "inconclusive": {"facecolor": "white"},
    "harm": {
        "facecolor": PALE_ORANGE,
        "hatch": "////",
        "hatchcolor": "#eab48b",
        "edgecolor": ORANGE,
        "linewidth": 1,
        "linestyle": "dashed",
    },
}
_EDGES: dict[str, dict[str, Any]] = {
    "benefit": {"color": INK, "linewidth": 1.9, "linestyle": "solid"},
    "harm": {"color": ORANGE, "linewidth": 1.2, "linestyle": "dashed"},
}
_OUTLINE: dict[str, Any] = {"edgecolor": GREY, "linewidth": 0.5}
_LEVEL: dict[str, Any] = {"color": GREY, "linewidth": 0.6, "linestyle": "solid"}
_THRESHOLD: dict[str, Any] = {"color": INK, "linewidth": 1.2, "linestyle": "dashed"}
_BENCHMARK: dict[str, Any] = BENCHMARK | {"ms": 7, "linestyle": "", "zorder": 6, "clip_on": False}
_NEAREST: dict[str, Any] = _BENCHMARK | {"marker": "D", "ms": 6.5, "mfc": ORANGE, "zorder": 5}


def drawings(study: Study, estimand: EstimandResult, in_report: bool) -> Iterator[Drawing]:
    for pair in estimand.comparisons:
        caption = f"Thin lines join the pairs of {study.alpha} that give the same estimate. "
        if pair.conclusion:
            caption += f"Regions show the conclusion of the {study.level} confidence interval. "
        caption += f"The top and right scales show what each {study.alpha} implies in that arm."
        if (tried := len(study.result.alphas)) > 1:
            caption += f" Lines are interpolated between the {tried} values tried."
        yield Drawing(
            "contour",
            f"{study.label(estimand)}: {versus(pair)}",
            caption,
            partial(_draw, estimand=estimand, pair=pair),
            "summary" if estimand is study.result.estimands[0] else "sensitivity",
            estimand.name,
            pair.arm,
            in_report,
        )


def _draw(sheet: Sheet, estimand: EstimandResult, pair: Comparison) -> None:
    (panel,) = sheet.grid(1, 1, _SIDE + 0.45)
    panel.spines[:].set_visible(True)
    alphas = floats(sheet.study.result.alphas)
    if len(alphas) == 1:
        alphas = floats([-1, 1])  # the one cell fills the panel
    key = _regions(panel, alphas, estimand, pair) if pair.conclusion else Key()
    marks = _close_calls(sheet, panel, pair) | _points(sheet, panel, estimand, pair)
    _scales(sheet, panel, alphas, pair)
    key |= _levels(sheet.study, panel, alphas, estimand, pair) | marks
    sheet.figure.legend(
        list(key.values()),
        ["\n".join(sheet.fit(part, _LEGEND_WIDTH) for part in label.split("\n")) for label in key],
        loc="outside right center",
        title=f"Margin {estimand.margin:g}" if estimand.margin else None,
        alignment="left",
        labelspacing=0.9,
        handlelength=2.0,
        handleheight=1.1,
    )


def _surface(grid: object, alphas: Floats) -> Floats:
    """As Matplotlib takes it: a row for each alpha of the arm."""
    return np.broadcast_to(floats(grid).T, (len(alphas), len(alphas)))


def _regions(panel: Axes, alphas: Floats, estimand: EstimandResult, pair: Comparison) -> Key:
    """A region ends where a limit, interpolated as for the tipping boundary, meets the margin."""
    threshold, _ = threshold_of(estimand)
    above = _surface(pair.lower, alphas) - threshold
    below = threshold - _surface(pair.upper, alphas)
    good, bad = (above, below) if estimand.better == "higher" else (below, above)
    found = {conclusion for row in pair.conclusion or () for conclusion in row}
    key: Key = {
        conclusion_words(estimand, each): Patch(**_OUTLINE | _FILLS[each])
        for each in ("benefit", "inconclusive", "harm")
        if each in found
    }
    for name, clearance in (("benefit", good), ("harm", bad)):
        if name not in found:
            continue
        clearance = np.nan_to_num(clearance) / np.nanmax(clearance)
        edge = min(1e-9, clearance[clearance > 0].min() / 2)
        fill = _FILLS[name]
        region = panel.contourf(
            alphas,
            alphas,
            clearance,
            [edge, 2],
            colors=fill["facecolor"],
            hatches=[fill.get("hatch")],
        )
        region.set(gid=name, zorder=0.5, hatchcolor=fill.get("hatchcolor", "none"))
        if clearance.min() < edge:
            panel.contour(alphas, alphas, clearance, [edge], zorder=3, **_plural(_EDGES[name]))
            if name == "benefit":
                key["Tipping boundary"] = line(**_EDGES[name])
    return key


def _plural(style: dict[str, Any]) -> dict[str, Any]:
    return {f"{name}s": value for name, value in style.items()}


def _levels(
    study: Study, panel: Axes, alphas: Floats, estimand: EstimandResult, pair: Comparison
) -> Key:
    """Draw these last, so that their labels can keep clear of everything else."""
    estimate, key = _surface(pair.estimate, alphas), Key()
    low, high = estimate.min(), estimate.max()
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-3):
        return key
    levels = floats(MaxNLocator(14, steps=[1, 2, 5, 10]).tick_values(low, high))
    step, (threshold, words) = levels[1] - levels[0], threshold_of(estimand)
    key[f"Estimated {comparison_words(study, estimand).lower()}"] = line(**_LEVEL)
    if pair.conclusion is None and low < threshold < high:
        panel.contour(alphas, alphas, estimate, [threshold], zorder=3, **_plural(_THRESHOLD))
        key[words] = line(**_THRESHOLD)
        levels = levels[np.abs(levels - threshold) > step / 100]
    taken = _taken(panel)
    levels = levels[(levels > low) & (levels < high)]
    lines = panel.contour(alphas, alphas, estimate, levels, zorder=1, **_plural(_LEVEL))
    rounded = Rounding(max(0, -int(np.floor(np.log10(step) + 1e-6))))
    if places := list(_label_places(lines.get_paths(), taken, alphas[0], alphas[-1])):
        panel.clabel(
            lines, fmt=lambda level: signed(rounded(level)), manual=places, fontsize=7.5, colors=INK
        )
    return key


def _taken(panel: Axes) -> Floats:
    """(n_points, 2): the marks drawn so far, and points along the heavy lines."""
    paths = [path for each in panel.collections if each.zorder >= 3 for path in each.get_paths()]
    paths += [each.get_path() for each in panel.lines if each.get_marker() == "None"]
    marks = [floats(each.get_xydata()) for each in panel.lines]
    return np.concatenate([*marks, *map(_along, paths)])


def _along(path: Path) -> Floats:
    pieces = [floats(piece) for piece in path.to_polygons(closed_only=False)]
    steps = max(2, 400 // max(1, sum(map(len, pieces))))
    between = [np.linspace(p[:-1], p[1:], steps, endpoint=False).reshape(-1, 2) for p in pieces]
    return np.concatenate([np.empty((0, 2)), *between])


def _label_places(
    paths: Sequence[Path], taken: Floats, low: float, high: float
) -> Iterator[tuple[float, float]]:
    """For each line, a clear place near the diagonal that crosses them all, if it has one."""
    room = 0.07 * (high - low)
    for points in filter(len, map(_along, paths)):
        to_edge = np.minimum(points - low, high - points).min(axis=1)
        to_taken = np.linalg.norm(points[:, None] - taken, axis=2).min(axis=1)
        clearance = np.minimum(np.minimum(to_edge, to_taken), room)
        best = (clearance - 0.02 * np.abs(points.sum(axis=1) - low - high)).argmax()
        if clearance[best] > 0.5 * room:
            taken = np.vstack([taken, points[best]])
            yield points[best, 0], points[best, 1]


def _close_calls(sheet: Sheet, panel: Axes, pair: Comparison) -> Key:
    alphas = floats(sheet.study.result.alphas)
    controls, arms = np.array(pair.too_close_to_call or [[False]]).nonzero()
    if not len(controls):
        return {}
    size = 2.6 if len(alphas) <= _MOST_MARKED_ALPHAS else 1.0
    (dots,) = panel.plot(alphas[controls], alphas[arms], "o", ms=size, mew=0, color=GREY)
    return {"Conclusion within Monte Carlo error": dots}


def _points(sheet: Sheet, panel: Axes, estimand: EstimandResult, pair: Comparison) -> Key:
    study, key = sheet.study, Key()
    zero, rounded = study.zero, study.rounding(estimand)
    figures = rounded(pair.estimate[zero][zero])
    if pair.lower and pair.upper:
        limits = pair.lower[zero][zero], pair.upper[zero][zero]
        figures = rounded.interval(pair.estimate[zero][zero], *limits)
        if width_of(signed(figures)) > _LEGEND_WIDTH:
            figures = figures.replace(" (", "\n(")
    (key[f"Benchmark\n{signed(figures)}"],) = panel.plot(0, 0, **_BENCHMARK)
    if nearest := pair.tipping.nearest:
        x, y, alpha = nearest.alpha_control, nearest.alpha_arm, rounding_for(study.result.alphas)
        panel.plot([0, x], [0, y], color=INK, linewidth=0.8, linestyle=":", zorder=4)
        label = signed(f"Nearest tipping point\n{study.alpha} = ({alpha(x)}, {alpha(y)})")
        (key[label],) = panel.plot(x, y, **_NEAREST)
    return key


def _scales(sheet: Sheet, panel: Axes, ends: Floats, pair: Comparison) -> None:
    """Alpha below and on the left, and what it implies opposite."""
    study = sheet.study
    alphas = floats(study.result.alphas)
    is_wide = ends[-1] - ends[0] < 2 or len(study.implied_text(study.arms[0].observed_mean)) > 4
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
    _implied_scales(study, panel, ticks, pair)


def _implied_scales(study: Study, panel: Axes, ticks: Floats, pair: Comparison) -> None:
    """Only at alphas that were tried, since a mean is far from linear between them."""
    alphas = floats(study.result.alphas)
    span = alphas[-1] - alphas[0]
    shown = [int(np.abs(alphas - tick).argmin()) for tick in ticks]
    if np.abs(alphas[shown] - ticks).max() > 1e-9 * span:
        room = 0.95 * span / max(2, len(ticks))
        below = [study.zero - i for i in apart(-alphas[study.zero :: -1], room)]
        shown = sorted({*below, *(study.zero + i for i in apart(alphas[study.zero :], room))})
    implied = {arm.name: floats(arm.implied_missing_mean) for arm in study.result.arms}
    for name, side in ((pair.control, "top"), (pair.arm, "right")):
        if np.isnan(implied[name]).any():
            continue
        is_top = side == "top"
        scale = panel.secondary_xaxis("top") if is_top else panel.secondary_yaxis("right")
        means = [signed(study.implied_text(mean)) for mean in implied[name][shown]]
        scale.set_ticks(alphas[shown], means)
        scale.tick_params(labelsize=7.5, labelcolor="#4d4d4d")
        words = f"{study.terms.missing} ({'control' if is_top else 'arm'})"
        (scale.set_xlabel if is_top else scale.set_ylabel)(words, color="#4d4d4d")
