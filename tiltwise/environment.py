"""How a process starts: the settings that NumPy and Numba read once, and quick imports."""

import atexit
import gc
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

has_one_thread = False  # whether `use_one_thread` came in time


def prepare() -> None:
    """For a process of our own, before it imports either."""
    use_one_thread()
    find_cache()


def use_one_thread() -> None:
    """Before NumPy is imported. Our processes already fill the cores, and sums keep one order."""
    global has_one_thread
    os.environ.update(ONE_THREAD)
    has_one_thread = has_one_thread or "numpy" not in sys.modules


@contextmanager
def loading() -> Iterator[None]:
    """For a process of our own, while it imports or compiles what it will keep to the end.

    Looking for garbage among those objects takes a quarter of the time, and finds little. They
    are left out of later searches too, so forked children share their pages instead of copying.
    """
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*usual)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def find_cache() -> None:
    """Numba caches beside the source or under the home folder, and fails if it can do neither."""
    places = (Path(__file__).parent, os.environ.get("XDG_CACHE_HOME") or os.environ.get("HOME", ""))
    if "NUMBA_CACHE_DIR" not in os.environ and not any(os.access(p, os.W_OK) for p in places):
        os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="tiltwise-kernels-")
        atexit.register(shutil.rmtree, os.environ["NUMBA_CACHE_DIR"], ignore_errors=True)
