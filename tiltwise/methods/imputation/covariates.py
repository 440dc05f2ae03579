"""The covariates as columns of the model, and the levels on which their effects rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiltwise.data.design import Column, columns_of, distinct, pooled
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Flags, Floats
from tiltwise.methods.imputation.settings import ImputationAnalysis


class Cell(NamedTuple):
    """Subjects of whom the model needs at least one. `name` says who they are, for a message."""

    name: str
    members: Flags


def filled(values: Floats) -> Floats:
    """With the mean over all arms for each missing value, which cannot depend on the treatment."""
    return np.where(np.isnan(values), np.nanmean(values), values)


def filled_columns(analysis: ImputationAnalysis, trial: Trial) -> Iterator[Column]:
    for name in analysis.covariates or ():
        # A category of one level is kept, to be refused as a constant.
        own = columns_of(name, pooled(trial, name)) or [Column(name, name, np.ones(trial.n), 1)]
        yield from (column._replace(values=filled(column.values)) for column in own)


def cells_of(analysis: ImputationAnalysis, trial: Trial, fitted: Flags) -> Iterator[Cell]:
    """Each level's subjects with fit data: also at each visit and in each arm, if it acts by those.

    A number with two values counts as a category.
    """
    informs, visits = fitted.any(axis=1), trial.visits[-fitted.shape[1] :]
    arms = np.array(trial.arm_names)[trial.arm_numbers]
    for name in analysis.covariates or ():
        values, parts = pooled(trial, name), {"": informs}
        levels = distinct(values)
        if values.dtype.kind != "U" and len(levels) > 2:
            continue
        if name in analysis.covariates_at_each_visit:
            parts |= {f" at visit '{visit}'": fitted[:, k] for k, visit in enumerate(visits)}
        if name in analysis.terms.by_arm:
            parts |= {f" in arm '{arm}'": informs & (arms == arm) for arm in trial.arm_names}
        for where, rows in parts.items():
            for level in levels:
                yield Cell(
                    f"level '{level}' of the column '{name}'{where}", rows & (values == level)
                )
