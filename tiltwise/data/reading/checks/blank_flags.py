"""An outcome that is Y or blank, as ADaM allows for a criterion. The blank may mean no."""

import re
from dataclasses import replace

import numpy as np

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.cells import any_number, label
from tiltwise.data.reading.errors import ask, setting
from tiltwise.data.reading.names import bare
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import Cells, Column, Mask, Numbers

_CRITERION = re.compile(r"m?crit[0-9]+f[ln]")
_ENOUGH_ONES = 8


def fill_blanks(rows: Rows, part: Cells, values: Numbers, mapping: Mapping) -> Numbers:
    """(n_rows,) a long file's outcomes, with the number that `values` gives a measured blank.

    Asks if the mapping gives none, and the column is a flag that records only its 1s.
    """
    column, declared = part.column, _declared(mapping)
    given = part.rows & ~np.isnan(values)
    is_flag = _CRITERION.fullmatch(bare(column.name)) or (
        given.any() and any_number(column.cells[column.codes[given.argmax()]]) is None
    )
    asks = not declared and is_flag and (values[given] == 1).all()
    number = declared[0] if declared else None
    if number is None and not asks:
        return values
    # In ADaM, a row without AVAL was not measured.
    sources = [c for c in rows.table.columns if bare(c.name) in ("aval", "avalc")]
    blank = part.rows & _empty(column)
    if sources := [source for source in sources if source is not column]:
        blank &= ~np.all([source.blank for source in sources], axis=0)
    if not blank.any():
        return values
    where = replace(part, rows=blank).locate(np.unique(column.codes[blank]))
    if number is None:
        raise ask(
            "values",
            "blank_flag",
            f"The outcome is never 0 or no, but is blank in {where}. If a blank in a measured row "
            f"means 0, set {setting('values', {'': 0})}. If it is a missing value, set "
            f"{setting('values', {'': None})}.",
            values=(mapping.values or {}) | {"": 0},
        )
    if not sources:
        message = f"A blank was read as {number:g} in {where}. They count as observed."
        rows.warn("missing_given_value", message)
    return np.where(blank, number, values)


def warn_of_only_ones(rows: Rows, outcomes: Numbers, mapping: Mapping) -> None:
    """Where nothing shows which blanks were measured, the file itself must be mended."""
    ones, gaps = int((outcomes == 1).sum()), int(np.isnan(outcomes).sum())
    answered = _declared(mapping) or mapping.missing == []
    if ones >= _ENOUGH_ONES and gaps and ones + gaps == outcomes.size and not answered:
        rows.warn(
            "blank_flag",
            f"Every observed outcome is 1, and {gaps:,} are missing. If the file leaves a 0 blank "
            "or has no row for it, write those zeros in.",
        )


def _declared(mapping: Mapping) -> list[float | None]:
    """What the mapping says that a blank is, if it says."""
    numbers = [number for text, number in (mapping.values or {}).items() if not text.strip()]
    return numbers or ([None] if "" in (mapping.missing or ()) else [])


def _empty(column: Column) -> Mask:
    """The empty cells. A mark such as NA stands for one only in a column that has none."""
    empty = column.rows_where(not label(cell) for cell in column.cells)
    return empty if empty.any() else column.blank
