"""Find the rows of a matrix product in a large model's program, as in sum(j, A[i, j] * x[j]).

Such a sum becomes one operation, which keeps the running totals of all lanes in registers and so
takes one multiply-add for each term. It adds its terms from the first to the last. Its last bits
thus differ from those of the program's own operations, which add half against half.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from ..compiling.jit import inlined
from ..compiling.memory import Array
from ..compiling.primitives import bits_of, fma
from ..compiling.vectors import weighted_sum_in_all_lanes
from .atoms import is_row, literal_value
from .formulas import Operation, rows_written_and_read

# The arguments of this operator are pairs: a literal, and the atom that it multiplies.
WEIGHTED_SUM = "weighted sum"
# A shorter sum is as quick within its member's own code, and keeps its bits there.
_FEWEST_PRODUCTS = 16
_ONE = "(1.0)"


def with_weighted_sums(program: Sequence[Operation]) -> list[Operation]:
    """Replace each long sum of numbers times values by one operation. Drop what that leaves unread.

    The program is gone through backwards, so each sum is met at its last addition.
    """
    if sum(map(_is_scaling, program)) < _FEWEST_PRODUCTS:
        return list(program)
    sums = _Sums(program)
    needed: set[str] = set()
    kept = []
    for operation in reversed(program):
        if is_row(operation.name) or operation.name in needed:
            kept.append(sums.as_weighted_sum(operation) or operation)
            needed.update(kept[-1].inputs)
    return kept[::-1]


def _is_literal(arg: str) -> bool:
    return arg.endswith(")")


def _is_scaling(operation: Operation) -> bool:
    """Return whether an operation multiplies a literal by something that is not a literal."""
    is_product = operation.op in ("*", "fma")
    return is_product and _is_literal(operation.args[0]) != _is_literal(operation.args[1])


def _weight_and_atom(product: Operation) -> list[str]:
    """Return the literal and the other factor of a scaling, with any minus sign on the literal."""
    first, second = product.inputs[:2]
    literal, atom = (first, second) if _is_literal(first) else (second, first)
    is_negated = product.args[0].startswith("-") != product.args[1].startswith("-")
    return [f"({-literal_value(literal)!r})" if is_negated else literal, atom]


def _addends(operation: Operation) -> list[str | Operation]:
    """Return the two things that an operation adds, or none if it is no plain addition.

    Each is an atom, or else the scaling within a fused multiply-add.
    """
    addends: list[str | Operation] = []
    if operation.op == "+":
        addends = [*operation.args]
    elif operation.op == "fma" and _is_scaling(operation):
        addends = [operation.args[2], Operation("", "*", operation.args[:2])]
    atoms = [each for each in addends if isinstance(each, str)]
    return [] if any(_is_literal(atom) or atom.startswith("-") for atom in atoms) else addends


class _Sums:
    """Takes the sums of one program apart into their terms."""

    def __init__(self, program: Sequence[Operation]) -> None:
        """Find the values that a sum may take in.

        One may not be taken in if it reads a row that the program writes, since the sum would read
        that row later.
        """
        self._reader_counts = Counter(atom for each in program for atom in each.inputs)
        changing = rows_written_and_read(program, self._reader_counts)
        self._values: Mapping[str, Operation] = {
            each.name: each
            for each in program
            if not is_row(each.name) and changing.isdisjoint(each.inputs)
        }
        self._is_in_short_sum: set[str] = set()

    def as_weighted_sum(self, last: Operation) -> Operation | None:
        """Return the sum that ends with this operation, or None if it has too few scalings."""
        if last.name in self._is_in_short_sum or not _addends(last):
            return None
        terms: list[list[str]] = []  # from the last to the first
        additions, scaling_count = [last.name], 0
        unread = _addends(last)
        while unread:
            addend = unread.pop()
            operation = self._values.get(addend) if isinstance(addend, str) else addend
            if operation and operation.op == "*" and _is_scaling(operation):
                terms.append(_weight_and_atom(operation))
                scaling_count += 1
            elif operation and self._reader_counts[operation.name] == 1 and _addends(operation):
                additions.append(operation.name)
                unread += _addends(operation)
            else:
                terms.append([_ONE, str(addend)])
        if scaling_count < _FEWEST_PRODUCTS:
            self._is_in_short_sum.update(additions)
            return None
        return Operation(last.name, WEIGHTED_SUM, tuple(x for term in terms[::-1] for x in term))


@inlined
def weighted_sum(rows: Array, terms: Array, count: int, result: Array, lane_count: int) -> None:
    """Store the sum of so many terms. Each is a weight, and then the bits of a row's offset."""
    if lane_count > 1:
        weighted_sum_in_all_lanes(rows, terms, count, result)
        return
    total = 0.0
    for term in range(count):
        total = fma(terms[2 * term], rows[bits_of(terms[2 * term + 1])], total)
    result[0] = total
