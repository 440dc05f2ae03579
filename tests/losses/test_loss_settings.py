"""Who counts as lost, what is refused, and what the hard cases give."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.truths.losses import Design
from tests.losses.trials import assumed, cell, run, settings_for, subjects
from tests.support.follow_up import make_follow_up
from tiltwise.inference.errors import FitError
from tiltwise.problems import ProblemError

KINDS = pytest.mark.parametrize("kind", ["event", "count"])


def simulated(kind, seed=1, **design):
    return Design(**{"n": 80, "unit": 1} | design).trial(np.random.default_rng(seed), kind)


def changed(trial, arm=None, covariates=None, **fields):
    """Each value is a function of an arm's follow-up, or for a covariate of the arm."""

    def of(own):
        if arm not in (None, own.name):
            return own
        new = replace(own.followed, **{name: make(own.followed) for name, make in fields.items()})
        more = {name: make(own) for name, make in (covariates or {}).items()}
        return replace(own, follow_up=new, covariates={**own.covariates, **more})

    return replace(trial, arms=tuple(map(of, trial.arms)))


def with_reasons(trial, names=("Moved", "Closed")):
    return changed(trial, reason=lambda own: np.where(own.unseen > 0, np.resize(names, 80), ""))


def refusal(kind, trial, **settings):
    with pytest.raises(ProblemError) as caught:
        run(kind, trial, **settings)
    error = caught.value.problem.errors[0]
    return f"{error.pointer} {error.code}: {error.detail}"


def codes(result):
    return {each.code for each in result.warnings}


@KINDS
def test_only_the_named_reasons_beyond_the_grace_period_are_losses(kind):
    trial = with_reasons(simulated(kind))
    result = run(kind, trial, lost=["Moved"], grace=30, alphas=[1])
    for arm, found in zip(trial.arms, result.arms, strict=True):
        is_lost = (arm.followed.reason == "Moved") & (arm.followed.unseen > 30)
        assert (found.lost, found.time_unseen) == (
            is_lost.sum(),
            arm.followed.unseen[is_lost].sum(),
        )
    nobody = run(kind, trial, lost=[], alphas=[-2, 2])
    observed = assumed(nobody, "observed")
    assert np.ravel(nobody.estimands[0].comparisons[0].estimate) == pytest.approx(observed.estimate)
    assert np.ravel(nobody.estimands[0].comparisons[0].se) == pytest.approx(observed.se)
    assert "nobody_lost" in codes(nobody)


@KINDS
def test_a_strategy_by_reason_lies_between_those_for_everybody(kind):
    trial = with_reasons(simulated(kind, effect=-0.8))
    result = run(kind, trial, lost=["Moved", "Closed"], strategies={"Moved": "JR"}, alphas=[0])
    mixed = np.exp(cell(result)[0])
    assert assumed(result, "MAR").estimate < mixed < assumed(result, "JR").estimate


@KINDS
def test_a_reason_may_be_given_in_any_letter_case(kind):
    trial = with_reasons(simulated(kind, effect=-0.8))
    as_spelt, otherwise = (
        run(kind, trial, lost=[moved, closed], strategies={moved: "MAR", rest: "JR"}, alphas=[0])
        for moved, closed, rest in (
            ("Moved", "Closed", "otherwise"),
            ("MOVED", "closed", "Otherwise"),
        )
    )
    assert otherwise.settings == as_spelt.settings
    assert cell(otherwise) == cell(as_spelt)


