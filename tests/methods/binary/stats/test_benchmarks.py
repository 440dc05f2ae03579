"""The six other benchmarks, against their exact twins and against truths under which they hold."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from benchmarks.truths import binary_benchmarks as truths
from benchmarks.truths.binary import chain
from benchmarks.twins import binary_benchmarks as twins
from tiltwise.methods.binary.stats.benchmarks import BENCHMARKS, Subjects, estimate, regression
from tiltwise.methods.binary.stats.estimands import Linear, Responder

every_benchmark = pytest.mark.parametrize("name", BENCHMARKS)
IDENTIFIED = [name for name in BENCHMARKS if name != "past_outcomes"]  # with no model


def estimands_for(name, n_visits):
    """The total, the last visit and, where they are identified, two responders."""
    every, visits = np.ones(n_visits, dtype=bool), np.arange(n_visits)
    linear = [Linear(every * 1.0), Linear(np.eye(n_visits)[-1])]
    responders = [Responder("run", every, min(2, n_visits)), Responder("at_least", visits != 1, 1)]
    return linear + responders * BENCHMARKS[name].identifies_responders


def population(table):
    """So many subjects, in exactly the table's proportions, that the priors count for nothing."""
    records = np.indices(table.shape, dtype=np.uint8).reshape(table.ndim, -1).T
    return Subjects(records, counts=1e9 * table.ravel())


def means(name, arms, alphas, **options):
    """(n_arms, n_estimands, n_alphas). An alpha is one number, or one for each visit."""
    n_visits = arms[0].records.shape[1]
    log_odds = np.array([np.broadcast_to(alpha, n_visits) for alpha in alphas], dtype=float)
    found = estimate(name, arms, log_odds, estimands_for(name, n_visits), control=0, **options)
    assert all(arm.converged.all() for arm in found)
    return np.array([f.values @ a.sizes / a.sizes.sum() for f, a in zip(found, arms, strict=True)])


def sample(n=80, n_visits=6, seed=0):
    rng = np.random.default_rng(seed)
    return [Subjects(chain(n_visits, shift).draw(n, rng)) for shift in (0, 0.5)]


@pytest.mark.parametrize("name", IDENTIFIED)
@pytest.mark.parametrize("seed", range(3))
def test_any_small_table_gives_what_the_assumption_identifies(name, seed):
    """The models are saturated at three visits, and that of no self-censoring at two."""
    n_visits, rng = 2 if name == "no_self_censoring" else 3, np.random.default_rng(seed)
    tables = rng.dirichlet(np.full(3**n_visits, 3), size=2).reshape(2, *[3] * n_visits)
    alphas = [-2, 0, rng.normal(size=n_visits), 1.5]
    found = means(name, [population(table) for table in tables], alphas)
    for table, of_arm in zip(tables, found, strict=True):
        laws = [twins.identified(name, table, alpha, tables[0]) for alpha in alphas]
        exact = [[twins.mean_of(e, law) for law in laws] for e in estimands_for(name, n_visits)]
        assert_allclose(of_arm, exact, atol=1e-5)


@every_benchmark
@pytest.mark.parametrize("alpha", [-1, 0, 0.6])
def test_the_twin_and_the_estimator_find_the_true_outcomes_of_a_population(name, alpha):
    n_visits = 3 if name == "past_only" else 5  # beyond three, its regression is an approximation
    arms = truths.trial(name, n_visits, alpha)
    found = means(name, [population(arm.table) for arm in arms], [alpha])[..., 0]
    for arm, of_arm in zip(arms, found, strict=True):
        identified = arm.outcomes
        if name in IDENTIFIED:
            identified = twins.identified(name, arm.table, alpha, arms[0].table)
        true, exact = (
            [twins.mean_of(estimand, law) for estimand in estimands_for(name, n_visits)]
            for law in (arm.outcomes, identified)
        )
        assert_allclose(exact, true, atol=1e-8)
        assert_allclose(of_arm, true, atol=1e-5)


@every_benchmark
def test_a_simulated_trial_recovers_its_truth_and_the_wrong_alpha_does_not(name):
    arms, rng = truths.trial(name, 8, -1), np.random.default_rng(1)
    found = means(name, [Subjects(arm.draw(20_000, rng)) for arm in arms], [-1, 1])
    for arm, (right, wrong) in zip(arms, found[:, 0], strict=True):
        true = twins.mean_of(Linear(np.ones(8)), arm.outcomes)
        assert abs(right - true) < 0.075  # three standard errors
        assert wrong - true > 0.15


