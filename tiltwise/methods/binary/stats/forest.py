"""Random forests for the law of each visit's record given its history.

The rules for growing a tree are in docs/binary.md, "The law of the records".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.methods.binary.stats import _trees
from tiltwise.methods.binary.stats._words import ROW_CELLS
from tiltwise.methods.binary.stats.layout import Layout
from tiltwise.methods.binary.stats.memory import aligned_zeros
from tiltwise.methods.binary.stats.records import N_LEVELS, Records, level_counts

MAX_DRAWS = _trees.MAX_DRAWS
_DISTINCT_SHARE = 1 - math.exp(-1)
_PREDICTION_BATCH = 2**16


@dataclass(frozen=True)
class ForestSettings:
    """None for `min_split` or `mtry` is a rule that follows the size of the data."""

    trees: int
    min_split: int | None = None
    mtry: int | None = None
    engine: Literal["native", "sklearn"] = "native"

    def min_split_for(self, n_draws: int) -> int:
        return self.min_split or max(2, math.isqrt(4 * n_draws))

    def mtry_for(self, n_predictors: int) -> int:
        return min(self.mtry or math.ceil(math.sqrt(n_predictors)), n_predictors)


class NativeForests:
    """Grows a forest for each of some visits, and keeps its memory from one fit to the next."""

    def __init__(self, layout: Layout, visits: Sequence[int], settings: ForestSettings) -> None:
        self._layout, self._settings = layout, settings
        plans = [_plan(layout, visit, settings) for visit in range(layout.n_visits)]
        self._visit_plans = np.array([visit for visit, _ in plans], dtype=np.int64)
        self._visit_plans[np.setdiff1d(range(layout.n_visits), visits).astype(int), _trees.MTRY] = 0
        self._predictor_plans = np.stack([predictors for _, predictors in plans])
        self._table = aligned_zeros(layout.n_cells + ROW_CELLS, dtype=np.int64)
        # A box has no more terms than its table has rows, and the lists before it as many again.
        largest = int(np.diff(layout.starts).max())
        self._terms = np.empty((largest + _trees.MAX_DEPTH, 2), dtype=np.int64)

    def predict(
        self,
        records: Records,
        n_draws: int,
        rng: np.random.Generator,
        floors: Floats,
        shares: Floats,
    ) -> None:
        """Write each level's share at every history of those visits into `shares`.

        n_draws : how many rows each tree draws, with replacement.
        floors : (n_visits, 3) shares that each level gets in any case. The forest has the rest.
        """
        assert n_draws <= MAX_DRAWS
        trees, min_split = self._settings.trees, self._settings.min_split_for(n_draws)
        unit, key = (2**31 - 1) // trees, int(rng.integers(2**63))
        plans = self._visit_plans, self._predictor_plans
        _trees.choose_bases(level_counts(records), self._layout.starts, *plans)
        _trees.grow_forests(
            records, *plans, trees, n_draws, min_split, unit, key, self._terms, self._table
        )
        _trees.read_shares(self._table, self._layout.starts, *plans, unit * trees, floors, shares)


def _plan(layout: Layout, visit: int, settings: ForestSettings) -> tuple[list[int], Integers]:
    """What the kernels need to know of one visit's table: see the columns in `_trees`."""
    radices = layout.radices(visit)
    strides = [math.prod(radices[:predictor]) for predictor in range(len(radices) + 1)]
    n_in_row = sum(size <= ROW_CELLS for size in strides[1:])
    row = layout.histories(visit, np.arange(strides[n_in_row]))
    predictors = np.zeros((_trees.MAX_PREDICTORS, 6), dtype=np.int64)
    for predictor, radix in enumerate(radices):
        at_level = row[:, predictor] == np.arange(N_LEVELS)[:, None]
        predictors[predictor, : _trees.BASE] = (
            *(at_level @ (1 << np.arange(len(row)))),
            strides[predictor],
            radix,
        )
    root_box = sum(4 << 4 * predictor for predictor, radix in enumerate(radices) if radix == 2)
    mtry = settings.mtry_for(len(radices))
    return [len(radices), mtry, n_in_row, root_box, 2 ** len(row) - 1, 0], predictors


class SklearnForests:
    """The same forests from scikit-learn, as nearly as it allows: an independent check.

    Each level of a predictor is a column, so a split is one level against the rest. It draws three
    columns where the native forest draws a predictor. It counts a node's distinct subjects where
    the native forest counts draws, so `min_split` is scaled by the expected distinct share.
    """

    def __init__(self, layout: Layout, visits: Sequence[int], settings: ForestSettings) -> None:
        self._layout, self._visits, self._settings = layout, visits, settings

    def predict(
        self,
        records: Records,
        n_draws: int,
        rng: np.random.Generator,
        floors: Floats,
        shares: Floats,
    ) -> None:
        from sklearn.ensemble import RandomForestClassifier  # slow to import, and seldom wanted

        min_split = self._settings.min_split_for(n_draws)
        indicators = np.eye(N_LEVELS, dtype=np.float32)
        for visit in self._visits:
            n_predictors = len(self._layout.radices(visit))
            forest = RandomForestClassifier(
                n_estimators=self._settings.trees,
                min_samples_split=max(2, round(min_split * _DISTINCT_SHARE)),
                max_features=N_LEVELS * self._settings.mtry_for(n_predictors),
                max_samples=n_draws,
                random_state=int(rng.integers(2**32)),
            )
            seen = indicators[records[:, visit - n_predictors : visit]]
            forest.fit(seen.reshape(len(seen), -1), records[:, visit])
            table = shares[:, self._layout.cells(visit)]
            table[:] = 0
            for start in range(0, table.shape[1], _PREDICTION_BATCH):
                stop = min(start + _PREDICTION_BATCH, table.shape[1])
                asked = indicators[self._layout.histories(visit, np.arange(start, stop))]
                answers = forest.predict_proba(asked.reshape(len(asked), -1))
                table[forest.classes_, start:stop] = answers.T
            table[:] = table * (1 - floors[visit].sum()) + floors[visit, :, None]


def forests_for(
    layout: Layout, visits: Sequence[int], settings: ForestSettings
) -> NativeForests | SklearnForests:
    return (NativeForests if settings.engine == "native" else SklearnForests)(
        layout, visits, settings
    )
