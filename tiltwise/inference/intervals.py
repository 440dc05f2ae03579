"""Confidence intervals, and the p-values that invert them.

The formulas are in docs/interpreting.md, "How intervals are formed".
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from tiltwise.inference.arrays import Floats, Integers

Kind = Literal["percentile", "symmetric", "studentized", "symmetric_studentized", "wald"]
Centre = Literal["estimate", "bootstrap_mean"]


@dataclass(frozen=True)
class Rule:
    """How to form an interval.

    report_scale : report a sample's `scale` as its standard error. Otherwise the scale only
        studentizes, and the standard error is the standard deviation of the replicates.
    plus_one : the quantile p of B replicates is at rank (B + 1) p, and not 1 + (B - 1) p.
    """

    kind: Kind
    confidence_level: float
    centre: Centre = "estimate"
    report_scale: bool = False
    plus_one: bool = False


@dataclass(frozen=True, eq=False)
class Sample:
    """Estimates of some quantities, with their bootstrap replicates.

    estimate, scale : (n_values,); the scale is a standard error from the same data.
    replicates, replicate_scales : (n_replicates, n_values)
    noise : (n_values,) Monte Carlo standard error of the estimate itself, if it has one.
    df : (n_values,) degrees of freedom of a Wald interval, which then uses t. None is normal.
    p_value : (n_values,) of the method's own test, against the estimand's margin.
    limits : the method's own lower and upper limits at a confidence level, such as a score
        interval's. Where these or the p-values are NaN, the rule's stand.
    test_decides : conclusions follow `p_value`, even where the limits say otherwise.
    gap : (n_values,) one estimator less another, where the estimate is their mean. Each bootstrap
        limit moves out by half of it.
    """

    estimate: Floats
    replicates: Floats
    scale: Floats | None = None
    replicate_scales: Floats | None = None
    noise: Floats | None = None
    df: Floats | None = None
    p_value: Floats | None = None
    limits: Callable[[float], tuple[Floats, Floats]] | None = None
    gap: Floats | None = None
    test_decides: bool = False

    @property
    def has_own_test(self) -> bool:
        return self.p_value is not None or self.limits is not None

    def minus(self, control: "Sample", index: int) -> "Sample":
        """Each value less one value of an independent control, pairing replicates by number."""
        one = slice(index, index + 1)

        def combined(ours: Floats | None, theirs: Floats | None) -> Floats | None:
            if ours is None or theirs is None:
                return None
            return np.sqrt(ours**2 + theirs[..., one] ** 2)

        return Sample(
            estimate=self.estimate - control.estimate[one],
            replicates=self.replicates - control.replicates[:, one],
            scale=combined(self.scale, control.scale),
            replicate_scales=combined(self.replicate_scales, control.replicate_scales),
            noise=combined(self.noise, control.noise),
            gap=None if self.gap is None or control.gap is None else self.gap - control.gap[one],
        )


@dataclass(frozen=True, eq=False)
class Inference:
    """Arrays of one shape, NaN where undefined. `mc_error` is that of the less certain limit."""

    se: Floats
    lower: Floats
    upper: Floats
    p_value: Floats
    mc_error: Floats

    @staticmethod
    def stack(rows: "list[Inference]") -> "Inference":
        return Inference(*(np.stack([getattr(r, f.name) for r in rows]) for f in fields(Inference)))


def infer(sample: Sample, rule: Rule, null_value: float = 0.0) -> Inference | None:
    """Intervals, and two-sided p-values against `null_value`. None if replicates are lacking."""
    found = _by_rule(sample, rule, null_value)
    if found is not None and sample.p_value is not None:
        found = replace(found, p_value=_or_else(sample.p_value, found.p_value))
    if found is not None and sample.limits is not None:
        lower, upper = sample.limits(rule.confidence_level)
        lower, upper = _or_else(lower, found.lower), _or_else(upper, found.upper)
        found = replace(found, lower=lower, upper=upper)
    return found


def _or_else(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def _by_rule(sample: Sample, rule: Rule, null_value: float) -> Inference | None:
    if rule.report_scale and rule.kind == "wald":
        assert sample.scale is not None
        return _wald(sample, sample.scale, np.zeros_like(sample.scale), rule, null_value)
    n_replicates = len(sample.replicates)
    if n_replicates < 2:
        return None
    # Subtracting one replicate first makes the spread of equal replicates exactly 0.
    spread = (sample.replicates - sample.replicates[0]).std(axis=0, ddof=1)
    if rule.kind == "wald":
        return _wald(sample, spread, spread / np.sqrt(2 * (n_replicates - 1)), rule, null_value)
    se = sample.scale if rule.report_scale and sample.scale is not None else spread
    return _from_pivots(sample, se, rule, null_value)


def replicates_needed(confidence_level: float) -> int:
    """The fewest replicates that leave five beyond each limit."""
    return int(np.ceil(10 / (1 - confidence_level) - 1e-6))


def _wald(sample: Sample, se: Floats, se_error: Floats, rule: Rule, null_value: float) -> Inference:
    from scipy.special import ndtr, ndtri, stdtr, stdtrit  # late: every process imports `Rule`

    level, df = 0.5 + rule.confidence_level / 2, sample.df
    z = ndtri(level) if df is None else stdtrit(df, level)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = -np.abs(sample.estimate - null_value) / se
        tail = ndtr(statistic) if df is None else stdtr(df, statistic)
    p_value = np.where(se > 0, 2 * tail, np.nan)
    lower, upper = sample.estimate - z * se, sample.estimate + z * se
    return Inference(se, lower, upper, p_value, _with_noise(z * se_error, sample))


def _from_pivots(sample: Sample, se: Floats, rule: Rule, null_value: float) -> Inference:
    """Every bootstrap interval is a pair of quantiles of some offsets, added to a centre."""
    recentre = rule.centre == "bootstrap_mean" and rule.kind != "percentile"
    centre = sample.replicates.mean(axis=0) if recentre else sample.estimate
    offsets = sample.replicates - centre
    if rule.kind in ("studentized", "symmetric_studentized"):
        assert sample.scale is not None
        assert sample.replicate_scales is not None
        with np.errstate(divide="ignore", invalid="ignore"):
            pivots = offsets / sample.replicate_scales
        offsets = np.where(sample.replicate_scales > 0, -pivots * sample.scale, np.nan)
        offsets[:, sample.scale == 0] = 0.0
    n_repeated = 2 * rule.plus_one
    if rule.plus_one:  # repeating the least and the greatest moves every rank to (B + 1) p
        offsets = np.vstack([offsets, offsets.min(axis=0), offsets.max(axis=0)])
    distance, added = null_value - centre, 0.0 if sample.gap is None else np.abs(sample.gap) / 2
    tail = 1 - rule.confidence_level
    if rule.kind in ("symmetric", "symmetric_studentized"):
        ordered = _Ordered(np.abs(offsets))
        above = ordered.quantile(1 - tail)
        below = -above
        p_value = 1 - ordered.share_below(np.abs(distance) - added)
        error = ordered.quantile_error(1 - tail)
    else:
        ordered = _Ordered(offsets)
        below, above = ordered.quantile(tail / 2), ordered.quantile(1 - tail / 2)
        shares = np.maximum(
            ordered.share_below(distance - added), _Ordered(-offsets).share_below(-distance - added)
        )
        p_value = np.minimum(1, 2 * (1 - shares))
        error = np.maximum(ordered.quantile_error(tail / 2), ordered.quantile_error(1 - tail / 2))
    floor = 1 / (ordered.counts - n_repeated + 1)
    p_value = np.where(np.isnan(above), np.nan, np.maximum(p_value, floor))
    lower, upper = centre + below - added, centre + above + added
    return Inference(se, lower, upper, p_value, _with_noise(error, sample))


def _with_noise(error: Floats, sample: Sample) -> Floats:
    return error if sample.noise is None else np.hypot(error, sample.noise)


class _Ordered:
    """Columns of replicates in increasing order, with NaN left out."""

    def __init__(self, values: Floats) -> None:
        self.values = np.array(values.T, order="C")
        self.values.sort(axis=1)
        self.counts = np.count_nonzero(~np.isnan(self.values), axis=1)
        self.last = np.maximum(self.counts - 1, 0)

    def _at(self, ranks: Integers) -> Floats:
        return self.values[np.arange(len(ranks)), np.clip(ranks, 0, self.last)]

    def quantile(self, level: float | Floats) -> Floats:
        """With linear interpolation, as NumPy's default."""
        position = np.clip(level, 0, 1) * self.last
        rank = position.astype(np.int64)
        low = self._at(rank)
        quantiles: Floats = low + (position - rank) * (self._at(rank + 1) - low)
        return quantiles

    def quantile_error(self, level: float) -> Floats:
        """Half the distance between the quantiles one binomial standard error either side."""
        step = np.sqrt(level * (1 - level) / np.maximum(self.counts, 1))
        return (self.quantile(level + step) - self.quantile(level - step)) / 2

    def share_below(self, points: Floats) -> Floats:
        """The inverse of `quantile`: the level below which the quantile is under each point."""
        n_below = np.count_nonzero(self.values < points[:, None], axis=1)
        low, high = self._at(n_below - 1), self._at(n_below)
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = (n_below - 1 + (points - low) / (high - low)) / self.last
        return np.where(n_below == 0, 0.0, np.where(n_below == self.counts, 1.0, inside))
