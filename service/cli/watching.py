"""Looking out for something while the main thread waits for a service."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

_SECONDS_BETWEEN_LOOKS = 0.2


@contextmanager
def once(has_happened: Callable[[], object], action: Callable[[], None]) -> Iterator[None]:
    """Both are called in another thread, and the action no more than once."""
    over = threading.Event()

    def watch() -> None:
        while not over.wait(_SECONDS_BETWEEN_LOOKS):
            if has_happened():
                action()
                return

    with ThreadPoolExecutor(1) as thread:
        thread.submit(watch)
        try:
            yield
        finally:
            over.set()


@contextmanager
def failing_with(failure: Callable[[], Exception | None]) -> Iterator[None]:
    """Raise the failure in the block as soon as there is one, even while the block is waiting.

    That takes a signal, which only the main thread receives. In any other, nothing is watched.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def fail(*_: object) -> None:
        if error := failure():
            raise error

    before = signal.signal(signal.SIGUSR2, fail)
    try:
        with once(failure, partial(signal.pthread_kill, threading.get_ident(), signal.SIGUSR2)):
            yield
    finally:
        signal.signal(signal.SIGUSR2, before)
