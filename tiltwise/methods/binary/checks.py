"""Which estimator a binary analysis gets, and its checks against the data."""

from typing import Any

import numpy as np

from tiltwise.analysis import visit_checks
from tiltwise.analysis.settings import AlphaRange, alpha_grid, check_unique_names
from tiltwise.base import Request
from tiltwise.data.design import design_of, distinct, pooled
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.methods.binary.assumptions import identifies_responders, obstacle_to
from tiltwise.methods.binary.estimands import weights_by_visit
from tiltwise.methods.binary.forest_settings import (
    DEFAULT_FULL_VISITS,
    MAX_ARM_SIZE,
    Forest,
    checked_order,
)
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.problems import OverLimit, Refusal, listed

DEFAULT_MEMORY = 3
MAX_COVARIATE_COLUMNS = 200
_SUBJECTS_PER_COLUMN = 5
_DEFAULT_ALPHAS = AlphaRange.model_validate({"from": -5, "to": 5, "step": 0.5})


def resolve(analysis: BinaryAnalysis, trial: Trial, limits: Limits) -> BinaryAnalysis:
    check_data(trial)
    estimator = chosen_estimator(analysis, len(trial.visits))
    alpha_weights = weights_by_visit(
        "/analysis/alpha_weights", analysis.alpha_weights, trial.visits
    )
    if min(alpha_weights) < 0:
        raise Refusal("/analysis/alpha_weights", "negative", "No weight may be below 0.")
    resolved = analysis.model_copy(
        update={
            "estimator": estimator,
            "alphas": analysis.alphas or alpha_grid(_DEFAULT_ALPHAS, limits),
            "alpha_weights": alpha_weights,
            "estimands": [
                estimand.resolve(f"/analysis/estimands/{index}", trial.visits)
                for index, estimand in enumerate(analysis.estimands)
            ],
        }
    )
    check_unique_names(resolved.all_estimands)
    if resolved.is_sequential:
        return resolved.model_copy(update=sequential_defaults(resolved, trial))
    defaults = _with_preset(analysis)
    defaults["markov_order"] = checked_order(analysis.markov_order, len(trial.visits), limits)
    return resolved.model_copy(update=defaults)


def _with_preset(analysis: BinaryAnalysis) -> dict[str, Any]:
    def filled(part: Request, **defaults: Any) -> Request:
        return part.model_copy(update=defaults | part.model_dump(exclude_none=True))

    salbm, trees = analysis.preset == "salbm", analysis.forest.trees
    calibrate = not salbm if analysis.calibrate is None else analysis.calibrate
    resample = analysis.bootstrap.resample or ("model" if salbm else "subjects")
    for field in ("correct_responders", "allow_for_bias"):
        if getattr(analysis, field) and not calibrate:
            detail = "This needs 'calibrate' too."
            raise Refusal(f"/analysis/{field}", "needs_calibration", detail)
    if analysis.allow_for_bias and resample == "model":
        detail = "Replicates drawn from the model already hold the bias. Resample 'subjects'."
        raise Refusal("/analysis/allow_for_bias", "needs_subjects", detail)
    allow_for_bias = analysis.allow_for_bias
    if allow_for_bias is None:
        allow_for_bias = calibrate and resample == "subjects" and analysis.order is not None
    return {
        "forest": filled(analysis.forest, min_split=2 if salbm else "auto"),
        "calibrate": calibrate,
        "share_visits": not salbm if analysis.share_visits is None else analysis.share_visits,
        "correct_responders": calibrate and analysis.correct_responders is not False,
        "allow_for_bias": allow_for_bias,
        "bootstrap": filled(
            analysis.bootstrap, trees=trees if salbm else min(trees, 100), resample=resample
        ),
        "interval": filled(
            analysis.interval,
            type="symmetric_studentized" if salbm else "symmetric",
            centre="bootstrap_mean" if salbm else "estimate",
        ),
    }


