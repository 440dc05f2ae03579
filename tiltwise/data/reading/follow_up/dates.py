"""Dates, which give the days from a subject's start to a cut-off."""

import re
from datetime import date, datetime

import numpy as np

from tiltwise.data.reading.cells import Cell, is_blank, label
from tiltwise.data.reading.errors import InvalidData
from tiltwise.data.reading.table import Cells, Numbers

_ISO = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})(?:[T ][0-9:.]+)?")
_DATE9 = re.compile(r"[0-9]{1,2}[A-Za-z]{3}[0-9]{4}")
# The formats whose dates are numbers: the day that they count from, and their units in a day.
_SAS, _SPSS = (date(1960, 1, 1), 1), (date(1582, 10, 14), 86_400)
_EPOCHS = {"sas": _SAS, "sas_transport": _SAS, "dataset_json": _SAS, "stata": _SAS, "spss": _SPSS}
_FIRST_DAY, _LAST_DAY = date(1900, 1, 1).toordinal(), date(2200, 1, 1).toordinal()


def day_of(text: str) -> int | None:
    """The day's number, if the text is a date that cannot be read in two ways."""
    try:
        if iso := _ISO.fullmatch(text):
            return date.fromisoformat(iso[1]).toordinal()
        if _DATE9.fullmatch(text):
            return datetime.strptime(text, "%d%b%Y").toordinal()
    except ValueError:
        pass
    return None


def days_in(part: Cells) -> Numbers:
    """(n_rows,) each date's day number, NaN for a blank."""
    by_cell = np.full(len(part.column.cells), np.nan)
    for position, cell in part.present.items():
        if is_blank(cell):
            continue
        if (day := _day(cell, part.table.format)) is None or not _FIRST_DAY <= day <= _LAST_DAY:
            detail = f"There is no date in {part.locate([position])}."
            advice = "Write dates as 2014-01-31 or 31JAN2014."
            raise InvalidData(part.table.pointer, "invalid_date", f"{detail} {advice}")
        by_cell[position] = day
    return by_cell[part.column.codes]


def _day(cell: Cell, file_format: str) -> float | None:
    if isinstance(cell, str) or file_format not in _EPOCHS:
        return day_of(label(cell))
    epoch, units = _EPOCHS[file_format]
    return epoch.toordinal() + cell // units
