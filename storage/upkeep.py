"""The state of the service as a whole: live workers, counts and expiry."""

from dataclasses import dataclass

from storage.broker import QUEUES
from storage.connection import Connection, key
from storage.erasure import Erasure
from storage.records import Lane


@dataclass(frozen=True)
class Census:
    workers: int
    slots: int
    active_jobs: int
    seconds_since_last_start: float | None


class Upkeep:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._redis = connection.redis

    def announce(self, worker: str, slots: int) -> None:
        """Count this worker as ready for the length of a lease."""
        lease = round(1000 * self._connection.settings.lease_seconds)
        self._connection.run("announce", name=worker, slots=slots, lease=lease)

    def withdraw(self, worker: str) -> None:
        self._redis.hdel(key("workers"), worker)

    def worker_names(self) -> list[str]:
        return [name.decode() for name in self._connection.run("worker_names")]

    def census(self) -> Census:
        workers, slots, active, idle = self._connection.run("census")
        return Census(workers, slots, active, None if idle < 0 else idle / 1000)

    def waiting(self, lane: Lane) -> int:
        """Messages in the lane's queue."""
        return int(self._redis.llen(QUEUES[lane]))

    def backlog(self, lane: Lane) -> int:
        """Those messages, and the units that wait for their key's turn to have one."""
        return int(self._connection.run("backlog", queue=QUEUES[lane]))

    def ended_jobs(self) -> dict[str, int]:
        """By status, deleted ones included."""
        return {name.decode(): int(n) for name, n in self._redis.hgetall(key("ended")).items()}

    def memory(self) -> tuple[int, int]:
        return self._connection.memory()

    def expire(self) -> None:
        """Delete what is past its time. A dataset waits for the jobs that read it."""
        self._connection.run("expire")

    def compact(self) -> bool:
        """Take a step towards an append-only file without what was deleted; True once it is so."""
        return Erasure(self._connection).advance() == "done"
