"""The result of an analysis of counts."""

from typing import Literal

from pydantic import Field

from tiltwise.analysis.results import BaseResult
from tiltwise.losses.result import LossArm, Term
from tiltwise.methods.counts.settings import CountsAnalysis


class CountsArm(LossArm):
    """Rates are yearly if `time_unit` was given, and otherwise per 100 units of time."""

    rate: float = Field(description="Fitted as observed, and averaged over everybody's covariates.")
    rate_lower: float
    rate_upper: float


class CountsResult(BaseResult):
    method: Literal["counts"]
    settings: CountsAnalysis
    arms: list[CountsArm]
    regression: list[Term] = Field(description="As observed.")
    dispersion: float = Field(description="A count's variance is its mean m, plus this times m².")
