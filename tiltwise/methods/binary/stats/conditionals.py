"""The fitted law of the records: each visit's chances given its history.

These are the c_k(o | h), with their floor. See docs/binary.md, "The law of the records".
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats import _recursions
from tiltwise.methods.binary.stats.forest import ForestSettings, forests_for
from tiltwise.methods.binary.stats.layout import Layout
from tiltwise.methods.binary.stats.memory import aligned_zeros
from tiltwise.methods.binary.stats.records import N_LEVELS, Records, level_counts
from tiltwise.methods.binary.stats.shared_forest import SharedForest

_FLOOR_WEIGHT = 0.001
_SALBM_MARKOV_FLOOR = 1e-25


@dataclass(frozen=True)
class Model:
    """How an arm is fitted.

    order : the Markov order, or None for the full model.
    floor : mix a little of each visit's margin into its forest, so that no stratum is empty.
        Calibration needs it. Without it, empty strata are treated as in salbm.
    share_visits : in a Markov model, let the middle visits share one forest.
    """

    order: int | None
    forest: ForestSettings
    calibrate: bool = True
    floor: bool = True
    share_visits: bool = True


@dataclass(frozen=True, eq=False)
class Conditionals:
    """shares : (3, n_cells). margins : (n_visits, 3) to calibrate to, or (n_visits, 0) for none."""

    layout: Layout
    shares: Floats
    margins: Floats

    def multiply_out(self, table: Floats | None = None) -> Floats:
        """The full model's P(O_1..O_K), in `table` if one is given."""
        n_visits = self.layout.n_visits
        table = np.empty(N_LEVELS**n_visits) if table is None else table
        _recursions.multiply_out(self.shares, self.layout.starts, self.margins, n_visits, table)
        return table


class ConditionalFitter:
    """Fits one arm after another in the same memory, so a fit is valid until the next."""

    def __init__(self, layout: Layout, model: Model) -> None:
        self._layout, self._model = layout, model
        shared = layout.shared_visits if model.share_visits else range(0)
        own = [visit for visit in range(1, layout.n_visits) if visit not in shared]
        self._forests = forests_for(layout, own, model.forest)
        self._shared_forest = SharedForest(layout, model.forest) if shared else None
        self._shares = aligned_zeros(N_LEVELS, layout.n_cells)

    def fit(self, records: Records, rng: np.random.Generator) -> Conditionals:
        counts, model = level_counts(records), self._model
        if model.floor:
            floors = _FLOOR_WEIGHT * (counts + 0.5) / (len(records) + 1.5)
        else:
            floors = np.full_like(counts, 0.0 if model.order is None else _SALBM_MARKOV_FLOOR)
        margins = counts / len(records)
        self._forests.predict(records, len(records), rng, floors, self._shares)
        if self._shared_forest:
            self._shared_forest.predict(records, rng, floors, self._shares)
        self._shares[:, 0] = margins[0]
        return Conditionals(
            self._layout, self._shares, margins if model.calibrate else margins[:, :0].copy()
        )