def check_data(trial: Trial) -> None:
    for arm in trial.arms:
        seen = ~np.isnan(arm.outcomes)
        other = (seen & (arm.outcomes != 0) & (arm.outcomes != 1)).sum(axis=0)
        if other.any():
            visit = int(other.nonzero()[0][0])
            raise Refusal(
                "/analysis/method",
                "not_binary",
                f"The binary method needs outcomes of 0 and 1, but arm '{arm.name}' has "
                f"{other[visit]} other values at visit '{trial.visits[visit]}'. If they are codes "
                "for missing, declare them in the mapping's 'missing'. For a score, use "
                "'dichotomize' in the mapping, or the dropout method.",
            )
        unattended = [
            visit for visit, n in zip(trial.visits, seen.sum(axis=0), strict=True) if not n
        ]
        if unattended:
            raise Refusal(
                "/analysis/visits",
                "nobody_seen",
                f"Nobody in arm '{arm.name}' was seen at {listed(unattended)}, so the outcome "
                "there cannot be estimated at any alpha. Choose the other visits with 'visits'.",
            )
        if arm.n > MAX_ARM_SIZE:
            raise OverLimit(
                "/analysis/arms", "max_subjects", f"An arm holds {MAX_ARM_SIZE:,} at most."
            )


def chosen_estimator(analysis: BinaryAnalysis, n_visits: int) -> str:
    """The forests wherever they can serve. A setting of the other estimator is refused."""
    of_forests = {
        "markov_order": analysis.markov_order is not None,
        "preset": analysis.preset != "recommended",
        "forest": analysis.forest != Forest(),
        "calibrate": analysis.calibrate is not None,
        "share_visits": analysis.share_visits is not None,
        "correct_responders": analysis.correct_responders is not None,
        "allow_for_bias": analysis.allow_for_bias is not None,
        "bootstrap/trees": analysis.bootstrap.trees is not None,
        "bootstrap/resample": analysis.bootstrap.resample == "model",
        "interval/type": analysis.interval.is_studentized,
    }
    of_sequential = {
        "covariates": bool(analysis.covariates),
        "benchmark": analysis.benchmark != "robins",
        "compare_benchmarks": bool(analysis.compare_benchmarks),
        "memory": analysis.memory is not None,
        "long_memory": analysis.long_memory is not None,
        "trait": analysis.trait is not None,
        "reason_weights": analysis.reason_weights is not None,
    }
    for_forests, for_sequential = (
        [name for name, is_given in fields.items() if is_given]
        for fields in (of_forests, of_sequential)
    )
    is_long = n_visits > DEFAULT_FULL_VISITS and not for_forests
    estimator = analysis.estimator or ("sequential" if for_sequential or is_long else "forest")
    if estimator == "forest" and for_sequential:
        detail = (
            f"The forests cannot use '{for_sequential[0]}'. Leave it out, or choose the "
            "'combined' estimator."
        )
        raise Refusal(f"/analysis/{for_sequential[0]}", "not_applicable", detail)
    if estimator != "forest" and for_forests:
        reason = "as you asked" if analysis.estimator else f"which '{for_sequential[0]}' needs"
        detail = (
            f"This '{for_forests[0].replace('/', '.')}' is for the forests only, and the analysis "
            f"uses the {estimator} estimator, {reason}. Leave it out."
        )
        raise Refusal(f"/analysis/{for_forests[0]}", "not_applicable", detail)
    return estimator


