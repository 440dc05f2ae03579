"""The LS means of the ANCOVA, as samples and as the result's table by visit.

A `visit` here is the place of one of the cohort's measures, of which the visits come first.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tiltwise.analysis.assemble import Direct, Support, Target, nullable
from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.estimating import Estimating
from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Inference, Rule, Sample
from tiltwise.inference.pooling import total_variance
from tiltwise.inference.small_samples import FEW_SUBJECTS, welch_df
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.result import AncovaVisit, VisitEstimate
from tiltwise.methods.imputation.stats.ancova import Ancova
from tiltwise.methods.imputation.stats.contrasts import correlation_of
from tiltwise.methods.imputation.stats.pooling import Bootstrapped, Imputed, Jackknifed


def _observed_counts(cohort: Cohort, visit: int) -> Floats:
    """(n_arms,), at the thinnest of the measure's visits."""
    subjects, visits = cohort.scenarios[0].subjects, cohort.measures[visit].visits
    return np.asarray((subjects.in_arm.T @ ~subjects.missing[:, visits]).min(axis=1))


def support_at(cohort: Cohort, visit: int) -> dict[str, Support]:
    counts = zip(cohort.trial.arm_names, _observed_counts(cohort, visit), strict=True)
    return {arm: Support(int(count)) for arm, count in counts}


def small_sample_df(cohort: Cohort, visit: int) -> float | None:
    """The jackknife's degrees of freedom where an arm is small: Welch's, for equal variances."""
    counts = _observed_counts(cohort, visit)
    is_allowed = cohort.analysis.inference == "jackknife" and cohort.analysis.allow_for_thin_data
    if not is_allowed or counts.min() >= FEW_SUBJECTS:
        return None
    thinnest = np.delete(counts, cohort.control).min(initial=np.inf)
    return welch_df([counts[cohort.control], thinnest])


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

    def correlation(self, visit: int) -> Floats | None:
        """Of the comparisons with the control at delta 0. None if no draws show it."""
        unit, draws = np.eye(self._n_arms), self._means(self.drawn, visit, as_score=False)[..., 0]
        if len(draws) < 2 or self._n_arms < 2:
            return None
        pairs = np.delete(unit - unit[self.cohort.control], self.cohort.control, axis=0)
        covariance = np.cov(draws.T)
        if self.cohort.analysis.uses_rubin:
            within = self._unit_covariance * self.drawn["squares"][:, visit, 0, 0].mean()
            covariance = total_variance(within, covariance, len(draws))
        return correlation_of(pairs @ covariance @ pairs.T)

    def _intervals(self, place: int, arms: dict[str, Sample], rule: Rule) -> Estimating:
        """They allow for small arms, as an estimand's do."""
        cohort, sizes = self.cohort, {arm.name: arm.n for arm in self.cohort.trial.arms}
        target = Target("", "mean", "", 0.0, None, support=support_at(cohort, place))
        return Estimating(target, arms, rule, sizes, cohort.analysis.allow_for_thin_data)

    def contrast(self, visit: int, weights: Floats, rule: Rule) -> dict[str, Any]:
        """A weighted sum of the LS means at delta 0. The thinnest arm on each side limits it."""
        sample = self._combination(visit, weights, as_score=False)(np.eye(1, 1 + self._n_arms))
        counts, names = _observed_counts(self.cohort, visit), self.cohort.trial.arm_names
        arm, other = (
            names[np.where(side * weights > 0, counts, np.inf).argmin()] for side in (1, -1)
        )
        inference = self._intervals(visit, {}, rule).of_comparison(sample, arm, other, 0)
        return estimate_fields(sample, inference, is_tested=True)

    def by_visit(self, rule: Rule) -> list[AncovaVisit]:
        return [self._visit(place, rule) for place in range(len(self.cohort.visits))]

    def _visit(self, place: int, rule: Rule) -> AncovaVisit:
        cohort, (arms, pairs) = self.cohort, self.at_zero(place)
        control = cohort.trial.arm_names[cohort.control]
        intervals = self._intervals(place, arms, rule)

        def row(arm: str, one: Sample, *, is_tested: bool) -> VisitEstimate:
            found = (
                intervals.of_comparison(one, arm, control, 0)
                if is_tested
                else intervals.of_arm(arm)
            )
            return VisitEstimate(arm=arm, **estimate_fields(one, found, is_tested=is_tested))

        return AncovaVisit(
            visit=cohort.visits[place],
            ls_means=[row(arm, one, is_tested=False) for arm, one in arms.items()],
            differences=[row(arm, one, is_tested=True) for arm, one in pairs.items()],
        )


def estimate_fields(
    sample: Sample, inference: Inference | None, *, is_tested: bool
) -> dict[str, Any]:
    """Those of a `VisitEstimate`, less its arm, for a sample of one value."""
    found = {
        name: inference and nullable(getattr(inference, name)[0])
        for name in ("se", "lower", "upper", "p_value")
    }
    found |= {} if is_tested else {"p_value": None}
    df = None if sample.df is None else nullable(sample.df[0])
    return found | {"estimate": sample.estimate[0], "df": df}
