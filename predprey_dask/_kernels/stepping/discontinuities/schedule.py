"""What every stepper does at a discontinuity, and in which order.

1. The climates pass their knots.
2. The switches take the modes that hold at this very moment, and then those that hold just after.
3. The events that are due are marked, before any of them fires.
4. They fire in the order of the file. After each, steps 2 and 3 are repeated, so that one event
   can set off another.
5. The time of the next discontinuity is stored in NEXT_DISCONTINUITY.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...compiling.functions import larger, smaller
from ...compiling.jit import scalar
from ...forcing.drivers import next_driver_knot, pass_knots
from ...lanes import layout as at
from ...lanes.layout import RUNNING, Job, Pointer, species_block
from ...lanes.moments import end_of_moment, is_final_moment
from . import events
from .time_switches import (
    begin_moment,
    next_time_switch,
    pass_time_switches,
    start_time_switches,
    update_time_switches,
)

# One switch may depend on another, and one event may set off another, so a moment takes several
# rounds. A model has at most 64 events, so more rounds than this mean that they go in a circle.
MAX_ROUNDS = 100


class StepperHooks(NamedTuple):
    """The compiled functions through which the handler works on a stepper's state."""

    # Evaluate the model at the lane's state: its terms, switches, conditions and new values.
    evaluate: Callable[[Job, Pointer], None]
    # Flip the switches in the state whose mode is wrong, and return whether any was.
    update_state_switches: Callable[[Job, Pointer], bool]
    # Send on the switches in the state that stand at equality, and return whether any did.
    pass_state_switches: Callable[[Job, Pointer], bool]
    # Give a species, by its block, the value that an event sets.
    assign: Callable[[Job, Pointer, Pointer, float], None]
    # Note the terms that are at or below their thresholds.
    check_term_thresholds: Callable[[Job, Pointer], None]
    # An event is endless if its condition turns true again within this share of its longest gap.
    shortest_gap: float


def discontinuity_handler(hooks: StepperHooks) -> Callable[[Job, Pointer, bool], None]:
    """Return the compiled function `handle(job, s, is_start)` for one stepper."""
    evaluate, update_state_switches, pass_state_switches = hooks[:3]
    assign, check_term_thresholds, shortest_gap = hooks[3:]

    @scalar
    def update_switches(job: Job, s: Pointer) -> None:
        for _ in range(MAX_ROUNDS):
            evaluate(job, s)
            if not (update_time_switches(s) | update_state_switches(job, s)):
                return
        s[at.STATUS] = at.SLIDING

    @scalar
    def find_due_events(job: Job, s: Pointer) -> None:
        events.mark_due_events(s)
        for _ in range(MAX_ROUNDS):
            if not (pass_time_switches(s) | pass_state_switches(job, s)):
                break
            update_switches(job, s)
        events.mark_due_events(s)
        check_term_thresholds(job, s)

    @scalar
    def fire(job: Job, s: Pointer, event: Pointer) -> None:
        gap = s[at.T] - event[events.LAST_FIRED]
        is_triggered = event[events.FIRST_TIME] == math.inf
        if is_triggered and 0 < gap < shortest_gap * event[events.LONGEST_GAP]:
            s[at.STATUS] = at.ENDLESS_EVENTS
            return
        event[events.LONGEST_GAP] = larger(event[events.LONGEST_GAP], gap)
        event[events.LAST_FIRED], event[events.IS_DUE] = s[at.T], 0.0
        s[at.FIRED] += 1
        for k in range(int(event[events.ASSIGNMENT_COUNT])):
            assignment = events.assignment_of(event, k)
            x, value = (
                species_block(s, int(assignment[events.TARGET])),
                assignment[events.NEW_VALUE],
            )
            if x[at.ALIVE] == 0 and x[at.THRESHOLD] > -math.inf:
                continue  # an extinct species stays extinct
            if abs(value) < math.inf:
                assign(job, s, x, value)
            else:
                s[at.STATUS] = at.BLOW_UP
        update_switches(job, s)
        find_due_events(job, s)

    @scalar
    def fire_due_events(job: Job, s: Pointer) -> None:
        for _ in range(MAX_ROUNDS):
            event, has_fired = events.first_event(s), False
            for _ in range(int(s[at.EVENTS])):
                if event[events.IS_DUE] and s[at.STATUS] == RUNNING:
                    fire(job, s, event)
                    has_fired = True
                event = events.event_after(event)
            if not has_fired:
                return
        s[at.STATUS] = at.ENDLESS_EVENTS

    @scalar
    def handle(job: Job, s: Pointer, is_start: bool) -> None:
        if is_start:
            start_time_switches(s)
        elif is_final_moment(s, s[at.T]):  # nothing happens at t_max itself
            pass_knots(job, s, s[at.T])
            evaluate(job, s)
            s[at.NEXT_DISCONTINUITY] = math.inf
            return
        pass_knots(job, s, s[at.T])
        begin_moment(s)
        update_switches(job, s)
        if is_start:
            events.start_events(s)
        find_due_events(job, s)
        fire_due_events(job, s)
        s[at.NEXT_DISCONTINUITY] = math.inf
        schedule(s, next_driver_knot(job, s))
        schedule(s, events.next_event_time(s))
        schedule(s, next_time_switch(s))

    return handle


@scalar
def schedule(s: Pointer, t: float) -> None:
    """Make the lane stop at `t`, unless it must stop sooner or the run ends first.

    The knots of the main climate are not scheduled in this way. Each stepper stops at them by
    itself, since it can often pass them in vector code.
    """
    if not is_final_moment(s, t):
        soonest = end_of_moment(s[at.T]) + 1e-300  # so that the clock moves, also from 0
        s[at.NEXT_DISCONTINUITY] = smaller(s[at.NEXT_DISCONTINUITY], larger(t, soonest))
