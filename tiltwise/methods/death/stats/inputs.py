"""What the stages are given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from tiltwise.inference.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Patients:
    """One arm's records.

    name, terms : the arm's and the design's names, for messages.
    survival, alive : (n,)
    outcomes : (n, n_visits) after the baseline, NaN where missing.
    design : (n, n_terms) the predictors that every visit's model has, the intercept first.
    known_part : (n,) the weighted sum of the observed visits, baseline included. It is the
        endpoint of a survivor who needs no imputation.
    """

    name: str
    terms: Sequence[str]
    survival: Floats
    alive: Flags
    outcomes: Floats
    design: Floats
    known_part: Floats

    @property
    def completers(self) -> Flags:
        return self.alive & ~np.isnan(self.outcomes).any(axis=1)

    def take(self, rows: Integers | Flags | slice) -> "Patients":
        return replace(
            self,
            survival=self.survival[rows],
            alive=self.alive[rows],
            outcomes=self.outcomes[rows],
            design=self.design[rows],
            known_part=self.known_part[rows],
        )


@dataclass(frozen=True, eq=False)
class Plan:
    """How to impute.

    visits, weights : (n_visits,) after the baseline.
    kernel_scale : None for normal residuals.
    deltas : (n_deltas,) the grid of the sensitivity parameter. Each is the manual's alpha, which
        tilts the missing visits by exp(alpha * endpoint), unless `chained`.
    chained : impute by chained equations, in which each of `deltas` is added to a missing visit.
    """

    visits: Sequence[str]
    weights: Floats
    bounds: tuple[float, float] | None
    kernel_scale: float | None
    deltas: Floats
    n_imputations: int
    chained: bool = False

    def to_model_scale(self, outcomes: Floats) -> Floats:
        if self.bounds is None:
            return outcomes
        lower, upper = self.bounds
        return np.log(outcomes - lower) - np.log(upper - outcomes)

    def to_outcome_scale(self, values: Floats) -> Floats:
        if self.bounds is None:
            return values
        lower, upper = self.bounds
        outcomes: Floats = lower + (upper - lower) * expit(values)
        return outcomes


@dataclass(frozen=True, eq=False)
class Imputations:
    """The endpoints of the survivors who lack one.

    expected : (n, n_deltas) their exact means.
    draws : (n, n_deltas, n_imputations), with the same random numbers at every delta.
    """

    expected: Floats
    draws: Floats
