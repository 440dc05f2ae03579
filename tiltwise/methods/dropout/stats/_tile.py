"""One tile of a matrix product, held in vector registers. Numba cannot be led to write this.

The jackknife's products are too small for BLAS, which spends most of its time packing them.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Twelve AVX2 registers, or six of AVX-512, or twenty-four of NEON.
TILE_ROWS, TILE_COLUMNS = 6, 8


def _define(_context: Any, left: Any, right: Any, out: Any, row: Any, column: Any) -> Any:
    """out[row:, column:] = left[row:] @ right[:, column:], for one tile.

    All are C-ordered float64 matrices, and the tile must lie inside `out`.
    """
    if any(each != types.float64[:, ::1] for each in (left, right, out)):
        return None
    return types.void(left, right, out, types.intp, types.intp), _generate


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    vector = ir.VectorType(ir.DoubleType(), TILE_COLUMNS)
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), TILE_COLUMNS), None)
    left, right, out = (
        context.make_array(signature.args[i])(context, builder, arguments[i]) for i in range(3)
    )
    row, column = arguments[3:]
    rows = [builder.add(row, row.type(offset)) for offset in range(TILE_ROWS)]

    def address(matrix: Any, i: Any, j: Any, of_type: Any) -> Any:
        index = builder.add(builder.mul(i, builder.extract_value(matrix.shape, 1)), j)
        return builder.bitcast(builder.gep(matrix.data, [index]), of_type.as_pointer())

    sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
    with cgutils.for_range(builder, builder.extract_value(left.shape, 1)) as loop:
        values = builder.load(address(right, loop.index, column, vector), align=8)
        for i, total in zip(rows, sums, strict=True):
            weight = builder.load(address(left, i, loop.index, vector.element))
            weights = builder.insert_element(vector(None), weight, ir.IntType(32)(0))
            weights = builder.shuffle_vector(weights, weights, first_lane)
            product = builder.fmul(weights, values, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
    for i, total in zip(rows, sums, strict=True):
        builder.store(builder.load(total), address(out, i, column, vector), align=8)


multiply_tile: Any = intrinsic(_define)
