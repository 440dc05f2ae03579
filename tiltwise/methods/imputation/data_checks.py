"""What the method needs of the data, as far as can be told without fitting.

Each refusal names the subject, the visit or the column at fault.
"""

import numpy as np

from tiltwise.analysis.visit_checks import (
    check_complete,
    check_events_follow,
    check_strata_meet,
    who,
)
from tiltwise.data.design import distinct, levels_of, pooled
from tiltwise.data.trial import Trial
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.estimands import Responder
from tiltwise.methods.imputation.fit_checks import check_fit_data
from tiltwise.methods.imputation.setting_checks import LARGEST
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.problems import OverLimit, Refusal

MAX_EFFECTS = 1500  # the columns of the model if each had an effect at every visit
_OR_FILL = ", or set 'missing_covariates' to 'mean' to fill it with the overall mean"
_MOST_SPREADS = 1e6  # that a delta may be


def check_columns(analysis: ImputationAnalysis, trial: Trial) -> None:
    """The checks that come before any matrix is built."""
    scores = trial.outcomes
    may_fill = analysis.missing_covariates == "mean"
    if analysis.baseline is not None and (not may_fill or np.isnan(scores[:, 0]).all()):
        remedy = "make the baseline null to model that visit like any other"
        remedy += _OR_FILL * (not may_fill)
        pointer = "/analysis/baseline"
        check_complete(trial, "baseline", analysis.baseline, scores[:, 0], pointer, remedy)
    low, high = analysis.bounds or (-LARGEST, LARGEST)
    if (outside := (scores < low) | (scores > high)).any():
        visit = int(outside.any(axis=0).argmax())
        field, code = (
            ("bounds", "outcome_out_of_bounds") if analysis.bounds else ("visits", "extreme_scale")
        )
        raise Refusal(
            f"/analysis/{field}",
            code,
            f"At visit '{trial.visits[visit]}', the outcome lies outside {low:g} to {high:g} for "
            f"{who(trial, outside[:, visit])}. If a code stands for a missing value, declare it "
            "in the dataset's mapping.",
        )
    n_columns = len(trial.arms) + (analysis.baseline is not None)
    for index, name in enumerate(analysis.covariates or ()):
        values = _complete(analysis, trial, name, f"/analysis/covariates/{index}")
        n_columns += len(levels_of(values)) - 1 if values.dtype.kind == "U" else 1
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


def _complete(analysis: ImputationAnalysis, trial: Trial, name: str, pointer: str) -> np.ndarray:
    values = pooled(trial, name)
    if analysis.missing_covariates != "mean":
        check_complete(trial, "covariate", name, values, pointer, f"leave it out{_OR_FILL}")
    if values.dtype.kind != "U" and (huge := np.abs(values) > LARGEST).any():
        detail = f"The column '{name}' is too large to compute with for {who(trial, huge)}."
        raise Refusal(pointer, "extreme_scale", detail)
    return values


def check_cohort(cohort: Cohort) -> None:
    subjects, trial = cohort.subjects, cohort.trial
    check_events_follow(cohort.analysis.baseline, trial)
    for scenario in cohort.scenarios:
        if (first := (scenario.chosen == "LMCF") & (subjects.event == 0)).any():
            raise Refusal(
                scenario.pointer,
                "no_mean_to_carry",
                f"'LMCF' has no mean to carry forward for {who(trial, first)}, whose event "
                f"affects the first visit, '{cohort.visits[0]}'. Choose another strategy.",
            )
    models = {one.model_key: one for one in reversed([*cohort.scenarios, cohort.for_mmrm])}
    for scenario in reversed(models.values()):
        _check_effects(len(scenario.mean.entry), subjects.n_visits)
        check_fit_data(cohort, scenario)
    for index, estimand in enumerate(cohort.analysis.estimands or ()):
        pointer, field = f"/analysis/estimands/{index}", "type"
        if isinstance(estimand, Responder):
            _check_strata(cohort, estimand, pointer)
            field = "on"
        if getattr(estimand, field) == "percent_change" and (rows := cohort.origin <= 0).any():
            detail = (
                "A percentage change needs a baseline above 0, which it is not for "
                f"{who(cohort.trial, rows)}. Use the change, or the score itself."
            )
            raise Refusal(f"{pointer}/{field}", "baseline_not_positive", detail)


def _check_strata(cohort: Cohort, responder: Responder, pointer: str) -> None:
    if responder.analysis != "cmh":
        return
    for index, name in enumerate(responder.strata or ()):
        values = _complete(cohort.analysis, cohort.trial, name, f"{pointer}/strata/{index}")
        if values.dtype.kind != "U" and len(distinct(values)) > 2:
            detail = f"'{name}' is a number. For strata, list it in the mapping's 'categorical'."
            raise Refusal(f"{pointer}/strata/{index}", "not_categorical", detail)
    control, strata = cohort.analysis.control, cohort.strata(responder)
    check_strata_meet(cohort.trial, control, strata, f"{pointer}/strata")


def check_deltas(alphas: list[float], cohort: Cohort) -> None:
    most = _MOST_SPREADS * float(np.nanstd(cohort.subjects.outcomes))
    if max(-alphas[0], alphas[-1]) > most:
        detail = f"These are deltas, in the outcome's units. Keep them within {most:.2g} of 0."
        raise Refusal("/analysis/alphas", "delta_too_large", detail)
