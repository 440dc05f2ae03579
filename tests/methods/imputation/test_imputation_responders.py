"""Responders: scores that move in steps, named tests, and sparse tables."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.methods.imputation.trials import PLAIN, assumed, case, codes, small_trial
from tests.support.helpers import analyse, make_trial
from tiltwise.data.mapping import Scale
from tiltwise.methods.imputation.stats.scale import Steps, steps_of

BAYES = PLAIN | {"inference": "bayes", "imputations": 50}
RULE = {"type": "responder", "on": "value", "analysis": "cmh"}


def benchmark(result):
    [pair] = result.estimands[0].comparisons
    return {key: getattr(pair, key)[0][0] for key in ("estimate", "lower", "upper", "p_value")}


def twins(step, n=3000):
    """The same scores in both arms. One arm loses 60% of its last values, quite at random."""
    rng = np.random.default_rng(0)
    scores = (rng.normal(8, 1.2, (n, 1)) + rng.normal(0, 1.2, (n, 3))).round() * step
    active = scores.copy()
    active[rng.random(n) < 0.6, -1] = np.nan
    return make_trial(control=scores, active=active)


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, 5, 0.5, 0.1, 1e-12])
@pytest.mark.parametrize(
    "rule",
    [
        {"at_most": 7},
        {"at_least": 8},
        {"at_most": 7.9},
        {"on": "change", "at_most": -1},
        {"on": "percent_change", "at_least": 0},
        {"at_most": 7.5, "visits": ["v2", "v3"]},
    ],
    ids=str,
)
def test_identical_arms_do_not_differ_on_a_score_that_moves_in_steps(step, rule):
    rule = RULE | {k: v * step if k.startswith("at_") else v for k, v in rule.items()}
    result = analyse(twins(step), **BAYES | {"imputations": 10}, estimands=[rule])
    # Chance alone gives a standard deviation of 0.01. Unrounded, most of these are out by 0.06.
    assert abs(benchmark(result)["estimate"]) < 0.025
    assert (result.score_step, "step_assumed" in codes(result)) == (pytest.approx(step), True)


@pytest.mark.parametrize(("items", "decimals"), [(3, 2), (7, 2), (3, 1), (6, 4)])
@pytest.mark.parametrize("is_declared", [False, True])
def test_a_mean_of_items_moves_in_steps_although_it_was_saved_rounded(items, decimals, is_declared):
    trial = twins(1 / items)
    arms = tuple(replace(arm, outcomes=arm.outcomes.round(decimals)) for arm in trial.arms)
    trial = replace(trial, arms=arms, scale=Scale(step=1 / items) if is_declared else None)
    rules = [
        {"at_most": round(7 / items, decimals)},
        {"at_least": round(8 / items, decimals)},
        {"on": "change", "at_most": round(-1 / items, decimals)},
    ]
    estimands = [RULE | rule | {"name": str(place)} for place, rule in enumerate(rules)]
    result = analyse(trial, **BAYES | {"imputations": 10}, estimands=estimands)
    assert result.score_step == pytest.approx(1 / items, rel=0.01)
    assert max(abs(one.comparisons[0].estimate[0][0]) for one in result.estimands) < 0.025


def test_a_declared_step_is_used_without_a_word_and_a_fine_one_shows_the_bias_it_prevents():
    def run(step):
        trial = replace(twins(1), scale=Scale(step=step))
        return analyse(trial, **BAYES, estimands=[RULE | {"at_most": 7}])

    assert "step_assumed" not in codes(run(1))
    assert benchmark(run(1))["estimate"] - benchmark(run(1e-9))["estimate"] > 0.05


@pytest.mark.parametrize("is_tied", [True, False])
def test_ties_that_show_no_regular_step_are_warned_of(is_tied):
    trial = twins(1, n=200)
    noise = np.random.default_rng(1).normal(0, 0 if is_tied else 0.01, (200, 3))
    arms = tuple(replace(a, outcomes=np.log(a.outcomes + 1) + noise) for a in trial.arms)
    result = analyse(replace(trial, arms=arms), **BAYES, estimands=[RULE | {"at_most": 2.1}])
    assert ("uneven_steps" in codes(result)) == is_tied


def test_the_steps_that_scores_show():
    rng = np.random.default_rng(0)
    whole = rng.normal(50, 20, 400).round()
    assert steps_of(whole).size == 1
    assert steps_of(np.append(whole, [20.37, 31.11, 58.5])).size == 1
    assert steps_of(rng.normal(5, 1, 400).round(2)) is None
    assert steps_of(rng.normal(0, 1e-8, 400)) is None
    for at_most, expected in ((True, [10.5, 10.5, -2.5]), (False, [9.5, 10.5, -2.5])):
        found = Steps(0, 1).half_way(np.array([10 - 1e-12, 10.5, -2.5]), at_most=at_most)
        assert found.tolist() == expected


@pytest.mark.parametrize("factor", [1e-12, 1e9])
def test_a_tie_with_the_bound_is_judged_on_the_scores_own_scale(factor):
    def rates(factor):
        trial = small_trial(leaving=0)
        arms = tuple(replace(a, outcomes=a.outcomes.round(2) * factor) for a in trial.arms)
        bound = float(np.sort(trial.arms[0].outcomes[:, -1].round(2))[10]) * factor * (1 - 1e-15)
        result = analyse(replace(trial, arms=arms), **BAYES, estimands=[RULE | {"at_most": bound}])
        return [arm.estimate[0] for arm in result.estimands[0].arms]

    assert rates(factor) == rates(1)
    assert rates(1)[0] == pytest.approx(11 / 30)


def test_a_short_scale_is_sent_to_the_responder_method():
    trial = twins(1, n=100)
    arms = tuple(replace(arm, outcomes=arm.outcomes.clip(6, 10)) for arm in trial.arms)
    for one, is_short in ((trial, False), (replace(trial, arms=arms), True)):
        result = analyse(one, **BAYES, estimands=[RULE | {"at_most": 7}])
        assert ("short_scale" in codes(result)) == is_short


@pytest.mark.parametrize("contrast", ["difference", "ratio", "odds_ratio"])
@pytest.mark.parametrize("analysis", ["cmh", "standardised"])
def test_twelve_of_a_hundred_against_three_is_a_benefit(analysis, contrast):
    rule = RULE | {"at_most": 1, "analysis": analysis, "contrast": contrast}
    settings = {"control": "Placebo", "baseline": None, "estimands": [rule]}
    result = analyse(case("few-responders", visits=["w1", "w2"]), **BAYES | settings)
    [pair] = assumed(result, "missing_as_failure").comparisons
    pearson = stats.chi2_contingency([[12, 88], [3, 97]], correction=False).statistic
    assert pair.p_value == pytest.approx(stats.chi2.sf(pearson * 199 / 200, 1))
    assert (pair.conclusion, pair.widened) == ("benefit", False)


def counted(control, active, n=48, missing=0):
    """Arms with these numbers of scores below 0."""
    rng, arms = np.random.default_rng(1), {}
    for name, x in (("control", control), ("active", active)):
        arms[name] = rng.uniform(0.1, 3, (n, 1)) * np.where(np.arange(n) < x, -1, 1)[:, None]
        arms[name][n - missing :] = np.nan
    return make_trial(**arms)


BELOW_ZERO = BAYES | {"baseline": None, "estimands": [RULE | {"at_most": 0}]}


@pytest.mark.parametrize("counts", [(2, 9), (15, 26)])
def test_the_grid_has_the_p_value_of_the_cmh_test(counts):
    result = analyse(counted(*counts, missing=6), **BELOW_ZERO)
    assert benchmark(result)["p_value"] == pytest.approx(result.cmh_tests[0].p_value)


def test_a_sparse_table_has_the_score_interval_unless_the_allowance_is_off():
    found = benchmark(analyse(counted(0, 0), **BELOW_ZERO))
    spread = stats.norm.ppf(0.975) ** 2 * 96 / 95
    wilson = spread / (48 + spread)
    assert list(found.values()) == pytest.approx([0, -wilson, wilson, 1])
    plain = benchmark(analyse(counted(2, 9), **BELOW_ZERO, allow_for_thin_data=False))
    wald = 1.959964 * np.sqrt((2 * 46 + 9 * 39) / 48**3)
    assert plain["upper"] - plain["estimate"] == pytest.approx(wald)


def test_imputing_widens_a_score_interval():
    whole, part = (benchmark(analyse(counted(3, 12, missing=m), **BELOW_ZERO)) for m in (0, 20))
    assert part["upper"] - part["lower"] > 1.1 * (whole["upper"] - whole["lower"])


def test_with_no_response_seen_in_an_arm_there_is_a_difference_and_no_ratio():
    settings = BELOW_ZERO | {"estimands": [RULE | {"at_most": 0, "contrast": "ratio"}]}
    result = analyse(counted(0, 4, missing=3), **settings)
    assert (result.estimands[0].contrast, "no_ratio" in codes(result)) == ("difference", True)
    assert 0 < benchmark(result)["estimate"] < 0.12


@pytest.mark.parametrize("estimand", [{"type": "mean"}, RULE | {"at_most": 0}], ids=["mean", "cmh"])
def test_two_of_sixty_observed_show_nothing(estimand):
    rng = np.random.default_rng(0)
    control, active = rng.normal(1, 1, (2, 60, 1))
    active[:2], active[2:] = [[-1.2], [-1.4]], np.nan
    settings = BAYES | {"baseline": None, "imputations": 500, "estimands": [estimand]}
    result = analyse(make_trial(control=control, active=active), **settings)
    assert benchmark(result)["p_value"] > 0.05
    assert "few_observed" in codes(result)


def test_a_test_that_disagrees_with_the_interval_is_pointed_out():
    def scores(responders, n=30):
        baseline = np.random.default_rng(0).permutation(np.linspace(10, 20, n))
        return np.column_stack([baseline, np.arange(n) - responders + 0.5])

    trial = make_trial(control=scores(6), active=scores(13))
    result = analyse(trial, **BAYES | {"imputations": 2}, estimands=[RULE | {"at_most": 0}])
    [notice] = [one for one in result.warnings if one.code == "test_disagrees"]
    assert "(p = 0.054)" in notice.message
