"""Find rates that are undefined once densities are 0, as frequency-dependent ones are."""

from collections.abc import Iterator
from functools import lru_cache

from ..._spec.formulas.operator_fields import Units, ZeroIf
from ..._spec.formulas.operators import OPERATORS
from ..._spec.formulas.trees import Call, Tree, terms_behind, walk
from ..._spec.model.structure import Model


# The result is kept for each model. The cache's size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def divides_by_densities(model: Model) -> bool:
    """Return whether a rate has a divisor that is 0 when all densities with no threshold are.

    Only those densities can dwindle to the numerical floor. The observer of the Lyapunov exponent
    needs to know, since a ratio of such densities loses its digits. `zeros` gathers their names,
    and those of the terms that vanish with them.
    """
    species = [each for each in model.species if not each.is_tangent]
    zeros = {each.name for each in species if not each.signed and each.threshold is None}
    rates = [each.rate for each in species]
    for name, tree in terms_behind(model.terms, rates):
        if _vanishes(tree, zeros):
            zeros.add(name)
    return any(_vanishes(divisor, zeros) for divisor in _divisors_in(model, rates))


# The result is kept for each model. The cache's size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def divisors(model: Model) -> frozenset[str]:
    """Return the names that a rate divides by, so that it is undefined where one of them is 0.

    Only a divisor that is a bare name counts. `tangents` leaves such a species out while it is at
    0.
    """
    rates = [each.rate for each in model.species]
    return frozenset(each for each in _divisors_in(model, rates) if isinstance(each, str))


def _divisors_in(model: Model, rates: list[Tree]) -> Iterator[Tree]:
    """Yield the divisor of each division in these rates, and in the terms that they read."""
    terms = [tree for _, tree in terms_behind(model.terms, rates)]
    for tree in [*terms, *rates]:
        for node in walk(tree):
            if isinstance(node, Call) and node.op == "/":
                yield node.args[1]


def _vanishes(tree: Tree, zeros: set[str]) -> bool:
    """Return whether a tree is 0 when the names in `zeros` are.

    Only operators that can take a density with its unit are followed, and so not sin or tanh.

    An operator's `zero_if` says which of its arguments must be 0 for its result to be: all as in a
    sum, any as in a product, or the first as in a quotient.
    """
    if not isinstance(tree, Call):
        return tree in zeros
    operator = OPERATORS[tree.op]
    if operator.units is Units.NONE:
        return False
    if operator.zero_if is ZeroIf.ALL:
        return all(_vanishes(arg, zeros) for arg in tree.args)
    if operator.zero_if is ZeroIf.ANY:
        return any(_vanishes(arg, zeros) for arg in tree.args)
    if operator.zero_if is ZeroIf.FIRST or tree.op == "**":  # the exponent is taken to be positive
        return _vanishes(tree.args[0], zeros)
    return False
