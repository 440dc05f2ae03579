"""A level's answer is that of its subjects alone, however the draws are split."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.truths.dropout import KnownTrial, with_covariates
from tests.support.helpers import analyse, make_trial, resolve
from tiltwise.analysis.adapter import adapter_for
from tiltwise.analysis.provenance import provenance_of
from tiltwise.problems import Refusal

SETTINGS = {"method": "dropout", "control": "a", "better": "lower", "rho": KnownTrial.rho}
SETTINGS |= {"alphas": [2], "interval": {"type": "wald_if"}, "seed": 1}


def with_groups(labels):
    trial = with_covariates({"a": KnownTrial(), "b": KnownTrial()}, 60, np.random.default_rng(0))
    group = {"group": np.resize(labels, 60)}
    arms = (replace(arm, covariates=arm.covariates | group) for arm in trial.arms)
    return replace(trial, arms=tuple(arms))


def test_each_level_equals_an_analysis_of_its_subjects_and_two_give_a_z_test():
    trial = with_groups(["x", "y"])
    result = analyse(trial, **SETTINGS, subgroups=["group"], covariates=["group", "marker"])
    (subgroup,) = result.subgroups
    alone = []
    for first, level in enumerate(subgroup.levels):
        part = replace(trial, arms=tuple(arm.take(np.arange(first, 60, 2)) for arm in trial.arms))
        pair = analyse(part, **SETTINGS, covariates=["marker"]).estimands[0].comparisons[0]
        alone.append((pair.estimate[0][0], pair.se[0][0]))
        assert (level.comparisons[0].estimate, level.comparisons[0].se) == pytest.approx(alone[-1])
        assert level.n == {"a": 30, "b": 30}
    estimates, errors = np.transpose(alone)
    z = (estimates[0] - estimates[1]) / np.hypot(*errors)
    assert subgroup.interactions[0].p_value == pytest.approx(2 * norm.sf(abs(z)))


def ratios_by_level(**events):
    """Each arm has these events among its 200 subjects at each of two levels."""
    values = {
        arm: [[i < count] for count in own for i in range(200)] for arm, own in events.items()
    }
    trial, group = make_trial(**values), {"group": np.repeat(["x", "y"], 200)}
    trial = replace(trial, arms=tuple(replace(arm, covariates=group) for arm in trial.arms))
    (subgroup,) = analyse(
        trial,
        method="binary",
        estimator="sequential",
        control="old",
        better="higher",
        alphas=[0],
        estimands=[{"type": "visit", "contrast": "ratio"}],
        bootstrap={"replicates": 100},
        subgroups=["group"],
        seed=1,
    ).subgroups
    return subgroup


def test_a_level_with_no_event_has_no_ratio_and_no_difference_in_its_place():
    subgroup = ratios_by_level(old=(0, 100), new=(20, 100))
    assert [len(level.comparisons) for level in subgroup.levels] == [0, 1]
    assert "no event was seen in old" in subgroup.levels[0].reason
    assert subgroup.interactions[0].p_value is None


def test_a_ratios_test_of_interaction_is_on_the_log_scale():
    subgroup = ratios_by_level(old=(40, 100), new=(120, 100))
    first, second = (level.comparisons[0] for level in subgroup.levels)
    assert (first.estimate, second.estimate) == pytest.approx((3, 1))
    expected = np.log(3) ** 2 / (first.se**2 + second.se**2)
    assert subgroup.interactions[0].statistic == pytest.approx(expected)


def test_subgroups_change_no_number_of_the_whole_and_do_not_depend_on_chunks():
    trial, steps = with_groups(["x", "y"]), adapter_for("dropout")
    settings = SETTINGS | {"interval": {"type": "symmetric_if"}, "bootstrap": {"replicates": 7}}
    analysis = resolve(trial, **settings, subgroups=["group"])
    fit = steps.fit(analysis, trial)
    chunks = [steps.replicate(analysis, trial, fit, part) for part in (range(3), range(3, 7))]
    joined = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    result = steps.summarise(analysis, trial, fit, joined, provenance_of(trial)).result
    assert result == analyse(trial, **settings, subgroups=["group"])
    assert result.estimands == analyse(trial, **settings).estimands
    assert analysis.whole_workload(trial).fit_seconds > analysis.workload(trial).fit_seconds


def test_a_level_too_small_is_listed_with_its_reason_and_a_blank_is_counted():
    result = analyse(with_groups(["tiny", "", *29 * ["x", "y"]]), **SETTINGS, subgroups=["group"])
    (subgroup,) = result.subgroups
    assert [bool(level.reason) for level in subgroup.levels] == [True, False, False]
    assert (subgroup.left_out, subgroup.interactions[0].df) == (2, 1)
    assert "subgroup_not_estimated" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("settings", "pointer", "code"),
    [
        ({"subgroups": ["marker"]}, "subgroups/0", "not_categorical"),
        ({"subgroups": ["group"]}, "subgroups/0", "one_level"),
        ({"subgroups": ["age"]}, "subgroups/0", "unknown_name"),
        ({"subgroups": ["site"], "arms": ["a"]}, "subgroups", "not_applicable"),
        ({"primary": "last"}, "primary", "unknown_name"),
        ({"plausible": {"arm": [-1, 1]}}, "plausible/arm", "beyond_the_alphas"),
        ({"plausible": {"control": [1, 0]}}, "plausible/control", "empty_range"),
        (
            {"estimands": [{"type": "mean", "contrast": "ratio"}]},
            "estimands/0/contrast",
            "not_applicable",
        ),
    ],
)
def test_a_shared_setting_that_cannot_apply_is_refused(settings, pointer, code):
    with pytest.raises(Refusal) as refused:
        resolve(with_groups(["x"]), **SETTINGS | settings)
    error = refused.value.problem.errors[0]
    assert (error.pointer, error.code) == (f"/analysis/{pointer}", code)
