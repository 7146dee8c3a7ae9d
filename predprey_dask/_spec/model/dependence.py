"""What a model's rates depend on, worked out from their trees.

A tree reads a name if its value can depend on it. While a is 0, a * N is sure to be 0, and so reads
nothing. `model.terms` has the name and the tree of each term, each after those that it uses. A
species' `rate` is its next value in discrete time.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from operator import or_

from ..formulas.operator_fields import Shape, ZeroIf
from ..formulas.operators import OPERATORS, operators_shaped
from ..formulas.trees import Call, Tree, draws_in, names_in, operators_in, terms_behind
from .structure import Model, Species

JUMPING_OPERATORS = tuple(name for name, entry in OPERATORS.items() if entry.jumps)
_BRANCHES = operators_shaped(Shape.BRANCH)

# Several cases are looked at together, such as each species being 0 in turn. An integer stands for
# a set of cases, with one bit for each, so that | gives the union of two and & the intersection.
Cases = int
_NO_CASE, _EVERY_CASE = 0, ~0


class _Zeros:
    """Finds the cases in which a tree is sure to be 0."""

    def __init__(self, given: Mapping[str, Cases], terms: Iterable[tuple[str, Tree]]) -> None:
        """Work out the cases of the terms. `given` has those in which some other names are 0."""
        self._of_names = dict(given)  # Names that are 0 in no case are left out.
        for name, tree in terms:
            if self.may_hold_zero(tree) and (cases := self.cases(tree)):
                self._of_names[name] = cases

    def may_hold_zero(self, tree: Tree) -> bool:
        """Return False if it is quick to see that no part of a tree is ever sure to be 0."""
        has_branch = not operators_in(tree).isdisjoint(_BRANCHES)
        return has_branch or not self._of_names.keys().isdisjoint(names_in(tree))

    def cases(self, tree: Tree) -> Cases:
        """Return the cases in which a tree is sure to be 0. A plain number counts in none."""
        if not isinstance(tree, Call):
            return self._of_names.get(tree, _NO_CASE) if isinstance(tree, str) else _NO_CASE
        operator, args = OPERATORS[tree.op], tree.args
        if tree.op == "delay":  # What is 0 at present need not have been in the past.
            return _NO_CASE
        if tree.op == "**":
            return self.cases(args[0]) if isinstance(args[1], float) and args[1] > 0 else _NO_CASE
        if operator.shape is Shape.BRANCH:  # Its last two arguments are the values to choose from.
            return self._cases_of_all([branch for branch in args[-2:] if branch != 0])
        # `zero_if` says which arguments must be 0 for the result to be 0.
        if operator.zero_if is ZeroIf.FIRST:
            return self.cases(args[0])
        if operator.zero_if is ZeroIf.ANY:
            return reduce(or_, map(self.cases, args))
        # A sum of zeros counts as 0, but min and max, which are not linear, are left out. To miss a
        # 0 is safe, since more names then count as read.
        if operator.zero_if is ZeroIf.ALL and operator.is_linear:
            return self._cases_of_all(args)
        return _NO_CASE

    def _cases_of_all(self, trees: Sequence[Tree]) -> Cases:
        """Return the cases in which all of these trees are sure to be 0."""
        cases = _EVERY_CASE
        for tree in reversed(trees):  # A long sum nests to the left, so its last term is short.
            cases &= self.cases(tree)
            if cases == _NO_CASE:
                break
        return cases

    def names_that_matter(self, tree: Tree) -> frozenset[str]:
        """Return the names in a tree, without those in parts that are 0 in some case."""
        if not self.may_hold_zero(tree):
            return names_in(tree)
        if self.cases(tree):
            return frozenset()
        if not isinstance(tree, Call) or (tree.op == "delay" and tree.args[0] != "climate"):
            return names_in(tree)
        return frozenset().union(*map(self.names_that_matter, tree.args))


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
    known = _Zeros(dict.fromkeys(zeros, _EVERY_CASE), model.terms)
    read: set[str] = set()
    for tree in trees:
        read |= known.names_that_matter(tree)
    for name, tree in reversed(model.terms):
        if name in read:
            read |= known.names_that_matter(tree)
    return frozenset(read - model.term_trees.keys())


# The result is kept for each model. The cache's size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def can_leave_zero(model: Model) -> tuple[bool, ...]:
    """Return for each species whether it is a density whose rate need not be 0 when it is 0.

    An example is a population with immigration. A solver must let it grow again from 0. A signed
    species is not held at 0, and one with a threshold is extinct there, so the question does not
    arise for them.
    """
    doubtful = [
        each
        for each in model.species
        if not (each.signed or each.threshold is not None or _has_factor(each.rate, each.name))
    ]
    case_of = {each.name: 1 << i for i, each in enumerate(doubtful)}  # that this species is 0
    zeros = _Zeros(case_of, terms_behind(model.terms, [each.rate for each in doubtful]))
    leaving = {each.name for each in doubtful if not zeros.cases(each.rate) & case_of[each.name]}
    return tuple(name in leaving for name in model.species_names)


def _has_factor(tree: Tree, name: str) -> bool:
    """Return whether a tree is the name itself, or a product with the name as a factor."""
    if isinstance(tree, Call) and tree.op == "*":
        return any(_has_factor(arg, name) for arg in tree.args)
    return tree == name


def has_switches(model: Model) -> bool:
    """Return whether a formula that a run evaluates has an operator whose value jumps."""
    return any(operators_in(tree).intersection(JUMPING_OPERATORS) for tree in model.formulas_in_use)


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


# The result is kept for each model. The cache's size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def reactions_with_varying_changes(model: Model) -> frozenset[int]:
    """Return the indices of the reactions in which the size of a change depends on the state.

    An example is a catastrophe that kills half of a population. Tau-leaping takes such reactions
    one at a time.
    """
    state = names_that_follow(model, model.species_names)
    return frozenset(
        place
        for place, reaction in enumerate(model.reactions)
        if any(names_in(size) & state for _, size in reaction.changes)
    )


def is_zero_only_by_underflow(model: Model, species: Species) -> bool:
    """Return whether a next value is the species times exponentials and parameters, as Ricker's is.

    From a positive value, such a formula gives 0 only where it is too small for a float. The kernel
    for discrete time then treats that 0 as a fall below the numerical floor.
    """
    terms, parameters = model.term_trees, model.parameter_names
    factors, terms_seen = [species.rate], set()
    has_exponential = False
    while factors:
        factor = factors.pop()
        if isinstance(factor, str) and factor in terms:
            if factor not in terms_seen:
                terms_seen.add(factor)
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
