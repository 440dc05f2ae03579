"""The LS means of the ANCOVA and of the MMRM, as samples and as the result's tables by visit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tiltwise.analysis.adapter import Arrays
from tiltwise.analysis.assemble import Assumed, Direct, Support, Target, nullable
from tiltwise.analysis.estimating import Estimating
from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Inference, Rule, Sample, infer
from tiltwise.inference.small_samples import FEW_SUBJECTS
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.result import AncovaVisit, MmrmEstimate, MmrmVisit, VisitEstimate
from tiltwise.methods.imputation.stats.ancova import Ancova
from tiltwise.methods.imputation.stats.pooling import Bootstrapped, Imputed, Jackknifed


def _observed_counts(cohort: Cohort, visit: int) -> Floats:
    """(n_arms,)"""
    subjects = cohort.scenarios[0].subjects
    return np.asarray(~subjects.missing[:, visit] @ subjects.in_arm)


def support_at(cohort: Cohort, visit: int) -> dict[str, Support]:
    counts = zip(cohort.trial.arm_names, _observed_counts(cohort, visit), strict=True)
    return {arm: Support(int(count)) for arm, count in counts}


def small_sample_df(cohort: Cohort, visit: int) -> float | None:
    """The jackknife's degrees of freedom where an arm is small: Welch's, for equal variances."""
    counts = _observed_counts(cohort, visit)
    if cohort.analysis.inference != "jackknife" or counts.min() >= FEW_SUBJECTS:
        return None
    n = np.maximum(
        [counts[cohort.control], np.delete(counts, cohort.control).min(initial=np.inf)], 2
    )
    return float((1 / n).sum() ** 2 / (1 / (n**2 * (n - 1))).sum())


@dataclass(frozen=True, eq=False)
class PooledAncova:
    """One scenario's ANCOVA. `whole` has the sums of the trial, and `drawn` those of the draws."""

    cohort: Cohort
    whole: Arrays
    drawn: Arrays

    @cached_property
    def _unit_covariance(self) -> Floats:
        return Ancova(self.cohort.subjects).unit_covariance

    @property
    def _n_arms(self) -> int:
        return self.cohort.subjects.n_arms

    def _means(self, sums: Arrays, visit: int, *, as_score: bool) -> Floats:
        """(D, n_arms, 1 + n_arms). That of the score adds its sample's mean baseline."""
        if not sums:
            return np.empty((0, self._n_arms, 1 + self._n_arms))
        means: Floats = sums["means"][:, visit].copy()
        if as_score:
            means[:, :, 0] += np.reshape(sums.get("baseline", self.cohort.origin.mean()), (-1, 1))
        return means

    def _combination(
        self, visit: int, weights: Floats, *, as_score: bool
    ) -> Callable[[Floats], Sample]:
        """A weighted sum of the arms' LS means, as a function of (m, 1 + n_arms) points (1, d)."""
        analysis = self.cohort.analysis
        drawn = weights @ self._means(self.drawn, visit, as_score=as_score)
        if analysis.uses_rubin:
            variances = weights @ self._unit_covariance @ weights * self.drawn["squares"][:, visit]
            return Imputed(drawn, variances, self.cohort.subjects.residual_df).at
        whole = weights @ self._means(self.whole, visit, as_score=as_score)[0]
        if analysis.inference == "jackknife":
            return Jackknifed(whole, drawn, small_sample_df(self.cohort, visit)).at
        return Bootstrapped(whole, drawn).at

    def _points(self, deltas: dict[int, Floats]) -> Floats:
        points = np.zeros((max(map(len, deltas.values())), 1 + self._n_arms))
        points[:, 0] = 1.0
        for arm, values in deltas.items():
            points[:, 1 + arm] = values
        return points

    def arms(self, visit: int, deltas: Floats, *, as_score: bool = False) -> dict[str, Sample]:
        """Each arm's LS mean over its own delta, with the other arms' at 0."""
        unit = np.eye(self._n_arms)
        return {
            name: self._combination(visit, unit[a], as_score=as_score)(self._points({a: deltas}))
            for a, name in enumerate(self.cohort.trial.arm_names)
        }

    def comparisons(self, visit: int, deltas: Floats) -> dict[str, Direct]:
        return {
            name: self._against_control(visit, a, deltas)
            for name, a in self.cohort.compared.items()
        }

    def _against_control(self, visit: int, arm: int, deltas: Floats) -> Direct:
        unit, control = np.eye(self._n_arms), self.cohort.control
        at = self._combination(visit, unit[arm] - unit[control], as_score=False)

        def exact(in_control: Floats, in_arm: Floats) -> Sample:
            return at(self._points({control: in_control, arm: in_arm}))

        return Direct((exact(np.array([one]), deltas) for one in deltas), exact)

    def at_zero(
        self, visit: int, *, as_score: bool = False
    ) -> tuple[dict[str, Sample], dict[str, Sample]]:
        """The LS means and the differences without a delta."""
        zero = np.zeros(1)
        pairs = {arm: next(iter(one.rows)) for arm, one in self.comparisons(visit, zero).items()}
        return self.arms(visit, zero, as_score=as_score), pairs

    def draws_of(
        self, visit: int, arm: int, deltas: Floats, *, as_score: bool
    ) -> dict[str, Floats]:
        """(D, n_deltas) by statistic: an arm's LS mean in each draw."""
        points = self._points({arm: deltas})
        found = {"estimate": self._means(self.drawn, visit, as_score=as_score)[:, arm] @ points.T}
        if "squares" in self.drawn:
            variances = (points @ self.drawn["squares"][:, visit] * points).sum(axis=2)
            found["se"] = np.sqrt(self._unit_covariance[arm, arm] * np.maximum(variances, 0))
        return found

    def by_visit(self, rule: Rule) -> list[AncovaVisit]:
        return [self._visit(place, rule) for place in range(len(self.cohort.visits))]

    def _visit(self, place: int, rule: Rule) -> AncovaVisit:
        """Its intervals allow for small arms, as an estimand's do."""
        cohort, (arms, pairs) = self.cohort, self.at_zero(place)
        visit, control = cohort.visits[place], cohort.trial.arm_names[cohort.control]
        target = Target(visit, "mean", visit, 0.0, None, support=support_at(cohort, place))
        intervals = Estimating(target, arms, rule, {arm.name: arm.n for arm in cohort.trial.arms})
        return AncovaVisit(
            visit=visit,
            ls_means=[
                _estimate(name, one, intervals.of_arm(name), is_tested=False)
                for name, one in arms.items()
            ],
            differences=[
                _estimate(name, one, intervals.of_comparison(one, name, control, 0), is_tested=True)
                for name, one in pairs.items()
            ],
        )


