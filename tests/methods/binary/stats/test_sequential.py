"""The sequential estimator against its slow twin, and what must hold for any records."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from benchmarks.truths.binary import chain
from benchmarks.twins.binary_sequential import Twin
from tests.methods.binary.trials import any_records
from tiltwise.methods.binary.stats.benchmarks import Subjects
from tiltwise.methods.binary.stats.estimands import Linear, Responder
from tiltwise.methods.binary.stats.records import MISSING
from tiltwise.methods.binary.stats.sequential import checks, estimator
from tiltwise.methods.binary.stats.sequential.design import Model, design_of
from tiltwise.methods.binary.stats.subjectwise import ROBINS, Filler


def estimands_for(n_visits):
    every, odd = np.ones(n_visits, dtype=bool), np.arange(n_visits) % 2 == 0
    return [
        Linear(np.arange(1.0, n_visits + 1)),
        Responder("at_least", odd, min(2, odd.sum())),
        Responder("run", every, min(3, n_visits)),
    ]


def filler_for(arm, alphas, estimands, **model):
    log_odds = np.outer(alphas, np.ones(arm.records.shape[1]))
    return Filler(ROBINS, [arm], log_odds, estimands, Model(**model), None)


def estimates(records, alphas, estimands):
    (fit,) = filler_for(Subjects(records), alphas, estimands).fit()
    assert fit.converged.all()
    return fit.sums[..., 0] / len(records)


@pytest.mark.parametrize(
    ("n_visits", "memory", "long_memory", "n_covariates"),
    [(1, 3, True, 1), (2, 3, True, 0), (7, 1, True, 2), (6, 3, False, 0), (7, 4, True, 0)],
)
def test_the_estimates_are_the_twins(n_visits, memory, long_memory, n_covariates):
    rng, n = np.random.default_rng(n_visits), 14
    records = rng.integers(3, size=(n, n_visits)).astype(np.uint8)
    records[:4, n_visits // 2 :] = MISSING
    covariates, sds = rng.standard_normal((n, n_covariates)), np.array([1, 0.5])[:n_covariates]
    weights, by_visit = rng.choice([0, 1, 2.5], records.shape), rng.uniform(-2, 1, n_visits)
    arm, estimands = Subjects(records, covariates, sds, weights), estimands_for(n_visits)
    model = Model(memory, long_memory)
    (fit,) = Filler(ROBINS, [arm], by_visit[None], estimands, model, None).fit()

    twin = Twin(records, by_visit * weights, memory, long_memory, covariates, sds).fit()
    values = np.array([twin.values(estimand) for estimand in estimands])
    assert_allclose(fit.sums[:, 0], values @ np.column_stack([np.ones(n), covariates]), atol=1e-5)


def test_a_replicate_is_the_fit_to_the_subjects_drawn(monkeypatch):
    """With the priors' centres left at 0, and to the tolerance at which a replicate stops."""
    monkeypatch.setattr(estimator, "drawn_centres", lambda sds, rng: np.zeros(len(sds)))
    rng, alphas, estimands = np.random.default_rng(0), np.linspace(-5, 5, 21), estimands_for(12)
    records = chain(12, level=-1).draw(150, rng)
    filler = filler_for(Subjects(records), alphas, estimands)
    refit, rows = filler.refitter([filler.fit()[0].coefficients]), rng.integers(150, size=(12, 150))
    found = [refit([np.bincount(r, minlength=150) * 1.0], [rng])[0].sums[..., 0] for r in rows]
    exact = np.array([estimates(records[r], alphas, estimands) for r in rows])
    found, errors = np.array(found) / 150, exact.std(axis=0)
    assert (np.abs(found - exact) / errors).max() < estimator.REPLICATE_TOLERANCE
    assert_allclose(found.std(axis=0), errors, rtol=0.03)


def test_a_replicate_moves_with_the_priors_even_if_nobody_is_resampled():
    records = chain(8, level=-1).draw(60, np.random.default_rng(0))
    filler = filler_for(Subjects(records), [-60, 0], [Linear(np.ones(8))])
    refit = filler.refitter([filler.fit()[0].coefficients])
    draws = [refit([np.ones(60)], [np.random.default_rng(b)])[0].sums[0, :, 0] for b in range(20)]
    at_the_bound, at_the_benchmark = np.std(draws, axis=0) / 60
    assert at_the_bound < 1e-9
    assert at_the_benchmark > 0.01


