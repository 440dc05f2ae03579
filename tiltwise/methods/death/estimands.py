"""What the death method estimates, and which estimands it gives by default."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import Estimand, named
from tiltwise.methods.death.cohort import Cohort
from tiltwise.problems import Refusal

MAX_ESTIMANDS = 50
_DEFAULT_SHIFTS = 5
_LARGEST_SHIFT = 1e120  # beyond any weighted sum of outcomes, so that every default is within it

_TYPES = {
    "theta": "Net chance of a better outcome (theta)",
    "survivor_difference": "Difference among survivors",
    "sace": "Survivor average causal effect",
}


class DeathEstimand(Estimand):
    """Theta, the survivors' mean, or the causal effect in survivors. Each is a difference."""

    type: Literal["theta", "survivor_difference", "sace"] = Field(
        json_schema_extra=Form(options=_TYPES)
    )
    shift: float | None = Field(
        default=None,
        ge=-_LARGEST_SHIFT,
        le=_LARGEST_SHIFT,
        description="For `sace`, in the endpoint's units: the mean among the arm's survivors, less "
        "that among those of them who would also have survived under control. Default: 0.",
        json_schema_extra=Form(when={"type": ["sace"]}, unset="0", hint=""),
    )


def resolve_estimands(
    chosen: Sequence[DeathEstimand] | None, cohorts: Sequence[Cohort], direction: int
) -> list[DeathEstimand]:
    """Name every estimand. Theta comes first, and a shift of 0 accompanies any other shift."""
    if chosen is None:
        chosen = _defaults(cohorts, direction)
    estimands = [_with_shift(estimand) for estimand in named(chosen)]
    for index, estimand in enumerate(chosen):
        _check(estimand, f"/analysis/estimands/{index}", cohorts)
    taken = {estimand.name for estimand in estimands}
    if all(estimand.type != "theta" for estimand in estimands):
        estimands.append(DeathEstimand(type="theta", name=_unused("theta", taken)))
    shifts = [estimand.shift for estimand in estimands if estimand.type == "sace"]
    if shifts and 0 not in shifts:
        estimands.append(DeathEstimand(type="sace", name=_unused("sace_0", taken), shift=0.0))
    if len(estimands) > MAX_ESTIMANDS:
        raise Refusal(
            "/analysis/estimands",
            "too_many_estimands",
            f"At most {MAX_ESTIMANDS} estimands would fit, with theta and the shift of 0 that are "
            "added if left out.",
        )
    return sorted(estimands, key=lambda estimand: estimand.type != "theta")


def _unused(name: str, taken: set[str | None]) -> str:
    return _unused(name + "_", taken) if name in taken else name


def _with_shift(estimand: DeathEstimand) -> DeathEstimand:
    shift = (estimand.shift or 0.0) if estimand.type == "sace" else None
    return estimand.model_copy(update={"shift": shift})


def _check(estimand: DeathEstimand, pointer: str, cohorts: Sequence[Cohort]) -> None:
    if estimand.shift is not None and estimand.type != "sace":
        raise Refusal(f"{pointer}/shift", "not_applicable", "Only a 'sace' estimand has a shift.")
    if estimand.type == "theta" and estimand.margin >= 1:
        raise Refusal(
            f"{pointer}/margin",
            "margin_too_large",
            "Theta lies between -1 and 1, so its margin must be below 1. To count close times or "
            "endpoints as equal, use `ties`.",
        )
    for cohort in cohorts:
        if estimand.type != "theta" and not cohort.alive.any():
            raise Refusal(
                f"{pointer}/type",
                "no_survivors",
                f"'{estimand.type}' is undefined, since nobody in arm '{cohort.arm.name}' has a "
                "survival time beyond the duration.",
            )


def _defaults(cohorts: Sequence[Cohort], direction: int) -> list[DeathEstimand]:
    estimands = [DeathEstimand(type="theta")]
    if all(cohort.alive.any() for cohort in cohorts):
        estimands.append(DeathEstimand(type="survivor_difference"))
        estimands += [
            DeathEstimand(type="sace", name=f"sace_{shift:g}", shift=shift)
            for shift in _default_shifts(cohorts, direction)
        ]
    return estimands


def _default_shifts(cohorts: Sequence[Cohort], direction: int) -> list[float]:
    """Even steps from 0 to one standard error of the difference, the extra survivors doing worse.

    The standard error is that of the observed endpoints. The bootstrap's would make the assumptions
    depend on the seed and on the number of replicates. With several arms it is a typical pair's.
    """
    observed = [cohort.observed_endpoints for cohort in cohorts]
    if min(map(len, observed)) < 2:
        return [0.0]
    se = np.sqrt(2 * np.mean([endpoints.var(ddof=1) / len(endpoints) for endpoints in observed]))
    step = -direction * float(f"{se / (_DEFAULT_SHIFTS - 1):.2g}")
    return list(dict.fromkeys(float(f"{i * step:.3g}") + 0.0 for i in range(_DEFAULT_SHIFTS)))
