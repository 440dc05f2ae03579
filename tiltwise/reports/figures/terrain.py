"""The ground of a contour plot: the regions of each conclusion, and the lines of the estimate."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.inference.grids import gaps_of
from tiltwise.inference.surface import in_gap, surface_through
from tiltwise.reports.contrasts import is_ratio, threshold_of
from tiltwise.reports.figures.sheet import (
    GREY,
    INK,
    ORANGE,
    PALE_BLUE,
    PALE_ORANGE,
    Floats,
    Key,
    floats,
    line,
)
from tiltwise.reports.numbers import Rounding, signed, significant
from tiltwise.reports.study import Study, called, conclusion_words

_FINE_STEPS = 40
_RATIOS = floats([0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 20, 50, 100])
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


class Terrain:
    """Between the alphas tried it is smoothed as the tipping point is. It is blank in their gaps.

    ends : the least and the greatest alpha of the plot.
    """

    def __init__(self, study: Study, panel: Axes, estimand: EstimandResult, pair: Comparison):
        self._study, self._panel, self._estimand = study, panel, estimand
        self._control, self._grid = called(pair.control), study.deciding_grid(pair)
        self._tried = tried = floats(self._grid.alphas)
        self._fine = floats([-1, 1])  # a single cell fills the panel
        if steps := len(tried) - 1:
            between = max(-(-_FINE_STEPS // steps), 2 if gaps_of(tried) else 1)
            places = np.arange(steps * between + 1) / between
            self._fine = np.interp(places, np.arange(len(tried)), tried)
        self.ends = self._fine[[0, -1]]

    def regions(self) -> Key:
        """A region ends where a limit of the interval meets the margin."""
        grid, estimand = self._grid, self._estimand
        if grid.conclusion is None:
            return {}
        threshold = self._linked(threshold_of(estimand)[0])
        above, below = self._linked(grid.lower) - threshold, threshold - self._linked(grid.upper)
        good, bad = (above, below) if estimand.better == "higher" else (below, above)
        found = {conclusion for row in grid.conclusion for conclusion in row}
        key: Key = {
            conclusion_words(estimand, each): Patch(**_OUTLINE | _FILLS[each])
            for each in ("benefit", "inconclusive", "harm")
            if each in found
        }
        harm = f"Boundary of favouring {self._control}"
        harm = "Boundary of inferiority" if estimand.margin else harm
        for name, clearance, words in (("benefit", good, "Tipping boundary"), ("harm", bad, harm)):
            if name in found and self._region(name, clearance):
                key[words] = line(**_EDGES[name])
        self._lone_cells(np.array(grid.conclusion))
        return key

    def levels(self) -> Key:
        """Draw these last, so that their labels can keep clear of everything else."""
        panel, estimand, key = self._panel, self._estimand, Key()
        estimate = self._surface(self._linked(self._grid.estimate))
        if is_ratio(estimand):
            estimate = np.exp(estimate)
        low, high = np.nanmin(estimate), np.nanmax(estimate)
        if high - low <= 1e-9 * max(abs(low), abs(high), 1e-3):
            return key
        levels = floats(MaxNLocator(14, steps=[1, 2, 5, 10]).tick_values(low, high))
        step, (threshold, words) = levels[1] - levels[0], threshold_of(estimand)
        decimals = max(0, -int(np.floor(np.log10(step) + 1e-6)))
        is_log = is_ratio(estimand) and high > 5 * low
        levels, rounded = (_RATIOS, significant) if is_log else (levels, Rounding(decimals))
        key[f"Estimated {self._study.comparison_word(estimand).lower()}"] = line(**_LEVEL)
        if self._grid.conclusion is None and low < threshold < high:
            self._lines(estimate, [threshold], 3, _THRESHOLD)
            key[words] = line(**_THRESHOLD)
            levels = levels[~np.isclose(levels, threshold, atol=step / 1000)]
        taken = _taken(panel)
        lines = self._lines(estimate, levels[(levels > low) & (levels < high)], 1, _LEVEL)
        if places := list(_label_places(lines.get_paths(), taken, *self.ends)):
            texts = {level: signed(rounded(level)) for level in lines.levels}
            panel.clabel(lines, fmt=texts, manual=places, fontsize=7.5, colors=INK)
        return key

    def _linked(self, values: object) -> Floats:
        """On the scale where the interval was made."""
        if not is_ratio(self._estimand):
            return floats(values)
        return np.log(np.maximum(floats(values), 1e-12))

    def _surface(self, grid: Floats) -> Floats:
        """As Matplotlib takes it: a row for each fine alpha of the arm. NaN in the gaps."""
        if len(self._tried) == 1:
            return np.broadcast_to(grid, (2, 2))
        points = np.stack(np.meshgrid(self._fine, self._fine), axis=-1).reshape(-1, 2)
        values = surface_through(self._tried, grid)(*points.T)
        return np.where(in_gap(self._tried, points), np.nan, values).reshape(len(self._fine), -1)

    def _lines(self, surface: Floats, levels: Any, zorder: int, style: dict[str, Any]) -> Any:
        plural = {f"{name}s": value for name, value in style.items()}
        fine = self._fine
        return self._panel.contour(fine, fine, surface, levels, zorder=zorder, **plural)

    def _region(self, name: str, clearance: Floats) -> bool:
        """Fill where the clearance is positive, and say whether that has a boundary to show."""
        clearance = np.nan_to_num(clearance) / np.nanmax(clearance)
        edge, fill = min(1e-9, clearance[clearance > 0].min() / 2), _FILLS[name]
        surface, fine = self._surface(clearance), self._fine
        region = self._panel.contourf(
            fine, fine, surface, [edge, 2], colors=fill["facecolor"], hatches=[fill.get("hatch")]
        )
        region.set(gid=name, zorder=0.5, hatchcolor=fill.get("hatchcolor", "none"))
        if clearance.min() >= edge:
            return False
        return any(map(len, self._lines(surface, [edge], 3, _EDGES[name]).get_paths()))

    def _lone_cells(self, conclusions: Any) -> None:
        """An alpha with no neighbour has no width to fill, so its cells are drawn as squares."""
        tried = self._tried
        ends = np.ravel([tried[0], *np.ravel(gaps_of(tried)), tried[-1]]).reshape(-1, 2)
        is_lone = np.isin(tried, ends[ends[:, 0] == ends[:, 1], 0]) & (len(tried) > 1)
        for name, fill in _FILLS.items():
            controls, arms = ((is_lone[:, None] | is_lone) & (conclusions == name)).nonzero()
            look = {"mfc": fill["facecolor"], "mec": fill.get("edgecolor", GREY), "ms": 7}
            if len(controls):
                self._panel.plot(tried[controls], tried[arms], "s", clip_on=False, **look)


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
        points = points[:: 1 + len(points) // 100]
        to_edge = np.minimum(points - low, high - points).min(axis=1)
        to_taken = np.linalg.norm(points[:, None] - taken, axis=2).min(axis=1)
        clearance = np.minimum(np.minimum(to_edge, to_taken), room)
        best = (clearance - 0.02 * np.abs(points.sum(axis=1) - low - high)).argmax()
        if clearance[best] > 0.5 * room:
            taken = np.vstack([taken, points[best]])
            yield points[best, 0], points[best, 1]
