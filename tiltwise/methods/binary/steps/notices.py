"""The warnings of a forest result, and those that both estimators share.

See docs/binary.md, "Diagnostics".
"""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tiltwise.analysis.drawing import about_redraws
from tiltwise.analysis.naming import called
from tiltwise.analysis.results import EstimandResult
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.methods.binary.estimands import Total
from tiltwise.methods.binary.result import (
    BinaryArm,
    MemoryComparison,
    OrderComparison,
    OrderEstimate,
)
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.records import MISSING, as_records, level_counts
from tiltwise.problems import listed

LARGEST_FIT_GAP = 0.1
LARGEST_ORDER_SHIFT = 0.5
LARGEST_BIAS = 0.5
LARGEST_MISSING_SHARE = 1 / 3  # docs/validation.md has the evidence
_ROUNDING_ERROR = 1e-9
_FINER_TREES = "finer trees (a lower 'min_split')"
# A word for it, the number 0 ("week 0", "V00"), or a negative number ("day -7").
_BASELINE = re.compile(
    r"base.?line|screen|^(bl|base)$|^pre.?(treat|dose|rand|$)|^\D*0+(\.0+)?\D*$|(^|\s)-\d",
    re.IGNORECASE,
)


def about_order(
    analysis: BinaryAnalysis,
    orders: Sequence[OrderComparison],
    results: Sequence[EstimandResult] = (),
) -> Iterator[Notice]:
    models = {
        "the full model"
        if one.markov_order == "full"
        else f"order {one.markov_order}": one.estimates
        for one in orders
    }
    for finding in _shifts(analysis, results, models, f"order {analysis.order}"):
        yield Notice(
            code="order_sensitive", message=f"The Markov order moves the answer. {finding}"
        )


def about_memory(
    analysis: BinaryAnalysis,
    memories: Sequence[MemoryComparison],
    results: Sequence[EstimandResult],
) -> Iterator[Notice]:
    models = {f"a memory of {one.memory}": one.estimates for one in memories}
    opening = "The answer moves with the model's memory, the number of earlier outcomes it carries."
    for finding in _shifts(analysis, results, models, f"a memory of {analysis.memory}"):
        yield Notice(code="memory_sensitive", message=f"{opening} {finding}")


def _shifts(
    analysis: BinaryAnalysis,
    results: Sequence[EstimandResult],
    models: Mapping[str, Sequence[OrderEstimate]],
    chosen: str,
) -> Iterator[str]:
    """Two sentences for each estimand that moves, about a difference if one moves."""
    labels = {result.name: result.label for result in results}
    for name in (estimand.resolved_name for estimand in analysis.estimands):
        moved = [
            (model, place, estimate)
            for model, estimates in models.items()
            for place, estimate in enumerate(estimates)
            if estimate.estimand == name and abs(estimate.shift_in_se or 0) > LARGEST_ORDER_SHIFT
        ]
        if not moved:
            continue
        other, place, worst = max(
            moved, key=lambda m: (m[2].control is not None, abs(m[2].shift_in_se or 0))
        )
        what = called(worst.arm) + (f" minus {called(worst.control)}" if worst.control else "")
        yield (
            f"At the benchmark, '{labels.get(name, name)}' for {what} is "
            f"{models[chosen][place].estimate:.3g} under {chosen} and {worst.estimate:.3g} under "
            f"{other}: {abs(worst.shift_in_se or 0):.1f} standard errors apart. The intervals do "
            "not include this uncertainty, so report both."
        )


def about_data(
    analysis: BinaryAnalysis, trial: Trial, results: Sequence[EstimandResult]
) -> Iterator[Notice]:
    for arm in trial.arms:
        if not np.isnan(arm.outcomes).any():
            yield Notice(
                code="nothing_missing",
                message=f"Arm '{arm.name}' has no missing values, so alpha has nothing to act on "
                "and its curve is flat.",
            )
    for asked, result in zip(analysis.estimands, results, strict=False):
        weights = asked.weights if isinstance(asked, Total) else []
        counted = [v for v, w in zip(asked.visits or [], weights or [], strict=False) if w]
        if counted and _BASELINE.search(counted[0]):
            yield Notice(
                code="total_counts_baseline",
                message=f"'{result.label}' counts {analysis.words.at(counted[0])}, which seems to "
                "be a baseline. Treatment cannot affect an outcome measured before it starts, so "
                "any difference there is chance. If it is one, list only the later visits in the "
                "estimand's 'visits'. The model will still use it to predict them.",
            )


def about_arms(
    analysis: BinaryAnalysis, trial: Trial, arms: Sequence[BinaryArm]
) -> Iterator[Notice]:
    for data, arm in zip(trial.arms, arms, strict=True):
        counts = level_counts(as_records(data.outcomes))
        constant = [
            v for v, c in zip(trial.visits, counts, strict=True) if c[MISSING] and not c.all()
        ]
        if constant:
            yield Notice(
                code="constant_visit",
                message=f"In arm '{arm.name}', everyone seen at {listed(constant)} had the same "
                "outcome. The missing values there are given that outcome too, so alpha has no "
                "effect there and the curve stops short of the fill-in bounds.",
            )
        yield from _about_diagnostics(analysis, arm)


