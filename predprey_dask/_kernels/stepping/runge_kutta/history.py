"""The history of a lane with delays: its past steps, and the discontinuities between them.

Both are rings in memory of the lane's own, in which old entries are overwritten. A discontinuity
comes again after every delay, and a step must end there too. Until it does, the delay reads only
the steps before that discontinuity, and afterwards only those after it. So rounding of the times
never decides which side of a jump is read.
"""

import math

from ...compiling.functions import larger, smaller
from ...compiling.jit import doubles, inlined, scalar, shifted
from ...lanes import layout as at
from ...lanes.interpolant import CURVE, DEGREE, RATE, evaluate
from ...lanes.layout import LANES, Job, Pointer, species_block
from ...lanes.moments import end_of_moment
from ..discontinuities.schedule import schedule
from . import rows as own

HISTORY_STEPS = 2**13  # the most steps that a delay may span

# A discontinuity is its time, the number of the step that starts there, and whether a species
# jumped. The ring of them comes first in the lane's memory.
_TIME, _NEXT_STEP, _IS_JUMP, _DISCONTINUITY_SIZE = 0, 1, 2, 3
# A past step is its start, its length, and then the interpolant of each species.
_START, _LENGTH, _CURVES = 0, 1, 2


def history_size(species: int, degree: int) -> int:
    """Return how many numbers one lane's history takes."""
    return HISTORY_STEPS * (_DISCONTINUITY_SIZE + _CURVES + species * (degree + 1))


@inlined
def delay_block(job: Job, s: Pointer, index: int) -> Pointer:
    return shifted(species_block(s, job.species), index * own.DELAY_SIZE)


@inlined
def _discontinuity(s: Pointer, number: int) -> Pointer:
    place = number & (HISTORY_STEPS - 1)
    return shifted(doubles(int(s[own.HISTORY])), place * _DISCONTINUITY_SIZE)


@inlined
def _past_step(job: Job, s: Pointer, number: int) -> Pointer:
    size = _CURVES + job.species * (int(s[DEGREE]) + 1)
    place = number & (HISTORY_STEPS - 1)
    return shifted(doubles(int(s[own.HISTORY])), HISTORY_STEPS * _DISCONTINUITY_SIZE + place * size)


@inlined
def start_of_step(job: Job, s: Pointer, number: int) -> float:
    return _past_step(job, s, number)[_START]


@scalar
def start_history(job: Job, s: Pointer) -> None:
    s[own.REMEMBERED] = s[own.DISCONTINUITIES] = 0.0
    for j in range(int(s[own.DELAYS])):
        d = delay_block(job, s, j)
        d[own.LAG_CURSOR] = d[own.PASSED] = d[own.PAST_SLOPE] = 0.0
        d[own.PAST] = species_block(s, int(d[own.LAGGED_SPECIES]))[at.START]


@inlined
def record_step(job: Job, s: Pointer) -> None:
    """Add the lane's last step, whose interpolant has been fitted, to the history."""
    entry, terms = _past_step(job, s, int(s[own.REMEMBERED])), int(s[DEGREE]) + 1
    entry[_START], entry[_LENGTH] = s[at.T], s[at.H]
    for i in range(job.species):
        for term in range(terms):
            entry[_CURVES + i * terms + term] = species_block(s, i)[CURVE + term * LANES]
    s[own.REMEMBERED] += 1


@scalar
def has_delayed_species_jumped(job: Job, s: Pointer) -> bool:
    for j in range(int(s[own.DELAYS])):
        x = species_block(s, int(delay_block(job, s, j)[own.LAGGED_SPECIES]))
        if x[at.Y] != x[at.BEFORE]:
            return True
    return False


