"""What a model's rates depend on, worked out from their trees.

A tree reads a name if its value can depend on it. While a is 0, a * N is sure to be 0, and so reads
nothing. `model.terms` has the name and the tree of each term, each after those that it uses. A
species' `rate` is its next value in discrete time.
"""

from collections.abc import Collection, Sequence
from functools import lru_cache

from ..formulas.operator_fields import Shape, ZeroIf
from ..formulas.operators import OPERATORS
from ..formulas.trees import Call, Tree, draws_in, names_in
from .structure import Model, Species

JUMPING_OPERATORS = tuple(name for name, entry in OPERATORS.items() if entry.jumps)

Reads = frozenset[str] | None  # the names that a tree reads, or None if it is sure to be 0


class _Dependence:
    """Finds the names on which a tree's value depends, while the names in `zeros` are 0."""

    def __init__(self, model: Model, zeros: Collection[str]) -> None:
        self._terms = dict(model.terms)
        # This has what each name reads, once that is worked out. The zeros start as None.
        self._known: dict[str, Reads] = dict.fromkeys(zeros)

    def reads(self, tree: Tree) -> Reads:
        """Return what a tree reads, with each term replaced by what that term reads."""
        # Terms may build on each other at length, so they are worked out with no recursion.
        pending = self._unknown_terms_in(tree)
        while pending:
            name = pending[-1]
            needed = self._unknown_terms_in(self._terms[name])
            if needed:
                pending += needed
                continue
            pending.pop()
            if name not in self._known:
                self._known[name] = self._reads_given_terms(self._terms[name])
        return self._reads_given_terms(tree)

    def _unknown_terms_in(self, tree: Tree) -> list[str]:
        """Return the terms that a tree names, and whose own reads are not yet worked out."""
        return [name for name in names_in(tree) if name in self._terms and name not in self._known]

    def _reads_given_terms(self, tree: Tree) -> Reads:
        """Return what a tree reads, once all the terms that it names have been worked out."""
        if isinstance(tree, str):
            # A name that is neither a term nor one of the zeros reads only itself.
            return self._known.get(tree, frozenset([tree]))
        if not isinstance(tree, Call):  # It is a number.
            return frozenset()
        if tree.op == "delay" and tree.args[0] != "climate":
            return frozenset(names_in(tree))  # what is 0 at present need not have been in the past
        reads = [self._reads_given_terms(arg) for arg in tree.args]
        if _is_zero(tree, [each is None for each in reads]):
            return None
        return _union(reads)


def _is_zero(tree: Call, is_arg_zero: Sequence[bool]) -> bool:
    """Return whether an operator's result is sure to be 0, given which of its arguments are."""
    operator = OPERATORS[tree.op]
    if tree.op == "**":
        exponent = tree.args[1]
        return is_arg_zero[0] and isinstance(exponent, float) and exponent > 0
    if operator.shape is Shape.BRANCH:  # Its last two arguments are the values to choose from.
        branches = zip(tree.args[-2:], is_arg_zero[-2:], strict=True)
        return all(branch == 0 or is_zero for branch, is_zero in branches)
    # `zero_if` says which arguments must be 0 for the result to be 0.
    if operator.zero_if is ZeroIf.FIRST:
        return is_arg_zero[0]
    if operator.zero_if is ZeroIf.ANY:
        return any(is_arg_zero)
    # A sum of zeros counts as 0, but min and max, which are not linear, are left out. To miss a 0
    # is safe, since more names then count as read.
    return operator.zero_if is ZeroIf.ALL and operator.is_linear and all(is_arg_zero)


def _union(reads: Sequence[Reads]) -> frozenset[str]:
    """Return all the names that some trees read. A tree that is sure to be 0 reads none."""
    return frozenset().union(*(names for names in reads if names is not None))


