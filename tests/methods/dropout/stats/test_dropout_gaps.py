"""Imputing gaps, and making them in replicates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression

from benchmarks.truths.dropout import KnownTrial
from tiltwise.methods.dropout.stats.bootstrap import can_be_analysed
from tiltwise.methods.dropout.stats.estimate import Estimates, pool
from tiltwise.methods.dropout.stats.gaps import blank, gap_cells, impute, match

ALL_TERMS = [[1, 2, 3, 4, 5, 6]] * 5
NAN = np.nan


@given(st.integers(0, 2**32), st.integers(15, 120))
def test_only_gaps_are_filled_and_only_from_subjects_seen_again(seed, n):
    rng = np.random.default_rng(seed)
    outcomes = KnownTrial().draw(n, rng, gaps=True) + rng.random((n, 5))
    filled, gaps = impute(outcomes, ALL_TERMS, rng).outcomes, gap_cells(outcomes)
    assert_array_equal(filled[~gaps], outcomes[~gaps])
    for visit in range(1, 4):
        donors = outcomes[~np.isnan(outcomes[:, visit + 1 :]).all(axis=1), visit]
        assert np.isin(filled[gaps[:, visit], visit], donors).all()


@pytest.mark.parametrize(
    ("donors", "chances"),
    [
        ([0.9, 0.1], [1 / 2, 1 / 2]),
        ([0.5] * 20, [1 / 20] * 20),
        ([0.1, 0.52, 0.45, 0.9, 0.6, 0.49, 0.3], [0, 0.2, 0.2, 0, 0.2, 0.2, 0.2]),
        # Three places are left for ten donors at one distance, on both sides.
        ([0.5, 0.51, 0.0] + [0.25] * 8 + [0.75] * 2, [0.2, 0.2, 0] + [0.06] * 10),
    ],
)
def test_the_five_nearest_donors_are_equally_likely_and_ties_are_broken_at_random(donors, chances):
    n, chances = 20_000, np.array(chances)
    chosen = match(np.full(n, 0.5), np.array(donors), np.random.default_rng(1))
    shares = np.bincount(chosen, minlength=len(donors)) / n
    assert (np.abs(shares - chances) <= 4.5 * np.sqrt(chances / n)).all()


def test_the_gap_model_is_the_logistic_regression_without_its_collinear_terms():
    rng = np.random.default_rng(2)
    outcomes = KnownTrial(n_visits=3).draw(400, rng, gaps=True)
    completed, back = impute(outcomes, ALL_TERMS, rng), outcomes[~np.isnan(outcomes[:, 2])]
    peer = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-12)
    peer.fit(back[:, [0, 2]], np.isnan(back[:, 1]))
    assert_allclose(completed.coefficients[1], [*peer.intercept_, *peer.coef_[0], 0, 0, 0], 1e-6)
    assert completed.used[1].tolist() == [True] * 3 + [False] * 3
    assert not completed.unstable.any()


def test_a_term_that_separates_gaps_from_donors_is_dropped():
    rng = np.random.default_rng(3)
    outcomes = np.column_stack([rng.random(20), rng.random(20), np.arange(20.0)])
    outcomes[:6, 1] = NAN
    completed = impute(outcomes, ALL_TERMS, rng)
    assert completed.used[1].tolist() == [True] * 2 + [False] * 4
    assert completed.unstable.tolist() == [False, True, False]


def test_with_three_gaps_there_is_no_model_and_replicates_get_their_share():
    rng = np.random.default_rng(4)
    outcomes = rng.random((30, 4))
    outcomes[:3, 1] = NAN
    completed = impute(outcomes, ALL_TERMS, rng)
    assert not completed.used.any()
    shares = np.isnan(blank(rng.random((20_000, 4)), completed.coefficients, rng)).mean(axis=0)
    assert shares[[0, 2, 3]].tolist() == [0, 0, 0]
    assert shares[1] == pytest.approx(0.1, abs=0.01)


def test_blanking_sees_the_gaps_made_at_later_visits_and_never_makes_drop_out():
    rng, coefficients = np.random.default_rng(5), np.zeros((4, 6))
    coefficients[:, 0], coefficients[1, 3] = [-np.inf, -40, 0, -np.inf], 80
    outcomes = rng.random((200, 4))
    outcomes[:50, 3] = NAN
    missing = np.isnan(blank(outcomes, coefficients, rng))
    assert_array_equal(missing[:, 1], missing[:, 2])
    assert 50 < missing[50:, 2].sum() < 100
    assert not missing[:50, :3].any()


@pytest.mark.parametrize(
    ("rows", "usable"),
    [
        ([[1, 2, 3], [1, NAN, 4]], True),
        ([[1, 2, 3], [1, 2, NAN]], False),
        ([[1, 2, NAN], [1, 2, NAN]], False),
        ([[1, 2, 3], [2, 1, 3]], False),
        ([[1, NAN, 3], [1, NAN, 4], [1, 2, NAN]], False),
    ],
)
def test_a_replicate_needs_two_completers_who_differ_and_a_donor_for_every_gap(rows, usable):
    assert can_be_analysed(np.array(rows, dtype=float)) is usable


def test_pooling_follows_rubins_rules():
    each = [Estimates(*np.reshape(row, (3, 1, 1))) for row in ([1.0, 1, 2], [3.0, 7, 4])]
    assert_allclose(pool(each).as_array().ravel(), [2, np.sqrt(25 + 3), np.sqrt(10 + 3)])
