"""The death method in words."""

from tiltwise.methods.death.result import DeathResult
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.death.words import lost_assumption
from tiltwise.problems import counted
from tiltwise.reports.methods.words import NO_INTERVALS, exact, paragraph, series
from tiltwise.reports.numbers import ALPHA, significant
from tiltwise.reports.study import Study

DELTA = "\N{GREEK SMALL LETTER DELTA}"
REFERENCE = (
    "Wang, Scharfstein, Colantuoni, Girard and Yan (2017). Inference in randomized trials with "
    "death and missingness. Biometrics 73(2), 431-440."
)


def paragraphs(study: Study, result: DeathResult) -> list[str]:
    settings = result.settings
    imputation = "No survivor lacked the endpoint, so nothing was imputed."
    if any(arm.diagnostics.imputed for arm in result.arms):
        imputation = _imputation(settings)
    intervals = _intervals(study, settings) if study.has_intervals else NO_INTERVALS
    return [_ranking(settings), imputation, intervals]


def _endpoint(settings: DeathAnalysis) -> str:
    weights = {visit: weight for visit, weight in settings.endpoint.items() if weight}
    by_weight = {weight: visit for visit, weight in weights.items()}
    if list(weights.values()) == [1]:
        return f"the outcome at {by_weight[1]}"
    if sorted(weights.values()) == [-1, 1]:
        return f"the outcome at {by_weight[1]} minus that at {by_weight[-1]}"
    terms = series([f"{exact(weight)} at {visit}" for visit, weight in weights.items()])
    return f"the sum of the outcomes with the weights {terms}"


def _ranking(settings: DeathAnalysis) -> str:
    ties, estimands = settings.ties, settings.estimands or []
    shifts = [exact(each.shift) for each in estimands if each.shift is not None]
    levels = [f"{100 * level:g}%" for level in settings.quantiles]
    return paragraph(
        "Deaths and missing outcomes were handled by the composite approach of Wang et al. "
        "(Biometrics, 2017).",
        f"Subjects who died by time {exact(settings.duration)} were ranked by their time of death, "
        f"below all survivors, who were ranked by the endpoint: {_endpoint(settings)}.",
        settings.lost_alive is not None
        and f"Subjects whose survival to that time was unknown {lost_assumption(settings)}.",
        "The net chance of a better outcome, theta, is the probability that a subject in the "
        "arm ranks above one in the control, minus the probability of the reverse.",
        bool(ties.survival) and f"Times of death within {exact(ties.survival)} counted as tied.",
        bool(ties.endpoint) and f"Endpoints within {exact(ties.endpoint)} counted as tied.",
        bool(levels) and f"Quantiles of the ranking were estimated at {series(levels)}.",
        any(each.type == "survivor_difference" for each in estimands)
        and "The survivors' mean endpoints were also compared, which is not a causal comparison "
        "if treatment affects survival.",
        bool(shifts)
        and "The survivor average causal effect is the survivors' difference minus a shift "
        f"({series(shifts)}), and assumes that whoever survives under control would survive under "
        "treatment.",
    )


def _imputation(settings: DeathAnalysis) -> str:
    predictors = [f"the baseline ({settings.baseline})"] if settings.baseline else []
    predictors += settings.covariates or []
    model, assumption = (_chained if settings.is_chained else _tilt)(settings, predictors)
    residuals = "Residuals were taken as normal."
    if settings.residuals == "kernel":
        residuals = (
            "Residuals had a Gaussian kernel density, whose standard deviation was "
            f"{significant(settings.kernel_scale, 4)} times the normal reference bandwidth."
        )
    return paragraph(
        model,
        settings.bounds is not None
        and "Follow-up outcomes were modelled on the logit scale between "
        f"{series(list(map(exact, settings.bounds)))}.",
        residuals,
        assumption,
        f"Estimates are averages over {counted(settings.imputations, 'imputation')}"
        + (", and quantiles are medians over them." if settings.quantiles else "."),
    )


def _tilt(_: DeathAnalysis, predictors: list[str]) -> tuple[str, str]:
    """The model, and what the sensitivity parameter assumes."""
    terms = series([*predictors, "the previous follow-up visit, if any"])
    return (
        f"In each arm, each follow-up visit was regressed on {terms}, among the survivors who "
        "attended every visit.",
        f"Under the benchmark, {ALPHA} = 0, a survivor's missing outcomes were assumed to be "
        "distributed as in those completers with the same observed data. This assumption differs "
        f"from missing at random. Otherwise that distribution was reweighted by exp({ALPHA} z), "
        f"where z is the endpoint, so that a positive {ALPHA} raises the imputed endpoints.",
    )


def _chained(settings: DeathAnalysis, predictors: list[str]) -> tuple[str, str]:
    terms = series([*predictors, "any other follow-up visits"])
    return (
        "Survivors' missing outcomes were imputed by chained equations, cycled to convergence. In "
        f"each arm, each follow-up visit was regressed on {terms}, among the survivors seen at "
        "that visit.",
        f"Under the benchmark, {DELTA} = 0, the survivors' outcomes were assumed to be missing at "
        f"random. Otherwise {DELTA} was added to the prediction of each missing visit in every "
        f"cycle, {settings.delta_scale}, so that the shifts of a survivor's missing visits carry "
        "over to one another. This additive shift is not comparable with the exponential tilt of "
        "Wang et al.",
    )


def _intervals(study: Study, settings: DeathAnalysis) -> str:
    return paragraph(
        f"The {study.level} confidence intervals and the p-values use the normal approximation, "
        f"with standard errors from {counted(settings.bootstrap.replicates, 'bootstrap replicate')}"
        ", each of which resampled the subjects of each arm and repeated the whole analysis.",
        bool(settings.quantiles) and "Intervals for quantiles are percentile intervals.",
    )
