import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.truths.binary import chain, scheduled
from benchmarks.twins import binary as twins
from tests.methods.binary.trials import REFERENCES
from tiltwise.methods.binary.stats.estimands import Linear, Responder
from tiltwise.methods.binary.stats.tilt import FullModel, FullModelWithEmptyStrata, MarkovModel

LAWS = json.loads((REFERENCES / "laws.json").read_text())


def expectations(conditionals, order, log_odds, targets=None, responders=(), full=FullModel):
    n_visits = len(conditionals)
    log_odds = np.ones(n_visits) * np.reshape(log_odds, (len(log_odds), -1))
    if order is None:
        model = full(n_visits, log_odds, responders)
    else:
        model = MarkovModel(n_visits, order, log_odds, responders)
    return model.expectations(twins.as_product(conditionals, model.layout, targets))


def normalised(weights):
    weights = np.array(weights, dtype=float)
    return weights / weights.sum(axis=-1, keepdims=True)


def conditionals_of(table, order):
    """Those of an exact law."""
    conditionals = []
    for visit in range(table.ndim):
        forgotten = range(0 if order is None else max(0, visit - 2 * order - 1))
        conditionals.append(normalised(table.sum(axis=(*forgotten, *range(visit + 1, table.ndim)))))
    return conditionals


def random_conditionals(rng, n_visits, order, evenness=1.0):
    widest = n_visits if order is None else 2 * order + 1
    shapes = [(3,) * (min(visit, widest) + 1) for visit in range(n_visits)]
    return [normalised(rng.gamma(evenness, size=shape) + 1e-4) for shape in shapes]


