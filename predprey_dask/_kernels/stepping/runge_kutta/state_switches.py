"""Switches that depend on the state, or on time in a way that is not linear.

The time of their flip is not known beforehand. So the stepper follows each one's distance like a
species, finds on the step's interpolant where it falls through 0, and takes the step again to end
there. That is a crossing. It is found only to the tolerance, so the distance may be slightly
positive or negative at its end, and the switch is flipped whatever the sign.

Where the distance jumps, as when an event sets a species, its sign is exact and decides alone.

A switch is a variable. Its `distance` is exact, and its `exact_value` is that plus a small margin,
both as the model was last evaluated. Its `value` is what the stepper follows, and `rates[0]` is the
slope of that by time. Its `size` is that of the sides of its comparison.
"""

import math

from ...compiling.functions import larger, smaller
from ...compiling.jit import inlined, scalar
from ...lanes.moments import MOMENT_TOLERANCE
from ..discontinuities.events import is_any_event_due
from ..discontinuities.time_switches import (
    LOWER_BOUND,
    UPPER_BOUND,
    flipped_mode,
    flips_at_equality,
)
from .crossings import NO_VARIABLE
from .levels import ANY_HEIGHT
from .state import RungeKuttaLane, RungeKuttaVariable, variable_at

# The values of `crossing_stage`, which says how far a switch has come within the present moment.
_NOT_CROSSING = 0
_AT_EQUALITY = 1  # the step has ended at this switch
_LEAVING = 2  # events have looked at their conditions at equality, and now it must flip
_CROSSED = 3  # it has flipped
_TURNING_BACK = 4  # the last event has fired, and the new rates lead back across, so it must flip
_SENT_BACK = 5  # an event has sent the state back across, as a bounce does

# A smaller change of a distance, relative to the sides of its comparison, is rounding and no jump.
_ROUNDING = 1e-14
# Two sides that differ by this share, which is two units in the last place, are equal. Formulas are
# compiled with reciprocals and fused operations, so `N / K` need not give exactly 1 where N is K.
_EQUALITY_TOLERANCE = 4.5e-16
# After a crossing a distance may be slightly negative. Its next crossing is then looked for at
# this multiple of that value, so that the same crossing is not found again.
_JUST_BEYOND = 1.001
# A crossing that was found to the tolerance is made good within this fraction of the time.
_SOON = 0.01
# Two switches are crossed together only within this fraction of the time. It matters where the
# state grazes a switch, since a straight line then tells little of when the distance reaches 0.
_FURTHEST_TOGETHER = 1e-6


@scalar
def start_state_switches(lane: RungeKuttaLane) -> None:
    """Give each switch in the state the mode 0 and the level 0, as a new point starts."""
    lane.crossed_switch, lane.crossing_count = NO_VARIABLE, 0.0
    for i in range(lane.species_count, lane.variable_count):
        switch = variable_at(lane, i)
        if switch.is_switch:
            switch.mode = switch.crossing_level = 0.0
            switch.value = math.nan  # so that its first value counts as a jump
            switch.rising_level = math.inf
            # Every minimum of the distance is looked at, since it may dip under 0 within a step.
            switch.near_level = switch.watch_extrema_below = ANY_HEIGHT


@scalar
def begin_moment(lane: RungeKuttaLane) -> None:
    """Start a discontinuity: forget how the switches moved at the last, and note the events so far.

    The count of events lets `pass_state_switches` tell whether any has fired within this moment.
    """
    lane.events_fired_before_moment = lane.events_fired
    for i in range(lane.species_count, lane.variable_count):
        switch = variable_at(lane, i)
        switch.crossing_stage, switch.last_distance = _NOT_CROSSING, math.nan


@scalar
def end_moment(lane: RungeKuttaLane) -> None:
    """Say at which value of each distance the stepper is to find the next crossing.

    That is 0, or a little under the present value if the last crossing has left that negative. Just
    before a pole, as in `1 / (N - K) > 2`, it is left hugely negative. The lane then gets attention
    once the distance has risen above 0, so that the next crossing is looked for at 0 again.
    """
    for i in range(lane.species_count, lane.variable_count):
        switch = variable_at(lane, i)
        if switch.is_switch:
            switch.crossing_level = smaller(_JUST_BEYOND * switch.value, 0.0)
            is_far_short = switch.value + larger(_SOON * lane.t * switch.rates[0], 0.0) < 0
            switch.rising_level = 0.0 if is_far_short else math.inf


@inlined
def restore_level_if_risen(switch: RungeKuttaVariable) -> None:
    """Look for a switch's next crossing at 0 again, once its distance has risen above that."""
    if switch.value > switch.rising_level:
        switch.crossing_level, switch.rising_level = 0.0, math.inf


@scalar
def _mark_crossings(lane: RungeKuttaLane) -> None:
    """Mark the switch at which the step has ended, and all that are reached at the same time.

    `N > K` and `N / K >= 1` are two switches, but events that they set off must fire together.
    """
    found = variable_at(lane, lane.crossed_switch)
    # The step may have ended a little short of the switch. Any other whose distance reaches 0
    # within twice the time that is left, along a straight line, is crossed with it.
    time_to_go = larger(-found.distance / found.rates[0], 0.0)
    window = smaller(2 * time_to_go, _FURTHEST_TOGETHER * lane.t) + MOMENT_TOLERANCE * lane.t
    for i in range(lane.species_count, lane.variable_count):
        switch = variable_at(lane, i)
        rate = switch.rates[0]
        if switch.is_switch and rate < 0 and switch.distance <= -rate * window:
            switch.crossing_stage = _AT_EQUALITY
    found.crossing_stage = _AT_EQUALITY
    lane.crossed_switch = NO_VARIABLE
    lane.crossing_count += 1


