"""A variable's last peaks, newest first, or in discrete time its last values.

A variable with no peak, or one that has died out, gives its final value alone.

The stepper calls `on_start` as a point starts, `on_burn_in` when its time reaches burn_in,
`on_step` for a step that it has kept, `on_jump` after a value or a rate has jumped, and `on_end` at
t_max. Most steps are not shown to an observer. It asks for one by setting its `due_time` to a time
that the step reaches. `watch` asks for every step in which a variable has an extremum, and returns
whether it is rising.
"""

import math

from ..._spec.outputs.kinds import PEAKS
from ..compiling.blocks import Flag, Numbers
from ..compiling.jit import inlined, scalar
from ..compiling.mode import LANES
from ..lanes.state import (
    GONE,
    Lane,
    Variable,
    is_discrete_time,
)
from .extrema import finding_extrema, value_at, watch
from .interface import Observer, ObserverState, Subject, subject_finder, variable_of


class Peaks(Subject):
    """One variable's last peaks, newest first. Places that no peak has filled hold NaN."""

    is_rising = Flag()
    values = Numbers(PEAKS)


_subject_at = subject_finder(Peaks)


@inlined
def _add_newest(peaks: Peaks, value: float) -> None:
    """Put a value at the head of the list, and drop the oldest."""
    for k in range(PEAKS - 1, 0, -1):
        peaks.values[k] = peaks.values[k - 1]
    peaks.values[0] = value


@inlined
def _clear(peaks: Peaks) -> None:
    """Empty the list of peaks, by setting every place to NaN."""
    for k in range(PEAKS):
        peaks.values[k] = math.nan


@scalar
def _note_extremum(
    lane: Lane, variable: Variable, peaks: Peaks, t: float, where: float, is_peak: bool
) -> None:
    """Keep an extremum that `extrema.finding_extrema` has found, unless it is a trough.

    `where` is the extremum's fraction of the step, or a negative code for one at a jump.
    """
    if is_peak:
        _add_newest(peaks, value_at(lane, variable, where))


_find_in_step, _find_at_jump = finding_extrema(_note_extremum)


@scalar
def on_start(lane: Lane, observer: ObserverState) -> None:
    """Ask for no step by its time. In discrete time, `on_burn_in` sets such a time later."""
    observer.due_time = math.inf


@scalar
def on_burn_in(lane: Lane, observer: ObserverState) -> None:
    """Empty the list, and ask to see each extremum, or in discrete time the last censuses."""
    for k in range(observer.subject_count):
        peaks = _subject_at(observer, k)
        _clear(peaks)
        if is_discrete_time(lane):  # every census from then on is shown
            observer.due_time = max(lane.t, lane.t_max - PEAKS)
        else:
            peaks.is_rising = watch(lane, variable_of(lane, peaks))


@scalar
def on_step(lane: Lane, observer: ObserverState) -> None:
    """Add the step's peak if it has one, or in discrete time its census if that is due."""
    if not lane.is_past_burn_in:
        return
    for k in range(observer.subject_count):
        peaks = _subject_at(observer, k)
        variable = variable_of(lane, peaks)
        if not is_discrete_time(lane):
            peaks.is_rising = _find_in_step(lane, variable, peaks)
        elif observer.due_time <= lane.step_end:
            # In discrete time the interpolant is one constant, which is the census.
            _add_newest(peaks, variable.curve[0])


@scalar
def on_jump(lane: Lane, observer: ObserverState) -> None:
    """Add any peak that a jump has made. Discrete time lists censuses, and so needs none."""
    if lane.is_past_burn_in and not is_discrete_time(lane):
        for k in range(observer.subject_count):
            peaks = _subject_at(observer, k)
            peaks.is_rising = _find_at_jump(lane, variable_of(lane, peaks), peaks, peaks.is_rising)


@scalar
def on_end(lane: Lane, observer: ObserverState) -> None:
    """Give the final value alone for a variable that had no peak or has died out."""
    for k in range(observer.subject_count):
        peaks = _subject_at(observer, k)
        variable = variable_of(lane, peaks)
        if math.isnan(peaks.values[0]) or variable.presence == GONE:
            _clear(peaks)
            peaks.values[0] = variable.value


OBSERVER = Observer(
    ObserverState,
    Peaks,
    outputs={f"peak{k + 1}": Peaks.values + k * LANES for k in range(PEAKS)},
    on_start=on_start,
    on_burn_in=on_burn_in,
    on_step=on_step,
    on_jump=on_jump,
    on_end=on_end,
)
