"""Differentiate a tree by the chain rule, given the derivatives of its names.

A jump, such as a comparison, counts as having the derivative 0.

Two internal operators choose a value without becoming a switch, at which steps would have to end.
`if_less(a, b, x, y)` is x if a < b and otherwise y. `unless_zero(a, x)` is 0 if a is 0 and
otherwise x, even if x is undefined.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

from ..._spec.formulas.operators import OPERATORS
from ..._spec.formulas.partials import ARGUMENT_NAMES, RESULT_NAME, partials_of
from ..._spec.formulas.trees import Call, Tree, names_in, substituted, terms_behind

Slope = Tree | None  # a derivative, with None for one that is always 0


class Derivatives:
    """The derivatives of `trees`, and of the `terms` that they read, along one direction.

    `known` gives the derivative of each name or delay that changes in that direction. The attribute
    `terms` lists the new terms that the derivatives read.

    Derivatives `of_tangent` become rates. They therefore make no switch of a kink, and are 0 where
    that of a root would be infinite.
    """

    def __init__(
        self,
        known: Mapping[Tree, Tree],
        terms: Iterable[tuple[str, Tree]],
        trees: Iterable[Tree],
        of_tangent: bool = False,
    ) -> None:
        """Differentiate the terms in order, so that each can use the derivatives before it."""
        self.terms: list[tuple[str, Tree]] = []
        self._known = dict(known)
        self._of_tangent = of_tangent
        # No name in a model can hold a quote, and the two kinds of derivative may be in one model.
        suffix = '"' if of_tangent else "'"
        for name, tree in terms_behind(list(terms), trees):
            self._add_term(name, tree, suffix)

    def _add_term(self, name: str, tree: Tree, suffix: str) -> None:
        """Make a term of a term's derivative, unless that is always 0. `suffix` ends its name."""
        slope = self.of(tree)
        if slope is not None:
            self._known[name] = name + suffix
            self.terms.append((name + suffix, slope))

    def of(self, tree: Tree) -> Slope:
        """Return the derivative of a tree, or None if it is always 0.

        A name or a delay has the derivative that is known for it. Any other name, and a number, has
        none.
        """
        if not isinstance(tree, Call) or tree.op == "delay":
            return self._known.get(tree)
        if tree.op in ("ifelse", "held_branch"):
            return self._of_branches(tree)
        # As max(x, -x), the kink is handled by `_of_min_or_max`, which makes no switch of it.
        if tree.op == "abs" and self._of_tangent:
            return self.of(_call("max", tree.args[0], _call("neg", tree.args[0])))
        slopes = [self.of(arg) for arg in tree.args]
        if all(slope is None for slope in slopes):
            return None
        if tree.op == "/":
            return _of_quotient(tree, *slopes)
        if tree.op == "**":
            return self._of_power(tree, *slopes)
        if tree.op == "interp":
            return _times(Call("interp_slope", tree.args), slopes[0])
        if tree.op in ("min", "max"):
            return self._of_min_or_max(tree, *slopes)
        return self._by_partials(tree, slopes)

    def _by_partials(self, tree: Call, slopes: Sequence[Slope]) -> Slope:
        """Apply the chain rule with the partial derivatives in the table of operators.

        `slopes` are the derivatives of the arguments. The table writes each partial derivative in
        stand-in names for the arguments and the result, which are replaced by this tree's own.
        """
        values: dict[str, Tree] = dict(zip(ARGUMENT_NAMES, tree.args, strict=False))
        values[RESULT_NAME] = tree
        derivative = None
        for partial, slope in zip(partials_of(tree.op), slopes, strict=False):
            part = slope if partial == 1.0 else _times(substituted(partial, values), slope)
            if OPERATORS[tree.op].has_infinite_slope:
                part = self._finite_for_tangent(part, slope)
            derivative = _plus(derivative, part)
        return derivative

    def _of_branches(self, tree: Call) -> Slope:
        """Return the derivative of a choice, which is that of whichever branch is chosen."""
        *conditions, then, otherwise = tree.args
        then_slope, otherwise_slope = self.of(then), self.of(otherwise)
        if then_slope is None and otherwise_slope is None:
            return None
        return _call(tree.op, *conditions, then_slope, otherwise_slope)

    def _of_power(self, tree: Call, base_slope: Slope, exponent_slope: Slope) -> Slope:
        """Return the derivative of a^b, which is b a^(b - 1) a' + a^b log(a) b'.

        a' is `base_slope`, and b' is `exponent_slope`. An exponent that may be under 1 makes a
        root, whose slope is infinite at 0.
        """
        base, exponent = tree.args
        one_less = exponent - 1 if isinstance(exponent, float) else _call("-", exponent, 1.0)
        by_base = _times(_call("*", exponent, _call("**", base, one_less)), base_slope)
        may_be_root = not (isinstance(exponent, float) and exponent >= 1)
        if may_be_root:
            by_base = self._finite_for_tangent(by_base, base_slope)
        by_exponent = _times(_call("*", tree, _call("log", base)), exponent_slope)
        return _plus(by_base, by_exponent)

    def _of_min_or_max(self, tree: Call, first_slope: Slope, second_slope: Slope) -> Slope:
        """Return the derivative of whichever argument is chosen.

        For a tangent the choice is an `if_less`, since a comparison would become a switch.
        """
        first, second = tree.args
        if self._of_tangent and tree.op == "min":
            return _call("if_less", first, second, first_slope, second_slope)
        if self._of_tangent:
            return _call("if_less", second, first, first_slope, second_slope)
        is_first = _call("<" if tree.op == "min" else ">", first, second)
        return _call("ifelse", is_first, first_slope, second_slope)

    def _finite_for_tangent(self, derivative: Slope, argument_slope: Slope) -> Slope:
        """Return the derivative of a root, which for a tangent is 0 where it would be infinite.

        It is also 0 where `argument_slope`, the derivative of the root's argument, is 0.
        """
        if not self._of_tangent or not derivative:
            return derivative
        where_finite = _call("if_less", _call("abs", derivative), math.inf, derivative, 0.0)
        return _call("unless_zero", argument_slope, where_finite)


