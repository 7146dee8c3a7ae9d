"""Whether a model in discrete time is the same at every scale, as a linear matrix model is.

A formula is homogeneous of degree k if multiplying all species by a positive factor multiplies its
value by that factor to the power k. A parameter has the degree 0, a species 1, and a product of two
species 2. A formula such as 1 + N has no degree, which is written as None.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from ..formulas.trees import COMPARISONS, Call, Tree, constant
from .structure import Model

Degree = float | None

# The result of each of these has the degree that all its arguments share.
_KEEPING_THE_DEGREE = ("+", "-", "neg", "abs", "min", "max")


# The result is kept for each model. The cache's size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def is_scale_free(model: Model) -> bool:
    """Return whether a run from a multiple of a state is that multiple of the run from the state.

    That is so if each next value and each followed term has the degree 1, and the thresholds are
    multiplied too. A signed species with a threshold is ruled out, as it comes to rest there.
    """
    if not model.is_map:
        return False
    if any(each.signed and each.threshold is not None for each in model.species):
        return False
    degrees: dict[str, Degree] = dict.fromkeys(model.species_names, 1.0)
    for name, tree in model.terms_in_use:
        degrees[name] = _degree(tree, degrees)
    trees = [each.rate for each in model.species] + [each.name for each in model.followed]
    return _shared_degree(trees, degrees) == 1


def _degree(tree: Tree, degrees: Mapping[str, Degree]) -> Degree:
    """Return the degree of a tree. `degrees` has those of the species and of the terms."""
    if isinstance(tree, str):
        return degrees.get(tree, 0.0)
    if not isinstance(tree, Call):  # It is a number.
        return 0.0
    if tree.op in _KEEPING_THE_DEGREE:
        return _shared_degree(tree.args, degrees)
    if tree.op in COMPARISONS:
        return None if _shared_degree(tree.args, degrees) is None else 0.0
    if tree.op == "ifelse":
        condition, *branches = tree.args
        return None if _degree(condition, degrees) is None else _shared_degree(branches, degrees)

    of_arguments = []
    for argument in tree.args:
        degree = _degree(argument, degrees)
        if degree is None:
            return None
        of_arguments.append(degree)
    return _degree_of_call(tree, of_arguments)


def _degree_of_call(call: Call, of_arguments: Sequence[float]) -> Degree:
    """Return the degree of a product, a quotient, a power or a function, from its arguments'."""
    if all(degree == 0 for degree in of_arguments):
        return 0.0
    if call.op == "*":
        return of_arguments[0] + of_arguments[1]
    if call.op == "/":
        return of_arguments[0] - of_arguments[1]
    if call.op == "sqrt":
        return of_arguments[0] / 2
    if call.op == "**":
        exponent = constant(call.args[1])
        return None if exponent is None else of_arguments[0] * exponent
    return None


def _shared_degree(trees: Sequence[Tree], degrees: Mapping[str, Degree]) -> Degree:
    """Return the degree that all of these trees have, if any. The number 0 fits every degree."""
    found = {_degree(tree, degrees) for tree in trees if tree != 0}
    if not found:
        return 0.0
    return found.pop() if len(found) == 1 else None
