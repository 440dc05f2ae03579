"""The exact route against a twin that lists every future, and against known truths."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.truths.losses import Design
from benchmarks.twins import losses as twin
from tests.losses.trials import assumed, cell, run, settings_for, subjects
from tiltwise.inference.followed import After
from tiltwise.methods.counts.stats.rate_ratio import Exact, Imputed
from tiltwise.methods.time_to_event.stats import exact, imputed

ALPHAS = np.array([-0.6, 0.9])
SMALL = Design(n=30, rate=1.2, effect=-0.3, losing=(0.5, 0.7), unit=10, stopping=1.0)
MIXES = [["MAR"], ["JR"], ["RD"], ["MAR", "JR", "RD"]]


def small(kind, mix, seed=3):
    rng = np.random.default_rng(seed)
    own = subjects(SMALL.trial(rng, kind), **settings_for(kind, covariates=["age"]))
    after = rng.choice([After[name] for name in mix], len(own.arm))
    return replace(own, after=after, stratum=rng.integers(2 if kind == "event" else 1, size=60))


@pytest.mark.slow
@pytest.mark.parametrize("mix", MIXES, ids="+".join)
def test_the_hazard_ratio_and_the_log_rank_test_are_the_twins(mix):
    own = small("event", mix)
    slow = twin.Times(own)
    ours = exact.HazardRatio(own, efron=False).parts(ALPHAS[None], 1)[0]
    assert ours == pytest.approx(slow.analyse(twin.cox, ALPHAS), rel=1e-5)
    excess, *variances = slow.analyse(twin.log_rank, ALPHAS)
    assert np.ravel(exact.LogRank(own).compare(ALPHAS[None], 1)) == pytest.approx(
        [excess, sum(variances)], rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("mix", MIXES, ids="+".join)
@pytest.mark.parametrize("model", ["by_arm", "cox"])
@pytest.mark.parametrize("reading", ["rmst", "survival"])
def test_what_is_read_from_the_curves_is_the_twins(reading, model, mix):
    own = small("event", mix)
    ours = exact.CurveReading(exact.Curves(own, model), reading, 75).compare(ALPHAS[None], 1)
    slow = twin.Times(own, by_arm=model == "by_arm")
    difference, *variances = slow.analyse(twin.curve_difference(reading, 75), ALPHAS)
    assert np.ravel(ours) == pytest.approx([difference, sum(variances)], rel=1e-5)


@pytest.mark.parametrize("mix", [*MIXES, ["CR"], ["CR", "RD"]], ids="+".join)
def test_the_rate_ratio_is_the_twins(mix):
    own = small("count", mix)
    ours = np.delete(Exact(own, observed_information=True).parts(ALPHAS[None], 1)[0], 1)
    assert ours == pytest.approx(twin.Counts(own).analyse(ALPHAS), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["event", "count"])
@pytest.mark.parametrize("strategy", ["MAR", "RD"])
def test_the_true_assumption_recovers_what_was_hidden_and_the_data_alone_do_not(kind, strategy):
    design = Design(n=4000, effect=-0.6, losing=(0.5, 0.9), alphas=(0.0, 1.0), unit=1)
    if strategy == "RD":
        design = replace(design, alphas=(0.0, 0.0), stopping=0.5, off_treatment=(0.0, 0.9))
    asked = {"covariates": ["age"], "compare_strategies": []}
    truth = cell(run(kind, design.whole(kind, 30_000), alphas=[0], **asked))[0]
    trial = design.trial(np.random.default_rng(2), kind)
    result = run(kind, trial, alphas=[1], strategy=strategy, **asked)
    estimate, se = cell(result, *design.alphas)
    assert estimate == pytest.approx(truth, abs=3 * se)
    assert np.log(assumed(result, "observed").estimate) < truth - 4 * se


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.floats(-2, 2), st.floats(0.01, 2))
def test_within_an_imputation_a_higher_alpha_only_adds_events(seed, alpha, rise):
    rng, low, high = np.random.default_rng(seed), np.full(2, alpha), np.full(2, alpha + rise)
    own = small("event", ["MAR", "JR"])
    draw = imputed.Imputation(own, "cox", rng.poisson(1, 60) + 0.0, 1 - rng.random(60))
    fewer, more = draw.completed(low), draw.completed(high)
    assert (own.time <= more.time).all()
    assert (more.time <= fewer.time).all()
    assert (fewer.time <= own.planned).all()
    assert (own.events <= fewer.events).all()
    assert (fewer.events <= more.events).all()
    own = small("count", ["MAR", "JR", "CR"])
    draw = Imputed(own, False, rng)
    assert (own.events <= draw.counts(low)).all()
    assert (draw.counts(low) <= draw.counts(high)).all()
    assert (draw.counts(high) == own.events)[~own.lost].all()


@pytest.mark.parametrize("seed", [480, 530, 805, 895])
def test_small_trials_whose_likelihood_is_not_concave_at_the_start_reach_its_top(seed):
    trial = Design(n=20, unit=1).trial(np.random.default_rng([1, seed]), "count")
    own = subjects(trial, **settings_for("count", covariates=["age"]))
    wanted = twin.Counts(own).parameters[1]
    assert Exact(own, False).compare(np.zeros((1, 2)), 1).estimate == pytest.approx(
        wanted, abs=1e-4
    )
