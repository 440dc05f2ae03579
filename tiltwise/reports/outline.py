"""What a report holds, in order and numbered. The HTML and the Word report both follow it."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count

from tiltwise.reports.exports import Finding, FirstPage, Table
from tiltwise.reports.figures import drawings_of
from tiltwise.reports.figures.sheet import Drawing
from tiltwise.reports.first_page import first_page_of
from tiltwise.reports.methods import methods_of, references_of
from tiltwise.reports.orders import Numbering
from tiltwise.reports.scope import facts_of
from tiltwise.reports.study import Study
from tiltwise.reports.tables import tables_of
from tiltwise.reports.text import DIRECTION_CONTROLS
from tiltwise.reports.verdict import findings_of

_PARTS = {
    "summary": "Main results",
    "sensitivity": "Sensitivity to the missing outcomes",
    "data": "The data",
    "model": "Model checks",
}
_MAIN_FIGURES = ("curves", "contour")


@dataclass(frozen=True)
class NumberedTable:
    number: int
    table: Table


@dataclass(frozen=True)
class NumberedFigure:
    number: int
    drawing: Drawing


@dataclass(frozen=True)
class Part:
    name: str
    title: str
    items: list[NumberedTable | NumberedFigure]
    note: str | None


@dataclass(frozen=True)
class Outline:
    """All its text is plain.

    figure : the one on the first page.
    others : the label and the findings of each estimand after the primary one.
    facts : the provenance, as terms and their values.
    listings : sentences, each with the JSON that it introduces.
    """

    first_page: FirstPage
    figure: NumberedFigure | None
    others: list[tuple[str, list[Finding]]]
    parts: list[Part]
    methods: list[str]
    references: list[str]
    facts: list[tuple[str, str]]
    listings: list[tuple[str, str]]


def outline_of(study: Study, numbering: Numbering) -> Outline:
    """Tables have the numbers that they have in the RTF file."""
    drawings, numbers = drawings_of(study), count(numbering.first_figure)
    shown = [each for each in drawings if each.in_report]
    leading = (each for name in ("contour", "curves") for each in shown if each.name == name)
    first = next((each for each in leading if each.estimand == study.primary.name), None)
    figure = NumberedFigure(next(numbers), first) if first else None
    tables = [NumberedTable(*each) for each in enumerate(tables_of(study), numbering.first_table)]
    is_partial = any(not each.in_report for each in drawings if each.name in _MAIN_FIGURES)
    note = (
        f"Not every estimand and comparison is followed over {study.alpha} here. The exports have "
        "the curves and the contour plot of each, and result.csv has all their numbers."
    )

    def part(name: str, title: str) -> Part:
        own = [each for each in tables if each.table.part == name]
        drawn = [each for each in shown if each.part == name and each is not first]
        figures = [NumberedFigure(next(numbers), each) for each in drawn]
        is_noted = name == "sensitivity" and is_partial and len(study.result.alphas) > 1
        items: list[NumberedTable | NumberedFigure]
        items = [*own, *figures] if name == "summary" else [*figures, *own]
        return Part(name, title, items, note if is_noted else None)

    return Outline(
        first_page=first_page_of(study),
        figure=figure,
        others=[(study.label(each), findings_of(study, each)) for each in study.featured[1:]],
        parts=[each for each in map(part, _PARTS, _PARTS.values()) if each.items],
        methods=methods_of(study),
        references=references_of(study),
        facts=facts_of(study),
        listings=list(_listings(study)),
    )


def _listings(study: Study) -> Iterator[tuple[str, str]]:
    if mapping := study.description.mapping:
        fields = mapping.model_dump(mode="json", exclude_defaults=True)
        yield "The data were read from a file with this mapping.", _as_json(fields)
    yield (
        "These are the settings that Methods describes, under the names that the software takes. "
        "With the same data, version and platform they repeat the numbers.",
        _as_json(study.result.settings.model_dump(mode="json")),
    )


def _as_json(fields: Mapping[str, object]) -> str:
    """With a line for each field. A direction control is written as its code."""
    lines = (
        f'  "{name}": {json.dumps(value, ensure_ascii=False)}' for name, value in fields.items()
    )
    text = "{\n" + ",\n".join(lines) + "\n}"
    return DIRECTION_CONTROLS.sub(lambda match: json.dumps(match[0])[1:-1], text)
