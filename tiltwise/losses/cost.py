"""The sizes on which the work of an analysis of losses depends."""

from dataclasses import dataclass
from typing import Any

from tiltwise.data.trial import Trial
from tiltwise.inference.followed import Followed
from tiltwise.losses.settings import LossAnalysis
from tiltwise.losses.subjects import control_first, subjects_of


@dataclass(frozen=True, eq=False)
class Sizes:
    """n_cells : fits of one estimand, over all its grids and strategies.
    n_values : numbers in one draw.
    """

    analysis: LossAnalysis
    subjects: Followed
    n: int
    n_terms: int
    n_cells: int
    n_values: int

    @staticmethod
    def of(analysis: LossAnalysis, trial: Trial) -> "Sizes":
        own = subjects_of(analysis, control_first(analysis, trial))
        n_cells = (own.n_arms - 1) * (len(analysis.grid) ** 2 + 10)
        n_values = 4 * n_cells * len(analysis.listed_estimands)
        n_terms = own.n_arms + own.covariates.shape[1]
        return Sizes(analysis, own, len(own.arm), n_terms, n_cells, n_values)

    def seconds(self, exact: float, imputed: float, solving: float) -> dict[str, Any]:
        """From the times for all the grids (exactly, and in one imputation) and a tipping point."""
        is_imputed = self.analysis.inference == "imputation"
        return {
            "fit_seconds": 0.05 + (0 if is_imputed else exact + solving),
            "draw_seconds": imputed if is_imputed else exact,
        }
