"""What the responder method can estimate."""

from typing import Annotated, Any, Literal

from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import Contrast, Estimand
from tiltwise.analysis.shares import Share

INTERVAL_WORDS = {
    "wald": "Wald",
    "miettinen_nurminen": "Miettinen-Nurminen",
    "newcombe": "Newcombe",
}
TEST_WORDS = {
    "cmh": "CMH test",
    "fisher": "Fisher's exact test",
    "pearson": "Pearson's chi-squared test",
    "yates": "Yates's corrected chi-squared test",
}
VARIANCE_WORDS = {
    "robust": "the robust variance of Ye and others",
    "delta_method": "the delta method of Ge and others, which holds the covariates fixed",
    "stratified_blocks": "the robust variance for permuted blocks within the strata",
}
_TWO_ARMS = {"data.arms": 2}
_BY_TABLES: dict[str, Any] = {"analysis": [None, "cmh"], "primary_analysis": True}


class ResponderShare(Share):
    """The share of an arm whose outcome meets a cut. Of a yes or no, by default the better one."""

    analysis: Literal["cmh", "standardised"] = Field(
        default="cmh",
        description="Mantel-Haenszel contrasts, or rates standardised by logistic regression.",
        json_schema_extra=Form(
            options={"cmh": "Mantel-Haenszel", "standardised": "Logistic regression"}, hint=""
        ),
    )
    variance: Literal["robust", "delta_method", "stratified_blocks"] = Field(
        default="robust",
        description="For `standardised`. The delta method holds the covariates fixed, as SAS does. "
        "`stratified_blocks` is for a trial randomized in blocks within the `strata`.",
        json_schema_extra=Form(
            options={
                "robust": "Robust",
                "delta_method": "Delta method",
                "stratified_blocks": "Robust, for stratified blocks",
            },
            when={"analysis": ["standardised"]},
            advanced=True,
            hint="",
        ),
    )
    interval: Literal["wald", "miettinen_nurminen", "newcombe"] = Field(
        default="wald",
        description="For `cmh`, where nothing is imputed. Newcombe's is for a difference.",
        json_schema_extra=Form(options=INTERVAL_WORDS, when=_BY_TABLES, advanced=True, hint=""),
    )
    test: Literal["cmh", "fisher", "pearson", "yates"] = Field(
        default="cmh",
        description="For `cmh`, where nothing is imputed. The others take no strata or margin.",
        json_schema_extra=Form(options=TEST_WORDS, when=_BY_TABLES, advanced=True, hint=""),
    )


class Shift(Estimand):
    """The common odds ratio of a higher grade, from a proportional odds regression."""

    type: Literal["shift"] = Field(
        json_schema_extra=Form(
            options={"shift": "Common odds ratio"}, options_when={"shift": _TWO_ARMS}
        )
    )
    contrast: Contrast = Field(default="odds_ratio", description="How an arm meets the control.")


class Win(Estimand):
    """The chance that a subject has a higher grade than a control, a tie counting half."""

    type: Literal["win"] = Field(
        json_schema_extra=Form(options={"win": "Win probability"}, options_when={"win": _TWO_ARMS})
    )


ResponderEstimand = Annotated[ResponderShare | Shift | Win, Field(discriminator="type")]


def is_regression(estimand: Estimand) -> bool:
    """If not, it needs only the counts of each stratum."""
    is_standardised = isinstance(estimand, ResponderShare) and estimand.analysis == "standardised"
    return is_standardised or isinstance(estimand, Shift)
