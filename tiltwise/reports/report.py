"""The report: one HTML file that needs nothing else."""

import base64
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from tiltwise.reports.exports import Table
from tiltwise.reports.figures import drawings_of, render
from tiltwise.reports.figures.sheet import Drawing
from tiltwise.reports.methods import methods_of
from tiltwise.reports.study import Study
from tiltwise.reports.tables import tables_of
from tiltwise.reports.tables.parts import spans_of
from tiltwise.reports.verdict import findings_of

_PARTS = {
    "summary": "Main results",
    "sensitivity": "Sensitivity to the missing outcomes",
    "data": "The data",
    "model": "Model checks",
}
_MAIN_FIGURES = ("curves", "contour")
_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True)
class _Figure:
    number: int
    drawing: Drawing
    source: str


@dataclass(frozen=True)
class _Part:
    name: str
    title: str
    figures: list[_Figure]
    tables: list[tuple[int, Table]]


def report_html(study: Study) -> bytes:
    result, drawings = study.result, drawings_of(study)
    mapping = study.description.mapping
    others = [each for each in study.featured if each is not result.estimands[0]]
    page = _ENVIRONMENT.get_template("report.html").render(
        study=study,
        text=_isolator(study.right_to_left_names),
        verdicts=[
            (study.label(each), findings_of(study, each)) for each in [result.estimands[0], *others]
        ],
        parts=_parts(study, [each for each in drawings if each.in_report]),
        n_left_out=sum(not each.in_report for each in drawings if each.name in _MAIN_FIGURES),
        spans_of=spans_of,
        warnings=study.warnings,
        methods=methods_of(study),
        settings=_as_json(result.settings.model_dump(mode="json")),
        mapping=mapping and _as_json(mapping.model_dump(mode="json", exclude_defaults=True)),
    )
    return page.encode(errors="replace")


def _parts(study: Study, drawings: Sequence[Drawing]) -> list[_Part]:
    """Tables have the numbers that they have in the RTF file."""
    tables, numbers = list(enumerate(tables_of(study), 1)), count(1)

    def figure(drawing: Drawing) -> _Figure:
        (svg,) = render(study, drawing, ["svg"], titled=False)
        source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
        return _Figure(next(numbers), drawing, source)

    parts = (
        _Part(
            name,
            title,
            [figure(drawing) for drawing in drawings if drawing.part == name],
            [(number, table) for number, table in tables if table.part == name],
        )
        for name, title in _PARTS.items()
    )
    return [part for part in parts if part.figures or part.tables]


def _isolator(names: Sequence[str]) -> Callable[[str], Markup]:
    """Escapes text, and keeps a right-to-left name in it from reordering its neighbours."""
    if not names:
        return escape
    pattern = re.compile("|".join(re.escape(str(escape(name))) for name in names))
    return lambda text: Markup(pattern.sub(r"<bdi>\g<0></bdi>", str(escape(text))))


def _as_json(fields: Mapping[str, object]) -> str:
    """With a line for each field."""
    lines = (
        f'  "{name}": {json.dumps(value, ensure_ascii=False)}' for name, value in fields.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"
