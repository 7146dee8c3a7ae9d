"""Take all lanes from one census to the next, and serve those that have something due.

A lane that needs a look at its present state waits there, while the others go on.
"""

import math

from ...compiling.functions import floor, larger, smaller
from ...compiling.jit import call, doubles, inlined, lowest_bit, scalar, select, shifted
from ...equations.programs import ONE_LANE
from ...forcing.drivers import begin_climates, next_driver_knot, pass_knots
from ...forcing.rows import KNOT
from ...lanes import layout as at
from ...lanes.interpolant import CURVE, RATE
from ...lanes.layout import LANES, RUNNING, Job, Pointer, species_block
from ...lanes.moments import MOMENT_TOLERANCE
from ...observing import calls
from ..falls import FLOOR, SPARED, has_fallen, is_out, start_species
from . import generate as own
from .generate import assemble

__all__ = ["assemble", "begin", "serve", "step"]

_STRIDE = 256  # steps before the driver may look for a cancellation


@scalar
def begin(job: Job, s: Pointer) -> None:
    call(job.functions[own.PREPARE], job, s, int(s[own.PREPARING]) + ONE_LANE)
    begin_climates(job, s)
    _pass_knots(job, s)
    for i in range(job.species):
        x = species_block(s, i)
        start_species(x)
        x[RATE] = 0.0
    s[own.CENSUSES] = 0.0
    calls.tell(job, s, calls.BEGIN)
    _plan(job, s)


@scalar
def _pass_knots(job: Job, s: Pointer) -> None:
    pass_knots(job, s, s[at.T] + 0.5)
    knot = smaller(s[at.FORCING + KNOT], next_driver_knot(job, s))
    s[own.NEXT_KNOT] = knot * (1 - MOMENT_TOLERANCE) - 0.5


@scalar
def _plan(job: Job, s: Pointer) -> None:
    """The next census that must be served, and the next that an observer must see."""
    alarm, s[own.DUE] = floor(s[at.T_MAX]), floor(calls.next_due(job, s))
    s[own.ALARM] = smaller(alarm, s[at.BURN_IN]) if job.go_on and not s[at.MEASURING] else alarm


@inlined
def _is_out(x: Pointer) -> bool:
    return is_out(x[at.Y], x[FLOOR], x[SPARED])


@inlined
def _turns(x: Pointer) -> bool:
    y, before = x[at.Y], x[at.BEFORE]
    return (x[at.WATCH] == math.inf) & (y != before) & ((y > before) != (x[RATE] > 0))


@inlined
def _count(x: Pointer, goes: bool) -> None:
    y, total, squares, least, most = x[at.Y], x[at.SUM], x[at.SQUARES], x[at.LEAST], x[at.MOST]
    offset = select(goes, y - x[at.BASE], 0.0)
    least, most = smaller(select(goes, y, least), least), larger(select(goes, y, most), most)
    x[at.SUM], x[at.SQUARES] = total + offset, squares + offset * offset
    x[at.LEAST], x[at.MOST] = least, most


@inlined
def _move(x: Pointer, goes: bool) -> None:
    y, before = x[at.Y], x[at.BEFORE]
    x[at.Y], x[at.BEFORE] = select(goes, x[at.Y_END], y), select(goes, y, before)


@inlined
def _tell_step(job: Job, s: Pointer) -> None:
    # The state holds until the moment before the next census.
    s[at.END] = (s[at.T] + 1) * (1 - 2 * MOMENT_TOLERANCE)
    calls.tell(job, s, calls.STEP)


@scalar
def _show(job: Job, lanes: Pointer, due: int) -> None:
    """Let observers see the census that these lanes are leaving, with no need to wait."""
    for i in range(job.species):
        block = species_block(lanes, i)
        for lane in range(LANES):
            block[CURVE + lane] = block[at.Y + lane]
    while due:
        s = shifted(lanes, lowest_bit(due))
        due &= due - 1
        _tell_step(job, s)
        _plan(job, s)


@inlined
def _go(job: Job, lanes: Pointer, going: int) -> None:
    """`going` is a mask, since LLVM cannot tell a row of flags from a species' block."""
    for lane in range(LANES):
        s, goes = shifted(lanes, lane), select(going >> lane & 1 == 1, 1.0, 0.0)
        t, left, censuses = s[at.T] + goes, s[at.STEPS_LEFT] - goes, s[own.CENSUSES] + goes
        s[at.T], s[at.STEPS_LEFT], s[own.CENSUSES] = t, left, censuses
    for i in range(job.species * job.go_on):
        block = species_block(lanes, i)
        for lane in range(LANES):
            _count(shifted(block, lane), going >> lane & 1 == 1)
    for i in range(int(lanes[own.STATES])):
        block = species_block(lanes, i)
        for lane in range(LANES):
            _move(shifted(block, lane), going >> lane & 1 == 1)


