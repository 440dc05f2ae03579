"""Newton's method with step halving, for several likelihoods at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.errors import FitError

# A penalty of RIDGE b² / 2 moves no estimate in its first ten digits. But it stops the coefficient
# of a group without events near -20, where it would otherwise never converge.
RIDGE = 1e-10
UNDETERMINED = 1e4  # a larger variance marks such a coefficient
_MOST_STEPS, _MOST_HALVINGS, _LONGEST_STEP = 100, 30, 3.0


class Local(NamedTuple):
    """Log likelihoods (n_fits,), gradients (n_fits, p) and negated Hessians (n_fits, p, p)."""

    value: Floats
    score: Floats
    information: Floats


def maximise(
    likelihood: Callable[[Floats], Local],
    start: Floats,
    floor: Floats | float = -np.inf,
    tolerance: float = 1e-9,
) -> tuple[Floats, Floats]:
    """The (n_fits, p) maxima, and the information there.

    floor : the least value of each parameter. A likelihood gives no slope to one held there.
    tolerance : how near the maximum to stop, in standard errors.
    """
    ridge = RIDGE * np.eye(start.shape[1])

    def penalised(point: Floats) -> Local:
        value, score, information = likelihood(point)
        return Local(
            value - RIDGE * (point**2).sum(1) / 2, score - RIDGE * point, information + ridge
        )

    point, here = start, penalised(start)
    for _ in range(_MOST_STEPS):
        step = np.linalg.solve(here.information, here.score[..., None])[..., 0]
        if (np.abs((step * here.score).sum(axis=1)) < tolerance**2).all():
            return np.maximum(point + step, floor), here.information
        step /= np.abs(step).max(axis=1, keepdims=True, initial=_LONGEST_STEP) / _LONGEST_STEP
        least = here.value - 1e-11 * (1 + np.abs(here.value))  # rounding is no descent
        for _ in range(_MOST_HALVINGS):
            tried = np.maximum(point + step, floor)
            there = penalised(tried)
            if (rose := there.value >= least).all():
                break
            step[~rose] /= 2
        point, here = tried, there
    raise FitError("The regression did not converge. Try fewer covariates.")
