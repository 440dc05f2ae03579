"""How comparisons with one control are correlated."""

import numpy as np

from tiltwise.inference.arrays import Floats


def correlation_of(covariance: Floats) -> Floats:
    spreads = np.sqrt(np.diag(covariance))
    return np.asarray(covariance / np.outer(spreads, spreads))
