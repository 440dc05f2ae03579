"""Intervals for data that a bootstrap cannot speak for: few subjects, or few events.

Resampling never draws an outcome that was not seen, so it understates the uncertainty of such data.
Each function here forms a second interval, and `union` keeps the wider limits and the larger
p-value. See docs/interpreting.md, "Small arms and rare outcomes".
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtr, ndtri

from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast, linked
from tiltwise.inference.intervals import Inference, Rule, Sample, infer

FEW_SUBJECTS = 20
FEW_EVENTS = 5
ALMOST_NOBODY = 5
_ROUNDING = 1e-12  # an interval narrower than this share of the values compared has no width
_SCORES = np.concatenate([np.linspace(0, 4, 41), [4.5, 5, 6, 7, 8]])


@dataclass(frozen=True)
class Support:
    """What one arm's estimate rests on.

    n : subjects whose outcome was observed, at one or more of the estimand's visits.
    rarer : for a yes-or-no outcome, those of them who showed the rarer of the two answers.
    events, non_events : those of them whose own data show an event, and show that there was none.
    """

    n: int
    rarer: float = np.inf
    events: float = np.inf
    non_events: float = np.inf

    @staticmethod
    def of_share(n: int, events: float) -> "Support":
        return Support(n, min(events, n - events), events, n - events)

    def is_scant(self, size: int) -> bool:
        """Whether an arm of this size rests more on the model than on its own few values."""
        return self.n < max(size / 10, min(2 * ALMOST_NOBODY, size / 2))

    @property
    def is_small(self) -> bool:
        return self.n < FEW_SUBJECTS

    @property
    def is_sparse(self) -> bool:
        return min(self.rarer, self.events, self.non_events) < FEW_EVENTS


@dataclass(frozen=True, eq=False)
class Reach:
    """How far limits lie from their estimates, at many levels, so that a p-value can be read off.

    scores : (n_levels,) increasing normal quantiles; `chosen` is the place of the interval's own.
    below, above : (n_values, n_levels)
    """

    scores: Floats
    chosen: int
    below: Floats
    above: Floats

    def minus(self, control: "Reach", index: int) -> "Reach":
        """Newcombe's square-and-add rule for a difference (Statistics in Medicine, 1998)."""
        below = np.hypot(self.below, control.above[index])
        return replace(self, below=below, above=np.hypot(self.above, control.below[index]))


def reach_of(
    estimate: Floats,
    se: Floats,
    bounds: tuple[float, float],
    support: Support,
    level: float,
    contrast: Contrast = "difference",
) -> Reach:
    """Normal limits and, if the arm is sparse, Clopper and Pearson's where they lie further out.

    The estimate is taken as a share of the way between its bounds. `se` is on the linked scale.
    """
    score = ndtri(0.5 + level / 2)
    scores = np.unique(np.append(_SCORES, score))
    below = above = np.outer(np.nan_to_num(se), scores)
    if support.is_sparse:
        (low, high), n, tails = bounds, max(support.n, 1), ndtr(-scores)
        events = n * np.clip((estimate[:, None] - low) / (high - low), 0, 1)
        least = np.nan_to_num(betaincinv(events, n - events + 1, tails), nan=0.0)
        most = 1 - np.nan_to_num(betaincinv(n - events, events + 1, tails), nan=0.0)
        if contrast != "difference":
            # On a log scale, the limit for a small fraction of one event is astronomically far.
            # So it stops at the factor that half an event would have.
            factor = betaincinv(0.5, n + 0.5, tails) / (0.5 / n)
            least = np.fmax(least, factor * events / n)
            most = np.fmin(most, 1 - factor * (1 - events / n))
        centre = linked(estimate[:, None], contrast)
        below = np.fmax(below, centre - linked(low + (high - low) * least, contrast))
        above = np.fmax(above, linked(low + (high - low) * most, contrast) - centre)
    return Reach(scores, int(np.searchsorted(scores, score)), below, above)


def exact_interval(estimate: Floats, reach: Reach, null_value: float) -> Inference:
    gaps = null_value - estimate
    towards = np.where(gaps[:, None] < 0, reach.below, reach.above)
    scores = [
        np.interp(abs(gap), row, reach.scores) for gap, row in zip(gaps, towards, strict=True)
    ]
    lower, upper = estimate - reach.below[:, reach.chosen], estimate + reach.above[:, reach.chosen]
    p_value = np.where(gaps == 0, 1.0, 2 * ndtr(-np.array(scores)))
    return Inference(np.zeros_like(estimate), lower, upper, p_value, np.zeros_like(estimate))


def welch_df(sizes: ArrayLike) -> float:
    """For arms of these sizes and equal variances."""
    n = np.maximum(sizes, 2)
    return float((1 / n).sum() ** 2 / (1 / (n**2 * (n - 1))).sum())


def t_interval(
    estimate: Floats, se: Floats, sizes: list[int], level: float, null_value: float
) -> Inference:
    """Student's interval from a bootstrap's standard error, which has the divisor n."""
    n, df = np.maximum(sizes, 2), welch_df(sizes)
    unbiased = se * np.sqrt((1 / (n - 1)).sum() / (1 / n).sum())
    sample = Sample(estimate, np.empty((0, len(se))), unbiased, df=np.full(len(se), df))
    inference = infer(sample, Rule("wald", level, report_scale=True), null_value)
    assert inference is not None
    return inference


def union(first: Inference, second: Inference) -> Inference:
    """The first's standard error stays. Exact limits have no Monte Carlo error."""
    replaced = (second.lower < first.lower) & (second.upper > first.upper) & (second.se == 0)
    return Inference(
        se=first.se,
        lower=np.fmin(first.lower, second.lower),
        upper=np.fmax(first.upper, second.upper),
        p_value=np.fmax(first.p_value, second.p_value),
        mc_error=np.where(replaced, 0.0, first.mc_error),
    )


def without_points(inference: Inference, size: float) -> Inference:
    """An interval of no width is no interval: it shows only that nothing in the data varied."""
    is_point = inference.upper - inference.lower <= _ROUNDING * size
    if not is_point.any():
        return inference
    limits = (inference.lower, inference.upper, inference.p_value)
    lower, upper, p_value = (np.where(is_point, np.nan, each) for each in limits)
    return replace(inference, lower=lower, upper=upper, p_value=p_value)
