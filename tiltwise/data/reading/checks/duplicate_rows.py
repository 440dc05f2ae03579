"""When rows seem to repeat a subject or a visit: the column that tells them apart."""

import re
from typing import Any

import numpy as np

from tiltwise.data.mapping import Mapping, as_list
from tiltwise.data.reading import adam
from tiltwise.data.reading.errors import InvalidData, setting
from tiltwise.data.reading.names import bare, visit_columns
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import BLANK, Column, combined

_EXPLAINED = ("duplicate_subject", "duplicate_visit", "varies_within_subject")
_A_PLACE = re.compile(
    r"cent(re|er)|site|hospital|clinic|country|^(study|trial)(id)?$|cohort|zentrum"
)
_MOST_ROWS = 20_000
_MOST_COLUMNS = 300


def explain(error: InvalidData, rows: Rows, mapping: Mapping) -> None:
    """Add the cause and its remedy to a refusal, if one column would tell the rows apart."""
    problem = error.problem
    error_in_data = problem.errors[0].pointer == "/file" and problem.errors[0].code in _EXPLAINED
    if not error_in_data or not (found := _remedy(rows, mapping)):
        return
    advice, proposal = found
    fact = re.sub(r" (If rows are visits|Choose among them).*", "", problem.detail)
    problem.detail = problem.errors[0].detail = f"{fact} {advice}"
    problem.hints = {"mapping": proposal}


def _remedy(rows: Rows, mapping: Mapping) -> tuple[str, dict[str, Any]] | None:
    table = rows.table
    if mapping.subject is None:
        return None
    ids = table.ids(mapping.subject).factor
    visits = table.column(mapping.visit, "visit").factor.codes if mapping.visit else ids.codes
    kept = np.flatnonzero(rows.kept & (visits != BLANK))
    keys = combined(ids.codes[kept], visits[kept])
    repeated = np.flatnonzero(np.bincount(keys)[keys] > 1)
    repeated = repeated[np.argsort(keys[repeated], kind="stable")][:_MOST_ROWS]
    if not len(repeated):
        return None
    for flag in adam.analysis_flags(rows):
        if flag not in rows.matches:
            flagged = keys[flag.flagged[kept]]
            if len(np.unique(flagged)) == len(flagged) > 0:
                answer = setting("where", adam.flag_filter(flag))
                advice = f"The flag '{flag.name}' chooses among them: set {answer}."
                return advice, adam.with_flag(rows, mapping, flag, rows.kept)
    outcomes = [mapping.value] if mapping.visit else mapping.visits or []
    telling = [
        column
        for column in table.columns[:_MOST_COLUMNS]
        if column.name not in outcomes and len(column.cells) <= max(table.n_rows // 2, 4)
        if combined(keys[repeated], column.factor.codes[kept[repeated]]).max() + 1 == len(repeated)
    ]
    if not telling:
        return None
    return _advice(rows, mapping, telling, is_common=len(repeated) >= min(len(kept) / 4, 1000))


def _advice(
    rows: Rows, mapping: Mapping, telling: list[Column], *, is_common: bool
) -> tuple[str, dict[str, Any]] | None:
    """is_common : many rows repeat, as they do when each centre numbers its subjects from 1."""
    assert mapping.subject is not None
    ids, arm = rows.table.ids(mapping.subject).factor, rows.table.find(mapping.arm or "")
    visits = visit_columns([column.name for column in telling])
    places = [column for column in telling if _A_PLACE.search(bare(column.name))]
    others = [column for column in telling if column.name not in visits]
    if is_common and arm is not None and not arm.factor.is_fixed_by(ids):
        for column in sorted(others, key=lambda column: (column is arm, len(column.cells))):
            subjects = combined(column.factor.codes, ids.codes)
            if combined(subjects, arm.factor.codes).max() == subjects.max():
                places.append(column)
    if places:
        joined = [places[0].name, *as_list(mapping.subject)]
        return (
            f"Column '{places[0].name}' tells these rows apart. If the ids start again in each "
            f"'{places[0].name}', join the two: {setting('subject', joined)}."
        ), {"subject": joined}
    if visits and mapping.visit:
        return (
            f"Column '{visits[0]}' tells these rows apart. If it names the visits, set "
            f"{setting('visit', visits[0])}, and list the scheduled ones in 'visits'. Or choose "
            "among its labels with 'where'."
        ), {"visit": visits[0], "visits": None}
    others = [column for column in others if column is not arm]
    if visits or not others:
        return None
    name = min(others, key=lambda column: len(column.cells)).name
    return (
        f"Column '{name}' tells these rows apart. Choose one of its values with 'where' or, if it "
        f"is part of the id, set {setting('subject', [name, *as_list(mapping.subject)])}."
    ), {}