@scalar
def _jump_of_distance(lane: RungeKuttaLane, switch: RungeKuttaVariable) -> float:
    """Return how far the distance has jumped since its last evaluation. At t = 0 it is NaN.

    The result is 0 for a change that rounding can explain, of the comparison's sides or of the
    time. NaN is not 0, so a switch's first value counts as a jump.
    """
    jump = switch.distance - switch.last_distance
    if math.isnan(jump):  # the first evaluation of this moment, so compare with the step's end
        jump = switch.exact_value - switch.value
    rounding = _ROUNDING * (switch.size + abs(switch.distance))
    rounding += MOMENT_TOLERANCE * lane.t * abs(switch.rates[0])
    return 0.0 if abs(jump) <= rounding else jump


@scalar
def _round_to_equality(lane: RungeKuttaLane, index: int) -> None:
    """Set a switch's distance to 0 if only rounding keeps it from that.

    Rounding is relative to the size of a comparison's sides, or to the whole number at which a
    whole part changes. An upper bound reads its mode from the lower bound, which comes before it.
    """
    switch = variable_at(lane, index)
    boundary = switch.size
    if switch.bound == LOWER_BOUND:
        boundary = switch.mode
    elif switch.bound == UPPER_BOUND:
        boundary = variable_at(lane, index - 1).mode + 1
    if abs(switch.distance) <= _EQUALITY_TOLERANCE * abs(boundary):
        switch.distance = 0.0


@scalar
def _must_flip(lane: RungeKuttaLane, switch: RungeKuttaVariable) -> bool:
    """Return whether a switch has the wrong mode, and move its `crossing_stage` on.

    A switch that has just been crossed flips back if an event sends the state back. After any other
    jump, the sign of the distance decides. At a crossing, the switch flips whatever the sign: at
    once if its mode is wrong at equality, and otherwise when events have had their turn.
    """
    jump, stage = _jump_of_distance(lane, switch), switch.crossing_stage
    is_wrong_at_equality = flips_at_equality(switch.bound, switch.mode, switch.mode_at_equality)
    if stage == _TURNING_BACK or (stage == _CROSSED and jump < 0):
        switch.crossing_stage = _SENT_BACK
        return True
    if jump != 0:
        switch.crossing_stage, switch.crossing_level = _NOT_CROSSING, 0.0
        return is_wrong_at_equality if switch.distance == 0 else switch.distance < 0
    if stage == _LEAVING or (stage == _AT_EQUALITY and is_wrong_at_equality):
        switch.crossing_stage = _CROSSED
        return True
    # A switch that is in the middle of a crossing, or has finished one, keeps its mode.
    if stage != _NOT_CROSSING:
        return False
    if switch.distance == 0:
        return is_wrong_at_equality
    return switch.exact_value < switch.crossing_level


@scalar
def _flip(lane: RungeKuttaLane, index: int) -> None:
    """Change a switch's mode.

    The two bounds of a whole part are neighbours, and the lower one holds their mode. After a flip
    at one of them, the state is next to the opposite one.
    """
    switch = variable_at(lane, index)
    holder = opposite = switch
    if switch.bound == LOWER_BOUND:
        opposite = variable_at(lane, index + 1)
    elif switch.bound == UPPER_BOUND:
        holder = opposite = variable_at(lane, index - 1)
    holder.mode = flipped_mode(switch.bound, holder.mode, switch.distance)
    # The crossing goes on at the opposite bound, which for a comparison is the switch itself. The
    # flip negates the distance, and that must not be taken for a jump.
    stage, switch.crossing_stage = switch.crossing_stage, _NOT_CROSSING
    opposite.crossing_stage, opposite.last_distance = stage, -switch.distance


@scalar
def update_state_switches(lane: RungeKuttaLane) -> bool:
    """Flip the switches whose mode is wrong for the lane's state, and return whether any was.

    Terms and switches also take their exact values, as the model has just been evaluated.

    All switches are judged before any is flipped, since the two bounds of a whole part share a
    mode.
    """
    if lane.crossed_switch != NO_VARIABLE:
        _mark_crossings(lane)
    for i in range(lane.species_count, lane.variable_count - lane.hazard_count):
        derived = variable_at(lane, i)
        if derived.is_switch:
            _round_to_equality(lane, i)
        derived.must_flip = derived.is_switch and _must_flip(lane, derived)
        derived.value, derived.last_distance = derived.exact_value, derived.distance
    has_flipped = False
    for i in range(lane.species_count, lane.variable_count):
        if variable_at(lane, i).must_flip:
            _flip(lane, i)
            has_flipped = True
    return has_flipped


@scalar
def pass_state_switches(lane: RungeKuttaLane) -> bool:
    """Flip the switches that stand at equality or that turn back, and return whether any did.

    The handler of discontinuities calls this once the events have seen their conditions at
    equality, to move on to the modes that hold just after this moment.

    Whether the state turns back from a crossing is known only when the last event has fired. That
    includes those that others set off, which the handler has marked as due before it calls this.
    """
    if lane.variable_count == lane.species_count:  # the model has no switch in the state
        return False
    has_fired = lane.events_fired > lane.events_fired_before_moment
    are_rates_final = has_fired and not is_any_event_due(lane)
    is_any_leaving = False
    for i in range(lane.species_count, lane.variable_count):
        switch = variable_at(lane, i)
        if switch.crossing_stage == _AT_EQUALITY:
            switch.crossing_stage, is_any_leaving = _LEAVING, True
        elif switch.crossing_stage == _CROSSED and are_rates_final and switch.rates[0] < 0:
            switch.crossing_stage, is_any_leaving = _TURNING_BACK, True
    return is_any_leaving and update_state_switches(lane)
