"""Where a table begins among the first rows of a file, and whether it has a header."""

from collections.abc import Sequence
from itertools import pairwise

from tiltwise.data.reading.cells import (
    TRUTH_LETTERS,
    Cell,
    any_number,
    as_cell,
    code_key,
    is_blank,
    is_value,
    label,
)
from tiltwise.data.reading.errors import MappingNeeded
from tiltwise.data.reading.formats.source import Source
from tiltwise.data.reading.names import KNOWN_NAMES, bare

Row = Sequence[object]
NumberedRow = tuple[int, Row]

HEAD_ROWS = 60


def known_names(source: Source, row: Row) -> int:
    """How many cells of a row are names of columns that we look for."""
    names = {bare(label(as_cell(cell))) for cell in row[:1000]}
    return len(
        names & KNOWN_NAMES | {name for name in names & source.expected if not name.isdigit()}
    )


def filled(row: Row) -> list[object]:
    return [cell for cell in row if str(cell).strip()]


def find_start(source: Source, head: Sequence[NumberedRow]) -> tuple[int, bool]:
    """The position in `head` of the table's first row, and whether that row is a header."""
    used = [index for index, (_, row) in enumerate(head) if filled(row)]
    if not used:
        raise source.unreadable("no_rows", "The file is empty.")
    if (wanted := source.options.header_row) is not None:
        if wanted == 0:
            return _with_empty_rows_above(head, used[0]), False
        for index in used:
            if head[index][0] == wanted:
                return index, True
        detail = f"Row {wanted} is empty or beyond the end of the file."
        raise MappingNeeded(source.field("header_row"), "no_such_row", detail)
    best = max(used, key=lambda index: known_names(source, head[index][1]))
    if known_names(source, head[best][1]) >= 2:
        return best, True
    widest = max(len(filled(head[index][1])) for index in used)
    for index in used:
        cells = [as_cell(cell) for cell in filled(head[index][1])]
        numbers = [any_number(cell) for cell in cells]
        if all(_is_outcome(source, cell) for cell in cells):
            if _are_visit_numbers(numbers):
                raise _ask(source, head[index][0], "visit numbers")
            return _with_empty_rows_above(head, index), False
        if len(cells) > 0.6 * widest:
            if not known_names(source, head[index][1]) and _looks_like_data(head, index):
                raise _ask(source, head[index][0], "the header")
            return index, True
    raise AssertionError("the widest row always qualifies")


def _with_empty_rows_above(head: Sequence[NumberedRow], index: int) -> int:
    """Without a header, a row of empty cells may be a subject who was never seen."""
    while (
        index and len(head[index - 1][1]) == len(head[index][1]) and not filled(head[index - 1][1])
    ):
        index -= 1
    return index


def _is_outcome(source: Source, cell: Cell) -> bool:
    key = code_key(cell)
    return is_blank(cell) or is_value(cell) or key in source.codes or key in TRUTH_LETTERS


def _rise(numbers: Sequence[float]) -> bool:
    return all(a < b for a, b in pairwise(numbers))


def _are_visit_numbers(row: list[float | None]) -> bool:
    numbers = [value for value in row if value is not None and value.is_integer()]
    return len(numbers) == len(row) > 1 and _rise(numbers) and numbers[-1] > 2


def _looks_like_data(head: Sequence[NumberedRow], index: int) -> bool:
    """Whether a row's numbers are no schedule, or one of its labels recurs in its column."""
    keys, *below = ([code_key(cell) for cell in row[:100]] for _, row in head[index:])
    return not _rise([key for key in keys if isinstance(key, float)]) or any(
        isinstance(key, str) and key == other
        for row in below
        if row != keys
        for key, other in zip(keys, row, strict=False)
    )


def _ask(source: Source, row_number: int, what: str) -> MappingNeeded:
    return MappingNeeded(
        source.field("header_row"),
        "ambiguous_header",
        f"Row {row_number} could be {what} or the first subject. Set 'header_row' to "
        f"{row_number} if it names the columns, or to 0 if the file has no header.",
    )
