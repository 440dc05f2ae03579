"""What follows from a method's `Workload`: the summary's cost, and a refusal past a limit.

The rates are fitted to `python -m benchmarks.estimates` on a 2 GHz Xeon. They decide limits, chunks
and lanes, and never a number or a default of the analysis.
"""

from bisect import bisect_right
from collections.abc import Callable

from tiltwise.analysis.settings import BaseAnalysis, Workload
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit

REPLICATES_POINTER = "/analysis/bootstrap/replicates"

_BYTES_PER_STORED_VALUE = 20  # of a result, as JSON
_BYTES_PER_HELD_VALUE = 60  # of a result, as Python objects and as JSON at once
_COPIES_IN_SUMMARY = 5  # of the replicates: as loaded, joined, by estimand, and packed
_SECONDS_PER_RESULT_VALUE = 1.5e-6
_SECONDS_PER_CELL_AND_REPLICATE = 5e-8
_VALUES_PER_CELL = 8  # a cell of a grid has an estimate, two limits, a p-value and so on
_VALUES_PER_POINT = 8  # and so has a point of an arm's curve
_WORKING_BYTES = 2**25  # a step's small arrays


def coarse_workload(
    analysis: BaseAnalysis,
    trial: Trial,
    *,
    fit_seconds: float,
    draw_seconds: float = 0.0,
    draw_values: int = 0,
    held_values: int = 0,
    own_values: int = 0,
    advice: str = "Use fewer alphas or estimands.",
    summary_seconds: float = 0.0,
) -> Workload:
    """A workload from a method's sizes, and a bound on time that is right to a factor of a few.

    fit_seconds, draw_seconds : CPU time, for all arms.
    draw_values : numbers stored for one draw.
    held_values : the most numbers that the fit or a draw holds at once.
    own_values, summary_seconds : the result's numbers and time, beyond its curves and grids.
    """
    n_arms, n_alphas = len(trial.arms), len(analysis.grid)
    curves, grids = n_arms * n_alphas, (n_arms - 1) * n_alphas**2
    by_estimand = _VALUES_PER_POINT * curves + _VALUES_PER_CELL * grids
    return Workload(
        fit_seconds=float(fit_seconds),
        replicate_seconds=float(draw_seconds),
        replicate_values=int(draw_values),
        result_values=max(1, len(analysis.listed_estimands)) * by_estimand + int(own_values),
        memory_bytes=_WORKING_BYTES + 8 * int(held_values),
        advice=advice,
        summary_seconds=summary_seconds,
    )


def replicate_bytes(work: Workload) -> int:
    return 8 * max(1, work.replicate_values)


def stored_bytes(work: Workload, total: int) -> int:
    """Replicates are kept as computed, for reuse, and again by estimand, for export."""
    return 2 * total * replicate_bytes(work) + _BYTES_PER_STORED_VALUE * work.result_values


def summary_bytes(work: Workload, total: int) -> int:
    """The summary holds all `total` replicates at once, and the result."""
    held = _COPIES_IN_SUMMARY * total * replicate_bytes(work)
    return held + _BYTES_PER_HELD_VALUE * work.result_values + work.summary_bytes


def summary_seconds(work: Workload, total: int) -> float:
    """Each cell of each grid takes its interval from all `total` replicates."""
    per_value = total * _SECONDS_PER_CELL_AND_REPLICATE / _VALUES_PER_CELL
    return work.result_values * (_SECONDS_PER_RESULT_VALUE + per_value) + work.summary_seconds


def total_seconds(work: Workload, total: int, reused: int = 0) -> float:
    computed = (total - reused) * work.replicate_seconds
    return work.fit_seconds + computed + summary_seconds(work, total)


def check_workload(
    work: Workload,
    total: int,
    limits: Limits,
    reused: int = 0,
    draws_pointer: str = REPLICATES_POINTER,
) -> None:
    """Refuse an analysis that is past a limit, and say what would fit.

    total, reused : numbers of replicates, which here means a method's draws of any kind.
    draws_pointer : the setting that decides `total`, for a refusal to point at.
    """
    _check_without_replicates(work, limits)
    # Each cost grows with the number of replicates.
    costs: dict[str, tuple[Callable[[int], float], str]] = {
        "max_work_seconds": (
            lambda n: total_seconds(work, n, min(n, reused)),
            "take about {:,.0f} CPU seconds",
        ),
        "max_replicate_bytes": (lambda n: n * replicate_bytes(work), "store {:,} bytes"),
        "max_unit_memory_bytes": (
            lambda n: summary_bytes(work, n),
            "need about {:,} bytes of memory to summarise",
        ),
    }
    fitting = {
        limit: bisect_right(range(1, total + 1), getattr(limits, limit), key=cost)
        for limit, (cost, _) in costs.items()
    }
    limit = min(fitting, key=fitting.__getitem__)
    if fitting[limit] < total:
        cost, words = costs[limit]
        raise OverLimit(
            draws_pointer,
            limit,
            f"This would {words.format(cost(total))}, and the limit is {getattr(limits, limit):,}. "
            f"At most {fitting[limit]:,} replicates would fit. {work.advice}",
        )


def _check_without_replicates(work: Workload, limits: Limits) -> None:
    def check_memory(needed: int) -> None:
        if needed > limits.max_unit_memory_bytes:
            raise OverLimit(
                "/analysis",
                "max_unit_memory_bytes",
                f"This needs about {needed / 2**20:,.0f} MiB in a worker, and "
                f"{limits.max_unit_memory_bytes / 2**20:,.0f} MiB would fit. {work.advice}",
            )

    check_memory(work.memory_bytes)
    if work.result_values > limits.max_result_values:
        raise OverLimit(
            "/analysis",
            "max_result_values",
            f"The result would hold about {work.result_values:,} numbers, and "
            f"{limits.max_result_values:,} would fit. Use fewer alphas, estimands or arms.",
        )
    check_memory(summary_bytes(work, 0))
    if (seconds := total_seconds(work, 0)) > limits.max_work_seconds:
        raise OverLimit(
            "/analysis",
            "max_work_seconds",
            f"The fit and the summary alone would take about {seconds:,.0f} CPU seconds, and "
            f"{limits.max_work_seconds:,} would fit. {work.advice}",
        )
