"""Interval arithmetic over a step, with no branch, for the guard on forcing.

An enclosure is a term's lowest and highest value in the step, and a bound on the part of it that
the stages cannot vouch for. That part is 0 while every function's argument moves so little that
the function is nearly a polynomial, where a Runge-Kutta pair's error estimate holds. A function
whose argument moves further, or crosses a kink, could do anything within its range.
"""

import math

import numpy as np

from ..compiling.angles import atan, sin
from ..compiling.functions import exp, larger, log, power, sign, smaller
from ..compiling.jit import inlined
from ..compiling.primitives import fma, select, sqrt

Enclosure = tuple[float, float, float]

_HUGE = 1e150  # stands for infinity, and can be multiplied by 0
_REACH = 1.5  # how far the argument of exp or tanh may move in a step
_ANGLE = 2.0  # and that of a sine


@inlined
def between(a: float, b: float) -> Enclosure:
    return smaller(a, b), larger(a, b), 0.0


@inlined
def _size(x: Enclosure) -> float:
    return larger(-x[0], x[1])


@inlined
def _least(x: Enclosure) -> float:
    """The distance from 0."""
    return larger(larger(x[0], -x[1]), 0.0)


@inlined
def _passed_on(unseen: float, slope: float) -> float:
    return select(unseen > 0, unseen * slope, 0.0)


@inlined
def _result(low: float, high: float, is_resolved: bool, unseen: float) -> Enclosure:
    low, high = smaller(larger(low, -_HUGE), _HUGE), larger(smaller(high, _HUGE), -_HUGE)
    return low, high, select(is_resolved, smaller(unseen, high - low), high - low)


@inlined
def enclosed_neg(x: Enclosure) -> Enclosure:
    return -x[1], -x[0], x[2]


@inlined
def enclosed_add(x: Enclosure, y: Enclosure) -> Enclosure:
    return x[0] + y[0], x[1] + y[1], x[2] + y[2]


@inlined
def enclosed_mul(x: Enclosure, y: Enclosure) -> Enclosure:
    a, b, c, d = x[0] * y[0], x[0] * y[1], x[1] * y[0], x[1] * y[1]
    low, high = smaller(smaller(a, b), smaller(c, d)), larger(larger(a, b), larger(c, d))
    return low, high, _passed_on(x[2], _size(y)) + _passed_on(y[2], _size(x))


@inlined
def enclosed_square(x: Enclosure) -> Enclosure:
    return _least(x) * _least(x), _size(x) * _size(x), _passed_on(x[2], 2 * _size(x))


@inlined
def enclosed_steep(x: Enclosure) -> Enclosure:
    """A product of so many moving factors that it can be a pulse, as a high power of a sine is."""
    return _result(x[0], x[1], _size(x) <= math.exp(2 * _REACH) * _least(x), x[2])


@inlined
def enclosed_inverse(x: Enclosure) -> Enclosure:
    has_pole = (x[0] < 0) & (x[1] > 0)
    side, least = select(x[0] < 0, -1.0, 1.0), _least(x)
    one, other = side / _size(x), side / least
    low = select(has_pole, -_HUGE, smaller(one, other))
    high = select(has_pole, _HUGE, larger(one, other))
    return _result(low, high, _size(x) <= 2 * least, _passed_on(x[2], other * other))


@inlined
def enclosed_exp(x: Enclosure) -> Enclosure:
    high = exp(x[1])
    return _result(exp(x[0]), high, x[1] - x[0] <= _REACH, _passed_on(x[2], high))


@inlined
def enclosed_log(x: Enclosure) -> Enclosure:
    low = larger(x[0], 0.0)
    return _result(log(low), log(x[1]), x[1] <= 2 * low, _passed_on(x[2], 1 / low))


@inlined
def enclosed_sqrt(x: Enclosure) -> Enclosure:
    low = sqrt(larger(x[0], 0.0))
    return _result(low, sqrt(larger(x[1], 0.0)), x[1] <= 4 * x[0], _passed_on(x[2], 0.5 / low))


@inlined
def enclosed_power(x: Enclosure, n: float) -> Enclosure:
    """Where a power of a negative number is undefined, only the rest counts."""
    least, size = _least(x), _size(x)
    a, b, c = power(x[0], n), power(x[1], n), power(select(least > 0, x[1], 0.0), n)
    low, high = smaller(a, smaller(b, c)), larger(a, larger(b, c))
    low = select((n < 0) & (x[0] < 0) & (x[1] > 0), -_HUGE, low)
    is_resolved = (x[1] - x[0]) * larger(abs(n), 1.0) <= _REACH * least
    is_resolved |= (n == np.floor(n)) & (n >= 0) & (n <= 4)
    slope = abs(n) * larger(-low, high) / select(n >= 1, size, least)
    return _result(low, high, is_resolved, _passed_on(x[2], slope))


