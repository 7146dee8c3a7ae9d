"""Derivatives by the complex step: f(x + ih) = f(x) + ih f'(x) for a tiny h, exact to rounding.

NumPy's complex functions would give a number for the root or logarithm of a negative value. These
operations take the value from the real operation instead, so that what is undefined stays NaN.
"""

import numpy as np

from ..._spec.formulas.operator_fields import NumPyFunction, Operator
from ..._spec.formulas.operators import OPERATORS
from ..._spec.formulas.partials import ARGUMENT_NAMES, RESULT_NAME, partials_of
from ..._spec.formulas.values import value_of

STEP = 1e-20  # relative to the variable, so that its square is far below rounding


def _as_complex(value: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return value + 1j * change, but keep the value where the change is infinite."""
    result = np.array(value, complex)
    result.imag = np.where(np.isnan(value), np.nan, change)
    return result


def _change(slope: np.ndarray, argument: np.ndarray) -> np.ndarray:
    """Return the change that an argument's imaginary part makes in a result.

    An argument that does not move changes nothing, even where the slope is infinite.
    """
    return np.where(argument.imag == 0, 0.0, slope * argument.imag)


def _power(base: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """Return a power by the complex step, avoiding 0 times infinity where the base is 0."""
    x, y = base.real, exponent.real
    value = OPERATORS["**"].value(x, y)
    slope_by_base = np.where(y == 0, 0.0, y * np.power(x, y - 1))
    change = _change(slope_by_base, base)
    if np.iscomplexobj(exponent):
        slope_by_exponent = np.where(value == 0, 0.0, value * np.log(x))
        change = change + _change(slope_by_exponent, exponent)
    return _as_complex(value, change)


def _slopes(operator: Operator, args: list[np.ndarray], value: np.ndarray) -> list[np.ndarray]:
    """Return an operator's derivative by each of these real arguments."""
    if operator.numpy_derivative is not None:
        return [operator.numpy_derivative(*args)]
    known = dict(zip(ARGUMENT_NAMES, args, strict=False))
    known[RESULT_NAME] = value
    return [value_of(partial, known) for partial in partials_of(operator.name)]


def _complex_operation(operator: Operator) -> NumPyFunction:
    """Return the function that applies an operator to complex arguments."""

    def with_no_slope(*args: np.ndarray) -> np.ndarray:
        return operator.value(*(arg.real for arg in args))

    def by_chain_rule(*args: np.ndarray) -> np.ndarray:
        real_args = [arg.real for arg in args]
        value = operator.value(*real_args)
        first, *others = map(_change, _slopes(operator, real_args, value), args)
        return _as_complex(value, sum(others, first))

    if operator.name == "**":
        return _power
    if operator.complex_value is not None:
        return operator.complex_value
    return by_chain_rule if operator.partials else with_no_slope


COMPLEX_OPERATIONS = {name: _complex_operation(entry) for name, entry in OPERATORS.items()}
