"""CPU seconds and bytes that one arm needs, from operation counts.

The rates are fitted to `python -m benchmarks.estimates dropout`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.trial import Arm
from tiltwise.methods.dropout.checks import gap_cells, outcome_range

_DISTINCT_IN_REPLICATE = 0.7  # a replicate repeats some values and lacks others
_USUAL_BANDWIDTH = 0.12  # of the outcomes' range, times n ** -0.2
_USUAL_PAIRS = 0.4  # the share of all pairs of values that follow one another in a large trial
_LOSS_EVALUATIONS = 24
# With so many distinct values at a visit, a replicate's jackknife follows only what changes.
_MANY_STATES, _CHANGES_SHARE = 600, 0.2


@dataclass(frozen=True)
class ArmCost:
    """Seconds for each stage on one completed data set, and the bytes held meanwhile."""

    search: float
    estimate: float
    jackknife: float
    influence: float
    draw: float
    impute: float
    memory_bytes: int


@dataclass(frozen=True, eq=False)
class ArmSize:
    """on_study, distinct : (n_visits,) subjects not yet gone, and their distinct outcomes."""

    n: int
    on_study: NDArray[np.float64]
    distinct: NDArray[np.float64]
    spread: float
    has_gaps: bool

    @staticmethod
    def of(arm: Arm) -> "ArmSize":
        gaps = gap_cells(arm)
        steps = np.diff(np.sort(arm.outcomes, axis=0), axis=0)
        return ArmSize(
            n=arm.n,
            on_study=(gaps | ~np.isnan(arm.outcomes)).sum(axis=0).astype(float),
            distinct=1.0 + (steps > 0).sum(axis=0),
            spread=outcome_range(arm),
            has_gaps=bool(gaps.any()),
        )

    def cost(
        self, n_alphas: int, folds: int, bandwidth: float | None, *, replicate: bool
    ) -> ArmCost:
        distinct = self.distinct * (_DISTINCT_IN_REPLICATE if replicate else 1)
        now, at_risk, columns = distinct[:-1], self.on_study[:-1], n_alphas + 1
        pairs = np.minimum(self.on_study[1:], _USUAL_PAIRS * now * distinct[1:])
        held_out = np.minimum(at_risk, folds * now)
        records = np.minimum(at_risk, folds * pairs)
        usual = self.spread * _USUAL_BANDWIDTH * self.n**-0.2
        nodes = 2.5 * (self.spread / (bandwidth or usual) + 8)
        width = np.minimum(now, 2 * nodes)
        loss = (held_out * (2.2e-9 * now + 0.45e-9 * records)).sum() + 5e-5
        # Setting up a pass costs as much as two more alphas.
        passes = (columns + 2) * (0.36e-9 * now * width + 3.6e-9 * (now + pairs)).sum()
        follows_changes = replicate and now.mean() >= _MANY_STATES
        contributions = 0.7e-9 * columns * at_risk.sum()
        widest = np.minimum(now, 2 * nodes if bandwidth else 1040)
        return ArmCost(
            search=_LOSS_EVALUATIONS * loss,
            estimate=passes + 4e-8 * (now * width).sum() + 2e-7 * at_risk.sum() + 2e-4 * len(now),
            jackknife=self.n * passes * (_CHANGES_SHARE if follows_changes else 1),
            influence=self.n * contributions,
            draw=2e-8 * (now * pairs).sum() + 1e-4 * len(now),
            impute=(5e-4 + 1e-6 * at_risk[1:]).sum() if self.has_gaps else 0.0,
            memory_bytes=int(
                24 * (now * widest).sum()
                + 8 * columns * (20 * distinct.sum() + 10 * self.n)
                + 300 * self.n * len(distinct)
            ),
        )