@scalar
def record_discontinuity(job: Job, s: Pointer) -> None:
    """Note that a species, its rate or the slope of its rate may have jumped at the lane's time."""
    count, is_jump = int(s[own.DISCONTINUITIES]), has_delayed_species_jumped(job, s)
    entry = _discontinuity(s, count - 1)
    if count == 0 or entry[_NEXT_STEP] != s[own.REMEMBERED]:
        entry = _discontinuity(s, count)
        entry[_TIME], entry[_NEXT_STEP], entry[_IS_JUMP] = s[at.T], s[own.REMEMBERED], 0.0
        s[own.DISCONTINUITIES] += 1
    if is_jump:
        entry[_IS_JUMP] = 1.0


@inlined
def _next_delayed_discontinuity(s: Pointer, d: Pointer) -> float:
    if d[own.LAG] == 0 or d[own.PASSED] >= s[own.DISCONTINUITIES]:
        return math.inf
    return _discontinuity(s, int(d[own.PASSED]))[_TIME] + d[own.LAG]


@scalar
def schedule_delayed_discontinuities(job: Job, s: Pointer) -> None:
    for j in range(int(s[own.DELAYS])):
        schedule(s, _next_delayed_discontinuity(s, delay_block(job, s, j)))


@scalar
def pass_delayed_discontinuities(job: Job, s: Pointer) -> tuple[bool, bool]:
    """Move each delay past the discontinuities that come again now.

    Return whether there were any, and whether a delayed density has jumped at one.
    """
    has_passed = has_jumped = False
    for j in range(int(s[own.DELAYS])):
        d = delay_block(job, s, j)
        while _next_delayed_discontinuity(s, d) <= end_of_moment(s[at.T]):
            entry = _discontinuity(s, int(d[own.PASSED]))
            d[own.PASSED] += 1
            d[own.LAG_CURSOR] = entry[_NEXT_STEP]
            past, slope = read_past(job, s, d, entry[_TIME], int(entry[_NEXT_STEP]))
            d[own.PAST], d[own.PAST_SLOPE] = past, slope
            has_passed = True
            has_jumped |= entry[_IS_JUMP] != 0
    return has_passed, has_jumped


@inlined
def last_readable_step(s: Pointer, d: Pointer) -> int:
    """Return the number of the last step that a delay may read. It is -1 before t = 0.

    If no discontinuity lies ahead of the delay, that is the step under way.
    """
    if d[own.PASSED] < s[own.DISCONTINUITIES]:
        return int(_discontinuity(s, int(d[own.PASSED]))[_NEXT_STEP]) - 1
    return int(s[own.REMEMBERED])


@inlined
def step_holding(job: Job, s: Pointer, d: Pointer, t: float, guess: int) -> int:
    """Return the number of the readable step that holds the time `t`, searching from `guess`."""
    number, last = guess, last_readable_step(s, d)
    if last == s[own.REMEMBERED]:
        if t > s[at.T] or last == d[own.LAG_CURSOR]:
            return last
        last -= 1
    number = min(number, last)
    while number < last and start_of_step(job, s, number + 1) < t:
        number += 1
    while number > d[own.LAG_CURSOR] and start_of_step(job, s, number) >= t:
        number -= 1
    return number


@inlined
def read_past(job: Job, s: Pointer, d: Pointer, t: float, number: int) -> tuple[float, float]:
    """Return a delayed species and its slope at the time `t`, from the step with that number.

    The step under way has no interpolant yet, so a straight line stands in.
    """
    index = int(d[own.LAGGED_SPECIES])
    x = species_block(s, index)
    if number < 0:
        return x[at.START], 0.0
    if number >= s[own.REMEMBERED]:
        return x[at.Y] + (t - s[at.T]) * x[RATE], x[RATE]
    entry, degree = _past_step(job, s, number), int(s[DEGREE])
    share = smaller(larger((t - entry[_START]) / entry[_LENGTH], 0.0), 1.0)
    value, slope = evaluate(shifted(entry, _CURVES + index * (degree + 1)), 1, degree, share)
    return value, slope / entry[_LENGTH]
