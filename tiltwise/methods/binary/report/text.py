"""The binary method in words."""

from tiltwise.methods.binary.estimands import Total
from tiltwise.methods.binary.result import BinaryResult
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.reports.methods.words import NO_INTERVALS, exact, paragraph, series
from tiltwise.reports.numbers import ALPHA, counted
from tiltwise.reports.study import Study, called

_FULL_MODEL = (
    "Scharfstein, Steingrimsson, McDermott, Wang, Ray, Campbell, Nunes and Matthews (2022). Global "
    "sensitivity analysis of randomized trials with nonmonotone missing binary outcomes. "
    "Biometrics."
)
_MARKOV_MODEL = (
    "Scharfstein, Lee, McDermott, Campbell, Nunes, Matthews and Shpitser (2021). Markov-restricted "
    "analysis of randomized trials with non-monotone missing binary outcomes. arXiv 2105.08868."
)
_BENCHMARK = (
    "Robins (1997). Non-response models for the analysis of non-monotone non-ignorable missing "
    "data. Statistics in Medicine."
)
_INTERVALS = {
    "percentile": "percentile",
    "symmetric": "symmetric",
    "studentized": "equal-tailed studentized",
    "symmetric_studentized": "symmetric studentized",
}


def paragraphs(study: Study, result: BinaryResult) -> list[str]:
    return [
        _assumption(result.settings),
        _estimation(study, result),
        _intervals(study, result.settings) if study.has_intervals else NO_INTERVALS,
    ]


def references(result: BinaryResult) -> list[str]:
    return [_FULL_MODEL, *[_MARKOV_MODEL] * bool(result.settings.order), _BENCHMARK]


def _assumption(settings: BinaryAnalysis) -> str:
    weights = settings.alpha_weights
    assert isinstance(weights, list)
    model = "No Markov restriction was imposed (the full model)."
    if order := settings.order:
        model = (
            f"A Markov model of order {order} was assumed (Scharfstein et al. 2021, arXiv "
            "2105.08868): an outcome depends on the past only through the last "
            f"{counted(order, 'outcome')}, and missing a "
            f"visit depends only on its outcome, the {order} before it and the "
            f"{counted(order, 'record')} after it."
        )
    return paragraph(
        "Missing outcomes were handled by the global sensitivity analysis of Scharfstein and "
        "colleagues for repeated binary outcomes with non-monotone missingness.",
        "Among subjects with the same outcomes before a visit and the same recorded data after "
        "it, the odds of outcome 1 for those who missed the visit were assumed to be "
        f"exp({ALPHA}) times the odds for those who attended.",
        any(weight != 1 for weight in weights)
        and f"At the successive visits, {ALPHA} was multiplied by "
        f"{series(list(map(exact, weights)))}.",
        f"The benchmark, {ALPHA} = 0, is the assumption of Robins (1997), which differs from "
        "missing at random.",
        model,
    )


def _estimation(study: Study, result: BinaryResult) -> str:
    settings, forest = result.settings, result.settings.forest
    splits = f"{forest.min_split} draws"
    if forest.min_split == "auto":
        arms = study.in_order(result.arms)
        sizes = series([f"{arm.diagnostics.min_split} in {called(arm.name)}" for arm in arms])
        splits = f"twice the square root of the arm's size ({sizes})"
    tried = "the square root of the number of predictors"
    if forest.mtry != "auto":
        tried = f"up to {counted(forest.mtry, 'predictor')}"
    history = "the earlier records"
    if settings.order:
        history = f"up to {2 * settings.order + 1} earlier records"
    weighted = [
        f"In '{each.name}', the visits had the weights {series(list(map(exact, each.weights)))}."
        for each in settings.estimands
        if isinstance(each, Total) and isinstance(each.weights, list) and set(each.weights) != {1}
    ]
    return paragraph(
        f"In each arm, the distribution of each visit's record given {history} was "
        f"estimated by a random forest of {counted(forest.trees, 'tree')}"
        + (" (scikit-learn)." if forest.engine == "sklearn" else "."),
        f"A node was split only if it held at least {splits}, trying {tried}.",
        _sharing(study, settings),
        settings.uses_floor and "Fitted probabilities were kept away from 0 by a small floor.",
        "The fitted distribution was calibrated to the observed shares at each visit."
        if settings.calibrate
        else "The fitted distribution was not calibrated to the observed shares.",
        settings.preset == "salbm"
        and "Settings not given otherwise were those of the R package salbm.",
        "The estimands were computed exactly from the tilted distribution.",
        bool(settings.calibrate)
        and any(each.is_responder for each in settings.estimands)
        and "Probabilities of a response over several visits were calibrated to their own bounds.",
        settings.corrects_responders
        and "Their bias was estimated from "
        f"{settings.n_bias_draws} refits to data drawn from the fitted distribution, and "
        "corrected on the log odds scale.",
        *weighted,
        settings.every_visit and "The mean and the running total were estimated at every visit.",
        "Estimates under the simple assumptions came from filling in the missing values.",
    )


def _sharing(study: Study, settings: BinaryAnalysis) -> str:
    shared = study.visits[2 * settings.order + 1 : -1] if settings.order else []
    if not (settings.share_visits and shared):
        return "Each visit after the first had its own forest."
    span = f"Visit {shared[0]}" if len(shared) == 1 else f"Visits {shared[0]} to {shared[-1]}"
    return (
        f"{span} used a shared forest, grown on every visit's window of records and adjusted to "
        "each visit by penalised scaling toward its pairwise tables."
    )


def _intervals(study: Study, settings: BinaryAnalysis) -> str:
    bootstrap, interval = settings.bootstrap, settings.interval
    drawn = "resampled the subjects of each arm"
    if bootstrap.resample == "model":
        drawn = "drew each arm afresh from its fitted distribution"
    centre = "the estimate" if interval.centre == "estimate" else "the mean of the replicates"
    return paragraph(
        f"The {study.level} confidence intervals are {_INTERVALS[str(interval.type)]} bootstrap "
        f"intervals from {counted(bootstrap.replicates, 'replicate')}"
        + ("." if interval.type == "percentile" else f", centred on {centre}."),
        f"Each replicate {drawn} and refitted forests of {counted(bootstrap.trees or 0, 'tree')}.",
        settings.corrects_responders
        and "The error left by the bias correction was added to each replicate at random.",
        bool(settings.allow_for_bias)
        and f"The forests' smoothing bias was measured by {settings.n_bias_draws} refits to data "
        "drawn from the fitted distribution. To allow for it, each replicate was moved by a "
        "normally distributed multiple of it.",
        "For the simple assumptions, subjects were resampled"
        + ("." if interval.type == "percentile" else " and the intervals are symmetric."),
        len(study.sizes) > 1
        and f"P-values invert the intervals, and cannot be below 1/{bootstrap.replicates + 1:,}.",
    )
