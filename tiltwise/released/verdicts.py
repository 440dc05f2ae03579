"""Released functions on verdicts that nothing in use needs."""

from dataclasses import replace

import numpy as np

from tiltwise.analysis.numbers import rounding_for
from tiltwise.analysis.results import Comparison
from tiltwise.analysis.sentences import Speaker
from tiltwise.analysis.words import Words
from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Inference
from tiltwise.inference.surface import crossings
from tiltwise.inference.tipping import Goal


def tipping_sentence(
    comparison: Comparison, alphas: Floats, margin: float, confidence_level: float, wording: Words
) -> str:
    """The summary of a difference that stands alone, with three digits of its largest figure."""
    zero = int(np.searchsorted(alphas, 0.0))
    grids = comparison.estimate, comparison.lower, comparison.upper
    figures = [grid[zero][zero] for grid in grids if grid]
    speaker = Speaker(comparison, alphas, margin, confidence_level, wording, rounding_for(figures))
    # It is not told which way is better, so the limits are kept clear of both sides' margins.
    rounding = speaker.rounding.apart(figures[1:], margin)
    return replace(speaker, rounding=rounding, threshold=-margin).summary()


def boundary(alphas: Floats, inference: Inference, goal: Goal) -> Floats:
    """The points (alpha_control, alpha_arm) on grid lines at which benefit is gained or lost."""
    clearance = np.nan_to_num(goal.clearances(inference)[0], nan=0.0)
    return np.unique(crossings(alphas, alphas, clearance), axis=0)
