"""A file's content, whatever its format: named columns of cells."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, count
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tiltwise.base import Notice
from tiltwise.data.mapping import FileFormat, as_list
from tiltwise.data.reading.cells import Cell, as_cell, code_key, is_blank, is_value, label
from tiltwise.data.reading.errors import InvalidData, MappingNeeded
from tiltwise.data.reading.labels import fold, natural_key, printable
from tiltwise.problems import counted, listed

Codes = NDArray[np.int32]
Mask = NDArray[np.bool_]
Numbers = NDArray[np.float64]

BLANK = -1
MERGED = "merged"  # the mark of a cell that takes its content from one above


@dataclass(frozen=True, eq=False)
class Factor:
    """A column as labels. codes : (n_rows,) positions in `labels`, or BLANK."""

    codes: Codes
    labels: list[str]

    def present(self, rows: Mask) -> list[int]:
        """The positions in `labels` that occur in these rows."""
        counts = np.bincount(self.codes[rows] + 1, minlength=len(self.labels) + 1)
        return np.flatnonzero(counts[1:]).tolist()

    def shown(self, positions: Iterable[int]) -> list[str]:
        """These of the labels in natural order, for a message."""
        return sorted((printable(self.labels[at]) for at in positions), key=natural_key)

    def relabelled(self, names: Sequence[str]) -> "Factor":
        """With a new name for each label. Those that come to share a name are merged."""
        merged = column_of("", names).factor
        return Factor(np.append(merged.codes, np.int32(BLANK))[self.codes], merged.labels)

    def is_fixed_by(self, other: "Factor") -> bool:
        """Whether rows that share a label of `other` always share one here, or a blank."""
        known = other.codes != BLANK
        one = np.empty(len(other.labels), dtype=np.int32)
        one[other.codes[known]] = self.codes[known]
        return bool((one[other.codes[known]] == self.codes[known]).all())


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct cell is kept once, so that it is interpreted once however long the file.

    codes : (n_rows,) positions in `cells`.
    value_labels : the names that a Stata or SPSS file gives to its numbers.
    position : its place among the file's columns, from 0.
    marks : in a workbook, the rows whose cells were not simply typed in, by cause.
    declared : its type, where the format has types and this one is not a number.
    levels : an ordered category's labels, in their order.
    """

    name: str
    codes: Codes
    cells: Sequence[Cell]
    description: str | None = None
    value_labels: Mapping[Cell, str] = field(default_factory=dict)
    unnamed: bool = False
    position: int = 0
    marks: Mapping[str, Mask] = field(default_factory=dict)
    declared: Literal["text", "category"] | None = None
    levels: Sequence[str] = ()

    def counts(self, rows: Mask | None = None) -> NDArray[np.intp]:
        """How often each of `cells` occurs in these rows."""
        codes = self.codes if rows is None else self.codes[rows]
        return np.bincount(codes, minlength=len(self.cells))

    def take(self, rows: Mask) -> "Column":
        present = self.counts(rows) > 0
        positions = (np.cumsum(present) - 1).astype(np.int32)
        cells = list(compress(self.cells, present))
        marks = {cause: marked[rows] for cause, marked in self.marks.items()}
        return replace(self, codes=positions[self.codes[rows]], cells=cells, marks=marks)

    def rows_where(self, by_cell: Iterable[bool]) -> Mask:
        """Spread an answer for each of `cells` over the rows."""
        return np.fromiter(by_cell, dtype=np.bool_, count=len(self.cells))[self.codes]

    @cached_property
    def blank(self) -> Mask:
        return self.rows_where(map(is_blank, self.cells))

    @cached_property
    def flagged(self) -> Mask:
        """The rows with a yes, as ADaM's flags have Y."""
        return self.rows_where(code_key(cell) in ("y", "yes", "true", 1) for cell in self.cells)

    @cached_property
    def has_values(self) -> bool:
        return any(map(is_value, self.cells))

    @cached_property
    def factor(self) -> Factor:
        """Spellings that differ in case or spacing are one label, shown in the commonest."""
        names = [label(self.value_labels.get(cell, cell)) for cell in self.cells]
        counts = self.counts().tolist()
        positions: dict[str, int] = {}
        labels: list[str] = []
        recode = np.full(len(names), BLANK, dtype=np.int32)
        for index in sorted(range(len(names)), key=lambda i: (-counts[i], names[i])):
            if counts[index] and not is_blank(self.cells[index]):
                position = positions.setdefault(names[index].casefold(), len(positions))
                recode[index] = position
                if position == len(labels):
                    labels.append(names[index])
        return Factor(recode[self.codes], labels)


