"""Negative binomial regression, for several sets of counts at once.

A count's variance is mu + dispersion mu². The parameters are the coefficients and then the
dispersion itself, in which the likelihood stays smooth down to 0, where the counts are Poisson.
"""

from dataclasses import dataclass, replace

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.followed import totals
from tiltwise.inference.newton import RIDGE, Local, maximise
from tiltwise.methods.counts.stats._sums import likelihoods

_VALUES_IN_CACHE = 12_000


def exceeding(counts: Floats, length: int = 0) -> Floats:
    """For j from 0, how many of these whole counts are above j. It has at least `length` values."""
    return len(counts) - np.cumsum(totals(counts.astype(np.int64), np.ones(len(counts)), length))


@dataclass(frozen=True, eq=False)
class Counts:
    """x, exposure : (n, p) terms, and (n,) times over which the counts were made.
    counts : (n_fits, n), whole or expected.
    above : (n_fits, n_values) how many subjects have, or are expected to have, a count above j.
    """

    x: Floats
    exposure: Floats
    counts: Floats
    above: Floats

    def means(self, parameters: Floats) -> Floats:
        return np.asarray(self.exposure * np.exp(parameters[:, :-1] @ self.x.T))

    def likelihood(self, parameters: Floats) -> Local:
        columns, means = np.ascontiguousarray(self.x.T), self.means(parameters)
        return Local(*likelihoods(columns, means, self.counts, self.above, parameters))

    def expected_covariance(self, parameters: Floats) -> Floats:
        """Of the coefficients, with the dispersion taken as known, as R gives it."""
        mu = self.means(parameters)
        information = ((mu / (1 + parameters[:, -1:] * mu))[:, None] * self.x.T.copy()) @ self.x
        return np.asarray(np.linalg.inv(information + RIDGE * np.eye(self.x.shape[1])))


def guarded(local: Local, parameters: Floats) -> Local:
    """With the dispersion held at 0 if it would fall below, and its steps bounded far from the top.

    There the likelihood need not be concave, and a joint step could point downhill. The dispersion
    then steps apart from the coefficients.
    """
    value, score, information = local
    dispersion, slope = parameters[:, -1], score[:, -1]
    is_held = (dispersion <= 0) & (slope <= 0)
    least = np.where(is_held, 1e100, 2 * np.abs(slope) / (dispersion + 0.1))
    own, cross = information[:, -1, -1].copy(), information[:, :-1, -1:]
    others = information[:, :-1, :-1] + RIDGE * np.eye(cross.shape[1])
    profiled = own - (cross * np.linalg.solve(others, cross)).sum(axis=(1, 2))
    is_apart = (profiled < least) | (dispersion <= 0)
    information[is_apart, -1, :] = information[is_apart, :, -1] = 0
    information[is_apart, -1, -1] = np.maximum(own, least)[is_apart]
    return Local(value, score, information)


def floor_of(n_parameters: int) -> Floats:
    return np.append(np.full(n_parameters - 1, -np.inf), 0)


def fit_counts(data: Counts, start: Floats, tolerance: float = 1e-9) -> tuple[Floats, Floats]:
    """The (n_fits, p + 1) parameters, and their covariances from the observed information."""
    size, found = max(1, _VALUES_IN_CACHE // len(data.x)), []
    for first in range(0, len(data.counts), size):
        few = slice(first, first + size)
        found.append(
            _fit(replace(data, counts=data.counts[few], above=data.above[few]), start, tolerance)
        )
        start = found[-1][0].mean(axis=0)  # neighbouring sets are alike
    parameters, information = (np.concatenate(each) for each in zip(*found, strict=True))
    return parameters, np.linalg.inv(information)


def _fit(data: Counts, start: Floats, tolerance: float) -> tuple[Floats, Floats]:
    starts, floor = np.tile(start, (len(data.counts), 1)), floor_of(len(start))
    return maximise(lambda at: guarded(data.likelihood(at), at), starts, floor, tolerance)
