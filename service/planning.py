"""From an analysis's estimated cost to its chunks, or to a refusal that says what would fit."""

import math

from storage.records import Plan
from storage.settings import StoreSettings
from tiltwise.analysis import workload
from tiltwise.analysis.settings import Workload
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit

_SPREAD = 16  # a short bootstrap is still cut into this many chunks, for several workers
_SHORTEST_CHUNK_SECONDS = 0.1  # unless the chunks would then be mostly overhead
_LARGEST_CHUNK_BYTES = 2**20  # Redis holds one twice while it arrives
_TIMEOUT_MARGIN = 4  # for a machine slower than the estimates assume


def plan_job(
    work: Workload,
    total: int,
    reused: int,
    limits: Limits,
    settings: StoreSettings,
    draws_pointer: str = workload.REPLICATES_POINTER,
) -> Plan:
    """The plan depends on the request alone, and the numbers do not depend on the plan."""
    workload.check_workload(work, total, limits, reused, draws_pointer)
    _check_longest_unit(work, total, settings)
    is_quick = workload.total_seconds(work, total, reused) <= settings.quick_job_seconds
    return Plan(
        total=total,
        reused=reused,
        size=_chunk_size(work, total - reused, settings.chunk_seconds),
        fit_seconds=work.fit_seconds,
        replicate_seconds=work.replicate_seconds,
        summary_seconds=workload.summary_seconds(work, total),
        stored_bytes=workload.stored_bytes(work, total),
        lane="quick" if is_quick else "bulk",
    )


def _chunk_size(work: Workload, n_replicates: int, chunk_seconds: float) -> int:
    each = max(work.replicate_seconds, 1e-9)
    spread = max(math.ceil(n_replicates / _SPREAD), _SHORTEST_CHUNK_SECONDS / each)
    by_size = _LARGEST_CHUNK_BYTES / workload.replicate_bytes(work)
    return max(1, int(min(chunk_seconds / each, spread, by_size)))


def _check_longest_unit(work: Workload, total: int, settings: StoreSettings) -> None:
    replicate = work.replicate_seconds if total else 0
    longest = max(work.fit_seconds, replicate, workload.summary_seconds(work, total))
    if longest > (most := settings.unit_timeout_seconds / _TIMEOUT_MARGIN):
        raise OverLimit(
            "/analysis",
            "unit_timeout_seconds",
            f"The fit, one replicate or the summary would take about {longest:,.0f} CPU seconds, "
            f"and {most:,.0f} would fit. {work.advice}",
        )
