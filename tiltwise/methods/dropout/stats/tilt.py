"""The tilt function rho, and the weights exp(alpha * rho) that turn stayers into leavers.

See docs/dropout.md, "Choosing rho and the alphas".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from tiltwise.inference.arrays import Floats

Rho = Callable[[Floats], Floats]


def table_rho(y: Sequence[float], rho: Sequence[float]) -> Rho:
    knots, heights = np.array(y, dtype=np.float64), np.array(rho, dtype=np.float64) - rho[0]
    return lambda values: np.interp(values, knots, heights)


def beta_rho(lower: float, upper: float, a: float = 1.0, b: float = 1.0) -> Rho:
    """The beta distribution function between the bounds. The default shape is a straight line."""
    return lambda values: betainc(a, b, (values - lower) / (upper - lower))


@dataclass(frozen=True, eq=False)
class Tilt:
    rho: Rho
    alphas: Floats

    def weights(self, values: Floats) -> Floats:
        """(n_values, n_alphas), scaled to at most 1 so that none overflows. The scale cancels."""
        logs = np.multiply.outer(self.rho(values), self.alphas)
        weights: Floats = np.exp(logs - logs.max(axis=0))
        return weights