@pytest.mark.parametrize("law", LAWS["laws"], ids=lambda law: law["name"])
def test_reference_laws_are_met(law):
    """Each law names its source, salbm 1.0 or a separate implementation, and the tolerances."""
    conditionals = [
        normalised(weights).reshape((3,) * round(np.log(3 * len(weights)) / np.log(3)))
        for weights in law["weights"]
    ]
    full = FullModelWithEmptyStrata if law["name"].startswith("empty") else FullModel
    found = expectations(conditionals, law["markov_order"], law["alphas"], full=full)
    assert_allclose(found.visit_means, law["visit_means"], rtol=0, atol=1e-10)
    if calibrated := law.get("calibrated"):
        targets = normalised(calibrated["counts"])
        found = expectations(conditionals, law["markov_order"], law["alphas"], targets)
        assert_allclose(found.visit_means, calibrated["visit_means"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("order", [None, 2])
def test_both_models_recover_the_known_truth_to_the_last_visit(order):
    """salbm 1.0 gives 0.6213 for the last visit of the Markov model."""
    conditionals = conditionals_of(chain(7, 0, -1.5, -1.6).observed_law(), order)
    found = expectations(conditionals, order, [-1.5]).visit_means[0]
    assert_allclose(found, LAWS["chain_truth"]["visit_means"], rtol=0, atol=1e-10)


@pytest.mark.parametrize("order", [None, 2, 3])
@pytest.mark.parametrize("make", [chain, scheduled])
def test_responders_are_exact_in_both_models(make, order):
    truth, counted = make(8, 0.3, 1.2), np.array([1, 0, 1, 1, 1, 1, 0, 1], dtype=bool)
    law = twins.chain_law(truth.transitions)
    cases = [
        (Responder("at_least", counted, 4), lambda y: np.array(y)[counted].sum() >= 4),
        (Responder("run", counted, 3), lambda y: "111" in "".join(map(str, np.array(y)[counted]))),
    ]
    conditionals = conditionals_of(truth.observed_law(), order)
    found = expectations(conditionals, order, [1.2], responders=[case[0] for case in cases])
    by_enumeration = [twins.expectation(law, function) for _, function in cases]
    assert_allclose(found.responders[0], by_enumeration, atol=1e-12)
    assert_allclose([truth.value(case[0]) for case in cases], by_enumeration, atol=1e-12)
    assert_allclose(truth.value(Linear(np.ones(8))), found.visit_means.sum(), atol=1e-12)


@given(
    st.sampled_from([(k, None) for k in (1, 2, 5, 6, 7)] + [(4, 1), (7, 1), (7, 2), (9, 3)]),
    st.integers(1, 10),
    st.booleans(),
    st.integers(0, 999),
)
def test_kernels_equal_their_slow_twins(shape, n_alphas, calibrate, seed):
    (n_visits, order), rng = shape, np.random.default_rng(seed)
    conditionals = random_conditionals(rng, n_visits, order)
    log_odds = np.vstack(
        [rng.normal(0, 3, (n_alphas, n_visits)), np.full((2, n_visits), [[-np.inf], [np.inf]])]
    )
    targets = normalised(rng.integers(1, 30, (n_visits, 3))) if calibrate else None
    found = expectations(conditionals, order, log_odds, targets).visit_means
    for row in (0, -3, -2, -1):
        if order is None:
            law = twins.full_model(twins.observed_law(conditionals, targets), log_odds[row])
        else:
            law = twins.chain_law(
                twins.markov_model(conditionals, order, log_odds[row], targets)[0]
            )
        assert_allclose(found[row], twins.visit_means(law), rtol=0, atol=1e-10)


@pytest.mark.parametrize("n_visits", [7, 8, 9, 10])
@pytest.mark.parametrize("alpha", [-np.inf, -0.7, 30])
def test_an_alpha_left_alone_in_its_lanes_has_the_same_bits_as_among_others(n_visits, alpha):
    conditionals = random_conditionals(np.random.default_rng(n_visits), n_visits, None)
    log_odds = np.outer([alpha, *range(7), alpha], np.linspace(0.5, 2, n_visits))
    found = expectations(conditionals, None, log_odds).visit_means
    assert found[0].tolist() == found[-1].tolist()


@given(st.integers(2, 5), st.integers(0, 999))
def test_the_rules_for_empty_strata_equal_their_slow_twin(n_visits, seed):
    rng = np.random.default_rng(seed)
    conditionals = []
    for full in random_conditionals(rng, n_visits, None):
        kept = (rng.random(full.shape) < 0.6) | (full == full.max(axis=-1, keepdims=True))
        kept[(0,) * (full.ndim - 1)] = True
        conditionals.append(normalised(full * kept))
    log_odds = rng.normal(0, 2, n_visits)
    found = expectations(conditionals, None, [log_odds], full=FullModelWithEmptyStrata)
    law = twins.full_model_with_empty_strata(twins.observed_law(conditionals), log_odds)
    assert_allclose(found.visit_means[0], twins.visit_means(law), rtol=0, atol=1e-12)


@given(st.sampled_from([None, 1, 2]), st.integers(0, 999))
def test_calibration_meets_the_fill_in_bounds_from_far_away(order, seed):
    """Even with lopsided conditionals, rare levels and visits that everyone attended."""
    rng = np.random.default_rng(seed)
    counts = rng.choice([1, 3, 1000, 100_000], (7, 3))
    counts[rng.random(7) < 0.3, 2] = 0
    targets, conditionals = normalised(counts), random_conditionals(rng, 7, order, evenness=0.1)
    low, middle, high = expectations(conditionals, order, [-1e300, 0, 1e300], targets).visit_means
    assert_allclose(low, targets[:, 1], rtol=0, atol=1e-10)
    assert_allclose(high, targets[:, 1] + targets[:, 2], rtol=0, atol=1e-10)
    assert np.all((low - 1e-10 <= middle) & (middle <= high + 1e-10))


def test_a_counter_agrees_with_reading_the_outcomes():
    paths, counted = np.array(list(itertools.product((0, 1), repeat=6))), np.ones(6, dtype=bool)
    for needed in range(1, 7):
        in_a_row = ["1" * needed in "".join(map(str, path)) for path in paths]
        assert Responder("run", counted, needed).of(paths).tolist() == in_a_row
        enough = (paths.sum(axis=1) >= needed).tolist()
        assert Responder("at_least", counted, needed).of(paths).tolist() == enough
