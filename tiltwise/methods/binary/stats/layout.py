"""Which histories each visit's model is asked about, and where the answers are kept.

A history is the h of c_k(o | h). See docs/binary.md, "The law of the records".
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiltwise.inference.arrays import Integers
from tiltwise.methods.binary.stats.records import N_LEVELS, Records


@dataclass(frozen=True)
class Layout:
    """The conditional laws of all visits, side by side in one (3, n_cells) array.

    order : the Markov order, or None for the full model.
    trimmed : leave out the histories that the Markov recursion never reads. These have a missing
        record more than `order` visits back, where the recursion holds a true outcome.
    """

    n_visits: int
    order: int | None = None
    trimmed: bool = False

    def radices(self, visit: int) -> list[int]:
        """The number of levels of each predictor of a visit (counted from 0), earliest first."""
        if self.order is None:
            return [N_LEVELS] * visit
        n_predictors = min(visit, 2 * self.order + 1)
        n_true = max(0, n_predictors - self.order) if self.trimmed else 0
        return [2] * n_true + [N_LEVELS] * (n_predictors - n_true)

    @property
    def shared_visits(self) -> range:
        """Those of a Markov model that have a history of full length, but for the last."""
        return range(0) if self.order is None else range(2 * self.order + 1, self.n_visits - 1)

    @cached_property
    def starts(self) -> Integers:
        """(n_visits + 1,): visit k has the cells from starts[k] up to starts[k + 1]."""
        sizes = [math.prod(self.radices(visit)) for visit in range(self.n_visits)]
        return np.cumsum([0, *sizes], dtype=np.int64)

    @property
    def n_cells(self) -> int:
        return int(self.starts[-1])

    def cells(self, visit: int) -> slice:
        return slice(self.starts[visit], self.starts[visit + 1])

    def histories(self, visit: int, cells: Integers | None = None) -> Integers:
        """(n_cells, n_predictors): the history of each of a visit's cells, or of those given."""
        radices = self.radices(visit)
        cells = np.arange(math.prod(radices)) if cells is None else cells
        strides = np.cumprod([1, *radices], dtype=np.int64)[:-1]
        return np.asarray(cells[:, None] // strides % np.array(radices), dtype=np.int64)

    def cells_of(self, visit: int, records: Records) -> Integers:
        """The cell of each subject's history among a visit's cells, if none is trimmed."""
        n_predictors = len(self.radices(visit))
        strides = N_LEVELS ** np.arange(n_predictors)
        return np.asarray(records[:, visit - n_predictors : visit] @ strides, dtype=np.int64)
