"""The scales of ratios, against derivatives taken numerically."""

import numpy as np
import pytest

from tiltwise.inference.contrasts import linked_sample
from tiltwise.inference.intervals import Sample

LINKS = {"ratio": np.log, "odds_ratio": lambda share: np.log(share / (1 - share))}


@pytest.mark.parametrize("contrast", LINKS)
def test_errors_follow_the_slope_of_the_link(contrast):
    link, shares = LINKS[contrast], np.array([0.1, 0.5, 0.8])
    replicates, errors = np.array([shares * 0.9, shares * 1.1]), np.array([0.01, 0.02, 0.03])
    sample = Sample(shares, replicates, errors, np.array([errors, errors]), noise=errors / 10)
    found = linked_sample(sample, contrast, 1000)

    def slope(at):
        return (link(at + 1e-6) - link(at - 1e-6)) / 2e-6

    assert found.estimate == pytest.approx(link(shares))
    assert found.replicates == pytest.approx(link(replicates))
    assert found.scale == pytest.approx(errors * slope(shares))
    assert found.noise == pytest.approx(errors / 10 * slope(shares))
    assert found.replicate_scales == pytest.approx(errors * slope(replicates))


@pytest.mark.parametrize(
    ("contrast", "estimate", "expected"),
    [
        ("ratio", 0.5, [0.01, 1]),
        ("odds_ratio", 0.5, [0.01, 0.99]),
        ("odds_ratio", 0.004, [0.002, 0.99]),
        ("odds_ratio", 0.996, [0.01, 0.998]),
    ],
)
def test_a_replicate_with_no_event_has_half_of_one_or_half_the_estimate(
    contrast, estimate, expected
):
    found = linked_sample(Sample(np.array([estimate]), np.array([[0.0], [1.0]])), contrast, 50)
    assert found.replicates.ravel() == pytest.approx(LINKS[contrast](np.array(expected)))


@pytest.mark.parametrize("contrast", LINKS)
def test_a_gap_between_two_estimators_is_that_of_their_links(contrast):
    sample = Sample(np.array([0.3]), np.empty((0, 1)), gap=np.array([-0.2]))
    expected = LINKS[contrast](0.2) - LINKS[contrast](0.4)
    assert linked_sample(sample, contrast, 50).gap == pytest.approx([expected])
