"""What a death analysis refuses before any fitting, and the defaults that it fills in."""

import numpy as np
import pytest
from pydantic import ValidationError

from tests.methods.death.trials import edited, reference
from tests.support.helpers import resolve
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.problems import Refusal

TRIAL, SETTINGS = reference("synthetic").trial, reference("synthetic").settings
ARM = TRIAL.arms[0]
COMPLETERS = np.flatnonzero(~np.isnan(ARM.outcomes).any(axis=1) & (ARM.survival > 180))
LACKING = np.flatnonzero(np.isnan(ARM.outcomes[:, -1]) & (ARM.survival > 180))


def resolved(trial=TRIAL, **settings):
    return resolve(trial, **SETTINGS | settings)


def refusal(trial=TRIAL, **settings):
    with pytest.raises(Refusal) as caught:
        resolved(trial, **settings)
    error = caught.value.problem.errors[0]
    return error.pointer.removeprefix("/analysis/"), error.code


def changed(values, index, value):
    copy = values.copy()
    copy[index] = value
    return copy


def with_age(values):
    return {"covariates": {**ARM.covariates, "age": values}}


@pytest.mark.parametrize(
    ("settings", "pointer", "code"),
    [
        ({"arms": ["0"]}, "arms", "two_arms_required"),
        ({"baseline": "y1"}, "baseline", "baseline_not_first"),
        ({"baseline": "start"}, "baseline", "unknown_name"),
        ({"endpoint": {"y3/y0": 1}}, "endpoint/y3~1y0", "unknown_name"),
        ({"visits": ["y0", "y1", "y2"]}, "endpoint/y3", "unknown_name"),
        ({"endpoint": {"y0": 1, "y3": 0}}, "endpoint", "no_follow_up_weight"),
        ({"covariates": ["age", "height"]}, "covariates/1", "unknown_name"),
        ({"covariates": ["age", "age"]}, "covariates/0", "repeated_name"),
        ({"bounds": [80, 20]}, "bounds", "empty_range"),
        ({"bounds": [50, 80]}, "bounds", "value_on_bound"),
        ({"kernel_scale": 1}, "kernel_scale", "not_applicable"),
        ({"estimands": [{"type": "theta", "shift": 1}]}, "estimands/0/shift", "not_applicable"),
        ({"estimands": [{"type": "theta", "margin": 2}]}, "estimands/0/margin", "margin_too_large"),
        ({"estimands": [{"type": "sace"}] * 2}, "estimands/1/name", "repeated_name"),
        ({"duration": 1e6, "estimands": [{"type": "sace"}]}, "estimands/0/type", "no_survivors"),
    ],
)
def test_bad_settings_are_refused_at_their_field(settings, pointer, code):
    assert refusal(**settings) == (pointer, code)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"survival": None}, "survival_required"),
        ({"survival": changed(ARM.survival, 3, np.nan)}, "unknown_vital_status"),
        ({"survival": changed(ARM.survival, 3, -1)}, "negative_survival"),
        ({"outcomes": changed(ARM.outcomes, (3, 0), np.nan)}, "missing_baseline"),
        ({"outcomes": changed(ARM.outcomes, (COMPLETERS[0], 1), 20)}, "value_on_bound"),
        ({"outcomes": changed(ARM.outcomes, (COMPLETERS[0], 3), 80)}, "value_on_bound"),
        ({"outcomes": changed(ARM.outcomes, (COMPLETERS[0], 0), 1e300)}, "number_too_large"),
        ({"outcomes": changed(ARM.outcomes, (COMPLETERS[5:], 1), np.nan)}, "too_few_completers"),
        ({"covariates": {"age": ARM.covariates["age"]}}, "missing_covariate"),
        (with_age(changed(ARM.covariates["age"], 3, np.nan)), "missing_covariate"),
        (with_age(changed(np.full(ARM.n, "old"), 3, "")), "missing_covariate"),
        (with_age(changed(np.full(ARM.n, "old"), LACKING[0], "new")), "level_without_completers"),
        (with_age(changed(ARM.covariates["age"], COMPLETERS, 50)), "constant_covariate"),
    ],
)
def test_records_that_cannot_be_used_are_refused_by_cause(fields, code):
    assert refusal(edited(TRIAL, **fields), bounds=[20, 80])[1] == code


