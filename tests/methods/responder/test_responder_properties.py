"""What must hold of the strategies, the tipping table and its sentence, on any data."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, binomtest

from tests.methods.responder.trials import PLAIN, QUICK, assumed, from_counts, graded
from tests.support.helpers import analyse, resolve
from tests.support.studies import printed, summarised
from tiltwise.analysis.adapter import adapter_for
from tiltwise.limits import Limits
from tiltwise.methods.responder.stats import allocations
from tiltwise.reports.first_page import first_page_of

CUT = {"type": "responder", "at_least": 2}
USUAL = PLAIN | QUICK | {"baseline": "v1", "strata": ["site"], "estimands": [CUT]}
BY_FAILURE = {"primary_analysis": "missing_as_failure"}


def pair_of(result, place=0):
    return result.estimands[0].comparisons[place]


def codes(result):
    return {warning.code for warning in result.warnings}


def with_events(trial, reason="rescue"):
    """Every fifth subject has one at the second visit."""
    has = np.arange(trial.arms[0].n) % 5 == 0
    events = {"event_visits": np.where(has, "v2", ""), "event_reasons": np.where(has, reason, "")}
    return replace(trial, arms=tuple(replace(arm, **events) for arm in trial.arms))


def test_no_draw_depends_on_the_chunks_or_on_how_many_are_asked_for():
    trial, steps = graded(), adapter_for("responder")
    settings = USUAL | {"alphas": [1], "strategy": "CR", "estimands": [CUT, {"type": "shift"}]}
    few, many = (resolve(trial, **settings | {"imputations": n}) for n in (110, 500))
    whole = steps.replicate(many, trial, steps.fit(many, trial), range(95, 205))
    for part in (range(95, 100), range(99, 110)):
        for name, array in steps.replicate(few, trial, steps.fit(few, trial), part).items():
            assert (array == whole[name][part.start - 95 : part.stop - 95]).all()


def test_what_was_measured_after_a_composite_event_changes_only_the_observed_analysis():
    trial, other = with_events(graded()), with_events(graded())
    for arm in other.arms:
        arm.outcomes[::5, 1:] = 3
    settings = USUAL | {"strategy": "composite", "alphas": [-50, 50], "imputations": 5}
    ours, theirs = analyse(trial, **settings), analyse(other, **settings)
    assert pair_of(ours) == pair_of(theirs)
    assert assumed(ours.estimands[0]) == assumed(theirs.estimands[0])
    assert assumed(ours.estimands[0], "observed") != assumed(theirs.estimands[0], "observed")
    for arm, own, curve in zip(trial.arms, ours.arms, ours.estimands[0].arms, strict=True):
        last = np.delete(arm.outcomes[:, -1], np.s_[::5])
        assert (own.failed_by_event, own.missing) == (8, np.isnan(last).sum())
        assert curve.estimate[-1] == pytest.approx((~(last < 2)).sum() / 40)
    assert "events_assumed_known" in codes(ours)


def test_copy_reference_by_reason_moves_only_the_arm_and_less_than_for_every_drop_out():
    trial = with_events(graded(150, effect=2), "moved")
    strategies = [{}, {"strategies": {"MOVED": "CR"}}, {"strategy": "CR"}]
    results = [analyse(trial, **USUAL | {"imputations": 200} | one) for one in strategies]
    control, arm = np.transpose([[a.estimate[0] for a in r.estimands[0].arms] for r in results])
    assert len(set(control)) == 1
    assert arm[0] > arm[1] > arm[2]


def test_visits_after_the_deciding_one_are_ignored():
    trial = graded()
    early = analyse(trial, **USUAL, visit="v2")
    assert early.estimands == analyse(trial.select(None, ["v1", "v2"]), **USUAL).estimands
    assert early.settings.resolve(trial, Limits()) == early.settings


@pytest.mark.parametrize("contrast", ["difference", "ratio", "odds_ratio"])
@pytest.mark.parametrize("analysis", ["cmh", "standardised"])
def test_the_tables_corners_are_the_extreme_alphas_and_non_responder_imputation(analysis, contrast):
    estimands = [CUT | {"analysis": analysis, "contrast": contrast}]
    result = analyse(graded(), **USUAL | {"estimands": estimands, "alphas": [-60, 60]})
    pair, [failure] = pair_of(result), assumed(result.estimands[0]).comparisons
    for field in ("estimate", "se", "p_value"):
        corners = np.array(getattr(pair, field))[::2, ::2]
        table = np.array(getattr(pair.counts_table, field))
        assert_allclose(table[[0, -1]][:, [0, -1]], corners, rtol=1e-6)
        assert table[0, 0] == pytest.approx(getattr(failure, field))
    assert_allclose(
        np.array(pair.rates_table.estimate)[::10, ::10], np.array(pair.estimate)[::2, ::2]
    )


def test_a_cut_at_the_bad_end_turns_the_table_round():
    trial = graded(60, effect=0.6)
    good = pair_of(analyse(trial, **USUAL)).counts_table
    result = analyse(trial, **USUAL | {"estimands": [{"type": "responder", "at_most": 1}]})
    bad = pair_of(result).counts_table
    assert 0 < np.sum(good.holds) < np.size(good.holds)
    assert np.flip(bad.conclusion).tolist() == good.conclusion
    assert np.flip(bad.holds).tolist() == good.holds
    assert assumed(result.estimands[0]).comparisons[0].estimate == pytest.approx(
        bad.estimate[-1][-1]
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("cut", [{"at_least": 2}, {"at_most": 1, "margin": 0.05}])
def test_the_sentence_is_true_and_could_be_no_tighter(seed, cut):
    settings = USUAL | {"estimands": [{"type": "responder"} | cut]}
    pair = pair_of(analyse(graded(60, seed, effect=0.2 + seed / 8), **settings))
    table = pair.counts_table
    benefit = np.array(table.conclusion) == "benefit"
    assert pair.tipping.summary.endswith(table.summary)
    if "only if" not in table.summary:
        assert benefit.all() if "every" in table.summary else not benefit.any()
        return
    counts = dict(
        zip(
            ("old", "new"),
            np.nonzero(~benefit if "lost" in table.summary else benefit),
            strict=True,
        )
    )
    clauses = re.findall(
        r"(at least \d+|at most \d+|none) of the (\d+) missing in (\w+)", table.summary
    )
    assert clauses
    for amount, total, arm in clauses:
        assert int(total) == benefit.shape[arm == "new"] - 1
        end = counts[arm].min() if "least" in amount else counts[arm].max()
        assert str(end) == amount.replace("none", "0").split()[-1]


def test_the_rates_table_is_the_mean_over_independent_responses():
    pair = pair_of(analyse(from_counts([20], [50], [32], [50], (6, 9)), **PLAIN | QUICK))
    assert pair.rates_table.estimate[3][6] == pytest.approx((32 + 5.4) / 59 - (20 + 1.8) / 56)
    weights = np.outer(binom.pmf(range(7), 6, 0.3), binom.pmf(range(10), 9, 0.6))
    chance = weights[np.array(pair.counts_table.conclusion) == "benefit"].sum()
    assert pair.rates_table.chance_of_benefit[3][6] == pytest.approx(chance)


def test_a_huge_table_skips_counts_and_its_sentence_stays_true(monkeypatch):
    trial = from_counts([200], [500], [290], [500], (90, 120))
    whole = pair_of(analyse(trial, **PLAIN | QUICK))
    monkeypatch.setattr(allocations, "MOST_BY_CMH", 30)
    part = pair_of(analyse(trial, **PLAIN | QUICK))
    cells = np.ix_(part.counts_table.control, part.counts_table.arm)
    assert_allclose(part.counts_table.estimate, np.array(whole.counts_table.estimate)[cells])
    assert_allclose(part.rates_table.se, whole.rates_table.se, rtol=0.005)
    exact, loose = (re.findall(r"at \w+ (\d+)", p.counts_table.summary) for p in (whole, part))
    assert int(loose[0]) <= int(exact[0])
    assert int(loose[1]) >= int(exact[1])


def test_an_arm_with_nothing_missing_has_a_table_one_cell_wide():
    study = summarised(from_counts([20], [50], [32], [50], (6, 0)), **PLAIN | QUICK)[0]
    assert np.shape(pair_of(study.result).counts_table.estimate) == (7, 1)
    assert b"of the 6 missing in old responded" in printed(study)


def test_multiplicity_judges_the_table_as_it_does_non_responder_imputation():
    trial = graded(60, effect=0.25, arms=("old", "low", "high"))
    result = analyse(trial, **USUAL | BY_FAILURE, multiplicity="holm", subgroups=["site"])
    for place, failure in enumerate(assumed(result.estimands[0]).comparisons):
        table = pair_of(result, place).counts_table
        assert (table.level, table.conclusion[0][0]) == (0.975, failure.conclusion)
    assert [len(level.comparisons) for level in result.subgroups[0].levels] == [2, 2]


def test_a_rare_response_has_a_score_interval_and_exact_limits_on_the_whole_arm():
    trial = from_counts([0], [30], [4], [30], (20, 20))
    result = analyse(
        trial, **PLAIN | QUICK | BY_FAILURE, estimands=[{"type": "responder", "contrast": "ratio"}]
    )
    named = [{"type": "responder", "interval": "miettinen_nurminen"}]
    by_score = analyse(trial, **PLAIN | QUICK | BY_FAILURE, estimands=named)
    failure = assumed(result.estimands[0])
    assert "no_ratio" in codes(result)
    assert failure.comparisons == assumed(by_score.estimands[0]).comparisons
    assert failure.arms[1].upper == pytest.approx(binomtest(4, 50).proportion_ci().high)


def test_the_first_page_says_when_only_the_table_tips():
    trial = from_counts([20], [60], [40], [60], (15, 15))
    study = summarised(trial, **PLAIN | {"alphas": [-0.1, 0.1], "imputations": 50})[0]
    [finding] = first_page_of(study).findings
    assert "every assumption tried. The tipping table goes further" in finding.headline
    assert "benefit is lost only if at least" in finding.abstract


@pytest.mark.parametrize(
    ("code", "counts", "more"),
    [
        ("stratum_lacks_an_arm", ([9, 0], [20, 0], [9, 2], [20, 4]), {"strata": ["site"]}),
        ("few_rows_per_slope", ([2] * 6, [4] * 6, [2] * 6, [4] * 6, (1, 1)), {"strata": ["site"]}),
        ("failure_not_conservative", ([20], [40], [20], [40], (10, 1)), BY_FAILURE),
        ("no_wald_variance", ([0], [40], [0], [40]), {"allow_for_thin_data": False}),
        ("test_disagrees", ([6], [30], [13], [30]), {}),
    ],
)
def test_each_warning_has_its_cause_and_a_sound_trial_has_none(code, counts, more):
    assert code in codes(analyse(from_counts(*counts), **PLAIN | QUICK | more))
    sound = from_counts([20, 20], [50, 50], [35, 35], [50, 50], (5, 5))
    assert code not in codes(analyse(sound, **PLAIN | QUICK | more))


@pytest.mark.parametrize("missing", [(3, 3), (0, 0)])
@pytest.mark.parametrize("better", ["higher", "lower"])
def test_a_named_test_decides_where_the_interval_would_not(better, missing):
    """Fisher's p is just above 0.05, and Pearson's below."""
    trial = from_counts([9], [40 - missing[0]], [18], [40 - missing[1]], missing)
    for arm in trial.arms if better == "lower" else ():
        arm.outcomes[:] = 1 - arm.outcomes
    estimands = [
        {"type": "responder", "name": name, "test": name} for name in ("fisher", "pearson")
    ]
    result = analyse(trial, **PLAIN | QUICK | BY_FAILURE | {"better": better}, estimands=estimands)
    for one, expected in zip(result.estimands, ["inconclusive", "benefit"], strict=True):
        [pair] = assumed(one).comparisons
        assert pair.lower > 0
        assert pair.conclusion == one.comparisons[0].counts_table.conclusion[0][0] == expected
    assert "follows the test" in next(w.message for w in result.warnings if "test_" in w.code)
