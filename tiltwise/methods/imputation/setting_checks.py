"""Settings that contradict one another, name what does not exist, or would have no effect."""

from tiltwise.analysis.settings import check_columns, check_imputations, check_names
from tiltwise.analysis.visit_checks import by_reason, check_baseline
from tiltwise.data.trial import Trial
from tiltwise.field_errors import escaped
from tiltwise.limits import Limits
from tiltwise.methods.imputation.estimands import Responder
from tiltwise.methods.imputation.names import (
    REFERENCE_BASED,
    RETRIEVED,
    STRATEGIES,
    STRUCTURE_WORDS,
    Strategy,
)
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.problems import Refusal, listed

MAX_VISITS = 60
LARGEST = 1e60  # fourth powers of values, and of their inverses, must not overflow


def not_applicable(field: str, detail: str) -> Refusal:
    return Refusal(f"/analysis/{field}", "not_applicable", detail)


def check_visits(analysis: ImputationAnalysis, trial: Trial) -> None:
    check_baseline(analysis.baseline, trial.visits, MAX_VISITS)


def check_inference(analysis: ImputationAnalysis, limits: Limits) -> None:
    named, bootstrap = f"The inference '{analysis.inference}'", analysis.bootstrap
    if analysis.imputations and not analysis.uses_rubin:
        detail = f"{named} imputes conditional means, once. Leave 'imputations' out."
        raise not_applicable("imputations", detail)
    check_imputations(analysis.imputations, limits)
    if analysis.inference != "bootstrap":
        if bootstrap.replicates and "replicates" in bootstrap.model_fields_set:
            instead = ", and set 'imputations'" * analysis.uses_rubin
            detail = f"{named} takes no bootstrap replicates. Leave them out{instead}."
            raise not_applicable("bootstrap/replicates", detail)
        if analysis.interval.type == "percentile":
            raise not_applicable("interval/type", f"{named} has no percentile interval.")
    if analysis.anchored and analysis.uses_rubin:
        raise not_applicable("anchored", "Rubin's rules are information-anchored already.")
    if analysis.anchored and analysis.interval.type == "percentile":
        raise not_applicable("anchored", "It changes a standard error. Use the interval 'wald'.")
    if analysis.inference == "bayes" and (other := set(analysis.covariance) - {"us"}):
        raise Refusal(
            "/analysis/covariance",
            "needs_unstructured",
            f"{named} needs an unstructured covariance, not {listed(sorted(other))}. The inference "
            "'approximate_bayes' takes any structure.",
        )


def strategies_for(analysis: ImputationAnalysis, reasons: list[str] | None) -> dict[str, Strategy]:
    given = analysis.strategies or {}
    return by_reason(given, analysis.strategy, reasons, STRATEGIES)


def check_model(analysis: ImputationAnalysis, trial: Trial) -> None:
    check_names("/analysis/covariance", analysis.covariance, list(STRUCTURE_WORDS))
    check_names("/analysis/compare_strategies", analysis.compare_strategies, STRATEGIES)
    own = "strategy" if analysis.strategy else "strategies"
    used = dict.fromkeys(analysis.compare_strategies, "compare_strategies")
    used |= dict.fromkeys(sorted(analysis.own_strategies), own)
    for name, field in used.items():
        if name.startswith("RTB") and analysis.baseline is None:
            detail = f"The strategy '{name}' returns to the baseline, and there is none."
            raise Refusal(f"/analysis/{field}", "baseline_needed", detail)
        if name in REFERENCE_BASED and len(trial.arms) == 1:
            detail = f"The strategy '{name}' needs a reference arm, and only one arm is analysed."
            raise not_applicable(field, detail)
    if analysis.own_strategies >= RETRIEVED:
        detail = f"The model can have only one of {listed(sorted(RETRIEVED))}."
        raise Refusal("/analysis/strategies", "contradiction", detail)
    for arm, reference in (analysis.references or {}).items():
        if unknown := [name for name in (arm, reference) if name not in trial.arm_names]:
            detail = f"'{unknown[0]}' is not one of the arms analysed: {listed(trial.arm_names)}."
            raise Refusal(f"/analysis/references/{escaped(arm)}", "unknown_arm", detail)
    if analysis.references and not REFERENCE_BASED & used.keys():
        detail = f"Only the strategies {listed(sorted(REFERENCE_BASED))} use a reference arm."
        raise not_applicable("references", detail)
    _check_composite(analysis, is_used="composite" in used)
    if analysis.bounds and analysis.bounds[0] >= analysis.bounds[1]:
        raise Refusal("/analysis/bounds", "empty_range", "Give the low bound, then the high one.")
    if isinstance(analysis.delta, list) and not any(analysis.delta):
        raise not_applicable("delta", "With every entry 0, no delta would change anything.")


def _check_composite(analysis: ImputationAnalysis, *, is_used: bool) -> None:
    pointer, score = "/analysis/composite_value", analysis.composite_value
    if score is None and is_used:
        detail = (
            "The strategy 'composite' needs the score that follows an event. Give it, or give the "
            "score's range as 'bounds' to have the worst."
        )
        raise Refusal(pointer, "required", detail)
    if score is not None and not is_used:
        raise not_applicable("composite_value", "Only the strategy 'composite' uses it.")
    low, high = analysis.bounds or (-LARGEST, LARGEST)
    if score is not None and not low <= score <= high:
        detail = f"It is a score, and not a change, so it must lie between {low:g} and {high:g}."
        raise Refusal(pointer, "outcome_out_of_bounds", detail)


def check_estimands(analysis: ImputationAnalysis, trial: Trial) -> None:
    later = [visit for visit in trial.visits if visit != analysis.baseline]
    for index, estimand in enumerate(analysis.estimands or ()):
        pointer = f"/analysis/estimands/{index}"
        if estimand.visit and estimand.visits:
            detail = "Give one 'visit' or several 'visits' to average, and not both."
            raise Refusal(f"{pointer}/visits", "contradiction", detail)
        check_names(f"{pointer}/visits", estimand.visits or [], later)
        if estimand.visit and estimand.visit not in later:
            detail = f"'{estimand.visit}' is not one of the visits analysed: {listed(later)}."
            raise Refusal(f"{pointer}/visit", "unknown_name", detail)
        field, kind, instead = "type", str(estimand.type), "mean"
        if isinstance(estimand, Responder):
            _check_responder(analysis, estimand, pointer, trial)
            field, kind, instead = "on", estimand.on, "value"
        if analysis.baseline is None and kind != instead:
            detail = (
                f"A '{kind}' is measured from the baseline, and there is none. Use '{instead}'."
            )
            raise Refusal(f"{pointer}/{field}", "baseline_needed", detail)


def _check_responder(
    analysis: ImputationAnalysis, responder: Responder, pointer: str, trial: Trial
) -> None:
    if not analysis.uses_rubin:
        raise Refusal(
            "/analysis/inference",
            "needs_imputations",
            f"The responder estimand '{responder.resolved_name}' cannot use conditional means, "
            "which vary less than real scores. Use the inference 'bayes' or 'approximate_bayes'.",
        )
    if (responder.at_most is None) == (responder.at_least is None):
        raise Refusal(pointer, "one_bound", "Give exactly one of 'at_most' and 'at_least'.")
    if responder.strata is not None and responder.analysis != "cmh":
        raise Refusal(f"{pointer}/strata", "not_applicable", "Only the analysis 'cmh' has strata.")
    check_columns(f"{pointer}/strata", responder.strata, trial.covariate_names)
