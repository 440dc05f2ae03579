"""An arm's mean as a mixture of its observed and its missing values.

With a share p observed: whole mean = p x observed mean + (1 - p) x missing mean.
docs/reports.md, "Figures", says where each form is drawn.
"""

import numpy as np

from tiltwise.inference.arrays import Floats


def whole_mean(observed: float, missing: float, share_observed: float) -> float:
    return share_observed * observed + (1 - share_observed) * missing


def missing_mean(whole: Floats, observed: Floats, share_observed: Floats) -> Floats:
    """NaN where nothing is missing. `observed` may be NaN where nothing is observed."""
    share_missing = np.where(share_observed < 1, 1 - share_observed, np.nan)
    return (whole - share_observed * np.nan_to_num(observed)) / share_missing
