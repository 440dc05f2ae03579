"""REDCap's longitudinal exports, whose rows are events and not measurements."""

import re
from collections.abc import Sequence

import numpy as np

from tiltwise.base import Notice
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.cells import code_key, label
from tiltwise.data.reading.errors import MappingNeeded
from tiltwise.data.reading.labels import fold
from tiltwise.data.reading.names import bare
from tiltwise.data.reading.table import BLANK, Column, Factor, Mask, Table
from tiltwise.problems import counted

# As raw data and as labels: dose_1_arm_2, and Dose 1 (Arm 2: Drug B). REDCap adds a letter to a
# shortened name that another event already has: dose_1_arm_2b.
_EVENT = re.compile(
    r"(?P<stem>.+)_arm_(?P<number>[0-9]+)(?P<letter>[a-z]{0,2})"
    r"|(?P<title>.+?) \(arm [0-9]+: (?P<arm>.+)\)",
    re.IGNORECASE,
)


def event_column(table: Table) -> Column | None:
    for column in table.columns:
        key = bare(column.name)
        if key == "redcapeventname" or (key == "eventname" and _names_arms(column)):
            return column
    return None


def _names_arms(events: Column) -> bool:
    return all(map(_EVENT.fullmatch, events.factor.labels))


def is_export(table: Table) -> bool:
    """An export of labels names no arm if its project has one, and is then a plain long file."""
    return event_column(table) is not None or "eventname" in map(bare, table.names[1:])


def visit_of(event: str) -> str:
    if (match := _EVENT.fullmatch(event)) is None:
        return event
    return match["title"] or "_".join(filter(None, match.group("stem", "letter")))


def as_listed(visits: list[str], listed: Sequence[str]) -> list[str]:
    """A visit keeps the full name of a lettered event, if the mapping lists it by that alone."""
    names = []
    for visit in visits:
        spellings = [name for name in listed if visit_of(name) == visit]
        match = _EVENT.fullmatch(spellings[0]) if len(spellings) == 1 else None
        names.append(match[0] if match and match["letter"] else visit)
    return names


def visits(events: Column) -> Factor:
    return events.factor.relabelled([visit_of(event) for event in events.factor.labels])


def arms(events: Column) -> Factor:
    matches = map(_EVENT.fullmatch, events.factor.labels)
    return events.factor.relabelled([(m["number"] or m["arm"]) if m else "1" for m in matches])


def schedule_in_where(table: Table, events: Column, rows: Mask, mapping: Mapping) -> list[str]:
    """The events that `where` lists, if every subject's rows bear out their order."""
    lists = (codes for name, codes in (mapping.where or {}).items() if table.find(name) is events)
    codes = next(lists, None)
    if not isinstance(codes, list) or not all(isinstance(code, str) for code in codes):
        return []
    if mapping.rename_visits or mapping.subject is None:
        return []
    names = {fold(name): name for name in (visit_of(label(str(code))) for code in codes)}
    ranks = {key: rank for rank, key in enumerate(names)}
    found = visits(events)
    rank = np.array([*(ranks.get(fold(name), BLANK) for name in found.labels), BLANK])
    subjects = table.ids(mapping.subject).factor.codes[rows]
    order = np.argsort(subjects, kind="stable")
    steps = np.diff(rank[found.codes[rows]][order])[np.diff(subjects[order]) == 0]
    return list(names.values()) if (steps >= 0).all() else []


def is_bookkeeping(column: Column) -> bool:
    name = fold(column.name)
    return name.startswith("redcap_") or name.endswith("_complete") or name == "complete?"


def other_instruments(table: Table, value: Column) -> tuple[str, Mask] | None:
    """The column that marks repeating instruments, and the rows that they add for other forms."""
    for column in table.columns:
        if bare(column.name) in ("redcaprepeatinstance", "repeatinstance"):
            return column.name, ~column.blank & value.blank
    return None


def check_checkbox(table: Table, value: Column, rows: Mask, filtered: set[str]) -> list[Notice]:
    """A checkbox is exported as 0 even for a form that nobody opened."""
    stem, separator, _ = fold(value.name).partition("___")
    if not separator and "(choice=" not in stem:  # its name in an export of labels
        return []
    later = table.columns[table.columns.index(value) :] if separator else []
    status = next((column for column in later if fold(column.name).endswith("_complete")), None)
    if status is None:
        message = (
            f"'{value.name}' is a checkbox, which is exported as 0 for a form that nobody filled "
            "in. Without the form's status column in a raw export, every 0 was read as observed."
        )
        return [Notice(code="redcap_checkbox", message=message)]
    boxes = [column for column in table.columns if fold(column.name).startswith(stem + separator)]
    ticked = np.any([box.rows_where(code_key(cell) == 1 for cell in box.cells) for box in boxes], 0)
    unfilled = status.rows_where(code_key(cell) in (None, 0) for cell in status.cells)
    doubtful = rows & unfilled & ~ticked & ~value.blank
    if doubtful.any() and status.name not in filtered:
        raise MappingNeeded(
            "where",
            "unfilled_checkbox",
            f"The checkbox '{value.name}' is 0 in {counted(int(doubtful.sum()), 'row')} whose "
            f"form is incomplete, first in {table.first(doubtful)}. To read those as missing, set "
            f'"where": {{"{status.name}": [1, 2]}}; to read them as 0, use [0, 1, 2].',
        )
    return []
