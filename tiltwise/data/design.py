"""Baseline covariates as columns of numbers, coded alike in every arm."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltwise.base import Notice
from tiltwise.data.trial import Trial


class Column(NamedTuple):
    """A covariate that is a number, or the mark of one level of a category. NaN where missing.

    name : as "age" or "site=A".
    n_levels : those of its category, or 0 for a number.
    """

    covariate: str
    name: str
    values: NDArray[np.float64]
    n_levels: int


@dataclass(frozen=True, eq=False)
class Design:
    """The covariates of a trial, with no intercept.

    names : each column's, as "age" or "site=A".
    is_level : (n_columns,) the column marks a level of a category. The others are numbers, centred
        and scaled to a standard deviation of 1 over all the arms.
    arms : for each arm, (n_subjects, n_columns).
    filled : for each covariate with missing values, how many there were.
    """

    names: list[str]
    is_level: NDArray[np.bool_]
    arms: list[NDArray[np.float64]]
    filled: dict[str, int]

    @property
    def notices(self) -> list[Notice]:
        counts = ", ".join(f"'{name}' for {count:,}" for name, count in self.filled.items())
        message = (
            f"Some subjects lack a covariate ({counts}). They stay in the analysis, with the "
            "average of all subjects in its place. Randomization keeps the comparison unbiased."
        )
        return [Notice(code="covariates_filled", message=message)] if self.filled else []


def pooled(trial: Trial, name: str) -> NDArray[np.generic]:
    """One covariate of all the subjects, arm after arm."""
    return np.concatenate([arm.covariates[name] for arm in trial.arms])


def strata_of(trial: Trial, columns: Iterable[NDArray[np.generic]]) -> NDArray[np.int64]:
    """(n,) each subject's combination of these columns' values, numbered from 0 in sorted order."""
    strata = np.zeros(trial.n, dtype=np.int64)
    for values in columns:
        codes = np.unique(values, return_inverse=True)[1]
        strata = np.unique(strata * (codes.max() + 1) + codes, return_inverse=True)[1]
    return strata


def is_missing(values: NDArray[np.generic]) -> NDArray[np.bool_]:
    return np.asarray(values == "" if values.dtype.kind == "U" else np.isnan(values))


def distinct(values: NDArray[np.generic]) -> NDArray[np.generic]:
    """Those that are not missing, once each."""
    return np.unique(values[~is_missing(values)])


def levels_of(values: NDArray[np.generic]) -> list[str]:
    """The labels of a category, in alphabetical order. Numbers go by size."""
    return sorted(distinct(values).tolist(), key=str.casefold if values.dtype.kind == "U" else None)


def commonest_first(labels: Sequence[NDArray[np.str_]]) -> list[str]:
    """The labels of all these arms, with any blank among them."""
    names, counts = np.unique(np.concatenate(labels), return_counts=True)
    return [str(name) for name in names[np.argsort(-counts, kind="stable")]]


def in_declared_order(trial: Trial, name: str, labels: Sequence[str]) -> list[str]:
    """These levels of a covariate as its file orders them, or else as they are."""
    places = {level: place for place, level in enumerate(trial.levels.get(name, ()))}
    return sorted(labels, key=lambda level: places.get(level, len(places)))


def columns_of(
    name: str,
    values: NDArray[np.generic],
    marked: Sequence[str] | None = None,
    *,
    is_category: bool = False,
) -> list[Column]:
    """A category has one for each level `marked`: by default, all but the first.

    is_category : even if its values are numbers, as a stratum's may be.
    """
    if values.dtype.kind != "U" and not is_category:
        return [Column(name, name, values.astype(np.float64), 0)]
    levels, missing = levels_of(values), is_missing(values)
    return [
        Column(name, f"{name}={level}", np.where(missing, np.nan, values == level), len(levels))
        for level in (levels[1:] if marked is None else marked)
    ]


def as_matrix(columns: Iterable[Column], n: int) -> NDArray[np.float64]:
    """(n, n_columns), of which there may be none."""
    return np.column_stack([np.empty((n, 0)), *(column.values for column in columns)])


def design_of(
    trial: Trial, covariates: Sequence[str], *, every_level: bool = False, as_declared: bool = False
) -> Design:
    """A category has a column for each level but its first, unless `every_level` is asked for.

    Only coefficients that are shown need the levels `as_declared`. Random draws must not use them.

    A missing value becomes its column's mean over all the arms, which cannot depend on the
    treatment (White and Thompson, Statistics in Medicine, 2005).
    """
    columns: list[Column] = []
    filled = {}
    for name in covariates:
        values = pooled(trial, name)
        levels = levels_of(values) if values.dtype.kind == "U" else []
        levels = in_declared_order(trial, name, levels) if as_declared else levels
        columns += map(_standardised, columns_of(name, values, levels[0 if every_level else 1 :]))
        if n_missing := int(is_missing(values).sum()):
            filled[name] = n_missing
    arms = np.split(as_matrix(columns, trial.n), np.cumsum([arm.n for arm in trial.arms])[:-1])
    is_level = np.array([column.n_levels > 0 for column in columns], dtype=np.bool_)
    return Design([column.name for column in columns], is_level, arms, filled)


def _standardised(column: Column) -> Column:
    values, is_known = column.values, ~np.isnan(column.values)
    if not column.n_levels:
        values = (values - values[is_known].mean()) / (values[is_known].std() or 1.0)
    return column._replace(values=np.where(is_known, values, values[is_known].mean()))
