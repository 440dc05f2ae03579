"""The settings of the dropout method, and their check against a dataset."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import (
    AlphaRange,
    BaseAnalysis,
    Bootstrap,
    Estimand,
    Interval,
    Workload,
    alpha_grid,
    check_unique_names,
)
from tiltwise.base import Label, Request
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.methods.dropout import spare_jackknife
from tiltwise.methods.dropout.checks import check_covariates, check_data, has_gaps, outcome_range
from tiltwise.methods.dropout.cost import ArmCost, ArmSize
from tiltwise.methods.dropout.rho import Rho
from tiltwise.problems import Refusal, listed

_DEFAULT_ALPHAS = AlphaRange.model_validate({"from": -10, "to": 10, "step": 1})
_DEFAULT_FOLDS = 10
_DEFAULT_IMPUTATIONS = 5
_DEFAULT_GAP_TERMS = [1, 2, 3]
_MAX_LOG_TILT = 500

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
    """The mean at the last visit had nobody left, or its change from baseline."""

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
        "bootstrap.replicates": Form(unset="1000, or 0 for a Wald interval"),
        "interval.type": Form("Kind of interval", options=_INTERVAL_WORDS, advanced=True),
    }

    @field_validator("bandwidths", mode="before", json_schema_input_type=Bandwidths | None)
    @classmethod
    def _null_is_cross_validated(cls, value: object) -> object:
        return {} if value is None else value

    @field_validator("jackknife", mode="before", json_schema_input_type=_Jackknife | bool | None)
    @classmethod
    def _on_or_off(cls, value: object) -> object:
        return ("fixed" if value else "none") if isinstance(value, bool) else value

    def _resolve_method(self, trial: Trial, limits: Limits) -> Self:
        self.rho.check()
        check_data(trial, self.rho)
        check_covariates(trial, self.covariates or [])
        self._check_bandwidths(trial)
        gaps = has_gaps(trial)
        interval = self.interval
        if interval.type in (None, interval.form):
            named = f"{interval.form}_{'if' if gaps else 'jk'}"
            interval = interval.model_copy(update={"type": named})
        filled = {
            "alphas": self._resolve_alphas(limits),
            "estimands": self._resolve_estimands(),
            "folds": self._resolve_folds(trial),
            "imputations": (self.imputations or _DEFAULT_IMPUTATIONS) if gaps else None,
            "gap_terms": self._resolve_gap_terms(trial.visits[1:-1]),
            "interval": interval,
        }
        if not gaps:
            filled["gap_terms"] = None
        return self.model_copy(update=filled)._resolve_resampling(trial)

    def _resolve_alphas(self, limits: Limits) -> list[float]:
        alphas = alpha_grid(self.alphas or _DEFAULT_ALPHAS, limits)
        if max(-alphas[0], alphas[-1]) * self.rho.rise > _MAX_LOG_TILT:
            raise Refusal(
                "/analysis/alphas",
                "tilt_too_large",
                f"With this rho, keep alpha within {_MAX_LOG_TILT / self.rho.rise:g} of 0. "
                "Beyond that the odds ratio of leaving overflows.",
            )
        return alphas

    def _resolve_estimands(self) -> list[DropoutEstimand]:
        estimands = self.estimands or [DropoutEstimand(type="mean"), DropoutEstimand(type="change")]
        check_unique_names(estimands)
        return [each.model_copy(update={"name": each.resolved_name}) for each in estimands]

    def _resolve_folds(self, trial: Trial) -> int:
        smallest = min(trial.arms, key=lambda arm: arm.n)
        if self.folds is not None and self.folds > smallest.n:
            raise Refusal(
                "/analysis/folds",
                "too_many_folds",
                f"Arm '{smallest.name}' has {smallest.n} subjects, so at most that many folds.",
            )
        return self.folds or min(_DEFAULT_FOLDS, smallest.n)

    def _resolve_gap_terms(self, inner: tuple[str, ...]) -> list[int] | dict[str, list[int]]:
        for visit in self.gap_terms if isinstance(self.gap_terms, dict) else ():
            if visit not in inner:
                raise Refusal(
                    "/analysis/gap_terms",
                    "unknown_name",
                    f"'{visit}' is not a visit between the first and the last: "
                    f"{listed(inner) or 'there are none'}.",
                )
        if isinstance(self.gap_terms, dict):
            return {visit: self.gap_terms_at(visit) for visit in inner}
        return self.gap_terms_at("")

    def gap_terms_at(self, visit: str) -> list[int]:
        terms = self.gap_terms.get(visit) if isinstance(self.gap_terms, dict) else self.gap_terms
        return sorted({1, *(terms or _DEFAULT_GAP_TERMS)})

    def _check_bandwidths(self, trial: Trial) -> None:
        spread = max(map(outcome_range, trial.arms))
        for field, share in (("dropout", 1e-9), ("outcome", 1e-9), ("cap", 1 / 200)):
            value = getattr(self.bandwidths, field)
            if value is not None and not share * spread < value < 1e9 * spread:
                raise Refusal(
                    f"/analysis/bandwidths/{field}",
                    "bandwidth_out_of_range",
                    f"Bandwidths are in the outcome's units: give '{field}' above "
                    f"{share * spread:g} and below {1e9 * spread:g}.",
                )

    def _resolve_resampling(self, trial: Trial) -> Self:
        """Decide on the jackknife, in the fit and in the replicates, and on their number."""
        sizes = [ArmSize.of(arm) for arm in trial.arms]
        needed = self.interval.uses_jackknife
        is_wald = self.interval.form == "wald"
        shape = sizes, len(self.grid), self.bandwidths.outcome
        affordable = spare_jackknife.fits_the_fit(*shape, self.imputations)
        wanted = needed or self.bootstrap.jackknife
        jackknife = self.jackknife or ("fixed" if wanted or affordable else "none")
        if wanted and jackknife == "none":
            asker = f"The interval '{self.interval.type}'" if needed else "'bootstrap.jackknife'"
            raise Refusal(
                "/analysis/jackknife",
                "jackknife_needed",
                f"{asker} needs 'fixed' or 'retune'. An '_if' interval does without.",
            )
        in_replicates = self.bootstrap.jackknife
        if needed and not is_wald and in_replicates is False:
            raise Refusal(
                "/analysis/bootstrap/jackknife",
                "jackknife_needed",
                f"The interval '{self.interval.type}' needs the jackknife in every replicate. "
                "Set this to true, or leave it out.",
            )
        if in_replicates is None:
            cheap = spare_jackknife.fits_a_replicate(*shape)
            in_replicates = needed or (cheap and jackknife == "fixed" and not self.imputations)
        unasked = is_wald and "replicates" not in self.bootstrap.model_fields_set
        bootstrap = DropoutBootstrap(
            replicates=0 if unasked else self.bootstrap.replicates, jackknife=in_replicates
        )
        return self.model_copy(update={"jackknife": jackknife, "bootstrap": bootstrap})

    def _cost(self, size: ArmSize, *, replicate: bool) -> tuple[int, ArmCost]:
        """The number of completed data sets, and the cost of each."""
        assert self.folds is not None
        cost = size.cost(len(self.grid), self.folds, self.bandwidths.outcome, replicate=replicate)
        return (self.imputations or 1) if size.has_gaps else 1, cost

    @property
    def _n_searches(self) -> int:
        return (self.bandwidths.dropout is None) + (self.bandwidths.outcome is None)

    def _jackknife_seconds(self, sizes: list[ArmSize], *, replicate: bool) -> float:
        seconds = 0.0
        for size in sizes:
            n_sets, cost = self._cost(size, replicate=replicate)
            each = cost.jackknife + (0 if replicate else cost.influence)
            if self.jackknife == "retune" and self._n_searches:
                each = size.n * (self._n_searches * cost.search + cost.estimate)
            seconds += n_sets * float(each)
        return seconds

    def workload(self, trial: Trial) -> Workload:
        sizes = [ArmSize.of(arm) for arm in trial.arms]
        fit = self._jackknife_seconds(sizes, replicate=False) * (self.jackknife != "none")
        replicate = self._jackknife_seconds(sizes, replicate=True) * bool(self.bootstrap.jackknife)
        memory = 0
        for size in sizes:
            n_sets, cost = self._cost(size, replicate=False)
            by_visit = cost.estimate * (1 + len(trial.visits) / 2)
            fit += n_sets * (cost.impute + (3 + self._n_searches) * cost.search + by_visit)
            memory = max(memory, cost.memory_bytes)
            n_sets, cost = self._cost(size, replicate=True)
            each = cost.impute + self._n_searches * cost.search + cost.estimate
            replicate += cost.draw + n_sets * each
        n_arms, n_alphas = len(sizes), len(self.grid)
        by_estimand = 5 * n_arms * n_alphas + 8 * (n_arms - 1) * n_alphas**2
        by_arm = (len(trial.visits) + 30) * n_alphas + len(trial.visits) ** 2
        return Workload(
            fit_seconds=float(fit),
            replicate_seconds=float(replicate),
            replicate_values=n_arms * (6 * n_alphas + 1),
            result_values=len(self.estimands or ()) * by_estimand + n_arms * by_arm,
            memory_bytes=memory,
            advice="Use the interval 'symmetric_if' with jackknife 'none', or fewer alphas or "
            "imputations, or fix the bandwidths.",
        )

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
