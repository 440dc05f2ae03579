"""The whole service on one machine: a private Redis, the workers and the API."""

import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeVar

from service import launch
from service.cli import power_cut, private_redis
from service.cli.listening import listen, url_of
from service.cli.starting import StartError, find_server
from service.cli.supervisor import Child
from service.cli.watching import failing_with, once
from service.settings import ApiSettings
from storage.connection import StoreError
from storage.store import Store
from tiltwise.limits import Limits

logger = logging.getLogger(__name__)

WORKER_COMMAND = (*launch.COMMAND, launch.WORKER)
_API_COMMAND = (*launch.COMMAND, launch.API)
_Settings = TypeVar("_Settings", ApiSettings, Limits)

_MOST_FAILED_STARTS = 3
_COMPILING = b"compiling the kernels"  # as a worker logs it


@dataclass(frozen=True)
class Stack:
    url: str
    store: Store
    children: dict[str, Child]  # "redis" (unless one is configured), "worker" and "api"

    def wait_until_ready(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Until Redis answers and a worker consumes. Requests then queue for the API if need be."""
        while True:
            for child in self.children.values():
                if child.exits >= _MOST_FAILED_STARTS:
                    raise StartError(f"The {child.name} process keeps ending as it starts.")
            with suppress(StoreError):
                if self.store.upkeep.census().workers:
                    return
            meanwhile()
            time.sleep(0.05)

    def failure(self) -> StartError | None:
        """Of a process that will not stay up. Requests and jobs would wait for it."""
        for child in self.children.values():
            if child.failed_starts >= _MOST_FAILED_STARTS:
                return StartError(f"The {child.name} process keeps ending as it starts.")
        return None


@contextmanager
def running_stack(
    data_dir: Path,
    env: Mapping[str, str],
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    durable: bool = True,
    log: IO[bytes] | None = None,
    worker_command: Sequence[str] = WORKER_COMMAND,
) -> Iterator[Stack]:
    """Start the processes with this environment, and stop them on leaving."""
    env, children = dict(env), {}
    settings = _settings(ApiSettings, env)
    _settings(Limits, env)  # or the API would keep ending, while requests waited for it
    with ExitStack() as undo:
        lock = None if settings.redis_url else undo.enter_context(private_redis.locked(data_dir))
        listener = undo.enter_context(listen(host, port, settings))
        if lock is not None:
            folder = private_redis.redis_folder(data_dir)
            power_cut.mend(folder)
            socket = undo.enter_context(private_redis.socket_path(folder))
            command = private_redis.server_command(
                folder, socket, settings.redis_max_bytes, durable=durable
            )
            env["TILTWISE_REDIS_URL"] = f"unix://{socket}"
            logger.info(
                "starting %s on %s, with its data and log in %s", command[0], socket, folder
            )
            children["redis"] = Child("redis", command, env, pass_fds=[lock], log=log)
            undo.callback(children["redis"].stop, 60)
        store = Store(_settings(ApiSettings, env))
        undo.callback(store.close)
        if lock is not None:
            _await_redis(store, children["redis"], folder / "redis.log")
            with suppress(StoreError):  # as on a full disk, when their leases run out instead
                store.units.release_all()  # no worker of an earlier run can still be alive
            undo.callback(_settle, store)
        # Celery's pool makes a temporary folder, which a worker that is killed would leave.
        scratch = undo.enter_context(tempfile.TemporaryDirectory(prefix="tiltwise-"))
        children["worker"] = Child("worker", worker_command, env | {"TMPDIR": scratch}, log=log)
        undo.callback(children["worker"].stop, 2 * settings.chunk_seconds + 1 if durable else 0)
        descriptor = listener.fileno()
        api_command = [*_API_COMMAND, str(descriptor)]
        children["api"] = Child("api", api_command, env, pass_fds=[descriptor], log=log)
        undo.callback(children["api"].stop, 7 if durable else 0)
        yield Stack(url_of(listener), store, children)


def _settings(kind: type[_Settings], env: Mapping[str, str]) -> _Settings:
    """From `env` alone, which need not be this process's environment."""
    values: dict[str, Any] = {
        name: env.get(f"TILTWISE_{name.upper()}") or field.default
        for name, field in kind.model_fields.items()
    }
    return kind(**values)


def _await_redis(store: Store, redis: Child, log: Path) -> None:
    while redis.exits < _MOST_FAILED_STARTS:
        with suppress(StoreError):
            store.upkeep.census()
            return
        time.sleep(0.02)
    advice = power_cut.advice(log.parent, find_server())
    raise StartError(f"Redis does not start. The end of {log}:\n{_tail(log)}\n{advice}")


def _settle(store: Store) -> None:
    """Leave nothing that was deleted on the disk, or say so."""
    deadline, state = time.monotonic() + 60, "blocked"
    with suppress(StoreError):
        while (state := store.erasure.advance()) == "pending" and time.monotonic() < deadline:
            time.sleep(0.02)
    if state != "done":
        logger.warning(
            "what was deleted may still be on the disk. It is erased after the next start, "
            "if the disk has room"
        )


def _tail(log: Path) -> str:
    lines = log.read_text(errors="replace").splitlines() if log.exists() else []
    return "\n".join(lines[-15:])


@contextmanager
def _watching(log: Path, on_compiling: Callable[[], None]) -> Iterator[None]:
    with log.open("rb") as lines, once(lambda: _COMPILING in lines.read(), on_compiling):
        yield


@contextmanager
def temporary_stack(
    *,
    workers: int | None = None,
    methods: Sequence[str] | None = None,
    env: Mapping[str, str] | None = None,
    on_compiling: Callable[[], None] | None = None,
) -> Iterator[str]:
    """Yield the URL of a ready service without keys, whose data live in memory and go with it.

    methods : whose usual kernels to get ready first; others compile on first use. Default: all.
    env : further settings, such as {"TILTWISE_MAX_VISITS": "500"}.
    on_compiling : called once if a kernel is not in the cache, so that the wait is long.

    If one of its processes keeps ending, `StartError` interrupts the main thread's block.
    """
    private = {f"TILTWISE_{name}": "" for name in ("REDIS_URL", "API_KEYS", "KEY_QUOTAS")}
    if workers:
        private["TILTWISE_WORKERS"] = str(workers)
    if methods is not None:
        private["TILTWISE_WARM_METHODS"] = ",".join(methods) or "none"
    with tempfile.TemporaryDirectory(prefix="tiltwise-") as folder:
        log_path, full_env = Path(folder) / "log", {**os.environ, **private, **(env or {})}
        worker = (*WORKER_COMMAND, "--quick-start") if methods else WORKER_COMMAND
        with (
            log_path.open("ab") as log,
            _watching(log_path, on_compiling) if on_compiling else nullcontext(),
            running_stack(
                Path(folder), full_env, durable=False, log=log, worker_command=worker
            ) as stack,
        ):
            try:
                stack.wait_until_ready()
                with failing_with(stack.failure):
                    yield stack.url
            except StartError as error:
                raise StartError(f"{error} The end of its log:\n{_tail(log_path)}") from None
