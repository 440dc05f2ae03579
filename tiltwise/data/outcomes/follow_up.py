"""Follow-up for events: how it is sent as JSON, and how much of it was seen."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import FailFast, Field

from tiltwise.base import Request, Response
from tiltwise.data.design import commonest_first
from tiltwise.data.trial import Arm, Trial

_N_STEPS = 50  # into which the description cuts the planned time

_Numbers = Annotated[list[float | None], Field(fail_fast=True)]


class FollowUpCreate(Request):
    """One arm's follow-up, with an entry for each subject. Give one of `event`, `count` and
    `event_times`. All times are in one unit, counted from the subject's start.
    """

    time: _Numbers = Field(min_length=1, description="Time followed, or time to the event.")
    event: _Numbers | None = Field(default=None, description="1 is an event, and 0 censoring.")
    count: _Numbers | None = Field(default=None, description="The number of events.")
    event_times: list[Annotated[list[float], FailFast()]] | None = Field(
        default=None, fail_fast=True, description="The time of each event, to be counted."
    )
    planned: float | _Numbers = Field(
        description="When follow-up was to end: one duration for all, or each subject's."
    )
    reason: list[str | None] | None = Field(
        default=None, fail_fast=True, description="Why follow-up ended."
    )
    treatment_stopped: _Numbers | None = Field(
        default=None, description="When treatment stopped. Null if it did not."
    )


class EarlyEnds(Response):
    """The subjects of an arm whose follow-up ended before its planned end, for one reason."""

    reason: str | None = Field(description="Null if the data give no reasons.")
    count: int
    time_unseen: float
    by_time: list[int] = Field(description="How many had left by each of `times`.")


class ArmFollowUp(Response):
    name: str
    n: int
    events: int
    with_event: int = Field(description="Subjects with at least one event.")
    ended_early: int = Field(
        description="Subjects whose follow-up ended before its planned end, for any reason. "
        "For a time to an event, those with the event are not among them."
    )
    never_followed: int = Field(description="Those of them with no time followed.")
    stopped_treatment: int | None = Field(description="During follow-up, if the data say when.")
    time_followed: float = Field(description="Summed over the subjects.")
    median_followed: float
    time_unseen: float = Field(description="From each early end to its planned end, summed.")
    share_unseen: float = Field(description="Of the time followed and unseen together.")
    reasons: list[EarlyEnds] = Field(description="The same reasons in every arm, commonest first.")


class FollowUpDescription(Response):
    """Events and early ends. An analysis says which reasons count as a loss."""

    reasons: list[str] = Field(description="All that the data give, commonest first.")
    planned: list[float] = Field(description="The earliest planned end and the latest.")
    times: list[float] = Field(description="Even steps from 0 to the latest planned end.")
    has_event_times: bool = Field(description="A count's events each have their time.")
    arms: list[ArmFollowUp]


def describe_follow_up(trial: Trial) -> FollowUpDescription | None:
    """None for any other kind of outcome."""
    if trial.kind != "follow_up":
        return None
    arms = [arm.followed for arm in trial.arms]
    planned = np.concatenate([arm.planned for arm in arms])
    times = np.linspace(0, planned.max(), _N_STEPS + 1)
    early = commonest_first([arm.reasons[arm.unseen > 0] for arm in arms])
    return FollowUpDescription(
        reasons=[name for name in commonest_first([arm.reasons for arm in arms]) if name],
        planned=[planned.min(), planned.max()],
        times=times.tolist(),
        has_event_times=arms[0].event_times is not None,
        arms=[_describe_arm(arm, early, times) for arm in trial.arms],
    )


def _describe_arm(arm: Arm, reasons: list[str], times: NDArray[np.float64]) -> ArmFollowUp:
    own, unseen = arm.followed, arm.followed.unseen
    is_early = unseen > 0

    def early_ends(reason: str) -> EarlyEnds:
        who = is_early & (own.reasons == reason)
        return EarlyEnds(
            reason=reason or None,
            count=int(who.sum()),
            time_unseen=unseen[who].sum(),
            by_time=np.searchsorted(np.sort(own.time[who]), times, side="right").tolist(),
        )

    return ArmFollowUp(
        name=arm.name,
        n=arm.n,
        events=int(own.events.sum()),
        with_event=int((own.events > 0).sum()),
        ended_early=int(is_early.sum()),
        never_followed=int((own.time == 0).sum()),
        stopped_treatment=None if own.stopped is None else int((~np.isnan(own.stopped)).sum()),
        time_followed=own.time.sum(),
        median_followed=float(np.median(own.time)),
        time_unseen=unseen.sum(),
        share_unseen=unseen.sum() / (own.time.sum() + unseen.sum()),
        reasons=[early_ends(reason) for reason in reasons],
    )
