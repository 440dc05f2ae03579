"""A document as a clinical study report expects its tables: landscape, each starting a page."""

import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

from tiltwise.reports.document import (
    Block,
    Contents,
    Document,
    FigureBlock,
    Heading,
    Paragraph,
    TableBlock,
    entries_of,
    flattened,
)
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.tables.parts import column_edges, lines_in, spans_of
from tiltwise.reports.text import left_to_right, right_to_left, with_minus_signs

# Lengths are in twentieths of a point. The text fits A4 as well as US Letter.
_OPENING = r"""{\rtf1\ansi\ansicpg1252\deff0\uc1
{\fonttbl{\f0\froman\fcharset0 Times New Roman;}{\f1\fmodern\fcharset0 Courier New;}}
\paperw15840\paperh12240\margl1440\margr1440\margt1440\margb1300\landscape
\sectd\lndscpsxn\pgwsxn15840\pghsxn12240\headery720\footery620"""
_PAGE_NUMBER = r"{\field{\*\fldinst PAGE}{\fldrslt 1}} of {\field{\*\fldinst NUMPAGES}{\fldrslt 1}}"
_WIDTH = 12960
_LINES = 36  # on a page, with some to spare
_TEXT = r"\plain\f0\fs18\afs18"
_BOLD = _TEXT + r"\b\fs20\afs20"
_TWIPS_PER_INCH, _TALLEST_FIGURE = 1440, 7800
_ABOVE, _BELOW = r"\clbrdrt\brdrs\brdrw10", r"\clbrdrb\brdrs\brdrw10"
_ALIGN = {"left": r"\ql", "right": r"\qr"}
_WORDS = _ALIGN["left"]  # only such cells wrap, which could part a hyphen from its number
_NOT_PLAIN = re.compile(r"[^ -\[\]-z|~]")

_Line = Row | str  # a row, or the heading of a section


def write(document: Document) -> bytes:
    names, blocks = right_to_left(document.names), list(flattened(document.printed_in("rtf")))
    numbering = document.numbering

    def text(plain: str) -> str:
        return r"\line ".join(map(escaped, left_to_right(plain, names).split("\n")))

    def paragraph(look: str, plain: str) -> str:
        return rf"\pard{look} {text(with_minus_signs(plain))}\par"

    def written(block: Block, new_page: str) -> Iterator[str]:
        match block:
            case Heading():
                start, end = (rf"{{\*\bkmk{side} {_bookmark(block)}}}" for side in ("start", "end"))
                look = rf"{new_page}\keepn\sb120\sa120{_BOLD}\fs{24 - 2 * block.level}"
                yield rf"\pard{look} {start}{text(block.text)}{end}\par"
            case Paragraph():
                look = _BOLD if block.style in ("title", "label", "verdict") else _TEXT
                yield paragraph(rf"{new_page}\sa80{look}", block.text)
            case TableBlock():
                number = text(f"{numbering.table_prefix}{block.number}")
                yield _Pages(number, block.table, text).written(is_first=not new_page)
            case FigureBlock():
                title = f"Figure {numbering.figure_prefix}{block.number}\n{block.title}"
                yield paragraph(rf"{new_page}\keepn\qc\sa120{_BOLD}", title)
                yield rf"\pard\qc {_picture(block)}\par"
                yield paragraph(rf"\sb80{_TEXT}\fs16\afs16", block.caption)
            case Contents():
                yield paragraph(rf"{new_page}\sa120{_BOLD}", "Contents")
                for heading, tables in entries_of(blocks, numbering):
                    words = text(heading.text + f" ({tables})" * bool(tables))
                    code = rf"{{\*\fldinst PAGEREF {_bookmark(heading)}}}"
                    page = rf"{{{_TEXT}{{\field{code}{{\fldrslt }}}}}}"
                    look = rf"\li{200 * heading.level - 200}\sa30\tldot\tqr\tx{_WIDTH}{_TEXT}"
                    yield rf"\pard{look} {words}\tab {page}\par"

    header = rf"{text(document.title)}\tab Page {_PAGE_NUMBER}"
    footer = f"{document.footer} {document.small_print}".strip()
    pieces = [
        _OPENING,
        rf"{{\header\pard{_TEXT}\tqr\tx{_WIDTH} {header}\par}}",
        rf"{{\footer\pard{_TEXT}\fs16 {text(footer)}\par}}",
    ]
    for before, block in zip([None, *blocks], blocks, strict=False):
        pieces += written(block, r"\pagebb" * _parts_pages(before, block))
    return "\n".join([*pieces, "}\n"]).encode("ascii")


