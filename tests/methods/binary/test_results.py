from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from api_schemas.methods import RESULT
from benchmarks.truths.binary import outcomes
from tests.methods.binary.trials import codes, quick_settings, run, two_arms
from tests.support.helpers import analyse, make_trial, resolve
from tiltwise.analysis.adapter import run_in_process
from tiltwise.data.trial import Trial
from tiltwise.inference.errors import FitError
from tiltwise.methods.binary.stats.estimator import Estimator

ALL_ESTIMANDS = [
    {"type": "total"},
    {"type": "visit"},
    {"type": "at_least", "count": 3},
    {"type": "run", "length": 2},
]


def comparison(result):
    return result.estimands[0].comparisons[0]


def curves(result):
    return [[arm.model_dump(exclude={"name"}) for arm in e.arms] for e in result.estimands]


def test_renaming_arms_changes_no_number():
    trial = two_arms()
    names = zip(trial.arms, ["zz", "<b>a</b>"], strict=True)
    renamed = Trial(trial.visits, tuple(replace(arm, name=name) for arm, name in names))
    before, after = run(trial, 30), run(renamed, 30)
    assert curves(before) == curves(after)
    assert comparison(before).lower == comparison(after).lower


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["percentile", "symmetric", "studentized", "symmetric_studentized"]
)
def test_changing_the_control_only_mirrors_the_difference(kind):
    one, other = (
        run(two_arms(), 40, control=c, interval={"type": kind}) for c in ("placebo", "drug")
    )
    assert curves(one) == curves(other)
    a, b = comparison(one), comparison(other)
    assert_allclose(a.estimate, -np.transpose(b.estimate), atol=1e-12)
    assert_allclose(a.lower, -np.transpose(b.upper), atol=1e-12)
    assert_allclose(a.p_value, np.transpose(b.p_value), atol=1e-9)


def test_leaving_an_arm_out_changes_no_number_of_the_others():
    trial = make_trial(a=outcomes(), b=outcomes(seed=1), c=outcomes(seed=2))
    three, two = run(trial, 20, control="b"), run(trial, 20, control="b", arms=["c", "b"])
    assert [c.arm for c in three.estimands[0].comparisons] == ["a", "c"]
    assert three.estimands[0].comparisons[1] == comparison(two)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["full", 1])
def test_an_arm_with_nothing_missing_has_a_flat_curve_at_its_mean_and_says_why(order):
    complete = np.nan_to_num(outcomes(), nan=1)
    trial = make_trial(whole=complete, gappy=outcomes())
    result = run(trial, 10, markov_order=order, estimands=ALL_ESTIMANDS)
    total, _, at_least, _ = (estimand.arms[0].estimate for estimand in result.estimands)
    assert total == [pytest.approx(complete.sum(axis=1).mean(), abs=1e-14)] * 3
    assert at_least == [(complete.sum(axis=1) >= 3).mean()] * 3
    assert result.arms[0].implied_missing_mean == [None] * 3
    assert "'whole'" in result.warnings[codes(result).index("nothing_missing")].message


@pytest.mark.parametrize("preset", ["recommended", "salbm"])
def test_one_visit_has_the_closed_form(preset):
    rows = [[1]] * 30 + [[0]] * 20 + [[None]] * 50
    result = run(make_trial(only=rows), 20, preset=preset)
    missing_mean = 1 / (1 + 20 / 30 * np.exp(-np.array(result.alphas)))
    assert_allclose(result.estimands[0].arms[0].estimate, 0.3 + 0.5 * missing_mean)
    pooled = result.arms[0].diagnostics.implied_pooled
    assert_allclose(pooled.missing_mean, missing_mean)
    assert_allclose(pooled.percent_difference, 100 * (missing_mean / 0.6 - 1), atol=1e-9)
    assert result.estimands[0].comparisons == []
    assert result.arms[0].diagnostics.fit is None


