"""From the fit and the replicates to the findings, for every estimator but the forests.

See docs/binary-sequential.md, "Intervals", "Covariates" and "Diagnostics".
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tiltwise.analysis.assemble import Assumed, Direct
from tiltwise.analysis.drawing import Arrays, draws_of, part_of
from tiltwise.analysis.findings import Estimated, Findings
from tiltwise.analysis.results import EstimandResult, ReplicateSeries
from tiltwise.analysis.targets import why_no_ratio
from tiltwise.base import Notice
from tiltwise.data.design import design_of
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast, linked_sample
from tiltwise.inference.intervals import Sample
from tiltwise.methods.binary.assumptions import identifies_responders
from tiltwise.methods.binary.estimands import BinaryEstimand
from tiltwise.methods.binary.result import (
    CalibrationBand,
    LostStratum,
    SequentialDiagnostics,
)
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.sequential.checks import BANDS
from tiltwise.methods.binary.steps import (
    benchmark_notices,
    notices,
    sequential_notices,
    two_estimators,
    weights,
)
from tiltwise.methods.binary.steps.arms import arm_of
from tiltwise.methods.binary.steps.orders import compare_memories
from tiltwise.methods.binary.steps.targets import (
    Targets,
    samples_of,
    simple_assumptions,
)
from tiltwise.methods.binary.wording import benchmark_label

_DRAWN = ("estimate", "assumed", "settled", "grid")


def findings(analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays) -> Findings:
    replicates = {name: draws_of(name, fit, replicates) for name in _DRAWN if name in fit}
    arms = [
        arm_of(arm, fit["visit_means"][index], sequential=_diagnostics(index, fit, replicates))
        for index, arm in enumerate(trial.arms)
    ]
    targets = Targets(analysis, trial, fit["visit_means"])
    doubts = list(benchmark_notices.doubts(analysis, trial, fit, replicates))
    memories = compare_memories(analysis, trial, fit, replicates)
    estimands: list[Estimated] = []
    series: list[ReplicateSeries] = []
    for row, estimand in enumerate(analysis.all_estimands):
        target, direct = targets.of(estimand), None
        own = partial(_of_estimand, fit, replicates, row)
        samples = samples_of(trial, *own("estimate"))
        assumed = [
            *_compared(analysis, trial, estimand, doubts, *own("assumed")),
            *simple_assumptions(analysis, trial, estimand, *own("assumed")[:2]),
        ]
        series += [
            ReplicateSeries(target.name, "estimate", arm, None, sample.replicates)
            for arm, sample in samples.items()
        ]
        if "grid" in fit:
            target = replace(target, no_ratio=why_no_ratio(estimand.contrast, target.support))
            contrast = "difference" if target.no_ratio else estimand.contrast
            direct = _adjusted(analysis, trial, contrast, *own("grid"))
            series += _adjusted_series(analysis, trial, target.name, own("grid")[1])
        extend = partial(two_estimators.with_estimators, analysis, fit, row)
        estimands.append(Estimated(target, samples, assumed, direct, extend))

    def review(results: Sequence[EstimandResult]) -> Iterator[Notice]:
        yield from sequential_notices.about_convergence(analysis, trial, fit, replicates)
        yield from two_estimators.notices(analysis, results)
        yield from (doubt.notice for doubt in doubts)
        yield from weights.notices(analysis, trial, results)
        yield from notices.about_memory(analysis, memories, results)
        agree = two_estimators.agree(analysis, results)
        yield from sequential_notices.about_model(analysis, trial, arms, fit, agree)
        yield from sequential_notices.about_settings(analysis, trial)
        yield from notices.about_data(analysis, trial, results)
        yield from design_of(trial, analysis.covariates or ()).notices

    fields = {"order_comparison": [], "memory_comparison": memories}
    rule = analysis.interval.rule
    return Findings(arms, rule, estimands, review=review, fields=fields, series=series)


def _of_estimand(
    fit: Arrays, replicates: Arrays, row: int, name: str
) -> tuple[Floats, Floats, Floats | None]:
    """The estimates of this name, their replicates, and any gaps between two estimators."""
    gaps = part_of(fit, "gap").get(name)
    return fit[name][:, row], replicates[name][:, :, row], None if gaps is None else gaps[:, row]


def _compared(
    analysis: BinaryAnalysis,
    trial: Trial,
    estimand: BinaryEstimand,
    doubts: Sequence[benchmark_notices.Doubt],
    values: Floats,
    draws: Floats,
    gaps: Floats | None,
) -> Iterator[Assumed]:
    for column, name in enumerate(
        analysis.compared_benchmarks(trial), start=benchmark_notices.N_SIMPLE
    ):
        if identifies_responders(name) or not estimand.is_responder:
            gap = None if gaps is None else gaps[:, [column]]
            samples = samples_of(trial, values[:, [column]], draws[:, :, [column]], gap)
            mark = " (see the warnings)" * any(name in doubt.benchmarks for doubt in doubts)
            yield Assumed(name, benchmark_label(name) + mark, samples, analysis.interval.rule)


def _adjusted(
    analysis: BinaryAnalysis,
    trial: Trial,
    contrast: Contrast,
    grid: Floats,
    draws: Floats,
    gaps: Floats | None,
) -> dict[str, Direct]:
    """Each adjusted mean depends on both alphas. grid : (n_arms, of the control, of the arm)."""
    control = trial.arm_names.index(str(analysis.control))

    def sample(arm: int, row: int) -> Sample:
        gap = None if gaps is None else gaps[arm, row]
        own = Sample(grid[arm, row], draws[:, arm, row], gap=gap)
        return linked_sample(own, contrast, trial.arms[arm].n)

    def rows(arm: int) -> Iterator[Sample]:
        for row in range(grid.shape[1]):
            ours, theirs = sample(arm, row), sample(control, row)
            gap = None if ours.gap is None or theirs.gap is None else ours.gap - theirs.gap
            with np.errstate(invalid="ignore"):  # the assembler refuses a ratio that is undefined
                estimate = ours.estimate - theirs.estimate
                replicates = ours.replicates - theirs.replicates
            yield Sample(estimate, replicates, gap=gap)

    return {name: Direct(rows(arm)) for arm, name in enumerate(trial.arm_names) if arm != control}


def _adjusted_series(
    analysis: BinaryAnalysis, trial: Trial, name: str, draws: Floats
) -> Iterator[ReplicateSeries]:
    control = trial.arm_names.index(str(analysis.control))
    for index, arm in enumerate(trial.arm_names):
        if index != control:
            differences = draws[:, index] - draws[:, control]
            yield ReplicateSeries(name, "estimate", arm, analysis.control, differences)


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
