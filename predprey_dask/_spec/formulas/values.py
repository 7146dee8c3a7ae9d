"""A tree's value in NumPy, for questions that need no trajectory.

Each operation treats NaN as the kernel does. Arithmetic, functions, `min` and `max` pass it on. A
comparison with NaN is false, and NaN as a condition is true, since it is not 0.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .trees import Call, Tree

Operation = Callable[..., Any]


def _as_number(test: Operation) -> Operation:
    """Make a test give 1 or 0."""
    return lambda *args: np.asarray(test(*args), float)


def _power(base: ArrayLike, exponent: ArrayLike) -> np.ndarray:
    """NumPy gives a number for 1^NaN, 1^inf and (-inf)^0.5, where the kernel gives NaN."""
    is_one_to_no_number = (np.abs(base) == 1) & ~np.isfinite(exponent)
    is_root_of_negative = np.less(base, 0) & (np.floor(exponent) != exponent)
    return np.where(is_one_to_no_number | is_root_of_negative, np.nan, np.power(base, exponent))[()]


OPERATIONS: dict[str, Operation] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "**": _power,
    "neg": operator.neg,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "atan": np.arctan,
    "tanh": np.tanh,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "min": np.minimum,
    "max": np.maximum,
    "mod": lambda a, b: a - b * np.floor(np.divide(a, b)),
    "<": _as_number(np.less),
    "<=": _as_number(np.less_equal),
    ">": _as_number(np.greater),
    ">=": _as_number(np.greater_equal),
    "and": _as_number(np.logical_and),
    "or": _as_number(np.logical_or),
    "not": _as_number(np.logical_not),
    "ifelse": lambda condition, a, b: np.where(condition != 0, a, b),
    "delay": lambda present, lag: present,
}


def value_of(tree: Tree, known: Mapping[str, Any]) -> Any:
    def value(tree: Tree) -> Any:
        if isinstance(tree, Call):
            return OPERATIONS[tree.op](*map(value, tree.args))
        return known[tree] if isinstance(tree, str) else tree

    with np.errstate(all="ignore"):
        return value(tree)
