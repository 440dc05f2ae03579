"""Each kind of estimand: its analysis of completed trials, and the pooling of those."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from tiltwise.analysis.naming import called
from tiltwise.analysis.targets import Target, why_no_ratio
from tiltwise.inference import table_tests
from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.intervals import Rule, Sample, infer
from tiltwise.inference.pooling import rubin, with_error
from tiltwise.inference.small_samples import ALMOST_NOBODY, Support
from tiltwise.inference.stratified import StratifiedTables, cmh_statistic, mantel_haenszel
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.estimands import ResponderEstimand, ResponderShare, Shift, Win
from tiltwise.methods.responder.stats.regressions import Regression
from tiltwise.methods.responder.stats.tables import newcombe_limits, unstratified_p_values
from tiltwise.methods.responder.stats.wins import win_probability
from tiltwise.methods.responder.words import label_of


@dataclass(frozen=True, eq=False)
class Completed:
    """Completed trials, by imputation and alpha. A single one was not imputed.

    counts : (n_draws, n_alphas, n_arms, n_strata, n_levels)
    grid : a regression's (n_draws, alpha of control, alpha of the rest, n_arms - 1, 2) contrasts
        and their variances.
    rates : a logistic one's (n_draws, n_alphas, n_arms, 2) rates and theirs.
    """

    counts: Integers
    grid: Floats | None = None
    rates: Floats | None = None

    def shared_strata(self, arm: int) -> Integers:
        """Those with subjects of both this arm and the control."""
        return np.flatnonzero(self.counts[0, 0, [0, arm]].any(axis=2).all(axis=0))


def pooled(estimates: Floats, variances: Floats) -> Sample:
    if len(estimates) == 1:
        return with_error(estimates[0], np.sqrt(variances[0]))
    return rubin(estimates, variances)


@dataclass(frozen=True, eq=False)
class Grades:
    """The analysis of a shift, and what the others have in common with it."""

    cohort: Cohort
    one: ResponderEstimand

    @cached_property
    def values(self) -> Floats:
        """What each level counts for in an arm's mean."""
        return self.cohort.grades

    @cached_property
    def support(self) -> dict[str, Support]:
        return self.support_of(self.cohort.counts(self.cohort.known))

    def support_of(self, counts: Integers) -> dict[str, Support]:
        """An arm that is small counts as sparse too, since no interval here allows for size."""
        by_arm = zip(self.cohort.names, map(self._support, counts.sum(axis=1)), strict=True)
        return {name: replace(own, rarer=0) if own.is_small else own for name, own in by_arm}

    def _support(self, by_level: Integers) -> Support:
        return Support(int(by_level.sum()), by_level.sum() - by_level.max())

    @cached_property
    def target(self) -> Target:
        analysis, one = self.cohort.analysis, self.one
        label = label_of(analysis, one, self.cohort.grades)
        target = Target(one.resolved_name, one.type, label, one.margin, analysis.better)
        return self._described(replace(target, contrast=one.contrast, support=self.support))

    def _described(self, target: Target) -> Target:
        return replace(target, contrast_name="common odds ratio")

    def regress(self, regression: Regression, levels: Integers) -> Floats:
        """(n_fits, n_arms, 2 or 4): each contrast and its variance, and then any rate and its."""
        return np.stack(regression.log_odds_ratios(levels, len(self.cohort.grades)), axis=-1)

    def of_arms(self, trials: Completed) -> dict[str, Sample]:
        return {}

    def rows(self, trials: Completed, arm: int) -> list[Sample]:
        """A sample for each alpha of the control."""
        assert trials.grid is not None
        return [pooled(*row) for row in trials.grid[:, :, :, arm - 1].transpose(1, 3, 0, 2)]

    def _is_thin(self, arm: int, support: dict[str, Support]) -> bool:
        pair = (support[self.cohort.names[each]] for each in (0, arm))
        return self.cohort.analysis.allow_for_thin_data and any(one.is_sparse for one in pair)

    def _tested(self, sample: Sample, statistics: Floats) -> Sample:
        """With the p-values of a test of no effect, which a margin has no use for."""
        is_signed = self.cohort.analysis.pooled_test == "signed"
        pool = table_tests.pooled_p_values if is_signed else table_tests.wilson_hilferty_p_values
        return sample if self.target.margin else replace(sample, p_value=pool(statistics))


class Wins(Grades):
    def _described(self, target: Target) -> Target:
        target = replace(target, scale="probability", bounds=(0.0, 1.0))
        return replace(target, contrast_name="win probability", no_effect=0.5)

    def rows(self, trials: Completed, arm: int) -> list[Sample]:
        strata = trials.shared_strata(arm)
        control, own = (trials.counts[:, :, each, strata].astype(np.float64) for each in (0, arm))
        found = (win_probability(row[:, None], own) for row in control.swapaxes(0, 1))
        is_complete = len(trials.counts) == 1
        support = self.support_of(trials.counts[0, 0]) if is_complete else self.support
        if self._is_thin(arm, support):  # with no test of its own, it gets the shared allowance
            return [pooled(*each[:2]) for each in found]
        return [self._judged(pooled(*each[:2]), each[2]) for each in found]

    def _judged(self, sample: Sample, statistics: Floats) -> Sample:
        def limits(level: float) -> tuple[Floats, Floats]:
            plain = infer(sample, Rule("wald", level, report_scale=True))
            assert plain is not None
            return plain.lower.clip(0), plain.upper.clip(None, 1)

        return self._tested(replace(sample, limits=limits), statistics)


