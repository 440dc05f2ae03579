"""Covariance structures, with their derivatives (docs/imputation.md, "Covariance structures").

Parameters lie on the last axis, so every function takes a batch of any shape.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from tiltwise.inference.arrays import Floats, Integers

StructureName = Literal["us", "toeph", "toep", "ar1h", "ar1", "csh", "cs"]


def packed_places(size: int) -> Integers:
    """(size, size): each entry's place in the lower triangle of a symmetric matrix, row by row."""
    rows, columns = np.indices((size, size))
    high, low = np.maximum(rows, columns), np.minimum(rows, columns)
    return np.asarray(high * (high + 1) // 2 + low, dtype=np.int64)


@dataclass(frozen=True)
class Unstructured:
    """The parameters are the lower triangle."""

    n_visits: int

    @cached_property
    def _places(self) -> Integers:
        return packed_places(self.n_visits)

    @cached_property
    def _indicators(self) -> Floats:
        return np.asarray(np.equal.outer(np.arange(self._places.max() + 1), self._places) * 1.0)

    def start(self, variances: Floats) -> Floats:
        return np.diag(variances)[np.tril_indices(self.n_visits)]

    def matrix(self, parameters: Floats) -> Floats:
        return parameters[..., self._places]

    def derivatives(self, parameters: Floats) -> Floats:
        """(..., n_parameters, K, K)"""
        return np.broadcast_to(self._indicators, parameters.shape[:-1] + self._indicators.shape)

    def curvature(self, parameters: Floats, gradient: Floats) -> Floats:
        return np.zeros((len(parameters), len(parameters)))


@dataclass(frozen=True)
class Lagged:
    """S[k, l] = s[k] s[l] rho(|k - l|). The parameters are log s, then those of rho."""

    n_visits: int
    family: str
    heterogeneous: bool

    @cached_property
    def _lags(self) -> Integers:
        return np.abs(np.subtract.outer(np.arange(self.n_visits), np.arange(self.n_visits)))

    @cached_property
    def _powers(self) -> Floats:
        """(n_scales, K, K): the power to which each s enters each entry."""
        own = np.eye(self.n_visits) if self.heterogeneous else np.ones((1, self.n_visits))
        return own[:, :, None] + own[:, None, :]

    @cached_property
    def _bands(self) -> Floats:
        """(n_correlations, K, K): the entries that each parameter of rho affects."""
        if self.family == "toep":
            return np.asarray(np.equal.outer(np.arange(1, self.n_visits), self._lags) * 1.0)
        return (self._lags[None] > 0).astype(np.float64)

    def _scales(self, parameters: Floats) -> Floats:
        logs = parameters[..., : len(self._powers), None, None]
        return np.asarray(np.exp((logs * self._powers).sum(axis=-3)))

    def _correlations(self, parameters: Floats, order: int) -> Floats:
        """(..., n_correlations, K, K): each parameter's part of rho, or a derivative of it."""
        rho = parameters[..., len(self._powers) :, None, None]
        power = self._lags if self.family == "ar1" else np.ones_like(self._lags)
        factor = (1, power, power * (power - 1))[order]
        return self._bands * factor * rho ** np.maximum(power - order, 0)

    def start(self, variances: Floats) -> Floats:
        own = variances if self.heterogeneous else variances.mean(keepdims=True)
        return np.concatenate([np.log(own) / 2, np.zeros(len(self._bands))])

    def matrix(self, parameters: Floats) -> Floats:
        rho: Floats = np.eye(self.n_visits) + self._correlations(parameters, 0).sum(axis=-3)
        return self._scales(parameters) * rho

    def derivatives(self, parameters: Floats) -> Floats:
        """(..., n_parameters, K, K)"""
        by_scale = self.matrix(parameters)[..., None, :, :] * self._powers
        by_rho = self._scales(parameters)[..., None, :, :] * self._correlations(parameters, 1)
        return np.concatenate([by_scale, by_rho], axis=-3)

    def curvature(self, parameters: Floats, gradient: Floats) -> Floats:
        """tr(gradient x the second derivative of S), for each pair of one matrix's parameters."""
        n_scales = len(self._powers)
        second = (self._scales(parameters) * self._correlations(parameters, 2) * gradient).sum(
            (1, 2)
        )
        curvature = np.diag(np.concatenate([np.zeros(n_scales), second]))
        # Differentiating by a log s multiplies each entry by its power.
        mixed = np.einsum("jkl,mkl->jm", self._powers * gradient, self.derivatives(parameters))
        curvature[:n_scales] = mixed
        curvature[:, :n_scales] = mixed.T
        return curvature


Structure = Unstructured | Lagged


def structure_named(name: StructureName, n_visits: int) -> Structure:
    """With one visit every structure is one variance."""
    if name == "us" or n_visits == 1:
        return Unstructured(n_visits)
    return Lagged(n_visits, name.removesuffix("h"), name.endswith("h"))
