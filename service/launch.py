"""Starting the service's processes, each of which runs the `main()` of one module.

`python -m service.launch MODULE ARGS` does that in a new interpreter, which spends a second on
imports. A process that knows what it will start can spare it that: `standing_by` forks a copy of
the process, imports and all, and `start` then hands the work to the copy.
"""

import gc
import importlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NoReturn

from service.cli import tether
from tiltwise import environment

# -P: a folder named `service` in the user's directory must not be taken for ours.
COMMAND = (sys.executable, "-P", "-m", "service.launch")
WORKER, API = "worker.__main__", "service.server"
UPLOADS, EXPORTS = "service.ingest.forker", "service.reports.forker"

_TETHER = (sys.executable, "-I", "-S", tether.__file__)
_MOST_DESCRIPTORS = 16

is_copy = False  # whether this process began as a `Copy`
_waiting: dict[str, "Copy"] = {}  # by module


class Copy:
    """A fork that imports some modules and waits to be told to run. It is handled like a Popen."""

    def __init__(self, module: str, imports: Sequence[str]) -> None:
        self._status: int | None = None
        self._orders, theirs = socket.socketpair()
        parent = os.getpid()
        sys.stdout.flush()
        sys.stderr.flush()
        self.pid = os.fork()
        if self.pid == 0:
            _live_as_copy(parent, theirs, module, imports)
        theirs.close()

    def run(
        self, arguments: Sequence[str], env: Mapping[str, str], descriptors: Sequence[int]
    ) -> None:
        """descriptors : its output, its error output, and any that the arguments name."""
        with self._orders:
            socket.send_fds(self._orders, [b"."], descriptors)
            self._orders.sendall(json.dumps([arguments, dict(env), descriptors[2:]]).encode())

    def wait(self) -> int:
        if self._status is None:
            self._status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            self._orders.close()
        return self._status

    def terminate(self) -> None:
        self._signal(signal.SIGTERM)

    def kill(self) -> None:
        self._signal(signal.SIGKILL)

    def _signal(self, number: int) -> None:
        if self._status is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


Process = subprocess.Popen[bytes] | Copy


@contextmanager
def standing_by(module: str, *imports: str) -> Iterator[None]:
    """Keep a copy of this process for the next `start` of the module, if forking is safe.

    Meanwhile it imports the other modules named. Forking is not safe on macOS, whose system
    libraries do not survive it, nor beside another thread, whose locks the copy would find held,
    nor in somebody else's program, where NumPy may have threads.
    A copy knows whatever this process does, so a service that holds keys makes none.
    """
    if sys.platform == "linux" and threading.active_count() == 1 and environment.has_one_thread:
        environment.find_cache()  # here, since a copy would not remove a temporary one
        with suppress(OSError):
            _waiting[module] = Copy(module, imports)
    try:
        yield
    finally:
        if unused := _waiting.pop(module, None):
            unused.kill()
            unused.wait()


def start(
    command: Sequence[str],
    env: Mapping[str, str],
    *,
    pass_fds: Sequence[int] = (),
    stdout: IO[bytes] | None = None,
    stderr: IO[bytes] | None = None,
    supervised: bool = False,
) -> Process:
    """Run any command, with no input. One that begins with `COMMAND` may find a copy waiting.

    supervised : it leads a process group, and Linux ends it when the calling thread ends, or
        for a copy when the main thread does.
    """
    launcher, words = tuple(command[: len(COMMAND)]), command[len(COMMAND) :]
    if launcher == COMMAND and (copy := _waiting.pop(words[0], None)):
        outputs = stdout.fileno() if stdout else 1, stderr.fileno() if stderr else 2
        try:
            if supervised:
                os.setpgid(copy.pid, copy.pid)
            copy.run(words[1:], env, [*outputs, *pass_fds])
            return copy
        except OSError:  # it has died
            copy.kill()
            copy.wait()
    return subprocess.Popen(
        [*_TETHER, str(os.getpid()), *command] if supervised else command,
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=stdout,
        stderr=stderr,
        pass_fds=pass_fds,
        process_group=0 if supervised else None,
    )


def _live_as_copy(
    parent: int, orders: socket.socket, module: str, imports: Sequence[str]
) -> NoReturn:
    """It must never return into the code that forked it, nor run that code's tidying."""
    global is_copy
    is_copy, status = True, 1
    try:
        _let_go(but=orders.fileno())
        if tether.tie(parent):
            with environment.loading(), suppress(Exception):  # `main` will meet it, with a log
                for name in imports:
                    importlib.import_module(name)
            if _take(orders):
                status = _run(module)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _let_go(but: int) -> None:
    """Of the parent's signal handlers, copies and open files, as a new process has none."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
    while _waiting:
        _waiting.popitem()[1]._orders.close()
    gc.freeze()  # or a file among the garbage could close its number again, once that is reused
    for descriptor in {int(each.name) for each in Path("/proc/self/fd").iterdir()} - {0, 1, 2, but}:
        with suppress(OSError):  # one was the listing's own
            os.close(descriptor)


def _take(orders: socket.socket) -> bool:
    """Take on the arguments, environment and files of a new process, unless none come."""
    with orders, orders.makefile("rb") as rest:
        is_wanted, received, _, _ = socket.recv_fds(orders, 1, _MOST_DESCRIPTORS)
        if not is_wanted:
            return False
        arguments, env, sent = json.load(rest)
    os.environ.clear()
    os.environ.update(env)
    tempfile.tempdir = None  # it follows TMPDIR
    for standard, descriptor in enumerate([os.open(os.devnull, os.O_RDONLY), *received[:2]]):
        os.dup2(descriptor, standard)
        os.close(descriptor)
    renumbered = {str(old): str(new) for old, new in zip(sent, received[2:], strict=True)}
    sys.argv[1:] = [renumbered.get(argument, argument) for argument in arguments]
    return True


def _run(module: str) -> int:
    with environment.loading():
        main = importlib.import_module(module).main
    return main() or 0


if __name__ == "__main__":
    sys.exit(_run(sys.argv.pop(1)))
