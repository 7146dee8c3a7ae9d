"""Cut a large model's program into statements, such that the members of a family have like ones.

A statement is a list of operations that pass their values to each other in registers. Only a value
that another statement reads is put in a row. So a statement should be as large as it can be while
it still repeats: all the equations of one patch, but no part of the next.

The members are found from the operations alone, so it does not matter which stepper wrote them. A
*tree* is an operation with all those before it that nothing else reads. Trees that share a value
belong to one member, unless that value, or one of the trees, serves a whole family. The climate is
such a value, and a sum over all patches is such a tree.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from .atoms import is_row, row_of
from .formulas import Operation, rows_written_and_read
from .matrix_products import WEIGHTED_SUM

Statement = list[Operation]

# A tree serves a whole family if it reads more trees than this, or if more read it. Where the first
# limit still leaves all the members joined, as in a small family, the second is tried.
_MOST_LINKS = 12, 4
# Longer statements would gain no speed, since they have more values than there are registers.
_MOST_OPERATIONS_OF_MEMBER = 160
# This cuts a long sum into pieces of only a few kinds, whatever its length.
_MOST_OPERATIONS_OF_TREE = 32


class Cutter:
    """Cuts one program, in which no value's name is given twice."""

    def __init__(self, program: Sequence[Operation]) -> None:
        """Count each value's readers, and find the values that may move to their one reader.

        One may not move if it reads a row that the program writes, since it might pass that write.
        """
        self._program = program
        self.reader_counts = Counter(atom for each in program for atom in each.inputs)
        self._changing = rows_written_and_read(program, self.reader_counts)
        self._movable = {
            each.name
            for each in program
            if self.reader_counts[each.name] == 1
            and not is_row(each.name)
            and each.op != WEIGHTED_SUM
            and self._changing.isdisjoint(each.inputs)
        }

    def members(self) -> list[Statement]:
        """Return the whole program as statements that are as large as may repeat."""
        return list(self._members(self._trees(self._program, math.inf), _MOST_LINKS))

    def trees(self, statement: Statement) -> list[Statement]:
        """Cut a statement into short trees."""
        return self._trees(statement, _MOST_OPERATIONS_OF_TREE)

    def _trees(self, operations: Sequence[Operation], most: float) -> list[Statement]:
        """Return trees of at most so many operations, in the order of their last operations."""
        trees: dict[str | int, Statement] = {}  # by the value's name, or else the place
        for place, operation in enumerate(operations):
            branches = [atom for atom in operation.inputs if atom in trees]
            size = sum(len(trees[atom]) for atom in branches)
            if size >= most or operation.op == WEIGHTED_SUM:
                branches = []
            tree = trees.pop(branches[0]) if branches else []
            for atom in branches[1:]:
                tree += trees.pop(atom)
            tree.append(operation)
            trees[operation.name if operation.name in self._movable else place] = tree
        return list(trees.values())

    def _members(self, trees: list[Statement], limits: Sequence[int]) -> Iterator[Statement]:
        """Join trees by the first of `limits`, and cut what is then too long by the next."""
        if not limits or len(trees) == 1:
            for tree in trees:
                yield from self.trees(tree)
            return
        for group in self._groups(trees, limits[0]):
            if len(group) > 1 and sum(map(len, group)) <= _MOST_OPERATIONS_OF_MEMBER:
                yield [operation for tree in group for operation in tree]
            else:
                yield from self._members(group, limits[1:])

    def _groups(self, trees: list[Statement], most_links: int) -> list[list[Statement]]:
        """Return the groups of trees that share values, in an order in which they can run.

        Each tree gets a *lead*, which is how many rounds before the end it runs. That is the lead
        of its earliest reader, and 1 more if the two must stay apart. Only trees with equal leads
        are joined, so no group both comes before and after another.
        """
        sources = _sources(trees)
        reader_counts = Counter(source for listed in sources for source in listed)
        stays_apart = [
            max(len(listed), reader_counts[place]) > most_links or tree[0].op == WEIGHTED_SUM
            for place, (tree, listed) in enumerate(zip(trees, sources, strict=True))
        ]
        earlier_uses = self._earlier_uses_of_rows(trees)
        leads = [0] * len(trees)
        for place in reversed(range(len(trees))):
            for source in sources[place]:
                gap = int(stays_apart[place] or stays_apart[source])
                leads[source] = max(leads[source], leads[place] + gap)
            for other in earlier_uses[place]:
                leads[other] = max(leads[other], leads[place] + 1)

        links = [
            (place, source)
            for place, listed in enumerate(sources)
            for source in listed
            if leads[source] == leads[place]
        ]
        groups: dict[int, list[Statement]] = {}
        labels = _connected_labels(links, len(trees))
        for place in sorted(range(len(trees)), key=lambda place: -leads[place]):
            groups.setdefault(labels[place], []).append(trees[place])
        return list(groups.values())

    def _earlier_uses_of_rows(self, trees: Sequence[Statement]) -> list[list[int]]:
        """Return for each tree those that must run before it, as they use a row that it uses.

        A read must follow the last write, and a write must follow that and all reads since. Only a
        tree's last operation can write a row, or read one that is written.
        """
        last_write: dict[int, list[int]] = {}
        reads_since: dict[int, list[int]] = {}
        earlier_uses = []
        for place, tree in enumerate(trees):
            last, earlier = tree[-1], []
            for row in map(row_of, self._changing.intersection(last.inputs)):
                earlier += last_write.get(row, [])
                reads_since.setdefault(row, []).append(place)
            if is_row(last.name):
                row = row_of(last.name)
                earlier += last_write.get(row, []) + reads_since.pop(row, [])
                last_write[row] = [place]
            earlier_uses.append([other for other in earlier if other != place])
        return earlier_uses


def _sources(trees: Sequence[Statement]) -> list[set[int]]:
    """Return for each tree the places of the other trees whose values it reads."""
    places = {tree[-1].name: place for place, tree in enumerate(trees) if not is_row(tree[-1].name)}
    return [
        {places[atom] for operation in tree for atom in operation.inputs if atom in places}
        for tree in trees
    ]


def _connected_labels(links: Sequence[tuple[int, int]], count: int) -> list[int]:
    """Return a label for each of so many things, which is the same for those that links connect."""
    from scipy.sparse import coo_array, csgraph  # SciPy is slow to import, and few models need it

    first, second = np.reshape(np.array(links, int), (-1, 2)).T
    graph = coo_array((np.ones(len(links)), (first, second)), shape=(count, count))
    labels: list[int] = csgraph.connected_components(graph, directed=False)[1].tolist()
    return labels
