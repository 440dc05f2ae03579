"""The directions D_j in which one covariance matrix can move, and the sums over them.

All is in whitened terms: with the matrix S = L L', a move by x_j turns S into L (I + x_j D_j) L'.
The likelihood's derivatives are then of a size however highly the visits are correlated.
Below, stacks of matrices (G, K, K) have one for each group of subjects.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.methods.imputation.stats.structures import Structure, Unstructured, packed_places


class Parameterwise:
    """A direction for each parameter. Each costs a product of matrices for every group."""

    def __init__(self, derivatives: Floats, root: Floats) -> None:
        inverse = np.linalg.inv(root)
        self._directions = inverse @ derivatives @ inverse.T

    def moves(self, steps: Floats) -> Floats:
        """How the parameters change for these steps in the directions, on the last axis."""
        return steps

    def inner(self, matrices: Floats) -> Floats:
        """(..., n_directions): tr(D_j M) for matrices M on the last two axes."""
        return np.tensordot(matrices, self._directions, ([-2, -1], [1, 2]))

    def traces(self, left: Floats, right: Floats) -> Floats:
        """For each j and l, the sum of tr(D_j A D_l B) over two stacks of symmetric A and B."""
        sums = [np.tensordot(left @ one, right, ([0, 2], [0, 1])) for one in self._directions]
        return self.inner(np.array(sums))

    def mixtures(self, shares: Floats, middles: Floats) -> Floats:
        """For each M of a stack, the sum of shares[j, l] D_j M D_l."""
        pairs = zip(self._directions, np.tensordot(shares, self._directions, 1), strict=True)
        return sum((first @ middles @ second for first, second in pairs), np.zeros_like(middles))

    def sandwiches(self, sides: Floats, weights: Floats) -> Iterator[Floats]:
        """Sums of V' D_j V over a stack of V with (m, G) weights: (n_some, m, K, K) at a time."""
        for one in self._directions:
            yield np.tensordot(weights, sides.swapaxes(1, 2) @ one @ sides, 1)[None]


class Entrywise:
    """For an unstructured matrix: D_j has a 1 added at (a, b) and at (b, a), for each b <= a.

    It has the methods of `Parameterwise`. Products with such a D_j only pick rows and columns, so
    each sum over groups is one large product of matrices for all the directions.
    """

    def __init__(self, root: Floats) -> None:
        self._root, self._places = root, packed_places(len(root))
        self._a, self._b = np.tril_indices(len(root))
        self._doubled = 1.0 + np.eye(len(root))

    def moves(self, steps: Floats) -> Floats:
        changes = self._root @ (steps[..., self._places] * self._doubled) @ self._root.T
        return np.asarray(changes[..., self._a, self._b])

    def inner(self, matrices: Floats) -> Floats:
        return np.asarray(matrices[..., self._a, self._b] + matrices[..., self._b, self._a])

    def traces(self, left: Floats, right: Floats) -> Floats:
        products = left[:, self._a, self._b].T @ right[:, self._a, self._b]
        products += products.T.copy()
        first, second = _pairings(len(self._root))
        return np.asarray(products.take(first) + products.take(second))

    def mixtures(self, shares: Floats, middles: Floats) -> Floats:
        flat, mixed = middles.reshape(len(middles), -1), np.empty_like(middles)
        for a, (places, doubled) in enumerate(zip(self._places, self._doubled, strict=True)):
            row = (shares[places] * doubled[:, None])[:, self._places] * self._doubled
            mixed[:, a] = flat @ row.reshape(flat.shape[1], -1)
        return mixed

    def sandwiches(self, sides: Floats, weights: Floats) -> Iterator[Floats]:
        n_groups, size, _ = sides.shape
        rows = sides.reshape(n_groups, -1)
        for a in range(size):
            weighted = (weights.T[:, :, None] * sides[:, None, a]).reshape(n_groups, -1)
            halves = (weighted.T @ rows[:, : (a + 1) * size]).reshape(-1, size, a + 1, size)
            halves = halves.transpose(2, 0, 1, 3)
            yield halves + halves.swapaxes(2, 3)


@lru_cache(maxsize=1)
def _pairings(size: int) -> tuple[Integers, Integers]:
    """For directions (a, b) and (c, d): the flat places of [bc, ad] and [bd, ac] among products."""
    places, (c, d) = packed_places(size), np.tril_indices(size)
    a, b = c[:, None], d[:, None]
    return places[b, c] * len(c) + places[a, d], places[b, d] * len(c) + places[a, c]


def directions_of(
    structure: Structure, parameters: Floats, root: Floats
) -> Parameterwise | Entrywise:
    """At one matrix's parameters, where its Cholesky factor is `root`."""
    if isinstance(structure, Unstructured):
        return Entrywise(root)
    return Parameterwise(structure.derivatives(parameters), root)
