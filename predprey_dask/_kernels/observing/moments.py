"""The mean of a variable over time, its variance, and its coefficient of variation."""

import math

from ..compiling.blocks import Number
from ..compiling.functions import is_finite
from ..compiling.jit import scalar
from ..compiling.primitives import sqrt
from ..lanes.state import (
    Lane,
)
from .interface import Observer, ObserverState, Subject, subject_finder, variable_of

_SMALLEST_MEAN = 1e-145  # below it the squares of the deviations underflow, and cv would read 0


class Moments(Subject):
    """A variable's mean and variance, and `cv`, its standard deviation over the mean's size."""

    mean = Number()
    variance = Number()
    cv = Number()


_subject_at = subject_finder(Moments)


@scalar
def on_end(lane: Lane, observer: ObserverState) -> None:
    """Work out the moments from the integrals since burn_in. A variance that overflows is NaN.

    The integrals are of the deviation from `integral_origin`, the value at burn_in, so that a small
    variance is not lost to cancellation.
    """
    duration = lane.t_max - lane.burn_in
    for k in range(observer.subject_count):
        moments = _subject_at(observer, k)
        variable = variable_of(lane, moments)
        mean_deviation = variable.integral / duration
        variance = variable.integral_of_square / duration - mean_deviation * mean_deviation
        moments.mean = max(variable.lower_bound, variable.integral_origin + mean_deviation)
        moments.variance = max(0.0, variance) if is_finite(variance) else math.nan
        moments.cv = math.nan
        if is_finite(variance) and abs(moments.mean) > _SMALLEST_MEAN:
            moments.cv = sqrt(moments.variance) / abs(moments.mean)


OBSERVER = Observer(
    ObserverState,
    Moments,
    outputs={"mean": Moments.mean, "var": Moments.variance, "cv": Moments.cv},
    needs_integrals=True,
    on_end=on_end,
)
