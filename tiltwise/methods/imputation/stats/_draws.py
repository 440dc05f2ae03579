"""The inner loops of imputation and of the Gibbs sampler. Random numbers are passed in."""

from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import inlined, kernel


class Patterns(NamedTuple):
    """Subjects in G groups, each with the same known visits and the same covariance matrix."""

    visits: Integers  # (G, K) the known visits, then the others
    n_known: Integers  # (G,)
    matrix: Integers  # (G,) which covariance matrix
    starts: Integers  # (G + 1,) where each group begins in `rows`
    rows: Integers  # subjects, group after group
    first_noise: Integers  # by subject: where its normal deviates begin


class Chain(NamedTuple):
    """What the Gibbs sampler holds fixed. `entry` and `multiple` are those of `MeanModel`."""

    outcomes: Floats  # (n, K)
    regressors: Floats  # (n, q)
    entry: Integers
    multiple: Floats
    zz: Floats  # (G, q, q)
    zy: Floats  # (G, q, K)
    yy: Floats  # (G, K, K)
    prior_scales: Floats  # (n_blocks, K, K)


class Deviates(NamedTuple):
    """The random numbers of some rounds. The first axis is the round."""

    beta: Floats  # normal
    outcomes: Floats  # normal
    bartlett: Floats  # (rounds, n_blocks, K, K): the Bartlett factor of a standard Wishart matrix


@inlined
def _factor(matrix: Floats, size: int) -> None:
    """Replace the lower triangle of the leading block by its Cholesky factor."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = np.sqrt(rest) if i == j else rest / matrix[j, j]


@inlined
def _solve_lower(factor: Floats, size: int, vector: Floats) -> None:
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest / factor[i, i]


@inlined
def _solve_upper(factor: Floats, size: int, vector: Floats) -> None:
    """Solve with the transpose of a lower triangular factor."""
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for k in range(i + 1, size):
            rest -= factor[k, i] * vector[k]
        vector[i] = rest / factor[i, i]


@inlined
def _factor_group(covariances: Floats, patterns: Patterns, g: int, factor: Floats) -> None:
    """The Cholesky factor of a group's covariance matrix, with its known visits first."""
    visits, matrix = patterns.visits, patterns.matrix[g]
    for i in range(len(factor)):
        for j in range(i + 1):
            factor[i, j] = covariances[matrix, visits[g, i], visits[g, j]]
    _factor(factor, len(factor))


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


@kernel
def fill(residuals: Floats, covariances: Floats, patterns: Patterns, noise: Floats) -> None:
    """`_fill`, for each draw on the first axis."""
    for d in range(len(residuals)):
        _fill(residuals[d], covariances[d], patterns, noise[d])


@inlined
def _draw_beta(
    chain: Chain, patterns: Patterns, covariances: Floats, noise: Floats, beta: Floats
) -> None:
    """Draw from N(F sum X'Wy, F), where F is the inverse of the sum of X'WX over the fit data."""
    n_regressors, n_visits = chain.entry.shape
    entry, multiple, zz, zy, visits = (
        chain.entry,
        chain.multiple,
        chain.zz,
        chain.zy,
        patterns.visits,
    )
    factor, column = np.zeros((n_visits, n_visits)), np.zeros(n_visits)
    weights = np.zeros(n_visits * n_visits)
    kronecker = np.zeros((n_regressors, n_regressors, n_visits * n_visits))
    for term in range(len(beta)):
        beta[term] = 0.0
    for g in range(len(visits)):
        n_known = patterns.n_known[g]
        _factor_group(covariances, patterns, g, factor)
        for ij in range(len(weights)):
            weights[ij] = 0.0
        for i in range(n_known):
            for j in range(n_known):
                column[j] = 1.0 if i == j else 0.0
            _solve_lower(factor, n_known, column)
            _solve_upper(factor, n_known, column)
            visit = visits[g, i]
            for j in range(n_known):
                weights[visit * n_visits + visits[g, j]] = column[j]
            for r in range(n_regressors):
                total = 0.0
                for j in range(n_known):
                    total += column[j] * zy[g, r, visits[g, j]]
                beta[entry[r, visit]] += multiple[r, visit] * total
        for r in range(n_regressors):
            for s in range(r + 1):
                product = zz[g, r, s]
                if product != 0:
                    for ij in range(len(weights)):
                        kronecker[r, s, ij] += product * weights[ij]
    precision = np.zeros((len(beta), len(beta)))
    for r in range(n_regressors):
        for s in range(n_regressors):
            high, low = (r, s) if r > s else (s, r)
            for i in range(n_visits):
                for j in range(n_visits):
                    summed = kronecker[high, low, i * n_visits + j]
                    precision[entry[r, i], entry[s, j]] += multiple[r, i] * multiple[s, j] * summed
    _factor(precision, len(beta))
    _solve_lower(precision, len(beta), beta)
    for term in range(len(beta)):
        beta[term] += noise[term]
    _solve_upper(precision, len(beta), beta)


