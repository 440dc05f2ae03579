"""A table as Word's XML. python-docx builds one cell by cell, which takes seconds for a report."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any
from xml.sax.saxutils import escape

from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

from tiltwise.reports.exports import Table
from tiltwise.reports.tables.parts import column_edges, lines_in, spans_of
from tiltwise.reports.text import with_minus_signs

_TWIPS_PER_INCH, _LETTER = 1440, 78
_MOST_KEPT_LINES = 40  # a longer table may run over a page's end
_RULE = 'w:val="single" w:sz="6" w:color="1A1A1A"'
_BELOW = f"<w:tcBorders><w:bottom {_RULE}/></w:tcBorders>"
_FAINT = '<w:tcBorders><w:top w:val="single" w:sz="2" w:color="C8C8C8"/></w:tcBorders>'
_SHADED = '<w:shd w:val="clear" w:color="auto" w:fill="F0F0F0"/>'
_AT_BOTTOM = '<w:vAlign w:val="bottom"/>'


def table_element(table: Table, inches: float, style: str, text: Callable[[str], str]) -> Any:
    """`style` is that of its paragraphs, and `text` prepares every text for printing."""
    edges = [0, *column_edges(table, round(inches * _TWIPS_PER_INCH), _LETTER)]
    widths = [right - left for left, right in pairwise(edges)]
    n_lines = sum(lines_in(row.cells, edges[1:]) for part in table.sections for row in part.rows)
    n_lines += len(table.sections)
    keep = "<w:keepNext/>" * (n_lines <= _MOST_KEPT_LINES)

    def cell(words: str, first: int, span: int, align: str, bold: bool, look: str = "") -> str:
        indent = '<w:ind w:left="80"/>' * (first > 0 and align == "left")
        words = with_minus_signs(words) if align == "left" else words  # since those may wrap
        lines = (
            f'<w:t xml:space="preserve">{escape(one)}</w:t>' for one in text(words).split("\n")
        )
        return (
            f'<w:tc><w:tcPr><w:tcW w:w="{edges[first + span] - edges[first]}" w:type="dxa"/>'
            f'<w:gridSpan w:val="{span}"/>{look}</w:tcPr>'
            f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{keep}{indent}<w:jc w:val="{align}"/></w:pPr>'
            f"<w:r>{'<w:rPr><w:b/></w:rPr>' * bold}{'<w:br/>'.join(lines)}</w:r></w:p></w:tc>"
        )

    def line(cells: Sequence[str], bold: bool, look: str) -> str:
        aligned = enumerate(zip(cells, table.columns, strict=True))
        return "".join(cell(words, i, 1, one.align, bold, look) for i, (words, one) in aligned)

    def rows() -> Iterator[str]:
        if spans := spans_of(table):
            starts = accumulate((width for _, width in spans), initial=0)
            cells = (
                cell(words or "", first, width, "center", True, _BELOW * bool(words) + _AT_BOTTOM)
                for (words, width), first in zip(spans, starts, strict=False)
            )
            yield _row("".join(cells), is_heading=True)
        headings = [column.heading for column in table.columns]
        yield _row(line(headings, True, _BELOW + _AT_BOTTOM), is_heading=True)
        for part in table.sections:
            if part.heading:
                yield _row(cell(part.heading, 0, len(widths), "left", True))
            for one in part.rows:
                is_tall = "\n" in one.cells[-1]
                yield _row(line(one.cells, one.strong, _FAINT * is_tall + _SHADED * one.strong))

    margins = '<w:left w:w="50" w:type="dxa"/><w:right w:w="50" w:type="dxa"/>'
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return parse_xml(
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblW w:w="{edges[-1]}" w:type="dxa"/>'
        f"<w:tblBorders><w:top {_RULE}/><w:bottom {_RULE}/></w:tblBorders>"
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows())}</w:tbl>"
    )


def _row(cells: str, *, is_heading: bool = False) -> str:
    """A heading is repeated on each page."""
    return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * is_heading}</w:trPr>{cells}</w:tr>"
