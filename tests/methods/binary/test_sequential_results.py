"""Whole analyses with the sequential estimator: settings, covariates, benchmarks and warnings."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.methods.binary.trials import (
    REFERENCES,
    codes,
    message,
    run_sequential,
    two_arms,
    with_covariates,
    with_events,
)
from tests.support.helpers import make_trial, read_wide, resolve, shared_file
from tiltwise.methods.binary import steps
from tiltwise.methods.binary.stats.sequential import solver
from tiltwise.problems import Refusal

REFERENCE = json.loads((REFERENCES / "sequential.json").read_text())
COMPARED = {"method": "binary", "control": "placebo", "better": "higher", "seed": 1}
RUN = {"type": "run", "length": 2}
OTHERS = ["past_only", "mar", "complete_case", "no_self_censoring", "copy_reference"]


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda c: f"{c['data']}-{c['visits']}")
def test_without_the_long_memory_the_prototypes_figures_are_met(case):
    name = case["data"].removeprefix("../../")
    path = REFERENCES / name if name.startswith("synthetic") else shared_file(name)
    result = run_sequential(read_wide(path, case["visits"]), long_memory=False)
    for estimand, key in zip(result.estimands, ("total", "last_visit"), strict=True):
        for arm in estimand.arms:
            expected = case["arms"][arm.name][key]
            assert_allclose(arm.estimate, expected, rtol=0, atol=REFERENCE["tolerance"][key])


@pytest.mark.parametrize(
    ("n_visits", "settings", "estimator"),
    [
        (12, {}, "forest"),
        (13, {"markov_order": 3}, "forest"),
        (13, {}, "sequential"),
        (5, {"benchmark": "mar"}, "sequential"),
        (5, {"compare_benchmarks": ["mar"]}, "sequential"),
        (5, {"memory": 2}, "sequential"),
    ],
)
def test_the_forests_are_the_default_wherever_they_can_serve(n_visits, settings, estimator):
    trial = two_arms(n_visits=n_visits)
    analysis = resolve(trial, **COMPARED, **settings)
    assert analysis.estimator == estimator
    assert resolve(trial, **analysis.model_dump(by_alias=True)) == analysis


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"estimator": "forest", "covariates": ["age"]}, "covariates"),
        ({"estimator": "forest", "memory": 3}, "memory"),
        ({"estimator": "sequential", "markov_order": 1}, "markov_order"),
        ({"covariates": ["age"], "forest": {"trees": 5}}, "forest"),
        ({"memory": 2, "interval": {"type": "studentized"}}, "interval/type"),
        ({"benchmark": "mar", "long_memory": True}, "long_memory"),
        ({"benchmark": "past_only", "estimands": [RUN]}, "estimands/0"),
        ({"benchmark": "copy_reference", "arms": ["placebo"]}, "benchmark"),
        ({"compare_benchmarks": ["mar", "mar"]}, "compare_benchmarks/1"),
        ({"reason_weights": {"relapse": 1}}, "reason_weights"),
    ],
)
def test_a_setting_that_could_not_be_followed_is_refused(settings, field):
    with pytest.raises(Refusal) as refused:
        resolve(with_covariates(), **COMPARED, **settings)
    assert refused.value.problem.errors[0].pointer == f"/analysis/{field}"


def test_replicates_do_not_depend_on_how_they_are_divided():
    trial = with_covariates(40)
    settings = {"covariates": ["age"], "compare_benchmarks": ["copy_reference"]}
    analysis = resolve(trial, **COMPARED, **settings, alphas={"from": -2, "to": 2, "step": 0.4})
    fit = steps.fit(analysis, trial)
    whole, last = (steps.replicate(analysis, trial, fit, range(first, 4)) for first in (0, 3))
    for name, values in whole.items():
        assert_array_equal(values[3:], last[name])


def test_every_visit_adds_up_to_the_total_and_alpha_weights_act_by_visit():
    trial = two_arms(n=60, n_visits=3)
    result = run_sequential(trial, every_visit=True, alpha_weights=[0, 0, 1])
    total, _, *means = (np.array(each.arms[0].estimate) for each in result.estimands[:5])
    assert_allclose(np.sum(means, axis=0), total)
    assert np.ptp(means[1]) < 1e-6 < np.diff(means[2]).min()


@pytest.mark.slow
def test_adjusting_narrows_the_interval_when_a_covariate_predicts():
    trial = with_covariates()
    plain, adjusted = (run_sequential(trial, 60, covariates=c) for c in (None, ["age", "site"]))
    errors = [result.estimands[0].comparisons[0].se[1][1] for result in (plain, adjusted)]
    assert errors[1] < 0.75 * errors[0]
    assert adjusted.adjusted_for == ["age", "site"]


def test_with_nothing_missing_the_adjusted_difference_is_that_of_an_ancova():
    trial = with_covariates()
    trial = replace(
        trial, arms=tuple(replace(a, outcomes=np.nan_to_num(a.outcomes)) for a in trial.arms)
    )
    totals = np.concatenate([arm.outcomes.sum(axis=1) for arm in trial.arms])
    age = np.concatenate([arm.covariates["age"] for arm in trial.arms])
    rows = np.column_stack([np.repeat([0, 1], 100), np.ones(200), age])
    found = run_sequential(trial, covariates=["age"]).estimands[0].comparisons[0].estimate
    assert_allclose(found, np.linalg.lstsq(rows, totals)[0][0], atol=1e-7)


def test_each_cell_of_an_adjusted_grid_has_its_own_two_alphas():
    pair = run_sequential(with_covariates(), covariates=["site"]).estimands[1].comparisons[0]
    assert np.all(np.diff(pair.estimate, axis=0) < 0)
    assert np.all(np.diff(pair.estimate, axis=1) > 0)


@pytest.mark.parametrize("values", [([0.0, 0.0], [5.0, 5.0]), (["p", "q"], ["r", "s"])])
def test_a_covariate_that_is_fixed_by_the_arm_is_refused(values):
    trial = two_arms(n=40)
    arms = tuple(
        replace(arm, covariates={"x": np.resize(own, arm.n)})
        for arm, own in zip(trial.arms, values, strict=True)
    )
    with pytest.raises(Refusal, match="tell which arm"):
        resolve(replace(trial, arms=arms), **COMPARED, covariates=["x"])


def test_a_subject_without_a_covariate_stays_in_and_the_result_says_so():
    trial = with_covariates()
    trial.arms[0].covariates["age"][0] = np.nan
    result = run_sequential(trial, covariates=["age"])
    assert result.arms[0].n == 100
    assert "'age' for 1" in message(result, "covariates_filled")


def test_a_benchmark_compared_is_the_same_as_that_benchmark_chosen():
    trial, settings = two_arms(n=60, n_visits=3), {"estimands": [{"type": "total"}, RUN]}
    result = run_sequential(trial, 4, compare_benchmarks=OTHERS, alphas=[0], **settings)
    total, response = ({one.name: one for one in e.assumptions} for e in result.estimands)
    assert list(total)[:5] == OTHERS
    assert "past_only" not in response
    assert "left out for a response" in message(result, "benchmark_left_out")
    for name in OTHERS:
        alone = run_sequential(trial, 4, benchmark=name, alphas=[0]).estimands[0].comparisons[0]
        (compared,) = total[name].comparisons
        assert (compared.estimate, compared.se) == pytest.approx(
            (alone.estimate[0][0], alone.se[0][0])
        )


def test_a_benchmark_that_the_data_cannot_support_is_left_out_or_refused():
    trial = make_trial(only=[[1, None], [None, 0], [0, 1]] * 5)
    assert "has 5" in message(
        run_sequential(trial, compare_benchmarks=OTHERS[2:3]), "benchmark_left_out"
    )
    with pytest.raises(Refusal, match="seen at every visit"):
        run_sequential(trial, benchmark="complete_case")


def test_alpha_acts_only_through_the_reasons_that_have_weight():
    trial, alphas = with_events(), [-60, 0, 60]

    def reach(**weights):
        result = run_sequential(trial, alphas=alphas, reason_weights=weights)
        return np.ptp(result.estimands[0].arms[0].estimate)

    # Each reason has ten of sixty subjects, who each miss two visits.
    assert reach(**{"cut-off": 1, "relapse": 1}) == pytest.approx(40 / 60)
    assert reach(**{"cut-off": 0, "relapse": 1}) == pytest.approx(20 / 60)
    assert reach(**{"cut-off": 0, "relapse": 0}) == pytest.approx(0, abs=1e-6)
    with pytest.raises(Refusal, match="none for 'cut-off'"):
        reach(relapse=1)
    result = run_sequential(trial, reason_weights={"cut-off": 0, "relapse": 1, "typo": 2})
    assert "'typo'" in message(result, "reason_weights_unused")


def test_neighbouring_memories_are_those_of_their_own_analyses():
    trial = two_arms(n=60, n_visits=6)
    found = {one.memory: one.estimates[0] for one in run_sequential(trial).memory_comparison}
    assert list(found) == [2, 3, 4]
    longer = run_sequential(trial, memory=4).estimands[0].arms[0].estimate[1]
    assert found[4].estimate == pytest.approx(longer, abs=1e-6)


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    trial = two_arms(n=40)
    assert not {"not_converged", "replicates_not_converged"} & set(codes(run_sequential(trial, 3)))
    monkeypatch.setattr(solver, "MAX_PASSES", 2)
    result = run_sequential(trial, 3)
    assert "at alpha = -2, 0, 2" in message(result, "not_converged")
    assert "3 of the 3" in message(result, "replicates_not_converged")
    assert result.arms[0].diagnostics.sequential.converged == [False] * 3


def test_heavy_dropout_that_few_outcomes_inform_is_warned_of():
    rows = [[1, None, None, None]] * 30 + [[0, None, None, None]] * 2 + [[0, 1, 1, 0]] * 28
    result = run_sequential(make_trial(only=rows))
    assert "27% in" in message(result, "heavy_dropout")
    assert "from the 32 seen" in message(result, "few_inform_dropouts")
    lighter = [[1, None, None, None], [0, None, None, None]] * 10 + [[0, 1, 1, 0]] * 40
    found = codes(run_sequential(make_trial(only=lighter)))
    assert not {"heavy_dropout", "few_inform_dropouts"} & set(found)
