"""Interval arithmetic over a step, with no branch, for the guard on forcing.

An enclosure is a term's lowest and highest value in the step, and a bound on the unseen part of it,
which the stages could have missed. That part is 0 while every function is resolved: its argument
moves so little that the function is nearly a polynomial, where a Runge-Kutta pair's error estimate
holds. A function whose argument moves further, or crosses a kink, could do anything in its range.

The limits up to which a function counts as resolved are judgements. Lower ones would shorten steps,
and higher ones would let a step pass over more of a pulse.

The table of operators says which of these functions enclose each operator.

An enclosure is the tuple (low, high, unseen). Generated code calls `enclosed_f` where the model has
f, with the enclosures of f's arguments, and gets that of f's result. `smaller` and `larger` are min
and max with no branch.
"""

import math

import numpy as np

from ..compiling.angles import atan, sin
from ..compiling.functions import HUGE, exp, larger, log, maximum, minimum, power, sign, smaller
from ..compiling.jit import inlined
from ..compiling.primitives import fma, select, sqrt

Enclosure = tuple[float, float, float]  # the lowest value, the highest, and the unseen part

# A function is resolved while its argument moves no further than this in a step.
_RESOLVED_WIDTH = 1.5  # for exp, tanh and others that change on a scale of 1
_RESOLVED_ANGLE = 2.0  # for sin and cos
# These functions are resolved while their argument changes by no more than this factor.
_RESOLVED_RATIO = 2  # for log and 1 / x
_RESOLVED_RATIO_OF_ROOT = 4  # for sqrt, whose result then changes by a factor of 2
RESOLVED_POWER = 4  # A whole power up to this is a polynomial of low degree, and always resolved.


@inlined
def between(a: float, b: float) -> Enclosure:
    """Return the enclosure of a quantity that lies between two values, and has no unseen part."""
    return smaller(a, b), larger(a, b), 0.0


@inlined
def along_step(
    start: float, end: float, start_rate: float, end_rate: float, length: float
) -> Enclosure:
    """Enclose a species over a step of this length, from its value and its rate at both ends.

    If it turns within the step, it passes its ends. It is then taken to stay within the point where
    its two tangents meet, which is further than a parabola goes.
    """
    turns = ((start_rate > 0) & (end_rate < 0)) | ((start_rate < 0) & (end_rate > 0))
    meeting_time = (end - start - end_rate * length) / (start_rate - end_rate)
    furthest = select(turns, start + start_rate * smaller(larger(meeting_time, 0.0), length), start)
    return smaller(furthest, smaller(start, end)), larger(furthest, larger(start, end)), 0.0


@inlined
def _greatest_size(x: Enclosure) -> float:
    """Return the greatest absolute value in an enclosure."""
    low, high, _ = x
    return larger(-low, high)


@inlined
def _least_size(x: Enclosure) -> float:
    """Return the least absolute value in an enclosure, which is 0 if it holds 0."""
    low, high, _ = x
    return larger(larger(low, -high), 0.0)


@inlined
def _propagated(unseen: float, slope: float) -> float:
    """Return what an argument's unseen part adds to a result's: that part times the slope.

    `slope` bounds the size of the function's derivative. If nothing is unseen the result is 0, even
    at an infinite slope, where the product would be NaN.
    """
    return select(unseen > 0, unseen * slope, 0.0)


@inlined
def _result(low: float, high: float, is_resolved: bool, unseen: float) -> Enclosure:
    """Return a function's enclosure, all of which is unseen unless the function is resolved.

    A bound that is infinite or NaN becomes HUGE, which can be multiplied by 0.

    If it is resolved, only `unseen` counts, which is what its arguments' unseen parts pass on. That
    can be no more than the whole range.
    """
    low = smaller(larger(low, -HUGE), HUGE)
    high = larger(smaller(high, HUGE), -HUGE)
    return low, high, select(is_resolved, smaller(unseen, high - low), high - low)


