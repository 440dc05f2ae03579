"""Formulas whose saved number is no measurement.

A spreadsheet takes an empty cell for 0, so a formula over cells that nobody filled in still gives a
number. And a program that cannot calculate saves 0 for every formula.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

Place = tuple[int, int]  # row and column, from 0
Grid = Sequence[Sequence[object]]

FROM_EMPTY, UNCALCULATED = "from_empty_cells", "uncalculated"

_CELL = r"\$?[A-Z]{1,3}\$?[0-9]{1,7}"
_REFERENCE = (
    rf"(?<![\w.\]!])(?:(?:'(?:[^']|'')+'|[\w.]+)!)?"
    rf"(?:{_CELL}(?::{_CELL})?|\$?[A-Z]{{1,3}}:\$?[A-Z]{{1,3}})(?![\w(])"
)
_REFERENCES = re.compile(_REFERENCE)
_CORNER = re.compile(r"(\$?)([A-Z]+)(\$?)([0-9]*)")
_KEY, _KEYS, _RESULTS = (f"(?P<{name}>{_REFERENCE})" for name in ("key", "keys", "results"))
_LOOKUPS = [
    re.compile(rf"VLOOKUP\({_KEY}, ?{_KEYS}, ?(?P<offset>[0-9]{{1,5}})"),
    re.compile(rf"XLOOKUP\({_KEY}, ?{_KEYS}, ?{_RESULTS}"),
    re.compile(rf"INDEX\({_RESULTS}, ?MATCH\({_KEY}, ?{_KEYS}"),
]
_PLAIN_SUM = re.compile(rf"{_REFERENCE}|SUM\({_REFERENCE}\)")
_LAST_ROW = 2**20
_DEEPEST = 50


class Area(NamedTuple):
    sheet: str
    rows: range
    columns: range


class Formula(NamedTuple):
    """shift : how far the cell is from the one that its text was written for."""

    text: str
    shift: Place = (0, 0)


def letters(column: int) -> str:
    """A column's name in a spreadsheet: A for 0, and AA for 26."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def place_of(address: str, shift: Place = (0, 0)) -> Place:
    """The place of B7 or $B$7. The row is -1 for a whole column."""
    match = _CORNER.fullmatch(address)
    assert match is not None
    column = sum(26**power * (ord(c) - ord("A") + 1) for power, c in enumerate(match[2][::-1]))
    row = int(match[4]) - 1 + (0 if match[3] else shift[0]) if match[4] else -1
    return row, column - 1 + (0 if match[1] else shift[1])


