"""The scalar half of a Runge-Kutta kernel, which is the same for every model.

The generated step moves all lanes at once and says which of them need attention. Here those get
their next piece of climate, have an extinction located, or are shown to the observers.
"""

import math

from ...compiling.functions import smaller
from ...compiling.jit import call, doubles, inlined, lowest_bit, scalar, shifted
from ...forcing import rows as of
from ...forcing.pieces import begin_climate, climate_at, next_piece
from ...lanes import layout as at
from ...lanes.interpolant import FITTED, RATE, end_rate
from ...lanes.layout import FORCING, RUNNING, Job, Pointer, species_block
from ...observing import calls
from ...observing.calls import next_due, open_measures, tell
from . import delays
from . import rows as own
from .floors import (
    NEAR_MISS,
    begin_floor,
    check_rates,
    die,
    first_fall,
    just_past_switch,
    probe,
    rise,
)
from .generate import assemble
from .knots import passes_knot

__all__ = ["assemble", "begin", "serve", "step"]


@scalar
def begin(job: Job, s: Pointer) -> None:
    begin_climate(job, job.spell, s, shifted(s, FORCING))
    call(job.functions[own.PREPARE], job, s, 0)
    s[own.ACCEPTED] = s[at.H] = s[own.SHORTENED] = s[own.AT_MOST] = 0.0
    s[own.DOOM], s[own.LAST_IDEAL] = math.inf, 1e-300
    for i in range(int(s[own.STATES])):
        x = species_block(s, i)
        x[at.Y] = x[at.BEFORE] = x[at.START]
        begin_floor(job, s, x)
    if s[own.DELAYS]:
        call(job.functions[own.DELAYED], job, s, delays.BEGIN)
    if s[at.STATUS] == RUNNING:
        _jump(job, s, own.STARTING)
    if s[at.STATUS] != RUNNING:
        return
    s[own.AT_MOST] = min(s[at.T_MAX] * s[own.LONGEST], s[own.MAX_STEP])
    fastest = 1 / s[own.AT_MOST]
    for i in range(int(s[own.STATES])):
        x = species_block(s, i)
        if x[at.Y] != 0:
            fastest = max(fastest, abs(x[RATE] / x[at.Y]))
    s[own.WANTED] = max(s[own.FIRST_STEP] / fastest, 1e-9 * s[own.AT_MOST])
    tell(job, s, calls.BEGIN)
    _plan(job, s)


@inlined
def step(job: Job, busy: int) -> int:
    lanes = doubles(job.lanes)
    if job.functions[own.DELAYED]:
        job.busy = busy
        return call(job.functions[own.DELAYED], job, lanes, delays.STEP)
    call(job.functions[own.ADVANCE], job, lanes, 0)
    calling = busy & call(job.functions[own.ATTEMPT], job, lanes, 0)
    # One lane alone is quicker by itself, and vectors pass no lane that has noise.
    is_crowd = job.functions[own.PASS_KNOTS] and calling & (calling - 1)
    if is_crowd and not lanes[FORCING + of.NOISE + lowest_bit(calling)]:
        return call(job.functions[own.PASS_KNOTS], job, lanes, calling)
    return calling


@inlined
def serve(job: Job, s: Pointer) -> None:
    if not s[own.TAKES_SHORT_CUTS] or not passes_knot(job, s):
        _serve(job, s)
        if s[at.STATUS] != RUNNING:
            s[own.AT_MOST] = 0.0  # an idle lane stands still


@scalar
def _serve(job: Job, s: Pointer) -> None:
    is_stuck = (s[at.STEPS_LEFT] <= 0) | (s[at.H] * s[own.ACCEPTED] <= 0)
    s[own.ACCEPTED] = s[FITTED] = 0.0
    if is_stuck:
        s[at.STATUS] = at.STEP_LIMIT if s[at.STEPS_LEFT] <= 0 else at.BLOW_UP
        if s[at.STEPS_LEFT] <= 0 and job.functions[own.JUMPS]:
            call(job.functions[own.JUMPS], job, s, own.OUT_OF_STEPS)
        return
    fallen, when = first_fall(job, s)
    if when < math.inf:
        if fallen != NEAR_MISS and not job.go_on:
            x = species_block(s, fallen)
            if x[at.THRESHOLD] > -math.inf and x[at.COUNTS]:
                die(job, s, x, when)
                return
        s[own.DOOM], s[own.DOOMED] = when, fallen
    elif s[at.END] == s[own.DOOM] and s[own.DOOMED] != NEAR_MISS:
        when = s[own.DOOM] = _corrected_crossing(s)
    if when >= s[at.END]:
        _keep_step(job, s)
    # Otherwise the step is taken again, to end where the species dies or the switch is.
    if s[at.STATUS] == RUNNING:
        _arrive(job, s)


