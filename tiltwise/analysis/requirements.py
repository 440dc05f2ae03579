"""What several methods need of an arm's records. Refusals count subjects and never quote them."""

from collections.abc import Sequence

import numpy as np

from tiltwise.data.design import is_missing
from tiltwise.data.trial import Arm
from tiltwise.inference.arrays import Flags, Floats
from tiltwise.problems import Refusal, counted

# Squares of larger numbers, summed over a trial, would overflow.
LARGEST_NUMBER = 1e100


def who(flags: Flags, arm: Arm) -> str:
    """The subjects flagged, as "2 subjects in arm 'A'"."""
    return f"{counted(int(flags.sum()), 'subject')} in arm '{arm.name}'"


def require_baseline(arm: Arm, visit: str, pointer: str, advice: str) -> None:
    """Everybody has a value at the first visit, whose name is `visit`."""
    if (missing := np.isnan(arm.outcomes[:, 0])).any():
        detail = f"The first visit, '{visit}', is missing for {who(missing, arm)}. {advice}"
        raise Refusal(pointer, "missing_baseline", detail)


def require_covariates(arm: Arm, names: Sequence[str]) -> None:
    """Everybody has a value, fit to compute with, of each of the analysis's covariates."""
    for index, name in enumerate(names):
        pointer, values = f"/analysis/covariates/{index}", arm.covariates.get(name)
        if (missing := np.ones(arm.n, dtype=bool) if values is None else is_missing(values)).any():
            raise Refusal(
                pointer,
                "missing_covariate",
                f"The covariate '{name}' is missing for {who(missing, arm)}. "
                "Complete it, or list 'covariates' without it.",
            )
        if values is not None and values.dtype.kind != "U":
            require_moderate(arm, values.astype(np.float64), pointer)


def require_moderate(arm: Arm, values: Floats, pointer: str) -> None:
    if (np.abs(values) > LARGEST_NUMBER).any():
        raise Refusal(
            pointer,
            "number_too_large",
            f"Arm '{arm.name}' has a value beyond {LARGEST_NUMBER:g}. If it is a code for a "
            "missing value, declare it as one.",
        )
