"""What a binary analysis costs, in CPU seconds and bytes.

`python -m benchmarks.estimates binary` checks them against real runs.
"""

import math

from tiltwise.analysis.settings import Workload
from tiltwise.data.trial import Trial
from tiltwise.methods.binary.checks import DEFAULT_MEMORY, covariate_columns
from tiltwise.methods.binary.estimands import AtLeast, Run
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.benchmarks import BENCHMARKS

_FOREST_ADVICE = "Fewer replicates, alphas or trees, or a lower Markov order, cost less."
_SEQUENTIAL_ADVICE = "Fewer replicates, alphas, estimands, covariates or benchmarks cost less."
_ALPHAS_AT_ONCE = 8
_REPLICATES_IN_A_FIT = 5  # a fit starts from nothing, and is solved more exactly


def workload(analysis: BinaryAnalysis, trial: Trial) -> Workload:
    return (_of_sequential if analysis.is_sequential else _of_forests)(analysis, trial)


def _counter_states(analysis: BinaryAnalysis) -> int:
    """The values that the responders' counters can take, summed over the responders."""
    counts = [e.count for e in analysis.estimands if isinstance(e, AtLeast) and e.is_responder]
    lengths = [e.length for e in analysis.estimands if isinstance(e, Run) and e.is_responder]
    return sum(needed + 1 for needed in counts + lengths)


def _result_values(analysis: BinaryAnalysis, trial: Trial) -> int:
    n_alphas, n_estimands = len(analysis.grid), len(analysis.all_estimands)
    return len(trial.arms) * n_alphas * (8 * n_estimands * n_alphas + 4 * len(trial.visits))


def _summary_seconds(analysis: BinaryAnalysis, trial: Trial) -> float:
    """Each estimand's sentences and tipping points, and what its estimate rests on."""
    n_cells = sum(arm.outcomes.size for arm in trial.arms)
    return len(analysis.all_estimands) * (0.015 * len(trial.arms) + 1e-8 * n_cells)


def _histories(n_visits: int, order: int | None) -> int:
    widest = n_visits if order is None else 2 * order + 1
    return sum(int(3 ** min(visit, widest)) for visit in range(n_visits))


