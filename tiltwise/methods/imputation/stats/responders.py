"""Response rates and their contrasts in one completed trial (docs/imputation.md, "Responders").

`responses` (n_deltas, n) says who responds if their own arm gets each delta. Both analyses see the
responses only through sums over each arm, so the sums of a grid's cell are two rows added.
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.contrasts import Contrast, compare
from tiltwise.inference.standardising import standardise
from tiltwise.inference.stratified import (
    StratifiedTables,
    cmh_statistic,
    every_pair,
    mantel_haenszel,
    tables_of,
)
from tiltwise.methods.imputation.stats.subjects import Subjects

TIE = 1e-9  # a value this near to the bound responds, as a share of the scale


def responds(outcomes: Floats, bounds: Floats, *, at_most: bool, scale: float = 1.0) -> Flags:
    return outcomes <= bounds + TIE * scale if at_most else outcomes >= bounds - TIE * scale


@dataclass(frozen=True, eq=False)
class Standardised:
    """Logistic regression on the ANCOVA's columns. Answers are NaN where it separates.

    zero : the row of `responses` without a delta, which holds for the arms not being varied.
    """

    subjects: Subjects
    zero: int

    def _totals(self, responses: Flags) -> tuple[Floats, Floats]:
        """Z'y without a delta, and (n_arms, n_deltas, n_columns) what each delta adds to it."""
        z, y = self.subjects.regressors, responses.astype(np.float64)
        changes = (y - y[self.zero]) * self.subjects.in_arm.T[:, None, :]
        return y[self.zero] @ z, changes @ z

    def _fit(self, totals: Floats, first: int, second: int) -> Floats:
        subjects, pair = self.subjects, np.array([first, second])
        z = np.ascontiguousarray(subjects.regressors.T)
        return standardise(z, subjects.arm, subjects.n_arms, totals, pair).T

    def rates(self, responses: Flags) -> Floats:
        """(2, n_arms, n_deltas): each arm's rate and its variance, by its own delta."""
        base, added = self._totals(responses)
        fits = [self._fit(base + own, arm, arm)[[0, 2]] for arm, own in enumerate(added)]
        return np.stack(fits, axis=1)

    def grid(self, responses: Flags, control: int, arm: int, contrast: Contrast) -> Floats:
        """(2, n_deltas of the control, n_deltas of the arm): the contrast and its variance."""
        base, added = self._totals(responses)
        totals = base + added[control][:, None] + added[arm]
        # Every other row is walked backwards, so that each fit starts from a neighbour's.
        totals[1::2] = totals[1::2, ::-1].copy()
        fits = self._fit(totals.reshape(-1, len(base)), control, arm).reshape(5, *totals.shape[:2])
        fits[:, 1::2] = fits[:, 1::2, ::-1].copy()
        return np.stack(compare(fits[0], fits[1], (fits[2], fits[3], fits[4]), contrast))


@dataclass(frozen=True, eq=False)
class Stratified:
    """Mantel-Haenszel contrasts, over `strata` (n,) numbered from 0. The rates are crude."""

    subjects: Subjects
    strata: Integers

    def rates(self, responses: Flags) -> Floats:
        """(2, n_arms, n_deltas): each arm's rate and its variance, by its own delta."""
        sizes = self.subjects.in_arm.sum(axis=0)[:, None]
        rates = (responses @ self.subjects.in_arm).T / sizes
        return np.stack([rates, rates * (1 - rates) / sizes])

    def tables(self, responses: Flags, control: int, arm: int) -> StratifiedTables:
        arms = self.subjects.arm
        return tables_of(responses, self.strata, arms == control, arms == arm)

    def grid(self, responses: Flags, control: int, arm: int, contrast: Contrast) -> Floats:
        """(2, n_deltas of the control, n_deltas of the arm): the contrast and its variance."""
        return np.stack(mantel_haenszel(every_pair(self.tables(responses, control, arm)), contrast))

    def statistic(self, responses: Flags, control: int, arm: int) -> float:
        """The signed Cochran-Mantel-Haenszel statistic of (n,) responses. 0 if it is undefined."""
        return float(np.nan_to_num(cmh_statistic(self.tables(responses, control, arm))))
