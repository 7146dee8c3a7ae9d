"""Find rates that are undefined once densities are 0, as frequency-dependent ones are."""

from functools import lru_cache

from ..._spec.formulas.trees import Call, Tree, terms_behind, walk
from ..._spec.model.structure import Model


@lru_cache(maxsize=64)
def divides_by_densities(model: Model) -> bool:
    """Whether a rate has a divisor that is 0 when all densities with no threshold are."""
    species = [each for each in model.species if not each.is_tangent]
    zeros = {each.name for each in species if not each.signed and each.threshold is None}
    rates = [each.rate for each in species]
    terms = terms_behind(model.terms, rates)
    for name, tree in terms:
        if _vanishes(tree, zeros):
            zeros.add(name)
    for tree in [*(tree for _, tree in terms), *rates]:
        for node in walk(tree):
            if isinstance(node, Call) and node.op == "/" and _vanishes(node.args[1], zeros):
                return True
    return False


@lru_cache(maxsize=64)
def divisors(model: Model) -> frozenset[str]:
    """The names that a rate divides by outright, so that it is undefined where one of them is 0."""
    rates = [each.rate for each in model.species]
    found = set()
    for tree in [*(tree for _, tree in terms_behind(model.terms, rates)), *rates]:
        for node in walk(tree):
            if isinstance(node, Call) and node.op == "/" and isinstance(node.args[1], str):
                found.add(node.args[1])
    return frozenset(found)


def _vanishes(tree: Tree, zeros: set[str]) -> bool:
    if not isinstance(tree, Call):
        return tree in zeros
    if tree.op in ("+", "-", "min", "max"):
        return all(_vanishes(arg, zeros) for arg in tree.args)
    if tree.op == "*":
        return any(_vanishes(arg, zeros) for arg in tree.args)
    return tree.op in ("/", "**", "sqrt", "neg", "abs") and _vanishes(tree.args[0], zeros)
