"""A trial as tidy rows, in a form that needs no mapping to read again.

There is a row for each subject and visit. Follow-up has one for each subject, or for each event
where their times are known.
"""

import csv
import io
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from tiltwise.data.mapping import Events, FollowUpColumns, Scale
from tiltwise.data.reading.cells import Cell, any_number, label
from tiltwise.data.reading.errors import InvalidData
from tiltwise.data.trial import Arm, Trial

_WHO = ["subject", "arm"]
_VISITS = ["visit_number", "visit", "value"]
_EVENTS = {"visit": "event_visit", "reason": "event_reason"}
# By the field of a mapping's `follow_up`.
_FOLLOW_UP = {
    "event_time": "event_time",
    "time": "time_followed",
    "event": "event",
    "count": "count",
    "planned": "planned_end",
    "reason": "reason",
    "treatment_stopped": "treatment_stopped",
}
_SCALE = {field: f"scale:{field}" for field in Scale.model_fields}
_NUMERIC, _CATEGORY = "covariate:", "category:"
_CHUNK_CHARACTERS = 2**16


def write(trial: Trial) -> Iterator[str]:
    """The file, a piece at a time. A missing value has its row, with an empty cell."""
    names, scale = list(_subject_columns(trial.arms[0])), _scale_columns(trial)
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow([*_WHO, *_row_columns(trial), *names, *scale])
    has_ids = all(arm.subjects for arm in trial.arms)
    visits = [(number, _cell(visit)) for number, visit in enumerate(trial.visits, start=1)]
    subjects = ((arm, _subject_columns(arm)) for arm in trial.arms)
    rows = ((arm, columns, row) for arm, columns in subjects for row in range(arm.n))
    for number, (arm, columns, row) in enumerate(rows, start=1):
        who = (_cell(arm.subjects[row]) if arm.subjects and has_ids else number, _cell(arm.name))
        about = [*(_cell(columns[name][row].item()) for name in names), *scale.values()]
        writer.writerows((*who, *own, *about) for own in _rows_of(arm, row, visits))
        if buffer.tell() > _CHUNK_CHARACTERS:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()


def number_columns(trial: Trial) -> dict[str, type]:
    """The type of each column of that file which holds numbers."""
    own = [name for name, one in _subject_columns(trial.arms[0]).items() if one.dtype.kind == "f"]
    names = ["value", _FOLLOW_UP["event_time"], *own, *_scale_columns(trial)]
    return {"visit_number": int, **dict.fromkeys(names, float)}


def _row_columns(trial: Trial) -> list[str]:
    """The columns that differ among a subject's rows."""
    if (follow_up := trial.arms[0].follow_up) is None:
        return _VISITS
    return [] if follow_up.event_times is None else [_FOLLOW_UP["event_time"]]


def _rows_of(arm: Arm, row: int, visits: Sequence[tuple[int, str]]) -> list[tuple[object, ...]]:
    if arm.follow_up is None:
        values = arm.outcomes[row].tolist()
        return [(*visit, _cell(value)) for visit, value in zip(visits, values, strict=True)]
    if (times := arm.follow_up.event_times) is None:
        return [()]
    return [(_cell(time),) for time in times[row].tolist() if not math.isnan(time)] or [("",)]


def _subject_columns(arm: Arm) -> dict[str, NDArray[Any]]:
    columns: dict[str, NDArray[Any] | None] = {
        "survival": arm.survival,
        _EVENTS["visit"]: arm.event_visits,
        _EVENTS["reason"]: arm.event_reasons,
    }
    if (own := arm.follow_up) is not None:
        fields = own.arrays() | {"treatment_stopped": own.stopped}
        if own.event_times is not None:  # the rows give the count
            del fields["count"]
        columns |= {name: fields.get(field) for field, name in _FOLLOW_UP.items()}
    for name, values in arm.covariates.items():
        columns[(_NUMERIC if values.dtype.kind == "f" else _CATEGORY) + name] = values
    return {name: values for name, values in columns.items() if values is not None}


def _scale_columns(trial: Trial) -> dict[str, str]:
    return {_SCALE[field]: _cell(value) for field, value in trial.scale or () if value is not None}


def _cell(value: str | float) -> str:
    if not isinstance(value, str):
        return "" if math.isnan(value) else label(value)
    # The apostrophe keeps a spreadsheet from running a label as a formula.
    return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value


def mapping_for(
    names: list[str], first_cell: Callable[[str], Cell] | None = None
) -> dict[str, Any]:
    """The mapping of a file with these columns if it is one of ours, else nothing.

    first_cell : gives a column's first cell, from which the scale is read.
    """
    covariates = [name for name in names if name.startswith((_NUMERIC, _CATEGORY))]
    own = [name for name in names[2:] if name not in (*covariates, *_SCALE.values())]
    if names[:2] != _WHO or not (outcome := _visits_mapping(own) or _follow_up_mapping(own)):
        return {}
    mapping = {
        **{field: field for field in _WHO},
        **outcome,
        "covariates": covariates,
        "categorical": [name for name in covariates if name.startswith(_CATEGORY)],
        "continuous": [name for name in covariates if name.startswith(_NUMERIC)],
        "scale": first_cell and _scale_in(names, first_cell),
    }
    return {field: value for field, value in mapping.items() if value} | {"missing": []}


def _visits_mapping(names: list[str]) -> dict[str, Any] | None:
    survival = ["survival"] if "survival" in names else []
    events = list(_EVENTS.values()) if _EVENTS["visit"] in names else []
    if names != [*_VISITS, *survival, *events]:
        return None
    return {
        "layout": "long",
        "visit": "visit",
        "value": "value",
        "value_is": "score",
        "survival": survival and "survival",
        "events": events and Events.model_validate({**_EVENTS, "no_event": []}),
    }


def _follow_up_mapping(names: list[str]) -> dict[str, Any] | None:
    columns = {field: name for field, name in _FOLLOW_UP.items() if name in names}
    if names != list(columns.values()) or not {"time", "planned"} <= columns.keys():
        return None
    return {"follow_up": FollowUpColumns.model_validate(columns)}


def _scale_in(names: list[str], first_cell: Callable[[str], Cell]) -> Scale | None:
    parts = {field: any_number(first_cell(name)) for field, name in _SCALE.items() if name in names}
    try:
        return Scale(**parts) if parts else None
    except ValueError:
        detail = "The 'scale:' columns give no possible scale. Correct them, or remove them."
        raise InvalidData("/file", "invalid_scale", detail) from None


def covariate_name(column: str) -> str:
    return column.partition(":")[2] if column.startswith((_NUMERIC, _CATEGORY)) else column
