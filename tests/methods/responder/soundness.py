"""The responder method's cases in the suite of `tests/soundness`."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from tests.soundness.cases import Case
from tests.soundness.textbook import last, means, wins

COMMON = {"method": "responder", "baseline": None, "imputations": 200, "tipping_table": False}


def proportional_odds(control, arm, _):
    """By a general optimiser, with the error from its Hessian by differences."""
    counts = np.array([np.bincount(last(one).astype(int), minlength=5) for one in (control, arm)])

    def loss(at):
        below = expit(at[1:] - np.array([[0], [at[0]]]))
        return -(counts * np.log(np.diff(below, prepend=0, append=1).clip(1e-300))).sum()

    best, steps = minimize(loss, [0, -2, -1, 1, 2]).x, 1e-4 * np.eye(5)
    slope = lambda at: np.array([loss(at + step) - loss(at - step) for step in steps]) / 2e-4  # noqa: E731
    hessian = [(slope(best + step) - slope(best - step)) / 2e-4 for step in steps]
    return best[0], np.sqrt(np.linalg.inv(hessian)[0, 0])


def of_grades(units):
    responder = {"type": "responder", **units.at_least(3)}
    return COMMON | {"estimands": [responder, {"type": "win"}, {"type": "shift"}]}


def standardised(units):
    estimand = {"type": "responder", "analysis": "standardised", **units.at_least(1)}
    return COMMON | {"imputations": 60, "estimands": [estimand]}


def copied(units):
    return COMMON | {"strategy": "CR", "estimands": [{"type": "responder", **units.at_least(1)}]}


GRADES = {
    "responder": means(lambda arm: last(arm) >= 3),
    "win": wins(last),
    "shift": proportional_odds,
}
CASES = [
    Case("grades", "grade", of_grades, GRADES, noise=0.25),
    Case("standardised", "binary", standardised, {"responder": means(last)}, noise=0.4),
    Case("copied", "binary", copied, {"responder": means(last)}, noise=0.25, uses_control=True),
]
