"""Data that the responder method cannot analyse."""

import numpy as np

from tiltwise.analysis.requirements import LARGEST_NUMBER
from tiltwise.analysis.visit_checks import (
    check_complete,
    check_events_follow,
    check_strata_meet,
    who,
)
from tiltwise.data.mapping import STEP_TOLERANCE
from tiltwise.data.trial import Trial
from tiltwise.methods.responder.cohort import Cohort, scale_of
from tiltwise.methods.responder.estimands import ResponderShare, is_regression
from tiltwise.problems import OverLimit, Refusal

_MOST_LEVELS, _MOST_COLUMNS, _MOST_STRATA = 15, 100, 500
_INSTEAD = "For a score, use the method 'imputation', or the mapping's 'dichotomize'."


def check_scale(trial: Trial) -> None:
    scale, scores = scale_of(trial), trial.outcomes
    low, high, step = scale or (0, np.inf, (trial.scale and trial.scale.step) or 1)
    steps = (scores - (trial.scale.origin if trial.scale else 0)) / step
    is_off = np.abs(steps - np.rint(steps)) > STEP_TOLERANCE
    is_off |= (scores < low) | (scores > high) if scale else False
    if is_off.any():
        visit = is_off.any(axis=0).argmax()
        detail = (
            f"The outcome at visit '{trial.visits[visit]}' is not a grade of the scale for "
            f"{who(trial, is_off[:, visit])}. Grades are whole numbers unless the mapping's "
            f"'scale' has a 'step'. {_INSTEAD}"
        )
        raise Refusal("/analysis/method", "off_scale", detail)
    n_levels = (high - low) / step + 1 if scale else len(np.unique(scores[~np.isnan(scores)]))
    if n_levels > _MOST_LEVELS + 0.5:
        detail = f"The outcome has {n_levels:,.0f} levels, and {_MOST_LEVELS} would fit. {_INSTEAD}"
        raise OverLimit("/analysis/method", "max_levels", detail)
    if scale is None or n_levels < 2 or abs(n_levels - round(n_levels)) > STEP_TOLERANCE:
        detail = (
            "Give the mapping's 'scale' its 'lowest' and 'highest' grade, a whole number of steps "
            "apart: a failure gets the worst one, which may never occur. The outcomes run from "
            f"{np.nanmin(scores):g} to {np.nanmax(scores):g}."
        )
        raise Refusal("/analysis/method", "scale_needed", detail)


def check_subjects(cohort: Cohort) -> None:
    _check_columns(cohort)
    analysis, trial, subjects = cohort.analysis, cohort.trial, cohort.subjects
    check_events_follow(analysis.baseline, trial)
    for arm, name in enumerate(cohort.names):
        is_empty = (subjects.usable[subjects.arm == arm] < 0).all(axis=0)
        if is_empty[-1] or (arm in subjects.modelled and is_empty.any()):
            visit = trial.visits[-len(is_empty) :][is_empty.argmax()]
            before = " before an event" * bool(subjects.failed.any())
            detail = f"Arm '{name}' has no value{before} at visit '{visit}'. Leave one of them out."
            raise Refusal("/analysis/visits", "empty_visit", detail)
        if subjects.sizes[arm].sum() < 2:
            raise Refusal("/analysis/arms", "too_few_subjects", f"Arm '{name}' has one subject.")
    check_strata_meet(trial, analysis.control, subjects.strata, "/analysis/strata")
    _check_collinearity(cohort)
    for index, one in enumerate(analysis.estimands):
        if is_regression(one):
            _check_separation(cohort, index)


def _check_columns(cohort: Cohort) -> None:
    analysis = cohort.analysis
    fields = {name: ("stratum", f"strata/{i}") for i, name in enumerate(analysis.strata or ())}
    for index, name in enumerate(analysis.covariates or ()):
        fields.setdefault(name, ("covariate", f"covariates/{index}"))
    if analysis.baseline in cohort.trial.arms[0].covariates:
        detail = f"A covariate has the name of the baseline, '{analysis.baseline}'. Rename one."
        raise Refusal("/analysis/baseline", "repeated_name", detail)
    fields |= {analysis.baseline: ("baseline", "baseline")} if analysis.baseline else {}
    for name, (kind, field) in fields.items():
        values, pointer = cohort.values_of(name), f"/analysis/{field}"
        check_complete(cohort.trial, kind, name, values, pointer, "or leave it out of the analysis")
        if values.dtype.kind == "f" and (huge := np.abs(values) > LARGEST_NUMBER).any():
            detail = f"'{name}' is too large to compute with for {who(cohort.trial, huge)}."
            raise Refusal(pointer, "number_too_large", detail)
        if cohort.terms.get(name) and (n_levels := len(np.unique(values))) > _MOST_COLUMNS:
            detail = (
                f"'{name}' has {n_levels:,} levels, and {_MOST_COLUMNS} would fit in a model. Pool "
                "them or, for a stratum, make 'strata_in_models' false."
            )
            raise OverLimit(pointer, "max_levels", detail)
    if (n_strata := cohort.subjects.n_strata) > _MOST_STRATA:
        detail = f"There are {n_strata:,} strata, and {_MOST_STRATA} would fit."
        raise OverLimit("/analysis/strata", "max_strata", detail)


def _check_collinearity(cohort: Cohort) -> None:
    """Strata may be nested and a baseline constant. A covariate must add something."""
    adding = {cohort.columns[k].covariate for k in cohort.subjects.adding(cohort.covariates)}
    strata = (cohort.analysis.strata or ()) if cohort.analysis.strata_in_models else ()
    for index, name in enumerate(cohort.analysis.covariates or ()):
        if name not in adding and name not in strata:
            detail = (
                f"The covariate '{name}' is constant, or follows from the arm, the strata, the "
                "baseline and the covariates before it. Leave it out."
            )
            raise Refusal(f"/analysis/covariates/{index}", "collinear_covariate", detail)


def _check_separation(cohort: Cohort, index: int) -> None:
    one, subjects = cohort.analysis.estimands[index], cohort.subjects
    responding = cohort.responding(one) if isinstance(one, ResponderShare) else None
    groups = {"the arm": np.array(cohort.names)[subjects.arm]}
    groups |= {f"'{t}' of": cohort.values_of(t) for t, is_set in cohort.terms.items() if is_set}
    for what, values in groups.items():
        for level in subjects.separating(values, responding):
            detail = (
                f"The regression for '{one.name}' separates: with {what} '{level}', every known "
                f"outcome is at one extreme. {instead_of(one.type)}"
            )
            raise Refusal(f"/analysis/estimands/{index}", "separation", detail)


def instead_of(regression: str) -> str:
    other = (
        "the estimand 'win'" if regression == "shift" else "the analysis 'cmh' (Mantel-Haenszel)"
    )
    return f"Use {other}, which allows this."
