"""One arm as the benchmarks take it, and what they give back.

How the expected values make an estimate is in docs/binary-benchmarks.md, "Estimation".
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.binary.stats.records import MISSING, Records

GROUP_SIZE = 8  # the kernels take this many subjects at once


@dataclass(frozen=True, eq=False)
class Subjects:
    """records : (n_subjects, n_visits).

    covariates : (n_subjects, n_columns), with no intercept, and coded alike in every arm.
    covariate_sds : (n_columns,), the prior sd of each column's coefficient; 1 if not given.
    alpha_weights : (n_subjects, n_visits) or (n_subjects, 1), which multiply the log odds ratios.
    counts : (n_subjects,), how many subjects each row stands for; 1 if not given.
    """

    records: Records
    covariates: Floats | None = None
    covariate_sds: Floats | None = None
    alpha_weights: Floats | None = None
    counts: Floats | None = None

    @cached_property
    def sizes(self) -> Floats:
        return np.ones(len(self.records)) if self.counts is None else self.counts

    @cached_property
    def design(self) -> Floats:
        return np.empty((len(self.records), 0)) if self.covariates is None else self.covariates

    @cached_property
    def missed(self) -> Flags:
        """(n_visits, n_subjects). Past this point, visits come first."""
        return np.ascontiguousarray(self.records.T == MISSING)

    @cached_property
    def ones(self) -> Floats:
        """(n_visits, n_subjects): 1 where a 1 was seen."""
        return np.ascontiguousarray(self.records.T == 1, dtype=np.float64)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the most that each outcome can be."""
        return self.ones, self.ones + self.missed

    @cached_property
    def gone(self) -> Flags:
        """(n_visits, n_subjects): whether this visit and every later one was missed."""
        return np.logical_and.accumulate(self.missed[::-1])[::-1]

    def log_odds(self, by_visit: Floats) -> Floats:
        """One alpha's log odds ratios, (n_visits, n_subjects) or (n_visits, 1) if all are alike."""
        if self.alpha_weights is None:
            return by_visit[:, None]
        weights = self.alpha_weights.T
        with np.errstate(over="ignore"):
            return np.where(weights == 0, 0, by_visit[:, None]) * weights

    def distinct(self) -> tuple["Subjects", Integers]:
        """The distinct rows with their counts, and each subject's place among them."""
        columns = [c for c in (self.records, self.covariates, self.alpha_weights) if c is not None]
        raw = np.hstack([np.ascontiguousarray(c).view(np.uint8) for c in columns if c.size])
        keys = raw.view(f"V{raw.shape[1]}")[:, 0]
        _, rows, places = np.unique(keys, return_index=True, return_inverse=True)
        counts = np.asarray(np.bincount(places, self.sizes), dtype=np.float64)
        return self._in_whole_groups(rows, counts), places

    def completers(self) -> "Subjects":
        rows = np.flatnonzero(~self.missed.any(axis=0))
        return self._in_whole_groups(rows, self.sizes[rows])

    def _in_whole_groups(self, rows: Integers, counts: Floats) -> "Subjects":
        """Some rows, followed by enough that stand for nobody to fill the kernels' last group."""
        spare = np.zeros(-len(rows) % GROUP_SIZE, dtype=np.int64)
        rows = np.concatenate([rows, spare])
        return replace(
            self,
            records=self.records[rows],
            covariates=self.design[rows],
            alpha_weights=None if self.alpha_weights is None else self.alpha_weights[rows],
            counts=np.concatenate([counts, spare], dtype=np.float64),
        )


@dataclass(frozen=True, eq=False)
class Filled:
    """An arm's expected values at the alpha in the place `alpha` of the grid.

    outcomes : (n_visits, n_subjects). values : (n_estimands, n_subjects).
    is_ambiguous : the model has another mode, with other expected values.
    """

    alpha: int
    outcomes: Floats
    values: Floats
    converged: bool
    is_ambiguous: bool = False


@dataclass(frozen=True, eq=False)
class Expected:
    """values : (n_estimands, n_alphas, n_subjects), whose mean over subjects is the estimate.

    visit_means : (n_alphas, n_visits). converged, ambiguous : (n_alphas,).
    """

    values: Floats
    visit_means: Floats
    converged: Flags
    ambiguous: Flags

    @classmethod
    def gather(
        cls, filled: Iterable[Filled], distinct: Subjects, places: Integers, n_alphas: int
    ) -> "Expected":
        """From the distinct rows at each alpha, in any order, to the subjects over the grid."""
        shares = distinct.sizes / distinct.sizes.sum()
        by_alpha = {
            f.alpha: (f.values[:, places], f.outcomes @ shares, f.converged, f.is_ambiguous)
            for f in filled
        }
        values, *others = zip(*(by_alpha[a] for a in range(n_alphas)), strict=True)
        return cls(np.stack(values, axis=1), *map(np.array, others))
