"""The primary analysis, several arms, named tests and thin data, on samples with known answers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.helpers import analyse, make_trial
from tiltwise.analysis.assemble import Assembler, Assumed, Direct, Support, Target
from tiltwise.analysis.results import ArmResult
from tiltwise.analysis.targets import why_no_ratio
from tiltwise.analysis.unions import ANALYSIS
from tiltwise.inference.errors import FitError
from tiltwise.inference.intervals import Rule, Sample
from tiltwise.inference.pooling import with_error
from tiltwise.problems import Refusal

WALD = Rule("wald", 0.95, report_scale=True)
ALPHAS = np.arange(-3.0, 4)
TOTAL = Target("total", "total", "Total", 0, "higher")


def one(estimate, se=1.0, **own):
    return replace(with_error(np.array([estimate]), np.array([se])), **own)


def judge(effects, assumed=(), target=TOTAL, correlation=None, size=100, **settings):
    """A comparison is the arm's effect and alpha, less half the control's alpha. Its se is 1."""
    curve = list(ALPHAS)
    arms = [
        ArmResult(name=name, n=size, visit_means=None, implied_missing_mean=curve, observed_mean=0)
        for name in ("old", *effects)
    ]
    analysis = ANALYSIS.validate_python({"method": "binary", **settings})
    assembler = Assembler(ALPHAS, arms, "old", WALD, analysis=analysis)
    direct = {
        arm: Direct([with_error(effect + ALPHAS - alpha / 2, np.ones(7)) for alpha in ALPHAS])
        for arm, effect in effects.items()
    }
    estimand = assembler.estimand(target, {}, assumed, direct, correlation)
    return estimand, {each.code: each.message for each in assembler.warnings([estimand], 0)}


def under(name, **direct):
    return Assumed(name, name.upper(), {}, WALD, direct)


def test_findings_lead_with_the_primary_analysis():
    estimand, _ = judge({"new": 3}, [under("mmrm", new=one(1.5))], primary_analysis="mmrm")
    lead, tipping = estimand.leading(0, 3), estimand.comparisons[0].tipping
    assert (lead.estimate, lead.conclusion) == (1.5, "inconclusive")
    assert tipping.summary.startswith(
        "By the primary analysis, 'MMRM', new is not shown to be better than old (difference 1.50, "
        "95% interval -0.46 to 3.46). In the sensitivity analysis, under the benchmark assumption, "
        "new is better than old (difference 3.00,"
    )
    assert tipping.abstract.index("not shown") < tipping.abstract.index("found that")
    assert judge({"new": 3}, [under("mmrm", new=one(1.5))])[0].leading(0, 3).estimate == 3


def test_a_primary_analysis_that_has_no_answer_is_never_replaced():
    with pytest.raises(FitError, match="'mmrm'"):
        judge({"new": 3}, primary_analysis="mmrm")


def test_holm_decides_every_conclusion_and_leaves_the_intervals():
    """A statistic of 2.1 has p = 0.036, which is not enough beside an arm with no effect."""
    assumed = [under("simple", low=one(2.1), high=one(4))]
    estimand, _ = judge({"low": 2.1, "high": 0.5}, assumed, multiplicity="holm")
    low, p_value = estimand.comparisons[0], 2 * stats.norm.sf(2.1)
    assert (low.p_value[3][3], low.adjusted_p_value) == pytest.approx((p_value, 2 * p_value))
    assert low.lower[3][3] == pytest.approx(2.1 - stats.norm.isf(0.025))
    assert low.deciding_lower[3][3] == pytest.approx(2.1 - stats.norm.isf(0.0125))
    assert (low.conclusion[3][3], low.tipping.verdict) == ("inconclusive", "benefit_not_shown")
    distance = (stats.norm.isf(0.0125) - 2.1) / np.hypot(1, 0.5)
    assert low.tipping.nearest.distance == pytest.approx(distance, rel=1e-4)
    assert "not shown to be better" in low.tipping.abstract
    assert "Holm-adjusted p = 0.071" in low.tipping.abstract
    assert "judged by its 97.5% interval" in low.tipping.summary

    beside_a_success = estimand.assumptions[0].comparisons[0]
    assert beside_a_success.adjusted_p_value == pytest.approx(p_value)
    assert beside_a_success.conclusion == "benefit"


def test_dunnett_uses_the_correlation_and_says_where_there_is_none():
    estimand, warnings = judge(
        {"low": 2.22, "high": 0.5},
        [under("simple", low=one(2.22), high=one(0.5))],
        correlation=np.array([[1, 0.5], [0.5, 1]]),
        multiplicity="dunnett",
    )
    low, simple = estimand.comparisons[0], estimand.assumptions[0].comparisons[0]
    # The critical values are 2.212 for Dunnett's test and 2.241 for Holm's.
    assert (low.adjusted_by, low.conclusion[3][3]) == ("dunnett", "benefit")
    assert low.deciding_lower[3][3] == pytest.approx(2.22 - 2.212, abs=1e-3)
    assert (simple.adjusted_by, simple.conclusion) == ("holm", "inconclusive")
    assert "holm_for_dunnett" in warnings


def test_an_adjustment_with_one_comparison_is_said_to_change_nothing():
    estimand, warnings = judge({"new": 2.1}, multiplicity="holm")
    assert estimand.comparisons[0].adjusted_p_value == estimand.comparisons[0].p_value[3][3]
    assert "multiplicity_unused" in warnings


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"primary_analysis": "mmrm"}, "Choose one of 'mcar', 'missing_as_0'"),
        ({"multiplicity": "dunnett"}, "Use 'holm'"),
        ({"multiplicity": "holm", "arms": ["old"]}, "only one arm"),
        ({"primary_analysis": "mcar", "arms": ["old"]}, "only one arm"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(settings, words):
    trial = make_trial(old=[[0], [1], [None]], new=[[0], [1], [1]])
    with pytest.raises(Refusal, match=words):
        analyse(trial, method="binary", control="old", better="higher", **settings)


def test_a_named_test_keeps_its_p_value_and_limits_on_thin_data():
    sparse = {"old": Support(100, 3), "new": Support(100, 12)}
    target = replace(TOTAL, bounds=(-1, 1), support=sparse)
    own = {"p_value": np.array([0.016]), "limits": lambda _: (np.array([0.02]), np.array([0.17]))}
    assumed = [under("named", new=one(0.09, 0.037, **own)), under("plain", new=one(0.09, 0.037))]
    named, plain = (
        each.comparisons[0] for each in judge({"new": 0}, assumed, target)[0].assumptions
    )
    assert (named.p_value, named.lower, named.upper) == (0.016, 0.02, 0.17)
    assert (named.conclusion, named.widened) == ("benefit", False)
    assert (plain.conclusion, plain.widened) == ("inconclusive", True)


def test_the_allowance_can_be_switched_off_and_the_result_says_so():
    target = replace(TOTAL, bounds=(-9, 9), support={"old": Support(100, 3)})
    estimand, warnings = judge({"new": 3}, target=target, allow_for_thin_data=False)
    assert estimand.comparisons[0].p_value[3][3] == pytest.approx(2 * stats.norm.sf(3))
    assert (estimand.widened, estimand.thin) == ([], ["old"])
    assert "do not allow for this" in warnings["small_sample"]


@pytest.mark.parametrize(
    ("seen", "size", "is_warned", "conclusion"),
    [
        (2, 60, True, "inconclusive"),
        (9, 60, True, "benefit"),
        (19, 200, True, "benefit"),
        (10, 60, False, "benefit"),
        (4, 4, False, "benefit"),
    ],
)
def test_almost_nobody_observed_warns_and_shows_nothing(seen, size, is_warned, conclusion):
    target = replace(TOTAL, support={"old": Support(size), "new": Support(seen)})
    stated = replace(under("mmrm", new=one(3)), as_stated=True)
    estimand, warnings = judge({"new": 3}, [stated], target, size=size)
    assert estimand.comparisons[0].conclusion[3][3] == conclusion
    assert (f"{seen} of the {size} in new" in warnings.get("few_observed", "")) == is_warned
    assert estimand.assumptions[0].comparisons[0].p_value == pytest.approx(2 * stats.norm.sf(3))


def test_a_contrast_has_the_name_and_the_null_value_that_its_method_gives():
    target = replace(TOTAL, contrast_name="chance of winning", no_effect=0.5, margin=0.1)
    estimand, _ = judge({"new": 2.2}, target=target)
    pair = estimand.comparisons[0]
    assert (estimand.null_value, estimand.threshold) == (0.5, 0.4)
    assert pair.p_value[3][3] == pytest.approx(2 * stats.norm.sf(1.8))
    assert pair.conclusion[3][3] == "inconclusive"
    assert "(chance of winning 2.20," in pair.tipping.summary


def test_a_finding_that_survives_the_worst_case_says_so():
    holds, fails = (
        judge({"new": 9}, [under("worst_case", new=one(worst))])[0].comparisons[0].tipping
        for worst in (3, 1)
    )
    assert "even in the worst case" in holds.summary
    assert "worst case" not in fails.summary + fails.abstract


def test_a_ratio_of_samples_that_reach_zero_is_never_formed():
    arms = [
        ArmResult(name=name, n=50, visit_means=None, implied_missing_mean=[0], observed_mean=0)
        for name in ("old", "new")
    ]
    samples = {"old": one(0.0, 0.0), "new": one(0.2, 0.05)}
    logs = {"new": Direct([Sample(np.array([np.inf]), np.empty((0, 1)), np.ones(1))])}
    assembler, ratio = Assembler(np.zeros(1), arms, "old", WALD), replace(TOTAL, contrast="ratio")
    found = assembler.estimand(ratio, samples, direct=logs)
    assert (found.contrast, found.comparisons[0].estimate) == ("difference", [[0.2]])


@pytest.mark.parametrize(
    ("contrast", "events", "non_events", "exists"),
    [
        ("difference", 0, 0, True),
        ("ratio", 0, 9, False),
        ("ratio", 9, 0, True),
        ("odds_ratio", 0, 9, False),
        ("odds_ratio", 9, 0, False),
        ("odds_ratio", 1, 1, True),
    ],
)
def test_a_ratio_needs_an_event_and_an_odds_ratio_its_absence_too(
    contrast, events, non_events, exists
):
    support = {"old": Support(9), "new": Support(9, events=events, non_events=non_events)}
    assert (why_no_ratio(contrast, support) is None) == exists


@pytest.mark.parametrize(("better", "margin"), [("higher", 0.8), ("lower", 1.25)])
def test_a_ratios_margin_is_tested_on_the_log_scale(better, margin):
    target = replace(TOTAL, contrast="ratio", better=better, margin=margin)
    assert target.goal.threshold == pytest.approx(np.log(margin))


def test_a_p_value_alone_names_a_test():
    target = replace(TOTAL, bounds=(-1, 1), support={"old": Support(100, 3)})
    assumed = [under("named", new=one(0.09, 0.037, p_value=np.array([0.016])))]
    [pair] = judge({"new": 0}, assumed, target)[0].assumptions[0].comparisons
    assert (pair.p_value, pair.conclusion) == (0.016, "benefit")
