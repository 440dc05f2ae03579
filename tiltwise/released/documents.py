"""The reports of releases 0.1.0 and 0.2.0, which had an outline and a function for each format."""

from dataclasses import dataclass, replace
from itertools import count

from tiltwise.reports import report
from tiltwise.reports.document import TableBlock
from tiltwise.reports.exports import Finding, FirstPage, Table
from tiltwise.reports.figures import drawings_of
from tiltwise.reports.figures.sheet import Drawing
from tiltwise.reports.first_page import first_page_of
from tiltwise.reports.methods import methods_of, references_of
from tiltwise.reports.orders import FROM_ONE, Numbering
from tiltwise.reports.scope import facts_of
from tiltwise.reports.study import Study
from tiltwise.reports.tables.every import tables_of
from tiltwise.reports.verdict import findings_of
from tiltwise.reports.writers import docx, html, rtf


def report_html(study: Study, numbering: Numbering = FROM_ONE) -> bytes:
    return html.write(report.document_of(study, numbering))


def report_docx(study: Study, numbering: Numbering = FROM_ONE) -> bytes:
    return docx.write(report.document_of(study, numbering))


def tables_rtf(study: Study, numbering: Numbering = FROM_ONE) -> bytes:
    return rtf.write(report.document_of(study, numbering))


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
    first_page: FirstPage
    figure: NumberedFigure | None
    others: list[tuple[str, list[Finding]]]
    parts: list[Part]
    methods: list[str]
    references: list[str]
    facts: list[tuple[str, str]]
    listings: list[tuple[str, str]]


def outline_of(study: Study, numbering: Numbering) -> Outline:
    drawings, numbers = drawings_of(study), count(numbering.first_figure)
    leading = report.leading_drawing(study, drawings)
    figure = NumberedFigure(next(numbers), leading) if leading else None
    tables = [NumberedTable(*each) for each in enumerate(tables_of(study), numbering.first_table)]
    shown = [each for each in drawings if each.in_report and each is not leading]

    def part(name: str, title: str) -> Part:
        own = [each for each in tables if each.table.part == name]
        figures = [NumberedFigure(next(numbers), each) for each in shown if each.part == name]
        return Part(name, title, [*own, *figures] if name == "summary" else [*figures, *own], None)

    return Outline(
        first_page=first_page_of(study),
        figure=figure,
        others=[(study.label(each), findings_of(study, each)) for each in study.featured[1:]],
        parts=[each for each in map(part, report.PARTS, report.PARTS.values()) if each.items],
        methods=methods_of(study),
        references=references_of(study),
        facts=facts_of(study),
        listings=list(report.listings(study)),
    )


class Writer(docx.Writer):
    def __init__(self, study: Study, numbering: Numbering) -> None:
        super().__init__(replace(report.document_of(study, numbering), blocks=[]))
        self._study = study

    def table(self, item: NumberedTable) -> None:
        self.block(TableBlock(item.table, item.number))

    def figure(self, item: NumberedFigure, tallest: float = 8.5) -> None:
        self.block(replace(report.figure(self._study, item.drawing), number=item.number), tallest)
