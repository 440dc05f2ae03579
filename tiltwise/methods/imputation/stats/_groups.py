"""The inner loops of the restricted likelihood.

Subjects with the same fitted visits form a group. The group is the last axis of every array, so
that each loop works on several groups in one instruction. A symmetric matrix is stored as its
lower triangle, and `places` gives each entry's place in it.
"""

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import kernel, vector_kernel


@kernel
def invert(matrices: Floats, least_pivot: float) -> Floats:
    """Invert (D, m, m) symmetric matrices in place by Gauss-Jordan, and return log determinants.

    That of a matrix with a pivot not above `least_pivot` is NaN, and its inverse means nothing.
    """
    size = matrices.shape[1]
    log_determinants, row = np.zeros(len(matrices)), np.zeros(size)
    for d in range(len(matrices)):
        for k in range(size):
            pivot = matrices[d, k, k]
            if not pivot > least_pivot:
                log_determinants[d] = np.nan
                break
            log_determinants[d] += np.log(pivot)
            matrices[d, k, k] = 1.0
            for j in range(size):
                row[j] = matrices[d, k, j] / pivot
            for i in range(size):
                factor = matrices[d, i, k]
                if factor == 0:  # as most are, if there are many arms
                    continue
                matrices[d, i, k] = 0.0
                for j in range(size):
                    matrices[d, i, j] -= factor * row[j]
            for j in range(size):
                matrices[d, k, j] = row[j]
    return log_determinants


@vector_kernel
def weigh(
    covariances: Floats, block: Integers, fitted: Floats, places: Integers, weights: Floats
) -> Floats:
    """Fill `weights` (D, K(K+1)/2, G) with each group's W, and return (D, G) determinants.

    W is the inverse of the group's covariance on its fitted visits, padded with zeros. Visits that
    are not `fitted` (K, G) get the identity's rows, and all are swept (Goodnight 1979).
    """
    n_visits, n_groups = fitted.shape
    determinants = np.zeros((len(weights), n_groups))
    column, scaled = np.zeros((n_visits, n_groups)), np.zeros((n_visits, n_groups))
    inverse = np.zeros(n_groups)
    for d in range(len(weights)):
        for i in range(n_visits):
            for j in range(i + 1):
                ij, unit = places[i, j], 1.0 if i == j else 0.0
                for g in range(n_groups):
                    both = fitted[i, g] * fitted[j, g]
                    weights[d, ij, g] = both * covariances[d, block[g], i, j] + (1 - both) * unit
        for g in range(n_groups):
            determinants[d, g] = 1.0
        for k in range(n_visits):
            kk = places[k, k]
            for g in range(n_groups):
                determinants[d, g] *= weights[d, kk, g]
                inverse[g] = 1 / weights[d, kk, g]
            for i in range(n_visits):
                ik = places[i, k]
                for g in range(n_groups):
                    column[i, g] = weights[d, ik, g]
                    scaled[i, g] = weights[d, ik, g] * inverse[g]
                    weights[d, ik, g] = scaled[i, g]
            for i in range(n_visits):
                for j in range(i + 1):
                    if i != k and j != k:
                        ij = places[i, j]
                        for g in range(n_groups):
                            weights[d, ij, g] -= column[i, g] * scaled[j, g]
            for g in range(n_groups):
                weights[d, kk, g] = -inverse[g]
        for i in range(n_visits):
            for j in range(i + 1):
                ij = places[i, j]
                for g in range(n_groups):
                    weights[d, ij, g] *= -fitted[i, g] * fitted[j, g]
    return determinants


@vector_kernel
def weighted_outcomes(weights: Floats, zy: Floats, places: Integers) -> Floats:
    """(D, q, K): the sum over groups of (sum z y') W, given those sums as `zy` (D, q, K, G)."""
    n_draws, n_regressors, n_visits, n_groups = zy.shape
    totals = np.zeros((n_draws, n_regressors, n_visits))
    for d in range(n_draws):
        for i in range(n_visits):
            for j in range(n_visits):
                ij = places[i, j]
                for r in range(n_regressors):
                    total = 0.0
                    for g in range(n_groups):
                        total += weights[d, ij, g] * zy[d, r, j, g]
                    totals[d, r, i] += total
    return totals


@vector_kernel
def sandwiches(
    weights: Floats, squares: Floats, crossed: Floats, places: Integers, starts: Integers
) -> Floats:
    """(D, n_blocks, K, K): the sum of W (squares - crossed - crossed') W over each block's groups.

    squares : (D, K(K+1)/2, G), which is overwritten. crossed : (D, K, K, G).
    starts : each block's first group, and then G.
    """
    n_draws, n_visits, _, n_groups = crossed.shape
    totals = np.zeros((n_draws, len(starts) - 1, n_visits, n_visits))
    row = np.zeros((n_visits, n_groups))
    for d in range(n_draws):
        for i in range(n_visits):
            for j in range(i + 1):
                ij = places[i, j]
                for g in range(n_groups):
                    squares[d, ij, g] -= crossed[d, i, j, g] + crossed[d, j, i, g]
        for i in range(n_visits):
            for j in range(n_visits):
                for g in range(n_groups):
                    row[j, g] = 0.0
                for k in range(n_visits):
                    ik, kj = places[i, k], places[k, j]
                    for g in range(n_groups):
                        row[j, g] += weights[d, ik, g] * squares[d, kj, g]
            for block in range(len(starts) - 1):
                # Unsigned indices need no check for wrapping round, which would stop vectorising.
                first, stop = np.uint64(starts[block]), np.uint64(starts[block + 1])
                for j in range(i + 1):
                    total = 0.0
                    for k in range(n_visits):
                        kj = places[k, j]
                        for own in range(first, stop):
                            total += row[k, own] * weights[d, kj, own]
                    totals[d, block, i, j] = totals[d, block, j, i] = total
    return totals
