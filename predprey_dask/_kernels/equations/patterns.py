"""Find the patterns that a large model's statements share, and write the code for each.

A pattern is a statement less its operands, which are the rows and the numbers that it reads and
the rows that it writes. All the members of a family have one pattern, however many they are.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from ..compiling.mode import LANES
from .atoms import is_row
from .formulas import Operation
from .guard import ENCLOSED
from .matrix_products import WEIGHTED_SUM, with_weighted_sums
from .statements import Cutter, Statement

ENCLOSURE_ROWS = 3  # for its low, its high and its unseen part
# Patterns of several operations may have this many in all, which compile in a few seconds. The
# statements that are left are run in smaller pieces.
_MOST_OPERATIONS = 600


class Kind(StrEnum):
    """What an operand is."""

    NUMBER = "number"
    ROW = "row"
    STAGED = "staged"  # a row of which each stage of a step has its own
    ENCLOSURE = "enclosure"


class Pattern(NamedTuple):
    """Operations whose inputs are each other's values, or operands by their places as "0", "1"."""

    operations: tuple[Operation, ...]
    input_kinds: tuple[Kind, ...]
    results: tuple[tuple[str, Kind], ...]  # the values that go into rows. They follow the inputs


class Use(NamedTuple):
    """One statement, as its pattern and the atoms of its operands."""

    pattern: Pattern
    operands: list[str]
    statement: Statement


MATRIX_ROW = Pattern((), (), ())  # stands for a weighted sum, which has no generated code


def kind_of(atom: str) -> Kind:
    """Return what an atom is as an operand. The value of another statement lies in a row."""
    if atom.startswith("("):
        return Kind.NUMBER
    if atom.startswith(ENCLOSED):
        return Kind.ENCLOSURE
    return Kind.STAGED if atom.startswith("staged[") else Kind.ROW


def uses_of_patterns(programs: Sequence[Sequence[Operation]]) -> list[list[Use]]:
    """Return each program as a list of statements, which all have few patterns between them.

    A statement whose pattern does not repeat is cut into trees, and such a tree into single
    operations. Those have only a few dozen patterns, whatever the model.
    """
    cutters = [Cutter(with_weighted_sums(_with_distinct_names(each))) for each in programs]
    uses = [[_use(each, cutter) for each in cutter.members()] for cutter in cutters]
    kept: set[Pattern] = set()
    for cut in (Cutter.trees, _single_operations):
        _keep_commonest(uses, kept)
        uses = [
            _cut_unless_kept(listed, kept, cut, cutter)
            for listed, cutter in zip(uses, cutters, strict=True)
        ]
    return uses


def _with_distinct_names(program: Sequence[Operation]) -> list[Operation]:
    """Return the program with a new name for each value whose name an earlier one has."""
    seen: set[str] = set()
    new_names: dict[str, str] = {}
    result = []
    for place, operation in enumerate(program):
        name = operation.name
        if new_names:
            operation = operation.renamed(new_names)
        if name in seen and not is_row(name):
            new_names[name] = f"{name}_again_{place}"
            operation = operation._replace(name=new_names[name])
        seen.add(name)
        result.append(operation)
    return result


def _single_operations(_: Cutter, statement: Statement) -> list[Statement]:
    return [[operation] for operation in statement]


def _cut_unless_kept(
    uses: Sequence[Use],
    kept: set[Pattern],
    cut: Callable[[Cutter, Statement], list[Statement]],
    cutter: Cutter,
) -> list[Use]:
    """Return the uses, with each whose pattern is not kept replaced by those of its pieces."""
    result = []
    for use in uses:
        if len(use.statement) == 1 or use.pattern in kept:
            result.append(use)
        else:
            result += [_use(piece, cutter) for piece in cut(cutter, use.statement)]
    return result


def _keep_commonest(programs: Sequence[Sequence[Use]], kept: set[Pattern]) -> None:
    """Add to `kept` the patterns that repeat within a program, while there is room for them."""
    counts: Counter[Pattern] = Counter()
    for uses in programs:
        counts |= Counter(use.pattern for use in uses if len(use.statement) > 1)
    room = _MOST_OPERATIONS - sum(len(pattern.operations) for pattern in kept)
    for pattern, count in counts.most_common():
        if count > 1 and pattern not in kept and len(pattern.operations) <= room:
            kept.add(pattern)
            room -= len(pattern.operations)


