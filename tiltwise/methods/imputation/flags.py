"""The imputation method's options on the command line."""

import re
from typing import Any, Literal

from tiltwise.analysis.flags import Flag, assignments, low_high, names, numbers
from tiltwise.methods.imputation.names import STRATEGIES, Inference

_RESPONDER = re.compile(r"(value|change|percent_change)\s*(<=|>=)(.+)")
_ESTIMAND_FORM = "change, mean or a bound such as percent_change<=-50, perhaps with @VISIT"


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
    elif kind not in ("change", "mean"):
        raise ValueError(f"Write it as {_ESTIMAND_FORM}.")
    return estimand | ({"visit": visit} if visit else {})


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
        "For the events of one reason. May be repeated.",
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
)
ESTIMANDS = ({"type": "change"},)
