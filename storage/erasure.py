"""Getting what was deleted off the disk, by having Redis rewrite its append-only file.

Keys, after "tiltwise:":
    erasures            how many deletions there have been
    erasures:covered    that count when the last rewrite began
    erasures:server     the run of Redis in which it began, until it is known to have succeeded
    erasures:tried      set for a while after it began: each failure leaves a file behind
"""

from typing import Any, Literal

from redis.exceptions import NoPermissionError, ResponseError

from storage.connection import Connection, key

State = Literal["done", "pending", "blocked"]

BLOCKED = (
    "What was deleted is still on the disk, because Redis cannot rewrite its append-only file. "
    "Free some room on that disk, and it will be erased."
)
_LEASES_BETWEEN_TRIES = 20
_COUNT = key("erasures")
_COVERED, _SERVER, _TRIED = (key("erasures", name) for name in ("covered", "server", "tried"))


class Erasure:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._redis = connection, connection.redis

    def state(self) -> State:
        """Of the deletions so far. It changes nothing."""
        if not self._is_owed() or not self._connection.info("persistence").get("aof_enabled", True):
            return "done"
        return "blocked" if self.is_blocked() else "pending"

    def is_blocked(self) -> bool:
        """Whether a rewrite, were one due, could not be made now."""
        info = self._connection.info("persistence")
        is_wanted = self._connection.settings.compact_after_delete and info.get("aof_enabled", True)
        if not is_wanted or _is_rewriting(info):
            return False
        return _has_failed(info) or self._lacks_room()

    def advance(self) -> State:
        """Take a step. The deletions count as erased once a later rewrite has succeeded."""
        if not self._is_owed():
            return "done"
        info = self._connection.info("persistence")
        if not info.get("aof_enabled", True):
            return "done"
        if _is_rewriting(info):
            return "pending"
        count, covered, began, tried = self._redis.mget(_COUNT, _COVERED, _SERVER, _TRIED)
        server = str(self._connection.info("server").get("run_id", "")).encode()
        if (count, server) == (covered, began) and not _has_failed(info):
            self._redis.delete(_SERVER, _TRIED)
            return "done"
        if (_has_failed(info) and tried) or self._lacks_room():
            return "blocked"
        return self._rewrite(count, server)

    def _rewrite(self, count: bytes, server: bytes) -> State:
        pause = _LEASES_BETWEEN_TRIES * self._connection.settings.lease_seconds
        self._redis.set(_TRIED, 1, px=round(1000 * pause))
        try:
            self._redis.bgrewriteaof()
        except ResponseError as error:
            if isinstance(error, NoPermissionError) or "unknown command" in str(error):
                self._redis.set(_COVERED, count)  # a managed Redis keeps this command to itself
                self._redis.delete(_SERVER, _TRIED)
                return "done"
            return "pending" if "in progress" in str(error) else "blocked"
        self._redis.mset({_COVERED: count, _SERVER: server})
        return "pending"

    def _is_owed(self) -> bool:
        count, covered, began = self._redis.mget(_COUNT, _COVERED, _SERVER)
        is_wanted = self._connection.settings.compact_after_delete
        return is_wanted and (count != covered or began is not None)

    def _lacks_room(self) -> bool:
        space = self._connection.room.space()
        return space.disk_free is not None and space.disk_free < space.data


def _is_rewriting(info: dict[str, Any]) -> bool:
    return bool(info.get("aof_rewrite_in_progress") or info.get("aof_rewrite_scheduled"))


def _has_failed(info: dict[str, Any]) -> bool:
    return bool(info.get("aof_last_bgrewrite_status", "ok") != "ok")
