"""Evaluate many formulas at once if they differ only in their numbers, as a family's do."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from .trees import Call, Tree, names_in, walk
from .values import value_of

_MOST_VALUES_AT_ONCE = 2**20  # over formulas and points. This bounds the memory


class AlikeFormulas:
    """Formulas with the same operators and names in the same places."""

    def __init__(self, trees: Sequence[Tree]) -> None:
        """Make one pattern of the trees, with a name wherever their numbers differ."""
        self.count = len(trees)
        self._numbers: dict[str, np.ndarray] = {}  # for each such name, its value in each formula
        self._names = names_in(trees[0])
        self._pattern = self._merged(trees)

    def _merged(self, trees: Sequence[Tree]) -> Tree:
        """Return the pattern of trees that stand in the same place of each formula."""
        first = trees[0]
        if isinstance(first, Call):
            arguments = [tree.args for tree in trees if isinstance(tree, Call)]
            return Call(first.op, tuple(map(self._merged, zip(*arguments, strict=True))))
        if not isinstance(first, float) or len(set(map(repr, trees))) == 1:
            return first
        name = f"number {len(self._numbers)}"  # No name of a model has a space.
        self._numbers[name] = np.array(trees, float)
        return name

    def values(self, known: Mapping[str, np.ndarray]) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the values of some formulas at a time, each time after the place of the first.

        `known` has arrays that broadcast over points. The values go by formula, and then by point.
        If all formulas are equal, only those of the first are given.
        """
        read = {name: known[name] for name in self._names}
        shape = np.broadcast_shapes(*(value.shape for value in read.values()))
        if not self._numbers:
            yield 0, np.asarray(value_of(self._pattern, read))[np.newaxis]
            return
        at_once = max(1, _MOST_VALUES_AT_ONCE // max(1, int(np.prod(shape))))
        axes_of_points = [1] * len(shape)
        for first in range(0, self.count, at_once):
            for name, numbers in self._numbers.items():
                read[name] = numbers[first : first + at_once].reshape(-1, *axes_of_points)
            yield first, np.asarray(value_of(self._pattern, read))


def runs_of_alike(trees: Sequence[Tree]) -> list[AlikeFormulas]:
    """Divide trees, in their order, into runs of those that are alike."""
    return [AlikeFormulas(list(run)) for _, run in groupby(trees, _without_numbers)]


def _without_numbers(tree: Tree) -> list[object]:
    """Return a list that is equal for two trees exactly if they are alike."""
    parts: list[object] = []
    for node in walk(tree):
        if isinstance(node, Call):
            parts.append((node.op, len(node.args)))
        else:
            parts.append(None if isinstance(node, float) else node)
    return parts
