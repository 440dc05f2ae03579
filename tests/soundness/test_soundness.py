"""What must hold of every method, estimand and contrast, whatever its model. All is seeded."""

from dataclasses import replace
from fnmatch import fnmatch
from functools import cache

import numpy as np
import pytest

from tests.soundness import trials
from tests.soundness.cases import cases_of, every_case
from tests.soundness.trials import AS_IS, FOLLOW_UP, RANGES, Units
from tests.support.helpers import resolve
from tiltwise.analysis.registry import all_methods
from tiltwise.analysis.results import AssumedComparison
from tiltwise.inference.errors import FitError
from tiltwise.problems import ProblemError

pytestmark = pytest.mark.slow

CASES = dict(every_case())
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)

# A standard error from 60 replicates is uncertain by 9%, and the ratio of two by 13%. Hundreds of
# them are compared, so four times that is allowed.
SE_TOLERANCE = 0.5


@cache
def usual_trial(outcome):
    return trials.with_drop_out(trials.complete(outcome, 120, effect=0.6))


def reach(case, trial, units=AS_IS):
    """The end of the method's default grid."""
    return resolve(trial, **case.request(trial, units)).grid[-1]


@cache
def usual_result(case):
    trial = usual_trial(case.outcome)
    return case.run(trial, reach(case, trial) * np.array([-0.2, 0, 0.2]))


def linked(estimand, values):
    values = np.array(values, dtype=float)
    return values if estimand.contrast == "difference" else np.log(values)


def benefits(result):
    """By estimand, the grids of how much better the arm does and of its standard error."""
    found = {}
    for one in result.estimands:
        [pair] = one.comparisons
        effect = linked(one, pair.estimate) - linked(one, one.null_value)
        found[one.name] = effect * (1 if one.better == "higher" else -1), np.array(pair.se, float)
    return {name: found[name] for name in found if "/" in name}


def assert_alike(case, expected, result):
    found = benefits(result)
    for name, (effect, se) in expected.items():
        assert np.abs((found[name][0] - effect) / se).max() <= case.noise, name
        np.testing.assert_allclose(found[name][1], se, rtol=SE_TOLERANCE, err_msg=name)


def at_benchmark(result):
    """Each estimand, with its comparison at the benchmark."""
    zero = result.alphas.index(0)
    return [(one, one.leading(0, zero)) for one in result.estimands if "/" in one.name]


@pytest.mark.parametrize("method", all_methods())
def test_every_estimand_of_every_method_is_in_a_case(method):
    models = all_methods()[method].settings.model_json_schema()["$defs"].values()
    fields = [one["properties"] for one in models if "contrast" in one.get("properties", ())]
    offered = {
        name for one in fields for name in one["type"].get("enum", [one["type"].get("const")])
    }
    tried = {one["type"] for case in cases_of(method) for one in case.settings(AS_IS)["estimands"]}
    assert tried == offered


@each_case
def test_arms_with_the_same_complete_data_show_no_effect(case):
    """A standard error is about 2.5 points of a share here."""
    result = case.run(trials.twins(case.outcome, 150), [0])
    for name, (effect, se) in benefits(result).items():
        assert abs(effect / se).item() < 0.5 + case.noise, name
    assert {pair.conclusion for _, pair in at_benchmark(result)} == {"inconclusive"}


@each_case
def test_a_result_agrees_with_itself_and_with_what_was_promised(case):
    result = usual_result(case)
    for one, pair in at_benchmark(result):
        assert pair.lower < pair.estimate < pair.upper, one.name
        is_clear = not pair.lower <= one.threshold <= pair.upper
        assert is_clear == (pair.conclusion != "inconclusive"), one.name
        assert is_clear == (pair.p_value < 0.05) or 0.03 < pair.p_value < 0.08, one.name
    primary = next(one for one in result.estimands if one.primary)
    promised = result.settings.assumption_names(result.settings.select(usual_trial(case.outcome)))
    assert sorted(promised) == sorted(one.name for one in primary.assumptions)


@each_case
def test_higher_values_and_a_higher_alpha_favour_the_arm_when_higher_is_better(case):
    for name, (effect, _) in benefits(usual_result(case)).items():
        assert effect[1, 1] > 0, name
        assert (np.diff(effect, axis=1) > 0).all(), name
        assert (np.diff(effect, axis=0) < 0).all(), name


