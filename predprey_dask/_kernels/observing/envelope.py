"""The slope of the tangent's growth, taken from an early peak of it to a late one.

On a cycle the growth is a straight line plus a periodic part, which can swing by many e-folds where
the cycle has slow and fast phases. The slope between the two ends of a run then depends on where
in the cycle they fall. The line that touches the peaks from above does not: it meets them a whole
number of cycles apart, and needs no knowledge of the period.

Only the peaks of a stretch at each end are watched, which keeps the cost small and the line long.
A smooth weighting over time would also damp the swing, but fails in runs of a few cycles, and
needs a further equation in every step.
"""

import math

from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..compiling.primitives import shifted
from ..lanes.interpolant import end_rate
from ..lanes.state import (
    Lane,
    Variable,
    is_discrete_time,
)
from .cycles import MAX_PEAKS
from .extrema import finding_extrema, value_at, watch
from .extremum_log import growth_variable

# A stretch lasts until it could hold the longest cycle, but at most for this share of the time.
_LONGEST_STRETCH = 1 / 4
# In differential equations it lasts at least for this share, since a quick climate adds many
# small peaks to one cycle. Maps do without, as a peak costs them as much as ten steps.
_SHORTEST_STRETCH = 1 / 32
_MOST_CORNERS = 64  # of the hull. Only a growth that keeps bending down has more

# An envelope is plain memory. Its head is followed by the corners of the peaks' upper convex hull.
_STAGE, _OPENED, _LATE_START, _EARLY_PEAKS, _CORNERS, _HIGHEST, _IS_RISING = range(7)
_FIRST_CORNER = 7
_TIME, _GROWTH = range(2)
SIZE = _FIRST_CORNER + 2 * _MOST_CORNERS
_EARLY, _BETWEEN, _LATE = 0.0, 1.0, 2.0  # stages


@inlined
def _corner(envelope: Array, number: int) -> Array:
    return shifted(envelope, _FIRST_CORNER + 2 * number)


@inlined
def _slope_to(corner: Array, t: float, growth: float) -> float:
    return (growth - corner[_GROWTH]) / (t - corner[_TIME])


@scalar
def _add_peak(envelope: Array, t: float, growth: float) -> None:
    """Add a corner to the hull, and drop those that then lie under it."""
    count = min(int(envelope[_CORNERS]), _MOST_CORNERS - 1)
    while count >= 2:
        before, last = _corner(envelope, count - 2), _corner(envelope, count - 1)
        if _slope_to(before, last[_TIME], last[_GROWTH]) > _slope_to(before, t, growth):
            break
        count -= 1
    new = _corner(envelope, count)
    new[_TIME], new[_GROWTH] = t, growth
    envelope[_CORNERS] = count + 1


@scalar
def _note_peak(lane: Lane, envelope: Array, t: float, growth: float) -> None:
    if envelope[_STAGE] == _EARLY:
        elapsed, whole = t - envelope[_OPENED], lane.t_max - envelope[_OPENED]
        shortest = 0.0 if is_discrete_time(lane) else _SHORTEST_STRETCH * whole
        has_enough = envelope[_EARLY_PEAKS] >= MAX_PEAKS and elapsed >= shortest
        if elapsed < _LONGEST_STRETCH * whole and not has_enough:
            envelope[_EARLY_PEAKS] += 1
            envelope[_HIGHEST] = max(envelope[_HIGHEST], growth)
            _add_peak(envelope, t, growth)
            return
        envelope[_STAGE], growth_variable(lane).watch_extrema_below = _BETWEEN, -math.inf
        envelope[_LATE_START] = lane.t_max - min(elapsed, _LONGEST_STRETCH * whole)
    if t >= envelope[_LATE_START]:
        _add_peak(envelope, t, growth)


@scalar
def _note_at_jump(
    lane: Lane, variable: Variable, envelope: Array, t: float, where: float, is_peak: bool
) -> None:
    if is_peak:
        _note_peak(lane, envelope, t, value_at(lane, variable, where))


_at_jump = finding_extrema(_note_at_jump)[1]


@scalar
def open_envelope(lane: Lane, envelope: Array) -> None:
    envelope[_STAGE], envelope[_OPENED] = _EARLY, lane.t
    envelope[_EARLY_PEAKS] = envelope[_CORNERS] = 0.0
    envelope[_HIGHEST] = -math.inf
    envelope[_IS_RISING] = watch(lane, growth_variable(lane))


@inlined
def due(envelope: Array) -> float:
    """When it must next be shown a step, though the growth has no extremum there."""
    return envelope[_LATE_START] if envelope[_STAGE] == _BETWEEN else math.inf


@scalar
def step(lane: Lane, envelope: Array) -> None:
    """A peak is placed by the rates at the step's ends, which costs less than the interpolant."""
    variable = growth_variable(lane)
    if lane.step_end >= due(envelope):
        envelope[_STAGE] = _LATE
        watch(lane, variable)
    if envelope[_STAGE] == _BETWEEN:
        return
    first_rate, last_rate = variable.rates[0], end_rate(lane, variable)
    if first_rate > 0 >= last_rate:
        rise_time = lane.step_length * first_rate / (first_rate - last_rate)
        _note_peak(
            lane, envelope, lane.t + rise_time, variable.value + 0.5 * rise_time * first_rate
        )
    envelope[_IS_RISING] = last_rate > 0


@scalar
def jump(lane: Lane, envelope: Array) -> None:
    if envelope[_STAGE] != _BETWEEN:
        was_rising = envelope[_IS_RISING] != 0
        envelope[_IS_RISING] = _at_jump(lane, growth_variable(lane), envelope, was_rising)


@inlined
def highest(envelope: Array) -> float:
    """The growth at the highest peak of the early stretch, or minus infinity."""
    return envelope[_HIGHEST]


@scalar
def slope(lane: Lane, envelope: Array) -> float:
    """That of the hull's edge from one stretch to the other, or NaN if either has no peak."""
    middle = 0.5 * (envelope[_OPENED] + lane.t_max)
    for number in range(1, int(envelope[_CORNERS])):
        early, late = _corner(envelope, number - 1), _corner(envelope, number)
        if early[_TIME] < middle < late[_TIME]:
            return _slope_to(early, late[_TIME], late[_GROWTH])
    return math.nan
