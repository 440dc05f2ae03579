"""Checking an analysis of times against its dataset."""

import numpy as np

from tiltwise.analysis.settings import check_columns
from tiltwise.data.design import pooled
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.losses import checks
from tiltwise.methods.time_to_event.settings import FromCurve, TimeToEventAnalysis
from tiltwise.problems import Refusal

_MOST_STRATA = 500


def resolve(analysis: TimeToEventAnalysis, trial: Trial, limits: Limits) -> TimeToEventAnalysis:
    _check_strata(analysis, trial)
    _check_used(analysis)
    resolved, subjects = checks.resolve(analysis, trial, limits, ("MAR", "JR", "RD"))
    if not subjects.events.any():
        raise Refusal("/analysis/estimands", "no_events", "No event was seen in any arm.")
    if any(analysis.model_of(one) == "cox" for one in analysis.estimands):
        instead = "The estimand 'survival' gives a difference, from each arm's own hazard."
        checks.check_events(trial, "hazard ratio", instead)
    for index, estimand in enumerate(analysis.estimands):
        pointer = f"/analysis/estimands/{index}"
        if isinstance(estimand, FromCurve):
            _check_time(f"{pointer}/time", estimand.time, trial)
        elif estimand.test == "log_rank" and estimand.margin:
            detail = "The log-rank test is of no effect, so it cannot test a margin. Use 'wald'."
            raise Refusal(f"{pointer}/test", "not_applicable", detail)
    return resolved


def _check_strata(analysis: TimeToEventAnalysis, trial: Trial) -> None:
    check_columns("/analysis/strata", analysis.strata, trial.covariate_names)
    most = min(_MOST_STRATA, trial.n // 4)
    for index, name in enumerate(analysis.stratified_by):
        if not analysis.is_subgroup and (n_levels := len(np.unique(pooled(trial, name)))) > most:
            detail = f"'{name}' has {n_levels:,} values, too many for strata. Make it a covariate."
            raise Refusal(f"/analysis/strata/{index}", "too_many_levels", detail)


def _check_used(analysis: TimeToEventAnalysis) -> None:
    """Refuse a setting that no estimand would read."""
    is_cox = any(analysis.model_of(one) == "cox" for one in analysis.estimands)
    has_curve = any(isinstance(one, FromCurve) for one in analysis.estimands)
    to_cox = "Add the estimand 'hazard_ratio', or set 'curve_model' to 'cox'."
    unused = {
        "covariates": (analysis.covariates and not is_cox, to_cox),
        "strata": (analysis.strata and not is_cox, to_cox),
        "ties": (analysis.ties != "efron" and not analysis.has_ratio, "It is for 'hazard_ratio'."),
        "curve_model": (analysis.curve_model == "cox" and not has_curve, "It is for the curves."),
    }
    for field, (is_unused, advice) in unused.items():
        if is_unused:
            detail = f"None of these estimands would use '{field}'. {advice}"
            raise Refusal(f"/analysis/{field}", "not_applicable", detail)


def _check_time(pointer: str, time: float, trial: Trial) -> None:
    """A curve is unknown past its arm's last subject, unless it has reached 0."""
    for arm in trial.arms:
        last = arm.followed.time.max()
        if time > last and not arm.followed.events[arm.followed.time == last].all():
            detail = (
                f"Nobody in arm '{arm.name}' was followed beyond {last:g}. Choose a time within it."
            )
            raise Refusal(pointer, "beyond_follow_up", detail)
