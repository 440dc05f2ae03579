"""The imputation method's options on the command line."""

import operator
import re
from typing import Any

from tiltwise.analysis.flags import Flag, assignments, estimands_by, names, numbers, numbers_by_key
from tiltwise.analysis.schema_flags import flags_of
from tiltwise.methods.imputation.names import Inference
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
        side = "at_most" if found[2] == "<=" else "at_least"
        (bound,) = numbers(found[3], _ESTIMAND_FORM, (1,))
        estimand = {"type": "responder", "on": found[1], side: bound}
    elif kind not in ("change", "mean", "percent_change"):
        raise ValueError(f"Write it as {_ESTIMAND_FORM}.")
    # A plus sign that has no name on one side belongs to a visit's own name, as in "Day +7".
    if len(visits := re.split(r"(?<=\S)\+(?=\S)", visit)) > 1:
        return estimand | {"visits": visits}
    return estimand | ({"visit": visit} if visit else {})


def _contrasts(texts: list[str]) -> list[dict[str, Any]]:
    """An arm without a weight has 1."""

    def weight(text: str) -> tuple[str, float]:
        arm, colon, number = text.rpartition(":")
        return (arm.strip(), numbers(number, _CONTRAST_FORM, (1,))[0]) if colon else (text, 1.0)

    pairs = assignments(texts, _CONTRAST_FORM).items()
    return [{"name": name, "weights": dict(map(weight, names(arms)))} for name, arms in pairs]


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
    *flags_of(
        ImputationAnalysis,
        *("strategy", "strategies", "compare_strategies", "references", "composite_value"),
        *("imputations", "anchored", "bounds", "estimation", "missing_covariates"),
        *("covariance", "covariance_by_arm", "covariates_by_visit"),
        *("terms.by_visit", "terms.by_arm", "terms.baseline_by_arm"),
        mmrm_df="mmrm.df",
        mmrm_se="mmrm.se",
        mmrm_data="mmrm.data",
        mmrm_ls_means="mmrm.ls_means",
    ),
    Flag("delta", "SHAPE", "fixed, growing, all_missing, or a list. Default: fixed.", _delta),
    Flag(
        "estimands",
        "WHAT",
        f"One of {_ESTIMAND_FORM}. May be repeated.",
        estimands_by(_estimand),
        kind=list[str],
        name="estimand",
    ),
    Flag(
        "visit_times",
        "VISIT=TIME",
        "For sp_exp. May be repeated.",
        numbers_by_key("VISIT=TIME"),
        kind=list[str],
    ),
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
