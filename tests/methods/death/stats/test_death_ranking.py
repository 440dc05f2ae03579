"""Theta, quantiles and the composite curve, against their slow twins."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.twins import death as twin
from tiltwise.methods.death.stats import ranking
from tiltwise.methods.death.stats.distribution import composite_curve, position, quantiles
from tiltwise.methods.death.stats.impute import Completed
from tiltwise.methods.death.stats.inputs import Imputations
from tiltwise.methods.death.stats.ranking import order_for, rank, theta_by_imputation

N_DELTAS, N_IMPUTATIONS = 3, 4


def completed(death_times, observed, draws):
    imputed = Imputations(draws.mean(axis=2), draws)
    return Completed(np.array(death_times, float), np.array(observed, float), imputed, None)


@st.composite
def arms(draw):
    """Small whole numbers, so that ties are common. Any of the three groups may be empty."""
    deaths, observed, imputed = draw(st.tuples(*[st.integers(0, 6)] * 3).filter(any))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    draws = rng.integers(-4, 5, (imputed, N_DELTAS, N_IMPUTATIONS)).astype(float)
    return completed(rng.integers(0, 6, deaths), rng.integers(-4, 5, observed), draws)


def sets_at(arm, delta, direction=1):
    alive = np.repeat([False, True], [len(arm.death_times), arm.n_survivors])
    return [
        (alive, np.concatenate([arm.death_times, direction * arm.observed, direction * draws]))
        for draws in arm.imputed.draws[:, delta].T
    ]


def order(direction=1, ties=(0, 0), size=5):
    return order_for(direction=direction, ties=ties, duration=10, endpoint_size=size)


def theta_of(first, second, by):
    return theta_by_imputation(rank(first, by), rank(second, by), by)


@settings(max_examples=80)
@given(arms(), arms(), st.sampled_from([1, -1]), st.tuples(*[st.sampled_from([0, 1, 2.5])] * 2))
def test_theta_counts_every_pair(first, second, direction, ties):
    fast = theta_of(first, second, order(direction, ties))
    for i, j in np.ndindex(N_DELTAS, N_DELTAS):
        pairs = zip(sets_at(first, i, direction), sets_at(second, j, direction), strict=True)
        assert_allclose(fast[:, i, j], [twin.theta(*pair, *ties) for pair in pairs], atol=1e-14)


def test_theta_does_not_depend_on_how_many_imputations_are_swept_at_once(monkeypatch):
    draws = np.random.default_rng(0).normal(size=(2, 5, N_DELTAS, N_IMPUTATIONS))
    first, second = (completed([1], [0.5], own) for own in draws)
    together = theta_of(first, second, order())
    monkeypatch.setattr(ranking, "_BLOCK_VALUES", 1)
    assert (theta_of(first, second, order()) == together).all()


@settings(max_examples=80)
@given(arms(), st.sampled_from([1, -1]), st.sampled_from([0, 0.1, 0.25, 0.5, 0.75, 0.9, 1]))
def test_a_quantile_is_an_entry_of_the_sorted_patients(arm, direction, level):
    places, _ = quantiles(rank(arm, order(direction)), [level])
    for delta in range(N_DELTAS):
        expected = twin.quantile(sets_at(arm, delta, direction), level)
        assert (places.alive[0, delta], places.values[0, delta]) == expected


@given(arms())
def test_the_curve_is_the_share_who_died_or_did_no_better(arm):
    points, shares = composite_curve(rank(arm, order()))
    assert set(arm.observed) <= set(points)
    for delta in range(N_DELTAS):
        slow = [(~alive | (z <= points[:, None])).mean(axis=1) for alive, z in sets_at(arm, delta)]
        assert_allclose(shares[delta], np.mean(slow, axis=0))


def test_the_error_of_a_quantile_is_that_of_a_median_of_draws():
    n = 10_000
    draws = np.random.default_rng(0).normal(size=(1, 200, n))
    _, errors = quantiles(rank(completed([], [], draws), order()), [0.5])
    assert errors.mean() == pytest.approx(np.sqrt(np.pi / 2 / n), rel=0.05)


def test_rounding_error_does_not_move_a_quantile_one_place_on():
    assert 100 * 0.07 > 7
    assert position(101, 0.07) == 7


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
def test_rounding_error_breaks_no_tie_and_slack_makes_none_in_any_units(unit):
    nothing = np.empty((0, 1, 1))

    def theta(ours, theirs, margin=0.0):
        first, second = (completed([], [unit * z], nothing) for z in (ours, theirs))
        return theta_of(first, second, order(ties=(0, unit * margin), size=unit)).item()

    assert theta(0.3, 0.1 + 0.2) == 0
    assert theta(0.7, 0.8, margin=0.1) == 0
    assert theta(0.3, 0.3 + 1e-8) == 1


def test_deaths_exactly_a_margin_apart_are_tied():
    first, second = (completed([time], [], np.empty((0, 1, 1))) for time in (0.7, 0.8))
    assert theta_of(first, second, order(ties=(0.1, 0))).item() == 0


def test_counts_past_32_bits_do_not_overflow():
    first, second = (completed([], np.full(70_000, z), np.full((1, 1, 1), z)) for z in (0.0, 1.0))
    assert theta_of(first, second, order()).item() == 1
