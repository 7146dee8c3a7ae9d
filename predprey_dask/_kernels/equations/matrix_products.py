"""Find the matrix products in a large model's program, as in sum(j, A[i, j] * x[j]).

A *scaling* is a literal times a value. A long sum of scalings becomes one operation, which keeps
its running totals in registers and so takes one multiply-add for each term. It adds one term after
another, so its last bits differ from those of the program's own, which add half against half.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from ..compiling.jit import inlined
from ..compiling.memory import Array
from ..compiling.primitives import bits_of, fma, shifted
from ..compiling.vectors import (
    LANES_PER_ROUND,
    SUMS_AT_ONCE,
    one_sum_in_all_lanes,
    several_sums_in_a_round,
)
from .atoms import is_row, literal_value
from .formulas import Operation, rows_written_and_read

# The arguments of this operator are pairs: a literal, and the atom that it multiplies.
WEIGHTED_SUM = "weighted sum"
# A shorter sum is as quick within its member's own code, and keeps its bits there.
_FEWEST_TERMS = 16
# Sums are done together if that needs no more than this many times their terms, with the zeros.
_MOST_PADDING = 1.5
_ZERO = "(0.0)"


def with_weighted_sums(program: Sequence[Operation]) -> list[Operation]:
    """Replace each long sum of scalings by one operation, and drop what that leaves unread."""
    term_counts = _term_counts(program)
    if max(term_counts.values(), default=0) < _FEWEST_TERMS:
        return list(program)
    sums = {each.name: each for each in program if each.name in term_counts}
    needed: set[str] = set()
    kept = []
    for operation in reversed(program):  # so that each sum is met at its last addition
        if is_row(operation.name) or operation.name in needed:
            is_long = term_counts.get(operation.name, 0) >= _FEWEST_TERMS
            kept.append(_as_weighted_sum(operation, sums) if is_long else operation)
            needed.update(kept[-1].inputs)
    return kept[::-1]


def _is_literal(arg: str) -> bool:
    return arg.endswith(")")


def _addends(operation: Operation) -> tuple[str, ...]:
    """Return what a "+" adds, what an "fma" adds to its product, or nothing for a "*"."""
    return operation.args if operation.op == "+" else operation.args[2:]


def _term_counts(program: Sequence[Operation]) -> dict[str, int]:
    """Return how many terms each value has that is a sum of scalings alone.

    A long sum that has several readers is worked out once, and is no part of another. Nor is a
    scaling of a row that the program writes, since the sum would read that row later.
    """
    reader_counts = Counter(atom for each in program for atom in each.inputs)
    changing = rows_written_and_read(program, reader_counts)
    counts: dict[str, int] = {}
    parts: dict[str, int] = {}  # the same, for those that may be part of another
    for operation in program:
        name, op, args = operation
        is_scaling = op in ("*", "fma") and _is_literal(args[0]) != _is_literal(args[1])
        if not (is_scaling or op == "+") or is_row(name):
            continue
        addends = _addends(operation)
        if all(each in parts for each in addends) and changing.isdisjoint(operation.inputs):
            counts[name] = int(is_scaling) + sum(parts[each] for each in addends)
            if counts[name] < _FEWEST_TERMS or reader_counts[name] == 1:
                parts[name] = counts[name]
    return counts


def _as_weighted_sum(last: Operation, sums: Mapping[str, Operation]) -> Operation:
    """Return the one operation for the sum that ends with `last`. `sums` has its parts by name."""
    args: list[str] = []  # from the last to the first
    unread = [last]
    while unread:
        operation = unread.pop()
        unread += [sums[each] for each in _addends(operation)]
        if operation.op != "+":
            first, second = operation.inputs[:2]
            weight, atom = (first, second) if _is_literal(first) else (second, first)
            if operation.args[0].startswith("-") != operation.args[1].startswith("-"):
                weight = f"({-literal_value(weight)!r})"
            args += [atom, weight]
    return Operation(last.name, WEIGHTED_SUM, tuple(reversed(args)))


class MatrixProduct(NamedTuple):
    """One weighted sum or SUMS_AT_ONCE of them, which then share the reading of each value."""

    results: list[str]
    terms: list[list[str]]  # each is the atom of a value, and then its weight in each sum


def single_product(operation: Operation) -> MatrixProduct:
    weights, atoms = operation.args[::2], operation.args[1::2]
    return MatrixProduct([operation.name], [list(x) for x in zip(atoms, weights, strict=True)])


def joint_product(sums: Sequence[Operation]) -> MatrixProduct | None:
    """Return SUMS_AT_ONCE sums as one product, or None if they read too little in common.

    A sum gets the weight 0 for what only the others read, as on a diagonal of zeros. That is done
    only for the state, since a term may be undefined, and 0 times that is undefined too. Each sum
    keeps the order of its terms, and so its bits.
    """
    columns = [each.args[1::2] for each in sums]
    atoms = _merged(columns)
    if atoms is None or len(atoms) * len(sums) > _MOST_PADDING * sum(map(len, columns)):
        return None
    weights = [dict(zip(each.args[1::2], each.args[::2], strict=True)) for each in sums]
    padded = (atom for atom in atoms if not all(atom in each for each in weights))
    results = [each.name for each in sums]
    if not all(atom.startswith("live[") for atom in padded) or set(results) & set(atoms):
        return None
    terms = [[atom, *(each.get(atom, _ZERO) for each in weights)] for atom in atoms]
    return MatrixProduct(results, terms)


def _merged(sequences: Sequence[Sequence[str]]) -> list[str] | None:
    """Return all the atoms once, in an order that each sequence keeps, or None if there is none."""
    order: TopologicalSorter[str] = TopologicalSorter()
    for sequence in dict.fromkeys(sequences):
        for earlier, later in pairwise(sequence):
            order.add(later, earlier)
    try:
        return list(order.static_order())
    except CycleError:
        return None


@inlined
def multiply(rows: Array, product: Array, lane_count: int) -> int:
    """Work out a matrix product from its place in a table, and return how many numbers that takes.

    It has the count of its sums and of its terms, the row of each result, and then the terms. Each
    is a row and its weight in each sum. All but the weights are the bits of integers.
    """
    sum_count, term_count = bits_of(product[0]), bits_of(product[1])
    results, terms = shifted(product, 2), shifted(product, 2 + sum_count)
    if lane_count == 1:
        for number in range(sum_count):
            total = 0.0
            for place in range(term_count):
                term = shifted(terms, place * (1 + sum_count))
                total = fma(term[1 + number], rows[bits_of(term[0])], total)
            rows[bits_of(results[number])] = total
    elif sum_count == SUMS_AT_ONCE:
        for first_lane in range(0, lane_count, LANES_PER_ROUND):
            several_sums_in_a_round(shifted(rows, first_lane), terms, term_count, results)
    else:
        one_sum_in_all_lanes(rows, terms, term_count, results)
    return 2 + sum_count + term_count * (1 + sum_count)
