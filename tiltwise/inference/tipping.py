"""Where on the alpha x alpha grid a conclusion changes.

See docs/interpreting.md, "Reading a result".
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.inference.intervals import Inference

CLOSE_CALL_ERRORS = 2.0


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


def too_close_to_call(inference: Inference, goal: Goal) -> Flags:
    """Cells whose conclusion could change with another seed."""
    worse, better = goal.clearances(inference)
    return np.minimum(np.abs(worse), np.abs(better)) < CLOSE_CALL_ERRORS * inference.mc_error


def interpolate(alphas: Floats, grid: Floats, alpha_control: float, alpha_arm: float) -> float:
    """The bilinear interpolation of a grid at one point."""
    by_control = [np.interp(alpha_arm, alphas, row) for row in grid]
    return float(np.interp(alpha_control, alphas, by_control))
