"""A formula as a small tree: a number, a name, or an operation on further trees."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

COMPARISONS = ("<", "<=", ">", ">=")  # each is 1 or 0, and any number but 0 counts as true


@dataclass(frozen=True)
class Call:
    """An operator, "neg" or a function, applied to its arguments."""

    op: str
    args: tuple["Tree", ...]


Tree = float | str | Call


def _passing_nan_on(choose: Callable[[float, float], float]) -> Callable[[float, float], float]:
    """Python's min and max drop a NaN that comes second, and the kernel's do not."""
    return lambda a, b: math.nan if math.isnan(b) else choose(a, b)


_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"and": lambda a, b: bool(a and b), "or": lambda a, b: bool(a or b), "not": operator.not_},
    **{"neg": operator.neg, "abs": abs, "mod": lambda a, b: a - b * math.floor(a / b)},
    **{"min": _passing_nan_on(min), "max": _passing_nan_on(max)},
    **{"floor": math.floor, "ceil": math.ceil},
}


def walk(tree: Tree) -> Iterator[Tree]:
    waiting = [tree]
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, Call):
            waiting += node.args[::-1]


def names_in(tree: Tree) -> set[str]:
    return {node for node in walk(tree) if isinstance(node, str)}


def terms_behind(
    terms: Sequence[tuple[str, Tree]], trees: Iterable[Tree]
) -> list[tuple[str, Tree]]:
    """The terms that `trees` need, in order."""
    needed = set[str]().union(*map(names_in, trees))
    for name, tree in reversed(terms):
        if name in needed:
            needed |= names_in(tree)
    return [(name, tree) for name, tree in terms if name in needed]


def constant(tree: Tree) -> float | None:
    """The value of simple arithmetic on numbers alone, as on an index."""
    if not isinstance(tree, Call):
        return tree if isinstance(tree, float) else None
    args = [constant(arg) for arg in tree.args] if tree.op in _ON_NUMBERS else [None]
    try:
        return None if None in args else float(_ON_NUMBERS[tree.op](*args))
    except (ArithmeticError, ValueError):
        return None


def grouped(op: str, trees: list[Tree]) -> Tree:
    """Joined in halves, so that a long list makes a shallow tree."""
    if len(trees) == 1:
        return trees[0]
    return Call(op, (grouped(op, trees[: len(trees) // 2]), grouped(op, trees[len(trees) // 2 :])))