@KINDS
@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({}, "/analysis/lost required: Say which reasons count as a loss, among 'Closed'"),
        ({"lost": ["Movd"]}, "/analysis/lost/0 unknown_name: 'Movd'"),
        ({"lost": ["Moved"], "strategies": {"Closed": "JR"}}, "strategies unknown_name: 'Closed'"),
        ({"lost": ["Moved", "MOVED"]}, "lost/0 repeated_name"),
        ({"lost": ["Moved"], "strategies": {"Moved": "JR", "MOVED": "MAR"}}, "repeated_name"),
        ({"lost": [], "strategy": "RD"}, "strategy not_applicable: Retrieved drop-outs need"),
        ({"lost": [], "imputations": 5}, "imputations not_applicable"),
        ({"lost": [], "bootstrap": {"replicates": 50}}, "bootstrap"),
        ({"lost": [], "alphas": [8]}, "alphas alpha_too_large"),
        ({"lost": [], "arms": ["control"]}, "arms too_few_arms"),
        ({"lost": [], "covariates": ["age", "months"]}, "collinear: Among the subjects"),
        ({"lost": [], "covariates": ["is_active"]}, "'is_active' is constant or follows"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused_by_name(kind, settings, said):
    covariates = {"months": lambda arm: 12 * arm.covariates["age"]}
    covariates["is_active"] = lambda arm: np.full(arm.n, float(arm.position))
    assert said in refusal(
        kind, changed(with_reasons(simulated(kind)), None, covariates), **settings
    )


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"lost": ["Moved"]}, "lost not_applicable: The dataset has no reasons"),
        ({"compare_strategies": ["CR"]}, "copy reference is jump to reference"),
        ({"estimands": [{"type": "rmst", "time": 101}]}, "time beyond_follow_up: Nobody in arm"),
        ({"estimands": [{"type": "rmst", "time": 50}], "covariates": ["age"]}, "would use"),
        ({"curve_model": "cox"}, "curve_model not_applicable"),
        ({"strata": ["age"]}, "strata/0 too_many_levels"),
        ({"estimands": [{"type": "hazard_ratio", "test": "log_rank", "margin": 1.3}]}, "margin"),
    ],
)
def test_so_is_one_that_only_times_have(settings, said):
    assert said in refusal("event", simulated("event"), **settings)


@KINDS
def test_without_an_event_in_an_arm_there_is_no_ratio(kind):
    trial = changed(simulated(kind), "control", **{kind: lambda own: np.zeros(80)})
    assert "no_events: No event was seen in arm 'control'" in refusal(kind, trial)


def test_four_events_against_none_show_no_difference_in_survival():
    """Fisher's p is 0.117, where Greenwood's variance alone would give 0.037."""
    none, four = ({"time": [5.0] * k + [10.0] * (48 - k), "planned": [10.0] * 48} for k in (0, 4))
    trial = make_follow_up(
        control=four | {"event": [1] * 4 + [0] * 44}, active=none | {"event": [0] * 48}
    )
    estimands = [{"type": "survival", "time": 10}, {"type": "rmst", "time": 10}]
    for estimand in run("event", trial, estimands=estimands, alphas=[0]).estimands:
        assert estimand.comparisons[0].conclusion == [["inconclusive"]]


@pytest.mark.slow
@KINDS
@pytest.mark.parametrize("inference", ["exact", "imputation"])
def test_a_site_without_events_leaves_the_other_sites_ratio(kind, inference):
    trial, is_quiet = simulated(kind), np.arange(80) < 6
    site = {"site": lambda arm: np.where(is_quiet, "quiet", "busy")}
    trial = changed(trial, None, site, **{kind: lambda own: own.events * ~is_quiet})
    rest = replace(trial, arms=tuple(arm.take(np.arange(6, 80)) for arm in trial.arms))
    asked = {"alphas": [1], "inference": inference, "compare_strategies": []}
    result, wanted = run(kind, trial, covariates=["site"], **asked), run(kind, rest, **asked)
    slack = 1e-6 if inference == "exact" else 0.03
    assert cell(result, 0, 1) == pytest.approx(cell(wanted, 0, 1), abs=slack)


