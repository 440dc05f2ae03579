"""The tables as a clinical study report expects them: landscape, each starting a page."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise

from tiltwise.analysis.numbers import MINUS
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.methods import methods_of, references_of
from tiltwise.reports.orders import FROM_ONE, Numbering
from tiltwise.reports.scope import TITLE, facts_of, filter_sentences, source_line
from tiltwise.reports.study import Study
from tiltwise.reports.tables import tables_of
from tiltwise.reports.tables.parts import column_edges, left, row, section, spans_of

# Lengths are in twentieths of a point. The text fits A4 as well as US Letter.
_OPENING = r"""{\rtf1\ansi\ansicpg1252\deff0\uc1
{\fonttbl{\f0\froman\fcharset0 Times New Roman;}{\f1\fmodern\fcharset0 Courier New;}}
\paperw15840\paperh12240\margl1440\margr1440\margt1440\margb1300\landscape
\sectd\lndscpsxn\pgwsxn15840\pghsxn12240\headery720\footery620"""
_PAGE_NUMBER = r"{\field{\*\fldinst PAGE}{\fldrslt 1}} of {\field{\*\fldinst NUMPAGES}{\fldrslt 1}}"
_WIDTH, _LETTER, _PADDING = 12960, 90, 160
_LINES = 36  # on a page, with some to spare
_TEXT = r"\plain\f0\fs18\afs18"
_ABOVE, _BELOW = r"\clbrdrt\brdrs\brdrw10", r"\clbrdrb\brdrs\brdrw10"
_ALIGN = {"left": r"\ql", "right": r"\qr"}
_NOT_PLAIN = re.compile(r"[^ -\[\]-z|~]")

_Line = Row | str  # a row, or the heading of a section


def tables_rtf(study: Study, numbering: Numbering = FROM_ONE) -> bytes:
    def text(plain: str) -> str:
        return r"\line ".join(map(escaped, study.left_to_right(plain).split("\n")))

    tables = enumerate([*tables_of(study), *_warnings(study)], numbering.first_table)
    pages = (
        _Pages(text(f"{numbering.table_prefix}{number}"), table, text).written(
            is_first=number == numbering.first_table
        )
        for number, table in tables
    )
    pieces = [_OPENING, *_margins(study, text), *pages, *_prose(study, text), "}\n"]
    return "\n".join(pieces).encode("ascii")


def escaped(text: str) -> str:
    """Braces, backslashes and all that is not ASCII, so that no text can act as a command."""

    def code(match: re.Match[str]) -> str:
        if match[0] in "\\{}":
            return "\\" + match[0]
        units = memoryview(match[0].encode("utf-16", "replace")).cast("h")[1:]
        return "".join(rf"\u{unit}?" for unit in units)

    return _NOT_PLAIN.sub(code, text)


def _warnings(study: Study) -> list[Table]:
    """They travel with the tables, which may be read without the report."""
    table = Table(
        name="warnings",
        title="Warnings",
        part="model",
        columns=[left("Warning")],
        sections=[section(None, (row(each.message) for each in study.warnings))],
    )
    return [table] if study.warnings else []


def _prose(study: Study, text: Callable[[str], str]) -> Iterator[str]:
    """It follows the tables, on a new page."""
    parts = {
        "Methods": methods_of(study),
        "References": references_of(study),
        "Provenance": [f"{term}: {value}" for term, value in facts_of(study)],
    }
    for title, paragraphs in parts.items():
        if paragraphs:
            new_page = r"\pagebb" * (title == "Methods")
            yield rf"\pard{new_page}\keepn\sb120\sa120{_TEXT}\b\fs20\afs20 {title}\par"
        yield from (rf"\pard\sa80{_TEXT} {text(each)}\par" for each in paragraphs)


def _margins(study: Study, text: Callable[[str], str]) -> list[str]:
    """The running header and footer."""
    title = ": ".join(filter(None, [study.name, study.job_label, TITLE]))
    source = " ".join([f"{source_line(study)}.", *filter_sentences(study)])
    return [
        rf"{{\header\pard{_TEXT}\tqr\tx{_WIDTH} {text(title)}\tab Page {_PAGE_NUMBER}\par}}",
        rf"{{\footer\pard{_TEXT}\fs16 {text(source)}\par}}",
    ]


class _Pages:
    """One table. Pages are broken here, so that each has the title, headings and notes."""

    def __init__(self, number: str, table: Table, text: Callable[[str], str]) -> None:
        self._number, self._table, self._text = number, table, text
        self._edges = column_edges(table, _WIDTH)
        self._aligns = [_ALIGN[column.align] for column in table.columns]
        self._spans = spans_of(table)
        self._span_edges = [self._edges[end - 1] for end in accumulate(n for _, n in self._spans)]

    def written(self, *, is_first: bool) -> str:
        pieces = []
        for index, lines in enumerate(self._broken()):
            new_page = r"\pagebb" * bool(index or not is_first)
            number = f"Table {self._number}" + " (continued)" * bool(index)
            title = rf"{number}\line {self._text(self._table.title)}"
            notes = MINUS.sub(r"\\_", r"\line ".join(map(self._text, self._table.notes)))
            pieces += [
                rf"\pard{new_page}\keepn\qc\sa120{_TEXT}\b\fs20\afs20 {title}\par",
                *self._headings(),
                *(self._line(line, is_last=line is lines[-1]) for line in lines),
                rf"\pard\sb80{_TEXT}\fs16\afs16 {notes}\par",
            ]
        return "\n".join(pieces)

    def _broken(self) -> Iterator[list[_Line]]:
        """A section that fits on a page is kept whole, and one that does not is headed again."""
        table = self._table
        room = _LINES - 1 - sum(_height([each], [_WIDTH]) for each in [table.title, *table.notes])
        room -= _height([column.heading for column in table.columns], self._edges)
        room -= _height([heading or "" for heading, _ in self._spans], self._span_edges)
        page: list[_Line] = []
        used = 0.0
        for part in table.sections:
            heading: list[_Line] = [part.heading] if part.heading else []
            above = 0.4 + _height([part.heading], [_WIDTH]) if part.heading else 0
            heights = [_height(each.cells, self._edges) for each in part.rows]
            whole = above + sum(heights)
            for index, (line, height) in enumerate(zip(part.rows, heights, strict=True)):
                needed = height if index else whole if whole <= room else above + 3 * height
                if page and used + needed > room:
                    yield page
                    page, used = [], 0
                if not (index and page):
                    page, used = page + heading, used + above
                page.append(line)
                used += height
        yield page

    def _headings(self) -> Iterator[str]:
        if self._spans:
            yield _row(
                [rf"\qc\b {self._text(heading or '')}" for heading, _ in self._spans],
                self._span_edges,
                [r"\clvertalb" + _ABOVE + _BELOW * bool(heading) for heading, _ in self._spans],
                r"\trhdr",
            )
        columns = zip(self._aligns, self._table.columns, strict=True)
        cells = [rf"{align}\b {self._text(column.heading)}" for align, column in columns]
        rule = r"\clvertalb" + _ABOVE * (not self._spans) + _BELOW
        yield _row(cells, self._edges, [rule] * len(cells), r"\trhdr")

    def _line(self, line: _Line, *, is_last: bool) -> str:
        if isinstance(line, str):
            return _row([rf"\ql\keepn\sb80\b {self._text(line)}"], [_WIDTH], [""])
        indent = r"\li200" * bool(self._table.sections[0].heading)
        first = self._aligns[0] + indent + r"\f1" * (self._table.name == "patterns")
        weight = r"\b" * line.strong + r"\sa70" * ("\n" in line.cells[-1])
        styled = zip([first, *self._aligns[1:]], line.cells, strict=True)
        cells = [f"{style}{weight} {self._text(cell)}" for style, cell in styled]
        return _row(cells, self._edges, [_BELOW * is_last] * len(cells))


def _row(cells: Sequence[str], edges: Sequence[int], rules: Sequence[str], kind: str = "") -> str:
    layout = "".join(rf"{rule}\cellx{edge}" for rule, edge in zip(rules, edges, strict=True))
    content = "".join(rf"\pard\intbl{_TEXT}\sb15\sa15{cell}\cell" + "\n" for cell in cells)
    return rf"\trowd\trgaph80\trleft0\trkeep{kind}{layout}" + f"\n{content}\\row"


def _height(cells: Sequence[str], edges: Sequence[int]) -> int:
    """In lines, roughly."""
    widths = (max(1, (right - left - _PADDING) // _LETTER) for left, right in pairwise([0, *edges]))
    lines = (
        sum(len(textwrap.wrap(line, width)) for line in cell.split("\n"))
        for cell, width in zip(cells, widths, strict=False)
    )
    return max(lines, default=0)
