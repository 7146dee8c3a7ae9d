"""The interpolant of the last step, also called its dense output, and its roots and extrema.

A curve is c0 + u (c1 + v (c2 + u (c3 + v (...)))), where u is the fraction of the step that has
passed and v is 1 - u. This form, from Hairer's DOP853, is exact at both ends and loses little to
rounding. A stepper either sets the curves and `is_fitted` itself, or gives its tableau for `fit`.

A variable's `curve` holds c0, c1 and so on, up to `lane.degree`. Its `rates` are those at each
stage of the step, of which `lane.last_stage` is the one at the step's end.
"""

from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array, Indexable
from ..compiling.primitives import call, shifted
from .state import Lane, Variable, variable_at

NO_EXTREMUM = -1.0  # in place of a fraction of the step

CUBIC_TERMS = 4  # which the values and rates at the two ends fix
# A root is found once it moves by a few roundings at most. That takes about 10 iterations, and the
# limit only stops a search that cannot converge, as among NaNs.
_ROOT_TOLERANCE = 1e-15
_MAX_ROOT_ITERATIONS = 60


@inlined
def value_and_slope(curve: Indexable, degree: int, fraction: float) -> tuple[float, float]:
    """Return a curve's value, and its derivative by the fraction of the step, by Horner's rule."""
    value, slope = curve[degree], 0.0
    for term in range(degree - 1, -1, -1):
        # An odd term is followed by the factor v = 1 - fraction, and an even one by u = fraction.
        if term & 1:
            value, slope = curve[term] + (1 - fraction) * value, (1 - fraction) * slope - value
        else:
            value, slope = curve[term] + fraction * value, fraction * slope + value
    return value, slope


@scalar
def _value_or_slope(lane: Lane, variable: Variable, wants_slope: bool, fraction: float) -> float:
    """Return the value of a variable's fitted curve at a fraction of the step, or else its slope.

    The slope is by the fraction, and not by time. The flag lets `_root` search either of the two.
    """
    value, slope = value_and_slope(variable.curve, lane.degree, fraction)
    return slope if wants_slope else value


@inlined
def interpolate(lane: Lane, variable: Variable, fraction: float) -> float:
    """Return a variable's value at a fraction of the last step, which must have been fitted."""
    # False asks for the value, and not the slope.
    return _value_or_slope(lane, variable, False, fraction)


@scalar
def value_at_time(lane: Lane, variable: Variable, t: float) -> float:
    """Return a variable's value at a time in the last step. At an event, it is the value before.

    The time may be past the end of the step, if it is the same moment.
    """
    # Events at t = 0 come before any step, so no interpolant holds the value before them.
    if t == 0 and lane.event_count > 0:
        return variable.value_before_first_events
    fit(lane)
    value = interpolate(lane, variable, min((t - lane.t) / lane.step_length, 1.0))
    return max(variable.lower_bound, value)  # an interpolant may dip slightly under 0


@inlined
def end_rate(lane: Lane, variable: Variable) -> float:
    """Return a variable's rate at the end of the last step."""
    return variable.rates[lane.last_stage]


@scalar
def weighted_rates(variable: Variable, weights: Array, stages: int) -> float:
    """Return the weighted sum of a variable's rates at the first so many stages.

    `weights` is one line of the Runge-Kutta tableau. Times the step's length, the sum gives the
    change up to a further stage, or a coefficient of the curve.
    """
    total = 0.0
    for stage in range(stages):
        total += weights[stage] * variable.rates[stage]
    return total


@inlined
def fit_cubic(variable: Variable, step_length: float, last_rate: float) -> None:
    """Set the terms of the cubic Hermite interpolant.

    c0 and c1 give the straight line between the step's two ends. c2 and c3 bend it, so that its
    slopes are `rates[0]` at the start and `last_rate` at the end.
    """
    change = variable.end_value - variable.value
    variable.curve[0], variable.curve[1] = variable.value, change
    variable.curve[2] = step_length * variable.rates[0] - change
    variable.curve[3] = 2 * change - step_length * (variable.rates[0] + last_rate)


@scalar
def fit(lane: Lane) -> None:
    """Give every variable its curve for the last step, unless that has been done.

    The first four coefficients make the cubic through the step's ends. Any higher ones are sums of
    the stages' rates, with the method's `dense_weights`.
    """
    if lane.is_fitted:
        return
    lane.is_fitted = True
    length, stages = lane.step_length, lane.stage_count
    # A method of high order needs a few stages more for its interpolant than for the step.
    for stage in range(lane.last_stage + 1, stages):
        weights = shifted(lane.stage_weights, stage * stages)
        for i in range(lane.variable_count):
            variable = variable_at(lane, i)
            change = length * weighted_rates(variable, weights, stage)
            variable.stage_value = variable.value + change
        lane.stage_fraction = lane.nodes[stage]
        # This reads each `stage_value`, and fills in each variable's rate at this stage.
        call(lane.evaluate_stage, lane, stage)
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        fit_cubic(variable, length, end_rate(lane, variable))
        for term in range(CUBIC_TERMS, lane.degree + 1):
            weights = shifted(lane.dense_weights, (term - CUBIC_TERMS) * stages)
            variable.curve[term] = length * weighted_rates(variable, weights, stages)


@scalar
def _root(
    lane: Lane, variable: Variable, of_slope: bool, level: float, first: float, last: float
) -> float:
    """Return the fraction between `first` and `last` at which a curve or its slope meets `level`.

    This is the Illinois method: regula falsi, in which an end that is kept twice counts half. If
    rounding has left both ends on one side, the closer one is returned.

    `of_slope` says which of the two is meant.
    """
    other, newest = first, last
    at_other = _value_or_slope(lane, variable, of_slope, other) - level
    at_newest = _value_or_slope(lane, variable, of_slope, newest) - level
    if (at_other > 0) == (at_newest > 0):
        return other if abs(at_other) <= abs(at_newest) else newest
    for _ in range(_MAX_ROOT_ITERATIONS):
        guess = newest - (newest - other) * (at_newest / (at_newest - at_other))
        if not abs(guess - newest) > _ROOT_TOLERANCE:
            break
        at_guess = _value_or_slope(lane, variable, of_slope, guess) - level
        if (at_guess > 0) == (at_newest > 0):
            at_other *= 0.5
        else:
            other, at_other = newest, at_newest
        newest, at_newest = guess, at_guess
    return newest


@inlined
def fraction_at_level(
    lane: Lane, variable: Variable, level: float, first: float, last: float
) -> float:
    """Return where, between two fractions of the fitted step, a variable has the value `level`."""
    # False asks where the value meets the level, and not where the slope does.
    return _root(lane, variable, False, level, first, last)


@scalar
def extremum_fraction(lane: Lane, variable: Variable) -> float:
    """Return where in the last step a variable's rate changes sign, or else NO_EXTREMUM."""
    if (variable.rates[0] > 0) == (end_rate(lane, variable) > 0):
        return NO_EXTREMUM
    fit(lane)
    if lane.fits_every_step:
        # `rates[0]` is then the slope at the end of the step before, and this curve's may differ.
        first_slope = variable.curve[1] + variable.curve[2]
        if (first_slope > 0) != (variable.rates[0] > 0):
            return 0.0
    # True asks where the slope is 0, anywhere between the fractions 0 and 1.
    return _root(lane, variable, True, 0.0, 0.0, 1.0)
