"""A difference that is a plane, with intervals of -/+ 1, so that every crossing is known."""

import numpy as np
import pytest

from tiltwise.analysis.assemble import Assembler, Target
from tiltwise.analysis.results import ArmResult
from tiltwise.inference.intervals import Rule, Sample

ALPHAS = np.arange(-3.0, 4)


def compare(effect, better="higher", margin=0.0, noise=None, alphas=ALPHAS):
    """The difference is effect + alpha_arm - alpha_control / 2."""
    arms = [
        ArmResult(
            name=name,
            n=9,
            visit_means=None,
            implied_missing_mean=list(10 + alphas),
            observed_mean=12,
        )
        for name in ("old", "new")
    ]
    wobble = np.resize([-1.0, 1.0], (400, 1))
    samples = {
        "old": Sample(alphas / 2, alphas / 2 + 0 * wobble, noise=noise),
        "new": Sample(effect + alphas, effect + alphas + wobble, noise=noise),
    }
    assembler = Assembler(alphas, arms, "old", Rule("symmetric", 0.95))
    return assembler.estimand(Target("mean", "mean", "Mean", margin, better), samples).comparisons[
        0
    ]


def test_the_boundary_is_where_the_lower_limit_crosses_zero():
    tipping = compare(2.3).tipping
    assert tipping.verdict == "tips"
    assert len(tipping.boundary) == 10
    for point in tipping.boundary:
        assert 2.3 + point.alpha_arm - point.alpha_control / 2 == pytest.approx(1)
    nearest = tipping.nearest
    assert (nearest.alpha_control, nearest.alpha_arm) == pytest.approx((0.52, -1.04), abs=1e-3)
    assert (nearest.control.missing_mean, nearest.arm.missing_mean) == pytest.approx(
        (10.52, 8.96), abs=1e-3
    )
    assert nearest.distance == pytest.approx(1.3 / np.hypot(1, 0.5))
    assert nearest.estimate == pytest.approx(1)
    assert "new is better than old (difference 2.30, 95% interval 1.30 to 3.30)" in tipping.summary
    assert "9.0 in new (against 10.0 at the benchmark and 12.0" in tipping.summary


@pytest.mark.parametrize(
    ("effect", "better", "margin", "conclusion", "verdict", "words"),
    [
        (9, "higher", 0, "benefit", "holds_on_grid", "holds for every assumption tried"),
        (9, "lower", 0, "harm", "benefit_not_shown", "worse than old"),
        (-2, "lower", 0, "benefit", "tips", "better than old"),
        (0.5, "higher", 0, "inconclusive", "benefit_not_shown", "not shown to be better"),
        (1, "higher", 0, "inconclusive", "benefit_not_shown", "not shown to be better"),
        (-0.5, "higher", 2, "benefit", "tips", "non-inferior to old at a margin of 2"),
        (0.5, "lower", 2, "benefit", "tips", "non-inferior"),
        (2, "lower", 2, "inconclusive", "benefit_not_shown", "would show non-inferiority"),
        (-4, "higher", 2, "harm", "benefit_not_shown", "by more than 2"),
    ],
)
def test_the_verdict_follows_direction_and_margin(
    effect, better, margin, conclusion, verdict, words
):
    comparison = compare(effect, better, margin)
    assert (comparison.conclusion[3][3], comparison.tipping.verdict) == (conclusion, verdict)
    assert words in comparison.tipping.summary
    decided = np.array(comparison.conclusion) != "inconclusive"
    assert np.array_equal(np.array(comparison.p_value) < 0.05, decided)


@pytest.mark.parametrize(
    ("effect", "margin", "figures"),
    [
        (1.0004, 0, "difference 1.0004, 95% interval 0.0004 to 2.0004"),
        (0.999, 0, "difference 0.999, 95% interval -0.001 to 1.999"),
        (0.7502, 0.25, "difference 0.7502, 95% interval -0.2498 to 1.7502"),
        (1234.56, 0, "difference 1234.6, 95% interval 1233.6 to 1235.6"),
    ],
)
def test_rounding_never_puts_a_limit_on_the_margin(effect, margin, figures):
    assert figures in compare(effect, margin=margin).tipping.summary


@pytest.mark.parametrize("effect", [0, 5])
def test_the_benchmark_alone_is_not_called_a_range(effect):
    summary = compare(effect, alphas=np.zeros(1)).tipping.summary
    assert summary.endswith("). No other assumption was tried.")


def test_cells_within_monte_carlo_error_of_the_margin_are_flagged():
    comparison = compare(2.1, noise=np.full(7, 0.1))
    nearness = np.minimum(np.abs(comparison.lower), np.abs(comparison.upper))
    assert np.array_equal(comparison.too_close_to_call, nearness < 0.2)
    assert 0 < np.sum(comparison.too_close_to_call) < 49
