"""Variables that reach a level within a step: a threshold, 0, the numerical floor or a switch.

The crossing is found on the step's interpolant, and the step is taken again to end there.

A variable goes from `value` to `end_value` in the last step, with the rate `rates[0]` at its start.
Its level is `crossing_level`. A *near miss* is a trough of a switch's distance that comes too close
to that level for the interpolant to tell whether it crosses.
"""

import math

from ...compiling.functions import smaller
from ...compiling.jit import inlined, scalar
from ...compiling.primitives import shifted
from ...lanes.interpolant import (
    end_rate,
    extremum_fraction,
    fit,
    fraction_at_level,
    interpolate,
    weighted_rates,
)
from ...lanes.moments import MOMENT_TOLERANCE
from .state import RungeKuttaLane, RungeKuttaVariable, variable_at

NO_VARIABLE = -1  # in place of an index
# The interpolant has a lower order than the step, so its error may be up to this many tolerances.
_INTERPOLANT_ERROR = 1000
# A distance has jumped only if its rates also miss this share of its change. Rounding misses less.
_SHARE_OF_JUMP = 0.01
# A step that holds a jump is halved until it is only so many moments long.
_MOMENTS_OF_JUMP = 8
# Sides that differ by this factor have not met, however fast they close in, as they do at a pole.
_FAR_APART = 1000


@inlined
def _just_past_switch(lane: RungeKuttaLane, t: float) -> float:
    """Return the time at which to end a step for a switch that is reached at `t`.

    It is a little later, so that an event which puts the state exactly on the switch is seen to
    have moved it back.
    """
    return t + 2 * MOMENT_TOLERANCE * (t + lane.step_length)


@inlined
def _is_near_miss(lane: RungeKuttaLane, switch: RungeKuttaVariable, least: float) -> bool:
    """Return whether a switch's distance comes too close to 0 for the interpolant to be trusted.

    The step is then taken again to end at that minimum, where the distance is worked out exactly.

    `least` is the distance at the trough. It counts only if it lies clearly under both ends of the
    step, since the value at an end is exact already.
    """
    tolerance = lane.rtol * switch.size
    is_inside_step = min(switch.value, switch.end_value) - least > tolerance
    return is_inside_step and least - switch.crossing_level < _INTERPOLANT_ERROR * tolerance


@scalar
def _has_hidden_jump(lane: RungeKuttaLane, switch: RungeKuttaVariable) -> bool:
    """Return whether a switch's distance has jumped in a step that can still be shortened.

    That of `atan(y / x) > 1` jumps where x passes 0, though its rate is smooth. So the step's error
    is small, but its exact end is not where its rates lead. A Rosenbrock step checks that itself.
    """
    if (
        lane.fits_every_step
        or lane.step_length < _MOMENTS_OF_JUMP * MOMENT_TOLERANCE * lane.step_end
    ):
        return False
    weights = shifted(lane.stage_weights, lane.last_stage * lane.stage_count)
    change = switch.end_value - switch.value
    missed = abs(change - lane.step_length * weighted_rates(switch, weights, lane.last_stage))
    tolerance = lane.rtol * (switch.size + abs(change))
    return missed > max(_INTERPOLANT_ERROR * tolerance, _SHARE_OF_JUMP * abs(change))


@scalar
def _time_of_fall(
    lane: RungeKuttaLane, variable: RungeKuttaVariable, fraction_below: float
) -> float:
    """Return when a variable falls to its level. At `fraction_below` of the step it is under it.

    The time is searched for on the interpolant, between a fraction at which the variable is above
    its level and that one. For a switch or a hazard, the result is slightly later, but never past
    the step's end.
    """
    fraction_above = 0.0
    # A switch that has just been left starts at its level, and may be met again within the step.
    if variable.is_switch and variable.rates[0] > 0 and end_rate(lane, variable) < 0:
        fraction_above = extremum_fraction(lane, variable)
    level = variable.crossing_level
    fraction = fraction_at_level(lane, variable, level, fraction_above, fraction_below)
    t = lane.t + lane.step_length * fraction
    if variable.is_switch or variable.is_hazard:
        t = _just_past_switch(lane, t)
    return min(t, lane.step_end)


