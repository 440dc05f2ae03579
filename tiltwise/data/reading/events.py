"""Each subject's intercurrent event: the first visit that it affects, and its reason."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.events import UNSPECIFIED, check_reasons
from tiltwise.data.mapping import Events, Mapping
from tiltwise.data.reading import redcap
from tiltwise.data.reading.attributes import read_labels, subject_cells
from tiltwise.data.reading.cells import any_number
from tiltwise.data.reading.errors import InvalidData, MappingNeeded
from tiltwise.data.reading.event_dates import dated_places
from tiltwise.data.reading.event_labels import NO_EVENT, Texts, check_labels, read_marks
from tiltwise.data.reading.names import numbered, visit_columns
from tiltwise.data.reading.roster import Roster
from tiltwise.data.reading.schedule import visit_key, visit_names
from tiltwise.data.reading.table import BLANK, Factor, Mask
from tiltwise.data.reading.values import NumberReader
from tiltwise.problems import counted, listed

Places = NDArray[np.intp]


def read_events(
    roster: Roster,
    mapping: Mapping,
    visits: Sequence[str],
    observed: Mask,
    schedule: Factor | None,
    reader: NumberReader,
) -> tuple[Texts, Texts]:
    """(n_subjects,) visits and reasons, both "" for a subject without an event.

    observed : (n_subjects, n_visits). schedule : each row's visit, in the long layout.
    """
    events, n_visits = mapping.events or Events(), len(visits)
    reasons, denied = np.full(roster.size, ""), np.zeros(roster.size, dtype=np.bool_)
    marked = None
    if events.reason is not None:
        own_visits = None if roster.is_listed(events.reason) else schedule
        reasons, denied, marked, _ = read_marks(roster, events.reason, events, reader, own_visits)
    has_reason = reasons != ""
    after_last = np.where(observed.any(axis=1), n_visits - observed[:, ::-1].argmax(axis=1), 0)
    is_in_data = schedule is not None and not roster.is_listed(events.visit or events.reason or "")
    cause, is_doubtful = "no affected visit", False
    if events.date is not None:
        places, dated = dated_places(roster, events, visits, observed, schedule)
        places = np.where(dated, places, np.where(has_reason, after_last, n_visits))
        places = np.where(has_reason | (events.reason is None), places, n_visits)
        cause = f"no visit after '{events.date}'"
        if undated := int((has_reason & ~dated).sum()):
            roster.data.rows.warn(
                "event_without_date",
                f"No study day follows from '{events.date}' for {counted(undated, 'subject')} with "
                "a reason. Their events begin after their last values.",
            )
    elif events.flags:
        places, labels = _from_flags(roster, events, visits, reader)
        reasons = reasons if events.reason else labels
        has_reason = reasons != ""
    elif schedule and is_in_data and events.visit == mapping.visit:
        places = _first_rows_with_reason(roster, events, visits, schedule, marked, has_reason)
    elif events.visit is not None:
        places = _named_places(roster, mapping, events.visit, visits, reader)
        is_doubtful = bool((places[denied & ~has_reason] < n_visits).any())
        places = np.where(denied & ~has_reason, n_visits, places)
    else:
        places, cause = np.where(has_reason, after_last, n_visits), "a value at the last visit"
        is_doubtful = observed[denied & ~has_reason, -1].sum() < 0.3 * (denied & ~has_reason).sum()
        if schedule and is_in_data and (denied & has_reason).any():  # a flag at each visit
            first = _first_rows_with_reason(roster, events, visits, schedule, marked, has_reason)
            places = np.where(first < n_visits, first, places)
    check_reasons(np.unique(reasons).tolist(), "/mapping/events/reason")
    finished, hit = observed[:, -1], places < n_visits
    check_labels(events, reasons, denied, finished, hit)
    if events.date and (n_hit := int(hit[finished].sum())) >= max(8, finished.sum() / 2):
        roster.data.rows.warn(
            "completers_have_events",
            f"By '{events.date}', {n_hit:,} of the {finished.sum():,} subjects seen at the last "
            "visit had an event before it. If treatment was planned to end just before that "
            "visit, set 'events.grace' or 'events.reason'.",
        )
    if is_doubtful and events.no_event is None and not (denied | has_reason).all():
        roster.data.rows.warn(
            "reason_read_as_none",
            f"A label in '{events.reason}', such as 0 or N, was read as no event, though its "
            "subjects seem to have left and others have a blank. If it is a reason, set "
            "'events.no_event' to the labels that are not.",
        )
    if idle := int((has_reason & (places == n_visits)).sum()):
        roster.data.rows.warn(
            "reason_without_event",
            f"Read as having no event: {counted(idle, 'subject')} with a reason in "
            f"'{events.reason}' but {cause}. If a label means no event, list it in "
            "'events.no_event'." + " To count from a date, set 'events.date'." * (not events.date),
        )
    elif (places == n_visits).all():
        columns = listed(events.names())
        roster.data.rows.warn("no_events", f"By {columns}, no subject has an intercurrent event.")
    reasons = np.where(has_reason, reasons, UNSPECIFIED)
    return np.array([*visits, ""])[places], np.where(places == n_visits, "", reasons)


def _from_flags(
    roster: Roster, events: Events, visits: Sequence[str], reader: NumberReader
) -> tuple[Places, Texts]:
    """Where each visit has a column of its own: the first to mark an event, and its label."""
    known, columns = {visit_key(visit): place for place, visit in enumerate(visits)}, {}
    for visit, name in (events.flags or {}).items():
        if (place := known.pop(visit_key(visit), None)) is None:
            detail = f"'{visit}' is no visit, or is named twice. They are {listed(visits, 40)}."
            raise MappingNeeded("events/flags", "unknown_name", detail)
        columns[place] = name
    places, labels = np.full(roster.size, len(visits)), np.full(roster.size, "")
    for place, name in sorted(columns.items()):
        marks = read_marks(roster, name, events, reader)
        places[marks.denied & marks.says_who_stayed] = len(visits)
        begins = (marks.reasons != "") & (places == len(visits))
        places[begins], labels = place, np.where(begins, marks.reasons, labels)
    return places, np.where(places < len(visits), labels, "")


def _first_rows_with_reason(
    roster: Roster,
    events: Events,
    visits: Sequence[str],
    schedule: Factor,
    marked: Mask | None,
    has_reason: Mask,
) -> Places:
    """Where the reason is written on the rows of the visits that it affects."""
    data = roster.data
    if marked is None or roster.is_listed(events.reason or ""):
        raise MappingNeeded(
            "events/visit",
            "contradiction",
            f"'{events.visit}' is the column of all visits, so 'events.reason' must name a column "
            "of the same file that is filled in from the first affected visit on.",
        )
    marked = marked & (data.subject != BLANK) & (schedule.codes != BLANK)
    places = np.full(roster.size, len(visits))
    offset = len(visits) - len(schedule.labels)  # 1 with a baseline from a column
    np.minimum.at(places, data.subject[marked], schedule.codes[marked] + offset)
    return np.where(has_reason, places, len(visits))


def _named_places(
    roster: Roster, mapping: Mapping, column: str, visits: Sequence[str], reader: NumberReader
) -> Places:
    names, by_subject = np.unique(read_labels(roster, column, reader), return_inverse=True)
    known = _known_names(roster, mapping, visits) | {visit_key(""): len(visits)}
    is_event = redcap.event_column(roster.data.rows.table) is not None
    renamed = visit_names(names.tolist(), mapping, is_event=is_event)
    places = [
        known.get(visit_key(name), len(visits) if NO_EVENT.fullmatch(name.lower()) else BLANK)
        for name in renamed
    ]
    found = np.array(places)[by_subject]
    if (unknown := found == BLANK).any():
        records, _ = subject_cells(roster, column)
        subject = unknown.argmax()
        place = records.rows.table.first(records.subject == subject)
        raise InvalidData(
            "/mapping/events/visit",
            "unknown_event_visit",
            f"Column '{column}' names no known visit for {counted(int(unknown.sum()), 'subject')}, "
            f"first {roster.name(subject)} ({place}). It must be blank, or name the first visit "
            f"that the event affects: one of {listed(visits, 40)}. If it holds dates or study "
            "days, name it in 'events.date' instead.",
        )
    return found


def _known_names(
    roster: Roster, mapping: Mapping, visits: Sequence[str]
) -> dict[str | float | None, int]:
    """The place that each name of a visit stands for, however the file calls that visit."""
    rows = roster.data.rows
    places = {visit_key(visit): place for place, visit in enumerate(visits)}
    numbers = {parts[1]: place for place, v in enumerate(visits) if (parts := numbered(v))}
    stems = {parts[0] for visit in visits if (parts := numbered(visit))}
    column = rows.table.column(mapping.visit, "visit") if mapping.visit else None
    is_event = column is redcap.event_column(rows.table)
    labels = column.factor.labels if column else rows.table.names
    names = visit_names(labels, mapping, is_event=is_event)
    if len(stems) == 1 and list(numbers) == sorted(numbers):
        for name in names:  # an event at a visit that was left out affects the next one kept
            if (parts := numbered(name)) and parts[0] in stems:
                later = (place for number, place in numbers.items() if number >= parts[1])
                places.setdefault(visit_key(name), next(later, len(visits)))
                places.setdefault(parts[1], places[visit_key(name)])  # 8 for 'Week 8'
    for other in visit_columns(rows.table.names) if column else ():
        words = rows.table.column(other, "visit").factor  # 'Week 8' in AVISIT for 8 in AVISITN
        if column is None or not column.factor.is_fixed_by(words):
            continue
        for code, row in zip(*np.unique(words.codes, return_index=True), strict=True):
            own = column.factor.codes[row]
            if BLANK not in (code, own) and any_number(words.labels[code]) is None:
                place = places.get(visit_key(names[own]), BLANK)
                places.setdefault(visit_key(words.labels[code]), place)
    return places
