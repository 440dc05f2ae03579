"""Results that could mislead must say so."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from tests.methods.binary.trials import codes, message, run, run_sequential, two_arms
from tests.support.helpers import make_trial, read_wide, shared_file
from tiltwise.methods.binary.report import Report, sequential_text, text
from tiltwise.methods.binary.stats.benchmarks import BENCHMARKS


def labels(result):
    return {each.name: each.label for each in result.estimands[0].assumptions}


def leaving_at_random(n, n_visits=24):
    """Subjects differ in a lasting way, and leave for good mostly after a 0 that was seen."""
    rng = np.random.default_rng(0)
    full = rng.random((n, n_visits)) < expit(0.5 + 2 * rng.standard_normal((n, 1)))
    leaves = rng.random(full.shape) < np.where(full, 0.01, 0.15)
    return full, np.where(leaves.cumsum(axis=1) - leaves > 0, np.nan, full)


@pytest.mark.slow
@pytest.mark.parametrize("name", BENCHMARKS)
def test_no_benchmark_depends_on_which_outcome_is_called_1(name):
    trial = two_arms(n=150, n_visits=5)
    swapped = replace(trial, arms=tuple(replace(a, outcomes=1 - a.outcomes) for a in trial.arms))
    ours, theirs = (
        np.array([a.estimate for a in run_sequential(t, benchmark=name).estimands[1].arms])
        for t in (trial, swapped)
    )
    assert_allclose(ours, 1 - theirs[:, ::-1], atol=1e-4)


@pytest.mark.slow
def test_with_several_solutions_the_grid_does_not_choose_and_the_result_warns():
    trial = read_wide(shared_file("data/ctn0051.csv")).select(["XR-NTX"], None)
    coarse, fine = (
        run_sequential(trial, benchmark="no_self_censoring", alphas=alphas)
        for alphas in ([5], [3.5, 5])
    )
    assert_allclose(*(result.estimands[0].arms[0].estimate[-1] for result in (coarse, fine)))
    assert "XR-NTX" in message(fine, "several_solutions")


def test_a_jump_between_solutions_is_warned_of_where_it_happens():
    trial = read_wide(shared_file("data/ctn0051.csv")).select(["BUP-NX"], None)
    result = run_sequential(trial, benchmark="no_self_censoring", alphas=[1, 2, 2.5, 4])
    assert "alpha = 2, 2.5, with" in message(result, "several_solutions")


def test_a_chain_that_forgets_the_subject_is_warned_of_in_its_row_too():
    full, seen = leaving_at_random(500)
    result = run_sequential(
        make_trial(only=seen),
        benchmark="past_only",
        compare_benchmarks=["mar", "past_only"],
        trait=False,
    )
    total, truth = result.estimands[0], full.sum(axis=1).mean()
    assert total.arms[0].estimate[result.alphas.index(0)] == pytest.approx(truth, abs=1)
    assert total.assumptions[0].arms[0].estimate > truth + 1
    assert "Missing at random" in message(result, "chain_forgets_subject")
    assert labels(result)["mar"].endswith("(see the warnings)")
    assert "past_only" not in labels(result)
    assert "Missing at random" in message(result, "compared_memory_sensitive")
    assert "heavy_dropout" in codes(result)
    assert "a Markov chain" in text._others(result)
    assert text.terms(result.settings).parameter_meaning.endswith("earlier records")


def test_by_default_the_chain_remembers_the_subject():
    full, seen = leaving_at_random(500)
    result = run_sequential(make_trial(only=seen), benchmark="mar", alphas=[0])
    assert result.settings.trait
    assert result.estimands[0].arms[0].estimate[0] == pytest.approx(
        full.sum(axis=1).mean(), abs=0.6
    )
    assert "chain_forgets_subject" not in codes(result)


def test_a_memory_that_spans_the_trial_forgets_nothing():
    result = run_sequential(
        make_trial(only=leaving_at_random(200, 4)[1]), benchmark="mar", memory=6, trait=False
    )
    assert "chain_forgets_subject" not in codes(result)
    assert sequential_text.memory(result.settings) == 3


@pytest.mark.parametrize("analyse", [run, run_sequential])
@pytest.mark.parametrize(
    ("weights", "n_warnings"), [([0, 0, 0], 2), ([1, 1, 0], 1), ([0, 0, 2], 0)]
)
def test_weights_that_switch_alpha_off_are_warned_of(analyse, weights, n_warnings):
    result = analyse(two_arms(n_visits=3), alpha_weights=weights)
    assert codes(result).count("alpha_switched_off") == n_warnings
    assert "stayed at the benchmark" in result.estimands[0].comparisons[0].tipping.summary


@pytest.mark.parametrize(("margin", "warns"), [(0.5, True), (0, False)])
def test_copy_reference_is_warned_of_for_non_inferiority(margin, warns):
    estimands = [{"type": "total", "margin": margin}]
    trial = two_arms(n_visits=3)
    result = run_sequential(trial, compare_benchmarks=["copy_reference"], estimands=estimands)
    assert ("favours_non_inferiority" in codes(result)) == warns
    assert ("warnings" in labels(result)["copy_reference"]) == warns


def test_a_covariate_that_nearly_reveals_the_arm_is_warned_of():
    trial = two_arms(n=40)
    sites = np.full(40, "p"), np.array(["p"] + ["q"] * 39)
    arms = tuple(replace(a, covariates={"site": s}) for a, s in zip(trial.arms, sites, strict=True))
    result = run_sequential(replace(trial, arms=arms), covariates=["site"])
    assert "95%" in message(result, "covariates_nearly_reveal_arm")


def test_a_serious_disagreement_reaches_the_headline_and_the_plausible_region():
    plausible = {"scale": "alpha", "arm": [-1, 1], "control": [-1, 1]}
    forest = {"trees": 5, "min_split": 10_000}
    result = run(two_arms(n=400, n_visits=6), 30, forest=forest, plausible=plausible)
    pair = result.estimands[0].comparisons[0]
    assert "a second estimator disagrees" in Report(result).caveat(pair)
    assert "a second estimator disagrees" in pair.tipping.plausible.summary
