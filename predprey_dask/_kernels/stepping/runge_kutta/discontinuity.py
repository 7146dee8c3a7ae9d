"""Discontinuities in a Runge-Kutta lane, for models with switches, events, drivers or delays.

The handler is the one that all steppers share. This file gives it the means to work on a
Runge-Kutta lane, adds what delays need, and names the failure of a run that switches without end.
"""

import math

from ...._spec.notices import FLOOR_DENSITY
from ...compiling.functions import smaller
from ...compiling.jit import scalar
from ...forcing.drivers import start_further_climates
from ...lanes.moments import end_of_moment
from ...lanes.state import (
    ENDLESS_EVENTS,
    FELL_THROUGH_FLOOR,
    HELD_AT_ZERO,
    PRESENT,
    RUNNING,
    SLIDING,
    STARTED_EXTINCT,
    is_density,
)
from ...observing.interface import ON_JUMP, notify
from ..discontinuities.schedule import MAX_ROUNDS, StepperHooks, discontinuity_handler
from . import history, state_switches
from .crossings import NO_VARIABLE
from .hazards import check_event_rates, start_hazards
from .levels import check_rates, evaluate_between_steps, reach_level, reset_levels
from .state import RungeKuttaLane, variable_at

# The occasions on which `handle_discontinuity` is called.
AT_START = 0
AT_STOP = 1  # a step has ended, and something may have been scheduled for that time
AT_KNOT = 2  # as at a stop, and the slope of the climate has changed
AT_JUMP = 3  # a value or a rate may have jumped, so the model must be evaluated again
AT_STEP_LIMIT = 4  # the run has used up its steps

# Two crossings are in quick succession if less than this fraction of a step lies between them.
_QUICK_SUCCESSION = 1e-3
# An event is endless once it comes this much sooner than it did before. A ball that bounces ever
# lower must be stopped by then, since rounding would hide a much shorter bounce.
_SHORTEST_GAP = 1e-6
# If a run has used up its steps, the failure is put down to events or to switches where they took
# this share of them. A crossing costs several steps, as it is found and then stepped to.
_SHARE_OF_EVENTS, _SHARE_OF_CROSSINGS = 1 / 4, 1 / 8
_INCIDENTAL_FIRINGS = 2  # so few events may fall among the crossings of a sliding state by chance
# With d delays, a jump comes again d times as a jump in a rate, and each of those d times as a
# kink. With more delays than this the kinks are too many, and are left to the error control.
_MOST_DELAYS_FOR_KINKS = 8


@scalar
def _assign(lane: RungeKuttaLane, index: int, value: float) -> None:
    """Give a species the value that an event sets, or the bound that this value would pass.

    A density that is lowered to under the numerical floor becomes 0. A species at or under its
    threshold is extinct. Any other is present afterwards, even if it was held at 0 before.
    The shared handler never calls this for a species that has already fallen to its threshold.
    """
    species = variable_at(lane, index)
    falls_through_floor = is_density(species) and 0 < value < smaller(FLOOR_DENSITY, species.value)
    if falls_through_floor:
        value = 0.0
    if value <= species.threshold:
        reach_level(lane, species, lane.t)
        return
    if falls_through_floor:
        species.notices |= FELL_THROUGH_FLOOR
    elif value < species.lower_bound:
        species.notices |= HELD_AT_ZERO
    species.value = max(value, species.lower_bound)
    species.presence, species.extinction_time = PRESENT, lane.t_max
    reset_levels(species)


@scalar
def _check_term_thresholds(lane: RungeKuttaLane) -> None:
    """Deal with the terms at or below their thresholds, to which a jump may have taken them.

    A term that has fallen to its threshold already has the level minus infinity, and is passed
    over. So are the switches and hazards, which come after the terms among the variables.
    """
    for i in range(lane.species_count, lane.variable_count - lane.hazard_count):
        term = variable_at(lane, i)
        can_fall = not term.is_switch and term.crossing_level > -math.inf
        if can_fall and term.value <= term.crossing_level:
            if lane.t == 0 and term.threshold_ends_run:
                term.notices |= STARTED_EXTINCT
            reach_level(lane, term, lane.t)


_shared_handler = discontinuity_handler(
    StepperHooks(
        evaluate=evaluate_between_steps,
        update_state_switches=state_switches.update_state_switches,
        pass_state_switches=state_switches.pass_state_switches,
        assign=_assign,
        check_term_thresholds=_check_term_thresholds,
        shortest_gap=_SHORTEST_GAP,
    )
)


