"""From the fit and the replicates to the result.

See docs/binary.md, "Bootstrap and intervals".
"""

from dataclasses import replace

import numpy as np

from tiltwise.analysis.adapter import Arrays, Summary
from tiltwise.analysis.assemble import Assembler, Assumed, Target
from tiltwise.analysis.results import Provenance, ReplicateSeries
from tiltwise.analysis.sentences import Wording
from tiltwise.data.trial import Trial
from tiltwise.inference.errors import FitError
from tiltwise.inference.intervals import Rule, Sample
from tiltwise.methods.binary.estimands import BinaryEstimand
from tiltwise.methods.binary.result import BinaryResult
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.fill_in import AS_0, AS_1, AS_MEAN, rough_scale
from tiltwise.methods.binary.stats.resample import MAX_REDRAWN_SHARE
from tiltwise.methods.binary.steps import notices
from tiltwise.methods.binary.steps.arms import describe_arm
from tiltwise.methods.binary.steps.bias import allow_for_bias
from tiltwise.methods.binary.steps.orders import compare_orders
from tiltwise.methods.binary.steps.translate import label_of

_WORDING = Wording(
    missing="the share of missed visits with outcome 1",
    observed="of attended visits",
    as_percent=True,
)
_ASSUMPTIONS = (
    (AS_MEAN, "mcar", "Missing completely at random"),
    (AS_0, "missing_as_0", "Every missing value is 0"),
    (AS_1, "missing_as_1", "Every missing value is 1"),
)


def summarise(
    analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays, provenance: Provenance
) -> Summary:
    replicates = replicates or _no_replicates(fit)
    _check_redraws(trial, replicates)
    orders = compare_orders(analysis, trial, fit, replicates)
    replicates, noise = allow_for_bias(analysis, trial, fit, replicates)
    alphas, interval = np.array(analysis.grid), analysis.interval
    assert interval.type is not None
    assert interval.centre is not None
    rule = Rule(interval.type, interval.level, interval.centre)
    arms = [
        describe_arm(analysis, trial, index, fit, replicates) for index in range(len(trial.arms))
    ]
    assembler = Assembler(alphas, arms, analysis.control, rule, _WORDING)
    estimands, series = [], []
    for row, estimand in enumerate(analysis.all_estimands):
        name, label = estimand.resolved_name, label_of(estimand, trial.visits)
        samples = {
            arm: replace(_sample(analysis, fit, replicates, index, row), noise=noise[index, row])
            for index, arm in enumerate(trial.arm_names)
        }
        target = Target(name, estimand.type, label, estimand.margin, analysis.better)
        assumed = _assumed(estimand, rule, trial, fit, replicates, row)
        estimands.append(assembler.estimand(target, samples, assumed))
        for arm, sample in samples.items():
            series.append(ReplicateSeries(name, "estimate", arm, None, sample.replicates))
            if sample.replicate_scales is not None:
                series.append(ReplicateSeries(name, "se", arm, None, sample.replicate_scales))
    result = BinaryResult(
        method="binary",
        settings=analysis,
        provenance=provenance,
        alphas=analysis.grid,
        estimands=estimands,
        arms=arms,
        order_comparison=orders,
        warnings=[
            *notices.about_order(analysis, orders),
            *notices.about_arms(analysis, trial, arms),
            *notices.about_bias(analysis, arms, estimands),
            *notices.about_settings(analysis),
            *notices.about_coverage(analysis, trial),
            *assembler.warnings(estimands, analysis.bootstrap.replicates),
        ],
    )
    return Summary(result, series)


def _no_replicates(fit: Arrays) -> Arrays:
    empty = {name: np.empty((0, *fit[name].shape)) for name in ("estimate", "scales", "filled_in")}
    return empty | {"redrawn": np.empty((0, len(fit["estimate"])), dtype=np.int64)}


def _check_redraws(trial: Trial, replicates: Arrays) -> None:
    n_replicates = len(replicates["redrawn"])
    for arm, n_redrawn in zip(trial.arms, replicates["redrawn"].sum(axis=0), strict=True):
        if n_redrawn > MAX_REDRAWN_SHARE * n_replicates:
            seen = np.count_nonzero(~np.isnan(arm.outcomes), axis=0)
            raise FitError(
                f"In arm '{arm.name}', {n_redrawn} bootstrap samples had a visit with nobody seen, "
                f"more than {MAX_REDRAWN_SHARE:.0%} of the {n_replicates} replicates. Only "
                f"{seen.min()} attended '{trial.visits[seen.argmin()]}'. Leave out the visits "
                "that very few attended, or ask for 0 replicates."
            )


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


def _assumed(
    estimand: BinaryEstimand, rule: Rule, trial: Trial, fit: Arrays, replicates: Arrays, row: int
) -> list[Assumed]:
    """These are plain means, so they need no studentizing and no recentring."""
    plain = Rule("percentile" if rule.kind == "percentile" else "symmetric", rule.confidence_level)
    return [
        Assumed(
            name,
            label,
            {
                arm: Sample(
                    fit["filled_in"][index, row, [column]],
                    replicates["filled_in"][:, index, row, [column]],
                )
                for index, arm in enumerate(trial.arm_names)
            },
            plain,
        )
        for column, name, label in _ASSUMPTIONS
        if column != AS_MEAN or not estimand.is_responder
    ]
