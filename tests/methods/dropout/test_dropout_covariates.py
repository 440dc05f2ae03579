"""Adjusting for covariates, and what the method says of its first visit."""

from dataclasses import replace

import numpy as np
import pytest

import tiltwise
from benchmarks.truths.dropout import KnownTrial, with_covariates
from tests.support.helpers import analyse, make_trial, resolve, shared_file
from tiltwise.methods.dropout import cost
from tiltwise.problems import Refusal

ARMS = {"control": KnownTrial(drift=8.5), "active": KnownTrial(drift=6.5)}
SETTINGS = {
    "method": "dropout",
    "control": "control",
    "better": "lower",
    "rho": KnownTrial.rho,
    "alphas": [3],
    "interval": {"type": "wald_if"},
    "seed": 1,
}


def trial_of(n=80, **changes):
    return replace(with_covariates(ARMS, n, np.random.default_rng(1)), **changes)


def test_with_nobody_missing_it_is_a_regression_in_each_arm_at_the_trials_mean():
    trial = trial_of()
    arms = [arm.take(np.flatnonzero(~np.isnan(arm.outcomes[:, -1]))) for arm in trial.arms]
    trial = replace(trial, arms=tuple(arms))
    found = analyse(trial, **SETTINGS, covariates=["marker"], shuffle_folds=True).estimands[0]
    markers = np.concatenate([arm.covariates["marker"] for arm in arms])
    fits = [
        np.polyfit(arm.covariates["marker"] - markers.mean(), arm.outcomes[:, -1], 1, cov=True)
        for arm in arms
    ]
    (slope_0, mean_0), (slope_1, mean_1) = (fit[0] for fit in fits)
    assert [arm.estimate[0] for arm in found.arms] == pytest.approx([mean_0, mean_1])
    within = sum(fit[1][1, 1] * (arm.n - 1) / arm.n for fit, arm in zip(fits, arms, strict=True))
    variance = within + (slope_1 - slope_0) ** 2 * markers.var() / len(markers)
    assert found.comparisons[0].se[0][0] == pytest.approx(np.sqrt(variance))


def test_a_covariate_that_predicts_narrows_the_interval_and_the_result_says_so():
    settings = SETTINGS | {"interval": {}, "bootstrap": {"replicates": 40}}
    plain, adjusted = (analyse(trial_of(), **settings, covariates=c) for c in (None, ["marker"]))
    before, after = (
        np.subtract(each.estimands[0].comparisons[0].upper, each.estimands[0].comparisons[0].lower)
        for each in (plain, adjusted)
    )
    assert (after < 0.85 * before).all()
    assert (plain.adjusted_for, adjusted.adjusted_for) == ([], ["marker"])
    assert "covariates_unused" in [warning.code for warning in plain.warnings]


def test_more_slopes_than_an_arm_can_bear_are_refused():
    with pytest.raises(Refusal, match="6 slopes in each arm"):
        resolve(trial_of(20), **SETTINGS, covariates=["marker", "site"])


def test_a_missing_first_visit_never_brings_advice_to_drop_subjects():
    rows = [[None, 3, 4], [2, 3, 5], [1, 2, 2], [3, 1, None]]
    with pytest.raises(Refusal) as refused:
        resolve(make_trial(["Week 8", "Week 16", "Week 24"], control=rows, active=rows), **SETTINGS)
    detail = refused.value.problem.detail
    assert "'imputation'" in detail
    assert "leave" not in detail
    assert "The first visit, 'Week 8', is missing" in detail


@pytest.mark.parametrize(
    ("first", "words"),
    [("Baseline", "baseline"), ("day0", "baseline"), ("Week 10", "the first visit (Week 10)")],
)
def test_only_a_baseline_is_called_one(first, words):
    result = analyse(trial_of(visits=(first, "a", "b", "c", "24")), **SETTINGS)
    assert result.estimands[1].label == f"Mean change from {words} to the last visit (24)"


def test_estimands_that_disagree_are_explained_by_the_baselines():
    control = trial_of().arms[0].outcomes.clip(10, 50)
    shifted = control + np.array([5, 4, 3, 1, 0])
    trial = make_trial(["base", *"abcd"], control=control, active=shifted)
    result = analyse(trial, **SETTINGS, primary="change")
    assert [estimand.primary for estimand in result.estimands] == [False, True]
    (message,) = [one.message for one in result.warnings if one.code == "estimands_disagree"]
    start = control[:, 0].mean()
    assert f"baseline was {start:.1f} in control and {start + 5:.1f} in active" in message
    assert message.index("Mean change") < message.index("Mean at the last")


@pytest.mark.parametrize(
    ("n", "in_fit", "in_replicates"),
    [(130, "fixed", True), (140, "fixed", False), (2100, "fixed", False), (2200, "none", False)],
)
def test_the_spare_jackknife_follows_the_size_and_no_timing(n, in_fit, in_replicates, monkeypatch):
    """The expected values are those that release 0.1.0 chose."""
    monkeypatch.setattr(cost.ArmSize, "cost", None)
    rng = np.random.default_rng(0)
    outcomes = KnownTrial(n_visits=6).draw(n, rng)
    trial = make_trial(only=(outcomes + rng.random(outcomes.shape)) * 60 / 61)
    found = resolve(trial, method="dropout", rho=KnownTrial.rho, interval={"type": "symmetric_if"})
    assert (found.jackknife, found.bootstrap.jackknife) == (in_fit, in_replicates)


def test_a_site_of_three_does_not_stop_the_bootstrap():
    """Replicates are drawn without covariates, so none can lack the site."""
    path = shared_file("cases/small-site-in-a-bootstrap.csv")
    mapping = {"visits": ["baseline", "week4", "week8", "week12"], "covariates": ["site"]}
    result = tiltwise.analyze(
        tiltwise.read(path, mapping),
        method="dropout",
        control="Placebo",
        better="lower",
        rho={"type": "linear", "lower": -100, "upper": 100},
        covariates=["site"],
        alphas=[0],
        replicates=100,
        seed=1,
        workers=1,
    )
    [pair] = result.estimands[1].comparisons
    assert pair.lower[0][0] < -3.4491 < pair.upper[0][0]  # the ANCOVA of the imputation method
    assert [arm.diagnostics.redrawn_replicates for arm in result.model.arms] == [0, 0]
