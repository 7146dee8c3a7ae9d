"""Switches that depend on the state, or on time in a way that is not linear.

The time of their flip is not known beforehand. So the stepper follows each one's distance like a
species, finds on the step's interpolant where it falls through 0, and takes the step again to end
there. That is a crossing. It is found only to the tolerance, so the distance may be slightly
positive or negative at its end, and the switch is flipped whatever the sign.

Where the distance jumps, as when an event sets a species, its sign is exact and decides alone.
"""

import math

from ...compiling.functions import larger, smaller
from ...compiling.jit import inlined, scalar
from ...equations.switches import Bound
from ...lanes import layout as at
from ...lanes.interpolant import RATE
from ...lanes.layout import Job, Pointer, species_block
from ...lanes.moments import MOMENT_TOLERANCE
from ..discontinuities.time_switches import flipped_mode, flips_at_equality
from . import rows as own

_LOWER, _UPPER = float(Bound.LOWER), float(Bound.UPPER)

# The values of the row CROSSING, which says how far a switch has come within the present moment.
_NOT_CROSSING = 0.0
_AT_EQUALITY = 1.0  # the step has ended at this switch
_LEAVING = 2.0  # events have looked at their conditions at equality, and now it must flip
_CROSSED = 3.0
_TURNED_BACK = 4.0  # an event has sent the state back across, as a bounce does

# A smaller change of a distance, relative to the sides of its comparison, is rounding and no jump.
_ROUNDING = 1e-14
# After a crossing a distance may be slightly negative. Its next crossing is then looked for at
# this multiple of that value, so that the same crossing is not found again.
_JUST_BEYOND = 1.001
# Two switches are crossed together only within this share of the time. It matters where the state
# grazes a switch, since a straight line then tells little of when the distance reaches 0.
_FURTHEST_TOGETHER = 1e-6


@inlined
def _is_switch(x: Pointer) -> bool:
    return x[own.KIND] > own.TERM


@scalar
def start_state_switches(job: Job, s: Pointer) -> None:
    s[own.CROSSED], s[own.SWITCHED] = -1.0, 0.0
    for i in range(int(s[own.STATES]), job.species):
        x = species_block(s, i)
        if _is_switch(x):
            x[own.MODE] = x[own.FLOOR] = 0.0
            x[at.Y] = math.nan  # so that its first value counts as a jump
            x[own.RISEN] = math.inf
            # Every minimum of the distance is looked at, since it may dip under 0 within a step.
            x[own.NEAR] = x[at.WATCH] = 1e300


@scalar
def begin_moment(job: Job, s: Pointer) -> None:
    s[own.FIRED_BEFORE] = s[at.FIRED]
    for i in range(int(s[own.STATES]), job.species):
        x = species_block(s, i)
        x[own.CROSSING], x[own.LAST_DISTANCE] = _NOT_CROSSING, math.nan


@scalar
def end_moment(job: Job, s: Pointer) -> None:
    """Say at which value of each distance the stepper is to find the next crossing."""
    for i in range(int(s[own.STATES]), job.species):
        x = species_block(s, i)
        if _is_switch(x):
            x[own.FLOOR] = smaller(_JUST_BEYOND * x[at.Y], 0.0)


@scalar
def _mark_crossings(job: Job, s: Pointer) -> None:
    """Mark the switch at which the step has ended, and all that are reached at the same time.

    `N > K` and `N / K >= 1` are two switches, but events that they set off must fire together.
    """
    found = species_block(s, int(s[own.CROSSED]))
    time_to_go = larger(-found[own.DISTANCE] / found[RATE], 0.0)
    window = smaller(2 * time_to_go, _FURTHEST_TOGETHER * s[at.T]) + MOMENT_TOLERANCE * s[at.T]
    for i in range(int(s[own.STATES]), job.species):
        x = species_block(s, i)
        if _is_switch(x) and x[RATE] < 0 and x[own.DISTANCE] <= -x[RATE] * window:
            x[own.CROSSING] = _AT_EQUALITY
    found[own.CROSSING] = _AT_EQUALITY
    s[own.CROSSED] = -1.0
    s[own.SWITCHED] += 1


