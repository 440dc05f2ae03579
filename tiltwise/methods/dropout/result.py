"""What the dropout method adds to the common result.

With gaps, each diagnostic is the mean over the imputations unless it says otherwise.
"""

from typing import Literal

from pydantic import Field

from tiltwise.analysis.results import ArmResult, BaseResult, Curve
from tiltwise.base import Response
from tiltwise.methods.dropout.settings import DropoutAnalysis


class BandwidthChoice(Response):
    """A bandwidth, and the cross-validation loss around it."""

    value: float
    cross_validated: bool = Field(description="False if the request fixed it.")
    loss: float = Field(description="At `value`.")
    at_limit: Literal["floor", "cap"] | None = Field(
        description="The end of the search at which the loss was least (in any imputation)."
    )
    grid: list[float] = Field(description="Bandwidths from floor to cap, evenly spaced in the log.")
    losses: list[float] = Field(description="At each of `grid`.")


class ChosenBandwidths(Response):
    dropout: BandwidthChoice
    outcome: BandwidthChoice


class FitCheck(Response):
    """The fitted model against the data, for the step from the visit before to `visit`."""

    visit: str
    at_risk: int = Field(description="Subjects on study at the visit before.")
    dropout_observed: float = Field(description="The share of them who left before `visit`.")
    dropout_model: float
    ks_distance: float = Field(
        description="Kolmogorov-Smirnov distance between the outcomes at `visit` and the model's."
    )


class MeanPath(Response):
    """The subjects last seen at one visit."""

    last_visit: str
    n: int
    means: list[float | None] = Field(description="Of observed outcomes, by visit; null if none.")


class InfluentialSubject(Response):
    """How the mean at the last visit depends on one subject."""

    subject: str | None = Field(description="The id, if the dataset has ids.")
    row: int = Field(description="The subject's place in the arm, from 1.")
    dfbeta: list[float] = Field(description="The estimate less that without the subject, by alpha.")
    scaled_dfbeta: Curve = Field(
        description="Over `se_if` without the subject; null where that is 0."
    )
    flagged: bool = Field(description="A scaled value is beyond 1 in size.")


class VisitGaps(Response):
    """The gaps at one visit, and the logistic model that matched them to donors."""

    visit: str
    gaps: int
    donors: int
    imputed_mean: float
    terms: list[int] = Field(description="Used in the first imputation. Empty without a model.")
    coefficients: list[float] = Field(description="Of terms 1 to 6 in it; 0 if unused.")


class Gaps(Response):
    imputations: int
    visits: list[VisitGaps] = Field(description="Those with gaps.")
    between_sd: list[float] = Field(description="Of the estimate across imputations, by alpha.")


class DropoutDiagnostics(Response):
    """Curves are by alpha, and concern the mean at the last visit."""

    completers: int = Field(description="Subjects observed at the last visit.")
    noncompleter_minus_completer: Curve = Field(
        description="The guide to plausible alphas. Nulls if everybody completed."
    )
    plug_in: list[float] = Field(description="The estimate before its one-step correction.")
    se_if: list[float] = Field(description="Standard error from the influence function.")
    se_jk: list[float] | None = Field(description="From the jackknife, if it was done.")
    bandwidths: ChosenBandwidths
    fit_checks: list[FitCheck] = Field(description="One for each visit after the baseline.")
    mean_paths: list[MeanPath]
    influential_subjects: list[InfluentialSubject] | None = Field(
        description="The top five, the top one at each alpha and all that are flagged, the largest "
        "first. Null without the jackknife."
    )
    gaps: Gaps | None = Field(description="Null if the arm has none.")
    redrawn_replicates: int = Field(
        description="Draws that could not be analysed, and were redone."
    )


class DropoutArm(ArmResult):
    """`implied_missing_mean` is the non-completers' and `observed_mean` the completers'."""

    diagnostics: DropoutDiagnostics


class DropoutResult(BaseResult):
    method: Literal["dropout"]
    settings: DropoutAnalysis
    gaps_imputed: bool = Field(description="Some arm has gaps, so multiple imputation was used.")
    arms: list[DropoutArm]
