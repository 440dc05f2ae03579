"""The distribution of each lost subject's count in the time that was not seen."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.errors import FitError
from tiltwise.inference.followed import After, Followed
from tiltwise.methods.counts.stats._sums import chances_of
from tiltwise.methods.counts.stats.model import Model

MOST_EVENTS = 50_000
_TAIL, _BLOCK = 1e-13, 64


@dataclass(frozen=True, eq=False)
class Unseen:
    """Negative binomial, once the subject's frailty is updated by the events seen.

    rows : the lost subjects' places in the trial. They are the rows of the other arrays.
    mean : at alpha = 0.
    mean_slopes : (n_lost, n_parameters) the gradient of its log in the model's parameters.
    dispersion_slope : the slope of `dispersion` in the model's.
    """

    rows: Integers
    arm: Integers
    seen: Floats
    mean: Floats
    dispersion: Floats
    mean_slopes: Floats
    dispersion_slope: Floats

    @staticmethod
    def of(subjects: Followed, model: Model) -> "Unseen":
        beta, dispersion, y = model.parameters[:-1], model.parameters[-1], subjects.events
        arm_before = np.where(subjects.after == After.CR, 0, subjects.arm)
        expected, share_stopped = model.expected(subjects, arm_before)
        before = model.terms(subjects, arm_before, share_stopped)
        after = model.terms(subjects, subjects.arm_after_loss, subjects.is_stopped_after_loss)
        up, down = 1 + dispersion * y, 1 + dispersion * expected
        mean = np.exp(after @ beta) * (subjects.planned - subjects.time) * up / down
        slopes = np.column_stack(
            [after - before * (1 - 1 / down)[:, None], y / up - expected / down]
        )
        rows = np.flatnonzero(subjects.lost)
        whole = (subjects.arm, y, mean, dispersion / up, slopes, 1 / up**2)
        return Unseen(rows, *(each[rows] for each in whole))  # type: ignore[arg-type]

    def chances(self, arm: int, alpha: float) -> Iterator[tuple[Integers, Floats]]:
        """For a few of the arm's lost subjects at a time: the chance of each total count from 0."""
        members = np.flatnonzero(self.arm == arm)
        members = members[np.argsort(self.mean[members], kind="stable")]  # alike in their tails
        for first in range(0, len(members), _BLOCK):
            block = members[first : first + _BLOCK]
            mean = np.maximum(np.exp(alpha) * self.mean[block], 1e-100)
            dispersion, seen = self.dispersion[block], self.seen[block]
            length = int((seen + _far_count(mean, dispersion)).max()) + 1
            if length > MOST_EVENTS:
                raise FitError(
                    f"At alpha = {alpha:g} a lost subject could have more than {MOST_EVENTS:,} "
                    "events. Use smaller alphas."
                )
            yield block, chances_of(mean, dispersion, seen, length)

    def drawn(self, arm: int, alpha: float, uniforms: Floats) -> Floats:
        """(n_lost,) the quantiles of the counts added in this arm, and 0 in the others."""
        added = np.zeros(len(self.rows))
        for block, chances in self.chances(arm, alpha):
            totals = (np.cumsum(chances, axis=1) < uniforms[block, None]).sum(axis=1)
            added[block] = totals - self.seen[block]
        return added


def _far_count(mean: Floats, dispersion: Floats) -> Floats:
    """A count that is passed with a chance below `_TAIL`: the best of some Chernoff bounds."""
    # The generating function at 1 + z is (1 - dispersion mean z)^(-1 / dispersion).
    z = np.array([[0.05], [0.2], [0.5], [0.8], [0.95]]) / (dispersion * mean + np.sqrt(mean / 30))
    u = np.maximum(dispersion * mean * z, 1e-100)
    generating = -mean * z * np.log1p(-u) / u
    return np.asarray(((generating - np.log(_TAIL)) / np.log1p(z)).min(axis=0) + 1)
