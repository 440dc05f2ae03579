"""The one way in which kernels are compiled."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from numba import njit
from numba.core.extending import _Intrinsic
from numba.extending import is_jitted

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with IEEE arithmetic, without the GIL, and keep the machine code on disk.

    Division by zero gives inf or NaN as in NumPy, which lets loops that divide vectorise.
    """
    return _cached(function)


def vector_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """As `kernel`, but sums may be reordered and fused so that they vectorise.

    The order is fixed when compiling, so numbers repeat on one kind of processor.
    """
    return _cached(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A small helper of kernels, which is compiled into each of them and cannot be called alone."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast("Callable[P, R]", njit(error_model="numpy", forceinline=True, **options)(function))


def _cached(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    """Compile again whenever the kernel's file changes, or one whose compiled code it imports.

    Numba stamps a cached kernel with its own file alone, and would go on running the old version
    of an intrinsic or a helper from another. It has no public way to widen the stamp.
    """
    compiled: Any = njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    imported = _compiled_imports(function.__module__) - {function.__module__}
    if imported and hasattr(compiled, "_cache"):  # NUMBA_DISABLE_JIT leaves a plain function
        sources = (Path(inspect.getfile(sys.modules[name])) for name in sorted(imported))
        index = compiled._cache._cache_file
        digests = [hashlib.sha256(source.read_bytes()).digest() for source in sources]
        index._source_stamp = (index._source_stamp, *digests)
    return cast("Callable[P, R]", compiled)


def _compiled_imports(module: str) -> set[str]:
    """A module, those from which it imports by name anything that is compiled in, and so on."""
    found, waiting = set(), {module}
    while waiting:
        name = waiting.pop()
        found.add(name)
        members = vars(sys.modules[name]).values()
        homes = {m.__module__ for m in members if _is_compiled_in(m)}
        waiting |= homes - found
    return found


def _is_compiled_in(member: Any) -> bool:
    """A kernel, a helper, an intrinsic or a named tuple's layout."""
    is_layout = isinstance(member, type) and issubclass(member, tuple)
    return is_layout or is_jitted(member) or isinstance(member, _Intrinsic)
