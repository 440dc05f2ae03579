"""Follow-up sent as JSON."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from tiltwise.base import MAX_LABEL_LENGTH, Notice
from tiltwise.data.datasets import DatasetCreate
from tiltwise.data.events import check_reasons
from tiltwise.data.outcomes.follow_up import FollowUpCreate
from tiltwise.data.reading.cells import is_blank, label
from tiltwise.data.reading.checks.size_limits import LARGEST_VALUE
from tiltwise.data.reading.follow_up.rules import Given, by_subject, check_covariate, settled
from tiltwise.data.reading.labels import is_fit_label
from tiltwise.data.reading.table import Mask
from tiltwise.data.trial import Arm, FollowUp
from tiltwise.field_errors import escaped
from tiltwise.limits import Limits
from tiltwise.problems import Refusal, listed

_OUTCOMES = ("event", "count", "event_times")


def read_follow_up(
    dataset: DatasetCreate, limits: Limits, pointer: str
) -> tuple[list[FollowUp], list[Notice]]:
    """Each arm's follow-up, with its subjects in the order given."""
    parts = _checked_parts(dataset, pointer)
    starts = np.cumsum([0, *(len(part.time) for part in parts)])

    def blame(field: str, code: str, who: Mask, fault: str, advice: str) -> Refusal:
        index = int(np.searchsorted(starts, who.argmax(), side="right")) - 1
        arm, row = dataset.arms[index], who.argmax() - starts[index]
        name = field.removeprefix("covariates/")
        path = f"follow_up/{name}" if name == field else f"covariates/{escaped(name)}"
        subject = f"'{arm.subjects[row]}'" if arm.subjects else f"{row + 1} of arm '{arm.name}'"
        detail = f"'{name}' {fault} for subject {subject}. {advice}"
        return Refusal(f"{pointer}/arms/{index}/{path}/{row}", code, detail)

    given = _pooled(parts, Given(blame, np.empty(0)), limits, f"{pointer}/arms")
    everyone = Arm.of_follow_up("", 0, settled(given))
    for name in dataset.arms[0].covariates or ():
        values = chain.from_iterable((arm.covariates or {})[name] for arm in dataset.arms)
        texts = ["" if value is None else str(value).strip()[:1] for value in values]
        check_covariate(name, np.array(texts), blame)
    rows = np.split(np.arange(starts[-1]), starts[1:-1])
    return [everyone.take(own).followed for own in rows], given.warnings


def _checked_parts(dataset: DatasetCreate, pointer: str) -> list[FollowUpCreate]:
    """Each arm's, once all have the same fields and nothing that belongs to visits."""
    _refuse_fields(dataset, ("visits", "duration", "scale"), pointer)
    parts = [arm.follow_up for arm in dataset.arms if arm.follow_up is not None]
    fields = [[name for name, value in part if value is not None] for part in parts]
    for index, (arm, part) in enumerate(zip(dataset.arms, parts, strict=True)):
        here = f"{pointer}/arms/{index}"
        _refuse_fields(arm, ("outcomes", "survival", "events"), here)
        if len(set(_OUTCOMES) & set(fields[index])) != 1:
            detail = f"Give exactly one of {listed(_OUTCOMES)}."
            raise Refusal(f"{here}/follow_up", "exclusive", detail)
        if fields[index] != fields[0]:
            detail = f"Give every arm the fields of the first: {listed(fields[0])}."
            raise Refusal(f"{here}/follow_up", "arms_differ", detail)
        lists = {f"follow_up/{name}": values for name, values in part} | {"subjects": arm.subjects}
        lists |= {
            f"covariates/{escaped(k)}": values for k, values in (arm.covariates or {}).items()
        }
        for path, values in lists.items():
            if isinstance(values, list) and len(values) != arm.n:
                detail = f"This list has {len(values)} entries and needs {arm.n}, as 'time' has."
                raise Refusal(f"{here}/{path}", "wrong_length", detail)
    return parts


def _refuse_fields(model: object, fields: Sequence[str], pointer: str) -> None:
    for field in fields:
        if getattr(model, field) is not None:
            detail = f"'{field}' is for visits, and 'follow_up' has none."
            raise Refusal(f"{pointer}/{field}", "contradiction", detail)


def _pooled(parts: Sequence[FollowUpCreate], given: Given, limits: Limits, pointer: str) -> Given:
    """Fill in all the arms' entries, one arm after another."""

    def entries(field: str) -> list[Any]:
        own = ((getattr(part, field), len(part.time)) for part in parts)
        return [entry for one, n in own for entry in (one if isinstance(one, list) else [one] * n)]

    first = parts[0]
    for field in ("time", "planned", "event", "count", "treatment_stopped"):
        if getattr(first, field) is not None:
            values = np.array(entries(field), dtype=np.float64)
            who = np.abs(values) > LARGEST_VALUE
            given.refuse(field, "value_too_large", who, "is too large", "Write a blank as null.")
            setattr(given, field, values)
    if isinstance(first.planned, float) and all(p.planned == first.planned > 0 for p in parts):
        given.planned, given.duration = None, first.planned
    if first.event_times is not None:
        lists = entries("event_times")
        subjects = np.repeat(np.arange(len(lists)), [len(times) for times in lists])
        times = np.fromiter(chain.from_iterable(lists), dtype=np.float64)
        given.event_times = by_subject(subjects, times, len(lists), limits, pointer)
    if first.reason is not None:
        reasons = ["" if is_blank(text or "") else label(text) for text in entries("reason")]
        advice = f"A reason is printable, with at most {MAX_LABEL_LENGTH} characters."
        who = np.array([not is_fit_label(text) for text in reasons])
        given.refuse("reason", "invalid_label", who, "is not a label", advice)
        spellings: dict[str, str] = {}
        reasons = [spellings.setdefault(text.casefold(), text) for text in reasons]
        check_reasons(spellings, pointer)
        given.reason = np.array(reasons)
    return given
