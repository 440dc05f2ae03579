"""The result of the death method."""

from typing import Literal

from pydantic import Field

from tiltwise.analysis.results import ArmResult, BaseResult, Curve, Grid
from tiltwise.base import Response
from tiltwise.data.survival import SurvivalDescription
from tiltwise.methods.death.settings import DeathAnalysis


class CompositeValue(Response):
    """A place in the composite ranking. Any endpoint ranks above any time of death."""

    kind: Literal["death_time", "endpoint"]
    value: float


class CompositeQuantile(Response):
    """The outcome of the patient at one level, counted from the worst. Lists are by alpha."""

    level: float
    estimate: list[CompositeValue]
    lower: list[CompositeValue] | None = Field(description="The worse limit.")
    upper: list[CompositeValue] | None = Field(description="The better limit.")
    imputation_error: Curve = Field(description="Monte Carlo standard error of the estimate.")


class CompositeCurve(Response):
    """The survivors' part of the distribution curve. The deaths' part is 1 - `curve.alive`."""

    endpoint: list[float] = Field(description="From the worst to the best. Empty if all died.")
    share: list[list[float]] = Field(
        description="[alpha][endpoint]: the share of the arm who died or did no better than this."
    )


class Coefficient(Response):
    term: str
    role: Literal["intercept", "baseline", "covariate", "previous_visit"]
    estimate: float
    se: float


class EquationTerm(Response):
    """It has no standard error, since the other visits' values are partly imputed."""

    term: str
    role: Literal["intercept", "baseline", "covariate", "other_visit"]
    estimate: float


class VisitModel(Response):
    """One visit's regression, on the logit scale if there are bounds.

    The tilt's is fitted to the `n` completers. A chained equation is the one at delta = 0, and is
    fitted to all survivors seen at its visit. The last three lists are the completers', and share
    one order, by residual. Past 1,000 completers, they hold 1,000 at evenly spaced ranks, the
    extremes among them.
    """

    visit: str
    n: int
    coefficients: list[Coefficient] = Field(description="The tilt's. Empty in chained equations.")
    equation: list[EquationTerm] = Field([], description="A chained equation's coefficients.")
    sigma: float
    bandwidth: float = Field(description="1.06 sd n^(-1/5), before `kernel_scale` multiplies it.")
    fitted: list[float]
    residuals: list[float]
    normal_quantiles: list[float] = Field(description="Standard normal, for a Q-Q plot.")


class DeathDiagnostics(Response):
    deaths: int
    survivors: int
    completers: int = Field(description="Survivors with every visit.")
    imputed: int = Field(description="Survivors who lack a visit that the endpoint needs.")
    lost_alive: int = Field(default=0, description="Counted above as `lost_alive` assumes.")
    models: list[VisitModel] = Field(description="Empty if the arm has nobody to impute.")
    redrawn_resamples: int = Field(description="Resamples that could not be fitted.")


class DeathArm(ArmResult):
    """`implied_missing_mean` is the mean imputed endpoint, computed without draws."""

    quantiles: list[CompositeQuantile]
    composite_curve: CompositeCurve
    diagnostics: DeathDiagnostics


class ImputationError(Response):
    """Monte Carlo standard errors of the estimates. Cells are null with a single imputation."""

    theta: Grid
    survivor_difference: Grid = Field(description="Also that of every `sace`.")


class DeathResult(BaseResult):
    method: Literal["death"]
    settings: DeathAnalysis
    parameter: Literal["alpha", "delta"] = Field(
        default="alpha",
        description="What `alphas`, and every field named after alpha, holds: the tilt's alpha or "
        "the chained equations' additive shift, delta. The two are not comparable.",
    )
    arms: list[DeathArm]
    survival: SurvivalDescription
    imputation_error: ImputationError = Field(description="Of the first comparison.")
    imputation_errors: list[ImputationError] = Field(
        [], description="Of each comparison, in their order."
    )
