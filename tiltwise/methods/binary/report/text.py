"""The binary method in words: the assumption, and what the estimators share."""

from tiltwise.methods.binary.estimands import Total
from tiltwise.methods.binary.report import forest_text, sequential_text
from tiltwise.methods.binary.result import BinaryResult
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.benchmarks.catalogue import BENCHMARKS, CHAINS
from tiltwise.methods.binary.wording import Phrases, benchmark_label, within_sentence
from tiltwise.methods.binary.words import weights_given
from tiltwise.problems import counted
from tiltwise.reports.methods.words import NO_INTERVALS, exact, paragraph, series
from tiltwise.reports.numbers import ALPHA
from tiltwise.reports.study import Study
from tiltwise.reports.text import uncapitalised

_FULL_MODEL = (
    "Scharfstein, Steingrimsson, McDermott, Wang, Ray, Campbell, Nunes and Matthews (2022). Global "
    "sensitivity analysis of randomized trials with nonmonotone missing binary outcomes. "
    "Biometrics."
)
_MARKOV_MODEL = (
    "Scharfstein, Lee, McDermott, Campbell, Nunes, Matthews and Shpitser (2021). Markov-restricted "
    "analysis of randomized trials with non-monotone missing binary outcomes. arXiv 2105.08868."
)
_BY_BENCHMARK = {
    "robins": [
        "Robins (1997). Non-response models for the analysis of non-monotone non-ignorable missing "
        "data. Statistics in Medicine."
    ],
    "past_only": [
        "Vansteelandt, Rotnitzky and Robins (2007). Estimation of regression models for the mean "
        "of repeated outcomes under nonignorable nonmonotone nonresponse. Biometrika."
    ],
    "complete_case": [
        "Little (1993). Pattern-mixture models for multivariate incomplete data. Journal of the "
        "American Statistical Association."
    ],
    "past_outcomes": [
        "Zhou, Little and Kalbfleisch (2010). Block-conditional missing at random models for "
        "missing data. Statistical Science."
    ],
    "no_self_censoring": [
        "Sadinle and Reiter (2017). Itemwise conditionally independent nonresponse modelling for "
        "incomplete multivariate data. Biometrika.",
        "Shpitser (2016). Consistent estimation of functions of data missing non-monotonically and "
        "not at random. Advances in Neural Information Processing Systems.",
    ],
}
_INTERVALS = {
    "percentile": "percentile",
    "symmetric": "symmetric",
    "studentized": "equal-tailed studentized",
    "symmetric_studentized": "symmetric studentized",
}


def paragraphs(study: Study, result: BinaryResult) -> list[str]:
    settings = result.settings
    own = sequential_text if settings.is_sequential else forest_text
    found = [
        _assumption(settings),
        paragraph(own.estimation(study, result), *_estimands(study, settings)),
        _others(result),
        _intervals(study, settings, own.replicates(settings))
        if study.has_intervals
        else NO_INTERVALS,
    ]
    return [each for each in found if each]


def references(result: BinaryResult) -> list[str]:
    benchmarks = [result.settings.benchmark, *_compared(result)]
    return [
        _FULL_MODEL,
        *[_MARKOV_MODEL] * bool(result.settings.order),
        *(work for name in benchmarks for work in _BY_BENCHMARK.get(name, ())),
    ]


def _compared(result: BinaryResult) -> list[str]:
    """The other benchmarks that the result has."""
    found = {each.name for estimand in result.estimands for each in estimand.assumptions}
    return [name for name in result.settings.compare_benchmarks or () if name in found]


def _assumption(settings: BinaryAnalysis) -> str:
    words, visit = Phrases(settings.words), settings.words.visit_word
    assumed = paragraph(
        f"Among subjects with the same outcomes before a {visit} and the same recorded data after "
        f"it, the odds of {words.event} for those who missed the {visit} were assumed to be "
        f"exp({ALPHA}) times the odds for those who attended.",
        f"The benchmark, {ALPHA} = 0, is the assumption of Robins (1997), which differs from "
        "missing at random.",
    )
    if other := BENCHMARKS.get(settings.benchmark):
        assumed = paragraph(
            f"The benchmark, {ALPHA} = 0, was {_cited(settings.benchmark)}.",
            words.said(other.assumption),
            words.said(other.tilt),
        )
    return paragraph(
        "Missing outcomes were handled by a global sensitivity analysis for repeated binary "
        "outcomes with non-monotone missingness (Scharfstein et al. 2022).",
        assumed,
        bool(settings.covariates)
        and "The assumption was made among subjects with the same baseline covariates.",
        weights_given(settings),
        not settings.is_sequential and forest_text.restriction(settings),
    )


def _cited(name: str) -> str:
    source = BENCHMARKS[name].source if name in BENCHMARKS else ""
    return f"'{benchmark_label(name)}'" + f", from {source}" * bool(source)


def _others(result: BinaryResult) -> str:
    words, names = Phrases(result.settings.words), _compared(result)
    carried = counted(sequential_text.memory(result.settings), "outcome")
    robins = (
        "Among subjects with the same earlier outcomes and later records, those who missed a "
        "visit have the same chance of outcome 1 there as those who attended it."
    )
    return paragraph(
        bool(names) and f"The estimates were also made under other benchmarks, at {ALPHA} = 0.",
        *(
            f"Under {_cited(name)}: "
            + within_sentence(
                words.said(BENCHMARKS[name].assumption if name in BENCHMARKS else robins)
            )
            for name in names
        ),
        *(
            f"For '{benchmark_label(name)}', {uncapitalised(words.said(BENCHMARKS[name].model))}"
            for name in names
            if name in BENCHMARKS
        ),
        bool(names) and f"These models had a memory of {carried}.",
        any(name in CHAINS for name in names)
        and bool(result.settings.trait)
        and f"In each Markov chain, {uncapitalised(sequential_text.trait(result.settings))}",
        "robins" in names
        and f"For that of Robins, {uncapitalised(sequential_text.under_robins(result.settings))}",
    )


def _estimands(study: Study, settings: BinaryAnalysis) -> list[str | bool]:
    weighted = [
        f"In '{study.label(shown)}', the {settings.words.visits_word} had the weights "
        f"{series(list(map(exact, each.weights)))}."
        for each, shown in zip(settings.estimands, study.result.estimands, strict=False)
        if isinstance(each, Total) and isinstance(each.weights, list) and set(each.weights) != {1}
    ]
    return [
        *weighted,
        settings.every_visit
        and f"The mean and the running total were estimated at every {settings.words.visit_word}.",
        "Estimates under the simple assumptions came from filling in the missing values.",
    ]


def _intervals(study: Study, settings: BinaryAnalysis, replicates: str) -> str:
    n_replicates, interval = settings.bootstrap.replicates, settings.interval
    centre = "the estimate" if interval.centre == "estimate" else "the mean of the replicates"
    return paragraph(
        f"The {study.level} confidence intervals are {_INTERVALS[str(interval.type)]} bootstrap "
        f"intervals from {counted(n_replicates, 'replicate')}"
        + ("." if interval.type == "percentile" else f", centred on {centre}."),
        replicates,
        "For the simple assumptions, subjects were resampled"
        + ("." if interval.type == "percentile" else " and the intervals are symmetric."),
        len(study.sizes) > 1
        and f"P-values invert the intervals, and cannot be below 1/{n_replicates + 1:,}.",
    )
