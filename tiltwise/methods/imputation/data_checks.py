"""What the method needs of the data, as far as can be told without fitting.

Each refusal names the subject, the visit or the column at fault.
"""

from typing import TYPE_CHECKING

import numpy as np

from tiltwise.data.design import is_missing, pooled
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Flags
from tiltwise.methods.imputation.cohort import Cohort, Scenario, subject_called
from tiltwise.methods.imputation.estimands import Responder
from tiltwise.methods.imputation.stats.mean_model import first_dependent
from tiltwise.problems import OverLimit, Refusal

if TYPE_CHECKING:
    from tiltwise.methods.imputation.settings import ImputationAnalysis

MAX_EFFECTS = 1500  # the columns of the model if each had an effect at every visit
_LARGEST = 1e60  # fourth powers of values, and of their inverses, must not overflow
_LEAST_SPREAD = 1e-10  # of the values' size. Less than this is rounding.
_MOST_SPREADS = 1e6  # that a delta may be


def _who(trial: Trial, rows: Flags) -> str:
    others = int(rows.sum()) - 1
    more = f" and {others:,} other{'s' * (others > 1)}" if others else ""
    return subject_called(trial, int(rows.argmax())) + more


def _is_constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= _LEAST_SPREAD * np.abs(values).max())


def check_columns(analysis: "ImputationAnalysis", trial: Trial) -> None:
    """The checks that come before any matrix is built."""
    scores = np.concatenate([arm.outcomes for arm in trial.arms])
    if analysis.baseline is not None and (lacking := np.isnan(scores[:, 0])).any():
        raise Refusal(
            "/analysis/baseline",
            "missing_baseline",
            f"The baseline, '{analysis.baseline}', is missing for {_who(trial, lacking)}. Supply "
            "it, or make the baseline null to model that visit like any other.",
        )
    low, high = analysis.bounds or (-_LARGEST, _LARGEST)
    if (outside := (scores < low) | (scores > high)).any():
        visit = int(outside.any(axis=0).argmax())
        field, code = (
            ("bounds", "outcome_out_of_bounds") if analysis.bounds else ("visits", "extreme_scale")
        )
        raise Refusal(
            f"/analysis/{field}",
            code,
            f"At visit '{trial.visits[visit]}', the outcome lies outside {low:g} to {high:g} for "
            f"{_who(trial, outside[:, visit])}. If a code stands for a missing value, declare it "
            "in the dataset's mapping.",
        )
    n_columns = len(trial.arms) + (analysis.baseline is not None)
    for index, name in enumerate(analysis.covariates or ()):
        values = _complete(trial, name, f"/analysis/covariates/{index}")
        n_columns += len(np.unique(values)) - 1 if values.dtype.kind == "U" else 1
    if len(scores) <= n_columns:
        raise Refusal(
            "/analysis/covariates" if analysis.covariates else "/analysis/arms",
            "too_few_subjects",
            f"The arms, baseline and covariates take {n_columns:,} columns, which leaves no "
            f"degrees of freedom with {len(scores):,} subjects.",
        )
    _check_effects(n_columns, len(trial.visits) - (analysis.baseline is not None))


def _check_effects(n_columns: int, n_visits: int) -> None:
    if n_columns * n_visits > MAX_EFFECTS:
        raise OverLimit(
            "/analysis",
            "max_effects",
            f"The model has {n_columns:,} columns at each of {n_visits} visits, and their product "
            f"may be {MAX_EFFECTS:,}. Use fewer visits or covariates, or merge a category's "
            "levels.",
        )


def _complete(trial: Trial, name: str, pointer: str) -> np.ndarray:
    values = pooled(trial, name)
    if (lacking := is_missing(values)).any():
        detail = (
            f"The column '{name}' is missing for {_who(trial, lacking)}. Supply it, or leave it "
            "out."
        )
        raise Refusal(pointer, "missing_covariate", detail)
    if values.dtype.kind != "U" and (huge := np.abs(values) > _LARGEST).any():
        detail = f"The column '{name}' is too large to compute with for {_who(trial, huge)}."
        raise Refusal(pointer, "extreme_scale", detail)
    return values


