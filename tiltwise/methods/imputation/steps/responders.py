"""A responder estimand: its analysis in each completed trial, and the pooling of those."""

from dataclasses import replace

import numpy as np

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.naming import called
from tiltwise.analysis.targets import Assumed, Target, share_target, why_no_ratio
from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.contrasts import Contrast
from tiltwise.inference.errors import FitError
from tiltwise.inference.intervals import Rule, Sample
from tiltwise.inference.pooling import pooled
from tiltwise.inference.small_samples import Support
from tiltwise.inference.stratified import StratifiedTables
from tiltwise.inference.table_tests import Testing
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.estimands import Responder
from tiltwise.methods.imputation.scenario import Scenario
from tiltwise.methods.imputation.stats.responders import Standardised, Stratified, responds
from tiltwise.reports.text import series


def _known(cohort: Cohort, responder: Responder, scenario: Scenario) -> Floats:
    """(n,) the outcome that decides response. NaN where any of it is imputed."""
    return cohort.measured(scenario.analysed.outcomes)[:, cohort.visit_of(responder)]


def _responses(cohort: Cohort, responder: Responder, outcomes: Floats, is_imputed: Flags) -> Flags:
    """Of outcomes (..., n). An imputed score responds if the step nearest to it does."""
    bounds, at_most = cohort.thresholds(responder), responder.at_most is not None
    if steps := cohort.steps:
        of_mean = steps._replace(size=steps.size / len(responder.at_visits))
        half_way = of_mean.half_way(bounds + cohort.origin, at_most=at_most) - cohort.origin
        bounds = np.where(is_imputed, half_way, bounds)
    return responds(outcomes, bounds, at_most=at_most, scale=cohort.spread)


def _known_counts(cohort: Cohort, responder: Responder) -> tuple[Floats, Floats]:
    """By arm: those whose response needs no imputation, and those of them who respond."""
    known, in_arm = _known(cohort, responder, cohort.scenarios[0]), cohort.subjects.in_arm
    return ~np.isnan(known) @ in_arm, _responses(cohort, responder, known, np.isnan(known)) @ in_arm


def support_of(cohort: Cohort, responder: Responder) -> dict[str, Support]:
    counts = zip(cohort.trial.arm_names, *_known_counts(cohort, responder), strict=True)
    return {name: Support.of_share(int(n), x) for name, n, x in counts}


def _contrast(cohort: Cohort, responder: Responder) -> Contrast:
    """With no response seen in an arm there is no ratio, whatever is imputed."""
    has_none = why_no_ratio(responder.contrast, support_of(cohort, responder))
    return "difference" if has_none else responder.contrast


def _strata(cohort: Cohort, responder: Responder) -> Integers:
    if responder.analysis == "cmh":
        return cohort.strata(responder)
    return np.zeros(cohort.subjects.n, dtype=np.int64)


def _members(cohort: Cohort, responder: Responder) -> Floats:
    """(n_arms, n, n_strata) indicators."""
    strata = _strata(cohort, responder)
    return np.asarray(cohort.subjects.in_arm.T[:, :, None] * np.eye(strata.max() + 1)[strata])


def analyse(
    cohort: Cohort,
    responder: Responder,
    outcomes: Floats,
    multiples: Floats,
    deltas: list[float],
    scenario: Scenario | None = None,
) -> Arrays:
    """Of outcomes (D, n) at the estimand's visits. NaN marks an analysis that is undefined.

    rates : (D, 2, n_arms, n_deltas), each estimate and its variance.
    grids : (D, n_compared, 2, n_deltas, n_deltas), the same for each arm's contrast.
    counts : (D, n_arms, n_deltas, n_strata), of responders.
    cmh : (D, n_compared), the test statistics at delta 0, if the analysis has them.
    """
    zero, control, arms = deltas.index(0), cohort.control, list(cohort.compared.values())
    method: Standardised | Stratified = Standardised(cohort.subjects, zero)
    if responder.analysis == "cmh":
        method = Stratified(cohort.subjects, cohort.strata(responder))
    is_imputed = np.isnan(_known(cohort, responder, scenario or cohort.scenarios[0]))
    shifts, members = np.outer(deltas, multiples), _members(cohort, responder)
    contrast, tests = _contrast(cohort, responder), np.zeros((len(outcomes), len(arms)))
    rates = np.empty((len(outcomes), 2, len(members), len(deltas)))
    grids = np.empty((len(outcomes), len(arms), 2, len(deltas), len(deltas)))
    counts = np.empty((len(outcomes), len(members), len(deltas), members.shape[2]))
    for draw, values in enumerate(outcomes):
        responses = _responses(cohort, responder, values + shifts, is_imputed)
        rates[draw], counts[draw] = method.rates(responses), responses @ members
        for place, arm in enumerate(arms):
            grids[draw, place] = method.grid(responses, control, arm, contrast)
            if isinstance(method, Stratified):
                tests[draw, place] = method.statistic(responses[zero], control, arm)
    return {"rates": rates, "grids": grids, "counts": counts, "cmh": tests}