@each_case
def test_mirroring_the_outcome_and_what_is_better_mirrors_the_grid(case):
    """Follow-up has no mirror image, so there only what is better turns, and benefit with it."""
    usual, trial = usual_result(case), usual_trial(case.outcome)
    if case.outcome in FOLLOW_UP:
        result = case.run(trial, usual.alphas, better="lower")
        expected = {name: (-effect, se) for name, (effect, se) in benefits(usual).items()}
    else:
        mirror = Units(-1, RANGES[case.outcome][1])
        result = case.run(trials.converted(trial, mirror), usual.alphas, mirror, better="lower")
        expected = {
            name: (effect[::-1, ::-1], se[::-1, ::-1])
            for name, (effect, se) in benefits(usual).items()
            if not any(fnmatch(name, pattern) for pattern in case.unmirrored)
        }
    assert_alike(case, expected, result)
    found = benefits(result)
    for one, pair in at_benchmark(result):
        effect, se = (grid[1, 1] for grid in found[one.name])
        if abs(effect) > 3 * se:
            assert pair.conclusion == ("benefit" if effect > 0 else "harm"), one.name


@each_case
def test_renaming_the_arms_changes_no_number(case):
    """The new names sort the other way, and one is a code."""
    usual, trial = usual_result(case), usual_trial(case.outcome)
    arms = [replace(arm, name=name) for arm, name in zip(trial.arms, ("0", "zz"), strict=True)]
    result = case.run(trials.with_arms(trial, arms), usual.alphas, control="0")
    for ours, theirs in zip(result.estimands, usual.estimands, strict=True):
        for field in ("estimate", "lower", "upper", "p_value", "conclusion"):
            assert getattr(ours.comparisons[0], field) == getattr(theirs.comparisons[0], field)


@each_case
def test_the_order_of_the_arms_matters_only_to_the_random_numbers(case):
    usual, trial = usual_result(case), usual_trial(case.outcome)
    result = case.run(trials.with_arms(trial, trial.arms[::-1]), usual.alphas)
    assert_alike(case, benefits(usual), result)


@pytest.mark.parametrize("name", [name for name in CASES if not CASES[name].uses_control])
def test_swapping_the_control_turns_the_comparison_round(name):
    case = CASES[name]
    usual = usual_result(case)
    result = case.run(usual_trial(case.outcome), usual.alphas, control="new")
    turned = {name: (-effect.T, se.T) for name, (effect, se) in benefits(usual).items()}
    assert_alike(case, turned, result)


@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.parametrize("name", [n for n in CASES if CASES[n].outcome not in ("binary", "grade")])
def test_other_units_change_only_the_units(name, factor):
    case, units = CASES[name], Units(factor)
    usual, trial = usual_result(case), usual_trial(case.outcome)
    other = trials.converted(trial, units)
    # Alpha is in the outcome's units, or their inverse, or none. Its default grid shows which.
    power = round(np.log(reach(case, other, units) / reach(case, trial)) / np.log(factor))
    result = case.run(other, np.array(usual.alphas) * factor**power, units)
    expected = benefits(usual)
    for one, (_, pair) in zip(expected, at_benchmark(result), strict=True):
        effect, se = expected[one]
        stretch = factor ** round(np.log(pair.se / se[1, 1]) / np.log(factor))
        expected[one] = effect * stretch, se * stretch
    assert_alike(case, expected, result)


@each_case
def test_a_finer_grid_changes_no_verdict_beyond_the_stated_error(case):
    trial = usual_trial(case.outcome)
    end = reach(case, trial)
    region = {"control": [-0.3 * end, 0.3 * end], "arm": [-0.3 * end, 0.3 * end]}
    tenths = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 17, 20])
    grid = np.concatenate([-tenths[::-1], [0], tenths]) * end / 10
    few = [0, 4, 12, 20, 24]  # for `binary`, -10, -5, 0, 5 and 10
    settings = case.request(trial)
    coarse, fine = (
        case.run(trial, own, plausible=region, estimands=case.settings(AS_IS)["estimands"][:2])
        for own in (grid[few], grid)
    )
    for ours, theirs in zip(coarse.estimands, fine.estimands, strict=True):
        [pair], [truth], name = ours.comparisons, theirs.comparisons, ours.name
        assert pair.tipping.verdict == truth.tipping.verdict, name
        for point in ("nearest", "harm"):
            found, true = (getattr(one.tipping, point) for one in (pair, truth))
            assert (found is None) == (true is None), name
            if found:
                error = 2 * (found.error or 0) + 0.002 * end
                assert found.distance == pytest.approx(true.distance, abs=error), name
        ours_within, within = pair.tipping.plausible, truth.tipping.plausible
        ends = linked(ours, [ours_within.lower, within.lower, ours.threshold])
        error = max(truth.mc_error[12][12], 0.1 * truth.se[12][12])
        assert ends[0] == pytest.approx(ends[1], abs=error), name
        is_close = abs(ends[1] - ends[2]) < error
        assert ours_within.verdict == within.verdict or is_close, name
        if not resolve(trial, **settings).draws_depend_on_grid:
            cells = np.array(truth.lower)[np.ix_(few, few)]
            np.testing.assert_allclose(pair.lower, cells, rtol=1e-6, err_msg=name)


