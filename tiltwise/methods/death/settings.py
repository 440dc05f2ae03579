"""The settings of the death method, and their check against a dataset."""

from pkgutil import resolve_name
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from tiltwise.analysis.forms import Form
from tiltwise.analysis.requirements import LARGEST_NUMBER
from tiltwise.analysis.settings import Alphas, BaseAnalysis
from tiltwise.base import Label, Request, null_is_default
from tiltwise.data.trial import Trial
from tiltwise.methods.death.cohort import Cohort, LostAlive
from tiltwise.methods.death.estimands import MAX_ESTIMANDS, DeathEstimand

_Weight = Annotated[float, Field(ge=-1e12, le=1e12)]
_Bound = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
_Bounds = Annotated[list[_Bound], Field(min_length=2, max_length=2)]
_Level = Annotated[float, Field(ge=0, le=1)]

_MODELS = {
    "tilt": "Tilting: the completers' distribution, tilted",
    "chained_equations": "Chained equations: missing at random, shifted",
}
_LOST_ALIVE = {"survived": "Taken to have survived", "died": "Taken to have died at the end"}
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

    package = __package__
    summary_settings = (BaseAnalysis.summary_settings - {"better"}) | {"estimands"}
    accepts_covariates = True
    uses_survival = True

    method: Literal["death"]
    duration: float = Field(
        gt=0,
        description="A survival time up to and including this is a death.",
        examples=[365],
        json_schema_extra=Form(follows="duration"),
    )
    endpoint: dict[Label, _Weight] = Field(
        min_length=1,
        description="Visit name to weight. The endpoint is the weighted sum.",
        examples=[{"day180": 1}, {"day0": -1, "day180": 1}],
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
    lost_alive: LostAlive | None = Field(
        default=None,
        description="Required if some subjects' survival is unknown. `survived` imputes their "
        "missing visits as the other survivors'. `died` ranks them as deaths at the duration.",
        json_schema_extra=Form("Subjects lost alive", options=_LOST_ALIVE, unset="There are none"),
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

    _null_ties = null_is_default("ties", Ties)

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
    def draws_depend_on_grid(self) -> bool:
        """Only the closed form is sure to fit and draw at one alpha whatever the others are."""
        return self.is_chained or self.bounds is not None or self.residuals == "kernel"

    @property
    def delta_scale(self) -> str:
        return "in the outcome's units" if self.bounds is None else "on the logit scale"

    def cohorts(self, trial: Trial) -> list[Cohort]:
        """The selected arms under these settings, in the dataset's order."""
        weights = np.array([self.endpoint.get(visit, 0.0) for visit in trial.visits])
        shared = trial.visits, weights, self.duration, self.baseline is not None
        return [
            Cohort(arm, *shared, self.covariates or []).assuming(self.lost_alive)
            for arm in trial.arms
        ]

    @property
    def size(self) -> Any:
        """For programs written against release 0.2.0."""
        return resolve_name("tiltwise.released.death:size_of")(self)

    @property
    def baseline_visit(self) -> str | None:
        return self.baseline

    def replicate_settings(self) -> dict[str, Any]:
        weighted = {visit: weight for visit, weight in self.endpoint.items() if weight}
        # Of three or more arms, only the pairs with the control are stored.
        control = {"control": self.control} if len(self.arms or ()) > 2 else {}
        return super().replicate_settings() | {"endpoint": weighted} | control
