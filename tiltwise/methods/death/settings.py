"""The settings of the death method, and their check against a dataset."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import Alphas, BaseAnalysis, Workload, alpha_grid, check_names
from tiltwise.base import Label, Request
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.methods.death.cohort import LARGEST_NUMBER, Cohort, check_cohort
from tiltwise.methods.death.cost import Size, workload_of
from tiltwise.methods.death.estimands import MAX_ESTIMANDS, DeathEstimand, resolve_estimands
from tiltwise.problems import Refusal, listed

_DEFAULT_STEPS_EACH_SIDE = 5
_DEFAULT_STEPS = range(-_DEFAULT_STEPS_EACH_SIDE, _DEFAULT_STEPS_EACH_SIDE + 1)

_Weight = Annotated[float, Field(ge=-1e12, le=1e12)]
_Bound = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
_Bounds = Annotated[list[_Bound], Field(min_length=2, max_length=2)]
_Level = Annotated[float, Field(ge=0, le=1)]

_MODELS = {
    "tilt": "Tilting: the completers' distribution, tilted",
    "chained_equations": "Chained equations: missing at random, shifted",
}
_TILTED, _CHAINED = ({"imputation_model": [name]} for name in _MODELS)
_CHANGE = "For the change from baseline, give the baseline -1 and the last visit 1."


class Ties(Request):
    """Two patients are tied in theta when they differ by no more than this."""

    survival: float = Field(default=0, ge=0, description="Between two times of death.")
    endpoint: float = Field(default=0, ge=0, description="Between two survivors' endpoints.")


class NamedBounds(Request):
    """The same as [lower, upper]."""

    lower: _Bound
    upper: _Bound


class DeathAnalysis(BaseAnalysis):
    """Ranks deaths by time and survivors by an endpoint. A positive alpha raises imputed endpoints.

    `better` orders the survivors only, and positive theta always favours the arm. Chained
    equations have their own sensitivity parameter, in `deltas`, and no alphas.
    """

    summary_settings = (BaseAnalysis.summary_settings - {"better"}) | {"estimands"}
    accepts_covariates = True

    method: Literal["death"]
    duration: float = Field(
        gt=0,
        description="A survival time up to and including this is a death.",
        json_schema_extra=Form(follows="duration"),
    )
    endpoint: dict[Label, _Weight] = Field(
        min_length=1,
        description="Visit name to weight. The endpoint is the weighted sum.",
        json_schema_extra=Form(
            "Endpoint: the weight of each visit", names="visits", unset="0", hint=_CHANGE
        ),
    )
    baseline: Label | None = Field(
        default=None,
        description="The first visit, if it is a baseline. Default: there is none.",
        json_schema_extra=Form("Baseline visit", names="visits", unset="There is none", hint=""),
    )
    covariates: list[Label] | None = Field(
        default=None, description="Default: all. [] is none.", json_schema_extra=Form(usual="all")
    )
    bounds: _Bounds | None = Field(
        default=None,
        description="[lower, upper]. Follow-up values lie strictly between, imputed ones too.",
        json_schema_extra=Form("Bounds of the outcome", parts=("lower", "upper")),
    )
    imputation_model: Literal["tilt", "chained_equations"] = Field(
        default="tilt",
        description="The completers' law tilted by `alphas`, or chained equations shifted by "
        "`deltas`.",
        json_schema_extra=Form("How gaps are filled", options=_MODELS),
    )
    deltas: Alphas | None = Field(
        default=None,
        description="For chained equations: what is added to each missing visit, in the outcome's "
        "units, or on the logit scale if there are bounds. Sorted, and 0 is added.",
        json_schema_extra=Form(symbol="δ", unset="About ±0.5 sd", when=_CHAINED),
    )
    residuals: Literal["normal", "kernel"] = Field(
        default="normal", json_schema_extra=Form(when=_TILTED)
    )
    kernel_scale: float | None = Field(
        default=None,
        ge=0.1,
        le=10,
        description="For kernel residuals: the kernel's sd, in bandwidths. Default: sqrt(2).",
        json_schema_extra=Form(when={"residuals": ["kernel"]}, advanced=True),
    )
    imputations: int = Field(default=100, ge=1, le=100_000)
    quantiles: list[_Level] = Field(
        default=[0.25, 0.5, 0.75], max_length=101, description="Levels, counted from the worst."
    )
    ties: Ties = Ties()
    estimands: list[DeathEstimand] | None = Field(
        default=None,
        min_length=1,
        max_length=MAX_ESTIMANDS,
        description="Default: theta, the survivors' difference, and `sace` at five shifts.",
    )

    forms: ClassVar = {
        "method": Form(proposed_when={"data.survival": True}),
        "alphas": Form(
            unset="±1/sd of the endpoint",
            hint="Above 0, survivors with gaps had higher endpoints.",
            when=_TILTED,
        ),
        "estimands": Form(
            usual=["theta", "survivor_difference"],
            hint="Theta is always estimated. A list left as it is gains causal effects.",
        ),
    }

    @field_validator("endpoint", mode="before")
    @classmethod
    def _no_expression(cls, value: object) -> object:
        if isinstance(value, str):
            raise ValueError(
                'must be weights by visit, such as {"y0": -1, "y2": 1}, not an expression'
            )
        return value

    @field_validator("bounds", mode="before", json_schema_input_type=_Bounds | NamedBounds | None)
    @classmethod
    def _bounds_by_name(cls, value: object) -> object:
        if isinstance(value, dict) and value.keys() == NamedBounds.model_fields.keys():
            return [value["lower"], value["upper"]]
        return value

    @field_validator("ties", mode="before", json_schema_input_type=Ties | None)
    @classmethod
    def _null_is_no_margin(cls, value: object) -> object:
        return {} if value is None else value

    @property
    def direction(self) -> int:
        """1 if a higher endpoint is better, else -1."""
        return -1 if self.better == "lower" else 1

    @property
    def is_chained(self) -> bool:
        return self.imputation_model == "chained_equations"

    @property
    def parameter(self) -> Literal["alpha", "delta"]:
        return "delta" if self.is_chained else "alpha"

    @property
    def grid_field(self) -> str:
        return f"{self.parameter}s"

    @property
    def delta_scale(self) -> str:
        return "in the outcome's units" if self.bounds is None else "on the logit scale"

    def cohorts(self, trial: Trial) -> list[Cohort]:
        """The selected arms under these settings, in the dataset's order."""
        weights = np.array([self.endpoint.get(visit, 0.0) for visit in trial.visits])
        has_baseline = self.baseline is not None
        return [
            Cohort(arm, trial.visits, weights, self.duration, has_baseline, self.covariates or [])
            for arm in trial.arms
        ]

    def workload(self, trial: Trial) -> Workload:
        return workload_of(self.cohorts(trial), self.size)

    @property
    def size(self) -> Size:
        return Size(
            alphas=self.grid,
            n_imputations=self.imputations,
            n_levels=len(self.quantiles),
            n_estimands=len(self.estimands or []),
            bounds=self.bounds,
            kernel_scale=self.kernel_scale,
            is_chained=self.is_chained,
        )

    @property
    def baseline_visit(self) -> str | None:
        return self.baseline

    def replicate_settings(self) -> dict[str, Any]:
        weighted = {visit: weight for visit, weight in self.endpoint.items() if weight}
        return super().replicate_settings() | {"endpoint": weighted}

    def _resolve_method(self, trial: Trial, limits: Limits) -> Self:
        if len(trial.arms) != 2:
            raise Refusal(
                "/analysis/arms",
                "two_arms_required",
                f"The death method compares exactly two arms, not {len(trial.arms)} "
                f"({listed(trial.arm_names)}). Where there are more, choose two with `arms`.",
            )
        self._check_visits(trial.visits)
        self._check_model()
        filled = self.model_copy(update={"covariates": self._covariates(trial)})
        cohorts = filled.cohorts(trial)
        for cohort in cohorts:
            check_cohort(cohort, self.bounds, self.is_chained)
        kernel = self.residuals == "kernel"
        return filled.model_copy(
            update={
                self.grid_field: self._grid(cohorts, limits),
                "kernel_scale": (self.kernel_scale or math.sqrt(2)) if kernel else None,
                "quantiles": sorted(set(self.quantiles)),
                "estimands": resolve_estimands(self.estimands, cohorts, self.direction),
            }
        )

    def _grid(self, cohorts: list[Cohort], limits: Limits) -> list[float]:
        if not self.is_chained:
            return alpha_grid(self.alphas or _default_alphas(cohorts), limits)
        deltas = self.deltas or _default_deltas(cohorts, self.bounds)
        return alpha_grid(deltas, limits, self.grid_field)

    def _check_visits(self, visits: tuple[str, ...]) -> None:
        if self.baseline is not None and self.baseline != visits[0]:
            raise Refusal(
                "/analysis/baseline",
                "baseline_not_first" if self.baseline in visits else "unknown_name",
                f"The baseline '{self.baseline}' must be the first of the visits analysed: "
                f"{listed(visits)}.",
            )
        for visit in self.endpoint:
            if visit not in visits:
                raise Refusal(
                    "/analysis/endpoint/" + visit.replace("~", "~0").replace("/", "~1"),
                    "unknown_name",
                    f"'{visit}' is not one of the visits analysed: {listed(visits)}.",
                )
        if not any(weight for visit, weight in self.endpoint.items() if visit != self.baseline):
            raise Refusal(
                "/analysis/endpoint",
                "no_follow_up_weight",
                "The endpoint needs a weight other than 0 on at least one follow-up visit.",
            )

    def _check_model(self) -> None:
        if self.bounds is not None and self.bounds[0] >= self.bounds[1]:
            raise Refusal(
                "/analysis/bounds", "empty_range", "The lower bound must be below the upper."
            )
        if self.kernel_scale is not None and self.residuals != "kernel":
            raise Refusal(
                "/analysis/kernel_scale",
                "not_applicable",
                "`kernel_scale` applies only when `residuals` is 'kernel'.",
            )
        if self.is_chained and self.alphas is not None:
            raise Refusal(
                "/analysis/alphas",
                "not_applicable",
                "Chained equations take `deltas`, which are added to the missing visits. `alphas` "
                "tilt another model on another scale, so their values do not carry over.",
            )
        if not self.is_chained and self.deltas is not None:
            raise Refusal(
                "/analysis/deltas",
                "not_applicable",
                "`deltas` are additive shifts, which need `imputation_model` to be "
                "'chained_equations'. The tilt, which idem's imImpAll calls deltas, is `alphas`.",
            )
        if self.is_chained and self.residuals != "normal":
            raise Refusal(
                "/analysis/residuals", "not_applicable", "Chained equations have normal residuals."
            )

    def _covariates(self, trial: Trial) -> list[str]:
        first, second = (arm.covariates for arm in trial.arms)
        known = sorted({*first, *second}, key=lambda name: (name.casefold(), name))
        chosen = known if self.covariates is None else self.covariates
        check_names("/analysis/covariates", chosen, known)
        for index, name in enumerate(chosen):
            if name not in first or name not in second:
                raise Refusal(
                    f"/analysis/covariates/{index}",
                    "missing_covariate",
                    f"Only one arm has the covariate '{name}'. List `covariates` without it.",
                )
        return chosen


