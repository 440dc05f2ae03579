"""Celery's side of Redis: the settings, and the one task that both sides send by name."""

import logging
from typing import Any, NamedTuple

from celery import Celery
from celery.loaders.base import BaseLoader

from storage.connection import Connection, key
from storage.records import Lane
from storage.settings import StoreSettings
from storage.urls import broker_url, transport_options

TASK = "tiltwise.run_unit"
QUEUES: dict[Lane, str] = {"quick": key("queue", "quick"), "bulk": key("queue", "bulk")}

logger = logging.getLogger(__name__)


class _Message(NamedTuple):
    queue: str
    job_id: str
    unit: str


class _NoConfigFile(BaseLoader):  # type: ignore[misc]
    def read_configuration(self, *_: Any, **__: Any) -> None:
        """CELERY_CONFIG_MODULE, if set, is another application's."""


class _App(Celery):  # type: ignore[misc]
    """Celery prefers CELERY_BROKER_URL and its like to any setting. They are not meant for us."""

    own_url: str

    def _connection(self, url: str, *arguments: Any, **options: Any) -> Any:
        return super()._connection(self.own_url, *arguments, **options)


def celery_app(settings: StoreSettings) -> Celery:
    app = _App("tiltwise", _NoConfigFile, backend="disabled", set_as_current=False, fixups=[])
    app.own_url = broker_url(settings.url)
    app.conf.update(
        broker_url=app.own_url,
        broker_transport_options={
            "visibility_timeout": 2 * settings.lease_seconds,
            "unacked_restore_interval": settings.beat_seconds,
            "unacked_restore_throttle": 1,
            "unacked_key": key("unacked"),
            "unacked_index_key": key("unacked", "index"),
            "unacked_mutex_key": key("unacked", "mutex"),
            "unacked_mutex_expire": max(1, round(settings.lease_seconds)),
            "priority_steps": [0],
            "socket_timeout": settings.redis_timeout_seconds,
            "socket_connect_timeout": 2,
            "max_retries": 0,
            **transport_options(settings.url),
        },
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_publish_retry=False,
    )
    return app


class Broker:
    def __init__(self, settings: StoreSettings) -> None:
        self.app = celery_app(settings)

    def run(
        self, connection: Connection, operation: str, *values: bytes | str, **arguments: str | float
    ) -> Any:
        """`Connection.run`, and then a message for each unit whose turn has come."""
        outcome, outbox = connection.call(operation, *values, **arguments)
        if outbox:
            self._deliver([_Message(*map(bytes.decode, each)) for each in outbox])
        return outcome

    def send(self, queue: str, job_id: str, units: list[str]) -> None:
        self._deliver([_Message(queue, job_id, unit) for unit in units])

    def _deliver(self, messages: list[_Message]) -> None:
        """The units are already stored as open, so the sweep makes up for any failure here.

        The connection is a new one. One of Celery's pool that met a failover can be left half
        closed, and then raises errors of any kind.
        """
        job_id = None
        try:
            with self.app.connection_for_write() as connection:
                for queue, job_id, unit in messages:
                    options = {"queue": queue, "ignore_result": True, "connection": connection}
                    self.app.send_task(TASK, args=[job_id, unit], **options)
        except Exception as error:
            logger.warning("could not enqueue: %s", type(error).__name__, extra={"job_id": job_id})
