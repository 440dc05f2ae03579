"""The normal priors of the penalised logistic models.

See docs/binary-sequential.md, "Intervals".
"""

import numpy as np

from tiltwise.inference.arrays import Floats

# Standard deviations, on the scale of log odds.
INTERCEPT, WIDE, MODERATE, NARROW, BY_VISIT = 10.0, 4.0, 1.5, 0.7, 0.35
_DRAWN_BELOW = 2.5


def drawn_centres(sds: Floats, rng: np.random.Generator) -> Floats:
    """A replicate draws each narrow prior's centre from that prior, to show what was shrunk."""
    return np.where(sds < _DRAWN_BELOW, sds, 0) * rng.standard_normal(len(sds))
