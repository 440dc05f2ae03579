"""From the fit and the replicates to the findings, seen from the control."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tiltwise.analysis.drawing import Arrays, draws_of, of_arm, part_of
from tiltwise.analysis.findings import Estimated, Findings, target_of
from tiltwise.analysis.numbers import decimals_for, nullable
from tiltwise.analysis.results import ReplicateSeries
from tiltwise.analysis.targets import Direct
from tiltwise.data.survival import describe_survival
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.intervals import Rule, Sample
from tiltwise.inference.redrawing import check_redraws
from tiltwise.inference.small_samples import Support
from tiltwise.methods.death.cohort import Cohort
from tiltwise.methods.death.estimands import DeathEstimand
from tiltwise.methods.death.result import ImputationError
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.death.steps import notices
from tiltwise.methods.death.steps.arms import arm_result
from tiltwise.methods.death.steps.fitting import pair_name
from tiltwise.methods.death.words import label_and_caveat


def findings(analysis: DeathAnalysis, trial: Trial, fit: Arrays, drawn: Arrays) -> Findings:
    cohorts, n_replicates = analysis.cohorts(trial), analysis.bootstrap.replicates
    failed = sum(int(np.sum(of_arm(drawn, arm).get("failed", 0))) for arm in trial.arms)
    check_redraws(failed, n_replicates, "There are too few completers for the imputation model.")
    arms = [arm_result(analysis, c, of_arm(fit, c.arm), of_arm(drawn, c.arm)) for c in cohorts]
    estimates = _Estimates(analysis, cohorts, fit, drawn)
    control = next(arm for arm in arms if arm.name == analysis.control)
    n_left_out = n_replicates - len(estimates.means[control.name].replicates)
    warnings = [*notices.data_notices(cohorts), *notices.model_notices(analysis, arms)]
    for index, other in enumerate(arm for arm in arms if arm is not control):
        warnings += notices.survivor_notices(analysis, control, other, 0 if index else n_left_out)
    assumed = replace(trial, arms=tuple(cohort.arm for cohort in cohorts))
    after_baseline = assumed.select(None, trial.visits[cohorts[0].follow_up])
    errors = list(estimates.imputation_errors())
    return Findings(
        arms,
        Rule("wald", analysis.interval.level),
        map(estimates.of, analysis.estimands or ()),
        warnings,
        review=notices.interval_notices,
        fields={
            "parameter": analysis.parameter,
            "survival": describe_survival(after_baseline, analysis.duration),
            "imputation_error": errors[0],
            "imputation_errors": errors,
        },
        series=estimates.series() if drawn else (),
    )


@dataclass(frozen=True, eq=False)
class _Estimates:
    analysis: DeathAnalysis
    cohorts: list[Cohort]
    fit: Arrays
    drawn: Arrays

    @cached_property
    def control(self) -> Arm:
        return next(each.arm for each in self.cohorts if each.arm.name == self.analysis.control)

    @cached_property
    def thetas(self) -> dict[str, list[Sample]]:
        """For each other arm, a sample for each alpha of the control."""
        others = (each.arm for each in self.cohorts if each.arm is not self.control)
        return {arm.name: self._theta(arm) for arm in others}

    def _theta(self, arm: Arm) -> list[Sample]:
        fit, drawn = (part_of(one, pair_name(self.control, arm)) for one in (self.fit, self.drawn))
        theta, error, replicates = fit["theta"], fit["error"], draws_of("theta", fit, drawn)
        if arm.position < self.control.position:  # it was stored from the other side
            theta, error, replicates = 0.0 - theta.T, error.T, 0.0 - replicates.swapaxes(1, 2)
        return [Sample(theta[k], replicates[:, k], noise=error[k]) for k in range(len(theta))]

    @cached_property
    def means(self) -> dict[str, Sample]:
        """The survivors' means, in the replicates that have survivors in every arm."""
        means = {}
        for cohort in self.cohorts:
            fit, drawn = of_arm(self.fit, cohort.arm), of_arm(self.drawn, cohort.arm)
            replicates = draws_of("mean", fit, drawn)
            means[cohort.arm.name] = Sample(fit["mean"], replicates, noise=fit["mean_error"])
        kept = ~np.isnan([each.replicates for each in means.values()]).any(axis=(0, 2))
        return {arm: replace(one, replicates=one.replicates[kept]) for arm, one in means.items()}

    def of(self, estimand: DeathEstimand) -> Estimated:
        analysis, name = self.analysis, estimand.resolved_name
        n_lost = sum(cohort.n_lost for cohort in self.cohorts)
        label, caveat = label_and_caveat(analysis, estimand, n_lost)
        survivors = {each.arm.name: Support(int(each.alive.sum())) for each in self.cohorts}
        target = target_of(estimand, analysis, label, support=survivors, caveat=caveat)
        if estimand.type == "survivor_difference":
            return Estimated(target, self.means)
        if estimand.shift is None:
            target = replace(target, better="higher", scale="probability", bounds=(-1, 1))
            direct = {arm: Direct(rows) for arm, rows in self.thetas.items()}
            target = replace(target, support=self._theta_support(), contrast_name="net chance")
            return Estimated(target, direct=direct)
        means = [float(each.estimate[analysis.grid.index(0)]) for each in self.means.values()]
        decimals = decimals_for(means)
        is_added = name.startswith("sace_") and name != analysis.primary
        direct = {arm: Direct(self._shifted(arm, estimand.shift)) for arm in self.thetas}
        return Estimated(replace(target, supporting=is_added, decimals=decimals), direct=direct)

    def _theta_support(self) -> dict[str, Support]:
        """Theta is sparse when two arms hardly overlap, or when every pair is tied."""
        sizes, zero = {c.arm.name: c.arm.n for c in self.cohorts}, self.analysis.grid.index(0)
        rarer = {}
        for arm, rows in self.thetas.items():
            theta, replicates = rows[zero].estimate[zero], rows[zero].replicates[:, zero]
            is_tied = len(replicates) > 1 and (replicates == replicates[0]).all()
            rarer[arm] = 0 if is_tied else (sizes[arm] + self.control.n) * (1 - abs(theta)) / 2
        # The control makes no comparison sparse that its other arm does not.
        rarer[self.control.name] = max(rarer.values())
        return {arm: Support(n, rarer[arm]) for arm, n in sizes.items()}

    def _shifted(self, arm: str, shift: float) -> Iterator[Sample]:
        for row in range(len(self.analysis.grid)):
            difference = self.means[arm].minus(self.means[self.control.name], row)
            yield replace(difference, estimate=difference.estimate - shift)

    def imputation_errors(self) -> Iterator[ImputationError]:
        for arm, rows in self.thetas.items():
            differences = list(self._shifted(arm, 0))
            errors = np.array([row.noise for row in differences])
            errors[np.isnan([row.estimate for row in differences])] = np.nan
            yield ImputationError(
                theta=nullable(np.array([row.noise for row in rows])),
                survivor_difference=nullable(errors),
            )

    def series(self) -> Iterator[ReplicateSeries]:
        """Theta and the survivors' means. Every `sace` is the means' difference, less its shift."""
        theta, *others = self.analysis.listed_estimands
        for arm, rows in self.thetas.items():
            grids = np.stack([row.replicates for row in rows], axis=1)
            yield ReplicateSeries(theta.resolved_name, "estimate", arm, self.control.name, grids)
        if any(each.type != "theta" for each in others):
            named = (each.resolved_name for each in others if each.type == "survivor_difference")
            name = next(named, "survivor_mean")
            for cohort in self.cohorts:
                means = of_arm(self.drawn, cohort.arm)["mean"]
                yield ReplicateSeries(name, "estimate", cohort.arm.name, None, means)
