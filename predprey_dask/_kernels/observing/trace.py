"""Each point's variables and climates at given times. The observer's table is a `trace_table`.

The stepper calls `on_start` as a point starts, and `on_step` for a step that it has kept. Most
steps are not shown to an observer. It asks for one by setting its `due_time` to a time that the
step reaches.
"""

import numpy as np

from ..._errors import InputError
from ..compiling.blocks import Count
from ..compiling.jit import inlined, scalar
from ..compiling.primitives import shifted
from ..forcing.pieces import climate_at
from ..lanes.climate_state import ClimateState
from ..lanes.interpolant import value_at_time
from ..lanes.moments import end_of_moment
from ..lanes.state import (
    Lane,
    further_climate_at,
    is_discrete_time,
)
from .interface import Observer, ObserverState, Subject, subject_finder, variable_of

_TIME_COUNT, _FIRST_TIME = 0, 1  # places in the table
_MAX_NUMBERS = 2**28  # in the results of one batch, which then take 2 GiB


class Trace(ObserverState):
    """How many of the table's times have been written for the lane's point."""

    times_done = Count()


_subject_at = subject_finder(Subject)


def trace_table(times: np.ndarray, points: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the table, and a view of its room for the results by point, time and column.

    The table holds the number of times, the times, infinity as a last time, and then that room.

    `width` is the number of columns. No step reaches infinity, which thus ends the tracing.
    """
    size = points * len(times) * width
    if size > _MAX_NUMBERS:
        raise InputError(
            f"{len(times):,} times of {width:,} series are past the limit of {_MAX_NUMBERS:,} "
            f"numbers. Ask for at most {_MAX_NUMBERS // (points * width):,} times."
        )
    head = np.concatenate([[len(times)], times, [np.inf]])
    table = np.full(len(head) + size, np.nan)
    table[: len(head)] = head
    return table, table[len(head) :].reshape(points, len(times), width)


@inlined
def _climate_value(lane: Lane, climate: ClimateState, t: float) -> float:
    """Return a climate's value at a time in the last step. Discrete time holds it at one value."""
    return climate.value if is_discrete_time(lane) else climate_at(climate, t)


@scalar
def on_start(lane: Lane, trace: Trace) -> None:
    """Ask to be shown the step that reaches the table's first time."""
    trace.times_done, trace.due_time = 0, trace.table[_FIRST_TIME]


@scalar
def on_step(lane: Lane, trace: Trace) -> None:
    """Write a line of results for each time in the step: variables, climate, and then drivers."""
    time_count, subjects = int(trace.table[_TIME_COUNT]), trace.subject_count
    # The results follow the times and their closing infinity. A line has one column for the
    # climate, between those of the subjects and of the drivers.
    results, width = (
        shifted(trace.table, _FIRST_TIME + time_count + 1),
        subjects + 1 + lane.driver_count,
    )
    while trace.due_time <= end_of_moment(lane.step_end):
        # Each point of the batch has `time_count` lines, one after another.
        t, line = (
            trace.due_time,
            shifted(results, (lane.point * time_count + trace.times_done) * width),
        )
        for k in range(subjects):
            line[k] = value_at_time(lane, variable_of(lane, _subject_at(trace, k)), t)
        line[subjects] = _climate_value(lane, lane.climate, t)
        for k in range(lane.driver_count):
            line[subjects + 1 + k] = _climate_value(lane, further_climate_at(lane, k), t)
        trace.times_done += 1
        trace.due_time = trace.table[_FIRST_TIME + trace.times_done]


OBSERVER = Observer(Trace, on_start=on_start, on_step=on_step)
