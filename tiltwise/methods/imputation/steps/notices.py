"""What a reader of an imputation analysis should know about its data and its estimands."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tiltwise.analysis.naming import called
from tiltwise.analysis.notices import about_responses, about_tests, finding_of
from tiltwise.analysis.results import EstimandResult
from tiltwise.analysis.visit_checks import about_unused
from tiltwise.base import Notice
from tiltwise.data.design import is_missing, pooled
from tiltwise.inference.small_samples import FEW_SUBJECTS
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.estimands import Responder, VisitMean
from tiltwise.methods.imputation.names import SETTING_ASIDE, STRATEGY_WORDS
from tiltwise.methods.imputation.steps.ls_means import small_sample_df
from tiltwise.problems import counted
from tiltwise.reports.text import uncapitalised

_FEW_STEPS = 7
_PILED = 0.25  # of the scores, at one end
_HEAPED = 0.05  # of the scores, on one value


def about_data(cohort: Cohort, filled: Mapping[str, int]) -> Iterator[Notice]:
    yield from _about_outcome(cohort)
    yield from _about_statement(cohort)
    if filled:
        counts = ", ".join(f"'{name}' for {counted(n, 'subject')}" for name, n in filled.items())
        message = (
            f"Some values from before treatment were missing ({counts}). Those subjects stay in "
            "the analysis, with the mean of all subjects in their place."
        )
        yield Notice(code="covariates_filled", message=message)
    yield from _about_strata(cohort)
    is_left_out = ~cohort.subjects.missing & ~cohort.for_mmrm.fitted
    is_left_out[np.isin(cohort.for_mmrm.chosen, list(SETTING_ASIDE))] = False
    if cohort.analysis.primary_analysis == "mmrm" and is_left_out.any():
        message = (
            f"The primary MMRM leaves out {counted(int(is_left_out.sum()), 'value')} observed "
            "after events that the analysis otherwise keeps, as the imputation model does. To fit "
            "them, set 'mmrm.data' to 'observed'."
        )
        yield Notice(code="mmrm_omits_values", message=message)


def about_estimands(cohort: Cohort, estimands: Sequence[EstimandResult]) -> list[Notice]:
    found: list[Notice] = []
    for asked, estimand in zip(cohort.analysis.estimands or (), estimands, strict=True):
        found += _about_visit(cohort, asked)
        if isinstance(asked, Responder):
            found += about_responses(cohort.analysis, [estimand])
            found += _about_responder(cohort, asked)
            found += about_tests(cohort.analysis, [estimand])
        found += _about_assumptions(cohort, estimand)
    return list({notice.message: notice for notice in found}.values())


def _about_outcome(cohort: Cohort) -> Iterator[Notice]:
    trial = cohort.trial
    yield from about_unused(cohort.analysis.strategies, cohort.reasons.tolist())
    if trial.is_binary:
        message = (
            "Every outcome is 0 or 1, and this method imputes it as a normally distributed score. "
            "The binary method is made for such outcomes."
        )
        yield Notice(code="binary_outcome", message=message)


def _about_strata(cohort: Cohort) -> Iterator[Notice]:
    """A mean can stand in for a covariate of a model, but not for a stratum of a table."""
    by_tables = (one for one in cohort.analysis.responders if one.analysis == "cmh")
    for name in dict.fromkeys(name for one in by_tables for name in cohort.strata_names(one)):
        if n_lacking := int(is_missing(pooled(cohort.trial, name)).sum()):
            message = (
                f"'{name}' is missing for {counted(n_lacking, 'subject')}. In the stratified "
                "tables, that counts as a level of its own."
            )
            yield Notice(code="stratum_missing", message=message)


def _about_statement(cohort: Cohort) -> Iterator[Notice]:
    """Where the analysis does not do what the estimand's statement says of an event."""
    declared = cohort.analysis.estimand_statement.intercurrent_events or {}
    seen_after = cohort.subjects.post & ~cohort.subjects.missing
    for event, stated in declared.items():
        rows = np.array([one.casefold() == event.casefold() for one in cohort.reasons.tolist()])
        if not rows.any():
            continue
        used = cohort.strategy_for(event)
        agrees = {
            "treatment_policy": used not in SETTING_ASIDE,
            "hypothetical": used == "hypothetical"
            or not (used == "composite" or seen_after[rows].any()),
            "composite": used not in ("MAR", "hypothetical"),
        }
        if not agrees.get(stated):
            kept = ", and analysed the scores observed after it" * (stated == "hypothetical")
            message = (
                f"The estimand states a {stated.replace('_', ' ')} strategy for '{event}', but the "
                f"analysis used {STRATEGY_WORDS[used]}{kept * (used != 'composite')}. So it does "
                "not estimate what was stated."
            )
            yield Notice(code="estimand_mismatch", message=message)


