"""Child processes that are restarted when they end, and never outlive their supervisor."""

import logging
import os
import signal
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO

from service import launch

logger = logging.getLogger(__name__)

_HEALTHY_AFTER_SECONDS = 10


class Child:
    """Runs a command in a process group of its own, watched by a thread, until `stop`."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        env: Mapping[str, str],
        *,
        pass_fds: Sequence[int] = (),
        log: IO[bytes] | None = None,
    ) -> None:
        self.name = name
        self.exits = 0
        self.failed_starts = 0  # the latest exits, if each came soon after its start
        self._command, self._env, self._pass_fds, self._log = command, env, pass_fds, log
        self._process: launch.Process | None = None
        self._stopping, self._spawning = threading.Event(), threading.Lock()
        # The tether follows the thread that spawned the child, so that thread must last.
        self._thread = threading.Thread(target=self._supervise, daemon=True)
        self._thread.start()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def stop(self, grace_seconds: float) -> None:
        with self._spawning:
            self._stopping.set()
        if process := self._process:
            process.terminate()
            self._thread.join(grace_seconds)
            process.kill()
        self._thread.join()

    def _supervise(self) -> None:
        pause = 0.1
        while process := self._spawn():
            began = time.monotonic()
            status = process.wait()
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)  # whatever it left behind
            self._process = None
            if not self._stopping.is_set():
                self.exits += 1
                logger.warning(
                    "child ended: restarting", extra={"child": self.name, "status": status}
                )
                lasted = time.monotonic() - began > _HEALTHY_AFTER_SECONDS
                self.failed_starts = 0 if lasted else self.failed_starts + 1
                pause = 0.1 if lasted else min(2 * pause, 5)
                self._stopping.wait(pause)

    def _spawn(self) -> launch.Process | None:
        with self._spawning:
            if not self._stopping.is_set():
                self._process = launch.start(
                    self._command,
                    self._env,
                    pass_fds=self._pass_fds,
                    stdout=self._log,
                    stderr=self._log,
                    supervised=True,
                )
            return self._process
