"""A dataset sent as JSON."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from tiltwise.base import MAX_LABEL_LENGTH, Notice
from tiltwise.data.datasets import ArmCreate, DatasetCreate, Event
from tiltwise.data.describe import Ingested, describe
from tiltwise.data.events import UNSPECIFIED, check_reasons
from tiltwise.data.reading.changes import signs_of_change
from tiltwise.data.reading.checks.carried_forward import repeat_warnings
from tiltwise.data.reading.checks.declared_scale import check_scale
from tiltwise.data.reading.checks.missing_codes import doubtful_codes, suspect_codes
from tiltwise.data.reading.checks.size_limits import LARGEST_VALUE, check_labels_size, check_size
from tiltwise.data.reading.follow_up.inline import read_follow_up
from tiltwise.data.reading.labels import fold, is_fit_label, natural_key, tidy
from tiltwise.data.trial import Arm, FollowUp, Trial
from tiltwise.field_errors import escaped
from tiltwise.limits import Limits
from tiltwise.problems import Refusal, listed

_Spellings = dict[str, str]  # a label in folded case to the way it was first written


def read_inline(dataset: DatasetCreate, limits: Limits, pointer: str = "") -> Ingested:
    """Check a dataset, put it in order and describe it.

    pointer : where the dataset lies in the request, for errors.
    """
    _check_one_kind(dataset.arms, pointer)
    first = dataset.arms[0].outcomes
    n_visits = len(dataset.visits or first[0]) if first else 0
    check_size(
        limits,
        f"{pointer}/arms",
        subjects=sum(arm.n for arm in dataset.arms),
        visits=n_visits,
        arms=len(dataset.arms),
        covariates=max(len(arm.covariates or ()) for arm in dataset.arms),
    )
    if first and n_visits == 0:
        raise Refusal(f"{pointer}/arms/0/outcomes/0", "no_visits", "Give at least one visit.")
    visits = dataset.visits or [f"v{visit + 1}" for visit in range(n_visits)]
    _check_distinct(visits, f"{pointer}/visits/{{}}", "visits")
    _check_distinct([arm.name for arm in dataset.arms], f"{pointer}/arms/{{}}/name", "arms")
    _check_alike(dataset, pointer)
    _check_ids(dataset.arms, pointer)
    categories = _categories(dataset.arms, limits, pointer)
    reasons: _Spellings = {}
    followed, warnings = ([], []) if first else read_follow_up(dataset, limits, pointer)
    arms = [
        _read_arm(arm, follow_up, visits, categories, reasons, f"{pointer}/arms/{index}")
        for index, (arm, follow_up) in enumerate(zip_longest(dataset.arms, followed))
    ]
    trial = Trial(tuple(visits), _in_order(arms), scale=dataset.scale)
    if dataset.scale is not None:
        check_scale(trial, dataset.scale, f"{pointer}/scale")
    warnings += _coding_warnings(trial) if first else []
    return Ingested(trial, describe(trial, duration=dataset.duration, warnings=warnings))


def _check_one_kind(arms: Sequence[ArmCreate], pointer: str) -> None:
    field = "follow_up" if arms[0].follow_up else "outcomes"
    for index, arm in enumerate(arms):
        if getattr(arm, field) is None or (field == "outcomes" and arm.follow_up):
            detail = "Give every arm its 'outcomes' at visits, or every arm its 'follow_up'."
            raise Refusal(f"{pointer}/arms/{index}/{field}", "required", detail)


def _check_distinct(names: Sequence[str], pointer: str, noun: str) -> None:
    seen = set()
    for index, name in enumerate(names):
        if fold(name) in seen:
            raise Refusal(
                pointer.format(index),
                "repeated_name",
                f"Two {noun} are named '{name}', letter case and spaces aside.",
            )
        seen.add(fold(name))


def _check_alike(dataset: DatasetCreate, pointer: str) -> None:
    """Survival times, events and each covariate belong to every arm or to none."""
    first = dataset.arms[0]
    names = list(first.covariates or ())
    _check_distinct(names, f"{pointer}/arms/0/covariates", "covariates")
    if dataset.duration is not None and first.survival is None:
        raise Refusal(f"{pointer}/duration", "needs_survival", "A duration needs survival times.")
    for index, arm in enumerate(dataset.arms):
        if (arm.survival is None) != (first.survival is None):
            raise Refusal(
                f"{pointer}/arms/{index}/survival",
                "arms_differ",
                "Give survival times for every arm or for none.",
            )
        if (arm.events is None) != (first.events is None):
            raise Refusal(
                f"{pointer}/arms/{index}/events",
                "arms_differ",
                "Give events for every arm or for none, with null for a subject who had none.",
            )
        if set(arm.covariates or ()) != set(names):
            raise Refusal(
                f"{pointer}/arms/{index}/covariates",
                "arms_differ",
                f"Give every arm the covariates of the first: {listed(names) or 'none'}.",
            )


def _check_ids(arms: Sequence[ArmCreate], pointer: str) -> None:
    seen: dict[str, str] = {}
    for index, arm in enumerate(arms):
        for row, subject in enumerate(arm.subjects or ()):
            here = f"{pointer}/arms/{index}/subjects/{row}"
            if (first := seen.setdefault(fold(subject), here)) != here:
                raise Refusal(
                    here, "repeated_subject", f"This id is also at {first}. Ids must be unique."
                )


def _categories(arms: Sequence[ArmCreate], limits: Limits, pointer: str) -> dict[str, _Spellings]:
    """The covariates that hold labels, each with the spellings that its arms will share."""
    categories: dict[str, _Spellings] = {}
    n_characters = 0
    for arm in arms:
        for name, values in (arm.covariates or {}).items():
            if widths := [len(value) for value in values if isinstance(value, str)]:
                categories[name] = {}
                n_characters += min(max(widths), MAX_LABEL_LENGTH) * len(values)
    check_labels_size(limits, f"{pointer}/arms", n_characters)
    return categories


def _read_arm(
    arm: ArmCreate,
    follow_up: FollowUp | None,
    visits: Sequence[str],
    categories: dict[str, _Spellings],
    reasons: _Spellings,
    pointer: str,
) -> Arm:
    n = arm.n
    for index, row in enumerate(arm.outcomes or ()):
        _check_length(row, len(visits), f"{pointer}/outcomes/{index}", "visit")
    order = list(range(n))
    subjects = survival = None
    if (ids := arm.subjects) is not None:
        _check_length(ids, n, f"{pointer}/subjects", "subject")
        order.sort(key=lambda row: natural_key(tidy(ids[row])))
        subjects = tuple(tidy(ids[row]) for row in order)
    if arm.survival is not None:
        _check_length(arm.survival, n, f"{pointer}/survival", "subject")
        survival = _times(arm.survival, f"{pointer}/survival")[order]
    covariates: dict[str, NDArray[np.float64] | NDArray[np.str_]] = {}
    for name, values in (arm.covariates or {}).items():
        here = f"{pointer}/covariates/{escaped(name)}"
        _check_length(values, n, here, "subject")
        if name in categories:
            covariates[name] = _category(values, categories[name], here)[order]
        else:
            covariates[name] = _numbers(values, here)[order]
    if follow_up is not None:
        in_order = Arm.of_follow_up(arm.name, 0, follow_up).take(np.array(order))
        return replace(in_order, subjects=subjects, covariates=covariates)
    outcomes = _numbers(arm.outcomes or (), f"{pointer}/outcomes")[order]
    first_visits = why = None
    if arm.events is not None:
        _check_length(arm.events, n, f"{pointer}/events", "subject")
        events = _events(arm.events, visits, reasons, f"{pointer}/events")
        first_visits, why = (part[order] for part in events)
    return Arm(arm.name, 0, outcomes, subjects, survival, covariates, first_visits, why)


def _events(
    events: Sequence[Event | None], visits: Sequence[str], spellings: _Spellings, pointer: str
) -> tuple[NDArray[np.str_], NDArray[np.str_]]:
    """Each subject's first affected visit, as the dataset spells it, and the reason."""
    known = {fold(visit): visit for visit in visits}
    for index, event in enumerate(events):
        if event is not None and fold(event.visit) not in known:
            raise Refusal(
                f"{pointer}/{index}/visit",
                "unknown_event_visit",
                f"There is no visit '{event.visit}'. The visits are {listed(visits, 40)}.",
            )
    first = np.array([known[fold(event.visit)] if event else "" for event in events])
    reasons = _category([e and (e.reason or UNSPECIFIED) for e in events], spellings, pointer)
    check_reasons(list(spellings), pointer)
    return first, reasons


