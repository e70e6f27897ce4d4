"""The lattice's inner loop, a weighted sum of three shifted rows, as SIMD vector instructions.

A compiler must assume that shifted reads of an array meet the writes to it, and falls back to one
cell at a time. Here every vector is read whole before it is written, and the direction of the
sweep keeps the writes behind the reads. Working in place halves what has to stay in cache.
"""

from typing import Any

from numpy.typing import NDArray

from whalepower.kernels.jit import inner_loop, intrinsic

# The cells that one instruction takes. Rows are padded to a multiple of it.
VECTOR_CELLS = 32


@intrinsic
def _weighted_sum(typing: Any, work: Any, out: Any, sources: Any, factors: Any) -> Any:
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(work)(context, builder, arguments[0]).data
        vector = ir.VectorType(data.type.pointee, VECTOR_CELLS)
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), VECTOR_CELLS), None)

        def address(offset: Any) -> Any:
            return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

        total = None
        for term in range(len(sources)):
            factor = builder.extract_value(arguments[3], term)
            factor = context.cast(builder, factor, factors[term], work.dtype)
            first = builder.insert_element(vector(None), factor, ir.IntType(32)(0))
            values = builder.load(address(builder.extract_value(arguments[2], term)), align=4)
            spread = builder.shuffle_vector(first, first, everywhere)
            product = builder.fmul(spread, values, flags=["contract"])
            total = product if total is None else builder.fadd(total, product, flags=["contract"])
        builder.store(total, address(arguments[1]), align=4)

    return types.void(work, types.int64, sources, factors), generate


@inner_loop
def sum_upwards(
    work: NDArray[Any], row: int, size: int, shift: int, factors: tuple[float, float, float]
) -> None:
    """row[j] = a row[j] + b row[j + shift] + c row[j + shift + 1], over whole vectors."""
    for at in range(row, row + size, VECTOR_CELLS):
        _weighted_sum(work, at, (at, at + shift, at + shift + 1), factors)


@inner_loop
def sum_downwards(
    work: NDArray[Any],
    out: int,
    size: int,
    sources: tuple[int, int, int],
    factors: tuple[float, float, float],
) -> None:
    """out[j] = a x[j] + b y[j] + c z[j]. A source may overlap `out` if it starts no later."""
    x, y, z = sources
    for j in range(size - VECTOR_CELLS, -1, -VECTOR_CELLS):
        _weighted_sum(work, out + j, (x + j, y + j, z + j), factors)
