"""The settings of an analysis of times to an event."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import Better, Estimand
from tiltwise.base import Label
from tiltwise.losses.settings import STRATEGIES, AsWritten, LossAnalysis, Ratio


class HazardRatio(Ratio):
    """From Cox's model, with the covariates and within the strata."""

    type: Literal["hazard_ratio"] = Field(
        json_schema_extra=Form(options={"hazard_ratio": "Hazard ratio"})
    )
    test: Literal["wald", "log_rank"] = Field(
        default="wald",
        description="The source of its p-values. The interval decides the conclusion either way.",
        json_schema_extra=Form("Test", options={"wald": "Wald", "log_rank": "Log-rank"}),
    )


class FromCurve(Estimand):
    """From the Kaplan-Meier curves: the mean time without the event, or the share without it."""

    type: Literal["rmst", "survival"] = Field(
        json_schema_extra=Form(options={"rmst": "Restricted mean", "survival": "Event-free share"})
    )
    time: float = Field(
        gt=0,
        description="The mean is up to this time, and the share at it.",
        json_schema_extra=Form("Time"),
    )

    def better_curve(self, better: Better | None) -> Better:
        """`better` is said of the hazard."""
        return "higher" if better == "lower" else "lower"


class TimeToEventAnalysis(LossAnalysis):
    """A time to an event, where some subjects were lost before their planned end."""

    package: ClassVar[str] = "tiltwise.methods.time_to_event"
    outcome_kind: ClassVar[Literal["time_to_event"]] = "time_to_event"
    extremes: ClassVar[tuple[str, ...]] = ("worst_case", "best_case")
    forms: ClassVar[dict[str, Form]] = LossAnalysis.forms | {
        "method": Form(proposed_when={"data.outcome": ["time_to_event"]}),
        "estimands": Form(usual=["hazard_ratio"]),
        "strategy": Form(options={name: STRATEGIES[name] for name in ("MAR", "JR", "RD")}),
        "primary_analysis": Form(options={"observed": "As observed"}),
    }

    method: Literal["time_to_event"]
    strategy: Annotated[Literal["MAR", "JR", "RD"], AsWritten] = Field(
        default="MAR", description="Whom a subject resembles after a loss, at alpha = 0."
    )
    estimands: list[Annotated[HazardRatio | FromCurve, Field(discriminator="type")]] = Field(
        default=[HazardRatio(type="hazard_ratio")], min_length=1, max_length=20
    )
    strata: list[Label] | None = Field(
        default=None,
        description="Covariates, each combination of which has its own baseline hazard.",
        json_schema_extra=Form("Strata", names="categories"),
    )
    ties: Literal["efron", "breslow"] = Field(
        default="efron",
        description="Efron's method is R's default, and Breslow's is SAS's.",
        json_schema_extra=Form("Ties", options={"efron": "Efron", "breslow": "Breslow"}),
    )
    curve_model: Literal["by_arm", "cox"] = Field(
        default="by_arm",
        description="What fills the unseen time for `rmst` and `survival`: each arm's own hazard, "
        "or the Cox model with its covariates and strata.",
        json_schema_extra=Form(
            "Model behind the curves",
            options={"by_arm": "Each arm's own hazard", "cox": "The Cox model"},
            when={"estimands.type": ["rmst", "survival"]},
            advanced=True,
        ),
    )

    @property
    def stratified_by(self) -> list[str]:
        return self.strata or []

    @property
    def has_ratio(self) -> bool:
        return any(isinstance(one, HazardRatio) for one in self.estimands)

    def model_of(self, estimand: Estimand) -> Literal["by_arm", "cox"]:
        """The imputation model behind it."""
        return self.curve_model if isinstance(estimand, FromCurve) else "cox"
