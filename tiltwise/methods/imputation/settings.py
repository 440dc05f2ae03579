"""The settings of the imputation method, and their defaults."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag

from tiltwise.analysis.forms import Form
from tiltwise.analysis.imputing import VisitImputingAnalysis
from tiltwise.analysis.settings import BaseAnalysis, Interval
from tiltwise.analysis.strategy_names import usual_name
from tiltwise.base import Label
from tiltwise.data.trial import Trial
from tiltwise.methods.imputation.estimands import EstimandStatement, ImputationEstimand, Responder
from tiltwise.methods.imputation.model_settings import ArmContrast, MmrmSettings, ModelTerms
from tiltwise.methods.imputation.names import (
    INFERENCE_WORDS,
    REFERENCE_BASED,
    STRATEGY_WORDS,
    STRUCTURE_WORDS,
    Inference,
    Strategy,
)
from tiltwise.methods.imputation.stats.structures import StructureName
from tiltwise.methods.imputation.stats.subjects import DeltaShape

_Strategy = Annotated[Strategy, BeforeValidator(usual_name)]
_Multiples = list[Annotated[float, Field(ge=-1e6, le=1e6)]]
Delta = Annotated[
    Annotated[DeltaShape, Tag("name")] | Annotated[_Multiples, Field(min_length=1), Tag("list")],
    Discriminator(lambda value: "list" if isinstance(value, list) else "name"),
]

_INFERENCES = {
    "jackknife": "Jackknife: conditional means, with no random draws",
    "bootstrap": "Bootstrap: conditional means",
    "bayes": "Bayesian: multiple imputation, with Rubin's rules",
    "approximate_bayes": "Approximate Bayesian: multiple imputation, with Rubin's rules",
}
_CHOOSE_FIRST = (
    "Under a reference-based strategy conditional means give smaller standard errors, so choose "
    "before seeing results. Responders need multiple imputation."
)
_DELTAS = {
    "fixed": "δ at each visit from the event on",
    "growing": "δ, 2δ, 3δ and so on from the event",
    "all_missing": "δ at every missing visit",
}
_RUBIN = ["bayes", "approximate_bayes"]
_BOOTSTRAP = {"inference": ["bootstrap"]}
_CHOOSING = ("strategy", "strategies", "compare_strategies")
_HAS_REFERENCE = [{name: sorted(REFERENCE_BASED)} for name in _CHOOSING]
_STRATEGY_NEEDS = {name: {"data.arms": 2} for name in REFERENCE_BASED} | {
    name: {"baseline": True} for name in ("RTB", "RTB_mean")
}


class ImputationInterval(Interval):
    type: Literal["wald", "percentile"] = Field(
        default="wald",
        description="`percentile` needs the inference `bootstrap`.",
        json_schema_extra=Form("Kind of interval", when=_BOOTSTRAP, advanced=True, hint=""),
    )


class ImputationAnalysis(VisitImputingAnalysis):
    """A score at one or more visits. `alphas` are the deltas, in the outcome's units."""

    # The control is the default reference, and responders are compared within each imputation.
    summary_settings = (
        BaseAnalysis.summary_settings | {"imputations", "estimand_statement", "arm_contrasts"}
    ) - {"control", "estimands.contrast"}
    package = "tiltwise.methods.imputation"
    gives_correlation = True

    method: Literal["imputation"]
    inference: Inference = Field(
        description="Conditional means with the `jackknife` or the `bootstrap`, or multiple "
        "imputation with Rubin's rules: `bayes` or `approximate_bayes`. Under a reference-based "
        "strategy the first two give smaller standard errors, so choose before seeing results.",
        json_schema_extra=Form(options=_INFERENCES, hint=_CHOOSE_FIRST),
    )
    strategy: _Strategy | None = Field(
        default=None,
        description="For every event that `strategies` does not list, or for every drop-out if the "
        "data list no events. Default: `MAR`, unless `strategies` is given or the events' reasons "
        "are strategies' names. `J2R` is taken for `JR`.",
        json_schema_extra=Form(options=STRATEGY_WORDS, options_when=_STRATEGY_NEEDS),
    )
    strategies: dict[Label, _Strategy] | None = Field(
        default=None,
        description="An event's reason to its strategy. The key `otherwise` stands for every other "
        "reason. Without it or `strategy`, an unlisted reason must itself be a strategy's name.",
    )
    compare_strategies: list[_Strategy] = Field(
        default=[],
        description="Each is applied to every event, at delta 0, as an assumption.",
        json_schema_extra=Form(
            "Other strategies to set beside it",
            options=STRATEGY_WORDS,
            options_when=_STRATEGY_NEEDS,
        ),
    )
    references: dict[Label, Label] | None = Field(
        default=None,
        description="An arm to its reference arm. Default: the control.",
        json_schema_extra=Form(
            "Reference of each arm",
            names="arms",
            values="arms",
            unset="The control",
            when=_HAS_REFERENCE,
            advanced=True,
            hint="",
        ),
    )
    composite_value: float | None = Field(
        default=None,
        description="The score that the strategy `composite` gives from an event on. Default: the "
        "worst end of `bounds` or of the dataset's `scale`.",
        json_schema_extra=Form(
            "Score after a composite event",
            unset="The worst end of the range",
            when=[{name: ["composite"]} for name in _CHOOSING],
            hint="",
        ),
    )
    imputations: int | None = Field(
        default=None,
        ge=2,
        description="For Rubin's rules. Default: 1000.",
        json_schema_extra=Form(unset="1000", when={"inference": _RUBIN}, hint=""),
    )
    anchored: bool = Field(
        default=False,
        description="For conditional means: information-anchored standard errors, which are close "
        "to those of Rubin's rules.",
        json_schema_extra=Form(
            "Information-anchored errors",
            when={"inference": [None, "jackknife", "bootstrap"], "interval.type": [None, "wald"]},
            advanced=True,
        ),
    )
    covariance: list[StructureName] = Field(
        default=["us"],
        min_length=1,
        description="Structures to try, in order.",
        json_schema_extra=Form(
            "Covariance structures, in the order to try",
            options=STRUCTURE_WORDS,
            ordered=True,
            advanced=True,
            hint="",
        ),
    )
    visit_times: dict[Label, float] | None = Field(
        default=None,
        description="For the covariance `sp_exp`: the time of each visit after the baseline, in "
        "any one unit. Default: the numbers in the visits' names.",
        json_schema_extra=Form(
            "Time of each visit",
            names="later_visits",
            unset="The number in its name",
            when={"covariance": ["sp_exp"]},
            advanced=True,
            hint="In any one unit.",
        ),
    )
    covariance_by_arm: bool = Field(default=False, description="A covariance matrix for each arm.")
    covariates_by_visit: bool = Field(
        default=False,
        description="Each covariate has an effect of its own at each visit.",
        json_schema_extra=Form(when={"covariates": True}, advanced=True),
    )
    terms: ModelTerms = ModelTerms()
    estimation: Literal["reml", "ml"] = Field(
        default="reml",
        description="How the imputation model and the MMRM are fitted.",
        json_schema_extra=Form(
            "Fitted by",
            options={"reml": "Restricted maximum likelihood", "ml": "Maximum likelihood"},
            advanced=True,
            hint="",
        ),
    )
    missing_covariates: Literal["refuse", "mean"] = Field(
        default="refuse",
        description="`mean` fills each missing baseline or covariate with its mean over all arms.",
        json_schema_extra=Form(
            "A missing baseline or covariate",
            options={"refuse": "Stops the analysis", "mean": "Is filled with the overall mean"},
            advanced=True,
            hint="",
        ),
    )
    delta: Delta = Field(
        default="fixed",
        description="How many deltas an imputed value gets: 1 from the event on (`fixed`); 1, 2, 3 "
        "and so on (`growing`); 1 wherever it is (`all_missing`); or a list by visits since the "
        "event, whose last entry goes on.",
        json_schema_extra=Form(
            "How δ is added", options=_DELTAS, hint="Of a list of multiples, the last goes on."
        ),
    )
    bounds: Annotated[list[float], Field(min_length=2, max_length=2)] | None = Field(
        default=None,
        description="The score's range. Imputed values outside it are counted, and not clipped. "
        "Default: that of the dataset's `scale`, or else the range observed.",
        json_schema_extra=Form("Range of the score", parts=("lowest", "highest"), advanced=True),
    )
    estimands: list[ImputationEstimand] | None = Field(
        default=None,
        min_length=1,
        max_length=20,
        description="Default: `change` at the last visit, or `mean` if there is no baseline.",
    )
    arm_contrasts: list[ArmContrast] = Field(
        default=[],
        max_length=20,
        description="Weighted comparisons of arms, for each estimand that is a mean, at delta 0.",
        json_schema_extra=Form(
            "Weighted contrasts of arms",
            when={"data.arms": 3},
            advanced=True,
            hint='To pool doses against the control: [{"name": "Pooled", "weights": {"Low": 1, '
            '"High": 1}}]. Other weights must add up to 0.',
        ),
    )
    estimand_statement: EstimandStatement = EstimandStatement()
    mmrm: MmrmSettings = MmrmSettings()
    interval: ImputationInterval = ImputationInterval()

    forms: ClassVar = {
        "method": Form(
            proposed_when=[
                {"data.outcome": ["numeric"], "data.survival": False, f"data.{fact}": True}
                for fact in ("events", "baseline", "one_visit")
            ]
        ),
        "alphas": Form(
            symbol="δ",
            unset="About ±1.5 sd of the score",
            hint="Added to imputed values, in the score's units. Such as -8 to 8 by 1.",
        ),
        "primary_analysis": Form(
            options={"mmrm": "MMRM", "missing_as_failure": "Missing counts as no response"},
            options_when={
                "mmrm": {"primary.type": ["change", "mean", "percent_change"]},
                "missing_as_failure": {"primary.type": ["responder"]},
            },
        ),
    }

    @property
    def uses_rubin(self) -> bool:
        return self.inference in ("bayes", "approximate_bayes")

    @property
    def own_strategies(self) -> set[Strategy]:
        """Those of a resolved analysis, without the ones that are only compared."""
        return {self.strategy} if self.strategy else set((self.strategies or {}).values())

    @property
    def strategies_tried(self) -> set[Strategy]:
        return {*self.own_strategies, *self.compare_strategies}

    @property
    def strategy_words(self) -> str:
        first, *others = self.own_strategies or {"MAR"}
        return "each event's own strategy" if others else STRATEGY_WORDS[first]

    @property
    def inference_words(self) -> str:
        return INFERENCE_WORDS[self.inference] + ", information-anchored" * self.anchored

    @property
    def responders(self) -> list[Responder]:
        return [one for one in self.estimands or () if isinstance(one, Responder)]

    @property
    def covariates_at_each_visit(self) -> list[str]:
        return (self.covariates or []) if self.covariates_by_visit else self.terms.by_visit

    def for_subgroup(self) -> Self:
        own = self.own_strategies
        changes: dict[str, object] = {
            "compare_strategies": [],
            "references": self.references if own & REFERENCE_BASED else None,
            "composite_value": self.composite_value if "composite" in own else None,
            "mmrm": MmrmSettings(),
            "arm_contrasts": [],
        }
        return self.model_copy(update=changes)

    def assumption_names(self, trial: Trial) -> list[str]:
        is_share = any(one.resolved_name == self.primary_name for one in self.responders)
        return ["missing_as_failure" if is_share else "mmrm", *self.compare_strategies]

    def longest_step(self, trial: Trial) -> float | None:
        """A mean's comparisons have a formula at every delta."""
        return super().longest_step(trial) if self.responders else None

    @property
    def baseline_visit(self) -> str | None:
        return self.baseline