@inlined
def _crossing_in_step(lane: RungeKuttaLane, variable: RungeKuttaVariable) -> tuple[float, bool]:
    """Return when the last step should have ended for a variable, and whether it crosses there.

    The time is infinite if the variable gives no reason to end the step.

    A variable crosses if it ends under its level, or if it has a trough under it within the step. A
    switch whose trough only comes close ends the step there, with no crossing. One that has jumped
    halves the step, since the interpolant cannot tell when it did.

    A trough is looked for only if the variable starts under `near_level`, from where it could dip
    so far. `has_negative_rate_at_zero` is set for the notice that a density gets if it is then held
    at 0.
    """
    if variable.end_value < variable.crossing_level:
        if variable.is_switch and _has_hidden_jump(lane, variable):
            return lane.t + 0.5 * lane.step_length, False
        fit(lane)
        is_falling = end_rate(lane, variable) < 0
        variable.has_negative_rate_at_zero = variable.end_value < 0 and is_falling
        return _time_of_fall(lane, variable, 1.0), True
    # The height is tested first, since the processor can predict it and not the rates' signs.
    is_near = variable.value < variable.near_level
    if is_near and variable.rates[0] < 0 and end_rate(lane, variable) > 0:
        fraction_of_minimum = extremum_fraction(lane, variable)
        least = interpolate(lane, variable, fraction_of_minimum)
        if least < variable.crossing_level:
            variable.has_negative_rate_at_zero = True
            return _time_of_fall(lane, variable, fraction_of_minimum), True
        if variable.is_switch and _is_near_miss(lane, variable, least):
            return lane.t + lane.step_length * fraction_of_minimum, False
    return math.inf, False


@inlined
def first_crossing(lane: RungeKuttaLane) -> tuple[int, float]:
    """Return the variable that first reaches its level in the last step, and when it does.

    For a near miss, that is NO_VARIABLE with a time. If there is nothing, the time is infinite.
    """
    first, earliest = NO_VARIABLE, math.inf
    for i in range(lane.variable_count):
        if lane.step_end == lane.crossing_time and i == lane.crossing_variable:
            continue  # the step was taken again to end at this very crossing
        t, crosses = _crossing_in_step(lane, variable_at(lane, i))
        if t < earliest:
            first, earliest = (i if crosses else NO_VARIABLE), t
    return first, earliest


@scalar
def corrected_crossing(lane: RungeKuttaLane) -> float:
    """Check a step that was meant to end at a switch or a hazard's 0, against the value at its end.

    The interpolant that gave that time is less exact than the step. Return the end if it is close
    enough, an earlier time by Newton's method if it is too late, and infinity if it is too early.
    The next step then finds the crossing near its start, where its interpolant is exact.
    """
    variable, end = variable_at(lane, lane.crossing_variable), lane.step_end
    if variable.is_switch and variable.end_value > _FAR_APART * variable.size > 0:
        return math.inf
    # Only a switch or a hazard is corrected, and Newton's method needs it to be falling.
    if not (variable.is_switch or variable.is_hazard) or not end_rate(lane, variable) < 0:
        return end
    # This is the time by which the step went past the switch. It is negative if it fell short.
    overshoot = (variable.end_value - variable.crossing_level) / end_rate(lane, variable)
    crossing = _just_past_switch(lane, end - overshoot)
    tolerance = lane.rtol * smaller(lane.next_length, lane.longest_length)
    tolerance += _just_past_switch(lane, end) - end
    if abs(crossing - end) <= tolerance or crossing <= lane.t:
        return end
    return crossing if crossing < end else math.inf
