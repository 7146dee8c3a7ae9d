"""A formula as a tree: a number, a name, a curve, or an operator applied to further trees."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .curves import Curve
from .operator_fields import Shape
from .operators import OPERATORS, operators_shaped

COMPARISONS = operators_shaped(Shape.COMPARISON)
_DRAWS = frozenset(operators_shaped(Shape.DRAW))


class _Contents(NamedTuple):
    names: frozenset[str]
    operators: frozenset[str]


# This is not declared frozen, since that would double the time to make each of a million calls.
@dataclass(slots=True, unsafe_hash=True)
class Call:
    """An operator applied to its arguments. `op` is its name in `OPERATORS`. Never change them."""

    op: str
    args: tuple["Tree", ...]
    # What the tree holds is kept once it has been asked for, since many checks ask for it.
    contents: _Contents | None = field(default=None, init=False, repr=False, compare=False)


Tree = float | str | Curve | Call


def walk(tree: Tree) -> Iterator[Tree]:
    """Yield a tree and all the trees within it, each before its arguments, from left to right."""
    unvisited = [tree]
    while unvisited:
        node = unvisited.pop()
        yield node
        if isinstance(node, Call):
            unvisited.extend(reversed(node.args))


def _contents_of(call: Call) -> _Contents:
    """Return the names and the operators in a tree."""
    if call.contents is None:
        names, operators, calls = set(), set(), [call]
        for each in calls:  # The list grows meanwhile.
            operators.add(each.op)
            for arg in each.args:
                if isinstance(arg, Call):
                    calls.append(arg)
                elif isinstance(arg, str):
                    names.add(arg)
        call.contents = _Contents(frozenset(names), frozenset(operators))
    return call.contents


def names_in(tree: Tree) -> frozenset[str]:
    if isinstance(tree, Call):
        return _contents_of(tree).names
    return frozenset([tree] if isinstance(tree, str) else [])


def operators_in(tree: Tree) -> frozenset[str]:
    return _contents_of(tree).operators if isinstance(tree, Call) else frozenset()


def draws_in(tree: Tree) -> list[Call]:
    """Return the calls within a tree that draw a random number."""
    if operators_in(tree).isdisjoint(_DRAWS):
        return []
    calls = (node for node in walk(tree) if isinstance(node, Call))
    return [call for call in calls if OPERATORS[call.op].shape is Shape.DRAW]


def substituted(tree: Tree, replacements: Mapping[str, Tree]) -> Tree:
    """Return the tree with each name that is in `replacements` replaced."""
    if isinstance(tree, Call):
        return Call(tree.op, tuple(substituted(arg, replacements) for arg in tree.args))
    if isinstance(tree, str):
        return replacements.get(tree, tree)
    return tree


def terms_behind(
    terms: Sequence[tuple[str, Tree]], trees: Iterable[Tree]
) -> list[tuple[str, Tree]]:
    """Return the terms that `trees` read, directly or through other terms, in their given order.

    `terms` has the name and the tree of each. Each term must come after those that it reads, so
    that one pass from the last to the first finds them all.
    """
    if not terms:
        return []
    needed: set[str] = set()
    for tree in trees:
        needed |= names_in(tree)
    for name, tree in reversed(terms):
        if name in needed:
            needed |= names_in(tree)
    return [(name, tree) for name, tree in terms if name in needed]


def constant(tree: Tree) -> float | None:
    """Return the value of simple arithmetic on numbers alone, as in an index, or else None."""
    if not isinstance(tree, Call):
        return tree if isinstance(tree, float) else None
    # This is the operator as a function of floats, which only the simple ones have.
    on_numbers = OPERATORS[tree.op].on_numbers
    if on_numbers is None:
        return None
    args = [constant(arg) for arg in tree.args]
    if None in args:
        return None
    try:
        return float(on_numbers(*args))
    except (ArithmeticError, ValueError):  # It has no value, as with a division by 0.
        return None


def grouped(op: str, trees: list[Tree]) -> Tree:
    """Join trees with an operator, half against half, so that a long list makes a shallow tree."""
    if len(trees) == 1:
        return trees[0]
    middle = len(trees) // 2
    return Call(op, (grouped(op, trees[:middle]), grouped(op, trees[middle:])))