@scalar
def _jump_of_distance(s: Pointer, x: Pointer) -> float:
    """Return by how much the distance has jumped since it was last evaluated. NaN at the start."""
    jump = x[own.DISTANCE] - x[own.LAST_DISTANCE]
    if jump != jump:  # the first evaluation of this moment, so compare with the end of the step
        jump = x[own.VALUE] - x[at.Y]
    rounding = _ROUNDING * (x[own.SIZE] + abs(x[own.DISTANCE]))
    rounding += MOMENT_TOLERANCE * s[at.T] * abs(x[RATE])
    return 0.0 if abs(jump) <= rounding else jump


@scalar
def _must_flip(s: Pointer, x: Pointer) -> bool:
    """Decide whether a switch has the wrong mode, and set CROSSING to what it is after a flip."""
    jump, crossing = _jump_of_distance(s, x), x[own.CROSSING]
    is_wrong_at_equality = flips_at_equality(x[own.KIND], x[own.MODE], x[own.AT_EQUALITY])
    if crossing == _CROSSED:
        has_fired = s[at.FIRED] > s[own.FIRED_BEFORE]
        if jump < 0 or (jump == 0 and has_fired and x[RATE] < 0):
            x[own.CROSSING] = _TURNED_BACK
            return True
    if jump != 0:
        x[own.CROSSING], x[own.FLOOR] = _NOT_CROSSING, 0.0
        return is_wrong_at_equality if x[own.DISTANCE] == 0 else x[own.DISTANCE] < 0
    if crossing == _LEAVING or (crossing == _AT_EQUALITY and is_wrong_at_equality):
        x[own.CROSSING] = _CROSSED
        return True
    if crossing != _NOT_CROSSING:
        return False
    return is_wrong_at_equality if x[own.DISTANCE] == 0 else x[own.VALUE] < x[own.FLOOR]


@scalar
def _flip(s: Pointer, index: int) -> None:
    """Change a switch's mode. For a whole part, the state is then next to the other bound."""
    x = species_block(s, index)
    holder = opposite = x
    if x[own.KIND] == _LOWER:
        opposite = species_block(s, index + 1)
    elif x[own.KIND] == _UPPER:
        holder = opposite = species_block(s, index - 1)
    holder[own.MODE] = flipped_mode(x[own.KIND], holder[own.MODE], x[own.DISTANCE])
    crossing, x[own.CROSSING] = x[own.CROSSING], _NOT_CROSSING
    opposite[own.CROSSING], opposite[own.LAST_DISTANCE] = crossing, -x[own.DISTANCE]


@scalar
def update_state_switches(job: Job, s: Pointer) -> bool:
    """Flip the switches whose mode is wrong for the lane's state, and return whether any was."""
    if s[own.CROSSED] >= 0:
        _mark_crossings(job, s)
    for i in range(int(s[own.STATES]), job.species):
        x = species_block(s, i)
        x[own.MUST_FLIP] = _is_switch(x) and _must_flip(s, x)
        x[at.Y], x[own.LAST_DISTANCE] = x[own.VALUE], x[own.DISTANCE]
    has_flipped = False
    for i in range(int(s[own.STATES]), job.species):
        if species_block(s, i)[own.MUST_FLIP]:
            _flip(s, i)
            has_flipped = True
    return has_flipped


@scalar
def pass_state_switches(job: Job, s: Pointer) -> bool:
    """Flip the switches that still stand at equality, and return whether any did."""
    is_any_leaving = False
    for i in range(int(s[own.STATES]), job.species):
        x = species_block(s, i)
        if x[own.CROSSING] == _AT_EQUALITY:
            x[own.CROSSING], is_any_leaving = _LEAVING, True
    return is_any_leaving and update_state_switches(job, s)
