"""Which rows of a table count, with a tally of those that do not."""

from dataclasses import dataclass, field

import numpy as np

from tiltwise.base import Notice
from tiltwise.data.datasets import BaselineColumn
from tiltwise.data.mapping import FilterCount, Mapping, SubjectsMapping, TableRead
from tiltwise.data.reading import redcap
from tiltwise.data.reading.cells import COMMENT_MARKS, any_number, code_key, label
from tiltwise.data.reading.errors import InvalidData, MappingNeeded
from tiltwise.data.reading.labels import fold
from tiltwise.data.reading.names import candidates, is_analysis_flag
from tiltwise.data.reading.table import Codes, Column, Mask, Table
from tiltwise.field_errors import escaped
from tiltwise.problems import counted, listed

_MOST_LABELS_SHOWN = 30


@dataclass(eq=False)
class Rows:
    """A table and the rows still kept.

    matches : for each column that `where` names, the rows that pass it.
    visits_chosen : the user has said which visits are on the schedule.
    baseline_column, alive_until : found on the way, for the description.
    """

    table: Table
    kept: Mask
    filters: list[FilterCount] = field(default_factory=list)
    matches: dict[Column, Mask] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    visits_chosen: bool = False
    baseline_column: BaselineColumn | None = None
    alive_until: float | None = None

    def keep(self, rows: Mask, reason: str, column: str | None = None) -> None:
        """Narrow the rows kept. The filters that the user asked for are echoed even if idle."""
        removed = int((self.kept & ~rows).sum())
        if removed or reason == "where":
            self.filters.append(FilterCount(filter=reason, column=column, removed=removed))
        self.kept = self.kept & rows

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code=code, message=message))

    def labels(self, column: Column) -> list[str]:
        """The labels that a column has in the rows kept, in natural order."""
        return column.factor.shown(column.factor.present(self.kept))

    def report(self) -> TableRead:
        kept = int(self.kept.sum())
        return TableRead(
            format=self.table.format,
            sheet=self.table.sheet,
            encoding=self.table.encoding,
            delimiter=self.table.delimiter,
            rows=kept + sum(count.removed for count in self.filters),
            rows_kept=kept,
            filters=self.filters,
        )


def data_rows(table: Table, mapping: Mapping | SubjectsMapping) -> Rows:
    """The table without the rows that are only layout: empty ones, notes and further headers."""
    rows = Rows(table, np.ones(table.n_rows, dtype=np.bool_), warnings=list(table.warnings))
    filled = np.zeros(table.n_rows, dtype=np.int32)
    for column in table.columns:
        filled += column.rows_where(bool(label(cell)) for cell in column.cells)
    if _skips_empty_rows(table, mapping, filled):
        rows.keep(filled > 0, "empty_rows")
    if len(table.columns) > 1 and table.format in ("csv", "excel"):
        rows.keep(~_repeated_headers(table), "repeated_headers")
        if (notes := _notes(table, filled)).any():
            rows.keep(~notes, "notes")
            rows.warn(
                "notes_skipped",
                f"Left out as notes and not data: {counted(int(notes.sum()), 'row')} with text in "
                f"the first cell alone, from {table.first(notes)}.",
            )
    if not rows.kept.any():
        raise InvalidData(table.pointer, "no_rows", "The file has no rows of data.")
    if not rows.kept.all():
        rows.table = table.take(rows.kept)
        rows.kept = rows.kept[rows.kept]
    return rows


def _skips_empty_rows(table: Table, mapping: Mapping | SubjectsMapping, filled: Codes) -> bool:
    """Where rows have no id or arm, an empty one may be a subject who was never seen."""
    keyed = (
        mapping.subject
        or mapping.arm
        or any(candidates(role, table.names) for role in ("subject", "arm"))
    )
    if keyed or isinstance(mapping, SubjectsMapping) or filled.all():
        return True
    if mapping.empty_rows is not None:
        return mapping.empty_rows == "skip"
    if table.format not in ("csv", "excel"):
        return False
    gaps = (filled > 0) & (filled < len(table.columns))
    coded = mapping.missing or any((c.blank & (filled > 0)).any() for c in table.columns)
    if coded and not gaps.any():  # this file spells its missing values in another way
        return True
    raise MappingNeeded(
        "empty_rows",
        "ambiguous_empty_rows",
        f"The file has no ids and {counted(int((filled == 0).sum()), 'row')} of empty cells, first "
        f"{table.first(filled == 0)}. Set 'empty_rows' to \"subjects\" if they are subjects who "
        'were never seen, or to "skip".',
    )


def _repeated_headers(table: Table) -> Mask:
    found = np.ones(table.n_rows, dtype=np.bool_)
    if all(any_number(name) is not None for name in table.names):
        return ~found
    for column in table.columns:
        if found.any() and not column.unnamed:
            found &= column.rows_where(
                fold(label(cell)) == fold(column.name) for cell in column.cells
            )
    return found if not all(column.unnamed for column in table.columns) else ~found


def _notes(table: Table, filled: Codes) -> Mask:
    """Comments, and prose below the table in a column that otherwise holds none."""
    notes = np.zeros(table.n_rows, dtype=np.bool_)
    if not (filled == 1).any():
        return notes
    first = table.columns[0]
    texts = [label(cell) for cell in first.cells]
    comment = first.rows_where(text.startswith(COMMENT_MARKS) for text in texts)
    prose = first.rows_where(" " in text for text in texts)
    below = np.arange(table.n_rows) > np.flatnonzero(filled > 1).max(initial=-1)
    for kind, where in ((comment, True), (prose, below)):
        if not (kind & (filled > 1)).any():
            notes |= kind & where & (filled == 1)
    return notes


def apply_where(rows: Rows, mapping: Mapping | SubjectsMapping) -> None:
    prefix = "subjects/where" if isinstance(mapping, SubjectsMapping) else "where"
    for name, wanted in (mapping.where or {}).items():
        here = f"{prefix}/{escaped(name)}"
        column = rows.table.column(name, here)
        keys = {code_key(code) for code in (wanted if isinstance(wanted, list) else [wanted])}
        match = column.rows_where(
            code_key(cell) in keys or code_key(column.value_labels.get(cell, cell)) in keys
            for cell in column.cells
        )
        if column is redcap.event_column(rows.table):  # an event may be named without its arm
            visits = (redcap.visit_of(label(cell)) for cell in column.cells)
            match |= column.rows_where(code_key(visit) in keys for visit in visits)
        if isinstance(mapping, Mapping) and mapping.baseline_flag and is_analysis_flag(name):
            match |= rows.table.column(mapping.baseline_flag, "baseline_flag").flagged
        if not (rows.kept & match).any():
            found = rows.labels(column)
            detail = f"No row is left after the filter on '{column.name}'."
            if 0 < len(found) <= min(_MOST_LABELS_SHOWN, rows.kept.sum() // 2):
                detail += f" That column has {listed(found, _MOST_LABELS_SHOWN)}."
            raise MappingNeeded(here, "no_rows_left", detail)
        rows.matches[column] = match & rows.matches.get(column, True)
        rows.keep(match, "where", column.name)
