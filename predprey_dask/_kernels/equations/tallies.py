"""Find the species that only add something up, such as the catch so far."""

from functools import lru_cache

from ..._spec.formulas.trees import Call, Tree, names_in, terms_behind
from ..._spec.model.structure import Model


# The result is kept for each model. The cache's size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def tallies(model: Model) -> frozenset[str]:
    """Return the species that no rate depends on, not even their own.

    A map or an event may add to a tally, but may not set it anew. A model that has nothing else is
    said to have none, since those species are then what it is about.
    """
    species = [each for each in model.species if not each.is_tangent]
    names = {each.name for each in species}
    new_values = [change for event in model.events for change in event.changes]
    # A species that any of these trees reads is no tally.
    trees = [event.when for event in model.events if event.when is not None]
    trees += model.event_rates
    if model.is_map:
        new_values += [(each.name, each.rate) for each in species]
    else:
        trees += [each.rate for each in species]

    candidates = set(names)
    for name, tree in new_values:
        if name not in names:  # a component of the tangent
            continue
        increments = _increments(tree, name)
        if increments is None:
            candidates.discard(name)
            trees.append(tree)
        else:
            trees += increments
    trees += [tree for _, tree in terms_behind(model.terms, trees)]
    for tree in trees:
        candidates -= names_in(tree)
    return frozenset() if candidates == names else frozenset(candidates)


def _increments(tree: Tree, name: str) -> list[Tree] | None:
    """Return what `tree` adds to `name` or takes from it, or None if it is no such sum.

    `tree` is the new value of the species `name`. For `catch + a - b` the result is [a, b], and for
    `2 * catch` it is None.
    """
    if tree == name:
        return []
    if not (isinstance(tree, Call) and tree.op in ("+", "-")):
        return None
    left, right = tree.args
    increments = _increments(left, name)
    if increments is not None:
        return [*increments, right]
    if tree.op == "+":
        increments = _increments(right, name)
        if increments is not None:
            return [left, *increments]
    return None
