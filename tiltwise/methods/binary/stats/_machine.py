"""Processor operations that Numba does not offer, written for LLVM so that any target has them.

There are no statistics here. Kernels inline these operations, and are compiled again when this file
changes. "Lanes" are eight numbers that one instruction works on together.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

N_LANES = 8
ROW_CELLS = 32

# Casts between machine integers. An unsigned index is not checked for counting from the end.
signed: Any = np.int64
unsigned: Any = np.uint64

_DOUBLES = ir.VectorType(ir.DoubleType(), N_LANES)
_WORDS = ir.VectorType(ir.IntType(64), ROW_CELLS)
_typed: Any = intrinsic


class _LanesType(types.Type):
    """Eight doubles in a vector register, with +, * and /."""


_LANES = _LanesType(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _DOUBLES)  # type: ignore[no-untyped-call]


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    """Where the first two arguments, a flat array and an index, point."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def _repeated(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _load(_: Any, array: Any, index: Any) -> Any:
    """The lanes array[index : index + 8]."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, _DOUBLES), align=8)

    return _LANES(array, types.int64), build


def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Set array[index : index + 8]."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, _DOUBLES)
        builder.store(arguments[2], address, align=8)

    return types.void(array, types.int64, _LANES), build


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start bringing array[index] into the cache. An index past the end is harmless."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, flag = _address(context, builder, signature, arguments, _DOUBLES), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, to keep, data

    return types.void(array, types.int64), build


def _spread(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(types.float64), lambda _c, builder, _s, args: _repeated(
        builder, args[0], _DOUBLES
    )


def _add_where(_: Any, array: Any, index: Any, value: Any, cells: Any) -> Any:
    """Add `value` to array[index + j] for each j below 32 whose bit is set in `cells`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, _WORDS)
        bits = builder.trunc(arguments[3], ir.IntType(ROW_CELLS))
        chosen = builder.bitcast(bits, ir.VectorType(ir.IntType(1), ROW_CELLS))
        addend = builder.select(chosen, _repeated(builder, arguments[2], _WORDS), _WORDS(None))
        builder.store(builder.add(builder.load(address, align=8), addend), address, align=8)

    return types.void(array, types.int64, types.int64, types.int64), build


def _collect_bit(_: Any, block: Any, bit: Any) -> Any:
    """A word whose bit j is the given bit of block[j], for j below 64."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        words = ir.VectorType(word, 64)
        address = _address(context, builder, signature, (arguments[0], word(0)), words)
        wanted = _repeated(builder, builder.shl(word(1), arguments[1]), words)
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

        return _LANES(_LANES, _LANES), build

    apply = _typed(typer)

    def choose(left: Any, right: Any) -> Any:
        def implement(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implement if left == right == _LANES else None

    overload(operation)(choose)


load, store, spread = _typed(_load), _typed(_store), _typed(_spread)
add_where, count_bits, shift_right = _typed(_add_where), _typed(_count_bits), _typed(_shift_right)
collect_bit, prefetch = _typed(_collect_bit), _typed(_prefetch)
_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")
