"""One imputation: a model refitted to a bootstrap sample, and a uniform for each lost subject.

Every cell of the grid uses the same ones, so a higher alpha only ever brings an event forward.
The classes answer as those of `exact` do, but with the variance within this completed dataset.
"""

from collections.abc import Iterator

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.followed import Estimates, Followed
from tiltwise.methods.time_to_event.stats._sums import Spells
from tiltwise.methods.time_to_event.stats.cox import fit_alike, fit_cox, spells_of
from tiltwise.methods.time_to_event.stats.curves import Curve, Reading, log_rank
from tiltwise.methods.time_to_event.stats.futures import Futures, Model, with_outcomes
from tiltwise.methods.time_to_event.stats.timeline import Timeline, tallies

_MOST_SUBJECTS_AT_ONCE = 500_000


class Imputation:
    """counts : how many times each subject is in the bootstrap sample.
    uniforms : one in (0, 1] for each subject.
    """

    def __init__(self, subjects: Followed, model: Model, counts: Floats, uniforms: Floats) -> None:
        self.subjects, self.uniforms = subjects, uniforms[subjects.lost]
        self.futures = Futures.of(subjects, model, counts=counts)

    def completed(self, alphas: Floats) -> Followed:
        """At an alpha for each arm."""
        return with_outcomes(self.subjects, *self.futures.complete(alphas, self.uniforms))

    def spells(self, alphas: Floats) -> Iterator[Spells]:
        """Of each cell, for the Cox model. Imputed events fall in slots that it already has."""
        subjects, seen = self.subjects, spells_of(self.subjects)
        distinct, which = np.unique(alphas, return_inverse=True)
        completed = [self.completed(np.full(subjects.n_arms, alpha)) for alpha in distinct]
        stops = np.array([self.futures.timeline.after(one.stratum, one.time) for one in completed])
        events, everybody = np.array([one.events for one in completed]), np.arange(len(seen.x))
        for cell in which.reshape(alphas.shape):
            chosen = cell[subjects.arm] * len(everybody) + everybody
            yield seen._replace(stop=stops.take(chosen), event=events.take(chosen))


class HazardRatio:
    def __init__(self, imputation: Imputation, efron: bool) -> None:
        self.imputation, self.efron = imputation, efron

    def compare(self, alphas: Floats, arm: int) -> Estimates:
        subjects, found = self.imputation.subjects, []
        start = fit_cox(spells_of(subjects), efron=self.efron).beta
        n_blocks = 1 + len(alphas) * len(subjects.arm) // _MOST_SUBJECTS_AT_ONCE
        for block in np.array_split(alphas, min(n_blocks, len(alphas))):
            betas, covariances = fit_alike([*self.imputation.spells(block)], self.efron, start)
            found.append([betas[:, arm - 1], covariances[:, arm - 1, arm - 1]])
        return Estimates(*np.hstack(found))


class LogRank:
    def __init__(self, imputation: Imputation) -> None:
        self.imputation = imputation

    def compare(self, alphas: Floats, arm: int) -> Estimates:
        subjects = self.imputation.subjects
        counted = (
            tallies(one, subjects.arm, subjects.n_arms) for one in self.imputation.spells(alphas)
        )
        return Estimates(*np.array([log_rank(*each, arm) for each in counted]).T)


class CurveReading:
    def __init__(self, imputation: Imputation, reading: Reading, time: float) -> None:
        self.imputation, self.reading, self.time = imputation, reading, time

    def of_arm(self, alphas: Floats, arm: int) -> Estimates:
        distinct, which = np.unique(alphas, return_inverse=True)
        every_arm = np.ones(self.imputation.subjects.n_arms)
        curves = (curves_of(self.imputation.completed(alpha * every_arm)) for alpha in distinct)
        found = np.array([each[arm].read(self.reading, self.time)[:2] for each in curves])
        return Estimates(*found[which].T)

    def compare(self, alphas: Floats, arm: int) -> Estimates:
        ours, theirs = self.of_arm(alphas[:, arm], arm), self.of_arm(alphas[:, 0], 0)
        return Estimates(ours.estimate - theirs.estimate, ours.variance + theirs.variance)


def curves_of(subjects: Followed) -> list[Curve]:
    """Each arm's plain Kaplan-Meier curve."""
    together = np.zeros_like(subjects.arm)
    timeline = Timeline.of(subjects, together)
    spells = timeline.spells(subjects, together, subjects.covariates)
    counted = zip(*tallies(spells, subjects.arm, subjects.n_arms), strict=True)
    return [Curve(timeline.times, at_risk, events) for at_risk, events in counted]
