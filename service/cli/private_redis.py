"""A Redis that only this user can reach, with its data in one folder."""

import fcntl
import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from service.cli.starting import StartError, find_server

_LONGEST_SOCKET_PATH = 100


@contextmanager
def locked(data_dir: Path) -> Iterator[int]:
    """The folder's lock. Redis inherits it, so the folder is in use for as long as either runs."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (data_dir / "lock").open("a")
    except OSError as error:
        raise StartError(f"Cannot use the data folder {data_dir}: {error.strerror}.") from None
    with lock:
        for _ in range(20):  # the Redis of a supervisor that was just killed needs a moment to go
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                time.sleep(0.05)
        else:
            raise StartError(f"The data folder {data_dir} is in use by another 'tiltwise serve'.")
        yield lock.fileno()


def redis_folder(data_dir: Path) -> Path:
    """Closed to other users, even where the data folder was made open."""
    folder = data_dir.resolve() / "redis"
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder


@contextmanager
def socket_path(folder: Path) -> Iterator[Path]:
    """In the folder, unless that path is too long for a socket or would not survive in a URL."""
    path = folder / "redis.sock"
    if len(str(path)) <= _LONGEST_SOCKET_PATH and re.fullmatch(r"[A-Za-z0-9_./-]+", str(path)):
        yield path
    else:
        with tempfile.TemporaryDirectory(prefix="tiltwise-", dir="/tmp") as short:
            yield Path(short) / "redis.sock"


def server_command(
    folder: Path, socket: Path, max_bytes: int | None, *, durable: bool
) -> list[str]:
    half_of_memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2
    options = {
        "port": 0,
        "unixsocket": socket,
        "unixsocketperm": 700,
        "dir": folder,
        "logfile": "redis.log",
        "loglevel": "warning",
        "save": "",
        "appendonly": "yes" if durable else "no",
        "appendfsync": "everysec",
        "auto-aof-rewrite-min-size": "4mb",  # or spent messages alone could fill a small disk
        "repl-diskless-sync-delay": 0,  # or a backup waits for other replicas that never come
        "maxmemory": max_bytes or half_of_memory,
        "maxmemory-policy": "noeviction",
    }
    return [find_server(), *(part for n, v in options.items() for part in (f"--{n}", str(v)))]
