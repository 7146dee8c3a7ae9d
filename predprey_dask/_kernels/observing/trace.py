"""Each point's species and climates at given times. SETTING is the address of a `trace_table`."""

import numpy as np

from ..compiling.jit import doubles, scalar, shifted
from ..forcing.drivers import driver_block
from ..forcing.pieces import climate_at
from ..forcing.rows import VALUE
from ..lanes import layout as at
from ..lanes.interpolant import DEGREE, density, fit, share_of_step
from ..lanes.layout import Job, Pointer
from ..lanes.moments import end_of_moment
from .calls import DUE, SETTING, SUBJECTS, head_rows, subject, subject_rows

_head = head_rows()
[ROW] = _head.take(1)
HEAD, EACH = _head.size, subject_rows().size
OUTPUTS: dict[str, int] = {}


def trace_table(times: np.ndarray, points: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The number of times, the times, infinity, and room for the paths; and a view of that room."""
    table = np.concatenate(
        [[len(times)], times, [np.inf], np.full(points * len(times) * width, np.nan)]
    )
    return table, table[len(times) + 2 :].reshape(points, len(times), width)


@scalar
def begin(job: Job, s: Pointer, own: Pointer) -> None:
    own[ROW], own[DUE] = 0.0, doubles(int(own[SETTING]))[1]


@scalar
def step(job: Job, s: Pointer, own: Pointer) -> None:
    count, table = int(own[SUBJECTS]), doubles(int(own[SETTING]))
    width = count + 1 + job.driver_count
    while own[DUE] <= end_of_moment(s[at.END]):
        fit(job, s)
        row = shifted(table, int(table[0] + 2 + (s[at.POINT] * table[0] + own[ROW]) * width))
        for k in range(count):
            x = subject(s, own, HEAD, EACH, k)[0]
            row[k] = max(x[at.LOWEST], density(s, x, share_of_step(s, own[DUE])))
        for k in range(1 + job.driver_count):
            w = driver_block(job, s, k - 1) if k else shifted(s, at.FORCING)
            # A map holds its climate all year.
            row[count + k] = climate_at(w, own[DUE]) if s[DEGREE] else w[VALUE]
        own[ROW], own[DUE] = own[ROW] + 1, table[int(own[ROW]) + 2]
