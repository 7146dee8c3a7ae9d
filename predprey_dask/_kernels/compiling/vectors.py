"""Vector code for rows whose places are known only at run time, as in a large model.

LLVM cannot see that such rows never overlap, and would not vectorise a loop over their lanes. Like
those of `primitives`, each function here has a Python body that says what it means.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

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
# The totals of six sums in eight lanes take 12 of the 16 registers of AVX2. Each value that is read
# then serves six multiply-adds, so the processor need not wait for its memory.
SUMS_AT_ONCE = 6
# A large model's lanes are moved in rounds of this many. Any that are left over go one at a time.
LANES_PER_ROUND = min(8, LANES)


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


def _emit_sums(
    sum_count: int, width: int, builder: Builder, rows: Value, terms: Value, *further: Value
) -> Value:
    """Emit so many sums, on vectors of `width` lanes. LLVM cuts such vectors to its registers."""
    term_count, results = further
    vector = ir.VectorType(DOUBLE, width)
    kind = ir.FunctionType(vector, [vector] * 3)
    multiply_add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{width}f64")

    def number_at(array: Value, place: int) -> Value:
        return builder.load(offset_pointer(builder, array, INTEGER(place)))

    def lanes_of(row: Value) -> Value:
        """Emit the address of a vector. `row` is a float that holds the bits of a row's offset."""
        offset = builder.bitcast(row, INTEGER)
        return builder.bitcast(offset_pointer(builder, rows, offset), vector.as_pointer())

    def repeated(number: Value) -> Value:
        """Emit a vector with this number in its first place, and then copy that to all."""
        first = builder.insert_element(vector(None), number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))

    totals = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(sum_count)]
    with cgutils.for_range(builder, term_count) as loop:
        term = offset_pointer(builder, terms, builder.mul(loop.index, INTEGER(1 + sum_count)))
        values = builder.load(lanes_of(number_at(term, 0)), align=_FLOAT_BYTES)
        for place, total in enumerate(totals, 1):
            operands = repeated(number_at(term, place)), values, builder.load(total)
            builder.store(builder.call(multiply_add, operands), total)
    for place, total in enumerate(totals):
        builder.store(builder.load(total), lanes_of(number_at(results, place)), align=_FLOAT_BYTES)
    return INTEGER(0)


def _summer(sum_count: int, width: int) -> Callable[[Array, Array, int, Array], int]:
    """Return the kernel function for so many weighted sums of the same rows, in so many lanes."""

    @compiled_as(
        partial(_emit_sums, sum_count, width), types.int64, ARRAY, ARRAY, types.int64, ARRAY
    )
    def store_sums(rows: Array, terms: Array, term_count: int, results: Array) -> int:
        """Store each sum in its row of `results`. `rows` is the buffer from the first lane on.

        A term is a row, and then its weight in each sum. A row is given as the bits of its offset.
        """
        for lane, number in product(range(width), range(sum_count)):
            total = 0.0
            for place in range(term_count):
                term = terms.shifted(place * (1 + sum_count))
                total = fma(term[1 + number], rows[bits_of(term[0]) + lane], total)
            rows[bits_of(results[number]) + lane] = total
        return 0

    return store_sums


one_sum_in_all_lanes = _summer(1, LANES)
several_sums_in_a_round = _summer(SUMS_AT_ONCE, LANES_PER_ROUND)
