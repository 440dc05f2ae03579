"""From the fit and the replicates to the findings."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tiltwise.analysis.drawing import Arrays, draws_of, of_arm
from tiltwise.analysis.findings import Estimated, Findings, target_of
from tiltwise.analysis.targets import Assumed
from tiltwise.base import Notice
from tiltwise.data.design import design_of
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.intervals import Kind, Rule, Sample
from tiltwise.inference.pooling import monte_carlo_error, with_error
from tiltwise.inference.small_samples import Support
from tiltwise.methods.dropout.settings import DropoutAnalysis, DropoutEstimand
from tiltwise.methods.dropout.stats.estimate import CHANGE, MEAN
from tiltwise.methods.dropout.steps import notices
from tiltwise.methods.dropout.steps.adjusting import adjusted
from tiltwise.methods.dropout.steps.arms import describe_arm
from tiltwise.methods.dropout.words import label_of, why_estimands_disagree, words

_KINDS: dict[str, Kind] = {
    "wald": "wald",
    "equal_tailed": "studentized",
    "symmetric": "symmetric_studentized",
}


def findings(analysis: DropoutAnalysis, trial: Trial, fit: Arrays, drawn: Arrays) -> Findings:
    fits = {arm.name: of_arm(fit, arm) for arm in trial.arms}
    arms, warnings = [], list[Notice]()
    for arm in trial.arms:
        redrawn = int(np.sum(of_arm(drawn, arm).get("redrawn", 0)))
        arms.append(describe_arm(analysis, arm, trial.visits, fits[arm.name], redrawn))
        warnings += notices.about_arm(arm, trial.visits, arms[-1], fits[arm.name])
    return Findings(
        arms,
        Rule(_KINDS[analysis.interval.form], analysis.interval.level, report_scale=True),
        [_estimated(analysis, trial, each, fits, drawn) for each in analysis.estimands or ()],
        warnings=[
            *notices.about_analysis(analysis, trial, arms),
            *warnings,
            *design_of(trial, analysis.covariates or ()).notices,
        ],
        fields={"gaps_imputed": analysis.imputations is not None},
        words=replace(words(analysis), disagreement=why_estimands_disagree(trial, analysis.words)),
    )


def _estimated(
    analysis: DropoutAnalysis,
    trial: Trial,
    estimand: DropoutEstimand,
    fits: Mapping[str, Arrays],
    drawn: Arrays,
) -> Estimated:
    which, direct = MEAN if estimand.type == "mean" else CHANGE, None
    samples = {
        arm.name: _sample(analysis, fits[arm.name], of_arm(drawn, arm), which) for arm in trial.arms
    }
    if analysis.covariates:
        samples, direct = adjusted(samples, fits, which, analysis.control)
    completers = Assumed(
        name="completers_only",
        label="Completers only, unadjusted" if analysis.covariates else "Completers only",
        samples={arm.name: _completers(arm, which) for arm in trial.arms},
        rule=Rule("wald", analysis.interval.level, report_scale=True),
    )
    label = label_of(trial, analysis.words, is_change=which == CHANGE)
    support = {arm.name: Support(int(np.isfinite(arm.outcomes[:, -1]).sum())) for arm in trial.arms}
    target = target_of(estimand, analysis, label, support=support)
    return Estimated(target, samples, [completers], direct)


def _sample(analysis: DropoutAnalysis, fit: Arrays, drawn: Arrays, which: int) -> Sample:
    """Stored estimates have the axes [estimate, se_if, se_jk][MEAN, CHANGE][alpha]."""
    own, replicates = fit["estimates"], draws_of("estimates", fit, drawn)
    se = 2 if analysis.interval.uses_jackknife else 1
    noise = np.nan_to_num(monte_carlo_error(fit["imputed_estimates"][:, which]))  # 0 without gaps
    return Sample(
        estimate=own[0, which],
        replicates=replicates[:, 0, which],
        scale=own[se, which],
        replicate_scales=replicates[:, se, which],
        noise=noise if analysis.imputations else None,
    )


def _completers(arm: Arm, which: int) -> Sample:
    completers = arm.outcomes[~np.isnan(arm.outcomes[:, -1])]
    values = completers[:, -1:] - (completers[:, :1] if which == CHANGE else 0.0)
    # Measuring from one subject makes the mean of equal values exact.
    return with_error(values[0] + (values - values[0]).mean(axis=0), monte_carlo_error(values))