def _check_length(values: Sequence[object], expected: int, pointer: str, noun: str) -> None:
    if len(values) != expected:
        raise Refusal(
            pointer,
            "wrong_length",
            f"This list has {len(values)} entries and needs {expected}, one for each {noun}.",
        )


def _numbers(values: Sequence[object], pointer: str) -> NDArray[np.float64]:
    numbers = np.array(values, dtype=np.float64)
    if len(huge := np.argwhere(np.abs(numbers) > LARGEST_VALUE)):
        raise Refusal(
            "/".join([pointer, *map(str, huge[0])]),
            "value_too_large",
            f"A value must lie within {LARGEST_VALUE:g} of zero. Write a missing one as null.",
        )
    return numbers


def _times(values: Sequence[object], pointer: str) -> NDArray[np.float64]:
    times = _numbers(values, pointer)
    if len(negative := np.flatnonzero(times < 0)):
        raise Refusal(
            f"{pointer}/{negative[0]}",
            "negative_survival",
            "A survival time cannot be negative. Write an unknown one as null.",
        )
    return times


def _category(values: Sequence[object], spellings: _Spellings, pointer: str) -> NDArray[np.str_]:
    """'Male' and 'male' are one level, as they are in a file and in the digest."""
    labels = []
    for index, value in enumerate(values):
        if isinstance(value, float | int):
            raise Refusal(
                f"{pointer}/{index}",
                "mixed_covariate",
                "A covariate holds numbers or labels, not both. Write a missing value as null.",
            )
        label = "" if value is None else tidy(str(value))
        if not is_fit_label(label):
            raise Refusal(
                f"{pointer}/{index}",
                "invalid_label",
                f"A label must be printable and have at most {MAX_LABEL_LENGTH} characters.",
            )
        labels.append(spellings.setdefault(label.casefold(), label))
    return np.array(labels, dtype=np.str_)


