"""The kernels and the tables against plain versions of them, and against enumeration."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import fisher_exact

from benchmarks.twins import responder as twin
from tests.methods.responder.trials import PLAIN, graded
from tests.support.helpers import analyse
from tiltwise.inference.stratified import StratifiedTables, cmh_statistic
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.stats._cumulative import fit_each
from tiltwise.methods.responder.stats.allocations import least_statistic
from tiltwise.methods.responder.stats.imputing import count_levels
from tiltwise.methods.responder.stats.tables import unstratified_p_values
from tiltwise.methods.responder.stats.wins import win_probability

seeded = settings(derandomize=True, max_examples=30, deadline=None, database=None)
seeds = st.integers(0, 10**6).map(np.random.default_rng)
MODEL = PLAIN | {"baseline": "v1", "strata": ["site"], "covariates": ["age"]}
MODEL |= {"estimands": [{"type": "responder", "at_least": 2}]}


@seeded
@given(seeds, st.integers(2, 9))
def test_each_fit_is_the_twins_whichever_levels_occur(rng, n_levels):
    x = rng.standard_t(3, size=(80, 2))
    latent = x @ [1, -0.5] + rng.logistic(size=(3, 80))
    levels = np.searchsorted(np.linspace(-1, 6, n_levels)[:-1], latent + np.c_[[0, 2, -1]])
    for own, estimate, variance in zip(
        levels, *fit_each(x.T.copy(), levels, n_levels), strict=True
    ):
        mode, information = twin.fit(x, np.unique(own, return_inverse=True)[1], np.ones(80), 0)
        assert_allclose(estimate, mode[-3:], atol=1e-8)
        assert_allclose(variance, np.diag(np.linalg.inv(information))[-3:], rtol=1e-7)


def test_levels_that_separate_have_no_fit_and_spoil_no_other():
    x = np.array([[0.0, 0, 0, 1, 1, 1]])
    levels = np.array([[0, 0, 1, 1, 1, 1], [0, 0, 0, 0, 0, 0], [0, 0, 1, 0, 1, 1]])
    slopes = fit_each(x, levels, 2)[0, :, 1]
    assert_allclose(slopes, [np.nan, np.nan, np.log(4)])


@pytest.mark.slow
def test_the_imputed_grid_and_the_counts_table_are_the_twins():
    """The grades are doubled, so the scale has inner levels and an end that never occur."""
    trial, alphas = graded(30), [-1.5, 0, 1.5]
    for arm in trial.arms:
        arm.outcomes[:] *= 2
    trial = type(trial)(trial.visits, trial.arms, trial.scale.model_copy(update={"highest": 7}))
    estimands = [{"type": "responder", "at_least": 4}]
    result = analyse(trial, **MODEL | {"estimands": estimands}, alphas=alphas, imputations=2000)
    cohort, rng = Cohort(result.settings, trial), np.random.default_rng(1)
    subjects = cohort.subjects
    arms = [subjects.arm == arm for arm in (0, 1)]
    strata = [subjects.strata[own] for own in arms]
    levels = [
        twin.impute(subjects.usable, cohort.covariates, own, 7, alphas, 200, rng) for own in arms
    ]
    for arm, own, rows in zip(result.arms, levels, arms, strict=True):
        means = own[:, :, subjects.missing[rows]].mean(axis=2)
        assert_allclose(
            arm.implied_missing_mean,
            means.mean(axis=0),
            atol=4 * means.std(axis=0).max() / 200**0.5,
        )
    [pair] = result.estimands[0].comparisons
    estimate, se = twin.grid(*(own >= 4 for own in levels), *strata)
    assert_allclose(pair.estimate, estimate, atol=4.5 * np.max(pair.mc_error) * 10**0.5)
    assert_allclose(pair.se, se, rtol=0.04)
    responses = np.where(subjects.missing, np.nan, subjects.known >= 4)
    table = twin.counts_table(*(responses[own] for own in arms), *strata)
    assert_allclose(pair.counts_table.estimate, table[..., 0], atol=1e-12)
    assert_allclose(pair.counts_table.se, np.sqrt(table[..., 1]))


@seeded
@given(seeds)
def test_counting_without_the_data_of_each_alpha_gives_their_counts(rng):
    rises, groups = np.sort(rng.integers(-3, 4, (2, 12, 3))) / 1, rng.integers(3, size=12)
    alphas = np.array([-2, 0, 0.5, 2])
    counts = count_levels(rises, alphas, groups, 4)
    for draw, place, group in np.ndindex(counts.shape[:3]):
        levels = (rises[draw, groups == group] < alphas[place]).sum(axis=1)
        assert counts[draw, place, group].tolist() == np.bincount(levels, minlength=4).tolist()


@seeded
@given(seeds)
def test_no_allocation_has_a_statistic_below_the_floor(rng):
    n0, n1 = rng.integers(5, 14, (2, 3)) / 1
    missing = tuple(rng.integers(0, 3, (2, 3)) / 1)
    x0, x1 = np.floor([0.4, 1] * rng.random((3, 2)) * (np.c_[n0, n1] - 2)).T
    axes = [np.arange(int(own.sum()) + 1) for own in missing]
    floors = least_statistic(StratifiedTables(x0, n0, x1, n1), missing, *axes)
    ways = [np.array(list(product(*(range(int(m) + 1) for m in own)))) for own in missing]
    statistics = cmh_statistic(StratifiedTables(x0 + ways[0][:, None], n0, x1 + ways[1], n1))
    assert not (floors[np.ix_(*(own.sum(axis=1) for own in ways))] > statistics + 1e-12).any()


@seeded
@given(seeds)
def test_the_win_probability_is_that_of_all_pairs(rng):
    control, arm = rng.integers(4, size=7), rng.integers(1, 4, size=5)
    scores = (np.sign(np.subtract.outer(arm, control)) + 1) / 2
    variance = scores.mean(axis=1).var(ddof=1) / 5 + scores.mean(axis=0).var(ddof=1) / 7
    found = win_probability(*(np.bincount(own, minlength=4)[None] / 1 for own in (control, arm)))
    assert found[:2] == pytest.approx((scores.mean(), variance))


@pytest.mark.parametrize(("n0", "n1"), [(6, 6), (4, 9)])
def test_fishers_test_is_scipys_in_every_table(n0, n1):
    x0, x1 = np.arange(n0 + 1.0)[:, None, None], np.arange(n1 + 1.0)[:, None]
    tables = StratifiedTables(x0, np.array([n0]), x1, np.array([n1]))
    for (k, j), p_value in np.ndenumerate(unstratified_p_values(tables, "fisher")):
        assert p_value == pytest.approx(fisher_exact([[k, n0 - k], [j, n1 - j]]).pvalue)
