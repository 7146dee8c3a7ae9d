"""Find a species' peaks and troughs, within steps and at jumps.

A rate can also change sign at a jump, and then no step contains the extremum. So an observer keeps
for each species whether it was last rising, and the functions here take and return that.
"""

import math
from collections.abc import Callable

from ..compiling.jit import inlined, scalar
from ..lanes import layout as at
from ..lanes.interpolant import DEGREE, RATE, density, end_rate, turn
from ..lanes.layout import Job, Pointer

# Where an extremum is: at a share of the step from 0 to 1, or else at one of these.
BEFORE_JUMP, AFTER_JUMP = -1.0, -2.0

Note = Callable[[Job, Pointer, Pointer, Pointer, float, float, bool], None]
InStep = Callable[[Job, Pointer, Pointer, Pointer], bool]
AtJump = Callable[[Job, Pointer, Pointer, Pointer, bool], bool]


@scalar
def value_at(s: Pointer, x: Pointer, where: float) -> float:
    """The value of the species `x` at the place of an extremum."""
    if where == BEFORE_JUMP:
        return x[at.BEFORE]
    if where == AFTER_JUMP:
        return x[at.Y]
    return max(x[at.LOWEST], density(s, x, where))


@inlined
def watch(s: Pointer, x: Pointer) -> bool:
    """Have the stepper show every extremum of `x` from here on. Returns whether it is rising."""
    x[at.WATCH] = math.inf
    is_map = s[DEGREE] == 0
    if is_map and x[at.Y] != x[at.BEFORE]:  # a map keeps this up to date only for what is watched
        x[RATE] = x[at.Y] - x[at.BEFORE]
    return x[RATE] > 0


def finding_extrema(note: Note) -> tuple[InStep, AtJump]:
    """Make `in_step(job, s, x, owner)` and `at_jump(job, s, x, owner, was_rising)`.

    Each calls `note(job, s, x, owner, t, where, is_peak)` at every extremum of the species `x`,
    and returns whether it is rising afterwards. `owner` is only passed on.
    """

    @scalar
    def in_step(job: Job, s: Pointer, x: Pointer, owner: Pointer) -> bool:
        share = turn(job, s, x)
        if share >= 0:
            note(job, s, x, owner, s[at.T] + share * s[at.H], share, x[RATE] > 0)
        return end_rate(s, x) > 0

    @scalar
    def at_jump(job: Job, s: Pointer, x: Pointer, owner: Pointer, was_rising: bool) -> bool:
        has_jumped = x[at.ALIVE] > 0 and x[at.Y] != x[at.BEFORE]
        if has_jumped and was_rising != (x[at.Y] > x[at.BEFORE]):
            note(job, s, x, owner, s[at.T], BEFORE_JUMP, was_rising)
            was_rising = not was_rising
        is_rising = x[RATE] > 0
        if was_rising != is_rising:
            note(job, s, x, owner, s[at.T], AFTER_JUMP, was_rising)
        return is_rising

    return in_step, at_jump
