"""A method's steps, with what is the same for every method around them: above all, subgroups."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.special import chdtrc, ndtri

from tiltwise.analysis import notices
from tiltwise.analysis.drawing import Arrays, part_of, prefixed
from tiltwise.analysis.naming import called
from tiltwise.analysis.results import (
    BaseResult,
    EstimandResult,
    Interaction,
    Provenance,
    Subgroup,
    SubgroupComparison,
    SubgroupLevel,
)
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.analysis.steps import Adapter, Summary
from tiltwise.analysis.subgroups import Level, levels
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.inference.errors import FitError
from tiltwise.problems import listed

_FAILED = "failed"
_WIDENED = 1.25  # an interval this much wider than its standard error implies was widened


def _of_trial(arrays: Arrays) -> Arrays:
    return {name: array for name, array in arrays.items() if not name.startswith("subgroup ")}


@dataclass(frozen=True)
class SharedSteps:
    """Each level of a subgroup is fitted and drawn beside the whole trial, in the same units."""

    steps: Adapter

    def warm(self) -> None:
        self.steps.warm()

    def fit(self, analysis: BaseAnalysis, trial: Trial) -> Arrays:
        arrays = self.steps.fit(analysis, trial)
        for level in levels(analysis, trial):
            try:
                own = self.steps.fit(level.analysis, level.trial) if level.analysis else {}
            except FitError as error:
                own = {_FAILED: np.array(str(error))}
            arrays |= prefixed(level.owner, own)
        return arrays

    def replicate(
        self, analysis: BaseAnalysis, trial: Trial, fit: Arrays, numbers: range
    ) -> Arrays:
        arrays = self.steps.replicate(analysis, trial, _of_trial(fit), numbers)
        for level in levels(analysis, trial):
            own = part_of(fit, level.owner)
            if level.analysis and _FAILED not in own:
                arrays |= prefixed(level.owner, self._draws(level, own, numbers))
        return arrays

    def _draws(self, level: Level[BaseAnalysis], fit: Arrays, numbers: range) -> Arrays:
        """A level has fewer jackknife deletions than the trial. Its last one fills the rest."""
        assert level.analysis is not None
        if not (total := level.analysis.n_draws(level.trial)):
            return {}
        own = range(min(numbers.start, total - 1), min(numbers.stop, total))
        try:
            drawn = self.steps.replicate(level.analysis, level.trial, fit, own)
        except FitError as error:
            raise FitError(f"In the subgroup {level.covariate} = {level.name}: {error}") from None
        rows = np.minimum(np.arange(len(numbers)), len(own) - 1)
        return {name: array[rows] for name, array in drawn.items()}

    def summarise(
        self,
        analysis: BaseAnalysis,
        trial: Trial,
        fit: Arrays,
        replicates: Arrays,
        provenance: Provenance,
    ) -> Summary:
        whole = _of_trial(fit), _of_trial(replicates)
        summary = self.steps.summarise(analysis, trial, *whole, provenance)
        result, subgroups = summary.result, []
        for name, own in groupby(levels(analysis, trial), key=lambda level: level.covariate):
            found = [self._level(level, fit, replicates, result) for level in own]
            left_out = trial.n - sum(sum(one.n.values()) for one in found)
            tests = _interactions(result, found)
            subgroups.append(
                Subgroup(covariate=name, levels=found, interactions=tests, left_out=left_out)
            )
        shared = {
            "arms": [arm.model_copy(update={"called": called(arm.name)}) for arm in result.arms],
            "adjusted_for": list(analysis.covariates or ()),
            "n_draws": analysis.n_draws(trial),
            "subgroups": subgroups,
            "warnings": [
                *result.warnings,
                *notices.about_covariates(analysis, trial),
                *_about_subgroups(subgroups),
            ],
        }
        return Summary(result.model_copy(update=shared), summary.replicates)

    def _level(
        self, level: Level[BaseAnalysis], fit: Arrays, replicates: Arrays, whole: BaseResult
    ) -> SubgroupLevel:
        sizes, own = {arm.name: arm.n for arm in level.trial.arms}, part_of(fit, level.owner)
        found = SubgroupLevel(level=level.name, n=sizes, reason=level.reason)
        if _FAILED in own:
            found.reason = str(own[_FAILED])
        if level.analysis is None or found.reason:
            return found
        total = level.analysis.n_draws(level.trial)
        draws = {name: array[:total] for name, array in part_of(replicates, level.owner).items()}
        try:
            summary = self.steps.summarise(
                level.analysis, level.trial, own, draws, whole.provenance
            )
        except FitError as error:
            found.reason = str(error)
            return found
        wanted = {one.name: one for one in whole.estimands if not one.supporting}
        for one in (one for one in summary.result.estimands if one.name in wanted):
            if one.contrast == wanted[one.name].contrast:
                found.comparisons += _at_benchmark(one)
            else:  # its difference must not stand among the other levels' ratios
                found.reason = f"'{one.label}' has no ratio, because {one.no_ratio}."
        found.warnings = [each for each in summary.result.warnings if each.code != "no_ratio"]
        return found


def _at_benchmark(estimand: EstimandResult) -> list[SubgroupComparison]:
    cells = (dict(pair) | {"estimand": estimand.name} for pair in estimand.comparisons)
    return [SubgroupComparison.of_cell(cell, 0) for cell in cells]


def _interactions(result: BaseResult, found: Sequence[SubgroupLevel]) -> list[Interaction]:
    """Cochran's Q over the levels' independent estimates: docs/interpreting.md, "Subgroups"."""
    score, tests = ndtri(0.5 + result.settings.interval.level / 2), []
    for estimand in (one for one in result.estimands if not one.supporting):
        for pair in estimand.comparisons:
            rows = [
                (one.estimate, one.lower, one.upper, one.se)
                for level in found
                for one in level.comparisons
                if (one.estimand, one.arm) == (estimand.name, pair.arm)
            ]
            table = np.array(rows, dtype=np.float64).reshape(-1, 4)
            table = table[np.isfinite(table).all(axis=1)].T
            test = Interaction(estimand=estimand.name, arm=pair.arm, control=pair.control)
            tests.append(test)
            if table.shape[1] < 2:
                continue
            with np.errstate(divide="ignore"):
                is_ratio = estimand.contrast != "difference"
                estimates, lower, upper = np.log(table[:3]) if is_ratio else table[:3]
            implied = (upper - lower) / (2 * score)
            weights = np.where(implied > _WIDENED * table[3], implied, table[3]) ** -2.0
            if weights.any():
                mean = np.average(estimates, weights=weights)
                test.statistic, test.df = float(weights @ (estimates - mean) ** 2), len(weights) - 1
                test.p_value = float(chdtrc(test.df, test.statistic))
    return tests


def _about_subgroups(subgroups: Sequence[Subgroup]) -> list[Notice]:
    lacking = [
        f"{subgroup.covariate} = {level.level}"
        for subgroup in subgroups
        for level in subgroup.levels
        if level.reason
    ]
    message = (
        f"There is no estimate for the subgroups {listed(lacking)}, and the test of interaction "
        "leaves them out. Each is listed with its reason."
    )
    return [Notice(code="subgroup_not_estimated", message=message)] if lacking else []
