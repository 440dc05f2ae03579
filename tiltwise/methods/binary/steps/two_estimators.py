"""The sequential and the likelihood estimates side by side, and what their gap means.

See docs/binary-estimators.md, "The gap between the two".
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import Rounding
from tiltwise.analysis.results import EstimandResult
from tiltwise.base import Notice
from tiltwise.methods.binary.result import BinaryEstimandResult, Estimators
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.steps import gaps

LARGEST_GAP = 1.0  # in standard errors. docs/binary-estimators.md, "Evidence", is its basis.
APART, APART_IN_ARM = "estimators_apart", "estimators_apart_in_arm"


def with_estimators(
    analysis: BinaryAnalysis, fit: Arrays, row: int, result: EstimandResult
) -> BinaryEstimandResult:
    if "by_estimator" not in fit:
        return BinaryEstimandResult(**dict(result))
    both, scales = fit["by_estimator"][:, :, row], fit["scales"][:, row]
    found = gaps.side_by_side(analysis, result, both, scales, sequential=0, likelihood=1)
    return BinaryEstimandResult(**dict(result), estimators=Estimators.model_validate(found))


class _Gap(NamedTuple):
    size: float
    of_what: str
    sequential: str
    likelihood: str


def notices(analysis: BinaryAnalysis, results: Sequence[EstimandResult]) -> Iterator[Notice]:
    """One warning for each estimand asked for, about a comparison if one has a wide gap."""
    for result in results[: len(analysis.estimands)]:
        assert isinstance(result, BinaryEstimandResult)
        if (found := result.estimators) is None:
            continue
        of_arms = list(_of_arms(result, found, analysis.grid.index(0)))
        code, gap = APART, max(_of_comparisons(result, found), default=max(of_arms))
        if gap.size <= LARGEST_GAP:
            code, gap = APART_IN_ARM, max(of_arms)
        if gap.size > LARGEST_GAP:
            closer = "They are closer on the comparison. " * (code == APART_IN_ARM)
            yield Notice(
                code=code,
                message=f"Two estimators disagree on '{result.label}'. At the benchmark, "
                f"{gap.of_what} is {gap.sequential} by the sequential estimator and "
                f"{gap.likelihood} by the likelihood one, {gap.size:.1f} standard errors apart. "
                f"{closer}{_meaning(analysis)}",
            )


def agree(analysis: BinaryAnalysis, results: Sequence[EstimandResult]) -> bool:
    """Whether both were fitted, and no gap at the benchmark is wide in an estimand asked for."""
    zero, sizes = analysis.grid.index(0), []
    for result in results[: len(analysis.estimands)]:
        assert isinstance(result, BinaryEstimandResult)
        if (found := result.estimators) is None:
            return False
        sizes += [arm.gap_in_se[zero] for arm in found.arms]
        sizes += [pair.gap_in_se for pair in found.comparisons]
    return all(size is not None and abs(size) <= LARGEST_GAP for size in sizes)


def _of_arms(result: EstimandResult, found: Estimators, zero: int) -> Iterator[_Gap]:
    shown = Rounding(result.decimals or 0)
    for one in found.arms:
        size, what = abs(one.gap_in_se[zero] or 0), f"the estimate in {called(one.name)}"
        yield _Gap(size, what, shown(one.sequential[zero]), shown(one.likelihood[zero]))


def _of_comparisons(result: EstimandResult, found: Estimators) -> Iterator[_Gap]:
    shown = Rounding(result.contrast_decimals or 0)
    for one in found.comparisons:
        size, what = abs(one.gap_in_se or 0), f"the {result.noun} for {called(one.arm)}"
        yield _Gap(size, what, shown(one.sequential), shown(one.likelihood))


def _meaning(analysis: BinaryAnalysis) -> str:
    if analysis.estimator == "combined":
        return (
            "The estimate is their mean, and its interval is widened to allow for the gap. So wide "
            "a gap shows that the answer rests on a model for the drop-outs."
        )
    return (
        f"The interval is the {analysis.estimator} estimator's alone, and in simulated trials with "
        "such a gap it often missed the truth. Set 'estimator' to 'combined' to allow for the gap."
    )
