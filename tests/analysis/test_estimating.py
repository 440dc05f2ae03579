"""The allowance for thin data, against SciPy's t test and exact binomial limits."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from tiltwise.analysis.estimating import Estimating
from tiltwise.analysis.targets import Target
from tiltwise.inference.intervals import Rule, Sample
from tiltwise.inference.small_samples import Support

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
