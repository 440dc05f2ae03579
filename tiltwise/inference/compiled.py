"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from numba import njit

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with IEEE arithmetic, without the GIL, and keep the machine code on disk.

    The cache notices changes only in a kernel's own file, so kernels that call each other share
    one. Division by zero gives inf or NaN as in NumPy, which lets loops that divide vectorise.
    """
    return cast("Callable[P, R]", njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """As `kernel`, but sums may be reordered and fused so that they vectorise.

    The order is fixed when compiling, so numbers repeat on one kind of processor.
    """
    compile_ = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
    return cast("Callable[P, R]", compile_(function))


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A small helper of kernels, which is compiled into each of them and cannot be called alone."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast("Callable[P, R]", njit(error_model="numpy", forceinline=True, **options)(function))
