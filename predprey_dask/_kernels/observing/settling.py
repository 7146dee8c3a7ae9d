"""End a run at climate 0 once it has settled on its cycle, at the cycle's highest peak.

SETTING is the share of the swing within which a peak must repeat.
"""

import math

from ..compiling.jit import inlined, scalar
from ..lanes import layout as at
from ..lanes.interpolant import density
from ..lanes.layout import LANES, Job, Pointer, species_block
from .calls import SETTING, head_rows, subject, subject_rows
from .extrema import finding_extrema, value_at, watch

_KEPT = 6  # peaks, so a cycle may have one fewer
_head = head_rows()
PERIOD, PEAKS, TROUGH, IS_RISING = _head.take(4)
TIME, VALUE, SWING = (_head.run(_KEPT) for _ in range(3))
HEAD, EACH = _head.size, subject_rows().size
OUTPUTS = {"settled_period": PERIOD}


@inlined
def _slot(own: Pointer, back: int) -> int:
    return (int(own[PEAKS]) - 1 - back) % _KEPT * LANES


@scalar
def _swing(s: Pointer, own: Pointer, peaks: int) -> float:
    """The largest rise among the last peaks; 0 if it is too small to tell from solver noise."""
    swing = 0.0
    for back in range(peaks):
        swing = max(swing, own[SWING + _slot(own, back)])
    return swing if swing > max(1e-4, 300 * s[at.RTOL]) * abs(own[VALUE + _slot(own, 0)]) else 0.0


@scalar
def _cycle_length(s: Pointer, own: Pointer) -> float:
    last = own[VALUE + _slot(own, 0)]
    for peaks in range(1, min(_KEPT, int(own[PEAKS]))):
        before = own[VALUE + _slot(own, peaks)]
        if abs(last - before) < own[SETTING] * _swing(s, own, peaks):
            return own[TIME + _slot(own, 0)] - own[TIME + _slot(own, peaks)]
        if before > last:  # phase 0 is the cycle's highest peak
            break
    return math.nan


@scalar
def _note(
    job: Job, s: Pointer, x: Pointer, own: Pointer, t: float, where: float, is_peak: bool
) -> None:
    value = value_at(s, x, where)
    if not is_peak:
        own[TROUGH] = value
        return
    own[PEAKS] += 1
    slot = _slot(own, 0)
    own[TIME + slot], own[VALUE + slot], own[SWING + slot] = t, value, value - own[TROUGH]
    if where >= 0 and own[PEAKS] > 2:
        own[PERIOD] = _cycle_length(s, own)
        if own[PERIOD] > 0:
            s[at.STATUS] = at.OK
            for i in range(job.species):
                species_block(s, i)[at.Y] = density(s, species_block(s, i), where)
        elif not _swing(s, own, 2):
            s[at.STATUS] = at.NO_CYCLE


_in_step, _at_jump = finding_extrema(_note)


@inlined
def _predator(s: Pointer, own: Pointer) -> Pointer:
    return subject(s, own, HEAD, EACH, 0)[0]


@scalar
def begin(job: Job, s: Pointer, own: Pointer) -> None:
    own[PEAKS], own[TROUGH] = 0.0, math.inf


@scalar
def open(job: Job, s: Pointer, own: Pointer) -> None:
    own[IS_RISING] = watch(s, _predator(s, own))


@scalar
def step(job: Job, s: Pointer, own: Pointer) -> None:
    if s[at.MEASURING]:
        own[IS_RISING] = _in_step(job, s, _predator(s, own), own)


@scalar
def jump(job: Job, s: Pointer, own: Pointer) -> None:
    if s[at.MEASURING]:
        own[IS_RISING] = _at_jump(job, s, _predator(s, own), own, own[IS_RISING] != 0)


@scalar
def end(job: Job, s: Pointer, own: Pointer) -> None:
    s[at.STATUS] = at.NO_CYCLE
