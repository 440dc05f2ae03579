"""The estimators other than the forests, in words."""

from tiltwise.methods.binary.result import BinaryResult
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.benchmarks import BENCHMARKS
from tiltwise.methods.binary.wording import Phrases
from tiltwise.problems import counted
from tiltwise.reports.methods.words import paragraph, series
from tiltwise.reports.numbers import ALPHA
from tiltwise.reports.study import Study


def memory(settings: BinaryAnalysis) -> int:
    """No visit has more outcomes before it than the last has."""
    return min(settings.memory or 0, len(settings.visits or []) - 1)


def estimation(study: Study, result: BinaryResult) -> str:
    settings = result.settings
    if other := BENCHMARKS.get(settings.benchmark):
        model = paragraph(
            Phrases(settings.words).said(other.model),
            f"The model had a memory of {counted(memory(settings), 'outcome')}.",
            other.fills_from_chain and trait(settings),
        )
    else:
        model = under_robins(settings)
    return paragraph(
        model,
        "This gave each subject an expected value of each estimand, with no simulation.",
        _averaging(study, result),
    )


def under_robins(settings: BinaryAnalysis) -> str:
    if settings.estimator == "sequential":
        return f"The sequential estimator was used. {_sequential(settings)}"
    if settings.estimator == "likelihood":
        return f"The likelihood estimator was used. {_likelihood(settings)}"
    return paragraph(
        "The combined estimator was used: the mean of two estimators of the same quantities.",
        f"The first is sequential. {_sequential(settings)}",
        f"The second is a likelihood. {_likelihood(settings)}",
    )


def trait(settings: BinaryAnalysis) -> str:
    """A result of release 0.2.0 has no such setting, and had no trait."""
    if not settings.trait:
        return ""
    event = Phrases(settings.words).event
    return f"A normal random effect gave each subject a lasting tendency to {event}."


def _sequential(settings: BinaryAnalysis) -> str:
    event, visit = Phrases(settings.words).event, settings.words.visit_word
    visits, carried = settings.words.visits_word, counted(memory(settings), "outcome")
    has_older = bool(settings.long_memory) and len(settings.visits or []) > memory(settings) + 1
    return paragraph(
        f"In each arm and at each {ALPHA}, the chance of {event} among those who attended a "
        f"{visit} was modelled by one logistic regression for all {visits}, with normal priors on "
        "its coefficients.",
        f"Its predictors were the {visit}, the last {carried}, "
        + "the average of the outcomes before those, " * has_older
        + "and the later records.",
        f"Each subject's missed {visits} were filled in with probabilities, in time order, by "
        f"adding {ALPHA} to the fitted log odds.",
        "Fitting and filling in were repeated until neither changed.",
    )


def _likelihood(settings: BinaryAnalysis) -> str:
    visit, carried = settings.words.visit_word, counted(memory(settings), "outcome")
    return paragraph(
        f"In each arm, the outcomes were modelled as a Markov chain on the last {carried}.",
        trait(settings),
        f"Missing a {visit} had a logistic regression on those outcomes and the later records, in "
        f"which the outcome at that {visit} had the log odds ratio {ALPHA}.",
        "The two models were fitted together by maximum likelihood with normal priors, summing "
        "over the missing outcomes.",
        max(map(abs, settings.grid)) > 2
        and f"Beyond {ALPHA} = 2 in size, the {ALPHA} that was fitted levelled off at 3, and the "
        "rest was added to the log odds of each missing outcome in time order.",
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
    return paragraph(
        "Each replicate resampled the subjects of each arm and repeated the whole estimation. It "
        "also drew the centre of each narrow prior from that prior, so that the intervals include "
        "the uncertainty of the coefficients that the priors shrink.",
        settings.estimator == "combined"
        and settings.uses_robins
        and "Each limit of a combined estimate was then moved outward by half the gap between the "
        "two estimators' values of that quantity.",
    )
