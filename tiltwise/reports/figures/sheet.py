"""A blank figure in the house style, and what every figure does with it."""

import math
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.spines import Spine
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import AutoLocator
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from tiltwise.reports.figures.fonts import PREFERRED
from tiltwise.reports.figures.recording import POINTS_PER_INCH, MeasuringCanvas
from tiltwise.reports.study import Study

WIDTH = 7.0  # inches: two columns of a journal
POINTS = 8.5
# From Okabe and Ito's palette. Colour never works alone: a dash, mark or hatch goes with it.
BLUE, ORANGE, GREEN, INK, GREY = "#0072B2", "#D55E00", "#009E73", "#1a1a1a", "#767676"
PALE_BLUE, PALE_ORANGE, PALE_GREY = "#b3d4e8", "#fdeee0", "#e6e6e6"

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a dollar sign is a dollar sign
    "text.hinting": "none",
    "svg.fonttype": "none",
    "svg.hashsalt": "tiltwise",
    "pdf.fonttype": 42,
    "font.sans-serif": list(PREFERRED),
    "font.size": POINTS,
    "axes.titley": 1.0,
    "axes.titlesize": POINTS,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "figure.labelsize": POINTS,
    "xtick.labelsize": POINTS - 0.5,
    "ytick.labelsize": POINTS - 0.5,
    "legend.fontsize": POINTS - 0.5,
    "legend.frameon": False,
    "legend.handlelength": 2.4,
    "figure.constrained_layout.w_pad": 0.07,
    "figure.constrained_layout.h_pad": 0.05,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 3,
    "ytick.major.size": 3,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "hatch.linewidth": 0.4,
}

_LINE = 1.25 * POINTS / 72
_MARGIN = 0.75  # inches left of the panels
_LONGEST_TICK = 1.0
_TITLE_SCALE = 1.15

Floats = NDArray[np.float64]
Key = dict[str, Artist]  # a legend: what each mark means


def floats(values: object) -> Floats:
    """With NaN for null."""
    return np.array(values, dtype=np.float64)


def line(**style: Any) -> Line2D:
    """A sample for a legend."""
    return Line2D([], [], **style)


class _Panel(Axes):
    """Axes that measure their labels once. The layout asks twice, and measuring is slow."""

    _margins: Floats | None = None

    def get_tightbbox(self, *args: Any, for_layout_only: bool = False, **options: Any) -> Any:
        if not for_layout_only:
            return super().get_tightbbox(*args, **options)
        if self._margins is None:
            for axis in (self.xaxis, self.yaxis):  # so that its ticks do not change with its size
                if isinstance(locator := axis.get_major_locator(), AutoLocator):
                    locator.set_params(nbins=min(9, max(3, axis.get_tick_space() + 1)))
            options["bbox_extra_artists"] = [
                each
                for each in self.get_default_bbox_extra_artists()
                if not isinstance(each, Spine)
            ]
            whole = super().get_tightbbox(*args, for_layout_only=True, **options)
            assert whole is not None
            self._margins = floats(whole.extents) - self.bbox.extents
        return Bbox.from_extents(*(self.bbox.extents + self._margins))


