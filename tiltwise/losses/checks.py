"""Checking the settings about losses against a dataset, and filling in their defaults."""

from collections.abc import Iterable
from typing import Any, TypeVar, get_args

import numpy as np

from tiltwise.analysis.settings import check_imputations, check_names, check_unique_names
from tiltwise.analysis.visit_checks import OTHERWISE, check_reasons_differ
from tiltwise.data.design import design_of, levels_of
from tiltwise.data.events import event_reasons
from tiltwise.data.trial import Trial
from tiltwise.inference.followed import Followed
from tiltwise.inference.logistic import independent_columns
from tiltwise.limits import Limits
from tiltwise.losses.settings import LossAnalysis, Strategy, TimeUnit
from tiltwise.losses.subjects import control_first, subjects_of
from tiltwise.problems import OverLimit, Refusal, listed

_Analysis = TypeVar("_Analysis", bound=LossAnalysis)

_ALPHAS = [round(step / 5, 1) for step in range(-10, 11)]
_LARGEST_ALPHA, _MOST_TERMS = 5.0, 100


def resolve(
    analysis: _Analysis, trial: Trial, limits: Limits, strategies: tuple[Strategy, ...]
) -> tuple[_Analysis, Followed]:
    """`strategies` are the method's. The subjects come back too, for its own checks."""
    if len(trial.arms) < 2:
        raise Refusal("/analysis/arms", "too_few_arms", "This method compares two or more arms.")
    check_unique_names(analysis.listed_estimands)
    reasons = levels_of(event_reasons(trial))
    analysis = _without_otherwise(_as_spelt(analysis, reasons))
    if not analysis.is_subgroup:
        _check_reasons(analysis, reasons)
    _check_unit(analysis)
    if analysis.inference == "jackknife":
        _check_jackknife(analysis, trial)
    if analysis.imputations and analysis.inference != "imputation":
        detail = "Only the inference 'imputation' draws imputations. Choose it, or leave this out."
        raise Refusal("/analysis/imputations", "not_applicable", detail)
    imputations = analysis.imputations or (100 if analysis.inference == "imputation" else None)
    check_imputations(imputations, limits)
    alphas = _ALPHAS if analysis.alphas is None else analysis.grid
    if max(map(abs, alphas)) > _LARGEST_ALPHA:
        raise Refusal(
            "/analysis/alphas",
            "alpha_too_large",
            f"An alpha is the log of the factor after a loss, and at most {_LARGEST_ALPHA:g} "
            f"either way, which is a factor of {np.exp(_LARGEST_ALPHA):.0f}.",
        )
    trial = control_first(analysis, trial)
    subjects = subjects_of(analysis, trial)
    _check_terms(analysis, trial, subjects)
    compared = _compared(analysis, trial, subjects, strategies)
    filled: dict[str, Any] = {"alphas": alphas, "imputations": imputations}
    if analysis.time_unit and not analysis.words.unit:
        filled["labels"] = analysis.words.model_copy(update={"unit": analysis.time_unit})
    return analysis.model_copy(update=filled | {"compare_strategies": compared}), subjects


def check_events(trial: Trial, ratio: str, instead: str) -> None:
    """With no event seen in an arm there is no ratio, whatever is filled in."""
    for arm in trial.arms:
        if not arm.followed.events.any():
            detail = f"No event was seen in arm '{arm.name}', so there is no {ratio}. {instead}"
            raise Refusal("/analysis/estimands", "no_events", detail)


def _as_spelt(analysis: _Analysis, reasons: list[str]) -> _Analysis:
    """A reason may be given in any letter case, and from here on has the dataset's."""
    spellings = {reason.casefold(): reason for reason in (OTHERWISE, *reasons)}

    def spelt(given: Iterable[str]) -> list[str]:
        return [spellings.get(reason.casefold(), reason) for reason in given]

    lost, strategies = analysis.lost and spelt(analysis.lost), analysis.strategies
    if strategies:
        check_reasons_differ(strategies)
        strategies = dict(zip(spelt(strategies), strategies.values(), strict=True))
    return analysis.model_copy(update={"lost": lost, "strategies": strategies})


def _without_otherwise(analysis: _Analysis) -> _Analysis:
    """In `strategies`, that word is another way to give `strategy`."""
    by_reason = dict(analysis.strategies or {})
    if OTHERWISE not in by_reason or OTHERWISE in (analysis.lost or ()):
        return analysis
    strategy = by_reason.pop(OTHERWISE)
    if "strategy" in analysis.model_fields_set and strategy != analysis.strategy:
        detail = f"'strategy' and '{OTHERWISE}' in 'strategies' disagree. Give one."
        raise Refusal("/analysis/strategy", "contradiction", detail)
    return analysis.model_copy(update={"strategy": strategy, "strategies": by_reason or None})


