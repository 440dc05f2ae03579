"""Four 64-bit words that one instruction works on together, for the forest's bit sets and tallies.

They have the operators &, |, ^, +, -, << and >>, whose right side may also be one whole number.
A right shift brings in zeros. As in `_machine`, there are no statistics here, and LLVM has these
operations for any target.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from tiltwise.methods.binary.stats._machine import (
    LanesType,
    address_of,
    lane_operations,
    repeated,
    vector_operations,
)

N_WORDS = 4
ROW_CELLS = 28  # whole vectors that hold the 27 histories of three visits

_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, N_WORDS)
_typed: Any = intrinsic


class _WordsType(types.Type):
    """Four words in a vector register."""


_WORDS = _WordsType(name="Words")


@register_model(_WordsType)
class _WordsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)  # type: ignore[no-untyped-call]


def _call(builder: Any, name: str, result: Any, argument: Any) -> Any:
    function = builder.module.declare_intrinsic(name, fnty=ir.FunctionType(result, [argument.type]))
    return builder.call(function, [argument])


def _count_bits_of_each(_: Any, words: Any) -> Any:
    """How many of each word's bits are 1."""

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _call(builder, f"llvm.ctpop.v{N_WORDS}i64", _VECTOR, *arguments)

    return _WORDS(_WORDS), build


def _sum_words(_: Any, words: Any) -> Any:
    """The sum of the four words."""

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _call(builder, f"llvm.vector.reduce.add.v{N_WORDS}i64", _WORD, *arguments)

    return types.int64(_WORDS), build


def _as_doubles(_: Any, words: Any) -> Any:
    """Whole numbers below 2^52, as lanes. Each is put in the low bits of the double 2^52."""

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        doubles = ir.VectorType(ir.DoubleType(), N_WORDS)
        offset = doubles([2.0**52] * N_WORDS)
        bits = builder.or_(arguments[0], builder.bitcast(offset, _VECTOR))
        return builder.fsub(builder.bitcast(bits, doubles), offset)

    return LanesType(N_WORDS)(_WORDS), build


def _add_unfused(_: Any, left: Any, right: Any) -> Any:
    """Add two products that were each rounded first, so that swapping them changes no bit."""
    return left(left, right), lambda _c, builder, _s, args: builder.fadd(*args)


def _add_where(_: Any, array: Any, index: Any, value: Any, cells: Any) -> Any:
    """Add `value` to array[index + j] for each j below ROW_CELLS whose bit is set in `cells`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = address_of(context, builder, signature, arguments, _VECTOR)
        value, cells = (repeated(builder, word, _VECTOR) for word in arguments[2:])
        for part in range(ROW_CELLS // N_WORDS):
            address = builder.gep(start, [_WORD(part)])
            bits = _VECTOR([1 << N_WORDS * part + word for word in range(N_WORDS)])
            chosen = builder.icmp_unsigned("==", builder.and_(cells, bits), bits)
            addend = builder.and_(builder.sext(chosen, _VECTOR), value)
            builder.store(builder.add(builder.load(address, align=8), addend), address, align=8)

    return types.void(array, types.int64, types.int64, types.int64), build


def _define(operation: Any, instruction: str) -> None:
    """Make a Python operator act word by word. Unlike an overload, it compiles nothing."""

    def typer(left: Any, right: Any) -> Any:
        return _WORDS if left == _WORDS else None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (left, right), kind = arguments, signature.args[1]
        if kind != _WORDS:
            right = repeated(builder, context.cast(builder, right, kind, types.int64), _VECTOR)
        return getattr(builder, instruction)(left, right)

    type_callable(operation)(lambda _context: typer)
    for right in (_WORDS, types.Integer):
        lower_builtin(operation, _WORDS, right)(build)


load_words, store_words, spread_word = vector_operations(_WORDS, _VECTOR, types.int64)
sum_words = _typed(_sum_words)
count_bits_of_each, as_doubles = _typed(_count_bits_of_each), _typed(_as_doubles)
_, store_doubles, _ = lane_operations(N_WORDS)
add_unfused, add_where = _typed(_add_unfused), _typed(_add_where)
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")
