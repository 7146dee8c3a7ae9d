"""The interpolant of a Rosenbrock step, and the means over it. All is for one lane, with no branch.

A curve has the form that `lanes.interpolant` describes. With u the fraction of the step and w equal
to u (1 - u), that is c0 + c1 u + w (c2 + c3 u + c4 w). The factor of w is called its *bend*.
"""

import math

from ....compiling.jit import inlined
from ....compiling.primitives import fma
from ....lanes.interpolant import value_and_slope
from ..state import RungeKuttaVariable
from .coefficients import (
    DEGREE,
    DENSE_WEIGHTS,
    EARLY_SAMPLE,
    FIRST_STAGE,
    LATE_SAMPLE,
    MIDDLE_SAMPLE,
    SAMPLED_FRACTION,
    VALUE_WEIGHTS,
)

_END_WEIGHTS = VALUE_WEIGHTS[-1]
_P_WEIGHTS, _Q_WEIGHTS, _R_WEIGHTS = DENSE_WEIGHTS
_W_AT_SAMPLE, _W_AT_MIDDLE = SAMPLED_FRACTION * (1 - SAMPLED_FRACTION), 0.25

# Gauss's rule of five points is exact for the square of a curve. Besides the middle of the step it
# has an inner and an outer pair of points, at these distances from the middle.
_INNER = math.sqrt(5 - 2 * math.sqrt(10 / 7)) / 6
_OUTER = math.sqrt(5 + 2 * math.sqrt(10 / 7)) / 6
_MIDDLE_WEIGHT = 64 / 225
_INNER_WEIGHT = (322 + 13 * math.sqrt(70)) / 1800
_OUTER_WEIGHT = (322 - 13 * math.sqrt(70)) / 1800


@inlined
def weighted_increments(variable: RungeKuttaVariable, weights: tuple[float, ...]) -> float:
    """Return the weighted sum of a variable's first increments. The weights are constants."""
    total, stage = 0.0, FIRST_STAGE
    for weight in weights:
        total = fma(weight, variable.rates[stage], total)
        stage += 1
    return total


@inlined
def fit_to_increments(variable: RungeKuttaVariable) -> None:
    """Give an integrated variable its end and its curve. The method's bend is p + q u + r u^2."""
    change = weighted_increments(variable, _END_WEIGHTS)
    p = weighted_increments(variable, _P_WEIGHTS)
    q = weighted_increments(variable, _Q_WEIGHTS)
    r = weighted_increments(variable, _R_WEIGHTS)
    variable.end_value = variable.value + change
    curve = variable.curve
    curve[0], curve[1], curve[2], curve[3], curve[4] = variable.value, change, p, q + r, -r


@inlined
def fit_to_samples(derived: RungeKuttaVariable) -> None:
    """End a derived variable's step at its exact value, and lay its curve through its samples."""
    start, samples = derived.value, derived.rates
    change = derived.exact_value - start
    # These are the bends at the three samples.
    early = (samples[EARLY_SAMPLE] - start - SAMPLED_FRACTION * change) * (1 / _W_AT_SAMPLE)
    middle = (samples[MIDDLE_SAMPLE] - start - 0.5 * change) * (1 / _W_AT_MIDDLE)
    late = (samples[LATE_SAMPLE] - start - (1 - SAMPLED_FRACTION) * change) * (1 / _W_AT_SAMPLE)
    c3 = (late - early) * (1 / (1 - 2 * SAMPLED_FRACTION))
    c4 = (middle - 0.5 * (early + late)) * (1 / (_W_AT_MIDDLE - _W_AT_SAMPLE))
    c2 = middle - 0.5 * c3 - _W_AT_MIDDLE * c4
    derived.end_value = derived.exact_value
    curve = derived.curve
    curve[0], curve[1], curve[2], curve[3], curve[4] = start, change, c2, c3, c4


@inlined
def value_and_slope_at(variable: RungeKuttaVariable, fraction: float) -> tuple[float, float]:
    """Return a variable's value on its curve, and its derivative by the fraction of the step."""
    return value_and_slope(variable.curve, DEGREE, fraction)


@inlined
def slope_at_end(variable: RungeKuttaVariable) -> float:
    """Return the derivative of a variable's curve by the fraction of the step, at its end."""
    return variable.curve[1] - variable.curve[2] - variable.curve[3]


@inlined
def scale_bend(variable: RungeKuttaVariable, factor: float) -> None:
    """Multiply the bend of a variable's curve. The factor 0 makes it a straight line."""
    curve = variable.curve
    curve[2], curve[3], curve[4] = factor * curve[2], factor * curve[3], factor * curve[4]


@inlined
def _deviation(variable: RungeKuttaVariable, fraction: float) -> float:
    value, _ = value_and_slope_at(variable, fraction)
    return value - variable.integral_origin


@inlined
def set_step_means(variable: RungeKuttaVariable) -> None:
    """Set the means over the step of the deviation from `integral_origin`, and of its square."""
    middle = _deviation(variable, 0.5)
    mean, mean_square = _MIDDLE_WEIGHT * middle, _MIDDLE_WEIGHT * middle * middle
    for distance, weight in ((_INNER, _INNER_WEIGHT), (_OUTER, _OUTER_WEIGHT)):
        before, after = _deviation(variable, 0.5 - distance), _deviation(variable, 0.5 + distance)
        mean += weight * (before + after)
        mean_square += weight * (before * before + after * after)
    variable.step_mean, variable.step_mean_square = mean, mean_square