class Sheet:
    """Users' text must pass through `fit`. The figure grows to hold what that wraps."""

    def __init__(self, study: Study, unprintable: set[str]) -> None:
        self.study = study
        self.figure = Figure(figsize=(WIDTH, 0.1), dpi=POINTS_PER_INCH, layout="constrained")
        MeasuringCanvas(self.figure)
        self.title: Text | None = None
        self.panel_width = WIDTH - _MARGIN
        self._unprintable = {ord(each): f"<U+{ord(each):04X}>" for each in unprintable}
        self._columns = 1

    def grow(self, inches: float) -> None:
        self.figure.set_figheight(self.figure.get_figheight() + inches)

    def make_room(self, texts: Sequence[str], times: int = 1) -> None:
        self.grow(times * _LINE * max(text.count("\n") + 1 for text in texts))

    def fit(self, text: str, inches: float = math.inf, *, bold: bool = False) -> str:
        """The text as it can be drawn, on as many lines of this width as it needs."""
        text = self.study.left_to_right(text).translate(self._unprintable)
        lines, letters = [text], len(text)
        while (widest := max(width_of(each, bold=bold) for each in lines)) > inches and letters > 4:
            letters = max(4, min(letters - 1, int(max(map(len, lines)) * inches / widest)))
            lines = textwrap.wrap(text, letters) or [""]
        while len(lines) > 1 and len(lines[-1]) < letters / 3:  # no word left alone at the end
            letters -= 1
            if len(evener := textwrap.wrap(text, letters)) > len(lines):
                break
            lines = evener
        return "\n".join(lines)

    def grid(self, rows: int, columns: int, height: float, **options: Any) -> list[Axes]:
        self._columns, self.panel_width = columns, (WIDTH - _MARGIN) / columns - 0.15
        self.grow(rows * height + 0.2)
        options["subplot_kw"] = {"axes_class": _Panel}
        return list(self.figure.subplots(rows, columns, squeeze=False, **options).flat)

    def panels(self, titles: Sequence[str], height: float = 2.5, **options: Any) -> list[Axes]:
        """A titled panel for each, on one vertical scale unless `sharey` is false."""
        columns = min(len(titles), 2 if len(titles) == 4 else 3 if len(titles) <= 9 else 4)
        rows = -(-len(titles) // columns)
        height *= 1 if rows == 1 else 0.8 if rows <= 3 else 0.62
        panels = self.grid(rows, columns, height, **{"sharey": True} | options)
        for spare in panels[len(titles) :]:
            spare.remove()
        self.entitle(panels, titles, columns)
        return panels[: len(titles)]

    def arm_panels(self, height: float = 2.5, **options: Any) -> list[Axes]:
        return self.panels(list(map(self.study.heading, self.study.sizes)), height, **options)

    def entitle(self, panels: Sequence[Axes], titles: Sequence[str], per_row: int = 1) -> None:
        fitted = [self.fit(title, self.panel_width, bold=True) for title in titles]
        for first in range(0, len(fitted), per_row):
            self.make_room(fitted[first : first + per_row])
        for panel, title in zip(panels, fitted, strict=False):
            panel.set_title(title)

    def label_y(self, panels: Sequence[Axes], text: str, inches: float = 2.0) -> None:
        for panel in panels[:: self._columns]:
            panel.set_ylabel(self.fit(text, inches))

    def alpha_axis(self, panel: Axes) -> None:
        alphas = self.study.result.alphas
        panel.set_xlabel(f"Sensitivity parameter {self.study.alpha}")
        if len(alphas) == 1:
            panel.set(xlim=(-1, 1), xticks=[0])
        else:
            panel.set_xlim(alphas[0], alphas[-1])
            panel.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
        panel.axvline(0, color=PALE_GREY, linewidth=0.8, zorder=0)

    def shade_gaps(self, panel: Axes, *, both_ways: bool = False) -> Key:
        """Grey out the stretches of alpha that were not tried."""
        key = Key()
        for gap in self.study.gaps:
            for span in (panel.axvspan, panel.axhspan)[: 1 + both_ways]:
                key["Not tried"] = span(*gap, color=PALE_GREY, linewidth=0, zorder=0.7)
        return key

    def visit_axis(
        self, panels: Sequence[Axes], visits: Sequence[str], *, to_scale: bool = True
    ) -> Floats:
        """Label the visits, and give their places: their own values, if they are numbers."""
        places = _times(visits) if to_scale else None
        places = np.arange(len(visits), dtype=float) if places is None else places
        names, label = self.visit_names(visits)
        gap = np.diff(places).min() if len(visits) > 1 else 1.0
        room = self.panel_width * gap / (places[-1] - places[0] + gap)
        widest = max(map(width_of, names))
        slanted = widest > 0.3 and widest + 0.06 > room
        needed = 0.19 if slanted else widest + 0.06
        shown = apart(places * room / gap, needed)
        for panel in panels:
            style: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
            panel.set_xticks(places[shown], [names[i] for i in shown], **style if slanted else {})
            panel.set(xlabel=label, xlim=(places[0] - gap / 2, places[-1] + gap / 2))
        self.grow(0.7 * widest * slanted * -(-len(panels) // self._columns))
        return places

    def visit_names(self, visits: Sequence[str]) -> tuple[list[str], str]:
        """Tick labels and the axis label. Names too long for a tick give way to numbers."""
        names = [self.fit(visit) for visit in visits]
        heading = self.fit(self.study.visit_heading, self.panel_width)
        if max(map(width_of, names)) <= _LONGEST_TICK:
            return names, heading
        return [str(self.study.visits.index(v) + 1) for v in visits], f"{heading} number"

    def legend(self, key: Key) -> None:
        """Beneath the panels, in as many columns as fit."""
        if not key:
            return
        labels = [self.fit(label, WIDTH - 1) for label in key]
        widths = [max(map(width_of, label.split("\n"))) + 0.55 for label in labels]
        rows = next(
            rows
            for rows in range(1, len(labels) + 1)
            if rows == len(labels) or _legend_width(widths, -(-len(labels) // rows)) < WIDTH
        )
        columns = -(-len(labels) // rows)
        self.figure.legend(list(key.values()), labels, loc="outside lower center", ncols=columns)
        self.make_room(labels, rows)
        self.grow(0.15)

    def finish(self, title: str | None) -> Figure:
        """Lay the figure out once, so that every format has the same layout."""
        if title is not None:
            title = self.fit(title, (WIDTH - 0.25) / _TITLE_SCALE, bold=True)
            self.title = self.figure.suptitle(
                title, x=0.01, ha="left", size=_TITLE_SCALE * POINTS, weight="bold"
            )
            self.make_room([title])
            self.grow(0.12)
        ConstrainedLayoutEngine().execute(self.figure)
        self.figure.set_layout_engine(None)
        return self.figure


@dataclass(frozen=True)
class Drawing:
    """A figure that can be drawn. `arm` is the one compared with the control."""

    name: str
    title: str
    caption: str
    draw: Callable[[Sheet], None]
    part: str
    estimand: str | None = None
    arm: str | None = None
    in_report: bool = True
    is_own: bool = False  # drawn by the method, and not by shared code


def width_of(text: str, *, bold: bool = False) -> float:
    """In inches."""
    font = FontProperties(size=POINTS, weight="bold" if bold else "normal")
    return float(text_to_path.get_text_width_height_descent(text, font, False)[0]) / 72


def _legend_width(widths: Sequence[float], columns: int) -> float:
    return sum(float(column.max()) for column in np.array_split(np.array(widths), columns))


def _times(visits: Sequence[str]) -> Floats | None:
    if not all(re.fullmatch(r"-?[0-9]{1,6}(\.[0-9]{1,3})?", visit) for visit in visits):
        return None
    times = floats(visits)
    return times if all(a < b for a, b in pairwise(times)) else None


def apart(places: Floats, distance: float) -> list[int]:
    """The first place, and each that lies this far beyond the last one kept."""
    kept = [0]
    for index, place in enumerate(places):
        if place - places[kept[-1]] >= distance:
            kept.append(index)
    return kept
