"""Doing risky work in short-lived processes, so that it cannot crash, stall or exhaust the API.

A forking process has the libraries loaded and never sees a request. So a child starts in
milliseconds, and takes its patient data with it when it ends.
"""

import atexit
import gc
import io
import os
import resource
import signal
import socket
import struct
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from service import launch
from tiltwise import environment
from tiltwise.problems import ProblemError

Stream = io.BufferedIOBase

_LENGTH = struct.Struct("!Q")
_ONE_THREAD = environment.ONE_THREAD | {"POLARS_MAX_THREADS": "1"}
_NO_BACKTRACE = {"RUST_BACKTRACE": "0"}  # with no memory left to print one, Rust code hangs
_START_SECONDS = 120
_BREATHING_ROOM_BYTES = 32 * 2**20


class Forker:
    """Runs a module whose `main` calls `serve`: when first needed, and again if it has gone."""

    def __init__(self, module: str) -> None:
        self._module = module
        self._lock = threading.Lock()
        self._running: tuple[launch.Process, socket.socket] | None = None
        atexit.register(self.close)

    def start(self) -> None:
        """Have it load its libraries now, so that the first request need not wait for that."""
        with self._lock, suppress(OSError):
            self._running = self._running or self._start()

    def connect(self) -> socket.socket:
        """A socket to a new child that has said it is there, so its death is the work's doing."""
        with self._lock:
            for _ in range(2):
                ours, theirs = socket.socketpair()
                ours.settimeout(_START_SECONDS)
                with suppress(OSError):
                    with theirs:
                        self._running = self._running or self._start()
                        socket.send_fds(self._running[1], [b"."], [theirs.fileno()])
                    if ours.recv(1):
                        return ours
                ours.close()
                self.close()
        detail = "The service could not start a process for this request. Try again shortly."
        raise ProblemError(503, "process-unavailable", detail)

    def close(self) -> None:
        if self._running is not None:
            process, control = self._running
            self._running = None
            control.close()
            process.kill()
            process.wait()

    def _start(self) -> tuple[launch.Process, socket.socket]:
        ours, theirs = socket.socketpair()
        without_secrets = {
            name: value
            for name, value in os.environ.items()
            if name == "TILTWISE_EXTRA_METHODS" or not name.startswith("TILTWISE_")
        }
        with theirs, Path(os.devnull).open("wb") as nowhere:
            process = launch.start(
                [*launch.COMMAND, self._module, str(theirs.fileno())],
                without_secrets | _ONE_THREAD | _NO_BACKTRACE,
                pass_fds=[theirs.fileno()],
                stdout=nowhere,
            )
        return process, ours


def serve(answer: Callable[[Stream], None]) -> None:
    """Run `answer` in a new child for each connection, until the API ends."""
    control = socket.socket(fileno=int(sys.argv[1]))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the kernel reaps the children
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()
    while descriptors := socket.recv_fds(control, 1, 1)[1]:
        with socket.socket(fileno=descriptors[0]) as connection:
            if os.fork() == 0:
                try:
                    control.close()
                    connection.setblocking(True)
                    connection.sendall(b".")
                    answer(connection.makefile("rwb"))
                finally:
                    os._exit(0)


def confine(*, cpu_seconds: int, wall_seconds: int, memory_bytes: int) -> None:
    """Limit this child, and let it write no file. The kernel holds native code to this too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # a library's last words may quote the data
    signal.alarm(wall_seconds)
    for limit, most in (
        (resource.RLIMIT_CPU, cpu_seconds),
        (resource.RLIMIT_DATA, memory_bytes),
        (resource.RLIMIT_FSIZE, 0),
        (resource.RLIMIT_CORE, 0),
    ):
        with suppress(ValueError):  # the host's own limit is lower already
            resource.setrlimit(limit, (most, most))


def is_out_of_memory(error: BaseException) -> bool:
    """Ask while handling the error. Libraries report a failed allocation under many names."""
    if isinstance(error, MemoryError):
        return True
    try:
        bytes(_BREATHING_ROOM_BYTES)
    except MemoryError:
        return True
    return False


def gives_up(work: Callable[[], None]) -> bool:
    """Do the work in a further child, and say whether it aborted or exited of its own accord.

    That is what native code does when it is refused memory. Being killed does not count.
    """
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if (child := os.fork()) == 0:
        try:
            work()
        except MemoryError:
            os._exit(1)
        finally:
            os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return code > 0 or code == -signal.SIGABRT


def place_of(error: BaseException) -> str:
    """An error's type and where it arose, without its text, which could quote the data."""
    frames = traceback.extract_tb(error.__traceback__)
    return f"{type(error).__name__} at " + " > ".join(f"{f.name}:{f.lineno}" for f in frames)


def send_frames(stream: Stream, frames: Sequence[bytes]) -> None:
    for frame in frames:
        stream.write(_LENGTH.pack(len(frame)))
        stream.write(frame)
    stream.flush()


def receive_frame(stream: Stream) -> bytes:
    """Raises EOFError if the other side has gone."""
    prefix = stream.read(_LENGTH.size)
    if len(prefix) == _LENGTH.size:
        (length,) = _LENGTH.unpack(prefix)
        if len(frame := stream.read(length)) == length:
            return frame
    raise EOFError