@each_case
def test_with_three_arms_holm_adjusts_every_comparison_of_the_primary_analysis_too(case):
    two = usual_trial(case.outcome)
    third = trials.with_drop_out(trials.complete(case.outcome, 120, effect=0.3, seed=3)).arms[1]
    trial, usual = (
        trials.with_arms(two, [*two.arms, replace(third, name="low")]),
        usual_result(case),
    )
    named = next((one.name for one in usual.estimands[0].assumptions), None)
    try:
        result = case.run(trial, [0], multiplicity="holm", primary_analysis=named)
    except ProblemError as refusal:
        pytest.skip(refusal.problem.detail)
    assert result.estimands[0].primary_analysis == named
    for one in result.estimands:
        cells = [AssumedComparison.of_cell(dict(pair), 0) for pair in one.comparisons]
        for pairs in (cells, *(each.comparisons for each in one.assumptions)):
            first, second = sorted(pairs, key=lambda pair: pair.p_value)
            expected = np.minimum(1, [2 * first.p_value, max(2 * first.p_value, second.p_value)])
            assert [first.adjusted_p_value, second.adjusted_p_value] == pytest.approx(expected)
            for pair in pairs:
                is_close = 0.03 < pair.adjusted_p_value < 0.08  # a named test may differ there
                is_clear = pair.conclusion != "inconclusive"
                assert is_close or is_clear == (pair.adjusted_p_value < 0.05), one.name


def answered(case, trial):
    """The result at the benchmark, or None if the refusal has a reason."""
    try:
        result = case.run(trial, [0])
    except (ProblemError, FitError) as refusal:
        reason = refusal.problem.detail if isinstance(refusal, ProblemError) else str(refusal)
    else:
        result.model_validate_json(result.model_dump_json())  # no NaN where a number is promised
        for one, pair in at_benchmark(result):
            if one.contrast != "difference":
                assert 1e-3 < pair.estimate < 1e3, one.name
            if one.scale == "probability":
                assert all(-1e-9 <= arm.estimate[0] <= 1 + 1e-9 for arm in one.arms), one.name
        return result
    assert len(reason.split()) > 6
    return None


@pytest.mark.parametrize("events", [(0, 0), (0, 2), (60, 58), (60, 60)], ids=str)
@each_case
def test_no_events_and_all_events_show_no_effect_or_are_refused(case, events):
    """Of 60 in each arm. A score's event is its greatest value, and all else is its least."""
    trial = trials.complete(case.outcome, 60)
    arms = [
        trials.with_events(arm, np.arange(60) < count, case.outcome)
        for arm, count in zip(trial.arms, events, strict=True)
    ]
    result = answered(case, trials.with_drop_out(trials.with_arms(trial, arms)))
    for one, pair in at_benchmark(result) if result else ():
        assert pair.conclusion == "inconclusive", one.name
        if not events[0] and one.scale == "probability":
            assert one.contrast == "difference", one.name


@each_case
def test_almost_nobody_observed_warns_and_shows_nothing_or_is_refused(case):
    """Two of an arm's 60 stay to the end, and the rest leave almost at once."""
    trial = trials.complete(case.outcome, 60, effect=1.0)
    early = 0.01 if case.outcome in FOLLOW_UP else 1
    few = trials.left_after(trial.arms[1], np.where(np.arange(60) < 2, 4, early))
    if result := answered(case, trials.with_arms(trial, [trial.arms[0], few])):
        assert "few_observed" in [warning.code for warning in result.warnings]
        for one, pair in at_benchmark(result):
            assert pair.conclusion == "inconclusive", one.name


@each_case
def test_with_nothing_missing_the_result_is_the_textbooks(case):
    trial = trials.complete(case.outcome, 120, effect=0.6)
    result = case.run(trial, usual_result(case).alphas)
    for one, pair in at_benchmark(result):
        name, contrast = one.name.split("/")
        estimate, se = case.textbook[name](*trial.arms, contrast)
        grid = linked(one, one.comparisons[0].estimate)
        np.testing.assert_allclose(grid, estimate, atol=case.noise * se, err_msg=one.name)
        assert pair.se == pytest.approx(se, rel=0.25), one.name
        width = np.diff(linked(one, [pair.lower, pair.upper])).item()
        assert width == pytest.approx(3.92 * se, rel=0.3), one.name
        assert one.comparisons[0].tipping.nearest is None, one.name
