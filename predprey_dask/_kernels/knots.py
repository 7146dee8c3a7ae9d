"""Short cuts for the usual reason that a lane calls the driver: the climate bends, and no more.

The step stays accepted, so the vector code makes it the lane's state. One lane at a time or all
at once, the arithmetic is the same, so a result does not depend on which way it went.
"""

import math

from . import layout as at
from .functions import smaller
from .jit import doubles, inlined, scalar, select, shifted
from .layout import LANES, Job, Pointer, species_block
from .weather import half_ramp, next_piece, repeating_spell, straight_piece


@inlined
def _is_plain(s: Pointer) -> bool:
    is_plain = (s[at.END] >= s[at.KNOT]) & (s[at.END] < smaller(s[at.T_MAX], s[at.DOOM]))
    return is_plain & (s[at.STEPS_LEFT] > 0) & (s[at.H] * s[at.ACCEPTED] > 0) & (s[at.RAMP] > 1e-9)


@inlined
def _is_safe(x: Pointer) -> bool:
    return smaller(x[at.Y], x[at.Y_END]) >= 4 * x[at.FLOOR]


@inlined
def _stop(s: Pointer, knot: float) -> float:
    return smaller(knot, smaller(s[at.DOOM], s[at.T_MAX]))


@inlined
def passes_knot(job: Job, s: Pointer) -> bool:
    """Give the lane its next piece of climate, if that is all it needs."""
    is_plain = _is_plain(s) & (job.go_on | job.delays == 0)
    for i in range(job.species):
        is_plain &= _is_safe(species_block(s, i))
    if is_plain:
        s[at.T] = s[at.END]
        next_piece(job, s)
        s[at.STOP] = s[at.ALARM] = _stop(s, s[at.KNOT])
    return is_plain


@inlined
def _put(s: Pointer, row: int, chosen: bool, value: float) -> None:
    s[row] = select(chosen, value, s[row])


@scalar
def pass_knots(job: Job, calling: int) -> int:
    """The same in vectors, for a repeating climate. Gives the lanes that are still calling."""
    lanes, ready, passed = doubles(job.lanes), calling, 0
    for i in range(job.species):
        block, safe = species_block(lanes, i), 0
        for lane in range(LANES):
            safe |= int(_is_safe(shifted(block, lane))) << lane
        ready &= safe
    climate = job.climate
    for lane in range(LANES):
        s = shifted(lanes, lane)
        t, start, switch = s[at.END], s[at.NEXT_START], s[at.NEXT_STOP]
        next_level, next_stop = repeating_spell(climate, s, s[at.SPELL] + 1)
        half = half_ramp(s, start, switch, next_stop)
        turns = t >= s[at.RAMP_STOP]
        go = (ready >> lane & 1 == 1) & _is_plain(s) & (s[at.NOISE] == 0)
        go &= (t < switch + half) & (next_stop < math.inf)
        turns &= go
        _put(s, at.SPELL, turns, s[at.SPELL] + 1)
        _put(s, at.SPELL_LEVEL, turns, s[at.NEXT_LEVEL])
        _put(s, at.NEXT_LEVEL, turns, next_level)
        _put(s, at.NEXT_START, turns, switch)
        _put(s, at.NEXT_STOP, turns, next_stop)
        _put(s, at.RAMP_START, turns, switch - half)
        _put(s, at.RAMP_STOP, turns, switch + half)
        level, slope, knot = straight_piece(s, t)
        _put(s, at.T, go, t)
        _put(s, at.ORIGIN, go, t)
        _put(s, at.LEVEL, go, level)
        _put(s, at.SLOPE, go, slope)
        _put(s, at.KNOT, go, knot)
        _put(s, at.STOP, go, _stop(s, knot))
        _put(s, at.ALARM, go, _stop(s, knot))
        passed |= int(go) << lane
    return calling & ~passed
