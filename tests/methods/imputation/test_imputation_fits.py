"""Fits that are hard to make: high correlations, many visits, and small sites."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from benchmarks.truths.imputation import KnownTrial
from tests.methods.imputation.trials import (
    ESTIMATES_ONLY,
    PLAIN,
    case,
    codes,
    small_trial,
    with_values,
)
from tests.support.helpers import analyse, make_trial, resolve
from tiltwise.inference.errors import FitError
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.stats import reml
from tiltwise.methods.imputation.stats.information import Information
from tiltwise.methods.imputation.steps.models import Model
from tiltwise.problems import Refusal

CASE = PLAIN | {"control": "Placebo", "baseline": "baseline"}


def weeks(*numbers):
    return ["baseline", *(f"week{number}" for number in numbers)]


def test_steep_slopes_with_little_noise_give_least_squares():
    trial = case("steep-slopes-little-noise", visits=weeks(2, 6, 12, 24, 36, 52, 78))
    result = analyse(trial, **CASE)
    [mmrm], [ancova] = result.mmrm.visits[-1].differences, result.by_visit[-1].differences
    found = [ancova.estimate, mmrm.estimate, mmrm.se, mmrm.df]
    assert found == pytest.approx([4243.497, 4243.497, 1577.750, 37], abs=1e-3)


def nearly_straight(noise, seed, n=25):
    rng, times = np.random.default_rng(seed), np.arange(7)
    arms = rng.normal(50, 5, (2, n, 1)) + rng.normal(0, 1, (2, n, 1)) * times
    control, active = arms + rng.normal(0, noise, (2, n, len(times)))
    return make_trial(control=control, active=active)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [1e-1, 1e-2, 3e-3, 1e-3])
@pytest.mark.parametrize("seed", range(2))
def test_complete_data_give_the_residual_covariance_however_correlated(noise, seed):
    trial = nearly_straight(noise, seed)
    mmrm, scores = analyse(trial, **PLAIN).mmrm, np.vstack([arm.outcomes for arm in trial.arms])
    z = np.column_stack([np.ones(50), np.arange(50) >= 25, scores[:, 0]])
    residuals = scores[:, 1:] - z @ np.linalg.lstsq(z, scores[:, 1:])[0]
    assert_allclose(mmrm.covariances[0].matrix, residuals.T @ residuals / 47, rtol=1e-5)
    [pair] = mmrm.visits[-1].differences
    assert (pair.df, pair.se_kenward_roger) == pytest.approx((47, pair.se), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("inference", [{}, {"inference": "bayes", "imputations": 20}])
@pytest.mark.parametrize("noise", [1e-2, 2e-3])
def test_highly_correlated_visits_recover_those_who_left(inference, noise):
    whole = nearly_straight(noise, seed=3)
    trial = with_values(whole, (slice(5), slice(4, None)), np.nan, arms=(0, 1))
    found, expected = (analyse(one, **PLAIN | inference).by_visit[-1] for one in (trial, whole))
    assert found.differences[0].estimate == pytest.approx(
        expected.differences[0].estimate, abs=noise
    )


def test_a_visit_that_repeats_another_is_named():
    trial = small_trial(leaving=0)
    for a, arm in enumerate(trial.arms):
        trial = with_values(trial, (slice(None), 2), arm.outcomes[:, 1] + 1, arms=(a,))
    with pytest.raises(FitError, match="no variance left at visit 'v3'"):
        analyse(trial, **PLAIN)


def test_a_last_visit_with_few_values_is_named_and_a_simpler_structure_takes_over():
    trial = case("interim-few-at-last-visit", visits=weeks(4, 8, 12, 16, 20))
    with pytest.raises(Refusal, match="6 values at visit 'week20'"):
        resolve(trial, **CASE)
    model = analyse(trial, **CASE, covariance=["us", "ar1"]).models[0]
    assert (model.structure, "week20" in model.rejected[0].reason) == ("ar1", True)


@pytest.mark.parametrize("estimation", ["reml", "ml"])
@pytest.mark.parametrize("structure", ["us", "toeph", "ar1", "adh", "sp_exp"])
def test_the_information_is_the_slope_of_the_gradient(structure, estimation):
    trial = KnownTrial(-2, gaps=0.15).draw(40, np.random.default_rng(1))
    settings = {"covariance": [structure], "estimation": estimation, "covariance_by_arm": True}
    if structure == "sp_exp":
        settings["visit_times"] = {"v2": 1, "v3": 2.5, "v4": 7, "v5": 8}
    cohort = Cohort(resolve(trial, **PLAIN | settings), trial)
    model = Model.fitted(cohort, cohort.scenarios[0])
    likelihood, own, parameters = (
        model.likelihood,
        model.optimum.structure,
        model.optimum.parameters,
    )

    def gradient(flat):
        at = flat.reshape(1, *parameters.shape)
        point = likelihood.evaluate(likelihood.whole, own.matrix(at))
        return own.gradient(at, point.gradient).ravel()

    slopes = approx_fprime(parameters.ravel(), gradient)
    assert_allclose(model.optimum.parameter_covariance @ slopes, np.eye(len(slopes)), atol=1e-4)
    point = likelihood.evaluate(likelihood.whole, model.optimum.covariances[None])
    information = Information(likelihood, likelihood.whole, own, parameters, point)
    given = information.adjusted_covariance(model.optimum.parameter_covariance)
    assert_allclose(given, information.adjusted_covariance(), atol=1e-10)


def test_rough_steps_end_at_the_same_optimum(monkeypatch):
    trial = KnownTrial(-2, n_visits=15, gaps=0.05).draw(40, np.random.default_rng(2))
    rough = analyse(trial, **PLAIN | ESTIMATES_ONLY).mmrm
    monkeypatch.setattr(reml, "_MAX_ROUGH_STEPS", 0)
    exact = analyse(trial, **PLAIN | ESTIMATES_ONLY).mmrm
    assert_allclose(rough.covariances[0].matrix, exact.covariances[0].matrix, rtol=1e-7)


def test_a_site_of_three_does_not_stop_the_bootstrap():
    trial = case("small-site-in-a-bootstrap", visits=weeks(4, 8, 12), covariates=["site"])
    settings = {"inference": "bootstrap", "bootstrap": {"replicates": 400}, "covariates": ["site"]}
    result = analyse(trial, **CASE | settings)
    assert result.by_visit[-1].differences[0].estimate == pytest.approx(-3.4491, abs=1e-4)
    assert "samples_redrawn" in codes(result)


@pytest.mark.parametrize("inference", ["bootstrap", "approximate_bayes"])
@pytest.mark.parametrize("reference_level", ["a small one", "z small one"])
def test_many_small_sites_leave_the_standard_error_near_the_mmrms(inference, reference_level):
    trial = KnownTrial(-2).draw(80, np.random.default_rng(5))
    sites = np.array([reference_level, *(f"small {k}" for k in range(19)), *["large"] * 60])
    trial = replace(trial, arms=tuple(replace(a, covariates={"site": sites}) for a in trial.arms))
    draws = {"bootstrap": {"replicates": 200}} if inference == "bootstrap" else {"imputations": 50}
    result = analyse(trial, **PLAIN | draws | {"inference": inference}, covariates=["site"])
    [found], [mmrm] = result.by_visit[-1].differences, result.mmrm.visits[-1].differences
    assert found.se == pytest.approx(mmrm.se, rel=0.2)
