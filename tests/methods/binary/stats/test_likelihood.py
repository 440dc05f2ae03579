"""The passes against their twin, and the models on them against truths under which they hold."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.special import expit

from benchmarks.truths import binary_benchmarks, binary_courses
from benchmarks.truths.binary import chain as chain_truth
from benchmarks.twins import binary_benchmarks as exact
from benchmarks.twins import binary_likelihood as twin
from tests.support.helpers import read_wide, shared_file
from tiltwise.methods.binary.stats.benchmarks import Subjects, chain, estimate
from tiltwise.methods.binary.stats.benchmarks.regression import Regression
from tiltwise.methods.binary.stats.estimands import Linear, Responder
from tiltwise.methods.binary.stats.likelihood import estimator, passes
from tiltwise.methods.binary.stats.likelihood.model import JointModel, Posterior
from tiltwise.methods.binary.stats.likelihood.tables import ONES, Attendance, Outcomes
from tiltwise.methods.binary.stats.likelihood.trait import NO_TRAIT, Trait
from tiltwise.methods.binary.stats.records import as_records

ANY_CASE = given(
    records=arrays(
        np.uint8, st.tuples(st.integers(1, 5), st.integers(1, 6)), elements=st.integers(0, 2)
    ),
    memory=st.integers(0, 4),
    seed=st.integers(0, 1000),
)
QUICK = settings(max_examples=40, deadline=None, derandomize=True)


def estimands_for(n_visits):
    every, visits = np.ones(n_visits, dtype=bool), np.arange(n_visits)
    needed = min(2, n_visits)
    counted = [Responder("run", every, needed), Responder("at_least", visits != 1, needed)]
    return [Linear(every * 1.0), Linear(np.eye(n_visits)[-1]), *counted]


def expected(estimands, ways, weights):
    return [estimand.of(ways) @ weights / weights.sum() for estimand in estimands]


def curve(model, alphas, estimand=None):
    n_visits, sizes = len(model.subjects.missed), model.subjects.sizes
    log_odds = np.outer(alphas, np.ones(n_visits))
    fitter = estimator.LikelihoodEstimator(model, log_odds, [estimand or Linear(np.ones(n_visits))])
    found = list(fitter.fit())
    assert all(one.converged and not one.is_ambiguous for one in found)
    return np.array([one.values[0] @ sizes / sizes.sum() for one in found])


@pytest.mark.parametrize("attends", [False, True])
@pytest.mark.parametrize("retilts", [False, True])
@QUICK
@ANY_CASE
def test_the_passes_give_what_listing_every_completion_gives(
    attends, retilts, records, memory, seed
):
    rng, (n, n_visits) = np.random.default_rng(seed), records.shape
    subjects = Subjects(records, counts=rng.integers(1, 4, n) * 1.0)
    estimands, node_weights = estimands_for(n_visits), rng.dirichlet(np.ones(16))
    by_state, by_context = rng.normal(size=(n_visits, 2**memory)), rng.normal(size=(3, 2**memory))
    by_node, context = rng.normal(0, 2, (n_visits, 16)), rng.integers(3, size=(n_visits, n))
    by_cell, miss_by_cell, more = rng.normal(size=(3, n_visits, n))
    log_tilts = rng.normal(size=(2, n_visits, n))
    odds = map(np.exp, (by_state, by_node, by_cell))
    outcomes = Outcomes(*odds, node_weights, np.full(n, n_visits), passes.NONE)
    attendance = Attendance(
        context.astype(np.int32),
        np.exp(by_context * attends),
        np.exp(miss_by_cell * attends),
        np.exp(log_tilts),
        np.exp([0 * more, more]) if retilts else passes.NONE,
        is_modelled=attends,
    )
    passed = passes.run(passes.histories_of(subjects, memory), outcomes, attendance, estimands)
    values, log_likelihood = passed.expected(subjects, estimands)[1], 0
    for i, record in enumerate(records):
        missing = by_context[context[:, i]] + miss_by_cell[:, [i]] if attends else None
        own = by_state, by_node, by_cell[:, i]
        ways, weights = twin.joint(record, own, node_weights, missing, log_tilts[..., i])
        log_likelihood += subjects.sizes[i] * np.log(weights.sum())
        if retilts:
            weights = twin.retilted(record, ways, weights, more[:, i])
        assert_allclose(values[:, i], expected(estimands, ways, weights.sum(axis=1)), atol=1e-12)
    assert passed.value == pytest.approx(log_likelihood, rel=1e-12)


@QUICK
@ANY_CASE
def test_copying_the_reference_draws_the_trait_again_as_its_twin_does(records, memory, seed):
    rng, (n, n_visits), trait = np.random.default_rng(seed), records.shape, Trait()
    covariates, log_odds = rng.normal(size=(n, 1)), rng.normal(size=n_visits)
    chains = [
        chain.Chain(
            rng.normal(size=(n_visits, 2**memory)),
            rng.normal(size=1),
            True,
            trait,
            np.outer(rng.normal(1, 1, n_visits), trait.law[0]),
        )
        for _ in range(2)
    ]
    estimands = estimands_for(n_visits)
    (filled,) = chain.fill(Subjects(records, covariates), log_odds[None], estimands, *chains)
    for i, record in enumerate(records):
        both = [(one.log_odds, one.by_node, covariates[i] @ one.slopes) for one in chains]
        ways, weights = twin.copying(record, *both, trait.law[1], log_odds)
        assert_allclose(filled.values[:, i], expected(estimands, ways, weights), atol=1e-12)


@pytest.mark.parametrize("memory", [2, 4])  # too few states to fill the lanes, and two sets of them
@pytest.mark.parametrize("benchmark", ["robins", "past_outcomes"])
def test_the_gradient_and_the_preconditioner_are_those_of_the_log_posterior(benchmark, memory):
    rng = np.random.default_rng(0)
    subjects = Subjects(chain_truth(5).draw(30, rng), rng.normal(size=(30, 2)))
    model = JointModel.past_outcomes(subjects, memory)
    model = JointModel.robins(subjects, memory, Trait()) if benchmark == "robins" else model
    regression = Regression(model.terms, None)
    posterior = Posterior(model, rng.normal(size=5), subjects.sizes)

    def at(coefficients):
        def likelihood(*log_odds):
            return posterior._likelihood(posterior._run(log_odds, passes.NONE, ()))

        return regression._posterior(likelihood, coefficients)

    point, *directions = 0.3 * rng.normal(size=(4, len(regression.coefficients)))
    for step in 1e-5 * np.array(directions):
        slope = (at(point + step)[0] - at(point - step)[0]) / 2
        assert at(point)[1] @ step == pytest.approx(slope, rel=1e-5)
    terms = model.attendance.terms[0]
    step = rng.normal(size=len(terms.sds)) * terms.sds
    variances = rng.random(terms.log_odds(step).shape)
    gradient = terms.gradient(variances * terms.log_odds(step)) + step / terms.sds**2
    assert_allclose(terms.solver(variances)(gradient), step, atol=1e-8)


def test_four_hundred_visits_neither_underflow_nor_lose_precision():
    """Without memory or trait the visits are independent, so the answer is plain."""
    subjects = Subjects(np.tile(np.array([0, 2, 0, 1], dtype=np.uint8), (1, 100)))
    ones, tilts = np.ones((400, 1)), passes.tilts_of(subjects, np.full(400, -3.0))
    outcomes = Outcomes(
        np.full((400, 8), 1e4),
        np.ones((400, 8)),
        ones,
        NO_TRAIT.law[1],
        np.array([400]),
        passes.NONE,
    )
    histories = passes.histories_of(subjects, 3)
    passed = passes.run(histories, outcomes, passes.unmodelled(histories, tilts))
    one = 1e4 / (1 + 1e4)
    missed = (1 - one) * tilts[0, 0, 0] + one * tilts[1, 0, 0]
    assert passed.value == pytest.approx(100 * np.log((1 - one) ** 2 * one * missed))
    assert_allclose(passed.tallies.by_cell[ONES, 1::4], expit(np.log(1e4) - 3))


def test_the_nodes_have_the_moments_of_a_normal_trait():
    nodes, weights = Trait().law
    assert_allclose([weights @ nodes**power for power in (1, 2, 4)], [0, 1, 3], atol=0.005)


@pytest.mark.parametrize("alpha", [-2, 0, 1.5])
def test_the_likelihood_recovers_a_population_in_which_robins_assumption_holds(alpha):
    truth, total = chain_truth(5, alpha=alpha), Linear(np.ones(5))
    table = truth.observed_law()
    records = np.indices(table.shape, dtype=np.uint8).reshape(5, -1).T
    model = JointModel.robins(Subjects(records, counts=1e6 * table.ravel()), 2, NO_TRAIT)
    right, wrong = curve(model, [alpha, alpha + 1])
    assert right == pytest.approx(truth.value(total), abs=0.002)  # the terms of h nearly hold it
    assert wrong > right + 0.1


@pytest.mark.slow
def test_the_trait_removes_the_bias_of_mar_over_long_absences():
    """The standard error is 0.13 visits."""
    truth, total = binary_courses.leaving_at_random(24, 0.0), Linear(np.ones(24))
    arms = [Subjects(truth.draw(4000, np.random.default_rng(0)))]
    without, with_trait = (
        estimate("mar", arms, np.zeros((1, 24)), [total], trait=trait)[0].values.mean()
        for trait in (False, True)
    )
    assert without - truth.value(total) > 1.3
    assert with_trait == pytest.approx(truth.value(total), abs=0.4)


def test_past_outcomes_needs_its_model_since_two_laws_give_the_same_records():
    """Both meet the assumption, with two visits of which the first is always missed."""

    def records_and_mean(seen, ones):
        """By the hidden first outcome, which is 1 in half: chances at the second visit."""
        seen, ones = np.array(seen), np.array(ones)
        return [seen.mean(), (seen * ones).mean()], ones.mean()

    first, second = (
        records_and_mean([0.9, 0.3], [0.5, 0.5]),
        records_and_mean([0.9, 0.3], [0.4, 0.8]),
    )
    assert_allclose(first[0], second[0])
    assert second[1] - first[1] == pytest.approx(0.1)


def test_past_outcomes_differs_from_missing_at_random_where_hidden_outcomes_drive_attendance():
    arm = binary_benchmarks.trial("past_outcomes", 5, 0.0)[1]
    records = np.indices(arm.table.shape, dtype=np.uint8).reshape(5, -1).T
    subjects, total = Subjects(records, counts=1e9 * arm.table.ravel()), Linear(np.ones(5))
    (found,) = curve(JointModel.past_outcomes(subjects, 3), [0])
    assert found == pytest.approx(arm.value(total), abs=1e-5)
    assert abs(exact.mean_of(total, exact.mar(arm.table, np.zeros(5))) - found) > 0.005


def test_a_replicate_stops_within_a_fifth_of_a_standard_error_of_its_mode(monkeypatch):
    subjects = Subjects(chain_truth(8, level=-1.0).draw(120, np.random.default_rng(0)))
    model, log_odds = JointModel.robins(subjects, 3, Trait()), np.outer([-1, 0], np.ones(8))
    refit = estimator.LikelihoodEstimator(model, log_odds, [Linear(np.ones(8))]).refitter()

    def replicates():
        for rng in np.random.default_rng(1).spawn(12):
            sizes = rng.multinomial(120, np.full(120, 1 / 120)) * 1.0
            yield [one.values[0] @ sizes / 120 for one in refit(sizes, rng)]

    quick = np.array(list(replicates()))
    monkeypatch.setattr(estimator, "REPLICATE_TOLERANCE", 1e-8)
    full = np.array(list(replicates()))
    assert np.all(np.abs(quick - full) < 0.2 * full.std(axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("arm", [0, 1])
def test_on_the_opioid_trial_nodes_and_starts_do_not_matter_and_the_curve_is_smooth(
    arm, monkeypatch
):
    outcomes = read_wide(shared_file("data/ctn0051.csv")).arms[arm].outcomes
    subjects = Subjects(as_records(outcomes)).distinct()[0]
    model, alphas = JointModel.robins(subjects, 3, Trait()), np.arange(-6, 6.1, 0.5)
    totals = curve(model, alphas)
    assert np.all(np.diff(totals) > 0)
    assert np.abs(np.diff(totals, 2)).max() < 0.6  # a change of mode makes this 2
    assert_allclose(curve(JointModel.robins(subjects, 3, Trait(64)), [0]), totals[12], atol=0.005)
    for sigma in (0.3, 8.0):
        monkeypatch.setattr(estimator, "FIRST_SIGMA", sigma)
        assert_allclose(curve(model, [0]), totals[12], atol=0.001)