def _check_unit(analysis: LossAnalysis) -> None:
    """A label in another language is taken on trust."""
    named = (analysis.words.unit or "").casefold().removesuffix("s") + "s"
    if analysis.time_unit and named in get_args(TimeUnit) and named != analysis.time_unit:
        detail = f"The times are in {analysis.time_unit}, but 'labels.unit' calls them {named}."
        raise Refusal("/analysis/time_unit", "contradiction", detail)


def _check_jackknife(analysis: LossAnalysis, trial: Trial) -> None:
    """Each fit lacks one subject, which must not be its arm's only one, or have all its events."""
    has_ratio = any(one.contrast == "ratio" for one in analysis.listed_estimands)
    for arm in trial.arms:
        if arm.n == 1 or (has_ratio and np.count_nonzero(arm.followed.events) == 1):
            raise Refusal(
                "/analysis/inference",
                "too_few_subjects",
                f"The jackknife leaves out each subject in turn, and arm '{arm.name}' has only one"
                f"{' with an event' * (arm.n > 1)}. Use the inference 'exact'.",
            )


def _check_reasons(analysis: LossAnalysis, known: list[str]) -> None:
    if known and analysis.lost is None:
        raise Refusal(
            "/analysis/lost",
            "required",
            f"Say which reasons count as a loss, among {listed(known)}. The others are taken as "
            "administrative, and nothing is added after them.",
        )
    for field in ("lost", "strategies"):
        if getattr(analysis, field) and not known:
            detail = "The dataset has no reasons. Name their column in the mapping's 'follow_up'."
            raise Refusal(f"/analysis/{field}", "not_applicable", detail)
    check_names("/analysis/lost", analysis.lost or [], known)
    for reason in analysis.strategies or {}:
        if reason not in (analysis.lost or ()):
            detail = f"'{reason}' is not among the reasons that count as a loss: see 'lost'."
            raise Refusal("/analysis/strategies", "unknown_name", detail)


def _check_terms(analysis: LossAnalysis, trial: Trial, subjects: Followed) -> None:
    x = subjects.design(subjects.arm)
    if x.shape[1] > _MOST_TERMS:
        detail = f"The model would have {x.shape[1]:,} terms, and {_MOST_TERMS} would fit."
        raise OverLimit("/analysis/covariates", "max_terms", detail)
    seen = subjects.time > 0
    totals = np.zeros((subjects.stratum.max() + 1, x.shape[1]))
    np.add.at(totals, subjects.stratum[seen], x[seen])
    sizes = np.maximum(np.bincount(subjects.stratum[seen], minlength=len(totals)), 1)
    within = (x - (totals / sizes[:, None])[subjects.stratum])[seen].round(12)
    names = [f"the arm {name}" for name in trial.arm_names[1:]]
    names += design_of(trial, analysis.covariates or ()).names
    for index in np.setdiff1d(np.arange(len(names)), independent_columns(within))[:1]:
        of_arms = "strata" if totals[1:].size else "arms"
        field = "covariates" if index >= len(trial.arms) - 1 else of_arms
        raise Refusal(
            f"/analysis/{field}",
            "collinear",
            f"Among the subjects who were followed, '{names[index]}' is constant or follows from "
            "the arm, the strata and the other covariates, so it has no effect of its own.",
        )


def _compared(
    analysis: LossAnalysis, trial: Trial, subjects: Followed, own: tuple[Strategy, ...]
) -> list[Strategy]:
    """Refuse a strategy that cannot be used, and give those to list beside the benchmark."""
    reasons = {"CR": "The hazard has no memory, so copy reference is jump to reference: use 'JR'."}
    barred = {name: reason for name, reason in reasons.items() if name not in own}
    if trial.arms[0].followed.stopped is None:
        barred["RD"] = "Retrieved drop-outs need 'treatment_stopped' in the mapping's 'follow_up'."
    elif not (events := subjects.by_arm(subjects.events_stopped)).all():
        barred["RD"] = (
            f"In arm '{trial.arm_names[events.argmin()]}' no event is known to have come after "
            "treatment stopped, so retrieved drop-outs give no rate. "
            "Counts need the times of their events."
        )
    asked = {
        "strategy": [analysis.strategy],
        "strategies": list((analysis.strategies or {}).values()),
        "compare_strategies": analysis.compare_strategies or [],
    }
    for field, names in asked.items():
        for name in sorted(barred.keys() & names):
            raise Refusal(f"/analysis/{field}", "not_applicable", barred[name])
    if analysis.compare_strategies is not None:
        check_names("/analysis/compare_strategies", analysis.compare_strategies, own)
        return analysis.compare_strategies
    benchmark = {analysis.strategy, *asked["strategies"]}
    return [name for name in own if name not in barred and {name} != benchmark]
