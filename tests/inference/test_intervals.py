from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tiltwise.inference.intervals import Rule, Sample, infer, replicates_needed

KINDS = ["percentile", "symmetric", "studentized", "symmetric_studentized", "wald"]


def skewed_sample(seed, n_replicates=199, n_values=4):
    rng = np.random.default_rng(seed)
    estimate, shape = rng.normal(0, 2, n_values), (n_replicates, n_values)
    scales = rng.uniform(0.5, 2, n_values), rng.uniform(0.5, 2, shape)
    return Sample(estimate, estimate + rng.gamma(2, size=shape) - 1.7, *scales)


@pytest.mark.parametrize("centre", ["estimate", "bootstrap_mean"])
@pytest.mark.parametrize("kind", KINDS)
def test_limits_follow_their_formulas(kind, centre):
    sample = skewed_sample(0)
    values, scale = sample.replicates, sample.scale
    middle = sample.estimate if centre == "estimate" else values.mean(axis=0)
    t, both = (values - middle) / sample.replicate_scales, np.array([[-1], [1]])
    expected = {
        "percentile": np.quantile(values, [0.05, 0.95], axis=0),
        "symmetric": middle + both * np.quantile(np.abs(values - middle), 0.9, axis=0),
        "studentized": middle - np.quantile(t, [0.95, 0.05], axis=0) * scale,
        "symmetric_studentized": middle + both * np.quantile(np.abs(t), 0.9, axis=0) * scale,
        "wald": sample.estimate + both * 1.6448536269514722 * values.std(axis=0, ddof=1),
    }
    found = infer(sample, Rule(kind, 0.9, centre))
    assert_allclose([found.lower, found.upper], expected[kind], rtol=1e-12)


@given(st.sampled_from(KINDS), st.floats(0.5, 0.99), st.integers(0, 999), st.booleans())
def test_p_values_agree_with_the_intervals(kind, level, seed, ties):
    sample = skewed_sample(seed, n_values=60)
    if ties:
        sample = Sample(sample.estimate.round(), sample.replicates.round(), *[np.ones(60)] * 2)
    found = infer(sample, Rule(kind, level), null_value=1.0)
    assert_array_equal(found.p_value < 1 - level, (found.lower > 1) | (found.upper < 1))
    assert np.all(found.p_value <= 1)
    assert kind == "wald" or np.all(found.p_value >= 1 / 200)


@pytest.mark.parametrize("kind", KINDS)
def test_the_monte_carlo_error_is_the_spread_of_a_limit_between_seeds(kind):
    replicates = np.random.default_rng(0).normal(size=(1000, 500))
    found = infer(
        Sample(np.zeros(500), replicates, np.ones(500), np.ones((1000, 500))), Rule(kind, 0.95)
    )
    # With two separate limits, the larger of two noisy errors is reported.
    assert 0.9 < found.mc_error.mean() / found.upper.std() < 1.3


def test_replicates_with_no_scale_are_left_out():
    sample, rule = skewed_sample(1), Rule("studentized", 0.9)
    kept = Sample(sample.estimate, sample.replicates[9:], sample.scale, sample.replicate_scales[9:])
    sample.replicate_scales[:9] = 0
    assert_array_equal(infer(sample, rule).upper, infer(kept, rule).upper)


@pytest.mark.parametrize("kind", KINDS)
def test_a_constant_has_an_interval_of_no_width(kind):
    sample = Sample(np.array([0.1]), np.full((50, 1), 0.1), np.zeros(1), np.zeros((50, 1)))
    found = infer(sample, Rule(kind, 0.95))
    assert (found.lower, found.upper, found.se) == (0.1, 0.1, 0)


def test_only_a_wald_interval_with_its_own_scale_needs_no_replicates():
    sample = Sample(np.ones(1), np.empty((0, 1)), np.ones(1))
    assert infer(sample, Rule("symmetric", 0.95)) is None
    assert infer(sample, Rule("wald", 0.95)) is None
    assert infer(sample, Rule("wald", 0.95, report_scale=True)).p_value == pytest.approx(0.3173105)


@pytest.mark.parametrize("gap", [None, np.array([0.7])])
@pytest.mark.parametrize("plus_one", [False, True])
@pytest.mark.parametrize("kind", KINDS[:4])
def test_a_limit_has_just_the_p_value_of_its_level(kind, plus_one, gap):
    sample, rule = replace(skewed_sample(3, n_values=1), gap=gap), Rule(kind, 0.873)
    rule = replace(rule, plus_one=plus_one)
    found = infer(sample, rule)
    for limit in (*found.lower, *found.upper):
        assert infer(sample, rule, limit).p_value == pytest.approx(0.127)
    assert infer(sample, rule, 1e9).p_value == pytest.approx(1 / 200)
    plain, half = infer(replace(sample, gap=None), rule), 0 if gap is None else 0.35
    assert_allclose([found.lower, found.upper], [plain.lower - half, plain.upper + half])


def test_with_one_added_the_limits_of_39_replicates_are_the_least_and_the_greatest():
    sample = skewed_sample(4, n_replicates=39)
    found = infer(sample, Rule("percentile", 0.95, plus_one=True))
    assert_allclose([found.lower, found.upper], np.quantile(sample.replicates, [0, 1], axis=0))


@pytest.mark.parametrize("report_scale", [False, True])
def test_the_standard_error_is_the_scale_only_if_the_rule_says_so(report_scale):
    sample = skewed_sample(5)
    found = infer(sample, Rule("studentized", 0.95, report_scale=report_scale))
    assert_allclose(found.se, sample.scale if report_scale else sample.replicates.std(0, ddof=1))


def test_a_difference_pairs_the_replicates_and_adds_the_variances():
    def sample(seed):
        return replace(skewed_sample(seed), noise=np.full(4, seed), gap=np.full(4, seed))

    arm, control = sample(3), sample(4)
    found = arm.minus(control, 2)
    assert_allclose(found.estimate, arm.estimate - control.estimate[2])
    assert_allclose(found.replicates, arm.replicates - control.replicates[:, [2]])
    assert_allclose(found.scale, np.hypot(arm.scale, control.scale[2]))
    assert_allclose([found.noise, found.gap], [[5] * 4, [-1] * 4])


def test_a_samples_own_test_stands_wherever_it_has_a_value():
    plain, rule = skewed_sample(6, n_values=2), Rule("wald", 0.9)
    own = np.array([0.25, np.nan])
    found = infer(replace(plain, p_value=own, limits=lambda level: (-own, level + own)), rule)
    usual = infer(plain, rule)
    assert_allclose([found.p_value[0], found.lower[0], found.upper[0]], [0.25, -0.25, 1.15])
    assert (found.p_value[1], found.lower[1]) == (usual.p_value[1], usual.lower[1])


@pytest.mark.parametrize(("level", "needed"), [(0.9, 100), (0.95, 200), (0.99, 1000)])
def test_enough_replicates_leave_five_beyond_each_limit(level, needed):
    assert replicates_needed(level) == needed
