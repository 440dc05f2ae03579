"""The shape of a result, which every method shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tiltwise.analysis.settings import BaseAnalysis, Better
from tiltwise.base import Notice, Response

Curve = list[float | None]  # by alpha
Grid = list[list[float | None]]  # [alpha_control][alpha_arm]
Conclusion = Literal["benefit", "harm", "inconclusive"]
Verdict = Literal["benefit_not_shown", "tips", "holds_on_grid"]


class Provenance(Response):
    version: str
    dataset_sha256: str
    libraries: dict[str, str]
    platform: str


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


class NearestPoint(Point):
    """The crossing closest to the benchmark (0, 0)."""

    distance: float
    estimate: float = Field(description="The difference there.")
    control: Implied
    arm: Implied


class Tipping(Response):
    verdict: Verdict | None = Field(description="Null without intervals.")
    nearest: NearestPoint | None
    boundary: list[Point] = Field(description="Where benefit is gained or lost, interpolated.")
    summary: str


class Comparison(Response):
    """Arm minus control. Grids are indexed [alpha_control][alpha_arm]; null without intervals."""

    arm: str
    control: str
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


class AssumedArm(Response):
    name: str
    estimate: float
    se: float | None
    lower: float | None
    upper: float | None


class AssumedComparison(Response):
    arm: str
    control: str
    estimate: float
    se: float | None
    lower: float | None
    upper: float | None
    p_value: float | None
    conclusion: Conclusion | None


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


class ArmResult(Response):
    """What the fit says about one arm. Each method adds its own `diagnostics`."""

    name: str
    n: int
    visit_means: list[list[float]] | None = Field(description="[alpha][visit]")
    implied_missing_mean: Curve = Field(description="Mean of the missing values, by alpha.")
    observed_mean: float | None = Field(description="The observed mean to set beside it.")


class BaseResult(Response):
    """Each method narrows `method`, `settings` and `arms`."""

    method: str
    settings: BaseAnalysis = Field(description="Post these again to repeat the numbers.")
    provenance: Provenance
    alphas: list[float]
    estimands: list[EstimandResult]
    warnings: list[Notice]
    arms: Sequence[ArmResult]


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
