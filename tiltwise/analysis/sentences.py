"""A tipping summary in words that a clinician can read."""

from dataclasses import dataclass

import numpy as np

from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import rounding_for, significant
from tiltwise.analysis.results import Comparison, Implied, NearestPoint
from tiltwise.inference.arrays import Floats


@dataclass(frozen=True)
class Wording:
    """How a method speaks of its missing values.

    missing, observed : noun phrases for the two means that an alpha sets apart.
    as_percent : the means are shares.
    parameter : what the method calls alpha.
    """

    missing: str = "the mean of the missing values"
    observed: str = "among those observed"
    as_percent: bool = False
    parameter: str = "alpha"


def tipping_sentence(
    comparison: Comparison, alphas: Floats, margin: float, confidence_level: float, wording: Wording
) -> str:
    zero = int(np.searchsorted(alphas, 0.0))
    arm, control, tipping = called(comparison.arm), called(comparison.control), comparison.tipping
    estimate = comparison.estimate[zero][zero]
    figures = f"difference {significant(estimate)}"
    if comparison.lower is None or comparison.upper is None or comparison.conclusion is None:
        return (
            f"Under the benchmark assumption, {arm} against {control}: {figures}. "
            "There is no verdict without intervals, which need bootstrap replicates."
        )
    lower, upper = comparison.lower[zero][zero], comparison.upper[zero][zero]
    if lower is not None and upper is not None:
        rounding = rounding_for([estimate, lower, upper])
        rounding = rounding.apart([lower, upper], margin).apart([lower, upper], -margin)
        middle, low, high = map(rounding, (estimate, lower, upper))
        figures = f"difference {middle}, {100 * confidence_level:g}% interval {low} to {high}"
    claim = f"better than {control}"
    if margin:
        claim = f"non-inferior to {control} at a margin of {margin:g}"
    explored = f"{wording.parameter} from {alphas[0]:g} to {alphas[-1]:g} in each arm"
    opening = f"Under the benchmark assumption, {arm} is"
    untried = "No other assumption was tried." if len(alphas) == 1 else ""
    if tipping.verdict == "holds_on_grid":
        reach = untried or f"This holds for every assumption tried ({explored})."
        return f"{opening} {claim} ({figures}). {reach}"
    if tipping.verdict == "tips":
        assert tipping.nearest is not None
        return (
            f"{opening} {claim} ({figures}). The nearest assumption at which this is no longer "
            f"shown is {_place(tipping.nearest, wording)}"
        )
    finding = f"not shown to be {claim}"
    if comparison.conclusion[zero][zero] == "harm":
        finding = f"worse than {control}" + (f" by more than {margin:g}" if margin else "")
    goal = "non-inferiority" if margin else "benefit"
    if tipping.nearest is None:
        reach = untried or f"No assumption tried shows {goal} ({explored})."
        return f"{opening} {finding} ({figures}). {reach}"
    return (
        f"{opening} {finding} ({figures}). The nearest assumption that would show {goal} is "
        f"{_place(tipping.nearest, wording)}"
    )


def _place(point: NearestPoint, wording: Wording) -> str:
    control = f"{significant(point.alpha_control)} in {called(point.control.name)}"
    arm = f"{significant(point.alpha_arm)} in {called(point.arm.name)}"
    place = f"{wording.parameter} = {control} and {arm}."
    meanings = [
        _meaning(one, wording) for one in (point.control, point.arm) if one.missing_mean is not None
    ]
    return f"{place} There, {wording.missing} is {' and '.join(meanings)}." if meanings else place


def _meaning(arm: Implied, wording: Wording) -> str:
    def shown(mean: float) -> str:
        return f"{mean:.0%}" if wording.as_percent else significant(mean)

    assert arm.missing_mean is not None
    text = f"{shown(arm.missing_mean)} in {called(arm.name)}"
    if arm.observed_mean is None:
        return text
    return f"{text} (against {shown(arm.observed_mean)} {wording.observed})"