class DerivativesByOneName(Derivatives):
    """The derivatives of some terms by one name, such as that of a species.

    Only the parts of a tree that lead to the name are visited. So to differentiate a total by each
    of its members in turn takes little longer than to write it.
    """

    def __init__(self, name: str, terms: Iterable[tuple[str, Tree]]) -> None:
        """Differentiate these terms, each of which must come after those that it reads."""
        super().__init__({name: 1.0}, [], [])
        for term, tree in terms:
            self._add_term(term, tree, f"'{name}")

    def of(self, tree: Tree) -> Slope:
        """Return the derivative of a tree, or None if it is always 0."""
        return None if names_in(tree).isdisjoint(self._known) else super().of(tree)


def _of_quotient(tree: Call, numerator_slope: Slope, divisor_slope: Slope) -> Slope:
    """Return the derivative of the tree a / b, given those of a and of b.

    It is written (a' - (a / b) b') / b, which uses the quotient again and needs one more division.
    """
    numerator = _plus(numerator_slope, _times(_call("neg", tree), divisor_slope))
    return _call("/", numerator, tree.args[1])


def _call(op: str, *args: Slope) -> Call:
    """Apply an operator, with 0 for each argument that is None, a derivative that is always 0."""
    return Call(op, tuple(0.0 if arg is None else arg for arg in args))


def _plus(a: Slope, b: Slope) -> Slope:
    """Return the sum of two derivatives, leaving out one that is always 0."""
    if a is None:
        return b
    if b is None:
        return a
    return Call("+", (a, b))


def _times(factor: Tree, slope: Slope) -> Slope:
    """Return a factor times a derivative. None, which is always 0, stays None."""
    if slope is None:
        return None
    return factor if slope == 1.0 else Call("*", (factor, slope))
