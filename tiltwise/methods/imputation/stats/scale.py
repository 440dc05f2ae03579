"""Scores that move in steps, and thresholds on them (docs/imputation.md, "Responders")."""

from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Floats

_NEARLY_ALL = 0.9  # a few prorated totals leave a scale as it is
_COARSE = 0.1  # in standard deviations. Finer steps shift a response rate by too little to matter.
_ON_A_STEP = 1e-6  # in steps
_ROUNDING = 1e-9  # of the range


class Steps(NamedTuple):
    """The values `origin` + k `size`, for whole k."""

    origin: float
    size: float

    def half_way(self, thresholds: Floats, *, at_most: bool) -> Floats:
        """Midway between the last step that meets each threshold and the first that does not."""
        side = 1 if at_most else -1
        last = np.floor(side * (thresholds - self.origin) / self.size + _ON_A_STEP)
        return np.asarray(self.origin + side * (last + 0.5) * self.size)


def steps_of(scores: Floats) -> Steps | None:
    """Those that observed scores show: any that are coarse, or else whole numbers."""
    values, counts = np.unique(scores, return_counts=True)
    gaps, candidates = np.diff(values), [Steps(0.0, 1.0)]
    usual_gap = float(np.quantile(gaps[gaps > _ROUNDING * np.ptp(values)], 0.5, method="lower"))
    if usual_gap > _COARSE * scores.std():
        candidates.insert(0, Steps(float(values[counts.argmax()]), usual_gap))
    for steps in candidates:
        places = (scores - steps.origin) / steps.size
        is_on = np.abs(places - places.round()) < _ON_A_STEP
        if is_on.mean() >= _NEARLY_ALL and np.ptp(places[is_on]) > 0.5:
            return steps
    return None
