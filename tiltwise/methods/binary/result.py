"""What only a binary result has."""

from typing import Literal

from pydantic import Field

from tiltwise.analysis.results import ArmResult, BaseResult, Curve, EstimandResult
from tiltwise.base import Response
from tiltwise.methods.binary.settings import BinaryAnalysis


class ImpliedPooled(Response):
    """The share of ones among all of an arm's missing values, by alpha, against the observed."""

    missing_mean: Curve
    observed_mean: float
    percent_difference: Curve
    ratio: Curve


class ImpliedByVisit(Response):
    """The same at each visit, as [alpha][visit]. Null where nothing is missing."""

    missing_mean: list[Curve]
    observed_mean: list[float]
    percent_difference: list[Curve]
    ratio: list[Curve]


class PairwiseFit(Response):
    """The largest gap between the data and the fit in the 3 x 3 table of any two visits."""

    largest_gap: float
    visits: list[str]
    first_order_gap: float = Field(description="The same for a first-order chain, for scale.")
    first_order_visits: list[str]
    gaps: list[Curve] = Field(description="For each pair, as [earlier visit][later visit].")


class LostStratum(Response):
    """The visits after which a subject missed the next three, or all that were left.

    The drop-outs' missing values are filled in from the few outcomes seen at such visits.
    """

    subjects_seen: int = Field(description="Subjects who attended such a visit.")
    zeros: int
    ones: int
    missing: int


class CalibrationBand(Response):
    """The outcomes seen whose fitted chance of being 1, at alpha = 0, lies in one band.

    An outcome that follows missed visits has several chances, and is shared among their bands.
    """

    lost: bool = Field(description="Whether they are in the lost stratum.")
    low: float
    high: float
    n: int
    observed: float = Field(description="The share of ones among them.")
    fitted: float = Field(description="Their mean fitted chance.")
    gap_in_se: float | None


class SequentialDiagnostics(Response):
    converged: list[bool] = Field(description="By alpha.")
    unconverged_replicates: int = Field(description="They are kept, at their last iteration.")
    lost_stratum: LostStratum | None = Field(description="Null unless 'robins' was fitted.")
    calibration: list[CalibrationBand] = Field(description="Of that model, or else empty.")


class BinaryDiagnostics(Response):
    implied_pooled: ImpliedPooled
    implied_by_visit: ImpliedByVisit
    fit: PairwiseFit | None = Field(description="Of the forests. Null with one visit.")
    smoothing_bias: dict[str, list[float]] | None = Field(
        default=None,
        description="For each estimand, by alpha: how far above the truth its estimate lies in "
        "trials drawn from the fitted law, before any correction. Null if it was not measured.",
    )
    min_split: int = Field(description="0 for the sequential estimator, which has no trees.")
    redrawn_replicates: int = Field(description="Draws thrown away for a visit with nobody seen.")
    zero_scale_replicates: int = Field(description="Left out of some studentized interval.")
    sequential: SequentialDiagnostics | None = Field(default=None, description="Null for forests.")


class BinaryArm(ArmResult):
    diagnostics: BinaryDiagnostics


class OrderEstimate(Response):
    """An arm's benchmark estimate under one model, or its difference from a control."""

    estimand: str
    arm: str
    control: str | None
    estimate: float
    shift_in_se: float | None = Field(
        description="Its distance from the chosen model's estimate, in standard errors."
    )


class OrderComparison(Response):
    markov_order: int | Literal["full"]
    estimates: list[OrderEstimate]


class MemoryComparison(Response):
    memory: int
    estimates: list[OrderEstimate]


class CheckedArm(Response):
    name: str
    estimate: Curve = Field(description="By alpha. Null where the fit did not converge.")
    gap_in_se: Curve = Field(description="It less the forests' estimate, in standard errors.")


class CheckedComparison(Response):
    """At the benchmark, on the scale of the estimand's contrast."""

    arm: str
    control: str
    estimate: float | None
    gap_in_se: float | None


class CrossCheck(Response):
    """The sequential estimator's answer to the same question, with its default settings."""

    arms: list[CheckedArm]
    comparisons: list[CheckedComparison]
    disagrees: bool = Field(description="Some gap is over half a standard error.")


class ArmEstimators(Response):
    """By alpha. Null where a fit did not converge, or an estimator was not run."""

    name: str
    sequential: Curve
    likelihood: Curve
    gap_in_se: Curve = Field(description="The second less the first, in standard errors.")


class ComparisonEstimators(Response):
    """At the benchmark, on the scale of the estimand's contrast."""

    arm: str
    control: str
    sequential: float | None
    likelihood: float | None
    gap_in_se: float | None


class Estimators(Response):
    """The two estimates. One that the analysis does not use is found at the benchmark only."""

    arms: list[ArmEstimators]
    comparisons: list[ComparisonEstimators]


class BinaryEstimandResult(EstimandResult):
    cross_check: CrossCheck | None = Field(default=None, description="Null unless from forests.")
    estimators: Estimators | None = Field(
        default=None, description="Null for forests, and for a benchmark other than 'robins'."
    )


class BinaryResult(BaseResult):
    method: Literal["binary"]
    settings: BinaryAnalysis
    estimands: list[BinaryEstimandResult]  # type: ignore[assignment]
    arms: list[BinaryArm]
    order_comparison: list[OrderComparison] = Field(
        description="The chosen Markov order, its neighbours and, up to 12 visits, the full model. "
        "Empty if the full model was chosen."
    )
    memory_comparison: list[MemoryComparison] = Field(
        default_factory=list, description="Sequential: the chosen memory and its neighbours."
    )