@scalar
def _corrected_crossing(s: Pointer) -> float:
    """Check a step that was meant to end at a switch, against the exact distance at its end.

    The interpolant that gave that time is less exact than the step. Return the end if it is close
    enough, an earlier time by Newton's method if it is too late, and infinity if it is too early.
    The next step then finds the crossing near its start, where its interpolant is exact.
    """
    x = species_block(s, int(s[own.DOOMED]))
    if x[own.KIND] <= own.TERM or not end_rate(s, x) < 0:
        return s[at.END]
    crossing = just_past_switch(s, s[at.END] - (x[at.Y_END] - x[own.FLOOR]) / end_rate(s, x))
    tolerance = s[at.RTOL] * smaller(s[own.WANTED], s[own.AT_MOST])
    tolerance += just_past_switch(s, s[at.END]) - s[at.END]
    if abs(crossing - s[at.END]) <= tolerance or crossing <= s[at.T]:
        return s[at.END]
    return crossing if crossing < s[at.END] else math.inf


@scalar
def _keep_step(job: Job, s: Pointer) -> None:
    if s[own.DELAYS]:
        call(job.functions[own.DELAYED], job, s, delays.KEEP)
    tell(job, s, calls.STEP)
    if s[at.STATUS] != RUNNING:
        return
    s[at.T] = s[at.END]
    for i in range(job.species):
        x = species_block(s, i)
        x[at.Y], x[RATE] = x[at.Y_END], end_rate(s, x)
        x[at.SUM] += s[at.H] * x[own.STEP_SUM]
        x[at.SQUARES] += s[at.H] * x[own.STEP_SQUARES]


@scalar
def _arrive(job: Job, s: Pointer) -> None:
    """Do what is due at the lane's time."""
    t, w = s[at.T], shifted(s, FORCING)
    jumped = is_doomed = t >= s[own.DOOM]
    if is_doomed:
        s[own.DOOM] = math.inf
    for i in range(job.species):
        x = species_block(s, i)
        x[at.BEFORE] = x[at.Y]
        if x[own.KIND] > own.TERM:
            s[own.CROSSED] = i if is_doomed & (i == s[own.DOOMED]) else s[own.CROSSED]
        elif is_doomed & ((i == s[own.DOOMED]) | (x[at.Y] < x[own.FLOOR])):
            die(job, s, x, t)
        jumped |= rise(s, x)
    if t >= s[at.T_MAX]:
        s[at.STATUS] = at.OK
        tell(job, s, calls.END)
    if s[at.STATUS] != RUNNING:
        return
    why = own.NO_JUMP
    if t >= w[of.KNOT]:
        why, before = own.KNOT, climate_at(w, t)
        next_piece(job, job.spell, s, w, t)
        jumped |= not abs(w[of.LEVEL] - before) < 1e-14
        # The rate of a term or of a switch holds the climate's slope.
        jumped |= (job.species > s[own.STATES]) | (s[at.TIME_SWITCHES] > 0)
    _jump(job, s, own.JUMP if jumped else why)
    _plan(job, s)


@scalar
def _jump(job: Job, s: Pointer, why: int) -> None:
    if job.functions[own.JUMPS]:
        call(job.functions[own.JUMPS], job, s, why)
    elif why in (own.JUMP, own.STARTING):
        probe(job, s)
        check_rates(job, s)
        if why == own.JUMP:
            tell(job, s, calls.JUMP)


@scalar
def _plan(job: Job, s: Pointer) -> None:
    """Say how far the lane may go, and when it must be served again."""
    limit = min(s[own.DOOM], min(s[at.NEXT_DISCONTINUITY], s[at.T_MAX]))
    if job.go_on and not s[at.MEASURING]:
        if s[at.T] >= s[at.BURN_IN]:
            open_measures(job, s)
        else:
            limit = min(limit, s[at.BURN_IN])
    s[own.LIMIT], s[own.DUE] = limit, min(limit, next_due(job, s))
    s[own.STOP] = min(s[FORCING + of.KNOT], limit)
    s[own.ALARM] = min(s[own.STOP], s[own.DUE])
