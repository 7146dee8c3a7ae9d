"""Vector code for rows whose places are known only at run time, as in a large model.

LLVM cannot see that such rows never overlap, and would not vectorise a loop over their lanes. Like
those of `primitives`, each function here has a Python body that says what it means.
"""

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .block_types import ARRAY, DOUBLE, INTEGER, Builder, Value, offset_pointer
from .memory import Array
from .mode import LANES
from .primitives import bits_of, compiled_as, fma, hint_at_loop

# Two vectors side by side let their long operations overlap. Eight lanes still fill them with AVX2.
_INTERLEAVED_VECTORS = 2
_FLOAT_BYTES = 8


class _AccessGroup(ir.MDValue):  # type: ignore[misc]
    """The metadata by which LLVM names a set of loads and stores. llvmlite has no word for it."""

    def descr(self, buffer: list[str]) -> None:
        buffer.append("distinct !{}\n")


def _emit_independence(builder: Builder) -> Value:
    """Put the function's loads, stores and calls so far in a group, and mark the loop with it."""
    module = builder.module
    group = _AccessGroup(module, [], name=str(len(module.metadata)))
    for block in builder.function.blocks:
        for instruction in block.instructions:
            if instruction.opname in ("load", "store", "call"):
                instruction.set_metadata("llvm.access.group", group)
    parallel: list[object] = ["llvm.loop.parallel_accesses", group]
    interleaved = ["llvm.loop.interleave.count", ir.IntType(32)(_INTERLEAVED_VECTORS)]
    return hint_at_loop(builder, parallel, interleaved)


@compiled_as(_emit_independence, types.int64)
def lanes_are_independent() -> int:
    """As the last statement of a loop over the lanes, promise that none reads what another writes.

    A function may have only one such loop.
    """
    return 0


def _emit_weighted_sum(
    builder: Builder, rows: Value, terms: Value, count: Value, result: Value
) -> Value:
    """Emit a loop on vectors as long as a row. LLVM keeps each in as many registers as it needs."""
    vector = ir.VectorType(DOUBLE, LANES)
    kind = ir.FunctionType(vector, [vector] * 3)
    multiply_add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    total = cgutils.alloca_once_value(builder, vector([0.0] * LANES))
    with cgutils.for_range(builder, count) as loop:
        term = offset_pointer(builder, terms, builder.mul(loop.index, INTEGER(2)))
        offset = builder.bitcast(builder.load(offset_pointer(builder, term, INTEGER(1))), INTEGER)
        row = builder.bitcast(offset_pointer(builder, rows, offset), vector.as_pointer())
        # The weight is put in the first place of a vector, and then copied to all.
        first = builder.insert_element(vector(None), builder.load(term), ir.IntType(32)(0))
        weights = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        operands = weights, builder.load(row, align=_FLOAT_BYTES), builder.load(total)
        builder.store(builder.call(multiply_add, operands), total)
    target = builder.bitcast(result, vector.as_pointer())
    builder.store(builder.load(total), target, align=_FLOAT_BYTES)
    return INTEGER(0)


@compiled_as(_emit_weighted_sum, types.int64, ARRAY, ARRAY, types.int64, ARRAY)
def weighted_sum_in_all_lanes(rows: Array, terms: Array, count: int, result: Array) -> int:
    """Store the sum of so many terms in the row `result`. `rows` is the buffer from lane 0 on.

    Each term is two numbers: a weight, and the bits of the offset of the row that it multiplies.
    """
    for lane in range(LANES):
        total = 0.0
        for term in range(count):
            total = fma(terms[2 * term], rows[bits_of(terms[2 * term + 1]) + lane], total)
        result[lane] = total
    return 0
