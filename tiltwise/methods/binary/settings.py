"""The settings of a binary analysis."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import (
    BaseAnalysis,
    Interval,
)
from tiltwise.base import Label
from tiltwise.data.trial import Trial
from tiltwise.inference.intervals import Rule
from tiltwise.methods.binary.assumptions import identifies_responders, obstacle_to
from tiltwise.methods.binary.estimands import (
    BinaryEstimand,
    Total,
    Visit,
    Weights,
    at_every_visit,
)
from tiltwise.methods.binary.forest_settings import (
    DEFAULT_FULL_VISITS,
    FORESTS,
    MAX_ARM_SIZE,
    MAX_TABLE_VISITS,
    MAX_TREES,
    SUGGESTED_ORDER,
    BinaryBootstrap,
    Forest,
    MarkovOrder,
)
from tiltwise.methods.binary.stats.benchmarks.catalogue import BENCHMARKS, CHAINS

__all__ = [
    "DEFAULT_FULL_VISITS",
    "MAX_ARM_SIZE",
    "MAX_TABLE_VISITS",
    "MAX_TREES",
    "SUGGESTED_ORDER",
    "BinaryAnalysis",
    "BinaryBootstrap",
    "BinaryInterval",
    "Forest",
    "MarkovOrder",
]

MAX_ESTIMANDS = 100
MAX_MEMORY = 6
BIAS_DRAWS = 100
_HIGHEST_ORDER_COMPARED = 6  # the next needs gigabytes

BenchmarkName = Literal[
    "robins",
    "past_only",
    "mar",
    "complete_case",
    "no_self_censoring",
    "copy_reference",
    "past_outcomes",
]

_ESTIMATORS = {
    "combined": "Combined: recommended. The mean of the next two, allowing for their gap",
    "sequential": "Sequential: the quickest",
    "likelihood": "Likelihood: one model of outcomes and attendance",
    "forest": "Random forests: to reproduce the papers' analysis",
}
EstimatorName = Literal["forest", "sequential", "likelihood", "combined"]
_SUBJECTWISE = ["sequential", "likelihood", "combined"]
_SEQUENTIAL = {"estimator": _SUBJECTWISE}
_UNLESS_FORESTS = {"estimator": [None, *_SUBJECTWISE]}
_BENCHMARK_WORDS = {"robins": "Earlier outcomes and later records (Robins)"} | {
    name: one.label for name, one in BENCHMARKS.items()
}
_BENCHMARK_NEEDS = {
    name: {"data.arms": 1 + one.needs_control, "data.completers": one.min_completers}
    for name, one in BENCHMARKS.items()
}


def _using(estimators: list[str], benchmarks: list[str]) -> list[dict[str, list[str]]]:
    """The condition on the page that one of these estimators runs with one of these benchmarks."""
    return [
        {"estimator": estimators, name: benchmarks} for name in ("benchmark", "compare_benchmarks")
    ]


class BinaryInterval(Interval):
    type: Literal["percentile", "symmetric", "studentized", "symmetric_studentized"] | None = Field(
        default=None,
        description="Default: 'symmetric', or 'symmetric_studentized' for the salbm preset.",
        json_schema_extra=Form(
            "Kind of interval",
            options_when=dict.fromkeys(("studentized", "symmetric_studentized"), FORESTS),
            advanced=True,
        ),
    )
    centre: Literal["estimate", "bootstrap_mean"] | None = Field(
        default=None,
        description="Default: 'estimate', or 'bootstrap_mean' for the salbm preset.",
        json_schema_extra=Form("Centre of the interval", advanced=True),
    )

    @property
    def is_studentized(self) -> bool:
        return self.type in ("studentized", "symmetric_studentized")

    @property
    def rule(self) -> Rule:
        """Of a resolved analysis."""
        assert self.type is not None
        assert self.centre is not None
        return Rule(self.type, self.level, self.centre)


class BinaryAnalysis(BaseAnalysis):
    """Repeated 0/1 outcomes with any pattern of missing visits."""

    summary_settings = BaseAnalysis.summary_settings | {"allow_for_bias"}
    package = __package__
    accepts_covariates = True

    method: Literal["binary"]
    estimator: EstimatorName | None = Field(
        default=None,
        description="'combined' is recommended: the mean of 'sequential' and 'likelihood', with "
        "intervals that allow for their gap. Default: 'forest', or 'sequential' if the forests "
        "cannot serve: over 12 visits with no Markov order, covariates, or another benchmark.",
        json_schema_extra=Form(options=_ESTIMATORS, hint=""),
    )
    benchmark: BenchmarkName = Field(
        default="robins",
        description="The assumption at alpha = 0. The forests have only 'robins'.",
        json_schema_extra=Form(
            options=_BENCHMARK_WORDS,
            options_when=_BENCHMARK_NEEDS,
            when=_UNLESS_FORESTS,
            hint="What is assumed at an alpha of 0.",
        ),
    )
    compare_benchmarks: list[BenchmarkName] | None = Field(
        default=None,
        description="Not for forests: more benchmarks to show side by side, at alpha = 0.",
        json_schema_extra=Form(
            "Other benchmarks to set beside it",
            options=_BENCHMARK_WORDS,
            options_when=_BENCHMARK_NEEDS,
            when=_UNLESS_FORESTS,
            hint="",
        ),
    )
    memory: int | None = Field(
        default=None,
        ge=1,
        le=MAX_MEMORY,
        description="Not for forests: how many earlier true outcomes are carried. Default: 3.",
        json_schema_extra=Form(
            unset="3", when=_SEQUENTIAL, hint="How many earlier outcomes are carried."
        ),
    )
    long_memory: bool | None = Field(
        default=None,
        description="Sequential and combined: also use the share of ones among the outcomes "
        "before those carried. Default: true.",
        json_schema_extra=Form(when=_using(["sequential", "combined"], ["robins"]), advanced=True),
    )
    trait: bool | None = Field(
        default=None,
        description="Give each subject a lasting trait in the chain of outcomes: that of 'mar', "
        "'complete_case', 'copy_reference' and the likelihood estimator. Default: true.",
        json_schema_extra=Form(
            "Subjects differ in a lasting way",
            when=_using(_SUBJECTWISE, CHAINS) + _using(["likelihood", "combined"], ["robins"]),
            advanced=True,
        ),
    )
    reason_weights: dict[Label, Annotated[float, Field(ge=0, le=1e6)]] | None = Field(
        default=None,
        description="Not for forests: for each reason of an event, what alpha is multiplied by "
        "from the event's visit on. 0 keeps those visits at the benchmark. Default: 1.",
        json_schema_extra=Form(
            "Weight of alpha after an event, by its reason",
            names="reasons",
            usual=1,
            when=_SEQUENTIAL,
        ),
    )
    markov_order: MarkovOrder | None = Field(
        default=None,
        description="Of the forests. Default: 'full' up to 12 visits. Needed beyond.",
        json_schema_extra=Form(
            "Markov order",
            unset="full",
            when=FORESTS,
            hint="Beyond 12 visits, choose an order such as 3.",
        ),
    )
    preset: Literal["recommended", "salbm"] = Field(
        default="recommended",
        description="Defaults for the other fields, which override it.",
        json_schema_extra=Form(options={"salbm": "As in the R package salbm"}, when=FORESTS),
    )
    estimands: list[BinaryEstimand] = Field(
        default=[Total(type="total"), Visit(type="visit")], min_length=1, max_length=MAX_ESTIMANDS
    )
    every_visit: bool = Field(
        default=False,
        description="Also estimate the mean and the running total at each visit.",
        json_schema_extra=Form("Also estimate every visit", advanced=True),
    )
    alpha_weights: Weights | None = Field(
        default=None,
        description="What alpha is multiplied by at each visit. Default: 1.",
        json_schema_extra=Form(
            "Weight of alpha at each visit", names="visits", usual=1, advanced=True, hint=""
        ),
    )
    forest: Forest = Forest()
    calibrate: bool | None = Field(
        default=None,
        description="Default: true, or false for the salbm preset.",
        json_schema_extra=Form("Calibrate the forests", when=FORESTS, advanced=True),
    )
    share_visits: bool | None = Field(
        default=None,
        description="In a Markov model, let the middle visits share one forest. "
        "Default: true, or false for the salbm preset.",
        json_schema_extra=Form("Share a forest between visits", when=FORESTS, advanced=True),
    )
    correct_responders: bool | None = Field(
        default=None,
        description="Correct the bias of 'at_least' and 'run' by refitting to the fitted law. "
        "Needs calibration. Default: the same as `calibrate`.",
        json_schema_extra=Form("Correct responders for bias", when=FORESTS, advanced=True),
    )
    allow_for_bias: bool | None = Field(
        default=None,
        description="Widen the intervals by the smoothing bias that refitting to the fitted law "
        "shows. Needs calibration and resampled subjects. Default: true in a Markov model that "
        "has both.",
        json_schema_extra=Form("Widen intervals for bias", when=FORESTS, advanced=True),
    )
    bootstrap: BinaryBootstrap = BinaryBootstrap()
    interval: BinaryInterval = BinaryInterval()

    forms: ClassVar = {
        "method": Form(proposed_when={"data.outcome": ["binary"]}),
        "alphas": Form(
            unset="-5 to 5 by 0.5",
            hint="The log odds ratio of outcome 1, missed against attended visits.",
        ),
        "covariates": Form(when=_UNLESS_FORESTS),
        "primary_analysis": Form(
            options={
                "mcar": "Missing completely at random",
                "missing_as_0": "Every missing value is 0",
                "missing_as_1": "Every missing value is 1",
            },
            options_when={"mcar": {"primary.type": ["total", "visit"]}},
        ),
    }

    @property
    def is_sequential(self) -> bool:
        """Whether each subject's own missed visits are filled in, as by all but the forests."""
        return self.estimator in _SUBJECTWISE

    @property
    def uses_robins(self) -> bool:
        return "robins" in (self.benchmark, *(self.compare_benchmarks or ()))

    @property
    def uses_long_memory(self) -> bool:
        """Whether it has a model that `long_memory` is a setting of."""
        return self.uses_robins and self.estimator in ("sequential", "combined")

    @property
    def uses_chain(self) -> bool:
        """Whether it has a model that `trait` is a setting of."""
        is_joint = self.uses_robins and self.estimator in ("likelihood", "combined")
        return is_joint or not {self.benchmark, *(self.compare_benchmarks or ())}.isdisjoint(CHAINS)

    @property
    def names_its_benchmark(self) -> bool:
        """Whether a reader must be told which benchmark is meant."""
        return self.benchmark != "robins" or bool(self.compare_benchmarks)

    @property
    def order(self) -> int | None:
        """The Markov order of a resolved analysis, or None for the full model."""
        return self.markov_order if isinstance(self.markov_order, int) else None

    @property
    def uses_floor(self) -> bool:
        return self.preset == "recommended" or bool(self.calibrate)

    @property
    def corrects_responders(self) -> bool:
        return bool(self.correct_responders) and any(e.is_responder for e in self.estimands)

    @property
    def n_bias_draws(self) -> int:
        """Refits that measure the smoothing bias. For intervals alone, at most one a replicate."""
        if self.corrects_responders:
            return BIAS_DRAWS
        draws = min(BIAS_DRAWS, self.bootstrap.replicates)
        return draws if self.calibrate and draws > 1 else 0

    @property
    def all_estimands(self) -> list[BinaryEstimand]:
        """Of a resolved analysis, with those that `every_visit` adds."""
        return self.estimands + at_every_visit(self.visits or [] if self.every_visit else [])

    def other_orders(self) -> list[int | None]:
        """The models that a Markov result is set beside: its neighbours, and the full model."""
        if self.order is None:
            return []
        n_visits = len(self.visits or [])
        neighbours = [
            order
            for order in (self.order - 1, self.order + 1)
            if order >= 1 and 2 * order + 1 < n_visits and order <= _HIGHEST_ORDER_COMPARED
        ]
        return [*neighbours, None] if n_visits <= DEFAULT_FULL_VISITS else [*neighbours]

    def other_memories(self) -> list[int]:
        """The memories that a sequential result is set beside. No visit has more before it."""
        most = min(MAX_MEMORY, len(self.visits or []) - 1)
        return (
            [m for m in (self.memory - 1, self.memory + 1) if 1 <= m <= most] if self.memory else []
        )

    def compared_benchmarks(self, trial: Trial) -> list[str]:
        """Those of `compare_benchmarks` that this trial allows. The main one is shown anyway."""
        others = [name for name in self.compare_benchmarks or () if name != self.benchmark]
        return [name for name in others if not obstacle_to(name, trial)]

    def assumption_names(self, trial: Trial) -> list[str]:
        primary = next(one for one in self.estimands if one.resolved_name == self.primary_name)
        compared = self.compared_benchmarks(trial)
        if primary.is_responder:
            return [*filter(identifies_responders, compared), "missing_as_0", "missing_as_1"]
        return [*compared, "mcar", "missing_as_0", "missing_as_1"]

    def for_subgroup(self) -> Self:
        plain = self.model_copy(update={"every_visit": False, "compare_benchmarks": None})
        used = {"long_memory": plain.uses_long_memory, "trait": plain.uses_chain}
        return plain.model_copy(update={name: None for name in used if not used[name]})

    def longest_step(self, trial: Trial) -> float | None:
        """A weight above 1 makes the curves bend within a shorter step of alpha."""
        assert isinstance(self.alpha_weights, list)
        most = max(self.alpha_weights) * max([1.0, *(self.reason_weights or {}).values()])
        usual = super().longest_step(trial)
        return usual and usual / max(most, 1.0)

    @property
    def draws_depend_on_grid(self) -> bool:
        """These start a replicate's fit at one alpha from its fit at the others."""
        if self.benchmark == "robins":
            return self.estimator in ("sequential", "combined")
        return self.benchmark == "no_self_censoring"

    def fit_settings(self) -> dict[str, Any]:
        return super().fit_settings() | {"bias_draws": self.n_bias_draws} | self._control_if_read

    def replicate_settings(self) -> dict[str, Any]:
        return super().replicate_settings() | self._control_if_read

    @property
    def _control_if_read(self) -> dict[str, Any]:
        """Adjusting and copying the reference tie the arms together, around the control."""
        benchmarks = self.benchmark, *(self.compare_benchmarks or ())
        return (
            {"control": self.control} if self.covariates or "copy_reference" in benchmarks else {}
        )
