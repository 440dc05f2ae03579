"""The sequential estimator in words."""

from tiltwise.methods.binary.result import BinaryResult
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.benchmarks import BENCHMARKS
from tiltwise.methods.binary.wording import Phrases
from tiltwise.reports.methods.words import paragraph, series
from tiltwise.reports.numbers import ALPHA, counted
from tiltwise.reports.study import Study


def memory(settings: BinaryAnalysis) -> int:
    """No visit has more outcomes before it than the last has."""
    return min(settings.memory or 0, len(settings.visits or []) - 1)


def estimation(study: Study, result: BinaryResult) -> str:
    settings = result.settings
    words, visit = Phrases(settings.words), settings.words.visit_word
    visits, carried = settings.words.visits_word, counted(memory(settings), "outcome")
    has_older = bool(settings.long_memory) and len(settings.visits or []) > memory(settings) + 1
    model = paragraph(
        "The sequential estimator was used.",
        f"In each arm and at each {ALPHA}, the chance of {words.event} among those who attended a "
        f"{visit} was modelled by one logistic regression for all {visits}, with normal priors on "
        "its coefficients.",
        f"Its predictors were the {visit}, the last {carried}, "
        + "the average of the outcomes before those, " * has_older
        + "and the later records.",
        f"Each subject's missed {visits} were filled in with probabilities, in time order, by "
        f"adding {ALPHA} to the fitted log odds.",
        "Fitting and filling in were repeated until neither changed.",
    )
    if other := BENCHMARKS.get(settings.benchmark):
        model = paragraph(words.said(other.model), f"The model had a memory of {carried}.")
    return paragraph(
        model,
        "This gave each subject an expected value of each estimand, with no simulation.",
        _averaging(study, result),
    )


def _averaging(study: Study, result: BinaryResult) -> str:
    covariates = result.settings.covariates
    averaged = "The estimate is their mean in the arm."
    if not covariates:
        return averaged
    has_gaps = any(each.code == "covariates_filled" for each in result.warnings)
    return paragraph(
        f"The model also had the baseline covariates ({series(covariates)}) as predictors.",
        "To adjust the comparison, the expected values were regressed on the arm and the "
        "covariates, by least squares for a count and by logistic regression for a probability. "
        "An arm's estimate is the mean prediction for all the subjects, had they been in that arm."
        if len(study.sizes) > 1
        else averaged,
        has_gaps and "A missing covariate was given the average of all subjects.",
    )


def replicates(settings: BinaryAnalysis) -> str:
    return (
        "Each replicate resampled the subjects of each arm and repeated the whole estimation. It "
        "also drew the centre of each narrow prior from that prior, so that the intervals include "
        "the uncertainty of the coefficients that the priors shrink."
    )
