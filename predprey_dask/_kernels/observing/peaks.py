"""A species' last peaks, or a map's last values, newest first. With none, its final value."""

import math

from ..._spec.outputs import PEAKS
from ..compiling.jit import inlined, scalar
from ..lanes import layout as at
from ..lanes.interpolant import CURVE, DEGREE
from ..lanes.layout import LANES, Job, Pointer
from .calls import DUE, SUBJECTS, head_rows, subject, subject_rows
from .extrema import finding_extrema, value_at, watch

_each = subject_rows()
[_IS_RISING] = _each.take(1)
_VALUES = _each.run(PEAKS)
HEAD, EACH = head_rows().size, _each.size
OUTPUTS = {f"peak{k + 1}": _VALUES + k * LANES for k in range(PEAKS)}


@inlined
def _keep(mine: Pointer, value: float) -> None:
    for k in range(PEAKS - 1, 0, -1):
        mine[_VALUES + k * LANES] = mine[_VALUES + (k - 1) * LANES]
    mine[_VALUES] = value


@scalar
def _note(
    job: Job, s: Pointer, x: Pointer, mine: Pointer, t: float, where: float, is_peak: bool
) -> None:
    if is_peak:
        _keep(mine, value_at(s, x, where))


_in_step, _at_jump = finding_extrema(_note)


@scalar
def begin(job: Job, s: Pointer, own: Pointer) -> None:
    own[DUE] = math.inf


@scalar
def open(job: Job, s: Pointer, own: Pointer) -> None:
    for k in range(int(own[SUBJECTS])):
        x, mine = subject(s, own, HEAD, EACH, k)
        for index in range(PEAKS):
            mine[_VALUES + index * LANES] = math.nan
        if s[DEGREE]:
            mine[_IS_RISING] = watch(s, x)
        else:
            own[DUE] = max(s[at.T], s[at.T_MAX] - PEAKS)


@scalar
def step(job: Job, s: Pointer, own: Pointer) -> None:
    if not s[at.MEASURING]:
        return
    for k in range(int(own[SUBJECTS])):
        x, mine = subject(s, own, HEAD, EACH, k)
        if s[DEGREE]:
            mine[_IS_RISING] = _in_step(job, s, x, mine)
        elif own[DUE] <= s[at.END]:
            _keep(mine, x[CURVE])


@scalar
def jump(job: Job, s: Pointer, own: Pointer) -> None:
    if s[at.MEASURING] and s[DEGREE]:
        for k in range(int(own[SUBJECTS])):
            x, mine = subject(s, own, HEAD, EACH, k)
            mine[_IS_RISING] = _at_jump(job, s, x, mine, mine[_IS_RISING] != 0)


@scalar
def end(job: Job, s: Pointer, own: Pointer) -> None:
    for k in range(int(own[SUBJECTS])):
        x, mine = subject(s, own, HEAD, EACH, k)
        if math.isnan(mine[_VALUES]) or x[at.ALIVE] == 0:
            for index in range(PEAKS):
                mine[_VALUES + index * LANES] = math.nan if index else x[at.Y]
