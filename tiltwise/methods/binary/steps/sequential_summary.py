"""From the sequential fit and its replicates to the result.

See docs/binary-sequential.md, "Intervals", "Covariates" and "Diagnostics".
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tiltwise.analysis.adapter import Arrays, Summary
from tiltwise.analysis.assemble import Assumed, Direct
from tiltwise.analysis.results import Provenance, ReplicateSeries
from tiltwise.data.design import design_of
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast, linked_sample
from tiltwise.inference.intervals import Sample
from tiltwise.methods.binary.assumptions import identifies_responders
from tiltwise.methods.binary.estimands import BinaryEstimand
from tiltwise.methods.binary.result import (
    BinaryEstimandResult,
    BinaryResult,
    CalibrationBand,
    LostStratum,
    SequentialDiagnostics,
)
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.sequential.checks import BANDS
from tiltwise.methods.binary.steps import benchmark_notices, notices, sequential_notices, weights
from tiltwise.methods.binary.steps.arms import arm_of
from tiltwise.methods.binary.steps.orders import compare_memories
from tiltwise.methods.binary.steps.targets import (
    Targets,
    assembler_of,
    samples_of,
    simple_assumptions,
)
from tiltwise.methods.binary.wording import benchmark_label


def summarise(
    analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays, provenance: Provenance
) -> Summary:
    replicates = replicates or {name: np.empty((0, *x.shape), x.dtype) for name, x in fit.items()}
    arms = [
        arm_of(arm, fit["visit_means"][index], sequential=_diagnostics(index, fit, replicates))
        for index, arm in enumerate(trial.arms)
    ]
    assembler = assembler_of(analysis, arms)
    targets = Targets(analysis, trial, fit["visit_means"])
    doubts = list(benchmark_notices.doubts(analysis, trial, fit, replicates))
    estimands, series = [], []
    for row, estimand in enumerate(analysis.all_estimands):
        samples = samples_of(trial, fit["estimate"][:, row], replicates["estimate"][:, :, row])
        values = fit["assumed"][:, row], replicates["assumed"][:, :, row]
        assumed = [
            *_compared(analysis, trial, estimand, doubts, *values),
            *simple_assumptions(analysis, trial, estimand, *values),
        ]
        name, direct = estimand.resolved_name, None
        series += [
            ReplicateSeries(name, "estimate", a, None, s.replicates) for a, s in samples.items()
        ]
        if "grid" in fit:
            grids = fit["grid"][:, row], replicates["grid"][:, :, row]
            direct = _adjusted(analysis, trial, estimand.contrast, *grids)
            control = trial.arm_names.index(str(analysis.control))
            for index, arm in enumerate(trial.arm_names):
                if index != control:
                    differences = grids[1][:, index] - grids[1][:, control]
                    series.append(
                        ReplicateSeries(name, "estimate", arm, analysis.control, differences)
                    )
        assembled = assembler.estimand(targets.of(estimand), samples, assumed, direct)
        weights.add_to_verdicts(analysis, assembled)
        estimands.append(BinaryEstimandResult(**dict(assembled)))
    memories = compare_memories(analysis, trial, fit, replicates)
    result = BinaryResult(
        method="binary",
        settings=analysis,
        provenance=provenance,
        alphas=analysis.grid,
        estimands=estimands,
        arms=arms,
        order_comparison=[],
        memory_comparison=memories,
        warnings=[
            *sequential_notices.about_convergence(analysis, trial, fit, replicates),
            *(doubt.notice for doubt in doubts),
            *weights.notices(analysis, trial, estimands),
            *notices.about_memory(analysis, memories, estimands),
            *sequential_notices.about_model(analysis, trial, arms, fit),
            *sequential_notices.about_settings(analysis, trial),
            *notices.about_data(analysis, trial, estimands),
            *design_of(trial, analysis.covariates or ()).notices,
            *assembler.warnings(estimands, analysis.bootstrap.replicates),
        ],
    )
    return Summary(result, series)


def _compared(
    analysis: BinaryAnalysis,
    trial: Trial,
    estimand: BinaryEstimand,
    doubts: Sequence[benchmark_notices.Doubt],
    values: Floats,
    draws: Floats,
) -> Iterator[Assumed]:
    for column, name in enumerate(
        analysis.compared_benchmarks(trial), start=benchmark_notices.N_SIMPLE
    ):
        if identifies_responders(name) or not estimand.is_responder:
            samples = samples_of(trial, values[:, [column]], draws[:, :, [column]])
            mark = " (see the warnings)" * any(name in doubt.benchmarks for doubt in doubts)
            yield Assumed(name, benchmark_label(name) + mark, samples, analysis.interval.rule)


def _adjusted(
    analysis: BinaryAnalysis, trial: Trial, contrast: Contrast, grid: Floats, draws: Floats
) -> dict[str, Direct]:
    """Each adjusted mean depends on both alphas. grid : (n_arms, of the control, of the arm)."""
    control = trial.arm_names.index(str(analysis.control))

    def rows(arm: int) -> Iterator[Sample]:
        for row in range(grid.shape[1]):
            ours, theirs = (
                linked_sample(Sample(grid[a, row], draws[:, a, row]), contrast, trial.arms[a].n)
                for a in (arm, control)
            )
            with np.errstate(invalid="ignore"):  # the assembler refuses a ratio that is undefined
                estimate = ours.estimate - theirs.estimate
                replicates = ours.replicates - theirs.replicates
            yield Sample(estimate, replicates)

    return {name: Direct(rows(arm)) for arm, name in enumerate(trial.arm_names) if arm != control}


def _diagnostics(arm: int, fit: Arrays, replicates: Arrays) -> SequentialDiagnostics:
    stratum, bands = None, []
    if "calibration" in fit:
        subjects, zeros, ones, missing = fit["lost_stratum"][arm].tolist()
        stratum = LostStratum(subjects_seen=subjects, zeros=zeros, ones=ones, missing=missing)
        bands = [
            CalibrationBand(
                lost=bool(lost),
                low=low,
                high=high,
                n=round(n),
                observed=ones / n,
                fitted=expected / n,
                gap_in_se=(ones - expected) / variance**0.5 if variance > 0 else None,
            )
            for lost, by_band in enumerate(fit["calibration"][arm].tolist())
            for (low, high), (n, ones, expected, variance) in zip(BANDS, by_band, strict=True)
            if round(n)
        ]
    return SequentialDiagnostics(
        converged=fit["converged"][arm].tolist(),
        unconverged_replicates=np.count_nonzero(~replicates["settled"][:, arm].all(axis=-1)),
        lost_stratum=stratum,
        calibration=bands,
    )
