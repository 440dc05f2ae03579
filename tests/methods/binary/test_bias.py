"""Measuring the forests' smoothing bias, and allowing for it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from benchmarks.truths.binary import chain, outcomes
from tests.methods.binary.trials import codes, quick_settings, run, two_arms
from tests.support.helpers import make_trial, resolve
from tiltwise.analysis.adapter import run_in_process
from tiltwise.methods.binary.stats import correction

# Trees that never split take visits to be independent, so a law of them has no bias to show.
STUMPS = {"trees": 5, "min_split": 10**6}
LONG = {"markov_order": 3, "share_visits": False, "forest": {"trees": 10}, "alphas": [-4]}


def test_the_shift_and_its_error_by_hand():
    refitted = np.array([0.4, 0.6, np.nan, 0.4, 0.6]).reshape(5, 1, 1)
    bias = correction.measure(expit(np.array([[-0.5]])), refitted)
    noise = np.sqrt(0.04 / 3) / 2 / 0.25
    assert_allclose([bias.shifts, bias.noise], [[[-0.5]], [[noise]]])
    assert_allclose(bias.spreads(np.array([False])), -np.sqrt(0.25 - noise**2))
    assert_allclose(bias.spreads(np.array([True])), -np.sqrt(0.5 - noise**2))


def test_nothing_is_measured_where_nothing_is_open():
    bias = correction.measure(np.array([[np.nan, 0.5]]), np.array([[[0.3, np.nan]]] * 3))
    assert not bias.shifts.any()
    assert not bias.noise.any()


def test_a_forest_that_is_right_for_its_own_law_shows_no_bias():
    result = run(make_trial(only=outcomes(300)), 100, forest=STUMPS, alphas=[0])
    (bias,), (se,) = (
        result.arms[0].diagnostics.smoothing_bias["total"],
        result.estimands[0].arms[0].se,
    )
    assert abs(bias) < 0.3 * se  # three times the noise of 100 draws
    assert "smoothing_bias" not in codes(result)


def persistent(seed):
    """Outcomes that persist, and are nearly only missed when 0: a forest fills in too many 1s."""
    records = chain(40, 0.8, -4, 0.4).draw(150, np.random.default_rng(seed))
    return np.where(records == 2, np.nan, records)


@pytest.fixture(scope="module")
def plain_and_wide():
    trial = make_trial(a=persistent(0), b=persistent(1))
    return [run(trial, 400, **LONG, allow_for_bias=on) for on in (False, True)]


@pytest.mark.slow
def test_allowing_for_bias_adds_its_square_to_the_variance_and_moves_no_estimate(plain_and_wide):
    plain, wide = (result.estimands[0].arms[0] for result in plain_and_wide)
    bias, _ = plain_and_wide[0].arms[0].diagnostics.smoothing_bias["total"]
    assert bias > 0.7 * plain.se[0]
    assert wide.estimate == plain.estimate
    assert wide.se[0] == pytest.approx(np.hypot(plain.se[0], bias), rel=0.15)  # 400 multiples
    assert wide.mc_error[0] > plain.mc_error[0]


def test_like_biases_cancel_in_a_difference(plain_and_wide):
    plain, wide = (result.estimands[0].comparisons[0].se[0][0] for result in plain_and_wide)
    assert wide == pytest.approx(plain, rel=0.1)


def test_a_large_bias_is_warned_of_with_its_direction_and_what_was_done(plain_and_wide):
    plain, wide = (r.warnings[codes(r).index("smoothing_bias")].message for r in plain_and_wide)
    assert "too high" in plain
    assert "could be widened" in plain
    assert "The intervals allow for" in wide


def test_only_a_markov_model_allows_for_bias_by_default():
    def allows(**settings):
        return resolve(two_arms(), **quick_settings(two_arms(), **settings)).allow_for_bias

    assert allows(markov_order=1)
    assert not allows()
    assert not allows(markov_order=1, preset="salbm")
    assert not allows(markov_order=1, bootstrap={"resample": "model"})


def test_a_contrast_between_visits_is_widened_as_its_mirror_image_is():
    trial = make_trial(only=persistent(0))
    estimands = [
        {"type": "total", "name": name, "weights": [sign, *[0] * 38, -2 * sign]}
        for name, sign in (("one", 1), ("other", -1))
    ]
    settings = quick_settings(trial, 30, **LONG, estimands=estimands)
    (plain, _), (one, other) = (
        [
            series.values
            for series in run_in_process(
                resolve(trial, **settings, allow_for_bias=on), trial
            ).replicates
        ]
        for on in (False, True)
    )
    assert_allclose(one, -other, atol=1e-9)
    assert np.all(one[:, 0] != plain[:, 0])


def test_more_replicates_extend_the_widened_ones():
    trial = two_arms(n=40, n_visits=3)
    fewer, more = (
        run_in_process(resolve(trial, **quick_settings(trial, n, allow_for_bias=True)), trial)
        for n in (100, 110)
    )
    assert_array_equal(fewer.replicates[0].values, more.replicates[0].values[:100])
