"""How much a species changes from one whole unit of time to the next."""

import numpy as np

from ..compiling.jit import inlined, scalar
from ..lanes import layout as at
from ..lanes.interpolant import DEGREE, density, fit, share_of_step
from ..lanes.layout import Job, Pointer
from ..lanes.moments import end_of_moment
from .calls import DUE, SUBJECTS, head_rows, subject, subject_rows

_head, _each = head_rows(), subject_rows()
FIRST, TICKS = _head.take(2)
LAST, JUMP_SQUARES, SQUARES, PHI = _each.take(4)
HEAD, EACH = _head.size, _each.size
OUTPUTS = {"phi": PHI}


@scalar
def begin(job: Job, s: Pointer, own: Pointer) -> None:
    """The first census is seen at the end of a step like all others, and so before any event."""
    is_discrete_time = s[DEGREE] == 0
    own[DUE] = own[FIRST] = np.ceil(s[at.BURN_IN]) if is_discrete_time else s[at.BURN_IN]
    own[TICKS] = 0.0
    for k in range(int(own[SUBJECTS])):
        mine = subject(s, own, HEAD, EACH, k)[1]
        mine[JUMP_SQUARES] = mine[SQUARES] = 0.0


@inlined
def _note(own: Pointer, mine: Pointer, value: float) -> None:
    if own[TICKS] > 0:
        mine[JUMP_SQUARES] += (value - mine[LAST]) * (value - mine[LAST])
    mine[SQUARES] += value * value
    mine[LAST] = value


@scalar
def step(job: Job, s: Pointer, own: Pointer) -> None:
    while own[DUE] <= end_of_moment(s[at.END]):
        fit(job, s)
        for k in range(int(own[SUBJECTS])):
            x, mine = subject(s, own, HEAD, EACH, k)
            _note(own, mine, max(x[at.LOWEST], density(s, x, share_of_step(s, own[DUE]))))
        own[TICKS] += 1
        own[DUE] = own[FIRST] + own[TICKS]


@scalar
def end(job: Job, s: Pointer, own: Pointer) -> None:
    for k in range(int(own[SUBJECTS])):
        mine = subject(s, own, HEAD, EACH, k)[1]
        mine[PHI] = (mine[JUMP_SQUARES] / (own[TICKS] - 1)) / (mine[SQUARES] / own[TICKS])
