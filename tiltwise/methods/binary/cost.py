"""What a binary analysis costs. The rates come from benchmarks/binary_speed.py."""

import math
from typing import TYPE_CHECKING

from tiltwise.analysis.settings import Workload
from tiltwise.data.trial import Trial

if TYPE_CHECKING:
    from tiltwise.methods.binary.settings import BinaryAnalysis

_ADVICE = "Fewer replicates, alphas or trees, or a lower Markov order, cost less."


def _histories(n_visits: int, order: int | None) -> int:
    widest = n_visits if order is None else 2 * order + 1
    return sum(int(3 ** min(visit, widest)) for visit in range(n_visits))


def _fit_seconds(
    analysis: "BinaryAnalysis", n: int, order: int | None, trees: int, n_alphas: int
) -> float:
    """One arm, once."""
    forest, n_visits = analysis.forest, len(analysis.visits or [])
    histories = _histories(n_visits, order)
    n_forests = min(n_visits, 32) if order and analysis.share_visits else n_visits
    min_split = forest.min_split if isinstance(forest.min_split, int) else 2 * math.sqrt(n)
    nodes = 1 + min(2 * n / (min_split + 3), histories / n_visits)
    if forest.engine == "sklearn":
        growing = trees * (n_forests * (4e-4 + 1e-6 * n) + 5e-8 * histories)
    else:
        growing = trees * n_forests * nodes * (1e-7 + 2e-11 * n)
    if order is None:
        tilting = histories * (8e-9 + n_alphas * (4e-10 if analysis.uses_floor else 2e-9))
    else:
        tilting = 1e-9 * histories + 3e-9 * n_alphas * n_visits * 6.0**order
    return 2e-4 + growing + tilting + 1e-9 * n * n_visits * (60 + len(analysis.estimands))


def workload(analysis: "BinaryAnalysis", trial: Trial) -> Workload:
    n_visits, n_alphas, n_arms = len(trial.visits), len(analysis.grid), len(trial.arms)
    n_estimands, order = len(analysis.all_estimands), analysis.order
    trees, replicate_trees = analysis.forest.trees, analysis.bootstrap.trees or 1
    fit = replicate = 0.0
    for arm in trial.arms:
        replicate += _fit_seconds(analysis, arm.n, order, replicate_trees, n_alphas)
        for model, n_tilts in [(order, n_alphas), *((m, 1) for m in analysis.other_orders())]:
            refit = _fit_seconds(analysis, arm.n, model, replicate_trees, n_tilts)
            fit += 2 * _fit_seconds(analysis, arm.n, model, trees, n_tilts)
            if model == order or analysis.corrects_responders:
                fit += analysis.n_bias_draws * refit
    histories = _histories(n_visits, order)
    compared = max((_histories(n_visits, m) for m in analysis.other_orders()), default=0)
    # Drawing from the fitted law keeps a second set of tables.
    draws_from_law = analysis.n_bias_draws or analysis.bootstrap.resample == "model"
    tables = max((250 if order else 130 if draws_from_law else 70) * histories, 50 * compared)
    return Workload(
        fit_seconds=fit + (1e-8 * histories * n_visits * n_arms if order else 0),
        replicate_seconds=replicate,
        replicate_values=n_arms * (n_estimands * (n_alphas + 8) + 1),
        result_values=n_arms
        * (n_alphas * (8 * n_estimands * n_alphas + 4 * n_visits) + n_visits**2),
        memory_bytes=tables + 64 * n_visits * max(arm.n for arm in trial.arms),
        advice=_ADVICE,
    )