class ColumnBuilder:
    """Collects a column's values a batch at a time."""

    def __init__(self, blanks: int = 0) -> None:
        self._positions: dict[object, int] = defaultdict(count().__next__)
        self._codes = array("i")
        self.extend([""] * blanks)

    def extend(self, values: Iterable[object]) -> None:
        self._codes.extend(map(self._positions.__getitem__, values))

    def build(self, name: str) -> Column:
        codes = np.frombuffer(self._codes, dtype=np.int32)
        return Column(name, codes, [as_cell(value) for value in self._positions])


def column_of(name: str, values: Iterable[object]) -> Column:
    builder = ColumnBuilder()
    builder.extend(values)
    return builder.build(name)


@dataclass(frozen=True, eq=False)
class Table:
    """One file, or several with the same columns one after another.

    pointer : the part of the request that it came in.
    row_numbers : (n_rows,) as the user's editor or spreadsheet shows them.
    file_sizes : the rows of each file, where there are several.
    """

    pointer: str
    format: FileFormat
    columns: list[Column]
    row_numbers: Codes
    sheet: str | None = None
    sheets: list[str] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    file_sizes: Sequence[int] = ()
    warnings: Sequence[Notice] = ()

    @property
    def n_rows(self) -> int:
        return len(self.row_numbers)

    @property
    def n_files(self) -> int:
        return len(self.file_sizes) or 1

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def file_of_row(self) -> Codes:
        sizes = self.file_sizes or [self.n_rows]
        return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    @cached_property
    def _by_name(self) -> dict[str, list[Column]]:
        found = defaultdict(list)
        for column in self.columns:
            found[fold(column.name)].append(column)
        return dict(found)

    def take(self, rows: Mask) -> "Table":
        sizes = np.bincount(self.file_of_row[rows], minlength=len(self.file_sizes)).tolist()
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            row_numbers=self.row_numbers[rows],
            file_sizes=sizes if self.file_sizes else (),
        )

    def find(self, name: str) -> Column | None:
        """The column of this name, letter case and spaces aside."""
        found = self._by_name.get(fold(label(name)), [])
        if len(found) > 1:
            raise InvalidData(
                self.pointer,
                "repeated_column",
                f"{len(found)} columns are named '{found[0].name}'. Give each a name of its own.",
            )
        return found[0] if found else None

    def column(self, name: str, mapping_field: str) -> Column:
        """The column that a field of the mapping names."""
        if (found := self.find(name)) is None:
            raise MappingNeeded(
                mapping_field,
                "unknown_column",
                f"There is no column '{name}'. The columns are {listed(self.names, 40)}.",
            )
        return found

    def ids(self, names: str | list[str], mapping_field: str = "subject") -> Column:
        """The column of ids. Several columns are joined into one, as 3-101 for a centre and id."""
        parts = tuple(self.column(name, mapping_field) for name in as_list(names))
        if len(parts) > 1 and parts not in self._joined_ids:
            self._joined_ids[parts] = _side_by_side(parts)
        return self._joined_ids.get(parts, parts[0])

    @cached_property
    def _joined_ids(self) -> dict[tuple[Column, ...], Column]:
        return {}

    def place(self, row: int | np.integer) -> str:
        """Where a row is, for a message."""
        place = f"row {self.row_numbers[row]}"
        if self.file_sizes:
            return f"{place} of file {self.file_of_row[row] + 1}"
        return place + (" of the subjects file" if self.pointer == "/subjects" else "")

    def first(self, rows: Mask) -> str:
        return self.place(rows.argmax())


@dataclass(frozen=True, eq=False)
class Cells:
    """Some rows of a column."""

    table: Table
    column: Column
    rows: Mask

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        return self.column.counts(self.rows)

    @cached_property
    def present(self) -> dict[int, Cell]:
        """The cells that occur, by their position in the column's `cells`."""
        cells = self.column.cells
        return {i: cells[i] for i in np.flatnonzero(self.counts).tolist()}

    def locate(self, positions: Sequence[int] | NDArray[np.integer]) -> str:
        """Where and how often these of the column's `cells` occur, for a message."""
        found = self.rows & np.isin(self.column.codes, positions)
        return (
            f"{counted(int(found.sum()), 'cell')} of column '{self.column.name}', "
            f"first in {self.table.first(found)}"
        )


