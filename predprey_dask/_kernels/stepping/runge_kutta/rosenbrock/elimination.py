"""Plan the Gaussian elimination of a sparse matrix, from its pattern alone.

The pivots are on the diagonal, in an order that is the same for all lanes and steps. Eliminating an
unknown adds entries to the matrix, which are called fill-in. The order keeps those few.
"""

import heapq
from collections.abc import Collection, Mapping
from typing import NamedTuple

Pattern = Mapping[int, Collection[int]]  # for each unknown, those that its equation reads


class TooMuchFillIn(Exception):
    """The elimination would take more multiplications than were allowed."""


class Elimination(NamedTuple):
    """The order of the pivots, and the pattern of the factors L and U."""

    order: list[int]
    # For each unknown, the other columns of its row: those that are eliminated before it, and those
    # that are eliminated after it. Both are in the order of elimination.
    earlier: dict[int, list[int]]
    later: dict[int, list[int]]
    multiplications: int  # of one factorisation

    @property
    def entry_count(self) -> int:
        """Return how many entries the factors have, with the pivots."""
        return sum(len(self.earlier[i]) + 1 + len(self.later[i]) for i in self.order)


def plan_elimination(pattern: Pattern, most_multiplications: int) -> Elimination:
    """Choose each pivot in turn as the one that costs least, by the rule of Markowitz 1957.

    A pivot's cost is the number of other entries in its row, times that in its column.
    """
    # These hold the entries off the diagonal, among the unknowns that are not yet eliminated.
    in_row = {i: set(columns) - {i} for i, columns in pattern.items()}
    in_column: dict[int, set[int]] = {i: set() for i in pattern}
    for i, columns in in_row.items():
        for j in columns:
            in_column[j].add(i)

    def cost(i: int) -> int:
        return len(in_row[i]) * len(in_column[i])

    # An unknown is queued again whenever its cost changes, and its older entries are passed over.
    queue = sorted((cost(i), i) for i in pattern)
    places: dict[int, int] = {}
    earlier: dict[int, list[int]] = {i: [] for i in pattern}
    multiplications = 0
    while queue:
        queued_cost, pivot = heapq.heappop(queue)
        if pivot in places or queued_cost != cost(pivot):
            continue
        places[pivot] = len(places)
        multiplications += queued_cost
        if multiplications > most_multiplications:
            raise TooMuchFillIn
        rows, columns = in_column[pivot], in_row[pivot]
        for i in rows:
            earlier[i].append(pivot)
            in_row[i] |= columns
            in_row[i] -= {i, pivot}
        for j in columns:
            in_column[j] |= rows
            in_column[j] -= {j, pivot}
        for i in rows | columns:
            heapq.heappush(queue, (cost(i), i))
    later = {i: sorted(columns, key=places.__getitem__) for i, columns in in_row.items()}
    return Elimination(list(places), earlier, later, multiplications)


def coupled_groups(pattern: Pattern) -> list[list[int]]:
    """Return the groups of unknowns that all act on each other, directly or through others.

    These are the strongly connected components of the pattern. In any order of elimination, the
    product of a group's pivots is the determinant of its own part of the matrix.
    """
    # SciPy is slow to import, and only stiff models need this.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rows = [i for i, columns in pattern.items() for _ in columns]
    columns = [j for each in pattern.values() for j in each]
    size = max(pattern) + 1
    graph = coo_array(([1.0] * len(rows), (rows, columns)), shape=(size, size))
    _, labels = connected_components(graph, connection="strong")
    groups: dict[int, list[int]] = {}
    for i in sorted(pattern):
        groups.setdefault(labels[i], []).append(i)
    return list(groups.values())