def check_cohort(cohort: Cohort) -> None:
    subjects, trial = cohort.subjects, cohort.trial
    if (early := subjects.event < 0).any():
        raise Refusal(
            "/analysis/baseline",
            "event_at_baseline",
            f"An event affects the baseline, '{trial.visits[0]}', for {_who(trial, early)}. An "
            f"event's visit is the first that it affects, so at the earliest '{cohort.visits[0]}'.",
        )
    for scenario in cohort.scenarios:
        if (first := (scenario.chosen == "LMCF") & (subjects.event == 0)).any():
            raise Refusal(
                scenario.pointer,
                "no_mean_to_carry",
                f"'LMCF' has no mean to carry forward for {_who(trial, first)}, whose event "
                f"affects the first visit, '{cohort.visits[0]}'. Choose another strategy.",
            )
    models = {one.model_key: one for one in reversed([*cohort.scenarios, cohort.for_mmrm])}
    for scenario in reversed(models.values()):
        _check_effects(len(scenario.mean.entry), subjects.n_visits)
        _check_visits(cohort, scenario)
        _check_rank(cohort, scenario)
        if cohort.analysis.covariance == ["us"]:
            _check_pairs(cohort, scenario)
        if cohort.analysis.inference == "jackknife":
            _check_deletions(cohort, scenario)
    for index, estimand in enumerate(cohort.analysis.estimands or ()):
        if isinstance(estimand, Responder):
            _check_responder(cohort, estimand, f"/analysis/estimands/{index}")


def _check_visits(cohort: Cohort, scenario: Scenario) -> None:
    subjects, fitted = scenario.subjects, scenario.fitted
    for arm, place in np.argwhere(subjects.in_arm.T @ fitted == 0):
        why = "Leave that visit out."
        if not cohort.subjects.missing[subjects.arm == arm, place].all():
            why = f"Its observed values follow events, and their strategy keeps them out. {why}"
        raise Refusal(
            "/analysis/visits",
            "no_fit_data",
            f"Arm '{cohort.trial.arm_names[arm]}' has no value to fit at visit "
            f"'{cohort.visits[place]}'. {why}",
        )
    for place, visit in enumerate(cohort.visits):
        rows = fitted[:, place]
        values = subjects.outcomes[rows, place]
        if _is_constant(values) or _is_constant(values + cohort.origin[rows]):
            what = (
                "outcome" if np.ptp(values) or subjects.baseline is None else "change from baseline"
            )
            detail = f"The {what} is constant at visit '{visit}', so it has no variance to model."
            raise Refusal("/analysis/visits", "constant_outcome", detail)
        if np.ptp(values) < 1 / _LARGEST:
            detail = f"The outcomes at visit '{visit}' are too small to compute with. Rescale them."
            raise Refusal("/analysis/visits", "extreme_scale", detail)


def _check_rank(cohort: Cohort, scenario: Scenario) -> None:
    mean = scenario.mean
    if (place := first_dependent(mean.cross_products(scenario.fitted))) is None:
        return
    term = mean.terms[place]
    at = "" if term.visit is None else f" at visit '{cohort.visits[term.visit]}'"
    if term.kind == "retrieved":
        raise Refusal(
            scenario.pointer,
            "no_retrieved_data",
            f"Arm '{cohort.trial.arm_names[term.which]}' has no values both with and without an "
            f"event{at}, so the effect of an event cannot be estimated. Retrieved drop-outs need "
            "events in the dataset, and values observed after them.",
        )
    is_baseline = term.which == 0 and cohort.subjects.baseline is not None
    raise Refusal(
        "/analysis/baseline" if is_baseline else "/analysis/covariates",
        "collinear",
        f"Among the values that are fitted{at}, the column '{cohort.adjuster_names[term.which]}' "
        "is constant, or follows from the arms and the columns before it. Leave it out, or merge "
        "levels.",
    )