def sequential_defaults(analysis: BinaryAnalysis, trial: Trial) -> dict[str, Any]:
    """Check the settings of any estimator but the forests, and give those that were left out."""
    if obstacle := obstacle_to(analysis.benchmark, trial):
        raise Refusal("/analysis/benchmark", "not_applicable", obstacle)
    for index, estimand in enumerate(analysis.estimands):
        if estimand.is_responder and not identifies_responders(analysis.benchmark):
            raise Refusal(
                f"/analysis/estimands/{index}",
                "not_identified",
                f"The benchmark '{analysis.benchmark}' gives only the mean at each visit, so it "
                "cannot estimate a response over several visits. Choose another benchmark.",
            )
    compared = analysis.compare_benchmarks or []
    for index, name in enumerate(compared):
        if name in compared[:index]:
            pointer = f"/analysis/compare_benchmarks/{index}"
            raise Refusal(pointer, "repeated_name", f"'{name}' is listed twice.")
    if analysis.long_memory is not None and not analysis.uses_long_memory:
        detail = (
            "Only the benchmark 'robins' has a long memory, with the sequential or the combined "
            "estimator. Leave it out."
        )
        raise Refusal("/analysis/long_memory", "not_applicable", detail)
    if analysis.trait is not None and not analysis.uses_chain:
        detail = (
            "No model of this analysis has a trait. Only 'mar', 'complete_case' and "
            "'copy_reference' do, and 'robins' with the likelihood or the combined estimator. "
            "Leave it out."
        )
        raise Refusal("/analysis/trait", "not_applicable", detail)
    _check_reasons(analysis.reason_weights, trial)
    _check_covariates(analysis.covariates or [], trial)
    interval = {"type": "symmetric", "centre": "estimate"}
    interval |= analysis.interval.model_dump(exclude_none=True)
    return {
        "memory": analysis.memory or DEFAULT_MEMORY,
        "long_memory": analysis.long_memory is not False if analysis.uses_long_memory else None,
        "trait": analysis.trait is not False if analysis.uses_chain else None,
        "bootstrap": analysis.bootstrap.model_copy(update={"resample": "subjects"}),
        "interval": analysis.interval.model_copy(update=interval),
    }


def reasons_of(trial: Trial) -> list[str]:
    """The reasons of the events that affect the visits analysed."""
    return visit_checks.reasons_of(trial) or []


def _check_reasons(weights: dict[str, float] | None, trial: Trial) -> None:
    """A reason that nobody has here may be listed, so that one plan serves any arms and visits."""
    if weights is None:
        return
    pointer = "/analysis/reason_weights"
    if all(arm.event_reasons is None for arm in trial.arms):
        detail = (
            "The dataset lists no events. Name their visit and reason in the mapping's 'events'."
        )
        raise Refusal(pointer, "no_events", detail)
    if lacking := [reason for reason in reasons_of(trial) if reason not in weights]:
        detail = f"Give every reason a weight. There is none for {listed(lacking)}."
        raise Refusal(pointer, "weights_do_not_match", detail)


def covariate_columns(names: list[str], trial: Trial) -> tuple[int, int]:
    """How many columns these covariates take, and at most how many distinct rows those have."""
    n_columns, n_rows = 0, len(trial.arms)
    for values in (pooled(trial, name) for name in names):
        n_values = len(distinct(values))
        n_columns += n_values if values.dtype.kind == "U" else 1
        n_rows *= n_values
    return n_columns, min(n_rows, trial.n)


def _check_covariates(names: list[str], trial: Trial) -> None:
    n_columns, n_subjects = covariate_columns(names, trial)[0], trial.n
    most = min(MAX_COVARIATE_COLUMNS, n_subjects // _SUBJECTS_PER_COLUMN)
    if n_columns > most:
        raise Refusal(
            "/analysis/covariates",
            "too_many_covariates",
            f"These covariates need {n_columns:,} coefficients, one for each number and each level "
            f"of a category. With {n_subjects:,} subjects, {most} can be estimated. Leave some "
            "out, or pool the small levels.",
        )
    if names and _tell_arms_apart(names, trial):
        raise Refusal(
            "/analysis/covariates",
            "covariates_reveal_arm",
            "These covariates tell which arm a subject is in, so their effect cannot be separated "
            "from the treatment's. Leave out any that is fixed by the arm, such as a dose.",
        )


def _tell_arms_apart(names: list[str], trial: Trial) -> bool:
    """Whether some combination of the covariates is constant within arms, but not between them."""
    arms = design_of(trial, names).arms
    everyone = np.vstack(arms)
    overall = everyone - everyone.mean(axis=0)
    within = np.vstack([arm - arm.mean(axis=0) for arm in arms])
    ranks = [np.linalg.matrix_rank(x.T @ x, tol=1e-9 * len(x)) for x in (overall, within) if x.size]
    return bool(ranks and ranks[1] < ranks[0])
