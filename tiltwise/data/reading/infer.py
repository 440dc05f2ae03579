"""Filling in a mapping. Where more than one reading is possible, the best is only proposed."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any

from tiltwise.data import tidy_csv
from tiltwise.data.mapping import Mapping, SubjectsMapping, as_list
from tiltwise.data.reading import adam, proposals, redcap
from tiltwise.data.reading import column_kinds as kinds
from tiltwise.data.reading.cells import Cell
from tiltwise.data.reading.checks.contradictions import contradictions
from tiltwise.data.reading.checks.follow_up_files import check_has_visits
from tiltwise.data.reading.errors import MappingNeeded, setting
from tiltwise.data.reading.follow_up import choosing
from tiltwise.data.reading.names import (
    bare,
    candidates,
    in_time_order,
    is_baseline,
    series,
)
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import BLANK, Column, Table
from tiltwise.field_errors import escaped
from tiltwise.problems import FieldError, listed

_MOST_ARMS_GUESSED = 10


class Inference:
    """Works out a mapping's columns, noting each doubt and going on with the likeliest answer."""

    def __init__(self, rows: Rows, mapping: Mapping, subjects: Table | None) -> None:
        self._rows = rows
        self._table = rows.table
        self._subjects = subjects
        self._given = mapping
        self._found: dict[str, Any] = tidy_csv.mapping_for(self._table.names, self._first_cell)
        self._found |= {name: value for name, value in mapping if value is not None}
        self._events = redcap.event_column(self._table)
        self._doubts: list[FieldError] = []

    @property
    def mapping(self) -> Mapping:
        """The mapping so far."""
        return self._given.model_copy(update=self._found)

    def run(self) -> Mapping:
        self._spell_as_in_file()
        self._choose_subject()
        if "follow_up" not in self._found:
            self._found.setdefault("layout", self._layout())
        self._choose_arm_by_name()
        if self._subjects is not None:
            self._choose_in_subjects(self._subjects)
        if "follow_up" not in self._found:
            is_single = self._n_subjects() == self._rows.kept.sum()
            check_has_visits(self._rows, self.mapping, has_one_row_each=is_single)
        if "follow_up" in self._found:
            self._choose_follow_up()
        elif self._found["layout"] == "long":
            self._choose_visit_and_value()
        else:
            self._choose_visit_columns()
        self._settle_arm()
        self._check_pooling()
        self._check_adam()
        self._check_one_part_each()
        if self._doubts:
            error = MappingNeeded("", "", " ".join(doubt.detail for doubt in self._doubts))
            error.problem.errors = self._doubts
            raise error
        return self.mapping

    def _doubt(self, field: str, code: str, detail: str) -> None:
        pointer = f"/mapping/{field}".removesuffix("/")
        self._doubts.append(FieldError(pointer=pointer, code=code, detail=detail))

    def _propose(self, field: str, value: object) -> None:
        if value:
            self._found.setdefault(field, value)

    def _first_cell(self, name: str) -> Cell:
        column = self._table.column(name, "")
        return column.cells[int(column.codes[0])]

    def _column(self, field: str) -> Column | None:
        name = self._found.get(field)
        if isinstance(name, list):
            return self._table.ids(name)
        return self._table.find(name) if name else None

    def _spell_as_in_file(self) -> None:
        for field in ("subject", "visit", "value"):
            if name := self._found.get(field):
                self._found[field] = _spelled(self._table, name, field)
        for field in ("arm", "survival", "baseline", "died", "censored", "baseline_flag"):
            if name := self._found.get(field):
                self._found[field] = self._in_either(name, field)
        for field in ("covariates", "categorical", "continuous"):
            if names := self._found.get(field):
                self._found[field] = [
                    self._in_either(name, f"{field}/{index}") for index, name in enumerate(names)
                ]
        if (events := self._found.get("events")) is not None:
            names = {
                k: self._in_either(name, f"events/{k}") for k, name in events.columns().items()
            }
            flags = {
                visit: self._in_either(name, f"events/flags/{escaped(visit)}")
                for visit, name in (events.flags or {}).items()
            }
            self._found["events"] = events.model_copy(update={**names, "flags": flags or None})

    def _in_either(self, name: str, field: str) -> str:
        found = self._table.find(name) or (self._subjects and self._subjects.find(name))
        return (found or self._table.column(name, field)).name

    def _n_subjects(self) -> int:
        subject, kept = self._column("subject"), self._rows.kept
        return int(kept.sum()) if subject is None else len(subject.factor.present(kept))

    def _taken(self) -> list[str]:
        found = self._found
        names = [found.get(field) for field in ("subject", "arm", "visit", "value", "survival")]
        names += found.get("covariates", [])
        names += (found.get("visits") or []) if found.get("layout") == "wide" else []
        return [name for name in names if isinstance(name, str)]

    def _shared(self) -> list[str]:
        """The columns whose part allows them another, as a centre may be id and covariate."""
        is_overridden = self._given.subjects and self._given.subjects.overrides_arm
        arms = candidates("arm", self._table.names) if is_overridden else []
        return [*as_list(self._found.get("subject")), *self.mapping.subject_level(), *arms]

    def _free(self) -> list[Column]:
        """The columns without a part so far, leaving aside filters and row numbers."""
        taken = {*self._taken(), *self._shared()}
        return [
            column
            for column in self._table.columns
            if column.name not in taken and column not in self._rows.matches
            if not kinds.are_row_numbers(self._table, column)
        ]

    def _by_name(self, field: str, names: Sequence[str], prefix: str = "") -> str | None:
        """The column whose name says that it has this part."""
        found = candidates(field, names)
        if len(found) > 1:
            detail = f"Set '{prefix.replace('/', '.')}{field}': it could be {listed(found)}."
            self._doubt(prefix + field, "ambiguous_column", detail)
        return found[0] if found else None

    def _unclaimed(self) -> list[str]:
        taken = {*self._taken(), *(self._given.visits or ())}
        return [name for name in self._table.names if name not in taken]

    def _choose_subject(self) -> None:
        if "subject" in self._found:
            return
        if self._events is not None:  # the record id always comes first
            self._found["subject"] = self._table.names[0]
        elif name := self._by_name("subject", self._unclaimed()):
            self._found["subject"] = name
        elif redcap.is_export(self._table):
            self._found["subject"] = self._table.names[0]

    def _layout(self) -> str:
        if "visit" in self._found or "value" in self._found or self._events is not None:
            return "long"
        if (visits := self._found.get("visits")) and any(map(self._table.find, visits)):
            return "wide"
        names = [column.name for column in self._free()]
        visit = candidates("visit", names)
        if any("visit" in bare(name) for name in visit):
            return "long"
        if (subject := self._column("subject")) is None:
            return "long" if visit else "wide"
        named = self._rows.kept & ~subject.blank
        in_files = (
            named & (self._table.file_of_row == file) for file in range(self._table.n_files)
        )
        repeats = any(rows.sum() > len(subject.factor.present(rows)) for rows in in_files)
        has_series = any(len(group) > 1 for group in series(names))
        return "long" if repeats and (visit or not has_series) else "wide"

    def _choose_in_subjects(self, table: Table) -> None:
        given = self._given.subjects or SubjectsMapping()
        chosen: dict[str, str | list[str]] = {}
        for field in ("subject", "arm"):
            in_data = self._found.get(field)
            same = in_data if all(map(table.find, as_list(in_data))) else None
            name = getattr(given, field) or same or self._by_name(field, table.names, "subjects/")
            if name:
                chosen[field] = _spelled(table, name, f"subjects/{field}")
            elif field == "subject" or not {"arm", "arm_names"} & set(self._found):
                detail = f"Set 'subjects.{field}' to one of {listed(table.names, 40)}."
                self._doubt(f"subjects/{field}", "required", detail)
        self._found["subjects"] = given.model_copy(update=chosen)

    def _choose_arm_by_name(self) -> None:
        if "arm" in self._found and "arm_names" in self._found:
            self._doubt("arm_names", "contradiction", "Give 'arm' or 'arm_names', not both.")
        if self._given.subjects and self._given.subjects.overrides_arm:
            if self._found.pop("arm", None) or self._found.pop("arm_names", None):
                self._doubt("arm", "contradiction", "'subjects.overrides_arm' takes no other arm.")
            return
        if "arm" in self._found or "arm_names" in self._found:
            return
        names = self._unclaimed()
        if self._subjects is not None and len(candidates("arm", names)) != 1:
            return
        if name := self._by_name("arm", names):
            self._found["arm"] = name
        if self._events is None or self._subjects is not None:
            return
        if name is None:
            self._found["arm"] = self._events.name
        elif len(redcap.arms(self._events).labels) > 1:
            self._doubt(
                "arm",
                "ambiguous_column",
                f"Set 'arm': it could be {listed([name, self._events.name])}.",
            )

    def _settle_arm(self) -> None:
        """Without an arm column, each file is an arm, unless a column might say otherwise."""
        if {"arm", "arm_names"} & set(self._found) or self._subjects or self._table.file_sizes:
            return
        subject = self._column("subject")
        rows = self._rows.kept
        possible = [
            column
            for column in self._free()
            if 2 <= len(column.factor.labels) <= _MOST_ARMS_GUESSED
            and (
                subject is None
                or column.factor.is_fixed_by(subject.factor)
                # REDCap has the arm on the row of one event.
                or (redcap.is_export(self._table) and not kinds.ever_changes(column, subject, rows))
            )
        ]
        if possible:
            likely = proposals.arm_among(possible, self._n_subjects())
            self._propose("arm", likely)
            hint = f", perhaps '{likely}'" if likely else ""
            detail = f"Set 'arm' to the column of arms{hint}, or name the only arm in 'arm_names'."
            self._doubt("arm", "required", detail)

    def _check_pooling(self) -> None:
        """Several files are an arm each, unless the mapping says that they are parts of a trial."""
        table, arm = self._table, self._column("arm")
        if self._given.pool_files:
            if arm is None and self._subjects is None and table.file_sizes:
                self._doubt("arm", "required", "Pooled files need a column of arms: set 'arm'.")
            return
        if arm is None or not table.file_sizes or self._subjects is not None:
            return
        arms = redcap.arms(arm) if arm is self._events else arm.factor
        held = [
            arms.present(self._rows.kept & (table.file_of_row == n)) for n in range(table.n_files)
        ]
        if max(map(len, held)) > 1 or len(set(chain(*held))) < sum(map(len, held)):
            self._doubt(
                "pool_files",
                "files_pooled",
                f"Each of the {table.n_files} files has its own column of arms, '{arm.name}', and "
                "they do not hold one arm each, so they may be different trials. Send one file at "
                f"a time or, if they are parts of one trial, set {setting('pool_files', True)}.",
            )

    def _require_subject(self, reason: str) -> None:
        if "subject" not in self._found:
            self._doubt("subject", "required", f"Set 'subject' to the column of ids, {reason}.")
            if free := self._free():
                self._found["subject"] = free[0].name

    def _choose_follow_up(self) -> None:
        names = [*self._table.names, *(self._subjects.names if self._subjects else ())]
        columns = choosing.spelled(self._found["follow_up"], self._in_either)
        self._found["follow_up"] = columns = choosing.completed(columns, self._table.names)
        if columns.event_time or self._subjects is not None:
            self._require_subject("which ties each row to its subject")
        for doubt in choosing.doubts(self.mapping, names):
            self._doubt(*doubt)
        choosing.warn_of_names(self._rows, self.mapping, names)

    def _choose_visit_and_value(self) -> None:
        self._require_subject("which a file with a row for each visit needs")
        if "visit" not in self._found:
            self._choose_visit()
        if "value" not in self._found:
            self._choose_value()
        visit, value = self._column("visit"), self._column("value")
        if visit is not None and visit is self._events and "visits" not in self._found:
            self._choose_events(visit, value)
        if unused := candidates("survival", [column.name for column in self._free()]):
            message = f"Column {listed(unused)} was not read. Set 'survival' to use it."
            self._rows.warn("columns_ignored", message)

    def _choose_events(self, events: Column, value: Column | None) -> None:
        if schedule := redcap.schedule_in_where(self._table, events, self._rows.kept, self.mapping):
            self._found["visits"] = schedule
            return
        visits = redcap.visits(events)
        used = visits.codes[self._rows.kept & ~value.blank].tolist() if value else []
        names = [visits.labels[code] for code in dict.fromkeys(used) if code != BLANK]
        self._found["visits"] = names[:100] or None
        self._doubt(
            "visits",
            "required",
            "Set 'visits' to the events at which the outcome is collected, in time order: "
            "REDCap's export has neither the order nor the schedule.",
        )

    def _choose_visit(self) -> None:
        if self._events is not None:
            self._found["visit"] = self._events.name
            return
        names = candidates("visit", self._unclaimed())
        if not names:
            self._doubt(
                "visit",
                "required",
                "Subjects have several rows, so set 'visit' to the column that tells them apart.",
            )
            names = [column.name for column in self._varying(self._free())]
        elif not self._say_the_same(names):
            self._by_name("visit", names)
        elif rivals := kinds.rival_visits(self._table, names):
            self._rows.warn(
                "visit_column_chosen",
                f"The visits are named by column '{names[0]}', though '{rivals[0]}' could name "
                f"them too, with other numbers. To use that, set {setting('visit', rivals[0])}. "
                f"To confirm the choice, set {setting('visit', names[0])}.",
            )
        if names:
            self._found["visit"] = names[0]

    def _say_the_same(self, names: Sequence[str]) -> bool:
        first, *others = (self._table.column(name, "visit").factor for name in names)
        return all(first.is_fixed_by(other) and other.is_fixed_by(first) for other in others)

    def _varying(self, columns: Sequence[Column]) -> list[Column]:
        subject = self._column("subject")
        return [c for c in columns if subject is None or not c.factor.is_fixed_by(subject.factor)]

    def _choose_value(self) -> None:
        free = [
            column
            for column in self._free()
            if not (candidates("visit", [column.name]) or redcap.is_bookkeeping(column))
        ]
        by_name = candidates("value", [column.name for column in free])
        if len(by_name) == 1 and (rivals := self._vary_instead(by_name[0], free)):
            likely = proposals.outcome_among(rivals)
            self._propose("value", likely)
            self._doubt(
                "value",
                "constant_outcome",
                f"Column '{by_name[0]}' never changes within a subject, so it may be a status and "
                f"not the outcome at each visit, while {listed([c.name for c in rivals])} does. "
                f"Set {setting('value', likely or rivals[-1].name)}, or confirm "
                f"{setting('value', by_name[0])}.",
            )
            return
        possible = [c for c in free if c.name in by_name] or self._varying(free) or free
        if len(possible) == 1 and not proposals.is_bookkeeping(possible[0]):
            self._found["value"] = possible[0].name
            return
        self._propose("value", proposals.outcome_among(possible))
        among = f", one of {listed([c.name for c in possible], 40)}" if possible else ""
        self._doubt("value", "required", f"Set 'value' to the column of outcomes{among}.")

    def _vary_instead(self, name: str, free: Sequence[Column]) -> list[Column]:
        """The columns that change within a subject, if the one named as the outcome does not."""
        subject, kept = self._column("subject"), self._rows.kept
        if subject is None or bare(name) not in ("value", "outcome"):
            return []
        if kinds.ever_changes(self._table.column(name, "value"), subject, kept):
            return []
        return [column for column in free if kinds.ever_changes(column, subject, kept)]

    def _choose_visit_columns(self) -> None:
        for field in ("visit", "value", "rename_visits"):
            if field in self._found:
                self._doubt(field, "contradiction", f"'{field}' belongs to the long layout.")
        if self._subjects is not None:
            self._require_subject("which joins it to the subjects file")
        if names := self._found.get("visits"):
            self._found["visits"] = [
                self._table.column(name, f"visits/{index}").name for index, name in enumerate(names)
            ]
            return
        free = self._free()
        longest = proposals.series_among(free)
        keyed = {"subject", "arm"} <= set(self._found)
        numeric = any(self._table.column(name, "visits").has_values for name in longest)
        text = [column for column in free if kinds.is_text(column)] if keyed and numeric else []
        rest = [column for column in free if not (text and kinds.is_text(column))]
        order = in_time_order([column.name for column in rest])
        if order and "subject" not in self._found and kinds.counts_rows(rest[0]):
            self._found["subject"] = rest[0].name
            self._propose_visit_columns(rest[1:], [name for name in order if name != rest[0].name])
        elif order and not any(c.unnamed for c in rest) and self._baseline_fits(order):
            self._found["visits"] = order
            if text:
                names = listed([column.name for column in text])
                self._rows.warn("columns_ignored", f"These columns of text were not read: {names}.")
        else:
            self._propose_visit_columns(rest, longest)

    def _baseline_fits(self, order: Sequence[str]) -> bool:
        """Whether a column called baseline is on the scale of the others, if there is one."""
        if not is_baseline(order[0]):
            return True
        binary = {kinds.is_binary(self._table.column(name, "visits")) for name in order[:2]}
        if len(order) == 1 or len(binary) > 1:
            return False
        message = (
            f"Column '{order[0]}' was read as the first visit. "
            "If it is a covariate, list it in 'covariates'."
        )
        self._rows.warn("baseline_as_visit", message)
        return True

    def _propose_visit_columns(self, columns: Sequence[Column], longest: list[str]) -> None:
        names = [column.name for column in columns]
        if survival := candidates("survival", names):
            self._found.setdefault("survival", survival[0])
        others = [column for column in columns if column.name not in survival]
        visits = longest if len(longest) > 1 else proposals.visits_among(others)
        self._found["visits"] = visits or None
        if names and names[0] not in visits and len(columns[0].cells) == self._table.n_rows:
            self._found.setdefault("subject", names[0])
        taken = set(self._taken())
        self._propose(
            "covariates", [n for n in proposals.covariates_among(others) if n not in taken]
        )
        self._doubt(
            "visits",
            "required",
            "Set 'visits' to the columns of outcomes, in time order: the names do not show which "
            f"they are. The columns are {listed(self._table.names, 40)}.",
        )

    def _check_adam(self) -> None:
        for code, detail in adam.doubts(self._rows):
            self._doubt("where", code, detail)
        if self._doubts:
            self._found |= adam.usual_mapping(self._rows, self.mapping)

    def _check_one_part_each(self) -> None:
        if self._doubts:
            return
        names = self._taken()
        if (first := self._found.get("baseline")) and first not in (self.mapping.covariates or ()):
            names.append(first)
        if self._events and self._events.name == self._found.get("arm") == self._found.get("visit"):
            names.remove(self._events.name)
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            self._doubt("", "repeated_name", f"The mapping uses {listed(twice)} more than once.")
        for doubt in contradictions(self.mapping):
            self._doubt(*doubt)


def _spelled(table: Table, names: str | list[str], field: str) -> str | list[str]:
    if isinstance(names, str):
        return table.column(names, field).name
    spelled = [table.column(name, f"{field}/{at}").name for at, name in enumerate(names)]
    return spelled if len(spelled) > 1 else spelled[0]
