"""A number that stands in a row whose own status says that nothing was measured."""

import re

import numpy as np

from tiltwise.data.reading.cells import code_key, label
from tiltwise.data.reading.checks.missing_codes import means_missing
from tiltwise.data.reading.names import bare
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import Codes, Column, Mask, Numbers
from tiltwise.problems import counted

_SUFFIX = r"(visit)?(fl|flag|yn)?"
_PRESENT = re.compile(rf"(visit)?(attended|present|done|assessed|measured|observed){_SUFFIX}")
_ABSENT = re.compile(rf"(is|visit)?(missed|missing|absent|notdone|noshow){_SUFFIX}")
_MOST_LABELS = 30
_MOST_COLUMNS = 300
_UNLIKELY = 0.02


def warn_of_placeholders(rows: Rows, subjects: Codes, value: Column, values: Numbers) -> None:
    """Warn if every row that a column marks as missed has the same outcome, such as 0.

    subjects, values : (n_rows,) of a long file.
    """
    given = rows.kept & ~np.isnan(values)
    for column in rows.table.columns[:_MOST_COLUMNS]:
        if column is value or column in rows.matches or len(column.cells) > _MOST_LABELS:
            continue
        missed = given & _marks_missed(column)
        if missed.sum() < 2 or np.ptp(values[missed]) or not (others := given & ~missed).any():
            continue
        number = float(values[missed][0])
        by_chance = np.mean(values[others] == number) ** missed.sum()
        # A subject's disposition, repeated on each row, says nothing of any one visit.
        if by_chance < _UNLIKELY and np.isin(subjects[missed], subjects[others]).any():
            rows.warn(
                "possible_placeholder",
                f"Column '{column.name}' marks {counted(int(missed.sum()), 'row')} as not "
                f"measured, first {rows.table.first(missed)}, yet each has the outcome "
                f"{label(number)}, which counts as observed. Leave such rows out with 'where'.",
            )


def _marks_missed(column: Column) -> Mask:
    if _ABSENT.fullmatch(bare(column.name)):
        return column.flagged
    if _PRESENT.fullmatch(bare(column.name)):
        return column.rows_where(code_key(cell) in ("n", "no", "false", 0) for cell in column.cells)
    names = (label(column.value_labels.get(cell, cell)) for cell in column.cells)
    return column.rows_where(map(means_missing, names)) & ~column.blank
