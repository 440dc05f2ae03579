"""Names of arrays, streams and redraws, as every method uses them."""

import numpy as np
import pytest

from tiltwise.analysis import drawing
from tiltwise.data.trial import Arm
from tiltwise.inference.errors import FitError
from tiltwise.inference.redrawing import check_redraws, until_usable


def test_an_arms_arrays_are_its_own_though_one_number_begins_another():
    first, tenth = (Arm("a", position, np.zeros((2, 1))) for position in (1, 10))
    stored = drawing.for_arm(first, {"mean": 1}) | drawing.for_arm(tenth, {"mean": 2, "sd": 3})
    assert drawing.of_arm(stored, first) == {"mean": 1}
    assert drawing.of_arm(stored, tenth) == {"mean": 2, "sd": 3}


def test_draws_have_the_shape_of_the_fit_even_if_there_are_none():
    fit = {"mean": np.zeros((2, 3))}
    assert drawing.draws_of("mean", fit, {}).shape == (0, 2, 3)
    assert drawing.draws_of("mean", fit, drawing.stacked([fit] * 4)).shape == (4, 2, 3)


def test_failed_attempts_are_counted_and_the_last_reason_is_given():
    reasons = iter(["first", "second", None, "third", "fourth"])

    def attempt():
        if reason := next(reasons):
            raise FitError(reason)
        return "usable"

    assert until_usable(attempt) == ("usable", 2)
    with pytest.raises(FitError, match=r"2 bootstrap samples in a row .* fourth"):
        until_usable(attempt, 2)


@pytest.mark.parametrize(("n_replicates", "most"), [(24, 7), (1000, 130), (100_000, 10_300)])
def test_redraws_stop_a_job_only_if_clearly_above_a_tenth(n_replicates, most):
    check_redraws(most, n_replicates, "Advice.")
    with pytest.raises(FitError, match=r"more than 10% .* Advice\."):
        check_redraws(most + 1, n_replicates, "Advice.")


def test_redraws_are_reported_only_if_there_were_any():
    assert not list(drawing.about_redraws(0, "failed"))
    [notice] = drawing.about_redraws(1, "failed", "A")
    assert notice.message == "In arm 'A', 1 bootstrap sample failed, and was drawn again."
