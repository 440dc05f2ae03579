"""The death method's defaults, and the checks of its settings against a dataset."""

import math

import numpy as np

from tiltwise.analysis.settings import alpha_grid
from tiltwise.data.trial import Trial
from tiltwise.field_errors import escaped
from tiltwise.limits import Limits
from tiltwise.methods.death.cohort import Cohort, check_cohort
from tiltwise.methods.death.estimands import resolve_estimands
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.problems import Refusal, listed

_DEFAULT_STEPS_EACH_SIDE = 5
_DEFAULT_STEPS = range(-_DEFAULT_STEPS_EACH_SIDE, _DEFAULT_STEPS_EACH_SIDE + 1)


def resolve(analysis: DeathAnalysis, trial: Trial, limits: Limits) -> DeathAnalysis:
    if len(trial.arms) < 2:
        detail = f"The death method compares arms, and only {listed(trial.arm_names)} is analysed."
        raise Refusal("/analysis/arms", "two_arms_required", detail)
    _check_visits(analysis, trial.visits)
    _check_model(analysis)
    if analysis.covariates is None:
        held = {name for arm in trial.arms for name in arm.covariates}
        names = sorted(held, key=lambda name: (name.casefold(), name))
        analysis = analysis.model_copy(update={"covariates": names})
    cohorts = analysis.cohorts(trial)
    for cohort in cohorts:
        check_cohort(cohort, analysis.bounds, analysis.is_chained)
    if analysis.is_chained:
        grid = analysis.deltas or _default_deltas(cohorts, analysis.bounds)
    else:
        grid = analysis.alphas or _default_alphas(cohorts)
    is_kernel = analysis.residuals == "kernel"
    filled = {
        analysis.grid_field: alpha_grid(grid, limits, analysis.grid_field),
        "kernel_scale": (analysis.kernel_scale or math.sqrt(2)) if is_kernel else None,
        "quantiles": sorted(set(analysis.quantiles)),
        "estimands": resolve_estimands(analysis.estimands, cohorts, analysis.direction),
    }
    return analysis.model_copy(update=filled)


def _check_visits(analysis: DeathAnalysis, visits: tuple[str, ...]) -> None:
    if analysis.baseline is not None and analysis.baseline != visits[0]:
        raise Refusal(
            "/analysis/baseline",
            "baseline_not_first" if analysis.baseline in visits else "unknown_name",
            f"The baseline '{analysis.baseline}' must be the first of the visits analysed: "
            f"{listed(visits)}.",
        )
    for visit in analysis.endpoint:
        if visit not in visits:
            raise Refusal(
                f"/analysis/endpoint/{escaped(visit)}",
                "unknown_name",
                f"'{visit}' is not one of the visits analysed: {listed(visits)}.",
            )
    if not any(weight for visit, weight in analysis.endpoint.items() if visit != analysis.baseline):
        raise Refusal(
            "/analysis/endpoint",
            "no_follow_up_weight",
            "The endpoint needs a weight other than 0 on at least one follow-up visit.",
        )


def _check_model(analysis: DeathAnalysis) -> None:
    if analysis.bounds is not None and analysis.bounds[0] >= analysis.bounds[1]:
        raise Refusal("/analysis/bounds", "empty_range", "The lower bound must be below the upper.")
    if analysis.kernel_scale is not None and analysis.residuals != "kernel":
        raise Refusal(
            "/analysis/kernel_scale",
            "not_applicable",
            "`kernel_scale` applies only when `residuals` is 'kernel'.",
        )
    if analysis.is_chained and analysis.alphas is not None:
        raise Refusal(
            "/analysis/alphas",
            "not_applicable",
            "Chained equations take `deltas`, which are added to the missing visits. `alphas` "
            "tilt another model on another scale, so their values do not carry over.",
        )
    if not analysis.is_chained and analysis.deltas is not None:
        raise Refusal(
            "/analysis/deltas",
            "not_applicable",
            "`deltas` are additive shifts, which need `imputation_model` to be "
            "'chained_equations'. The tilt, which idem's imImpAll calls deltas, is `alphas`.",
        )
    if analysis.is_chained and analysis.residuals != "normal":
        raise Refusal(
            "/analysis/residuals", "not_applicable", "Chained equations have normal residuals."
        )


def _default_alphas(cohorts: list[Cohort]) -> list[float]:
    """Even steps to one over the standard deviation of the completers' endpoints, either way."""
    endpoints = np.concatenate([cohort.endpoints[cohort.completers] for cohort in cohorts])
    spread = float(endpoints.std(ddof=1)) if len(endpoints) > 1 else 0.0
    if spread > 1e-12 * np.abs(endpoints).max(initial=0):
        # Twelve digits, so that the order of a sum never shows in the settings.
        reach = _DEFAULT_STEPS_EACH_SIDE * spread
        return [float(f"{step / reach:.12g}") for step in _DEFAULT_STEPS]
    return _without_spread(cohorts)


def _default_deltas(cohorts: list[Cohort], bounds: list[float] | None) -> list[float]:
    """Steps of about a tenth of the sd of the completers' visits that have weight."""
    weighted = cohorts[0].weights[cohorts[0].follow_up] != 0
    values = np.concatenate([c.arm.outcomes[c.completers, c.follow_up] for c in cohorts])
    values = values[:, weighted]
    if bounds is not None:
        values = np.log(values - bounds[0]) - np.log(bounds[1] - values)
    spread = float(values.std(axis=0, ddof=1).mean()) if len(values) > 1 else 0.0
    if spread > 1e-12 * np.abs(values).max(initial=0):
        step = float(f"{spread / (2 * _DEFAULT_STEPS_EACH_SIDE):.1g}")
        return [float(f"{count * step:.12g}") for count in _DEFAULT_STEPS]
    return _without_spread(cohorts)


def _without_spread(cohorts: list[Cohort]) -> list[float]:
    if any(cohort.to_impute.any() for cohort in cohorts):
        raise Refusal(
            "/analysis/endpoint",
            "constant_endpoint",
            "Every completer has the same endpoint, so there is no spread to impute from.",
        )
    return [0.0]
