"""A document: a list of headings, paragraphs, tables and figures, which every writer can print.

All its text is plain, and it is the writer that escapes it.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import count
from typing import TYPE_CHECKING, Literal

from tiltwise.reports.exports import Table
from tiltwise.reports.orders import FROM_ONE, Numbering, slug

if TYPE_CHECKING:
    from tiltwise.reports.figures import Picture

Format = Literal["html", "docx", "rtf"]
Style = Literal["title", "label", "verdict", "finding", "body", "warning", "note", "listing"]

EVERYWHERE: tuple[Format, ...] = ("html", "docx", "rtf")
REPORTS: tuple[Format, ...] = ("html", "docx")  # the RTF file is for the tables


@dataclass(frozen=True)
class _Printed:
    formats: tuple[Format, ...] = field(default=EVERYWHERE, kw_only=True)


@dataclass(frozen=True)
class Heading(_Printed):
    text: str
    level: int = 1
    starts_page: bool = False
    anchor: str = ""


@dataclass(frozen=True)
class Paragraph(_Printed):
    text: str
    style: Style = "body"


@dataclass(frozen=True)
class TableBlock(_Printed):
    table: Table
    number: int = 0


@dataclass(frozen=True)
class FigureBlock(_Printed):
    """`picture` draws it, for "svg" or "png", only when a writer asks."""

    title: str
    caption: str
    picture: Callable[[str], "Picture"]
    number: int = 0


@dataclass(frozen=True)
class Contents(_Printed):
    """A table of the document's headings or, if it is brief, a line of links to them."""

    is_brief: bool = False


@dataclass(frozen=True)
class Page(_Printed):
    """Blocks that have a page to themselves. A figure takes the room that the words leave."""

    blocks: Sequence["Block"]


Block = Heading | Paragraph | TableBlock | FigureBlock | Contents | Page


@dataclass(frozen=True)
class Document:
    """Its blocks are given their numbers and anchors when it is printed.

    title, footer : for the top and the foot of the pages.
    small_print : follows the footer in a format whose pages are read one by one.
    names : the texts that users chose, which may be in any script.
    """

    title: str
    footer: str
    blocks: Sequence[Block]
    numbering: Numbering = FROM_ONE
    small_print: str = ""
    names: frozenset[str] = frozenset()
    dated: datetime | None = None

    def printed_in(self, form: Format) -> list[Block]:
        """A table or a figure has the same number in every format that prints it."""
        tables, figures = count(self.numbering.first_table), count(self.numbering.first_figure)
        anchors = Counter[str]()

        def printed(blocks: Iterable[Block]) -> Iterator[Block]:
            for block in blocks:
                match block:
                    case TableBlock():
                        block = replace(block, number=next(tables))
                    case FigureBlock():
                        block = replace(block, number=next(figures))
                    case Heading():
                        anchors[name := slug(block.text) or "section"] += 1
                        again = f"--{anchors[name]}" * (anchors[name] > 1)
                        block = replace(block, anchor=name + again)
                    case Page():
                        block = replace(block, blocks=list(printed(block.blocks)))
                if form in block.formats:
                    yield block

        return list(printed(self.blocks))


def flattened(blocks: Iterable[Block]) -> Iterator[Block]:
    """With each page's blocks in its place."""
    for block in blocks:
        yield from flattened(block.blocks) if isinstance(block, Page) else [block]


def entries_of(blocks: Iterable[Block], numbering: Numbering) -> list[tuple[Heading, str]]:
    """For a table of contents: the headings of two levels, each with the tables beneath it."""
    entries: list[tuple[Heading, list[str]]] = []
    for block in flattened(blocks):
        if isinstance(block, Heading) and block.level <= 2:
            entries.append((block, []))
        elif isinstance(block, TableBlock) and entries:
            entries[-1][1].append(f"{numbering.table_prefix}{block.number}")

    def span(numbers: list[str]) -> str:
        if len(numbers) > 1:
            return f"Tables {numbers[0]} to {numbers[-1]}"
        return f"Table {numbers[0]}" if numbers else ""

    return [(heading, span(numbers)) for heading, numbers in entries]


def only_in(formats: tuple[Format, ...], blocks: Iterable[Block]) -> list[Block]:
    return [replace(block, formats=formats) for block in blocks]


def headed(heading: Heading, blocks: Iterable[Block]) -> list[Block]:
    """A section, or nothing if it would be empty."""
    blocks = list(blocks)
    return [heading, *blocks] if blocks else []