def _parts_pages(before: Block | None, block: Block) -> bool:
    """A table or a figure has its pages to itself."""
    if isinstance(block, Heading) and block.starts_page:
        return before is not None
    alone = TableBlock | FigureBlock
    return before is not None and (isinstance(before, alone) or isinstance(block, alone))


def _bookmark(heading: Heading) -> str:
    """Word takes only letters, digits and underscores, and at most 40 of them."""
    return f"at_{zlib.crc32(heading.anchor.encode())}"


def _picture(figure: FigureBlock) -> str:
    picture = figure.picture("png")
    width, height = picture.size[0], picture.size[1] * (1 - picture.title_share)
    scale = min(_TWIPS_PER_INCH, _TALLEST_FIGURE / height)
    size = rf"\picwgoal{round(scale * width)}\pichgoal{round(scale * height)}"
    lines = picture.saved("png", titled=False).hex("\n", -64)
    return rf"{{\pict\pngblip{size}" + f"\n{lines}}}"


def escaped(text: str) -> str:
    """Braces, backslashes and all that is not ASCII, so that no text can act as a command."""

    def code(match: re.Match[str]) -> str:
        if match[0] in "\\{}":
            return "\\" + match[0]
        units = memoryview(match[0].encode("utf-16", "replace")).cast("h")[1:]
        return "".join(rf"\u{unit}?" for unit in units)

    return _NOT_PLAIN.sub(code, text)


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
            notes = self._text(with_minus_signs("\n".join(self._table.notes)))
            pieces += [
                rf"\pard{new_page}\keepn\qc\sa120{_BOLD} {title}\par",
                *self._headings(),
                *(self._line(line, is_last=line is lines[-1]) for line in lines),
                rf"\pard\sb80{_TEXT}\fs16\afs16 {notes}\par",
            ]
        return "\n".join(pieces)

    def _broken(self) -> Iterator[list[_Line]]:
        """A section that fits on a page is kept whole, and one that does not is headed again."""
        table = self._table
        room = _LINES - 1 - sum(lines_in([each], [_WIDTH]) for each in [table.title, *table.notes])
        room -= lines_in([column.heading for column in table.columns], self._edges)
        room -= lines_in([heading or "" for heading, _ in self._spans], self._span_edges)
        page: list[_Line] = []
        used = 0.0
        for part in table.sections:
            heading: list[_Line] = [part.heading] if part.heading else []
            above = 0.4 + lines_in([part.heading], [_WIDTH]) if part.heading else 0
            heights = [lines_in(each.cells, self._edges) for each in part.rows]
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
        cells = [
            f"{style}{weight} {self._text(with_minus_signs(cell) if _WORDS in style else cell)}"
            for style, cell in styled
        ]
        return _row(cells, self._edges, [_BELOW * is_last] * len(cells))


def _row(cells: Sequence[str], edges: Sequence[int], rules: Sequence[str], kind: str = "") -> str:
    layout = "".join(rf"{rule}\cellx{edge}" for rule, edge in zip(rules, edges, strict=True))
    content = "".join(rf"\pard\intbl{_TEXT}\sb15\sa15{cell}\cell" + "\n" for cell in cells)
    return rf"\trowd\trgaph80\trleft0\trkeep{kind}{layout}" + f"\n{content}\\row"
