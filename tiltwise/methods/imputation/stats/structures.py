"""Covariance structures, with their derivatives (docs/imputation.md, "Covariance structures").

Parameters lie on the last axis, so every function takes a batch of any shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from tiltwise.inference.arrays import Floats, Integers

StructureName = Literal["us", "toeph", "toep", "ar1h", "ar1", "csh", "cs", "adh", "ad", "sp_exp"]


def packed_places(size: int) -> Integers:
    """(size, size): each entry's place in the lower triangle of a symmetric matrix, row by row."""
    rows, columns = np.indices((size, size))
    high, low = np.maximum(rows, columns), np.minimum(rows, columns)
    return np.asarray(high * (high + 1) // 2 + low, dtype=np.int64)


@dataclass(frozen=True)
class Unstructured:
    """The parameters are the lower triangle."""

    n_visits: int

    @property
    def n_parameters(self) -> int:
        return self.n_visits * (self.n_visits + 1) // 2

    @cached_property
    def _places(self) -> Integers:
        return packed_places(self.n_visits)

    def start(self, variances: Floats) -> Floats:
        return np.diag(variances)[np.tril_indices(self.n_visits)]

    def matrix(self, parameters: Floats) -> Floats:
        return parameters[..., self._places]

    def derivatives(self, parameters: Floats) -> Floats:
        """(..., n_parameters, K, K)"""
        indicators = self.matrix(np.eye(parameters.shape[-1]))
        return np.broadcast_to(indicators, parameters.shape[:-1] + indicators.shape)

    def gradient(self, parameters: Floats, by_entry: Floats) -> Floats:
        """By the parameters, of a function whose gradient by the entries of S is given."""
        rows, columns = np.tril_indices(self.n_visits)
        return by_entry[..., rows, columns] * np.where(rows == columns, 1.0, 2.0)

    def curvature(self, parameters: Floats, gradient: Floats) -> Floats:
        return np.zeros((len(parameters), len(parameters)))


@dataclass(frozen=True)
class Lagged:
    """S[k, l] = s[k] s[l] R[k, l]. The parameters are log s, then one or more correlations.

    In every family R[k, l] is the product of the correlations, each to a known power.

    times : those of the visits, for the family "sp_exp".
    """

    n_visits: int
    family: str
    heterogeneous: bool
    times: tuple[float, ...] = ()

    @property
    def n_parameters(self) -> int:
        n_correlations = self.n_visits - 1 if self.family in ("toep", "ad") else 1
        return len(self._scale_powers) + n_correlations

    @cached_property
    def _scale_powers(self) -> Floats:
        """(n_scales, K, K): the power to which each s enters each entry."""
        own = np.eye(self.n_visits) if self.heterogeneous else np.ones((1, self.n_visits))
        return own[:, :, None] + own[:, None, :]

    @cached_property
    def _powers(self) -> Floats:
        """(n_correlations, K, K): the same for each correlation."""
        rows, columns = np.indices((self.n_visits, self.n_visits))
        lags, each = np.abs(rows - columns), np.arange(1, self.n_visits)[:, None, None]
        if self.family == "sp_exp":
            # The unit of time is the mean gap, since the correlation for a day may be all but 1.
            times = np.array(self.times) * (self.n_visits - 1) / np.ptp(self.times)
            return np.asarray(np.abs(times[rows] - times[columns])[None])
        powers = {
            "cs": (lags > 0)[None],
            "ar1": lags[None],
            "toep": lags == each,
            "ad": (rows < each) != (columns < each),  # the step to that visit lies between the two
        }
        return np.asarray(powers[self.family], dtype=np.float64)

    def _scales(self, parameters: Floats) -> Floats:
        logs = parameters[..., : len(self._scale_powers), None, None]
        return np.asarray(np.exp((logs * self._scale_powers).sum(axis=-3)))

    def _factors(self, parameters: Floats, order: int) -> Floats:
        """(..., n_correlations, K, K): each correlation's factor of R, or a derivative of it."""
        rho, power = parameters[..., len(self._scale_powers) :, None, None], self._powers
        if self.family == "sp_exp":
            rho = np.where(rho > 0, rho, np.nan)
        multiple = (np.ones_like(power), power, power * (power - 1))[order]
        return np.asarray(multiple * rho ** np.where(multiple == 0, 0, power - order))

    def start(self, variances: Floats) -> Floats:
        own = variances if self.heterogeneous else variances.mean(keepdims=True)
        correlations = np.full(len(self._powers), 0.5 if self.family == "sp_exp" else 0.0)
        return np.concatenate([np.log(own) / 2, correlations])

    def matrix(self, parameters: Floats) -> Floats:
        return np.asarray(self._scales(parameters) * self._factors(parameters, 0).prod(axis=-3))

    def derivatives(self, parameters: Floats) -> Floats:
        """(..., n_parameters, K, K)"""
        by_scale = self.matrix(parameters)[..., None, :, :] * self._scale_powers
        by_rho = self._factors(parameters, 1) * _others(self._factors(parameters, 0))
        return np.concatenate([by_scale, self._scales(parameters)[..., None, :, :] * by_rho], -3)

    def gradient(self, parameters: Floats, by_entry: Floats) -> Floats:
        """By the parameters, of a function whose gradient by the entries of S is given."""
        derivatives = self.derivatives(parameters).reshape(*parameters.shape, -1)
        entries = np.ascontiguousarray(by_entry).reshape(*parameters.shape[:-1], -1, 1)
        return np.asarray((derivatives @ entries)[..., 0])

    def curvature(self, parameters: Floats, gradient: Floats) -> Floats:
        """tr(gradient x the second derivative of S), for each pair of one matrix's parameters."""
        n_scales, curvature = len(self._scale_powers), np.empty((len(parameters), len(parameters)))
        plain, first, second = (self._factors(parameters, order) for order in range(3))
        weights = self._scales(parameters) * gradient
        for place in range(len(plain)):
            is_own = (np.arange(len(plain)) == place)[:, None, None]
            twice = np.where(is_own, second, first) * _others(np.where(is_own, first, plain))
            curvature[n_scales + place, n_scales:] = (twice * weights).sum(axis=(1, 2))
        # Differentiating by a log s multiplies each entry by its power.
        mixed = np.tensordot(self._scale_powers * gradient, self.derivatives(parameters).T)
        curvature[:n_scales] = mixed
        curvature[:, :n_scales] = mixed.T
        return curvature


def _others(factors: Floats) -> Floats:
    """For each of (..., m, K, K) factors the product of the rest. Some are 0, so none divides."""
    before, after = np.ones_like(factors), np.ones_like(factors)
    before[..., 1:, :, :] = np.cumprod(factors[..., :-1, :, :], axis=-3)
    after[..., -2::-1, :, :] = np.cumprod(factors[..., :0:-1, :, :], axis=-3)
    return before * after


Structure = Unstructured | Lagged


def structure_named(name: StructureName, n_visits: int, times: Sequence[float] = ()) -> Structure:
    """With one visit every structure is one variance. Only "sp_exp" needs the visits' times."""
    if name == "us" or n_visits == 1:
        return Unstructured(n_visits)
    return Lagged(n_visits, name.removesuffix("h"), name.endswith("h"), tuple(times))
