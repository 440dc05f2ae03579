"""Resampling one arm, dead and alive alike.

See docs/death.md, "Computation".
"""

from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Integers
from tiltwise.inference.errors import FitError
from tiltwise.inference.logistic import independent_columns
from tiltwise.inference.redrawing import check_redraws
from tiltwise.methods.death.stats.impute import Completed, complete
from tiltwise.methods.death.stats.inputs import Patients, Plan

_MOST_ATTEMPTS = 2000


class Resample(NamedTuple):
    """redrawn : resamples before this one that could not be fitted.
    failed : those of them that did not merely lack a rare level.
    """

    completed: Completed
    redrawn: int
    failed: int


def resample(
    patients: Patients, plan: Plan, rng: np.random.Generator, n_replicates: int, failed: int = 0
) -> Resample:
    """A completed resample. `failed` counts the job's other failures, as far as they are known.

    Drawing until every level has a completer selects on the covariates and not on the outcomes, as
    a stratified bootstrap does. So only the other failures count against the limit.
    """
    n, own, reason = len(patients.alive), 0, ""
    for redrawn in range(_MOST_ATTEMPTS):
        rows = rng.integers(n, size=n)
        try:
            return Resample(complete(patients.take(rows), plan, rng), redrawn, own)
        except FitError as error:
            own, reason = own + (not _lacks_a_level(patients, rows)), str(error)
            check_redraws(failed + own, n_replicates, f"In the last resample: {reason}")
    raise FitError(f"Hardly any bootstrap sample has every level. In the last: {reason}")


def _lacks_a_level(patients: Patients, rows: Integers) -> bool:
    """Whether the predictors are collinear among the completers drawn, though those are enough."""
    design = patients.design[np.unique(rows[patients.completers[rows]])]
    is_enough = len(design) > design.shape[1] + patients.outcomes.shape[1]
    return bool(is_enough and len(independent_columns(design)) < design.shape[1])
