"""The jackknife from changes, against the direct one, which the slow twin vouches for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tiltwise.methods.dropout.stats import changes
from tiltwise.methods.dropout.stats.bandwidths import Bandwidths, Tuning
from tiltwise.methods.dropout.stats.estimate import Plan, analyse
from tiltwise.methods.dropout.stats.passes import leave_each_out
from tiltwise.methods.dropout.stats.smoothing import smooth
from tiltwise.methods.dropout.stats.tables import tabulate
from tiltwise.methods.dropout.stats.tilt import Tilt, beta_rho

TILT = Tilt(beta_rho(0, 100), np.array([-20.0, 0.0, 3.0, 20.0]))


def random_walks(rng, n, n_visits, heavy_tails=False):
    steps = rng.standard_t(2 if heavy_tails else 50, (n, n_visits))
    outcomes = np.clip(50 + 5 * steps.cumsum(axis=1), 0, 100)
    last = np.where(rng.random(n) < 0.6, n_visits, rng.integers(n_visits, size=n))
    last[:2] = n_visits
    return np.where(np.arange(n_visits) <= last[:, None], outcomes, np.nan)


@given(
    seed=st.integers(0, 2**32),
    n=st.integers(10, 200),
    n_visits=st.integers(2, 5),
    decimals=st.sampled_from([0, 1, 9]),
    heavy_tails=st.booleans(),
    chosen=st.builds(Bandwidths, *[st.sampled_from([0.5, 3.0, 100.0])] * 2),
)
def test_each_deletion_matches_with_ties_and_remote_values(
    seed, n, n_visits, decimals, heavy_tails, chosen
):
    outcomes = random_walks(np.random.default_rng(seed), n, n_visits, heavy_tails)
    tables = tabulate(outcomes.round(decimals))
    smoothing = smooth(tables, chosen)
    direct = leave_each_out(tables, smoothing, TILT, with_se=False)[0]
    # Single precision: one subject's change is good to a part in 100,000 of the scale, 100 / n.
    assert_allclose(
        changes.estimates_without_each(tables, smoothing, TILT), direct, rtol=0, atol=1e-3 / n
    )


@pytest.mark.parametrize("heavy_tails", [False, True])
def test_a_large_arm_gets_the_same_standard_error_either_way(heavy_tails):
    outcomes = random_walks(np.random.default_rng(1), 900, 3, heavy_tails)
    plan = Plan(TILT, Tuning(10, dropout=4.0, outcome=1.5), "fixed")
    assert changes.suits(tabulate(outcomes), TILT)
    direct = analyse(outcomes, plan, scale_dfbeta=True).estimates
    assert_allclose(analyse(outcomes, plan).estimates.as_array(), direct.as_array(), rtol=1e-6)


def test_a_tilt_too_steep_for_single_precision_goes_the_direct_way():
    tables = tabulate(random_walks(np.random.default_rng(1), 900, 3))
    assert not changes.suits(tables, Tilt(beta_rho(0, 100), np.array([200.0])))