def _in_order(arms: list[Arm]) -> tuple[Arm, ...]:
    """Arms in the order of their first subjects, or as given unless all have ids."""
    if all(arm.subjects for arm in arms):
        arms = sorted(arms, key=lambda arm: natural_key((arm.subjects or ("",))[0]))
    return tuple(replace(arm, position=position) for position, arm in enumerate(arms))


def _coding_warnings(trial: Trial) -> list[Notice]:
    """JSON has null for a missing value, so a suspect number earns a warning and no refusal."""
    outcomes = np.concatenate([arm.outcomes for arm in trial.arms])
    values, counts = np.unique(outcomes[~np.isnan(outcomes)], return_counts=True)
    warnings = [
        Notice(
            code="possible_missing_code",
            message=f"The outcome {code:g} was read as a measurement. "
            "If it stands for a missing value, send null in its place.",
        )
        for code in suspect_codes(values, counts) or doubtful_codes(values, counts)
    ]
    if signs_of_change(outcomes[:, 0], outcomes[:, 1:]):
        message = (
            f"The values after visit '{trial.visits[0]}' lie around 0 and do not follow it. If "
            "they are changes from it, send the scores, or the baseline is subtracted twice."
        )
        warnings.append(Notice(code="possible_change", message=message))
    return warnings + repeat_warnings(outcomes, trial.visits)
