"""Each subject's intercurrent event: the first visit that it affects, and its reason."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.events import UNSPECIFIED, check_reasons
from tiltwise.data.mapping import Events, Mapping
from tiltwise.data.reading import redcap
from tiltwise.data.reading.attributes import read_labels, subject_cells
from tiltwise.data.reading.cells import any_number
from tiltwise.data.reading.errors import InvalidData, MappingNeeded, counted
from tiltwise.data.reading.names import numbered, visit_columns
from tiltwise.data.reading.roster import Roster
from tiltwise.data.reading.schedule import visit_key, visit_names
from tiltwise.data.reading.table import BLANK, Factor, Mask
from tiltwise.data.reading.values import NumberReader
from tiltwise.problems import listed

Places = NDArray[np.intp]
Texts = NDArray[np.str_]

# What a column of dispositions says of a subject who had no event.
_NO_EVENT = re.compile(r"(study |treatment )?complete[dr]?( (the )?(study|treatment))?|none")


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
    reasons = np.full(roster.size, "")
    if events.reason is not None:
        reasons = read_labels(roster, events.reason, reader)
    kinds = np.unique(reasons).tolist()
    check_reasons(kinds, "/mapping/events/reason")
    has_reason = np.isin(reasons, [k for k in kinds if k and not _NO_EVENT.fullmatch(k.lower())])
    if events.visit is None:
        stay = np.where(observed.any(axis=1), n_visits - observed[:, ::-1].argmax(axis=1), 0)
        places = np.where(has_reason, stay, n_visits)
    elif schedule and events.visit == mapping.visit and not roster.is_listed(events.visit):
        places = _first_rows_with_reason(roster, events, visits, schedule, has_reason)
    else:
        places = _named_places(roster, mapping, events.visit, visits, reader)
    if idle := int((has_reason & (places == n_visits)).sum()):
        cause = "no affected visit" if events.visit else "a value at the last visit"
        roster.data.rows.warn(
            "reason_without_event",
            f"Read as having no event: {counted(idle, 'subject')} with a reason in "
            f"'{events.reason}' but {cause}.",
        )
    reasons = np.where(reasons == "", UNSPECIFIED, reasons)
    return np.array([*visits, ""])[places], np.where(places == n_visits, "", reasons)


def _first_rows_with_reason(
    roster: Roster, events: Events, visits: Sequence[str], schedule: Factor, has_reason: Mask
) -> Places:
    """Where the reason is written on the rows of the visits that it affects."""
    data = roster.data
    if events.reason is None or roster.is_listed(events.reason):
        raise MappingNeeded(
            "events/visit",
            "contradiction",
            f"'{events.visit}' is the column of all visits, so 'events.reason' must name a column "
            "of the same file that is filled in from the first affected visit on.",
        )
    marked = ~data.rows.table.column(events.reason, "events/reason").blank
    marked &= (data.subject != BLANK) & (schedule.codes != BLANK)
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
    places = [known.get(visit_key(name), BLANK) for name in renamed]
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
            f"that the event affects: one of {listed(visits, 40)}.",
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
