"""CSV, TSV and their relatives."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from tiltwise.base import Notice
from tiltwise.data.reading.formats.grid import read_grid
from tiltwise.data.reading.formats.header import HEAD_ROWS, NumberedRow
from tiltwise.data.reading.formats.source import Source
from tiltwise.data.reading.formats.text import decode, lines
from tiltwise.data.reading.table import Table

# Rarest in ordinary text first, so that decimal commas lose a tie with semicolons.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=([,;|\t])"?[\r\n]', re.IGNORECASE)
_SAMPLE_CHARACTERS = 2**20
_QUOTED_ROW_NAME = re.compile(r'"[^\r\n]*"[\r\n]+"[0-9]+"')
_UNENDED = Notice(
    code="last_row_unended",
    message="The last row has no line end. Some programs write files so, but a file that was cut "
    "short looks the same: check its last row and the number of rows.",
)


def read(source: Source) -> Table:
    text, encoding, warnings = decode(source)
    declared = _DECLARED.match(text)
    delimiter = source.options.delimiter or (declared[1] if declared else _find_delimiter(text))
    if not text[-1000:].rstrip(" \t`").endswith(("\n", "\r")):
        warnings.append(_UNENDED)
    from_r = _QUOTED_ROW_NAME.match(text) is not None
    stream = lines(text)
    del text
    rows = _rows(source, map(str.strip, stream) if delimiter == " " else stream, delimiter)
    rows = _with_row_names(rows) if from_r else islice(rows, 1 if declared else 0, None)
    table = read_grid(source, "csv", rows, spaced=delimiter == " ")
    return replace(
        table, encoding=encoding, delimiter=delimiter, warnings=[*warnings, *table.warnings]
    )


def _with_row_names(rows: Iterator[NumberedRow]) -> Iterator[NumberedRow]:
    """R's write.table begins each row with its name, and gives those no cell in the header."""
    (number, header), *body = islice(rows, HEAD_ROWS)
    if all(len(row) == len(header) + 1 for _, row in body) and any(row[-1] for _, row in body):
        header = ["", *header]
    return chain([(number, header)], body, rows)


def _find_delimiter(text: str) -> str:
    """The one that splits the most lines into the same number of cells."""
    head = (line.rstrip("\n") for line in lines(text[:_SAMPLE_CHARACTERS]))
    sample = [re.sub(r'"[^"]*"', "x", line) for line in islice(filter(None, head), HEAD_ROWS)]

    def support(delimiter: str) -> tuple[int, int]:
        widths = Counter(line.count(delimiter) for line in sample if delimiter in line)
        return widths.total(), max(widths.values(), default=0)

    best = max(_DELIMITERS, key=support)
    spaced = sum(" " in line.strip() for line in sample)
    return " " if support(best)[0] == 0 and spaced == len(sample) else best


def _rows(source: Source, stream: Iterable[str], delimiter: str) -> Iterator[NumberedRow]:
    ended = False

    def until_end() -> Iterator[str]:
        nonlocal ended
        yield from stream
        ended = True

    # Strict reading would refuse a space after a closing quote, so an open quote is found here.
    reader = csv.reader(until_end(), delimiter=delimiter, skipinitialspace=True)
    last_line = widest = 0
    try:
        for row in reader:
            number, last_line = last_line + 1, reader.line_num
            if ended or (last_line > number and _swallowed_rows(row, delimiter)):
                raise source.corrupt(f"A quote opens in row {number} and does not close there.")
            # In a table of one column an empty line is a row; in any other it is only space.
            if row or widest == 1:
                widest = max(widest, len(row))
                yield number, row
    except csv.Error as error:
        cause = f"Row {last_line + 1} has a quote that is never closed, or an enormous cell."
        raise source.corrupt(cause) from error


def _swallowed_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds whole rows, as it does between two stray quotes."""
    spanning = [cell for cell in row if "\n" in cell]
    return any(cell.count(delimiter) >= max(len(row) - 1, 2) for cell in spanning)
