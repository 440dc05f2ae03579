"""A result's figures. This loads Matplotlib, which the API's own process must not."""

import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from tiltwise.reports.figures import contour, curves, forest, implied, missingness
from tiltwise.reports.figures.fonts import families_for
from tiltwise.reports.figures.sheet import STYLE, Drawing, Sheet
from tiltwise.reports.method_report import optional_part
from tiltwise.reports.study import Study

_DOTS_PER_INCH = 300
_MOST_BY_ESTIMAND = 24  # in the report
# No date and no address, so that the same result always gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
    "png": {"Software": "Tiltwise"},
    "pdf": {"Creator": "Tiltwise", "Producer": "Matplotlib", "CreationDate": None},
}

logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # a font that is not installed


def drawings_of(study: Study) -> list[Drawing]:
    """Every figure that the result allows. Of those with one name, the first is the default."""
    part = optional_part(study.result, "figures")
    own = part.drawings(study, study.result) if part else ()
    return [*_by_estimand(study), *implied.drawings(study), *missingness.drawings(study), *own]


def _by_estimand(study: Study) -> Iterator[Drawing]:
    featured = {each.name for each in study.featured if len(study.result.alphas) > 1}
    room = _MOST_BY_ESTIMAND
    for estimand in study.result.estimands:
        for module in (curves, contour, forest):
            for drawing in module.drawings(study, estimand, estimand.name in featured):
                room -= drawing.in_report
                yield drawing if room >= 0 else replace(drawing, in_report=False)


def render(
    study: Study, drawing: Drawing, forms: Sequence[str], *, titled: bool = True
) -> Iterator[bytes]:
    """In each of svg, png and pdf that is asked for.

    An SVG keeps its text as text, so the viewer's fonts can draw what those here cannot.
    """
    families, lacking = families_for([drawing.title, *study.sizes, *study.visits])
    figures: dict[bool, Figure] = {}
    for form in forms:
        output, spelt_out = io.BytesIO(), bool(lacking) and form != "svg"
        with _house_style(families):
            if spelt_out not in figures:
                sheet = Sheet(study, lacking if spelt_out else set())
                drawing.draw(sheet)
                figures[spelt_out] = sheet.finish(drawing.title if titled else None)
            figure = figures[spelt_out]
            figure.savefig(output, format=form, dpi=_DOTS_PER_INCH, metadata=_METADATA[form])
        yield output.getvalue()


def figure_of(study: Study, drawing: Drawing, *, titled: bool = True) -> Figure:
    """Laid out, for a program to show, change or save."""
    families, lacking = families_for([drawing.title, *study.sizes, *study.visits])
    with _house_style(families):
        sheet = Sheet(study, lacking)
        drawing.draw(sheet)
        return sheet.finish(drawing.title if titled else None)


def warm() -> None:
    """Load what drawing needs, once, for the processes that are forked from this one."""
    with _house_style(families_for([])[0]):
        figure = Figure(figsize=(1, 1))
        figure.subplots().set_title("Tiltwise")
        for form in _METADATA:
            figure.savefig(io.BytesIO(), format=form)


@contextmanager
def _house_style(families: list[str]) -> Iterator[None]:
    """Whatever matplotlibrc the machine has."""
    style = STYLE | {"font.family": families}
    with matplotlib.style.context(style, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield
