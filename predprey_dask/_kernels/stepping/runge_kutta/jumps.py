"""Discontinuities in a Runge-Kutta lane, for models with switches, events, drivers or delays.

The handler is the one that all steppers share. This file gives it the means to work on a
Runge-Kutta lane, adds what delays need, and names the failure of a run that switches without end.
"""

import math

from ...._spec.notices import FLOOR_DENSITY
from ...compiling.functions import smaller
from ...compiling.jit import call, scalar
from ...forcing.drivers import begin_drivers
from ...lanes import layout as at
from ...lanes.driver import BELOW, FLOORED, HELD, note_bend
from ...lanes.layout import RUNNING, Job, Pointer, species_block
from ...lanes.moments import end_of_moment
from ...observing import calls
from ..discontinuities.schedule import MAX_ROUNDS, StepperHooks, discontinuity_handler
from . import delays, state_switches
from . import rows as own
from .floors import check_rates, die, probe, restart_floor

# Two crossings are in quick succession if less than this share of a step lies between them.
_QUICK_SUCCESSION = 1e-3
# An event is endless once it comes this much sooner than it did before. A ball that bounces ever
# lower must be stopped by then, since rounding would hide a much shorter bounce.
_SHORTEST_GAP = 1e-6
# If a run has used up its steps, the failure is put down to events or to switches where they took
# this share of them. A crossing costs several steps, as it is found and then stepped to.
_SHARE_OF_EVENTS, _SHARE_OF_CROSSINGS = 1 / 4, 1 / 8


@scalar
def _assign(job: Job, s: Pointer, x: Pointer, value: float) -> None:
    falls_through_floor = x[at.LOWEST] == 0 and 0 < value < smaller(FLOOR_DENSITY, x[at.Y])
    if falls_through_floor:
        value = 0.0
    if value <= x[at.THRESHOLD]:
        die(job, s, x, s[at.T])
        return
    if falls_through_floor:
        note_bend(x, FLOORED)
    elif value < x[at.LOWEST]:
        note_bend(x, HELD)
    x[at.Y], x[at.ALIVE], x[at.DIED] = max(value, x[at.LOWEST]), 1.0, s[at.T_MAX]
    restart_floor(x)


@scalar
def _check_term_thresholds(job: Job, s: Pointer) -> None:
    for i in range(int(s[own.STATES]), job.species):
        x = species_block(s, i)
        if x[own.KIND] == own.TERM and x[own.FLOOR] > -math.inf and x[at.Y] <= x[own.FLOOR]:
            if s[at.T] == 0 and x[at.COUNTS]:
                note_bend(x, BELOW)
            die(job, s, x, s[at.T])


_shared_handler = discontinuity_handler(
    StepperHooks(
        evaluate=probe,
        update_state_switches=state_switches.update_state_switches,
        pass_state_switches=state_switches.pass_state_switches,
        assign=_assign,
        check_term_thresholds=_check_term_thresholds,
        shortest_gap=_SHORTEST_GAP,
    )
)


@scalar
def jumps(job: Job, s: Pointer, why: int) -> int:
    """Do what is due at the lane's time. `why` is one of the reasons listed in `rows`."""
    if why == own.OUT_OF_STEPS:
        _name_the_failure(s)
        return 0
    if why == own.STARTING:
        _start(job, s)
    is_due = why in (own.STARTING, own.JUMP)
    is_due |= end_of_moment(s[at.T]) >= s[own.NEXT_UNDELAYED]
    if is_due:
        _handle(job, s, why == own.STARTING)
    if s[own.DELAYS] and s[at.STATUS] == RUNNING:
        # Events that were due have seen the past as it was just before a delayed jump.
        if is_due or why == own.KNOT:
            call(job.functions[own.DELAYED], job, s, delays.RECORD_DISCONTINUITY)
        if call(job.functions[own.DELAYED], job, s, delays.PASS_DISCONTINUITIES):
            is_due, fired = True, s[at.FIRED]
            _handle(job, s, False)
            what = delays.RECORD_DISCONTINUITY if s[at.FIRED] > fired else delays.RECORD_DELAYED
            call(job.functions[own.DELAYED], job, s, what)
        s[at.NEXT_DISCONTINUITY] = s[own.NEXT_UNDELAYED]
        call(job.functions[own.DELAYED], job, s, delays.SCHEDULE)
    if is_due and s[at.STATUS] == RUNNING:
        check_rates(job, s)
        if why != own.STARTING:
            calls.tell(job, s, calls.JUMP)
    return 0


@scalar
def _start(job: Job, s: Pointer) -> None:
    begin_drivers(job, s)
    state_switches.start_state_switches(job, s)
    s[at.FIRED] = s[own.IN_A_ROW] = s[own.FIRED_IN_A_ROW] = 0.0
    s[own.LAST_SWITCH] = -math.inf
    for i in range(int(s[own.STATES]), job.species):
        x = species_block(s, i)
        if x[own.KIND] == own.TERM:
            restart_floor(x)


@scalar
def _handle(job: Job, s: Pointer, is_start: bool) -> None:
    is_crossing = s[own.CROSSED] >= 0
    state_switches.begin_moment(job, s)
    _shared_handler(job, s, is_start)
    state_switches.end_moment(job, s)
    s[own.NEXT_UNDELAYED] = s[at.NEXT_DISCONTINUITY]
    if is_crossing:
        _check_for_chatter(job, s)


@scalar
def _check_for_chatter(job: Job, s: Pointer) -> None:
    """End a run in which crossings follow each other in quick succession without end."""
    step = smaller(s[own.WANTED], s[own.AT_MOST])
    if s[at.T] - s[own.LAST_SWITCH] < _QUICK_SUCCESSION * step:
        s[own.IN_A_ROW] += 1
        s[own.FIRED_IN_A_ROW] += s[at.FIRED] - s[own.FIRED_BEFORE]
    else:
        s[own.IN_A_ROW] = s[own.FIRED_IN_A_ROW] = 0.0
    s[own.LAST_SWITCH] = s[at.T]
    # The members of a family may all cross at nearly one time, each there and back.
    if s[own.IN_A_ROW] > MAX_ROUNDS + 2 * job.species:
        events_take_part = s[own.FIRED_IN_A_ROW] > 2
        s[at.STATUS] = at.ENDLESS_EVENTS if events_take_part else at.SLIDING


@scalar
def _name_the_failure(s: Pointer) -> None:
    if s[at.FIRED] > _SHARE_OF_EVENTS * s[at.STEPS]:
        s[at.STATUS] = at.ENDLESS_EVENTS
    elif s[own.SWITCHED] > _SHARE_OF_CROSSINGS * s[at.STEPS]:
        s[at.STATUS] = at.SLIDING
