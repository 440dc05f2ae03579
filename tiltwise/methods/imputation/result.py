"""What the imputation method adds to a result."""

from typing import Literal

from pydantic import Field

from tiltwise.analysis.results import ArmResult, BaseResult
from tiltwise.base import Response
from tiltwise.methods.imputation.names import Inference
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.methods.imputation.stats.structures import StructureName


class VisitEstimate(Response):
    """An arm's LS mean, or its difference from the control. P-values are against 0."""

    arm: str
    estimate: float
    se: float | None
    df: float | None = Field(description="Null for a normal or a percentile interval.")
    lower: float | None
    upper: float | None
    p_value: float | None = Field(description="Null for an LS mean.")


class MmrmEstimate(VisitEstimate):
    """`se` is one of the two below, as `settings.mmrm.df` says, or else a sandwich."""

    se_satterthwaite: float | None
    se_kenward_roger: float | None


class AncovaVisit(Response):
    """Of the change from baseline, or of the score if there is no baseline."""

    visit: str
    ls_means: list[VisitEstimate]
    differences: list[VisitEstimate]


class MmrmVisit(Response):
    """Of the change from baseline, or of the score if there is no baseline."""

    visit: str
    ls_means: list[MmrmEstimate]
    differences: list[MmrmEstimate]
    n: dict[str, int] = Field(default_factory=dict, description="Values fitted, by arm.")


class ArmContrastResult(Response):
    """One of `settings.arm_contrasts`, at delta 0. Its p-value is against 0, and unadjusted."""

    name: str
    estimand: str
    assumption: str | None = Field(description="Null for the analysis's own strategies.")
    estimate: float
    se: float | None
    df: float | None
    lower: float | None
    upper: float | None
    p_value: float | None


class RejectedStructure(Response):
    structure: StructureName
    reason: str


class FittedCovariance(Response):
    arm: str | None = Field(description="Null if the arms share it.")
    matrix: list[list[float]] = Field(description="Over the visits after the baseline.")


class FittedModel(Response):
    """A repeated-measures model, fitted as `settings.estimation` says."""

    structure: StructureName
    rejected: list[RejectedStructure] = Field(description="Those that were tried before it.")
    values: int = Field(description="How many were fitted.")
    deviance: float = Field(description="Minus twice the log likelihood, restricted for REML.")
    covariances: list[FittedCovariance]
    formula: str | None = Field(default=None, description="In the notation of R's package mmrm.")


class ImputationModel(FittedModel):
    assumptions: list[str] = Field(description="The compared strategies that use it.")
    redrawn: int = Field(description="Bootstrap samples that could not be fitted.")


class MmrmResult(FittedModel):
    visits: list[MmrmVisit]
    data: str | None = Field(default=None, description="Which values were fitted, in words.")


class EventGroup(Response):
    """One arm's events of one reason."""

    reason: str
    strategy: str
    count: int
    observed_after: int = Field(description="Those with a value at a visit that the event affects.")


class ImputationDiagnostics(Response):
    reference: str = Field(description="The arm that a reference-based strategy borrows from.")
    events: list[EventGroup]
    imputed: list[int] = Field(description="Values, by visit after the baseline.")
    shifted: list[int] = Field(description="Those of them to which delta is added.")
    imputed_mean: list[float | None] = Field(description="Their mean score at delta 0, by visit.")
    delta_multiple: list[float | None] = Field(description="What a delta of 1 adds to that mean.")
    fitted: list[int] = Field(description="Values that the model is fitted to, by visit.")
    outside_range: float = Field(
        description="Imputed values outside `score_range` at delta 0, in an average imputation."
    )


class ImputationArm(ArmResult):
    diagnostics: ImputationDiagnostics


class CmhTest(Response):
    """The signed Cochran-Mantel-Haenszel statistic at delta 0, against no difference."""

    estimand: str
    assumption: str | None = Field(description="Null for the analysis's own strategies.")
    arm: str
    statistic: float = Field(description="Its mean over the imputations.")
    se: float = Field(description="By Rubin's rules, with a variance of 1 in each imputation.")
    p_value: float


class ImputationResult(BaseResult):
    method: Literal["imputation"]
    settings: ImputationAnalysis
    arms: list[ImputationArm]
    inference: Inference
    inference_label: str = Field(description="How the standard errors were found, in words.")
    events_listed: bool = Field(description="If false, each drop-out counted as an event.")
    by_visit: list[AncovaVisit] = Field(description="The ANCOVA at delta 0.")
    mmrm: MmrmResult
    models: list[ImputationModel] = Field(description="The first is the analysis's own.")
    score_range: list[float] = Field(description="`bounds`, or else the range observed.")
    autocorrelation: float | None = Field(
        description="For `bayes`: at lag 1, the largest in size among the estimates of `by_visit`."
    )
    cmh_tests: list[CmhTest]
    mmrm_percent_change: MmrmResult | None = Field(
        default=None, description="The same model of percent changes, if an estimand needs it."
    )
    arm_contrasts: list[ArmContrastResult] = Field(default_factory=list)
    score_step: float | None = Field(
        default=None, description="For responders: the step to which imputed scores were rounded."
    )
    filled: dict[str, int] = Field(
        default_factory=dict, description="Missing values filled with the mean, by column."
    )
