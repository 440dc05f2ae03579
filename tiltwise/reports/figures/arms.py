"""Styles that tell apart the arms in one panel, by their places with the control first."""

from typing import Any

from tiltwise.reports.figures.sheet import BLUE, GREEN, GREY, INK, ORANGE

# Five colours and four dashes or marks give each of twenty arms its own pair.
_COLOURS = (INK, BLUE, ORANGE, GREEN, GREY)
_DASHES = ((0, (4, 1.5)), "solid", (0, (1, 1)), (0, (5, 1, 1, 1)))
_MARKERS = "o^sv"


def arm_line(place: int) -> dict[str, Any]:
    return {"color": _COLOURS[place % len(_COLOURS)], "linestyle": _DASHES[place % len(_DASHES)]}


def arm_dots(place: int) -> dict[str, Any]:
    """The control's are hollow."""
    fill = {"ms": 4, "mew": 0, "alpha": 0.8} if place else {"ms": 3.5, "mew": 0.6, "mfc": "none"}
    return arm_line(place) | fill | {"marker": _MARKERS[place % len(_MARKERS)], "linestyle": ""}
