"""Whether a mapping's `follow_up` says enough. The planned end and reasons are never guessed."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date

from tiltwise.data.mapping import FollowUpColumns, Mapping
from tiltwise.data.reading.errors import MappingNeeded, setting
from tiltwise.data.reading.names import bare
from tiltwise.data.reading.rows import Rows
from tiltwise.problems import listed

Doubt = tuple[str, str, str]  # a field of the mapping, a code and the detail

_OF_VISITS = (
    "visit value visits rename_visits dichotomize survival duration baseline baseline_flag events "
    "died censored value_is scale"
)
_OUTCOMES = ("event", "censored", "count", "event_time")
_REASON = re.compile(r".*reason.*|evntdesc|cnsdtdsc|dcreascd|dc[st]reas|dcdecod|disposition")
_CENSORED = re.compile(r"(is|right)?cens(or|ored|oring)?(fl|flag)?")
_EVENT = re.compile(r"(is|had)?(event|status|death|died|dead)(fl|flag)?")


def cutoff_day(cutoff: str) -> int | None:
    """The day's number, or None if the cut-off is a column."""
    if not re.fullmatch(r"[0-9]+[-./]?[0-9A-Za-z]{2,3}[-./]?[0-9]+", cutoff):
        return None
    try:
        return date.fromisoformat(cutoff).toordinal()
    except ValueError:
        detail = "Write the cut-off as a date such as 2024-06-30, or name its column."
        raise MappingNeeded("follow_up/cutoff", "invalid_date", detail) from None


def spelled(columns: FollowUpColumns, spell: Callable[[str, str], str]) -> FollowUpColumns:
    """With each name as `spell(name, field)` finds it in the files."""

    def one(value: object, field: str) -> object:
        if isinstance(value, list):
            return [one(part, f"{field}/{at}") for at, part in enumerate(value)]
        if not isinstance(value, str) or (field == "cutoff" and cutoff_day(value)):
            return value
        return spell(value, f"follow_up/{field}")

    return columns.model_copy(update={field: one(value, field) for field, value in columns})


def proposal(names: Sequence[str]) -> FollowUpColumns | None:
    """What ADaM itself fixes, if these are the columns of an ADTTE file."""
    found = {bare(name): name for name in names}
    if not {"aval", "cnsr"} <= found.keys():
        return None
    return FollowUpColumns(time=found["aval"], censored=found["cnsr"])


def completed(columns: FollowUpColumns, names: Sequence[str]) -> FollowUpColumns:
    """With ADTTE's time and flag, where the mapping names neither another time nor an outcome."""
    usual = proposal(names)
    if usual is None or columns.time not in (None, usual.time):
        return columns
    flag = {} if _outcomes(columns) else {"censored": usual.censored}
    return columns.model_copy(update={"time": usual.time, **flag})


def doubts(mapping: Mapping, names: Sequence[str]) -> Iterator[Doubt]:
    """What the mapping lacks or contradicts. names : the columns of both files."""
    columns = mapping.follow_up
    assert columns is not None
    for field in _OF_VISITS.split():
        if getattr(mapping, field) is not None:
            yield field, "contradiction", f"'{field}' is for visits, and 'follow_up' has none."
    if mapping.layout == ("wide" if columns.event_time else "long"):
        yield "layout", "contradiction", "Leave 'layout' out: 'follow_up' says what a row is."
    if mapping.values and not (columns.event or columns.censored):
        yield "values", "contradiction", "'values' gives the codes of 'event' or 'censored' only."
    if columns.time is None:
        yield "follow_up/time", "required", "Set 'follow_up.time' to the column of time followed."
    if len(chosen := _outcomes(columns)) != 1:
        detail = (
            "Give 'follow_up' exactly one of 'event' (1 is an event), 'censored' (0 is an event), "
            "'count', and 'event_time' (a row for each event)."
        )
        yield "follow_up/event", "contradiction" if chosen else "required", detail
    elif bare(columns.event or "") == "cnsr" and not mapping.values:
        detail = f"In '{columns.event}', 0 is an event. Name it as 'censored', not as 'event'."
        yield "follow_up/event", "flag_reversed", detail
    elif getattr(columns, chosen[0]) == columns.time:
        yield "follow_up/time", "repeated_name", f"'time' and '{chosen[0]}' name one column."
    yield from _about_the_planned_end(columns, names)


def _outcomes(columns: FollowUpColumns) -> list[str]:
    return [field for field in _OUTCOMES if getattr(columns, field)]


def _about_the_planned_end(columns: FollowUpColumns, names: Sequence[str]) -> Iterator[Doubt]:
    if columns.planned is None and columns.cutoff is None:
        detail = (
            "Say when each subject's follow-up was to end, since only the time up to then can be "
            "missing. Set 'follow_up.planned' to a column or a fixed duration, or give the date "
            "'follow_up.cutoff' with the column of start dates, 'follow_up.start'."
        )
        if reasons := _like_reasons(names) if columns.reason is None else []:
            detail += f" To tell losses from other ends, set 'follow_up.reason': {listed(reasons)}."
        yield "follow_up/planned", "required", detail
    elif columns.cutoff is not None and columns.start is None:
        yield "follow_up/start", "required", "'cutoff' needs 'start', the column of start dates."
    if columns.start is not None and columns.cutoff is None:
        yield "follow_up/start", "contradiction", "'start' serves only to count days to 'cutoff'."


def _like_reasons(names: Sequence[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if _REASON.fullmatch(bare(name))]


def warn_of_names(rows: Rows, mapping: Mapping, names: Sequence[str]) -> None:
    """Where a column's name suggests another part than the one that it was given."""
    columns = mapping.follow_up
    assert columns is not None
    if columns.reason is None and (reasons := _like_reasons(names)):
        rows.warn(
            "reasons_not_read",
            f"The reasons in {listed(reasons)} were not read, so all early ends count alike. "
            f"To tell them apart, add {setting('reason', reasons[-1])} to 'follow_up'.",
        )
    flags = ((columns.event, _CENSORED, 1, "censored"), (columns.censored, _EVENT, 0, "event"))
    for name, suspect, code, other in flags:
        if name and suspect.fullmatch(bare(name)) and not mapping.values:
            rows.warn(
                "flag_may_be_reversed",
                f"A {code} in '{name}' was read as an event, though its name suggests the "
                f"reverse. If {1 - code} is the event, name the column as '{other}'.",
            )
