"""From the forests' fit and replicates to the result.

See docs/binary.md, "Bootstrap and intervals".
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tiltwise.analysis.drawing import Arrays, draws_of
from tiltwise.analysis.findings import Estimated, Findings
from tiltwise.analysis.results import EstimandResult
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.inference.intervals import Sample
from tiltwise.inference.redrawing import check_redraws
from tiltwise.methods.binary.estimands import BinaryEstimand
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.fill_in import rough_scale
from tiltwise.methods.binary.steps import cross_check, notices, weights
from tiltwise.methods.binary.steps.arms import describe_arm
from tiltwise.methods.binary.steps.bias import allow_for_bias
from tiltwise.methods.binary.steps.orders import compare_orders
from tiltwise.methods.binary.steps.targets import Targets, simple_assumptions


def findings(analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays) -> Findings:
    replicates = replicates or _no_replicates(fit)
    _check_redraws(trial, replicates)
    orders = compare_orders(analysis, trial, fit, replicates)
    replicates, noise = allow_for_bias(analysis, trial, fit, replicates)
    arms = [
        describe_arm(analysis, trial, index, fit, replicates) for index in range(len(trial.arms))
    ]
    targets = Targets(analysis, trial, fit["visit_means"])

    def estimated(row: int, estimand: BinaryEstimand) -> Estimated:
        samples = {
            arm: replace(_sample(analysis, fit, replicates, index, row), noise=noise[index, row])
            for index, arm in enumerate(trial.arm_names)
        }
        filled_in = fit["filled_in"][:, row], replicates["filled_in"][:, :, row]
        assumed = simple_assumptions(analysis, trial, estimand, *filled_in)
        checked = partial(cross_check.with_check, analysis, trial, fit=fit, row=row)
        caution = partial(cross_check.caution, analysis)
        return Estimated(targets.of(estimand), samples, assumed, extend=checked, remark=caution)

    def review(estimands: Sequence[EstimandResult]) -> Iterator[Notice]:
        yield from cross_check.notices(analysis, estimands)
        yield from weights.notices(analysis, trial, estimands)
        yield from notices.about_order(analysis, orders, estimands)
        yield from notices.about_data(analysis, trial, estimands)
        yield from notices.about_arms(analysis, trial, arms)
        yield from notices.about_bias(analysis, arms, estimands)
        yield from notices.about_settings(analysis)
        yield from notices.about_coverage(analysis, trial)

    estimands = [estimated(*each) for each in enumerate(analysis.all_estimands)]
    fields = {"order_comparison": orders}
    return Findings(arms, analysis.interval.rule, estimands, review=review, fields=fields)


def _no_replicates(fit: Arrays) -> Arrays:
    empty = {name: draws_of(name, fit, {}) for name in ("estimate", "scales", "filled_in")}
    return empty | {"redrawn": np.empty((0, len(fit["estimate"])), dtype=np.int64)}


def _check_redraws(trial: Trial, replicates: Arrays) -> None:
    n_replicates = len(replicates["redrawn"])
    for arm, n_redrawn in zip(trial.arms, replicates["redrawn"].sum(axis=0), strict=True):
        seen = np.count_nonzero(~np.isnan(arm.outcomes), axis=0)
        advice = (
            f"They had a visit with nobody seen. In arm '{arm.name}', only {seen.min()} attended "
            f"'{trial.visits[seen.argmin()]}'. Leave out the visits that very few attended, or ask "
            "for 0 replicates."
        )
        check_redraws(int(n_redrawn), n_replicates, advice)


def _sample(
    analysis: BinaryAnalysis, fit: Arrays, replicates: Arrays, arm: int, row: int
) -> Sample:
    estimates = fit["estimate"][arm, row], replicates["estimate"][:, arm, row]
    if not analysis.interval.is_studentized:
        return Sample(*estimates)
    scale, replicate_scales = (
        rough_scale(errors, np.array(analysis.grid), to_grid_ends=analysis.preset == "salbm")
        for errors in (fit["scales"][arm, row], replicates["scales"][:, arm, row])
    )
    return Sample(*estimates, scale, replicate_scales)
