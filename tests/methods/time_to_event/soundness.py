"""The time-to-event method's cases in the suite of `tests/soundness`."""

import numpy as np
from scipy.optimize import brentq

from tests.soundness.cases import Case
from tests.soundness.textbook import means


def cox(control, arm, _):
    """The root of the partial likelihood's score, with Breslow's rule for ties."""
    both = control.followed, arm.followed
    times = np.concatenate([one.time[one.event == 1] for one in both])
    n_control, n_arm = ((one.time >= times[:, None]).sum(axis=1) for one in both)

    def shares(log_ratio):
        return 1 / (1 + n_control / np.maximum(n_arm * np.exp(log_ratio), 1e-300))

    estimate = brentq(lambda value: shares(value).sum() - arm.followed.event.sum(), -5, 5)
    return estimate, (shares(estimate) @ (1 - shares(estimate))) ** -0.5


TEXTBOOK = {
    "hazard_ratio": cox,
    "rmst": means(lambda arm: np.minimum(arm.followed.time, 8)),
    "survival": means(lambda arm: arm.followed.time > 8),
}


def case(inference, noise=1e-3, **more):
    def settings(units):
        curves = [{"type": name, "time": units(8)} for name in ("rmst", "survival")]
        return {
            "method": "time_to_event",
            "inference": inference,
            "ties": "breslow",
            "estimands": [{"type": "hazard_ratio"}, *curves],
        } | more

    return Case(inference, "time_to_event", settings, TEXTBOOK, noise)


CASES = [case("exact"), case("imputation", noise=0.5, imputations=20)]
