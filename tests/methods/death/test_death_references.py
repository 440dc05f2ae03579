"""Every figure of the reference files, at the tolerance that the file states.

Keys named `package` are the output of idem 5.2. Those named `limit` or `method` come from a
separate implementation. Each file's `source` says how they were made.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri

from tests.methods.death.trials import reference
from tests.support.helpers import analyse, resolve
from tiltwise.analysis.provenance import provenance_of
from tiltwise.data.survival import describe_survival
from tiltwise.methods.death import steps as death
from tiltwise.methods.death.stats.impute import Completed, complete
from tiltwise.methods.death.stats.inputs import Imputations
from tiltwise.methods.death.stats.ranking import rank, theta_by_imputation
from tiltwise.methods.death.steps.setup import set_up

both_trials = pytest.mark.parametrize("name", ["synthetic", "abc"])


def close(actual, expected, tolerance):
    assert_allclose(actual, expected, atol=tolerance, rtol=0)


def quantile_table(result, field="estimate"):
    """Values and flags of a death time, both [arm][alpha][level]."""
    places = [[getattr(quantile, field) for quantile in arm.quantiles] for arm in result.arms]
    values = [[[place.value for place in row] for row in arm] for arm in places]
    dead = [[[place.kind == "death_time" for place in row] for row in arm] for arm in places]
    return np.swapaxes(values, 1, 2), np.swapaxes(dead, 1, 2)


@both_trials
def test_the_description_matches(name):
    ref = reference(name)
    expected = ref.figures["description"]
    result = analyse(ref.trial, **ref.settings)
    arms = result.survival.arms
    assert [arm.n for arm in arms] == expected["n"]
    assert [arm.deaths for arm in arms] == expected["deaths"]
    close(result.survival.log_rank.chi_square, expected["logrank_chi2"], expected["tolerance"])
    for index, arm in enumerate(arms):
        patterns = expected["survivor_patterns_1_is_observed"]
        counts = {pattern: both[index] for pattern, both in patterns.items() if both[index]}
        assert {pattern.pattern: pattern.count for pattern in arm.patterns} == counts
        steps = np.searchsorted(arm.curve.times, expected["survival_times"], side="right") - 1
        alive = np.array(arm.curve.alive)[steps]
        close(alive, expected["survival_probability"][index], expected["tolerance"])
    cohorts = result.settings.cohorts(ref.trial)
    ids = [int(i) for cohort in cohorts for i in np.array(cohort.arm.subjects)[cohort.to_impute]]
    assert sorted(ids) == expected["ids_to_impute"]
    assert describe_survival(ref.trial).log_rank == result.survival.log_rank


@both_trials
def test_the_imputation_models_match(name):
    ref = reference(name)
    for expected in ref.figures["fits"].values():
        result = analyse(ref.trial, **ref.settings, bounds=expected["bounds"])
        for arm, models in zip(result.arms, expected["package_by_arm"], strict=True):
            for ours, theirs in zip(arm.diagnostics.models, models, strict=True):
                assert (ours.visit, ours.n) == (theirs["visit"], theirs["n"])
                found = {c.term: c.estimate for c in ours.coefficients}
                assert found == pytest.approx(theirs["coefficients"], abs=expected["tolerance"])
                spreads = [ours.sigma, ours.bandwidth]
                close(spreads, [theirs["sigma"], theirs["h"]], expected["tolerance"])


def given_imputations(ref):
    """The two arms, completed with the endpoints that the package drew."""
    fixed = ref.figures["fixed_imputations"]
    draws = np.transpose(fixed["z_by_delta_imputation_id"], (2, 0, 1))
    cohorts = resolve(ref.trial, **ref.settings).cohorts(ref.trial)
    return [
        Completed(
            death_times=cohort.survival[~cohort.alive],
            observed=cohort.observed_endpoints,
            imputed=Imputations(draws[rows].mean(axis=2), draws[rows]),
            chain=None,
        )
        for cohort, rows in zip(cohorts, ref.columns(fixed["ids"]), strict=True)
    ]


def summarise_given(ref, monkeypatch, replicates=None, **settings):
    arms = iter(given_imputations(ref))
    monkeypatch.setattr("tiltwise.methods.death.steps.fitting.complete", lambda *_: next(arms))
    alphas = ref.figures["fixed_imputations"]["deltas"]
    analysis = resolve(ref.trial, **ref.settings | {"alphas": alphas} | settings)
    fit = death.fit(analysis, ref.trial)
    provenance = provenance_of(ref.trial)
    return death.summarise(analysis, ref.trial, fit, replicates or {}, provenance).result


@both_trials
def test_given_imputations_give_the_same_estimates(name, monkeypatch):
    ref = reference(name)
    fixed = ref.figures["fixed_imputations"]
    tolerance = fixed["tolerance"]
    result = summarise_given(ref, monkeypatch, quantiles=fixed["quantile_levels"])
    close(result.estimands[0].comparisons[0].estimate, fixed["package_theta"], tolerance)
    means = [arm.estimate for arm in result.estimands[1].arms]
    close(means, fixed["method_survivor_mean"], tolerance)
    package_means = np.array(fixed["package_survivor_mean_wrong_unless_delta_is_zero"])
    close(np.array(means)[:, 1], package_means[:, 1], tolerance)
    values, dead = quantile_table(result)
    close(values, fixed["package_quantiles"]["value"], tolerance)
    assert_array_equal(dead, fixed["package_quantiles"]["is_death_time"])

    order = set_up(result.settings, ref.trial).order
    each = theta_by_imputation(*(rank(arm, order) for arm in given_imputations(ref)), order)
    close(each, fixed["package_theta_by_imputation"], tolerance)

    ties = {key: fixed["margins"][key] for key in ("survival", "endpoint")}
    tied = summarise_given(ref, monkeypatch, ties=ties)
    close(tied.estimands[0].comparisons[0].estimate, fixed["margins"]["package_theta"], tolerance)


def given_replicates(fixed):
    """The package's replicates as we store ours. Its quantiles and means are at delta 0 only."""
    n = fixed["replicates"]
    stored = {"pair 0 1/theta": np.array(fixed["theta_replicates"])}
    for arm in range(2):
        quantiles = {
            key: np.repeat(np.array(values)[:, arm, :, None], 3, axis=2)
            for key, values in fixed["quantile_replicates"].items()
        }
        stored |= {
            f"arm {arm}/mean": np.outer(fixed["mean_difference_replicates"], [arm] * 3),
            f"arm {arm}/quantile_alive": ~quantiles["is_death_time"],
            f"arm {arm}/quantile_values": quantiles["value"],
            f"arm {arm}/redrawn": np.zeros(n, dtype=int),
        }
    return stored


