"""A trial as one row for each subject and visit, in a form that needs no mapping to read again."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from typing import Any

from tiltwise.data.mapping import Events
from tiltwise.data.reading.cells import label
from tiltwise.data.trial import Arm, Trial

_COLUMNS = ["subject", "arm", "visit_number", "visit", "value"]
_EVENTS = {"visit": "event_visit", "reason": "event_reason"}
_NUMERIC, _CATEGORY = "covariate:", "category:"
_CHUNK_CHARACTERS = 2**16


def write(trial: Trial) -> Iterator[str]:
    """The file, a piece at a time. A missing value has its row, with an empty cell."""
    first = trial.arms[0]
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(
        [
            *_COLUMNS,
            *(["survival"] if first.survival is not None else []),
            *(_EVENTS.values() if first.event_visits is not None else []),
            *(
                (_NUMERIC if values.dtype.kind == "f" else _CATEGORY) + name
                for name, values in first.covariates.items()
            ),
        ]
    )
    visits = [(number, _cell(visit)) for number, visit in enumerate(trial.visits, start=1)]
    for subject, (arm, row) in enumerate(((a, r) for a in trial.arms for r in range(a.n)), 1):
        has_ids = arm.subjects and all(other.subjects for other in trial.arms)
        who = (_cell(arm.subjects[row]) if arm.subjects and has_ids else subject, _cell(arm.name))
        about = _attributes(arm, row, list(first.covariates))
        writer.writerows(
            (*who, *visit, _cell(value), *about)
            for visit, value in zip(visits, arm.outcomes[row].tolist(), strict=True)
        )
        if buffer.tell() > _CHUNK_CHARACTERS:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()


def _attributes(arm: Arm, row: int, covariates: Sequence[str]) -> list[str]:
    columns = [arm.survival, arm.event_visits, arm.event_reasons]
    columns += [arm.covariates[name] for name in covariates]
    return [_cell(values[row].item()) for values in columns if values is not None]


def _cell(value: str | float) -> str:
    if not isinstance(value, str):
        return "" if math.isnan(value) else label(value)
    # The apostrophe keeps a spreadsheet from running a label as a formula.
    return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value


def mapping_for(names: list[str]) -> dict[str, Any]:
    """The mapping of a file with these columns if it is one of ours, else nothing."""
    has_survival = names[5:6] == ["survival"]
    rest = names[5 + has_survival :]
    has_events = rest[:2] == list(_EVENTS.values())
    covariates = rest[2 * has_events :]
    if names[:5] != _COLUMNS or not all(n.startswith((_NUMERIC, _CATEGORY)) for n in covariates):
        return {}
    mapping = {
        "layout": "long",
        **{field: field for field in ("subject", "arm", "visit", "value")},
        "survival": has_survival and "survival",
        "events": has_events and Events.model_validate(_EVENTS),
        "covariates": covariates,
        "categorical": [name for name in covariates if name.startswith(_CATEGORY)],
    }
    return {field: value for field, value in mapping.items() if value} | {"missing": []}


def covariate_name(column: str) -> str:
    return column.partition(":")[2] if column.startswith((_NUMERIC, _CATEGORY)) else column
