"""A forest result beside the sequential estimator's.

See docs/binary.md, "The cross-check".
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import Rounding
from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.analysis.targets import Remark
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Flags
from tiltwise.inference.contrasts import linked
from tiltwise.methods.binary.result import BinaryEstimandResult, CrossCheck
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.benchmarks import Subjects
from tiltwise.methods.binary.stats.estimands import Linear
from tiltwise.methods.binary.stats.sequential.design import Model
from tiltwise.methods.binary.stats.subjectwise import ROBINS, Filler
from tiltwise.methods.binary.steps import gaps
from tiltwise.methods.binary.steps.translate import filler_of
from tiltwise.methods.binary.wording import CAUTION, SLIGHT

LARGEST_GAP = 0.5  # in standard errors
LARGEST_SLIGHT_GAP = 1.0  # the largest gap of a whole grid often passes LARGEST_GAP by chance
LARGEST_IMPLIED_GAP = 0.2  # between the shares of ones that the two imply among the missing
_ADVICE = (
    "The forests tend to be biased when many subjects drop out, or the outcome is rare. Set "
    "'estimator' to 'combined', leave out the forests' own settings, and report both analyses."
)


class _Disagreement(NamedTuple):
    """It is slight unless it could change a conclusion."""

    where: str
    is_slight: bool


def warm() -> None:
    arm = Subjects(np.array([[0, 1, 2], [1, 2, 0], [1, 1, 1]], dtype=np.uint8))
    Filler(ROBINS, [arm], np.zeros((1, 3)), [Linear(np.ones(3))], Model(), None).fit()


def fit(analysis: BinaryAnalysis, trial: Trial) -> Arrays:
    """An estimate whose fit did not converge is NaN."""
    by_arm = [
        np.where(found.converged, found.sums[..., 0] / arm.n, np.nan)
        for arm, found in zip(trial.arms, filler_of(analysis, trial).fit(), strict=True)
    ]
    return {"cross_check": np.array(by_arm)}


def with_check(
    analysis: BinaryAnalysis, trial: Trial, result: EstimandResult, fit: Arrays, row: int
) -> BinaryEstimandResult:
    both = np.stack([fit["estimate"][:, row], fit["cross_check"][:, row]])
    found = gaps.side_by_side(analysis, result, both, fit["scales"][:, row], estimate=1)
    check = CrossCheck.model_validate(found | {"disagrees": False})
    check.disagrees = _disagreement(analysis, result, check, trial.arm_names) is not None
    return BinaryEstimandResult(**dict(result), cross_check=check)


def caution(analysis: BinaryAnalysis, result: EstimandResult, pair: Comparison) -> Remark:
    """The cross-check enters each verdict that it puts in doubt."""
    assert isinstance(result, BinaryEstimandResult)
    check = result.cross_check
    found = check and _disagreement(analysis, result, check, [pair.arm, pair.control])
    if not found or found.is_slight:
        return Remark()
    return Remark(
        summary=f"{CAUTION}: these figures come from random forests, and a second estimator of the "
        f"same quantities disagrees. {found.where} {_ADVICE}",
        proviso="a second estimator disagreed, so this needs confirming with the combined one",
        plausible=f"{CAUTION}: a second estimator disagrees.",
    )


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
    if implied := list(_implied_apart(result, check, arms, zero)):
        return _Disagreement(" ".join([*sentences, *implied]), is_slight=False)
    if not sentences:
        return None
    is_large = max([size, *(gap for gap, _, _ in apart)]) > LARGEST_SLIGHT_GAP
    tips = [_tipped(result, check, ours) for _, ours, _ in (pairs if is_large else apart)]
    if is_large:  # with no conclusion to judge it by, it may matter
        matters = not tips or any(cells is None or cells.any() for cells in tips)
    else:
        matters = any(cells is not None and cells[zero, zero] for cells in tips)
    return _Disagreement(" ".join(sentences), not matters)


def _implied_apart(
    result: EstimandResult, check: CrossCheck, arms: Sequence[str], zero: int
) -> Iterator[str]:
    """With few values missing, a small gap can be a large one in what is said of those values.

    A tipping point and a plausible region are judged on that scale.
    """
    bounds = [one.arms for one in result.assumptions if one.name.startswith("missing_as_")]
    if result.type not in ("total", "visit") or len(bounds) < 2:
        return
    for ours, theirs, low, high in zip(result.arms, check.arms, *bounds, strict=True):
        if ours.name in arms and abs(theirs.gap_in_se[zero] or 0) > LARGEST_GAP:
            both = np.array([ours.estimate[zero], theirs.estimate[zero]])
            forests, sequential = (both - low.estimate) / (high.estimate - low.estimate or np.nan)
            if abs(forests - sequential) > LARGEST_IMPLIED_GAP:
                yield (
                    f"At the benchmark, the forests give the outcome to {forests:.0%} of the "
                    f"missing values in {called(ours.name)}, and the sequential estimator to "
                    f"{sequential:.0%}."
                )


def _tipped(result: EstimandResult, check: CrossCheck, pair: Comparison) -> Flags | None:
    """By pair of alphas: whether moving the interval to the other estimate changes its verdict."""
    if pair.lower is None or pair.upper is None:
        return None
    limits = np.array(
        [pair.deciding_lower or pair.lower, pair.deciding_upper or pair.upper], dtype=np.float64
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        moved = {
            ours.name: linked(np.array(theirs.estimate, dtype=np.float64), result.contrast)
            - linked(np.array(ours.estimate), result.contrast)
            for ours, theirs in zip(result.arms, check.arms, strict=True)
        }
        shifts = np.nan_to_num(moved[pair.arm] - moved[pair.control][:, None])
        is_ratio = result.contrast != "difference"
        beyond = np.log(limits / result.threshold) if is_ratio else limits - result.threshold
    return np.asarray(((beyond > 0) != (beyond + shifts > 0)).any(axis=0))


def notices(analysis: BinaryAnalysis, results: Sequence[EstimandResult]) -> Iterator[Notice]:
    """One warning for each estimand asked for."""
    for result in results[: len(analysis.estimands)]:
        assert isinstance(result, BinaryEstimandResult)
        check = result.cross_check
        if check and (found := _disagreement(analysis, result, check, analysis.arms or [])):
            opening, advice = "Two estimators disagree", _ADVICE
            if found.is_slight:
                opening, advice = SLIGHT, "This is too little to change the conclusion."
            message = f"{opening} on '{result.label}'. {found.where} {advice}"
            yield Notice(code="estimators_disagree", message=message)
