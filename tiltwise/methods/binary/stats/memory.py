"""Room for the tables that every fit sweeps through."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE, _HUGE_PAGE = 64, 2**21


def aligned_zeros(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """It starts on a cache line, so that no vector straddles two, and a large one on a huge page.

    On Linux, NumPy asks for huge pages for an array of two or more, and gets those that lie wholly
    within it. They spare a fit most of its look-ups of addresses.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    unit = _HUGE_PAGE if size > _HUGE_PAGE // 2 else _CACHE_LINE
    room = np.zeros(size + 2 * unit, np.uint8)
    return room[-room.ctypes.data % unit :][:size].view(dtype).reshape(shape)
