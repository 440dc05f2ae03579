"""The product against its plain twin, and responders against textbook formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, root
from scipy.special import expit

from benchmarks.twins import imputation as twin
from tests.methods.imputation.trials import PLAIN, small_trial, with_events, with_values
from tests.support.helpers import analyse, resolve
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.steps.fitting import completed_trials

DELTAS = [-2, 0, 3]
SEVEN = ["MAR", "JR", "CR", "CIR", "LMCF", "RTB", "RTB_mean"]


def eventful(seed):
    """Each strategy in each arm, with gaps, values after events and subjects never seen again."""
    rng, trial = np.random.default_rng(seed), small_trial(n=36, seed=seed)
    trial = with_values(trial, (slice(30, 34), 1), np.nan, arms=(0, 1))
    trial = with_values(trial, (slice(2, 4), slice(1, None)), np.nan, arms=(0, 1))
    events = {}
    for arm in trial.arms:
        for row, strategy in enumerate(SEVEN * 2):
            events[arm.subjects[row]] = (
                f"v{rng.integers(3 if strategy == 'LMCF' else 2, 5)}",
                strategy,
            )
        trial = with_values(trial, (slice(0, 11), -1), np.nan, arms=(arm.position,))
    return with_events(trial, events)


@pytest.mark.parametrize(("seed", "by_arm"), [(1, False), (2, True)])
def test_the_jackknifes_grid_is_that_of_refitting_everything(seed, by_arm):
    trial, covariates = eventful(seed), ["site", "age"]
    settings = {"alphas": DELTAS, "covariates": covariates, "covariance_by_arm": by_arm}
    [pair] = analyse(trial, **PLAIN | settings).estimands[0].comparisons
    estimate, se = twin.jackknife(twin.Data.of(trial, None, covariates), DELTAS, by_arm)
    assert_allclose(pair.estimate, estimate, atol=1e-6)
    assert_allclose(pair.se, se, atol=1e-6)


def completed(trial, settings):
    analysis = resolve(trial, **PLAIN | settings)
    return np.array(list(completed_trials(Cohort(analysis, trial), range(analysis.imputations))))


def test_gibbs_imputation_agrees_within_monte_carlo_error():
    trial, n = eventful(3), 200
    settings = {"alphas": DELTAS, "inference": "bayes", "imputations": 4000}
    [pair] = analyse(trial, **PLAIN | settings).estimands[0].comparisons
    data = twin.Data.of(trial, None)
    estimate, se = twin.gibbs(data, DELTAS, n, np.random.default_rng(0))
    between = np.var([twin.ancova(data, y, [0])[0] for y in completed(trial, settings)[:n]])
    assert_allclose(pair.estimate, estimate, atol=4 * np.sqrt(between / n))
    assert_allclose(pair.se, se, atol=4 * between * np.sqrt(2 / n) / (2 * se.min()))


def pooled(found):
    """Rubin's estimate and standard error, from each imputation's estimate and variance."""
    estimates, variances = np.swapaxes(found, 0, 1)
    between = (1 + 1 / len(found)) * estimates.var(axis=0, ddof=1)
    return estimates.mean(axis=0), np.sqrt(variances.mean(axis=0) + between)


@pytest.mark.parametrize("inference", ["bayes", "approximate_bayes"])
def test_rubins_grid_is_that_of_an_ancova_for_each_cell_and_imputation(inference):
    trial = eventful(4)
    settings = {"alphas": DELTAS, "inference": inference, "imputations": 7, "covariates": ["age"]}
    [pair] = analyse(trial, **PLAIN | settings).estimands[0].comparisons
    data = twin.Data.of(trial, None, ["age"])
    estimate, se = pooled([twin.ancova(data, y, DELTAS) for y in completed(trial, settings)])
    assert_allclose(pair.estimate, estimate, atol=1e-10)
    assert_allclose(pair.se, se, atol=1e-10)


LINKS = {"difference": lambda p: p, "ratio": np.log, "odds_ratio": lambda p: np.log(p / (1 - p))}


def standardised(data, responses, link):
    z = np.column_stack([np.ones(len(responses)), data.arm, data.baseline - 20])
    beta = root(lambda b: z.T @ (responses - expit(z @ b)), np.zeros(3), tol=1e-13).x

    def contrast(b):
        control, active = (expit(z @ b + (a - data.arm) * b[1]).mean() for a in (0, 1))
        return link(active) - link(control)

    slope, p = approx_fprime(beta, contrast), expit(z @ beta)
    return contrast(beta), slope @ np.linalg.solve(z.T * (p * (1 - p)) @ z, slope)


def two_by_two(data, responses, link):
    """With one stratum, each Mantel-Haenszel variance is the delta method's."""
    p, n = np.bincount(data.arm, responses) / np.bincount(data.arm), np.bincount(data.arm)
    slopes = np.diag(approx_fprime(p, link))
    return link(p[1]) - link(p[0]), (slopes**2 * p * (1 - p) / n).sum()


@pytest.mark.parametrize("contrast", LINKS)
@pytest.mark.parametrize(("kind", "plain"), [("standardised", standardised), ("cmh", two_by_two)])
def test_a_responders_cell_is_the_textbook_analysis_of_each_imputation(kind, plain, contrast):
    trial = small_trial(n=60, seed=5)
    rule = {"type": "responder", "on": "percent_change", "at_most": -15}
    settings = {"alphas": DELTAS, "inference": "bayes", "imputations": 3, "strategy": "JR"}
    settings["estimands"] = [rule | {"analysis": kind, "contrast": contrast}]
    [pair] = analyse(trial, **PLAIN | settings).estimands[0].comparisons
    data = twin.Data.of(trial, "JR")
    shifts = np.isnan(data.changes[:, -1]) * np.where(data.arm, DELTAS[2], DELTAS[0])
    changes = completed(trial, settings)[:, :, -1] + shifts
    estimate, se = pooled(
        [plain(data, y <= -0.15 * data.baseline, LINKS[contrast]) for y in changes]
    )
    found = pair.estimate[0][2] if contrast == "difference" else np.log(pair.estimate[0][2])
    assert (found, pair.se[0][2]) == pytest.approx((estimate, se), rel=1e-5)
