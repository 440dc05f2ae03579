"""Rubin's rules and the jackknife, against figures worked from their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tiltwise.inference.pooling import jackknife, monte_carlo_error, rubin

ESTIMATES, VARIANCES = np.array([[1.0], [2.0], [3.0]]), np.array([[1.0], [2.0], [3.0]])


def test_rubins_rules():
    pooled = rubin(ESTIMATES, VARIANCES)  # within 2, between 1, so 40% of 10/3 is lost
    found = pooled.estimate, pooled.scale**2, pooled.df, pooled.noise**2
    assert_allclose(np.ravel(found), [2, 10 / 3, 2 / 0.4**2, 1 / 3])


def test_barnard_and_rubins_degrees_of_freedom():
    observed = 11 / 13 * 10 * 0.6
    assert_allclose(rubin(ESTIMATES, VARIANCES, 10).df, 1 / (1 / 12.5 + 1 / observed))


def test_equal_imputations_give_the_complete_data_result_in_any_shape():
    pooled = rubin(np.full((7, 2, 3), 0.1), np.full((7, 2, 3), 4.0))
    assert (pooled.scale == 2).all()
    assert (pooled.df == np.inf).all()
    assert (pooled.noise == 0).all()
    assert pooled.replicates.shape == (0, 2, 3)


def test_the_jackknife_of_a_mean_is_its_usual_standard_error():
    values = np.random.default_rng(0).normal(size=9)
    deleted = (values.sum() - values[:, None]) / 8
    se = jackknife(values.mean(keepdims=True), deleted).scale
    assert se == pytest.approx(values.std(ddof=1) / 3)


def test_one_draw_has_an_unknown_monte_carlo_error():
    assert np.isnan(monte_carlo_error(ESTIMATES[:1])).all()
    assert monte_carlo_error(ESTIMATES) == pytest.approx(3**-0.5)


def test_the_degrees_of_freedom_do_not_depend_on_the_units():
    estimates, variances = np.array([[1.0], [2], [4]]), np.full((3, 1), 2.0)
    small, large = (rubin(k * estimates, k**2 * variances, 30).df for k in (1e-3, 1e3))
    assert small == pytest.approx(large)
