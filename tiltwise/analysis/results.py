"""The shape of a result, which every method shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tiltwise.analysis.numbers import decimals_for
from tiltwise.analysis.settings import BaseAnalysis, Better, Contrast, Multiplicity
from tiltwise.base import Notice, Response

Curve = list[float | None]  # by alpha
Grid = list[list[float | None]]  # [alpha_control][alpha_arm]
Conclusion = Literal["benefit", "harm", "inconclusive"]
Verdict = Literal["benefit_not_shown", "tips", "holds_on_grid"]
PlausibleVerdict = Literal[
    "benefit_throughout", "harm_throughout", "inconclusive_throughout", "mixed"
]
Scale = Literal["outcome", "count", "probability"]


class Provenance(Response):
    version: str
    dataset_sha256: str
    libraries: dict[str, str]
    platform: str
    processor: str | None = Field(default=None, description="Exact repeats depend on its kind.")


class ArmCurve(Response):
    """One arm's estimand, by alpha. Without intervals, all but the estimate are null."""

    name: str
    estimate: list[float]
    se: Curve | None
    lower: Curve | None
    upper: Curve | None
    mc_error: Curve | None = Field(description="Monte Carlo standard error of the limits.")


class Point(Response):
    alpha_control: float
    alpha_arm: float


class Implied(Response):
    """What an alpha says about one arm's missing values, on the outcome's scale."""

    name: str
    missing_mean: float | None = Field(description="Null if the arm has nothing missing.")
    observed_mean: float | None
    benchmark_mean: float | None = Field(default=None, description="`missing_mean` at alpha = 0.")
    added_events: float | None = Field(default=None, description="In the time that was not seen.")
    benchmark_added_events: float | None = None


class ImpliedCurve(Response):
    """The same at every alpha."""

    name: str
    missing_mean: Curve
    observed_mean: float | None
    added_events: Curve | None = None


class NearestPoint(Point):
    """The point of a boundary that is closest to the benchmark (0, 0)."""

    distance: float
    estimate: float = Field(description="The comparison there.")
    control: Implied
    arm: Implied
    error: float | None = Field(
        default=None, description="Of the distance, from Monte Carlo error and interpolation."
    )
    in_gap: bool = Field(
        default=False, description="It lies in a gap of the grid, so its place is only a guess."
    )


class PlausiblePoint(Point):
    estimate: float
    lower: float | None
    upper: float | None
    conclusion: Conclusion | None
    control: Implied
    arm: Implied


class PlausibleResult(Response):
    """The comparison within the plausible region. If that misses the grid, all is null or empty."""

    verdict: PlausibleVerdict | None = Field(
        default=None, description="Null without intervals, or if `too_coarse`."
    )
    worst: PlausiblePoint | None = Field(default=None, description="Has the worst limit.")
    best: PlausiblePoint | None = Field(default=None, description="Has the best limit.")
    lower: float | None = Field(default=None, description="The least lower limit in the region.")
    upper: float | None = Field(default=None, description="The greatest upper limit.")
    control: list[float] | None = Field(default=None, description="Its least and greatest alpha.")
    arm: list[float] | None = Field(default=None, description="Its least and greatest alpha.")
    outline: list[Point] = Field(default_factory=list, description="The region, as a polygon.")
    beyond_grid: bool = Field(default=False, description="Part of it was not tried.")
    in_gap: bool = Field(default=False, description="Part of it lies in a gap of the grid.")
    too_coarse: bool = Field(default=False, description="Interpolation leaves it in doubt.")
    summary: str = ""


class Tipping(Response):
    verdict: Verdict | None = Field(description="Null without intervals.")
    nearest: NearestPoint | None
    boundary: list[Point] = Field(description="Where benefit is gained or lost, interpolated.")
    summary: str
    abstract: str | None = Field(default=None, description="The finding in one sentence.")
    harm: NearestPoint | None = Field(default=None, description="As `nearest`, for harm.")
    harm_boundary: list[Point] = Field(default_factory=list)
    gaps: list[list[float]] = Field(
        default_factory=list, description="[low, high] of each stretch that the alphas skip."
    )
    plausible: PlausibleResult | None = None


class FinerGrid(Response):
    """A comparison at the alphas asked for and at others between them, which decide its verdicts.

    The limits are those that the conclusions follow.
    """

    alphas: list[float]
    estimate: list[list[float]]
    lower: Grid | None
    upper: Grid | None
    conclusion: list[list[Conclusion]] | None
    boundary: list[Point]
    harm_boundary: list[Point]


