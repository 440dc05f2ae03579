"""Dates and study days, as numbers of days."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from tiltwise.data.reading.cells import Cell, any_number, is_blank, label
from tiltwise.data.reading.errors import InvalidData
from tiltwise.data.reading.table import Cells, Numbers

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_ISO = re.compile(r"(?P<y>[0-9]{4})[-/](?P<m>[0-9]{1,2})[-/](?P<d>[0-9]{1,2})(?:[t ].*)?")
_WORDED = re.compile(r"(?P<d>[0-9]{1,2})[- ]?(?P<m>[a-z]{3})[- ]?(?P<y>[0-9]{4})(?:[: ].*)?")
_DOTTED = re.compile(r"(?P<d>[0-9]{1,2})\.(?P<m>[0-9]{1,2})\.(?P<y>[0-9]{4})(?: .*)?")
_SLASHED = r"(?P<{}>[0-9]{{1,2}})[-/](?P<{}>[0-9]{{1,2}})[-/](?P<y>[0-9]{{4}})(?: .*)?"
_DAY_FIRST, _MONTH_FIRST = (re.compile(_SLASHED.format(*order)) for order in ("dm", "md"))

# A date that is stored as a number shows its calendar by its size, for any trial from 1990 to 2040:
# the range of such numbers, the day that is 0, and the units in a day.
_CALENDARS = [
    (1.0e4, 3.0e4, date(1960, 1, 1), 1),  # SAS and Stata
    (3.0e4, 6.0e4, date(1899, 12, 30), 1),  # spreadsheets
    (8.0e8, 2.6e9, date(1960, 1, 1), 86_400),  # SAS, with the time of day
    (1.2e10, 1.5e10, date(1582, 10, 14), 86_400),  # SPSS
    (8.0e11, 2.6e12, date(1960, 1, 1), 86_400_000),  # Stata, with the time of day
]


class Days(NamedTuple):
    """values : (n_rows,) NaN for a blank. A date is its `toordinal`, without the time of day."""

    values: Numbers
    are_dates: bool


def read_days(part: Cells) -> Days:
    """A column of dates, or one of plain numbers of days."""
    given = {at: cell for at, cell in part.present.items() if not is_blank(cell)}
    by_cell = np.full(len(part.column.cells), np.nan)
    numbers = [any_number(cell) for cell in given.values()]
    if all(number is not None and abs(number) < _CALENDARS[0][0] for number in numbers):
        by_cell[list(given)] = np.array(numbers, dtype=np.float64)
        return Days(by_cell[part.column.codes], are_dates=False)
    day_first, month_first = (
        [_ordinal(cell, order) for cell in given.values()] for order in (_DAY_FIRST, _MONTH_FIRST)
    )
    days, other = sorted([day_first, month_first], key=lambda found: found.count(None))
    unclear, fault = [day is None for day in days], "is not a whole date"
    if None not in days + other:
        unclear = [one != two for one, two in zip(days, other, strict=True)]
        fault = "could have its day or its month first"
    if any(unclear):
        raise InvalidData(
            part.table.pointer,
            "invalid_date",
            f"A date {fault} in {part.locate(np.array(list(given))[unclear])}. Write dates as "
            "2024-01-31, or give study days throughout.",
        )
    by_cell[list(given)] = np.array(days, dtype=np.float64)
    return Days(by_cell[part.column.codes], are_dates=True)


def _ordinal(cell: Cell, slashed: re.Pattern[str]) -> float | None:
    if (number := any_number(cell)) is not None:
        for low, high, zero, units in _CALENDARS:
            if low <= number < high:
                return zero.toordinal() + number // units
    matches = (form.fullmatch(label(cell).lower()) for form in (_ISO, _WORDED, _DOTTED, slashed))
    if (match := next(filter(None, matches), None)) is None:
        return None
    try:
        month = int(match["m"]) if match["m"].isdigit() else _MONTHS.index(match["m"]) + 1
        return date(int(match["y"]), month, int(match["d"])).toordinal()
    except ValueError:
        return None
