"""Intercurrent events, in the sense of ICH E9(R1): how many there were, when, and why."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tiltwise.base import Response
from tiltwise.data.design import commonest_first
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.arrays import Integers
from tiltwise.problems import OverLimit

# The reason of an event for which the data give none.
UNSPECIFIED = "unspecified"
MAX_REASONS = 200
_DEATH = re.compile(r"\b(death|died|dead|deceased|(?<!non[- ])(?<!not )fatal)\b", re.IGNORECASE)


class ReasonCount(Response):
    reason: str
    count: int
    by_visit: list[int] = Field(description="By the first visit that the event affects.")


class ArmEvents(Response):
    name: str
    n: int
    events: int = Field(description="Subjects with an event.")
    observed_after: int = Field(description="Those of them with a value at an affected visit.")
    reasons: list[ReasonCount] = Field(description="Each of the dataset's reasons, in its order.")


class EventsDescription(Response):
    reasons: list[str] = Field(description="Commonest first.")
    arms: list[ArmEvents]


def check_reasons(reasons: Iterable[str], pointer: str) -> None:
    if (count := len(set(reasons) - {""})) > MAX_REASONS:
        detail = f"The events have {count:,} reasons. Group them into at most {MAX_REASONS}."
        raise OverLimit(pointer, "max_reasons", detail)


def speaks_of_death(reason: str) -> bool:
    return bool(_DEATH.search(reason.replace("_", " ")))


def event_places(trial: Trial) -> Integers:
    """(n,) the place of the first visit that a subject's event affects, or the number of visits."""
    given = ((arm.n, trial.event_places(arm)) for arm in trial.arms)
    return np.concatenate(
        [np.full(n, len(trial.visits)) if own is None else own for n, own in given]
    )


def event_reasons(trial: Trial) -> NDArray[np.str_]:
    """(n,) "" for a subject without an event. With follow-up, the event is its end."""
    given = ((a.n, a.follow_up.reason if a.follow_up else a.event_reasons) for a in trial.arms)
    return np.concatenate([np.full(n, "") if own is None else own for n, own in given])


def describe_events(trial: Trial) -> EventsDescription | None:
    """None if the data list no events."""
    given = [arm.event_reasons for arm in trial.arms if arm.event_reasons is not None]
    if not given:
        return None
    reasons = list(filter(None, commonest_first(given)))
    return EventsDescription(
        reasons=reasons, arms=[_describe_arm(trial, arm, reasons) for arm in trial.arms]
    )


def _describe_arm(trial: Trial, arm: Arm, reasons: list[str]) -> ArmEvents:
    places, n_visits = trial.event_places(arm), len(trial.visits)
    assert places is not None
    affected = np.arange(n_visits) >= places[:, None]
    by_visit = [np.bincount(places[arm.event_reasons == r], minlength=n_visits) for r in reasons]
    return ArmEvents(
        name=arm.name,
        n=arm.n,
        events=int((places < n_visits).sum()),
        observed_after=int((affected & ~np.isnan(arm.outcomes)).any(axis=1).sum()),
        reasons=[
            ReasonCount(reason=reason, count=int(counts.sum()), by_visit=counts.tolist())
            for reason, counts in zip(reasons, by_visit, strict=True)
        ],
    )
