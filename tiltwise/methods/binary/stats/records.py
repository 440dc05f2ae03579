"""What was recorded for one arm.

A record O_k is 0, 1 or MISSING. See docs/binary.md, "Assumptions".
"""

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Floats

MISSING = 2
N_LEVELS = 3

Records = NDArray[np.uint8]


def as_records(outcomes: Floats) -> Records:
    """From outcomes that are 0, 1 or NaN."""
    return np.ascontiguousarray(np.where(np.isnan(outcomes), MISSING, outcomes), dtype=np.uint8)


def level_counts(records: Records) -> Floats:
    """(n_visits, 3): how many subjects had 0, 1 and nothing at each visit."""
    n_visits = records.shape[1]
    cells = records + N_LEVELS * np.arange(n_visits)
    counts = np.bincount(cells.ravel(), minlength=N_LEVELS * n_visits)
    return counts.reshape(n_visits, N_LEVELS).astype(np.float64)