@inlined
def _add_complete(chain: Chain, g: int, coefficients: Floats, squares: Floats) -> None:
    """Add the sum of r r' over a group with nothing unknown, from its cross-products alone."""
    n_visits, n_regressors = coefficients.shape
    zz, zy, yy = chain.zz, chain.zy, chain.yy
    for i in range(n_visits):
        for j in range(i + 1):
            squares[i, j] += yy[g, i, j]
        for r in range(n_regressors):
            zr = zy[g, r, i]
            for s in range(n_regressors):
                zr -= zz[g, r, s] * coefficients[i, s]
            for j in range(i + 1):
                squares[i, j] -= zr * coefficients[j, r] + coefficients[i, r] * zy[g, r, j]


@inlined
def _draw_covariances(
    chain: Chain,
    patterns: Patterns,
    coefficients: Floats,
    residuals: Floats,
    bartlett: Floats,
    covariances: Floats,
) -> None:
    """Draw from the inverse Wishart law whose scale is the prior's plus the sum of r r'.

    With that scale U U' and the Bartlett factor A, the draw is (U inv(A)') (U inv(A)')'.
    """
    n_visits, rows, starts = residuals.shape[1], patterns.rows, patterns.starts
    for block in range(len(covariances)):
        root = np.zeros((n_visits, n_visits))
        for g in range(len(patterns.matrix)):
            if patterns.matrix[g] == block and patterns.n_known[g] == n_visits:
                _add_complete(chain, g, coefficients, root)
            elif patterns.matrix[g] == block:
                for place in range(starts[g], starts[g + 1]):
                    row = rows[place]
                    for i in range(n_visits):
                        for j in range(i + 1):
                            root[i, j] += residuals[row, i] * residuals[row, j]
        for i in range(n_visits):
            for j in range(i + 1):
                root[i, j] += chain.prior_scales[block, i, j]
        _factor(root, n_visits)
        for i in range(n_visits):
            _solve_lower(bartlett[block], n_visits, root[i])
            for j in range(i + 1):
                total = 0.0
                for k in range(n_visits):
                    total += root[i, k] * root[j, k]
                covariances[block, i, j] = covariances[block, j, i] = total


@kernel
def advance(
    chain: Chain, patterns: Patterns, deviates: Deviates, betas: Floats, covariances: Floats
) -> None:
    """Run the rounds that `deviates` is for, and keep evenly spaced ones, the last among them.

    betas : (n_kept, n_terms). covariances : (n_kept, n_blocks, K, K). Both are overwritten, and
    the last of the covariances is where the chain starts.
    """
    outcomes, regressors, rows, starts = (
        chain.outcomes,
        chain.regressors,
        patterns.rows,
        patterns.starts,
    )
    n_regressors, n_visits = chain.entry.shape
    residuals, coefficients = np.zeros(outcomes.shape), np.zeros((n_visits, n_regressors))
    thinning, current = len(deviates.beta) // len(betas), covariances[-1]
    for turn in range(len(deviates.beta)):
        beta = betas[turn // thinning]
        _draw_beta(chain, patterns, current, deviates.beta[turn], beta)
        for k in range(n_visits):
            for r in range(n_regressors):
                coefficients[k, r] = chain.multiple[r, k] * beta[chain.entry[r, k]]
        for g in range(len(patterns.n_known)):
            if patterns.n_known[g] == n_visits:
                continue
            for place in range(starts[g], starts[g + 1]):
                row = rows[place]
                for k in range(n_visits):
                    rest = outcomes[row, k]
                    for r in range(n_regressors):
                        rest -= regressors[row, r] * coefficients[k, r]
                    residuals[row, k] = rest
        _fill(residuals, current, patterns, deviates.outcomes[turn])
        current = covariances[turn // thinning]
        _draw_covariances(
            chain, patterns, coefficients, residuals, deviates.bartlett[turn], current
        )
