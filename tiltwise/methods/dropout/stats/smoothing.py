"""The Gaussian kernel between the values of one visit, as a matrix or a narrow factor of it.

See docs/dropout.md, "The model of the observed data".
"""

import math
from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.methods.dropout.stats.bandwidths import Bandwidths
from tiltwise.methods.dropout.stats.tables import Tables

# exp(-(x - y)^2 / 2) is the integral over t of exp(-(x - t)^2) exp(-(y - t)^2), up to a constant.
# The trapezoid rule with this step and margin gives it to a relative error below 1e-13 for all x
# and y, with positive terms only, so even the kernel's far tails keep their precision.
_NODE_STEP = 0.4
_NODE_MARGIN = 4.0
# Weights below exp(-_NEGLIGIBLE) are set to 0, since arithmetic near underflow is slow.
_NEGLIGIBLE = 660.0


class Smoothing(NamedTuple):
    """What the bandwidths make of the tables, for every visit but the last.

    matrices, first_entry : each visit's `kernel_matrix` for the outcome, flattened end to end.
    staying, leaving : (n_states,) kernel sums of the stayers and of the leavers.
    dropout_rate, outcome_rate : 1 / (2 bandwidth^2).
    """

    matrices: Floats
    first_entry: Integers
    staying: Floats
    leaving: Floats
    dropout_rate: float
    outcome_rate: float


def kernel_matrix(values: Floats, bandwidth: float) -> Floats:
    """The kernel K between increasing values or, where that is cheaper, F with K = F F'."""
    scaled = (values - values[0]) / bandwidth
    n_nodes = math.ceil((scaled[-1] + 2 * _NODE_MARGIN) / _NODE_STEP) + 1
    if 2 * n_nodes >= len(values):
        return _bell(np.subtract.outer(scaled, scaled), 0.5)
    nodes = _NODE_STEP * np.arange(n_nodes) - _NODE_MARGIN
    factor = _bell(np.subtract.outer(scaled, nodes), 1.0)
    factor *= math.sqrt(_NODE_STEP * math.sqrt(2 / math.pi))
    return factor


def _bell(distances: Floats, rate: float) -> Floats:
    """exp(-rate * distances^2), in place."""
    distances *= distances
    distances *= -rate
    distances[distances < -_NEGLIGIBLE] = -np.inf
    return np.exp(distances, out=distances)


def kernel_sums(matrix: Floats, weights: Floats) -> Floats:
    """K @ weights, for either form of `kernel_matrix`."""
    return matrix @ (weights if matrix.shape[0] == matrix.shape[1] else matrix.T @ weights)


def smooth(tables: Tables, bandwidths: Bandwidths) -> Smoothing:
    sums = np.array([tables.stayers, tables.leavers], dtype=np.float64)
    matrices = []
    for visit in range(tables.n_steps):
        states = tables.states_at(visit)
        values = tables.values[states]
        matrices.append(kernel_matrix(values, bandwidths.outcome).ravel())
        sums[:, states] = kernel_sums(
            kernel_matrix(values, bandwidths.dropout), sums[:, states].T
        ).T
    return Smoothing(
        matrices=np.concatenate(matrices),
        first_entry=np.cumsum([0, *map(len, matrices)]),
        staying=sums[0],
        leaving=sums[1],
        dropout_rate=0.5 / bandwidths.dropout**2,
        outcome_rate=0.5 / bandwidths.outcome**2,
    )
