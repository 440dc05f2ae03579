from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.truths.binary import chain, traits
from benchmarks.twins import binary as twins
from tests.methods.binary.trials import any_records
from tiltwise.methods.binary.stats import fit_check
from tiltwise.methods.binary.stats.conditionals import Model
from tiltwise.methods.binary.stats.estimands import Linear, Responder
from tiltwise.methods.binary.stats.fill_in import fill_in, rough_scale
from tiltwise.methods.binary.stats.forest import ForestSettings
from tiltwise.methods.binary.stats.pipeline import Pipeline
from tiltwise.methods.binary.stats.resample import from_law


def pipeline(n_visits, alphas, order=None, trees=10, **changes):
    everywhere = np.ones(n_visits, dtype=bool)
    estimands = [
        Linear(np.ones(n_visits)),
        Responder("at_least", np.arange(n_visits) >= n_visits - 4, 4),
        Responder("run", everywhere, 2),
    ]
    log_odds = np.outer(alphas, everywhere)
    made = Pipeline(
        Model(order, ForestSettings(trees)), log_odds, estimands, trees, False, 4, True, True
    )
    return replace(made, **changes)


@given(any_records(min_visits=4), st.sampled_from([None, 1]))
def test_every_estimand_runs_between_its_fill_in_bounds(records, order):
    fit = pipeline(records.shape[1], [-150, -1, 0, 1, 150], order).fit(records, 1, 0)
    low, high = fit.filled_in.means[:, [0]], fit.filled_in.means[:, [2]]
    assert_allclose(low[0], (records == 1).sum(axis=1).mean())
    assert_allclose(high[1], (records[:, -4:] != 0).all(axis=1).mean())
    assert_allclose(fit.values[:, [0, -1]], np.hstack([low, high]), rtol=0, atol=1e-8)
    assert np.all((low - 1e-12 <= fit.values) & (fit.values <= high + 1e-12))


@pytest.mark.parametrize("order", [None, 2])
def test_a_large_trial_comes_close_to_its_truth(order):
    truth, made = chain(8, 0, -1.5, -0.9), pipeline(8, [-1.5], order, trees=30)
    fit = made.fit(truth.draw(40_000, np.random.default_rng(0)), 1, 0)
    errors = fit.values[:, 0] - [truth.value(estimand) for estimand in made.estimands]
    assert np.all(np.abs(errors) < 4 * fit.filled_in.standard_errors.max(axis=1))


def bias_in_sds(made, truth, row, alpha, n_trials):
    rng = np.random.default_rng(0)
    found = [made.fit(truth.draw(250, rng), seed, 0).values[row, 0] for seed in range(n_trials)]
    return (np.mean(found) - truth.value(made.estimands[row], alpha)) / np.std(found)


@pytest.mark.slow
def test_sharing_a_forest_removes_most_of_a_long_trials_bias():
    truth, shared = chain(24, 0, -2, -0.67), pipeline(24, [-2], 3, trees=30, n_bias_draws=0)
    separate = replace(shared, model=replace(shared.model, share_visits=False))
    assert bias_in_sds(separate, truth, 0, -2, 150) > 0.75
    assert abs(bias_in_sds(shared, truth, 0, -2, 150)) < 0.55


@pytest.mark.slow
def test_the_correction_removes_much_of_a_responders_bias():
    truth, corrected = traits(6), pipeline(6, [0], trees=30)
    before = bias_in_sds(replace(corrected, n_bias_draws=0), truth, 1, 0, 300)
    assert abs(bias_in_sds(corrected, truth, 1, 0, 300)) < 0.7 * abs(before)


@pytest.mark.parametrize("from_the_law", [False, True])
@pytest.mark.parametrize("order", [None, 1])
def test_replicates_do_not_depend_on_how_they_are_chunked(order, from_the_law):
    records = chain(6).draw(60, np.random.default_rng(0))

    def values(numbers):
        made = pipeline(6, [-1, 0, 2], order, resample_from_law=from_the_law)
        return made.replicate(records, np.zeros((3, 3)), 5, 0, numbers).values

    assert_array_equal(values(range(5)), np.concatenate([values(range(2)), values(range(2, 5))]))


def law_and_table(order):
    records = chain(6).draw(200, np.random.default_rng(0))
    law = pipeline(6, [0], order).fitted_law(records, 0, 0)
    return law, twins.observed_law(twins.from_product(law), None if order else law.margins)


@pytest.mark.parametrize("order", [None, 1])
def test_draws_from_a_fitted_law_follow_it(order):
    law, table = law_and_table(order)
    drawn = from_law(law, 200_000)(np.random.default_rng(0))
    counts = np.bincount(np.ravel_multi_index(drawn.T, table.shape), minlength=table.size)
    expected = 200_000 * table.ravel()
    assert np.all(np.abs(counts - expected) < 5 * np.sqrt(expected) + 3)


@pytest.mark.parametrize("order", [None, 1, 2])
def test_pair_tables_equal_the_margins_of_the_whole_table(order):
    law, table = law_and_table(order)
    pairs = fit_check.fitted_pairs(law)
    for earlier, later in zip(*np.triu_indices(6, 1), strict=True):
        others = tuple(set(range(6)) - {earlier, later})
        assert_allclose(pairs[earlier, later], table.sum(axis=others), atol=1e-10)


def test_a_first_order_chain_fits_only_neighbouring_visits():
    records = np.array([[0, 1, 0], [1, 1, 1]], dtype=np.uint8)
    observed = fit_check.observed_pairs(records)
    gaps = fit_check.gaps(observed, fit_check.first_order_pairs(observed))
    assert (gaps[0, 1], gaps[1, 2], gaps[0, 2]) == (0, 0, 0.25)


def test_fill_ins_by_hand():
    records = np.array([[1, 2], [0, 1], [2, 0], [1, 1]], dtype=np.uint8)
    filled = fill_in(records, [Linear(np.ones(2)), Responder("run", np.ones(2, dtype=bool), 2)])
    by_hand = np.array([[1, 1, 0, 2], [5 / 3, 1, 2 / 3, 2], [2, 1, 1, 2]])
    assert_allclose(filled.means, [by_hand.mean(axis=1), [0.25, 0.375, 0.5]])
    assert_allclose(filled.standard_errors[0], by_hand.std(axis=1, ddof=1) / 2)


def test_the_bounds_of_a_contrast_fill_each_visit_its_own_way():
    records = np.array([[1, 2], [2, 0], [2, 2], [1, 1]], dtype=np.uint8)
    (bounds,) = fill_in(records, [Linear(np.array([1.0, -2.0]))]).bounds
    assert_allclose(bounds, [0.5 - 2 * 0.75, 1 - 2 * 0.25])


def test_the_rough_scale_moves_from_the_mean_fill_in_to_each_end():
    errors, alphas = np.array([1.0, 2.0, 4.0]), np.array([-10, -2.5, 0, 1, 2])
    assert_allclose(rough_scale(errors, alphas, to_grid_ends=False), [1, 1.5, 2, 2.4, 2.8])
    assert_allclose(rough_scale(errors, alphas, to_grid_ends=True), [1, 1.75, 2, 3, 4])
