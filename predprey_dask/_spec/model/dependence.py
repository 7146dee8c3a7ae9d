"""What a model's rates depend on, worked out from their trees."""

from collections.abc import Callable, Collection
from functools import lru_cache

from ..formulas.trees import COMPARISONS, Call, Tree, names_in
from .structure import Model, Species

JUMPING_OPERATIONS = (*COMPARISONS, "floor", "ceil", "sign", "mod")
_KEEP_ZERO = ("neg", "/", "sqrt", "sin", "tan", "atan", "tanh", "abs")  # 0 where their first is

Reads = frozenset[str] | None  # the names that a tree reads, or None if it is 0


def _reader(model: Model, zeros: Collection[str]) -> Callable[[Tree], Reads]:
    terms, known = dict(model.terms), dict[str, Reads]().fromkeys(zeros)

    def reads(tree: Tree) -> Reads:
        if not isinstance(tree, Call):
            return known.get(tree, frozenset([tree])) if isinstance(tree, str) else frozenset()
        if tree.op == "delay" and tree.args[0] != "climate":  # what is 0 now need not have been
            return frozenset(names_in(tree))
        parts, last = [reads(arg) for arg in tree.args], tree.args[-1]
        is_power = tree.op == "**" and isinstance(last, float) and last > 0
        branches = zip(tree.args[-2:], parts[-2:], strict=True)
        if (
            (tree.op == "*" and None in parts)
            or ((tree.op in (*_KEEP_ZERO, "delay") or is_power) and parts[0] is None)
            or (tree.op in ("+", "-") and parts == [None, None])
            or (tree.op == "ifelse" and all(arg == 0 or part is None for arg, part in branches))
        ):
            return None
        return frozenset().union(*filter(None, parts))

    def with_terms(tree: Tree) -> Reads:
        waiting = [name for name in names_in(tree) if name in terms]
        while waiting:  # with no recursion, since terms may build on each other at length
            if needed := [n for n in names_in(terms[waiting[-1]]) if n in terms and n not in known]:
                waiting += needed
            elif (name := waiting.pop()) not in known:
                known[name] = reads(terms[name])
        return reads(tree)

    return with_terms


@lru_cache(maxsize=256)
def names_read(model: Model, zeros: frozenset[str] = frozenset()) -> frozenset[str]:
    """All that can change a result while the names in `zeros` are 0."""
    trees = [*model.moving, *(species.start for species in model.species)]
    trees += [each.threshold for each in model.series if each.threshold is not None]
    trees += [time for event in model.events for time in (event.first, event.every) if time]
    return frozenset().union(*filter(None, map(_reader(model, zeros), trees)))


@lru_cache(maxsize=64)
def can_leave_zero(model: Model) -> tuple[bool, ...]:
    """For each species: whether it is a density that something can supply while it is absent."""
    return tuple(
        not species.signed
        and species.threshold is None
        and not _has_factor(species.rate, species.name)
        and _reader(model, [species.name])(species.rate) is not None
        for species in model.species
    )


def names_that_follow(model: Model, names: Collection[str]) -> set[str]:
    """Return the given names, and the terms that read any of them, directly or through others."""
    found = set(names)
    for name, tree in model.terms:
        if names_in(tree) & found:
            found.add(name)
    return found


def reactions_with_varying_changes(model: Model) -> set[int]:
    """Return the places of the reactions in which the size of a change depends on the state."""
    state = names_that_follow(model, model.species_names)
    return {
        place
        for place, reaction in enumerate(model.reactions)
        if any(names_in(size) & state for _, size in reaction.changes)
    }


def is_zero_only_by_underflow(model: Model, species: Species) -> bool:
    """Return whether a next value is the species times exponentials and parameters, as Ricker's is.

    From a positive value, such a formula gives 0 only where it is too small for a float.
    """
    terms, parameters = dict(model.terms), {each.name for each in model.parameters}
    factors, has_exponential = [species.rate], False
    while factors:
        factor = factors.pop()
        if isinstance(factor, str) and factor in terms:
            factors.append(terms[factor])
        elif isinstance(factor, Call) and factor.op in ("*", "/"):
            factors += factor.args if factor.op == "*" else factor.args[:1]
        elif isinstance(factor, Call) and factor.op == "exp":
            has_exponential = True
        elif factor != species.name and not names_in(factor) <= parameters:
            return False
    return has_exponential


def _has_factor(tree: Tree, name: str) -> bool:
    """The usual case, which is quick to see in a large web."""
    return tree == name or (
        isinstance(tree, Call) and tree.op == "*" and any(_has_factor(a, name) for a in tree.args)
    )
