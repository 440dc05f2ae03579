import numpy as np

from tests.support.helpers import make_trial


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
