"""An event's first visit, from the date or study day on which it happened."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.mapping import Events, Mapping
from tiltwise.data.reading.attributes import by_subject, subject_cells
from tiltwise.data.reading.dates import read_days
from tiltwise.data.reading.errors import MappingNeeded
from tiltwise.data.reading.names import bare, is_baseline, planned_day
from tiltwise.data.reading.roster import Roster
from tiltwise.data.reading.schedule import visit_key
from tiltwise.data.reading.table import BLANK, Cells, Factor, Mask, Numbers
from tiltwise.problems import listed

# The usual names of each column, best first.
_VISIT_DATES = ("adt", "(visit|assessment)?(date|dt)", "(?!rf|dm|dth|brth)[a-z]{2}dtc")
_VISIT_DAYS = ("ady", "studyday|actualday", "[a-z]{2}dy")
_STARTS = ("trtsdt", "tr01sdt", "rfxstdtc", "rfstdtc", "randdt", "(start|rand[a-z]*)(date|dt)")


def completed(roster: Roster, mapping: Mapping, visits: Sequence[str]) -> Events:
    """The mapping's events, with whatever places the visits in time filled in."""
    events = mapping.events
    assert events is not None
    assert events.date is not None
    is_date = _subjects_days(roster, events.date)[1]
    column, days, start = events.visit_date, events.visit_days, events.start
    if column is None and days is None and mapping.visit:
        names = [name for name in roster.data.rows.table.names if name != events.date]
        usual = (_VISIT_DATES + _VISIT_DAYS) if is_date else (_VISIT_DAYS + _VISIT_DATES)
        column = _first_named(usual, names)
    if column is None and days is None:
        days = {visit: day for visit in visits if (day := planned_day(visit)) is not None}
    are_dates = column is not None and _visits_days(roster, column)[1]
    if start is None and (is_date or are_dates):
        start = _first_named(_STARTS, roster.columns_but({events.date}))
        if start is None and (days or is_date != are_dates):
            raise MappingNeeded(
                "events/start",
                "required",
                "To compare dates with study days, set 'events.start' to the column of the dates "
                "that are day 1, such as TRTSDT.",
            )
    return events.model_copy(update={"visit_date": column, "visit_days": days, "start": start})


def dated_places(
    roster: Roster, events: Events, visits: Sequence[str], observed: Mask, schedule: Factor | None
) -> tuple[NDArray[np.intp], Mask]:
    """(n_subjects,) the first visit after each subject's date, and who has a date at all.

    A visit without a date of its own is placed on its planned day or, failing that, on the median
    day of those who came. events : as `completed` gives them.
    """
    assert events.date is not None
    event_days, is_date = _subjects_days(roster, events.date)
    actual, are_dates = np.full(observed.shape, np.nan), False
    if events.visit_date and schedule:
        by_row, are_dates = _visits_days(roster, events.visit_date)
        rows = roster.data.rows.kept & (schedule.codes != BLANK)
        offset = len(visits) - len(schedule.labels)  # 1 with a baseline from a column
        actual[roster.data.subject[rows], schedule.codes[rows] + offset] = by_row[rows]
    dated = ~np.isnan(event_days)
    if is_date or are_dates:
        eve = _day_before_start(roster, events, actual)
        event_days, actual = event_days - eve * is_date, actual - eve[:, None] * are_dates
        dated &= ~np.isnan(event_days)
    days = np.where(np.isnan(actual), _usual_days(events, visits, actual), actual)
    is_after = days > (event_days + (events.grace or 0))[:, None]
    # A value measured before the event shows that no earlier visit was affected.
    measured_before = observed & ~is_after
    is_after &= ~np.logical_or.accumulate(measured_before[:, ::-1], axis=1)[:, ::-1]
    return np.where(is_after.any(axis=1), is_after.argmax(axis=1), len(visits)), dated


def _day_before_start(roster: Roster, events: Events, dates: Numbers) -> Numbers:
    """(n_subjects,) day 0. Two dates compare alike from any start, such as the first visit."""
    if events.start is None:
        return np.asarray(np.fmin.reduce(dates, axis=1) - 1)
    start, is_date = _subjects_days(roster, events.start)
    if not is_date:
        raise MappingNeeded("events/start", "invalid_date", f"'{events.start}' holds no dates.")
    return start - 1


def _usual_days(events: Events, visits: Sequence[str], actual: Numbers) -> Numbers:
    """(n_visits,) a baseline comes before any event."""
    planned = {visit_key(name): day for name, day in (events.visit_days or {}).items()}
    if unknown := [
        n for n in events.visit_days or () if visit_key(n) not in map(visit_key, visits)
    ]:
        detail = f"There is no visit {listed(unknown)}. The visits are {listed(visits, 40)}."
        raise MappingNeeded("events/visit_days", "unknown_name", detail)
    days = np.full(len(visits), np.nan)
    for place, (visit, seen) in enumerate(zip(visits, actual.T, strict=True)):
        if visit_key(visit) in planned:
            days[place] = planned[visit_key(visit)]
        elif is_baseline(visit):
            days[place] = -np.inf
        elif not np.isnan(seen).all():
            days[place] = np.nanmedian(seen)
    if undated := [visit for visit, day in zip(visits, days, strict=True) if np.isnan(day)]:
        raise MappingNeeded(
            "events/visit_days",
            "required",
            f"Nothing says when {listed(undated)} took place. Give each visit's study day in "
            "'events.visit_days' or, in a long file, the column of dates in 'events.visit_date'.",
        )
    return days


def _subjects_days(roster: Roster, name: str) -> tuple[Numbers, bool]:
    records, cells = subject_cells(roster, name)
    days = read_days(cells)
    return by_subject(roster, records, name, days.values), days.are_dates


def _visits_days(roster: Roster, name: str) -> tuple[Numbers, bool]:
    rows = roster.data.rows
    return read_days(Cells(rows.table, rows.table.column(name, "events/visit_date"), rows.kept))


def _first_named(patterns: Sequence[str], names: Sequence[str]) -> str | None:
    return next((n for pattern in patterns for n in names if re.fullmatch(pattern, bare(n))), None)
