"""What a reader of an imputation analysis should know."""

import math
import re
from collections.abc import Iterator

import numpy as np

from tiltwise.analysis.naming import called
from tiltwise.analysis.results import EstimandResult
from tiltwise.base import Notice
from tiltwise.inference.small_samples import FEW_SUBJECTS
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.estimands import Responder, VisitMean
from tiltwise.methods.imputation.names import STRUCTURE_WORDS
from tiltwise.methods.imputation.result import ImputationResult
from tiltwise.methods.imputation.steps.ls_means import small_sample_df
from tiltwise.problems import listed

_AUTOCORRELATED = 0.1  # beyond three of its own standard errors
_DEATH = re.compile(r"\b(death|died|dead|deceased)\b")
_FINDINGS = {"benefit": "benefit", "harm": "harm", "inconclusive": "neither benefit nor harm"}


def about(cohort: Cohort, result: ImputationResult) -> list[Notice]:
    found = [*_about_data(cohort), *_about_models(result)]
    for asked, estimand in zip(cohort.analysis.estimands or (), result.estimands, strict=True):
        found += [*_about_visit(cohort, asked), *_about_estimand(cohort, asked, estimand)]
    return list({notice.message: notice for notice in found}.values())


def _about_data(cohort: Cohort) -> Iterator[Notice]:
    trial, held = cohort.trial, {reason.casefold() for reason in cohort.reasons.tolist()}
    if unused := [one for one in cohort.analysis.strategies or () if one.casefold() not in held]:
        message = (
            f"No event analysed has the reason {listed(unused)}, so its strategy was not used."
        )
        yield Notice(code="strategy_unused", message=message)
    if trial.is_binary:
        message = (
            "Every outcome is 0 or 1, and this method imputes it as a normally distributed score. "
            "The binary method is made for such outcomes."
        )
        yield Notice(code="binary_outcome", message=message)
    if any(arm.survival is not None for arm in trial.arms):
        message = (
            "The dataset has survival times, which this method does not use: values after a death "
            "are imputed like any other. The death method ranks deaths instead."
        )
        yield Notice(code="survival_unused", message=message)
    elif n_dead := sum(bool(_DEATH.search(one.lower())) for one in cohort.reasons.tolist()):
        message = (
            f"Death is the reason for {n_dead:,} of the events. No score exists after a death, yet "
            "those scores were imputed like any other. The death method ranks deaths instead."
        )
        yield Notice(code="imputed_after_death", message=message)


def _about_models(result: ImputationResult) -> Iterator[Notice]:
    for model in (*result.models, result.mmrm):
        if model.rejected:
            tried = "; ".join(f"{STRUCTURE_WORDS[r.structure]}, {r.reason}" for r in model.rejected)
            message = (
                f"The covariance structure used for a model of {model.values:,} values was "
                f"{STRUCTURE_WORDS[model.structure]}, since those before it failed ({tried})."
            )
            yield Notice(code="covariance_fallback", message=message)
    if redrawn := sum(model.redrawn for model in result.models):
        message = (
            f"The model failed in {redrawn:,} of the bootstrap samples, which were drawn again."
        )
        yield Notice(code="samples_redrawn", message=message)
    lag, n_draws = result.autocorrelation or 0, result.settings.imputations or 1
    if lag > _AUTOCORRELATED + 3 / math.sqrt(n_draws):
        message = (
            f"Successive imputations are correlated ({lag:.2f}), so the Monte Carlo error is "
            "larger than stated. Use more imputations, or approximate Bayesian imputation."
        )
        yield Notice(code="slow_mixing", message=message)
    outside = sum(arm.diagnostics.outside_range for arm in result.arms)
    if result.settings.bounds and outside:
        total, (low, high) = (
            sum(sum(a.diagnostics.imputed) for a in result.arms),
            result.score_range,
        )
        message = (
            f"Of the imputed values, {outside / total:.1%} lie outside the score's range, {low:g} "
            f"to {high:g}, before any delta. They were not clipped, since that would bias means."
        )
        yield Notice(code="imputed_outside_range", message=message)


def _about_visit(cohort: Cohort, asked: VisitMean | Responder) -> Iterator[Notice]:
    visit, at = cohort.visit_of(asked), asked.place(cohort.analysis.words)
    subjects = cohort.scenarios[0].subjects
    if not subjects.missing[:, visit].any():
        message = f"Nothing is missing at {at}, so no strategy or delta changes its estimates."
        yield Notice(code="nothing_missing", message=message)
    if unexplained := int((subjects.missing & ~subjects.post)[:, visit].sum()):
        no_delta = (
            "" if cohort.analysis.delta == "all_missing" else ", and delta was not added to them"
        )
        why = (
            "follow no event in the dataset" if cohort.lists_events else "come before a later value"
        )
        message = (
            f"Of the {subjects.missing[:, visit].sum():,} values missing at {at}, {unexplained:,} "
            f"{why}. No event's strategy applies from that visit{no_delta}: they count as missing "
            "at random."
        )
        yield Notice(code="missing_without_event", message=message)
    if (df := small_sample_df(cohort, visit)) is not None:
        message = (
            f"At {at} an arm has fewer than {FEW_SUBJECTS} observed values, so the jackknife's "
            f"intervals use Student's t, with {df:.1f} degrees of freedom, and not the normal law."
        )
        yield Notice(code="small_sample", message=message)


def _about_estimand(
    cohort: Cohort, asked: VisitMean | Responder, estimand: EstimandResult
) -> Iterator[Notice]:
    if isinstance(asked, Responder) and estimand.better == "lower":
        message = (
            f"A {cohort.analysis.better} score is better, so '{estimand.label}' counts a bad "
            "outcome, and a smaller share was taken as benefit. If it should count a good one, "
            "check the sign and the side of its bound."
        )
        yield Notice(code="response_is_bad", message=message)
    zero = int(np.searchsorted(cohort.analysis.grid, 0.0))
    for place, pair in enumerate(estimand.comparisons):
        if pair.conclusion is None:
            continue
        own = pair.conclusion[zero][zero]
        others = [
            f"{one.label[:1].lower()}{one.label[1:]} shows {_FINDINGS[found]}"
            for one in estimand.assumptions
            if one.name != "missing_as_failure"
            and (found := one.comparisons[place].conclusion) not in (own, None)
            and found
        ]
        if others:
            message = (
                f"For '{estimand.label}' in {called(pair.arm)}, {cohort.analysis.strategy_words} "
                f"shows {_FINDINGS[own]}, but {'; '.join(others)}."
            )
            yield Notice(code="assumptions_disagree", message=message)
