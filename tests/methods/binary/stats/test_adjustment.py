"""Standardising for covariates, against regressions on the subjects' own values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression, LogisticRegression

from tiltwise.methods.binary.stats.adjustment import Adjustment


@pytest.mark.parametrize("is_chance", [False, True])
def test_adjusted_means_are_scikit_learns_mean_predictions(is_chance):
    rng, arm = np.random.default_rng(0), np.repeat([0, 1, 2], 40)
    sites = np.eye(3)[rng.integers(3, size=120)]  # every level, so they repeat the intercept
    covariates = np.column_stack([rng.standard_normal(120) + arm / 2, sites])
    values, counts = rng.beta(2 + (covariates[:, 0] > 0) + arm, 2), rng.poisson(1, 120) * 1.0
    basis = np.column_stack([np.ones(120), covariates]) * counts[:, None]
    sums = np.array([values[arm == a] @ basis[arm == a] for a in range(3)])
    found = Adjustment(np.split(covariates, 3)).means(
        sums[None], np.split(counts, 3), is_chance=is_chance
    )

    def rows(arms):
        return np.column_stack([arms == 1, arms == 2, covariates[:, :-1]])

    if is_chance:  # A fraction is a 1 and a 0, with these weights.
        weights = np.append(counts * values, counts * (1 - values))
        model = LogisticRegression(C=1e12, tol=1e-10, solver="newton-cholesky")
        model.fit(np.tile(rows(arm), (2, 1)), np.repeat([1, 0], 120), weights)
        predictions = [model.predict_proba(rows(np.full(120, a)))[:, 1] for a in range(3)]
    else:
        model = LinearRegression().fit(rows(arm), values, counts)
        predictions = [model.predict(rows(np.full(120, a))) for a in range(3)]
    assert_allclose(found[0], np.average(predictions, axis=1, weights=counts), atol=1e-6)


def test_an_arm_without_events_keeps_its_mean_of_zero():
    covariates = np.random.default_rng(0).standard_normal((2, 20, 1))
    values = np.array([np.zeros(20), covariates[1, :, 0] > 0])  # and the other is separated
    sums = np.stack([values.sum(axis=1), (values * covariates[..., 0]).sum(axis=1)], axis=-1)
    found = Adjustment(list(covariates)).means(sums[None], np.ones((2, 20)), is_chance=True)[0]
    assert found[0] == 0
    assert found[1] == pytest.approx(np.mean(covariates > 0), abs=0.1)


def test_a_rare_outcome_that_a_covariate_nearly_decides_is_still_fitted():
    """From the arms' plain means, Newton's first step overshoots here."""
    covariate = np.r_[np.zeros(197), np.ones(3)][:, None]
    values = np.r_[np.full(197, 0.001), np.full(3, 0.9)]
    sums = np.array([[[values.sum(), values @ covariate[:, 0]]] * 2])
    means = Adjustment([covariate] * 2).means(sums, [np.ones(200)] * 2, is_chance=True)
    assert np.allclose(means, values.mean(), atol=1e-6)
