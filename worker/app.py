"""The Celery worker: its settings, its start, and the upkeep that it does between messages."""

import logging
import os
import secrets
import socket
import warnings
from contextlib import suppress
from typing import Any

import billiard.util
from celery import bootsteps, signals
from celery.exceptions import CPendingDeprecationWarning

from storage.broker import QUEUES, TASK
from storage.connection import StoreError
from storage.erasure import BLOCKED, State
from storage.logs import configure_logging
from tiltwise.analysis import warmup
from tiltwise.environment import loading
from worker.lanes import SLOTS, Lanes
from worker.settings import WorkerSettings
from worker.tasks import UnitRequest, run_unit, store

logger = logging.getLogger(__name__)

_NAME = f"{secrets.token_hex(4)}@{socket.gethostname()}"
_PEEK_SECONDS = 0.05

app = store.broker.app
app.conf.update(
    task_acks_late=True,
    task_reject_on_worker_lost=True,
    task_time_limit=store.settings.unit_timeout_seconds,
    worker_prefetch_multiplier=1,
    worker_disable_prefetch=True,  # or a busy worker hoards what an idle one could take
    worker_enable_remote_control=False,
    worker_proc_alive_timeout=120,
    worker_lost_wait=store.settings.beat_seconds,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    broker_channel_error_retry=True,  # or a full Redis ends the worker
)
app.conf.broker_transport_options["queue_order_strategy"] = "worker.lanes:Lanes"
app.task(run_unit, name=TASK, bind=True, Request=UnitRequest)


class Upkeep(bootsteps.StartStopStep):  # type: ignore[misc]
    """Runs on the consumer's own timer, so a worker counts as ready only while it consumes."""

    requires = ("celery.worker.consumer.tasks:Tasks",)
    _timers: tuple[Any, ...] = ()
    _erasure: State = "done"

    def start(self, consumer: Any) -> None:
        self._timers = (
            consumer.timer.call_after(0, self._beat),
            consumer.timer.call_repeatedly(store.settings.beat_seconds, self._beat),
            consumer.timer.call_repeatedly(_PEEK_SECONDS, Lanes.look),
        )
        logger.info("worker ready with %d slots", SLOTS)

    def stop(self, consumer: Any) -> None:
        for timer in self._timers:
            timer.cancel()
        with suppress(StoreError):
            store.upkeep.withdraw(_NAME)

    shutdown = stop

    def _beat(self) -> None:
        try:
            store.upkeep.expire()  # first, because it works in a full Redis and makes room
            store.upkeep.announce(_NAME, SLOTS)
            store.units.sweep()
            erasure = store.erasure.advance()
            if erasure == "blocked" and self._erasure != "blocked":
                logger.error(BLOCKED)
            self._erasure = erasure
        except StoreError as error:
            logger.warning("upkeep put off: %s", type(error).__name__)


def _keep_our_logging(**_: Any) -> None:
    configure_logging()
    billiard.util.get_logger().propagate = True
    warnings.filterwarnings("ignore", category=CPendingDeprecationWarning)


app.steps["consumer"].add(Upkeep)
signals.setup_logging.connect(_keep_our_logging)


def run(*, warm_fully: bool = True) -> int:
    """Work until SIGTERM or SIGINT, which let the running units finish."""
    with loading():
        warmup.warm(warmup.chosen_methods(WorkerSettings().warm_methods), fully=warm_fully)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Celery prints a few plain lines of its own
    app.set_current()
    worker = app.Worker(
        hostname=_NAME,
        concurrency=SLOTS + 1,
        pool_cls="prefork",
        queues=list(QUEUES.values()),
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
