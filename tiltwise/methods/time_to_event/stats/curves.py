"""Kaplan-Meier curves, what is read from them, and the log-rank test.

Each works on the numbers at risk and of events at each event time, which may be fractions.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import ndtri

from tiltwise.inference.arrays import Floats

Reading = Literal["rmst", "survival"]


def ratio(above: Floats, below: Floats) -> Floats:
    """0 where nobody is left to divide by."""
    return np.divide(above, below, out=np.zeros_like(above), where=below > 1e-12)


@dataclass(frozen=True, eq=False)
class Curve:
    """One arm's curve. `survival` and `log_variance` begin with their values before any event."""

    times: Floats
    at_risk: Floats
    events: Floats

    @cached_property
    def hazard(self) -> Floats:
        return np.minimum(ratio(self.events, self.at_risk), 1)

    @cached_property
    def survival(self) -> Floats:
        return np.concatenate([[1.0], np.cumprod(1 - self.hazard)])

    @cached_property
    def log_variance(self) -> Floats:
        """Greenwood's."""
        return np.concatenate([[0.0], np.cumsum(ratio(self.hazard, self.at_risk - self.events))])

    def limits(self, level: float) -> tuple[Floats, Floats]:
        """On the log-log scale. They are NaN where the curve is 1 or 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = ndtri(0.5 + level / 2) * np.sqrt(self.log_variance) / np.log(self.survival)
        inside = np.where((self.survival > 0) & (self.survival < 1), self.survival, np.nan)
        return inside ** np.exp(-reach), inside ** np.exp(reach)

    def quantile(self, share: float, level: float) -> tuple[float, float, float]:
        """When this share has had the event, with its limits. NaN is a time not reached."""

        def first_at(curve: Floats) -> float:
            reached = self.times[curve[1:] <= 1 - share + 1e-12]
            passed = self.times[curve[1:] < 1 - share - 1e-12]
            # A step that lies exactly at the share gives its midpoint.
            return float(np.mean([*reached[:1], *passed[:1]])) if len(reached) else np.nan

        lower, upper = self.limits(level)
        return first_at(self.survival), first_at(lower), first_at(upper)

    def read(self, reading: Reading, time: float) -> tuple[float, float, Floats]:
        """The area up to this time, or the height at it, and its variance.

        Then, at each event time, how far one event more would lower it.
        """
        if reading == "rmst":
            widths = np.diff(np.minimum(self.times, time), prepend=0, append=time)
        else:
            widths = np.zeros(len(self.survival))
            widths[np.searchsorted(self.times, time, side="right")] = 1
        onward = np.cumsum((widths * self.survival)[::-1])[::-1]
        fall = ratio(onward[1:], self.at_risk - self.events)
        return float(onward[0]), float((onward[1:] * fall) @ self.hazard), fall


def log_rank(at_risk: Floats, events: Floats, arm: int) -> tuple[float, float]:
    """An arm's events less those expected, against the control alone, and the variance.

    The tallies are (n_arms, n_slots).
    """
    n, d = at_risk[0] + at_risk[arm], events[0] + events[arm]
    share, for_ties = ratio(at_risk[arm], n), np.minimum(ratio(n - d, n - 1), 1)
    return float(events[arm].sum() - d @ share), float(d @ (share * (1 - share) * for_ties))
