"""Tipping points, gaps and plausible regions, on surfaces whose answers are known exactly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit, ndtri

from tiltwise.analysis.assemble import Assembler, Direct, Meaning, Target
from tiltwise.analysis.results import ArmResult
from tiltwise.analysis.unions import ANALYSIS
from tiltwise.analysis.words import Words
from tiltwise.inference.grids import gaps_of
from tiltwise.inference.intervals import Rule, Sample

WALD = Rule("wald", 0.95, report_scale=True)
WHOLE = np.arange(-4.0, 5)


def compare(difference, alphas=WHOLE, exact=False, meaning=None, calls=None, rule=WALD, **settings):
    """Intervals are the difference -/+ 1, and the missing values' mean is expit(alpha).

    calls : makes the formula a costly one, and gets the number of points of each call.
    """
    alphas = np.asarray(alphas, dtype=float)

    def at(control, arm):
        if calls is not None:
            calls.append(len(arm))
        values = difference(control, arm) + 0 * arm
        return Sample(values, np.empty((0, len(arm))), np.full(len(arm), 1 / ndtri(0.975)))

    arms = [
        ArmResult(
            name=name,
            n=99,
            visit_means=None,
            implied_missing_mean=list(expit(alphas)),
            observed_mean=0.5,
        )
        for name in ("old", "new")
    ]
    analysis = ANALYSIS.validate_python({"method": "binary", **settings})
    assembler = Assembler(alphas, arms, "old", rule, Words(as_percent=True), analysis)
    direct = Direct([at(one, alphas) for one in alphas], at if exact else None, calls is not None)
    target = Target("total", "total", "Total", 0, settings.get("better", "higher"), meaning=meaning)
    estimand = assembler.estimand(target, {}, direct={"new": direct})
    return estimand.comparisons[0].tipping, assembler.warnings([estimand], 0)


def plane(effect):
    return lambda control, arm: effect + arm - control


def curved(control, arm):
    return 2 + 5 * expit(arm - 0.5) - 4 * expit(control - 0.5)


def truly_nearest(difference):
    control, arm = np.meshgrid(*2 * [np.linspace(-1.5, 1.5, 1501)])
    return np.hypot(control, arm)[difference(control, arm) <= 1].min()


@given(st.floats(1.05, 3), st.floats(0, 2 * np.pi))
def test_the_nearest_point_of_a_plane_is_the_foot_of_the_perpendicular(effect, angle):
    normal = np.array([np.cos(angle), np.sin(angle)])
    nearest = compare(lambda x, y: effect - normal[0] * x - normal[1] * y)[0].nearest
    assert nearest.distance == pytest.approx(effect - 1, rel=1e-5)
    place = [nearest.alpha_control, nearest.alpha_arm]
    assert place == pytest.approx((effect - 1) * normal, abs=1e-3)


@pytest.mark.parametrize("step", [0.1, 0.5, 1])
def test_the_nearest_point_barely_depends_on_the_step(step):
    nearest = compare(curved, np.arange(-40, 41, 10 * step) / 10)[0].nearest
    assert nearest.distance == pytest.approx(truly_nearest(curved), rel=0.015)


def test_a_formula_gives_the_exact_point_on_any_grid():
    nearest = compare(curved, [-4, 0, 4], exact=True)[0].nearest
    assert curved(nearest.alpha_control, nearest.alpha_arm) == pytest.approx(1, abs=1e-6)
    assert nearest.distance == pytest.approx(truly_nearest(curved), abs=1e-3)


@pytest.mark.parametrize("alphas", [[-10, 0, 10], [-4, 0, 0.1], WHOLE], ids=str)
def test_a_costly_formula_gives_the_same_verdicts_from_few_points(alphas):
    region, calls = {"control": [-1, 0.1], "arm": [-2.5, 0], "max_gap": 2}, []
    cheap = compare(curved, alphas, exact=True, plausible=region)[0]
    costly = compare(curved, alphas, exact=True, plausible=region, calls=calls)[0]
    assert costly.nearest.distance == pytest.approx(cheap.nearest.distance, rel=1e-3)
    assert costly.plausible.verdict == cheap.plausible.verdict == "mixed"
    assert costly.plausible.lower == pytest.approx(cheap.plausible.lower, abs=0.02)
    assert sum(calls) - len(alphas) ** 2 < 200


def test_a_formula_for_the_meaning_gives_the_events_that_a_point_adds():
    arms = dict.fromkeys(("old", "new"), (np.exp(WHOLE), 1.0))
    meaning = Meaning("the rate", "seen", arms, lambda _, alpha: np.exp(alpha) * np.array([1, 10]))
    tipping, _ = compare(plane(2), meaning=meaning)
    assert tipping.nearest.control.missing_mean == pytest.approx(np.exp(0.5), rel=1e-3)
    assert "are 16.5 in old (against 10.0 at the benchmark) and 6.1 in new" in tipping.summary


def test_a_coarse_grid_prints_fewer_digits():
    fine, coarse = (compare(curved, np.arange(-4, 4.01, step))[0] for step in (0.125, 4))
    assert coarse.nearest.error > 20 * fine.nearest.error
    digits = [len(each.summary.split("alpha = ")[1].split()[0]) for each in (coarse, fine)]
    assert digits[0] < digits[1]


def saturating(control, arm):
    return 2.2 + 4 * expit(arm) - 4 * expit(control)


@pytest.mark.parametrize("step", [0.5, 1, 2, 2.5, 5])
def test_the_error_holds_however_coarse_the_grid(step):
    nearest = compare(saturating, np.arange(-10, 10.1, step))[0].nearest
    assert nearest.distance == pytest.approx(truly_nearest(saturating), abs=2 * nearest.error)


def test_a_region_gets_no_verdict_that_interpolation_could_overturn():
    region = {"control": [-0.8, 0.8], "arm": [-0.8, 0.8]}
    coarse, fine = (
        compare(saturating, np.arange(-10, 10.1, step), plausible=region)[0].plausible
        for step in (2.5, 0.5)
    )
    assert (coarse.verdict, coarse.too_coarse) == (None, True)
    assert "too coarse" in coarse.summary
    assert (fine.verdict, fine.too_coarse) == ("mixed", False)


def test_harm_has_its_own_nearest_point_and_is_mentioned():
    tipping, _ = compare(plane(2.2))
    assert tipping.harm.distance == pytest.approx(np.hypot(1.6, 1.6))
    assert tipping.harm.alpha_control - tipping.harm.alpha_arm == pytest.approx(3.2)
    assert "Of the 81 pairs of assumptions tried, 15 favour old" in tipping.summary
    assert "favoured old" in tipping.abstract
    assert compare(plane(20))[0].harm is None
    assert "a smaller departure from the benchmark would favour old" in (
        compare(plane(-0.9))[0].abstract
    )


def test_the_sentence_speaks_of_the_estimands_own_visits():
    arms = {"old": (0 * WHOLE + 0.16, 0.046), "new": (0 * WHOLE + 0.3, 0.25)}
    tipping, _ = compare(plane(2), meaning=Meaning("the share at week 48", "of those seen", arms))
    assert tipping.nearest.control.missing_mean == pytest.approx(0.16)
    assert "16% in old (against 16% at the benchmark and 4.6% of those seen)" in tipping.summary


@pytest.mark.parametrize(
    ("alphas", "gaps"),
    [
        ([-5, -4.5, -4, -3.5, -3, 0], [(-3, 0)]),
        ([-5, -4, -3, 0, 3, 4, 5], [(-3, 0), (0, 3)]),
        ([-1.9, -0.9, 0, 0.1, 1.1], []),
        ([-8, -4, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 8], []),
        ([0, 5], []),
    ],
)
def test_a_gap_is_a_step_out_of_keeping_with_the_rest(alphas, gaps):
    assert gaps_of(np.array(alphas, dtype=float)) == gaps


def test_nothing_is_claimed_about_a_gap():
    tipping, warnings = compare(plane(2), [-5, -4.5, -4, -3.5, -3, 0])
    assert tipping.nearest.in_gap
    assert "tried at which this is no longer shown is alpha = 0 in old and -3" in tipping.summary
    points = [(point.alpha_control, point.alpha_arm) for point in tipping.boundary]
    assert points
    assert not [alpha for point in points for alpha in point if -3 < alpha < 0]
    assert [warning.code for warning in warnings] == ["gap_in_alphas"]
    assert "alpha from -5 to -3 and at 0" in compare(plane(20), [-5, -4, -3, 0])[0].summary


@pytest.mark.parametrize(
    ("effect", "plausible", "verdict", "span"),
    [
        (3, {"control": [-0.5, 0.7], "arm": [-0.9, 0.2]}, "benefit_throughout", (0.4, 4.7)),
        (3, {"control": [-2, 2], "arm": [-2, 2]}, "mixed", (-2, 8)),
        (3, {"control": [-2, 2], "arm": [-2, 2], "max_gap": 1.7}, "benefit_throughout", (0.3, 5.7)),
        (3, {"max_gap": 0}, "benefit_throughout", (2, 4)),
        (0, {"max_gap": 0.9}, "inconclusive_throughout", (-1.9, 1.9)),
        (0, {"control": [1.5, 1.5], "arm": [-4, 0]}, "harm_throughout", (-6.5, -0.5)),
    ],
)
def test_a_plausible_region_has_its_own_verdict_and_interval(effect, plausible, verdict, span):
    region = compare(plane(effect), plausible=plausible)[0].plausible
    assert region.verdict == verdict
    assert (region.lower, region.upper) == pytest.approx(span)
    assert (region.worst.lower, region.best.upper) == pytest.approx(span)


@pytest.mark.parametrize("replicated", [True, False])
@pytest.mark.parametrize(("better", "worst"), [("higher", (1, -2)), ("lower", (-1, 0.5))])
def test_the_regions_worst_point_is_the_least_favourable_one(better, worst, replicated):
    limits = {"control": [-1, 1], "arm": [-2, 0.5]}
    rule = WALD if replicated else Rule("percentile", 0.95)
    region = compare(plane(0), plausible=limits, better=better, rule=rule)[0].plausible
    assert (region.worst.alpha_control, region.worst.alpha_arm) == pytest.approx(worst)
    assert region.best.alpha_control == pytest.approx(-worst[0])


def test_limits_on_the_outcomes_scale_become_alphas():
    limits = {"control": [0.2, 0.6], "arm": [0.3, 0.9], "max_gap": 0.1, "scale": "missing_mean"}
    region = compare(plane(3), np.arange(-16, 17) / 4, plausible=limits)[0].plausible
    assert region.control == pytest.approx(logit([0.2, 0.6]), abs=1e-3)
    assert region.arm == pytest.approx(logit([0.3, 0.7]), abs=1e-3)
    assert region.lower == pytest.approx(2 + logit(0.3) - logit(0.4), abs=1e-3)
    assert not region.beyond_grid


@pytest.mark.parametrize(("low", "verdict"), [(0.9, "benefit_throughout"), (0.995, None)])
def test_a_region_past_the_grid_says_so(low, verdict):
    limits = {"arm": [low, 1], "scale": "missing_mean"}
    tipping, warnings = compare(plane(9), plausible=limits)
    assert (tipping.plausible.verdict, tipping.plausible.beyond_grid) == (verdict, True)
    assert "tried" in tipping.plausible.summary
    assert [warning.code for warning in warnings] == ["plausible_beyond_grid"]


def noisy(difference, noise, exact):
    """The limits are the difference -/+ 1, each with this Monte Carlo error."""

    def at(control, arm):
        values = difference(control, arm)
        return Sample(values, np.empty((0, 1)), 0 * arm + 1 / ndtri(0.975), noise=0 * arm + noise)

    arms = [
        ArmResult(name=name, n=9, visit_means=None, implied_missing_mean=[0] * 9, observed_mean=0)
        for name in ("old", "new")
    ]
    direct = {"new": Direct([at(one, WHOLE) for one in WHOLE], at if exact else None)}
    target = Target("total", "total", "Total", 0, "higher")
    return Assembler(WHOLE, arms, "old", WALD).estimand(target, {}, direct=direct).comparisons[0]


@pytest.mark.parametrize("exact", [False, True])
def test_on_a_plane_the_error_is_the_limits_own_over_the_slope(exact):
    pair = noisy(lambda control, arm: 8 + 3 * arm - 4 * control, 0.1, exact)
    assert (pair.tipping.nearest.distance, pair.tipping.nearest.error) == pytest.approx((1.4, 0.02))


@pytest.mark.parametrize(("effect", "is_close"), [(1.19, True), (1.21, False), (-0.81, True)])
def test_a_limit_within_two_errors_of_the_margin_is_too_close_to_call(effect, is_close):
    assert noisy(plane(effect), 0.1, exact=False).too_close_to_call[4][4] == is_close


@pytest.mark.parametrize("has_formula", [False, True])
def test_each_arms_limits_on_the_mean_follow_its_own_curve(has_formula):
    def mean(arm, alpha):
        return np.exp(alpha / 2) if arm == "old" else 10 + alpha

    arms = {arm: (mean(arm, WHOLE), 1.0) for arm in ("old", "new")}
    at = (lambda arm, alpha: (mean(arm, alpha), 7.0)) if has_formula else None
    limits = {"control": [0.15, 7], "arm": [9, 12], "scale": "missing_mean"}
    region = compare(plane(3), meaning=Meaning("", "", arms, at), plausible=limits)[0].plausible
    assert region.control == pytest.approx(2 * np.log([0.15, 7]), abs=1e-3 if at else 0.02)
    assert region.arm == pytest.approx([-1, 2])


@pytest.mark.parametrize(
    ("arm", "exact", "in_gap"),
    [([-4, 0], False, True), ([-4, 0], True, False), ([0, 1], False, False)],
)
def test_a_region_says_when_it_was_interpolated_across_a_gap(arm, exact, in_gap):
    limits = {"control": [0, 1], "arm": arm}
    region = compare(plane(9), [-5, -4, -3, 0, 1, 2], exact, plausible=limits)[0].plausible
    assert (region.in_gap, "a gap" in region.summary) == (in_gap, in_gap)


def test_two_conclusions_that_are_firm_make_a_region_mixed_on_any_grid():
    limits = {"control": [0, 2.5], "arm": [0, 0]}
    region = compare(saturating, np.arange(-10, 10.1, 2.5), plausible=limits)[0].plausible
    assert region.verdict == "mixed"
