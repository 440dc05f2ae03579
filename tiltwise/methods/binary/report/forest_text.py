"""The forests in words."""

from tiltwise.methods.binary.result import BinaryResult
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.problems import counted
from tiltwise.reports.methods.words import paragraph
from tiltwise.reports.study import Study, in_arms


def restriction(settings: BinaryAnalysis) -> str:
    if not (order := settings.order):
        return "No Markov restriction was imposed (the full model)."
    return (
        f"A Markov model of order {order} was assumed (Scharfstein et al. 2021): an outcome "
        f"depends on the past only through the last {counted(order, 'outcome')}, and missing a "
        f"visit depends only on its outcome, the {order} before it and the "
        f"{counted(order, 'record')} after it."
    )


def estimation(study: Study, result: BinaryResult) -> str:
    settings, forest = result.settings, result.settings.forest
    splits = f"{forest.min_split} draws"
    if forest.min_split == "auto":
        arms = study.in_order(result.arms)
        sizes = in_arms({arm.name: str(arm.diagnostics.min_split) for arm in arms})
        splits = f"twice the square root of the arm's size ({sizes})"
    tried = "the square root of the number of predictors"
    if forest.mtry != "auto":
        tried = f"up to {counted(forest.mtry, 'predictor')}"
    history = "the earlier records"
    if settings.order:
        history = f"up to {2 * settings.order + 1} earlier records"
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
        any(each.cross_check for each in result.estimands)
        and "As a cross-check, the estimates were repeated with the sequential estimator, which "
        "fills in each subject's missed outcomes from a penalised logistic regression.",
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


def replicates(settings: BinaryAnalysis) -> str:
    bootstrap, drawn = settings.bootstrap, "resampled the subjects of each arm"
    if bootstrap.resample == "model":
        drawn = "drew each arm afresh from its fitted distribution"
    return paragraph(
        f"Each replicate {drawn} and refitted forests of {counted(bootstrap.trees or 0, 'tree')}.",
        settings.corrects_responders
        and "The error left by the bias correction was added to each replicate at random.",
        bool(settings.allow_for_bias)
        and f"The forests' smoothing bias was measured by {settings.n_bias_draws} refits to data "
        "drawn from the fitted distribution. To allow for it, each replicate was moved by a "
        "normally distributed multiple of it.",
    )
