"""The report: one HTML file that needs nothing else."""

import base64
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from tiltwise.reports.figures import render
from tiltwise.reports.figures.sheet import Drawing
from tiltwise.reports.orders import FROM_ONE, Numbering
from tiltwise.reports.outline import outline_of
from tiltwise.reports.scope import TITLE
from tiltwise.reports.study import Study
from tiltwise.reports.tables.parts import spans_of
from tiltwise.reports.text import DIRECTION_CONTROLS

_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def report_html(study: Study, numbering: Numbering = FROM_ONE) -> bytes:
    def source(drawing: Drawing) -> str:
        (svg,) = render(study, drawing, ["svg"], titled=False)
        return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()

    page = _ENVIRONMENT.get_template("report.html").render(
        study=study,
        title=TITLE,
        outline=outline_of(study, numbering),
        numbering=numbering,
        text=_isolator(study.right_to_left_names),
        source=source,
        spans_of=spans_of,
    )
    return DIRECTION_CONTROLS.sub("", page).encode(errors="replace")


def _isolator(names: Sequence[str]) -> Callable[[str], Markup]:
    """Escapes text, and keeps a right-to-left name in it from reordering its neighbours."""
    if not names:
        return escape
    pattern = re.compile("|".join(re.escape(str(escape(name))) for name in names))
    return lambda text: Markup(pattern.sub(r"<bdi>\g<0></bdi>", str(escape(text))))
