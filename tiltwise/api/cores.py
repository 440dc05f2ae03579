"""Sharing an analysis's draws between this process and helpers on the other cores.

A helper is a new interpreter that runs `tiltwise.api.helper`, and never imports the user's script,
which therefore needs no `__main__` guard. Helpers only save time: whatever one fails to do is done
here, where an error is raised with its own traceback. Every draw has its own random stream, so the
numbers do not depend on who computes it.
"""

import math
import os
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from queue import SimpleQueue
from typing import Self

import numpy as np

from tiltwise.analysis.adapter import Adapter, Arrays
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.api import messages
from tiltwise.api.progress import ProgressLine
from tiltwise.data.trial import Trial

_SECONDS_PER_PROCESS = 1.5  # less work than this does not repay a helper's start
_CHUNK_SECONDS = 0.3
_CHUNK_BYTES = 16 * 2**20


class Team:
    """The helpers start on entering, and end on leaving."""

    def __init__(self, analysis: BaseAnalysis, trial: Trial, workers: int) -> None:
        self._analysis, self._trial = analysis, trial
        self._total, work = analysis.n_draws(trial), analysis.whole_workload(trial)
        each = max(work.replicate_seconds, 1e-9)
        worthwhile = math.floor(self._total * each / _SECONDS_PER_PROCESS)
        self._n_helpers = max(0, min(workers, worthwhile, self._total - 1) - 1)
        by_bytes = _CHUNK_BYTES / (8 * max(1, work.replicate_values))
        size = max(1, int(min(_CHUNK_SECONDS / each, by_bytes)))
        self._waiting = deque(
            range(first, min(first + size, self._total)) for first in range(0, self._total, size)
        )
        # A chunk that a helper took, with its arrays, or with None if the helper failed.
        self._returned: SimpleQueue[tuple[range, Arrays | None]] = SimpleQueue()
        self._helpers: list[subprocess.Popen[bytes]] = []
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        with suppress(OSError):
            for _ in range(self._n_helpers if sys.executable else 0):
                self._helpers.append(_start(self._analysis.method))
        return self

    def __exit__(self, *_: object) -> None:
        self._waiting.clear()
        for process in self._helpers:
            process.kill()
        for thread in self._threads:
            thread.join()
        for process in self._helpers:
            with suppress(OSError):  # it closes the pipes, one of which may hold unsent bytes
                process.communicate()
            process.wait()

    def replicate(self, adapter: Adapter, fit: Arrays, line: ProgressLine) -> Arrays:
        """Every draw, in order."""
        chunks: dict[int, Arrays] = {}
        done, began = 0, time.monotonic()
        while done < self._total:
            numbers, arrays = self._next()
            if arrays is None:
                arrays = adapter.replicate(self._analysis, self._trial, fit, numbers)
            if not chunks:  # the kernels are now in the cache, so no helper compiles them again
                self._set_to_work(fit)
            chunks[numbers.start], done = arrays, done + len(numbers)
            eta = (time.monotonic() - began) * (self._total - done) / done
            line.show("bootstrap", done, self._total, eta if len(chunks) > 3 else None)
        ordered = [chunks.pop(first) for first in sorted(chunks)]
        names = list(ordered[0]) if ordered else []
        return {name: np.concatenate([chunk.pop(name) for chunk in ordered]) for name in names}

    def _next(self) -> tuple[range, Arrays | None]:
        if self._returned.empty() and (numbers := self._take()):
            return numbers, None
        return self._returned.get()

    def _take(self) -> range | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None

    def _set_to_work(self, fit: Arrays) -> None:
        job = messages.pack_job(self._analysis, self._trial, fit) if self._helpers else []
        for process in self._helpers:
            assert process.stdout is not None
            assert process.stdin is not None
            channel = messages.Channel(process.stdout, process.stdin)
            thread = threading.Thread(target=self._feed, args=(channel, job), daemon=True)
            thread.start()
            self._threads.append(thread)

    def _feed(self, helper: messages.Channel, job: list[bytes]) -> None:
        numbers = None
        try:
            for message in job:
                helper.send(message)
            helper.receive()  # it is ready
            while numbers := self._take():
                helper.send(f"{numbers.start} {numbers.stop}".encode())
                self._returned.put((numbers, messages.unpack(helper.receive())))
        except (EOFError, OSError, MemoryError):
            if numbers:
                self._returned.put((numbers, None))


def _start(method: str) -> subprocess.Popen[bytes]:
    # The helper finds the same modules as we do, and takes none from the working folder.
    path = os.pathsep.join(entry for entry in map(str, sys.path) if entry)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "tiltwise.api.helper", method],
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),  # which only Windows has
    )