def _about_diagnostics(analysis: BinaryAnalysis, arm: BinaryArm) -> Iterator[Notice]:
    diagnostics, fit = arm.diagnostics, arm.diagnostics.fit
    if fit and fit.largest_gap > LARGEST_FIT_GAP:
        remedy = "a higher Markov order or the full model" if analysis.order else _FINER_TREES
        yield Notice(
            code="poor_fit",
            message=f"In arm '{arm.name}', the fitted model misses the joint table of "
            f"'{fit.visits[0]}' and '{fit.visits[1]}' by {fit.largest_gap:.1%}. Try {remedy}.",
        )
    why = "had a visit with nobody seen"
    yield from about_redraws(diagnostics.redrawn_replicates, why, arm.name)
    if diagnostics.zero_scale_replicates:
        yield Notice(
            code="replicates_left_out",
            message=f"In arm '{arm.name}', {diagnostics.zero_scale_replicates} replicates have a "
            "standard error of 0 for some estimand, and are left out of its studentized intervals.",
        )


def about_bias(
    analysis: BinaryAnalysis, arms: Sequence[BinaryArm], estimands: Sequence[EstimandResult]
) -> Iterator[Notice]:
    """One warning for each estimand asked for, about its worst arm and alpha."""
    for asked, estimand in zip(analysis.estimands, estimands, strict=False):
        found = [
            (abs(bias) / se, bias, alpha, arm.name)
            for arm, curve in zip(arms, estimand.arms, strict=True)
            if arm.diagnostics.smoothing_bias and curve.se
            for alpha, bias, se in zip(
                analysis.grid, arm.diagnostics.smoothing_bias[estimand.name], curve.se, strict=True
            )
            if se and se > _ROUNDING_ERROR
        ]
        if not found or max(found)[0] <= LARGEST_BIAS:
            continue
        size, bias, alpha, arm_name = max(found)
        done = "The intervals allow for that much"
        if analysis.bootstrap.resample == "model":
            done = "The replicates hold that much too"
        elif not analysis.allow_for_bias:
            done = "The intervals could be widened by that much (the setting 'allow_for_bias')"
        if asked.is_responder and analysis.corrects_responders:
            done = "The estimate is corrected by that much"
        yield Notice(
            code="smoothing_bias",
            message=f"In trials drawn from the model fitted to arm '{arm_name}', "
            f"'{estimand.label}' at alpha = {alpha:g} comes out {abs(bias):.2g} too "
            f"{'high' if bias > 0 else 'low'}: "
            f"{size:.1f} standard errors. {done}, but the real bias is usually larger, so "
            "intervals may cover less often than stated. See how far the combined estimator "
            "moves the answer.",
        )


def about_settings(analysis: BinaryAnalysis) -> Iterator[Notice]:
    if not analysis.calibrate:
        yield Notice(
            code="not_calibrated",
            message="Without calibration the fitted law does not match the observed shares, so "
            "estimates can lie outside the missing = 0 and missing = 1 bounds.",
        )


def about_coverage(analysis: BinaryAnalysis, trial: Trial) -> Iterator[Notice]:
    """The settings and the data in which simulated intervals covered too seldom."""
    if analysis.bootstrap.replicates < 2:
        return
    has_responder = any(estimand.is_responder for estimand in analysis.estimands)
    safeguards = {
        "calibration (the setting 'calibrate')": analysis.calibrate,
        "smoothing of the trees (the setting 'forest.min_split')": analysis.forest.min_split != 2,
        "one forest for many visits (the setting 'share_visits')": analysis.share_visits
        or not analysis.order,
        "an allowance for bias (the setting 'allow_for_bias')": analysis.allow_for_bias
        or not analysis.order,
        "a correction of responders (the setting 'correct_responders')": (
            analysis.correct_responders or not has_responder
        ),
    }
    if lacking := [name for name, is_on in safeguards.items() if not is_on]:
        yield Notice(
            code="low_coverage_settings",
            message=f"This analysis lacks recommended safeguards: {', '.join(lacking)}. Without "
            "them, many intervals in simulated trials covered the truth far less often than "
            "stated.",
        )
    shares = {arm.name: np.isnan(arm.outcomes).mean() for arm in trial.arms}
    heavy = [f"{s:.0%} in arm '{name}'" for name, s in shares.items() if s > LARGEST_MISSING_SHARE]
    if heavy:
        yield Notice(
            code="heavy_missingness",
            message=f"Many outcomes are missing: {', '.join(heavy)}. In simulated trials with over "
            "a third missing, some intervals covered the truth less often than stated. Do not rest "
            "a conclusion on a limit that only just clears the margin.",
        )
