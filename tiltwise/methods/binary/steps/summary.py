"""From the forests' fit and replicates to the result.

See docs/binary.md, "Bootstrap and intervals".
"""

from dataclasses import replace

import numpy as np

from tiltwise.analysis.adapter import Arrays, Summary
from tiltwise.analysis.results import Provenance, ReplicateSeries
from tiltwise.data.trial import Trial
from tiltwise.inference.errors import FitError
from tiltwise.inference.intervals import Sample
from tiltwise.methods.binary.result import BinaryResult
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.fill_in import rough_scale
from tiltwise.methods.binary.stats.resample import MAX_REDRAWN_SHARE
from tiltwise.methods.binary.steps import cross_check, notices, weights
from tiltwise.methods.binary.steps.arms import describe_arm
from tiltwise.methods.binary.steps.bias import allow_for_bias
from tiltwise.methods.binary.steps.orders import compare_orders
from tiltwise.methods.binary.steps.targets import Targets, assembler_of, simple_assumptions


def summarise(
    analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays, provenance: Provenance
) -> Summary:
    replicates = replicates or _no_replicates(fit)
    _check_redraws(trial, replicates)
    orders = compare_orders(analysis, trial, fit, replicates)
    replicates, noise = allow_for_bias(analysis, trial, fit, replicates)
    arms = [
        describe_arm(analysis, trial, index, fit, replicates) for index in range(len(trial.arms))
    ]
    assembler, targets = assembler_of(analysis, arms), Targets(analysis, trial, fit["visit_means"])
    estimands, series = [], []
    for row, estimand in enumerate(analysis.all_estimands):
        name = estimand.resolved_name
        samples = {
            arm: replace(_sample(analysis, fit, replicates, index, row), noise=noise[index, row])
            for index, arm in enumerate(trial.arm_names)
        }
        filled_in = fit["filled_in"][:, row], replicates["filled_in"][:, :, row]
        assumed = simple_assumptions(analysis, trial, estimand, *filled_in)
        assembled = assembler.estimand(targets.of(estimand), samples, assumed)
        weights.add_to_verdicts(analysis, assembled)
        estimands.append(cross_check.checked(analysis, trial, assembled, fit, row))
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
            *cross_check.notices(analysis, estimands),
            *weights.notices(analysis, trial, estimands),
            *notices.about_order(analysis, orders, estimands),
            *notices.about_data(analysis, trial, estimands),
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