class Responders(Grades):
    one: ResponderShare

    @cached_property
    def values(self) -> Floats:
        return self.cohort.responding(self.one).astype(np.float64)

    @cached_property
    def known(self) -> tuple[Floats, Floats]:
        """(n_arms, n_strata) each: those known to respond, and those missing."""
        counts = self.cohort.counts(self.cohort.known)
        return counts @ self.values, self.cohort.sizes - counts.sum(axis=2, dtype=np.float64)

    def _support(self, by_level: Integers) -> Support:
        n, x = int(by_level.sum()), float(by_level @ self.values)
        return Support(n, min(x, n - x), x, n - x)

    def _described(self, target: Target) -> Target:
        better = self.one.better_rate(target.better)
        target = replace(target, better=better, scale="probability", bounds=(0.0, 1.0))
        if reason := self._why_no_ratio():
            return replace(target, contrast="difference", margin=0.0, no_ratio=reason)
        return target

    def _why_no_ratio(self) -> str | None:
        """A ratio that exists at both extremes of the missing outcomes exists in between."""
        contrast, names = self.one.contrast, self.cohort.names
        if names[1:] and (reason := why_no_ratio(contrast, self.support)):
            return reason
        for arm in range(1, len(names)) if self.one.analysis == "cmh" else ():
            extremes = self.tables(arm, np.array([0.0, 1.0]), np.array([1.0, 0.0]))
            if not np.isfinite(mantel_haenszel(extremes, contrast)[0]).all():
                return f"within the strata, the tables of {called(names[arm])} have empty cells"
        return None

    def tables(self, arm: int, in_control: Floats, in_arm: Floats) -> StratifiedTables:
        """With these shares of each stratum's missing as responders. The shares broadcast."""
        sizes = self.cohort.sizes.astype(np.float64)
        cells = np.ix_(np.array([0, arm]), np.flatnonzero(sizes[0] * sizes[arm]))
        x, missing, n = (each[cells] for each in (*self.known, sizes))
        x0, x1 = x[0] + in_control[..., None] * missing[0], x[1] + in_arm[..., None] * missing[1]
        return StratifiedTables(x0, n[0], x1, n[1])

    def regress(self, regression: Regression, levels: Integers) -> Floats:
        return regression.standardised(
            self.values[levels] > 0, self.target.contrast, self.one.variance
        )

    def of_arms(self, trials: Completed) -> dict[str, Sample]:
        if trials.rates is None:
            sizes = trials.counts[0, 0].sum(axis=(1, 2))
            rates = trials.counts.sum(axis=3) @ self.values / sizes
            found = np.stack([rates, rates * (1 - rates) / sizes], axis=-1)
        else:
            found = trials.rates
        by_arm = zip(self.cohort.names, found.transpose(2, 3, 0, 1), strict=True)
        return {name: pooled(*own) for name, own in by_arm}

    def rows(self, trials: Completed, arm: int) -> list[Sample]:
        strata = trials.shared_strata(arm)
        control, own = (trials.counts[:, :, each, strata] for each in (0, arm))
        x0, x1 = control @ self.values, own @ self.values
        n0, n1 = (each[0, 0].sum(axis=1, dtype=np.float64) for each in (control, own))
        tables = [StratifiedTables(row[:, None], n0, x1, n1) for row in x0.swapaxes(0, 1)]
        if trials.grid is None:
            samples = [pooled(*mantel_haenszel(row, self.target.contrast)) for row in tables]
        else:
            samples = super().rows(trials, arm)
        return [self.judged(*each, arm) for each in zip(samples, tables, strict=True)]

    def judged(self, sample: Sample, tables: StratifiedTables, arm: int) -> Sample:
        """With the test and the interval asked for. The tables' first axis is the imputation."""
        one, target, is_complete = self.one, self.target, len(tables.x0) == 1
        fewest = min(self.support[self.cohort.names[each]].n for each in (0, arm))
        is_thin = self._is_thin(arm, self.support)
        if is_thin and not is_complete and fewest < ALMOST_NOBODY:
            return sample  # the tables are nearly all imputed, so the shared allowance must stand
        if is_thin or (is_complete and one.interval != "wald"):
            sample = table_tests.with_score(sample, tables, target.contrast, target.goal.threshold)
        first = tables._replace(x0=tables.x0[0], x1=tables.x1[0])
        if is_complete and one.interval == "newcombe":
            sample = replace(
                sample, limits=lambda level: newcombe_limits(first, ndtri(0.5 + level / 2))
            )
        if is_complete and one.test != "cmh":
            return replace(
                sample, p_value=unstratified_p_values(first, one.test), test_decides=True
            )
        if one.analysis == "cmh":
            return self._tested(sample, np.nan_to_num(cmh_statistic(tables)))
        return sample


def analysis_of(cohort: Cohort, one: ResponderEstimand) -> Grades:
    kinds: dict[type, type[Grades]] = {ResponderShare: Responders, Shift: Grades, Win: Wins}
    return kinds[type(one)](cohort, one)
