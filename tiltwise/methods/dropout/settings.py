"""The settings of the dropout method, and their check against a dataset."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Discriminator, Field, Tag, field_validator

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import (
    BaseAnalysis,
    Bootstrap,
    Estimand,
    Interval,
)
from tiltwise.base import Label, Request, null_is_default
from tiltwise.data.trial import Trial
from tiltwise.methods.dropout.rho import Rho

_DEFAULT_GAP_TERMS = [1, 2, 3]

_Jackknife = Literal["fixed", "retune", "none"]
Terms = Annotated[list[Annotated[int, Field(ge=1, le=6)]], Field(min_length=1, max_length=6)]
GapTerms = Annotated[
    Annotated[Terms, Tag("list")] | Annotated[dict[Label, Terms], Tag("by_visit")],
    Discriminator(lambda value: "by_visit" if isinstance(value, dict) else "list"),
]

_INTERVAL_WORDS = {
    form + suffix: words + error
    for form, words in [
        ("wald", "Wald"),
        ("equal_tailed", "Equal-tailed"),
        ("symmetric", "Symmetric"),
    ]
    for suffix, error in [("", ""), ("_if", ", influence function"), ("_jk", ", jackknife")]
}


class DropoutEstimand(Estimand):
    """The last visit's mean had nobody left, or its change. The contrast is a difference."""

    type: Literal["mean", "change"] = Field(
        json_schema_extra=Form(
            options={"mean": "Mean at the last visit", "change": "Change from baseline"}
        )
    )


class Bandwidths(Request):
    """Kernel bandwidths, in the outcome's units. One left out is cross-validated in each arm."""

    dropout: float | None = Field(default=None, gt=0, description="For the chance of leaving.")
    outcome: float | None = Field(default=None, gt=0, description="For the next outcome.")
    cap: float | None = Field(
        default=None, gt=0, description="The largest to try. Default: each arm's range of outcomes."
    )


class DropoutBootstrap(Bootstrap):
    """With a Wald interval, which needs none, `replicates` defaults to 0."""

    jackknife: bool | None = Field(
        default=None,
        description="Jackknife every replicate, so that `reuse` can give any interval type. "
        "Default: if the interval needs it, or it costs little.",
    )


class DropoutInterval(Interval):
    type: (
        Literal[
            "wald_if",
            "wald_jk",
            "equal_tailed_if",
            "equal_tailed_jk",
            "symmetric_if",
            "symmetric_jk",
            "wald",
            "equal_tailed",
            "symmetric",
        ]
        | None
    ) = Field(
        default=None,
        description="`_if` uses the influence function's standard error and `_jk` the "
        "jackknife's. With neither it is `_jk`, or `_if` if the data have gaps. "
        "Default: `symmetric`.",
    )

    @property
    def uses_jackknife(self) -> bool:
        return self.type is not None and self.type.endswith("_jk")

    @property
    def form(self) -> str:
        """`wald`, `equal_tailed` or `symmetric`."""
        return (self.type or "symmetric").removesuffix("_if").removesuffix("_jk")


class DropoutAnalysis(BaseAnalysis):
    """A numeric outcome with drop-out, and perhaps gaps. The first visit is the baseline."""

    package = __package__
    summary_settings = BaseAnalysis.summary_settings | {"estimands"}
    accepts_covariates = True

    method: Literal["dropout"]
    rho: Rho = Field(description="alpha x (rho(a) - rho(b)) is the log odds ratio of leaving.")
    estimands: list[DropoutEstimand] | None = Field(
        default=None, min_length=1, max_length=20, description="Default: `mean` and `change`."
    )
    bandwidths: Bandwidths = Bandwidths()
    folds: int | None = Field(
        default=None, ge=2, description="Consecutive blocks of subjects. Default: 10."
    )
    shuffle_folds: bool = Field(
        default=False, description="Shuffle before cutting, for data sorted by site or outcome."
    )
    jackknife: _Jackknife | None = Field(
        default=None,
        description="Keep the bandwidths for each deletion, or choose them again. Default: "
        "`fixed`; `none` if the interval does not need it and the trial is very large. "
        "True is `fixed` and false is `none`.",
    )
    imputations: int | None = Field(
        default=None, ge=2, le=1000, description="Default: 5. Null if the data have no gaps."
    )
    gap_terms: GapTerms | None = Field(
        default=None,
        description="Terms of the model for gaps, for all visits or by visit name: 1 intercept "
        "(always added), 2 previous outcome, 3 next observed outcome, 4 visits missed before it, "
        "5 the product of 3 and 4, 6 visits after the last one attended. Default: [1, 2, 3].",
    )
    bootstrap: DropoutBootstrap = DropoutBootstrap()
    interval: DropoutInterval = DropoutInterval()

    forms: ClassVar = {
        "method": Form(proposed_when={"data.outcome": ["numeric"]}),
        "alphas": Form(unset="-10 to 10 by 1", hint="Above 0, those who left had higher outcomes."),
        "estimands": Form(usual=["mean", "change"]),
        "primary_analysis": Form(options={"completers_only": "Completers only"}),
        "bootstrap.replicates": Form(unset="1000, or 0 for a Wald interval"),
        "interval.type": Form("Kind of interval", options=_INTERVAL_WORDS, advanced=True),
    }

    _null_bandwidths = null_is_default("bandwidths", Bandwidths)

    @field_validator("jackknife", mode="before", json_schema_input_type=_Jackknife | bool | None)
    @classmethod
    def _on_or_off(cls, value: object) -> object:
        return ("fixed" if value else "none") if isinstance(value, bool) else value

    def gap_terms_at(self, visit: str) -> list[int]:
        terms = self.gap_terms.get(visit) if isinstance(self.gap_terms, dict) else self.gap_terms
        return sorted({1, *(terms or _DEFAULT_GAP_TERMS)})

    @property
    def draws_depend_on_grid(self) -> bool:
        return False

    def assumption_names(self, trial: Trial) -> list[str]:
        return ["completers_only"]

    @property
    def baseline_visit(self) -> str | None:
        reports_change = any(estimand.type == "change" for estimand in self.estimands or ())
        return self.visits[0] if self.visits and reports_change else None

    def replicate_settings(self) -> dict[str, Any]:
        settings = super().replicate_settings()
        # Replicates that have the jackknife also serve an analysis that lacks it.
        if not self.bootstrap.jackknife:
            del settings["bootstrap.jackknife"], settings["jackknife"]
        return settings
