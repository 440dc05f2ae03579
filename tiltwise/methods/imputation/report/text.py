"""The imputation method in words."""

from tiltwise.methods.imputation.names import (
    REFERENCE_BASED,
    RETRIEVED,
    STRATEGY_WORDS,
    STRUCTURE_WORDS,
)
from tiltwise.methods.imputation.result import ImputationResult, MmrmResult
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.methods.imputation.stats.schedule import BURN_IN, THINNING
from tiltwise.methods.imputation.words import delta_meaning, formula, supposes
from tiltwise.problems import counted
from tiltwise.reports.methods.words import NO_INTERVALS, paragraph, series
from tiltwise.reports.study import Study, called
from tiltwise.reports.text import capitalised

DELTA = "\N{GREEK SMALL LETTER DELTA}"

_SANDWICHES = {
    "sandwich": "bias-reduced",
    "sandwich_empirical": "uncorrected",
    "sandwich_jackknife": "jackknife-like",
}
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
    "Bell": "Bell and McCaffrey (2002). Bias reduction in standard errors for linear regression "
    "with multi-stage samples. Survey Methodology.",
    "Lu": "Lu (2021). An alternative implementation of reference-based controlled imputation "
    "procedures. Statistics in Biopharmaceutical Research.",
    "ICH": "International Council for Harmonisation (2019). E9(R1): Addendum on estimands and "
    "sensitivity analysis in clinical trials.",
}


def references(result: ImputationResult) -> list[str]:
    settings = result.settings
    cited = ["Carpenter", "Barnard" if settings.uses_rubin else "Wolbers", "ICH"]
    cited += ["Lu"] * settings.anchored + ["Kenward"] * (settings.mmrm.df == "kenward_roger")
    cited += ["Bell"] * (settings.mmrm.se != "model")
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
    what = "score"
    if settings.baseline is not None:
        what = f"change from baseline ({settings.words.at(settings.baseline)})"
    written = model.formula or formula(
        settings, model.structure, RETRIEVED & settings.own_strategies
    )
    failed = series([STRUCTURE_WORDS[one.structure] for one in model.rejected])
    times = series([f"{time:g}" for time in (settings.visit_times or {}).values()])
    filled = [f"{name} for {counted(n, 'subject')}" for name, n in result.filled.items()]
    return paragraph(
        f"The imputation model was a multivariate normal model of the {what}: {written}.",
        "*" in written and "An asterisk gives a term an effect of its own at each visit.",
        bool(filled) and f"The mean over all arms replaced a missing {series(filled)}.",
        f"Its covariance structure was {STRUCTURE_WORDS[model.structure]}, with "
        f"{'a matrix for each arm' if settings.covariance_by_arm else 'one matrix for all arms'}.",
        bool(failed) and f"Those tried before it ({failed}) could not be fitted.",
        model.structure == "sp_exp" and f"The times of the visits were {times}.",
        f"It was fitted by {'restricted ' * (settings.estimation == 'reml')}maximum likelihood to "
        f"{counted(model.values, 'value')}.",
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
        "The events, such as stopping treatment, were those listed in the dataset. The missing "
        "scores of a subject without one were taken as missing at random."
        if result.events_listed
        else "The dataset listed no intercurrent events. So the strategy was applied to each "
        "drop-out, from the visit after the last that was observed, and 'event' here means that.",
        "Missing scores were imputed in the framework of Carpenter, Roger and Kenward (2013), "
        f"under {settings.strategy_words}.",
        bool(compared) and f"For comparison, every event was also handled by {compared}.",
        *(
            f"Under {STRATEGY_WORDS[one]}, missing scores {supposes(settings, one)}."
            for one in names
        ),
        bool(REFERENCE_BASED & names.keys()) and references,
        "composite" in names
        and "The composite strategy takes every such event to be known, even in subjects who left.",
        f"{DELTA} is {delta_meaning(settings)}. It was added after imputing, never to an observed "
        "score, and did not feed into later visits.",
    )


