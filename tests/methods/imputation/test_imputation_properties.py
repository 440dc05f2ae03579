"""What must hold for any trial, tried on seeded ones."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tiltwise
from benchmarks.twins import imputation as twin
from tests.methods.imputation.trials import (
    PLAIN,
    changed,
    codes,
    inline,
    small_trial,
    with_events,
    with_values,
)
from tests.support.helpers import analyse, make_trial, resolve
from tiltwise.analysis.adapter import adapter_for
from tiltwise.inference.errors import FitError
from tiltwise.problems import Refusal

INFERENCES = [
    {"inference": "jackknife"},
    {"inference": "bootstrap", "bootstrap": {"replicates": 60}},
    {"inference": "bayes", "imputations": 40},
    {"inference": "approximate_bayes", "imputations": 40},
]
EACH_INFERENCE = pytest.mark.parametrize("inference", INFERENCES, ids=lambda one: one["inference"])
SEEDS = pytest.mark.parametrize("seed", range(3))


def run(trial, **settings):
    return analyse(trial, **PLAIN | settings)


def grids(trial, **settings):
    [pair] = run(trial, **settings).estimands[0].comparisons
    return np.array([pair.estimate, pair.se])


def rescaled(trial, factor, shift=0.0):
    arms = (replace(arm, outcomes=factor * arm.outcomes + shift) for arm in trial.arms)
    return replace(trial, arms=tuple(arms))


@EACH_INFERENCE
@pytest.mark.parametrize(("factor", "shift"), [(1e-7, 0), (1e8, 0), (1, 1e6)])
def test_the_units_and_origin_of_the_score_do_not_matter(inference, factor, shift):
    trial, settings = small_trial(), inference | {"strategy": "RTB_mean", "covariates": ["age"]}
    found = grids(rescaled(trial, factor, shift), **settings, alphas=[2 * factor])
    assert_allclose(found / factor, grids(trial, **settings, alphas=[2]), atol=1e-6)


@SEEDS
def test_the_order_of_subjects_and_arms_does_not_matter_to_the_jackknife(seed):
    trial, rng = small_trial(seed=seed), np.random.default_rng(seed)
    arms = (
        replace(a.take(rng.permutation(a.n)), position=1 - a.position) for a in trial.arms[::-1]
    )
    settings = {"strategy": "CIR", "covariance_by_arm": True, "alphas": [1], "covariates": ["site"]}
    found = grids(replace(trial, arms=tuple(arms)), **settings)
    assert_allclose(found, grids(trial, **settings), atol=1e-6)


@SEEDS
def test_conditional_means_under_mar_give_the_mmrms_estimates(seed):
    result = run(small_trial(seed=seed), covariates=["site", "age"], covariates_by_visit=True)
    for ancova, mmrm in zip(result.by_visit, result.mmrm.visits, strict=True):
        found, expected = ([e.estimate for e in v.ls_means + v.differences] for v in (ancova, mmrm))
        assert_allclose(found, expected, atol=1e-8)


@EACH_INFERENCE
def test_with_nothing_missing_no_strategy_or_delta_matters(inference):
    trial = small_trial(leaving=0)
    result = run(trial, **inference, strategy="JR", alphas=[-3, 3])
    data = twin.Data.of(trial, "JR")
    [pair], (estimate, variance) = (
        result.estimands[0].comparisons,
        twin.ancova(data, data.changes, [0]),
    )
    assert_allclose(pair.estimate, estimate.item())
    if "imputations" in inference:
        assert_allclose(pair.se, np.sqrt(variance.item()))
    assert "nothing_missing" in [one.code for one in result.warnings]


@EACH_INFERENCE
@pytest.mark.parametrize("n", [16, 40])
def test_the_table_by_visit_repeats_the_grids_cell_without_delta(inference, n):
    result = run(small_trial(n=n), **inference, strategy="JR")
    [pair], [last] = result.estimands[0].comparisons, result.by_visit[-1].differences
    for name in ("estimate", "se", "lower", "upper", "p_value"):
        assert getattr(last, name) == pytest.approx(getattr(pair, name)[0][0]), name


@EACH_INFERENCE
def test_the_tipping_point_is_exact_on_a_coarse_grid(inference):
    trial = small_trial(n=40, seed=1)
    nearest = run(trial, **inference, alphas=[-20, 20]).estimands[0].comparisons[0].tipping.nearest
    there = run(trial, **inference, alphas=[nearest.alpha_control, nearest.alpha_arm])
    row, column = (
        np.abs(np.subtract(there.alphas, one)).argmin()
        for one in (nearest.alpha_control, nearest.alpha_arm)
    )
    assert there.estimands[0].comparisons[0].upper[row][column] == pytest.approx(0, abs=1e-6)


@EACH_INFERENCE
def test_a_draw_does_not_depend_on_the_chunk_that_it_is_in(inference):
    trial, steps = small_trial(), adapter_for("imputation")
    analysis = resolve(trial, **PLAIN | inference, strategy="JR", compare_strategies=["RTB"])
    fit = steps.fit(analysis, trial)
    whole, part = (steps.replicate(analysis, trial, fit, r) for r in (range(40), range(29, 35)))
    for name, values in part.items():
        assert_array_equal(values, whole[name][29:35])


def test_a_list_of_multiples_can_spell_out_the_named_shapes():
    trial = small_trial()
    for name, multiples in (("fixed", [1]), ("growing", [1, 2, 3])):
        assert_array_equal(
            grids(trial, delta=name, alphas=[2]), grids(trial, delta=multiples, alphas=[2])
        )


def test_a_hypothetical_strategy_is_mar_without_the_values_after_the_event():
    trial = with_events(small_trial(), {f"a{row}": ("v3", "rescue") for row in range(6)})
    blanked = with_values(trial, (slice(6), slice(2, None)), np.nan)
    found = grids(trial, strategies={"Rescue": "hypothetical"}, alphas=[2])
    assert_allclose(found, grids(blanked, strategy="MAR", alphas=[2]), atol=1e-10)


def test_an_arm_that_is_its_own_reference_is_imputed_as_under_mar():
    trial = small_trial()
    found = grids(trial, strategy="CR", references={"active": "active"})
    assert_allclose(found, grids(trial), atol=1e-10)


def test_one_visit_without_a_baseline_is_a_t_test_and_jumping_dilutes_it():
    rng = np.random.default_rng(0)
    control, active = rng.normal(5, 1, (40, 1)), rng.normal(4, 1, (40, 1))
    control[:4] = active[:10] = np.nan
    result = run(make_trial(control=control, active=active), baseline=None, strategy="JR")
    test, [mmrm] = (
        stats.ttest_ind(active[10:, 0], control[4:, 0]),
        result.mmrm.visits[0].differences,
    )
    assert (mmrm.df, mmrm.p_value) == pytest.approx((test.df, test.pvalue))
    assert result.by_visit[0].differences[0].estimate == pytest.approx(0.75 * mmrm.estimate)


def test_the_first_structure_that_can_be_fitted_is_used_and_named():
    trial = with_values(small_trial(n=40, leaving=0), (slice(20), 1), np.nan, arms=(0, 1))
    trial = with_values(trial, (slice(20, None), 3), np.nan, arms=(0, 1))
    result = run(trial, covariance=["us", "ar1h", "cs"])
    assert (result.models[0].structure, result.models[0].rejected[0].structure) == ("ar1h", "us")
    assert "covariance_fallback" in [one.code for one in result.warnings]
    assert result.by_visit == run(trial, covariance=["ar1h"]).by_visit


def test_a_subgroup_is_the_analysis_of_its_own_subjects():
    trial, settings = small_trial(n=60), {"strategy": "JR"}
    result = run(trial, **settings, covariates=["site", "age"], subgroups=["site"])
    north = replace(trial, arms=tuple(a.take(np.arange(0, 60, 2)) for a in trial.arms))
    estimate, se = grids(north, **settings, covariates=["age"]).ravel()
    [found] = result.subgroups[0].levels[0].comparisons
    assert (found.estimate, found.se) == pytest.approx((estimate, se))


def test_the_completed_datasets_give_the_result_when_analysed_by_hand():
    trial = small_trial()
    settings = PLAIN | {"inference": "bayes", "imputations": 40, "strategy": "JR", "alphas": [2]}
    result = tiltwise.analyze(inline(trial), **settings)
    rows = [
        r
        for r in csv.DictReader(io.StringIO(result.export("completed.csv").decode()))
        if r["visit"] == "v4"
    ]
    value, baseline, multiple = (
        np.array([float(r[name]) for r in rows]).reshape(40, -1)
        for name in ("value", "baseline", "delta_multiple")
    )
    is_active = np.array([r["arm"] == "active" for r in rows[:60]])
    z = np.column_stack([is_active, np.ones(60), baseline[0]])
    by_hand = np.linalg.lstsq(z, (value + 2 * multiple * is_active).T)[0][0].mean()
    assert result.estimands[0].comparisons[0].estimate[0][1] == pytest.approx(by_hand)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_a_ragged_little_trial_gives_finite_numbers_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    n, n_visits = int(rng.integers(3, 25)), int(rng.integers(2, 6))
    trial = small_trial(n, n_visits, seed, leaving=rng.uniform(0, 0.3))
    for a, arm in enumerate(trial.arms):
        gaps = (rng.random((n, n_visits)) < 0.1) & (np.arange(n_visits) > 0)
        trial = changed(trial, a, outcomes=np.where(gaps, np.nan, arm.outcomes.round()))
    if rng.random() < 0.5:
        who = [one for arm in trial.arms for one in arm.subjects if rng.random() < 0.3]
        trial = with_events(trial, {w: (f"v{rng.integers(2, n_visits + 1)}", "any") for w in who})
    settings = INFERENCES[seed % 4] | {
        "strategy": rng.choice(["MAR", "JR", "CIR", "RTB", "hypothetical", "retrieved_slope"]),
        "covariance_by_arm": bool(rng.random() < 0.3),
        "covariance": ["us"] if seed % 4 == 2 else ["us", "toeph", "ar1", "cs"],
        "covariates": ["site"] if rng.random() < 0.5 else None,
        "alphas": [-2, 2],
    }
    try:
        estimate, se = grids(trial, **settings)
    except (Refusal, FitError):
        return
    assert np.abs(estimate).max() < 100
    assert 0 < se.min() <= se.max() < 100


def test_an_assumption_that_clears_a_margin_is_not_said_to_show_benefit():
    estimands = [{"type": "change", "margin": 5}]
    trial = small_trial(leaving=0.3)
    result = run(trial, better="higher", compare_strategies=["JR"], estimands=estimands)
    [notice] = [one for one in result.warnings if one.code == "assumptions_disagree"]
    assert notice.message.endswith("but jump to reference shows non-inferiority.")


@pytest.mark.parametrize(
    ("reason", "warns"),
    [
        *((reason, True) for reason in ("Died", "DEATH_CV", "Fatal adverse event")),
        *((reason, False) for reason in ("Missed deadline", "Non-fatal stroke", "NON_FATAL_MI")),
    ],
)
def test_scores_imputed_after_a_death_are_pointed_out(reason, warns):
    result = run(with_events(small_trial(), {"a1": ("v3", reason)}))
    assert ("imputed_after_death" in codes(result)) is warns
