"""Tests of responders' tables, pooled over imputations (docs/imputation.md, "Responders").

The first axis of the tables is the imputation. A single one is complete data.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr, stdtrit

from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast
from tiltwise.inference.intervals import Sample
from tiltwise.inference.pooling import rubin
from tiltwise.inference.score_intervals import limits_of, score_statistic
from tiltwise.inference.stratified import StratifiedTables, cmh_statistic, mantel_haenszel


def cmh_p_values(tables: StratifiedTables) -> Floats:
    return pooled_p_values(np.nan_to_num(cmh_statistic(tables)))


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