def test_one_more_completer_than_coefficients_is_enough():
    trial = edited(TRIAL, outcomes=changed(ARM.outcomes, (COMPLETERS[6:], 1), np.nan))
    assert resolved(trial).cohorts(trial)[0].completers.sum() == 6


def test_one_arm_is_refused():
    assert refusal(Trial(TRIAL.visits, TRIAL.arms[:1]), control=None) == (
        "arms",
        "two_arms_required",
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"endpoint": "y3 - y0"},
        {"endpoint": {"y3": "1"}},
        {"endpoint": {}},
        {"duration": 0},
        {"imputations": 0},
        {"quantiles": [50]},
        {"ties": {"endpoint": -1}},
        {"bounds": [0]},
    ],
)
def test_malformed_settings_do_not_parse(settings):
    with pytest.raises(ValidationError, match=next(iter(settings))):
        resolved(**settings)


def test_the_default_alphas_reach_one_over_the_completers_standard_deviation():
    outcomes = np.concatenate([arm.outcomes[arm.survival > 180] for arm in TRIAL.arms])
    spread = np.nanstd(outcomes @ [-1, 0, 0.5, 0.5], ddof=1)
    assert resolved().alphas == pytest.approx(np.linspace(-1, 1, 11) / spread, abs=1e-11)


@pytest.mark.parametrize(("better", "sign"), [("higher", -1), ("lower", 1)])
def test_the_default_shifts_say_that_the_extra_survivors_do_worse(better, sign):
    estimands = resolved(better=better).estimands
    assert [e.type for e in estimands] == ["theta", "survivor_difference", *["sace"] * 5]
    assert [e.shift for e in estimands[2:]] == pytest.approx(sign * np.linspace(0, 1.2, 5))


def test_theta_comes_first_and_a_shift_of_zero_is_added():
    estimands = resolved(estimands=[{"type": "sace", "name": "theta", "shift": -1}]).estimands
    assert [(e.type, e.name, e.shift) for e in estimands] == [
        ("theta", "theta_", None),
        ("sace", "theta", -1),
        ("sace", "sace_0", 0),
    ]


@pytest.mark.parametrize(
    "settings",
    [{}, {"residuals": "kernel", "quantiles": [0.9, 0.5, 0.9]}, {"estimands": [{"type": "sace"}]}],
)
def test_resolving_twice_is_the_same_as_once(settings):
    once = resolved(**settings, covariates=None, seed=None)
    assert once.covariates == ["age", "female"]
    assert once.resolve(TRIAL, Limits()) == once == resolve(TRIAL, **once.model_dump())


@pytest.mark.parametrize(
    "change",
    [
        {"better": "lower"},
        {"duration": 170},
        {"endpoint": {"y3": 1}},
        {"baseline": None},
        {"covariates": ["age"]},
        {"bounds": [0, 100]},
        {"residuals": "normal"},
        {"kernel_scale": 1},
        {"imputations": 7},
        {"quantiles": [0.5]},
        {"ties": {"survival": 1}},
        {"ties": {"endpoint": 1}},
        {"alphas": [0.2]},
        {"seed": 2},
    ],
)
def test_whatever_changes_the_replicates_is_named_among_their_settings(change):
    common = {"alphas": [0.1], "residuals": "kernel"}
    before, after = (resolved(**common | own).replicate_settings() for own in ({}, change))
    assert next(iter(change)) in {key.split(".")[0] for key in before if before[key] != after[key]}


def test_bounds_may_be_named_and_ties_null():
    named = resolved(bounds={"upper": 100, "lower": 0}, ties=None)
    assert named.model_dump() == resolved(bounds=[0, 100]).model_dump()
    with pytest.raises(ValidationError, match="bounds"):
        resolved(bounds={"lower": 0, "upper": 100, "scale": 1})


def test_the_estimands_that_are_added_count_toward_the_most_that_can_be_posted_again():
    shifts = [{"type": "sace", "name": f"s{i}", "shift": -1 - i} for i in range(49)]
    assert refusal(estimands=shifts) == ("estimands", "too_many_estimands")
    fullest = resolved(estimands=shifts[:48])
    assert resolve(TRIAL, **fullest.model_dump()) == fullest


def test_the_default_shifts_follow_the_largest_endpoints():
    vast = edited(TRIAL, outcomes=ARM.outcomes * 1e97)
    once = resolved(vast, endpoint={"y3": 1e12})
    assert once.estimands[-1].shift < -1e100
    assert resolve(vast, **once.model_dump()) == once
