"""One visit's smoother as a product of two banded factors, in single precision.

The smoother Q has the kernel weights K[x, y] over their sum across the stayers y. It is held as
left @ right.T, with a column for each node of the quadrature that `smoothing` describes. A value
reaches only the nodes near it, so a block of neighbouring values needs few of the columns.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import vector_kernel

Singles = NDArray[np.float32]

_BLOCK = 64
_NODE_STEP, _REACH = 0.5, 4.25  # in bandwidths. Each leaves an error of about 1e-8.
_TOLERANCE = 1e-6  # a state whose sums come out worse than this gets an exact row
_NEGLIGIBLE = 1e-14


class Banded(NamedTuple):
    """factors : (2, n_entries) the blocks of left and of right, flattened end to end.
    columns : the columns that each block uses, end to end.
    starts : (n_blocks + 1,) where each block's columns begin.
    """

    factors: Singles
    columns: Integers
    starts: Integers


def banded(scaled: Floats, weights: Floats, sums: Floats, shift: Floats) -> Banded:
    """scaled : (n_states,) increasing values, in bandwidths.
    weights : (n_states, n_columns) by which the result is checked. The last counts the stayers.
    sums : the exact K @ weights, with each row of K multiplied by exp(shift).
    """
    nodes = np.arange(scaled[0] - _REACH, scaled[-1] + _REACH, _NODE_STEP)
    distances = np.subtract.outer(scaled, nodes)
    right = np.exp(-(distances**2), out=np.zeros_like(distances), where=abs(distances) < _REACH)
    right *= math.sqrt(_NODE_STEP * math.sqrt(2 / math.pi))
    lonely = (abs(right @ (right.T @ weights) / sums - 1) > _TOLERANCE).any(axis=1)
    left = np.where(lonely[:, None], 0.0, right / sums[:, -1:])

    # A state that is far from the stayers depends on the kernel's tail, so it has its own column.
    exponents = shift[lonely] - np.subtract.outer(scaled, scaled[lonely]) ** 2 / 2
    exact = np.exp(np.minimum(exponents, 0.0)) / sums[lonely, -1] * (weights[:, -1:] > 0)
    left = np.hstack([left, np.arange(len(scaled))[:, None] == np.flatnonzero(lonely)])
    both = np.stack([left, np.hstack([right, np.where(exact < _NEGLIGIBLE, 0.0, exact)])])
    both = np.pad(both, ((0, 0), (0, -len(scaled) % _BLOCK), (0, 0)))

    blocks = np.split(both.astype(np.float32), both.shape[1] // _BLOCK, axis=1)
    used = [np.flatnonzero(block.any(axis=(0, 1))) for block in blocks]
    entries = [block[:, :, kept].reshape(2, -1) for block, kept in zip(blocks, used, strict=True)]
    return Banded(
        np.ascontiguousarray(np.hstack(entries)),
        np.concatenate(used),
        np.cumsum([0, *map(len, used)]),
    )


@vector_kernel
def apply(smoother: Banded, transposed: bool, values: Singles, out: Singles) -> None:
    """out = Q @ values, or Q.T @ values. Both have a row for each state."""
    columns, starts, width = smoother.columns, smoother.starts, values.shape[1]
    into, out_of = smoother.factors[1 - transposed], smoother.factors[int(transposed)]
    at_nodes = np.zeros((columns.max() + 1, width), dtype=np.float32)
    near = np.empty_like(at_nodes)
    for spreading in (False, True):
        for block in range(len(starts) - 1):
            first, n_used = starts[block], starts[block + 1] - starts[block]
            top, bottom = block * _BLOCK, min((block + 1) * _BLOCK, len(values))
            entries = (out_of if spreading else into)[first * _BLOCK :]
            factor = entries[: (bottom - top) * n_used].reshape((bottom - top, n_used))
            if spreading:
                for row in range(n_used):
                    node = columns[first + row]
                    for lane in range(width):
                        near[row, lane] = at_nodes[node, lane]
                np.dot(factor, near[:n_used], out[top:bottom])
            else:
                np.dot(factor.T, values[top:bottom], near[:n_used])
                for row in range(n_used):
                    node = columns[first + row]
                    for lane in range(width):
                        at_nodes[node, lane] += near[row, lane]
