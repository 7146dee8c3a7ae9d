"""The change in the logarithm of a variable for each unit of time, from burn_in to t_max.

In discrete time, those are the first and the last census in that span. At both ends the value is
the one before any event, so that a whole number of years holds as many yearly events.

A linear matrix model leaves the range of floats in a long run. If the flag MAY_RESCALE of `traits`
is set, the model is the same at every scale, and no other output reads its values. The observer
then *rescales* the run from time to time: it multiplies the state and the thresholds by one factor,
and keeps count of those factors.

The stepper shows the observer the step that reaches its `due_time`, and may show it any other.
"""

import math

from ..._spec.notices import FLOOR_DENSITY
from ..compiling.blocks import Flag, Number
from ..compiling.functions import exp, floor, log
from ..compiling.jit import inlined, scalar
from ..lanes.interpolant import value_at_time
from ..lanes.moments import end_of_moment
from ..lanes.state import (
    FELL_THROUGH_FLOOR,
    GONE,
    HAS_NO_GROWTH_RATE,
    Lane,
    Variable,
    has_threshold,
    is_discrete_time,
    variable_at,
)
from .interface import (
    Observer,
    ObserverState,
    Subject,
    first_observed_time,
    subject_finder,
    variable_of,
)
from .traits import MAY_RESCALE, has

# Rescaling keeps the largest species within this factor, about 1e30, of 1. It is a power of 2, so
# that to multiply by it changes no digit.
_SCALE_STEP = 2.0**100
_LOG_SCALE_STEP = math.log(_SCALE_STEP)
# To reach the numerical floor between two looks, a population must fall 450-fold in every step.
_CENSUSES_BETWEEN_LOOKS = 64.0
# A variable that can still go extinct is not scaled down from under this, or it could underflow and
# seem to have done so.
_LEAST_SCALED_DOWN = 1e-70
# Above this, what the floor has taken from a population is lost in the rounding of its total.
_CLEAR_OF_FLOOR = 1e20 * FLOOR_DENSITY
# A signed species or a term has no floor. Under this, underflow starts to take its digits.
_CLEAR_OF_UNDERFLOW = 1e-280


class Scale(ObserverState):
    """How far the run has been rescaled, and whether its first values have been noted."""

    has_first_values = Flag()
    scale_steps = Number()  # the true state is the lane's, times _SCALE_STEP to this power
    first_scale_steps = Number()  # what that was when the first values were noted
    next_look = Number()  # the time at which to see whether the run needs rescaling


class Growth(Subject):
    """A variable's value at the first time, and the output `growth`."""

    first_value = Number()
    growth = Number()


_subject_at = subject_finder(Growth)


@inlined
def _update_due_time(lane: Lane, scale: Scale) -> None:
    """Ask to be shown the step that reaches the first time, or the next look if that is sooner."""
    first_time = math.inf if scale.has_first_values else first_observed_time(lane)
    scale.due_time = min(first_time, scale.next_look)


@scalar
def on_start(lane: Lane, scale: Scale) -> None:
    """Prepare for a new point, which starts at its true scale."""
    scale.has_first_values = False
    scale.scale_steps = scale.first_scale_steps = 0.0
    scale.next_look = 0.0 if has(scale.table, MAY_RESCALE) else math.inf
    _update_due_time(lane, scale)


@scalar
def on_burn_in(lane: Lane, scale: Scale) -> None:
    """Start each variable's `least` anew. It tells whether the variable has come near the floor."""
    for k in range(scale.subject_count):
        variable = variable_of(lane, _subject_at(scale, k))
        variable.least = variable.value


@scalar
def on_jump(lane: Lane, scale: Scale) -> None:
    """Keep `least` at jumps, such as a fall through the floor, as not every stepper keeps it."""
    for k in range(scale.subject_count):
        variable = variable_of(lane, _subject_at(scale, k))
        variable.least = min(variable.least, variable.value)