def _estimate(
    arm: str, sample: Sample, inference: Inference | None, *, is_tested: bool
) -> VisitEstimate:
    found = {
        name: inference and nullable(getattr(inference, name)[0])
        for name in ("se", "lower", "upper", "p_value")
    }
    found |= {} if is_tested else {"p_value": None}
    df = None if sample.df is None else nullable(sample.df[0])
    return VisitEstimate(arm=arm, estimate=sample.estimate[0], df=df, **found)


@dataclass(frozen=True, eq=False)
class MmrmTables:
    """`stored` has tables (4, n_arms, K) of the estimate, its two standard errors and its df."""

    cohort: Cohort
    stored: Arrays

    @property
    def _rule(self) -> Rule:
        return Rule("wald", self.cohort.analysis.interval.level, report_scale=True)

    def _samples(self, table: str, visit: int) -> dict[str, Sample]:
        arms = self.cohort.trial.arm_names
        estimate, plain, adjusted, df = self.stored[table][:, :, visit, None]
        se = adjusted if self.cohort.analysis.mmrm.df == "kenward_roger" else plain
        return {
            name: Sample(estimate[a], np.empty((0, 1)), se[a], df=df[a])
            for a, name in enumerate(arms)
            if table == "ls_means" or a != self.cohort.control
        }

    def assumed(self, visit: int, *, as_score: bool) -> Assumed:
        origin = self.stored["baseline"] * as_score
        means = self._samples("ls_means", visit)
        arms = {name: replace(one, estimate=one.estimate + origin) for name, one in means.items()}
        label = "Mixed model for repeated measures (MMRM)"
        return Assumed("mmrm", label, arms, self._rule, self._samples("differences", visit))

    def by_visit(self) -> list[MmrmVisit]:
        def rows(table: str, visit: int) -> list[MmrmEstimate]:
            by_arm, is_tested = nullable(self.stored[table][1:3, :, visit].T), table != "ls_means"
            errors = dict(zip(self.cohort.trial.arm_names, by_arm, strict=True))
            return [
                MmrmEstimate(
                    **dict(_estimate(name, one, infer(one, self._rule), is_tested=is_tested)),
                    se_satterthwaite=errors[name][0],
                    se_kenward_roger=errors[name][1],
                )
                for name, one in self._samples(table, visit).items()
            ]

        return [
            MmrmVisit(visit=visit, ls_means=rows("ls_means", k), differences=rows("differences", k))
            for k, visit in enumerate(self.cohort.visits)
        ]
