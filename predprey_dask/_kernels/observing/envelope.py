"""The slope of the tangent's growth, taken from an early peak of it to a late one.

On a cycle the growth is a straight line plus a periodic part, which can vary by many e-folds where
the cycle has slow and fast phases. The slope between the two ends of a run then depends on where in
the cycle they fall. The slope of the *envelope*, the line that touches the peaks from above, does
not: it meets them a whole number of cycles apart, and needs no knowledge of the period.

Only the peaks of a stretch of time at each end are watched, which keeps the cost small and the line
long. A smooth weighting over time would also damp the periodic part, but it fails in runs of a few
cycles, and needs a further equation in every step.

The observer `lyapunov` owns the array `envelope`, and passes its steps and jumps to the functions
here. The stepper shows every step in which a variable has an extremum under its
`watch_extrema_below`. The *hull* is the upper convex hull of the peaks that were watched, in the
plane of time and growth.
"""

import math

from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..compiling.primitives import shifted
from ..lanes.interpolant import end_rate
from ..lanes.state import Lane, Variable, is_discrete_time
from .cycles import MAX_PEAKS
from .extrema import finding_extrema, value_at, watch
from .extremum_log import growth_variable

# A stretch lasts until it could hold the longest cycle, but at most for this fraction of the time.
_LONGEST_STRETCH = 1 / 4
# In differential equations it lasts at least for this fraction, since a quick climate adds many
# small peaks to one cycle. Discrete time has no such minimum, as a peak there costs ten steps.
_SHORTEST_STRETCH = 1 / 32
# The hull keeps this many corners. Only a growth that is concave throughout has more.
_MOST_CORNERS = 64

# An envelope is an array of one lane's own, with these places.
_STRETCH = 0  # where the run is: _EARLY, _BETWEEN or _LATE
_START_TIME = 1  # of the early stretch
_LATE_START = 2  # the time at which the late stretch starts
_EARLY_PEAK_COUNT = 3
_CORNER_COUNT = 4
_HIGHEST = 5  # the growth at the highest early peak
_IS_RISING = 6
# The corners of the peaks' upper convex hull follow, each with a time and a growth.
_FIRST_CORNER = 7
_TIME, _GROWTH = range(2)
SIZE = _FIRST_CORNER + 2 * _MOST_CORNERS

_EARLY, _BETWEEN, _LATE = 0.0, 1.0, 2.0


@inlined
def _corner(envelope: Array, number: int) -> Array:
    """Return a corner of the hull, which is two numbers: its time and its growth."""
    return shifted(envelope, _FIRST_CORNER + 2 * number)


@inlined
def _slope_to(corner: Array, t: float, growth: float) -> float:
    """Return the slope of the line from a corner to the point (t, growth)."""
    return (growth - corner[_GROWTH]) / (t - corner[_TIME])


@scalar
def _add_peak(envelope: Array, t: float, growth: float) -> None:
    """Add a corner to the hull, and drop those that then lie under it.

    If the hull is full, the new corner takes the place of the last.
    """
    count = min(int(envelope[_CORNER_COUNT]), _MOST_CORNERS - 1)
    while count >= 2:
        before, last = _corner(envelope, count - 2), _corner(envelope, count - 1)
        if _slope_to(before, last[_TIME], last[_GROWTH]) > _slope_to(before, t, growth):
            break
        count -= 1
    new = _corner(envelope, count)
    new[_TIME], new[_GROWTH] = t, growth
    envelope[_CORNER_COUNT] = count + 1


@scalar
def _note_peak(lane: Lane, envelope: Array, t: float, growth: float) -> None:
    """Add a peak of the growth to the hull if it lies in a stretch. It may end the early one."""
    if envelope[_STRETCH] == _EARLY:
        elapsed, duration = t - envelope[_START_TIME], lane.t_max - envelope[_START_TIME]
        shortest = 0.0 if is_discrete_time(lane) else _SHORTEST_STRETCH * duration
        has_enough = envelope[_EARLY_PEAK_COUNT] >= MAX_PEAKS and elapsed >= shortest
        if elapsed < _LONGEST_STRETCH * duration and not has_enough:
            envelope[_EARLY_PEAK_COUNT] += 1
            envelope[_HIGHEST] = max(envelope[_HIGHEST], growth)
            _add_peak(envelope, t, growth)
            return
        # The early stretch is over. No peak is watched until the late one, which is as long.
        envelope[_STRETCH] = _BETWEEN
        growth_variable(lane).watch_extrema_below = -math.inf
        envelope[_LATE_START] = lane.t_max - min(elapsed, _LONGEST_STRETCH * duration)
    if t >= envelope[_LATE_START]:
        _add_peak(envelope, t, growth)


