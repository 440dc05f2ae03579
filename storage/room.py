"""Whether more can be stored: in Redis's memory, on its disk, and within a key's quota.

Room is promised to a job when it is accepted, so that the jobs accepted can all finish.
"""

import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from redis.exceptions import ResponseError

from tiltwise.problems import OverLimit, ProblemError

if TYPE_CHECKING:
    from storage.connection import Connection

_FULL = 0.85  # of `maxmemory`. The rest is for messages, buffers and errors in the estimates.
_SPARE_DISK_SHARE, _MOST_SPARE_DISK_BYTES = 0.1, 256 * 2**20


def mebibytes(n_bytes: float) -> str:
    return f"{max(0, n_bytes) / 2**20:,.1f} MiB"


@dataclass(frozen=True)
class Space:
    """In bytes.

    used, allowed : Redis's memory. `allowed` is 0 without a limit.
    data : the part of `used` that a rewrite of the append-only file would write, at most.
    reserved : what the jobs accepted have yet to write.
    disk_free, disk_size : of the disk with the append-only file. None if that cannot be seen.
    is_writing : False if Redis's last write to that file failed.
    """

    used: int
    allowed: int
    data: int
    reserved: int
    disk_free: int | None
    disk_size: int | None
    is_writing: bool

    @property
    def memory_room(self) -> float | None:
        return _FULL * self.allowed - self.used if self.allowed else None

    @property
    def disk_room(self) -> float | None:
        """Erasing writes a second copy of all that is kept, so a byte stored needs two."""
        if not self.is_writing:
            return 0
        if self.disk_free is None or self.disk_size is None:
            return None
        spare = min(_SPARE_DISK_SHARE * self.disk_size, _MOST_SPARE_DISK_BYTES)
        return (self.disk_free - spare - self.data) / 2

    @property
    def room(self) -> float | None:
        """What could be added, were nothing reserved. None without any limit."""
        rooms = (self.memory_room, self.disk_room)
        return min((room for room in rooms if room is not None), default=None)

    @property
    def free(self) -> int | None:
        return None if self.room is None else max(0, int(self.room) - self.reserved)

    @property
    def disk_is_full(self) -> bool:
        return self.disk_room is not None and self.disk_room <= 0


def full_disk(remark: str = "") -> ProblemError:
    detail = "The disk that holds the data is full. The operator must free some room on it."
    return ProblemError(503, "storage-full", f"{detail} {remark}".strip())


class Room:
    def __init__(self, connection: "Connection") -> None:
        self._connection, self._settings = connection, connection.settings

    def space(self) -> Space:
        held, reserved = self._connection.run("holdings")
        info = self._connection.info("memory") | self._connection.info("persistence")
        disk = None
        if info.get("aof_enabled", True) and self._folder:
            with suppress(OSError):
                disk = shutil.disk_usage(self._folder)
        return Space(
            # Where Redis does not tell, our own count and the operator's word stand in.
            used=info.get("used_memory", held - reserved),
            allowed=info.get("maxmemory") or self._settings.redis_max_bytes or 0,
            data=info.get("used_memory_dataset", held - reserved),
            reserved=reserved,
            disk_free=disk.free if disk else None,
            disk_size=disk.total if disk else None,
            is_writing=self._is_writing(info),
        )

    def check(self, n_bytes: int) -> Space:
        space = self.space()
        # Waiting cannot help what would not fit in an empty Redis, so that is no 503.
        if space.allowed and n_bytes > _FULL * space.allowed > space.used:
            raise OverLimit(
                "",
                "redis_max_bytes",
                f"This needs about {mebibytes(n_bytes)} of storage, and "
                f"{mebibytes(_FULL * space.allowed)} would fit if nothing else were stored. "
                "Ask for fewer replicates or alphas, or give Redis more memory.",
            )
        if space.free is not None and n_bytes > space.free:
            raise _storage_full(n_bytes, space)
        return space

    def admit(self, owner: str, n_bytes: int, write: Callable[..., Any]) -> Any:
        """Call `write`, an operation of the script that checks the room again as it stores."""
        limits = {"room": self.check(n_bytes).room, "quota": self._settings.quota_of(owner)}
        given = {name: most for name, most in limits.items() if most is not None}
        outcome = write(owner=owner, bytes=n_bytes, **given)
        if outcome == b"full":
            raise _storage_full(n_bytes, self.space())
        if outcome == b"quota":
            quota, used = given["quota"], self._connection.run("usage", owner=owner)
            raise OverLimit(
                "",
                "key_quota_bytes",
                f"This needs about {mebibytes(n_bytes)} of storage, and {mebibytes(quota - used)} "
                f"of this key's {mebibytes(quota)} would fit. Delete datasets or jobs.",
            )
        # Redis acknowledges even the write that its disk has just refused.
        if not self._is_writing(self._connection.info("persistence")):
            raise full_disk()
        return outcome

    @staticmethod
    def _is_writing(info: dict[str, Any]) -> bool:
        return bool(info.get("aof_last_write_status", "ok") == "ok")

    @cached_property
    def _folder(self) -> Path | None:
        """As the operator names it or, if Redis runs on this machine, as Redis does."""
        if self._settings.redis_dir:
            return self._settings.redis_dir
        redis = self._connection.redis
        if redis.get_connection_kwargs().get("host") in (None, "localhost", "127.0.0.1", "::1"):
            with suppress(ResponseError, KeyError, OSError):
                folder = Path(redis.config_get("dir")["dir"])
                if any(folder.glob("append*")):
                    return folder
        return None


def _storage_full(n_bytes: int, space: Space) -> ProblemError:
    if space.disk_is_full:
        return full_disk()
    remedy = (
        "free some room on its disk" if space.room == space.disk_room else "give it more memory"
    )
    promised = f", since {mebibytes(space.reserved)} is kept for jobs that have not ended"
    return ProblemError(
        503,
        "storage-full",
        f"This needs about {mebibytes(n_bytes)} of storage, and Redis has "
        f"{mebibytes(space.free or 0)} free{promised if space.reserved else ''}. "
        f"Delete datasets or jobs, or {remedy}.",
    )
