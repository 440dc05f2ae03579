import numpy as np

from tiltwise.analysis.drawing import arm_streams, draws_of, resampled
from tiltwise.analysis.findings import Estimated, Findings, target_of
from tiltwise.analysis.results import ArmResult
from tiltwise.inference.intervals import Rule, Sample
from tiltwise.inference.pooling import with_error


def _seen_rate(arm):
    return arm.followed.count.sum() / arm.followed.time.sum()


def _rates(analysis, arm):
    """By alpha, over the whole planned time."""
    seen, unseen = arm.followed.time.sum(), arm.followed.unseen.sum()
    return _seen_rate(arm) * (seen + np.exp(analysis.grid) * unseen) / (seen + unseen)


def fit(analysis, trial):
    return {"rates": np.array([_rates(analysis, arm) for arm in trial.arms])}


def draws(analysis, trial, fit, numbers):
    for number in numbers:
        arms = map(resampled, trial.arms, arm_streams(analysis, trial, number))
        yield {"rates": np.array([_rates(analysis, arm) for arm in arms])}


def findings(analysis, trial, fit, drawn):
    samples, arms = {}, []
    for place, arm in enumerate(trial.arms):
        rates = fit["rates"][place]
        if analysis.uses_bootstrap:
            samples[arm.name] = Sample(rates, draws_of("rates", fit, drawn)[:, place])
        else:
            samples[arm.name] = with_error(rates, rates / np.sqrt(arm.followed.count.sum()))
        arms.append(
            ArmResult(
                name=arm.name,
                n=arm.n,
                visit_means=None,
                observed_mean=_seen_rate(arm),
                implied_missing_mean=list(_seen_rate(arm) * np.exp(analysis.grid)),
            )
        )
    rule = Rule("wald", analysis.interval.level, report_scale=not analysis.uses_bootstrap)
    estimands = [
        Estimated(target_of(each, analysis, "Rate of events", contrast_name="rate ratio"), samples)
        for each in analysis.estimands
    ]
    return Findings(arms, rule, estimands)