@pytest.mark.parametrize("inference", ["exact", "imputation"])
@pytest.mark.parametrize("seed", range(4))
def test_counts_at_or_near_poissons_stay_sound(inference, seed):
    trial = simulated("count", seed, dispersion=0, age_effect=0)
    result = run("count", trial, alphas=[0], inference=inference, compare_strategies=[])
    events = [arm.followed.count.sum() for arm in trial.arms]
    rates = [arm.followed.count.sum() / arm.followed.time.sum() for arm in trial.arms]
    estimate, se = cell(result)
    assert estimate == pytest.approx(np.log(rates[1] / rates[0]), abs=0.04)
    assert se == pytest.approx(np.sqrt(1 / events[0] + 1 / events[1]), rel=0.15)


@KINDS
def test_a_subject_with_no_follow_up_adds_nothing_to_the_fit_and_is_filled(kind):
    trial, is_first = simulated(kind), np.arange(80) == 0
    fields = {"time": lambda own: own.time * ~is_first, kind: lambda own: own.events * ~is_first}
    whole = run(kind, changed(trial, None, **fields), alphas=[0])
    rest = run(
        kind, replace(trial, arms=tuple(a.take(np.arange(1, 80)) for a in trial.arms)), alphas=[0]
    )
    assert cell(whole)[0] == pytest.approx(cell(rest)[0])
    assert whole.arms[0].time_unseen == rest.arms[0].time_unseen + 100


@KINDS
def test_the_tipping_point_is_solved_for_on_any_grid(kind):
    trial = simulated(kind, n=200, effect=-0.55, losing=(0.3, 0.5))
    fine, coarse = (
        run(kind, trial, alphas=alphas).estimands[0].comparisons[0].tipping.nearest
        for alphas in (None, [-3, 3])
    )
    assert coarse.distance == pytest.approx(fine.distance, abs=1e-4)
    there = run(kind, trial, alphas=[coarse.alpha_control, coarse.alpha_arm])
    estimate, se = cell(there, coarse.alpha_control, coarse.alpha_arm)
    assert estimate + 1.959964 * se == pytest.approx(0, abs=1e-5)
    added = there.estimands[0].implied[1].added_events[there.alphas.index(coarse.alpha_arm)]
    assert coarse.arm.added_events == pytest.approx(added)


def test_a_good_event_swaps_the_extreme_cases_and_the_curves_direction():
    trial, estimands = simulated("event"), [{"type": "hazard_ratio"}, {"type": "rmst", "time": 90}]
    bad, good = (
        run("event", trial, better=better, alphas=[0], estimands=estimands)
        for better in ("lower", "higher")
    )
    assert assumed(bad, "worst_case").estimate == assumed(good, "best_case").estimate
    assert assumed(bad, "worst_case").estimate > assumed(bad, "best_case").estimate
    assert [each.better for each in bad.estimands] == ["lower", "higher"]
    assert [each.better for each in good.estimands] == ["higher", "lower"]


@pytest.mark.parametrize("inference", ["exact", "imputation", "jackknife"])
def test_the_log_rank_test_gives_the_p_values_when_it_is_named(inference):
    trial, named = simulated("event", effect=-0.4), [{"type": "hazard_ratio", "test": "log_rank"}]
    result = run("event", trial, estimands=named, alphas=[0], inference=inference)
    (test,), pair = result.log_rank, result.estimands[0].comparisons[0]
    assert assumed(result, "observed").p_value == pytest.approx(test.p_value)
    assert np.log(pair.p_value[0][0]) == pytest.approx(np.log(test.p_value), rel=0.2)


@KINDS
def test_death_counted_as_a_loss_makes_the_result_hypothetical(kind):
    trial = with_reasons(simulated(kind), ("Moved", "DEATH"))
    for lost, is_said in ((["Moved"], False), (["Moved", "DEATH"], True)):
        result = run(kind, trial, lost=lost, alphas=[0])
        assert ("death_as_loss" in codes(result)) == is_said
        assert ("hypothetical" in result.estimands[0].comparisons[0].tipping.summary) == is_said


