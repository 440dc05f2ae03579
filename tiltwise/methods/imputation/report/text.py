"""The imputation method in words."""

from tiltwise.methods.imputation.names import (
    REFERENCE_BASED,
    RETRIEVED,
    STRATEGY_WORDS,
    STRUCTURE_WORDS,
    capital,
)
from tiltwise.methods.imputation.result import ImputationResult
from tiltwise.methods.imputation.stats.schedule import BURN_IN, THINNING
from tiltwise.methods.imputation.words import SUPPOSES, delta_meaning
from tiltwise.reports.methods.words import NO_INTERVALS, paragraph, series
from tiltwise.reports.numbers import counted
from tiltwise.reports.study import Study, called

DELTA = "\N{GREEK SMALL LETTER DELTA}"

_WORKS = {
    "Carpenter": "Carpenter, Roger and Kenward (2013). Analysis of longitudinal trials with "
    "protocol deviation: a framework for relevant, accessible assumptions, and inference via "
    "multiple imputation. Journal of Biopharmaceutical Statistics.",
    "Wolbers": "Wolbers, Noci, Delmar, Gower-Page, Yiu and Bartlett (2022). Standard and "
    "reference-based conditional mean imputation. Pharmaceutical Statistics.",
    "Barnard": "Barnard and Rubin (1999). Small-sample degrees of freedom with multiple "
    "imputation. Biometrika.",
    "Kenward": "Kenward and Roger (1997). Small sample inference for fixed effects from restricted "
    "maximum likelihood. Biometrics.",
    "Lu": "Lu (2021). An alternative implementation of reference-based controlled imputation "
    "procedures. Statistics in Biopharmaceutical Research.",
    "ICH": "International Council for Harmonisation (2019). E9(R1): Addendum on estimands and "
    "sensitivity analysis in clinical trials.",
}


def references(result: ImputationResult) -> list[str]:
    settings = result.settings
    cited = ["Carpenter", "Barnard" if settings.uses_rubin else "Wolbers", "ICH"]
    cited += ["Lu"] * settings.anchored + ["Kenward"] * (settings.mmrm.df == "kenward_roger")
    return [_WORKS[name] for name in sorted(cited)]


def strategies_used(result: ImputationResult) -> dict[str, list[str]]:
    """The reasons that have each strategy."""
    used: dict[str, list[str]] = {}
    for group in result.arms[0].diagnostics.events:
        used.setdefault(group.strategy, []).append(group.reason)
    return used


def paragraphs(study: Study, result: ImputationResult) -> list[str]:
    return [
        _model(result),
        _strategies(result),
        _analysis(result),
        _inference(study, result),
        _mmrm(result),
    ]


def _model(result: ImputationResult) -> str:
    settings, model = result.settings, result.models[0]
    has_baseline, covariates = settings.baseline is not None, settings.covariates or []
    by_visit = ["the arm", *["the baseline score"] * has_baseline]
    by_visit += covariates * settings.covariates_by_visit
    constant = [] if settings.covariates_by_visit else covariates
    what = "score"
    if has_baseline:
        what = f"change from baseline ({settings.words.at(str(settings.baseline))})"
    failed = series([STRUCTURE_WORDS[one.structure] for one in model.rejected])
    return paragraph(
        f"The imputation model was a multivariate normal model of the {what}, with effects of "
        f"{series(by_visit)} at each visit"
        + (f", and of {series(constant)} common to all visits." if constant else "."),
        f"Its covariance structure was {STRUCTURE_WORDS[model.structure]}, with "
        f"{'a matrix for each arm' if settings.covariance_by_arm else 'one matrix for all arms'}.",
        bool(failed) and f"Those tried before it ({failed}) could not be fitted.",
        f"It was fitted by restricted maximum likelihood to {counted(model.values, 'value')}.",
        any(group.observed_after for arm in result.arms for group in arm.diagnostics.events)
        and "Values observed after an event were fitted only under missing at random or retrieved "
        "drop-outs. Unless the strategy sets them aside, they informed that subject's imputations "
        "and were analysed as observed.",
    )


def _strategies(result: ImputationResult) -> str:
    settings = result.settings
    names = dict.fromkeys([*strategies_used(result), *settings.compare_strategies])
    borrowed = [
        f"{called(arm.diagnostics.reference)} for {called(arm.name)}" for arm in result.arms
    ]
    references = f"The reference arm was the control, {called(str(settings.control))}."
    if settings.references:
        references = f"The reference arm was {series(borrowed)}."
    compared = series([STRATEGY_WORDS[name] for name in settings.compare_strategies])
    return paragraph(
        "Intercurrent events, in the sense of ICH E9(R1), were those listed in the dataset. The "
        "missing scores of a subject without one were taken as missing at random."
        if result.events_listed
        else "The dataset listed no intercurrent events (ICH E9(R1)), so each subject who dropped "
        "out was given one at the visit after the last that was observed.",
        "Missing scores were imputed in the framework of Carpenter, Roger and Kenward (2013), "
        f"under {settings.strategy_words}.",
        bool(compared) and f"For comparison, every event was also handled by {compared}.",
        *(f"Under {STRATEGY_WORDS[one]}, missing scores {SUPPOSES[one]}." for one in names),
        bool(REFERENCE_BASED & names.keys()) and references,
        f"{DELTA} is {delta_meaning(settings)}. It was added after imputing, never to an observed "
        "score, and did not feed into later visits.",
    )


