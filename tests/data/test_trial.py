from dataclasses import fields

import numpy as np

from tests.support.helpers import make_trial
from tiltwise.data.trial import Arm, FollowUp, Trial


def test_equal_data_have_equal_digests():
    plain = make_trial(["w1", "w2"], drug=[[0.0, np.nan]])
    assert make_trial(["W1", "W2"], Drug=[[-0.0, -np.nan]]).sha256 == plain.sha256


def test_any_difference_that_could_move_a_number_changes_the_digest():
    trials = [
        make_trial(a=[[0, 1], [1, 1]], b=[[1, 0]]),
        make_trial(a=[[0, 1]], b=[[1, 1], [1, 0]]),
        make_trial(a=[[1, 1], [0, 1]], b=[[1, 0]]),
        make_trial(a=[[None, 1], [1, 1]], b=[[1, 0]]),
        make_trial(b=[[0, 1], [1, 1]], a=[[1, 0]]),
    ]
    assert len({trial.sha256 for trial in trials}) == len(trials)


def test_a_selected_arm_keeps_its_position():
    (arm,) = make_trial(a=[[0, 1]], b=[[1, 0]]).select(["b"], ["v2"]).arms
    assert (arm.position, arm.outcomes.tolist()) == (1, [[0]])


def with_every_field():
    arm = Arm(
        "a",
        0,
        np.arange(9.0).reshape(3, 3),
        subjects=("s1", "s2", "s3"),
        survival=np.array([5.0, 6, 7]),
        covariates={"site/region": np.array(["x", "y", "z"])},
        event_visits=np.array(["w2", "", "w3"]),
        event_reasons=np.array(["relapse", "", "moved"]),
        follow_up=FollowUp(
            time=np.array([3.0, 4, 9]),
            planned=np.array([9.0, 8, 7]),
            count=np.array([0.0, 2, 1]),
            reason=np.array(["moved", "died", ""]),
            stopped=np.array([1.0, 2, np.nan]),
            event_times=np.array([[np.nan, np.nan], [1, 3], [5, np.nan]]),
        ),
    )
    return Trial(("w1", "w2", "w3"), (arm,))


def test_every_subject_field_is_packed_selected_and_digested():
    trial = with_every_field()
    (arm,) = trial.arms
    declared = {path.partition("/")[0] for path in arm.arrays()}
    assert declared == {one.name for one in fields(Arm)} - {"name", "position", "subjects"}
    for path, array in arm.arrays().items():
        np.testing.assert_array_equal(arm.take(np.array([2, 0])).arrays()[path], array[[2, 0]])
        changed = Arm.from_arrays("a", 0, arm.arrays() | {path: array[::-1]})
        assert Trial(trial.visits, (changed,)).sha256 != trial.sha256, path


def test_an_event_at_a_visit_left_out_affects_the_next_one_kept():
    (later,) = with_every_field().select(None, ["w1", "w3"]).arms
    assert later.event_visits.tolist() == ["w3", "", "w3"]
    (earlier,) = with_every_field().select(None, ["w1", "w2"]).arms
    assert earlier.event_visits.tolist() == ["w2", "", ""]
    assert earlier.event_reasons.tolist() == ["relapse", "", ""]
