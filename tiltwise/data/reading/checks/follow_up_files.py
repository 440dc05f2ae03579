"""Files of times to an event, such as ADTTE. As scores, censored times would pass for events."""

import re

from tiltwise.data.mapping import FollowUpColumns, Mapping
from tiltwise.data.reading import adam
from tiltwise.data.reading.column_kinds import is_binary
from tiltwise.data.reading.errors import ask, setting
from tiltwise.data.reading.names import bare, is_baseline, planned_day, series
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import Column

_ENDPOINT = "os|pfs|dfs|efs|rfs|tte|ttp|ttf"
_TIME = re.compile(
    rf"aval|({_ENDPOINT}|fu|followup|event|surv|survival)?(time|days|weeks|months|years)"
    rf"(to[a-z]+)?|followed|followup|duration|{_ENDPOINT}"
)
_OUTCOMES = {
    "censored": re.compile(rf"({_ENDPOINT}|is)?(cnsr|cens(or|ored|oring)?)(fl|flag)?"),
    "event": re.compile(
        rf"({_ENDPOINT}|had)?(event|status|death|died|dead)(fl|flag)?|fustat|observed"
    ),
    "count": re.compile(r"count|n?events|numevents"),
}


def check_has_visits(rows: Rows, mapping: Mapping, *, has_one_row_each: bool) -> None:
    """Ask if a time beside its flag is, or might be proposed as, an outcome at a visit."""
    table = rows.table
    if mapping.value_is or mapping.survival or mapping.dichotomize:
        return
    named = [bare(name) for name in ([mapping.value] if mapping.value else mapping.visits or [])]
    times = [c for c in table.columns if _TIME.fullmatch(bare(c.name)) and c.has_values]
    times = [c for c in times if c.name != mapping.visit and (not named or bare(c.name) in named)]
    found = [
        (time.name, field, column.name)
        for field, pattern in _OUTCOMES.items()
        for column in table.columns
        for time in times
        if pattern.fullmatch(bare(column.name)) or (field == "event" and _is_time_to(time, column))
        if field != "event" or is_binary(column) or len(column.factor.labels) == 2
    ]
    if not found:
        return
    time, field, flag = found[0]
    timed = [name for name in table.names if is_baseline(name) or planned_day(name) is not None]
    has_visits = not named and any(len(group) > 1 for group in [timed, *series(table.names)])
    if (bare(time), bare(flag)) != ("aval", "cnsr") and (has_visits or not has_one_row_each):
        return
    columns = {"time": time, field: flag}
    what = "counts of events" if field == "count" else "times to an event"
    raise ask(
        "follow_up",
        "follow_up_file",
        f"With '{time}' and '{flag}', this is a file of {what}, and not of outcomes at visits: "
        "read as scores, the times of those who left early would count as complete. Set "
        f"{setting('follow_up', columns)}, with the planned end of follow-up in its 'planned'. If "
        f"'{time}' is a score after all, set {setting('value_is', 'score')}.",
        follow_up=FollowUpColumns.model_validate(columns),
        **dict.fromkeys(["layout", "visits", "visit", "value"]),
        **adam.usual_mapping(rows, mapping),
    )


def _is_time_to(time: Column, event: Column) -> bool:
    """As 'days_to_relapse' is, beside 'relapse'."""
    return bare(time.name).endswith(f"to{bare(event.name)}")
