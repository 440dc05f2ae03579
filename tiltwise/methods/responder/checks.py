"""Checking an analysis of responders against its dataset, and filling in its defaults."""

from typing import Any, get_args

from tiltwise.analysis.settings import (
    AlphaRange,
    alpha_grid,
    check_columns,
    check_imputations,
    named,
)
from tiltwise.analysis.visit_checks import by_reason, check_baseline, names_a_strategy, reasons_of
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.methods.responder import data_checks
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.estimands import ResponderEstimand, ResponderShare, is_regression
from tiltwise.methods.responder.settings import FAILURE, ResponderAnalysis, Strategy
from tiltwise.problems import Refusal, listed

_MOST_VISITS, _LARGEST_ALPHA = 60, 100
_FEWEST_IN_BLOCKS = 5  # in smaller strata, noise passes for what the blocks have balanced
_ALPHAS = AlphaRange.model_validate({"from": -5, "to": 5, "step": 0.5})
_STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)


def resolve(analysis: ResponderAnalysis, trial: Trial, limits: Limits) -> ResponderAnalysis:
    if analysis.visit not in (None, trial.visits[-1]):
        detail = f"'{analysis.visit}' is not one of the visits analysed: {listed(trial.visits)}."
        raise Refusal("/analysis/visit", "unknown_name", detail)
    check_baseline(analysis.baseline, trial.visits, _MOST_VISITS)
    check_imputations(analysis.imputations, limits)
    alphas = alpha_grid(analysis.alphas or _ALPHAS, limits)
    if max(map(abs, alphas)) > _LARGEST_ALPHA:
        detail = f"An alpha is a log odds ratio. Keep it within {_LARGEST_ALPHA} of 0."
        raise Refusal("/analysis/alphas", "alpha_too_large", detail)
    known = [*trial.covariate_names, *filter(None, [analysis.baseline])]
    check_columns("/analysis/strata", analysis.strata, known)
    data_checks.check_scale(trial)
    # One arm needs no direction of benefit, so there a response is the good outcome.
    better = analysis.better or (
        "higher" if getattr(analysis.estimands[0], "at_most", None) is None else "lower"
    )
    filled = {"alphas": alphas, "visit": trial.visits[-1], "better": better}
    analysis = analysis.model_copy(update=filled | _strategies(analysis, trial))
    cohort = Cohort(analysis, trial)
    estimands = [_checked(cohort, *each) for each in enumerate(named(analysis.estimands))]
    analysis = analysis.model_copy(update={"estimands": estimands})
    _check_unused(analysis)
    data_checks.check_subjects(Cohort(analysis, trial))
    return analysis


def _strategies(analysis: ResponderAnalysis, trial: Trial) -> dict[str, Any]:
    reasons, strategy, strategies = reasons_of(trial), analysis.strategy, analysis.strategies
    if strategies is not None or (names_a_strategy(reasons, _STRATEGIES) and not strategy):
        strategies = by_reason(strategies or {}, strategy, reasons, _STRATEGIES)
    used, pointer = {strategy, *(strategies or {}).values()}, "/analysis/strategy"
    if "CR" in used and len(trial.arms) < 2:
        detail = "The strategy 'CR' copies the control, and only one arm is analysed."
        raise Refusal(pointer, "not_applicable", detail)
    if "composite" in used and reasons is None:
        detail = (
            "The strategy 'composite' needs events, and the dataset's mapping names none. To count "
            f"every missing outcome as a failure, give the 'primary_analysis' '{FAILURE}'."
        )
        raise Refusal(pointer, "not_applicable", detail)
    return {"strategy": strategy or (None if strategies else "MAR"), "strategies": strategies}


