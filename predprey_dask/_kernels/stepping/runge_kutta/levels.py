"""The levels at which a variable needs attention, and what happens to a species there.

A species with a threshold is extinct at it. One without is held at 0 once it reaches 0 or the
numerical floor. If something can supply it, it waits there, and leaves when its rate is positive.

A lane needs attention when a variable falls under its `crossing_level`, or rises above its
`rising_level`. Under `near_level` its troughs are looked at too, since one may hide a crossing. A
level of minus or plus infinity is never reached. `is_derived` marks a term or a switch.
"""

import math

from ...._spec.notices import FLOOR_DENSITY
from ...compiling.functions import is_finite
from ...compiling.jit import inlined, scalar
from ...compiling.primitives import call
from ...forcing.pieces import climate_at
from ...lanes.state import (
    BLOW_UP,
    FELL_THROUGH_FLOOR,
    GONE,
    HELD_AT_ZERO,
    PRESENT,
    STARTED_EXTINCT,
    WAITING,
    has_threshold,
    is_density,
    record_extinction,
)
from .state import RungeKuttaLane, RungeKuttaVariable, variable_at

# A species that has left 0 rises through the floor. It is subject to it again only from here on.
_ESTABLISHED = 1e20 * FLOOR_DENSITY
# A density may start under the floor and grow. It is set to 0 if it falls by this much more.
_FURTHER_FALL = 1e-10
# An accepted step changes a density by a modest factor. So it can dip to its level and back only if
# it starts under this multiple of that. A signed variable can do so from any height.
_NEAR_FACTOR = 4
ANY_HEIGHT = 1e300  # not infinity, which in `watch_extrema_below` marks an observer's request
_JUST_ABOVE_ZERO = 1e-300


@inlined
def _set_crossing_level(variable: RungeKuttaVariable, level: float) -> None:
    """Set a variable's level, and the height under which a trough may hide a crossing of it.

    An observer that watches all extrema keeps doing so.
    """
    variable.crossing_level = level
    if is_density(variable) or level == -math.inf:
        variable.near_level = _NEAR_FACTOR * level
    else:
        variable.near_level = ANY_HEIGHT
    if variable.watch_extrema_below < math.inf:
        variable.watch_extrema_below = variable.near_level


@scalar
def reset_levels(variable: RungeKuttaVariable) -> None:
    """Set the levels of a species or a term that has been given a new value.

    It needs attention when it falls to its threshold or, for a density, to the numerical floor. A
    density that is under the floor already gets a lower level, so that it has the chance to grow.

    If it can leave 0, that level is 0 itself, until it has risen to _ESTABLISHED.
    """
    floor, variable.rising_level = FLOOR_DENSITY, math.inf
    if not is_density(variable):
        floor = -math.inf
    elif variable.value <= FLOOR_DENSITY and variable.can_leave_zero:
        floor, variable.rising_level = 0.0, _ESTABLISHED
    elif variable.value <= FLOOR_DENSITY:
        floor = _FURTHER_FALL * variable.value
    _set_crossing_level(variable, max(variable.threshold, floor))


@scalar
def start_species(lane: RungeKuttaLane, species: RungeKuttaVariable) -> None:
    """Give a species its initial value and its levels. It may be extinct from the start.

    A density's threshold under 0 is replaced by minus infinity, which stands for no threshold.
    """
    species.value = species.value_before_jump = species.initial_value
    if species.threshold < species.lower_bound:  # a density can never reach it
        species.threshold = -math.inf
    reset_levels(species)
    if species.value <= species.threshold:
        if species.threshold_ends_run:
            species.notices |= STARTED_EXTINCT
        reach_level(lane, species, 0.0)


@scalar
def _hold(species: RungeKuttaVariable) -> None:
    """Keep a density at 0, and a signed state at its threshold. One that can leave 0 only waits.

    A held species has no level left to fall to. One that waits needs attention as soon as it rises
    above 0, and its `near_level` keeps a step in which it is at 0 from passing a knot unexamined.
    """
    species.value = 0.0 if is_density(species) else species.threshold
    species.presence = GONE
    _set_crossing_level(species, -math.inf)
    if species.can_leave_zero:
        species.presence, species.rising_level, species.near_level = WAITING, 0.0, _JUST_ABOVE_ZERO


@scalar
def reach_level(lane: RungeKuttaLane, variable: RungeKuttaVariable, t: float) -> None:
    """Deal with a species or a term that has fallen to its crossing level at the time `t`.

    With a threshold, that is an extinction. Otherwise a notice says whether a negative rate drove
    the density to 0, or it faded through the floor. A species is then held where it is.
    """
    if has_threshold(variable):
        if variable.threshold_ends_run:
            record_extinction(lane, t)
    elif variable.has_negative_rate_at_zero:
        variable.notices |= HELD_AT_ZERO
    elif variable.crossing_level > 0:
        variable.notices |= FELL_THROUGH_FLOOR
    if variable.is_derived:  # a term goes on following its formula
        _set_crossing_level(variable, -math.inf)
    else:
        _hold(variable)
    variable.extinction_time = t


@inlined
def release_if_risen(lane: RungeKuttaLane, variable: RungeKuttaVariable) -> bool:
    """Let go of a species that has left 0. Return whether its rate jumps, as it was waiting.

    It rises in two stages. Once above 0 it is present, and is held again only if it falls back to
    0. Once above _ESTABLISHED, it is subject to the floor again.
    """
    was_waiting = variable.presence == WAITING
    # It has not risen, or its value is NaN. One that goes on waiting is put back on exactly 0.
    if not variable.value > variable.rising_level:
        if was_waiting:
            variable.value = 0.0
        return False
    if variable.value > _ESTABLISHED:
        _set_crossing_level(variable, FLOOR_DENSITY)
        variable.rising_level = math.inf
    else:
        _set_crossing_level(variable, 0.0)
        variable.rising_level = _ESTABLISHED
    variable.presence, variable.extinction_time = PRESENT, lane.t_max
    return was_waiting


@scalar
def evaluate_between_steps(lane: RungeKuttaLane) -> None:
    """Evaluate the model at the lane's state, as is needed after a jump in it or in the climate.

    This sets the rates from which the next step starts, the exact values of terms and switches, and
    the events' conditions and new values. The generated part reads the state from `stage_value`.
    """
    lane.stage_fraction = 0.0
    lane.climate.value = climate_at(lane.climate, lane.t)
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        variable.stage_value = variable.value
    # Stage 0 is the start of the next step, so this sets each variable's `rates[0]`.
    call(lane.evaluate_stage, lane, 0)


@scalar
def check_rates(lane: RungeKuttaLane) -> None:
    """End the run if a value or a rate is not finite.

    An absent species whose rate is 0 / 0 is an exception, and stays absent.
    """
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        if variable.value == 0 and is_density(variable) and math.isnan(variable.rates[0]):
            variable.rates[0] = 0.0
            _hold(variable)
            if variable.can_leave_zero:
                variable.notices |= HELD_AT_ZERO
        # The sum is not finite if either of its parts is not.
        if not is_finite(variable.rates[0] + variable.value):
            lane.status = BLOW_UP
