"""The rounds of the Gibbs sampler. Random numbers are passed in.

No group of subjects needs a factorisation of its own. Call v a *standardiser* if v'r, for a
subject's residuals r, is one visit's residual given some others, in units of its standard
deviation. Each visit has one given all earlier visits. Each gap has one given the fit data and
the earlier gaps. A subject's W is then the sum of v v' over the visits up to the last one fitted,
less that over the gaps. And an unknown value is drawn by making its v'r a normal deviate.
"""

from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import inlined, vector_kernel
from tiltwise.methods.imputation.stats._draws import factorise, solve_lower, solve_upper


class Chain(NamedTuple):
    """What the sampler holds fixed. Standardisers are those of each block's visits, then of gaps.

    `zz` and `zy` are sums over the subjects whose W has each standardiser, negated for a gap.
    """

    outcomes: Floats  # (n, K), block after block
    regressors: Floats  # (n, q)
    starts: Integers  # each block's first subject, and then n
    entry: Integers  # as in `MeanModel`
    multiple: Floats
    gaps: Integers  # rows of: block, last visit fitted, visit, and the group's later gaps
    unknown: Integers  # rows of: subject, visit, standardiser
    pairs: Integers  # rows of two regressors whose product is not always 0
    zz: Floats  # (n_standardisers, n_pairs)
    zy: Floats  # (n_standardisers, q, K)
    prior_scales: Floats  # (n_blocks, K, K)


class Deviates(NamedTuple):
    """The random numbers of some rounds. The first axis is the round."""

    beta: Floats  # normal
    outcomes: Floats  # normal
    bartlett: Floats  # (rounds, n_blocks, K, K): the Bartlett factor of a standard Wishart matrix


@inlined
def _standardise(gaps: Integers, covariances: Floats, vectors: Floats, inverses: Floats) -> None:
    """Fill `vectors`. `inverses` (n_blocks, K, K, K) gets that of each leading part of a matrix."""
    n_blocks, n_visits, _ = covariances.shape
    for block in range(n_blocks):
        factor = covariances[block].copy()
        factorise(factor, n_visits)
        for k in range(n_visits):
            vector = vectors[block * n_visits + k]
            for i in range(n_visits):
                vector[i] = 1.0 if i == k else 0.0
            solve_upper(factor, k + 1, vector)
            for i in range(k + 1):
                for j in range(k + 1):
                    before = inverses[block, k - 1, i, j] if k else 0.0
                    inverses[block, k, i, j] = before + vector[i] * vector[j]
    for gap in range(len(gaps)):
        row, visit = n_blocks * n_visits + gap, gaps[gap, 2]
        for i in range(n_visits):
            vectors[row, i] = inverses[gaps[gap, 0], gaps[gap, 1], visit, i]
        for later in range(row - gaps[gap, 3], row):  # a group's gaps are listed from its last
            share = vectors[later, visit]
            for i in range(n_visits):
                vectors[row, i] -= share * vectors[later, i]
        scale = 1 / np.sqrt(vectors[row, visit])
        for i in range(n_visits):
            vectors[row, i] *= scale


@inlined
def _draw_beta(chain: Chain, vectors: Floats, weighted: Floats, noise: Floats) -> Floats:
    """Draw from N(F sum X'Wy, F), where F is the inverse of the sum of X'WX over the fit data."""
    entry, multiple, pairs, zz, zy = chain.entry, chain.multiple, chain.pairs, chain.zz, chain.zy
    n_regressors, n_visits = entry.shape
    zwy = np.zeros((n_regressors, n_visits))
    for v in range(len(vectors)):
        for r in range(n_regressors):
            total = 0.0
            for k in range(n_visits):
                total += zy[v, r, k] * vectors[v, k]
            for k in range(n_visits):
                zwy[r, k] += total * vectors[v, k]
        for pair in range(len(pairs)):
            for k in range(n_visits):
                weighted[v, pair, k] = zz[v, pair] * vectors[v, k]
    zzw = np.dot(weighted.reshape(len(vectors), -1).T, vectors)
    beta, precision = np.zeros(len(noise)), np.zeros((len(noise), len(noise)))
    for i in range(n_visits):
        for r in range(n_regressors):
            beta[entry[r, i]] += multiple[r, i] * zwy[r, i]
        for pair in range(len(pairs)):
            r, s = pairs[pair, 0], pairs[pair, 1]
            for j in range(n_visits):
                term = multiple[r, i] * multiple[s, j] * zzw[pair * n_visits + i, j]
                precision[entry[r, i], entry[s, j]] += term
                if r != s:
                    precision[entry[s, j], entry[r, i]] += term
    factorise(precision, len(beta))
    solve_lower(precision, len(beta), beta)
    for place in range(len(beta)):
        beta[place] += noise[place]
    solve_upper(precision, len(beta), beta)
    return beta


