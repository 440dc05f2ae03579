"""The settings of the imputation method, and their defaults."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import (
    AlphaRange,
    BaseAnalysis,
    Bootstrap,
    Interval,
    Workload,
    alpha_grid,
    check_unique_names,
)
from tiltwise.base import Label, Request
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.methods.imputation import data_checks, setting_checks
from tiltwise.methods.imputation.cohort import Cohort, reasons_of
from tiltwise.methods.imputation.cost import workload_of
from tiltwise.methods.imputation.estimands import ImputationEstimand, Responder, VisitMean
from tiltwise.methods.imputation.names import (
    INFERENCE_WORDS,
    REFERENCE_BASED,
    STRATEGY_WORDS,
    STRUCTURE_WORDS,
    Inference,
    Strategy,
    strategy_named,
)
from tiltwise.methods.imputation.stats.structures import StructureName
from tiltwise.methods.imputation.stats.subjects import DeltaShape

_DEFAULT_IMPUTATIONS = 1000
_DEFAULT_STEP = 0.15  # between the default deltas, in standard deviations of the outcome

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
_HAS_REFERENCE = [
    {name: sorted(REFERENCE_BASED)} for name in ("strategy", "strategies", "compare_strategies")
]
_STRATEGY_NEEDS = {name: {"data.arms": 2} for name in REFERENCE_BASED} | {
    name: {"baseline": True} for name in ("RTB", "RTB_mean")
}


class MmrmSettings(Request):
    """The MMRM that is reported beside the imputations, as the assumption `mmrm`."""

    df: Literal["satterthwaite", "kenward_roger"] = Field(
        default="satterthwaite",
        description="Kenward-Roger also adjusts the standard errors.",
        json_schema_extra=Form(
            "MMRM: degrees of freedom", options={"kenward_roger": "Kenward-Roger"}, advanced=True
        ),
    )
    data: Literal["fit", "observed"] = Field(
        default="fit",
        description="The imputation model's fit data, or all observed values.",
        json_schema_extra=Form(
            "MMRM: values fitted",
            options={"fit": "Those of the imputation model", "observed": "All that were observed"},
            advanced=True,
        ),
    )
    ls_means: Literal["subjects", "sas"] = Field(
        default="subjects",
        description="Average over all subjects or, as SAS does, weight a category's levels "
        "equally and average numbers over the fitted values. Differences are the same.",
        json_schema_extra=Form(
            "MMRM: LS means",
            options={"subjects": "Averaged over subjects", "sas": "As in SAS"},
            advanced=True,
        ),
    )


class ImputationInterval(Interval):
    type: Literal["wald", "percentile"] = Field(
        default="wald",
        description="`percentile` needs the inference `bootstrap`.",
        json_schema_extra=Form("Kind of interval", when=_BOOTSTRAP, advanced=True, hint=""),
    )


class ImputationAnalysis(BaseAnalysis):
    """A score at one or more visits. `alphas` are the deltas, in the outcome's units."""

    # The control is the default reference, and responders are compared within each imputation.
    summary_settings = (BaseAnalysis.summary_settings | {"imputations"}) - {
        "control",
        "estimands.contrast",
    }
    accepts_covariates = True

    method: Literal["imputation"]
    baseline: Label | None = Field(
        description="The baseline visit, or null if there is none.",
        json_schema_extra=Form("Baseline visit", names="visits", unset="There is none", hint=""),
    )
    inference: Inference = Field(
        description="Conditional means with the `jackknife` or the `bootstrap`, or multiple "
        "imputation with Rubin's rules: `bayes` or `approximate_bayes`. Under a reference-based "
        "strategy the first two give smaller standard errors, so choose before seeing results.",
        json_schema_extra=Form(options=_INFERENCES, hint=_CHOOSE_FIRST),
    )
    strategy: Strategy | None = Field(
        default=None,
        description="For every event, or for every drop-out if the data list no events. Default: "
        "`MAR`, unless `strategies` is given or the events' reasons are strategies' names.",
        json_schema_extra=Form(options=STRATEGY_WORDS, options_when=_STRATEGY_NEEDS),
    )
    strategies: dict[Label, Strategy] | None = Field(
        default=None,
        description="An event's reason to its strategy. An unlisted reason is refused, unless it "
        "is itself a strategy's name.",
    )
    compare_strategies: list[Strategy] = Field(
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
        "Default: the range observed.",
        json_schema_extra=Form("Range of the score", parts=("lowest", "highest"), advanced=True),
    )
    estimands: list[ImputationEstimand] | None = Field(
        default=None,
        min_length=1,
        max_length=20,
        description="Default: `change` at the last visit, or `mean` if there is no baseline.",
    )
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
        "bootstrap.replicates": Form(when=_BOOTSTRAP),
        "primary_analysis": Form(
            options={"mmrm": "MMRM", "missing_as_failure": "Missing counts as no response"}
        ),
    }

    def select(self, trial: Trial) -> Trial:
        """The baseline is always among the visits, and by default none before it is."""
        visits = self.visits
        if self.baseline in trial.visits:
            wanted = visits or trial.visits[trial.visits.index(self.baseline) :]
            visits = [one for one in trial.visits if one in wanted or one == self.baseline]
        return trial.select(self.arms, visits)

    def _resolve_method(self, trial: Trial, limits: Limits) -> Self:
        setting_checks.check_visits(self, trial)
        setting_checks.check_inference(self, limits)
        filled: dict[str, Any] = {
            **self._resolve_strategies(trial),
            "estimands": self._resolve_estimands(trial),
            "visit_times": setting_checks.visit_times(self, trial),
            "imputations": self.imputations or (_DEFAULT_IMPUTATIONS if self.uses_rubin else None),
            "bootstrap": self.bootstrap
            if self.inference == "bootstrap"
            else Bootstrap(replicates=0),
        }
        resolved = self.model_copy(update=filled)
        setting_checks.check_model(resolved, trial)
        setting_checks.check_estimands(resolved, trial)
        data_checks.check_columns(resolved, trial)
        cohort = Cohort(resolved, trial)
        data_checks.check_cohort(cohort)
        alphas = alpha_grid(self.alphas or _default_deltas(cohort), limits)
        data_checks.check_deltas(alphas, cohort)
        return resolved.model_copy(update={"alphas": alphas})

    def _resolve_strategies(self, trial: Trial) -> dict[str, Any]:
        reasons = reasons_of(trial)
        names_one = any(strategy_named(reason) not in (None, "MAR") for reason in reasons or ())
        if self.strategies is None and (self.strategy or not names_one):
            return {"strategy": self.strategy or "MAR"}
        return {"strategy": None, "strategies": setting_checks.strategies_for(self, reasons)}

    def _resolve_estimands(self, trial: Trial) -> list[VisitMean | Responder]:
        asked = self.estimands or [VisitMean(type="mean" if self.baseline is None else "change")]
        check_unique_names(asked)
        return [
            one.model_copy(
                update={"name": one.resolved_name, "visit": one.visit or trial.visits[-1]}
            )
            for one in asked
        ]

    @property
    def uses_rubin(self) -> bool:
        return self.inference in ("bayes", "approximate_bayes")

    @property
    def own_strategies(self) -> set[Strategy]:
        """Those of a resolved analysis, without the ones that are only compared."""
        return {self.strategy} if self.strategy else set((self.strategies or {}).values())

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

    def for_subgroup(self) -> Self:
        references = self.references if self.own_strategies & REFERENCE_BASED else None
        return self.model_copy(
            update={"compare_strategies": [], "references": references, "mmrm": MmrmSettings()}
        )

    def assumption_names(self, trial: Trial) -> list[str]:
        is_share = any(one.resolved_name == self.primary_name for one in self.responders)
        return ["missing_as_failure" if is_share else "mmrm", *self.compare_strategies]

    def workload(self, trial: Trial) -> Workload:
        return workload_of(Cohort(self, trial))

    def n_draws(self, trial: Trial) -> int:
        if self.inference == "jackknife":
            return sum(arm.n for arm in trial.arms)
        return self.imputations or self.bootstrap.replicates

    @property
    def draws_pointer(self) -> str:
        if self.inference == "jackknife":
            return "/analysis/inference"
        return "/analysis/imputations" if self.uses_rubin else super().draws_pointer

    @property
    def baseline_visit(self) -> str | None:
        return self.baseline


def _default_deltas(cohort: Cohort) -> AlphaRange:
    """Ten round steps either way, which reach about one and a half standard deviations."""
    wanted = _DEFAULT_STEP * float(np.nanstd(cohort.subjects.outcomes[:, -1]))
    power = math.floor(math.log10(wanted))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    step = min(steps, key=lambda one: abs(math.log(one / wanted)))
    return AlphaRange.model_validate({"from": -10 * step, "to": 10 * step, "step": step})
