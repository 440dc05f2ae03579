"""New subjects for a simulated trial, and when their follow-up would end but for an event."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tiltwise.data.trial import Arm, FollowUp, Trial
from tiltwise.inference.arrays import Floats, Integers

Reasons = NDArray[np.str_] | None


@dataclass(frozen=True, eq=False)
class Recruits:
    """like : real subjects, drawn with replacement, who lend their covariates and planned ends.
    rows : their places in the trial, with the control first.
    """

    like: Arm
    rows: Integers
    followed: Floats
    reason: Reasons

    def arm(self, **outcome: Floats) -> Arm:
        """With a `time`, and an `event` or a `count`. An event leaves no reason for ending."""
        like, reason = self.like, self.reason
        if reason is not None and "event" in outcome:
            reason = np.where(outcome["event"] == 1, "", reason)
        follow_up = FollowUp(planned=like.followed.planned, reason=reason, **outcome)
        return Arm.of_follow_up(like.name, like.position, follow_up, covariates=like.covariates)


def recruits(
    trial: Trial, ordered: Trial, sizes: Sequence[int], rng: Generator
) -> Iterator[Recruits]:
    """For counts, a subject is followed as the real one was. For times, an event hides that."""
    firsts = np.cumsum([0, *(arm.n for arm in ordered.arms)])
    for real, n in zip(trial.arms, sizes, strict=True):
        rows, first = rng.integers(real.n, size=n), firsts[ordered.arm_names.index(real.name)]
        like = real.take(rows)
        ends = like.followed.time, like.followed.reason
        if real.followed.event is not None:
            ends = _ends(real.followed, like.followed.planned, rng)
        yield Recruits(like, first + rows, *ends)


def _ends(own: FollowUp, planned: Floats, rng: Generator) -> tuple[Floats, Reasons]:
    """Early ends come at the arm's constant rate, for reasons in its own proportions."""
    is_early, n = own.unseen > 0, len(planned)
    leaves = np.minimum(rng.exponential(own.time.sum() / max(is_early.sum(), 1e-9), n), planned)
    if own.reason is None:
        return leaves, None
    kinds = is_early, ~is_early & (own.events == 0)
    early, whole = (rng.choice(own.reason[kind] if kind.any() else [""], n) for kind in kinds)
    return leaves, np.where(leaves < planned, early, whole)
