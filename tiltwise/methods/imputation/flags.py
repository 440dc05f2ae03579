"""The imputation method's options on the command line."""

import operator
import re
from typing import Any, Literal

from tiltwise.analysis.flags import Flag, assignments, low_high, names, numbers
from tiltwise.analysis.schema_flags import flags_of
from tiltwise.methods.imputation.names import STRATEGIES, Inference
from tiltwise.methods.imputation.settings import ImputationAnalysis

_RESPONDER = re.compile(r"(value|change|percent_change)\s*(<=|>=)(.+)")
_ESTIMAND_FORM = (
    "change, mean, percent_change or a bound such as percent_change<=-50, perhaps with @VISIT, or "
    "with @A+B to average visits"
)
_CONTRAST_FORM = "NAME=ARM:WEIGHT,ARM:WEIGHT"


def _baseline(text: str) -> str | None:
    return None if text.casefold() in ("none", "null") else text


def _delta(text: str) -> str | list[float]:
    if text in ("fixed", "growing", "all_missing"):
        return text
    return numbers(text, "fixed, growing, all_missing, or a list such as 0.5,1")


def _estimand(text: str) -> dict[str, Any]:
    kind, _, visit = (part.strip() for part in text.partition("@"))
    estimand: dict[str, Any] = {"type": kind}
    if found := _RESPONDER.fullmatch(kind):
        bound = {
            "at_most" if found[2] == "<=" else "at_least": numbers(found[3], _ESTIMAND_FORM, (1,))[
                0
            ]
        }
        estimand = {"type": "responder", "on": found[1], **bound}
    elif kind not in ("change", "mean", "percent_change"):
        raise ValueError(f"Write it as {_ESTIMAND_FORM}.")
    # A plus sign that has no name on one side belongs to a visit's own name, as in "Day +7".
    if len(visits := re.split(r"(?<=\S)\+(?=\S)", visit)) > 1:
        return estimand | {"visits": visits}
    return estimand | ({"visit": visit} if visit else {})


def _times(texts: list[str]) -> dict[str, float]:
    pairs = assignments(texts, "VISIT=TIME").items()
    return {visit: numbers(time, "VISIT=TIME", (1,))[0] for visit, time in pairs}


def _contrasts(texts: list[str]) -> list[dict[str, Any]]:
    """An arm without a weight has 1."""

    def weight(text: str) -> tuple[str, float]:
        arm, colon, number = text.rpartition(":")
        return (arm.strip(), numbers(number, _CONTRAST_FORM, (1,))[0]) if colon else (text, 1.0)

    pairs = assignments(texts, _CONTRAST_FORM).items()
    return [{"name": name, "weights": dict(map(weight, names(arms)))} for name, arms in pairs]


def _estimands(texts: list[str]) -> list[dict[str, Any]]:
    """A second one of a type is named with its number, as `change_2`."""
    estimands = list(map(_estimand, texts))
    types = [estimand["type"] for estimand in estimands]
    for place, (kind, estimand) in enumerate(zip(types, estimands, strict=True)):
        if earlier := types[:place].count(kind):
            estimand["name"] = f"{kind}_{earlier + 1}"
    return estimands


FLAGS = (
    Flag(
        "baseline",
        "VISIT",
        "Required. The baseline visit, or none.",
        _baseline,
        when_missing="Name the baseline visit, such as --baseline 0, or give --baseline none.",
    ),
    Flag(
        "inference",
        None,
        "Required. Conditional means (the first two), or Rubin's rules.",
        kind=Inference,
        when_missing="Choose --inference jackknife or bootstrap (conditional means), or bayes or "
        "approximate_bayes (Rubin's rules). The choice can change the conclusion.",
    ),
    Flag("strategy", "NAME", f"For every event: {', '.join(STRATEGIES)}. Default: MAR."),
    Flag(
        "strategies",
        "REASON=NAME",
        "For the events of one reason, or with otherwise=NAME for the rest. May be repeated.",
        assignments,
        kind=list[str],
    ),
    Flag("compare_strategies", "A,B", "More strategies, side by side.", names),
    Flag(
        "references",
        "ARM=ARM",
        "An arm's reference. Default: the control. May be repeated.",
        assignments,
        kind=list[str],
    ),
    Flag("imputations", "N", "For Rubin's rules. Default: 1000.", kind=int),
    Flag("anchored", None, "Information-anchored standard errors.", kind=bool),
    Flag("covariance", "A,B", "Structures to try, in order. Default: us.", names),
    Flag("covariance_by_arm", None, "A covariance matrix for each arm.", kind=bool),
    Flag("covariates_by_visit", None, "An effect of each covariate at each visit.", kind=bool),
    Flag("delta", "SHAPE", "fixed, growing, all_missing, or a list. Default: fixed.", _delta),
    Flag("bounds", "LOW,HIGH", "The score's range, to count imputations outside it.", low_high),
    Flag(
        "estimands",
        "WHAT",
        f"One of {_ESTIMAND_FORM}. May be repeated.",
        _estimands,
        kind=list[str],
        name="estimand",
    ),
    Flag(
        "mmrm.df",
        None,
        "Default: satterthwaite.",
        kind=Literal["satterthwaite", "kenward_roger"],
        name="mmrm_df",
    ),
    Flag(
        "mmrm.se",
        "KIND",
        "model, sandwich, sandwich_empirical or sandwich_jackknife. Default: model.",
        name="mmrm_se",
    ),
    Flag("mmrm.data", "WHICH", "fit or observed. Default: fit.", name="mmrm_data"),
    Flag("mmrm.ls_means", "HOW", "subjects or sas. Default: subjects.", name="mmrm_ls_means"),
    *flags_of(ImputationAnalysis, "composite_value", "estimation", "missing_covariates"),
    Flag("visit_times", "VISIT=TIME", "For sp_exp. May be repeated.", _times, kind=list[str]),
    Flag("terms.by_visit", "A,B", "Covariates that act by visit.", names),
    Flag("terms.by_arm", "A,B", "Covariates that act by arm.", names),
    Flag("terms.baseline_by_arm", None, "The baseline acts by arm.", kind=bool),
    Flag(
        "terms.baseline_by_visit",
        None,
        "The baseline has one effect at all visits.",
        operator.not_,
        kind=bool,
        name="no_baseline_by_visit",
    ),
    Flag(
        "terms.arm_by_visit",
        None,
        "The arms differ by the same amount at all visits.",
        operator.not_,
        kind=bool,
        name="no_arm_by_visit",
    ),
    Flag(
        "arm_contrasts",
        "NAME=ARM:WEIGHT,...",
        "A weighted contrast. Pooled=Low,High pools those against the control. May be repeated.",
        _contrasts,
        kind=list[str],
        name="arm_contrast",
    ),
    Flag("estimand_statement.treatments", "TEXT", "The estimand's treatments, for the report."),
    Flag("estimand_statement.population", "TEXT", "The estimand's population, for the report."),
    Flag(
        "estimand_statement.intercurrent_events",
        "EVENT=STRATEGY",
        "Its ICH E9(R1) strategy, such as treatment_policy, for the report. May be repeated.",
        assignments,
        kind=list[str],
        name="intercurrent_event",
    ),
)
ESTIMANDS = ({"type": "change"},)
