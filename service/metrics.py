"""Prometheus metrics. Those of requests are this process's; the rest are read from Redis."""

from collections.abc import Iterator

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from storage.broker import QUEUES
from storage.connection import StoreError
from storage.store import Store

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class _StoreCollector(Collector):
    def __init__(self, store: Store) -> None:
        self._store, self._upkeep = store, store.upkeep

    def collect(self) -> list[Metric]:
        try:
            found = list(self._read())
        except StoreError:
            found = []
        return [GaugeMetricFamily("tiltwise_redis_up", "1 if Redis answers.", bool(found)), *found]

    def _read(self) -> Iterator[Metric]:
        census, space = self._upkeep.census(), self._store.room.space()
        erasure = self._store.erasure.state()
        gauges = {
            "workers": ("Workers that are ready.", census.workers),
            "worker_slots": ("Units that the workers can run at once.", census.slots),
            "jobs_active": ("Jobs queued or running.", census.active_jobs),
            "last_start_age_seconds": ("Since a unit began.", census.seconds_since_last_start),
            "redis_used_bytes": ("Memory that Redis holds.", space.used),
            "redis_max_bytes": ("Redis's maxmemory; 0 without one.", space.allowed),
            "reserved_bytes": ("What the jobs accepted have yet to write.", space.reserved),
            "free_bytes": ("What more could be accepted.", space.free),
            "disk_free_bytes": ("On the disk that holds Redis's files.", space.disk_free),
            "disk_full": ("1 if nothing is accepted for want of disk.", space.disk_is_full),
            "erasure_blocked": ("1 if deleted data are stuck on the disk.", erasure == "blocked"),
            "callbacks_pending": ("Of jobs that have ended.", self._store.callbacks.pending()),
        }
        for name, (text, value) in gauges.items():
            if value is not None:
                yield GaugeMetricFamily(f"tiltwise_{name}", text, value)
        waiting = GaugeMetricFamily("tiltwise_queue_length", "Units waiting.", labels=["lane"])
        for lane in QUEUES:
            waiting.add_metric([lane], self._upkeep.backlog(lane))
        yield waiting
        counts = self._upkeep.ended_jobs()
        ended = CounterMetricFamily("tiltwise_jobs_ended", "Jobs that ended.", labels=["status"])
        for status in ("succeeded", "failed", "cancelled"):
            ended.add_metric([status], counts.get(status, 0))
        yield ended


class Metrics:
    def __init__(self, store: Store) -> None:
        self._registry = registry = CollectorRegistry()
        registry.register(_StoreCollector(store))
        ProcessCollector(registry=registry)
        self._requests = Counter(
            "tiltwise_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=registry,
        )
        self._seconds = Histogram(
            "tiltwise_request_seconds",
            "Time to answer, with any ?wait.",
            ["method", "route"],
            buckets=_BUCKETS,
            registry=registry,
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)