@both_trials
def test_given_replicates_give_the_same_intervals(name, monkeypatch):
    ref = reference(name)
    fixed = ref.figures["fixed_bootstrap"]
    tolerance = fixed["tolerance"]
    shifts = [
        {"type": "sace", "name": str(index), "shift": row["alpha"]}
        for index, row in enumerate(fixed["package_sace"])
    ]
    settings = {"bootstrap": {"replicates": fixed["replicates"]}, "estimands": shifts}
    result = summarise_given(ref, monkeypatch, given_replicates(fixed), **settings)
    theta = result.estimands[0].comparisons[0]
    for ours, theirs in [("se", "sd"), ("lower", "lower"), ("upper", "upper"), ("p_value", "p")]:
        close(getattr(theta, ours), fixed[f"package_theta_{theirs}"], tolerance)
    for limit, expected in fixed["package_quantile_interval"].items():
        values, dead = quantile_table(result, limit)
        close(values[:, 1], expected["value"], tolerance)
        assert_array_equal(dead[:, 1], expected["is_death_time"])
    for estimand, expected in zip(result.estimands[1:], fixed["package_sace"], strict=True):
        sace = estimand.comparisons[0]
        effect = sace.estimate[1][1]
        close([effect, sace.p_value[1][1]], [expected["effect"], expected["p"]], tolerance)
        # The package multiplies the standard error by 1.96, and we by the exact quantile.
        offsets = (np.array([sace.lower[1][1], sace.upper[1][1]]) - effect) * 1.96 / ndtri(0.975)
        close(effect + offsets, [expected["lower"], expected["upper"]], tolerance)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "bounds"), [("synthetic", None), ("abc", [0, 100])])
def test_bootstrap_standard_errors_match(name, bounds):
    ref = reference(name)
    fixed, expected = ref.figures["fixed_imputations"], ref.figures["bootstrap_spread"]
    settings = {"alphas": fixed["deltas"], "imputations": 4, "bootstrap": {"replicates": 1000}}
    result = analyse(ref.trial, **ref.settings | settings, bounds=bounds)
    for estimand, key in zip(result.estimands, ["theta", "mean_difference"], strict=False):
        tolerance = expected["relative_tolerance"][key]
        assert_allclose(estimand.comparisons[0].se, expected[f"method_{key}_sd"], rtol=tolerance)


@pytest.mark.parametrize(
    ("name", "index"),
    [("synthetic", 0), ("synthetic", 1), ("synthetic", 2), ("abc", 0), ("abc", 1)],
)
def test_scenarios_match_the_package_and_the_limit(name, index):
    ref = reference(name)
    scenario = ref.figures["scenarios"][index]
    limit, package = scenario["limit"], scenario["package"]
    model = {key: scenario[key] for key in ("bounds", "residuals")}
    result = analyse(
        ref.trial, **ref.settings, **model, alphas=scenario["deltas"], imputations=2000
    )

    theta = result.estimands[0].comparisons[0].estimate
    close(theta, limit["theta"], limit["theta_tolerance"])
    close(theta, package["theta_mean"], package["theta_tolerance"])
    means = [arm.estimate for arm in result.estimands[1].arms]
    close(means, limit["survivor_mean"], limit["survivor_mean_tolerance"])
    package_means = package["survivor_mean_recomputed_from_its_imputations"]
    close(means, package_means, package["survivor_mean_tolerance"])
    values, dead = quantile_table(result)
    close(values, limit["quantile"], limit["quantile_tolerance"])
    assert_array_equal(dead, limit["quantile_is_death_time"])

    setup = set_up(result.settings, ref.trial)
    columns = ref.columns(limit["ids"])
    for patients, arm, rows in zip(setup.patients, result.arms, columns, strict=True):
        expected = np.array(limit["expected_z_by_id_delta"])[rows]
        ours = complete(patients, setup.plan, np.random.default_rng(0)).imputed.expected
        close(ours, expected, limit["expected_z_tolerance"])
        close(arm.implied_missing_mean, expected.mean(axis=0), limit["expected_z_tolerance"])