@inlined
def enclosed_monotonic(x: Enclosure, at_low: float, at_high: float, slope: float) -> Enclosure:
    """Enclose any smooth function that only rises or only falls, and changes on a scale of 1.

    `at_low` and `at_high` are its values at the two ends of `x`, and `slope` is at least the size
    of its derivative between them. If either value is NaN, the result is unbounded.
    """
    low, high, unseen = x
    least, greatest = minimum(at_low, at_high), maximum(at_low, at_high)
    return _result(least, greatest, high - low <= _RESOLVED_WIDTH, _propagated(unseen, slope))


@inlined
def enclosed_with_extremum(
    x: Enclosure, at_low: float, at_high: float, slope: float, place: float, extremum: float
) -> Enclosure:
    """Enclose any smooth function with one peak or trough, whose value is `extremum` at `place`.

    The other arguments are those of `enclosed_monotonic`.
    """
    low, high, _ = x
    inner = select((low < place) & (place < high), extremum, at_low)
    least = minimum(minimum(at_low, at_high), inner)
    greatest = maximum(maximum(at_low, at_high), inner)
    return enclosed_monotonic(x, least, greatest, slope)


@inlined
def enclosed_neg(x: Enclosure) -> Enclosure:
    """Enclose -x. The bounds change places, and the unseen part is a size and stays as it is."""
    low, high, unseen = x
    return -high, -low, unseen


@inlined
def enclosed_add(x: Enclosure, y: Enclosure) -> Enclosure:
    """Enclose x + y. The bounds add, and so do the unseen parts."""
    x_low, x_high, x_unseen = x
    y_low, y_high, y_unseen = y
    return x_low + y_low, x_high + y_high, x_unseen + y_unseen


@inlined
def enclosed_mul(x: Enclosure, y: Enclosure) -> Enclosure:
    """Enclose a product. Its extremes are among the four products of the bounds.

    The unseen part follows the product rule, with each factor at its greatest size.
    """
    x_low, x_high, x_unseen = x
    y_low, y_high, y_unseen = y
    a, b, c, d = x_low * y_low, x_low * y_high, x_high * y_low, x_high * y_high
    low = smaller(smaller(a, b), smaller(c, d))
    high = larger(larger(a, b), larger(c, d))
    unseen = _propagated(x_unseen, _greatest_size(y)) + _propagated(y_unseen, _greatest_size(x))
    return low, high, unseen


@inlined
def enclosed_square(x: Enclosure) -> Enclosure:
    """Enclose x * x more tightly than `enclosed_mul`, which lets its two factors differ."""
    _, _, unseen = x
    least, greatest = _least_size(x), _greatest_size(x)
    return least * least, greatest * greatest, _propagated(unseen, 2 * greatest)


@inlined
def enclosed_steep(x: Enclosure) -> Enclosure:
    """Widen the unseen part of a product of high degree, which can be a pulse, as sin(t)^16 is.

    It is resolved only while its size changes by a factor of at most exp(2 _RESOLVED_WIDTH).
    """
    low, high, unseen = x
    is_resolved = _greatest_size(x) <= math.exp(2 * _RESOLVED_WIDTH) * _least_size(x)
    return _result(low, high, is_resolved, unseen)


@inlined
def enclosed_inverse(x: Enclosure) -> Enclosure:
    """Enclose 1 / x.

    If x may have either sign, the step holds a pole, and the result is unbounded.
    """
    x_low, x_high, unseen = x
    has_pole = (x_low < 0) & (x_high > 0)
    sign_of_x = select(x_low < 0, -1.0, 1.0)
    least, greatest = _least_size(x), _greatest_size(x)
    nearest_zero, furthest_from_zero = sign_of_x / greatest, sign_of_x / least
    low = select(has_pole, -HUGE, smaller(nearest_zero, furthest_from_zero))
    high = select(has_pole, HUGE, larger(nearest_zero, furthest_from_zero))
    slope = furthest_from_zero * furthest_from_zero
    return _result(low, high, greatest <= _RESOLVED_RATIO * least, _propagated(unseen, slope))


