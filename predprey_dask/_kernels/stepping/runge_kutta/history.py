"""The history of a lane with delays: its past steps, and the discontinuities between them.

Both are ring buffers in memory of the lane's own, in which old entries are overwritten. A step has
an entry for each species that a delay reads, side by side, so that a short run touches little of
that memory. `degree` is that of the interpolant.

A discontinuity comes again after every delay, and a step must end there too. Until it does, the
delay reads only the steps before that discontinuity, and afterwards only those after it. So
rounding of the times never decides which side of a jump is read.
"""

import math

from ...compiling.functions import larger, smaller
from ...compiling.jit import inlined, scalar
from ...compiling.memory import Array
from ...compiling.primitives import prefetch, shifted
from ...lanes.interpolant import value_and_slope
from ...lanes.moments import end_of_moment
from ..discontinuities.schedule import schedule
from .state import COPIED_STEPS, Delay, RungeKuttaLane, RungeKuttaVariable, delay_at, variable_at

# The most steps that a delay may span. It is a power of two, so that the place of an entry is cheap
# to find, and takes about 1 MB a lane for two species.
HISTORY_STEPS = 2**13
_STEPS_FETCHED_AHEAD = 2  # so that memory has answered by the time that a step is recorded

# A discontinuity is its time, the number of the step that starts there, and whether a species
# jumped. The ring of them comes first in the lane's memory.
_TIME, _NEXT_STEP, _IS_JUMP, _DISCONTINUITY_SIZE = range(4)
# An entry of a past step is its start, its length, and then the interpolant of the species.
START, LENGTH, CURVE = range(3)


def history_size(species_count: int, degree: int) -> int:
    """Return how many numbers one lane's history takes, if delays read so many species."""
    return HISTORY_STEPS * (_DISCONTINUITY_SIZE + species_count * (CURVE + degree + 1))


@inlined
def _discontinuity(lane: RungeKuttaLane, number: int) -> Array:
    """Return the entry of a discontinuity, counted from the run's first. `&` wraps the ring."""
    return shifted(lane.history, (number & (HISTORY_STEPS - 1)) * _DISCONTINUITY_SIZE)


@inlined
def past_step(delay: Delay, number: int) -> Array:
    """Return a delay's entry in a step, counted from the run's first. `&` wraps the ring."""
    return shifted(delay.past_steps, (number & (HISTORY_STEPS - 1)) * delay.numbers_per_step)


@inlined
def start_of_step(delay: Delay, number: int) -> float:
    """Return the time at which a recorded step began. Steps are numbered from the run's first."""
    return past_step(delay, number)[START]


@scalar
def start_history(lane: RungeKuttaLane) -> None:
    """Empty the history. Before t = 0, each species is taken to have had its initial value.

    The ring of steps follows that of the discontinuities. Each delay is pointed at the entry of its
    species in the first step.
    """
    lane.recorded_steps = lane.recorded_discontinuities = 0
    steps = shifted(lane.history, HISTORY_STEPS * _DISCONTINUITY_SIZE)
    entry_size = CURVE + lane.degree + 1
    for j in range(lane.delay_count):
        delay = delay_at(lane, j)
        delay.past_steps = shifted(steps, delay.place_in_step * entry_size)
        delay.numbers_per_step = lane.delayed_species_count * entry_size
        delay.first_step_read = delay.discontinuities_passed = delay.next_step_to_copy = 0
        delay.may_read_step_under_way = False  # and with a lag of 0 it stays so
        for place in range(COPIED_STEPS):  # no time is read from a copy that starts at infinity
            delay.copies[START * COPIED_STEPS + place] = math.inf
        delay.past[0], delay.past_slope[0] = variable_at(lane, delay.species).initial_value, 0.0


@inlined
def record_step(
    lane: RungeKuttaLane, delay: Delay, species: RungeKuttaVariable, degree: int
) -> None:
    """Add the fitted last step of a delay's species to the history.

    Once that has all the species, the caller counts it in `recorded_steps`.
    """
    number = lane.recorded_steps
    # The processor cannot foresee the writes of so many lanes, and would wait for each.
    prefetch(past_step(delay, number + _STEPS_FETCHED_AHEAD))
    entry = past_step(delay, number)
    entry[START], entry[LENGTH] = lane.t, lane.step_length
    for term in range(degree + 1):
        entry[CURVE + term] = species.curve[term]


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
            past, slope = read_past(lane, delay, lane.degree, entry[_TIME], delay.first_step_read)
            delay.past[0], delay.past_slope[0] = past, slope
            has_passed = True
            has_jumped |= entry[_IS_JUMP] != 0
    return has_passed, has_jumped


@inlined
def time_read(lane: RungeKuttaLane, delay: Delay, node: float) -> float:
    """Return the time that a delay reads for the stage at the fraction `node` of the step."""
    return lane.t + node * lane.step_length - delay.lag


@inlined
def last_readable_step(lane: RungeKuttaLane, delay: Delay) -> int:
    """Return the number of the last step that a delay may read. It is -1 before t = 0.

    If no discontinuity lies ahead of the delay, that is the step under way.
    """
    if delay.discontinuities_passed < lane.recorded_discontinuities:
        return int(_discontinuity(lane, delay.discontinuities_passed)[_NEXT_STEP]) - 1
    return lane.recorded_steps


@inlined
def step_holding(
    lane: RungeKuttaLane, delay: Delay, t: float, first: int, last: int, guess: int
) -> int:
    """Return the number of the step that holds the time `t`, among those from `first` to `last`.

    The search starts from `guess`. A time on the border of two steps belongs to the earlier.
    """
    if last == lane.recorded_steps:  # the step under way, which is not in the history yet
        if t > lane.t or last == first:
            return last
        last -= 1
    number = min(guess, last)
    while number < last and start_of_step(delay, number + 1) < t:
        number += 1
    while number > first and start_of_step(delay, number) >= t:
        number -= 1
    return number


@inlined
def read_past(
    lane: RungeKuttaLane, delay: Delay, degree: int, t: float, number: int
) -> tuple[float, float]:
    """Return a delayed species and its slope at the time `t`, from the step with that number.

    The step under way has no interpolant yet, so a straight line stands in.

    A negative number stands for the time before t = 0, when the species had its initial value.
    """
    species = variable_at(lane, delay.species)
    if number < 0:
        return species.initial_value, 0.0
    if number >= lane.recorded_steps:
        return species.value + (t - lane.t) * species.rates[0], species.rates[0]
    entry = past_step(delay, number)
    fraction = smaller(larger((t - entry[START]) / entry[LENGTH], 0.0), 1.0)
    value, slope = value_and_slope(shifted(entry, CURVE), degree, fraction)
    return value, slope / entry[LENGTH]