def test_unseen_time_after_the_last_event_is_warned_of():
    trial = simulated("event")
    assert "unseen_after_last_event" not in codes(run("event", trial, alphas=[0]))
    longer = changed(trial, planned=lambda own: 3 * own.planned)
    assert "unseen_after_last_event" in codes(run("event", longer, alphas=[0]))


@KINDS
def test_a_subgroup_is_the_analysis_of_its_subjects_even_if_it_lacks_a_reason(kind):
    half = {"half": lambda arm: np.resize(["even", "odd"], arm.n)}
    trial = changed(with_reasons(simulated(kind)), None, half)
    result = run(kind, trial, lost=["Moved", "Closed"], subgroups=["half"], alphas=[0])
    even = replace(trial, arms=tuple(arm.take(np.arange(0, 80, 2)) for arm in trial.arms))
    (found,), wanted = result.subgroups[0].levels[0].comparisons, run(kind, even, lost=["Moved"])
    assert (np.log(found.estimate), found.se) == pytest.approx(cell(wanted))


def test_events_off_treatment_are_counted_from_their_times():
    trial = simulated("count", stopping=1)
    own = subjects(trial, **settings_for("count"))
    follow_ups = [arm.followed for arm in trial.arms]
    wanted = [(each.event_times > each.stopped[:, None]).sum() for each in follow_ups]
    assert own.by_arm(own.events_stopped).tolist() == wanted
    assert "RD" in run("count", trial, alphas=[0]).settings.compare_strategies


@KINDS
def test_the_jackknife_is_refused_where_one_subject_has_all_of_an_arms_events(kind):
    trial = changed(simulated(kind), "active", **{kind: lambda own: (np.arange(80) == 0) + 0.0})
    assert "only one with an event" in refusal(kind, trial, inference="jackknife")
    assert "few_events" in codes(run(kind, trial, alphas=[0]))
    assert "few_events" not in codes(run(kind, simulated(kind), alphas=[0]))


def test_the_jackknife_is_refused_where_the_arms_meet_in_one_subject():
    def arm(times):
        return {"time": times, "event": [1] * len(times), "planned": [9] * len(times)}

    trial = make_follow_up(control=arm([1, 2, 3, 6]), active=arm([4, 5, 7, 8]))
    with pytest.raises(FitError, match="without one of the subjects"):
        run("event", trial, alphas=[0], inference="jackknife")


@KINDS
def test_strategies_may_be_written_as_for_imputation(kind):
    trial, usual = with_reasons(simulated(kind)), {"lost": ["Moved", "Closed"], "alphas": [0]}
    written = run(kind, trial, **usual, strategies={"Moved": "MAR", "otherwise": "J2R"})
    plain = run(kind, trial, **usual, strategy="JR", strategies={"Moved": "MAR"})
    assert cell(written) == cell(plain)
    both = {"strategy": "MAR", "strategies": {"otherwise": "JR"}}
    assert "contradiction" in refusal(kind, trial, **usual, **both)


@KINDS
def test_the_alpha_of_no_benefit_is_given_only_for_losses_at_random(kind):
    trial, usual = with_reasons(simulated(kind)), {"lost": ["Moved", "Closed"], "alphas": [0]}
    at_random = run(kind, trial, **usual)
    assert at_random.arms[1].no_benefit_alpha == pytest.approx(-cell(at_random)[0])
    assert run(kind, trial, **usual, strategies={"Moved": "JR"}).arms[1].no_benefit_alpha is None


def test_two_units_of_time_are_a_contradiction():
    said = refusal("event", simulated("event"), time_unit="days", labels={"unit": "Week"})
    assert "/analysis/time_unit contradiction" in said


def test_a_bootstrap_sample_that_cannot_be_fitted_is_drawn_again_and_counted():
    settings = {"covariates": ["age"], "inference": "imputation", "imputations": 20, "alphas": [0]}
    assert "samples_redrawn" in codes(run("event", simulated("event", 6, n=7), **settings))
    assert "samples_redrawn" not in codes(run("event", simulated("event"), **settings))
