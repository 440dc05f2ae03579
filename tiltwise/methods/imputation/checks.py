"""An analysis checked against its trial, with every default filled in."""

import math
from typing import Any

import numpy as np

from tiltwise.analysis.settings import AlphaRange, alpha_grid, check_unique_names
from tiltwise.analysis.visit_checks import names_a_strategy, reasons_of
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.methods.imputation import data_checks, model_checks, setting_checks
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.estimands import Responder, VisitMean
from tiltwise.methods.imputation.names import STRATEGIES
from tiltwise.methods.imputation.settings import ImputationAnalysis

_DEFAULT_IMPUTATIONS = 1000
_DEFAULT_STEP = 0.15  # between the default deltas, in standard deviations of the outcome


def resolve(analysis: ImputationAnalysis, trial: Trial, limits: Limits) -> ImputationAnalysis:
    setting_checks.check_visits(analysis, trial)
    setting_checks.check_inference(analysis, limits)
    strategies = _strategies(analysis, trial)
    setting_checks.check_estimands(analysis, trial)
    model_checks.check_mmrm(analysis)
    imputations = analysis.imputations or _DEFAULT_IMPUTATIONS
    resolved = analysis.model_copy(
        update={
            **strategies,
            "estimands": _estimands(analysis, trial),
            "imputations": imputations if analysis.uses_rubin else None,
            "terms": model_checks.terms(analysis, trial),
            "visit_times": model_checks.visit_times(analysis, trial),
        }
    )
    contrasts = model_checks.arm_contrasts(resolved, trial)
    resolved = resolved.model_copy(update=_range(resolved, trial) | {"arm_contrasts": contrasts})
    setting_checks.check_model(resolved, trial)
    data_checks.check_columns(resolved, trial)
    cohort = Cohort(resolved, trial)
    data_checks.check_cohort(cohort)
    alphas = alpha_grid(analysis.alphas or _default_deltas(cohort), limits)
    data_checks.check_deltas(alphas, cohort)
    return resolved.model_copy(update={"alphas": alphas})


def _strategies(analysis: ImputationAnalysis, trial: Trial) -> dict[str, Any]:
    reasons = reasons_of(trial)
    if analysis.strategies is None and (
        analysis.strategy or not names_a_strategy(reasons, STRATEGIES)
    ):
        return {"strategy": analysis.strategy or "MAR"}
    return {"strategy": None, "strategies": setting_checks.strategies_for(analysis, reasons)}


def _estimands(analysis: ImputationAnalysis, trial: Trial) -> list[VisitMean | Responder]:
    """Each has one `visit` or else several `visits`, in time order."""
    usual = VisitMean(type="mean" if analysis.baseline is None else "change")
    asked, resolved = analysis.estimands or [usual], []
    check_unique_names(asked)
    for one in asked:
        visits = sorted(one.visits or [one.visit or trial.visits[-1]], key=trial.visits.index)
        place = {"visits": visits} if visits[1:] else {"visit": visits[0], "visits": None}
        resolved.append(one.model_copy(update={"name": one.resolved_name, **place}))
    return resolved


def _range(analysis: ImputationAnalysis, trial: Trial) -> dict[str, Any]:
    """The score's bounds, and the worst of them for a composite strategy that states no score."""
    declared = [trial.scale.lowest, trial.scale.highest] if trial.scale else [None, None]
    low, high = analysis.bounds or declared
    found: dict[str, Any] = {"bounds": None if low is None or high is None else [low, high]}
    if (
        "composite" in analysis.strategies_tried
        and analysis.composite_value is None
        and analysis.better
    ):
        found["composite_value"] = low if analysis.better == "higher" else high
    return found


def _default_deltas(cohort: Cohort) -> AlphaRange:
    """Ten round steps either way, which reach about one and a half standard deviations."""
    wanted = _DEFAULT_STEP * float(np.nanstd(cohort.subjects.outcomes[:, -1]))
    power = math.floor(math.log10(wanted))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    step = min(steps, key=lambda one: abs(math.log(one / wanted)))
    return AlphaRange.model_validate({"from": -10 * step, "to": 10 * step, "step": step})