def _default_alphas(cohorts: list[Cohort]) -> list[float]:
    """Even steps to one over the standard deviation of the completers' endpoints, either way."""
    endpoints = np.concatenate([cohort.endpoints[cohort.completers] for cohort in cohorts])
    spread = float(endpoints.std(ddof=1)) if len(endpoints) > 1 else 0.0
    if spread > 1e-12 * np.abs(endpoints).max(initial=0):
        # Twelve digits, so that the order of a sum never shows in the settings.
        reach = _DEFAULT_STEPS_EACH_SIDE * spread
        return [float(f"{step / reach:.12g}") for step in _DEFAULT_STEPS]
    return _without_spread(cohorts)


def _default_deltas(cohorts: list[Cohort], bounds: list[float] | None) -> list[float]:
    """Steps of about a tenth of the sd of the completers' visits that have weight."""
    weighted = cohorts[0].weights[cohorts[0].follow_up] != 0
    values = np.concatenate([c.arm.outcomes[c.completers, c.follow_up] for c in cohorts])
    values = values[:, weighted]
    if bounds is not None:
        values = np.log(values - bounds[0]) - np.log(bounds[1] - values)
    spread = float(values.std(axis=0, ddof=1).mean()) if len(values) > 1 else 0.0
    if spread > 1e-12 * np.abs(values).max(initial=0):
        step = float(f"{spread / (2 * _DEFAULT_STEPS_EACH_SIDE):.1g}")
        return [float(f"{count * step:.12g}") for count in _DEFAULT_STEPS]
    return _without_spread(cohorts)


def _without_spread(cohorts: list[Cohort]) -> list[float]:
    if any(cohort.to_impute.any() for cohort in cohorts):
        raise Refusal(
            "/analysis/endpoint",
            "constant_endpoint",
            "Every completer has the same endpoint, so there is no spread to impute from.",
        )
    return [0.0]
