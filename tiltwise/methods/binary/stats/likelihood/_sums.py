"""The one operation across lanes that the passes need."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _lane_sum(_: Any, lanes: Any) -> Any:
    """The sum of the lanes. Halves are added in a fixed order, so that numbers repeat."""

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector, index = arguments[0], ir.IntType(32)
        while (half := vector.type.count // 2) > 0:
            places = [ir.VectorType(index, half)(list(range(a, a + half))) for a in (0, half)]
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, p) for p in places))
        return builder.extract_element(vector, index(0))

    return types.float64(lanes), build


_typed: Any = intrinsic
lane_sum = _typed(_lane_sum)
