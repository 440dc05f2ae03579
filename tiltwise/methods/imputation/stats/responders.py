"""Response rates and their contrasts in one completed trial (docs/imputation.md, "Responders").

`responses` (n_deltas, n) says who responds if their own arm gets each delta. Both analyses see the
responses only through sums over each arm, so the sums of a grid's cell are two rows added.
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.contrasts import Contrast
from tiltwise.methods.imputation.stats import _logistic
from tiltwise.methods.imputation.stats.contrasts import compare
from tiltwise.methods.imputation.stats.subjects import Subjects

TIE = 1e-9  # a value this near to the bound responds


def responds(outcomes: Floats, bounds: Floats, *, at_most: bool) -> Flags:
    return outcomes <= bounds + TIE if at_most else outcomes >= bounds - TIE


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
        return _logistic.standardise(z, subjects.arm, subjects.n_arms, totals, pair).T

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

    def _tables(
        self, responses: Flags, control: int, arm: int
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Responders and subjects of the control, then of the arm, in the strata that have both."""
        members = np.equal.outer(self.strata, np.arange(self.strata.max() + 1))
        first, second = (members * self.subjects.in_arm[:, [side]] for side in (control, arm))
        shared = first.any(axis=0) & second.any(axis=0)
        first, second = first[:, shared], second[:, shared]
        return (
            (responses @ first)[:, None],
            first.sum(axis=0),
            responses @ second,
            second.sum(axis=0),
        )

    @np.errstate(divide="ignore", invalid="ignore")
    def grid(self, responses: Flags, control: int, arm: int, contrast: Contrast) -> Floats:
        """(2, n_deltas of the control, n_deltas of the arm): the contrast and its variance.

        Variances are by Sato (1989) for the difference, Greenland and Robins (1985) for the log
        ratio, and Robins, Breslow and Greenland (1986) for the log odds ratio.
        """
        x0, n0, x1, n1 = self._tables(responses, control, arm)
        n = n0 + n1
        above, below = x1 * (n0 - x0) / n, x0 * (n1 - x1) / n
        if contrast == "difference":
            weight = (n1 * n0 / n).sum()
            estimate = (above - below).sum(axis=-1) / weight
            slope = ((n1**2 * x0 - n0**2 * x1 + n1 * n0 * (n0 - n1) / 2) / n**2).sum(axis=-1)
            variance = (estimate * slope + (above + below).sum(axis=-1) / 2) / weight**2
            return np.stack([estimate, np.maximum(variance, 0.0)])
        if contrast == "ratio":
            top, bottom = (x1 * n0 / n).sum(axis=-1), (x0 * n1 / n).sum(axis=-1)
            spread = ((n1 * n0 * (x1 + x0) - x1 * x0 * n) / n**2).sum(axis=-1)
            return np.stack([np.log(top / bottom), spread / (top * bottom)])
        top, bottom = above.sum(axis=-1, keepdims=True), below.sum(axis=-1, keepdims=True)
        agree = (x1 + n0 - x0) / n
        terms = (above / top + below / bottom) * (agree / top + (1 - agree) / bottom)
        return np.stack([np.log(top / bottom)[..., 0], terms.sum(axis=-1) / 2])

    def statistic(self, responses: Flags, control: int, arm: int) -> float:
        """The signed Cochran-Mantel-Haenszel statistic of one set of responses (n,)."""
        x0, n0, x1, n1 = self._tables(responses[None], control, arm)
        n, x = n0 + n1, x0 + x1
        variance = (n1 * n0 * x * (n - x) / (n**2 * (n - 1))).sum()
        return float((x1 - n1 * x / n).sum() / np.sqrt(variance)) if variance else 0.0
