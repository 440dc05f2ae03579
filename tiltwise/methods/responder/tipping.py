"""The tipping table: every number, and every rate, of responders among the missing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import nullable
from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.contrasts import unlinked
from tiltwise.inference.intervals import Inference, Rule, Sample, infer
from tiltwise.inference.pooling import with_error
from tiltwise.inference.small_samples import without_points
from tiltwise.inference.stratified import mantel_haenszel
from tiltwise.inference.tipping import as_tested, conclusions
from tiltwise.methods.responder.analyses import Responders
from tiltwise.methods.responder.cost import table_axis
from tiltwise.methods.responder.estimands import TEST_WORDS
from tiltwise.methods.responder.result import CountsTable, RatesTable
from tiltwise.methods.responder.stats.allocations import averaged, binomial_weights, least_statistic
from tiltwise.methods.responder.stats.regressions import Regression, in_blocks

_RATES = np.arange(11) / 10


@dataclass(frozen=True, eq=False)
class Tipping:
    """One arm against the control. Conclusions follow the intervals at `level`."""

    analysis: Responders
    arm: int
    level: float

    def tables(self) -> tuple[CountsTable, RatesTable]:
        (k, j), goal = self._axes, self.analysis.target.goal
        cohort = self.analysis.cohort
        width = len(cohort.arm) if self.analysis.one.analysis != "cmh" else cohort.n_strata
        blocks = in_blocks(k, len(j) * width)
        estimate, *rest = np.concatenate([self._cells(block) for block in blocks], axis=1)
        cells = Inference(*rest)
        is_tested = self.analysis.one.test != "cmh"
        found = conclusions(
            as_tested(cells, estimate, goal, self.level) if is_tested else cells, goal
        )
        benefit = found == "benefit"
        holds = self._holds(benefit)
        counts = CountsTable(
            **self._fields(estimate, cells, found),
            control=k.tolist(),
            arm=j.tolist(),
            holds=None if holds is None else holds.tolist(),
            level=self.level,
            summary=self._summary(benefit, holds),
        )
        return counts, self._by_rates(estimate, cells, benefit)

    @cached_property
    def _axes(self) -> list[Integers]:
        missing = self.analysis.known[1].sum(axis=1)
        return [table_axis(int(missing[arm]), self.analysis.one) for arm in (0, self.arm)]

    @property
    def _quantile(self) -> float:
        return float(ndtri(0.5 + self.level / 2))

    def _judged(self, sample: Sample) -> Inference:
        rule = Rule("wald", self.level, report_scale=True)
        found = infer(sample, rule, self.analysis.target.goal.threshold)
        assert found is not None
        return without_points(found, 1)

    def _fields(self, estimate: Floats, cells: Inference, found: Any) -> dict[str, Any]:
        estimate = unlinked(estimate, self.analysis.target.contrast)
        numbers = {"estimate": estimate, "se": cells.se, "p_value": cells.p_value}
        return {name: nullable(numbers[name]) for name in numbers} | {"conclusion": found.tolist()}

    def _cells(self, rows: Integers) -> Floats:
        """The estimates and then the fields of their `Inference`, at the expected allocation."""
        (k, j), analysis = self._axes, self.analysis
        in_control, in_arm = rows[:, None] / max(k[-1], 1), j[None] / max(j[-1], 1)
        tables = analysis.tables(self.arm, in_control[None], in_arm[None])
        if analysis.one.analysis == "cmh":
            estimate, variance = (
                one[0] for one in mantel_haenszel(tables, analysis.target.contrast)
            )
        else:
            estimate, variance = self._standardised(in_control, in_arm)
        sample = analysis.judged(with_error(estimate, np.sqrt(variance)), tables, self.arm)
        return np.stack([estimate, *vars(self._judged(sample)).values()])

    def _standardised(self, in_control: Floats, in_arm: Floats) -> Floats:
        cohort = self.analysis.cohort
        rows = np.isin(cohort.arm, [0, self.arm])
        arm, known = np.sign(cohort.arm[rows]), cohort.known[rows]
        shares = np.where(arm, in_arm[..., None], in_control[..., None])
        responses = np.where(known < 0, shares, self.analysis.values[known]).reshape(-1, len(arm))
        regression = Regression.of(arm, cohort.covariates[rows], cohort.strata[rows])
        found = regression.standardised(
            responses, self.analysis.target.contrast, self.analysis.one.variance
        )
        return found[:, 1, :2].T.reshape(2, *shares.shape[:2])

    def _holds(self, benefit: Flags) -> Flags | None:
        analysis, (k, j) = self.analysis, self._axes
        if analysis.one.analysis != "cmh" or analysis.target.margin:
            return None
        if analysis.cohort.n_strata == 1:
            return benefit
        none, every = (analysis.tables(self.arm, *np.full(2, share)) for share in (0.0, 1.0))
        missing = every.x0 - none.x0, every.x1 - none.x1
        if analysis.target.better == "higher":
            least = least_statistic(none, missing, k, j)
        else:  # count those who do not respond
            swapped = every._replace(x0=every.n0 - every.x0, x1=every.n1 - every.x1)
            least = least_statistic(swapped, missing, k[-1] - k[::-1], j[-1] - j[::-1])[::-1, ::-1]
        return benefit & (least > self._quantile)

    def _by_rates(self, estimate: Floats, cells: Inference, benefit: Flags) -> RatesTable:
        """A cell's variance is what its deciding limit implies, which for Wald's is its own."""
        goal = self.analysis.target.goal
        by_control, by_arm = (binomial_weights(counts, _RATES) for counts in self._axes)
        reach = np.where(estimate > goal.threshold, cells.lower, cells.upper) - estimate
        variances = np.nan_to_num((reach / self._quantile) ** 2)
        mean, variance = averaged(estimate, variances, by_control, by_arm)
        found = self._judged(with_error(mean, np.sqrt(variance)))
        return RatesTable(
            **self._fields(mean, found, conclusions(found, goal)),
            rates=_RATES.tolist(),
            chance_of_benefit=(by_control @ benefit @ by_arm.T).clip(0, 1).tolist(),
        )

    def _summary(self, benefit: Flags, holds: Flags | None) -> str:
        target, names = self.analysis.target, self.analysis.cohort.names
        goal, (k, j) = "non-inferiority" if target.margin else "benefit", self._axes
        test = self.analysis.one.test
        start = "In the tipping table" + f" by {TEST_WORDS[test]}" * (test != "cmh")
        if not k[-1] + j[-1]:
            return "Neither arm has a missing outcome, so the tipping table has one cell."
        if benefit.all() or not benefit.any():
            shown = "is shown for every" if benefit.all() else "is not shown for any"
            sentence = f"{start}, {goal} {shown} number of responders among the missing."
        else:
            is_higher = target.better == "higher"
            if_all_fail = benefit[0, 0] if is_higher else benefit[-1, -1]
            other, needs_many = benefit != if_all_fail, if_all_fail == is_higher
            needs = [
                _bound(k, other.any(axis=1), names[0], at_least=needs_many),
                _bound(j, other.any(axis=0), names[self.arm], at_least=not needs_many),
            ]
            sentence = (
                f"{start}, {goal} is {'lost' if if_all_fail else 'shown'} only if "
                f"{' and '.join(filter(None, needs))}."
            )
        if holds is not None and benefit.any() and self.analysis.cohort.n_strata > 1:
            some = "All" if (holds == benefit).all() else f"At least {holds.sum():,}"
            sentence += (
                f" {some} of the {benefit.sum():,} cells that show it do so whichever strata the "
                "responders are in."
            )
        return sentence


def _bound(counts: Integers, flags: Flags, arm: str, *, at_least: bool) -> str:
    """What all the flagged counts have in common, and any skipped beside them. "" if nothing."""
    places = np.flatnonzero(flags)
    if at_least:
        amount = places[0] > 0 and f"at least {counts[places[0] - 1] + 1:,}"
    else:
        amount = places[-1] + 1 < len(counts) and f"at most {counts[places[-1] + 1] - 1:,}"
    of_whom = f"of the {counts[-1]:,} missing in {called(arm)} responded"
    return f"{'none' if amount == 'at most 0' else amount} {of_whom}" if amount else ""
