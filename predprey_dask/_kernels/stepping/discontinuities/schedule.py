"""What every stepper does at a discontinuity, and in which order.

1. The climates pass their knots.
2. The switches take the modes that hold at this very moment, and then those that hold just after.
3. The events that are due are marked, before any of them fires.
4. They fire in the order of the file. After each, steps 2 and 3 are repeated, so that one event
   can set off another.
5. The time of the next discontinuity is stored in `lane.next_discontinuity`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

from ...compiling.functions import is_finite, larger, smaller
from ...compiling.jit import scalar
from ...forcing.drivers import next_further_knot, pass_knots
from ...lanes.driver import AnyLane
from ...lanes.moments import end_of_moment, is_final_moment
from ...lanes.state import (
    BAD_DRAW,
    BLOW_UP,
    ENDLESS_EVENTS,
    GONE,
    RUNNING,
    SLIDING,
    Lane,
    has_threshold,
    variable_at,
)
from .events import Event, assignment_at, event_at, mark_due_events, next_event_time, start_events
from .random_events import start_random_events, wait_again
from .time_switches import (
    next_time_switch,
    pass_time_switches,
    reset_instant_modes,
    start_time_switches,
    update_time_switches,
)

# One switch may depend on another, and one event may set off another, so a moment takes several
# rounds. A model file has at most 64 events, so more rounds are taken to mean a circle.
MAX_ROUNDS = 100
_LEAST_TIME = 1e-300  # that moves a clock which stands at 0


@dataclass(frozen=True)
class StepperHooks(Generic[AnyLane]):
    """The kernel functions through which the handler works on a stepper's state."""

    # Evaluate the model at the lane's state: its terms, switches, conditions and new values.
    evaluate: Callable[[AnyLane], None]
    # Flip the switches in the state whose mode is wrong, and return whether any was.
    update_state_switches: Callable[[AnyLane], bool]
    # Give the switches in the state whose two sides are equal the mode that holds just after this
    # moment, and return whether any flipped.
    pass_state_switches: Callable[[AnyLane], bool]
    # Give the species with this index the value that an event sets.
    assign: Callable[[AnyLane, int, float], None]
    # Deal with the terms that are at or below their thresholds.
    check_term_thresholds: Callable[[AnyLane], None]
    # An event is endless if its condition turns true again within this fraction of its longest gap.
    shortest_gap: float


def discontinuity_handler(hooks: StepperHooks[AnyLane]) -> Callable[[AnyLane, bool], None]:
    """Return the kernel function `handle(lane, is_start)` for one stepper.

    The stepper calls it with the lane's state at a discontinuity, and with `is_start` at t = 0. It
    takes the five steps in this module's docstring, and sets the lane's status if they fail.
    """
    # numba can read the variables of a closure, but not the attributes of an object.
    evaluate, assign, shortest_gap = hooks.evaluate, hooks.assign, hooks.shortest_gap
    update_state_switches = hooks.update_state_switches
    pass_state_switches = hooks.pass_state_switches
    check_term_thresholds = hooks.check_term_thresholds

    @scalar
    def update_switches(lane: AnyLane) -> None:
        """Flip switches until every mode is right. If they never settle, the run is sliding.

        A flip can change another switch's distance, so the model is evaluated before each round. A
        *sliding* state is one that the rates on both sides of a switch drive towards it. That is a
        failure, and ends the run.
        """
        for _ in range(MAX_ROUNDS):
            evaluate(lane)
            has_flipped = lane.time_switch_count > 0 and update_time_switches(lane)
            has_flipped |= update_state_switches(lane)
            if not has_flipped:
                return
        lane.status = SLIDING

    @scalar
    def find_due_events(lane: AnyLane) -> None:
        """Mark the events whose conditions turn true at this very moment, or just after it.

        The two differ where a comparison's sides are equal: at t = 2, `t >= 2` holds at once, and
        `t > 2` only just after. The `pass_` functions move such switches on to the later mode. A
        switch can also make a term jump to its threshold, so the terms are checked last.
        """
        mark_due_events(lane)
        for _ in range(MAX_ROUNDS):
            has_flipped = lane.time_switch_count > 0 and pass_time_switches(lane)
            has_flipped |= pass_state_switches(lane)
            if not has_flipped:
                break
            update_switches(lane)
        mark_due_events(lane)
        check_term_thresholds(lane)

    @scalar
    def fire(lane: AnyLane, event: Event) -> None:
        """Carry out an event's assignments, and then look for the events that it sets off.

        An event with a condition ends the run instead if it comes again after a tiny fraction of
        its longest gap. Its firings would pile up before one time, as a bouncing ball's do.
        """
        gap = lane.t - event.last_fired
        has_condition = event.first_time == math.inf and not event.is_random
        if has_condition and 0 < gap < shortest_gap * event.longest_gap:
            lane.status = ENDLESS_EVENTS
            return
        event.longest_gap = larger(event.longest_gap, gap)
        event.last_fired, event.is_due = lane.t, False
        lane.events_fired += 1
        if event.is_random:
            wait_again(lane, event)
        for k in range(event.assignment_count):
            assignment = assignment_at(lane, event, k)
            species = variable_at(lane, assignment.species)
            if species.presence == GONE and has_threshold(species):
                continue  # an extinct species stays extinct
            if assignment.has_bad_draw:
                lane.status = BAD_DRAW
                return
            if is_finite(assignment.new_value):
                assign(lane, assignment.species, assignment.new_value)
            else:
                lane.status = BLOW_UP
        update_switches(lane)
        find_due_events(lane)

    @scalar
    def fire_due_events(lane: AnyLane) -> None:
        """Fire the due events in order until none is left, or end the run if they never stop."""
        for _ in range(MAX_ROUNDS):
            has_fired = False
            for index in range(lane.event_count):
                event = event_at(lane, index)
                if event.is_due and lane.status == RUNNING:
                    fire(lane, event)
                    has_fired = True
            if not has_fired:
                return
        lane.status = ENDLESS_EVENTS

    @scalar
    def handle(lane: AnyLane, is_start: bool) -> None:
        """Take the five steps in this module's docstring. At the start, set up their state too.

        At t_max, the climates pass their knots and the formulas are evaluated, but nothing else is
        done.
        """
        pass_knots(lane, lane.t)
        lane.next_discontinuity = math.inf
        if is_start:
            start_time_switches(lane)
        elif is_final_moment(lane, lane.t):  # nothing happens at t_max itself
            evaluate(lane)
            return
        reset_instant_modes(lane)
        update_switches(lane)
        if is_start:
            start_events(lane)
            start_random_events(lane)
            for i in range(lane.variable_count):
                variable = variable_at(lane, i)
                # Events at t = 0 may change the value, so the one before them is kept.
                variable.value_before_first_events = variable.value
        find_due_events(lane)
        fire_due_events(lane)
        schedule(lane, next_further_knot(lane))
        schedule(lane, next_event_time(lane))
        schedule(lane, next_time_switch(lane))

    return handle


@scalar
def schedule(lane: Lane, t: float) -> None:
    """Make the lane stop at `t`, unless it must stop sooner or the run ends first.

    The knots of the main climate are not scheduled in this way. Each stepper stops at them by
    itself, since it can often pass them in vector code.
    """
    if not is_final_moment(lane, t):
        # The stop must lie after the present moment, or the lane would never move on.
        soonest = end_of_moment(lane.t) + _LEAST_TIME
        lane.next_discontinuity = smaller(lane.next_discontinuity, larger(t, soonest))