def _analysis(result: ImputationResult) -> str:
    settings = result.settings
    terms = ["the arm", *["the baseline score"] * (settings.baseline is not None)]
    terms += settings.covariates or []
    kinds = {one.analysis for one in settings.responders}
    is_widened = any(one.widened for one in result.estimands if one.type != "responder")
    strata = {
        series(one.strata) if one.strata is not None else "the categorical covariates"
        for one in settings.responders
        if one.analysis == "cmh" and (one.strata or (one.strata is None and settings.covariates))
    }
    return paragraph(
        f"The completed scores at each visit were analysed by analysis of covariance (ANCOVA) on "
        f"{series(terms)}, over all arms. Least-squares (LS) means are averaged over all subjects.",
        f"The ANCOVA's results at each {DELTA} are exact"
        + ("." if is_widened else ", and its tipping points were solved for, not interpolated."),
        bool(kinds)
        and f"Response was decided in each imputation after adding {DELTA}, unrounded, and its "
        "tipping points were interpolated.",
        "standardised" in kinds
        and "Standardised response rates are means over all subjects of the chances from a "
        "logistic regression on the same terms, with variances by the delta method.",
        "cmh" in kinds
        and "Mantel-Haenszel comparisons of response are "
        + (f"stratified by {' or by '.join(sorted(strata))}" if strata else "unstratified")
        + ", and the rates beside them are unadjusted.",
    )


def _inference(study: Study, result: ImputationResult) -> str:
    settings = result.settings
    used = {*strategies_used(result), *settings.compare_strategies}
    is_borrowing = bool(REFERENCE_BASED & used)
    if settings.uses_rubin:
        source = (
            "a Gibbs sampler, with a flat prior for the effects and an inverse Wishart prior "
            f"centred on the fitted covariance; {BURN_IN} rounds were discarded, and every "
            f"{THINNING}th was kept"
            if settings.inference == "bayes"
            else "a fit to a bootstrap sample, drawn within arms"
        )
        return paragraph(
            f"{capital(settings.inference_words)} was used, with {settings.imputations:,} "
            f"imputations. The parameters of each came from {source}.",
            f"The {study.level} intervals and the p-values use Student's t, with the degrees of "
            "freedom of Barnard and Rubin (1999).",
            is_borrowing
            and "Under a reference-based strategy these standard errors are information-anchored: "
            "they stay near those under missing at random, and usually exceed the estimate's "
            "sampling error.",
        )
    errors = (
        "the jackknife, which repeated the fit, the imputation and the ANCOVA without each subject"
    )
    if settings.inference == "bootstrap":
        errors = (
            f"{counted(settings.bootstrap.replicates, 'bootstrap sample')}, drawn within arms, in "
            "each of which the fit, the imputation and the ANCOVA were repeated"
        )
    form = "percentile" if settings.interval.type == "percentile" else "normal-theory"
    opening = "Each missing score was replaced by its conditional mean (Wolbers et al., 2022)."
    if not study.has_intervals:
        return paragraph(opening, NO_INTERVALS)
    return paragraph(
        opening,
        f"The {study.level} intervals and the p-values are {form} ones, from {errors}.",
        settings.anchored
        and "Each imputed value's departure from missing at random was held fixed meanwhile, which "
        "makes the standard errors information-anchored (Lu, 2021).",
        is_borrowing
        and not settings.anchored
        and "Under a reference-based strategy these standard errors measure the estimate's "
        "sampling error if the assumption holds, and are usually smaller than Rubin's rules "
        "would give.",
    )


def _mmrm(result: ImputationResult) -> str:
    settings, model = result.settings.mmrm, result.mmrm
    df = "Satterthwaite's degrees of freedom"
    if settings.df == "kenward_roger":
        df = (
            "the standard errors and degrees of freedom of Kenward and Roger (1997), in linear form"
        )
    return paragraph(
        "The mixed model for repeated measures (MMRM) shown beside these results imputes nothing "
        "and assumes missing at random. It has the imputation model's effects"
        + ", except those of events" * bool(RETRIEVED & result.settings.own_strategies)
        + f", and its covariance structure was {STRUCTURE_WORDS[model.structure]}.",
        f"It was fitted to {counted(model.values, 'value')}"
        + (", all those observed," if settings.data == "observed" else "")
        + f" and uses {df}.",
        settings.ls_means == "sas"
        and "Its LS means weight a category's levels equally, and average numbers over those "
        "values.",
    )
