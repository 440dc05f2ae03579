"""Deaths, survivors' patterns, survival curves and the log-rank test."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tests.support.helpers import make_trial
from tiltwise.data.survival import describe_survival
from tiltwise.data.trial import Arm, Trial


def trial_of(*times):
    arms = tuple(
        Arm(str(i), i, np.zeros((len(own), 1)), survival=np.array(own, dtype=float))
        for i, own in enumerate(times)
    )
    return Trial(("y",), arms)


def test_a_time_equal_to_the_duration_is_a_death_and_an_unknown_one_is_set_aside():
    arm = describe_survival(trial_of([0, 4, 4, 10, 11, np.nan]), 10).arms[0]
    assert (arm.n, arm.deaths, arm.survivors, arm.unknown) == (6, 4, 1, 1)
    assert arm.curve.times == [0, 4, 10]
    assert arm.curve.alive == [0.8, 0.4, 0.2]
    assert arm.curve.at_risk == [5, 4, 2]


def test_without_a_duration_the_longest_time_is_the_survivors_code():
    found = describe_survival(trial_of([3, 999, 999], [8, 999, 5]))
    assert (found.duration, found.duration_inferred) == (8, True)
    assert [arm.deaths for arm in found.arms] == [1, 2]
    assert describe_survival(trial_of([999], [999])).arms[0].survivors == 1


def test_there_is_no_description_without_times_and_no_test_without_a_contrast():
    assert describe_survival(make_trial(a=[[1.0]])) is None
    assert describe_survival(trial_of([1, 2, 99]), 10).log_rank is None
    assert describe_survival(trial_of([99], [99]), 10).log_rank is None
    assert describe_survival(trial_of([1, 99], [np.nan]), 10).log_rank is None


times = st.lists(st.integers(0, 14), min_size=1, max_size=15)


@given(times, times)
def test_the_log_rank_test_agrees_with_scipy(first, second):
    arms = [np.array([*first, 3, 99]), np.array([*second, 99])]
    theirs = stats.logrank(*(stats.CensoredData(t[t <= 10], right=t[t > 10]) for t in arms))
    ours = describe_survival(trial_of(*arms), 10).log_rank
    assert ours.chi_square == pytest.approx(theirs.statistic**2, abs=1e-12)
    assert ours.p_value == pytest.approx(theirs.pvalue)


def test_with_one_time_of_death_three_arms_give_pearsons_test_scaled():
    table = np.array([[2, 8], [5, 7], [9, 3]])
    found = describe_survival(trial_of(*(np.repeat([1, 99], row) for row in table)), 10).log_rank
    pearson, n = stats.chi2_contingency(table).statistic, table.sum()
    assert found.degrees_of_freedom == 2
    assert found.chi_square == pytest.approx(pearson * (n - 1) / n)


def test_a_large_trial_gets_a_description_of_bounded_size():
    rng = np.random.default_rng(0)
    outcomes = np.where(rng.random((5000, 10)) < 0.5, np.nan, 1.0)
    trial = Trial(tuple("abcdefghij"), (Arm("a", 0, outcomes, survival=rng.random(5000)),))
    arm = describe_survival(trial, 0.5).arms[0]
    assert (len(arm.curve.times), len(arm.patterns)) == (1000, 64)
    assert arm.curve.alive[-1] == arm.survivors / 5000
    assert sum(pattern.count for pattern in arm.patterns) + arm.other_patterns == arm.survivors