@every_benchmark
def test_a_covariate_that_drives_outcomes_and_attendance_is_allowed_for(name):
    """Within each of its values, the outcomes are independent and missing completely at random."""
    strata = []
    for x in (-1, 1):
        one, missed = expit(0.3 + 1.2 * x), expit(-1 - x)
        record = np.array([(1 - missed) * (1 - one), (1 - missed) * one, missed])
        strata.append(population(np.einsum("i,j,k->ijk", record, record, record)))
    records = np.vstack([stratum.records for stratum in strata])
    counts = np.concatenate([stratum.counts for stratum in strata])
    covariates = np.repeat([[-1.0], [1.0]], 27, axis=0)
    true = 3 * expit([-0.9, 1.5]).mean()
    adjusted = means(name, [Subjects(records, covariates, counts=counts)], [0])[0, 0, 0]
    plain = means(name, [Subjects(records, counts=counts)], [0])[0, 0, 0]
    assert adjusted == pytest.approx(true, abs=1e-5)
    assert abs(plain - true) > 0.02


@every_benchmark
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    records=arrays(
        np.uint8, st.tuples(st.integers(1, 12), st.integers(1, 6)), elements=st.integers(0, 2)
    ),
    memory=st.integers(1, 4),
)
def test_any_records_run_from_missing_as_0_to_missing_as_1(name, records, memory):
    found = means(name, [Subjects(records)], [-np.inf, -3, 0, 3, np.inf], memory=memory)[0]
    for estimand, curve in zip(estimands_for(name, records.shape[1]), found, strict=True):
        low, high = estimand.of(records == 1).mean(), estimand.of(records > 0).mean()
        assert_allclose(curve[[0, -1]], [low, high], atol=1e-12)
        assert np.all((low - 1e-12 <= curve) & (curve <= high + 1e-12))


@every_benchmark
def test_an_alpha_gives_the_same_answer_in_any_grid(name):
    arms = sample()
    in_grid = means(name, arms, np.arange(-4, 5))
    assert_allclose(means(name, arms, [3, -2]), in_grid[..., [7, 2]], atol=1e-4)


@every_benchmark
def test_counts_stand_for_repeated_subjects(name):
    records, counts = sample()[0].records, np.random.default_rng(0).integers(1, 4, 80)
    repeated = means(name, [Subjects(records.repeat(counts, axis=0))], [-1, 1])
    assert_allclose(means(name, [Subjects(records, counts=counts * 1.0)], [-1, 1]), repeated)


@every_benchmark
def test_a_subjects_weights_multiply_alpha(name):
    records, by_visit = sample()[0].records, np.array([0, 0, 0.5, 1, 1, 2])
    weighted = Subjects(records, alpha_weights=np.tile(by_visit, (80, 1)))
    expected = means(name, [Subjects(records)], [-by_visit, 1e100 * by_visit])
    assert_allclose(means(name, [weighted], [-1, np.inf]), expected, atol=1e-4)


def test_the_chances_of_at_least_so_many_add_up_to_the_total():
    every = np.ones(6, dtype=bool)
    estimands = [Linear(every * 1.0), *(Responder("at_least", every, n) for n in range(1, 7))]
    for arm in estimate("copy_reference", sample(), np.ones((1, 6)), estimands, control=0):
        assert_allclose(arm.values[1:].sum(axis=0), arm.values[0], atol=1e-12)
        assert arm.visit_means.sum() == pytest.approx(arm.values[0].mean())


def test_copy_reference_leaves_the_control_at_random_and_draws_the_other_arm_toward_it():
    arms = sample(300)
    copied, at_random = means("copy_reference", arms, [0]), means("mar", arms, [0])
    assert_array_equal(copied[0], at_random[0])
    assert copied[0, 0] < copied[1, 0] < at_random[1, 0]


@every_benchmark
def test_only_a_replicate_is_random_and_its_streams_repeat_it(name):
    def replicate(seed):
        return means(name, sample(), [0], rngs=np.random.default_rng(seed).spawn(2))

    assert_array_equal(means(name, sample(), [0]), means(name, sample(), [0]))
    assert_array_equal(replicate(1), replicate(1))
    assert not np.allclose(replicate(1), replicate(2))


@every_benchmark
def test_a_fit_that_runs_out_of_steps_says_so(name, monkeypatch):
    monkeypatch.setattr(regression, "MAX_STEPS", 1)
    found = estimate(name, sample(), np.zeros((1, 6)), estimands_for(name, 6), control=0)
    assert not any(arm.converged.any() for arm in found)


def test_what_a_benchmark_cannot_give_is_refused():
    with pytest.raises(ValueError, match="visit means only"):
        estimate("past_only", sample(), np.zeros((1, 6)), estimands_for("mar", 6))
    with pytest.raises(ValueError, match="needs a control"):
        estimate("copy_reference", sample(), np.zeros((1, 6)), estimands_for("mar", 6))
