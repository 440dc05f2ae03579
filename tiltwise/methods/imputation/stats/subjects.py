"""A trial as arrays, with what its intercurrent events imply for fitting and for delta."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Flags, Floats, Integers

Strategies = NDArray[np.str_]  # (n,) each subject's; MAR for one without an event
DeltaShape = Literal["fixed", "growing", "all_missing"]


@dataclass(frozen=True, eq=False)
class Subjects:
    """All arms together.

    outcomes : (n, K) changes from baseline, or values if there is no baseline. NaN where missing.
    arm : (n,) numbered from 0.
    covariates : (n, n_columns), with categories as indicators of all levels but one.
    by_visit : (n_columns,) whether a column has an effect of its own at each visit.
    event : (n,) the first visit that the subject's event affects, from 0; K if there is none.
    reference : (n_arms,) each arm's reference arm.
    arm_by_visit, baseline_by_visit : as `by_visit`, for the arm and for the baseline.
    by_arm : the places of the `adjusters` that have an effect of their own in each arm.
    """

    outcomes: Floats
    baseline: Floats | None
    arm: Integers
    covariates: Floats
    by_visit: Flags
    event: Integers
    reference: Integers
    arm_by_visit: bool = True
    baseline_by_visit: bool = True
    by_arm: tuple[int, ...] = ()

    @property
    def n(self) -> int:
        return len(self.outcomes)

    @property
    def n_visits(self) -> int:
        return int(self.outcomes.shape[1])

    @property
    def n_arms(self) -> int:
        return len(self.reference)

    @cached_property
    def missing(self) -> Flags:
        return np.isnan(self.outcomes)

    @cached_property
    def post(self) -> Flags:
        """(n, K): the visits that an event affects."""
        return np.arange(self.n_visits) >= self.event[:, None]

    @cached_property
    def in_arm(self) -> Floats:
        """(n, n_arms) indicators."""
        return np.eye(self.n_arms)[self.arm]

    @cached_property
    def adjusters(self) -> Floats:
        """The baseline, if there is one, and the covariates, in their own units."""
        if self.baseline is None:
            return self.covariates
        return np.column_stack([self.baseline, self.covariates])

    @cached_property
    def spreads(self) -> Floats:
        """The adjusters' standard deviations, with 1 for one that is constant."""
        return np.where(np.ptp(self.adjusters, axis=0) > 0, self.adjusters.std(axis=0), 1.0)

    def standardised(self, adjusters: Floats) -> Floats:
        centred: Floats = adjusters - self.adjusters.mean(axis=0)
        return centred / self.spreads

    @cached_property
    def regressors(self) -> Floats:
        """The ANCOVA's design matrix Z: an indicator of each arm, then standardised adjusters."""
        return np.column_stack([self.in_arm, self.standardised(self.adjusters)])

    def columns(self, arm: Integers, standardised: Floats) -> Floats:
        """The model's regressors, for subjects of these arms with these standardised adjusters.

        They are the ANCOVA's, then each adjuster that is by arm in each arm but the first, and
        then a constant to carry the visits' effects if the arms do not.
        """
        in_arm = np.eye(self.n_arms)[arm]
        products = [in_arm[:, 1:] * standardised[:, [column]] for column in self.by_arm]
        constant = np.ones((len(arm), 0 if self.arm_by_visit else 1))
        return np.column_stack([in_arm, standardised, *products, constant])

    def columns_in(self, arm: Integers) -> Floats:
        """The subjects' own `columns`, had they been in these arms."""
        return self.columns(arm, self.standardised(self.adjusters))

    @property
    def residual_df(self) -> int:
        return self.n - int(self.regressors.shape[1])

    def fit_data(self, strategies: Strategies) -> Flags:
        """(n, K): all observed values but those after an event whose strategy is not MAR."""
        fitted: Flags = ~self.missing & ~(self.post & (strategies != "MAR")[:, None])
        return fitted

    def delta_multiples(self, shape: DeltaShape | Sequence[float]) -> Floats:
        """(n, K): how many deltas are added to each value. A list's last entry goes on for ever."""
        if shape == "all_missing":
            return self.missing.astype(np.float64)
        since = np.maximum(np.arange(self.n_visits) - self.event[:, None], 0)
        if isinstance(shape, str):
            multiples = since + 1.0 if shape == "growing" else np.ones(since.shape)
        else:
            multiples = np.array(shape, dtype=np.float64)[np.minimum(since, len(shape) - 1)]
        return np.where(self.post & self.missing, multiples, 0.0)


def number_rows(keys: Integers) -> tuple[Integers, Integers]:
    """Number the distinct rows in sorted order: each one's first place, and every row's number."""
    order = np.lexsort(keys.T[::-1])
    is_new = np.append(True, (np.diff(keys[order], axis=0) != 0).any(axis=1))[: len(keys)]
    numbers = np.empty(len(keys), dtype=np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return order[is_new], numbers
