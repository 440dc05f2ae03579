"""The one-step estimate from one monotone data set, with its standard errors.

See docs/dropout.md, "The estimate".
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.pooling import between_variance, total_variance
from tiltwise.methods.dropout.stats import changes
from tiltwise.methods.dropout.stats.bandwidths import Bandwidths, Tuning
from tiltwise.methods.dropout.stats.passes import Passes, leave_each_out, run_passes
from tiltwise.methods.dropout.stats.smoothing import smooth
from tiltwise.methods.dropout.stats.tables import Tables, tabulate
from tiltwise.methods.dropout.stats.tilt import Tilt

Jackknife = Literal["fixed", "retune", "none"]

MEAN, CHANGE = 0, 1
_ROUNDING = 1e-11  # a standard error below this share of the outcomes' range is rounding error


@dataclass(frozen=True, eq=False)
class Plan:
    """How any monotone data set is analysed."""

    tilt: Tilt
    tuning: Tuning
    jackknife: Jackknife


@dataclass(frozen=True, eq=False)
class Estimates:
    """Each is (2, n_alphas), for MEAN and CHANGE. `se_jk` is NaN without the jackknife."""

    estimate: Floats
    se_if: Floats
    se_jk: Floats

    def as_array(self) -> Floats:
        return np.stack([self.estimate, self.se_if, self.se_jk])


@dataclass(frozen=True, eq=False)
class Analysed:
    """dfbeta, scaled_dfbeta : (n_subjects, n_alphas) for the mean; NaN where not computed."""

    estimates: Estimates
    tables: Tables
    bandwidths: Bandwidths
    passes: Passes
    dfbeta: Floats
    scaled_dfbeta: Floats


def analyse(outcomes: Floats, plan: Plan, *, scale_dfbeta: bool = False) -> Analysed:
    tables = tabulate(outcomes)
    n, spread = len(outcomes), tables.spread
    bandwidths = plan.tuning.choose(tables, spread)
    smoothing = smooth(tables, bandwidths)
    passes = run_passes(tables, smoothing, plan.tilt)
    if plan.jackknife == "none":
        without, se_without = np.full((2, *passes.contributions.shape), np.nan)
    elif plan.jackknife == "retune" and not plan.tuning.is_fixed:
        without, se_without = _retune_without_each(outcomes, plan, spread)
    elif changes.suits(tables, plan.tilt) and not scale_dfbeta:
        without = changes.estimates_without_each(tables, smoothing, plan.tilt)
        se_without = np.zeros_like(without)
    else:
        without, se_without = leave_each_out(tables, smoothing, plan.tilt, with_se=scale_dfbeta)

    def standard_error(values: Floats, factor: float) -> Floats:
        se: Floats = factor * values.std(axis=1)
        return np.where(se < _ROUNDING * spread, 0.0, se)

    baseline = outcomes[:, :1]
    baseline_without = baseline.mean() - (baseline - baseline.mean()) / (n - 1)
    contributions = np.stack([passes.contributions, passes.contributions - baseline])
    estimates = Estimates(
        estimate=contributions.mean(axis=1),
        se_if=standard_error(contributions, 1 / np.sqrt(n)),
        se_jk=standard_error(np.stack([without, without - baseline_without]), np.sqrt(n - 1)),
    )
    dfbeta = estimates.estimate[MEAN] - without
    scaled = dfbeta / np.where(se_without > _ROUNDING * spread, se_without, np.nan)
    return Analysed(estimates, tables, bandwidths, passes, dfbeta, scaled)


def contributions_at(tables: Tables, bandwidths: Bandwidths, tilt: Tilt) -> Floats:
    """(n_subjects, n_alphas) U at given bandwidths."""
    return run_passes(tables, smooth(tables, bandwidths), tilt).contributions


def _retune_without_each(outcomes: Floats, plan: Plan, spread: float) -> Floats:
    """As `leave_each_out`, but cutting the folds and choosing the bandwidths again each time."""
    results = np.empty((2, len(outcomes), len(plan.tilt.alphas)))
    for subject in range(len(outcomes)):
        tables = tabulate(np.delete(outcomes, subject, axis=0))
        values = contributions_at(tables, plan.tuning.choose(tables, spread), plan.tilt)
        results[:, subject] = values.mean(axis=0), values.std(axis=0) / np.sqrt(len(values))
    return results


def pool(each: list[Estimates]) -> Estimates:
    """Rubin's rules, over the completed data sets."""
    if len(each) == 1:
        return each[0]
    estimates, se_if, se_jk = np.stack([one.as_array() for one in each], axis=1)
    between = between_variance(estimates)
    totals = (total_variance((se**2).mean(axis=0), between, len(each)) for se in (se_if, se_jk))
    return Estimates(estimates.mean(axis=0), *map(np.sqrt, totals))
