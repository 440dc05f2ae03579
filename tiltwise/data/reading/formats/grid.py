"""From the rows of a text file or a sheet to a table: the header, and what lies around it."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, repeat, zip_longest

import numpy as np

from tiltwise.base import Notice
from tiltwise.data.mapping import FileFormat
from tiltwise.data.reading.cells import COMMENT_MARKS, as_cell, label
from tiltwise.data.reading.formats.header import HEAD_ROWS, NumberedRow, Row, filled, find_start
from tiltwise.data.reading.formats.source import Source
from tiltwise.data.reading.table import ColumnBuilder, Table, named
from tiltwise.problems import counted

_BATCH_CELLS = 50_000


def read_grid(
    source: Source, file_format: FileFormat, rows: Iterator[NumberedRow], *, spaced: bool = False
) -> Table:
    """A table from rows that may have titles above the header.

    spaced : the cells were set apart by spaces, so an empty one anywhere makes its row short.
    """
    head = list(islice(rows, max(HEAD_ROWS, min(source.options.header_row or 0, 10_000))))
    source.check_shape(1, max((len(row) for _, row in head), default=0))
    start, has_header = find_start(source, head)
    first = head[start][1]
    if has_header:
        names = [label(as_cell(cell)) for cell in first]
    else:
        names = [f"v{position + 1}" for position in range(len(first))]
    body = _Body(
        source,
        max((i + 1 for i, name in enumerate(names) if name), default=0),
        file_format == "csv",
    )
    body.read(chain(head[start + has_header :], rows))
    columns = [
        builder.build(name)
        for builder, name in zip(body.builders, chain(names, repeat("")), strict=False)
    ]
    if not has_header:
        while columns and columns[-1].cells == [""]:  # left by a separator that ends each line
            columns.pop()
    table = Table(source.pointer, file_format, named(columns), np.frombuffer(body.numbers, "i"))
    warnings = body.check_short_rows(spaced=spaced)
    if not has_header and source.options.header_row is None:
        message = "The file has no header, so its columns were named v1, v2 and so on."
        warnings.append(Notice(code="no_header", message=message))
        if titles := [number for number, row in head[:start] if filled(row)]:
            message = (
                f"Left out as titles and not subjects: {counted(len(titles), 'row')}, from row "
                f"{titles[0]}. To read them as subjects, set 'header_row' to 0."
            )
            warnings.append(Notice(code="titles_skipped", message=message))
    return replace(table, warnings=warnings)


@dataclass
class _Body:
    """The rows below the header.

    width : the cells that a row needs to reach the last named column.
    short : the number and length of each row that has some cells but too few.
    """

    source: Source
    width: int
    is_text: bool
    builders: list[ColumnBuilder] = field(default_factory=list)
    numbers: "array[int]" = field(default_factory=lambda: array("i"))
    short: list[tuple[int, int]] = field(default_factory=list)
    ends_in_empty_cell: bool = False

    def read(self, rows: Iterable[NumberedRow]) -> None:
        self.builders = [ColumnBuilder() for _ in range(self.width)]
        rows = iter(rows)
        while batch := list(islice(rows, _BATCH_CELLS // (len(self.builders) + 1) + 1)):
            numbers, cells = zip(*batch, strict=True)
            lengths = set(map(len, cells))
            self.source.check_shape(len(self.numbers) + len(batch), max(*lengths, self.width))
            if lengths != {self.width}:
                self._check_lengths(batch)
            while len(self.builders) < max(lengths):
                self.builders.append(ColumnBuilder(blanks=len(self.numbers)))
            columns = list(zip_longest(*cells, fillvalue=""))
            for builder, column in zip_longest(self.builders, columns):
                builder.extend(column or [""] * len(batch))
            self.numbers.extend(numbers)
            if not self.ends_in_empty_cell:
                self.ends_in_empty_cell = any(
                    row[-1] == "" and any(row) for row in cells if len(row) > 1
                )

    def _check_lengths(self, batch: Sequence[NumberedRow]) -> None:
        for number, row in batch:
            if len(row) > self.width and self.is_text and filled(row[self.width :]):
                raise self.source.unreadable(
                    "ragged_row",
                    f"Row {number} has {len(row)} cells where the table has {self.width} columns. "
                    "A cell that holds the separator, such as a decimal comma, needs quotes.",
                )
            if len(row) < self.width and filled(row) and not _is_note(row):
                self.short.append((number, len(row)))

    def check_short_rows(self, *, spaced: bool) -> list[Notice]:
        """Some programs leave off every empty cell that ends a row. Anything else is damage."""
        if not self.short:
            return []
        number, length = self.short[0]
        if spaced or self.ends_in_empty_cell or len(self.short) == 1:
            raise self.source.unreadable(
                "ragged_row",
                f"Row {number} has {counted(length, 'cell')} where the table has {self.width} "
                "columns, so the file may be damaged or cut short. Give every row all its cells, "
                f"{'NA' if spaced else 'empty'} for a missing value.",
            )
        message = (
            f"{counted(len(self.short), 'row')} stop before the last column, first row {number}. "
            "The cells left off were read as missing."
        )
        return [Notice(code="short_rows", message=message)]


def _is_note(row: Row) -> bool:
    """Whether a short row is a line of prose, such as a footnote."""
    text = str(row[0]).strip()
    return len(row) == 1 and (text.startswith(COMMENT_MARKS) or " " in text)
