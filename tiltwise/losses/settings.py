"""The settings about losses to follow-up."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr

from tiltwise.analysis.forms import Form
from tiltwise.analysis.imputing import ImputingAnalysis
from tiltwise.analysis.settings import BaseAnalysis, Contrast, Estimand
from tiltwise.analysis.strategy_names import usual_name
from tiltwise.base import Label
from tiltwise.data.trial import Trial

Strategy = Literal["MAR", "JR", "CR", "RD"]
AsWritten = BeforeValidator(usual_name)
TimeUnit = Literal["days", "weeks", "months", "years"]

STRATEGIES: dict[Strategy, str] = {
    "MAR": "Lost at random",
    "JR": "Jump to reference",
    "CR": "Copy reference",
    "RD": "Like the retrieved drop-outs",
}
_INFERENCES = {
    "exact": "Exact: every possible future, weighted by its chance. No Monte Carlo error.",
    "imputation": "Multiple imputation: for a plan that names it.",
    "jackknife": "Jackknife: the exact estimate, with its repeated-sampling variance.",
}


class Ratio(Estimand):
    """An estimand that exists only as a ratio."""

    contrast: Contrast = Field(default="ratio", description="How an arm meets the control.")


class LossAnalysis(ImputingAnalysis):
    """`better` is `lower` if the event is bad. An alpha is the log of a factor on its rate."""

    summary_settings = BaseAnalysis.summary_settings - {"control"} | {"imputations", "time_unit"}
    forms: ClassVar[dict[str, Form]] = {
        "alphas": Form(
            unset="A factor from 1/7.4 to 7.4", hint="The log of the factor after a loss."
        ),
        "visits": Form(when=[]),
    }
    extremes: ClassVar[tuple[str, ...]]  # the names of the method's bounding assumptions

    lost: list[Label] | None = Field(
        default=None,
        description="Required if the data have reasons: those that count as a loss. The rest are "
        "administrative. Without reasons, everybody who ended early is lost.",
        json_schema_extra=Form(
            "Reasons that count as a loss", names="reasons", when={"data.events": True}
        ),
    )
    grace: float = Field(
        default=0,
        ge=0,
        description="Follow-up that ends at most this long before its planned end is complete.",
        json_schema_extra=Form("Grace period"),
    )
    strategy: Annotated[Strategy, AsWritten] = Field(
        default="MAR",
        description="Whom a subject resembles after a loss, at alpha = 0.",
        json_schema_extra=Form(options=dict(STRATEGIES.items())),
    )
    strategies: dict[Label, Annotated[Strategy, AsWritten]] | None = Field(
        default=None,
        description="By reason. The other losses follow `otherwise`, or else `strategy`.",
    )
    compare_strategies: list[Annotated[Strategy, AsWritten]] | None = Field(
        default=None,
        description="Each is applied to every loss, and listed beside the benchmark. Default: all "
        "that the data allow.",
    )
    inference: Literal["exact", "imputation", "jackknife"] = Field(
        default="exact", json_schema_extra=Form("Inference", options=_INFERENCES)
    )
    imputations: int | None = Field(
        default=None,
        ge=2,
        description="Default: 100.",
        json_schema_extra=Form("Imputations", when={"inference": ["imputation"]}, unset="100"),
    )
    time_unit: TimeUnit | None = Field(
        default=None,
        description="Of the data's times. With it, rates are yearly.",
        json_schema_extra=Form("Times are in", unset="Not stated"),
    )
    _is_subgroup: bool = PrivateAttr(default=False)

    @property
    def is_subgroup(self) -> bool:
        """Its subjects may lack some of the reasons that it names."""
        return self._is_subgroup

    def for_subgroup(self) -> Self:
        smaller = self.model_copy(update={"compare_strategies": []})
        smaller._is_subgroup = True
        return smaller

    def longest_step(self, trial: Trial) -> float | None:
        return None if self.inference == "exact" else super().longest_step(trial)

    def assumption_names(self, trial: Trial) -> Sequence[str]:
        return ["observed", *(self.compare_strategies or ()), *self.extremes]

    @property
    def stratified_by(self) -> list[str]:
        return []
