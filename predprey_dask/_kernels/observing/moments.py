"""The mean of a species over time, and its coefficient of variation."""

import math

from ..compiling.jit import scalar
from ..lanes import layout as at
from ..lanes.layout import Job, Pointer
from .calls import SUBJECTS, head_rows, subject, subject_rows

_each = subject_rows()
MEAN, CV = _each.take(2)
HEAD, EACH = head_rows().size, _each.size
OUTPUTS = {"mean": MEAN, "cv": CV}
INTEGRALS = True

_SMALLEST_MEAN = 1e-145  # below it the squares of the deviations underflow, and cv would read 0


@scalar
def end(job: Job, s: Pointer, own: Pointer) -> None:
    span = s[at.T_MAX] - s[at.BURN_IN]
    for k in range(int(own[SUBJECTS])):
        x, mine = subject(s, own, HEAD, EACH, k)
        shift = x[at.SUM] / span
        mine[MEAN] = max(x[at.LOWEST], x[at.BASE] + shift)
        variance = x[at.SQUARES] / span - shift * shift
        mine[CV] = math.sqrt(max(0.0, variance)) / abs(mine[MEAN])
        if not (abs(variance) < math.inf and abs(mine[MEAN]) > _SMALLEST_MEAN):
            mine[CV] = math.nan
