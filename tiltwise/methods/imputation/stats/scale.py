"""Scores that move in steps, and thresholds on them (docs/imputation.md, "Responders")."""

from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Floats

_NEARLY_ALL = 0.9  # a few prorated totals leave a scale as it is
_COARSE = 0.1  # in standard deviations. Finer steps shift a response rate by too little to matter.
_ON_A_STEP = 1e-6  # in steps
_ROUNDING = 1e-9  # of the range


class Steps(NamedTuple):
    """The values `origin` + k `size`, for whole k.

    decimals : those to which the values were saved, if that may have rounded them, as 6.33.
    """

    origin: float
    size: float
    decimals: int | None = None

    def saved_like(self, scores: Floats) -> "Steps":
        """With the decimals of these scores, if those are much finer than a step."""
        decimals = next((d for d in range(7) if np.array_equal(scores.round(d), scores)), None)
        is_finer = decimals is not None and 10.0**-decimals < self.size / 3
        return self._replace(decimals=decimals if is_finer else None)

    def nearest(self, values: Floats) -> Floats:
        """The number k of each value's nearest step."""
        return np.round((values - self.origin) / self.size)

    def half_way(self, thresholds: Floats, *, at_most: bool) -> Floats:
        """Midway between the last step that meets each threshold and the first that does not."""
        side, step = 1 if at_most else -1, self.origin + self.size * self.nearest(thresholds)
        saved = step if self.decimals is None else step.round(self.decimals)
        meets = side * (saved - thresholds) <= _ON_A_STEP * self.size
        return step + np.where(meets, side, -side) * self.size / 2

    def suit(self, scores: Floats) -> bool:
        """Whether nearly all of the scores lie on these steps."""
        steps = self.nearest(scores)
        slack = _ON_A_STEP * self.size if self.decimals is None else 0.7 * 10.0**-self.decimals
        is_on = np.abs(scores - self.origin - self.size * steps) < slack
        return bool(is_on.mean() >= _NEARLY_ALL and np.ptp(steps[is_on]) > 0)


def steps_of(scores: Floats) -> Steps | None:
    """Those that observed scores show: any that are coarse, or else whole numbers."""
    values, counts = np.unique(scores, return_counts=True)
    gaps, candidates = np.diff(values), []
    usual_gap = float(np.quantile(gaps[gaps > _ROUNDING * np.ptp(values)], 0.5, method="lower"))
    if usual_gap > _COARSE * scores.std():
        exact = Steps(float(values[counts.argmax()]), usual_gap)
        # Rounding makes gaps unequal, so the steps are found again from a line through them all.
        rough = exact._replace(size=gaps[np.abs(gaps / usual_gap - 1) < 0.4].mean())
        size, origin = np.polyfit(rough.nearest(values), values, 1, w=np.sqrt(counts))
        candidates = [exact, Steps(float(origin), float(size)).saved_like(scores)]
    return next((steps for steps in [*candidates, Steps(0.0, 1.0)] if steps.suit(scores)), None)
