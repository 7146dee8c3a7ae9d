"""Read the draws that run over an index: rchoice, rmultinom and rmvnorm.

The first argument of each is the index. rchoice draws one of its values. The other two are *joint*
draws, which give a number for each of its values at once. A formula is read once for each value of
its indices, so the readings that differ only in that index must be given parts of one draw.

A `node` belongs to Python's syntax tree. The last argument of a draw's tree is its draw number.
"""

import ast
import math
from collections.abc import Callable, Mapping, Sequence

from .correlation_matrices import check_matrix, factor_of
from .scope import Scope, TableZero
from .source import Source
from .trees import Call, Tree, constant, grouped, walk

# Probabilities whose sum is this close to 1 are taken to add up to 1. It allows for the rounding
# of several hundred of them, and loses or gains no individual among 1e11.
SUM_TOLERANCE = 1e-12

IndexValues = Mapping[str, int]
# It returns the tree of a node, where the indices have these values and no others have any.
Converter = Callable[[ast.expr, IndexValues], Tree]

USAGE = {
    "rchoice": "rchoice(k), or rchoice(k, weight[k])",
    "rmultinom": "rmultinom(i, size, prob[i])",
    "rmvnorm": "rmvnorm(i, R), where R is a correlation matrix under [tables], or one correlation",
}


