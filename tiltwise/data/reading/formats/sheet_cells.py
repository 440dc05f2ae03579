"""The cells of a sheet whose saved values mislead: merged ones, errors and doubtful formulas."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook

from tiltwise.base import Notice
from tiltwise.data.reading.formats import biff, open_document, xlsx
from tiltwise.data.reading.formats.formulas import Book, Formula, Grid, Place
from tiltwise.data.reading.formats.sheet_errors import warnings_of
from tiltwise.data.reading.formats.source import Source
from tiltwise.data.reading.table import MERGED, Mask, Table

Range = tuple[Place, Place]  # its first cell and its last


@dataclass
class _Hidden:
    """What a workbook's reader does not show of one sheet."""

    formulas: Callable[[str], Mapping[Place, Formula]]
    merged: list[Range]
    warnings: list[Notice] = field(default_factory=list)
    never_opened: bool = False


class SheetCells:
    """rows : the sheet's values from A1 on, with merged cells filled down."""

    def __init__(self, source: Source, book: CalamineWorkbook, sheet: CalamineSheet) -> None:
        self._source, self._book, self._name = source, book, sheet.name
        self.rows = self._values(sheet)
        hidden = _hidden(source.content, book, sheet)
        self._warnings = hidden.warnings
        self._marked: dict[str, list[Place]] = {}
        if source.options.formula_zeros != "observed":
            formulas = Book(self._grid, hidden.formulas)
            self._marked = formulas.doubtful(sheet.name, never_opened=hidden.never_opened)
        for places in self._marked.values() if source.options.formula_zeros == "missing" else ():
            for row, column in places:
                self.rows[row][column] = ""
        self._marked[MERGED] = self._fill_down(hidden.merged)

    def annotate(self, table: Table) -> Table:
        """The table that was read from `rows`, with each column's marks and the warnings."""
        marks: dict[int, dict[str, Mask]] = {}
        for cause, places in self._marked.items():
            rows, columns = np.array(places, dtype=np.int64).reshape(-1, 2).T
            for column in np.unique(columns).tolist():
                marked = np.isin(table.row_numbers, rows[columns == column] + 1)
                marks.setdefault(column, {})[cause] = marked
        marked_columns = [replace(c, marks=marks.get(c.position, {})) for c in table.columns]
        return replace(table, columns=marked_columns, warnings=[*table.warnings, *self._warnings])

    def _values(self, sheet: CalamineSheet) -> list[list[Any]]:
        if sheet.end is None:
            return []
        self._source.check_shape(sheet.end[0] + 1, sheet.end[1] + 1)
        return sheet.to_python(skip_empty_area=False)

    def _grid(self, name: str) -> Grid | None:
        if name == self._name:
            return self.rows
        is_known = name in self._book.sheet_names
        return self._values(self._book.get_sheet_by_name(name)) if is_known else None

    def _fill_down(self, merged: list[Range]) -> list[Place]:
        """Give each merged cell's value to the rows below its first, and list those places."""
        rows, below = self.rows, {}
        for (top, column), (bottom, _) in merged:
            if top < len(rows) and column < len(rows[top]) and rows[top][column] != "":
                for row in range(top + 1, min(bottom + 1, len(rows))):
                    below[row, column] = top
        # A row that is merged with the one above in every cell only makes that one taller.
        spans = Counter(row for row, _ in below)
        taller = {
            row
            for (row, _), top in below.items()
            if _filled(rows[top]) == spans[row] > 2 and not _filled(rows[row])
        }
        places = [place for place in below if place[0] not in taller]
        for row, column in places:
            rows[row][column] = rows[below[row, column]][column]
        return places


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _hidden(content: bytes, book: CalamineWorkbook, sheet: CalamineSheet) -> _Hidden:
    name = sheet.name
    if content.startswith(biff.SIGNATURE):
        records = biff.Records(content, book.sheet_names)
        lost = warnings_of(records.errors(name), [])
        return _Hidden(records.formulas, sheet.merged_cell_ranges or [], lost)
    if sheets := open_document.read_sheets(content):
        return _Hidden(lambda other: sheets[other].formulas, sheets[name].merged)
    parts = xlsx.Parts(content)
    lost = warnings_of(parts.errors(name), parts.unsaved(name))
    return _Hidden(parts.formulas, sheet.merged_cell_ranges or [], lost, parts.never_opened)
