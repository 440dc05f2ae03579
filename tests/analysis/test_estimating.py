"""The allowance for thin data, against SciPy's t test and exact binomial limits."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from tiltwise.analysis.estimating import Estimating
from tiltwise.analysis.targets import Target
from tiltwise.inference.intervals import Inference, Rule, Sample
from tiltwise.inference.small_samples import Support, reach_of, union

PLAIN = Rule("wald", 0.95)
TARGET = Target("mean", "mean", "Mean", 0, "higher")


def bootstrapped(values, signs=(-1, 1, -1, 1)):
    """Four replicates with just the spread of an endless bootstrap, whose divisor is n."""
    mean, error = np.mean(values), np.std(values) / np.sqrt(len(values))
    return Sample(np.array([mean]), mean + error * np.array(signs)[:, None] * np.sqrt(3 / 4))


def estimating(old, new, supports, rule=PLAIN, **target):
    samples = {"old": bootstrapped(old), "new": bootstrapped(new, (-1, -1, 1, 1))}
    own = replace(TARGET, support=dict(zip(samples, supports, strict=True)), **target)
    return Estimating(own, samples, rule, {"old": len(old), "new": len(new)})


def comparison(both):
    found = both.of_comparison(next(both.differences("new", "old")), "new", "old", 0)
    return found.lower[0], found.upper[0], found.p_value[0]


def scores(n, mean):
    values = stats.norm.ppf((np.arange(n) + 0.5) / n)
    return mean + values / values.std(ddof=1)


@pytest.mark.parametrize("sizes", [(4, 4), (6, 19), (40, 8)], ids=str)
def test_small_arms_get_welchs_t_interval(sizes):
    old, new = scores(sizes[0], 0), scores(sizes[1], 1)
    both = estimating(old, new, map(Support, sizes), margin=0.2)
    test = stats.ttest_ind(new, old, equal_var=False)
    p_value = stats.ttest_ind(new + 0.2, old, equal_var=False).pvalue
    # The divisor is corrected for both arms at once, which is exact only if they are of one size.
    tolerance = 1e-9 if sizes[0] == sizes[1] else 0.03
    assert comparison(both) == pytest.approx((*test.confidence_interval(), p_value), abs=tolerance)
    alone = both.of_arm("new")
    assert (*alone.lower, *alone.upper) == pytest.approx(
        stats.ttest_1samp(new, 0).confidence_interval()
    )


@pytest.mark.parametrize(
    ("n", "rule", "is_thin"),
    [
        (19, PLAIN, True),
        (20, PLAIN, False),
        (19, Rule("symmetric_studentized", 0.95), False),
        (19, Rule("wald", 0.95, report_scale=True), False),
    ],
)
def test_only_a_plain_bootstrap_of_under_twenty_is_thin(n, rule, is_thin):
    both = estimating(scores(n, 0), scores(50, 0), [Support(n), Support(50)], rule)
    assert (both.is_thin("old"), both.is_thin("new")) == (is_thin, False)


def binomial(events, n=100, **target):
    arms = [np.arange(n) < count for count in events]
    supports = [Support(n, min(count, n - count)) for count in events]
    return estimating(*arms, supports, bounds=(0, 1), **target)


@pytest.mark.parametrize(("events", "is_thin"), [(4, True), (5, False), (95, False), (96, True)])
def test_under_five_of_the_rarer_outcome_are_thin(events, is_thin):
    assert binomial([events, 50]).is_thin("old") == is_thin


@pytest.mark.parametrize("events", [(2, 30), (30, 2), (97, 60), (3, 4)], ids=str)
@pytest.mark.parametrize(
    ("contrast", "link"), [("difference", np.asarray), ("ratio", np.log), ("odds_ratio", logit)]
)
def test_sparse_arms_exact_limits_are_combined_by_newcombes_rule(events, contrast, link):
    def reaches(count):
        share, exact = count / 100, stats.binomtest(count, 100).proportion_ci()
        replicates = link(bootstrapped(np.arange(100) < count).replicates)
        normal = stats.norm.isf(0.025) * replicates.std(ddof=1)
        if min(count, 100 - count) >= 5:
            return normal, normal
        below, above = link(share) - link(exact.low), link(exact.high) - link(share)
        return max(normal, below), max(normal, above)

    (old_below, old_above), (new_below, new_above) = map(reaches, events)
    centre = link(events[1] / 100) - link(events[0] / 100)
    expected = centre - np.hypot(new_below, old_above), centre + np.hypot(new_above, old_below)
    assert comparison(binomial(events, contrast=contrast))[:2] == pytest.approx(expected)


def test_a_sparse_comparisons_p_value_is_the_level_at_which_a_limit_meets_the_margin():
    lower, upper, _ = comparison(binomial((2, 3)))
    for better, margin in (("higher", -lower), ("lower", upper)):
        p_value = comparison(binomial((2, 3), better=better, margin=margin))[2]
        assert p_value == pytest.approx(0.05)
    assert comparison(binomial((3, 3)))[2] == 1


def test_a_counts_exact_limits_are_a_share_of_its_bounds():
    values = np.full(30, -2.0)
    found = estimating(values, values, [Support(30, 0)] * 2, bounds=(-2, 6)).of_arm("old")
    assert (*found.lower, *found.upper) == pytest.approx((-2, -2 + 8 * (1 - 0.025 ** (1 / 30))))


def test_an_exact_limit_has_no_monte_carlo_error_unless_one_of_the_bootstraps_stays():
    first = Inference(*np.array([[1, 1, 1], [-1, -1, -3], [1, 3, 1], [0.5] * 3, [0.1] * 3]))
    exact = Inference(*np.array([[0] * 3, [-2] * 3, [2] * 3, [0.4] * 3, [0] * 3], dtype=float))
    assert list(union(first, exact).mc_error) == [0, 0.1, 0.1]
    assert list(union(first, replace(exact, se=np.ones(3))).mc_error) == [0.1] * 3


def test_values_that_do_not_vary_have_no_interval():
    same = np.full(30, 1e-20)
    assert np.isnan(comparison(estimating(same, 2 * same, [Support(30)] * 2))).all()
    tiny = 1e-20 * scores(30, 0)
    assert np.isfinite(comparison(estimating(tiny, tiny, [Support(30)] * 2))).all()


@pytest.mark.parametrize("events", [(0, 3), (3, 0)], ids=str)
def test_a_widened_difference_stays_within_what_the_arms_allow(events):
    arms = [np.arange(3) < count for count in events]
    both = estimating(*(4 * one + 2 for one in arms), [Support(3, 0)] * 2, bounds=(2, 6))
    lower, upper, _ = comparison(both)
    exact = 4 * (1 - np.sqrt(2) * (1 - 0.025 ** (1 / 3)))
    assert sorted(np.abs([lower, upper])) == pytest.approx([abs(exact), 4], abs=1e-9)


def test_the_odds_of_almost_all_events_reach_as_far_as_those_of_almost_none():
    shares = np.array([0.01, 29.99]) / 30
    reach = reach_of(shares, np.zeros(2), (0, 1), Support(30, 0), 0.95, "odds_ratio")
    below, above = reach.below[0, reach.chosen], reach.above[1, reach.chosen]
    half_an_event = np.log(0.5 / 30 / stats.beta.ppf(0.025, 0.5, 30.5))
    assert (below, above) == pytest.approx((half_an_event,) * 2, abs=1e-3)


@pytest.mark.parametrize(
    ("seen", "size", "is_scant"),
    [
        (9, 60, True),
        (10, 60, False),
        (19, 200, True),
        (20, 200, False),
        (5, 11, True),
        (5, 10, False),
    ],
)
def test_few_observed_are_under_a_tenth_or_else_under_ten_and_under_half(seen, size, is_scant):
    assert Support(seen).is_scant(size) == is_scant


@pytest.mark.parametrize(
    ("seen", "size", "is_thin"), [(4, 60, True), (5, 60, False), (4, 8, False)]
)
def test_a_models_own_interval_is_widened_only_if_almost_nobody_was_observed(seen, size, is_thin):
    rule, values = Rule("wald", 0.95, report_scale=True), scores(size, 0)
    assert estimating(values, values, [Support(seen)] * 2, rule).is_thin("old") == is_thin
