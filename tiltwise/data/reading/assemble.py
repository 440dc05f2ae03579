"""From rows and a completed mapping to a trial."""

import numpy as np
from numpy.typing import NDArray

from tiltwise.data import tidy_csv
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading import redcap
from tiltwise.data.reading.attributes import read_arms, read_covariate, read_survival, subject_cells
from tiltwise.data.reading.errors import InvalidData, counted
from tiltwise.data.reading.roster import Roster, make_roster
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.schedule import read_visits
from tiltwise.data.reading.sizes import check_labels_size, check_size
from tiltwise.data.reading.table import Column, Factor, Mask
from tiltwise.data.reading.values import Cells, NumberReader, Numbers, decimal_mark
from tiltwise.data.trial import Arm, Trial
from tiltwise.limits import Limits
from tiltwise.problems import listed


def assemble(
    rows: Rows, listing: Rows | None, mapping: Mapping, limits: Limits
) -> tuple[Trial, Mapping]:
    """The trial, and the mapping with the visits and the decimal mark that were found."""
    table = rows.table
    check_size(limits, "/mapping/covariates", covariates=len(mapping.covariates or ()))
    roster = make_roster(rows, listing, mapping, limits)
    arms = read_arms(roster, mapping, limits)
    schedule = None
    if mapping.visit is not None and mapping.value is not None:
        columns = [table.column(mapping.value, "value")]
        schedule = _long_schedule(
            roster, table.column(mapping.visit, "visit"), columns[0], mapping, limits
        )
        visits = schedule.labels
    else:
        visits = mapping.visits or []
        columns = [table.column(name, "visits") for name in visits]
        _check_one_row_each(roster)
    check_size(limits, "/file", subjects=roster.size, visits=len(visits))

    measured = [Cells(table, column, rows.kept) for column in columns]
    others = [name for name in (mapping.survival, *(mapping.covariates or ())) if name]
    numeric = [name for name in others if name not in (mapping.categorical or ())]
    mark = decimal_mark(measured + [subject_cells(roster, n)[1] for n in numeric], mapping.decimal)
    reader = NumberReader(mapping, mark)
    outcomes = _outcomes(roster, measured, reader, schedule)
    survival = read_survival(roster, mapping.survival, reader) if mapping.survival else None
    covariates = {
        tidy_csv.covariate_name(name): read_covariate(
            roster, name, reader, categorical=name not in numeric
        )
        for name in mapping.covariates or ()
    }
    label_bytes = sum(values.nbytes for values in covariates.values() if values.dtype.kind == "U")
    check_labels_size(limits, "/mapping/covariates", label_bytes // 4)
    members = _members(
        roster, arms, from_events=mapping.arm is not None and mapping.arm == mapping.visit
    )
    trial = Trial(
        tuple(visits),
        tuple(
            Arm(
                name=name,
                position=position,
                outcomes=outcomes[subjects],
                subjects=tuple(roster.ids[at] for at in subjects.tolist()) if roster.ids else None,
                survival=None if survival is None else survival[subjects],
                covariates={key: values[subjects] for key, values in covariates.items()},
            )
            for position, (name, subjects) in enumerate(members.items())
        ),
    )
    return trial, mapping.model_copy(update={"visits": visits, "decimal": mark})


def _long_schedule(
    roster: Roster, visit: Column, value: Column, mapping: Mapping, limits: Limits
) -> Factor:
    rows = roster.data.rows
    if repeats := redcap.other_instruments(rows.table, value):
        rows.keep(~repeats[1], "repeating_instruments", repeats[0])
    schedule = read_visits(rows, visit, value, mapping, limits)
    cells = roster.data.subject.astype(np.int64) * len(schedule.labels) + schedule.codes
    first, again = _repeats(cells, rows.kept)
    if len(again):
        named = [
            f"{roster.name(roster.data.subject[row])} at visit "
            f"'{schedule.labels[schedule.codes[row]]}' "
            f"({rows.table.place(earlier)} and {rows.table.place(row)})"
            for earlier, row in zip(first[:5], again[:5], strict=True)
        ]
        flag = ", as the flag ANL01FL does" if rows.table.find("ANL01FL") else ""
        raise InvalidData(
            "/file",
            "duplicate_visit",
            f"A subject can have one row at a visit, and the file has "
            f"{counted(len(again), 'row')} too many: {'; '.join(named)}"
            f"{'; and more' if len(again) > 5 else ''}. Choose among them with 'where'"
            f"{flag}, or remove them.",
        )
    return schedule


def _check_one_row_each(roster: Roster) -> None:
    rows = roster.data.rows
    first, again = _repeats(roster.data.subject.astype(np.int64), rows.kept)
    if len(again):
        raise InvalidData(
            "/file",
            "duplicate_subject",
            f"A wide file has one row for each subject, and this has {counted(len(again), 'row')} "
            f"too many: {roster.name(roster.data.subject[again[0]])} is in "
            f"{rows.table.place(first[0])} and {rows.table.place(again[0])}. "
            "If rows are visits, set 'layout' to \"long\".",
        )


def _repeats(keys: NDArray[np.int64], rows: Mask) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each row whose key came before, the row before it with that key, and the row itself."""
    order = np.flatnonzero(rows)[np.argsort(keys[rows], kind="stable")]
    same = keys[order[1:]] == keys[order[:-1]]
    return order[:-1][same], order[1:][same]


def _outcomes(
    roster: Roster, measured: list[Cells], reader: NumberReader, schedule: Factor | None
) -> Numbers:
    """(n_subjects, n_visits), missing wherever no kept row says otherwise."""
    rows = roster.data.rows
    filtered = {column.name for column in rows.matches}
    subjects = roster.data.subject[rows.kept]
    outcomes = np.full((roster.size, len(schedule.labels if schedule else measured)), np.nan)
    by_cell = reader.outcomes(measured, rows.warnings)
    for index, (part, values) in enumerate(zip(measured, by_cell, strict=True)):
        rows.warnings += redcap.check_checkbox(rows.table, part.column, rows.kept, filtered)
        visits = schedule.codes[rows.kept] if schedule else index
        outcomes[subjects, visits] = values[part.column.codes[rows.kept]]
    if np.isnan(outcomes).all():
        names = listed([part.column.name for part in measured])
        raise InvalidData("/file", "no_values", f"Every outcome in {names} is missing.")
    return outcomes


def _members(roster: Roster, arms: Factor, *, from_events: bool) -> dict[str, NDArray[np.intp]]:
    """Each arm's subjects, with the arms in the order of their first subjects."""
    rows = roster.data.rows
    members = {
        arms.labels[code]: np.flatnonzero(arms.codes == code)
        for code in dict.fromkeys(arms.codes.tolist())
    }
    has_row = np.bincount(roster.data.subject[rows.kept], minlength=roster.size) > 0
    if from_events and roster.listing is None:
        rows.warn(
            "redcap_arm",
            "The arms are REDCap's, which are schedules of events. If the randomized arm is a "
            "field, name it in 'arm'. Where arms call one visit by different names, join them "
            "with 'rename_visits', or it counts as missed in each other arm.",
        )
        for name in [name for name, subjects in members.items() if not has_row[subjects].any()]:
            rows.warn(
                "arm_not_scheduled",
                f"REDCap's arm '{name}', with {counted(len(members.pop(name)), 'subject')}, has "
                "none of these events and was left out.",
            )
    lone = [name for name, subjects in members.items() if len(subjects) == 1]
    if lone and roster.size >= 10 * len(lone):
        rows.warn("lone_subject_arm", f"Only one subject is in {listed(lone)}. Is that misspelt?")
    if rowless := sum(int((~has_row[subjects]).sum()) for subjects in members.values()):
        rows.warn(
            "subjects_without_rows",
            f"Counted as missing at every visit: {counted(rowless, 'subject')} with no row kept.",
        )
    return members
