"""The dropout method in words."""

from tiltwise.methods.dropout.result import DropoutResult
from tiltwise.methods.dropout.settings import DropoutAnalysis
from tiltwise.methods.dropout.words import RHO, rho_sentence
from tiltwise.problems import counted
from tiltwise.reports.methods.words import NO_INTERVALS, exact, paragraph, series
from tiltwise.reports.numbers import ALPHA
from tiltwise.reports.study import Study

REFERENCE = (
    "Scharfstein, McDermott, Díaz, Carone, Lunardon and Turkoz (2018). Global sensitivity analysis "
    "for repeated measures studies with informative drop-out: a semi-parametric approach. "
    "Biometrics."
)
_COMPLETERS = "For completers alone, intervals are Wald intervals from their sample variance."
_FORMS = {"equal_tailed": "equal-tailed", "symmetric": "symmetric"}
_GAP_TERMS = {
    1: "an intercept",
    2: "the previous outcome",
    3: "the next observed outcome",
    4: "the number of visits missed before that outcome",
    5: "the product of the next observed outcome and the number missed before it",
    6: "the number of visits after the last one attended",
}


def paragraphs(study: Study, result: DropoutResult) -> list[str]:
    settings = result.settings
    return [
        paragraph(
            "Drop-out was handled by the global sensitivity analysis of Scharfstein et al. "
            f"(Biometrics, 2018), with the first visit ({study.visits[0]}) as the baseline.",
            "Given the past, the next outcome of a subject who left was assumed to have the "
            f"distribution of those who stayed, reweighted by exp({ALPHA} {RHO}(y)), and leaving "
            "to say nothing more about later outcomes.",
            rho_sentence(settings.rho),
            f"The benchmark, {ALPHA} = 0, is missing at random, and a positive {ALPHA} gives those "
            "who left higher outcomes.",
        ),
        paragraph(
            "In each arm, the chance of leaving and the distribution of the next outcome were "
            "assumed to depend on the current outcome alone, and estimated with Gaussian kernels.",
            *_bandwidths(settings),
            "Estimates are one-step estimates, corrected with the efficient influence function.",
            bool(settings.covariates)
            and "To adjust for the covariates, each subject's contribution to the estimate was "
            "regressed on them within the arm, and the estimate was moved to the whole trial's "
            "mean covariates. The assumption about drop-out does not involve them.",
            _gaps(result),
        ),
        paragraph(_intervals(study, settings), _jackknife(settings), _COMPLETERS),
    ]


def _bandwidths(settings: DropoutAnalysis) -> list[str]:
    given = settings.bandwidths
    models = {"the chance of leaving": given.dropout, "the next outcome": given.outcome}
    sentences = [
        f"The bandwidth for {model} was fixed at {exact(value)}."
        for model, value in models.items()
        if value is not None
    ]
    if free := [model for model, value in models.items() if value is None]:
        subject = "Both bandwidths were" if len(free) > 1 else f"The bandwidth for {free[0]} was"
        folds = "subjects shuffled" if settings.shuffle_folds else "consecutive blocks of subjects"
        cap = "the arm's range of outcomes" if given.cap is None else exact(given.cap)
        sentences.append(
            f"{subject} chosen by {settings.folds}-fold cross-validation ({folds}), up to {cap}."
        )
    return sentences


def _gaps(result: DropoutResult) -> str:
    settings = result.settings
    if settings.imputations is None:
        return "No subject returned after a missed visit, so nothing was imputed."
    terms = "terms chosen for each visit (see the table of gaps)"
    if isinstance(settings.gap_terms, list):
        terms = series([_GAP_TERMS[term] for term in settings.gap_terms])
    gaps = [arm.diagnostics.gaps for arm in result.arms]
    at_random = [not visit.terms for each in gaps if each for visit in each.visits]
    fallback = "Where a visit had too few for it, terms were dropped or donors drawn at random."
    if all(at_random):
        fallback = "No visit in the data had enough for it, so donors were drawn at random."
    return (
        f"Visits missed by subjects who returned were imputed {settings.imputations} times. The "
        "rule was to draw each from the five donors nearest in the probability of a gap, fitted by "
        f"a logistic model with {terms}. {fallback} Results were pooled by Rubin's rules. Gaps "
        "were not tilted."
    )


def _intervals(study: Study, settings: DropoutAnalysis) -> str:
    if not study.has_intervals:
        return NO_INTERVALS
    interval = settings.interval
    error = "jackknife" if interval.uses_jackknife else "influence-function"
    opening = f"The {study.level} confidence intervals are"
    if interval.form == "wald":
        return f"{opening} Wald intervals with {error} standard errors."
    replicates = settings.bootstrap.replicates
    return paragraph(
        f"{opening} {_FORMS[interval.form]} studentized bootstrap intervals with {error} standard "
        f"errors, from {counted(replicates, 'replicate')} drawn from the fitted model.",
        None in (settings.bandwidths.dropout, settings.bandwidths.outcome)
        and "Cross-validation was repeated in each replicate.",
        settings.imputations is not None and "Gaps were drawn and imputed afresh in each.",
        len(study.sizes) > 1
        and f"P-values invert the intervals, and cannot be below 1/{replicates + 1:,}.",
    )


def _jackknife(settings: DropoutAnalysis) -> str:
    if settings.jackknife == "none":
        return "The jackknife was not done, so influential subjects were not sought."
    given = settings.bandwidths
    retuned = settings.jackknife == "retune" and None in (given.dropout, given.outcome)
    how = "repeating the cross-validation each time" if retuned else "keeping the bandwidths"
    return f"The jackknife, which also measures influence, left out each subject in turn, {how}."
