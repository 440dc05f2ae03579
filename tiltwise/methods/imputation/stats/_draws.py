"""The inner loops of imputation. Random numbers are passed in."""

from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import inlined, vector_kernel


class Patterns(NamedTuple):
    """Subjects in G groups, each with the same known visits and the same covariance matrix."""

    visits: Integers  # (G, K) the known visits, then the others
    n_known: Integers  # (G,)
    matrix: Integers  # (G,) which covariance matrix
    starts: Integers  # (G + 1,) where each group begins in `rows`
    rows: Integers  # subjects, group after group
    first_noise: Integers  # by subject: where its normal deviates begin


@inlined
def factorise(matrix: Floats, size: int) -> None:
    """Replace the lower triangle of the leading block by its Cholesky factor."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = np.sqrt(rest) if i == j else rest / matrix[j, j]


@inlined
def solve_lower(factor: Floats, size: int, vector: Floats) -> None:
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest / factor[i, i]


@inlined
def solve_upper(factor: Floats, size: int, vector: Floats) -> None:
    """Solve with the transpose of a lower triangular factor."""
    for i in range(size - 1, -1, -1):
        solution = vector[i] = vector[i] / factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * solution


@inlined
def _factor_group(covariances: Floats, patterns: Patterns, g: int, factor: Floats) -> None:
    """The Cholesky factor of a group's covariance matrix, with its known visits first."""
    visits, matrix = patterns.visits, patterns.matrix[g]
    for i in range(len(factor)):
        for j in range(i + 1):
            factor[i, j] = covariances[matrix, visits[g, i], visits[g, j]]
    factorise(factor, len(factor))


@inlined
def _fill(residuals: Floats, covariances: Floats, patterns: Patterns, noise: Floats) -> None:
    """Draw the unknown residuals (n, K) given the known ones; with zero noise, give their means.

    Residuals are L u, for the Cholesky factor L and independent standard normal u. The known ones
    determine the first entries of u, and the noise supplies the rest.
    """
    n_visits, visits = residuals.shape[1], patterns.visits
    factor, deviates = np.zeros((n_visits, n_visits)), np.zeros(n_visits)
    for g in range(len(visits)):
        n_known = patterns.n_known[g]
        if n_known == n_visits:
            continue
        _factor_group(covariances, patterns, g, factor)
        for place in range(patterns.starts[g], patterns.starts[g + 1]):
            row = patterns.rows[place]
            for i in range(n_visits):
                explained = 0.0
                for k in range(i):
                    explained += factor[i, k] * deviates[k]
                if i < n_known:
                    deviates[i] = (residuals[row, visits[g, i]] - explained) / factor[i, i]
                else:
                    deviates[i] = noise[patterns.first_noise[row] + i - n_known]
                    residuals[row, visits[g, i]] = explained + factor[i, i] * deviates[i]


@vector_kernel
def fill(residuals: Floats, covariances: Floats, patterns: Patterns, noise: Floats) -> None:
    """`_fill`, for each draw on the first axis."""
    for d in range(len(residuals)):
        _fill(residuals[d], covariances[d], patterns, noise[d])