@inlined
def _draw_residuals(chain: Chain, vectors: Floats, beta: Floats, noise: Floats) -> Floats:
    """(n, K): those of the fit data, and draws of the others given those."""
    outcomes, unknown = chain.outcomes, chain.unknown
    n_regressors, n_visits = chain.entry.shape
    coefficients = np.zeros((n_regressors, n_visits))
    for r in range(n_regressors):
        for k in range(n_visits):
            coefficients[r, k] = chain.multiple[r, k] * beta[chain.entry[r, k]]
    residuals: Floats = np.dot(chain.regressors, coefficients)
    for row in range(len(residuals)):
        for k in range(n_visits):
            residuals[row, k] = outcomes[row, k] - residuals[row, k]
    for place in range(len(unknown)):
        row, visit, v = unknown[place, 0], unknown[place, 1], unknown[place, 2]
        rest = noise[place]
        for k in range(n_visits):
            rest -= vectors[v, k] * residuals[row, k]
        residuals[row, visit] += rest / vectors[v, visit]
    return residuals


@inlined
def _draw_covariance(residuals: Floats, prior_scale: Floats, bartlett: Floats, out: Floats) -> None:
    """Draw from the inverse Wishart law whose scale is the prior's plus the sum of r r'.

    With that scale U U' and the Bartlett factor A, the draw is (U inv(A)') (U inv(A)')'.
    """
    n_visits, root = len(out), np.dot(residuals.T, residuals)
    for i in range(n_visits):
        for j in range(n_visits):
            root[i, j] = root[i, j] + prior_scale[i, j] if j <= i else 0.0
    factorise(root, n_visits)
    for i in range(n_visits):
        solve_lower(bartlett, n_visits, root[i])
    np.dot(root, root.T, out)


@vector_kernel
def advance(chain: Chain, deviates: Deviates, betas: Floats, covariances: Floats) -> None:
    """Run the rounds that `deviates` is for, and keep evenly spaced ones, the last among them.

    betas : (n_kept, n_terms). covariances : (n_kept, n_blocks, K, K). Both are overwritten, and
    the last of the covariances is where the chain starts.
    """
    n_blocks, n_visits, _ = chain.prior_scales.shape
    vectors = np.zeros((len(chain.zz), n_visits))
    weighted = np.zeros((len(chain.zz), len(chain.pairs), n_visits))
    inverses = np.zeros((n_blocks, n_visits, n_visits, n_visits))
    thinning, current = len(deviates.beta) // len(betas), covariances[-1]
    for turn in range(len(deviates.beta)):
        _standardise(chain.gaps, current, vectors, inverses)
        beta = _draw_beta(chain, vectors, weighted, deviates.beta[turn])
        residuals = _draw_residuals(chain, vectors, beta, deviates.outcomes[turn])
        current = covariances[turn // thinning]
        for place in range(len(beta)):
            betas[turn // thinning, place] = beta[place]
        for block in range(n_blocks):
            own = residuals[chain.starts[block] : chain.starts[block + 1]]
            prior_scale, bartlett = chain.prior_scales[block], deviates.bartlett[turn, block]
            _draw_covariance(own, prior_scale, bartlett, current[block])
