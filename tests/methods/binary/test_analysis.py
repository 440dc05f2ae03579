import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.truths.binary import outcomes
from tests.methods.binary.trials import quick_settings, two_arms
from tests.support.helpers import make_trial, resolve
from tiltwise.problems import Refusal


def resolved(trial=None, **settings):
    trial = trial or two_arms()
    return resolve(trial, **quick_settings(trial, **settings))


def refusal(trial=None, **settings):
    with pytest.raises(Refusal) as caught:
        resolved(trial, **settings)
    return caught.value.problem.errors[0]


@pytest.mark.parametrize(
    ("settings", "pointer", "words"),
    [
        ({"control": None}, "control", "'placebo', 'drug'"),
        ({"control": "Placebo"}, "control", "not one of"),
        ({"arms": ["drug"]}, "control", "arms analysed"),
        ({"better": None}, "better", "higher"),
        ({"arms": ["drug", "drug"]}, "arms/0", "twice"),
        ({"visits": ["v1", "v9"]}, "visits/1", "'v9'"),
        ({"visits": ["v2", "v1"]}, "visits", "time order"),
        ({"alphas": {"from": 1, "to": 0, "step": 1}}, "alphas/to", "below"),
        ({"alphas": {"from": -1e308, "to": 1e308, "step": 1}}, "alphas", "would fit"),
        ({"alphas": list(range(1, 202))}, "alphas", "would fit"),
        ({"replicates": 10**7}, "bootstrap/replicates", "would fit"),
        ({"markov_order": 2}, "markov_order", "up to 1"),
        ({"alpha_weights": [1, 1]}, "alpha_weights", "5 visits"),
        ({"alpha_weights": {"v1": 2}}, "alpha_weights", "'v2' has no weight"),
        ({"alpha_weights": [1, 1, 1, 1, -1]}, "alpha_weights", "below 0"),
        ({"preset": "salbm", "correct_responders": True}, "correct_responders", "calibrate"),
        ({"calibrate": False, "allow_for_bias": True}, "allow_for_bias", "calibrate"),
        ({"bootstrap": {"resample": "model"}, "allow_for_bias": True}, "allow_for_bias", "subj"),
        ({"estimands": [{"type": "total"}] * 2}, "estimands/1/name", "name of its own"),
        ({"estimands": [{"type": "total", "weights": [0] * 5}]}, "estimands/0/weights", "not be 0"),
        ({"estimands": [{"type": "run", "length": 6}]}, "estimands/0/length", "never"),
        ({"estimands": [{"type": "visit", "visit": "v0"}]}, "estimands/0/visit", "'v0'"),
        ({"estimands": [{"type": "visit", "visits": ["v1", "v2"]}]}, "estimands/0/visits", "one"),
        (
            {"visits": ["v1", "v2"], "estimands": [{"type": "total", "visits": ["v3"]}]},
            "estimands/0/visits/0",
            "'v3'",
        ),
    ],
)
def test_a_refusal_names_the_field_and_the_rule(settings, pointer, words):
    error = refusal(**settings)
    assert error.pointer == f"/analysis/{pointer}"
    assert words in error.detail


def test_all_that_must_be_chosen_is_asked_for_at_once():
    with pytest.raises(Refusal) as caught:
        resolved(two_arms(n_visits=13), control=None, better=None)
    fields = [error.pointer.removeprefix("/analysis/") for error in caught.value.problem.errors]
    assert fields == ["control", "better", "markov_order"]


@pytest.mark.parametrize(
    "settings",
    [
        {"markov": 3},
        {"markov_order": True},
        {"markov_order": "3"},
        {"alphas": [float("nan")]},
        {"seed": 2**53},
        {"interval": {"level": 95}},
        {"estimands": [{"type": "total", "margin": -1}]},
        {"control": "a\ud800"},
    ],
)
def test_malformed_settings_are_not_read_charitably(settings):
    with pytest.raises(ValidationError):
        resolved(**settings)


def test_a_visit_that_nobody_attended_is_refused_by_arm_and_visit():
    rows = outcomes()
    rows[:, 2] = np.nan
    trial = make_trial(placebo=outcomes(), drug=rows)
    assert "arm 'drug' was seen at 'v3'" in refusal(trial).detail
    assert resolved(trial, visits=["v1", "v2"]).visits == ["v1", "v2"]


def test_scores_are_refused_without_echoing_them():
    error = refusal(make_trial(only=[[0, 1], [1, 7.25]]))
    assert error.code == "not_binary"
    assert "7.25" not in error.detail


def test_the_model_is_never_guessed_beyond_twelve_visits():
    assert resolved(two_arms(n_visits=12)).markov_order == "full"
    assert "such as 3" in refusal(two_arms(n_visits=13)).detail
    assert resolved(two_arms(n_visits=16), markov_order="full").order is None
    assert refusal(two_arms(n_visits=17), markov_order="full").code == "max_table_cells"
    assert "up to 7" in refusal(two_arms(n_visits=24), markov_order=8).detail


def test_alphas_are_sorted_and_include_zero():
    assert resolved(alphas=[2, -0.0, 1, 2]).grid == [0, 1, 2]
    assert resolved(alphas={"from": -0.3, "to": 0.3, "step": 0.1}).grid == [
        tenths / 10 for tenths in range(-3, 4)
    ]
    assert resolved(alphas=None).grid == [half / 2 for half in range(-10, 11)]


def test_explicit_fields_override_a_preset():
    analysis = resolved(preset="salbm", forest={"trees": 300}, interval={"centre": "estimate"})
    assert (analysis.forest.min_split, analysis.bootstrap.trees) == (2, 300)
    assert (analysis.bootstrap.resample, analysis.calibrate) == ("model", False)
    assert (analysis.interval.type, analysis.interval.centre) == (
        "symmetric_studentized",
        "estimate",
    )


def test_replicates_depend_on_the_model_but_not_on_how_they_are_read():
    settings = resolved().replicate_settings()
    reread = resolved(
        replicates=5,
        control="drug",
        better="lower",
        interval={"type": "studentized", "level": 0.9},
        estimands=[{"type": "total", "margin": 1, "name": "weeks"}, {"type": "visit"}],
    )
    assert reread.replicate_settings() == settings
    refitted = resolved(forest={"trees": 20, "mtry": 1}).replicate_settings()
    assert [name for name in settings if settings[name] != refitted[name]] == ["forest.mtry"]