class _Pair(Response):
    """What is said of an arm against the control as a whole, and not cell by cell."""

    arm: str
    control: str
    widened: bool = Field(default=False, description="Its limits allow for thin data.")
    adjusted_p_value: float | None = Field(
        default=None, description="For `multiplicity`. Of a grid, it is that of the benchmark."
    )
    adjusted_by: Multiplicity | None = None
    deciding_level: float | None = Field(
        default=None,
        description="With `multiplicity`, conclusions follow the limits at this level, "
        "`deciding_lower` and `deciding_upper`.",
    )


class Comparison(_Pair):
    """Arm against control. Grids are indexed [alpha_control][alpha_arm]; null without intervals.

    For a ratio or an odds ratio, `se` and `mc_error` are those of its log.
    """

    estimate: list[list[float]]
    se: Grid | None
    lower: Grid | None
    upper: Grid | None
    p_value: Grid | None = Field(description="Two-sided, against the margin.")
    conclusion: list[list[Conclusion]] | None
    mc_error: Grid | None = Field(description="Monte Carlo standard error of the limits.")
    too_close_to_call: list[list[bool]] | None = Field(
        description="A limit is within two Monte Carlo standard errors of the margin."
    )
    tipping: Tipping
    df: Grid | None = Field(default=None, description="Degrees of freedom, for a t interval.")
    deciding_lower: Grid | None = None
    deciding_upper: Grid | None = None
    finer: FinerGrid | None = Field(default=None, description="Null unless the grid is coarse.")

    def deciding_grid(self, alphas: list[float]) -> FinerGrid:
        """Its own grid, with the limits that its conclusions follow."""
        return FinerGrid.model_construct(
            alphas=alphas,
            estimate=self.estimate,
            lower=self.deciding_lower or self.lower,
            upper=self.deciding_upper or self.upper,
            conclusion=self.conclusion,
            boundary=self.tipping.boundary,
            harm_boundary=self.tipping.harm_boundary,
        )


class AssumedArm(Response):
    name: str
    estimate: float
    se: float | None
    lower: float | None
    upper: float | None


class AssumedComparison(_Pair):
    estimate: float
    se: float | None
    lower: float | None
    upper: float | None
    p_value: float | None
    conclusion: Conclusion | None
    df: float | None = None
    deciding_lower: float | None = None
    deciding_upper: float | None = None

    @classmethod
    def of_cell(cls, comparison: Mapping[str, Any], place: int) -> Self:
        """From a `Comparison`'s fields, at one place on the diagonal of its grids."""
        own = {name: comparison[name] for name in cls.model_fields if name in comparison}
        grids = {name: value for name, value in own.items() if isinstance(value, list)}
        return cls(**own | {name: grid[place][place] for name, grid in grids.items()})


class Assumption(Response):
    """The estimand under a simple assumption, such as that every missing value is 0."""

    name: str
    label: str
    arms: list[AssumedArm]
    comparisons: list[AssumedComparison]