@scalar
def handle_discontinuity(lane: RungeKuttaLane, occasion: int) -> int:
    """Do what is due at the lane's time, on one of the occasions that are listed above.

    The result is always 0, and is there because all parts have one signature.

    The switches and events are handled at the start, after a jump, and when their scheduled time
    has come. With delays, that moment or a knot is recorded so that it comes again, and those that
    come again now are passed. If anything was handled, the new rates are checked and the observers
    told.
    """
    if occasion == AT_STEP_LIMIT:
        _name_the_failure(lane)
        return 0
    if occasion == AT_START:
        _start(lane)
    is_due = occasion in (AT_START, AT_JUMP)
    is_due |= end_of_moment(lane.t) >= lane.next_undelayed_discontinuity
    if is_due:
        _handle_moment(lane, occasion == AT_START)
    if lane.delay_count and lane.status == RUNNING:
        if is_due or occasion == AT_KNOT:
            history.record_discontinuity(lane)
        # This comes second, so that events see the past as it was just before a delayed jump.
        is_due |= _handle_delayed_discontinuities(lane)
    if is_due and lane.status == RUNNING:
        check_rates(lane)
        check_event_rates(lane)
        if occasion != AT_START:
            notify(lane, ON_JUMP)
    return 0


@scalar
def _start(lane: RungeKuttaLane) -> None:
    """Reset all that only a model with discontinuities keeps, as a new point starts."""
    start_further_climates(lane)
    history.start_history(lane)
    state_switches.start_state_switches(lane)
    lane.events_fired = lane.quick_crossings = lane.quick_firings = 0.0
    lane.last_crossing_time = -math.inf
    start_hazards(lane)
    for i in range(lane.species_count, lane.variable_count - lane.hazard_count):
        term = variable_at(lane, i)
        if not term.is_switch:
            reset_levels(term)


@scalar
def _handle_moment(lane: RungeKuttaLane, is_start: bool) -> None:
    """Run the handler that all steppers share, and check for chatter if a switch was crossed.

    That handler flips the switches, fires the events and schedules the next discontinuity. It knows
    nothing of delays, so its time is kept apart from those that they bring back.
    """
    is_crossing = lane.crossed_switch != NO_VARIABLE
    state_switches.begin_moment(lane)
    _shared_handler(lane, is_start)
    state_switches.end_moment(lane)
    lane.next_undelayed_discontinuity = lane.next_discontinuity
    if is_crossing:
        _check_for_chatter(lane)


@scalar
def _handle_delayed_discontinuities(lane: RungeKuttaLane) -> bool:
    """Pass the discontinuities that a delay brings back at this moment, and schedule the next.

    Return whether a rate has changed. If an event fires or a rate jumps, that is a discontinuity
    too, and is recorded so that it comes again in its turn.
    """
    has_passed, has_jumped = history.pass_delayed_discontinuities(lane)
    # The rate of a term or of a switch holds the slope of a delayed density, which jumps at a kink.
    changes_rates = has_jumped or (has_passed and lane.variable_count > lane.species_count)
    if changes_rates:
        # False says that this is not the start of the run.
        _handle_moment(lane, False)
        has_fired = lane.events_fired > lane.events_fired_before_moment
        if has_fired or (has_jumped and lane.delay_count <= _MOST_DELAYS_FOR_KINKS):
            history.record_discontinuity(lane)
    lane.next_discontinuity = lane.next_undelayed_discontinuity
    history.schedule_delayed_discontinuities(lane)
    return changes_rates


@scalar
def _check_for_chatter(lane: RungeKuttaLane) -> None:
    """End a run that chatters: its crossings follow each other in quick succession without end.

    If they set off events, those are to blame. Otherwise the state is sliding along a switch,
    towards which the rates on both sides point.
    """
    usual_step = smaller(lane.next_length, lane.longest_length)
    if lane.t - lane.last_crossing_time < _QUICK_SUCCESSION * usual_step:
        lane.quick_crossings += 1
        lane.quick_firings += lane.events_fired - lane.events_fired_before_moment
    else:
        lane.quick_crossings = lane.quick_firings = 0.0
    lane.last_crossing_time = lane.t
    # The members of a family may all cross at nearly one time, each there and back.
    if lane.quick_crossings > MAX_ROUNDS + 2 * lane.variable_count:
        lane.status = ENDLESS_EVENTS if lane.quick_firings > _INCIDENTAL_FIRINGS else SLIDING


@scalar
def _name_the_failure(lane: RungeKuttaLane) -> None:
    """Replace the status `step_limit` if events or switches have used up the steps."""
    if lane.events_fired > _SHARE_OF_EVENTS * lane.step_budget:
        lane.status = ENDLESS_EVENTS
    elif lane.crossing_count > _SHARE_OF_CROSSINGS * lane.step_budget:
        lane.status = SLIDING