def _forest_seconds(
    analysis: BinaryAnalysis, n: int, order: int | None, trees: int, n_alphas: int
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
        growing = trees * n_forests * (1e-9 * n + nodes * (1e-7 + 2e-11 * n))
    n_responders = sum(estimand.is_responder for estimand in analysis.estimands)
    counting = n_responders * n_visits * (2e-5 + 3e-8 * n)
    if order is None:
        tilting = histories * (8e-9 + n_alphas * (4e-10 if analysis.uses_floor else 2e-9))
    else:
        tilting = 1e-9 * histories + 3e-9 * n_alphas * n_visits * 6.0**order
        counting += 2e-9 * (n_alphas + 2) * n_visits * 2**order * _counter_states(analysis)
    filling = len(analysis.all_estimands) * (5e-5 + 1.5e-9 * n * n_visits) + 6e-8 * n * n_visits
    return 2e-4 + growing + tilting + counting + filling


def _of_forests(analysis: BinaryAnalysis, trial: Trial) -> Workload:
    n_visits, n_alphas, n_arms = len(trial.visits), len(analysis.grid), len(trial.arms)
    n_estimands, order = len(analysis.all_estimands), analysis.order
    trees, replicate_trees = analysis.forest.trees, analysis.bootstrap.trees or 1
    fit = _REPLICATES_IN_A_FIT * _filling_seconds(analysis, trial, "robins", n_alphas)
    replicate = 0.0
    for arm in trial.arms:
        replicate += _forest_seconds(analysis, arm.n, order, replicate_trees, n_alphas)
        if analysis.bootstrap.resample == "model":
            replicate += 6e-4 + 1e-7 * arm.outcomes.size
            replicate += (6e-8 + 6e-9 * n_alphas) * _histories(n_visits, order)
        for model, n_tilts in [(order, n_alphas), *((m, 1) for m in analysis.other_orders())]:
            refit = _forest_seconds(analysis, arm.n, model, replicate_trees, n_tilts)
            fit += 2 * _forest_seconds(analysis, arm.n, model, trees, n_tilts)
            if model == order or analysis.corrects_responders:
                fit += analysis.n_bias_draws * refit
    histories = _histories(n_visits, order)
    compared = max((_histories(n_visits, m) for m in analysis.other_orders()), default=0)
    # Drawing from the fitted law keeps a second set of tables.
    draws_from_law = analysis.n_bias_draws or analysis.bootstrap.resample == "model"
    tables = max((250 if order else 130 if draws_from_law else 70) * histories, 50 * compared)
    largest = max(arm.n for arm in trial.arms)
    cross_check = _filling_bytes(largest, n_visits, DEFAULT_MEMORY, 0)
    return Workload(
        fit_seconds=fit + (1e-8 * histories * n_visits * n_arms if order else 0),
        replicate_seconds=replicate,
        replicate_values=n_arms * (n_estimands * (n_alphas + 8) + 1),
        result_values=_result_values(analysis, trial) + n_arms * n_visits**2,
        memory_bytes=max(tables + 64 * n_visits * largest, cross_check),
        advice=_FOREST_ADVICE,
        summary_seconds=_summary_seconds(analysis, trial),
    )


def _filling_seconds(
    analysis: BinaryAnalysis, trial: Trial, benchmark: str, n_alphas: int, memory: int = 0
) -> float:
    """One replicate of all arms under one benchmark, with the analysis's memory by default."""
    memory = memory or analysis.memory or DEFAULT_MEMORY
    n_visits, n_states, counters = len(trial.visits), 2**memory, _counter_states(analysis)
    n_columns = covariate_columns(analysis.covariates or [], trial)[0]
    if other := BENCHMARKS.get(benchmark):
        counters *= other.identifies_responders
        return sum(other.seconds(arm.n, n_visits, n_alphas, memory, counters) for arm in trial.arms)
    seconds = 0.0
    if analysis.estimator in ("likelihood", "combined"):
        seconds += _likelihood_seconds(analysis, trial, n_alphas, memory)
    if analysis.estimator == "likelihood":
        return seconds
    for arm in trial.arms:
        by_cell = 1e-7 + 1.8e-8 * n_states + 1e-8 * n_columns + 3e-10 * n_columns**2
        by_cell += n_states * (1e-8 * bool(counters) + 3e-10 * counters)
        by_cell += 3e-10 * len(analysis.all_estimands) * (1 + n_columns) / arm.n
        by_visit = 6e-6 * n_states**0.75 + 2e-8 * n_columns**2 + arm.n * by_cell
        seconds += 3e-4 + math.ceil(n_alphas / _ALPHAS_AT_ONCE) * (3e-4 + n_visits * by_visit)
    return seconds


def _likelihood_seconds(
    analysis: BinaryAnalysis, trial: Trial, n_alphas: int, memory: int
) -> float:
    """One replicate of all arms. It climbs at alpha = 0 and, for a grid, at six more knots."""
    n_states, n_passes = 2 ** min(memory, len(trial.visits) - 1), 9 + 33 * (n_alphas > 1)
    by_cell = (n_passes + 1.4 * n_alphas) * (8e-8 + 1.5e-8 * n_states)
    by_cell += n_alphas * n_states * 2e-9 * _counter_states(analysis)
    return sum((n_passes + n_alphas) * 4e-4 + arm.outcomes.size * by_cell for arm in trial.arms)


def _filling_bytes(n: int, n_visits: int, memory: int, n_columns: int) -> int:
    """One arm under the sequential estimator: its subjects, contexts and information matrix."""
    n_terms = 30 + 6 * memory + memory**2 + 2 * n_columns
    by_visit = 130 * n + 20 * n_terms * min(n, 150) + 600 * n_terms
    return n_visits * by_visit + 128 * n * (1 << memory) + 200 * n_terms**2


def _likelihood_bytes(n: int, n_visits: int, memory: int) -> int:
    """One arm: its subjects, the chain's terms, and the curvature learnt by several climbs."""
    n_states = 1 << memory
    return n_visits * (150 * n + 3000 * n_states + 24 * (n_states + 3 * memory) ** 2)


def _adjusting_seconds(analysis: BinaryAnalysis, trial: Trial) -> float:
    """One replicate's regressions, one for each estimand and pair of alphas."""
    n_columns, n_rows = covariate_columns(analysis.covariates or [], trial)
    n_columns += len(trial.arms)
    n_fits = len(analysis.grid) ** 2 + 3 + len(analysis.compare_benchmarks or ())
    n_chances = sum(estimand.type != "total" for estimand in analysis.all_estimands)
    logistic = 4e-6 + 3e-8 * n_columns**2 + n_rows * (4e-8 + 2e-10 * n_columns**2)
    linear = 3e-8 * n_columns * len(analysis.all_estimands)
    return 1e-3 + n_fits * (n_chances * logistic + linear) + 2e-8 * n_rows * n_columns**2


def _of_sequential(analysis: BinaryAnalysis, trial: Trial) -> Workload:
    n_visits, n_alphas, n_arms = len(trial.visits), len(analysis.grid), len(trial.arms)
    n_estimands, compared = len(analysis.all_estimands), analysis.compared_benchmarks(trial)
    n_columns = covariate_columns(analysis.covariates or [], trial)[0]
    adjusts, memories = bool(n_columns) and n_arms > 1, [analysis.memory or DEFAULT_MEMORY]
    fills = [(analysis.benchmark, n_alphas, 0), *((name, 1, 0) for name in compared)]
    replicate = sum(_filling_seconds(analysis, trial, *fill) for fill in fills)
    replicate += _adjusting_seconds(analysis, trial) if adjusts else 0
    fills += [(analysis.benchmark, 1, m) for m in memories + analysis.other_memories()]
    fills += [(name, 1, m) for name in compared for m in analysis.other_memories()]
    in_a_fit = {name: one.replicates_in_a_fit for name, one in BENCHMARKS.items()}
    fit = sum(
        _filling_seconds(analysis, trial, *fill) * in_a_fit.get(fill[0], _REPLICATES_IN_A_FIT)
        for fill in fills
    )
    if analysis.benchmark == "robins":  # the other estimator, for comparison
        fit += _REPLICATES_IN_A_FIT * _likelihood_seconds(analysis, trial, 1, memories[0])
    n_cells = sum(arm.outcomes.size for arm in trial.arms)
    fit += n_estimands * (1e-4 * n_arms + 3e-9 * n_cells) + 1e-6 * n_cells
    longest = max(memories + analysis.other_memories())
    held = [_filling_bytes(arm.n, n_visits, longest, n_columns) for arm in trial.arms]
    if analysis.uses_robins:
        held += [_likelihood_bytes(arm.n, n_visits, longest) for arm in trial.arms]
    others = [
        BENCHMARKS[name].memory_bytes(arm.n, n_visits, alphas * n_estimands, longest)
        for name, alphas, _ in fills
        for arm in trial.arms
        if name in BENCHMARKS
    ]
    by_estimand = n_alphas + 3 + len(compared) + adjusts * n_alphas**2
    return Workload(
        fit_seconds=fit + (_adjusting_seconds(analysis, trial) if adjusts else 0),
        replicate_seconds=replicate,
        replicate_values=n_arms * (n_estimands * by_estimand + 1),
        result_values=_result_values(analysis, trial),
        memory_bytes=sum(held)
        + max(others, default=0)
        + 24 * n_arms * n_estimands * by_estimand * (1 + n_columns),
        advice=_SEQUENTIAL_ADVICE,
        summary_seconds=_summary_seconds(analysis, trial),
    )
