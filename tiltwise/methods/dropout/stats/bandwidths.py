"""Choosing the two bandwidths by cross-validation.

See docs/dropout.md, "The model of the observed data".
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from tiltwise.inference.arrays import Floats
from tiltwise.methods.dropout.stats.losses import Loss, block_folds, dropout_loss, outcome_loss
from tiltwise.methods.dropout.stats.tables import Tables

_FLOOR = 1 / 200  # of the range of the outcomes
_SCAN_POINTS = 16
_LOG_TOLERANCE = 1e-4
_TIE = 1e-12  # losses this close differ by rounding alone


class Bandwidths(NamedTuple):
    dropout: float
    outcome: float


@dataclass(frozen=True)
class Tuning:
    """How bandwidths are chosen. A given one is kept; the cap defaults to the outcomes' range."""

    n_folds: int
    dropout: float | None = None
    outcome: float | None = None
    cap: float | None = None

    @property
    def is_fixed(self) -> bool:
        return self.dropout is not None and self.outcome is not None

    def grid(self, spread: float, n_points: int) -> Floats:
        """Bandwidths from floor to cap for outcomes of this range, evenly spaced in the log."""
        floor, cap = _FLOOR * spread, self.cap or spread
        grid: Floats = cap * (floor / cap) ** (np.arange(n_points)[::-1] / (n_points - 1))
        grid[0] = floor
        return grid

    def losses(self, tables: Tables) -> tuple[Loss, Loss]:
        """Those of the drop-out and of the outcome bandwidth."""
        folds = block_folds(len(tables.paths), min(self.n_folds, len(tables.paths)))
        return dropout_loss(tables, folds), outcome_loss(tables, folds)

    def choose(self, tables: Tables, spread: float) -> Bandwidths:
        """`spread` is the range of the outcomes, which a jackknife keeps for every deletion."""
        if self.dropout is not None and self.outcome is not None:
            return Bandwidths(self.dropout, self.outcome)
        scan = self.grid(spread, _SCAN_POINTS)
        of_dropout, of_outcome = self.losses(tables)
        return Bandwidths(
            self.dropout or _minimise(of_dropout, scan), self.outcome or _minimise(of_outcome, scan)
        )


def _minimise(loss: Loss, scan: Floats) -> float:
    """Scan, since there may be several minima, then refine between the best point's neighbours."""
    losses = loss(scan)
    # Where the data cannot tell bandwidths apart, smooth the most.
    best = int(np.flatnonzero(losses <= losses.min() + _TIE)[-1])
    centre, least = float(scan[best]), losses[best] - _TIE

    def at(log_ratio: float) -> float:
        return float(loss(np.array([centre * math.exp(log_ratio)]))[0])

    step = math.log(scan[1] / scan[0])
    low, high = -step * (best > 0), step * (best < len(scan) - 1)
    if low + high and at((low + high) / 100) >= least:
        return centre  # still falling at an end of the scan
    refined = minimize_scalar(at, bounds=(low, high), options={"xatol": _LOG_TOLERANCE})
    return centre * math.exp(refined.x) if refined.fun < least else centre
