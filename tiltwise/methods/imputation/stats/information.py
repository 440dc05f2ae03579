"""Second derivatives of the restricted likelihood, and the adjustment of Kenward and Roger (1997).

The symbols are those of docs/imputation.md, "The model": W is a group's inverse covariance, F the
covariance of beta, D_j the derivative of the covariance matrix, and P_j the sum of X'W D_j W X.
"""

from collections.abc import Iterator

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.imputation.stats.likelihood import Likelihood, Moments, Point
from tiltwise.methods.imputation.stats.structures import Structure

_MOST_VALUES = 2**18  # of the sandwiches that are held at once


class Information:
    """At one point of one sample. Parameters are numbered block after block.

    expected, observed : (n_parameters, n_parameters)
    slopes : (n_parameters, n_terms, n_terms), the P_j.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        moments: Moments,
        structure: Structure,
        parameters: Floats,
        point: Point,
    ) -> None:
        self._likelihood, self._moments = likelihood, moments
        self._derivatives = structure.derivatives(parameters)
        self._weights = weights = self._by_group(point.weights)
        self.beta_covariance = f = point.beta_covariance[0]

        crossed = likelihood.fitted_by_outcome(moments, point.beta)[0].transpose(2, 0, 1)
        outer = np.outer(point.beta, point.beta)[None]
        residuals = self._by_group(moments.yy + likelihood.mean_squares(moments.zz, outer))
        residuals -= crossed + crossed.swapaxes(1, 2)
        leverages = self._by_group(likelihood.mean_squares(moments.zz, f[None]))
        halves = moments.counts[0, :, None, None] / 2 * np.eye(len(likelihood.places))
        # Each trace below is tr(D_l A W D_j W), with these two as A.
        factors = np.stack([halves - weights @ leverages, weights @ residuals])
        zz = moments.zz[0][likelihood.z_places].transpose(2, 0, 1)
        zr = moments.zy[0].transpose(2, 0, 1) - zz @ likelihood.mean.coefficients(point.beta[0])

        size, n_own = parameters.size, parameters.shape[1]
        traces, slopes, scores = np.zeros((2, size, size)), [], []
        for block, groups, rows, sandwiches in self._sandwiches():
            summed = np.tensordot(factors[:, groups], sandwiches, ([1, 3], [1, 2])).swapaxes(1, 2)
            own = self._derivatives[block].reshape(n_own, -1)
            traces[:, rows, self._places(block)] = summed.reshape(2, len(sandwiches), -1) @ own.T
            slopes.append(self._cross_products(groups, sandwiches))
            scores.append((zr[groups] @ sandwiches).sum(axis=1).reshape(len(sandwiches), -1))
        self.slopes, u = np.concatenate(slopes), np.concatenate(scores) @ likelihood.mean.link
        fp = f @ self.slopes
        self.expected = traces[0] + fp.reshape(size, -1) @ fp.swapaxes(1, 2).reshape(size, -1).T / 2
        self.observed = traces[1] - u @ f @ u.T - self.expected
        for block, own in enumerate(parameters):
            places = self._places(block)
            self.observed[places, places] += structure.curvature(own, point.gradient[0, block])

    def _places(self, block: int) -> slice:
        """Of a block's parameters."""
        n_own = self._derivatives.shape[1]
        return slice(block * n_own, (block + 1) * n_own)

    def _by_group(self, packed: Floats) -> Floats:
        """(G, K, K) from (1, K(K+1)/2, G)."""
        return np.ascontiguousarray(packed[0].T[:, self._likelihood.places])

    def _sandwiches(self) -> Iterator[tuple[int, slice, slice, Floats]]:
        """A block, its groups, some of its parameters, and their (n_some, G, K, K) W D_j W."""
        starts = self._likelihood.starts
        for block, derivatives in enumerate(self._derivatives):
            groups = slice(starts[block], starts[block + 1])
            weights, offset = self._weights[groups], self._places(block).start
            step = max(1, _MOST_VALUES // weights.size)
            for first in range(0, len(derivatives), step):
                some = derivatives[first : first + step, None]
                rows = slice(offset + first, offset + first + len(some))
                yield block, groups, rows, weights @ some @ weights

    def _cross_products(self, groups: slice, middles: Floats) -> Floats:
        """For each of (m, G, K, K) sets of symmetric M, the sum of X' M X over these groups."""
        places = self._likelihood.places
        packed = np.empty((len(middles), places[-1, -1] + 1, middles.shape[1]))
        packed[:, places] = middles.transpose(0, 2, 3, 1)
        return self._likelihood.cross_products(self._moments.zz[..., groups], packed)

    def adjusted_covariance(self, parameter_covariance: Floats) -> Floats:
        """Kenward and Roger's covariance of beta, without the second derivatives of S."""
        f, middles = self.beta_covariance, np.zeros_like(self._weights)
        for block, groups, rows, sandwiches in self._sandwiches():
            shares = parameter_covariance[rows, self._places(block)]
            mixed = np.tensordot(shares, self._derivatives[block], 1)
            middles[groups] += (sandwiches @ mixed[:, None]).sum(axis=0)
        first = self._cross_products(slice(None), (middles @ self._weights)[None])[0]
        second = (self.slopes @ f @ np.tensordot(parameter_covariance, self.slopes, 1)).sum(axis=0)
        return np.asarray(f + 2 * f @ (first - second) @ f)
