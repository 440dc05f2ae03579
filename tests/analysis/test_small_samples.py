"""Small arms, rare outcomes and ratios, with nothing missing, so that textbook answers apply."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tests.support.helpers import analyse, make_trial
from tiltwise.inference.small_samples import Support, reach_of
from tiltwise.problems import Refusal


def compare(control, arm, replicates=200, better="higher", **estimand):
    """Each arm is (events, subjects) at one visit."""
    rows = [[[1]] * events + [[0]] * (n - events) for events, n in (control, arm)]
    result = analyse(
        make_trial(old=rows[0], new=rows[1]),
        method="binary",
        control="old",
        better=better,
        alphas=[0],
        forest={"trees": 1},
        estimands=[{"type": "visit", **estimand}],
        bootstrap={"replicates": replicates},
        seed=1,
    )
    pair = result.estimands[0].comparisons[0]
    names = ("estimate", "lower", "upper", "p_value", "conclusion")
    return {name: getattr(pair, name)[0][0] for name in names} | {"result": result}


def test_arms_that_all_succeed_are_not_shown_to_be_alike():
    found = compare((20, 20), (20, 20), margin=0.02)
    exact = 1 - 0.025 ** (1 / 20)
    assert (found["lower"], found["upper"]) == pytest.approx((-exact, exact))
    assert found["conclusion"] == "inconclusive"
    assert found["p_value"] > 0.5
    assert "difference 0.000," in found["result"].estimands[0].comparisons[0].tipping.summary
    assert "small_sample" in [warning.code for warning in found["result"].warnings]


def test_three_against_three_shows_nothing():
    found = compare((0, 3), (3, 3))
    assert (found["conclusion"], found["p_value"] > 0.05) == ("inconclusive", True)
    assert found["upper"] <= 1 + 1e-12


def test_a_rare_outcomes_own_interval_holds_clopper_and_pearsons():
    curve = compare((2, 100), (30, 100))["result"].estimands[0].arms[0]
    exact = stats.binomtest(2, 100).proportion_ci()
    assert 0 <= curve.lower[0] <= exact.low
    assert curve.upper[0] == pytest.approx(exact.high)


@pytest.mark.slow
@given(st.integers(2, 25), st.data())
def test_every_interval_has_width_and_agrees_with_its_p_value(n, data):
    control, arm = ((data.draw(st.integers(0, n)), n) for _ in range(2))
    found = compare(control, arm, replicates=60)
    assert found["lower"] < found["upper"]
    assert (found["p_value"] < 0.05) == (found["conclusion"] != "inconclusive")


@pytest.mark.parametrize(
    ("contrast", "expected", "variance"),
    [
        ("ratio", 1.5, 1 / 200 - 1 / 500 + 1 / 300 - 1 / 500),
        ("odds_ratio", 2.25, 2 / 200 + 2 / 300),
    ],
)
def test_a_ratio_has_the_textbook_interval_on_the_log_scale(contrast, expected, variance):
    found = compare((200, 500), (300, 500), replicates=1000, contrast=contrast)
    assert found["estimate"] == pytest.approx(expected)
    assert found["lower"] * found["upper"] == pytest.approx(expected**2)
    # A 95% quantile of 1,000 replicates has a relative error of 3%.
    assert np.log(found["upper"] / expected) == pytest.approx(1.96 * variance**0.5, rel=0.1)


@pytest.mark.parametrize(
    ("better", "margin", "conclusion"),
    [("higher", 0.8, "benefit"), ("higher", 0.95, "inconclusive"), ("lower", 1.25, "benefit")],
)
def test_a_ratios_margin_is_the_worst_ratio_that_counts(better, margin, conclusion):
    found = compare((250, 500), (250, 500), better=better, contrast="ratio", margin=margin)
    assert found["conclusion"] == conclusion
    summary = found["result"].estimands[0].comparisons[0].tipping.summary
    assert f"at a margin of {margin} (risk ratio 1.00," in summary


def test_a_margin_on_the_wrong_side_is_refused():
    with pytest.raises(Refusal, match="above 1"):
        compare((5, 10), (5, 10), better="lower", contrast="ratio", margin=0.2)


@pytest.mark.parametrize("estimator", ["forest", "sequential"])
@pytest.mark.parametrize(
    ("contrast", "event"), [("ratio", 1), ("odds_ratio", 1), ("odds_ratio", 0)]
)
def test_with_no_event_seen_the_difference_stands_in_for_the_ratio(estimator, contrast, event):
    """0 of 48 against 4 of 48, for which Fisher's p is 0.117, with 12 of each arm missing."""
    old, new = ([[event]] * n + [[1 - event]] * (48 - n) + [[None]] * 12 for n in (0, 4))
    first = [[i % 2] for i in range(60)]
    result = analyse(
        make_trial(old=np.hstack([first, old]).tolist(), new=np.hstack([first, new]).tolist()),
        method="binary",
        estimator=estimator,
        control="old",
        better="higher",
        alphas=[0],
        estimands=[{"type": "visit", "contrast": contrast, "margin": 0.8}],
        bootstrap={"replicates": 40},
        seed=1,
    )
    [estimand] = result.estimands
    [pair] = estimand.comparisons
    assert (estimand.contrast, estimand.noun, estimand.margin) == ("difference", "difference", 0)
    assert abs(pair.estimate[0][0]) == pytest.approx(4 / 48, abs=0.01)
    assert pair.conclusion == [["inconclusive"]]
    assert pair.tipping.summary.startswith(f"There is no ratio, because {estimand.no_ratio}.")
    assert "in old" in estimand.no_ratio
    assert "no_ratio" in [warning.code for warning in result.warnings]


def test_a_widened_difference_of_chances_stays_between_minus_one_and_one():
    found = compare((1, 3), (2, 3))
    assert (found["lower"] >= -1, found["upper"]) == (True, 1)


def test_a_ratio_to_a_small_fraction_of_an_event_has_a_limit_that_can_be_printed():
    fraction, half = (
        reach_of(np.array([events / 30]), np.zeros(1), (0, 1), Support(30, 0), 0.95, "ratio")
        for events in (0.01, 0.5)
    )
    expected = np.log(0.5 / 30 / stats.beta.ppf(0.025, 0.5, 30.5))
    assert fraction.below[0, fraction.chosen] == pytest.approx(expected)
    assert half.below[0, half.chosen] == pytest.approx(expected)
