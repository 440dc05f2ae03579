"""A result's figures. This loads Matplotlib, which the API's own process must not."""

import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from tiltwise.reports.figures import contour, curves, forest, implied, missingness
from tiltwise.reports.figures.fonts import families_for, reusing_pdf_fonts
from tiltwise.reports.figures.png import png_of
from tiltwise.reports.figures.recording import Strokes, page_of, record
from tiltwise.reports.figures.sheet import STYLE, Drawing, Sheet
from tiltwise.reports.method_report import optional_part
from tiltwise.reports.study import Study

_DOTS_PER_INCH = 300
_MOST_BY_ESTIMAND = 24  # in the report
# No date and no address, so that the same result always gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
    "pdf": {"Creator": "Tiltwise", "Producer": "Matplotlib", "CreationDate": None},
}

logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # a font that is not installed
logging.getLogger("fontTools.subset").setLevel(logging.ERROR)  # a table that it drops


def drawings_of(study: Study) -> list[Drawing]:
    """Every figure that the result allows. Of those with one name, the first is the default."""
    part = optional_part(study.result, "figures")
    own = (
        [replace(each, is_own=True) for each in part.drawings(study, study.result)] if part else []
    )
    return [*_by_estimand(study), *implied.drawings(study), *missingness.drawings(study), *own]


def _by_estimand(study: Study) -> Iterator[Drawing]:
    featured = {each.name for each in study.featured if len(study.result.alphas) > 1}
    room = _MOST_BY_ESTIMAND
    for estimand in sorted(study.result.estimands, key=lambda each: each is not study.primary):
        for module in (curves, contour, forest):
            for drawing in module.drawings(study, estimand, estimand.name in featured):
                room -= drawing.in_report
                yield drawing if room >= 0 else replace(drawing, in_report=False)


def render(
    study: Study, drawing: Drawing, forms: Sequence[str], *, titled: bool = True
) -> Iterator[bytes]:
    """In each of svg, png and pdf that is asked for."""
    for form in forms:
        yield picture_of(study, drawing, form).saved(form, titled=titled)


def picture_of(study: Study, drawing: Drawing, form: str, texts: Sequence[str] = ()) -> "Picture":
    """Drawn on first use, and then kept with the study. `texts` are any names that it lacks.

    An SVG keeps its text as text, so the viewer's fonts can draw what those here cannot.
    """
    families, lacking = _fonts(study, drawing, texts)
    unprintable = lacking if form != "svg" else set()
    key = drawing.name, drawing.title, drawing.estimand, drawing.arm, bool(unprintable)
    if key not in study.pictures:
        study.pictures[key] = Picture(study, drawing, families, unprintable)
    return cast(Picture, study.pictures[key])


class Shape(NamedTuple):
    """In inches, with the share of the height that the title takes."""

    width: float
    height: float
    title_share: float


class Picture:
    """A figure, laid out and drawn once at most. Without its title it is the part below the title.

    files : those made so far, by form and by whether they have the title.
    """

    def __init__(
        self, study: Study, drawing: Drawing, families: list[str], unprintable: set[str]
    ) -> None:
        self._study, self._drawing = study, drawing
        self._families, self._unprintable = families, unprintable
        self.files: dict[tuple[str, bool], bytes] = {}

    @cached_property
    def shape(self) -> Shape:
        return self._drawn[0]

    @property
    def size(self) -> tuple[float, float]:
        return self.shape.width, self.shape.height

    @property
    def title_share(self) -> float:
        return self.shape.title_share

    def saved(self, form: str, *, titled: bool) -> bytes:
        if (form, titled) not in self.files:
            (width, height, title_share), body, title = self._drawn
            with _house_style(self._families):
                if titled:
                    page = page_of([*body, *title], width, height)
                else:
                    page = page_of(body, width, height * (1 - title_share))
                self.files[form, titled] = _saved(page, form)
        return self.files[form, titled]

    @cached_property
    def _drawn(self) -> tuple[Shape, list[Strokes], list[Strokes]]:
        """The shape, and the strokes of the body and of the title."""
        with _house_style(self._families):
            sheet = Sheet(self._study, self._unprintable)
            self._drawing.draw(sheet)
            figure, title = sheet.finish(self._drawing.title), sheet.title
            assert title is not None
            of_title = record(title)
            title_share = 1 - title.get_window_extent().y0 / figure.bbox.height
            title.set_visible(False)
            figure.patch.set_visible(False)
            shape = Shape(figure.get_figwidth(), figure.get_figheight(), title_share)
            return shape, record(figure), of_title


def _saved(page: Figure, form: str) -> bytes:
    if form == "png":
        return png_of(page, _DOTS_PER_INCH)
    output = io.BytesIO()
    with reusing_pdf_fonts():
        page.savefig(output, format=form, dpi=_DOTS_PER_INCH, metadata=_METADATA[form])
    return output.getvalue()


def figure_of(study: Study, drawing: Drawing, *, titled: bool = True) -> Figure:
    """Laid out, for a program to show, change or save."""
    families, lacking = _fonts(study, drawing)
    with _house_style(families):
        sheet = Sheet(study, lacking)
        drawing.draw(sheet)
        figure = sheet.finish(drawing.title if titled else None)
    FigureCanvasAgg(figure)
    return figure


def _fonts(study: Study, drawing: Drawing, texts: Sequence[str] = ()) -> tuple[list[str], set[str]]:
    with matplotlib.rc_context({"font.sans-serif": STYLE["font.sans-serif"]}):
        return families_for([drawing.title, *study.users_texts, *texts])


def warm() -> None:
    """Load what drawing needs, once, for the processes that are forked from this one."""
    with _house_style(["sans-serif"]):
        families_for([])
        figure = Figure(figsize=(1, 1))
        figure.subplots().set_title("Tiltwise")
        for form in ("svg", "png", "pdf"):
            _saved(figure, form)


@contextmanager
def _house_style(families: list[str]) -> Iterator[None]:
    """Whatever matplotlibrc the machine has."""
    style = STYLE | {"font.family": families}
    with matplotlib.style.context(style, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield
