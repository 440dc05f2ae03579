"""Settings that NumPy and Numba read once, when they are imported."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def prepare() -> None:
    """For a process of our own, before it imports either."""
    # One thread each: the processes already fill the cores, and sums keep one order.
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    find_cache()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def find_cache() -> None:
    """Numba caches beside the source or under the home folder, and fails if it can do neither."""
    places = (Path(__file__).parent, os.environ.get("XDG_CACHE_HOME") or os.environ.get("HOME", ""))
    if "NUMBA_CACHE_DIR" not in os.environ and not any(os.access(p, os.W_OK) for p in places):
        os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="tiltwise-kernels-")
        atexit.register(shutil.rmtree, os.environ["NUMBA_CACHE_DIR"], ignore_errors=True)
