"""Each kind of estimand: its analysis of completed trials, and the pooling of those."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.contrasts import Contrast
from tiltwise.inference.intervals import Rule, Sample, infer
from tiltwise.inference.pooling import pooled
from tiltwise.inference.small_samples import Support
from tiltwise.inference.stratified import StratifiedTables, mantel_haenszel
from tiltwise.inference.table_tests import Testing
from tiltwise.methods.responder.stats.regressions import Regression, Variance, over_grid
from tiltwise.methods.responder.stats.subjects import Subjects
from tiltwise.methods.responder.stats.tables import newcombe_limits, unstratified_p_values
from tiltwise.methods.responder.stats.wins import win_probability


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


def supports(counts: Integers, responding: Floats | None = None) -> list[Support]:
    """By arm, from (n_arms, n_strata, n_levels) counts: of the grades, or else of a response.

    An arm that is small counts as sparse too, since no interval here allows for size.
    """

    def of(by_level: Integers) -> Support:
        n = int(by_level.sum())
        if responding is None:
            return Support(n, n - by_level.max())
        return Support.of_share(n, float(by_level @ responding))

    return [replace(own, rarer=0) if own.is_small else own for own in map(of, counts.sum(axis=1))]


def lacks_ratio(subjects: Subjects, responding: Floats, arm: int, contrast: Contrast) -> bool:
    """A Mantel-Haenszel ratio that exists at both extremes of the missing exists in between."""
    extremes = subjects.tables(responding, arm, np.array([0.0, 1.0]), np.array([1.0, 0.0]))
    return not np.isfinite(mantel_haenszel(extremes, contrast)[0]).all()


@dataclass(frozen=True, eq=False)
class Grades:
    """The analysis of a shift, and what the others have in common with it.

    values : what each level counts for in an arm's mean.
    """

    subjects: Subjects
    values: Floats
    testing: Testing

    def supports(self, counts: Integers) -> list[Support]:
        return supports(counts)

    @cached_property
    def _known(self) -> list[Support]:
        return self.supports(self.subjects.known_counts)

    def regressed(self, regression: Regression, levels: Integers, zero: int) -> dict[str, Floats]:
        """One draw of `Completed`'s fields, from `levels` (n_alphas, n). Alpha is 0 at `zero`."""
        fit = partial(self._regress, regression)
        grid = over_grid(fit, levels, self.values[levels], regression.arm == 0)
        found = {"grid": grid[:, :, 1:, :2]}
        if grid.shape[-1] > 2:
            found["rates"] = np.concatenate([grid[:, zero, :1, 2:], grid[zero, :, 1:, 2:]], axis=1)
        return found

    def _regress(self, regression: Regression, levels: Integers) -> Floats:
        """(n_fits, n_arms, 2 or 4): each contrast and its variance, and then any rate and its."""
        return np.stack(regression.log_odds_ratios(levels, len(self.values)), axis=-1)

    def of_arms(self, trials: Completed) -> Sequence[Sample]:
        """Empty if the estimand exists only as a comparison."""
        return ()

    def rows(self, trials: Completed, arm: int) -> list[Sample]:
        """A sample for each alpha of the control."""
        assert trials.grid is not None
        return [pooled(*row) for row in trials.grid[:, :, :, arm - 1].transpose(1, 3, 0, 2)]

    @np.errstate(divide="ignore", invalid="ignore")
    def exists_in(self, trial: Completed) -> bool:
        """Whether every estimate is finite, in one trial that imputes nothing."""
        compared = range(1, self.subjects.shape[0])
        if not all(len(trial.shared_strata(arm)) for arm in compared):
            return False
        samples = [*self.of_arms(trial), *(self.rows(trial, arm)[0] for arm in compared)]
        return all(np.isfinite(each.estimate) for each in samples)


class Wins(Grades):
    def rows(self, trials: Completed, arm: int) -> list[Sample]:
        strata = trials.shared_strata(arm)
        control, own = (trials.counts[:, :, each, strata].astype(np.float64) for each in (0, arm))
        found = (win_probability(row[:, None], own) for row in control.swapaxes(0, 1))
        support = supports(trials.counts[0, 0]) if len(trials.counts) == 1 else self._known
        if self.testing.is_thin([support[0], support[arm]]):
            # With no test of its own, it gets the shared allowance.
            return [pooled(*each[:2]) for each in found]
        return [self._judged(pooled(*each[:2]), each[2]) for each in found]

    def _judged(self, sample: Sample, statistics: Floats) -> Sample:
        def limits(level: float) -> tuple[Floats, Floats]:
            plain = infer(sample, Rule("wald", level, report_scale=True))
            assert plain is not None
            return plain.lower.clip(0), plain.upper.clip(None, 1)

        return self.testing.of_no_effect(replace(sample, limits=limits), statistics)


@dataclass(frozen=True, eq=False)
class Responders(Grades):
    """The `values` are 1 or 0. Rates are standardised by a regression, unless it is `by_cmh`.

    interval, test : for tables that are complete.
    """

    by_cmh: bool
    variance: Variance
    interval: str
    test: str

    def supports(self, counts: Integers) -> list[Support]:
        return supports(counts, self.values)

    def _regress(self, regression: Regression, levels: Integers) -> Floats:
        responses = self.values[levels] > 0
        return regression.standardised(responses, self.testing.contrast, self.variance)

    def of_arms(self, trials: Completed) -> Sequence[Sample]:
        if trials.rates is None:
            sizes = trials.counts[0, 0].sum(axis=(1, 2))
            rates = trials.counts.sum(axis=3) @ self.values / sizes
            found = np.stack([rates, rates * (1 - rates) / sizes], axis=-1)
        else:
            found = trials.rates
        return [pooled(*own) for own in found.transpose(2, 3, 0, 1)]

    def rows(self, trials: Completed, arm: int) -> list[Sample]:
        strata = trials.shared_strata(arm)
        control, own = (trials.counts[:, :, each, strata] for each in (0, arm))
        x0, x1 = control @ self.values, own @ self.values
        n0, n1 = (each[0, 0].sum(axis=1, dtype=np.float64) for each in (control, own))
        tables = [StratifiedTables(row[:, None], n0, x1, n1) for row in x0.swapaxes(0, 1)]
        if self.by_cmh:
            samples = [pooled(*mantel_haenszel(row, self.testing.contrast)) for row in tables]
        else:
            samples = super().rows(trials, arm)
        return [self.judged(*each, arm) for each in zip(samples, tables, strict=True)]

    def judged(self, sample: Sample, tables: StratifiedTables, arm: int) -> Sample:
        """With the test and the interval asked for. The tables' first axis is the imputation."""
        pair, is_complete = [self._known[0], self._known[arm]], len(tables.x0) == 1
        by_score = is_complete and self.interval != "wald"
        sample = self.testing.of_tables(sample, tables, pair, by_cmh=self.by_cmh, by_score=by_score)
        first = tables._replace(x0=tables.x0[0], x1=tables.x1[0])
        if is_complete and self.interval == "newcombe":
            sample = replace(
                sample, limits=lambda level: newcombe_limits(first, ndtri(0.5 + level / 2))
            )
        if is_complete and self.test != "cmh":
            p_values = unstratified_p_values(first, self.test)
            sample = replace(sample, p_value=p_values, test_decides=True)
        return sample
