"""The settings that state the model and its contrasts: their checks and their defaults."""

import math
import re
from itertools import pairwise

from tiltwise.analysis.settings import check_names
from tiltwise.data.design import distinct, pooled
from tiltwise.data.trial import Trial
from tiltwise.field_errors import escaped
from tiltwise.methods.imputation.model_settings import ArmContrast, ModelTerms
from tiltwise.methods.imputation.setting_checks import LARGEST, not_applicable
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.problems import Refusal, listed

_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def terms(analysis: ImputationAnalysis, trial: Trial) -> ModelTerms:
    asked, usual, covariates = analysis.terms, ModelTerms(), analysis.covariates or []
    changed = [name for name, value in asked if value != getattr(usual, name)]
    for name in changed:
        if "baseline" in name and analysis.baseline is None:
            raise not_applicable(f"terms/{name}", "The analysis has no baseline.")
        if "arm" in name and len(trial.arms) == 1:
            raise not_applicable(f"terms/{name}", "Only one arm is analysed.")
    if analysis.covariates_by_visit and analysis.covariates is None:
        raise not_applicable("covariates_by_visit", "The analysis names no 'covariates'.")
    if analysis.covariates_by_visit and asked.by_visit:
        detail = "'covariates_by_visit' puts every covariate by visit. Give it or this list."
        raise Refusal("/analysis/terms/by_visit", "contradiction", detail)
    kept = {}
    for field in ("by_visit", "by_arm"):
        # A subgroup leaves out a covariate that is constant in it, and so its interactions.
        names = [n for n in getattr(asked, field) if n in covariates or not _is_constant(trial, n)]
        if outside := [name for name in names if name not in covariates]:
            detail = f"'{outside[0]}' is not one of the analysis's 'covariates'. List it there too."
            raise Refusal(f"/analysis/terms/{field}", "unknown_name", detail)
        check_names(f"/analysis/terms/{field}", names, covariates)
        kept[field] = names
    return asked.model_copy(update=kept)


def _is_constant(trial: Trial, name: str) -> bool:
    return name in trial.covariate_names and len(distinct(pooled(trial, name))) < 2


def check_mmrm(analysis: ImputationAnalysis) -> None:
    if analysis.mmrm.df != "kenward_roger":
        return
    if analysis.mmrm.se != "model":
        detail = "Kenward-Roger adjusts the model's standard errors. A sandwich has its own df."
        raise Refusal("/analysis/mmrm/df", "contradiction", detail)
    if analysis.estimation == "ml":
        detail = "Kenward-Roger is defined for REML, and 'estimation' is 'ml'."
        raise Refusal("/analysis/mmrm/df", "contradiction", detail)


def visit_times(analysis: ImputationAnalysis, trial: Trial) -> dict[str, float] | None:
    """Those given or, if the names differ only in one number each, those numbers."""
    pointer, given = "/analysis/visit_times", analysis.visit_times
    if "sp_exp" not in analysis.covariance:
        if given:
            raise not_applicable("visit_times", "Only the covariance 'sp_exp' uses times.")
        return None
    later = [visit for visit in trial.visits if visit != analysis.baseline]
    if unknown := [visit for visit in given or () if visit not in trial.visits]:
        detail = f"'{unknown[0]}' is not one of the visits analysed: {listed(later)}."
        raise Refusal(f"{pointer}/{escaped(unknown[0])}", "unknown_name", detail)
    if not given and len({_NUMBER.sub("", visit).casefold() for visit in later}) == 1:
        numbers = {visit: _NUMBER.findall(visit) for visit in later}
        given = {visit: float(own[0]) for visit, own in numbers.items() if len(own) == 1}
    times = given or {}
    if lacking := [visit for visit in later if visit not in times]:
        detail = f"The covariance 'sp_exp' needs a time, in any one unit, for {listed(lacking)}."
        raise Refusal(pointer, "required", detail)
    for first, second in pairwise(later):
        if times[second] <= times[first]:
            detail = (
                f"Visit '{second}' follows '{first}', so it needs a later time than "
                f"{times[first]:g}, and has {times[second]:g}."
            )
            raise Refusal(pointer, "visits_out_of_order", detail)
    return {visit: times[visit] for visit in later}


def arm_contrasts(analysis: ImputationAnalysis, trial: Trial) -> list[ArmContrast]:
    """With weights that add up to 0."""
    asked, names = analysis.arm_contrasts, [one.name for one in analysis.arm_contrasts]
    if asked and len(trial.arms) == 1:
        raise not_applicable("arm_contrasts", "Only one arm is analysed.")
    if asked and len(analysis.responders) == len(analysis.estimands or ()):
        raise not_applicable("arm_contrasts", "They compare means, and no estimand is a mean.")
    check_names("/analysis/arm_contrasts", names, names)
    return [
        _balanced(one, str(analysis.control), trial, f"/analysis/arm_contrasts/{index}/weights")
        for index, one in enumerate(asked)
    ]


def _balanced(contrast: ArmContrast, control: str, trial: Trial, pointer: str) -> ArmContrast:
    weights = {arm: weight for arm, weight in contrast.weights.items() if weight}
    if unknown := [arm for arm in contrast.weights if arm not in trial.arm_names]:
        detail = f"'{unknown[0]}' is not one of the arms analysed: {listed(trial.arm_names)}."
        raise Refusal(f"{pointer}/{escaped(unknown[0])}", "unknown_arm", detail)
    size, total = sum(map(abs, weights.values())), sum(weights.values())
    if not 1 / LARGEST < size < LARGEST:
        raise Refusal(pointer, "extreme_scale", "Give the arms weights such as 1, 0.5 or -1.")
    if control not in weights and min(weights.values()) > 0:
        weights = {arm: weight / total for arm, weight in weights.items()} | {control: -1.0}
    elif not math.isclose(total, 0, abs_tol=1e-9 * size):
        detail = (
            f"The weights of '{contrast.name}' add up to {total:g}, and must add up to 0. To pool "
            "arms against the control, give only theirs, in any proportion."
        )
        raise Refusal(pointer, "weights_not_balanced", detail)
    return contrast.model_copy(update={"weights": weights})
