"""A dataset or a result at a prompt, and in a notebook. Users' text is always escaped."""

import base64
from collections.abc import Iterator, Sequence
from html import escape
from itertools import zip_longest

from tiltwise.api.legible import legible
from tiltwise.base import Notice
from tiltwise.reports.exports import Section, Table

# A heading, and the sentences under it.
Passage = tuple[str, Sequence[str]]


def as_text(
    *,
    passages: Sequence[Passage] = (),
    tables: Sequence[Table] = (),
    warnings: Sequence[Notice] = (),
) -> str:
    blocks = [[heading, *sentences] for heading, sentences in passages]
    blocks += [list(_lines(table)) for table in tables]
    blocks.append([f"Warning: {notice.message}" for notice in warnings])
    return legible("\n\n".join("\n".join(block) for block in blocks if block))


def _lines(table: Table) -> Iterator[str]:
    rows = [_headings(table), *(line for part in table.sections for line in _split(part))]
    widths = [max(len(legible(cell)) for cell in column) for column in zip(*rows, strict=True)]

    def line(cells: Sequence[str]) -> str:
        return "  ".join(
            cell.ljust(width) if column.align == "left" else cell.rjust(width)
            for cell, width, column in zip(map(legible, cells), widths, table.columns, strict=True)
        )

    yield from (table.title, line(rows[0]))
    for section in table.sections:
        yield from filter(None, [section.heading])
        yield from map(line, _split(section))
    yield from table.notes


def _split(section: Section) -> Iterator[Sequence[str]]:
    """A cell may have several lines."""
    for row in section.rows:
        yield from zip_longest(*(cell.split("\n") for cell in row.cells), fillvalue="")


def _headings(table: Table) -> list[str]:
    return [": ".join(filter(None, (each.group, each.heading))) for each in table.columns]


def as_html(
    *,
    passages: Sequence[Passage] = (),
    tables: Sequence[Table] = (),
    warnings: Sequence[Notice] = (),
    figure: tuple[str, bytes] | None = None,
) -> str:
    """`figure` is a title and an SVG image."""
    parts = []
    for heading, sentences in passages:
        parts += [f"<h4>{escape(heading)}</h4>", *(f"<p>{escape(one)}</p>" for one in sentences)]
    parts += [f"<p><strong>Warning.</strong> {escape(each.message)}</p>" for each in warnings]
    if figure:
        source = f"data:image/svg+xml;base64,{base64.b64encode(figure[1]).decode()}"
        parts.append(f'<img alt="{escape(figure[0])}" src="{source}" style="max-width:100%">')
    parts += map(table_html, tables)
    # The classes keep a notebook from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def table_html(table: Table) -> str:
    def row(tag: str, cells: Sequence[str], is_strong: bool = False) -> str:
        inner = "".join(
            f'<{tag} style="text-align:{column.align};white-space:pre-line">{escape(cell)}</{tag}>'
            for cell, column in zip(cells, table.columns, strict=True)
        )
        return f'<tr style="font-weight:{"bold" if is_strong else "normal"}">{inner}</tr>'

    body = []
    for section in table.sections:
        if section.heading:
            across = f'colspan="{len(table.columns)}" style="text-align:left"'
            body.append(f"<tr><th {across}>{escape(section.heading)}</th></tr>")
        body += [row("td", each.cells, each.strong) for each in section.rows]
    notes = "".join(f"<p><small>{escape(note)}</small></p>" for note in table.notes)
    return (
        f"<h4>{escape(table.title)}</h4><table><thead>{row('th', _headings(table))}</thead>"
        f"<tbody>{''.join(body)}</tbody></table>{notes}"
    )
