"""A quick way through the commonest reason for attention: the climate has a knot, and no more.

The step stays accepted, so the vector code makes it the lane's state. The arithmetic is the same
for one lane as for all at once, so a result does not depend on which of the two passed a knot.
"""

import math
from collections.abc import Callable

from ...compiling.functions import smaller
from ...compiling.jit import inlined, scalar
from ...compiling.mode import LANES
from ...compiling.primitives import in_lane
from ...forcing.interface import Spell
from ...forcing.pieces import enter_piece, half_ramp, straight_piece
from ...lanes.climate_state import ClimateState
from ...lanes.masks import has_lane, mask_if
from ...lanes.updates import updated
from .state import RungeKuttaLane, RungeKuttaVariable, variable_at

# A shorter ramp may be lost in the rounding of the time. The climate would then jump, and the
# rates would have to be evaluated again.
_SHORTEST_RAMP = 1e-9


@inlined
def _is_only_at_knot(lane: RungeKuttaLane) -> bool:
    """Return whether a sound step has ended at a knot of a continuous climate, with nothing due.

    A step is sound if it was accepted, has moved the clock, and has left steps in the budget. The
    climate counts as continuous if its ramps are long enough. This has no branch.
    """
    is_at_knot = lane.step_end >= lane.climate.next_knot
    has_nothing_due = lane.step_end < lane.attention_time_besides_knot
    is_sound = (lane.steps_left > 0) & lane.is_accepted & (lane.step_length > 0)
    return is_at_knot & has_nothing_due & is_sound & (lane.climate.ramp > _SHORTEST_RAMP)


@inlined
def _is_far_from_its_level(variable: RungeKuttaVariable) -> bool:
    """Return whether both ends of the step are too high for it to have dipped to a crossing.

    `near_level` is the height under which a step could dip to the crossing level and come back.
    """
    return smaller(variable.value, variable.end_value) >= variable.near_level


@inlined
def _has_no_watched_extremum(variable: RungeKuttaVariable, last_stage: int) -> bool:
    """Return whether the last step holds no extremum that an observer must be shown.

    An observer asks for a variable's extrema by making `watch_extrema_below` infinite.
    """
    keeps_direction = (variable.rates[0] > 0) == (variable.rates[last_stage] > 0)
    return (variable.watch_extrema_below < math.inf) | keeps_direction


@inlined
def pass_knot_quickly(lane: RungeKuttaLane) -> bool:
    """Move the lane to its next piece of climate, if that is all that it needs.

    Return whether it was. If not, nothing has changed, and the lane needs attention in full.
    """
    needs_nothing_else = _is_only_at_knot(lane)
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        needs_nothing_else &= _is_far_from_its_level(variable)
        needs_nothing_else &= _has_no_watched_extremum(variable, lane.last_stage)
    if needs_nothing_else:
        lane.t = lane.step_end
        enter_piece(lane, lane.climate, lane.t)
        lane.stop_time = smaller(lane.climate.next_knot, lane.stop_time_besides_knot)
        lane.attention_time = smaller(lane.climate.next_knot, lane.attention_time_besides_knot)
    return needs_nothing_else


@inlined
def _lanes_with_quiet_variables(lanes: RungeKuttaLane) -> int:
    """Return the mask of the lanes in which no variable needs attention.

    In those, the last step has kept every variable far from its crossing level, and holds no
    extremum that an observer watches.
    """
    quiet = -1  # all bits set
    for i in range(lanes.variable_count):
        variables, far = variable_at(lanes, i), 0
        for number in range(LANES):
            far |= mask_if(_is_far_from_its_level(in_lane(variables, number)), number)
        quiet &= far
    if lanes.continues_after_extinction:  # or else there is no observer
        for i in range(lanes.variable_count):
            variables, last_stage, unwatched = variable_at(lanes, i), lanes.last_stage, 0
            for number in range(LANES):
                variable = in_lane(variables, number)
                unwatched |= mask_if(_has_no_watched_extremum(variable, last_stage), number)
            quiet &= unwatched
    return quiet


def vector_knot_passer(
    repeating_spell: Callable[[ClimateState, float], Spell],
) -> Callable[[RungeKuttaLane, int], int]:
    """Return the kernel function that does `pass_knot_quickly` for all lanes in vector code.

    It takes the mask of the lanes that need attention, and returns those that still do.

    `repeating_spell(climate, index)` gives a spell's level and its end, with no branch.
    """

    @inlined
    def pass_knot(lane: RungeKuttaLane, is_candidate: bool) -> bool:
        """Do what `enter_piece` does, with no branch, and return whether the knot was passed.

        It is passed only in a candidate lane whose climate has no noise, if the step has not gone
        beyond the next spell's ramp, and if the spell after that has an end. In any other lane,
        each row is stored again with the value that it had.
        """
        # The climate holds its present spell and the next. `later` is the spell after those, and
        # `half` is half the length of the ramp that leads to it. A knot at the start of a ramp only
        # changes the piece. One at its end also enters the next spell.
        climate, t = lane.climate, lane.step_end
        start, end = climate.next_spell_start, climate.next_spell_end
        later_level, later_end = repeating_spell(climate, climate.next_spell_index + 1)
        half = half_ramp(climate, start, end, later_end)
        passes = is_candidate & _is_only_at_knot(lane) & (climate.noise == 0)
        passes &= (t < end + half) & (later_end < math.inf)
        enters_spell = passes & (t >= climate.ramp_end)

        index, next_level = climate.next_spell_index, climate.next_spell_level
        climate.next_spell_index = updated(lane, enters_spell, index + 1, index)
        climate.spell_level = updated(lane, enters_spell, next_level, climate.spell_level)
        climate.next_spell_level = updated(lane, enters_spell, later_level, next_level)
        climate.next_spell_start = updated(lane, enters_spell, end, start)
        climate.next_spell_end = updated(lane, enters_spell, later_end, end)
        climate.ramp_start = updated(lane, enters_spell, end - half, climate.ramp_start)
        climate.ramp_end = updated(lane, enters_spell, end + half, climate.ramp_end)

        level, slope, knot = straight_piece(
            t, climate.spell_level, climate.next_spell_level, climate.ramp_start, climate.ramp_end
        )
        climate.level = updated(lane, passes, level, climate.level)
        climate.slope = updated(lane, passes, slope, climate.slope)
        climate.origin = updated(lane, passes, t, climate.origin)
        climate.next_knot = updated(lane, passes, knot, climate.next_knot)
        stop = smaller(knot, lane.stop_time_besides_knot)
        lane.stop_time = updated(lane, passes, stop, lane.stop_time)
        attention = smaller(knot, lane.attention_time_besides_knot)
        lane.attention_time = updated(lane, passes, attention, lane.attention_time)
        return passes

    @scalar
    def pass_knots_in_vectors(lanes: RungeKuttaLane, needing_attention: int) -> int:
        """Pass the knots that vector code can, and return the lanes that still need attention.

        The argument `needing_attention` and the result are masks.
        """
        candidates, passed = needing_attention & _lanes_with_quiet_variables(lanes), 0
        for number in range(LANES):
            passed |= mask_if(
                pass_knot(in_lane(lanes, number), has_lane(candidates, number)), number
            )
        return needing_attention & ~passed

    return pass_knots_in_vectors
