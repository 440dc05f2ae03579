"""A responder estimand: its analysis in each completed trial, and the pooling of those."""

import numpy as np

from tiltwise.analysis.adapter import Arrays
from tiltwise.analysis.assemble import Assumed, Support
from tiltwise.inference.arrays import Flags, Floats
from tiltwise.inference.errors import FitError
from tiltwise.inference.intervals import Rule, Sample
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.estimands import Responder
from tiltwise.methods.imputation.stats.pooling import rubin
from tiltwise.methods.imputation.stats.responders import Standardised, Stratified, responds


def analyse(
    cohort: Cohort, responder: Responder, outcomes: Floats, multiples: Floats, deltas: list[float]
) -> Arrays:
    """Of outcomes (D, n) at the estimand's visit. NaN marks an analysis that is undefined.

    rates : (D, 2, n_arms, n_deltas), each estimate and its variance.
    grids : (D, n_compared, 2, n_deltas, n_deltas), the same for each arm's contrast.
    cmh : (D, n_compared), the test statistics at delta 0, if the analysis has them.
    """
    zero, control, arms = deltas.index(0), cohort.control, list(cohort.compared.values())
    method: Standardised | Stratified = Standardised(cohort.subjects, zero)
    if responder.analysis == "cmh":
        method = Stratified(cohort.subjects, cohort.strata(responder))
    shifts, bounds = np.outer(deltas, multiples), cohort.thresholds(responder)
    rates = np.empty((len(outcomes), 2, cohort.subjects.n_arms, len(deltas)))
    grids = np.empty((len(outcomes), len(arms), 2, len(deltas), len(deltas)))
    tests = np.zeros((len(outcomes), len(arms)))
    for draw, values in enumerate(outcomes):
        responses = responds(values + shifts, bounds, at_most=responder.at_most is not None)
        rates[draw] = method.rates(responses)
        for place, arm in enumerate(arms):
            grids[draw, place] = method.grid(responses, control, arm, responder.contrast)
            if isinstance(method, Stratified):
                tests[draw, place] = method.statistic(responses[zero], control, arm)
    return {"rates": rates, "grids": grids, "cmh": tests}


def check_defined(responder: Responder, drawn: Arrays) -> None:
    name, contrast = responder.resolved_name, responder.contrast.replace("_", " ")
    if np.isfinite(drawn["rates"]).all() and np.isfinite(drawn["grids"]).all():
        return
    if responder.analysis == "standardised":
        raise FitError(
            f"The logistic regression for '{name}' separates: in some imputation, at some delta, "
            "an arm or a covariate's level has no responders or only responders. Give that "
            "estimand the analysis 'cmh' (Cochran-Mantel-Haenszel), which allows this."
        )
    raise FitError(
        f"The {contrast} for '{name}' is undefined: in some imputation, at some delta, an arm has "
        "no responders or only responders. Use the contrast 'difference'."
    )


def rates_of(cohort: Cohort, drawn: Arrays) -> dict[str, Sample]:
    rates = drawn["rates"]
    return {
        name: rubin(*rates[:, :, a].swapaxes(0, 1)) for a, name in enumerate(cohort.trial.arm_names)
    }


def rows_of(cohort: Cohort, drawn: Arrays) -> dict[str, list[Sample]]:
    """By arm, a sample for each delta of the control."""
    return {
        name: [rubin(*row) for row in drawn["grids"][:, place].transpose(2, 1, 0, 3)]
        for place, name in enumerate(cohort.compared)
    }


def _observed_responses(cohort: Cohort, responder: Responder) -> tuple[Flags, Flags]:
    """Who has a value at the estimand's visit, and whose value responds."""
    outcomes = cohort.scenarios[0].subjects.outcomes[:, cohort.visit_of(responder)]
    at_most = responder.at_most is not None
    return ~np.isnan(outcomes), responds(outcomes, cohort.thresholds(responder), at_most=at_most)


def support_of(cohort: Cohort, responder: Responder) -> dict[str, Support]:
    seen, responding = (
        one @ cohort.subjects.in_arm for one in _observed_responses(cohort, responder)
    )
    counts = zip(cohort.trial.arm_names, seen, responding, strict=True)
    return {name: Support(int(n), min(x, n - x)) for name, n, x in counts}


def missing_as_failure(cohort: Cohort, responder: Responder, rule: Rule) -> list[Assumed]:
    """Empty if that analysis is undefined. A missing value meets no bound."""
    outcomes = cohort.scenarios[0].subjects.outcomes[None, :, cohort.visit_of(responder)]
    found = analyse(cohort, responder, outcomes, np.zeros(cohort.subjects.n), [0.0])
    if not (np.isfinite(found["rates"]).all() and np.isfinite(found["grids"]).all()):
        return []

    def sample(estimate: Floats, variance: Floats) -> Sample:
        return Sample(estimate, np.empty((0, 1)), np.sqrt(variance))

    rates, grids = found["rates"][0], found["grids"][0]
    arms = {name: sample(*rates[:, a]) for a, name in enumerate(cohort.trial.arm_names)}
    direct = {name: sample(*grids[place, :, 0]) for place, name in enumerate(cohort.compared)}
    label = "Every missing value counts as no response"
    return [Assumed("missing_as_failure", label, arms, rule, direct)]
