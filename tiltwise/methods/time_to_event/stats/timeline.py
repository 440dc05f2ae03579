"""The event times of each stratum, laid end to end as slots."""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.followed import Followed, totals
from tiltwise.methods.time_to_event.stats._sums import Spells


@dataclass(frozen=True, eq=False)
class Timeline:
    """times : the trial's distinct event times, in order.
    keys : (n_slots,) each slot's stratum and place in `times`, as one increasing number.
    """

    times: Floats
    keys: Integers

    @staticmethod
    def of(subjects: Followed, stratum: Integers, in_common: bool = False) -> "Timeline":
        """With `in_common`, every stratum has a slot at every event time of the trial."""
        failed = subjects.events > 0
        times, places = np.unique(subjects.time[failed], return_inverse=True)
        if in_common:
            firsts = np.arange(stratum.max() + 1) * (len(times) + 1)
            return Timeline(times, np.add.outer(firsts, np.arange(len(times))).ravel())
        return Timeline(times, np.unique(stratum[failed] * (len(times) + 1) + places))

    @property
    def places(self) -> Integers:
        """Of each slot, in `times`."""
        return self.keys % (len(self.times) + 1)

    @property
    def strata(self) -> Integers:
        return self.keys // (len(self.times) + 1)

    def after(self, stratum: Integers, time: Floats | float) -> Integers:
        """The stratum's first slot that is later than this time, or else the one past its last."""
        n_passed = np.searchsorted(self.times, time, side="right")
        return np.searchsorted(self.keys, stratum * (len(self.times) + 1) + n_passed)

    def spells(self, subjects: Followed, stratum: Integers, x: Floats) -> Spells:
        """One for each subject, over all the time that was seen."""
        return Spells(
            x=np.ascontiguousarray(x),
            weight=np.ones(len(x)),
            start=self.after(stratum, -np.inf),
            stop=self.after(stratum, subjects.time),
            event=subjects.events,
            closes=np.diff(self.strata, append=-1) != 0,
        )


def tallies(spells: Spells, arm: Integers, n_arms: int) -> tuple[Floats, Floats]:
    """The (n_arms, n_slots) numbers at risk, and of events."""
    width = len(spells.closes) + 1

    def count(slots: Integers, weights: Floats) -> Floats:
        return totals(arm * width + slots, weights, n_arms * width).reshape(n_arms, width)

    changes = count(spells.start, spells.weight) - count(spells.stop, spells.weight)
    events = count(spells.stop, spells.weight * spells.event)
    return changes.cumsum(axis=1)[:, :-1].copy(), events[:, 1:].copy()
