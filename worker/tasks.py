"""The Celery task, and the guards that make a repeated, cancelled or crashing unit harmless."""

import logging
import os
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from celery.worker.request import Request

from storage.connection import StoreError
from storage.records import FIT, SUMMARY
from storage.settings import StoreSettings
from storage.store import Store
from storage.units import Attempt
from tiltwise.inference.errors import FitError
from tiltwise.problems import Problem, ProblemError
from worker.steps import compute, patiently

logger = logging.getLogger(__name__)

store = Store(StoreSettings())

_SMALLER = "Use fewer visits or alphas or a smaller model, or give the workers more memory."


def run_unit(task: Any, job_id: str, unit: str) -> None:
    attempt = Attempt(job_id, unit, holder=f"{task.request.id}:{secrets.token_hex(8)}")
    claim = patiently(partial(store.units.claim, attempt))
    if claim == "ok":
        _work(attempt)
    elif claim == "exhausted":
        detail = (
            f"{_name(unit)} ended its worker's process {store.settings.max_attempts} times, "
            f"most likely for want of memory. {_SMALLER}"
        )
        _fail(attempt, ProblemError(500, "worker-crashed", detail).problem)


def _work(attempt: Attempt) -> None:
    began, computed = time.monotonic(), threading.Event()
    try:
        with _lease(attempt, computed):
            save = compute(store, attempt)
            seconds = round(time.monotonic() - began, 3)
            computed.set()
            patiently(save)
    except Exception as error:  # an uncaught MemoryError would stop the whole worker
        _fail(attempt, _problem_of(error, attempt))
    else:
        logger.info("unit done", extra=_context(attempt) | {"seconds": seconds})


@contextmanager
def _lease(attempt: Attempt, computed: threading.Event) -> Iterator[None]:
    """Tell the others that this unit is alive, for however long it takes."""
    over = threading.Event()

    def beat() -> None:
        while not over.wait(store.settings.beat_seconds):
            with suppress(StoreError):
                if not store.units.renew(attempt) and not (computed.is_set() or over.is_set()):
                    # Native code cannot be interrupted, and the pool replaces a process at once.
                    logger.info("unit no longer wanted", extra=_context(attempt))
                    os._exit(1)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def _problem_of(error: Exception, attempt: Attempt) -> Problem:
    if isinstance(error, ProblemError):
        return error.problem
    if isinstance(error, FitError):
        return ProblemError(422, "fit-failed", str(error)).problem
    if isinstance(error, MemoryError):
        detail = f"{_name(attempt.unit)} ran out of memory. {_SMALLER}"
        return ProblemError(500, "out-of-memory", detail).problem
    logger.error("unit raised", exc_info=error, extra=_context(attempt))
    detail = (
        f"{_name(attempt.unit)} met a fault in Tiltwise ({type(error).__name__}). "
        "The worker's log has the place, under this job's id."
    )
    return ProblemError(500, "internal-error", detail).problem


def _fail(attempt: Attempt, problem: Problem) -> None:
    logger.warning("unit failed: %s", problem.type, extra=_context(attempt))
    patiently(partial(store.units.fail, attempt.id, problem))


def _name(unit: str) -> str:
    return f"The {unit}" if unit in (FIT, SUMMARY) else f"The chunk from replicate {unit}"


def _context(attempt: Attempt) -> dict[str, Any]:
    return {"job_id": attempt.id, "unit": attempt.unit}


class UnitRequest(Request):  # type: ignore[misc]
    """What the worker's main process does for a unit whose own process is gone."""

    def on_failure(self, *args: Any, **kwargs: Any) -> Any:
        job_id, unit = self.args
        with suppress(StoreError):  # the lease runs out anyway
            store.units.abandon(Attempt(job_id, unit, holder=self.id))
        return super().on_failure(*args, **kwargs)

    def on_timeout(self, soft: bool, timeout: float) -> Any:
        job_id, unit = self.args
        detail = f"{_name(unit)} was stopped after {timeout:,.0f} seconds."
        with suppress(StoreError):
            store.units.fail(job_id, ProblemError(500, "timed-out", detail).problem)
        return super().on_timeout(soft, timeout)
