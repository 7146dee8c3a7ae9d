"""End a run at climate 0 once it has reached its limit cycle, at the cycle's highest peak.

The one subject is the predator. The observer's setting is the fraction of the cycle's amplitude
within which a peak must repeat.

The stepper calls `on_start` as a point starts, `on_burn_in` when its time reaches burn_in,
`on_step` for a step that it has kept, `on_jump` after a value or a rate has jumped, and `on_end` at
t_max. Setting `lane.status` ends the run.
"""

import math

from ..compiling.blocks import Count, Flag, Number, Numbers
from ..compiling.jit import inlined, scalar
from ..lanes.interpolant import interpolate
from ..lanes.state import (
    NO_CYCLE,
    OK,
    Lane,
    Variable,
    variable_at,
)
from .extrema import finding_extrema, value_at, watch
from .interface import Observer, ObserverState, Subject, subject_finder, variable_of

_PEAKS_KEPT = 6  # so a cycle may have up to five
# An oscillation is solver noise if it is under this fraction of its height, or so many tolerances.
_LEAST_AMPLITUDE, _NOISE_IN_TOLERANCES = 1e-4, 300
_FEWEST_PEAKS = 3  # the first may be no more than the start of the run


class LimitCycle(ObserverState):
    """The predator's last peaks, and the period once one of them has repeated."""

    period = Number()
    is_rising = Flag()
    last_trough = Number()
    peak_count = Count()
    # Ring buffers of the last peaks. A peak's rise is its height above the trough before it.
    times = Numbers(_PEAKS_KEPT)
    heights = Numbers(_PEAKS_KEPT)
    rises = Numbers(_PEAKS_KEPT)


_subject_at = subject_finder(Subject)


@inlined
def _place(cycle: LimitCycle, peaks_back: int) -> int:
    """Return the place in the ring buffers of the peak that came so many before the last."""
    return (cycle.peak_count - 1 - peaks_back) % _PEAKS_KEPT


@scalar
def _amplitude(lane: Lane, cycle: LimitCycle, peaks: int) -> float:
    """Return the largest rise of the last so many peaks, or 0 if it may be solver noise.

    A peak's rise is its height above the trough before it. Noise is judged as a fraction of the
    last peak's height.
    """
    amplitude = 0.0
    for back in range(peaks):
        amplitude = max(amplitude, cycle.rises[_place(cycle, back)])
    noise = max(_LEAST_AMPLITUDE, _NOISE_IN_TOLERANCES * lane.rtol)
    return amplitude if amplitude > noise * abs(cycle.heights[_place(cycle, 0)]) else 0.0


@scalar
def _period_so_far(lane: Lane, cycle: LimitCycle) -> float:
    """Return the time back to an earlier peak of the last one's height, or NaN if there is none.

    The search gives up at a higher peak, since the run is to end at the cycle's highest.
    """
    last = _place(cycle, 0)
    for peaks in range(1, min(_PEAKS_KEPT, cycle.peak_count)):
        earlier = _place(cycle, peaks)
        change = cycle.heights[last] - cycle.heights[earlier]
        if abs(change) < cycle.setting * _amplitude(lane, cycle, peaks):
            return cycle.times[last] - cycle.times[earlier]
        if change < 0:  # phase 0 is the cycle's highest peak, and this is not it
            break
    return math.nan


@scalar
def _note_extremum(
    lane: Lane, predator: Variable, cycle: LimitCycle, t: float, where: float, is_peak: bool
) -> None:
    """Record an extremum. End the run if it closes the cycle, or if the oscillation has died.

    `where` is the fraction of the step, and is negative for an extremum at a jump. When the cycle
    closes, each variable is set to its value at the peak, which is the state at phase 0.
    """
    value = value_at(lane, predator, where)
    if not is_peak:
        cycle.last_trough = value
        return
    cycle.peak_count += 1
    place = _place(cycle, 0)
    cycle.times[place], cycle.heights[place] = t, value
    cycle.rises[place] = value - cycle.last_trough
    # Only a peak within a step may end the run, as the state there is read from the interpolant.
    is_within_step = where >= 0
    if is_within_step and cycle.peak_count >= _FEWEST_PEAKS:
        cycle.period = _period_so_far(lane, cycle)
        if cycle.period > 0:
            lane.status = OK
            for i in range(lane.variable_count):
                variable = variable_at(lane, i)
                variable.value = interpolate(lane, variable, where)
        elif _amplitude(lane, cycle, _FEWEST_PEAKS - 1) == 0:
            lane.status = NO_CYCLE


_find_in_step, _find_at_jump = finding_extrema(_note_extremum)


@inlined
def _predator(lane: Lane, cycle: LimitCycle) -> Variable:
    """Return the variable whose peaks define the cycle, which is the observer's one subject."""
    return variable_of(lane, _subject_at(cycle, 0))


@scalar
def on_start(lane: Lane, cycle: LimitCycle) -> None:
    """Forget all peaks. With an infinite trough, a peak that follows no trough has no rise."""
    cycle.peak_count, cycle.last_trough = 0, math.inf


@scalar
def on_burn_in(lane: Lane, cycle: LimitCycle) -> None:
    """Ask to be shown the predator's extrema from here on.

    `watch` makes that request of the stepper, and returns whether the predator is rising.
    """
    cycle.is_rising = watch(lane, _predator(lane, cycle))


@scalar
def on_step(lane: Lane, cycle: LimitCycle) -> None:
    """Note the predator's peak or trough within the last step, once burn_in has passed."""
    if lane.is_past_burn_in:
        cycle.is_rising = _find_in_step(lane, _predator(lane, cycle), cycle)


@scalar
def on_jump(lane: Lane, cycle: LimitCycle) -> None:
    """Note any peak or trough that a jump has made in the predator, once burn_in has passed."""
    if lane.is_past_burn_in:
        cycle.is_rising = _find_at_jump(lane, _predator(lane, cycle), cycle, cycle.is_rising)


@scalar
def on_end(lane: Lane, cycle: LimitCycle) -> None:
    """Fail the run: it has lasted until t_max, and so has found no cycle."""
    lane.status = NO_CYCLE


OBSERVER = Observer(
    LimitCycle,
    outputs={"limit_cycle_period": LimitCycle.period},
    on_start=on_start,
    on_burn_in=on_burn_in,
    on_step=on_step,
    on_jump=on_jump,
    on_end=on_end,
)