@inlined
def enclosed_exp(x: Enclosure) -> Enclosure:
    """Enclose exp(x). It is its own slope, so its highest value also scales the unseen part."""
    x_low, x_high, unseen = x
    high = exp(x_high)
    return _result(exp(x_low), high, x_high - x_low <= _RESOLVED_WIDTH, _propagated(unseen, high))


@inlined
def enclosed_log(x: Enclosure) -> Enclosure:
    """Enclose log(x), leaving out any negative x. Its slope 1 / x is greatest at the low end."""
    x_low, x_high, unseen = x
    x_low = larger(x_low, 0.0)
    is_resolved = x_high <= _RESOLVED_RATIO * x_low
    return _result(log(x_low), log(x_high), is_resolved, _propagated(unseen, 1 / x_low))


@inlined
def enclosed_sqrt(x: Enclosure) -> Enclosure:
    """Enclose sqrt(x), leaving out any negative x. Its slope is greatest at the low end."""
    x_low, x_high, unseen = x
    low, high = sqrt(larger(x_low, 0.0)), sqrt(larger(x_high, 0.0))
    is_resolved = x_high <= _RESOLVED_RATIO_OF_ROOT * x_low
    return _result(low, high, is_resolved, _propagated(unseen, 0.5 / low))


@inlined
def enclosed_power(x: Enclosure, n: float) -> Enclosure:
    """Enclose x^n for a fixed n. If it is undefined for negative x, only the rest of x counts.

    x^n is monotonic on each side of 0, so its extremes lie at the ends of x or at 0. An undefined
    value is NaN, which `smaller` and `larger` pass over when it is their first argument.
    """
    x_low, x_high, unseen = x
    least, greatest = _least_size(x), _greatest_size(x)
    at_low, at_high = power(x_low, n), power(x_high, n)
    # If x does not hold 0, this repeats `at_high`, and so changes neither bound.
    at_zero_if_inside = power(select(least > 0, x_high, 0.0), n)
    low = smaller(at_low, smaller(at_high, at_zero_if_inside))
    high = larger(at_low, larger(at_high, at_zero_if_inside))
    has_pole = (n < 0) & (x_low < 0) & (x_high > 0)
    # At a pole `high` is infinite already, and an odd power also falls without bound.
    low = select(has_pole, -HUGE, low)
    # x^n is exp(n log x), so this is the limit on the argument of exp.
    moves_little = (x_high - x_low) * larger(abs(n), 1.0) <= _RESOLVED_WIDTH * least
    is_low_polynomial = (n == np.floor(n)) & (n >= 0) & (n <= RESOLVED_POWER)
    # This bounds the derivative n x^n / x, which is steepest far from 0 if n >= 1, else near 0.
    slope = abs(n) * larger(-low, high) / select(n >= 1, greatest, least)
    return _result(low, high, moves_little | is_low_polynomial, _propagated(unseen, slope))


@inlined
def enclosed_tanh(x: Enclosure) -> Enclosure:
    """Enclose tanh(x), which is 1 - 2 / (exp(2 x) + 1). Its slope is at most 1."""
    x_low, x_high, unseen = x
    low = 1 - 2 / (exp(2 * x_low) + 1)
    high = 1 - 2 / (exp(2 * x_high) + 1)
    return _result(low, high, x_high - x_low <= _RESOLVED_WIDTH, unseen)


@inlined
def enclosed_atan(x: Enclosure) -> Enclosure:
    """Enclose atan(x). It rises with a slope of at most 1, so the unseen part does not grow."""
    x_low, x_high, unseen = x
    # Near 0 atan changes on a scale of 1, and further out on the scale of x itself.
    is_resolved = x_high - x_low <= larger(1.0, _least_size(x))
    return _result(atan(x_low), atan(x_high), is_resolved, unseen)


