"""A method's `steps` module supplies its model. This makes a job's steps, and a result, of that.

docs/adding-a-method.md describes the module's functions: `fit`, `draws`, `findings` and `warm`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

import numpy as np

from tiltwise.analysis.assemble import Assembler
from tiltwise.analysis.deaths import about_deaths
from tiltwise.analysis.drawing import Arrays, stacked
from tiltwise.analysis.results import (
    ArmResult,
    BaseResult,
    Comparison,
    EstimandResult,
    Provenance,
    ReplicateSeries,
)
from tiltwise.analysis.settings import BaseAnalysis, Estimand
from tiltwise.analysis.steps import Summary
from tiltwise.analysis.targets import Assumed, Direct, Remark, Target
from tiltwise.analysis.words import Words
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Rule, Sample


def target_of(estimand: Estimand, analysis: BaseAnalysis, label: str, **fields: Any) -> Target:
    """The `Target` of an estimand asked for, with the method's `label` and any other fields."""
    asked = Target(estimand.resolved_name, estimand.type, label, estimand.margin, analysis.better)
    return replace(asked, contrast=estimand.contrast, **fields)


@dataclass(frozen=True, eq=False)
class Estimated:
    """One estimand's estimates.

    samples : by arm, a value for each alpha. Empty if it exists only as a comparison.
    assumed : the same estimand under simple assumptions.
    direct : by arm, its comparison with the control, if that is not the samples' contrast.
    extend : makes the method's own kind of `EstimandResult` from the shared one. It comes
        before the sentences are written.
    remark : what the method adds to a comparison's sentences, from the extended result.
    correlation : of the comparisons at the benchmark, in the arms' order, for Dunnett's test.
    """

    target: Target
    samples: Mapping[str, Sample] = field(default_factory=dict)
    assumed: Iterable[Assumed] = ()
    direct: Mapping[str, Direct] | None = None
    extend: Callable[[EstimandResult], EstimandResult] | None = None
    correlation: Floats | None = None
    remark: Callable[[EstimandResult, Comparison], Remark] | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """All that a method has to say, from which its result is built.

    rule : how intervals are formed from the samples.
    review : gives the warnings that depend on intervals or verdicts. They follow `warnings`.
    fields : those that the method's result adds to `BaseResult`.
    words : in place of the analysis's own, if the data add to them.
    series : the draws to export. By default, the replicates of every estimand's samples.
    """

    arms: Sequence[ArmResult]
    rule: Rule
    estimands: Iterable[Estimated]
    warnings: Iterable[Notice] = ()
    review: Callable[[Sequence[EstimandResult]], Iterable[Notice]] | None = None
    fields: Mapping[str, Any] = field(default_factory=dict)
    words: Words | None = None
    series: Iterable[ReplicateSeries] | None = None


@dataclass(frozen=True)
class ModelSteps:
    """The `Adapter` of a `steps` module. One that draws in batches has `replicate` for `draws`."""

    module: ModuleType
    result: type[BaseResult]
    words: Callable[[BaseAnalysis], Words]

    def warm(self) -> None:
        if hasattr(self.module, "warm"):
            self.module.warm()

    def fit(self, analysis: BaseAnalysis, trial: Trial) -> Arrays:
        return dict(self.module.fit(analysis, trial))

    def replicate(
        self, analysis: BaseAnalysis, trial: Trial, fit: Arrays, numbers: range
    ) -> Arrays:
        if hasattr(self.module, "draws"):
            return stacked(self.module.draws(analysis, trial, fit, numbers))
        return dict(self.module.replicate(analysis, trial, fit, numbers))

    def summarise(
        self,
        analysis: BaseAnalysis,
        trial: Trial,
        fit: Arrays,
        replicates: Arrays,
        provenance: Provenance,
    ) -> Summary:
        found: Findings = self.module.findings(analysis, trial, fit, replicates)
        words, alphas = found.words or self.words(analysis), np.array(analysis.grid)
        assembler = Assembler(alphas, found.arms, analysis.control, found.rule, words, analysis)
        estimands, series = [], list(found.series or ())
        for one in found.estimands:
            given = one.target, one.samples, one.assumed, one.direct, one.correlation
            estimands.append(assembler.estimand(*given, one.extend, one.remark))
            if found.series is None:
                series += _series(one, analysis.control)
        warnings = [
            *about_deaths(analysis, trial),
            *found.warnings,
            *(found.review(estimands) if found.review else ()),
            *assembler.warnings(estimands, analysis.n_draws(trial)),
        ]
        result = self.result(
            method=analysis.method,
            settings=analysis,
            provenance=provenance,
            alphas=analysis.grid,
            estimands=estimands,
            arms=list(found.arms),
            warnings=warnings,
            **found.fields,
        )
        return Summary(result, series)


def _series(estimated: Estimated, control: str | None) -> Iterator[ReplicateSeries]:
    """Each arm's replicates or, if there are none, those of the comparisons given as lists."""
    name = estimated.target.name
    for arm, sample in estimated.samples.items():
        for statistic, values in (("estimate", sample.replicates), ("se", sample.replicate_scales)):
            if values is not None and np.isfinite(values).any():
                yield ReplicateSeries(name, statistic, arm, None, values)
    for arm, direct in (estimated.direct or {}).items():
        if not estimated.samples and isinstance(direct.rows, Sequence):
            grid = np.stack([row.replicates for row in direct.rows], axis=1)
            if len(grid):
                yield ReplicateSeries(name, "estimate", arm, control, grid)