class Book:
    """A workbook's saved values and its formulas, each read a sheet at a time."""

    def __init__(
        self, grid: Callable[[str], Grid | None], formulas: Callable[[str], Mapping[Place, Formula]]
    ) -> None:
        self._grid, self._formulas = cache(grid), cache(formulas)
        self._contents: dict[Area, set[str]] = {}
        self._indexes: dict[Area, dict[object, int]] = {}

    def doubtful(self, sheet: str, *, never_opened: bool) -> dict[str, list[Place]]:
        """The sheet's doubtful numbers, by cause.

        never_opened : the file asks to be calculated on opening, so its values may be stand-ins.
        """
        values = {place: self._value(sheet, *place) for place in self._formulas(sheet)}
        numbers = [place for place, value in values.items() if isinstance(value, int | float)]
        zeros = [place for place in numbers if values[place] == 0]
        found = {FROM_EMPTY: [place for place in numbers if self._is_hollow(sheet, place, 0)]}
        stale = (self._is_stale(sheet, place) for place in zeros)
        if never_opened and (len(zeros) == len(values) or any(stale)):
            found[UNCALCULATED] = sorted(set(zeros) - set(found[FROM_EMPTY]))
        return found

    def _value(self, sheet: str, row: int, column: int) -> object:
        grid = self._grid(sheet) or ()
        return grid[row][column] if 0 <= row < len(grid) and 0 <= column < len(grid[row]) else ""

    def _is_hollow(self, sheet: str, place: Place, depth: int) -> bool:
        """Whether all that a formula reads is empty, or it gave 0 from a part that is."""
        contents = [self._content(area, depth) for area in self._areas(sheet, place)]
        if self._value(sheet, *place) == 0:
            return not all(contents) and not any("zero" in content for content in contents)
        return bool(contents) and not any(contents)

    def _is_stale(self, sheet: str, place: Place) -> bool:
        """Whether a plain reference or sum, saved as 0, cannot be 0."""
        if not _PLAIN_SUM.fullmatch(self._formulas(sheet)[place].text):
            return False
        cells = (value for area in self._areas(sheet, place) for _, value in self._filled(area))
        return abs(sum(value for value in cells if isinstance(value, int | float))) > 1e-9

    def _content(self, area: Area, depth: int) -> set[str]:
        """Which of "zero" and "other" an area holds. A hollow formula counts as empty."""
        if area not in self._contents:
            self._contents[area] = {"other"}  # for a circular or unknown reference
            if depth < _DEEPEST and self._grid(area.sheet) is not None:
                formulas = self._formulas(area.sheet)
                self._contents[area] = {
                    "zero" if value == 0 else "other"
                    for place, value in self._filled(area)
                    if place not in formulas or not self._is_hollow(area.sheet, place, depth + 1)
                }
        return self._contents[area]

    def _filled(self, area: Area) -> Iterator[tuple[Place, object]]:
        grid, rows, columns = self._grid(area.sheet) or (), area.rows, area.columns
        for row in range(max(rows.start, 0), min(rows.stop, len(grid))):
            for column in range(max(columns.start, 0), min(columns.stop, len(grid[row]))):
                if grid[row][column] != "":
                    yield (row, column), grid[row][column]

    def _areas(self, sheet: str, place: Place) -> list[Area]:
        """What a formula reads: of a look-up, the one cell that it finds."""
        text, shift = self._formulas(sheet)[place]
        text = re.sub(r'"[^"]*"', "", text)
        for lookup in _LOOKUPS if "LOOKUP" in text or "MATCH" in text else ():
            if match := lookup.search(text):
                return self._looked_up(match.groupdict(), sheet, shift)
        if re.search(r"\b(ROWS?|COLUMNS?|ISBLANK|ISNUMBER|OFFSET)\(", text):  # these read no value
            return []
        return [_area(reference, sheet, shift) for reference in _REFERENCES.findall(text)]

    def _looked_up(self, parts: dict[str, str], sheet: str, shift: Place) -> list[Area]:
        key, keys = _area(parts["key"], sheet, shift), _area(parts["keys"], sheet, shift)
        results = _area(parts["results"], sheet, shift) if "results" in parts else keys
        if len(results.columns) > 1 and "offset" not in parts:
            return []
        keys = keys._replace(columns=keys.columns[:1])
        if keys not in self._indexes:
            self._indexes[keys] = {v: at[0] for at, v in reversed(list(self._filled(keys)))}
        found = self._indexes[keys].get(self._value(key.sheet, key.rows.start, key.columns.start))
        if found is None:
            return []
        row = found - keys.rows.start + results.rows.start
        column = results.columns.start + int(parts.get("offset", 1)) - 1
        return [Area(results.sheet, range(row, row + 1), range(column, column + 1))]


def _area(reference: str, sheet: str, shift: Place) -> Area:
    named, _, cells = reference.rpartition("!")
    if named:
        sheet = named[1:-1].replace("''", "'") if named.startswith("'") else named
    corners = [place_of(corner, shift) for corner in cells.split(":")]
    rows, columns = (range(min(ends), max(ends) + 1) for ends in zip(*corners, strict=True))
    return Area(sheet, rows if cells[-1].isdigit() else range(_LAST_ROW), columns)