def _is_defined(drawn: Arrays) -> bool:
    return bool(np.isfinite(drawn["rates"]).all() and np.isfinite(drawn["grids"]).all())


def check_defined(responder: Responder, drawn: Arrays) -> None:
    name, contrast = responder.resolved_name, responder.contrast.replace("_", " ")
    if _is_defined(drawn):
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
    rates, names = drawn["rates"], cohort.trial.arm_names
    return {name: pooled(*rates[:, :, a].swapaxes(0, 1)) for a, name in enumerate(names)}


def rows_of(cohort: Cohort, drawn: Arrays) -> dict[str, list[Sample]]:
    """By arm, a sample for each delta of the control."""
    return {
        name: [pooled(*row) for row in drawn["grids"][:, place].transpose(2, 1, 0, 3)]
        for place, name in enumerate(cohort.compared)
    }


def tested_rows(cohort: Cohort, responder: Responder, drawn: Arrays) -> dict[str, list[Sample]]:
    """`rows_of`, with the CMH test's own p-values, and score intervals where tables are sparse."""
    target, rows = target_of(cohort, responder), rows_of(cohort, drawn)
    support, sizes = support_of(cohort, responder), _members(cohort, responder).sum(axis=1)
    testing = Testing(target.contrast, target.goal, cohort.analysis.allow_for_thin_data)
    control, counts, by_cmh = cohort.control, drawn["counts"], responder.analysis == "cmh"
    for name, arm in cohort.compared.items():
        pair = [support[cohort.trial.arm_names[control]], support[name]]
        shared = (sizes[control] > 0) & (sizes[arm] > 0)
        for index, row in enumerate(rows[name]):
            parts = counts[:, control, [index]], sizes[control], counts[:, arm], sizes[arm]
            tables = StratifiedTables(*(part[..., shared] for part in parts))
            rows[name][index] = testing.of_tables(row, tables, pair, by_cmh=by_cmh)
    return rows


def target_of(cohort: Cohort, responder: Responder) -> Target:
    support = support_of(cohort, responder)
    no_ratio = why_no_ratio(responder.contrast, support) if cohort.compared else None
    label = responder.described(cohort.analysis.words)
    target = share_target(responder, label, cohort.analysis.better, support, no_ratio)
    return replace(target, contrast=_contrast(cohort, responder))  # as the grids have it


def imputed_rates(cohort: Cohort, responder: Responder, drawn: Arrays) -> str:
    """A sentence on what the benchmark itself makes of the missing, as shares that respond."""
    totals = drawn["counts"][:, :, cohort.analysis.grid.index(0)].sum(axis=2).mean(axis=0)
    arms = zip(cohort.trial.arms, totals, *_known_counts(cohort, responder), strict=True)
    shares = [
        f"{(total - x) / (arm.n - n):.0%} in {called(arm.name)} (against {x / n:.0%} of the rest)"
        for arm, total, n, x in arms
        if 0 < n < arm.n
    ]
    return f"At the benchmark, the responders among the missing are {series(shares)}." * bool(
        shares
    )


def missing_as_failure(cohort: Cohort, responder: Responder, rule: Rule) -> list[Assumed]:
    """Empty if that analysis is undefined. A missing value meets no bound."""
    known = _known(cohort, responder, cohort.scenarios[0])
    found = analyse(cohort, responder, known[None], np.zeros(cohort.subjects.n), [0.0])
    if not _is_defined(found):
        return []
    direct = {arm: rows[0] for arm, rows in tested_rows(cohort, responder, found).items()}
    label = "Every missing value counts as no response"
    return [Assumed("missing_as_failure", label, rates_of(cohort, found), rule, direct)]