def _about_visit(cohort: Cohort, asked: VisitMean | Responder) -> Iterator[Notice]:
    visit, at = cohort.visit_of(asked), asked.place(cohort.analysis.words)
    subjects, visits = cohort.scenarios[0].analysed, cohort.measures[visit].visits
    missing = subjects.missing[:, visits]
    if not missing.any():
        message = f"No score at {at} had to be imputed, so no delta changes its estimates."
        yield Notice(code="nothing_missing", message=message)
    if unexplained := int((missing & ~subjects.post[:, visits]).sum()):
        no_delta = ", and delta was not added to them" * (cohort.analysis.delta != "all_missing")
        why = (
            "follow no event in the dataset" if cohort.lists_events else "come before a later value"
        )
        message = (
            f"Of the {missing.sum():,} values imputed at {at}, {unexplained:,} {why}. No event's "
            f"strategy applies from that visit{no_delta}: they count as missing at random."
        )
        yield Notice(code="missing_without_event", message=message)
    if (df := small_sample_df(cohort, visit)) is not None:
        message = (
            f"At {at} an arm has fewer than {FEW_SUBJECTS} observed values, so the jackknife's "
            f"intervals use Student's t, with {df:.1f} degrees of freedom, and not the normal law."
        )
        yield Notice(code="small_sample", message=message)


def _about_responder(cohort: Cohort, asked: Responder) -> Iterator[Notice]:
    scores = cohort.scores[:, [cohort.trial.visits.index(visit) for visit in asked.at_visits]]
    if not np.isnan(scores).any():
        return
    scores, steps = scores[~np.isnan(scores)], cohort.steps
    if steps and not (cohort.trial.scale and cohort.trial.scale.step):
        message = (
            f"The scores move in steps of {steps.size:.3g}, so each imputed score was judged by "
            "the nearest step. If their step is another, give it in the mapping's 'scale'."
        )
        yield Notice(code="step_assumed", message=message)
    piled = max(np.mean(scores == scores.min()), np.mean(scores == scores.max()))
    is_short = steps is not None and cohort.spread < (_FEW_STEPS - 0.5) * steps.size
    if is_short or (piled > _PILED and len(scores) >= FEW_SUBJECTS):
        what = "take few values" if is_short else f"are piled at one end ({piled:.0%} of them)"
        message = (
            f"The scores {what}, and were imputed as if normally distributed, which can shift an "
            "arm's share of responders by some points. The method 'responder' is made for them."
        )
        yield Notice(code="short_scale", message=message)
    commonest = np.unique(scores, return_counts=True)[1].max()
    if steps is None and commonest >= max(_HEAPED * len(scores), FEW_SUBJECTS / 2):
        message = (
            "Many scores are tied, but they show no regular step, so imputed scores were judged "
            "unrounded. That can shift the share of responders in the arm with more missing."
        )
        yield Notice(code="uneven_steps", message=message)


def _about_assumptions(cohort: Cohort, estimand: EstimandResult) -> Iterator[Notice]:
    zero = cohort.analysis.grid.index(0)
    for place, pair in enumerate(estimand.comparisons):
        if pair.conclusion is None:
            continue
        own = pair.conclusion[zero][zero]
        others = [
            f"{uncapitalised(one.label)} {finding_of(estimand, found, pair.control)}"
            for one in estimand.assumptions
            if one.name != "missing_as_failure"
            and (found := one.comparisons[place].conclusion)
            and found != own
        ]
        if others:
            message = (
                f"For '{estimand.label}' in {called(pair.arm)}, {cohort.analysis.strategy_words} "
                f"{finding_of(estimand, own, pair.control)}, but {'; '.join(others)}."
            )
            yield Notice(code="assumptions_disagree", message=message)