def _use(statement: Statement, cutter: Cutter) -> Use:
    """Take a statement apart. An atom is an operand anew at each place where it is read.

    So the cell at a closed end, which is its own neighbour, has the pattern of all the others.
    """
    if statement[0].op == WEIGHTED_SUM:
        return Use(MATRIX_ROW, [], statement)
    operands: list[str] = []
    own_names: dict[str, str] = {}
    reads: dict[str, int] = {}  # of the statement's own values
    operations: list[Operation] = []
    for operation in statement:
        args = []
        for arg, atom in zip(operation.args, operation.inputs, strict=True):
            sign = "" if arg == atom else "-"
            if atom in own_names:
                args.append(sign + own_names[atom])
                reads[atom] += 1
            else:
                args.append(sign + str(len(operands)))
                operands.append(atom)
        name = own_names[operation.name] = f"value{len(operations)}"
        reads[operation.name] = 0
        operations.append(Operation(name, operation.op, tuple(args)))
    stored = [
        name for name in own_names if is_row(name) or reads[name] < cutter.reader_counts[name]
    ]
    results = tuple((own_names[name], kind_of(name)) for name in stored)
    pattern = Pattern(tuple(operations), tuple(map(kind_of, operands)), results)
    return Use(pattern, operands + stored, statement)


class Loop:
    """The code of one pattern, which does a statement in each lane."""

    def __init__(self, pattern: Pattern, operands_of_uses: Sequence[Sequence[str]]) -> None:
        """Choose the operands that an entry of the table must give, which `places` lists.

        An input needs none if all uses give it the same number, or the atom of an earlier input.
        """
        self._pattern = pattern
        self._kinds = [*pattern.input_kinds, *(kind for _, kind in pattern.results)]
        self.places: list[int] = []
        self._inputs: dict[str, str] = {}  # the code for each input, by its place
        first_places: dict[tuple[str, ...], int] = {}
        for place, atoms in enumerate(zip(*operands_of_uses, strict=True)):
            if place >= len(pattern.input_kinds):
                self.places.append(place)
            elif self._kinds[place] is Kind.NUMBER and len(set(atoms)) == 1:
                self._inputs[str(place)] = atoms[0]
            else:
                first = first_places.setdefault(atoms, place)
                self._inputs[str(place)] = f"input{first}"
                if first == place:
                    self.places.append(place)

    def lines(self, name: str, is_for_all_lanes: bool) -> list[str]:
        """Return a kernel function that does the statement of one entry of the table.

        It takes the buffer, the buffer as the stage in hand sees it, and the entry. It reads all
        its inputs before it stores a result.
        """
        head = [
            _operand_line(place, self._kinds[place], f"entry[{number}]")
            for number, place in enumerate(self.places, 1)
        ]
        first_result = len(self._pattern.input_kinds)
        body = [
            f"input{place} = {_in_lane(place, self._kinds[place])}"
            for place in self.places
            if place < first_result and self._kinds[place] is not Kind.NUMBER
        ]
        body += [_line(operation, self._inputs) for operation in self._pattern.operations]
        for place, (value, kind) in enumerate(self._pattern.results, first_result):
            body.append(f"{_in_lane(place, kind)} = {value}")
        if is_for_all_lanes:
            looped = [f"    {line}" for line in [*body, "lanes_are_independent()"]]
            body = ["for k in range(lane_count):", *looped]
        else:
            body = ["k = 0", *body]
        signature = f"def {name}(lane, rows, staged, entry, lane_count):"
        return ["@scalar", signature, *(f"    {line}" for line in head + body), "", ""]


def _operand_line(place: int, kind: Kind, cell: str) -> str:
    """Return the line that reads an operand from its cell: a number, or the bits of an offset."""
    if kind is Kind.NUMBER:
        return f"input{place} = {cell}"
    return f"row{place} = shifted({'staged' if kind is Kind.STAGED else 'rows'}, bits_of({cell}))"


def _in_lane(place: int, kind: Kind) -> str:
    """Return the code for an operand's value in lane k. An enclosure is three numbers."""
    if kind is Kind.ENCLOSURE:
        return ", ".join(f"row{place}[k + {row * LANES}]" for row in range(ENCLOSURE_ROWS))
    return f"row{place}[k]"


def _line(operation: Operation, inputs: Mapping[str, str]) -> str:
    return operation.renamed(inputs).line
