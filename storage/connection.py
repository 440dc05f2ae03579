"""The connection to Redis, and the script that makes every change to it."""

import json
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from importlib import resources
from typing import Any, TypeVar

from redis import Redis, exceptions
from redis.backoff import ConstantBackoff
from redis.retry import Retry

from storage.formats import check_format
from storage.room import Room
from storage.settings import StoreSettings
from tiltwise.problems import ProblemError

StoreError = exceptions.RedisError
Item = TypeVar("Item")

_ID = re.compile(r"[0-9a-f]{32}")
_SCANNED_AT_ONCE = 500
_SCRIPT_FILES = ("keys", "room", "turns", "records", "units", "studies", "callbacks")
_LISTS = {"dataset": "datasets", "job": "jobs", "study": "studies"}
_DISPATCH = "return {op[ARGV[1]](cjson.decode(ARGV[2]), unpack(ARGV, 3)) or false, outbox}"


def key(*parts: str) -> str:
    """The layout of the keys is at the top of `lua/keys.lua`."""
    return ":".join(("tiltwise", *parts))


def new_id() -> str:
    return secrets.token_hex(16)


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


def time_of(milliseconds: bytes | None) -> datetime | None:
    return None if milliseconds is None else datetime.fromtimestamp(int(milliseconds) / 1000, UTC)


def is_outage(error: BaseException) -> bool:
    """Whether Redis is away, loading, busy, read-only or out of memory or disk."""
    away = exceptions.ConnectionError | exceptions.TimeoutError
    refusing = exceptions.OutOfMemoryError | exceptions.ReadOnlyError
    # Inside a script, some versions report a refusal as a plain error.
    reported = isinstance(error, exceptions.ResponseError) and re.search(
        r"\b(OOM|MISCONF|BUSY|READONLY|MASTERDOWN|NOREPLICAS)\b", str(error)
    )
    return isinstance(error, away | refusing) or bool(reported)


def is_disk_failure(error: BaseException) -> bool:
    """Whether Redis refuses every change because it cannot write its files."""
    return isinstance(error, exceptions.ResponseError) and "MISCONF" in str(error)


class _PrimaryClient(Redis):
    """After a failover, open connections lead to a replica, and only new ones to the primary."""

    def parse_response(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().parse_response(*arguments, **options)  # type: ignore[no-untyped-call]
        except exceptions.ResponseError as error:
            demoted = exceptions.ReadOnlyError | exceptions.MasterDownError
            if isinstance(error, demoted) or re.search(r"\bREADONLY\b", str(error)):
                self.connection_pool.disconnect(inuse_connections=False)
                # On this error the client closes the connection in use too, and tries again.
                raise exceptions.ConnectionError("Redis is a replica.") from error
            raise


class NotFound(ProblemError):
    """Also raised for what belongs to another key, so that its existence is not given away."""

    def __init__(self, kind: str) -> None:
        super().__init__(404, "not-found", f"There is no such {kind}. It may have been deleted.")


class Connection:
    def __init__(self, settings: StoreSettings) -> None:
        self.settings = settings
        self.redis: Any = _PrimaryClient.from_url(
            settings.url,
            protocol=2,
            socket_timeout=settings.redis_timeout_seconds,
            socket_connect_timeout=2,
            max_connections=1000,
            retry=Retry(ConstantBackoff(0.05), 1, (exceptions.ConnectionError,)),
        )
        lua = resources.files("storage") / "lua"
        source = [(lua / f"{name}.lua").read_text() for name in _SCRIPT_FILES]
        self._script = self.redis.register_script("\n".join([*source, _DISPATCH]))
        self.room = Room(self)

    def run(self, operation: str, *values: bytes | str, **arguments: str | float) -> Any:
        """Call `op.<operation>` of the script. If it may open or close units, use `Broker.run`."""
        return self.call(operation, *values, **arguments)[0]

    def call(self, operation: str, *values: bytes | str, **arguments: str | float) -> list[Any]:
        """The operation's outcome, and the queue, job and unit of each message to send."""
        return list(self._script(args=[operation, json.dumps(arguments), *values]))

    @property
    def retention(self) -> int:
        """In milliseconds; 0 keeps until deleted."""
        return round(self.settings.retention_days * 86_400_000)

    def read(self, owner: str | None, kind: str, id: str, *fields: str) -> dict[str, Any]:
        """Fields of a dataset, job or study. The owner None, for workers, may read any."""
        if not is_id(id):
            raise NotFound(kind)
        stored_owner, version, *values = self.redis.hmget(key(kind, id), "owner", "format", *fields)
        if stored_owner is None or owner not in (None, stored_owner.decode()):
            raise NotFound(kind)
        check_format(version)
        return dict(zip(fields, values, strict=True))

    def page(
        self,
        owner: str,
        kind: str,
        cursor: str | None,
        limit: int,
        get: Callable[[str, str], Item],
        choose: Callable[[list[str]], list[str]] | None = None,
    ) -> tuple[list[Item], str | None]:
        """What `get(owner, id)` gives for each id, newest first, and the cursor that follows.

        choose : given some ids, says which of them are wanted. Default: all.
        """
        found: list[str] = []
        batch_size = _SCANNED_AT_ONCE if choose else limit + 1
        start = "+" if cursor is None else f"({cursor}"
        while len(found) <= limit:
            batch = self.redis.zrevrangebylex(key(_LISTS[kind], owner), start, "-", 0, batch_size)
            entries = {entry[16:]: entry for entry in map(bytes.decode, batch)}
            found += [entries[id] for id in (choose or list)(list(entries))]
            if len(batch) < batch_size:
                break
            start = f"({batch[-1].decode()}"
        items = []
        for entry in found[:limit]:
            with suppress(NotFound):  # deleted meanwhile
                items.append(get(owner, entry[16:]))
        return items, found[limit - 1] if len(found) > limit else None

    def info(self, section: str) -> dict[str, Any]:
        """Empty if this Redis forbids INFO."""
        try:
            return dict(self.redis.info(section))
        except exceptions.ResponseError as error:
            if is_outage(error):
                raise
            return {}

    def memory(self) -> tuple[int, int]:
        """Bytes used, and bytes allowed (0 without a limit)."""
        space = self.room.space()
        return space.used, space.allowed

    def check_room(self, n_bytes: int) -> None:
        self.room.check(n_bytes)