def _check_pairs(cohort: Cohort, scenario: Scenario) -> None:
    blocks = {"": scenario.fitted}
    if cohort.analysis.covariance_by_arm:
        arms = enumerate(cohort.trial.arm_names)
        blocks = {
            f" of arm '{name}'": scenario.fitted[cohort.subjects.arm == a] for a, name in arms
        }
    for where, fitted in blocks.items():
        for first, second in np.argwhere((1.0 * fitted.T) @ fitted == 0):
            raise Refusal(
                "/analysis/covariance",
                "visits_never_together",
                f"No subject{where} has values to fit at both visit '{cohort.visits[first]}' and "
                f"visit '{cohort.visits[second]}', so an unstructured covariance cannot be "
                "estimated. List a structure to fall back on, such as 'ar1h'.",
            )


def _check_deletions(cohort: Cohort, scenario: Scenario) -> None:
    """The jackknife cannot leave out a subject on whom an effect rests."""

    def refuse(what: str, rows: Flags, remedy: str) -> Refusal:
        detail = (
            f"{what} rests on {_who(cohort.trial, rows)} alone, whom the jackknife cannot leave "
            f"out. {remedy}, or use the inference 'bayes'."
        )
        return Refusal("/analysis/inference", "rests_on_one_subject", detail)

    mean, informs = scenario.mean, scenario.fitted.any(axis=1)
    for name in cohort.analysis.covariates or ():
        values = pooled(cohort.trial, name)
        levels, counts = np.unique(values[informs], return_counts=True)
        if (values.dtype.kind == "U" or len(levels) == 2) and counts.min() == 1:
            level = levels[counts.argmin()]
            what = f"The level '{level}' of the column '{name}'"
            raise refuse(what, informs & (values == level), "Merge it with another level")
    for place, term in enumerate(mean.terms):
        if term.kind == "adjuster":
            continue
        if (rows := mean.subjects_informing(place, scenario.fitted)).sum() == 1:
            at = "" if term.visit is None else f" at visit '{cohort.visits[term.visit]}'"
            what, remedy = "The mean", "Leave that visit out"
            if term.kind == "retrieved":
                what, remedy = "The retrieved drop-outs' effect", "Choose another strategy"
            raise refuse(f"{what} in arm '{cohort.trial.arm_names[term.which]}'{at}", rows, remedy)


def _check_responder(cohort: Cohort, responder: Responder, pointer: str) -> None:
    if responder.on == "percent_change" and (rows := cohort.origin <= 0).any():
        detail = (
            "A percentage change needs a baseline above 0, which it is not for "
            f"{_who(cohort.trial, rows)}. Bound the 'change' or the 'value'."
        )
        raise Refusal(f"{pointer}/on", "baseline_not_positive", detail)
    if responder.analysis != "cmh":
        return
    for index, name in enumerate(responder.strata or ()):
        values = _complete(cohort.trial, name, f"{pointer}/strata/{index}")
        if values.dtype.kind != "U" and len(np.unique(values)) > 2:
            detail = f"'{name}' is a number. For strata, list it in the mapping's 'categorical'."
            raise Refusal(f"{pointer}/strata/{index}", "not_categorical", detail)
    strata, arms = cohort.strata(responder), cohort.subjects.arm
    for name, arm in cohort.compared.items():
        if not np.isin(strata[arms == arm], strata[arms == cohort.control]).any():
            detail = f"No stratum has subjects of both arm '{name}' and the control."
            raise Refusal(f"{pointer}/strata", "no_shared_stratum", detail)


def check_deltas(alphas: list[float], cohort: Cohort) -> None:
    most = _MOST_SPREADS * float(np.nanstd(cohort.subjects.outcomes))
    if max(-alphas[0], alphas[-1]) > most:
        detail = f"These are deltas, in the outcome's units. Keep them within {most:.2g} of 0."
        raise Refusal("/analysis/alphas", "delta_too_large", detail)
