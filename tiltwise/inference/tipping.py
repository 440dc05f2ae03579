"""Where on the alpha x alpha grid a conclusion changes.

See docs/interpreting.md, "Reading a result".
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.inference.intervals import Inference

CLOSE_CALL_ERRORS = 2.0
_HAIR = 1e-9


@dataclass(frozen=True)
class Goal:
    """Success is a difference on the better side of `threshold`.

    no_effect : the comparison of two like arms, from which the margin is measured.
    """

    higher_is_better: bool
    margin: float
    no_effect: float = 0.0

    @property
    def threshold(self) -> float:
        return self.no_effect + (-self.margin if self.higher_is_better else self.margin)

    def clearances(self, inference: Inference) -> tuple[Floats, Floats]:
        """How far the worse and the better limit lie on the good side of the threshold."""
        if self.higher_is_better:
            return inference.lower - self.threshold, inference.upper - self.threshold
        return self.threshold - inference.upper, self.threshold - inference.lower


def conclusions(inference: Inference, goal: Goal) -> NDArray[np.str_]:
    worse, better = goal.clearances(inference)
    return np.where(worse > 0, "benefit", np.where(better < 0, "harm", "inconclusive"))


def as_tested(inference: Inference, estimate: Floats, goal: Goal, level: float) -> Inference:
    """With the limit on the threshold's side moved just far enough to agree with the p-value."""
    threshold, rejects = goal.threshold, inference.p_value < 1 - level
    past = threshold + np.sign(estimate - threshold) * _HAIR
    lower = np.where(rejects, np.fmax(inference.lower, past), np.fmin(inference.lower, threshold))
    upper = np.where(rejects, np.fmin(inference.upper, past), np.fmax(inference.upper, threshold))
    return replace(
        inference,
        lower=np.where(estimate > threshold, lower, inference.lower),
        upper=np.where(estimate < threshold, upper, inference.upper),
    )


def too_close_to_call(inference: Inference, goal: Goal) -> Flags:
    """Cells whose conclusion could change with another seed."""
    worse, better = goal.clearances(inference)
    return np.minimum(np.abs(worse), np.abs(better)) < CLOSE_CALL_ERRORS * inference.mc_error


def interpolate(alphas: Floats, grid: Floats, alpha_control: float, alpha_arm: float) -> float:
    """The bilinear interpolation of a grid at one point."""
    by_control = [np.interp(alpha_arm, alphas, row) for row in grid]
    return float(np.interp(alpha_control, alphas, by_control))
