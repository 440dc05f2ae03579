"""The description of a trial: its outcome of either kind, and its covariates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tiltwise.base import Notice
from tiltwise.data.datasets import (
    ArmDescription,
    CovariateDescription,
    DatasetDescription,
    Missingness,
)
from tiltwise.data.design import pooled
from tiltwise.data.events import describe_events
from tiltwise.data.outcomes.follow_up import ArmFollowUp, describe_follow_up
from tiltwise.data.outcomes.visits import describe_attendance, empty_visit_warnings
from tiltwise.data.survival import SurvivalDescription, describe_survival
from tiltwise.data.trial import Trial


class Ingested(NamedTuple):
    trial: Trial
    description: DatasetDescription


def describe(
    trial: Trial, *, duration: float | None = None, warnings: Sequence[Notice] = ()
) -> DatasetDescription:
    """Describe a trial, adding to the warnings that reading it gave."""
    if follow_up := describe_follow_up(trial):
        arms = [_without_visits(arm) for arm in follow_up.arms]
    else:
        arms = [describe_attendance(arm, trial.visits) for arm in trial.arms]
    survival = describe_survival(trial, duration)
    return DatasetDescription(
        sha256=trial.sha256,
        outcome=trial.outcome,
        scale=trial.scale,
        visits=list(trial.visits),
        arms=arms,
        covariates=[_describe_covariate(trial, name) for name in trial.arms[0].covariates],
        survival=survival,
        events=describe_events(trial),
        follow_up=follow_up,
        warnings=[*warnings, *empty_visit_warnings(arms), *_survival_warnings(survival)],
    )


def _without_visits(arm: ArmFollowUp) -> ArmDescription:
    """Programs that know only visits still find each arm's size, and how many left it."""
    groups = Missingness(
        complete=arm.n - arm.ended_early,
        monotone=arm.ended_early - arm.never_followed,
        never_seen=arm.never_followed,
        non_monotone=0,
        non_monotone_by_missed=[],
        missing_cells=0,
        distinct_patterns=0,
    )
    return ArmDescription(
        name=arm.name, n=arm.n, observed=[], mean=[], per_visit=[], missingness=groups, patterns=[]
    )


def _describe_covariate(trial: Trial, name: str) -> CovariateDescription:
    values = pooled(trial, name)
    if values.dtype.kind == "f":
        return CovariateDescription(name=name, type="numeric", missing=int(np.isnan(values).sum()))
    present = set(values.tolist())
    levels = [level for level in trial.levels.get(name, ()) if level in present] or None
    return CovariateDescription(
        name=name, type="category", missing=int((values == "").sum()), levels=levels
    )


def _survival_warnings(survival: SurvivalDescription | None) -> list[Notice]:
    if survival is None or not survival.duration_inferred:
        return []
    message = (
        "No 'duration' was given, so this description counts the subjects with the longest "
        "survival time as survivors and all others as deaths. An analysis uses its own duration."
    )
    return [Notice(code="duration_inferred", message=message)]
