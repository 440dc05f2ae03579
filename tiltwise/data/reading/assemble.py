"""From rows and a completed mapping to a trial."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiltwise.data import tidy_csv
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading import adam, event_dates, redcap
from tiltwise.data.reading.attributes import (
    declared_levels,
    read_arms,
    read_covariate,
    read_survival,
    subject_cells,
)
from tiltwise.data.reading.checks import workbook_cells
from tiltwise.data.reading.checks.coded_covariates import check_covariate_type
from tiltwise.data.reading.checks.declared_scale import check_scale
from tiltwise.data.reading.checks.idle_codes import warn_of_idle_codes
from tiltwise.data.reading.checks.misspelt_labels import warn_of_similar_arms
from tiltwise.data.reading.checks.size_limits import check_labels_size, check_size
from tiltwise.data.reading.checks.unrandomized import check_randomized
from tiltwise.data.reading.errors import InvalidData
from tiltwise.data.reading.events import read_events
from tiltwise.data.reading.follow_up.columns import FollowUpReader
from tiltwise.data.reading.follow_up.rules import check_covariate
from tiltwise.data.reading.measurements import check_outcomes, read_outcomes
from tiltwise.data.reading.roster import Roster, make_roster
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.schedule import read_visits
from tiltwise.data.reading.table import BLANK, Cells, Column, Factor, Mask
from tiltwise.data.reading.values import NumberReader, decimal_mark
from tiltwise.data.reading.vital_status import with_flag
from tiltwise.data.trial import Arm, Trial
from tiltwise.limits import Limits
from tiltwise.problems import counted, listed


def assemble(
    rows: Rows, listing: Rows | None, mapping: Mapping, limits: Limits
) -> tuple[Trial, Mapping]:
    """The trial, and the mapping with the visits and the decimal mark that were found."""
    table = rows.table
    check_size(limits, "/mapping/covariates", covariates=len(mapping.covariates or ()))
    workbook_cells.check_formulas(rows, mapping, mapping)
    if listing is not None and mapping.subjects is not None:
        workbook_cells.check_formulas(listing, mapping, mapping.subjects)
    check_randomized(rows, listing, mapping)
    roster = make_roster(rows, listing, mapping, limits)
    arms = read_arms(roster, mapping, limits)
    warn_of_idle_codes(roster, mapping)
    if mapping.follow_up is not None:
        return _of_follow_up(roster, arms, mapping, limits)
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
        _check_one_row_each(roster, "A wide file", "If rows are visits, set 'layout' to \"long\".")
    check_size(limits, "/file", subjects=roster.size, visits=len(visits))

    measured = [
        workbook_cells.without_merged(rows, Cells(table, column, rows.kept)) for column in columns
    ]
    mark = decimal_mark(measured + _numeric_cells(roster, mapping), mapping.decimal)
    reader = NumberReader(mapping, mark)
    found: dict[str, Any] = {"visits": visits, "decimal": mark}
    outcomes, visits = read_outcomes(roster, measured, reader, schedule, mapping, visits)
    check_outcomes(roster, arms, outcomes, visits, mapping)
    check_size(limits, "/file", subjects=roster.size, visits=len(visits))

    arrays: dict[str, NDArray[Any]] = {"outcomes": outcomes}
    if mapping.survival:
        times = read_survival(roster, mapping.survival, reader)
        arrays["survival"], found["duration"], rows.alive_until = with_flag(roster, mapping, times)
    arrays |= _covariates(roster, mapping, reader, limits)
    if mapping.events is not None:
        if mapping.events.date is not None:
            events = event_dates.completed(roster, mapping, visits)
            mapping = mapping.model_copy(update={"events": events})
        arrays["event_visits"], arrays["event_reasons"] = read_events(
            roster, mapping, visits, ~np.isnan(outcomes), schedule, reader
        )
    trial = _trial(roster, arms, arrays, mapping, visits)
    if mapping.scale is not None:
        check_scale(trial, mapping.scale, "/mapping/scale")
    if mapping.dichotomize is None:
        trial = replace(trial, scale=mapping.scale)
    else:
        cut = (replace(arm, outcomes=reader.dichotomized(arm.outcomes)) for arm in trial.arms)
        trial = replace(trial, arms=tuple(cut))
    return trial, mapping.model_copy(update=found)


def _of_follow_up(
    roster: Roster, arms: Factor, mapping: Mapping, limits: Limits
) -> tuple[Trial, Mapping]:
    assert mapping.follow_up is not None
    if mapping.follow_up.event_time is None:
        advice = "Choose one endpoint with 'where'. If rows are events, set 'follow_up.event_time'."
        _check_one_row_each(roster, "Follow-up", advice)
    source = FollowUpReader(roster, mapping)
    mark = decimal_mark(source.numeric_cells() + _numeric_cells(roster, mapping), mapping.decimal)
    reader = NumberReader(mapping, mark)
    arrays = Arm.of_follow_up("", 0, source.read(reader, limits)).arrays()
    covariates = _covariates(roster, mapping, reader, limits)
    for name in mapping.covariates or ():
        values = covariates[f"covariates/{tidy_csv.covariate_name(name)}"]
        check_covariate(name, values, source.blame)
    trial = _trial(roster, arms, arrays | covariates, mapping, [])
    return trial, mapping.model_copy(update={"decimal": mark})


def _numeric_cells(roster: Roster, mapping: Mapping) -> list[Cells]:
    """The subjects' own columns that may show the decimal mark."""
    names = [n for n in (mapping.baseline, mapping.survival, *(mapping.covariates or ())) if n]
    return [subject_cells(roster, n)[1] for n in names if n not in (mapping.categorical or ())]


