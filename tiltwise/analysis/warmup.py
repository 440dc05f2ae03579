"""Getting the kernels ready before the first job."""

import logging
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numba.core import event

from tiltwise.analysis.adapter import adapter_for, methods

logger = logging.getLogger(__name__)


class _NotCached(BaseException):
    """Not an Exception, so that nothing between here and the compiler swallows it."""


class _Listener(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def on_start(self, _: Any) -> None:
        self._action()

    def on_end(self, _: Any) -> None:
        """There is nothing to do then."""


@contextmanager
def on_compiling(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` whenever Numba begins on a kernel that is not in its cache."""
    with event.install_listener("numba:compile", _Listener(action)):
        yield


def _refuse() -> None:
    raise _NotCached


def chosen_methods(setting: str) -> list[str]:
    names = [name.strip() for name in setting.split(",")]
    return [method for method in methods() if method in names or setting == "all"]


def _load_from_cache(method: str) -> bool:
    try:
        with on_compiling(_refuse):
            adapter_for(method).warm()
    except _NotCached:
        return False
    return True


def warm(chosen: Sequence[str]) -> None:
    """Load these methods' kernels. Those not yet in the cache compile side by side."""
    cold = [method for method in chosen if not _load_from_cache(method)]
    if not cold:
        return
    logger.info("compiling the kernels of %s; this happens once", ", ".join(cold))
    began = time.monotonic()
    command = [sys.executable, "-P", "-m", "tiltwise.analysis.warmup"]
    others = [
        subprocess.Popen([*command, method], stderr=subprocess.DEVNULL) for method in cold[1:]
    ]
    adapter_for(cold[0]).warm()
    for method, process in zip(cold[1:], others, strict=True):
        process.wait()
        adapter_for(method).warm()  # if that process failed, this shows why
    logger.info("kernels compiled", extra={"seconds": round(time.monotonic() - began, 1)})


if __name__ == "__main__":
    adapter_for(sys.argv[1]).warm()