@inlined
def _all_unseen(low: float, high: float) -> Enclosure:
    """Return the enclosure of a quantity that may jump anywhere between two values."""
    return low, high, high - low


@inlined
def _condition(always_holds: bool, may_hold: bool) -> Enclosure:
    """Return the enclosure of a condition, which is 1 or 0, and may jump unless it is certain."""
    return _all_unseen(select(always_holds, 1.0, 0.0), select(may_hold, 1.0, 0.0))


@inlined
def enclosed_above(x: Enclosure, y: Enclosure) -> Enclosure:
    """Enclose the condition x > y.

    It always holds if x's lowest value is above y's highest, and may hold if x's highest is above
    y's lowest.
    """
    x_low, x_high, _ = x
    y_low, y_high, _ = y
    return _condition(x_low > y_high, x_high > y_low)


@inlined
def enclosed_not(x: Enclosure) -> Enclosure:
    """Enclose `not x`, which holds where x is 0.

    It always holds if x can only be 0, and may hold if 0 lies within x.
    """
    return _condition(_greatest_size(x) == 0, _least_size(x) == 0)


@inlined
def enclosed_and(x: Enclosure, y: Enclosure) -> Enclosure:
    """Enclose `x and y`, which holds where neither is 0."""
    always_holds = (_least_size(x) > 0) & (_least_size(y) > 0)
    may_hold = (_greatest_size(x) > 0) & (_greatest_size(y) > 0)
    return _condition(always_holds, may_hold)


@inlined
def enclosed_floor(x: Enclosure) -> Enclosure:
    """Enclose floor(x). It moves only by jumps, so all of its range is unseen."""
    low, high, _ = x
    return _all_unseen(np.floor(low), np.floor(high))


@inlined
def enclosed_round(x: Enclosure) -> Enclosure:
    """Enclose round(x). It moves only by jumps, so all of its range is unseen."""
    low, high, _ = x
    return _all_unseen(np.rint(low), np.rint(high))


@inlined
def enclosed_sign(x: Enclosure) -> Enclosure:
    """Enclose sign(x). It moves only by jumps, so all of its range is unseen."""
    low, high, _ = x
    return _all_unseen(sign(low), sign(high))


@inlined
def enclosed_mod(x: Enclosure, y: Enclosure) -> Enclosure:
    """Enclose x - y floor(x / y), which also lies between 0 and y."""
    y_low, y_high, _ = y
    whole_part = enclosed_floor(enclosed_mul(x, enclosed_inverse(y)))
    low, high, unseen = enclosed_add(x, enclosed_neg(enclosed_mul(y, whole_part)))
    low = larger(low, smaller(y_low, 0.0))
    high = smaller(high, larger(y_high, 0.0))
    # True says that the function is resolved, so that its whole range need not count as unseen.
    return _result(low, high, True, unseen)


@inlined
def enclosed_ifelse(condition: Enclosure, x: Enclosure, y: Enclosure) -> Enclosure:
    """Enclose `x if condition else y`, where any condition but 0 is true.

    If the condition may be either, the result may jump between the branches, so all of it is
    unseen.
    """
    x_low, x_high, x_unseen = x
    y_low, y_high, y_unseen = y
    may_be_x = _greatest_size(condition) > 0
    may_be_either = may_be_x & (_least_size(condition) == 0)
    low = select(may_be_either, smaller(x_low, y_low), select(may_be_x, x_low, y_low))
    high = select(may_be_either, larger(x_high, y_high), select(may_be_x, x_high, y_high))
    return low, high, select(may_be_either, high - low, select(may_be_x, x_unseen, y_unseen))