def _covariates(
    roster: Roster, mapping: Mapping, reader: NumberReader, limits: Limits
) -> dict[str, NDArray[Any]]:
    arrays: dict[str, NDArray[Any]] = {}
    for name in mapping.covariates or ():
        as_labels = name in (mapping.categorical or ())
        as_amounts = name in (mapping.continuous or ())
        values = read_covariate(roster, name, reader, categorical=as_labels, continuous=as_amounts)
        if not (as_labels or as_amounts):
            column = subject_cells(roster, name)[1].column
            check_covariate_type(roster.data.rows, mapping, name, column, values)
        arrays[f"covariates/{tidy_csv.covariate_name(name)}"] = values
    label_bytes = sum(values.nbytes for values in arrays.values() if values.dtype.kind == "U")
    check_labels_size(limits, "/mapping/covariates", label_bytes // 4)
    return arrays


def _trial(
    roster: Roster,
    arms: Factor,
    arrays: dict[str, NDArray[Any]],
    mapping: Mapping,
    visits: list[str],
) -> Trial:
    members = _members(roster, arms, mapping)
    everyone = Arm.from_arrays("", 0, arrays, roster.ids or None)
    in_arms = tuple(
        replace(everyone.take(subjects), name=name, position=position)
        for position, (name, subjects) in enumerate(members.items())
    )
    levels = {}
    for column in mapping.covariates or ():
        name, cells = tidy_csv.covariate_name(column), subject_cells(roster, column)[1]
        if declared := declared_levels(cells.column, everyone.covariates[name]):
            levels[name] = declared
    return Trial(tuple(visits), in_arms, levels=levels)


def _long_schedule(
    roster: Roster, visit: Column, value: Column, mapping: Mapping, limits: Limits
) -> Factor:
    rows = roster.data.rows
    if repeats := redcap.other_instruments(rows.table, value):
        rows.keep(~repeats[1], "repeating_instruments", repeats[0])
    schedule = read_visits(roster.data.rows, visit, value, mapping, limits, roster)
    cells = roster.data.subject.astype(np.int64) * len(schedule.labels) + schedule.codes
    placed = (roster.data.subject != BLANK) & (schedule.codes != BLANK)
    adam.settle_derived_rows(rows, value, np.where(placed, cells, BLANK))
    first, again = _repeats(cells, rows.kept)
    if len(again):
        named = [
            f"{roster.name(roster.data.subject[row])} at visit "
            f"'{schedule.labels[schedule.codes[row]]}' "
            f"({rows.table.place(earlier)} and {rows.table.place(row)})"
            for earlier, row in zip(first[:5], again[:5], strict=True)
        ]
        raise InvalidData(
            "/file",
            "duplicate_visit",
            f"A subject can have one row at a visit, and the file has "
            f"{counted(len(again), 'row')} too many: {'; '.join(named)}"
            f"{'; and more' if len(again) > 5 else ''}. Choose among them with 'where', "
            "or remove them.",
        )
    return schedule


def _check_one_row_each(roster: Roster, what: str, advice: str) -> None:
    rows = roster.data.rows
    first, again = _repeats(roster.data.subject.astype(np.int64), rows.kept)
    if len(again):
        raise InvalidData(
            "/file",
            "duplicate_subject",
            f"{what} has one row for each subject, and this has {counted(len(again), 'row')} "
            f"too many: {roster.name(roster.data.subject[again[0]])} is in "
            f"{rows.table.place(first[0])} and {rows.table.place(again[0])}. {advice}",
        )


def _repeats(keys: NDArray[np.int64], rows: Mask) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each row whose key came before, the row before it with that key, and the row itself."""
    order = np.flatnonzero(rows)[np.argsort(keys[rows], kind="stable")]
    same = keys[order[1:]] == keys[order[:-1]]
    return order[:-1][same], order[1:][same]


def _members(roster: Roster, arms: Factor, mapping: Mapping) -> dict[str, NDArray[np.intp]]:
    """Each arm's subjects, with the arms in the order of their first subjects."""
    rows = roster.data.rows
    members = {
        arms.labels[code]: np.flatnonzero(arms.codes == code)
        for code in dict.fromkeys(arms.codes.tolist())
    }
    has_row = np.bincount(roster.data.subject[rows.kept], minlength=roster.size) > 0
    if mapping.arm is not None and mapping.arm == mapping.visit and roster.listing is None:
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
    warn_of_similar_arms(rows, list(members))
    lone = [name for name, subjects in members.items() if len(subjects) == 1]
    if lone and roster.size >= 10 * len(lone):
        rows.warn("lone_subject_arm", f"Only one subject is in {listed(lone)}. Is that misspelt?")
    rowless = sum(int((~has_row[subjects]).sum()) for subjects in members.values())
    if rowless and mapping.follow_up is None:
        rows.warn(
            "subjects_without_rows",
            f"Counted as missing at every visit: {counted(rowless, 'subject')} with no row kept.",
        )
    return members
