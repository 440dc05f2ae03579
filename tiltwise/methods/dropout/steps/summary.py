"""From the fit and the replicates to the result."""

import numpy as np

from tiltwise.analysis.adapter import Arrays, Summary
from tiltwise.analysis.assemble import Assembler, Assumed, Target
from tiltwise.analysis.results import Provenance, ReplicateSeries
from tiltwise.base import Notice
from tiltwise.data.design import design_of
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.intervals import Kind, Rule, Sample
from tiltwise.methods.dropout.result import DropoutResult
from tiltwise.methods.dropout.settings import DropoutAnalysis
from tiltwise.methods.dropout.stats.estimate import CHANGE, MEAN
from tiltwise.methods.dropout.steps import notices
from tiltwise.methods.dropout.steps.adjusting import adjusted
from tiltwise.methods.dropout.steps.arms import describe_arm
from tiltwise.methods.dropout.steps.fitting import part_of
from tiltwise.methods.dropout.steps.words import label_of, wording_of

_KINDS: dict[str, Kind] = {
    "wald": "wald",
    "equal_tailed": "studentized",
    "symmetric": "symmetric_studentized",
}


def summarise(
    analysis: DropoutAnalysis, trial: Trial, fit: Arrays, replicates: Arrays, provenance: Provenance
) -> Summary:
    arms, warnings = [], list[Notice]()
    for arm in trial.arms:
        redrawn = int(np.sum(part_of(replicates, arm).get("redrawn", 0)))
        arms.append(describe_arm(analysis, arm, trial.visits, part_of(fit, arm), redrawn))
        warnings += notices.about_arm(arm, trial.visits, arms[-1], part_of(fit, arm))
    level = analysis.interval.level
    rule = Rule(_KINDS[analysis.interval.form], level, report_scale=True)
    wording = wording_of(trial, analysis.words)
    assembler = Assembler(np.array(analysis.grid), arms, analysis.control, rule, wording, analysis)
    fits = {arm.name: part_of(fit, arm) for arm in trial.arms}
    estimands, series = [], []
    for estimand in analysis.estimands or ():
        which, name = MEAN if estimand.type == "mean" else CHANGE, estimand.resolved_name
        samples = {
            arm.name: _sample(analysis, fits[arm.name], part_of(replicates, arm), which)
            for arm in trial.arms
        }
        direct = None
        if analysis.covariates:
            samples, direct = adjusted(samples, fits, which, analysis.control)
        label = label_of(trial, analysis.words, is_change=which == CHANGE)
        target = Target(name, estimand.type, label, estimand.margin, analysis.better)
        completers = Assumed(
            name="completers_only",
            label="Completers only, unadjusted" if analysis.covariates else "Completers only",
            samples={arm.name: _completers(arm, which) for arm in trial.arms},
            rule=Rule("wald", level, report_scale=True),
        )
        estimands.append(assembler.estimand(target, samples, [completers], direct))
        series += _series(name, samples)
    result = DropoutResult(
        method="dropout",
        settings=analysis,
        provenance=provenance,
        alphas=analysis.grid,
        estimands=estimands,
        gaps_imputed=analysis.imputations is not None,
        arms=arms,
        warnings=[
            *notices.about_analysis(analysis, trial, arms),
            *warnings,
            *design_of(trial, analysis.covariates or ()).notices,
            *assembler.warnings(estimands, analysis.bootstrap.replicates),
        ],
    )
    return Summary(result, series)


def _sample(analysis: DropoutAnalysis, fit: Arrays, replicates: Arrays, which: int) -> Sample:
    """Stored estimates have the axes [estimate, se_if, se_jk][MEAN, CHANGE][alpha]."""
    own, imputed = fit["estimates"], fit["imputed_estimates"][:, which]
    drawn = replicates.get("estimates", np.empty((0, *own.shape)))
    se = 2 if analysis.interval.uses_jackknife else 1
    return Sample(
        estimate=own[0, which],
        replicates=drawn[:, 0, which],
        scale=own[se, which],
        replicate_scales=drawn[:, se, which],
        noise=(
            imputed.std(axis=0, ddof=min(1, len(imputed) - 1)) / np.sqrt(len(imputed))
            if analysis.imputations
            else None
        ),
    )


def _completers(arm: Arm, which: int) -> Sample:
    completers = arm.outcomes[~np.isnan(arm.outcomes[:, -1])]
    values = completers[:, -1:] - (completers[:, :1] if which == CHANGE else 0.0)
    # Measuring from one subject makes the mean of equal values exact, and their spread 0.
    offsets = values - values[0]
    return Sample(
        estimate=values[0] + offsets.mean(axis=0),
        replicates=np.empty((0, 1)),
        scale=offsets.std(axis=0, ddof=1) / np.sqrt(len(values)),
    )


def _series(estimand: str, samples: dict[str, Sample]) -> list[ReplicateSeries]:
    return [
        ReplicateSeries(estimand, statistic, arm, None, values)
        for arm, sample in samples.items()
        for statistic, values in (("estimate", sample.replicates), ("se", sample.replicate_scales))
        if values is not None and np.isfinite(values).any()
    ]