@inlined
def _shifted_sine(x: Enclosure, shift: float) -> Enclosure:
    """Enclose sin(x + shift), by sin(m + d) = sin(m) cos(d) + cos(m) sin(d) about the middle m.

    For |d| up to the radius r, cos(d) lies between 1 - r^2 / 2 and 1, and |sin(d)| is at most r.
    """
    x_low, x_high, x_unseen = x
    radius = 0.5 * (x_high - x_low)
    sine = sin(x_low + radius + shift)
    first_term_at_radius = sine * fma(-0.5 * radius, radius, 1.0)
    second_term = sqrt(larger(fma(-sine, sine, 1.0), 0.0)) * radius
    low = smaller(sine, first_term_at_radius) - second_term
    high = larger(sine, first_term_at_radius) + second_term
    # If it is not resolved, the whole range from -1 to 1 counts as unseen. That needs no sine, so
    # for a rate that is linear in the wave the compiler drops all the lines above.
    unseen = select(2 * radius <= _RESOLVED_ANGLE, x_unseen, 2.0)
    return larger(low, -1.0), smaller(high, 1.0), unseen


@inlined
def enclosed_sin(x: Enclosure) -> Enclosure:
    """Enclose sin(x), which is the sine with no shift."""
    return _shifted_sine(x, 0.0)


@inlined
def enclosed_cos(x: Enclosure) -> Enclosure:
    """Enclose cos(x), which is sin(x + pi / 2)."""
    return _shifted_sine(x, 0.5 * math.pi)


@inlined
def enclosed_max(x: Enclosure, y: Enclosure) -> Enclosure:
    """Enclose max(x, y). Where the two overlap there may be a kink, so the overlap is unseen."""
    x_low, x_high, x_unseen = x
    y_low, y_high, y_unseen = y
    overlap = smaller(x_high - y_low, y_high - x_low)
    unseen_of_greater = select(x_high <= y_low, y_unseen, x_unseen)
    unseen = select(overlap > 0, x_unseen + y_unseen + overlap, unseen_of_greater)
    # True says that the function is resolved, so that its whole range need not count as unseen.
    return _result(larger(x_low, y_low), larger(x_high, y_high), True, unseen)


@inlined
def enclosed_min(x: Enclosure, y: Enclosure) -> Enclosure:
    """Enclose min(x, y), which is -max(-x, -y)."""
    return enclosed_neg(enclosed_max(enclosed_neg(x), enclosed_neg(y)))


@inlined
def enclosed_abs(x: Enclosure) -> Enclosure:
    """Enclose |x|. If x changes sign there is a kink, which adds to the unseen part.

    Past the kink, |x| departs from a straight line by twice the distance that x has gone.
    """
    low, high, unseen = x
    distance_past_kink = larger(smaller(-low, high), 0.0)
    return _least_size(x), _greatest_size(x), unseen + 2 * distance_past_kink


@inlined
def unseen_value(value: Enclosure, step_length: float) -> float:
    """Return the unseen part of a value, as the rate that would make that change in the step.

    The guard judges rates. It uses this for a variable that is no species, and so is given by a
    formula for its value.
    """
    _, _, unseen = value
    return select(unseen > 0, unseen / step_length, 0.0)


@inlined
def unseen_rate(rate: Enclosure, presence: float) -> float:
    """Return the unseen part of a species' rate, or 0 if the species is not present.

    `presence` is positive for a species that is present. Any other is held still, so nothing in its
    rate can be missed.
    """
    _, _, unseen = rate
    return select(presence > 0, unseen, 0.0)


@inlined
def unseen_rate_or_wait(rate: Enclosure, presence: float) -> float:
    """Return `unseen_rate` for a species that may wait at 0, as a negative `presence` shows.

    While it waits, its rate is max(rate, 0), which has a kink where it becomes positive.
    """
    _, _, unseen = rate
    _, _, unseen_if_waiting = enclosed_max(rate, between(0.0, 0.0))
    return select(presence > 0, unseen, select(presence < 0, unseen_if_waiting, 0.0))
