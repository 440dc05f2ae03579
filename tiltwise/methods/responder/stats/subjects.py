"""What is known of each subject, and its counts by arm and stratum.

A level is a grade's place on the scale, from 0, or -1 where there is none. Arm 0 is the control.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.logistic import independent_columns
from tiltwise.inference.stratified import StratifiedTables


@dataclass(frozen=True, eq=False)
class Subjects:
    """measured, after_event : (n, n_visits) after the baseline. The last visit decides.
    failed : (n,) an event decides the outcome, which is then the level `worst`.
    copies : (n,) after its last value, the subject is imputed as a control.
    """

    arm: Integers
    strata: Integers
    measured: Integers
    after_event: Flags
    failed: Flags
    copies: Flags
    n_levels: int
    worst: int

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of arms, strata and levels."""
        return int(self.arm.max()) + 1, int(self.strata.max()) + 1, self.n_levels

    @property
    def n_strata(self) -> int:
        return self.shape[1]

    @cached_property
    def usable(self) -> Integers:
        """`measured`, less the values from an event that is a failure on."""
        return np.where(self.failed[:, None] & self.after_event, -1, self.measured)

    @cached_property
    def known(self) -> Integers:
        """The level that decides, where it needs no imputation."""
        return np.where(self.failed, self.worst, self.measured[:, -1])

    @cached_property
    def missing(self) -> Flags:
        return self.known < 0

    @cached_property
    def modelled(self) -> list[int]:
        """The arms whose model some imputation needs."""
        copied = [0] if (self.missing & self.copies).any() else []
        return sorted({*self.arm[self.missing].tolist(), *copied})

    def by_arm(self, flags: Flags) -> Integers:
        return np.bincount(self.arm[flags], minlength=self.shape[0])

    def counts(self, levels: Integers) -> Integers:
        """(n_arms, n_strata, n_levels) of the subjects who have a level."""
        rows = levels >= 0
        cells = np.ravel_multi_index((self.arm[rows], self.strata[rows], levels[rows]), self.shape)
        return np.bincount(cells, minlength=np.prod(self.shape)).reshape(self.shape)

    @cached_property
    def known_counts(self) -> Integers:
        return self.counts(self.known)

    @cached_property
    def seen(self) -> Integers:
        """(n_arms, n_levels) of those whose own value decides."""
        return np.asarray(self.counts(self.usable[:, -1]).sum(axis=1))

    @cached_property
    def sizes(self) -> Integers:
        """(n_arms, n_strata)"""
        return np.asarray(self.counts(np.zeros_like(self.arm)).sum(axis=2))

    def has_both(self, arm: int) -> Flags:
        """By stratum, whether it holds this arm and the control."""
        return np.asarray(self.sizes[[0, arm]].all(axis=0))

    def adding(self, covariates: Floats) -> list[int]:
        """The columns that follow neither from the arm nor from the columns before them."""
        n_arms = self.shape[0]
        kept = independent_columns(np.hstack([np.eye(n_arms)[self.arm], covariates]))
        return [column - n_arms for column in kept[n_arms:]]

    def separating(self, groups: NDArray[Any], responding: Flags | None) -> Iterator[Any]:
        """The groups whose known levels, or responses, are all the lowest or all the highest."""
        known = self.known[~self.missing]
        outcomes = known if responding is None else responding[known]
        for group in np.unique(groups):
            own = outcomes[groups[~self.missing] == group]
            if (own == outcomes.min()).all() or (own == outcomes.max()).all():
                yield group

    def tables(
        self, responding: Floats, arm: int, in_control: Floats, in_arm: Floats
    ) -> StratifiedTables:
        """With these shares of each stratum's missing as responders. The shares broadcast.

        responding : by level, 1 or 0.
        """
        cells = np.ix_(np.array([0, arm]), np.flatnonzero(self.has_both(arm)))
        known, n = self.known_counts[cells], self.sizes[cells].astype(np.float64)
        x, missing = known @ responding, n - known.sum(axis=2)
        x0, x1 = x[0] + in_control[..., None] * missing[0], x[1] + in_arm[..., None] * missing[1]
        return StratifiedTables(x0, n[0], x1, n[1])

    @np.errstate(invalid="ignore")
    def means(self, completed: Integers, values: Floats) -> list[tuple[Floats, float]]:
        """By arm, the mean of the levels' values: (n_alphas,) in the missing, and in those seen.

        completed : (n_draws, n_alphas, n_arms, n_strata, n_levels) counts.
        """
        imputed = (completed.mean(axis=0) - self.known_counts).sum(axis=2)
        of_missing = imputed @ values / imputed.sum(axis=2)
        return list(zip(of_missing.T, self.seen @ values / self.seen.sum(axis=1), strict=True))
