"""Interpolation, its error, and regions, on surfaces with known answers."""

import numpy as np
import pytest
from scipy.special import expit

from tiltwise.inference import surface
from tiltwise.inference.region import Axis, region_of

UNEVEN = np.array([-3, -1, -0.5, 0, 2, 4])


@pytest.mark.parametrize("point", [(0.3, 0.7), (-3, 4), (4, -3)], ids=str)
def test_the_slope_is_the_length_of_the_gradient_even_at_an_edge(point):
    found = surface.slope_at(UNEVEN, lambda x, y: 9 + 3 * x - 4 * y + x * y / 10, np.array(point))
    assert found == pytest.approx(np.hypot(3 + point[1] / 10, point[0] / 10 - 4))


@pytest.mark.parametrize("step", [0.25, 0.5, 1, 2.5])
def test_the_error_of_interpolation_is_of_the_size_of_the_true_one(step):
    def truth(control, arm):
        return expit(arm - 0.3) - expit(control + 0.2)

    alphas, points = np.arange(-10, 10.1, step), np.random.default_rng(0).uniform(-3, 3, (2, 400))
    grid = truth(alphas[:, None], alphas)
    actual = np.abs(surface.surface_through(alphas, grid)(*points) - truth(*points))
    stated = surface.interpolation_error(alphas, grid, *points)
    assert 1 < stated.mean() / actual.mean() < 6
    assert not surface.interpolation_error(alphas, grid, alphas, alphas[::-1]).any()


def test_a_plane_is_interpolated_without_error():
    points = np.random.default_rng(0).uniform(-3, 4, (2, 50))
    found = surface.interpolation_error(UNEVEN, np.add.outer(UNEVEN, 2 * UNEVEN) + 5, *points)
    assert found == pytest.approx(np.zeros(50), abs=1e-12)


def test_the_ends_of_a_gap_are_not_in_it():
    alphas = np.array([-5, -4, -3, 0, 1, 2.0])
    points = np.array([[-3, 1], [0, -3], [1, -2.9], [-0.1, 2]])
    assert list(surface.in_gap(alphas, points)) == [False, False, True, True]


def test_a_curve_with_an_undefined_value_takes_the_nearest():
    curve = surface.curve_through(np.array([-1, 0, 1.0]), np.array([np.nan, 5, 7]))
    assert list(curve(np.array([-0.4, 0.6]))) == [5, 7]


def test_a_search_that_meets_no_crossing_gives_none():
    assert surface.solved_crossing(UNEVEN, lambda x, y: 9 - x - y, np.ones(2)) is None


def region(control, arm, max_gap, values=UNEVEN):
    axes = Axis.of(UNEVEN, values), Axis.of(UNEVEN, UNEVEN)
    return region_of(UNEVEN, axes, (control, arm), max_gap)


@pytest.mark.parametrize(
    ("limits", "area"),
    [
        ((None, None, None), 49),
        (([-2.9, 3.9], [-2.5, 3.5], None), 6.8 * 6),
        (([-9, 9], [-0.37, 0.83], 1), 1.2 * 2),
        ((None, None, 1.3), 49 - 5.7**2),
    ],
    ids=str,
)
def test_a_regions_outline_encloses_its_area(limits, area):
    x, y = region(*limits).outline.T
    assert (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2 == pytest.approx(area)


def test_an_arm_with_nothing_missing_is_not_limited():
    found = region([0, 1], [1, 2], 0.1, values=np.full(6, np.nan))
    assert (*found.outline.min(axis=0), *found.outline.max(axis=0)) == pytest.approx((-3, 1, 4, 2))