def test_two_visits_and_a_subject_never_seen_stay_in_the_denominator():
    rows = np.vstack([outcomes(99, 2), [[np.nan, np.nan]]])
    result = run(make_trial(only=rows), 10, alphas=[-60, 60])
    low, _, high = result.estimands[0].arms[0].estimate
    assert result.arms[0].n == 100
    assert (low, high) == pytest.approx(((rows == 1).sum() / 100, (rows != 0).sum() / 100))


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["recommended", "salbm"])
@pytest.mark.parametrize("order", ["full", 1])
@pytest.mark.parametrize("value", [0, 1])
def test_alpha_has_no_effect_where_everyone_seen_had_one_outcome(value, order, preset):
    rows = outcomes()
    rows[~np.isnan(rows[:, 2]), 2] = value
    result = run(
        make_trial(only=rows), 10, markov_order=order, preset=preset, estimands=ALL_ESTIMANDS
    )
    if preset == "recommended" or order == "full":
        assert_allclose(np.array(result.arms[0].visit_means)[:, 2], value, atol=1e-10)
    assert "'v3'" in result.warnings[codes(result).index("constant_visit")].message


def test_zero_replicates_give_null_intervals_and_no_verdict():
    result = run(two_arms())
    assert result.estimands[0].arms[0].lower is None
    assert (comparison(result).p_value, comparison(result).tipping.verdict) == (None, None)
    assert result.estimands[0].assumptions[0].comparisons[0].lower is None
    assert "too_few_replicates" not in codes(result)


def test_too_few_replicates_for_the_level_give_a_warning():
    assert "too_few_replicates" not in codes(run(two_arms(), 60, interval={"level": 0.8}))
    assert "too_few_replicates" in codes(run(two_arms(), 60, interval={"level": 0.99}))


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["recommended", "salbm"])
def test_posting_the_settings_again_repeats_the_result(preset):
    trial = two_arms()
    first = run(trial, 10, seed=None, preset=preset, every_visit=True, estimands=ALL_ESTIMANDS)
    sent = RESULT.validate_json(first.model_dump_json()).settings.model_dump(mode="json")
    assert analyse(trial, **sent).model_dump_json() == first.model_dump_json()


def test_the_grid_costs_one_fit_for_each_arm_and_replicate(monkeypatch):
    fits, estimate = [], Estimator.estimate
    monkeypatch.setattr(Estimator, "estimate", lambda *args: fits.append(1) or estimate(*args))
    result = run(two_arms(), 5, alphas={"from": -5, "to": 5, "step": 0.25})
    assert np.shape(comparison(result).lower) == (41, 41)
    assert len(fits) == 2 * (1 + 5 + 5)  # the estimate, the replicates and as many for the bias


def test_grids_are_indexed_by_the_controls_alpha_first():
    total = run(two_arms()).estimands[0]
    control, arm = (np.array(curve.estimate) for curve in total.arms)
    assert_array_equal(total.comparisons[0].estimate, arm[None, :] - control[:, None])


def test_every_visit_adds_the_means_and_their_running_totals():
    result = run(two_arms(), 10, every_visit=True)
    found = {estimand.name: estimand.arms[0].estimate for estimand in result.estimands}
    means = np.array(result.arms[0].visit_means)
    assert len(found) == 12
    assert_allclose(found["mean at v2"], means[:, 1])
    assert_allclose(found["total to v3"], means[:, :3].sum(axis=1))
    assert found["total to v5"] == found["total"]


def test_weights_and_subsets_of_visits():
    estimands = [
        {"type": "total", "visits": ["v2", "v4"], "weights": {"v4": 3, "v2": -1}},
        {"type": "visit", "visit": "v2"},
        {"type": "at_least", "count": 1, "visits": ["v2"]},
    ]
    result = run(two_arms(), estimands=estimands)
    weighted, visit, responder = (estimand.arms[1].estimate for estimand in result.estimands)
    means = np.array(result.arms[1].visit_means)
    assert_allclose(weighted, 3 * means[:, 3] - means[:, 1])
    assert visit == responder == means[:, 1].tolist()


@pytest.mark.parametrize("order", ["full", 1])
def test_alpha_weights_scale_alpha_visit_by_visit(order):
    def means(alpha, weights):
        result = run(two_arms(), markov_order=order, alphas=[alpha], alpha_weights=weights)
        return np.array(result.arms[0].visit_means)

    assert_allclose(means(1, [2] * 5), means(2, None), atol=1e-10)
    benchmark, tilted = means(3, [0, 0, 0, 0, 1])
    assert_allclose(tilted[:4], benchmark[:4], atol=1e-10)
    assert tilted[4] > benchmark[4] + 0.05


def test_implied_means_add_back_up_to_the_visit_means():
    trial = two_arms()
    arm, data = run(trial).arms[0], trial.arms[0].outcomes
    missed, implied = np.isnan(data).mean(axis=0), arm.diagnostics.implied_by_visit
    rebuilt = missed * implied.missing_mean + (1 - missed) * np.nanmean(data, axis=0)
    assert_allclose(rebuilt, arm.visit_means)
    assert_allclose(arm.implied_missing_mean, np.average(implied.missing_mean, 1, missed))