@scalar
def _note_if_peak(
    lane: Lane, variable: Variable, envelope: Array, t: float, where: float, is_peak: bool
) -> None:
    """Note an extremum that `extrema.finding_extrema` has found, unless it is a trough.

    `where` is the extremum's fraction of the step, or a negative code for one at a jump.
    """
    if is_peak:
        _note_peak(lane, envelope, t, value_at(lane, variable, where))


_, _note_peaks_at_jump = finding_extrema(_note_if_peak)


@scalar
def open_envelope(lane: Lane, envelope: Array) -> None:
    """Empty the envelope, and start the early stretch at the lane's time.

    `watch` asks the stepper to show the growth's extrema, and returns whether it is rising.
    """
    envelope[_STRETCH], envelope[_START_TIME] = _EARLY, lane.t
    envelope[_EARLY_PEAK_COUNT] = envelope[_CORNER_COUNT] = 0.0
    envelope[_HIGHEST] = -math.inf
    envelope[_IS_RISING] = watch(lane, growth_variable(lane))


@inlined
def due_time(envelope: Array) -> float:
    """Return when the envelope must next be shown a step, even one without an extremum.

    Between the stretches no peak is watched, so that is the start of the late one. Within a stretch
    it is never.
    """
    return envelope[_LATE_START] if envelope[_STRETCH] == _BETWEEN else math.inf


@scalar
def on_step(lane: Lane, envelope: Array) -> None:
    """Note a peak of the growth within the last step, and start the late stretch when it is due.

    The peak is placed by taking the rate to be linear between the step's ends, which costs less
    than fitting the interpolant.
    """
    variable = growth_variable(lane)
    if lane.step_end >= due_time(envelope):
        envelope[_STRETCH] = _LATE
        watch(lane, variable)
    if envelope[_STRETCH] == _BETWEEN:
        return
    first_rate, last_rate = variable.rates[0], end_rate(lane, variable)
    if first_rate > 0 >= last_rate:
        rise_time = lane.step_length * first_rate / (first_rate - last_rate)
        # The rate falls linearly to 0, so the rise is the area of a triangle.
        peak_growth = variable.value + 0.5 * rise_time * first_rate
        _note_peak(lane, envelope, lane.t + rise_time, peak_growth)
    envelope[_IS_RISING] = last_rate > 0


@scalar
def on_jump(lane: Lane, envelope: Array) -> None:
    """Note any peak that a jump has made in the growth.

    A *jump* is a sudden change in a value or a rate between two steps, as at an event. Between the
    stretches it is ignored.
    """
    if envelope[_STRETCH] != _BETWEEN:
        was_rising = envelope[_IS_RISING] != 0
        envelope[_IS_RISING] = _note_peaks_at_jump(
            lane, growth_variable(lane), envelope, was_rising
        )


@inlined
def highest_early_peak(envelope: Array) -> float:
    """Return the growth at the highest peak of the early stretch, or minus infinity.

    `lyapunov` compares the later growth with it, to tell a real gain from the swing within a cycle.
    """
    return envelope[_HIGHEST]


@scalar
def slope(lane: Lane, envelope: Array) -> float:
    """Return the slope of the hull's edge that joins the stretches, or NaN if one has no peak.

    That is the edge which spans the middle of the time. Its slope estimates the Lyapunov exponent.
    """
    middle = 0.5 * (envelope[_START_TIME] + lane.t_max)
    for number in range(1, int(envelope[_CORNER_COUNT])):
        early, late = _corner(envelope, number - 1), _corner(envelope, number)
        if early[_TIME] < middle < late[_TIME]:
            return _slope_to(early, late[_TIME], late[_GROWTH])
    return math.nan
