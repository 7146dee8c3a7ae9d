"""Derivatives by the complex step: f(x + ih) = f(x) + ih f'(x) for a tiny h, exact to rounding.

NumPy's complex functions would give a number for the root or logarithm of a negative value. These
operations take the value from the real operation instead, so that what is undefined stays NaN.
"""

from collections.abc import Callable

import numpy as np

from ..._spec.formulas.trees import COMPARISONS
from ..._spec.formulas.values import OPERATIONS, Operation

STEP = 1e-20  # relative to the variable, so that its square is far below rounding


def _joined(value: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Unlike value + 1j * change, this keeps the value where the change is infinite."""
    result = np.array(value, complex)
    result.imag = np.where(np.isnan(value), np.nan, change)
    return result


def _change(slope: np.ndarray, argument: np.ndarray) -> np.ndarray:
    """An argument that does not move changes nothing, even where the slope is infinite."""
    return np.where(argument.imag == 0, 0.0, slope * argument.imag)


def _function(name: str, slope: Callable[[np.ndarray], np.ndarray]) -> Operation:
    return lambda x: _joined(OPERATIONS[name](x.real), _change(slope(x.real), x))


def _flat(name: str) -> Operation:
    return lambda *args: OPERATIONS[name](*(arg.real for arg in args))


def _power(base: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    x, y = base.real, exponent.real
    value = OPERATIONS["**"](x, y)
    change = _change(np.where(y == 0, 0.0, y * np.power(x, y - 1)), base)
    if np.iscomplexobj(exponent):
        change = change + _change(np.where(value == 0, 0.0, value * np.log(x)), exponent)
    return _joined(value, change)


_SLOPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "exp": np.exp,
    "log": lambda x: 1 / x,
    "log10": lambda x: 1 / (x * np.log(10)),
    "sqrt": lambda x: 0.5 / np.sqrt(x),
    "sin": np.cos,
    "cos": lambda x: -np.sin(x),
    "tan": lambda x: 1 / np.cos(x) ** 2,
    "atan": lambda x: 1 / (1 + x**2),
    "tanh": lambda x: 1 / np.cosh(x) ** 2,
}
FLAT = (*COMPARISONS, "and", "or", "not", "sign", "floor", "ceil")  # their slope is 0

# NumPy orders complex numbers by the real part first, so at a tie min, max and abs give the slope
# on the side to which the step goes.
COMPLEX_OPERATIONS: dict[str, Operation] = {
    **OPERATIONS,
    **{name: _function(name, slope) for name, slope in _SLOPES.items()},
    **{name: _flat(name) for name in FLAT},
    "**": _power,
    "abs": lambda x: np.maximum(x, -x),
    "mod": lambda a, b: a - b * np.floor(a.real / b.real),
    "ifelse": lambda condition, a, b: np.where(condition.real != 0, a, b),
}
