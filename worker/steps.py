"""One unit of a job: load, call the method's adapter, save. The same for every method."""

import json
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from typing import TypeVar

from api_schemas.methods import ANALYSIS
from storage.connection import StoreError, is_outage
from storage.records import FIT, SUMMARY, VERSION_CHANGED, JobRecord
from storage.store import Store
from storage.units import Attempt
from tiltwise.analysis.adapter import Arrays, adapter_for
from tiltwise.analysis.provenance import provenance_of
from tiltwise.analysis.results import Provenance
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.analysis.warmup import log_compiling, on_compiling
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.problems import ProblemError

T = TypeVar("T")

logger = logging.getLogger(__name__)


def patiently(action: Callable[[], T]) -> T:
    """Wait out an outage of Redis. Celery's retry would need Redis too, and drop the work done."""
    pause = 0.05
    while True:
        try:
            return action()
        except StoreError as error:
            if not is_outage(error):
                raise
            if pause < 0.1:
                logger.warning("waiting for Redis: %s", type(error).__name__)
        time.sleep(pause)
        pause = min(2 * pause, 1)


@dataclass
class _Inputs:
    store: Store
    record: JobRecord
    analysis: BaseAnalysis
    trial: Trial
    provenance: Provenance

    @property
    def environment(self) -> str:
        libraries = (f"{name} {version}" for name, version in self.provenance.libraries.items())
        return f"{self.provenance.platform}, {self.provenance.processor} ({', '.join(libraries)})"

    @cached_property
    def fit(self) -> Arrays:
        return patiently(partial(self.store.units.fit, self.record.id))


@lru_cache(maxsize=2)
def _load(store: Store, job_id: str) -> _Inputs:
    record = store.jobs.record(None, job_id)
    dataset = store.units.trial(record)
    provenance = provenance_of(dataset)
    if provenance.version != record.submission.version:
        raise ProblemError(
            409,
            VERSION_CHANGED,
            f"Tiltwise {record.submission.version} accepted this job and a worker runs "
            f"{provenance.version}. One result never mixes versions: submit it again. "
            "The same Idempotency-Key will make a new job.",
        )
    analysis = ANALYSIS.validate_json(json.dumps(record.analysis))
    return _Inputs(store, record, analysis, analysis.select(dataset), provenance)


def compute(store: Store, attempt: Attempt) -> Callable[[], None]:
    """Do the unit's work, and return the write that saves it."""
    job = patiently(partial(_load, store, attempt.id))
    with on_compiling(cache(partial(log_compiling, job.analysis.method))):  # once for the unit
        return _step(store, attempt, job)


def _step(store: Store, attempt: Attempt, job: _Inputs) -> Callable[[], None]:
    adapter, plan = adapter_for(job.analysis.method), job.record.plan
    commit = partial(store.units.commit, attempt, job.environment)
    if attempt.unit == FIT:
        return partial(commit, job.fit if plan.reuses_fit else adapter.fit(job.analysis, job.trial))
    if attempt.unit == SUMMARY:
        replicates = patiently(partial(store.units.replicates, job.record))
        summary = adapter.summarise(job.analysis, job.trial, job.fit, replicates, job.provenance)
        summary = summary.with_warnings(job.record.warnings + _mixed_environments(job))
        return partial(store.units.succeed, attempt.id, summary.result, summary.replicates)
    numbers, fit, began = plan.chunk(attempt.unit), job.fit, time.monotonic()
    chunk = adapter.replicate(job.analysis, job.trial, fit, numbers)
    return partial(commit, chunk, len(numbers), time.monotonic() - began)


def _mixed_environments(job: _Inputs) -> list[Notice]:
    """The provenance names the worker that summarises, and must not pass for the others'."""
    others = patiently(partial(job.store.units.environments, job.record.id)) - {job.environment}
    message = (
        f"Part of this result was computed on {' and on '.join(sorted(others))}, which its "
        "provenance does not name. A repeat may differ slightly."
    )
    return [Notice(code="mixed_environments", message=message)] if others else []
