"""Score intervals against SAS's published output, and against a numerical likelihood."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit, ndtri, xlogy

from tests.support.scores import score_limits
from tiltwise.inference.score_intervals import score_statistic
from tiltwise.inference.stratified import StratifiedTables, cmh_statistic

CONTRASTS = ["difference", "ratio", "odds_ratio"]
Z = ndtri(0.975)


def tables(x0, n0, x1, n1):
    return StratifiedTables(*(np.atleast_1d(one) * 1.0 for one in (x0, n0, x1, n1)))


def test_the_difference_has_the_limits_that_sas_prints():
    """PROC FREQ's Miettinen-Nurminen limits, from CAMIS's page on two proportions."""
    assert score_limits(tables(12, 77, 36, 154), "difference", Z) == pytest.approx(
        (-0.0361, 0.1775), abs=1e-4
    )


@pytest.mark.parametrize("contrast", CONTRASTS)
def test_against_no_effect_it_is_the_cmh_test(contrast):
    own = tables([25, 4, 0], [49, 10, 3], [20, 8, 0], [40, 12, 2])
    assert score_statistic(own, contrast, 0.0) == pytest.approx(cmh_statistic(own))


@pytest.mark.parametrize("contrast", CONTRASTS)
@pytest.mark.parametrize("seed", range(8))
def test_at_each_limit_pearsons_statistic_is_the_critical_one(contrast, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(5, 60, 2)
    x = rng.integers(1, n)
    for limit in score_limits(tables(x[0], n[0], x[1], n[1]), contrast, Z):
        in_arm, ends = {
            "difference": (lambda q, v: q + v, (max(0, -limit), min(1, 1 - limit))),
            "ratio": (lambda q, v: q * np.exp(v), (0, min(1, np.exp(-limit)))),
            "odds_ratio": (lambda q, v: expit(logit(q) + v), (0, 1)),
        }[contrast]

        def deviance(q, in_arm=in_arm, limit=limit):
            rates = np.array([q, in_arm(q, limit)])
            return -(xlogy(x, rates) + xlogy(n - x, 1 - rates)).sum()

        best = minimize_scalar(deviance, bounds=ends, options={"xatol": 1e-12}).x
        rates = np.array([best, in_arm(best, limit)])
        pearson = ((x - n * rates) ** 2 / (n * rates * (1 - rates))).sum()
        assert pearson * (n.sum() - 1) / n.sum() == pytest.approx(Z**2, rel=1e-5)


def test_tables_with_no_events_or_only_events_have_sound_limits():
    wilson = Z**2 * 40 / 39 / (20 + Z**2 * 40 / 39)
    for x in (0, 20):
        limits = score_limits(tables(x, 20, x, 20), "difference", Z)
        assert limits == pytest.approx((-wilson, wilson))
    assert score_limits(tables(0, 20, 20, 20), "difference", Z)[1] == 1
    for contrast in ("ratio", "odds_ratio"):
        lower, upper = score_limits(tables(0, 48, 4, 48), contrast, Z)
        assert (np.isfinite(lower), upper) == (True, np.inf)
