"""Operations across lanes that the passes need. They keep small sets of numbers four to a vector.

Sums are taken in a fixed order, so that numbers repeat.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tiltwise.methods.binary.stats._machine import LanesType, lane_operations

_typed: Any = intrinsic
_INDEX = ir.IntType(32)


def _added(builder: Any, both: Sequence[Any], *choices: Sequence[int]) -> Any:
    """The sum of two choices from the lanes of two vectors, numbered through the first and on."""
    places = (ir.VectorType(_INDEX, len(choice))(list(choice)) for choice in choices)
    return builder.fadd(*(builder.shuffle_vector(*both, p) for p in places))


def _halved(builder: Any, vector: Any) -> Any:
    half = vector.type.count // 2
    return _added(builder, (vector, vector), range(half), range(half, 2 * half))


def _lane_sum(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while vector.type.count > 1:
            vector = _halved(builder, vector)
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(lanes), build


def _four_sums(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sums of four sets of eight lanes, which share their additions."""

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        fours = [_halved(builder, vector) for vector in arguments]
        twos = [_added(builder, p, (0, 4, 2, 6), (1, 5, 3, 7)) for p in (fours[:2], fours[2:])]
        return _added(builder, twos, (0, 1, 6, 7), (2, 3, 4, 5))

    return LanesType(4)(a, b, c, d), build


def _four(_: Any, _a: Any, _b: Any, _c: Any, _d: Any) -> Any:
    """Four numbers in one vector."""

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), 4)(None)
        for place, number in enumerate(arguments):
            vector = builder.insert_element(vector, number, _INDEX(place))
        return vector

    return LanesType(4)(*[types.float64] * 4), build


def _lane(_: Any, lanes: Any, _place: Any) -> Any:
    """The number in one lane."""
    return types.float64(lanes, types.int64), lambda _c, b, _s, args: b.extract_element(*args)


load_four, store_four, spread_four = lane_operations(4)
lane_sum, four_sums, four, lane = map(_typed, (_lane_sum, _four_sums, _four, _lane))
