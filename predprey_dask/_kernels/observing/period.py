"""The period at the end of a run, or NaN. `common_period` reads it from a log of extrema."""

from ..compiling.jit import doubles, inlined, scalar
from ..lanes import layout as at
from ..lanes.layout import Job, Pointer
from . import extremum_log
from .calls import SCRATCH, SETTING, SUBJECTS, head_rows, subject_rows
from .common_period import common_period
from .traits import USES_TIME, has

_head = head_rows()
[PERIOD] = _head.take(1)
HEAD, EACH = _head.size, subject_rows().size
OUTPUTS = {"period": PERIOD}


def scratch(species: int) -> int:
    return extremum_log.log_size(species)


@inlined
def log_of(own: Pointer) -> Pointer:
    return doubles(int(own[SCRATCH]))


@scalar
def begin(job: Job, s: Pointer, own: Pointer) -> None:
    extremum_log.begin_log(s, log_of(own), int(own[SUBJECTS]))
    extremum_log.watch_sizes(s, log_of(own))


@scalar
def open(job: Job, s: Pointer, own: Pointer) -> None:
    extremum_log.open_log(s, log_of(own))


@scalar
def step(job: Job, s: Pointer, own: Pointer) -> None:
    extremum_log.note_sizes(s, log_of(own))
    if s[at.MEASURING]:
        extremum_log.log_step(job, s, log_of(own))


@scalar
def jump(job: Job, s: Pointer, own: Pointer) -> None:
    if s[at.MEASURING]:
        extremum_log.log_jump(job, s, log_of(own))


@scalar
def end(job: Job, s: Pointer, own: Pointer) -> None:
    own[PERIOD] = common_period(s, log_of(own), has(own[SETTING], USES_TIME))[0]
