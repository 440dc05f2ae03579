"""Whether more can be stored: in Redis's memory, on its disk, and within a key's quota.

Room is promised to a job when it is accepted, so that the jobs accepted can all finish.
"""

import os
import shutil
import time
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
_SPARE_FILE, _SPARE_FILE_BYTES = "spare-room", 2**20
_WRITE_SECONDS = 4  # Redis puts a write off for 2 s at most, and repeats a failed one each second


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
    def disk_capacity(self) -> float | None:
        """What could be stored if the disk held nothing else."""
        return None if self.disk_size is None else (self.disk_size - self._disk_margin) / 2

    @property
    def _disk_margin(self) -> float:
        return min(_SPARE_DISK_SHARE * (self.disk_size or 0), _MOST_SPARE_DISK_BYTES)

    @property
    def disk_room(self) -> float | None:
        """Erasing writes a second copy of all that is kept, so a byte stored needs two."""
        if not self.is_writing:
            return 0
        if self.disk_free is None or self.disk_size is None:
            return None
        return (self.disk_free - self._disk_margin - self.data) / 2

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


def keep_spare(folder: Path) -> None:
    """Set some of Redis's disk aside in a file, if it has room. See `Room.release_spare`."""
    spare = folder / _SPARE_FILE
    with suppress(OSError):
        if not spare.exists() and shutil.disk_usage(folder).free > 4 * _SPARE_FILE_BYTES:
            spare.write_bytes(os.urandom(_SPARE_FILE_BYTES))  # zeros might take no room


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
            raise _never_fits(n_bytes, _FULL * space.allowed, "redis_max_bytes", "more memory")
        if space.disk_capacity and n_bytes > space.disk_capacity:
            raise _never_fits(n_bytes, space.disk_capacity, "disk_bytes", "a larger disk")
        if space.free is not None and n_bytes > space.free:
            raise _storage_full(n_bytes, space)
        return space

    def admit(self, owner: str, n_bytes: int, write: Callable[..., Any]) -> Any:
        """Call `write`, an operation of the script that checks the room again as it stores."""
        quota = self._settings.quota_of(owner)
        if quota is not None and n_bytes > quota:  # first, since a lack of room says "try again"
            raise _never_fits(n_bytes, quota, "key_quota_bytes", "a larger quota for this key")
        limits = {"room": self.check(n_bytes).room, "quota": quota}
        given = {name: most for name, most in limits.items() if most is not None}
        outcome = write(owner=owner, bytes=n_bytes, **given)
        if outcome == b"full":
            raise _storage_full(n_bytes, self.space())
        if outcome == b"quota":
            quota, used = int(given["quota"]), self._connection.run("usage", owner=owner)
            raise OverLimit(
                "",
                "key_quota_bytes",
                f"This needs about {mebibytes(n_bytes)} of storage, and {mebibytes(quota - used)} "
                f"of this key's {mebibytes(quota)} would fit. Delete datasets or jobs.",
            )
        self._await_file()
        return outcome

    def release_spare(self) -> None:
        """Redis deletes nothing that it cannot record, so on a full disk give it the spare room."""
        space = self.space()
        is_short = space.disk_free is not None and space.disk_free < _SPARE_FILE_BYTES / 4
        if self._folder and (is_short or not space.is_writing):
            with suppress(OSError):
                (self._folder / _SPARE_FILE).unlink(missing_ok=True)
                if shutil.disk_usage(self._folder).free:
                    self._await(self._is_writing)

    def _await_file(self) -> None:
        """Redis acknowledges a write that waits behind a slow sync, or that its disk refused."""
        first = self._connection.info("persistence")
        size = first.get("aof_current_size", 0) + first.get("aof_buffer_length", 0)

        def is_settled(info: dict[str, Any]) -> bool:
            is_written = not info.get("aof_buffer_length") or info["aof_current_size"] >= size
            return is_written or not self._is_writing(info)

        if not self._is_writing(first if is_settled(first) else self._await(is_settled)):
            raise full_disk()

    def _await(self, condition: Callable[[dict[str, Any]], bool]) -> dict[str, Any]:
        """The state of Redis's files, once it meets the condition or Redis has had its time."""
        deadline = time.monotonic() + _WRITE_SECONDS
        while True:
            info = self._connection.info("persistence")
            if condition(info) or time.monotonic() > deadline:
                return info
            time.sleep(0.02)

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


def _never_fits(n_bytes: int, most: float, limit: str, remedy: str) -> OverLimit:
    return OverLimit(
        "",
        limit,
        f"This needs about {mebibytes(n_bytes)} of storage, and {mebibytes(most)} would fit if "
        f"nothing else were stored. Ask for fewer replicates or alphas, or for {remedy}.",
    )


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
