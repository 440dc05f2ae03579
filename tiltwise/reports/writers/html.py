"""A document as one HTML file that needs nothing else."""

import base64
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from tiltwise.reports.document import Document, FigureBlock, entries_of
from tiltwise.reports.tables.parts import spans_of
from tiltwise.reports.text import DIRECTION_CONTROLS, right_to_left

_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def write(document: Document) -> bytes:
    blocks = document.printed_in("html")
    page = _ENVIRONMENT.get_template("page.html").render(
        document=document,
        blocks=blocks,
        entries=entries_of(blocks, document.numbering),
        text=_isolator(right_to_left(document.names)),
        kind_of=lambda block: type(block).__name__,
        source_of=_source_of,
        spans_of=spans_of,
    )
    return DIRECTION_CONTROLS.sub("", page).encode(errors="replace")


def _source_of(figure: FigureBlock) -> str:
    svg = figure.picture("svg").saved("svg", titled=False)
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _isolator(names: Sequence[str]) -> Callable[[str], Markup]:
    """Escapes text, and keeps a right-to-left name in it from reordering its neighbours."""
    if not names:
        return escape
    pattern = re.compile("|".join(re.escape(str(escape(name))) for name in names))
    return lambda text: Markup(pattern.sub(r"<bdi>\g<0></bdi>", str(escape(text))))
