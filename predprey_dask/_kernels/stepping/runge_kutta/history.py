"""The history of a lane with delays: its past steps, and the discontinuities between them.

Both are ring buffers in memory of the lane's own, in which old entries are overwritten. A
discontinuity comes again after every delay, and a step must end there too. Until it does, the delay
reads only the steps before that discontinuity, and afterwards only those after it. So rounding of
the times never decides which side of a jump is read.
"""

import math

from ...compiling.functions import larger, smaller
from ...compiling.jit import inlined, scalar
from ...compiling.memory import Array
from ...compiling.primitives import shifted
from ...lanes.interpolant import value_and_slope
from ...lanes.moments import end_of_moment
from ..discontinuities.schedule import schedule
from .state import Delay, RungeKuttaLane, delay_at, variable_at

# The most steps that a delay may span. It is a power of two, so that the place of an entry is cheap
# to find, and takes 1 MB a lane for two species.
HISTORY_STEPS = 2**13

# A discontinuity is its time, the number of the step that starts there, and whether a species
# jumped. The ring of them comes first in the lane's memory.
_TIME, _NEXT_STEP, _IS_JUMP, _DISCONTINUITY_SIZE = range(4)
# A past step is its start, its length, and then the interpolant of each variable.
_START, _LENGTH, _CURVES = range(3)


def history_size(variable_count: int, degree: int) -> int:
    """Return how many numbers one lane's history takes."""
    return HISTORY_STEPS * (_DISCONTINUITY_SIZE + _CURVES + variable_count * (degree + 1))


@inlined
def _discontinuity(lane: RungeKuttaLane, number: int) -> Array:
    """Return the entry of a discontinuity, counted from the run's first. `&` wraps the ring."""
    return shifted(lane.history, (number & (HISTORY_STEPS - 1)) * _DISCONTINUITY_SIZE)


@inlined
def _past_step(lane: RungeKuttaLane, number: int) -> Array:
    """Return the entry of a step, counted from the run's first.

    The ring of steps follows that of discontinuities, and `&` wraps the number around it.
    """
    size = _CURVES + lane.variable_count * (lane.degree + 1)
    place = number & (HISTORY_STEPS - 1)
    return shifted(lane.history, HISTORY_STEPS * _DISCONTINUITY_SIZE + place * size)


@inlined
def start_of_step(lane: RungeKuttaLane, number: int) -> float:
    """Return the time at which a recorded step began. Steps are numbered from the run's first."""
    return _past_step(lane, number)[_START]


@scalar
def start_history(lane: RungeKuttaLane) -> None:
    """Empty the history. Before t = 0, each species is taken to have had its initial value."""
    lane.recorded_steps = lane.recorded_discontinuities = 0
    for j in range(lane.delay_count):
        delay = delay_at(lane, j)
        delay.first_step_read = delay.discontinuities_passed = 0
        delay.past[0], delay.past_slope[0] = variable_at(lane, delay.species).initial_value, 0.0


@inlined
def record_step(lane: RungeKuttaLane) -> None:
    """Add the lane's last step, whose interpolant has been fitted, to the history."""
    entry, terms = _past_step(lane, lane.recorded_steps), lane.degree + 1
    entry[_START], entry[_LENGTH] = lane.t, lane.step_length
    for i in range(lane.variable_count):
        curve = variable_at(lane, i).curve
        for term in range(terms):
            entry[_CURVES + i * terms + term] = curve[term]
    lane.recorded_steps += 1


@scalar
def record_discontinuity(lane: RungeKuttaLane) -> None:
    """Note that a species, its rate or the slope of its rate may have jumped at the lane's time.

    Discontinuities with no step between them share one entry. It is marked as a jump if the value
    of a species that some delay reads has changed, since the rates can then jump a delay later.
    """
    count = lane.recorded_discontinuities
    entry = _discontinuity(lane, count - 1)
    is_recorded_already = count > 0 and entry[_NEXT_STEP] == lane.recorded_steps
    if not is_recorded_already:
        entry = _discontinuity(lane, count)
        entry[_TIME], entry[_NEXT_STEP], entry[_IS_JUMP] = lane.t, lane.recorded_steps, 0.0
        lane.recorded_discontinuities += 1
    for j in range(lane.delay_count):
        species = variable_at(lane, delay_at(lane, j).species)
        if species.value != species.value_before_jump:
            entry[_IS_JUMP] = 1.0