def _checked(cohort: Cohort, index: int, one: ResponderEstimand) -> ResponderEstimand:
    pointer, grades = f"/analysis/estimands/{index}", cohort.grades
    if one.contrast == "difference" and one.margin >= (0.5 if one.type == "win" else 1):
        detail = "No arm can be worse by this margin. Write it as a share: 0.1 for 10 points."
        raise Refusal(f"{pointer}/margin", "margin_too_large", detail)
    if not isinstance(one, ResponderShare):
        if len(cohort.names) < 2:
            detail = f"A '{one.type}' estimand compares arms, and only one arm is analysed."
            raise Refusal(f"{pointer}/type", "not_applicable", detail)
        return one
    if one.at_most is None and one.at_least is None and len(grades) == 2:
        cut = {"at_most": grades[0]} if cohort.subjects.worst else {"at_least": grades[1]}
        one = one.model_copy(update={side: float(grade) for side, grade in cut.items()})
    if (one.at_most is None) == (one.at_least is None):
        detail = (
            "Say which grades respond, by one of 'at_most' and 'at_least'. The estimands 'shift' "
            "and 'win' need no cut."
        )
        raise Refusal(pointer, "required" if one.at_most is None else "contradiction", detail)
    if len(set(responding := cohort.responding(one))) < 2:
        detail = (
            f"On a scale from {grades[0]:g} to {grades[-1]:g}, "
            f"{'everybody' if responding.all() else 'nobody'} is {one.cut}. "
            "Choose a cut between two grades."
        )
        side = "at_least" if one.at_most is None else "at_most"
        raise Refusal(f"{pointer}/{side}", "cut_off_scale", detail)
    _check_test(cohort, pointer, one)
    _check_variance(cohort, f"{pointer}/variance", one)
    return one


def _check_variance(cohort: Cohort, pointer: str, one: ResponderShare) -> None:
    if one.variance != "robust" and not is_regression(one):
        detail = f"The variance '{one.variance}' is for the analysis 'standardised'."
        raise Refusal(pointer, "contradiction", detail)
    if one.variance != "stratified_blocks":
        return
    if not cohort.analysis.strata:
        detail = "The variance 'stratified_blocks' needs the 'strata' of the randomization."
        raise Refusal(pointer, "contradiction", detail)
    if (sizes := cohort.subjects.sizes).mean(axis=1).min() < _FEWEST_IN_BLOCKS:
        detail = (
            f"With {sizes.shape[1]:,} strata, an arm averages under {_FEWEST_IN_BLOCKS} subjects "
            "in each, and the variance 'stratified_blocks' would be too small. Use 'robust'."
        )
        raise Refusal(pointer, "not_applicable", detail)


def _check_test(cohort: Cohort, pointer: str, one: ResponderShare) -> None:
    field, name = ("test", one.test) if one.test != "cmh" else ("interval", one.interval)
    if name == "wald":
        return
    imputes = cohort.subjects.missing.any() and not cohort.analysis.primary_analysis
    faults = {
        f"The {field} '{name}' is for the analysis 'cmh'.": is_regression(one),
        f"The {field} '{name}' has no variance to pool over imputations. Give a 'primary_analysis' "
        f"that imputes nothing, such as '{FAILURE}', or leave it out.": imputes,
        f"The test '{name}' takes no strata and no margin.": one.test != "cmh"
        and (cohort.analysis.strata or one.margin),
        "Newcombe's interval is for a difference.": one.interval == "newcombe"
        and one.contrast != "difference",
    }
    if detail := next((words for words, holds in faults.items() if holds), None):
        raise Refusal(f"{pointer}/{field}", "contradiction", detail)


def _check_unused(analysis: ResponderAnalysis) -> None:
    is_tested = any(not is_regression(one) and not one.margin for one in analysis.estimands)
    if analysis.pooled_test != "signed" and not is_tested:
        detail = "Only a 'cmh' analysis or a 'win' estimand, without a margin, has a test to pool."
        raise Refusal("/analysis/pooled_test", "contradiction", detail)
    if not analysis.strata_in_models and not analysis.strata:
        detail = "There are no 'strata' to leave out of the models."
        raise Refusal("/analysis/strata_in_models", "not_applicable", detail)
