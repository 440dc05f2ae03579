"""Holm's and Dunnett's adjustments, against worked answers and simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from tiltwise.inference.multiplicity import dunnett, holm

HALF = np.full((3, 3), 0.5) + np.eye(3) / 2


def test_holm_multiplies_in_order_and_never_falls():
    found = holm(np.array([0.04, 0.01, 0.03, 0.6]), 0.95)
    assert found.p_values == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert found.levels == pytest.approx(1 - 0.05 / np.array([3, 4, 3, 3]))
    assert holm(np.array([0.7, 0.8]), 0.95).p_values == pytest.approx([1, 1])


@given(st.lists(st.floats(0.0001, 0.09).map(lambda p: p + np.pi / 1e7), min_size=1, max_size=6))
def test_holms_level_passes_just_those_that_its_p_value_does(p_values):
    found = holm(np.array(p_values), 0.95)
    assert list(found.p_values < 0.05) == list(p_values < 1 - found.levels)


def test_a_comparison_without_a_p_value_still_counts():
    found = holm(np.array([np.nan, 0.03]), 0.95).p_values
    assert found == pytest.approx([np.nan, 0.06], nan_ok=True)


@pytest.mark.parametrize(("df", "critical"), [(10, 2.76), (30, 2.47), (np.inf, 2.35)])
def test_dunnetts_critical_value_is_that_of_the_usual_tables(df, critical):
    """Three arms and a control, all of one size, two-sided at 5%."""
    found = dunnett(np.full(3, 0.5), 0.95, HALF, np.full(3, df))
    assert stats.t.ppf(0.5 + found.levels / 2, df) == pytest.approx([critical] * 3, abs=0.006)


def test_dunnetts_p_value_follows_the_correlation_given():
    """A correlation of l_i l_j makes the comparisons independent, given one normal variable."""
    loadings, statistics = np.array([0.9, 0.8, 0.3]), np.array([2.2, 1.0, 3.1])
    spreads = np.sqrt(1 - loadings**2)

    def inside(shared, limit):
        above, below = ((side * limit - loadings * shared) / spreads for side in (1, -1))
        return stats.norm.pdf(shared) * np.prod(stats.norm.cdf(above) - stats.norm.cdf(below))

    expected = [1 - integrate.quad(inside, -9, 9, args=(one,))[0] for one in statistics]
    correlation = np.outer(loadings, loadings) + np.diag(spreads**2)
    found = dunnett(2 * stats.norm.sf(statistics), 0.95, correlation, np.full(3, np.inf))
    assert found.p_values == pytest.approx(expected, abs=3e-5)


def test_a_tiny_p_value_stays_between_its_own_and_bonferronis():
    found = dunnett(np.array([1e-12, 1, np.nan]), 0.95, HALF, np.full(3, 50)).p_values
    assert 1e-12 <= found[0] <= 3e-12
    assert found[1:] == pytest.approx([1, np.nan], nan_ok=True)
