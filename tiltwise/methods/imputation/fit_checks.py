"""Whether one model's fit data can determine it, as far as can be told without fitting.

Each refusal names the subject, the visit, the column or the level at fault.
"""

import numpy as np

from tiltwise.analysis.visit_checks import who
from tiltwise.inference.arrays import Flags
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.covariates import cells_of
from tiltwise.methods.imputation.scenario import Scenario
from tiltwise.methods.imputation.setting_checks import LARGEST
from tiltwise.methods.imputation.stats.mean_model import first_dependent
from tiltwise.problems import Refusal

_LEAST_SPREAD = 1e-10  # of the values' size. Less than this is rounding.


def check_fit_data(cohort: Cohort, scenario: Scenario) -> None:
    _check_visits(cohort, scenario)
    _check_rank(cohort, scenario)
    if cohort.analysis.covariance == ["us"]:
        _check_pairs(cohort, scenario)
        if reason := too_few_for_unstructured(cohort, scenario):
            detail = (
                f"An unstructured covariance cannot be fitted: {reason}. Use fewer 'visits', or "
                "list a structure such as 'ar1h', with an inference other than 'bayes'."
            )
            raise Refusal("/analysis/covariance", "too_few_values", detail)
    if cohort.analysis.inference == "jackknife":
        _check_deletions(cohort, scenario)


def _is_constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= _LEAST_SPREAD * np.abs(values).max())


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
        if np.ptp(values) < 1 / LARGEST:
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
    for cell in cells_of(cohort.analysis, cohort.trial, scenario.fitted):
        if not cell.members.any():
            detail = (
                f"The {cell.name} has no value to fit, so its effect cannot be estimated. Merge it "
                "with another level, or leave that term out."
            )
            raise Refusal("/analysis/covariates", "collinear", detail)
    if term.arm is not None:
        at = f" in arm '{cohort.trial.arm_names[term.arm]}'"
    is_baseline = term.which == 0 and cohort.subjects.baseline is not None
    raise Refusal(
        "/analysis/baseline" if is_baseline else "/analysis/covariates",
        "collinear",
        f"Among the values that are fitted{at}, the column '{cohort.adjuster_names[term.which]}' "
        "is constant, or follows from the arms and the columns before it. Leave it out, or merge "
        "levels.",
    )


def _blocks(cohort: Cohort, scenario: Scenario) -> dict[str, Flags]:
    """The fit data of each covariance matrix, by words that say whose they are."""
    if not cohort.analysis.covariance_by_arm:
        return {"": scenario.fitted}
    arms = enumerate(cohort.trial.arm_names)
    return {f" of arm '{name}'": scenario.fitted[cohort.subjects.arm == a] for a, name in arms}


def too_few_for_unstructured(cohort: Cohort, scenario: Scenario) -> str | None:
    """Why its likelihood has no maximum, if counting shows that. A clause."""
    for where, fitted in _blocks(cohort, scenario).items():
        if (n := int(fitted.any(axis=1).sum())) <= len(cohort.visits):
            return f"only {n} subjects{where} have values to fit, at {len(cohort.visits)} visits"
        for place, visit in enumerate(cohort.visits):
            # A regression on these effects and on the visits that all have would fit exactly.
            rows = fitted[fitted[:, place]]
            effects = sum(term.visit == place for term in scenario.mean.terms)
            effects, others = min(effects, 1) if where else effects, rows.all(axis=0).sum() - 1
            if len(rows) <= effects + others:
                return (
                    f"the {len(rows)} values{where} at visit '{visit}' are too few for its effects "
                    f"({effects}), its covariances with other visits ({others}) and its variance"
                )
    return None


def _check_pairs(cohort: Cohort, scenario: Scenario) -> None:
    for where, fitted in _blocks(cohort, scenario).items():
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
            f"{what} rests on {who(cohort.trial, rows)} alone, whom the jackknife cannot leave "
            f"out. {remedy}, or use the inference 'bayes'."
        )
        return Refusal("/analysis/inference", "rests_on_one_subject", detail)

    mean = scenario.mean
    for cell in cells_of(cohort.analysis, cohort.trial, scenario.fitted):
        if cell.members.sum() == 1:
            raise refuse(f"The {cell.name}", cell.members, "Merge it with another level")
    for place, term in enumerate(mean.terms):
        if term.kind not in ("arm", "retrieved"):
            continue
        if (rows := mean.subjects_informing(place, scenario.fitted)).sum() == 1:
            at = "" if term.visit is None else f" at visit '{cohort.visits[term.visit]}'"
            what, remedy = "The mean", "Leave that visit out"
            if term.kind == "retrieved":
                what, remedy = "The retrieved drop-outs' effect", "Choose another strategy"
            raise refuse(f"{what} in arm '{cohort.trial.arm_names[term.which]}'{at}", rows, remedy)
