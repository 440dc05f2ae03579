"""Mantel-Haenszel estimates, against the textbook's for one table and by their invariances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2_contingency

from tiltwise.inference import stratified
from tiltwise.inference.stratified import StratifiedTables, cmh_statistic, mantel_haenszel

ONE = StratifiedTables(*np.array([[5.0], [20], [18], [30]]))
TEXTBOOK = {
    "difference": (0.35, 0.25 * 0.75 / 20 + 0.6 * 0.4 / 30),
    "ratio": (np.log(2.4), 1 / 5 - 1 / 20 + 1 / 18 - 1 / 30),
    "odds_ratio": (np.log(4.5), 1 / 5 + 1 / 15 + 1 / 18 + 1 / 12),
}


@pytest.mark.parametrize("contrast", TEXTBOOK)
def test_one_stratum_gives_the_textbook_and_two_copies_halve_the_variance(contrast):
    estimate, variance = TEXTBOOK[contrast]
    assert_allclose(mantel_haenszel(ONE, contrast), [estimate, variance])
    twice = StratifiedTables(*np.tile(ONE, 2))
    assert_allclose(mantel_haenszel(twice, contrast), [estimate, variance / 2])


def test_the_test_of_one_stratum_is_pearsons_with_n_less_one():
    pearson = chi2_contingency([[5, 15], [18, 12]], correction=False).statistic
    assert cmh_statistic(ONE) == pytest.approx(np.sqrt(pearson * 49 / 50))
    assert np.isnan(cmh_statistic(ONE._replace(x0=np.zeros(1), x1=np.zeros(1))))


def test_a_grid_takes_each_arms_counts_at_its_own_alpha_and_drops_a_stratum_with_one_arm():
    rng = np.random.default_rng(0)
    arm, strata = np.arange(90) % 3, np.arange(90) // 30
    strata[0] = 7
    responses = rng.random((4, 90)) < 0.5
    tables = stratified.tables_of(responses, strata, arm == 0, arm == 2)
    assert (tables.n0.tolist(), tables.n1.tolist()) == ([9, 10, 10], [10, 10, 10])
    grid = np.array(mantel_haenszel(stratified.every_pair(tables), "odds_ratio"))
    mixed = np.where(arm == 0, responses[1], responses[3])
    cell = mantel_haenszel(stratified.tables_of(mixed, strata, arm == 0, arm == 2), "odds_ratio")
    assert_allclose(grid[:, 1, 3], cell)


def test_a_table_with_one_responder_has_a_statistic():
    tables = StratifiedTables(*np.array([[0.0], [10], [1], [10]]))
    assert cmh_statistic(tables) == pytest.approx(1)
