"""What only a binary result has."""

from typing import Literal

from pydantic import Field

from tiltwise.analysis.results import ArmResult, BaseResult, Curve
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


class BinaryDiagnostics(Response):
    implied_pooled: ImpliedPooled
    implied_by_visit: ImpliedByVisit
    fit: PairwiseFit | None = Field(description="Null with one visit.")
    smoothing_bias: dict[str, list[float]] | None = Field(
        default=None,
        description="For each estimand, by alpha: how far above the truth its estimate lies in "
        "trials drawn from the fitted law, before any correction. Null if it was not measured.",
    )
    min_split: int
    redrawn_replicates: int = Field(description="Draws thrown away for a visit with nobody seen.")
    zero_scale_replicates: int = Field(description="Left out of some studentized interval.")


class BinaryArm(ArmResult):
    diagnostics: BinaryDiagnostics


class OrderEstimate(Response):
    """An arm's benchmark estimate under one model, or its difference from a control."""

    estimand: str
    arm: str
    control: str | None
    estimate: float
    shift_in_se: float | None = Field(
        description="Its distance from the chosen order's estimate, in standard errors."
    )


class OrderComparison(Response):
    markov_order: int | Literal["full"]
    estimates: list[OrderEstimate]


class BinaryResult(BaseResult):
    method: Literal["binary"]
    settings: BinaryAnalysis
    arms: list[BinaryArm]
    order_comparison: list[OrderComparison] = Field(
        description="The chosen Markov order, its neighbours and, up to 12 visits, the full model. "
        "Empty if the full model was chosen."
    )