def combined(*codes: NDArray[np.integer]) -> NDArray[np.intp]:
    """(n_rows,) a number from 0 for each combination of these codes that occurs."""
    keys = np.zeros(len(codes[0]), dtype=np.intp)
    for part in codes:
        keys = np.unique(keys * (int(part.max(initial=0)) + 2) + part, return_inverse=True)[1]
    return keys


def _side_by_side(parts: Sequence[Column]) -> Column:
    """Blank where any part is. Hyphens within a part are doubled, so no two ids can coincide."""
    factors = [part.factor for part in parts]
    keys = combined(*(factor.codes for factor in factors))
    rows = np.unique(keys, return_index=True)[1]
    texts = [[text.replace("-", "--") for text in factor.labels] for factor in factors]
    cells = [
        "" if BLANK in codes else "-".join(t[code] for t, code in zip(texts, codes, strict=True))
        for codes in zip(*(factor.codes[rows].tolist() for factor in factors), strict=True)
    ]
    return Column(" + ".join(part.name for part in parts), keys.astype(np.int32), cells)


def named(columns: Iterable[Column]) -> list[Column]:
    """Tidy the names, name the nameless by position, and drop those with no name and no cell."""
    kept = []
    for position, column in enumerate(columns):
        if name := printable(label(column.name)).strip():
            kept.append(replace(column, name=name, position=position))
        elif not column.blank.all():
            name = f"column {position + 1}"
            kept.append(replace(column, name=name, unnamed=True, position=position))
    return kept


def typed_column(name: str, values: Iterable[object]) -> Column:
    """From a format whose cells have types: a column of nothing but text is declared as text."""
    column = column_of(name, values)
    is_text = any(column.cells) and all(isinstance(cell, str) for cell in column.cells)
    return replace(column, declared="text" if is_text else None)


def record_table(pointer: str, file_format: FileFormat, columns: Sequence[Column]) -> Table:
    """A table from a format that has records, counted from 1, and no header row."""
    n_rows = len(columns[0].codes) if columns else 0
    # A file whose very outcomes are text or categories was saved so throughout, which says nothing.
    kinds = {column.declared for column in columns if any(cell != "" for cell in column.cells)}
    if pointer == "/file" and None not in kinds:
        idle = "text" if "text" in kinds else "category"
        columns = [replace(c, declared=None) if c.declared == idle else c for c in columns]
    return Table(pointer, file_format, named(columns), np.arange(1, n_rows + 1, dtype=np.int32))


def stack(tables: Sequence[Table]) -> Table:
    """Several files as one table."""
    first = tables[0]
    if len(tables) == 1:
        return first
    for number, table in enumerate(tables[1:], start=2):
        if sorted(map(fold, table.names)) != sorted(map(fold, first.names)):
            raise InvalidData(
                first.pointer,
                "columns_differ",
                f"Every file needs the same columns. File 1 has {listed(first.names)}, "
                f"and file {number} has {listed(table.names)}.",
            )
    return replace(
        first,
        columns=[_joined([table.column(name, "") for table in tables]) for name in first.names],
        row_numbers=np.concatenate([table.row_numbers for table in tables]),
        file_sizes=[table.n_rows for table in tables],
        warnings=[warning for table in tables for warning in table.warnings],
    )


def _joined(parts: Sequence[Column]) -> Column:
    value_labels: dict[Cell, str] = {}
    for part in parts:
        for cell, name in part.value_labels.items():
            if value_labels.setdefault(cell, name) != name:
                raise InvalidData(
                    "/file",
                    "labels_differ",
                    f"The files label the codes of column '{part.name}' differently.",
                )
    merged = column_of("", (cell for part in parts for cell in part.cells))
    starts = np.cumsum([0, *(len(part.cells) for part in parts[:-1])])
    codes = [merged.codes[start:][part.codes] for start, part in zip(starts, parts, strict=True)]
    marks = {
        cause: np.concatenate([p.marks.get(cause, np.zeros(len(p.codes), np.bool_)) for p in parts])
        for cause in {cause for part in parts for cause in part.marks}
    }
    joined = replace(parts[0], codes=np.concatenate(codes), cells=merged.cells)
    declared = next((part.declared for part in parts if part.declared), None)
    return replace(joined, value_labels=value_labels, marks=marks, declared=declared)
