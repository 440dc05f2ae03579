"""Subjects who were followed over time, some of whom were lost before their planned end."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers


def totals(groups: Integers, values: Floats | Flags, n_groups: int = 0) -> Floats:
    """The sum of the values in each group, numbered from 0."""
    return np.bincount(groups, values, n_groups).astype(np.float64)


class After(IntEnum):
    """Whom a subject resembles after a loss."""

    MAR = 0  # those of the same arm who stayed
    JR = 1  # the control arm, from the loss on
    CR = 2  # the control arm, all along
    RD = 3  # those of the same arm who were followed after their treatment stopped


class Estimates(NamedTuple):
    """Some values of one quantity, and their variances."""

    estimate: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class Followed:
    """Every array has a row for each subject.

    arm : from 0, which is the control.
    covariates : (n, n_columns), centred and scaled.
    stratum : from 0.
    events : how many were seen in `time`. For a time to an event, 0 or 1.
    planned : the planned end of follow-up. It matters only for those `lost`.
    after : an `After`, for those lost.
    stopped : the time at which treatment stopped, infinite if it never did.
    events_stopped : how many of the events came after that.
    """

    arm: Integers
    covariates: Floats
    stratum: Integers
    time: Floats
    events: Floats
    planned: Floats
    lost: Flags
    after: Integers
    stopped: Floats
    events_stopped: Floats

    @property
    def n_arms(self) -> int:
        return int(self.arm.max()) + 1

    @property
    def uses_retrieved(self) -> bool:
        return bool((self.after[self.lost] == After.RD).any())

    @property
    def arm_after_loss(self) -> Integers:
        return np.where((self.after == After.JR) | (self.after == After.CR), 0, self.arm)

    @property
    def is_stopped_after_loss(self) -> Flags:
        return np.asarray((self.after == After.RD) | (self.stopped <= self.time))

    def take(self, rows: Integers) -> "Followed":
        return replace(self, **{one.name: getattr(self, one.name)[rows] for one in fields(self)})

    def indicators(self, arm: Integers) -> Floats:
        """(n, n_arms): 1 in the column of this arm."""
        return np.asarray(np.eye(self.n_arms)[arm])

    def design(self, arm: Integers) -> Floats:
        """With subjects put in these arms: a column for each but the control, and covariates."""
        return np.hstack([self.indicators(arm)[:, 1:], self.covariates])

    def by_arm(self, values: Floats | Flags) -> Floats:
        """(n_arms,) sums of a value that each subject has."""
        return totals(self.arm, values, self.n_arms)


def tiny_trial() -> Followed:
    """Enough to make a method run, and so compile, each of its kernels."""
    n = 8
    place, nobody = np.arange(n), np.zeros(n, dtype=np.int64)
    return Followed(
        arm=place % 2,
        covariates=np.zeros((n, 0)),
        stratum=nobody,
        time=np.linspace(1, n, n),
        events=np.where(place > 1, 1.0, 0.0),
        planned=np.full(n, 9.0),
        lost=place < 2,
        after=nobody,
        stopped=np.full(n, np.inf),
        events_stopped=np.zeros(n),
    )