@inlined
def enclosed_tanh(x: Enclosure) -> Enclosure:
    low, high = 1 - 2 / (exp(2 * x[0]) + 1), 1 - 2 / (exp(2 * x[1]) + 1)
    return _result(low, high, x[1] - x[0] <= _REACH, x[2])


@inlined
def enclosed_atan(x: Enclosure) -> Enclosure:
    return _result(atan(x[0]), atan(x[1]), x[1] - x[0] <= larger(1.0, _least(x)), x[2])


@inlined
def _jumping(low: float, high: float) -> Enclosure:
    return low, high, high - low


@inlined
def _condition(is_sure: bool, is_possible: bool) -> Enclosure:
    return _jumping(select(is_sure, 1.0, 0.0), select(is_possible, 1.0, 0.0))


@inlined
def enclosed_above(x: Enclosure, y: Enclosure) -> Enclosure:
    return _condition(x[0] > y[1], x[1] > y[0])


@inlined
def enclosed_not(x: Enclosure) -> Enclosure:
    return _condition(_size(x) == 0, _least(x) == 0)


@inlined
def enclosed_and(x: Enclosure, y: Enclosure) -> Enclosure:
    return _condition((_least(x) > 0) & (_least(y) > 0), (_size(x) > 0) & (_size(y) > 0))


@inlined
def enclosed_floor(x: Enclosure) -> Enclosure:
    return _jumping(np.floor(x[0]), np.floor(x[1]))


@inlined
def enclosed_sign(x: Enclosure) -> Enclosure:
    return _jumping(sign(x[0]), sign(x[1]))


@inlined
def enclosed_mod(x: Enclosure, y: Enclosure) -> Enclosure:
    whole = enclosed_floor(enclosed_mul(x, enclosed_inverse(y)))
    low, high, unseen = enclosed_add(x, enclosed_neg(enclosed_mul(y, whole)))
    return _result(larger(low, smaller(y[0], 0.0)), smaller(high, larger(y[1], 0.0)), True, unseen)


@inlined
def enclosed_ifelse(holds: Enclosure, x: Enclosure, y: Enclosure) -> Enclosure:
    first, second = _size(holds) > 0, _least(holds) == 0
    low = select(first & second, smaller(x[0], y[0]), select(first, x[0], y[0]))
    high = select(first & second, larger(x[1], y[1]), select(first, x[1], y[1]))
    return low, high, select(first & second, high - low, select(first, x[2], y[2]))


@inlined
def _wave(x: Enclosure, shift: float) -> Enclosure:
    """By the sum of angles, from the value at the middle."""
    radius = 0.5 * (x[1] - x[0])
    middle = sin(x[0] + radius + shift)
    sagged = middle * fma(-0.5 * radius, radius, 1.0)
    tilt = sqrt(larger(fma(-middle, middle, 1.0), 0.0)) * radius
    low, high = smaller(middle, sagged) - tilt, larger(middle, sagged) + tilt
    # The last needs no sine, so a rate that is linear in the wave spares all the rest.
    return larger(low, -1.0), smaller(high, 1.0), select(2 * radius <= _ANGLE, x[2], 2.0)


@inlined
def enclosed_sin(x: Enclosure) -> Enclosure:
    return _wave(x, 0.0)


@inlined
def enclosed_cos(x: Enclosure) -> Enclosure:
    return _wave(x, 0.5 * math.pi)


@inlined
def enclosed_max(x: Enclosure, y: Enclosure) -> Enclosure:
    overlap = smaller(x[1] - y[0], y[1] - x[0])
    unseen = select(overlap > 0, x[2] + y[2] + overlap, select(x[1] <= y[0], y[2], x[2]))
    return _result(larger(x[0], y[0]), larger(x[1], y[1]), True, unseen)


@inlined
def enclosed_min(x: Enclosure, y: Enclosure) -> Enclosure:
    return enclosed_neg(enclosed_max(enclosed_neg(x), enclosed_neg(y)))


@inlined
def enclosed_abs(x: Enclosure) -> Enclosure:
    return _least(x), _size(x), x[2] + 2 * larger(smaller(-x[0], x[1]), 0.0)


@inlined
def unseen_value(value: Enclosure, step: float) -> float:
    """As a rate that would make that change in the step."""
    return select(value[2] > 0, value[2] / step, 0.0)


@inlined
def unseen_rate(rate: Enclosure, alive: float) -> float:
    return select(alive > 0, rate[2], 0.0)


@inlined
def unseen_rate_or_wait(rate: Enclosure, alive: float) -> float:
    """The rate of a species that waits at 0 has a kink of its own, where it turns positive."""
    waiting = enclosed_max(rate, between(0.0, 0.0))[2]
    return select(alive > 0, rate[2], select(alive < 0, waiting, 0.0))
