"""What a binary result says in words, with either estimator, checked against the data."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tiltwise
from tests.methods.binary.trials import codes, message, run, run_sequential, two_arms
from tests.support.helpers import make_trial, read_wide, shared_file
from tiltwise.analysis.results import EstimandResult
from tiltwise.methods.binary.report import Report, text
from tiltwise.methods.binary.steps import cross_check

EITHER = pytest.mark.parametrize("analyse", [run, run_sequential])
LABELS = {
    "outcome": "Opioid-negative urine",
    "one": "negative",
    "zero": "positive",
    "visit": "week",
}


def test_a_forest_result_carries_the_sequential_estimates():
    trial = two_arms(n=200, n_visits=3)
    forests, sequential = run(trial, 30, forest={}), run_sequential(trial)
    for ours, theirs in zip(forests.estimands, sequential.estimands, strict=True):
        assert_allclose(
            [a.estimate for a in ours.cross_check.arms], [a.estimate for a in theirs.arms]
        )
        assert theirs.cross_check is None
    assert "estimators_disagree" not in codes(forests)
    assert "caution" not in forests.estimands[0].comparisons[0].tipping.summary


def test_forests_too_coarse_to_see_the_past_are_contradicted_in_the_verdict():
    result = run(two_arms(n=400, n_visits=6), 30, forest={"trees": 5, "min_split": 10_000})
    assert result.estimands[0].cross_check.disagrees
    assert "Set 'estimator' to 'combined'" in message(result, "estimators_disagree")
    tipping = result.estimands[0].comparisons[0].tipping
    assert "a second estimator of the same quantities disagrees" in tipping.summary
    assert "a second estimator disagreed" in tipping.abstract


@pytest.mark.slow
@pytest.mark.parametrize("margin", [0.0, 0.3])
@pytest.mark.parametrize(
    ("shifts", "is_near_margin", "grade"),
    [
        ((0.3, 0.3), True, None),
        ((0.7, 0.7), True, "slight"),
        ((1.1, 0.3), False, "slight"),
        ((1.2, 0.6), True, "serious"),
        ((0.5, -0.5), False, "slight"),
        ((0.5, -0.5), True, "serious"),
        ((-0.5, 0.5), True, "slight"),
    ],
)
def test_a_gap_is_slight_unless_it_could_change_a_conclusion(shifts, is_near_margin, grade, margin):
    """The other estimator's arms are put `shifts` standard errors from the forests'."""
    trial = two_arms(n=400, n_visits=3)
    result = run(trial, 30)
    total = result.estimands[0]
    pair, total.margin = total.comparisons[0], margin
    pair.tipping.summary, pair.tipping.abstract = "Verdict.", "Abstract."
    pair.lower = [[-margin + (0.001 if is_near_margin else 3)] * 3] * 3
    pair.upper = [[9.0] * 3] * 3
    forests, errors = (
        np.array([[getattr(arm, name)] for arm in total.arms]) for name in ("estimate", "se")
    )
    theirs = forests + np.reshape(shifts, (2, 1, 1)) * errors
    fit = {"estimate": forests, "cross_check": theirs, "scales": np.ones((2, 1, 3))}
    plain = EstimandResult(**{k: v for k, v in total if k not in ("cross_check", "estimators")})
    checked = cross_check.checked(result.settings, trial, plain, fit, 0)
    tipping, warnings = (
        checked.comparisons[0].tipping,
        cross_check.notices(result.settings, [checked]),
    )
    assert checked.cross_check.disagrees == bool(grade)
    assert [Report(result).is_routine(one) for one in warnings] == [grade == "slight"] * bool(grade)
    assert ("Treat this with caution" in tipping.summary) == (grade == "serious")
    assert (
        (tipping.summary == "Verdict.") == (tipping.abstract == "Abstract.") == (grade != "serious")
    )


@pytest.mark.parametrize(
    ("one", "article"),
    [("drug-free", "a"), ("abstinent", "an"), ("usable", "a"), ("HIV-negative", "an")],
)
def test_an_outcome_named_by_an_adjective_reads_as_a_noun(one, article):
    terms = text.terms(run(two_arms(), labels={"one": one, "visit": "week"}).settings)
    assert terms.missing == f"Share of missed weeks with {article} {one} result"
    assert terms.observed == "Attended weeks"


def test_on_the_opioid_trial_the_cross_check_reverses_the_forests_sign():
    result = run(read_wide(shared_file("data/ctn0051.csv")), markov_order=3, forest={"trees": 100})
    total = result.estimands[0]
    assert total.cross_check.comparisons[0].estimate < 0 < total.comparisons[0].estimate[1][1]
    assert codes(result)[0] == "estimators_disagree"


def test_on_the_toenail_trial_the_estimators_disagree_about_the_few_missing_values():
    mapping = {"layout": "long", "visit": "week", "value": "onycholysis"}
    with pytest.warns(tiltwise.DataWarning):
        trial = tiltwise.read(shared_file("data/toenail.csv"), mapping=mapping).trial
    asked = {"visits": list(trial.visits[1:]), "estimands": [{"type": "visit"}], "forest": {}}
    result = run(trial, 50, **asked, alphas=[0])
    warning = result.warnings[codes(result).index("estimators_disagree")]
    assert re.search(r"to 3\d% of the missing values in terbinafine, .* to 5%", warning.message)
    assert not Report(result).is_routine(warning)


def test_a_verdict_on_one_visit_gives_that_visits_shares():
    """At week 48, 6 of the 131 seen on terbinafine had the outcome, and 17 were missing."""
    mapping = {"layout": "long", "visit": "week", "value": "onycholysis"}
    trial = tiltwise.read(shared_file("data/toenail.csv"), mapping=mapping)
    settings = {"control": "itraconazole", "better": "lower", "labels": {"visit": "week"}}
    result = run(trial.trial, **settings)
    last = result.estimands[1]
    implied, curve = (
        next(a for a in arms if a.name == "terbinafine") for arms in (last.implied, last.arms)
    )
    assert implied.observed_mean == pytest.approx(6 / 131)
    assert_allclose(implied.missing_mean, (148 * np.array(curve.estimate) - 6) / 17)
    assert "missed week 48" in last.implied_label
    assert "counts week 0" in message(result, "total_counts_baseline")


@EITHER
def test_arms_without_variation_are_not_shown_to_be_non_inferior(analyse):
    trial = make_trial(placebo=[[1]] * 20, drug=[[1]] * 20)
    result = analyse(trial, 50, estimands=[{"type": "visit", "margin": 0.02}])
    pair = result.estimands[0].comparisons[0]
    assert pair.conclusion[1][1] == "inconclusive"
    assert pair.lower[1][1] == pytest.approx(0.025 ** (1 / 20) - 1)  # Clopper and Pearson's limit


@EITHER
def test_ratios_are_those_of_the_arms_estimates(analyse):
    estimands = [
        {"type": "total", "contrast": "ratio"},
        {"type": "visit", "contrast": "odds_ratio"},
    ]
    total, visit = analyse(two_arms(), 20, estimands=estimands).estimands
    for estimand, scale in ((total, lambda x: x), (visit, lambda p: p / (1 - p))):
        control, arm = (scale(np.array(each.estimate)) for each in estimand.arms)
        pair = estimand.comparisons[0]
        assert_allclose(pair.estimate, arm / control[:, None])
        assert_allclose(np.sqrt(np.multiply(pair.lower, pair.upper)), pair.estimate)


@EITHER
def test_with_labels_no_sentence_speaks_of_outcome_1(analyse):
    result = analyse(two_arms(shift=0.6), 20, labels=LABELS)
    assert result.estimands[0].label == "Expected number of opioid-negative weeks"
    assert "outcome 1" not in result.model_dump_json()


@pytest.mark.parametrize(
    ("first", "warns"),
    [("Baseline", True), ("week0", True), ("day -7", True), ("week10", False), ("1", False)],
)
def test_a_total_that_counts_a_baseline_is_warned_of(first, warns):
    trial = make_trial([first, "later"], only=[[0, 1], [1, None], [1, 0]])
    assert ("total_counts_baseline" in codes(run_sequential(trial))) == warns
    later_only = run_sequential(trial, estimands=[{"type": "total", "visits": ["later"]}])
    assert "total_counts_baseline" not in codes(later_only)
