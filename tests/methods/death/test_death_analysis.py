"""Whole death analyses: directions, symmetries, edge cases and known truth."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from api_schemas.methods import RESULT
from benchmarks.truths.death import World
from benchmarks.twins import death as twin
from tests.methods.death.trials import edited, reference
from tests.support.helpers import analyse, resolve
from tiltwise.analysis.adapter import adapter_for, run_in_process
from tiltwise.analysis.provenance import provenance_of
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.errors import FitError
from tiltwise.inference.streams import replicate_stream
from tiltwise.methods.death import steps as death
from tiltwise.methods.death.stats import grid_sampler, ranking, residuals
from tiltwise.methods.death.steps.setup import set_up

TRIAL = reference("synthetic").trial
SETTINGS = reference("synthetic").settings | {
    "alphas": [-0.2, 0.1],
    "imputations": 5,
    "bootstrap": {"replicates": 20},
}
MODELS = [{}, {"bounds": [20, 80]}, {"residuals": "kernel"}]


def run(trial=TRIAL, **settings):
    return analyse(trial, **SETTINGS | settings)


def grid(result, estimand=0, field="estimate"):
    return np.array(getattr(result.estimands[estimand].comparisons[0], field), dtype=float)


def codes(result):
    return {warning.code for warning in result.warnings}


def tiny(control, treated, **settings):
    """A trial of one visit from (survival time, outcome) pairs. The duration is 10."""
    arms = tuple(
        Arm(name, position, np.array(rows, float)[:, 1:], survival=np.array(rows, float)[:, 0])
        for position, (name, rows) in enumerate({"0": control, "1": treated}.items())
    )
    own = {"duration": 10, "endpoint": {"y": 1}, "baseline": None, "covariates": None}
    return run(Trial(("y",), arms), **own | settings)


def test_a_trial_small_enough_to_count_by_hand():
    control = [(2, None), (10, None), (99, 5)]
    treated = [(4, None), (99, 3), (99, 4), (99, 7)]
    # Each treated patient's wins less losses: -1, 1, 1 and 3; with lower better, -1, 3, 3 and 1.
    higher, lower = (tiny(control, treated, better=better) for better in ("higher", "lower"))
    assert_allclose(grid(higher), 4 / 12)
    assert_allclose(grid(lower), 6 / 12)
    assert_allclose([grid(higher, 1), grid(lower, 1)], 14 / 3 - 5)
    assert [q.estimate[0].value for q in higher.arms[1].quantiles] == [3, 4, 7]
    assert [q.estimate[0].value for q in lower.arms[1].quantiles] == [7, 4, 3]
    median = lower.arms[0].quantiles[1].estimate[0]
    assert (median.kind, median.value) == ("death_time", 10)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_a_positive_alpha_raises_the_endpoint_whichever_way_is_better(model):
    higher, lower = (run(**model, better=better) for better in ("higher", "lower"))
    for ours, theirs in zip(higher.arms, lower.arms, strict=True):
        assert (np.diff(ours.implied_missing_mean) > 0).all()
        assert ours.implied_missing_mean == theirs.implied_missing_mean
    assert_array_equal(grid(higher, 1), grid(lower, 1))
    assert (np.diff(grid(higher), axis=1) > 0).all()
    assert (np.diff(grid(higher), axis=0) < 0).all()
    assert (np.diff(grid(lower), axis=1) < 0).all()
    assert [estimand.better for estimand in lower.estimands[:3]] == ["higher", "lower", "lower"]
    assert higher.estimands[1].comparisons[0].conclusion[1][1] == "benefit"
    assert lower.estimands[1].comparisons[0].conclusion[1][1] == "harm"


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_negating_the_endpoint_and_the_alphas_and_the_direction_changes_nothing(model):
    negated = {visit: -weight for visit, weight in SETTINGS["endpoint"].items()}
    higher = run(**model)
    lower = run(**model, better="lower", endpoint=negated, alphas=[0.2, -0.1])
    for field in ("estimate", "lower", "upper", "p_value"):
        assert_allclose(grid(lower, 0, field)[::-1, ::-1], grid(higher, 0, field), atol=1e-12)
    for estimand in range(1, len(higher.estimands)):
        mirrored = -grid(lower, estimand, "upper")[::-1, ::-1]
        assert_allclose(mirrored, grid(higher, estimand, "lower"), atol=1e-9)
    for ours, theirs in zip(higher.arms[0].quantiles, lower.arms[0].quantiles, strict=True):
        for field in ("estimate", "lower", "upper"):
            for a, b in zip(getattr(ours, field), getattr(theirs, field)[::-1], strict=True):
                assert a.kind == b.kind
                assert a.value == pytest.approx(b.value * (-1 if a.kind == "endpoint" else 1))
    curve, mirror = higher.arms[0].composite_curve, lower.arms[0].composite_curve
    assert_allclose(mirror.endpoint, np.negative(curve.endpoint), atol=1e-9)
    assert_allclose(mirror.share[::-1], curve.share)


def test_changing_the_control_mirrors_the_grids():
    one, other = run(), run(control="1")
    for estimand in range(2):
        assert_allclose(grid(other, estimand), -grid(one, estimand).T)
        assert_allclose(grid(other, estimand, "lower"), -grid(one, estimand, "upper").T)
        assert_allclose(grid(other, estimand, "mc_error"), grid(one, estimand, "mc_error").T)
    for name, errors in one.imputation_error:
        assert_allclose(getattr(other.imputation_error, name), np.transpose(errors))
    assert "survival_lower_in_arm" in codes(other) - codes(one)


@pytest.mark.parametrize("control", ["0", "1"])
def test_exported_replicates_give_the_reported_standard_errors(control):
    summary = run_in_process(resolve(TRIAL, **SETTINGS | {"control": control}), TRIAL)
    theta, *means = summary.replicates
    assert (theta.estimand, theta.control) == ("theta", control)
    assert_allclose(theta.values.std(axis=0, ddof=1), grid(summary.result, 0, "se"))
    by_control, by_arm = np.diff(theta.values, axis=1), np.diff(theta.values, axis=2)
    assert by_control.max() <= 0 <= by_arm.min()
    assert_array_equal(np.sign(theta.values.mean(axis=0)), np.sign(grid(summary.result)))
    for series, curve in zip(means, summary.result.estimands[1].arms, strict=True):
        assert series.arm == curve.name
        assert_allclose(series.values.std(axis=0, ddof=1), curve.se)


def test_replicates_made_in_other_chunks_for_other_settings_give_the_same_result():
    earlier = resolve(TRIAL, **SETTINGS | {"bootstrap": {"replicates": 12}})
    changes = {
        "control": "1",
        "interval": {"level": 0.8},
        "estimands": [{"type": "theta", "margin": 0.1}, {"type": "sace", "shift": -1}],
    }
    later = resolve(TRIAL, **SETTINGS | changes)
    assert later.replicate_settings() == earlier.replicate_settings()
    steps = adapter_for("death")
    fit = steps.fit(earlier, TRIAL)
    chunks = [
        steps.replicate(analysis, TRIAL, fit, numbers)
        for analysis, numbers in [
            (earlier, range(5)),
            (earlier, range(5, 12)),
            (later, range(12, 20)),
        ]
    ]
    joined = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    reused = steps.summarise(later, TRIAL, fit, joined, provenance_of(TRIAL)).result
    assert reused == run(**changes)
    assert later.whole_workload(TRIAL).replicate_values == sum(v[0].size for v in joined.values())


@pytest.mark.parametrize("model", MODELS)
def test_posting_the_settings_again_repeats_the_result(model):
    result = run(**model, seed=None, alphas=None, covariates=None)
    text = result.model_dump_json()
    assert analyse(TRIAL, **json.loads(text)["settings"]) == result == RESULT.validate_json(text)


def test_two_of_three_arms_can_be_chosen():
    third = Arm("other", 2, np.zeros((3, 4)))
    result = run(Trial(TRIAL.visits, (*TRIAL.arms, third)), arms=["1", "0"])
    assert result.estimands == run().estimands


def test_outcomes_recorded_for_the_dead_are_not_used():
    outcomes = TRIAL.arms[0].outcomes.copy()
    outcomes[TRIAL.arms[0].survival <= 180, 1:] = 0
    result, clean = (run(t, bounds=[20, 80]) for t in (edited(TRIAL, outcomes=outcomes), TRIAL))
    assert (result.estimands, result.arms) == (clean.estimands, clean.arms)
    assert "deaths_with_last_visit" in codes(result) - codes(clean)


def test_a_category_is_the_same_as_its_dummy_variables():
    def with_covariates(make):
        return Trial(TRIAL.visits, tuple(replace(a, covariates=make(a.n)) for a in TRIAL.arms))

    def sites(n):
        return np.array(["north", "east", "south"])[np.arange(n) % 3]

    labelled = with_covariates(lambda n: {"site": sites(n)})
    coded = with_covariates(lambda n: {s: 1.0 * (sites(n) == s) for s in ("north", "south")})
    ours, theirs = run(labelled, covariates=None), run(coded, covariates=None)
    assert ours.estimands == theirs.estimands
    assert [(c.term, c.role) for c in ours.arms[0].diagnostics.models[1].coefficients] == [
        ("intercept", "intercept"),
        ("y0", "baseline"),
        ("site=north", "covariate"),
        ("site=south", "covariate"),
        ("y1", "previous_visit"),
    ]


@pytest.mark.parametrize("n_missing", [1, 3])
def test_one_visit_without_predictors_shifts_the_mean_by_alpha_times_the_variance(n_missing):
    values = [1.0, 4, 5, 9, 11, 2, 8, 3]
    rows = [(99, y) for y in values] + [(99, None)] * n_missing + [(3, None)]
    result = tiny(rows, rows)
    expected = np.mean(values) + np.array(result.alphas) * np.var(values, ddof=1)
    assert_allclose(result.arms[0].implied_missing_mean, expected)


def test_with_nothing_to_impute_every_cell_is_the_same_and_no_model_is_fitted():
    result = tiny([(99, 1), (3, None), (99, 4)], [(99, 2), (99, 6)])
    assert_allclose(grid(result), 4 / 6)
    assert (grid(result, 0, "se") == grid(result, 0, "se")[0, 0]).all()
    assert_array_equal(result.imputation_error.theta, 0)
    assert [arm.diagnostics.models for arm in result.arms] == [[], []]
    assert result.arms[0].implied_missing_mean == [None] * 3
    assert "nothing_to_impute" in codes(result)


def test_an_arm_with_nobody_to_impute_needs_no_completers():
    result = tiny([(99, 1)], [(99, y) for y in (2, 6, 0, 3, 9, 5, 4, None)])
    assert [len(arm.diagnostics.models) for arm in result.arms] == [0, 1]
    assert (grid(result) == grid(result)[0]).all()
    messages = {warning.code: warning.message for warning in result.warnings}
    assert "arm '0'" in messages["nothing_to_impute_in_arm"]
    assert "nothing_to_impute" not in messages


def test_lower_survival_is_a_matter_of_shares_and_not_of_counts():
    result = tiny([(99, 1), (99, 2)], [(99, 3), (99, 4), (99, 5), (3, None)])
    messages = {warning.code: warning.message for warning in result.warnings}
    assert messages["survival_lower_in_arm"].startswith("A smaller share survives in arm '1'")


def test_only_the_summary_of_theta_says_what_theta_is():
    summaries = [estimand.comparisons[0].tipping.summary for estimand in run().estimands]
    assert ["theta, ranks subjects" in summary for summary in summaries] == [True, *[False] * 6]


def test_survivors_coded_with_the_duration_get_a_warning_and_theta_alone():
    result = tiny([(10, 1), (3, None)], [(10, 2), (10, 6)], alphas=None)
    assert [estimand.type for estimand in result.estimands] == ["theta"]
    assert grid(result).item() == 0.5
    assert "no_survivors" in codes(result)


def test_an_arm_without_survivors_loses_to_one_without_deaths():
    result = tiny([(1, None), (3, None)], [(99, 2), (99, 6)])
    assert_array_equal(grid(result), 1)
    # Two against two show nothing: the exact lower limit for 2 of 2 is the square root of 0.025.
    assert grid(result, 0, "lower") == pytest.approx(2 * 0.025**0.5 - 1)
    assert (np.array(result.estimands[0].comparisons[0].conclusion) == "inconclusive").all()
    assert result.arms[0].composite_curve.endpoint == []
    assert {"no_survivors_in_arm", "zero_standard_error"} <= codes(result)


def test_replicates_without_survivors_are_left_out_of_the_survivors_intervals():
    result = tiny([(99, 1)] + [(t, None) for t in range(5)], [(99, 2), (99, 6), (99, 3)])
    assert (grid(result, 1, "se") > 0).all()
    assert "replicates_without_survivors" in codes(result)


def test_failed_resamples_are_redrawn_and_counted():
    rows = [(99, y) for y in (1, 4, 5, 9, 11, None, None, None)] + [(3, None)] * 12
    result = tiny(rows, [(99, 1), (99, 2)], bootstrap={"replicates": 300})
    assert 0 < result.arms[0].diagnostics.redrawn_resamples <= 30
    assert result.arms[1].diagnostics.redrawn_resamples == 0
    assert "resamples_redrawn" in codes(result)


@pytest.mark.slow
def test_a_level_with_one_completer_does_not_stop_the_bootstrap():
    outcomes = TRIAL.arms[0].outcomes
    rare = np.arange(len(outcomes)) == np.flatnonzero(~np.isnan(outcomes).any(axis=1))[0]
    trial = edited(TRIAL, covariates={**TRIAL.arms[0].covariates, "female": 1.0 * rare})
    result, plain = (run(each, bootstrap={"replicates": 200}) for each in (trial, TRIAL))
    # 37% of resamples lack that completer, so each replicate takes 0.58 more of them.
    assert result.arms[0].diagnostics.redrawn_resamples == pytest.approx(116, abs=45)
    assert_allclose(grid(result, 0, "se"), grid(plain, 0, "se"), rtol=0.2)


def test_too_many_failed_resamples_fail_the_analysis_however_it_is_split():
    outcomes = np.array([1, 4, 9, np.nan, np.nan, np.nan, np.nan])[:, None]
    arms = (Arm(str(k), k, outcomes, survival=np.full(7, 99.0)) for k in range(2))
    trial, settings = Trial(("v",), tuple(arms)), {"duration": 10, "endpoint": {"v": 1}}
    settings |= {"method": "death", "control": "0", "better": "higher", "seed": 1}
    analysis = resolve(trial, **settings, bootstrap={"replicates": 80})
    with pytest.raises(FitError, match=r"more than 10% .* In the last resample: .*completers"):
        run_in_process(analysis, trial)
    chunks = [death.replicate(analysis, trial, {}, range(i, i + 1)) for i in range(80)]
    joined = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    with pytest.raises(FitError, match="more than 10%"):
        death.summarise(analysis, trial, death.fit(analysis, trial), joined, provenance_of(trial))


@pytest.mark.parametrize("replicates", [0, 1])
def test_without_replicates_there_are_estimates_and_no_intervals(replicates):
    result = run(bootstrap={"replicates": replicates})
    assert_array_equal(grid(result), grid(run()))
    assert all(e.comparisons[0].tipping.verdict is None for e in result.estimands)
    assert result.arms[0].quantiles[0].lower is None


@pytest.mark.slow
def test_the_imputation_error_is_the_spread_between_seeds():
    results = [run(seed=seed, imputations=20, bootstrap={"replicates": 0}) for seed in range(100)]
    for estimand, name in enumerate(["theta", "survivor_difference"]):
        reported = np.mean([getattr(r.imputation_error, name) for r in results], axis=0)
        spread = np.std([grid(r, estimand) for r in results], axis=0, ddof=1)
        assert_allclose(reported, spread, rtol=4 / np.sqrt(2 * 99))


def test_one_imputation_has_no_measurable_error():
    result = run(imputations=1)
    assert result.imputation_error.theta[0][0] is None
    assert result.estimands[0].comparisons[0].tipping.verdict is not None


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_rounding_error_does_not_tell_equal_survivors_apart(better):
    result = tiny([(99, 0.1)] * 3, [(99, 0.1)] * 10, better=better)
    assert_array_equal(grid(result, 1), 0)
    assert result.estimands[1].comparisons[0].conclusion == [["inconclusive"] * 3] * 3


def test_one_vast_endpoint_does_not_tie_the_others():
    result = tiny([(99, 1), (99, 2), (99, 1e30)], [(99, 3), (99, 4)])
    assert_allclose(grid(result), 2 / 6)


def test_the_residual_checks_come_in_order_and_are_capped():
    world = World()
    trial = world.trial(3000, np.random.default_rng(0))
    result = analyse(trial, **world.settings, imputations=1, bootstrap={"replicates": 0}, seed=0)
    model = result.arms[0].diagnostics.models[1]
    assert model.n > len(model.residuals) == len(model.fitted) == 1000
    assert np.polyfit(model.normal_quantiles, model.residuals, 1)[0] == pytest.approx(
        model.sigma, rel=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [None, (0, 100)])
def test_a_large_trial_recovers_the_truth_at_the_true_alphas_and_not_at_the_benchmark(bounds):
    world, rng = World(deltas=(0.1, -0.1), bounds=bounds), np.random.default_rng(0)
    truth = world.truth(100_000, rng) if bounds is None else world.truth(30_000, rng)
    settings = {"imputations": 2, "bootstrap": {"replicates": 0}, "seed": 0}
    result = analyse(world.trial(10_000, rng), **world.settings, **settings)
    # About three standard errors of the comparison.
    for estimand, (name, tolerance) in enumerate(
        {"theta": 0.03, "survivor_difference": 0.5}.items()
    ):
        assert abs(grid(result, estimand)[2, 0] - truth[name]) < tolerance
        assert abs(grid(result, estimand)[1, 1] - truth[name]) > tolerance


def test_a_whole_replicate_agrees_with_the_slow_twin():
    own = {"visits": ["y0", "y2", "y3"], "endpoint": {"y0": -1, "y3": 1}, "bounds": [20, 80]}
    analysis = resolve(TRIAL, **SETTINGS | own | {"imputations": 300})
    trial = analysis.select(TRIAL)
    setup, fast = set_up(analysis, trial), death.replicate(analysis, trial, {}, range(1))
    streams = [replicate_stream(analysis.seed, arm, 0) for arm in range(2)]
    theta, _, means = twin.replicate(
        setup.patients, setup.plan, [], np.linspace(-3, 3, 121), streams
    )
    # Both have the same resamples, so they differ by Monte Carlo error: five times its sd.
    assert_allclose(fast["pair 0 1/theta"][0], theta, atol=5 * 0.03 * np.sqrt(2 / 300))
    assert_allclose(
        [fast["arm 0/mean"][0], fast["arm 1/mean"][0]], means, atol=5 * 0.6 * np.sqrt(2 / 300)
    )


def test_warming_compiles_every_signature_that_an_analysis_needs():
    kernels = [
        kernel
        for module in (grid_sampler, ranking, residuals)
        for kernel in vars(module).values()
        if hasattr(kernel, "signatures")
    ]
    death.warm()
    assert [len(kernel.signatures) for kernel in kernels] == [1] * 5
    run(residuals="kernel", bounds=[20, 80], imputations=1, alphas=[0])
    tiny([(99, y) for y in (2, 6, 0, 3, 9, 5, 4, None)], [(3, None)], residuals="kernel")
    assert [len(kernel.signatures) for kernel in kernels] == [1] * 5
