"""The exact route: every future of each lost subject, weighted by its probability, in one fit.

Alphas come as (n_cells, n_arms), and `arm` is compared with the control. With nobody lost, each
class gives the primary analysis.
"""

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.followed import Estimates, Followed, totals
from tiltwise.methods.time_to_event.stats._sums import Fractions, tally
from tiltwise.methods.time_to_event.stats.cox import fit_cox, spells_of
from tiltwise.methods.time_to_event.stats.curves import Curve, Reading, log_rank, ratio
from tiltwise.methods.time_to_event.stats.futures import Futures, Model
from tiltwise.methods.time_to_event.stats.timeline import tallies


class HazardRatio:
    """Its log, from Cox's model."""

    def __init__(self, subjects: Followed, efron: bool) -> None:
        self.futures, self.spells = Futures.of(subjects, "cox"), spells_of(subjects)
        self.x = self.spells.x[subjects.lost]
        self.breslow = fit_cox(self.spells)
        self.primary = fit_cox(self.spells, efron=efron, start=self.breslow.beta)

    def compare(self, alphas: Floats, arm: int) -> Estimates:
        estimate, *variances = self.parts(alphas, arm).T
        return Estimates(estimate, np.sum(variances, axis=0))

    def parts(self, alphas: Floats, arm: int) -> Floats:
        """(n_cells, 4): the estimate, and the variances within, of noise and of the parameters."""
        term, everybody = arm - 1, np.arange(len(self.x))
        if not len(self.x):
            plain = [self.primary.beta[term], self.primary.covariance[term, term], 0, 0]
            return np.tile(plain, (len(alphas), 1))
        for_ties, parts, beta = self.primary.beta - self.breslow.beta, [], self.breslow.beta
        for cell in alphas:
            fractions = self.futures.fractions(cell, self.x)
            fit = fit_cox(self.spells, fractions, start=beta)
            beta, row = fit.beta, fit.covariance[term]
            weights, fitted = (self.x @ row, row @ fit.mean), (np.exp(self.x @ beta), fit.hazard)
            noise, slopes = self.futures.uncertainty(fractions, cell, everybody, weights, fitted)
            parts.append([beta[term] + for_ties[term], row[term], noise, slopes @ slopes])
        return np.array(parts)


class LogRank:
    """The arm's events less those expected, within strata."""

    def __init__(self, subjects: Followed) -> None:
        self.futures = Futures.of(subjects, "cox")
        self.seen = tallies(spells_of(subjects), subjects.arm, subjects.n_arms)

    def compare(self, alphas: Floats, arm: int) -> Estimates:
        futures, lost_arm, found = self.futures, self.futures.lost.arm, []
        rows = np.flatnonzero((lost_arm == 0) | (lost_arm == arm))
        for cell in alphas:
            fractions = futures.fractions(cell, futures.x)
            at_risk, events = (each.copy() for each in self.seen)
            tally(fractions, lost_arm, at_risk, events)
            excess, within = log_rank(at_risk, events, arm)
            both = at_risk[0] + at_risk[arm]
            weights = (lost_arm == arm) + 0.0, ratio(at_risk[arm], both)
            fitted = np.ones(len(lost_arm)), ratio(events[0] + events[arm], both)
            noise, slopes = futures.uncertainty(fractions, cell, rows, weights, fitted)
            found.append([excess, within + noise + slopes @ slopes])
        return Estimates(*np.array(found).T)


class Curves:
    """Kaplan-Meier curves, which take no account of strata."""

    def __init__(self, subjects: Followed, model: Model) -> None:
        self.futures = Futures.of(subjects, model, in_common=True)
        self.times, self.places = self.futures.timeline.times, self.futures.timeline.places
        together = np.zeros_like(subjects.arm)
        spells = self.futures.timeline.spells(subjects, together, subjects.covariates)
        self.seen = tallies(spells, subjects.arm, subjects.n_arms)

    def curve(self, arm: int, alpha: float) -> tuple[Curve, Fractions]:
        fractions = self.futures.fractions(np.full(len(self.seen[0]), alpha), self.futures.x)
        at_risk, events = (each.copy() for each in self.seen)
        tally(fractions, self.futures.lost.arm, at_risk, events)
        merged = (totals(self.places, each[arm]) for each in (at_risk, events))
        return Curve(self.times, *merged), fractions


class CurveReading:
    """A restricted mean or a landmark: each arm's, and their difference."""

    def __init__(self, curves: Curves, reading: Reading, time: float) -> None:
        self.curves, self.reading, self.time = curves, reading, time

    def of_arm(self, alphas: Floats, arm: int) -> Estimates:
        """At (n,) alphas of its own."""
        estimate, variance, slopes = self._read(alphas, arm)
        return Estimates(estimate, variance + (slopes**2).sum(axis=1))

    def compare(self, alphas: Floats, arm: int) -> Estimates:
        """The arms share the imputation model, so its part of their variances does not just add."""
        ours, theirs = self._read(alphas[:, arm], arm), self._read(alphas[:, 0], 0)
        shared = ((ours[2] - theirs[2]) ** 2).sum(axis=1)
        return Estimates(ours[0] - theirs[0], ours[1] + theirs[1] + shared)

    def _read(self, alphas: Floats, arm: int) -> list[Floats]:
        futures, places, found = self.curves.futures, self.curves.places, []
        rows, ones = np.flatnonzero(futures.lost.arm == arm), np.ones(len(futures.x))
        distinct, which = np.unique(alphas, return_inverse=True)
        for alpha in distinct:
            curve, fractions = self.curves.curve(arm, alpha)
            estimate, within, fall = curve.read(self.reading, self.time)
            weights, fitted = (0 * ones, fall[places]), (ones, curve.hazard[places])
            every_arm = np.full(len(self.curves.seen[0]), alpha)
            noise, slopes = futures.uncertainty(fractions, every_arm, rows, weights, fitted)
            found.append((estimate, within + noise, slopes))
        return [np.array(each)[which] for each in zip(*found, strict=True)]
