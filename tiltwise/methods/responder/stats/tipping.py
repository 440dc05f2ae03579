"""The tipping table's numbers: every count, and every rate, of responders among the missing."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.intervals import Inference, Rule, Sample, infer
from tiltwise.inference.pooling import with_error
from tiltwise.inference.small_samples import without_points
from tiltwise.inference.stratified import mantel_haenszel
from tiltwise.inference.tipping import as_tested, conclusions
from tiltwise.methods.responder.stats.allocations import (
    averaged,
    binomial_weights,
    least_statistic,
    table_axis,
)
from tiltwise.methods.responder.stats.analyses import Responders
from tiltwise.methods.responder.stats.regressions import Regression, in_blocks


class Cells(NamedTuple):
    """Indexed [the control's missing][the arm's]. A ratio is given as its log."""

    estimate: Floats
    inference: Inference
    conclusion: NDArray[np.str_]

    @property
    def benefit(self) -> Flags:
        return np.asarray(self.conclusion == "benefit")


@dataclass(frozen=True, eq=False)
class TippingTable:
    """One arm against the control. Conclusions follow the intervals at `level`."""

    analysis: Responders
    covariates: Floats
    arm: int
    level: float

    @cached_property
    def axes(self) -> list[Integers]:
        """The numbers of responders among the control's missing, and among the arm's."""
        subjects = self.analysis.subjects
        missing = subjects.by_arm(subjects.missing)[[0, self.arm]]
        return [table_axis(count, by_cmh=self.analysis.by_cmh) for count in missing]

    @cached_property
    def by_counts(self) -> Cells:
        (k, j), subjects, goal = self.axes, self.analysis.subjects, self.analysis.testing.goal
        width = subjects.n_strata if self.analysis.by_cmh else len(subjects.arm)
        blocks = in_blocks(k, len(j) * width)
        estimate, *rest = np.concatenate([self._cells(block) for block in blocks], axis=1)
        deciding = found = Inference(*rest)
        if self.analysis.test != "cmh":
            deciding = as_tested(found, estimate, goal, self.level)
        return Cells(estimate, found, conclusions(deciding, goal))

    def by_rates(self, rates: Floats) -> tuple[Cells, Floats]:
        """With the chance of benefit in the completed trial.

        A cell's variance is what its deciding limit implies, which for Wald's is its own.
        """
        (estimate, limits, _), goal = self.by_counts, self.analysis.testing.goal
        by_control, by_arm = (binomial_weights(counts, rates) for counts in self.axes)
        reach = np.where(estimate > goal.threshold, limits.lower, limits.upper) - estimate
        variances = np.nan_to_num((reach / self._quantile) ** 2)
        mean, variance = averaged(estimate, variances, by_control, by_arm)
        found = self._inferred(with_error(mean, np.sqrt(variance)))
        chances = (by_control @ self.by_counts.benefit @ by_arm.T).clip(0, 1)
        return Cells(mean, found, conclusions(found, goal)), chances

    @cached_property
    def holds(self) -> Flags | None:
        """Where the CMH test shows benefit whichever of the missing respond."""
        analysis, (k, j) = self.analysis, self.axes
        if not analysis.by_cmh or analysis.testing.goal.margin:
            return None
        if analysis.subjects.n_strata == 1:
            return self.by_counts.benefit
        none, every = (
            analysis.subjects.tables(analysis.values, self.arm, *np.full(2, share))
            for share in (0.0, 1.0)
        )
        missing = every.x0 - none.x0, every.x1 - none.x1
        if analysis.testing.goal.higher_is_better:
            least = least_statistic(none, missing, k, j)
        else:  # count those who do not respond
            swapped = every._replace(x0=every.n0 - every.x0, x1=every.n1 - every.x1)
            least = least_statistic(swapped, missing, k[-1] - k[::-1], j[-1] - j[::-1])[::-1, ::-1]
        return self.by_counts.benefit & (least > self._quantile)

    @property
    def _quantile(self) -> float:
        return float(ndtri(0.5 + self.level / 2))

    def _inferred(self, sample: Sample) -> Inference:
        rule = Rule("wald", self.level, report_scale=True)
        found = infer(sample, rule, self.analysis.testing.goal.threshold)
        assert found is not None
        return without_points(found, 1)

    def _cells(self, rows: Integers) -> Floats:
        """The estimates and then the fields of their `Inference`, at the expected allocation."""
        (k, j), analysis = self.axes, self.analysis
        in_control, in_arm = rows[:, None] / max(k[-1], 1), j[None] / max(j[-1], 1)
        tables = analysis.subjects.tables(analysis.values, self.arm, in_control[None], in_arm[None])
        if analysis.by_cmh:
            contrast = analysis.testing.contrast
            estimate, variance = (one[0] for one in mantel_haenszel(tables, contrast))
        else:
            estimate, variance = self._standardised(in_control, in_arm)
        sample = analysis.judged(with_error(estimate, np.sqrt(variance)), tables, self.arm)
        return np.stack([estimate, *vars(self._inferred(sample)).values()])

    def _standardised(self, in_control: Floats, in_arm: Floats) -> Floats:
        analysis, subjects = self.analysis, self.analysis.subjects
        rows = np.isin(subjects.arm, [0, self.arm])
        arm, known = np.sign(subjects.arm[rows]), subjects.known[rows]
        shares = np.where(arm, in_arm[..., None], in_control[..., None])
        responses = np.where(known < 0, shares, analysis.values[known]).reshape(-1, len(arm))
        regression = Regression.of(arm, self.covariates[rows], subjects.strata[rows])
        found = regression.standardised(responses, analysis.testing.contrast, analysis.variance)
        return found[:, 1, :2].T.reshape(2, *shares.shape[:2])
