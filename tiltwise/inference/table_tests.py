"""Tests of responders' tables, pooled over imputations (docs/imputation.md, "Responders").

The first axis of the tables is the imputation. A single one is complete data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import stdtr, stdtrit

from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast
from tiltwise.inference.intervals import Sample
from tiltwise.inference.pooling import rubin
from tiltwise.inference.score_intervals import limits_of, score_statistic
from tiltwise.inference.small_samples import ALMOST_NOBODY, Support
from tiltwise.inference.stratified import StratifiedTables, cmh_statistic, mantel_haenszel
from tiltwise.inference.tipping import Goal


@dataclass(frozen=True)
class Testing:
    """How an estimand's comparisons are tested. A `pair` is the control's and the arm's support."""

    contrast: Contrast
    goal: Goal
    allow_for_thin_data: bool
    pooled_test: Literal["signed", "wilson_hilferty"] = "signed"

    def is_thin(self, pair: Sequence[Support]) -> bool:
        return self.allow_for_thin_data and any(one.is_sparse for one in pair)

    def of_no_effect(self, sample: Sample, statistics: Floats) -> Sample:
        """With the p-values of these signed Zs, which a margin has no use for."""
        pool = pooled_p_values if self.pooled_test == "signed" else wilson_hilferty_p_values
        return sample if self.goal.margin else replace(sample, p_value=pool(statistics))

    def of_tables(
        self,
        sample: Sample,
        tables: StratifiedTables,
        pair: Sequence[Support],
        *,
        by_cmh: bool,
        by_score: bool = False,
    ) -> Sample:
        """With the CMH test if asked, and with score intervals if asked or if an arm is thin."""
        is_thin = self.is_thin(pair)
        if is_thin and len(tables.x0) > 1 and min(one.n for one in pair) < ALMOST_NOBODY:
            return sample  # the tables are nearly all imputed, so the shared allowance must stand
        if is_thin or by_score:
            sample = with_score(sample, tables, self.contrast, self.goal.threshold)
        return self.of_no_effect(sample, np.nan_to_num(cmh_statistic(tables))) if by_cmh else sample


def pooled_p_values(statistics: Floats) -> Floats:
    """A signed Z is pooled by Rubin's rules, with a variance of 1 in each imputation."""
    if len(statistics) == 1:
        return _p_values(statistics[0], np.inf)
    return _p_values(*_pooled(statistics))


def wilson_hilferty_p_values(statistics: Floats) -> Floats:
    """The same, by way of the cube root of Z squared. That is nearly normal, but has no sign."""
    if len(statistics) == 1:
        return pooled_p_values(statistics)
    statistic, df = _pooled((np.abs(statistics) ** (2 / 3) - 7 / 9) / np.sqrt(2 / 9))
    return np.asarray(stdtr(df, -statistic))


def _pooled(statistics: Floats) -> tuple[Floats, Floats]:
    pooled = rubin(statistics, np.ones_like(statistics))
    assert pooled.scale is not None
    assert pooled.df is not None
    return pooled.estimate / pooled.scale, pooled.df


def with_score(sample: Sample, tables: StratifiedTables, contrast: Contrast, null: float) -> Sample:
    """Rubin's rules, with the score test of the mean table for the variance within imputations."""
    mean = tables._replace(x0=tables.x0.mean(axis=0), x1=tables.x1.mean(axis=0))
    offset = sample.estimate - mantel_haenszel(mean, contrast)[0]  # such as by adjustment
    between = 0.0 if sample.noise is None else (len(tables.x0) + 1) * sample.noise**2
    df = np.inf if sample.df is None else sample.df

    @np.errstate(divide="ignore", invalid="ignore")
    def statistic(value: Floats) -> Floats:
        in_table = np.clip(value - offset, -1, 1) if contrast == "difference" else value - offset
        gap = sample.estimate - value
        within = (gap / score_statistic(mean, contrast, in_table)) ** 2
        return np.nan_to_num(gap / np.sqrt(within + between), posinf=np.inf, neginf=-np.inf)

    return replace(
        sample,
        p_value=_p_values(statistic(np.array(null)), df),
        limits=lambda level: limits_of(statistic, contrast, stdtrit(df, 0.5 + level / 2)),
    )


def _p_values(statistics: Floats, df: Floats | float) -> Floats:
    return np.asarray(2 * stdtr(df, -np.abs(statistics)))
