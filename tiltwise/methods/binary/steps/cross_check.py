"""A forest result beside the sequential estimator's.

See docs/binary.md, "The cross-check".
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tiltwise.analysis.adapter import Arrays
from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import Rounding, nullable
from tiltwise.analysis.results import Comparison, EstimandResult, Tipping
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import linked, linked_sample, unlinked
from tiltwise.inference.intervals import Sample
from tiltwise.methods.binary.result import (
    BinaryEstimandResult,
    CheckedArm,
    CheckedComparison,
    CrossCheck,
)
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.fill_in import rough_scale
from tiltwise.methods.binary.steps.orders import REPLICATES_FOR_SE
from tiltwise.methods.binary.steps.translate import filler_of
from tiltwise.methods.binary.wording import CAUTION

LARGEST_GAP = 0.5  # in standard errors
LARGEST_SLIGHT_GAP = 1.0  # the largest gap of a whole grid often passes LARGEST_GAP by chance
_ROUNDING_ERROR = 1e-9
_RERUN = (
    "the analysis again with the sequential estimator (set 'estimator' to 'sequential', and leave "
    "out the forests' own settings)"
)


class _Disagreement(NamedTuple):
    """It is slight if no gap is large, and none could change a conclusion at the benchmark."""

    where: str
    is_slight: bool

    @property
    def advice(self) -> str:
        if self.is_slight:
            return f"Chance often gives a gap of this size. To confirm, run {_RERUN}."
        return (
            "The forests tend to be biased when many subjects drop out. "
            f"Run {_RERUN}, and report both."
        )


def fit(analysis: BinaryAnalysis, trial: Trial) -> Arrays:
    """An estimate whose fit did not converge is NaN."""
    by_arm = [
        np.where(found.converged, found.sums[..., 0] / arm.n, np.nan)
        for arm, found in zip(trial.arms, filler_of(analysis, trial).fit(), strict=True)
    ]
    return {"cross_check": np.array(by_arm)}


def checked(
    analysis: BinaryAnalysis, trial: Trial, result: EstimandResult, fit: Arrays, row: int
) -> BinaryEstimandResult:
    """The estimand with its cross-check, which also enters each verdict that it puts in doubt."""
    forests, sequential, names = (
        fit["estimate"][:, row],
        fit["cross_check"][:, row],
        trial.arm_names,
    )
    errors = rough_scale(fit["scales"][:, row], np.array(analysis.grid), to_grid_ends=False)
    if analysis.bootstrap.replicates >= REPLICATES_FOR_SE:
        errors = np.array([arm.se for arm in result.arms], dtype=np.float64)
    gaps = _in_errors(sequential - forests, errors)
    arms = [
        CheckedArm(name=name, estimate=nullable(curve), gap_in_se=nullable(own))
        for name, curve, own in zip(names, sequential, gaps, strict=True)
    ]
    zero, contrast, comparisons = analysis.grid.index(0), result.contrast, []
    for pair in result.comparisons:
        both = [names.index(pair.arm), names.index(pair.control)]
        sample = Sample(forests[both, zero], np.empty((0, 2)), errors[both, zero])
        ours = linked_sample(sample, contrast, 1)
        assert ours.scale is not None
        with np.errstate(invalid="ignore"):
            theirs = linked(sequential[both, zero], contrast) @ [1, -1]
        gap = _in_errors(theirs - ours.estimate @ [1, -1], np.hypot(*ours.scale))
        comparisons.append(
            CheckedComparison(
                arm=pair.arm,
                control=pair.control,
                estimate=nullable(unlinked(theirs, contrast)),
                gap_in_se=nullable(gap),
            )
        )
    check = CrossCheck(arms=arms, comparisons=comparisons, disagrees=False)
    check.disagrees = _disagreement(analysis, result, check, names) is not None
    for pair in result.comparisons:
        if found := _disagreement(analysis, result, check, [pair.arm, pair.control]):
            _add_to_verdict(pair.tipping, found)
    return BinaryEstimandResult(**dict(result), cross_check=check)


def _add_to_verdict(tipping: Tipping, found: _Disagreement) -> None:
    if found.is_slight:
        opening = (
            "These figures come from random forests, and a second estimator disagrees slightly."
        )
    else:
        opening = (
            f"{CAUTION}: these figures come from random forests, and a second "
            "estimator of the same quantities disagrees."
        )
        caution = "a second estimator disagreed, so this needs confirming with the sequential one"
        tipping.abstract = tipping.abstract and f"{tipping.abstract[:-1]}; {caution}."
        if tipping.plausible and tipping.plausible.summary:
            tipping.plausible.summary += f" {CAUTION}: a second estimator disagrees."
    tipping.summary += f" {opening} {found.where} {found.advice}"


def _in_errors(gaps: Floats, errors: Floats) -> Floats:
    return gaps / np.where(errors > _ROUNDING_ERROR, errors, np.nan)


def _disagreement(
    analysis: BinaryAnalysis, result: EstimandResult, check: CrossCheck, arms: Sequence[str]
) -> _Disagreement | None:
    """Where the estimators differ most over these arms, in a comparison if they do in one."""
    zero, sentences = analysis.grid.index(0), []
    pairs = [
        (abs(theirs.gap_in_se or 0), ours, theirs)
        for ours, theirs in zip(result.comparisons, check.comparisons, strict=True)
        if ours.arm in arms
    ]
    points = [
        (abs(gap or 0), ours.estimate[place], theirs.estimate[place], ours.name, place)
        for ours, theirs in zip(result.arms, check.arms, strict=True)
        for place, gap in enumerate(theirs.gap_in_se)
        if ours.name in arms
    ]
    apart = [pair for pair in pairs if pair[0] > LARGEST_GAP]
    if apart:
        size, ours, theirs = max(apart, key=lambda pair: pair[0])
        shown, noun = Rounding(result.contrast_decimals or 0), result.contrast.replace("_", " ")
        sentences.append(
            f"At the benchmark, the {noun} for {called(ours.arm)} is "
            f"{shown(ours.estimate[zero][zero])} by the forests and {shown(theirs.estimate)} by "
            f"the sequential estimator, {size:.1f} standard errors apart."
        )
    size, forests, sequential, arm, place = max(points, key=lambda point: point[0])
    if size > (LARGEST_SLIGHT_GAP if apart else LARGEST_GAP):
        shown = Rounding(result.decimals or 0)
        sentences.append(
            f"In {called(arm)} at alpha = {analysis.grid[place]:g}, the estimate is "
            f"{shown(forests)} by the forests and {shown(sequential)} by the sequential estimator, "
            f"{size:.1f} standard errors apart."
        )
        if pairs and not apart:
            sentences.append("They agree on the comparison at the benchmark.")
    is_slight = size <= LARGEST_SLIGHT_GAP and not any(
        gap > LARGEST_SLIGHT_GAP or _could_tip(result, ours, theirs, zero)
        for gap, ours, theirs in apart
    )
    return _Disagreement(" ".join(sentences), is_slight) if sentences else None


def _could_tip(
    result: EstimandResult, ours: Comparison, theirs: CheckedComparison, zero: int
) -> bool:
    """Whether moving the interval to the other estimate would take a limit past the margin."""
    if ours.lower is None or ours.upper is None:
        return False
    values = [ours.lower[zero][zero], ours.upper[zero][zero], ours.estimate[zero][zero]]
    numbers = np.array([*values, theirs.estimate, result.margin], dtype=np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        *limits, forests, sequential, margin = (
            numbers if result.contrast == "difference" else np.log(numbers)
        )
        return any((one > margin) != (one + sequential - forests > margin) for one in limits)


def notices(analysis: BinaryAnalysis, results: Sequence[BinaryEstimandResult]) -> Iterator[Notice]:
    """One warning for each estimand asked for."""
    for result in results[: len(analysis.estimands)]:
        check = result.cross_check
        if check and (found := _disagreement(analysis, result, check, analysis.arms or [])):
            yield Notice(
                code="estimators_disagree",
                message=f"Two estimators disagree{' slightly' * found.is_slight} on "
                f"'{result.label}'. {found.where} {found.advice}",
            )
