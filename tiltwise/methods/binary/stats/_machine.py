"""Processor operations that Numba does not offer, written for LLVM so that any target has them.

There are no statistics here. Kernels inline these operations, and are compiled again when this file
changes. "Lanes" are numbers that one instruction works on together.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, overload, register_model

N_LANES = 8
# The lanes of one register, for a loop that holds too many values to give each of them two. Numba
# files its cached kernels under these same features.
_FEATURES = cpu_target.target_context.codegen().magic_tuple()[-1]
REGISTER_LANES = 8 if "+avx512f" in _FEATURES else 4

# Casts between machine integers. An unsigned index is not checked for counting from the end.
signed: Any = np.int64
unsigned: Any = np.uint64

_typed: Any = intrinsic


class LanesType(types.Type):
    """Doubles in a vector, with +, -, * and /."""

    def __init__(self, count: int) -> None:
        super().__init__(name=f"Lanes{count}")
        self.count = count


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), lanes.count)
        super().__init__(manager, lanes, vector)  # type: ignore[no-untyped-call]


def address_of(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    """Where the first two arguments, a flat array and an index, point."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def repeated(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def lane_operations(count: int) -> tuple[Any, Any, Any]:
    """`load`, `store` and `spread` for so many lanes."""
    return vector_operations(LanesType(count), ir.VectorType(ir.DoubleType(), count), types.float64)


def vector_operations(lanes_type: Any, vector: Any, number: Any) -> tuple[Any, Any, Any]:
    """The same for any vector, given as its Numba type, its LLVM type and one lane's Numba type."""

    def load(_: Any, array: Any, index: Any) -> Any:
        """The lanes that begin at array.flat[index]."""

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(address_of(context, builder, signature, arguments, vector), align=8)

        return lanes_type(array, types.int64), build

    def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
        """Set the lanes that begin at array.flat[index]."""

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            address = address_of(context, builder, signature, arguments, vector)
            builder.store(arguments[2], address, align=8)

        return types.void(array, types.int64, lanes_type), build

    def spread(_: Any, value: Any) -> Any:
        """One number in every lane."""

        def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return repeated(builder, arguments[0], vector)

        return lanes_type(number), build

    return _typed(load), _typed(store), _typed(spread)


def _gather(_: Any, array: Any, index: Any, apart: Any) -> Any:
    """A register's lanes from array[index], array[index + apart], and so on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = address_of(context, builder, signature, arguments, ir.DoubleType())
        lanes = ir.VectorType(ir.DoubleType(), REGISTER_LANES)(None)
        for lane in range(REGISTER_LANES):
            value = builder.load(address, typ=ir.DoubleType())
            lanes = builder.insert_element(lanes, value, ir.IntType(32)(lane))
            address = builder.gep(address, [arguments[2]])
        return lanes

    return LanesType(REGISTER_LANES)(array, types.int64, types.int64), build


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start bringing array[index] into the cache. An index past the end is harmless."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        flag = ir.IntType(32)
        address = address_of(context, builder, signature, arguments, flag)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, to keep, data

    return types.void(array, types.int64), build


def _collect_bit(_: Any, block: Any, bit: Any) -> Any:
    """A word whose bit j is the given bit of block[j], for j below 64."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        words = ir.VectorType(word, 64)
        address = address_of(context, builder, signature, (arguments[0], word(0)), words)
        wanted = repeated(builder, builder.shl(word(1), arguments[1]), words)
        held = builder.and_(builder.load(address, align=8), wanted)
        return builder.bitcast(builder.icmp_unsigned("!=", held, words(None)), word)

    return types.int64(block, types.int64), build


def _count_bits(_: Any, word: Any) -> Any:
    """How many of the word's bits are 1."""
    return types.int64(types.int64), lambda _c, builder, _s, args: builder.ctpop(*args)


def _shift_right(_: Any, word: Any, places: Any) -> Any:
    """Shift zeros in, whatever the sign."""
    return types.int64(types.int64, types.int64), lambda _c, builder, _s, args: builder.lshr(*args)


def _define_arithmetic(operation: Any, instruction: str) -> None:
    """Make a Python operator act on two sets of lanes, lane by lane."""

    def typer(_: Any, left: Any, right: Any) -> Any:
        def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return left(left, right), build

    apply = _typed(typer)

    def choose(left: Any, right: Any) -> Any:
        def implement(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implement if isinstance(left, LanesType) and left == right else None

    overload(operation)(choose)


load, store, spread = lane_operations(N_LANES)
count_bits, shift_right = _typed(_count_bits), _typed(_shift_right)
collect_bit, gather, prefetch = _typed(_collect_bit), _typed(_gather), _typed(_prefetch)
_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")
