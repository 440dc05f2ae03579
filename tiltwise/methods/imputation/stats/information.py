"""Derivatives of the likelihood by the covariance, and what the MMRM's inference makes of them.

The symbols are those of docs/imputation.md, "The model": W is a group's inverse covariance, F the
covariance of beta, D_j a direction of the covariance matrix, and P_j the sum of X'W D_j W X.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, cho_solve

from tiltwise.inference.arrays import Floats
from tiltwise.inference.errors import FitError
from tiltwise.methods.imputation.stats.directions import directions_of
from tiltwise.methods.imputation.stats.likelihood import Likelihood, Moments, Point
from tiltwise.methods.imputation.stats.structures import Structure, packed_places

_LEAST_PIVOT = 1e-8
_MOST_VALUES = 2**20  # of the P_j that are unpacked at once


def solved(information: Floats, right: Floats) -> Floats | None:
    """The inverse of `information` times `right`. None unless it is clearly positive definite."""
    try:
        factor = np.linalg.cholesky(information)
    except np.linalg.LinAlgError:
        return None
    if not np.diag(factor).min() ** 2 > _LEAST_PIVOT:
        return None
    return np.asarray(cho_solve((factor.T, False), right, check_finite=False))


class Information:
    """At one point of one sample, in the `directions` of each block's matrix in turn.

    is_rough : do without the P_j, which cost most with many visits. The second derivatives are
        then right for complete data and near for others, which is enough to find the optimum.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        moments: Moments,
        structure: Structure,
        parameters: Floats,
        point: Point,
        *,
        is_rough: bool = False,
    ) -> None:
        self._likelihood, self._moments, self._point = likelihood, moments, point
        self._structure, self._parameters, self._is_rough = structure, parameters, is_rough
        self.beta_covariance: Floats = point.beta_covariance[0]
        roots, starts = np.linalg.cholesky(structure.matrix(parameters)), likelihood.starts
        self._blocks = [
            (directions_of(structure, own, root), slice(starts[block], starts[block + 1]))
            for block, (own, root) in enumerate(zip(parameters, roots, strict=True))
        ]
        roots = roots[likelihood.block]
        self._sides = roots.swapaxes(1, 2) @ self._by_group(point.weights)  # L'W
        self._weights = self._sides @ roots

        def whitened(squares: Floats) -> Floats:
            return self._sides @ squares @ self._sides.swapaxes(1, 2)

        crossed = likelihood.fitted_by_outcome(moments, point.beta)[0].transpose(2, 0, 1)
        outer = np.outer(point.beta, point.beta)[None]
        squares = self._by_group(moments.yy + likelihood.mean_squares(moments.zz, outer))
        spread = point.beta_covariance * likelihood.is_restricted
        self._residuals = whitened(squares - crossed - crossed.swapaxes(1, 2))
        self._leverages = whitened(self._by_group(likelihood.mean_squares(moments.zz, spread)))
        self._counted = moments.counts[0, :, None, None] * self._weights

    def _by_group(self, packed: Floats) -> Floats:
        """(G, K, K) from (1, K(K+1)/2, G)."""
        return np.ascontiguousarray(packed[0].T).take(self._likelihood.places, axis=1)

    def moves(self, steps: Floats) -> Floats:
        """How the parameters, block after block, change for steps in the directions (last axis)."""
        parts = zip(self._blocks, np.split(steps, len(self._blocks), axis=-1), strict=True)
        return np.concatenate([own.moves(part) for (own, _), part in parts], axis=-1)

    @cached_property
    def gradient(self) -> Floats:
        halves = (self._counted - self._residuals - self._leverages) / 2
        return np.concatenate([own.inner(halves[rows].sum(axis=0)) for own, rows in self._blocks])

    @property
    def expected(self) -> Floats:
        return self._traces(self._expected_factors) + self._slope_products

    @cached_property
    def observed(self) -> Floats:
        likelihood, moments, point = self._likelihood, self._moments, self._point
        zz = moments.zz[0][likelihood.z_places].transpose(2, 0, 1)
        zr = moments.zy[0].transpose(2, 0, 1) - zz @ likelihood.mean.coefficients(point.beta[0])
        zrw, scores = zr @ self._sides.swapaxes(1, 2), []
        for own, rows in self._blocks:
            products = np.tensordot(zrw[rows], self._sides[rows], (0, 0)).transpose(0, 3, 1, 2)
            scores.append(own.inner(products).reshape(likelihood.mean.entry.size, -1))
        u = np.hstack(scores).T @ likelihood.mean.link  # each sum of X'W D_j W r
        observed = self._traces(self._residuals - self._expected_factors)
        observed -= u @ self.beta_covariance @ u.T + self._slope_products
        curvatures = map(self._structure.curvature, self._parameters, point.gradient[0])
        return np.asarray(observed + block_diag(*curvatures))

    @property
    def _expected_factors(self) -> Floats:
        # With complete data the products of the slopes give back just half of the leverages' part.
        return np.asarray(self._counted / 2 - self._leverages * (0.5 if self._is_rough else 1.0))

    def _traces(self, factors: Floats) -> Floats:
        blocks = (own.traces(factors[rows], self._weights[rows]) for own, rows in self._blocks)
        return np.asarray(block_diag(*blocks))

    @cached_property
    def _slope_products(self) -> Floats | float:
        """Each tr(F P_j F P_l) / 2, which only the restricted likelihood has."""
        if self._is_rough or not self._likelihood.is_restricted:
            return 0.0
        return self._slopes @ self._slopes.T / 2

    @cached_property
    def _root(self) -> Floats:
        """R, with F = R R'."""
        return np.asarray(np.linalg.cholesky(self.beta_covariance), dtype=np.float64)

    @cached_property
    def _slopes(self) -> Floats:
        """Each R'P_j R, packed so that the product of two rows is the trace of their product."""
        likelihood, root, done = self._likelihood, self._root, 0
        slopes = np.empty((self._parameters.size, len(root) * (len(root) + 1) // 2))
        for own, rows in self._blocks:
            for sums in own.sandwiches(self._sides[rows], self._moments.zz[0, :, rows]):
                some = likelihood.by_terms(_lower(sums))
                slopes[done : done + len(some)] = _packed(root.T @ some @ root)
                done += len(some)
        return slopes

    @cached_property
    def covariance(self) -> Floats:
        """Of the estimated covariance matrices, in the directions: the inverse information."""
        inverse = solved(self.observed, np.eye(self._parameters.size))
        if inverse is None:
            raise FitError("the likelihood has no clear maximum")
        return inverse

    @np.errstate(invalid="ignore")
    def degrees_of_freedom(self, contrasts: Floats) -> Floats:
        """Satterthwaite's, of (m, n_terms) contrasts. NaN for one that is all zero."""
        spread = contrasts @ self._root
        slopes = _packed(spread[:, :, None] * spread[:, None, :]) @ self._slopes.T
        variances = (spread**2).sum(axis=1)
        return np.asarray(2 * variances**2 / (slopes @ self.covariance * slopes).sum(axis=1))

    def adjusted_covariance(self, parameter_covariance: Floats | None = None) -> Floats:
        """Kenward and Roger's (1997) covariance of beta, without the second derivatives of S."""
        shares, root, n_own = self.covariance, self._root, self._parameters.shape[1]
        if parameter_covariance is not None:
            to_directions = np.linalg.inv(self.moves(np.eye(len(shares))))
            shares = to_directions.T @ parameter_covariance @ to_directions
        middles = np.empty_like(self._weights)
        for block, (own, rows) in enumerate(self._blocks):
            places = slice(block * n_own, (block + 1) * n_own)
            middles[rows] = own.mixtures(shares[places, places], self._weights[rows])
        middles = _lower(self._sides.swapaxes(1, 2) @ middles @ self._sides).T
        excess = root.T @ self._likelihood.cross_products(self._moments.zz, middles)[0] @ root
        # With shares = C C', the sum of shares[j, l] P_j F P_l is one of squares.
        factor, step = np.linalg.cholesky(shares), max(1, _MOST_VALUES // root.size)
        for first in range(0, len(shares), step):
            mixed = factor[first:, first : first + step].T @ self._slopes[first:]
            mixed = _unpacked(mixed, len(root))
            excess -= mixed.T @ mixed
        return np.asarray(self.beta_covariance + 2 * root @ excess @ root.T)


def _lower(matrices: Floats) -> Floats:
    """The lower triangles of matrices on the last two axes."""
    places = np.flatnonzero(np.tri(matrices.shape[-1], dtype=bool))
    return matrices.reshape(*matrices.shape[:-2], -1).take(places, axis=-1)


def _stretch(size: int) -> Floats:
    """An entry off the diagonal stands for two."""
    return np.where(_lower(np.eye(size)), 1.0, np.sqrt(2))


def _packed(matrices: Floats) -> Floats:
    return _lower(matrices) * _stretch(matrices.shape[-1])


def _unpacked(packed: Floats, size: int) -> Floats:
    """The matrices one above another."""
    return (packed / _stretch(size)).take(packed_places(size), axis=1).reshape(-1, size)