@pytest.mark.slow
@pytest.mark.parametrize("resample", ["subjects", "model"])
def test_simple_assumptions_have_the_textbook_standard_error(resample):
    trial = two_arms(n=200, n_visits=3)
    result = run(trial, bootstrap={"replicates": 600, "trees": 1, "resample": resample})
    mcar, as_0, _ = result.estimands[0].assumptions
    totals = [np.nansum(arm.outcomes, axis=1) for arm in trial.arms]
    assert mcar.arms[0].estimate == pytest.approx(np.nanmean(trial.arms[0].outcomes, axis=0).sum())
    assert as_0.comparisons[0].estimate == pytest.approx(totals[1].mean() - totals[0].mean())
    se = np.sqrt(sum(total.var() / 200 for total in totals))
    # An sd from 600 replicates is itself uncertain by 3%.
    assert as_0.comparisons[0].se == pytest.approx(se, rel=0.1)


def test_intervals_follow_from_the_exported_replicates():
    trial = two_arms()
    summary = run_in_process(resolve(trial, **quick_settings(trial, 50, preset="salbm")), trial)
    values, scales = (series.values for series in summary.replicates[:2])
    curve, centre = summary.result.estimands[0].arms[0], values.mean(axis=0)
    scale = np.nansum(trial.arms[0].outcomes, axis=1).std(ddof=1) / np.sqrt(120)
    reach = np.quantile(np.abs(values - centre)[:, 0] / scales[:, 0], 0.95) * scale
    assert (curve.lower[0], curve.upper[0]) == pytest.approx((centre[0] - reach, centre[0] + reach))


def with_a_rare_visit(n_seen):
    rows = outcomes()
    rows[:, 3] = np.nan
    rows[:n_seen, 3] = np.arange(n_seen) % 2
    return make_trial(sparse=rows)


def test_samples_with_nobody_seen_are_redrawn_and_counted():
    result = run(with_a_rare_visit(3), 200)
    assert 2 <= result.arms[0].diagnostics.redrawn_replicates <= 20  # about e^-3 of the draws
    assert "replicates_redrawn" in codes(result)


def test_too_many_redraws_fail_the_job_naming_arm_and_visit():
    with pytest.raises(FitError, match=r"'sparse'.*only 1 attended 'v4'"):
        run(with_a_rare_visit(1), 50)


def test_a_markov_model_that_cannot_fit_gives_a_warning():
    rows = np.random.default_rng(0).integers(2, size=(300, 6)).astype(float)
    rows[:, 5], rows[:20, 2] = rows[:, 0], np.nan
    result = run(make_trial(only=rows), markov_order=1)
    fit = result.arms[0].diagnostics.fit
    assert (fit.visits, fit.largest_gap) == (["v1", "v6"], pytest.approx(0.25, abs=0.02))
    assert "higher Markov order" in result.warnings[codes(result).index("poor_fit")].message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({}, None),
        ({"markov_order": 1, "estimands": ALL_ESTIMANDS}, None),
        ({"share_visits": False, "correct_responders": False}, None),
        ({"preset": "salbm", "replicates": 0}, None),
        ({"preset": "salbm"}, "'calibrate'), smoothing of the trees (the setting"),
        (
            {"markov_order": 1, "share_visits": False},
            ": one forest for many visits (the setting 'share_visits').",
        ),
        ({"markov_order": 1, "allow_for_bias": False}, ": an allowance for bias ("),
        (
            {"estimands": ALL_ESTIMANDS, "correct_responders": False},
            ": a correction of responders (",
        ),
    ],
)
def test_settings_whose_intervals_cover_too_seldom_are_named(settings, named):
    result = run(two_arms(n=40), **{"replicates": 2} | settings)
    messages = [w.message for w in result.warnings if w.code == "low_coverage_settings"]
    assert [named in message for message in messages] == ([True] if named else [])


def test_an_arm_with_over_a_third_missing_is_warned_of():
    third, more = ([[0], [1], [None]] * 20 + [[None]] * extra for extra in (0, 4))
    result = run(make_trial(a=third, b=more), 2)
    warning = result.warnings[codes(result).index("heavy_missingness")]
    assert "missing: 38% in arm 'b'." in warning.message