def _analysis(result: ImputationResult) -> str:
    settings = result.settings
    terms = ["the arm", *["the baseline score"] * (settings.baseline is not None)]
    terms += settings.covariates or []
    kinds = {one.analysis for one in settings.responders}
    is_widened = any(one.widened for one in result.estimands if one.type != "responder")
    step = result.score_step
    rounding = f"with imputed scores rounded to steps of {step:.3g}" if step else "unrounded"
    strata = {
        series(one.strata) if one.strata is not None else "the categorical covariates"
        for one in settings.responders
        if one.analysis == "cmh" and (one.strata or (one.strata is None and settings.covariates))
    }
    return paragraph(
        f"The completed scores at each visit were analysed by analysis of covariance (ANCOVA) on "
        f"{series(terms)}, over all arms. Least-squares (LS) means are averaged over all subjects.",
        any(one.visits for one in settings.estimands or ())
        and "For an average over visits, each subject's completed scores were averaged first.",
        result.mmrm_percent_change is not None
        and f"Percent changes were found from the completed scores, after adding {DELTA}.",
        f"The ANCOVA's results at each {DELTA} are exact"
        + ("." if is_widened else ", and its tipping points were solved for, not interpolated."),
        bool(kinds)
        and f"Response was decided in each imputation after adding {DELTA}, {rounding}, and its "
        "tipping points were interpolated.",
        "standardised" in kinds
        and "Standardised response rates are means over all subjects of the chances from a "
        "logistic regression on the same terms, with variances by the delta method.",
        "cmh" in kinds
        and "Mantel-Haenszel comparisons of response are "
        + (f"stratified by {' or by '.join(sorted(strata))}" if strata else "unstratified")
        + ", and the rates beside them are unadjusted.",
        any(one.widened for one in result.estimands if one.type == "responder")
        and result.mmrm.formula is not None  # older results had no score intervals
        and "Where an arm had few responders or few others, comparisons have score intervals "
        "(Miettinen-Nurminen), unless almost nobody was observed.",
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
            f"{capitalised(settings.inference_words)} was used, with {settings.imputations:,} "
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


def errors_words(settings: ImputationAnalysis) -> str:
    """The MMRM's standard errors and degrees of freedom."""
    if settings.mmrm.se != "model":
        kind = _SANDWICHES[settings.mmrm.se]
        return f"{kind} sandwich standard errors, with Bell and McCaffrey's degrees of freedom"
    if settings.mmrm.df == "kenward_roger":
        return "the standard errors and degrees of freedom of Kenward and Roger, in linear form"
    return "Satterthwaite's degrees of freedom"


def mmrm_sentences(result: ImputationResult, model: MmrmResult) -> str:
    """Its formula, its data and its errors. Results of release 0.2.0 do not describe their data."""
    settings = result.settings
    data = model.data or ("of all observed values" if settings.mmrm.data == "observed" else "")
    return (
        f"{f'The MMRM {data}'.strip()} was {model.formula or formula(settings, model.structure)}. "
        f"It was fitted to {counted(model.values, 'value')} by {settings.estimation.upper()}, with "
        f"{STRUCTURE_WORDS[model.structure]} covariance, and uses {errors_words(settings)}."
    )


def _mmrm(result: ImputationResult) -> str:
    settings = result.settings
    weighting = "are averaged over all subjects"
    if settings.mmrm.ls_means == "sas":
        weighting = "weight a category's levels equally, and average numbers over the values fitted"
    return paragraph(
        "The mixed model for repeated measures (MMRM) imputes nothing and assumes missing at "
        "random.",
        mmrm_sentences(result, result.mmrm),
        f"Its LS means {weighting}.",
        (settings.terms.baseline_by_arm or bool(settings.terms.by_arm))
        and "Since a term is by arm, the differences depend on that weighting too.",
        result.mmrm_percent_change is not None
        and "For percent changes, the same model was fitted to those.",
    )