class JointDraws:
    """Reads these draws in one formula, and remembers the joint ones that it has met."""

    def __init__(self, source: Source, scope: Scope) -> None:
        self._source, self._scope = source, scope
        # The tree of each part of a joint draw, by its call and the values of the other indices.
        self._parts: dict[tuple[ast.expr, frozenset[tuple[str, int]]], list[Tree]] = {}

    def tree(
        self, function: ast.Name, nodes: list[ast.expr], values: IndexValues, convert: Converter
    ) -> Tree:
        """Return the tree of a call with the arguments `nodes`, where indices have `values`."""
        name = self._source.text_of(function)
        index = self._source.text_of(nodes[0]) if nodes else ""
        if index not in self._scope.indices:
            reason = f"{name} takes an index from [indices] first. Write {USAGE[name]}."
            raise self._source.error_at(function, reason)
        if name == "rchoice":
            return self._choice(function, index, nodes[1:], values, convert)
        if index not in values:
            raise self._source.error_at(
                nodes[0],
                f"{name} gives a number for each {index}, which has no value here. Give it a term "
                f'of its own, as "x[{index}]" = "{name}({index}, ...)".',
            )
        others = {each: value for each, value in values.items() if each != index}
        key = function, frozenset(others.items())
        if key not in self._parts:
            read = self._multinomial if name == "rmultinom" else self._correlated_normals
            self._parts[key] = read(function, index, nodes[1:], others, convert)
        part = self._parts[key][values[index] - 1]
        for _ in walk(part):  # The parts share their arguments, but each takes its own time.
            self._scope.count_node(self._source.where)
        return part

    def _for_each_value(
        self,
        function: ast.Name,
        index: str,
        nodes: Sequence[ast.expr],
        others: IndexValues,
        convert: Converter,
    ) -> list[Tree]:
        """Return a tree for each value of the index, from one formula or from one for each."""
        size = self._scope.indices[index].size
        if len(nodes) == 1:
            nodes = [nodes[0]] * size
        if len(nodes) != size:
            name = self._source.text_of(function)
            raise self._source.error_at(
                function,
                f"{index} runs to {size}. Write {USAGE[name]}, or list {size} values in place of "
                "the last argument.",
            )
        return [convert(node, {**others, index: place}) for place, node in enumerate(nodes, 1)]

    def _choice(
        self,
        function: ast.Name,
        index: str,
        nodes: list[ast.expr],
        values: IndexValues,
        convert: Converter,
    ) -> Tree:
        """Return the tree of rchoice. With no `nodes`, all values of the index weigh the same."""
        if index in values:
            reason = f"{index} is in use here. Choose over another index of its size."
            raise self._source.error_at(function, reason)
        weights: list[Tree] = [1.0] * self._scope.indices[index].size
        if nodes:
            weights = self._for_each_value(function, index, nodes, values, convert)
        else:
            for _ in weights:
                self._scope.count_node(self._source.where)
        return Call("rchoice", (*weights, self._scope.new_draw_number(self._source.where)))

    def _multinomial(
        self,
        function: ast.Name,
        index: str,
        nodes: list[ast.expr],
        others: IndexValues,
        convert: Converter,
    ) -> list[Tree]:
        """Return the tree of the count for each value of the index, in one multinomial draw.

        A value whose probability is a table's 0 gets that 0, and takes no part in the draw. Each
        other is a class, and takes a draw number. The trees hold the first of those numbers.
        """
        if len(nodes) < 2:
            raise self._source.error_at(function, f"write {USAGE['rmultinom']}.")
        size = convert(nodes[0], others)
        probabilities = self._for_each_value(function, index, nodes[1:], others, convert)
        self._check_known_probabilities(nodes[1], probabilities, others)
        classes = [each for each in probabilities if not isinstance(each, TableZero)]
        numbers = [self._scope.new_draw_number(self._source.where) for _ in classes]
        counts: list[Tree] = []
        place = 0.0
        for probability in probabilities:
            if isinstance(probability, TableZero):
                counts.append(probability)
            else:
                place += 1
                counts.append(Call("rmultinom", (place, size, *classes, numbers[0])))
        return counts

    def _check_known_probabilities(
        self, node: ast.expr, probabilities: list[Tree], others: IndexValues
    ) -> None:
        """Refuse probabilities that are plain numbers, if one is negative or they exceed 1."""
        known = [value for value in map(constant, probabilities) if value is not None]
        if len(known) < len(probabilities):
            return
        place = "".join(f" at {index} = {value}" for index, value in others.items())
        if min(known) < 0:
            raise self._source.error_at(node, f"one of these probabilities is negative{place}.")
        if math.fsum(known) > 1 + SUM_TOLERANCE:
            raise self._source.error_at(
                node,
                f"these probabilities add up to {math.fsum(known):.13g}{place}, which is over 1. "
                "Leave births out of them, and draw those with rpois. If they were rounded, divide "
                "them by their sum.",
            )

    def _correlated_normals(
        self,
        function: ast.Name,
        index: str,
        nodes: list[ast.expr],
        others: IndexValues,
        convert: Converter,
    ) -> list[Tree]:
        """Return a standard normal number for each value of the index, with given correlations.

        Given a table, each is a weighted sum of the same independent normal draws. Its weights are
        one row of the table's Cholesky factor.
        """
        if len(nodes) != 1:
            raise self._source.error_at(function, f"write {USAGE['rmvnorm']}.")
        name, size = self._source.text_of(nodes[0]), self._scope.indices[index].size
        where = self._source.where
        numbers = [self._scope.new_draw_number(where) for _ in range(size)]
        if name not in self._scope.tables:
            return _equally_correlated(convert(nodes[0], others), numbers)
        table = self._scope.tables[name]
        if table.shape != (size, size):
            shape = " x ".join(map(str, table.shape))
            reason = f"{name} is {shape}, but must be {size} x {size}, as {index} runs to {size}."
            raise self._source.error_at(nodes[0], reason)
        check_matrix(table.tolist(), f"{where}: the correlations in the table {name}")
        normals = [Call("rnorm", (0.0, 1.0, number)) for number in numbers]
        return [
            grouped("+", [Call("*", (weight, normals[k])) for k, weight in row.items()])
            for row in factor_of(table.tolist(), prefix="").rows  # of numbers, so it has no terms
        ]


def _equally_correlated(correlation: Tree, numbers: list[float]) -> list[Tree]:
    """Return n standard normal numbers, of which each pair has the correlation r.

    With m the mean of n independent ones e, they are sqrt(1 - r) (e - m) + sqrt(1 + (n - 1) r) m.
    So r may be any formula. Where a root is undefined, r is impossible. The independent numbers
    then get a negative standard deviation, which makes them bad draws.
    """
    count = len(numbers)
    of_differences = Call("-", (1.0, correlation))
    of_mean = Call("+", (1.0, Call("*", (count - 1.0, correlation))))
    is_possible = Call(">=", (Call("min", (of_differences, of_mean)), -SUM_TOLERANCE))
    sd = Call("ifelse", (is_possible, 1.0, -1.0))
    normals: list[Tree] = [Call("rnorm", (0.0, sd, number)) for number in numbers]
    mean = Call("/", (grouped("+", normals), float(count)))

    def times_root(variance: Tree, tree: Tree) -> Tree:
        return Call("*", (Call("sqrt", (Call("max", (variance, 0.0)),)), tree))

    shared = times_root(of_mean, mean)
    return [
        Call("+", (times_root(of_differences, Call("-", (normal, mean))), shared))
        for normal in normals
    ]
