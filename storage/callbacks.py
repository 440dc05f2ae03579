"""Callbacks that are yet to be delivered, and what became of each attempt."""

from api_schemas.jobs import CallbackStatus
from storage.connection import Connection, key


class Callbacks:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def claim(self, most: int, lease_seconds: float) -> list[str]:
        """The ids of the jobs and studies that are due. No other sender gets them meanwhile."""
        due = self._connection.run("claim_callbacks", most=most, lease=round(1000 * lease_seconds))
        return [id.decode() for id in due]

    def record(
        self, id: str, status: CallbackStatus, attempts: int, error: str, pause_seconds: float
    ) -> None:
        """A callback that is still pending is due again after the pause."""
        pause = round(1000 * pause_seconds)
        self._connection.run(
            "record_attempt", id=id, status=status, attempts=attempts, error=error, pause=pause
        )

    def pending(self) -> int:
        return int(self._connection.redis.zcard(key("callbacks")))
