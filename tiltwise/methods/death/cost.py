"""A coarse bound on the cost of a death analysis. `benchmarks.death_costs` checks it."""

from typing import NamedTuple

import numpy as np

from tiltwise.analysis.settings import Workload
from tiltwise.analysis.workload import coarse_workload
from tiltwise.data.trial import Trial
from tiltwise.methods.death.cohort import Cohort
from tiltwise.methods.death.settings import DeathAnalysis

# What the data decide in fact, at a value that few trials pass.
_GRID_POINTS, _CYCLES = 250, 150
_QUADRATURE_NODES = 60


class _Cost(NamedTuple):
    """Of one arm in one replicate: CPU seconds, and the numbers held."""

    seconds: float
    values: float


def workload(analysis: DeathAnalysis, trial: Trial) -> Workload:
    cohorts, n_alphas = analysis.cohorts(trial), len(analysis.grid)
    n_arms, n_levels, n_cells = len(cohorts), len(analysis.quantiles), n_alphas**2
    seconds, held = np.sum([_of_arm(analysis, cohort) for cohort in cohorts], axis=0)
    plotted = 3 * sum(min(1000, cohort.completers.sum()) for cohort in cohorts)
    by_visit = plotted + 4 * n_arms * (len(cohorts[0].terms) + len(trial.visits))
    by_arm = n_cells + n_alphas * (200 + 7 * n_levels)
    return coarse_workload(
        analysis,
        trial,
        fit_seconds=1.5 * seconds,
        draw_seconds=seconds,
        draw_values=(n_arms - 1) * n_cells + n_arms * (n_alphas * (1 + 2 * n_levels) + 2),
        held_values=held + 4 * analysis.imputations * n_cells,
        own_values=2 * n_arms * by_arm + len(trial.visits) * by_visit,
        advice=f"Use fewer imputations, {analysis.grid_field} or replicates.",
    )


def _of_arm(analysis: DeathAnalysis, cohort: Cohort) -> _Cost:
    n_alphas, n_imputations = len(analysis.grid), analysis.imputations
    missing = np.isnan(cohort.arm.outcomes[cohort.to_impute])
    n_columns = len(cohort.terms) + len(cohort.visits)
    ranked = n_imputations * (n_alphas * (len(missing) + 5) + cohort.alive.sum())
    seconds = 1e-3 + 2e-7 * cohort.arm.n * n_columns
    seconds += ranked * (5e-8 + 2e-9 * (n_alphas + len(analysis.quantiles)))
    values = 8 * cohort.arm.n * n_columns + 3 * len(missing) * n_alphas * n_imputations
    if len(missing) and analysis.is_chained:
        n_patterns, n_visits = len(np.unique(missing, axis=0)), missing.shape[1]
        products = (n_patterns + n_columns / 4) * n_columns**2
        seconds += 1.5e-9 * n_alphas * _CYCLES * n_visits * products + 3e-4 * n_patterns
        seconds += 2e-8 * missing.sum() * n_alphas * n_imputations
        values += n_patterns * (4 * n_columns**2 + 2 * n_alphas * n_visits**2)
        values += missing.size * n_imputations + 3 * len(missing) * n_alphas * _QUADRATURE_NODES
    elif len(missing) and (analysis.bounds or analysis.kernel_scale):
        by_gap = n_imputations * (7e-8 + 4e-10 * _GRID_POINTS) + 2e-8 * _GRID_POINTS
        seconds += missing.sum() * n_alphas * by_gap + 1e-3 * missing.shape[1]
        values += missing.shape[1] * _GRID_POINTS**2
    return _Cost(seconds, values)
