"""What a column's cells suggest about its part, whatever it is called."""

import re
from collections.abc import Sequence

import numpy as np

from tiltwise.data.reading.cells import any_number, is_blank
from tiltwise.data.reading.names import bare, is_baseline, numbered
from tiltwise.data.reading.table import BLANK, Column, Factor, Mask, Numbers, Table

# As R, readr, SAS, Stata and pandas name them. The first kind are never anything else.
_ROW_NUMBERS = re.compile(r"row(names?|id|n|no|nr|num|number|index)?|unnamed0|indexlevel0")
_MAYBE_ROW_NUMBERS = ("X", "...1", "Obs", "OBS", "obs", "index", "_n", "_N_")


def are_row_numbers(table: Table, column: Column) -> bool:
    """Whether a column is named as row numbers and has a different one in each row of a file.

    Rows may have been sorted or left out since they were numbered.
    """
    is_first = column is table.columns[0]
    if len(column.cells) < max(table.file_sizes or [table.n_rows]):
        return False
    if column.unnamed or _ROW_NUMBERS.fullmatch(bare(column.name)):
        return is_first or (not column.unnamed and _whole_numbers(column) is not None)
    if column.name not in _MAYBE_ROW_NUMBERS or not (is_first or table.n_rows >= 8):
        return False
    if table.file_sizes:  # each file counts its own rows
        return is_first and _whole_numbers(column) is not None
    return numbers_every_row(column) or (is_first and table.n_rows >= 8 and _all_differ(column))


def _all_differ(column: Column) -> bool:
    """Whether a column has a different whole number in each row."""
    numbers = _whole_numbers(column)
    return numbers is not None and len(np.unique(numbers)) == len(numbers)


def numbers_every_row(column: Column) -> bool:
    """Whether the rows hold 1 to n or 0 to n - 1, in any order."""
    n = len(column.codes)
    if len(column.cells) < n or (numbers := _whole_numbers(column)) is None:
        return False
    return bool(numbers.min() in (0, 1) and np.ptp(numbers) + 1 == len(np.unique(numbers)) == n)


def _whole_numbers(column: Column) -> Numbers | None:
    """(n_rows,) if every row has one."""
    numbers = np.array([any_number(cell) for cell in column.cells], dtype=np.float64)[column.codes]
    return numbers if (np.isfinite(numbers) & (numbers == np.floor(numbers))).all() else None


def counts_rows(column: Column) -> bool:
    """Whether a column is more like ids than outcomes: whole numbers that rise or leave no gap."""
    if (numbers := _whole_numbers(column)) is None or len(numbers) < 4:
        return False
    distinct = len(np.unique(numbers))
    dense = distinct == np.ptp(numbers) + 1 and 2 * distinct >= len(numbers) and distinct > 5
    return bool(dense or (np.diff(numbers) > 0).mean() > 0.9)


def is_text(column: Column) -> bool:
    """Whether a column is surely no visit: it has text and no number, in cells or in its name."""
    named_as_visit = is_baseline(column.name) or any(map(str.isdigit, column.name))
    return not (column.has_values or column.blank.all() or (named_as_visit and not column.unnamed))


def is_binary(column: Column) -> bool:
    return all(is_blank(cell) or any_number(cell) in (0, 1, None) for cell in column.cells)


def ever_changes(column: Column, ids: Column, rows: Mask) -> bool:
    """Whether any subject has two different values in these rows. A blank is no value."""
    subjects = np.where(rows & ~column.blank, ids.factor.codes, np.int32(BLANK))
    return not Factor(column.codes, [""]).is_fixed_by(Factor(subjects, ids.factor.labels))


def rival_visits(table: Table, names: Sequence[str]) -> list[str]:
    """Of columns that mark the same visits, those that would name them otherwise than the first.

    A column that only numbers the first one's labels, as VISITNUM does VISIT, is no rival.
    """

    def numbers(name: str) -> set[float | None]:
        parts = map(numbered, table.column(name, "visit").factor.labels)
        return {part[1] for part in parts if part}

    first, *others = names
    is_worded = not table.column(first, "visit").has_values
    others = [name for name in others if not (is_worded and "visit" in bare(name))]
    return [name for name in others if not numbers(first) <= numbers(name)]