@inlined
def step(job: Job, busy: int) -> int:
    """While no lane has anything due, a step need not wait for the look at the last one."""
    lanes, quiet = doubles(job.lanes), float(_STRIDE)
    for lane in range(LANES):
        s = shifted(lanes, lane)
        due = smaller(smaller(s[own.ALARM], s[own.DUE]), s[own.NEXT_KNOT] - 1) - s[at.T]
        quiet = smaller(select(busy >> lane & 1 == 1, smaller(due, s[at.STEPS_LEFT]), quiet), quiet)
    while True:
        call(job.functions[own.EVALUATE], job, lanes, int(lanes[own.EVALUATING]))
        waiting = 0
        for i in range(job.species):
            block = species_block(lanes, i)
            for lane in range(LANES):
                waiting |= int(_is_out(shifted(block, lane))) << lane
        for i in range(job.species * job.go_on):
            block = species_block(lanes, i)
            for lane in range(LANES):
                waiting |= int(_turns(shifted(block, lane))) << lane
        if waiting & busy or quiet <= 0:
            return _part_ways(job, lanes, busy, waiting)
        _go(job, lanes, -1)  # idle lanes too, since stores under a mask are slow
        quiet -= 1


@scalar
def _part_ways(job: Job, lanes: Pointer, busy: int, waiting: int) -> int:
    """Some lanes wait, and the others go on. Gives those to serve."""
    due = knotted = 0
    for lane in range(LANES):
        s = shifted(lanes, lane)
        waits = (waiting >> lane & 1 == 1) | (s[at.T] >= s[own.ALARM]) | (s[at.STEPS_LEFT] <= 0)
        s[own.IS_WAITING] = select(waits, 1.0, 0.0)
        due |= int(s[at.T] >= s[own.DUE]) << lane
        knotted |= int(s[at.T] + 1 >= s[own.NEXT_KNOT]) << lane
    for lane in range(LANES):
        waiting |= int(lanes[own.IS_WAITING + lane] != 0) << lane
    going = busy & ~waiting
    if due & going:
        _show(job, lanes, due & going)
    _go(job, lanes, going)
    return waiting | knotted


@scalar
def serve(job: Job, s: Pointer) -> None:
    if s[own.IS_WAITING]:
        # After a change the lane stays, and its next values are worked out again.
        states, t = int(s[own.STATES]), s[at.T]
        if has_fallen(job, s, 0, states, t) or has_fallen(job, s, states, job.species, t):
            return
        _census(job, s)
    if s[at.T] >= s[own.NEXT_KNOT]:
        _pass_knots(job, s)


@scalar
def _census(job: Job, s: Pointer) -> None:
    t = s[at.T]
    if job.go_on:
        for i in range(job.species):
            x = species_block(s, i)
            x[CURVE] = x[at.Y]
            if x[at.Y] != x[at.BEFORE] and i < s[own.STATES]:
                x[RATE] = x[at.Y] - x[at.BEFORE]
            elif i >= s[own.STATES]:
                x[at.BEFORE] = x[at.Y]
        if s[at.MEASURING]:
            calls.tell(job, s, calls.JUMP)
        elif t >= s[at.BURN_IN]:
            s[own.CENSUSES] = 0.0
            calls.open_measures(job, s)
        _tell_step(job, s)
        for i in range(job.species):
            _count(species_block(s, i), True)
    s[own.CENSUSES] += 1
    if t + 1 > s[at.T_MAX]:
        share = (s[at.T_MAX] - s[at.BURN_IN]) / s[own.CENSUSES]  # observers expect integrals
        for i in range(job.species):
            x = species_block(s, i)
            x[at.SUM], x[at.SQUARES] = share * x[at.SUM], share * x[at.SQUARES]
        s[at.STATUS] = at.OK
        calls.tell(job, s, calls.END)
    elif s[at.STEPS_LEFT] <= 0:
        s[at.STATUS] = at.STEP_LIMIT
    if s[at.STATUS] == RUNNING:
        for i in range(int(s[own.STATES])):
            _move(species_block(s, i), True)
        s[at.T], s[at.STEPS_LEFT] = t + 1, s[at.STEPS_LEFT] - 1
        _plan(job, s)