@pytest.mark.parametrize("rows", [[[0], [1], [1], [2]], [[0, 0], [1, 1], [1, 1], [1, 2]]])
def test_a_problem_with_fewer_unknowns_than_remembered_steps_converges(rows):
    records = np.array(rows, dtype=np.uint8)
    found = estimates(records, [0], [Linear(np.eye(records.shape[1])[-1])])
    assert 0.5 < found[0, 0] < 0.75


def test_an_estimate_does_not_depend_on_the_other_alphas():
    records = chain(9, level=-1).draw(80, np.random.default_rng(0))
    alphas, estimands = np.linspace(-4, 6, 21), estimands_for(9)
    together = estimates(records, alphas, estimands)
    for place in (0, 7, 20):
        assert_allclose(
            estimates(records, alphas[[place]], estimands)[:, 0], together[:, place], 1e-6
        )


@settings(max_examples=25)
@given(any_records(min_visits=1, max_visits=9))
def test_every_estimand_runs_between_its_bounds(records):
    estimands = estimands_for(records.shape[1])
    found = estimates(records, [-1e300, -3, 0, 3, 1e300], estimands)
    bounds = np.array([[e.of(y).mean() for y in (records == 1, records != 0)] for e in estimands])
    assert_allclose(found[:, [0, -1]], bounds, atol=1e-9)
    assert np.all((found > bounds[:, :1] - 1e-9) & (found < bounds[:, 1:] + 1e-9))


@settings(max_examples=25)
@given(any_records(max_visits=9))
def test_the_chances_of_each_count_add_up_to_the_total(records):
    every = np.ones(records.shape[1], dtype=bool)
    counts = [Responder("at_least", every, count + 1) for count in range(len(every))]
    total, *chances = estimates(records, [-1, 2], [Linear(every * 1.0), *counts])
    assert_allclose(np.sum(chances, axis=0), total, atol=1e-6)


@settings(max_examples=25)
@given(any_records(max_visits=9))
def test_swapping_the_outcomes_and_the_sign_of_alpha_mirrors_the_estimate(records):
    mean = [Linear(np.full(records.shape[1], 1 / records.shape[1]))]
    swapped = np.array([1, 0, MISSING], dtype=np.uint8)[records]
    assert_allclose(
        estimates(swapped, [1.5], mean), 1 - estimates(records, [-1.5], mean), atol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(("n_visits", "n"), [(12, 10_000), (400, 300)])
def test_a_known_chain_is_recovered_at_its_own_alpha(n_visits, n):
    truth, mean = chain(n_visits, alpha=-2, level=-0.7), Linear(np.full(n_visits, 1 / n_visits))
    expected = truth.value(Linear(np.ones(n_visits))) / n_visits
    found = estimates(truth.draw(n, np.random.default_rng(0)), [-2, 0], [mean])[0]
    assert found[0] == pytest.approx(expected, abs=0.012)  # three standard errors
    assert found[1] > expected + 0.05


def test_the_lost_stratum_is_counted():
    records = np.array([[1, 2, 2, 2, 0], [0, 2, 2, 1, 1], [1, 1, 1, 0, 2], [2] * 5], dtype=np.uint8)
    # Seen before a long absence: the first subject's 1 and the third's 0. The last is never seen.
    assert checks.lost_stratum(design_of(records, Model())).tolist() == [2, 1, 1, 4]


def test_calibration_counts_every_outcome_seen_and_a_right_model_meets_it():
    records = chain(10).draw(3000, np.random.default_rng(0))
    n, ones, expected, variance = checks.calibration(design_of(records, Model())).reshape(-1, 4).T
    assert_allclose([n.sum(), ones.sum()], [np.sum(records != MISSING), np.sum(records == 1)])
    assert np.all(np.abs(ones - expected) <= 3 * np.sqrt(variance))


def test_a_weight_of_zero_keeps_a_subject_at_the_benchmark():
    records = chain(6, level=-1).draw(50, np.random.default_rng(0))
    arm, total = Subjects(records), [Linear(np.ones(6))]
    (fit,) = filler_for(replace(arm, alpha_weights=np.zeros((50, 6))), [-1e300, 4], total).fit()
    assert_allclose(fit.sums[0, :, 0] / 50, estimates(records, [0], total)[0, 0], atol=1e-6)
