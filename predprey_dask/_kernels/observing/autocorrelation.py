"""The autocorrelation of a variable from one whole time to the next, from burn_in to t_max.

With x the values at those times and m their mean, it is the sum of (x[k] - m) (x[k + 1] - m) over
the sum of (x[k] - m)^2. The sums that are kept are of each value's deviation from the first one, so
that a small variance is not lost to cancellation.

In continuous time, the observer asks to be shown the step that reaches each whole time, by setting
its `due_time`. In discrete time that would be every step, so the stepper keeps the sums in vector
code, and `on_end` fetches them.
"""

import math

import numpy as np

from ..compiling.blocks import Number
from ..compiling.functions import floor, is_finite
from ..compiling.jit import inlined, scalar
from ..compiling.primitives import sqrt
from ..lanes.interpolant import value_at_time
from ..lanes.moments import end_of_moment
from ..lanes.state import Lane, Variable, is_discrete_time
from .interface import Observer, ObserverState, Subject, subject_finder, variable_of

# A series counts as constant if its standard deviation is under this fraction of its mean. That is
# some hundreds of roundings, between which a map at a fixed point may go on flipping.
_ROUNDING = 1e-13
# Near an equilibrium, the error of a Runge-Kutta method swings by up to this multiple of rtol.
_SOLVER_ERROR = 10.0
_SMALLEST_VARIANCE = 1e-290  # below it the squares of the deviations underflow


class Autocorrelation(Subject):
    """One variable's sums over the whole times, and the output `ac1` that is made of them."""

    first_value = Number()
    last_deviation = Number()
    sum_of_deviations = Number()
    sum_of_squares = Number()
    sum_of_products = Number()  # of each deviation with the one before it
    ac1 = Number()


_subject_at = subject_finder(Autocorrelation)


@inlined
def _first_time(lane: Lane) -> float:
    """Return the first whole time that is not before burn_in."""
    first: float = np.ceil(lane.burn_in)
    return first


@scalar
def on_start(lane: Lane, observer: ObserverState) -> None:
    """Empty the sums, and in continuous time ask to be shown the first whole time."""
    observer.due_time = math.inf if is_discrete_time(lane) else _first_time(lane)
    for k in range(observer.subject_count):
        sums = _subject_at(observer, k)
        sums.first_value = sums.last_deviation = 0.0
        sums.sum_of_deviations = sums.sum_of_squares = sums.sum_of_products = 0.0


@scalar
def on_step(lane: Lane, observer: ObserverState) -> None:
    """Add the values at each whole time within the step to the sums."""
    while observer.due_time <= min(end_of_moment(lane.step_end), lane.t_max):
        for k in range(observer.subject_count):
            sums = _subject_at(observer, k)
            value = value_at_time(lane, variable_of(lane, sums), observer.due_time)
            if observer.due_time == _first_time(lane):
                sums.first_value = value
            deviation = value - sums.first_value
            sums.sum_of_deviations += deviation
            sums.sum_of_squares += deviation * deviation
            sums.sum_of_products += deviation * sums.last_deviation
            sums.last_deviation = deviation
        observer.due_time += 1


@inlined
def _fetch_sums(lane: Lane, sums: Autocorrelation, variable: Variable, count: float) -> None:
    """Copy the sums over `count` censuses that the stepper for discrete time has kept.

    By the end of the run it has turned two of them into integrals over time, which is undone here.
    """
    censuses_per_time = count / (lane.t_max - lane.burn_in)
    sums.first_value, sums.last_deviation = variable.integral_origin, variable.last_deviation
    sums.sum_of_deviations = variable.integral * censuses_per_time
    sums.sum_of_squares = variable.integral_of_square * censuses_per_time
    sums.sum_of_products = variable.sum_of_products


@inlined
def _resolution(lane: Lane) -> float:
    """Return the fraction of a value by which rounding or the solver's error may make it vary.

    Only a method with an error control, and so with `rtol`, has a curved interpolant.
    """
    return max(_ROUNDING, _SOLVER_ERROR * lane.rtol) if lane.degree > 1 else _ROUNDING


@inlined
def _autocorrelation(lane: Lane, sums: Autocorrelation, count: float) -> float:
    """Return the autocorrelation of `count` values, or NaN if they do not measurably vary."""
    mean = sums.sum_of_deviations / count
    variance = sums.sum_of_squares / count - mean * mean
    if not is_finite(variance) or variance < _SMALLEST_VARIANCE:
        return math.nan
    if sqrt(variance) <= _resolution(lane) * abs(sums.first_value + mean):
        return math.nan
    # This is the sum of (d[k] - mean) (d[k + 1] - mean) multiplied out, where d[0] is 0.
    products = sums.sum_of_products - (count + 1) * mean * mean + mean * sums.last_deviation
    return products / (count * variance)


@scalar
def on_end(lane: Lane, observer: ObserverState) -> None:
    """Work out each autocorrelation. It is NaN with fewer than two whole times."""
    count = floor(lane.t_max) - _first_time(lane) + 1
    for k in range(observer.subject_count):
        sums = _subject_at(observer, k)
        if is_discrete_time(lane):
            _fetch_sums(lane, sums, variable_of(lane, sums), count)
        sums.ac1 = _autocorrelation(lane, sums, count) if count >= 2 else math.nan


OBSERVER = Observer(
    ObserverState,
    Autocorrelation,
    outputs={"ac1": Autocorrelation.ac1},
    needs_census_products=True,
    on_start=on_start,
    on_step=on_step,
    on_end=on_end,
)