@scalar
def on_step(lane: Lane, scale: Scale) -> None:
    """Note the first values if the step reaches their time, and rescale the run if that is due."""
    reached = end_of_moment(lane.step_end)
    if not scale.has_first_values and first_observed_time(lane) <= reached:
        scale.has_first_values, scale.first_scale_steps = True, scale.scale_steps
        for k in range(scale.subject_count):
            subject = _subject_at(scale, k)
            subject.first_value = value_at_time(
                lane, variable_of(lane, subject), first_observed_time(lane)
            )
    if scale.next_look <= reached:
        scale.next_look = lane.t + _CENSUSES_BETWEEN_LOOKS
        _bring_into_range(lane, scale)
    _update_due_time(lane, scale)


@scalar
def _bring_into_range(lane: Lane, scale: Scale) -> None:
    """Rescale the run until its largest species is within _SCALE_STEP of 1, if that can be done."""
    largest = 0.0
    for i in range(lane.species_count):
        largest = max(largest, abs(variable_at(lane, i).value))
    while 0 < largest < 1 / _SCALE_STEP:
        largest *= _SCALE_STEP
        scale.scale_steps -= 1
        _rescale(lane, scale, _SCALE_STEP)
    while _SCALE_STEP < largest < math.inf and _can_scale_down(lane):
        largest /= _SCALE_STEP
        scale.scale_steps += 1
        _rescale(lane, scale, 1 / _SCALE_STEP)


@inlined
def _can_go_extinct(variable: Variable) -> bool:
    """Return whether a variable has a threshold, and has not yet reached it."""
    return has_threshold(variable) and variable.crossing_level > -math.inf


@scalar
def _can_scale_down(lane: Lane) -> bool:
    """Return whether all variables that can still go extinct are large enough to be scaled down."""
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        if _can_go_extinct(variable) and abs(variable.value) < _LEAST_SCALED_DOWN:
            return False
    return True


@scalar
def _rescale(lane: Lane, scale: Scale, factor: float) -> None:
    """Multiply the present and the next state by a factor that `scale_steps` already counts.

    Each threshold's level is worked out from the threshold itself, since it may have underflowed.
    """
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        variable.value *= factor
        variable.end_value *= factor
        if _can_go_extinct(variable) and variable.threshold != 0:
            variable.crossing_level = variable.threshold * exp(-scale.scale_steps * _LOG_SCALE_STEP)


@scalar
def _is_any_species_floored(lane: Lane) -> bool:
    """Return whether a species has fallen through the numerical floor at some time in the run."""
    is_floored = False
    for i in range(lane.species_count):
        is_floored |= variable_at(lane, i).notices & FELL_THROUGH_FLOOR != 0
    return is_floored


@inlined
def _has_growth_rate(variable: Variable, first_value: float, is_any_floored: bool) -> bool:
    """Return whether a variable is above 0 at both ends, and has kept its digits between them.

    A total that has been near the floor may have lost a life stage to it, and then have recovered.
    """
    if variable.presence == GONE or first_value <= 0 or variable.value <= 0:
        return False
    lower_end = min(first_value, variable.value)
    if lower_end < _CLEAR_OF_UNDERFLOW or 0 < variable.least < _CLEAR_OF_UNDERFLOW:
        return False
    return not (is_any_floored and min(lower_end, variable.least) < _CLEAR_OF_FLOOR)


@scalar
def on_end(lane: Lane, scale: Scale) -> None:
    """Work out each growth rate. A variable that has none gets NaN and a notice."""
    last_time = floor(lane.t_max) if is_discrete_time(lane) else lane.t_max
    duration = last_time - first_observed_time(lane)
    rescaled_by = (scale.scale_steps - scale.first_scale_steps) * _LOG_SCALE_STEP
    is_any_floored = _is_any_species_floored(lane)
    for k in range(scale.subject_count):
        subject = _subject_at(scale, k)
        variable = variable_of(lane, subject)
        subject.growth = math.nan
        if not _has_growth_rate(variable, subject.first_value, is_any_floored):
            variable.notices |= HAS_NO_GROWTH_RATE
        elif duration > 0:
            change = log(variable.value) - log(subject.first_value) + rescaled_by
            subject.growth = change / duration


OBSERVER = Observer(
    Scale,
    Growth,
    outputs={"growth": Growth.growth},
    on_start=on_start,
    on_burn_in=on_burn_in,
    on_step=on_step,
    on_jump=on_jump,
    on_end=on_end,
)
