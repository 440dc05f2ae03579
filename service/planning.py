"""From an analysis's estimated cost to its chunks, or to a refusal that says what would fit."""

import math

from storage.records import Plan
from storage.settings import StoreSettings
from tiltwise.analysis.settings import Workload
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit

_SPREAD = 16  # a short bootstrap is still cut into this many chunks, for several workers
_SHORTEST_CHUNK_SECONDS = 0.1  # unless the chunks would then be mostly overhead
_LARGEST_CHUNK_BYTES = 16 * 2**20
_BYTES_PER_RESULT_VALUE = 20  # as JSON
_TIMEOUT_MARGIN = 4  # for a machine slower than the estimates assume


def plan_job(
    work: Workload,
    total: int,
    reused: int,
    limits: Limits,
    settings: StoreSettings,
    draws_pointer: str = "/analysis/bootstrap/replicates",
) -> Plan:
    """The plan depends on the request alone, and the numbers do not depend on the plan.

    total, reused : numbers of replicates, by which the service means a method's draws of any kind.
    draws_pointer : the setting that decides `total`, for a refusal to point at.
    """
    _check_analysis(work, total, limits, settings)
    _check_replicates(work, total, reused, limits, draws_pointer)
    seconds = work.fit_seconds + (total - reused) * work.replicate_seconds
    return Plan(
        total=total,
        reused=reused,
        size=_chunk_size(work, total - reused, settings.chunk_seconds),
        fit_seconds=work.fit_seconds,
        replicate_seconds=work.replicate_seconds,
        # Replicates are kept as computed, for reuse, and again by estimand, for export.
        stored_bytes=2 * total * _replicate_bytes(work)
        + _BYTES_PER_RESULT_VALUE * work.result_values,
        lane="quick" if seconds <= settings.quick_job_seconds else "bulk",
    )


def _replicate_bytes(work: Workload) -> int:
    return 8 * max(1, work.replicate_values)


def _chunk_size(work: Workload, n_replicates: int, chunk_seconds: float) -> int:
    each = max(work.replicate_seconds, 1e-9)
    spread = max(math.ceil(n_replicates / _SPREAD), _SHORTEST_CHUNK_SECONDS / each)
    return max(
        1, int(min(chunk_seconds / each, spread, _LARGEST_CHUNK_BYTES / _replicate_bytes(work)))
    )


def _check_analysis(work: Workload, total: int, limits: Limits, settings: StoreSettings) -> None:
    if work.memory_bytes > limits.max_unit_memory_bytes:
        raise OverLimit(
            "/analysis",
            "max_unit_memory_bytes",
            f"This needs about {work.memory_bytes / 2**20:,.0f} MiB in a worker, and "
            f"{limits.max_unit_memory_bytes / 2**20:,.0f} MiB would fit. {work.advice}",
        )
    if work.result_values > limits.max_result_values:
        raise OverLimit(
            "/analysis",
            "max_result_values",
            f"The result would hold about {work.result_values:,} numbers, and "
            f"{limits.max_result_values:,} would fit. Use fewer alphas, estimands or arms.",
        )
    if work.fit_seconds > limits.max_work_seconds:
        raise OverLimit(
            "/analysis",
            "max_work_seconds",
            f"The fit alone would take about {work.fit_seconds:,.0f} CPU seconds, and "
            f"{limits.max_work_seconds:,} would fit. {work.advice}",
        )
    longest = max(work.fit_seconds, work.replicate_seconds if total else 0)
    if longest > (most := settings.unit_timeout_seconds / _TIMEOUT_MARGIN):
        raise OverLimit(
            "/analysis",
            "unit_timeout_seconds",
            f"The fit or one replicate would take about {longest:,.0f} CPU seconds, and "
            f"{most:,.0f} would fit. {work.advice}",
        )


def _check_replicates(
    work: Workload, total: int, reused: int, limits: Limits, pointer: str
) -> None:
    spare_seconds = limits.max_work_seconds - work.fit_seconds
    by_work = reused + int(spare_seconds / max(work.replicate_seconds, 1e-9))
    by_size = limits.max_replicate_bytes // _replicate_bytes(work)
    if total <= min(by_work, by_size):
        return
    if by_work < by_size:
        seconds = work.fit_seconds + (total - reused) * work.replicate_seconds
        limit, cost = "max_work_seconds", f"take about {seconds:,.0f} CPU seconds"
    else:
        limit, cost = "max_replicate_bytes", f"store {total * _replicate_bytes(work):,} bytes"
    raise OverLimit(
        pointer,
        limit,
        f"This would {cost}, and the limit is {getattr(limits, limit):,}. "
        f"At most {min(by_work, by_size):,} replicates would fit. {work.advice}",
    )
