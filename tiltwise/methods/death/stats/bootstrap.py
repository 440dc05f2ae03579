"""Resampling one arm, dead and alive alike.

See docs/death.md, "Computation".
"""

import numpy as np

from tiltwise.inference.errors import FitError
from tiltwise.methods.death.stats.impute import Completed, complete
from tiltwise.methods.death.stats.inputs import Patients, Plan

_REDRAWN_SHARE = 0.1


def complete_resample(
    patients: Patients, plan: Plan, rng: np.random.Generator, n_replicates: int, redrawn: int = 0
) -> tuple[Completed, int]:
    """A completed resample, and how many before it could not be fitted.

    `redrawn` counts those of the job's other replicates, as far as they are known.
    """
    n, failures = len(patients.alive), 0
    while True:
        try:
            return complete(patients.take(rng.integers(n, size=n)), plan, rng), failures
        except FitError as error:
            failures += 1
            check_redrawn(redrawn + failures, n_replicates, f"In the last resample: {error}")


def check_redrawn(redrawn: int, n_replicates: int, advice: str) -> None:
    """Redrawing conditions the bootstrap on a model that fits, which is harmless only if rare."""
    if redrawn > _REDRAWN_SHARE * n_replicates:
        raise FitError(
            f"Fitting the imputation model failed in more than {_REDRAWN_SHARE:.0%} of the "
            f"{n_replicates:,} bootstrap resamples, so the intervals would not be reliable. "
            + advice
        )