# This cache is the larger one, since a model takes an entry for each set of zeros.
@lru_cache(maxsize=256)
def names_read(model: Model, zeros: frozenset[str] = frozenset()) -> frozenset[str]:
    """Return the names that can change a result while the names in `zeros` are 0.

    They are those read by the formulas that a run evaluates, the initial values, the thresholds,
    the times of events and the correlations.
    """
    trees = [*model.evaluated_trees, *(species.start for species in model.species)]
    trees += [each.threshold for each in model.series if each.threshold is not None]
    for event in model.events:
        trees += [time for time in (event.first, event.every) if time]
    if model.correlations:
        trees += {entry for row in model.correlations.matrix for entry in row}
    dependence = _Dependence(model, zeros)
    return _union([dependence.reads(tree) for tree in trees])


# The result is kept for each model. The cache's size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def can_leave_zero(model: Model) -> tuple[bool, ...]:
    """Return for each species whether it is a density whose rate need not be 0 when it is 0.

    An example is a population with immigration. A solver must let it grow again from 0.
    """
    return tuple(_can_leave_zero(model, species) for species in model.species)


def _can_leave_zero(model: Model, species: Species) -> bool:
    """Return whether a density with no threshold may have a rate that is not 0 when it is 0.

    A signed species is not held at 0, and one with a threshold is extinct there, so the question
    does not arise for them.
    """
    if species.signed or species.threshold is not None:
        return False
    if _has_factor(species.rate, species.name):  # the usual case, and quick to see in a large model
        return False
    reads_at_zero = _Dependence(model, zeros=[species.name]).reads(species.rate)
    return reads_at_zero is not None  # None means that the rate is sure to be 0.


def _has_factor(tree: Tree, name: str) -> bool:
    """Return whether a tree is the name itself, or a product with the name as a factor."""
    if isinstance(tree, Call) and tree.op == "*":
        return any(_has_factor(arg, name) for arg in tree.args)
    return tree == name


def names_that_follow(model: Model, names: Collection[str]) -> set[str]:
    """Return the given names, and the terms that read any of them, directly or through others."""
    found = set(names)
    for name, tree in model.terms:
        if names_in(tree) & found:
            found.add(name)
    return found


def events_with_varying_rates(model: Model) -> list[int]:
    """Return the indices of the random events whose rate reads anything but parameters."""
    constants = {parameter.name for parameter in model.parameters}
    for name, tree in model.terms:
        if names_in(tree) <= constants:
            constants.add(name)
    return [
        place
        for place, event in enumerate(model.events)
        if event.rate is not None and not names_in(event.rate) <= constants
    ]


def reactions_with_varying_changes(model: Model) -> set[int]:
    """Return the indices of the reactions in which the size of a change depends on the state.

    An example is a catastrophe that kills half of a population. Tau-leaping takes such reactions
    one at a time.
    """
    state = names_that_follow(model, model.species_names)
    return {
        place
        for place, reaction in enumerate(model.reactions)
        if any(names_in(size) & state for _, size in reaction.changes)
    }


def is_zero_only_by_underflow(model: Model, species: Species) -> bool:
    """Return whether a next value is the species times exponentials and parameters, as Ricker's is.

    From a positive value, such a formula gives 0 only where it is too small for a float. The kernel
    for discrete time then treats that 0 as a fall below the numerical floor.
    """
    terms = dict(model.terms)
    parameters = {each.name for each in model.parameters}
    factors = [species.rate]
    has_exponential = False
    while factors:
        factor = factors.pop()
        if isinstance(factor, str) and factor in terms:
            factors.append(terms[factor])
        elif isinstance(factor, Call) and factor.op == "*":
            factors += factor.args
        elif isinstance(factor, Call) and factor.op == "/":
            factors.append(factor.args[0])  # A finite divisor cannot make the quotient 0.
        elif isinstance(factor, Call) and factor.op == "exp":
            has_exponential = True
        # A count that is drawn may really be 0.
        elif draws_in(factor) or (factor != species.name and not names_in(factor) <= parameters):
            return False
    return has_exponential
