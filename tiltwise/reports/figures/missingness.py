"""Who was seen when."""

import re
from collections.abc import Iterator
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import PercentFormatter

from tiltwise.reports.figures import losses
from tiltwise.reports.figures.sheet import GREY, Drawing, Key, Sheet, floats
from tiltwise.reports.method_report import Attendance
from tiltwise.reports.study import Study

_MOST_VECTOR_BOXES = 5000
_MOST_RULED_VISITS = 40
_FILLS: dict[str, dict[str, Any]] = {
    "Observed": {"facecolor": "#1f5f8b"},
    "Missed, seen later": {"facecolor": "#f0a860"},
    "Missing from then on": {"facecolor": "#f0f0f0"},
    "Died": {"facecolor": "#cfcfcf", "hatch": "////", "hatchcolor": "#4d4d4d"},
    "Rarer patterns": {"facecolor": "white", "hatch": "....", "hatchcolor": GREY},
}
_RUNS = {"Observed": "1+", "Missed, seen later": "0+(?=1)", "Missing from then on": "0+$"}


def drawings(study: Study) -> Iterator[Drawing]:
    if study.description.follow_up is not None:
        yield from losses.drawings(study)
        return
    yield Drawing(
        "missingness",
        "The pattern of missing outcomes",
        "Each subject is a thin row, and those who stayed longest are at the top.",
        _draw,
        "data",
    )


def _draw(sheet: Sheet) -> None:
    visits, arms = sheet.study.own.attendance(sheet.study)
    panels, used = sheet.arm_panels(3.0), set[str]()
    sheet.visit_axis(panels, visits, to_scale=False)
    for panel, arm in zip(panels, arms, strict=True):
        used |= _draw_arm(panel, arm, len(visits))
        for visit in range(1, len(visits)) if len(visits) <= _MOST_RULED_VISITS else ():
            panel.axvline(visit - 0.5, color="white", linewidth=0.6)
        panel.set_ylim(1, 0)
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        panel.spines[:].set_visible(True)
    sheet.label_y(panels, "Subjects")
    key: Key = {
        name: Patch(edgecolor=GREY, linewidth=0.5, **fill)
        for name, fill in _FILLS.items()
        if name in used
    }
    sheet.legend(key)


def _draw_arm(panel: Axes, arm: Attendance, n_visits: int) -> set[str]:
    """Each kind of cell is one path, so that no seams show between subjects. Gives the kinds."""
    boxes: dict[str, list[list[tuple[float, float]]]] = {}

    def add(kind: str, start: int, end: int, count: int) -> None:
        left, right, low, high = start - 0.5, end - 0.5, above / arm.n, (above + count) / arm.n
        boxes.setdefault(kind, []).append([(left, low), (right, low), (right, high), (left, high)])

    above = 0
    for pattern in sorted(arm.patterns, key=lambda p: (p.rfind("1"), p.count("1"), p))[::-1]:
        for kind, run in _RUNS.items():
            for match in re.finditer(run, pattern):
                add(kind, *match.span(), arm.patterns[pattern])
        above += arm.patterns[pattern]
    for kind, count in (("Rarer patterns", arm.n - above - arm.deaths), ("Died", arm.deaths)):
        if count:
            add(kind, 0, n_visits, count)
            above += count
    is_large = sum(map(len, boxes.values())) > _MOST_VECTOR_BOXES
    for kind, corners in boxes.items():
        path = Path.make_compound_path_from_polys(floats(corners))
        panel.add_artist(
            PathPatch(path, linewidth=0, snap=False, rasterized=is_large, **_FILLS[kind])
        )
    return set(boxes)
