"""Baseline covariates as columns of numbers, coded alike in every arm."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tiltwise.base import Notice
from tiltwise.data.trial import Trial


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
    """The labels of a category, in alphabetical order."""
    return sorted(distinct(values).tolist(), key=str.casefold)


def commonest_first(labels: Sequence[NDArray[np.str_]]) -> list[str]:
    """The labels of all these arms, with any blank among them."""
    names, counts = np.unique(np.concatenate(labels), return_counts=True)
    return [str(name) for name in names[np.argsort(-counts, kind="stable")]]


def in_declared_order(trial: Trial, name: str, labels: Sequence[str]) -> list[str]:
    """These levels of a covariate as its file orders them, or else as they are."""
    places = {level: place for place, level in enumerate(trial.levels.get(name, ()))}
    return sorted(labels, key=lambda level: places.get(level, len(places)))


def design_of(
    trial: Trial, covariates: Sequence[str], *, every_level: bool = False, as_declared: bool = False
) -> Design:
    """A category has a column for each level but its first, unless `every_level` is asked for.

    Only coefficients that are shown need the levels `as_declared`. Random draws must not use them.

    A missing value becomes its column's mean over all the arms, which cannot depend on the
    treatment (White and Thompson, Statistics in Medicine, 2005).
    """
    sizes = [arm.n for arm in trial.arms]
    names, is_level, blocks, filled = [], [], [np.empty((sum(sizes), 0))], {}
    for name in covariates:
        values = pooled(trial, name)
        missing, is_category = is_missing(values), values.dtype.kind == "U"
        if is_category:
            levels = levels_of(values)
            levels = in_declared_order(trial, name, levels) if as_declared else levels
            levels = levels[0 if every_level else 1 :]
            block = (values[:, None] == np.array(levels, dtype=str)).astype(np.float64)
            names += [f"{name}={level}" for level in levels]
        else:
            known = values[~missing].astype(np.float64)
            block = (values[:, None].astype(np.float64) - known.mean()) / (known.std() or 1.0)
            names.append(name)
        if missing.any():
            block[missing], filled[name] = block[~missing].mean(axis=0), int(missing.sum())
        is_level += [is_category] * block.shape[1]
        blocks.append(block)
    arms = np.split(np.hstack(blocks), np.cumsum(sizes)[:-1])
    return Design(names, np.array(is_level, dtype=bool), arms, filled)
