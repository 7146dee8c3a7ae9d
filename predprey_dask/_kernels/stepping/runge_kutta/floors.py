"""Species that fall to a threshold or to 0, wait there, and leave again."""

import math

from ...._spec.notices import FLOOR_DENSITY
from ...compiling.jit import call, inlined, scalar, shifted
from ...forcing.pieces import climate_at
from ...forcing.rows import VALUE
from ...lanes import layout as at
from ...lanes.driver import BELOW, FLOORED, HELD, note_bend, note_extinction
from ...lanes.interpolant import PROBE, PROBE_SHARE, PROBE_STAGE, RATE, density, end_rate, fit, root
from ...lanes.layout import Job, Pointer, species_block
from ...lanes.moments import MOMENT_TOLERANCE
from .rows import CAN_LEAVE, DOOM, DOOMED, FALLING, FLOOR, KIND, NEAR, PROBE_AT, RISEN, SIZE, TERM

_ESTABLISHED = 1e20 * FLOOR_DENSITY  # a species that has left 0 meets the floor again from here
_INTERPOLANT_ERROR = 1000  # in tolerances, at the most: it has a lower order than the step
NEAR_MISS = -1
_FURTHER_FALL = 1e-10  # as a share of a starting value under the floor


@inlined
def _set_floor(x: Pointer, floor: float) -> None:
    x[FLOOR] = floor
    x[NEAR] = 4 * floor if x[at.LOWEST] == 0 or floor == -math.inf else 1e300
    if x[at.WATCH] < math.inf:
        x[at.WATCH] = x[NEAR]


@scalar
def restart_floor(x: Pointer) -> None:
    is_present = x[at.Y] > FLOOR_DENSITY
    x[RISEN] = _ESTABLISHED if x[CAN_LEAVE] and not is_present else math.inf
    floor = FLOOR_DENSITY
    if not is_present:
        # A density may start under the floor and grow. It is set to 0 only if it falls further.
        floor = 0.0 if x[CAN_LEAVE] else _FURTHER_FALL * x[at.Y]
    _set_floor(x, max(x[at.THRESHOLD], floor if x[at.LOWEST] == 0 else -math.inf))


@scalar
def begin_floor(job: Job, s: Pointer, x: Pointer) -> None:
    if x[at.THRESHOLD] < x[at.LOWEST]:
        x[at.THRESHOLD] = -math.inf
    restart_floor(x)
    if x[at.Y] <= x[at.THRESHOLD]:
        note_bend(x, BELOW * int(x[at.COUNTS]))
        die(job, s, x, 0.0)


@scalar
def hold(x: Pointer) -> None:
    """Keep a density at 0, and a signed state at its threshold. One that can leave 0 only waits."""
    x[at.Y], x[at.ALIVE] = 0.0 if x[at.LOWEST] == 0 else x[at.THRESHOLD], 0.0
    _set_floor(x, -math.inf)
    if x[CAN_LEAVE]:
        x[at.ALIVE], x[RISEN], x[NEAR] = -1.0, 0.0, 1e-300


@scalar
def die(job: Job, s: Pointer, x: Pointer, t: float) -> None:
    if x[at.THRESHOLD] == -math.inf:
        note_bend(x, HELD if x[FALLING] else FLOORED if x[FLOOR] > 0 else 0)
    elif x[at.COUNTS]:
        note_extinction(job, s, t)
    if x[KIND]:  # a term goes on following its formula
        _set_floor(x, -math.inf)
    else:
        hold(x)
    x[at.DIED] = t


@scalar
def probe(job: Job, s: Pointer) -> None:
    """Evaluate the rates at the lane's state again, after a jump in it or in the climate."""
    s[PROBE_SHARE] = s[PROBE_STAGE] = 0.0
    s[at.FORCING + VALUE] = climate_at(shifted(s, at.FORCING), s[at.T])
    for i in range(job.species):
        species_block(s, i)[PROBE] = species_block(s, i)[at.Y]
    call(job.functions[PROBE_AT], job, s, 0)


@scalar
def check_rates(job: Job, s: Pointer) -> None:
    for i in range(job.species):
        x = species_block(s, i)
        if (x[at.Y] == 0) & (x[at.LOWEST] == 0) & (x[RATE] != x[RATE]):  # 0/0: it stays absent
            x[RATE] = 0.0
            hold(x)
            note_bend(x, HELD * int(x[CAN_LEAVE]))
        if not abs(x[RATE] + x[at.Y]) < math.inf:
            s[at.STATUS] = at.BLOW_UP


@scalar
def rise(s: Pointer, x: Pointer) -> bool:
    """Let a species that waits at 0 go, if it has left. Then its rate has changed."""
    was_waiting = x[at.ALIVE] < 0
    if x[at.Y] > x[RISEN]:
        is_established = x[at.Y] > _ESTABLISHED
        _set_floor(x, FLOOR_DENSITY * is_established)
        x[at.ALIVE], x[at.DIED] = 1.0, s[at.T_MAX]
        x[RISEN] = math.inf if is_established else _ESTABLISHED
        return was_waiting
    if was_waiting:
        x[at.Y] = 0.0
    return False


@inlined
def just_past_switch(s: Pointer, t: float) -> float:
    """Return the time at which to end a step for a switch that is reached at `t`.

    It is a little later, so that an event which puts the state exactly on the switch is seen to
    have moved it back.
    """
    return t + 2 * MOMENT_TOLERANCE * (t + s[at.H])


@inlined
def _is_near_miss(s: Pointer, x: Pointer, least: float) -> bool:
    """Return whether a switch's distance comes too close to 0 for the interpolant to be trusted.

    The step is then taken again to end at that minimum, where the distance is worked out exactly.
    """
    tolerance = s[at.RTOL] * x[SIZE]
    is_inside_step = min(x[at.Y], x[at.Y_END]) - least > tolerance
    return is_inside_step and least - x[FLOOR] < _INTERPOLANT_ERROR * tolerance


@scalar
def first_fall(job: Job, s: Pointer) -> tuple[int, float]:
    """The species that first falls to its floor within the step and when.

    In place of a species it may be NEAR_MISS. If there is nothing, the time is infinite.
    """
    first, when = NEAR_MISS, math.inf
    for i in range(job.species):
        x = species_block(s, i)
        below, last_rate = x[at.Y_END] < x[FLOOR], end_rate(s, x)
        dips = (x[RATE] < 0) & (last_rate > 0) & (x[at.Y] < x[NEAR])
        if (below | dips) & ((s[at.END] != s[DOOM]) | (i != s[DOOMED])):
            fit(job, s)
            lowest = 1.0 if below else root(s, x, 1, 0.0, 0.0, 1.0)
            if below or density(s, x, lowest) < x[FLOOR]:
                x[FALLING] = (not below) | ((x[at.Y_END] < 0) & (last_rate < 0))
                # A switch that has just been left may be met again within the step.
                returns = (x[KIND] > TERM) & (x[RATE] > 0) & (last_rate < 0)
                top = root(s, x, 1, 0.0, 0.0, 1.0) if returns else 0.0
                t = s[at.T] + s[at.H] * root(s, x, 0, x[FLOOR], top, lowest)
                if x[KIND] > TERM:
                    t = just_past_switch(s, t)
                t = min(t, s[at.END])
                if t < when:
                    first, when = i, t
            elif x[KIND] > TERM and _is_near_miss(s, x, density(s, x, lowest)):
                t = s[at.T] + s[at.H] * lowest
                if t < when:
                    first, when = NEAR_MISS, t
    return first, when
