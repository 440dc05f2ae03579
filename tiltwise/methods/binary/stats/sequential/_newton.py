"""Linear algebra in lanes, for the Newton steps. See docs/binary-sequential.md, "Computing it".

Two visits' own coefficients never meet in the information matrix. So each visit's are eliminated
as soon as it ends, and time and memory grow only in proportion to the visits. The result is the
factorisation U' D U. Its `factor` has a row of `n_columns` items for each coefficient, which holds
1 / D on the diagonal and U after it.
"""

from typing import Any

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.compiled import inlined, kernel
from tiltwise.methods.binary.stats._machine import N_LANES, load, spread, store

# In a small problem the earlier steps soon repeat each other, and what is left of one after making
# it orthogonal is rounding error. This keeps such a remainder from being magnified.
_RIDGE = 1e-3


@kernel
def zero_lanes(n_items: int) -> Floats:
    """Zeroed items that begin on a cache line, so that none straddles two."""
    room = np.zeros((n_items + 1) * N_LANES)
    start = -np.int64(room.ctypes.data // room.itemsize) % N_LANES
    return room[start : start + n_items * N_LANES]


@inlined
def get(array: Floats, item: int) -> Any:
    return load(array, item * N_LANES)


@inlined
def put(array: Floats, item: int, lanes: Any) -> None:
    store(array, item * N_LANES, lanes)


@inlined
def add_to(array: Floats, item: int, lanes: Any) -> None:
    store(array, item * N_LANES, load(array, item * N_LANES) + lanes)


@kernel
def eliminate(
    matrix: Floats, n_columns: int, n_pivots: int, first: int, precisions: Floats, factor: Floats
) -> None:
    """Move the first rows of an upper triangle into `factor`, as the coefficients from `first`."""
    for i in range(n_columns):
        for j in range(i, n_columns):
            value = get(matrix, i * n_columns + j)
            for pivot in range(min(i, n_pivots)):
                ratio = get(factor, (first + pivot) * n_columns + i)
                value = value - ratio * get(matrix, pivot * n_columns + j)
            put(matrix, i * n_columns + j, value)
        if i < n_pivots:
            row, out = i * n_columns, (first + i) * n_columns
            inverse = spread(1.0) / (get(matrix, row + i) + spread(precisions[first + i]))
            put(factor, out + i, inverse)
            for j in range(i + 1, n_columns):
                put(factor, out + j, get(matrix, row + j) * inverse)
    for item in range(n_pivots * n_columns):
        put(matrix, item, spread(0.0))


@kernel
def add_prior(score: Floats, coefficients: Floats, centres: Floats, precisions: Floats) -> None:
    """Add the gradient of the normal priors' log density to the score."""
    for i in range(len(centres)):
        add_to(score, i, spread(precisions[i]) * (spread(centres[i]) - get(coefficients, i)))


@kernel
def solve(factor: Floats, n_own: int, vector: Floats, lengths: Floats) -> None:
    """Turn a gradient into its Newton step, in place.

    lengths : gets the product of the two, which is the step's squared length in standard errors.
    """
    n_coefficients = len(vector) // N_LANES
    n_columns = len(factor) // len(vector)
    before_pooled, length = n_coefficients - n_columns, spread(0.0)
    for row in range(n_coefficients):
        before = min(row - row % n_own, before_pooled)
        value = get(vector, row)
        for column in range(row - before + 1, n_columns):
            item = column + (before if column < n_own else before_pooled)
            put(vector, item, get(vector, item) - value * get(factor, row * n_columns + column))
        scaled = value * get(factor, row * n_columns + row - before)
        put(vector, row, scaled)
        length = length + value * scaled
    for row in range(n_coefficients - 1, -1, -1):
        before = min(row - row % n_own, before_pooled)
        value = get(vector, row)
        for column in range(row - before + 1, n_columns):
            item = column + (before if column < n_own else before_pooled)
            value = value - get(vector, item) * get(factor, row * n_columns + column)
        put(vector, row, value)
    put(lengths, 0, length)


@kernel
def accelerate(coefficients: Floats, step: Floats, history: Floats, n_earlier: int) -> None:
    """Take a step, corrected by the earlier ones (Walker and Ni 2011, Anderson acceleration).

    The steps are those of a fixed matrix, so they close in on the solution only at a steady rate.
    This finds the mixture of the earlier steps that best cancels the new one, and moves to the same
    mixture of the points that they led to.

    history : (most + 1, 2, n_coefficients) lanes. Row 0 is the last step and where it led. Each
        later row is a change in those two, with the changes of step made orthogonal.
    """
    size = len(step) // N_LANES
    newest, tiny, ridge = 2 * size * n_earlier, spread(1e-200), spread(_RIDGE)
    for i in range(size):
        target = get(coefficients, i) + get(step, i)
        put(history, newest + i, get(step, i) - get(history, i))
        put(history, newest + size + i, target - get(history, size + i))
        put(history, i, get(step, i))
        put(history, size + i, target)
        put(coefficients, i, target)
    for row in range(2 * size, newest + 1, 2 * size):
        squares = with_newest = with_step = of_newest = of_step = tiny
        for i in range(size):
            change, latest, own = get(history, row + i), get(history, newest + i), get(step, i)
            squares = squares + change * change
            with_newest, of_newest = with_newest + change * latest, of_newest + latest * latest
            with_step, of_step = with_step + change * own, of_step + own * own
        overlap = with_newest / (squares + ridge * of_newest)
        share = with_step / (squares + ridge * of_step)
        for i in range(size):
            put(coefficients, i, get(coefficients, i) - share * get(history, row + size + i))
        for i in range(2 * size if row < newest else 0):
            put(history, newest + i, get(history, newest + i) - overlap * get(history, row + i))
