"""What the dropout method needs of the data, as far as can be told without fitting."""

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.design import design_of
from tiltwise.data.trial import Arm, Trial
from tiltwise.methods.dropout.rho import Rho
from tiltwise.problems import Refusal

_SUBJECTS_PER_SLOPE = 3
_LARGEST_RANGE = 1e100  # its square, and that of its inverse, must not overflow


def gap_cells(arm: Arm) -> NDArray[np.bool_]:
    """(n_subjects, n_visits): missing, with a later visit observed."""
    observed = ~np.isnan(arm.outcomes)
    return ~observed & np.logical_or.accumulate(observed[:, ::-1], axis=1)[:, ::-1]


def has_gaps(trial: Trial) -> bool:
    return any(gap_cells(arm).any() for arm in trial.arms)


def outcome_range(arm: Arm) -> float:
    return float(np.nanmax(arm.outcomes)) - float(np.nanmin(arm.outcomes))


def check_data(trial: Trial, rho: Rho) -> None:
    if len(trial.visits) < 2:
        raise Refusal(
            "/analysis/visits",
            "too_few_visits",
            "The dropout method needs a baseline and at least one later visit. For a single visit, "
            "use the method 'imputation'.",
        )
    for arm in trial.arms:
        _check_baseline(arm, trial.visits[0])
        _check_bounds(arm, trial.visits, rho)
        _check_completers(arm, trial.visits[-1])
        _check_donors(arm, trial.visits)
        if not 1 / _LARGEST_RANGE < outcome_range(arm) < _LARGEST_RANGE:
            raise Refusal(
                "/analysis/arms",
                "extreme_scale",
                f"The outcomes of arm '{arm.name}' are too large or too small to compute with. "
                "Express them in other units.",
            )


def check_covariates(trial: Trial, covariates: list[str]) -> None:
    n_columns, smallest = (
        len(design_of(trial, covariates).names),
        min(trial.arms, key=lambda a: a.n),
    )
    if covariates and smallest.n < (needed := _SUBJECTS_PER_SLOPE * (n_columns + 1)):
        raise Refusal(
            "/analysis/covariates",
            "too_many_covariates",
            f"These covariates take {n_columns} slopes in each arm, which needs {needed} subjects, "
            f"and arm '{smallest.name}' has {smallest.n}. Use fewer covariates, or merge levels.",
        )


def _check_baseline(arm: Arm, baseline: str) -> None:
    if n_missing := np.isnan(arm.outcomes[:, 0]).sum():
        raise Refusal(
            "/analysis/visits",
            "missing_baseline",
            f"The first visit, '{baseline}', is missing for {n_missing} of the {arm.n} subjects in "
            f"arm '{arm.name}', and the dropout method needs it for everyone. If the trial has a "
            "baseline, supply it as the first visit. Otherwise use the method "
            "'imputation' with 'baseline' null, which keeps every randomized subject.",
        )


def _check_bounds(arm: Arm, visits: tuple[str, ...], rho: Rho) -> None:
    lower, upper = rho.bounds
    sides = (("lower", "below", arm.outcomes < lower), ("upper", "above", arm.outcomes > upper))
    for field, side, outside in sides:
        if outside.any():
            raise Refusal(
                f"/analysis/rho/{'y' if rho.type == 'table' else field}",
                "outcome_out_of_bounds",
                f"Arm '{arm.name}' has outcomes outside the bounds of rho, {lower:g} to {upper:g}: "
                f"{outside.sum()} {side} the {field} bound, the first at visit "
                f"'{visits[outside.any(axis=0).argmax()]}'. Widen the bounds or, if a code stands "
                "for a missing value, declare it in the dataset's mapping.",
            )


def _check_completers(arm: Arm, last_visit: str) -> None:
    final = arm.outcomes[:, -1][~np.isnan(arm.outcomes[:, -1])]
    if len(final) < 2:
        raise Refusal(
            "/analysis/visits",
            "too_few_completers",
            f"Arm '{arm.name}' has too few completers: {len(final)} observed at the last visit, "
            f"'{last_visit}', where at least 2 are needed. End the analysis at an earlier visit.",
        )
    if final.min() == final.max():
        raise Refusal(
            "/analysis/visits",
            "constant_outcome",
            f"The outcome is constant among the completers of arm '{arm.name}' at '{last_visit}', "
            "so no alpha could move its mean and it has no standard error.",
        )


def _check_donors(arm: Arm, visits: tuple[str, ...]) -> None:
    observed = ~np.isnan(arm.outcomes)
    seen_later = np.logical_or.accumulate(observed[:, :0:-1], axis=1)[:, ::-1]
    has_donor = (observed[:, :-1] & seen_later).any(axis=0)
    if not has_donor.all():
        raise Refusal(
            "/analysis/visits",
            "no_donor",
            f"In arm '{arm.name}', nobody observed at '{visits[has_donor.argmin()]}' was seen "
            "again, so its gaps have no donor to be imputed from. Leave that visit out.",
        )
