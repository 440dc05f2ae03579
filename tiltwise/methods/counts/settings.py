"""The settings of an analysis of counts of events."""

from typing import ClassVar, Literal

from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.losses.settings import LossAnalysis, Ratio


class RateRatio(Ratio):
    """From the negative binomial regression."""

    type: Literal["rate_ratio"] = Field(
        json_schema_extra=Form(options={"rate_ratio": "Rate ratio"})
    )


class CountsAnalysis(LossAnalysis):
    """Counts of recurrent events, where some subjects were lost before their planned end."""

    package: ClassVar[str] = "tiltwise.methods.counts"
    outcome_kind: ClassVar[Literal["count"]] = "count"
    extremes: ClassVar[tuple[str, ...]] = ("none_in_arm", "none_in_control")
    forms: ClassVar[dict[str, Form]] = LossAnalysis.forms | {
        "method": Form(proposed_when={"data.outcome": ["count"]}),
        "estimands": Form(usual=["rate_ratio"]),
        "primary_analysis": Form(options={"observed": "As observed"}),
    }

    method: Literal["counts"]
    estimands: list[RateRatio] = Field(
        default=[RateRatio(type="rate_ratio")], min_length=1, max_length=20
    )
    information: Literal["expected", "observed"] = Field(
        default="expected",
        description="Behind a regression's standard errors. R's is the expected information, and "
        "SAS's the observed.",
        json_schema_extra=Form(
            "Standard errors", options={"expected": "As R", "observed": "As SAS"}, advanced=True
        ),
    )
