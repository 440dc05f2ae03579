"""From a file's rows to follow-up: a row for each subject, or for each event."""

from dataclasses import replace

import numpy as np

from tiltwise.data import tidy_csv
from tiltwise.data.events import check_reasons
from tiltwise.data.mapping import FollowUpColumns, Mapping
from tiltwise.data.reading.attributes import (
    first_values,
    read_labels,
    subject_cells,
    varies_within_subject,
)
from tiltwise.data.reading.cells import code_key, is_blank, label
from tiltwise.data.reading.checks.missing_codes import outlying_codes
from tiltwise.data.reading.dates import read_days
from tiltwise.data.reading.errors import InvalidData, MappingNeeded
from tiltwise.data.reading.follow_up.choosing import cutoff_day
from tiltwise.data.reading.follow_up.rules import Given, by_subject, settled
from tiltwise.data.reading.roster import Records, Roster
from tiltwise.data.reading.table import BLANK, Cells, Mask, Numbers
from tiltwise.data.reading.values import NumberReader
from tiltwise.data.trial import FollowUp
from tiltwise.limits import Limits
from tiltwise.problems import Refusal, counted, listed


class FollowUpReader:
    """Reads the columns that a mapping's `follow_up` names."""

    def __init__(self, roster: Roster, mapping: Mapping) -> None:
        assert mapping.follow_up is not None
        self._mapping, self._columns = mapping, mapping.follow_up
        self._rows = rows = roster.data.rows
        if self._columns.event_time is None:
            # A row that was filtered out is another endpoint's, and must lend no time to this one.
            kept = np.where(rows.kept, roster.data.subject, np.int32(BLANK))
            roster = replace(roster, data=Records(rows, kept))
        self._roster = roster

    def numeric_cells(self) -> list[Cells]:
        """Those that may show the decimal mark."""
        columns = self._columns
        names = [columns.time, columns.count, columns.event_time, columns.treatment_stopped]
        return [self._cells(name)[1] for name in (*names, *columns.planned_columns) if name]

    def read(self, reader: NumberReader, limits: Limits) -> FollowUp:
        columns = self._columns
        assert columns.time is not None
        if columns.event_time is None:
            self._check_everyone_has_a_row()
        given = Given(self.blame, self._numbers(columns.time, reader))
        if flag := columns.event or columns.censored:
            given.event = self._event(flag, reader)
        elif columns.count:
            given.count = self._count(columns.count, reader)
        elif columns.event_time:
            given.event_times = self._event_times(columns.event_time, reader, limits)
        ends = [self._numbers(name, reader) for name in columns.planned_columns]
        ends += [self._days_to_cutoff(columns)] if columns.cutoff else []
        given.planned = np.min(ends, axis=0) if ends else None
        given.duration = columns.duration
        if columns.reason:
            given.reason = read_labels(self._holder(columns.reason), columns.reason, reader)
            check_reasons(given.reason.tolist(), "/mapping/follow_up/reason")
        if columns.treatment_stopped:
            given.treatment_stopped = self._numbers(columns.treatment_stopped, reader)
        follow_up = settled(given)
        self._rows.warnings += given.warnings
        return follow_up

    def blame(self, field: str, code: str, who: Mask, fault: str, advice: str) -> Refusal:
        """A refusal that names the column, and the first of these subjects with its row."""
        columns = self._columns
        name = {
            **dict(columns),
            "event": columns.event or columns.censored,
            "event_times": columns.event_time,
            "planned": (*columns.planned_columns, columns.start)[0],
        }.get(field) or field.removeprefix("covariates/")
        what = f"Column '{name}'"
        if field == "planned" and columns.cutoff:
            what = f"The planned end, from {listed([*columns.planned_columns, name])} and 'cutoff',"
        records, first = self._cells(name)[0], who.argmax()
        own = records.subject == first
        place = f" ({records.rows.table.first(own)})" if own.any() else ""
        subjects = f"{counted(int(who.sum()), 'subject')}, first {self._roster.name(first)}{place}"
        detail = f"{what} {fault} for {subjects}. {advice}"
        return InvalidData(records.rows.table.pointer, code, detail)

    def _holder(self, name: str) -> Roster:
        """A column of both files is read from the data, where it is about this endpoint."""
        is_in_data = self._rows.table.find(name) is not None
        prefers_listing = self._columns.event_time and self._roster.is_listed(name)
        own = is_in_data and not prefers_listing  # a file of events lacks the subjects with none
        return replace(self._roster, listing=None) if own else self._roster

    def _cells(self, name: str) -> tuple[Records, Cells]:
        return subject_cells(self._holder(name), name)

    def _one_each(self, name: str, by_row: Numbers) -> Numbers:
        records, cells = self._cells(name)
        values, conflicts = first_values(records, self._roster.size, by_row, cells.rows)
        if conflicts.any():
            raise varies_within_subject(self._roster, records, name, ~np.isnan(by_row), conflicts)
        return values

    def _numbers(self, name: str, reader: NumberReader) -> Numbers:
        values = self._one_each(name, reader.plain(self._cells(name)[1]))
        codes = [code_key(code) for code in self._mapping.missing or ()]
        return np.where(np.isin(values, [c for c in codes if isinstance(c, float)]), np.nan, values)

    def _check_everyone_has_a_row(self) -> None:
        subjects = self._roster.data.subject
        if (absent := ~np.isin(np.arange(self._roster.size), subjects)).any():
            raise InvalidData(
                "/file",
                "missing_time",
                f"No row is kept for {counted(int(absent.sum()), 'subject')}, first "
                f"{self._roster.name(absent.argmax())}. Give each a row, with a time of 0 if never "
                "followed, or leave out those who were not randomized with 'subjects.where'.",
            )

    def _event(self, name: str, reader: NumberReader) -> Numbers:
        cells = self._cells(name)[1]
        by_cell = reader.known_outcomes(cells)
        words = [
            position
            for position, cell in cells.present.items()
            if np.isnan(by_cell[position]) and not (reader.is_number(cell) or is_blank(cell))
        ]
        if words:
            raise MappingNeeded(
                "values",
                "unknown_code",
                f"There is text that is not a flag in {cells.locate(words)}. Give the number of "
                'each word, as in "values": {"relapsed": 1, "censored": 0}.',
            )
        if (blank := (self._mapping.values or {}).get("")) is not None:  # a flag of Y or nothing
            by_cell[[not label(cell) for cell in cells.column.cells]] = blank
        flag = self._one_each(name, by_cell[cells.column.codes])
        if self._columns.event:
            return flag
        if (odd := (flag < 0) | (flag % 1 > 0)).any():
            advice = "0 is an event, and 1 or more is censoring."
            raise self.blame("event", "invalid_event", odd, "is negative or not whole", advice)
        return np.where(np.isnan(flag), np.nan, flag == 0)

    def _count(self, name: str, reader: NumberReader) -> Numbers:
        count = self._numbers(name, reader)
        if self._mapping.missing != []:
            for code in outlying_codes(*np.unique(count[count >= 0], return_counts=True)):
                message = f"The {label(code)} in '{name}' was read as a count, not as missing."
                self._rows.warn("possible_missing_code", message)
        return count

    def _event_times(self, name: str, reader: NumberReader, limits: Limits) -> Numbers:
        """A subject with no event has no row, or a single one with an empty time."""
        rows, subject, size = self._rows, self._roster.data.subject, self._roster.size
        column = rows.table.column(name, "follow_up/event_time")
        times = reader.plain(Cells(rows.table, column, rows.kept))
        is_event = rows.kept & ~np.isnan(times)
        n_rows = np.bincount(subject[rows.kept], minlength=size)
        n_events = np.bincount(subject[is_event], minlength=size)
        lists_everyone = self._roster.listing is None or n_rows.all()
        if (untimed := (n_events < n_rows) & ((n_rows > 1) | (not lists_everyone))).any():
            advice = "Each row is an event: give its time, or remove the row."
            raise self.blame("event_times", "missing_time", untimed, "has an empty cell", advice)
        is_download = bool(tidy_csv.mapping_for(rows.table.names))
        if self._roster.listing is None and not (column.blank.any() or is_download):
            raise MappingNeeded(
                "subjects",
                "no_subject_table",
                "Every row of this file is an event, so subjects with none may be absent. Send "
                "the table of all subjects as 'subjects', or give each a row with an empty time.",
            )
        return by_subject(subject[is_event], times[is_event], size, limits, "/file")

    def _days_to_cutoff(self, columns: FollowUpColumns) -> Numbers:
        """As ADaM counts days: the start is day 1."""
        assert columns.cutoff is not None
        assert columns.start is not None
        if unit := self._rows.table.find("AVALU"):
            units = self._rows.labels(unit)
            if not all(text.casefold() in ("d", "day", "days") for text in units):
                raise MappingNeeded(
                    "follow_up/cutoff",
                    "planned_in_other_unit",
                    f"A cut-off gives days, and '{unit.name}' has {listed(units)}. Name a column "
                    "of planned ends in that unit as 'follow_up.planned'.",
                )

        def days(name: str, field: str) -> Numbers:
            values, are_dates = read_days(self._cells(name)[1])
            if not are_dates:
                detail = f"Column '{name}' must hold dates, such as 2024-06-30."
                raise MappingNeeded(f"follow_up/{field}", "invalid_date", detail)
            return self._one_each(name, values)

        last = cutoff_day(columns.cutoff) or days(columns.cutoff, "cutoff")
        return last - days(columns.start, "start") + 1
