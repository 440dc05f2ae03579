"""The likelihood and the combined estimator, and the trait, as a user meets them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from benchmarks.truths.binary import chain
from benchmarks.truths.binary_courses import spells
from tests.methods.binary.trials import (
    any_records,
    codes,
    message,
    quick_settings,
    run_sequential,
    two_arms,
    with_covariates,
    with_events,
)
from tests.support.helpers import analyse, make_trial, resolve
from tiltwise.analysis.adapter import run_in_process
from tiltwise.inference.contrasts import linked_sample
from tiltwise.inference.intervals import Rule, Sample, infer
from tiltwise.methods.binary.report import Report, sequential_text
from tiltwise.methods.binary.stats.estimands import Linear
from tiltwise.methods.binary.steps import two_estimators
from tiltwise.problems import Refusal

BOTH = pytest.mark.parametrize("estimator", ["likelihood", "combined"])
THREE = ("sequential", "likelihood", "combined")


def summary(trial, replicates, **settings):
    asked = quick_settings(trial, replicates, forest={}, allow_for_thin_data=False, **settings)
    return run_in_process(resolve(trial, **asked), trial)


def curves(result):
    return np.array([[arm.estimate for arm in one.arms] for one in result.estimands])


def with_heavy_dropout(n=150):
    rng = np.random.default_rng(0)
    arms = [spells(10, shift, 0.0, 3.0).draw(n, rng) for shift in (0, 0.5)]
    placebo, drug = (np.where(records == 2, np.nan, records) for records in arms)
    return make_trial(placebo=placebo, drug=drug)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contrast", "covariates"), [("difference", None), ("odds_ratio", None), ("ratio", ["age"])]
)
def test_combined_is_the_mean_of_the_two_with_limits_half_their_gap_further_out(
    contrast, covariates
):
    asked = {"estimands": [{"type": "visit", "contrast": contrast}], "covariates": covariates}
    found = [summary(with_covariates(), 20, estimator=name, alphas=[-1], **asked) for name in THREE]
    sequential, likelihood, combined = (one.result.estimands[0] for one in found)
    assert_allclose(curves(found[2].result), sum(curves(one.result) for one in found[:2]) / 2)
    for first, second, mean in zip(*(one.replicates for one in found), strict=True):
        assert_allclose(mean.values, (first.values + second.values) / 2, atol=1e-12)

    arm, draws = combined.arms[0], found[2].replicates[0].values
    gap = np.subtract(likelihood.arms[0].estimate, sequential.arms[0].estimate)
    reach = np.quantile(np.abs(draws - arm.estimate), 0.95, axis=0) + np.abs(gap) / 2
    assert_allclose([arm.lower, arm.upper], arm.estimate + np.outer([-1, 1], reach))
    assert_allclose(combined.estimators.arms[0].likelihood, likelihood.arms[0].estimate)
    assert_allclose(combined.estimators.arms[0].gap_in_se, gap / arm.se)

    link = {"difference": np.asarray, "ratio": np.log, "odds_ratio": lambda p: np.log(p / (1 - p))}
    back = np.asarray if contrast == "difference" else np.log
    pair = combined.comparisons[0]
    first, second = (one.comparisons[0].estimate[1][1] for one in (sequential, likelihood))
    control, treated = (link[contrast](one.values[:, 1]) for one in found[2].replicates[:2])
    centre = back(pair.estimate[1][1])
    reach = (
        np.quantile(np.abs(treated - control - centre), 0.95) + abs(back(second) - back(first)) / 2
    )
    assert back(pair.upper[1][1]) == pytest.approx(centre + reach)
    both = combined.estimators.comparisons[0]
    assert_allclose([both.sequential, both.likelihood], [first, second])


@pytest.mark.parametrize("kind", ["symmetric", "percentile"])
def test_the_p_value_inverts_the_interval_that_a_gap_widens(kind):
    draws = np.random.default_rng(0).normal(0.4, 0.05, (999, 1))
    sample, rule = Sample(np.array([0.4]), draws, gap=np.array([-0.1])), Rule(kind, 0.95)
    plain, wide = infer(Sample(sample.estimate, draws), rule), infer(sample, rule)
    assert_allclose([plain.lower - wide.lower, wide.upper - plain.upper], 0.05)
    for limit in (wide.lower, wide.upper):
        assert_allclose(infer(sample, rule, limit[0]).p_value, 0.05)
    assert infer(sample, rule, 0.43).p_value[0] == 1
    assert_allclose(linked_sample(sample, "ratio", 100).gap, np.log(0.35 / 0.45))


@BOTH
@settings(max_examples=6, deadline=None, derandomize=True)
@given(records=any_records(min_visits=1, max_visits=5))
def test_any_records_run_between_their_bounds_and_responders_add_up(estimator, records):
    counts = range(1, records.shape[1] + 1)
    estimands = [{"type": "total"}]
    estimands += [{"type": "at_least", "count": n, "name": f"{n} or more"} for n in counts]
    trial = make_trial(only=np.where(records == 2, np.nan, records))
    alphas = [-1e6, -4, 0.7, 1e6]
    found = curves(run_sequential(trial, estimator=estimator, estimands=estimands, alphas=alphas))
    total, bounds = found[0, 0], [(records == 1).sum(1).mean(), (records > 0).sum(1).mean()]
    assert_allclose(total[[0, -1]], bounds, atol=1e-9)
    assert np.all((bounds[0] - 1e-9 <= total) & (total <= bounds[1] + 1e-9))
    assert_allclose(found[1:].sum(axis=0), found[0], atol=1e-9)


@BOTH
def test_with_nothing_missing_it_is_the_sample_mean_and_there_is_no_gap(estimator):
    outcomes = np.random.default_rng(0).integers(2, size=(40, 4))
    result = run_sequential(make_trial(only=outcomes), 20, estimator=estimator)
    assert_allclose(curves(result)[0], outcomes.sum(axis=1).mean())
    assert result.estimands[0].estimators.arms[0].gap_in_se[1] == pytest.approx(0, abs=1e-9)


def test_the_likelihood_does_not_depend_on_the_grid_or_on_which_outcome_is_called_1():
    trial = two_arms().select(["drug"], None)
    alone = summary(trial, 5, estimator="likelihood", alphas=[1.5])
    among = summary(trial, 5, estimator="likelihood", alphas=[-3, 0.5, 1.5, 4])
    assert_allclose(curves(alone.result), curves(among.result)[..., [1, 3]], atol=1e-12)
    assert_allclose(alone.replicates[0].values, among.replicates[0].values[:, [1, 3]], atol=1e-12)
    flipped = make_trial(drug=1 - trial.arms[0].outcomes)
    mirror = run_sequential(flipped, estimator="likelihood", alphas=[-4, -1.5, -0.5, 3])
    assert_allclose(5 - curves(mirror)[0, 0, ::-1], curves(among.result)[0, 0], atol=1e-3)


@BOTH
def test_weights_by_reason_send_each_group_its_own_way(estimator):
    """Ten subjects of sixty miss the last visit for each reason."""
    trial, asked = with_events(), {"estimator": estimator, "alphas": [-50, 50]}
    one, both, neither = (
        curves(run_sequential(trial, **asked, reason_weights={"cut-off": a, "relapse": b}))[1, 0]
        for a, b in ((0, 1), (1, 1), (0, 0))
    )
    assert both[2] - both[0] == pytest.approx(20 / 60)
    assert one[2] - one[0] == pytest.approx(10 / 60, abs=0.02)
    assert_allclose(neither, both[1], atol=2e-4)  # the visits that nobody missed keep their tilt


@pytest.mark.slow
def test_with_weights_by_visit_the_likelihood_recovers_the_truth():
    """The first three visits are missed as if alpha were 0, and the last three as if -2."""
    plain, tilted = chain(6, alpha=0.0), chain(6, alpha=-2.0)
    truth = replace(plain, missingness=plain.missingness[:3] + tilted.missingness[3:])
    records = truth.draw(20_000, np.random.default_rng(0))
    trial = make_trial(only=np.where(records == 2, np.nan, records))
    asked = {"estimator": "likelihood", "alphas": [-2], "memory": 2}
    right, wrong = (
        curves(run_sequential(trial, **asked, alpha_weights=weights))[0, 0, 0]
        for weights in ([0, 0, 0, 1, 1, 1], [1] * 6)
    )
    true = truth.value(Linear(np.ones(6)))
    assert right == pytest.approx(true, abs=0.06)  # three standard errors
    assert wrong < true - 0.2


@pytest.mark.parametrize("estimator", THREE)
def test_a_wide_gap_is_warned_of_and_matters_unless_the_interval_allows_for_it(
    estimator, monkeypatch
):
    def run():
        return run_sequential(with_heavy_dropout(), estimator=estimator, alphas=[0])

    monkeypatch.setattr(two_estimators, "LARGEST_GAP", 0.0)
    result = run()
    both, said = result.estimands[0].estimators.comparisons[0], message(result, "estimators_apart")
    assert f"{abs(both.gap_in_se):.1f} standard errors apart" in said
    assert ("Set 'estimator' to 'combined'" in said) == (estimator != "combined")
    warning = result.warnings[codes(result).index("estimators_apart")]
    assert Report(result).is_routine(warning) == (estimator == "combined")
    assert "heavy_dropout" in codes(result)
    monkeypatch.setattr(two_estimators, "LARGEST_GAP", 50.0)
    assert not {"estimators_apart", "estimators_apart_in_arm", "heavy_dropout"} & set(codes(run()))


def test_robins_beside_another_benchmark_has_the_combined_estimate_and_interval():
    trial, asked = with_heavy_dropout(80), {"estimator": "combined", "alphas": [0]}
    main = run_sequential(trial, 20, **asked).estimands[0].comparisons[0]
    other = run_sequential(trial, 20, **asked, benchmark="past_only", compare_benchmarks=["robins"])
    beside = other.estimands[0].assumptions[0].comparisons[0]
    assert_allclose([beside.estimate, beside.lower], [main.estimate[0][0], main.lower[0][0]])
    assert "estimator_unused" not in codes(other)
    assert "estimator_unused" in codes(run_sequential(trial, **asked, benchmark="past_only"))


@pytest.mark.parametrize(
    ("benchmark", "released"),
    [
        ("mar", [-0.04387496, -0.43506702, -0.10078274, -0.22171188]),
        ("complete_case", [-0.06417664, -0.3842666, -0.11414422, -0.20432739]),
        ("copy_reference", [-0.03252995, -0.32857075, -0.09073151, -0.1800929]),
    ],
)
def test_without_the_trait_the_numbers_are_those_of_release_0_2_0(benchmark, released):
    """A regression check: that release gave these estimates and lower limits."""
    asked = {"benchmark": benchmark, "covariates": ["age", "site"], "alphas": [-1], "trait": False}
    estimands = [{"type": "total"}, {"type": "run", "length": 3}]
    result = run_sequential(with_covariates(), 20, **asked, estimands=estimands)
    pairs = [one.comparisons[0] for one in result.estimands]
    assert_allclose([x[0][0] for p in pairs for x in (p.estimate, p.lower)], released, atol=1e-7)
    assert not sequential_text.trait(result.settings)


@pytest.mark.parametrize(
    ("asked", "field"),
    [
        ({"estimator": "sequential", "trait": False}, "trait"),
        ({"benchmark": "past_outcomes", "trait": True}, "trait"),
        ({"estimator": "forest", "trait": True}, "trait"),
        ({"estimator": "likelihood", "long_memory": True}, "long_memory"),
        ({"estimator": "combined", "markov_order": 1}, "markov_order"),
    ],
)
def test_a_setting_that_no_model_would_read_is_refused(asked, field):
    with pytest.raises(Refusal) as refused:
        resolve(two_arms(), method="binary", control="placebo", better="higher", **asked)
    assert refused.value.problem.errors[0].pointer == f"/analysis/{field}"


@BOTH
@pytest.mark.slow
def test_posting_the_settings_again_repeats_the_result_with_its_subgroups(estimator):
    asked = {"estimator": estimator, "alphas": [0], "subgroups": ["site"], "memory": 1}
    result = run_sequential(with_covariates(), 2, **asked)
    again = analyse(with_covariates(), **result.settings.model_dump())
    assert (again.estimands, again.subgroups) == (result.estimands, result.subgroups)
    assert all(level.comparisons for level in result.subgroups[0].levels)
