"""The meaning of each function, and the evaluation of trees on numbers or on arrays."""

import math

import numpy as np
from scipy.special import betaincinv, ndtr

from .syntax import Call, Name, Number, call, parse, replaced

# These are defined by others, so that every jump or corner comes from one of SWITCHES.
DEFINITIONS = {
    "ceil": "-floor(-a)",
    "mod": "a - b * floor(a / b)",
    "sign": "(a > 0) - (a < 0)",
    "abs": "ifelse(a < 0, -a, a)",
    "min": "ifelse(a < b, a, b)",
    "max": "ifelse(a > b, a, b)",
    "and": "ifelse(a, ifelse(b, 1, 0), 0)",
    "or": "ifelse(a, 1, ifelse(b, 1, 0))",
    "not": "ifelse(a, 0, 1)",
    "==": "(a >= b) * (a <= b)",
    "!=": "1 - (a == b)",
    "round": "ifelse(mod(a, 2) == 0.5, floor(a), floor(a + 0.5))",
}
SWITCHES = ("<", "<=", ">", ">=", "floor")


def nan_where_undefined(function):
    def guarded(*arguments):
        try:
            return function(*arguments)
        except (ValueError, ZeroDivisionError, OverflowError):
            return math.nan

    return guarded


SMOOTH = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "atan", "tanh")
SCALAR = {name: nan_where_undefined(getattr(math, name)) for name in (*SMOOTH, "floor", "pow")}
SCALAR["divide"] = lambda a, b: a / b if b else math.nan
SCALAR["ifelse"] = lambda condition, a, b: a if condition else b
VECTOR = {name: getattr(np, name) for name in (*SMOOTH, "floor", "pow", "divide")}
VECTOR["ifelse"] = np.where
for functions in (SCALAR, VECTOR):
    functions["pnorm"] = ndtr
    functions["qbeta"] = lambda p, shape1, shape2: betaincinv(shape1, shape2, p)
# A season that opens at t = 0, to rounding, is open at the start: mod(t - 1.8, 0.6) is 0 there.
ROUNDING = 1e-12
AT_START = SCALAR | {"floor": lambda a: math.floor(a + ROUNDING)}


def in_primitives(tree):
    """Replace each function of DEFINITIONS by its definition."""
    if not isinstance(tree, Call):
        return tree
    if tree.function in ("min", "max") and len(tree.arguments) > 2:
        first, *others = tree.arguments
        return in_primitives(call(tree.function, first, call(tree.function, *others)))
    arguments = tuple(in_primitives(argument) for argument in tree.arguments)
    if tree.function not in DEFINITIONS:
        return Call(tree.function, arguments)
    return applied(DEFINITIONS[tree.function], arguments)


def applied(definition, arguments):
    """Return the tree of a formula in `a` and `b`, with the arguments in their place."""
    names = dict(zip((Name("a"), Name("b")), arguments, strict=False))
    return replaced(in_primitives(parse(definition)), names)


def interpolation(x, xs, ys):
    """Return the tree of the straight lines through some points, level beyond both ends."""
    tree = Number(ys[-1])
    for left in reversed(range(len(xs) - 1)):
        slope = (ys[left + 1] - ys[left]) / (xs[left + 1] - xs[left])
        rise = call("*", Number(slope), call("-", x, Number(xs[left])))
        line = call("+", Number(ys[left]), rise)
        tree = call("ifelse", call("<", x, Number(xs[left + 1])), line, tree)
    return call("ifelse", call("<", x, Number(xs[0])), Number(ys[0]), tree)


def list_entry(subscript, entries):
    """Return the tree of the entry that a subscript picks. Any other subscript gives 0 / 0."""
    tree = call("/", Number(0.0), Number(0.0))
    for position, entry in enumerate(entries, start=1):
        tree = call("ifelse", call("==", subscript, Number(float(position))), Number(entry), tree)
    return tree


def as_python(tree):
    """Write a tree of primitives as Python that reads each name from the dict `values`."""
    if isinstance(tree, Number):
        return f"({tree.value!r})"
    if isinstance(tree, Name):
        return f"values[{tree.name!r}]"
    arguments = [as_python(argument) for argument in tree.arguments]
    if tree.function == "negative":
        return f"(-{arguments[0]})"
    if tree.function in ("+", "-", "*"):
        return f"({arguments[0]} {tree.function} {arguments[1]})"
    if tree.function in ("<", "<=", ">", ">="):
        return f"(1.0 * ({arguments[0]} {tree.function} {arguments[1]}))"
    function = {"/": "divide", "^": "pow"}.get(tree.function, tree.function)
    return f"{function}({', '.join(arguments)})"


def evaluator(trees, functions=SCALAR):
    """Return a function from a dict of values to the list of the trees' values."""
    return eval(f"lambda values: [{', '.join(map(as_python, trees))}]", dict(functions))


def value_of(tree, values):
    return evaluator([in_primitives(tree)])(values)[0]
