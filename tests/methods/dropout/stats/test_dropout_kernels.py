"""The compiled stages against their slow twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.truths.dropout import KnownTrial
from benchmarks.twins import dropout as twins
from tiltwise.methods.dropout.stats import bootstrap
from tiltwise.methods.dropout.stats.bandwidths import Bandwidths, Tuning
from tiltwise.methods.dropout.stats.losses import block_folds
from tiltwise.methods.dropout.stats.passes import leave_each_out, run_passes
from tiltwise.methods.dropout.stats.smoothing import kernel_matrix, smooth
from tiltwise.methods.dropout.stats.tables import tabulate
from tiltwise.methods.dropout.stats.tilt import Tilt, beta_rho

bandwidths = st.sampled_from([0.01, 0.3, 4.0, 1000.0])


@st.composite
def monotone(draw):
    """Outcomes between 0 and 100: tied or not, evenly spread or with remote values."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, n_visits = draw(st.integers(3, 24)), draw(st.integers(2, 4))
    outcomes = 100 * rng.random((n, n_visits)) ** draw(st.sampled_from([1, 6]))
    if draw(st.booleans()):
        outcomes = np.round(outcomes, -1)
    last = rng.integers(n_visits, size=n)
    last[rng.choice(n, 2, replace=False)] = n_visits - 1
    return np.where(np.arange(n_visits) <= last[:, None], outcomes, np.nan)


def assert_passes_match(outcomes, chosen, alphas):
    tables, tilt = tabulate(outcomes), Tilt(beta_rho(0, 100), np.array(alphas, dtype=float))
    smoothing = smooth(tables, chosen)
    passes = run_passes(tables, smoothing, tilt)
    plug_in, contributions = twins.one_step(outcomes, chosen, tilt)
    assert_allclose(passes.plug_in, plug_in, atol=1e-9, equal_nan=False)
    assert_allclose(passes.contributions, contributions, atol=1e-8, equal_nan=False)
    without = twins.leave_each_out(outcomes, chosen, tilt)
    ours = leave_each_out(tables, smoothing, tilt, with_se=True)
    assert_allclose(ours, without, atol=1e-8, equal_nan=False)
    assert_allclose(leave_each_out(tables, smoothing, tilt, with_se=False)[0], ours[0], atol=1e-12)
    assert_array_equal(tables.outcomes, outcomes)


@given(monotone(), bandwidths, bandwidths, st.sampled_from([[0], [-500, -3, 0, 7, 500]]))
def test_passes_and_deletions_match_the_twin(outcomes, dropout, outcome, alphas):
    assert_passes_match(outcomes, Bandwidths(dropout, outcome), alphas)


def test_a_leaver_far_from_every_stayer_borrows_from_the_nearest():
    outcomes = np.array([[0, 10], [1, 20], [60, 30], [61, np.nan], [100, np.nan]], dtype=float)
    tables, tilt = tabulate(outcomes), Tilt(beta_rho(0, 100), np.zeros(1))
    smoothing = smooth(tables, Bandwidths(0.01, 0.01))
    assert_allclose(run_passes(tables, smoothing, tilt).contributions.mean(), 120 / 5)
    without_the_nearest = leave_each_out(tables, smoothing, tilt, with_se=False)[0, 2]
    assert_allclose(without_the_nearest, 70 / 4)


def test_the_factored_kernel_is_exact_even_in_its_tails():
    values = np.sort(np.random.default_rng(1).random(300)) * 30
    factor = kernel_matrix(values, 1.0)
    assert factor.shape[1] < 150
    assert_allclose(factor @ factor.T, np.exp(-(np.subtract.outer(values, values) ** 2) / 2), 1e-12)


def test_passes_through_the_factored_kernel_match_the_twin():
    rng = np.random.default_rng(2)
    outcomes = 10 * rng.random((150, 3))
    outcomes[:10, 1:] = outcomes[10:20, 2] = np.nan
    outcomes[[0, 149], 0] = 42, 27  # a leaver who is remote once this stayer is deleted
    assert kernel_matrix(np.sort(outcomes[:, 0]), 2.0).shape[1] < 150
    assert_passes_match(outcomes, Bandwidths(2.0, 2.0), [-100, 0, 100])


def assert_losses_match(outcomes, n_folds, bandwidth):
    ours = [loss(np.array([bandwidth]))[0] for loss in Tuning(n_folds).losses(tabulate(outcomes))]
    folds = block_folds(len(outcomes), min(n_folds, len(outcomes)))
    assert_allclose(ours, twins.losses(outcomes, folds, bandwidth), rtol=1e-11, atol=1e-12)


@given(monotone(), st.integers(2, 24), bandwidths)
def test_losses_match_the_twin(outcomes, n_folds, bandwidth):
    assert_losses_match(outcomes, n_folds, bandwidth)


def test_losses_match_the_twin_over_several_blocks_of_tied_values():
    assert_losses_match(KnownTrial().draw(400, np.random.default_rng(3)), 7, 2.0)


def test_the_longer_folds_come_last():
    assert block_folds(8, 3).tolist() == [0, 0, 1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_least_loss_on_a_fine_grid(seed):
    tables, tuning = tabulate(KnownTrial().draw(60, np.random.default_rng(seed))), Tuning(10)
    chosen = tuning.choose(tables, tables.spread)
    for loss, bandwidth in zip(tuning.losses(tables), chosen, strict=True):
        assert loss(np.array([bandwidth]))[0] <= loss(tuning.grid(tables.spread, 300)).min() + 1e-9


@given(st.integers(0, 2**32), bandwidths)
def test_draws_match_the_twin(seed, bandwidth):
    rng = np.random.default_rng(seed)
    values, counts = np.sort(rng.integers(30, size=12)) * 3.0, rng.integers(3, size=12)
    counts[5] += 1
    arguments = values, counts, bandwidth, np.sort(rng.integers(20, size=40)) * 5.0, rng.random(40)
    assert_array_equal(bootstrap._draw_neighbours(*arguments), twins.draw_neighbours(*arguments))


def test_drawn_subjects_follow_the_fitted_law():
    rng, n = np.random.default_rng(4), 40_000
    model = bootstrap.fit_model(KnownTrial().draw(50, rng), Tuning(10), None, rng)
    tables, drawn = model.tables, model.draw(n, rng)
    tilt = Tilt(beta_rho(0, 60), np.zeros(1))
    on_study = run_passes(tables, smooth(tables, model.bandwidths), tilt).on_study
    for visit, outcomes in enumerate(drawn.T):
        states = tables.states_at(visit)
        shares, law = np.equal.outer(tables.values[states], outcomes).mean(1), on_study[states]
        assert (np.abs(shares - law) < 4.5 * np.sqrt(law / n)).all()
