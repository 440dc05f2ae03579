"""The logistic solver, against scikit-learn's and against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from tiltwise.inference.logistic import fit_logistic, independent_columns

RNG = np.random.default_rng(0)
DESIGN = np.column_stack([np.ones(80), RNG.normal(size=(80, 2))])
RESPONSES = RNG.random((2, 3, 80)) < expit(DESIGN @ [0.3, 1, -0.5])


@pytest.mark.parametrize("precision", [0.0, 2.0])
def test_many_weighted_fits_are_each_scikit_learns(precision):
    weights = np.random.default_rng(1).integers(1, 4, 80).astype(float)
    fit = fit_logistic(
        DESIGN, RESPONSES, weights=weights, precisions=np.array([0, precision, precision])
    )
    assert fit.converged.all()
    for place in np.ndindex(2, 3):
        peer = LogisticRegression(C=1 / (precision or 1e-14), solver="newton-cholesky", tol=1e-12)
        peer.fit(DESIGN[:, 1:], RESPONSES[place], weights)
        assert_allclose(fit.coefficients[place], [*peer.intercept_, *peer.coef_[0]], atol=1e-8)


def test_a_two_by_two_table_has_woolfs_variance():
    design, sizes = np.array([[1.0, 0], [1, 1]]), np.array([20.0, 30])
    fit = fit_logistic(design, np.array([5, 18]) / sizes, weights=sizes)
    assert fit.coefficients[1] == pytest.approx(logit(0.6) - logit(0.25))
    assert np.linalg.inv(fit.information)[1, 1] == pytest.approx(1 / 5 + 1 / 15 + 1 / 18 + 1 / 12)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_covariates_unit_changes_only_its_coefficient(unit):
    plain, scaled = (fit_logistic(DESIGN * [1, u, 1], RESPONSES) for u in (1, unit))
    assert scaled.converged.all()
    assert_allclose(scaled.coefficients * [1, unit, 1], plain.coefficients, rtol=1e-9)


def test_a_fit_that_separates_is_marked_and_spoils_no_other():
    partly = np.where(DESIGN[:, 2] > 1, True, RESPONSES[0, 0])
    design = np.column_stack([DESIGN, DESIGN[:, 2] > 1])
    responses = np.array([DESIGN[:, 1] > 0, partly, np.zeros(80), RESPONSES[0, 1]])
    fit = fit_logistic(design, responses)
    assert fit.converged.tolist() == [False, False, False, True]
    assert_allclose(fit.coefficients[3], fit_logistic(design, responses[3]).coefficients)


def test_empty_and_repeated_columns_are_found():
    design = np.column_stack([DESIGN[:, 0], np.zeros(80), DESIGN[:, 1], 3 - DESIGN[:, 1]])
    assert independent_columns(design) == [0, 2]
    assert not fit_logistic(design, RESPONSES[0, 0]).converged
