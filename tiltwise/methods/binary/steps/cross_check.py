"""A forest result beside the sequential estimator's.

See docs/binary.md, "The cross-check".
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tiltwise.analysis.adapter import Arrays
from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import Rounding, nullable
from tiltwise.analysis.results import EstimandResult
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

LARGEST_GAP = 0.5
_ROUNDING_ERROR = 1e-9
_ADVICE = (
    "Run the analysis again with the sequential estimator (set 'estimator' to 'sequential', and "
    "leave out the forests' own settings), and report both."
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
    check.disagrees = bool(_findings(analysis, result, check, names))
    for pair in result.comparisons:
        if findings := _findings(analysis, result, check, [pair.arm, pair.control]):
            tipping = pair.tipping
            tipping.summary += (
                " Treat this with caution: these figures come from random forests, and a second "
                f"estimator of the same quantities disagrees. {findings} {_ADVICE}"
            )
            caution = (
                "a second estimator disagreed, so this needs confirming with the sequential one"
            )
            tipping.abstract = tipping.abstract and f"{tipping.abstract[:-1]}; {caution}."
    return BinaryEstimandResult(**dict(result), cross_check=check)


def _in_errors(gaps: Floats, errors: Floats) -> Floats:
    return gaps / np.where(errors > _ROUNDING_ERROR, errors, np.nan)


def _findings(
    analysis: BinaryAnalysis, result: EstimandResult, check: CrossCheck, arms: Sequence[str]
) -> str:
    """Where the estimators differ over these arms, in sentences. Empty if they agree."""
    zero = analysis.grid.index(0)
    pairs = [
        (abs(theirs.gap_in_se or 0), ours.estimate[zero][zero], theirs.estimate, ours.arm)
        for ours, theirs in zip(result.comparisons, check.comparisons, strict=True)
        if ours.arm in arms
    ]
    points = [
        (abs(gap or 0), ours.estimate[place], theirs.estimate[place], ours.name, place)
        for ours, theirs in zip(result.arms, check.arms, strict=True)
        for place, gap in enumerate(theirs.gap_in_se)
        if ours.name in arms
    ]
    sentences = []
    if pairs and (pair := max(pairs, key=lambda one: one[0]))[0] > LARGEST_GAP:
        size, forests, sequential, arm = pair
        shown, noun = Rounding(result.contrast_decimals or 0), result.contrast.replace("_", " ")
        sentences.append(
            f"At the benchmark, the {noun} for {called(arm)} is {shown(forests)} by the forests "
            f"and {shown(sequential)} by the sequential estimator, "
            f"{size:.1f} standard errors apart."
        )
    elif (point := max(points, key=lambda one: one[0]))[0] > LARGEST_GAP:
        size, forests, sequential, arm, place = point
        shown = Rounding(result.decimals or 0)
        sentences.append(
            f"In {called(arm)} at alpha = {analysis.grid[place]:g}, the estimate is "
            f"{shown(forests)} by the forests and {shown(sequential)} by the sequential estimator, "
            f"{size:.1f} standard errors apart."
        )
        sentences += ["They agree on the comparison at the benchmark."] * bool(pairs)
    return " ".join(sentences)


def notices(analysis: BinaryAnalysis, results: Sequence[BinaryEstimandResult]) -> Iterator[Notice]:
    """One warning for each estimand asked for."""
    for result in results[: len(analysis.estimands)]:
        if result.cross_check and result.cross_check.disagrees:
            findings = _findings(analysis, result, result.cross_check, analysis.arms or [])
            yield Notice(
                code="estimators_disagree",
                message=f"Two estimators disagree on '{result.label}'. {findings} The forests tend "
                f"to be biased when many subjects drop out. {_ADVICE}",
            )
