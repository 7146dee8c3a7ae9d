"""The baselines for delays: a plain numba RKF45 with a record of past steps.

In variable-territory-delay, most steps are longer than the delay. As in the kernel, such a step is
corrected four times from its own curve. In Hutchinson's equation, the delay spans many steps. Both
curves are only cubics, which spares the baselines some work.
"""

from typing import Any

import numpy as np
from numba import njit

from . import job
from .scalar import OPTIONS, crossing, fehlberg, inlined, next_step

_TAU, _KEPT = 0.005, 8192
HUTCHINSON_START = 0.5
_piece = inlined(job.piece)


@inlined
def _cubic(u: float, y: float, end: float, slope: float, end_slope: float) -> float:
    change = end - y
    return y + u * (change + (1 - u) * (slope - change + u * (2 * change - slope - end_slope)))


@inlined
def _rates(t: float, y: Any, climate: float, past: Any) -> Any:
    steps, number = past
    then = max(t - _TAU, 0.0)
    while steps[number % _KEPT, 0] > then:
        number -= 1
    row = number % _KEPT
    u = (then - steps[row, 0]) / steps[row, 1]
    n = _cubic(u, steps[row, 2], steps[row, 3], steps[row, 4], steps[row, 5])
    p = _cubic(u, steps[row, 6], steps[row, 7], steps[row, 8], steps[row, 9])
    N, P = y
    growth = 1.75 * N * (1 + 0.25 * climate - 0.125 * N) * N / (0.05 + N)
    gain = 3.2 * n * p / (0.3 + n) * p / (2e-5 + p)
    return growth - 800 * N * P / (0.3 + N), gain - 2.4 * P - 169.6 * P * P / N


@inlined
def _note(steps: Any, row: int, t: float, h: float, y: Any, end: Any, k: Any, last: Any) -> None:
    steps[row, 0], steps[row, 1] = t, h
    for i in range(2):
        steps[row, 2 + 4 * i], steps[row, 3 + 4 * i] = y[i], end[i]
        steps[row, 4 + 4 * i], steps[row, 5 + 4 * i] = h * k[i], h * last[i]


@njit(**OPTIONS)
def _one(steps: np.ndarray, good: float, bad: float, rtol: float) -> float:
    t, y, wanted, index, origin, number = 0.0, job.START, 0.02, 0, 0.0, 0
    knot, level, slope = _piece(0, good, bad)
    _note(steps, 0, 0.0, 1.0, y, y, y, y)
    k1 = _rates(t, y, level, (steps, 0))
    while t < job.T_MAX:
        stop, past = min(knot, job.T_MAX), (steps, number)
        h, g = min(wanted, stop - t), level + slope * (t - origin)
        _note(steps, number % _KEPT, t, h, y, (y[0] + h * k1[0], y[1] + h * k1[1]), k1, k1)
        for _ in range(5 if h > _TAU else 1):
            end, slip = _attempt(t, y, h, k1, g, slope * h, past)
            last = _rates(t + h, end, g + slope * h, past)
            _note(steps, number % _KEPT, t, h, y, end, k1, last)
        is_good, proposed = next_step(y, end, slip, (0.0, 0.0), h, rtol)
        if not is_good:
            wanted = proposed
        elif end[1] < job.THRESHOLD:
            return t + h * crossing(y[1], end[1], h * k1[1], h * last[1])
        elif h < wanted or t + h >= stop:
            t, wanted, index, origin = stop, max(wanted, proposed), index + 1, stop
            y, k1, number, (knot, level, slope) = end, last, number + 1, _piece(index, good, bad)
        else:
            t, y, k1, number, wanted = t + h, end, last, number + 1, proposed
    return job.T_MAX


_attempt = fehlberg(_rates)


def survival(points: np.ndarray, rtol: float) -> np.ndarray:
    steps = np.empty((_KEPT, 10))
    return np.array([_one(steps, good, bad, rtol) for good, bad in points])


@inlined
def _hutchinson_rate(t: float, y: Any, climate: float, past: Any) -> Any:
    """The search goes forward from `number`, the past step that the step's start reads."""
    steps, number, r, tau = past
    then = t - tau
    while steps[number % _KEPT, 0] + steps[number % _KEPT, 1] < then:
        number += 1
    row = number % _KEPT
    u = (then - steps[row, 0]) / steps[row, 1]
    n = _cubic(u, steps[row, 2], steps[row, 3], steps[row, 4], steps[row, 5])
    return (r * y[0] * (1 - n),)


_hutchinson_attempt = fehlberg(_hutchinson_rate)


@njit(**OPTIONS)
def _hutchinson_end(steps: np.ndarray, r: float, tau: float, rtol: float) -> float:
    """The past before t = 0 is step 0. A step ends at tau, where the kink at 0 comes again."""
    t, y, wanted, first_read, count = 0.0, (HUTCHINSON_START,), 0.02, 0, 1
    steps[0, 0], steps[0, 1], steps[0, 2:4], steps[0, 4:6] = -tau, tau, y[0], 0.0
    k1 = _hutchinson_rate(t, y, 0.0, (steps, 0, r, tau))
    while t < job.T_MAX:
        h = min(wanted, 0.99 * tau, (tau if t < tau else job.T_MAX) - t)
        while steps[first_read % _KEPT, 0] + steps[first_read % _KEPT, 1] < t - tau:
            first_read += 1
        past = steps, first_read, r, tau
        end, slip = _hutchinson_attempt(t, y, h, k1, 0.0, 0.0, past)
        is_good, wanted = next_step(y, end, slip, (0.0,), h, rtol)
        if is_good:
            last, row = _hutchinson_rate(t + h, end, 0.0, past), count % _KEPT
            steps[row, 0], steps[row, 1], steps[row, 2], steps[row, 3] = t, h, y[0], end[0]
            steps[row, 4], steps[row, 5] = h * k1[0], h * last[0]
            t, y, k1, count = t + h, end, last, count + 1
    return y[0]


def hutchinson(points: np.ndarray, rtol: float) -> np.ndarray:
    """The density at t_max, for each row of (r, tau)."""
    steps = np.empty((_KEPT, 6))
    return np.array([_hutchinson_end(steps, r, tau, rtol) for r, tau in points])
