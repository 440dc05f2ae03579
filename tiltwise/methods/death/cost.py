"""What a death analysis will cost, judged without fitting anything.

The constants are CPU seconds on one core of a current x86 server, fitted to timings of trials from
100 to 20,000 patients. `python -m benchmarks.death_speed` prints forecasts beside measurements.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiltwise.analysis.settings import Workload
from tiltwise.methods.death.cohort import Cohort

_MAX_GRID_POINTS = 4000
_MAX_TRANSITION_CELLS = 2**25
_SAMPLED_COMPLETERS = 1000
_BLOCK_BYTES = 2**26  # the working arrays of patients and imputations that are handled at once


@dataclass(frozen=True)
class Size:
    """The settings that the cost depends on."""

    alphas: Sequence[float]
    n_imputations: int
    n_levels: int
    n_estimands: int
    bounds: Sequence[float] | None
    kernel_scale: float | None

    @property
    def on_grid(self) -> bool:
        return self.bounds is not None or self.kernel_scale is not None


def workload_of(cohorts: Sequence[Cohort], size: Size) -> Workload:
    n_alphas = len(size.alphas)
    n_cells = n_alphas**2
    seconds = 1e-8 * size.n_imputations * n_cells
    if any(cohort.to_impute.any() for cohort in cohorts):
        seconds += sum(_ranking_seconds(cohort, size) for cohort in cohorts)
    seconds += sum(_model_seconds(cohort) + _draw_seconds(cohort, size) for cohort in cohorts)
    n_visits = len(cohorts[0].visits)
    model_values = sum(
        n_visits * (3 * min(1000, int(cohort.completers.sum())) + 4 * len(cohort.terms))
        for cohort in cohorts
    )
    memory = sum(_memory_bytes(cohort, size) for cohort in cohorts)
    return Workload(
        fit_seconds=0.003 + 1.5 * seconds,
        replicate_seconds=seconds,
        replicate_values=n_cells + 2 * (n_alphas * (1 + 2 * size.n_levels) + 1),
        result_values=n_cells * (8 * size.n_estimands + 2)
        + n_alphas * (400 + 14 * size.n_levels)
        + model_values,
        memory_bytes=_BLOCK_BYTES + 32 * size.n_imputations * n_cells + memory,
        advice="Use fewer imputations, alphas or replicates.",
    )


def _model_seconds(cohort: Cohort) -> float:
    n_terms, n_visits = len(cohort.terms), len(cohort.visits)
    seconds = 1.2e-4 + cohort.arm.n * (5e-8 + 1e-8 * (n_terms + n_visits))
    if cohort.to_impute.any():
        seconds += 1e-4 + 5e-10 * int(cohort.completers.sum()) * n_terms * (n_terms + n_visits)
    return seconds


def _ranking_seconds(cohort: Cohort, size: Size) -> float:
    n_alphas = len(size.alphas)
    n_drawn = n_alphas * int(cohort.to_impute.sum())
    n_swept = n_drawn + len(cohort.observed_endpoints)
    per_imputation = n_drawn * (6e-9 + 2e-9 * size.n_levels) + n_swept * (2e-8 + 4e-10 * n_alphas)
    return size.n_imputations * (per_imputation + 1e-7 * n_alphas)


def _draw_seconds(cohort: Cohort, size: Size) -> float:
    missing = np.isnan(cohort.arm.outcomes[cohort.to_impute])
    if not size.on_grid or not len(missing):
        return 3e-8 * missing.size + 1e-8 * len(missing) * size.n_imputations
    n_points, n_alphas = _grid_points(cohort, size), len(size.alphas)
    n_visits = int(missing.any(axis=0).sum())
    weighted = np.flatnonzero(cohort.weights[cohort.follow_up]) + cohort.has_baseline
    drawn = missing[:, weighted[0] : weighted[-1] + 1]
    n_chained = int((missing[:, 1:] & missing[:, :-1]).sum())
    n_onward = int((drawn[:, 1:] & drawn[:, :-1]).sum())
    per_alpha = n_points * (1e-8 * int(missing.sum()) + 1e-10 * n_points * n_chained)
    per_alpha += size.n_imputations * (2e-8 * int(drawn.sum()) + 4e-10 * n_points * n_onward)
    per_visit = 3e-4 + 5e-9 * n_points**2
    if size.kernel_scale is not None:
        per_visit += 1e-6 * int(cohort.completers.sum())
    return n_visits * per_visit + n_alphas * per_alpha


def _grid_points(cohort: Cohort, size: Size) -> float:
    """Four points to a width, over a reach in standard deviations."""
    reach = 7.0
    if size.bounds is not None:
        span = (size.bounds[1] - size.bounds[0]) * np.abs(cohort.weights[cohort.follow_up]).sum()
        reach = math.sqrt(49 + 2 * max(map(abs, size.alphas)) * float(span))
    widths = _spread_in_residuals(cohort)
    if size.kernel_scale is not None:
        widths *= math.hypot(1, int(cohort.completers.sum()) ** 0.2 / (1.06 * size.kernel_scale))
    return min(8 * reach * widths, _MAX_GRID_POINTS)


def _spread_in_residuals(cohort: Cohort) -> float:
    """A visit's spread in units of its residuals', from how consecutive visits correlate."""
    outcomes = cohort.arm.outcomes[cohort.completers, cohort.follow_up][:_SAMPLED_COMPLETERS]
    if outcomes.shape[1] == 1:
        return 1.0
    centred = outcomes - outcomes.mean(axis=0)
    scaled = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    correlations = (scaled[:, 1:] * scaled[:, :-1]).sum(axis=0)
    return math.sqrt(np.mean(1 / np.maximum(1 - correlations**2, 1e-4)))


def _memory_bytes(cohort: Cohort, size: Size) -> int:
    n_imputed, n_visits = int(cohort.to_impute.sum()), len(cohort.visits)
    values = 8 * cohort.arm.n * n_visits
    if n_imputed:
        values += 5 * cohort.arm.n * len(cohort.terms)
        values += 3 * n_imputed * len(size.alphas) * size.n_imputations
        if size.on_grid:
            values += min(int(n_visits * _grid_points(cohort, size) ** 2), _MAX_TRANSITION_CELLS)
    return 8 * values
