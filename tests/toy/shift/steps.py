import numpy as np

from tests.toy.shift import ShiftResult
from tiltwise.analysis.adapter import Summary
from tiltwise.analysis.assemble import Assembler, Target
from tiltwise.analysis.results import ArmResult, ReplicateSeries
from tiltwise.inference.intervals import Rule, Sample
from tiltwise.inference.streams import replicate_stream


def warm():
    """There are no kernels."""


def _means(analysis, last):
    return np.nanmean(last) + np.isnan(last).mean() * analysis.unit * np.array(analysis.grid)


def fit(analysis, trial):
    return {"means": np.array([_means(analysis, arm.outcomes[:, -1]) for arm in trial.arms])}


def replicate(analysis, trial, fit, numbers):
    def resampled(arm, number):
        rng = replicate_stream(analysis.seed, arm.position, number)
        return _means(analysis, rng.choice(arm.outcomes[:, -1], arm.n))

    return {"means": np.array([[resampled(arm, n) for arm in trial.arms] for n in numbers])}


def summarise(analysis, trial, fit, replicates, provenance):
    alphas, [estimand] = np.array(analysis.grid), analysis.estimands
    draws = replicates.get("means", np.empty((0, *fit["means"].shape)))
    samples = {arm.name: Sample(fit["means"][i], draws[:, i]) for i, arm in enumerate(trial.arms)}
    arms = [
        ArmResult(
            name=arm.name,
            n=arm.n,
            visit_means=None,
            observed_mean=(seen := np.nanmean(arm.outcomes[:, -1])),
            implied_missing_mean=list(seen + analysis.unit * alphas),
        )
        for arm in trial.arms
    ]
    assembler = Assembler(
        alphas, arms, analysis.control, Rule("percentile", analysis.interval.level)
    )
    name = estimand.resolved_name
    target = Target(name, "mean", "Mean at the last visit", estimand.margin, analysis.better)
    estimands = [assembler.estimand(target, samples)]
    result = ShiftResult(
        method="shift",
        settings=analysis,
        provenance=provenance,
        alphas=analysis.grid,
        estimands=estimands,
        warnings=assembler.warnings(estimands, len(draws)),
        arms=arms,
    )
    series = [ReplicateSeries(name, "estimate", a, None, s.replicates) for a, s in samples.items()]
    return Summary(result, series)
