"""A subject's lasting trait u: a standard normal number that adds u (sigma + ...) to the log odds.

See docs/binary-benchmarks.md, "The chain".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats._machine import N_LANES
from tiltwise.methods.binary.stats.benchmarks.regression import Term, Terms, time_of
from tiltwise.methods.binary.stats.priors import NARROW

N_NODES = 16
FIRST_SIGMA = 1.0  # where a climb starts, since at 0 the likelihood has no slope in sigma
_SIGMA_SD = 2.6
_WIDEST_NODE, _CROWDING = 4.0, 2.0


@dataclass(frozen=True)
class Trait:
    """n_nodes : the values of u that are summed over, a multiple of 8. With 0 there is no trait."""

    n_nodes: int = N_NODES

    @cached_property
    def law(self) -> tuple[Floats, Floats]:
        """The nodes and their weights, by the trapezoid rule on a scale that crowds the middle.

        A subject with both outcomes has a narrow posterior there, which the evenly spread nodes
        of Gauss and Hermite step over.
        """
        if not self.n_nodes:
            return np.zeros(N_LANES), np.full(N_LANES, 1 / N_LANES)
        steps = np.linspace(-_CROWDING, _CROWDING, self.n_nodes)
        nodes = _WIDEST_NODE * np.sinh(steps) / np.sinh(_CROWDING)
        weights = np.cosh(steps) * np.exp(-(nodes**2) / 2)
        return nodes, weights / weights.sum()

    def terms(self, n_visits: int) -> Terms:
        """A row for each node. Sigma is the first coefficient, if there is a trait."""
        nodes, first = self.law[0], np.arange(n_visits)[:, None] == 0
        terms: list[Term] = [(nodes, _SIGMA_SD), (nodes * first, NARROW)]
        terms += [(nodes * time_of(n_visits), NARROW)]
        return Terms((n_visits, len(nodes)), terms if self.n_nodes else [])


NO_TRAIT = Trait(0)