@inlined
def _next_delayed_discontinuity(lane: RungeKuttaLane, delay: Delay) -> float:
    """Return when a delay next brings back a discontinuity, or infinity if none lies ahead.

    A lag of 0 reads the species itself, and so brings back none.
    """
    if delay.lag == 0 or delay.discontinuities_passed >= lane.recorded_discontinuities:
        return math.inf
    return _discontinuity(lane, delay.discontinuities_passed)[_TIME] + delay.lag


@scalar
def schedule_delayed_discontinuities(lane: RungeKuttaLane) -> None:
    """Make a step end at the next time at which any delay brings back a discontinuity."""
    for j in range(lane.delay_count):
        schedule(lane, _next_delayed_discontinuity(lane, delay_at(lane, j)))


@scalar
def pass_delayed_discontinuities(lane: RungeKuttaLane) -> tuple[bool, bool]:
    """Move each delay past the discontinuities that come again now.

    Return whether there were any, and whether a delayed density has jumped at one.

    The delay then reads from the step that began at the discontinuity. Its value and slope at stage
    0 are read again from there, since the ones that it has are from before the jump.
    """
    has_passed = has_jumped = False
    for j in range(lane.delay_count):
        delay = delay_at(lane, j)
        while _next_delayed_discontinuity(lane, delay) <= end_of_moment(lane.t):
            entry = _discontinuity(lane, delay.discontinuities_passed)
            delay.discontinuities_passed += 1
            delay.first_step_read = int(entry[_NEXT_STEP])
            past, slope = read_past(lane, delay, entry[_TIME], delay.first_step_read)
            delay.past[0], delay.past_slope[0] = past, slope
            has_passed = True
            has_jumped |= entry[_IS_JUMP] != 0
    return has_passed, has_jumped


@inlined
def last_readable_step(lane: RungeKuttaLane, delay: Delay) -> int:
    """Return the number of the last step that a delay may read. It is -1 before t = 0.

    If no discontinuity lies ahead of the delay, that is the step under way.
    """
    if delay.discontinuities_passed < lane.recorded_discontinuities:
        return int(_discontinuity(lane, delay.discontinuities_passed)[_NEXT_STEP]) - 1
    return lane.recorded_steps


@inlined
def step_holding(lane: RungeKuttaLane, t: float, first: int, last: int, guess: int) -> int:
    """Return the number of the step that holds the time `t`, among those from `first` to `last`.

    The search starts from `guess`. A time on the border of two steps belongs to the earlier.
    """
    if last == lane.recorded_steps:  # the step under way, which is not in the history yet
        if t > lane.t or last == first:
            return last
        last -= 1
    number = min(guess, last)
    while number < last and start_of_step(lane, number + 1) < t:
        number += 1
    while number > first and start_of_step(lane, number) >= t:
        number -= 1
    return number


@inlined
def read_past(lane: RungeKuttaLane, delay: Delay, t: float, number: int) -> tuple[float, float]:
    """Return a delayed species and its slope at the time `t`, from the step with that number.

    The step under way has no interpolant yet, so a straight line stands in.

    A negative number stands for the time before t = 0, when the species had its initial value.
    """
    species = variable_at(lane, delay.species)
    if number < 0:
        return species.initial_value, 0.0
    if number >= lane.recorded_steps:
        return species.value + (t - lane.t) * species.rates[0], species.rates[0]
    entry, degree = _past_step(lane, number), lane.degree
    fraction = smaller(larger((t - entry[_START]) / entry[_LENGTH], 0.0), 1.0)
    curve = shifted(entry, _CURVES + delay.species * (degree + 1))
    value, slope = value_and_slope(curve, degree, fraction)
    return value, slope / entry[_LENGTH]
