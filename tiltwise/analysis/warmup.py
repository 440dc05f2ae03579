"""Getting the kernels ready before the first job."""

import logging
import multiprocessing
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, filterfalse
from typing import Any

from numba.core import event

from tiltwise.analysis.adapter import adapter_for, methods
from tiltwise.analysis.registry import method_named

logger = logging.getLogger("worker.warmup")  # only workers log here, and at their own level

_WarmUp = Callable[[], None]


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


def _warm_ups(method: str, fully: bool) -> Sequence[_WarmUp]:
    """A method may list `USUAL_WARM_UPS`, which share no kernel and ready its default settings."""
    whole = [adapter_for(method).warm]
    return whole if fully else getattr(method_named(method).part("steps"), "USUAL_WARM_UPS", whole)


def _load_from_cache(warm_up: _WarmUp) -> bool:
    try:
        with on_compiling(_refuse):
            warm_up()
    except _NotCached:
        return False
    return True


def _quietly(warm_up: _WarmUp) -> None:
    with suppress(Exception, KeyboardInterrupt):
        warm_up()


def warm(chosen: Sequence[str], *, fully: bool = True) -> None:
    """Load these methods' kernels. Those not yet in the cache compile side by side."""
    lacking = {m: list(filterfalse(_load_from_cache, _warm_ups(m, fully))) for m in chosen}
    if not (cold := list(chain.from_iterable(lacking.values()))):
        return
    log_compiling(", ".join(method for method in chosen if lacking[method]))
    began, forking = time.monotonic(), multiprocessing.get_context("fork")
    others = [forking.Process(target=_quietly, args=[each], daemon=True) for each in cold[1:]]
    for process in others:
        process.start()
    cold[0]()
    for warm_up, process in zip(cold[1:], others, strict=True):
        process.join()
        warm_up()  # if that process failed, this shows why
    logger.info("kernels compiled", extra={"seconds": round(time.monotonic() - began, 1)})


def log_compiling(methods: str) -> None:
    logger.info("compiling the kernels of %s; this happens once", methods)
