"""The warnings of a binary result.

See docs/binary.md, "Diagnostics".
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tiltwise.analysis.results import EstimandResult
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.methods.binary.result import BinaryArm, OrderComparison
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.records import MISSING, as_records, level_counts
from tiltwise.problems import listed

LARGEST_FIT_GAP = 0.1
LARGEST_ORDER_SHIFT = 0.5
LARGEST_BIAS = 0.5
LARGEST_MISSING_SHARE = 1 / 3  # docs/validation.md has the evidence
_ROUNDING_ERROR = 1e-9


def about_order(analysis: BinaryAnalysis, orders: Sequence[OrderComparison]) -> Iterator[Notice]:
    """One warning for each estimand that moves, about a difference if one moves."""
    for estimand in analysis.estimands:
        moved = [
            (order.markov_order, place, estimate)
            for order in orders
            for place, estimate in enumerate(order.estimates)
            if estimate.estimand == estimand.name
            and abs(estimate.shift_in_se or 0) > LARGEST_ORDER_SHIFT
        ]
        if not moved:
            continue
        order, place, worst = max(
            moved, key=lambda m: (m[2].control is not None, abs(m[2].shift_in_se or 0))
        )
        chosen = next(o for o in orders if o.markov_order == analysis.order).estimates[place]
        what = f"{worst.arm} minus {worst.control}" if worst.control else worst.arm
        other = "the full model" if order == "full" else f"order {order}"
        yield Notice(
            code="order_sensitive",
            message=f"The Markov order moves the answer. At the benchmark, '{estimand.name}' for "
            f"{what} is {chosen.estimate:.3g} under order {analysis.order} and "
            f"{worst.estimate:.3g} under {other}: {abs(worst.shift_in_se or 0):.1f} standard "
            "errors apart. The intervals do not include this uncertainty, so report both.",
        )


def about_arms(
    analysis: BinaryAnalysis, trial: Trial, arms: Sequence[BinaryArm]
) -> Iterator[Notice]:
    for data, arm in zip(trial.arms, arms, strict=True):
        counts = level_counts(as_records(data.outcomes))
        if not counts[:, MISSING].any():
            yield Notice(
                code="nothing_missing",
                message=f"Arm '{arm.name}' has no missing values, so alpha has nothing to act on "
                "and its curve is flat.",
            )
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
        remedy = (
            "a higher Markov order or the full model" if analysis.order else "a lower min_split"
        )
        yield Notice(
            code="poor_fit",
            message=f"In arm '{arm.name}', the fitted law misses the joint table of "
            f"'{fit.visits[0]}' and '{fit.visits[1]}' by {fit.largest_gap:.1%}. Try {remedy}.",
        )
    if diagnostics.redrawn_replicates:
        yield Notice(
            code="replicates_redrawn",
            message=f"In arm '{arm.name}', {diagnostics.redrawn_replicates} bootstrap samples had "
            "a visit with nobody seen, and were drawn again.",
        )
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
            done = "Setting 'allow_for_bias' would widen the intervals by that much"
        if asked.is_responder and analysis.corrects_responders:
            done = "The estimate is corrected by that much"
        yield Notice(
            code="smoothing_bias",
            message=f"In trials drawn from the law fitted to arm '{arm_name}', '{estimand.name}' "
            f"at alpha = {alpha:g} comes out {abs(bias):.2g} too {'high' if bias > 0 else 'low'}: "
            f"{size:.1f} standard errors. {done}, but the real bias is usually larger, so "
            "intervals may cover less often than stated. See how far a lower min_split moves the "
            "answer.",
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
        "calibrate": analysis.calibrate,
        "forest.min_split": analysis.forest.min_split != 2,
        "share_visits": analysis.share_visits or not analysis.order,
        "allow_for_bias": analysis.allow_for_bias or not analysis.order,
        "correct_responders": analysis.correct_responders or not has_responder,
    }
    if lacking := [name for name, is_on in safeguards.items() if not is_on]:
        yield Notice(
            code="low_coverage_settings",
            message=f"These settings are not the recommended ones: {listed(lacking)}. With such "
            "settings, many intervals in simulated trials covered the truth far less often than "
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
