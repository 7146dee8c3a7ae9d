"""The derivative of a tree, given those of its names. Jumps have none."""

import math
from collections.abc import Iterable, Mapping

from ..._spec.formulas.trees import Call, Tree, terms_behind

Slope = Tree | None  # None for 0


class Derivatives:
    """`terms` are the further terms that the derivatives of `trees` use.

    Those `of_tangent` make no switch of a kink, and are 0 where a root's is infinite.
    """

    def __init__(
        self,
        known: Mapping[Tree, Tree],
        terms: Iterable[tuple[str, Tree]],
        trees: Iterable[Tree],
        of_tangent: bool = False,
    ) -> None:
        self._known, self.terms = dict(known), list[tuple[str, Tree]]()
        self._of_tangent, mark = of_tangent, '"' if of_tangent else "'"
        for name, tree in terms_behind(list(terms), trees):
            if (slope := self.of(tree)) is not None:
                self._known[name] = name + mark
                self.terms.append((name + mark, slope))

    def of(self, tree: Tree) -> Slope:
        if not isinstance(tree, Call) or tree.op == "delay":
            return self._known.get(tree)
        op, a, b = tree.op, tree.args[0], tree.args[-1]
        if op in ("ifelse", "held_branch"):
            slopes = [self.of(branch) for branch in tree.args[-2:]]
            branches = (0.0 if slope is None else slope for slope in slopes)
            return None if slopes == [None, None] else Call(op, (*tree.args[:-2], *branches))
        if self._of_tangent and op == "abs":
            return self.of(Call("max", (a, Call("neg", (a,)))))
        if len(tree.args) == 1:
            slope = self.of(a)
            product = _times(_outer(tree), slope)
            return self._of_root(product, slope) if op == "sqrt" else product
        da, db = self.of(a), self.of(b)
        match op:
            case _ if da is None and db is None:
                return None
            case "+":
                return _plus(da, db)
            case "-":
                return _plus(da, _times(-1.0, db))
            case "*":
                return _plus(_times(b, da), _times(a, db))
            case "/":
                return _call("/", _plus(da, _times(_call("neg", tree), db)), b)
            case "**":
                less = b - 1 if isinstance(b, float) else _call("-", b, 1.0)
                by_base = _times(_call("*", b, _call("**", a, less)), da)
                if not (isinstance(b, float) and b >= 1):
                    by_base = self._of_root(by_base, da)
                return _plus(by_base, _times(_call("*", tree, _call("log", a)), db))
            case "min" | "max" if self._of_tangent:
                return _call("if_less", *((a, b) if op == "min" else (b, a)), da, db)
            case "min" | "max":
                return _call("ifelse", _call("<" if op == "min" else ">", a, b), da, db)
            case "mod":
                return _plus(da, _times(_call("neg", _call("floor", _call("/", a, b))), db))
        return None

    def _of_root(self, derivative: Slope, slope: Slope) -> Slope:
        """A root is infinitely steep at 0, so a tangent leaves it out where that is infinite."""
        if not (self._of_tangent and derivative):
            return derivative
        where_finite = _call("if_less", _call("abs", derivative), math.inf, derivative, 0.0)
        return _call("unless_zero", slope, where_finite)


def _outer(tree: Call) -> Slope:
    a = tree.args[0]
    slopes: dict[str, Tree] = {
        "neg": -1.0,
        "abs": _call("sign", a),
        "exp": tree,
        "log": _call("/", 1.0, a),
        "log10": _call("/", 1 / math.log(10), a),
        "sqrt": _call("/", 0.5, tree),
        "sin": _call("cos", a),
        "cos": _call("neg", _call("sin", a)),
        "tan": _call("+", 1.0, _call("*", tree, tree)),
        "atan": _call("/", 1.0, _call("+", 1.0, _call("*", a, a))),
        "tanh": _call("-", 1.0, _call("*", tree, tree)),
    }
    return slopes.get(tree.op)


def _call(op: str, *args: Slope) -> Call:
    return Call(op, tuple(0.0 if arg is None else arg for arg in args))


def _plus(a: Slope, b: Slope) -> Slope:
    return b if a is None else a if b is None else Call("+", (a, b))


def _times(factor: Slope, slope: Slope) -> Slope:
    if factor is None or slope is None:
        return None
    return factor if slope == 1.0 else Call("*", (factor, slope))
