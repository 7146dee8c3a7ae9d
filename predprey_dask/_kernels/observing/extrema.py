"""Find a variable's peaks and troughs, within steps and at jumps.

A rate can also change sign at a jump, and then no step contains the extremum. So an observer keeps
for each variable whether it was last rising, and the functions here take and return that.

A *jump* is a sudden change in a value or a rate between two steps, as at an event.
`variable.rates[0]` is the rate at the lane's time, which is the start of the step while a step is
being shown.
"""

import math
from collections.abc import Callable
from typing import TypeVar

from ..compiling.jit import inlined, scalar
from ..lanes.interpolant import (
    end_rate,
    extremum_fraction,
    interpolate,
)
from ..lanes.state import (
    PRESENT,
    Lane,
    Variable,
    is_discrete_time,
)

# Where an extremum is: at a fraction of the step from 0 to 1, or else at one of these.
BEFORE_JUMP, AFTER_JUMP = -1.0, -2.0

Owner = TypeVar("Owner")


@scalar
def value_at(lane: Lane, variable: Variable, where: float) -> float:
    """Return the value of a variable at the place of an extremum.

    `where` is BEFORE_JUMP, AFTER_JUMP or a fraction of the last step. The interpolant of a density
    may dip slightly under 0, so its value is kept to the lower bound.
    """
    if where == BEFORE_JUMP:
        return variable.value_before_jump
    if where == AFTER_JUMP:
        return variable.value
    return max(variable.lower_bound, interpolate(lane, variable, where))


@inlined
def watch(lane: Lane, variable: Variable) -> bool:
    """Have the stepper show every later extremum of a variable. Return whether it is rising.

    The stepper shows the extrema that lie under `watch_extrema_below`, so infinity asks for all.
    """
    variable.watch_extrema_below = math.inf
    # In discrete time the rate is the last change, and is kept up to date only for what is watched.
    if is_discrete_time(lane) and variable.value != variable.value_before_jump:
        variable.rates[0] = variable.value - variable.value_before_jump
    return variable.rates[0] > 0


def finding_extrema(
    note: Callable[[Lane, Variable, Owner, float, float, bool], None],
) -> tuple[Callable[[Lane, Variable, Owner], bool], Callable[[Lane, Variable, Owner, bool], bool]]:
    """Make `in_step(lane, variable, owner)` and `at_jump(lane, variable, owner, was_rising)`.

    Each calls `note(lane, variable, owner, t, where, is_peak)` at every extremum of the variable,
    and returns whether it is rising afterwards. `owner` is only passed on.
    """

    @scalar
    def in_step(lane: Lane, variable: Variable, owner: Owner) -> bool:
        """Note the extremum within the last step, if any. Return whether the step ends rising."""
        fraction = extremum_fraction(lane, variable)
        if fraction >= 0:
            t = lane.t + fraction * lane.step_length
            note(lane, variable, owner, t, fraction, variable.rates[0] > 0)
        return end_rate(lane, variable) > 0

    @scalar
    def at_jump(lane: Lane, variable: Variable, owner: Owner, was_rising: bool) -> bool:
        """Note the extrema on either side of a jump. Return whether the variable then rises.

        A jump of the value counts as a rise or a fall of its own. So the direction can turn twice:
        into the jump, and out of it.
        """
        before, after = variable.value_before_jump, variable.value
        has_jumped = variable.presence == PRESENT and after != before
        if has_jumped and was_rising != (after > before):
            note(lane, variable, owner, lane.t, BEFORE_JUMP, was_rising)
            was_rising = not was_rising
        is_rising = variable.rates[0] > 0
        if was_rising != is_rising:
            note(lane, variable, owner, lane.t, AFTER_JUMP, was_rising)
        return is_rising

    return in_step, at_jump