class EstimandResult(Response):
    name: str
    type: str
    label: str
    margin: float
    better: Better | None = Field(description="Which sign of the difference favours the arm.")
    arms: list[ArmCurve] = Field(description="Empty if it exists only as a comparison.")
    comparisons: list[Comparison]
    assumptions: list[Assumption]
    contrast: Contrast = "difference"
    primary: bool = Field(default=False, description="The analysis's `primary`, or else its first.")
    supporting: bool = Field(default=False, description="One of a series that the method added.")
    scale: Scale | None = Field(default=None, description="What its values are.")
    decimals: int | None = Field(default=None, description="To print, for an arm's values.")
    contrast_decimals: int | None = Field(default=None, description="To print, for comparisons.")
    implied: list[ImpliedCurve] = Field(
        default_factory=list, description="By arm: the missing values at this estimand's visits."
    )
    implied_label: str | None = Field(default=None, description="What `implied` holds, in words.")
    widened: list[str] = Field(
        default_factory=list, description="Arms so small or sparse that intervals allow for it."
    )
    thin: list[str] = Field(default_factory=list, description="Such arms, allowed for or not.")
    few_observed: dict[str, int] = Field(
        default_factory=dict, description="Arms of which almost nobody was observed, and how many."
    )
    contrast_name: str | None = Field(default=None, description="Such as 'hazard ratio'.")
    unit: str | None = Field(default=None, description="Of its differences, if they have one.")
    no_effect: float | None = Field(default=None, description="The comparison of two like arms.")
    no_ratio: str | None = Field(
        default=None,
        description="Why the ratio asked for does not exist. `contrast` is then `difference`, "
        "with no margin.",
    )
    primary_analysis: str | None = Field(
        default=None, description="The one of `assumptions` that its findings lead with."
    )

    @property
    def noun(self) -> str:
        """What a comparison's estimate is called."""
        if self.contrast_name:
            return self.contrast_name
        is_risk = (self.contrast, self.scale) == ("ratio", "probability")
        return "risk ratio" if is_risk else self.contrast.replace("_", " ")

    @property
    def null_value(self) -> float:
        """`no_effect`, which stored results may lack."""
        return float(self.contrast != "difference") if self.no_effect is None else self.no_effect

    @property
    def threshold(self) -> float:
        """The value that an interval must clear, on the scale of the comparisons."""
        if self.contrast != "difference":
            return self.margin or self.null_value
        return self.null_value + (-self.margin if self.better == "higher" else self.margin)

    @property
    def leading_assumption(self) -> Assumption | None:
        return next((one for one in self.assumptions if one.name == self.primary_analysis), None)

    def usual_decimals(self, zero: int, *, is_share: bool) -> int:
        """For its arms' values and their differences, from those at the benchmark."""
        differences = self.comparisons if self.contrast == "difference" else []
        values = [arm.estimate[zero] for arm in self.arms]
        values += [pair.estimate[zero][zero] for pair in differences]
        errors = [pair.se[zero][zero] for pair in differences if pair.se]
        errors = errors or [arm.se[zero] for arm in self.arms if arm.se]
        return decimals_for([0.5] if is_share or not values else values, errors)

    def leading(self, place: int, zero: int) -> AssumedComparison:
        """A comparison by the primary analysis, or else at the benchmark, whose alpha is `zero`."""
        if assumption := self.leading_assumption:
            return assumption.comparisons[place]
        return AssumedComparison.of_cell(dict(self.comparisons[place]), zero)


class ArmResult(Response):
    """What the fit says about one arm. Each method adds its own `diagnostics`."""

    name: str
    n: int
    visit_means: list[list[float]] | None = Field(description="[alpha][visit]")
    implied_missing_mean: Curve = Field(description="Mean of the missing values, by alpha.")
    observed_mean: float | None = Field(description="The observed mean to set beside it.")
    called: str | None = Field(default=None, description="Its name within a sentence.")


class SubgroupComparison(AssumedComparison):
    estimand: str


class SubgroupLevel(Response):
    """The analysis of one level's subjects, at the benchmark."""

    level: str
    n: dict[str, int] = Field(description="By arm.")
    comparisons: list[SubgroupComparison] = Field(default_factory=list)
    reason: str | None = Field(default=None, description="Why comparisons are lacking.")
    warnings: list[Notice] = Field(default_factory=list)


class Interaction(Response):
    """A chi-squared test that a comparison is the same at every level. Null without intervals."""

    estimand: str
    arm: str
    control: str
    statistic: float | None = None
    df: int | None = None
    p_value: float | None = None


class Subgroup(Response):
    covariate: str
    levels: list[SubgroupLevel]
    interactions: list[Interaction]
    left_out: int = Field(description="Subjects without a value of the covariate.")


class BaseResult(Response):
    """Each method narrows `method`, `settings` and `arms`."""

    method: str
    settings: BaseAnalysis = Field(description="Post these again to repeat the numbers.")
    provenance: Provenance
    alphas: list[float]
    estimands: list[EstimandResult]
    warnings: list[Notice]
    arms: Sequence[ArmResult]
    adjusted_for: list[str] | None = Field(default=None, description="The covariates used.")
    n_draws: int | None = Field(default=None, description="Replicates, imputations or deletions.")
    subgroups: list[Subgroup] = Field(default_factory=list)


@dataclass(frozen=True, eq=False)
class ReplicateSeries:
    """Raw replicates of one statistic ("estimate" or "se"), for export.

    values : (n_replicates, n_alphas) for an arm. For an estimand that exists only as a comparison,
        `control` is set and the shape is (n_replicates, n_alphas of control, n_alphas of arm).
    """

    estimand: str
    statistic: str
    arm: str
    control: str | None
    values: NDArray[np.float64]
