"""The result of an analysis of times."""

from typing import Literal

from pydantic import Field

from tiltwise.analysis.results import BaseResult, EstimandResult
from tiltwise.base import Response
from tiltwise.losses.result import LossArm, Term
from tiltwise.methods.time_to_event.settings import TimeToEventAnalysis


class EventFreeCurve(Response):
    """The share without the event just after each of the result's `times`."""

    arm: str
    alpha: float | None = Field(description="Null for the curve as observed.")
    survival: list[float]
    at_risk: list[float] = Field(description="At each of `risk_times`. With an alpha, expected.")
    end: float = Field(description="The last time at which anybody is at risk.")


class Quantile(Response):
    """When this share has had the event. Null is a time that was not reached."""

    share: float
    time: float | None
    lower: float | None
    upper: float | None


class Landmark(Response):
    """The Kaplan-Meier estimate at a time, with Greenwood's error and log-log limits."""

    time: float
    at_risk: int
    survival: float
    se: float
    lower: float | None
    upper: float | None


class TimeToEventArm(LossArm):
    curve: EventFreeCurve
    quantiles: list[Quantile]
    landmarks: list[Landmark] = Field(description="At each estimand's time.")


class FilledCurves(Response):
    """The control's curve and an arm's, with the unseen time filled by the exact route."""

    arm: str
    benchmark: list[EventFreeCurve]
    tipping: list[EventFreeCurve] = Field(description="Empty without a tipping point.")


class TimeToEventEstimand(EstimandResult):
    curves: list[FilledCurves]


class ArmLogRank(Response):
    """An arm against the control alone, as observed."""

    arm: str
    stratified: bool
    observed_minus_expected: float
    variance: float
    chi_squared: float | None
    p_value: float | None


class TimeToEventResult(BaseResult):
    method: Literal["time_to_event"]
    settings: TimeToEventAnalysis
    arms: list[TimeToEventArm]
    estimands: list[TimeToEventEstimand]  # type: ignore[assignment]
    cox: list[Term] = Field(description="As observed. Empty without a hazard ratio.")
    log_rank: list[ArmLogRank]
    times: list[float] = Field(description="Of the curves: the event times, or 400 among them.")
    risk_times: list[float]
