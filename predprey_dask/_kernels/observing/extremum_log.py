"""A log of the last extrema of every species, from which a period is read.

Each species has a record of its own, which holds nothing of the others. So neither the order of
the species nor a further one can change what is found of it, and the log grows only in proportion
to their number. The log is plain memory, and not rows of lanes:

    head | room for `cycles` to work in | record of species 0 | record of species 1 | ...

A record ends with a ring of entries, one for each extremum. Peaks and troughs alternate in it.
"""

import math

from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..compiling.primitives import shifted
from ..lanes.interpolant import end_rate
from ..lanes.state import (
    GONE,
    Lane,
    Variable,
    is_density,
    is_discrete_time,
    variable_at,
)
from .extrema import finding_extrema, value_at, watch

KEPT = 256  # extrema of a species: eight cycles of the most peaks. It must be a power of two
STILL = 1e-3  # a species that varies by less than this share of its size is at rest
SOLVER_NOISE = 300.0  # times rtol: the relative error that a few cycles can gather
_LEAST_SWING = 1e-4  # of a value: two extrema that differ by less undo each other
_UNDERFLOW = 1e-280  # below this, the solver does not control errors
# A signed state may rest at 0, where its noise comes from terms that cancel. That noise is judged
# against this share of the largest value that it has had.
_SIGNED_NOISE = 0.1

# The head: the number of species, when the log was opened, and the most extrema of any species.
SPECIES_COUNT, OPENED, MOST_EXTREMA = range(3)
_WORK = 3
_RECORDS = _WORK + 4 * KEPT  # `cycles` takes 2 numbers, and 3 for each entry
# A record. LARGEST is the magnitude against which the species counts as being at 0.
EXTREMA, LARGEST, _IS_RISING, _EARLIER_WATCH = range(4)
# These hold what `period` has found of the species.
OWN_PERIOD, OWN_PEAKS, OWN_MISMATCH, PERIOD_CHANGE, BY_PEAKS, MARKS = range(4, 10)
_RING = 10
# An entry. GROWTH is that of the tangent, and means nothing in a run without one.
TIME, VALUE, GROWTH = range(3)
_ENTRY_SIZE = 3
_RECORD_SIZE = _RING + KEPT * _ENTRY_SIZE


def log_size(species: int) -> int:
    return _RECORDS + species * _RECORD_SIZE


compiled_log_size = inlined(log_size)


@inlined
def work_room(log: Array) -> Array:
    return shifted(log, _WORK)


@inlined
def record_of(log: Array, i: int) -> Array:
    return shifted(log, _RECORDS + i * _RECORD_SIZE)


@inlined
def entry_of(record: Array, number: int) -> Array:
    return shifted(record, _RING + (number & (KEPT - 1)) * _ENTRY_SIZE)


@inlined
def oldest_entry(record: Array) -> int:
    """Its number. The two before it may have been overwritten by extrema that were undone."""
    return max(0, int(record[EXTREMA]) - KEPT + 2)


@inlined
def growth_variable(lane: Lane) -> Variable:
    """Return the species that sums the logarithm of the tangent's growth, which is the last."""
    return variable_at(lane, lane.species_count - 1)


@inlined
def _has_no_scale(variable: Variable) -> bool:
    """Whether the initial value says too little of how large the species gets."""
    return not is_density(variable) or variable.initial_value == 0


@scalar
def begin_log(lane: Lane, log: Array, species: int) -> None:
    log[SPECIES_COUNT] = species
    for i in range(species):
        record_of(log, i)[LARGEST] = abs(variable_at(lane, i).initial_value)


@scalar
def watch_sizes(lane: Lane, log: Array) -> None:
    """Ask to see, before the log opens, the extrema that `note_sizes` needs."""
    for i in range(int(log[SPECIES_COUNT])):
        if _has_no_scale(variable_at(lane, i)):
            variable_at(lane, i).watch_extrema_below = math.inf


@scalar
def note_sizes(lane: Lane, log: Array) -> None:
    """Keep LARGEST up to date. The start of a step that holds an extremum is near enough."""
    for i in range(int(log[SPECIES_COUNT])):
        variable, record = variable_at(lane, i), record_of(log, i)
        if _has_no_scale(variable):
            if is_discrete_time(lane):
                record[LARGEST] = max(record[LARGEST], abs(variable.value_before_jump))
            elif (variable.rates[0] > 0) != (end_rate(lane, variable) > 0):
                record[LARGEST] = max(record[LARGEST], abs(variable.value))


@scalar
def size_of(variable: Variable, record: Array) -> float:
    """The size against which a species' changes count as small.

    That of a density is its own, until it has all but vanished. A signed state has no natural 0.
    """
    if not is_density(variable):
        return max(abs(variable.value), record[LARGEST])
    return max(variable.value, STILL * record[LARGEST])


@scalar
def _note(
    lane: Lane, variable: Variable, record: Array, t: float, where: float, is_peak: bool
) -> None:
    value, count = value_at(lane, variable, where), int(record[EXTREMA])
    size = abs(value)
    if not is_density(variable):
        size = max(size, _SIGNED_NOISE * record[LARGEST])
    noise = max(_LEAST_SWING, SOLVER_NOISE * lane.rtol) * size + _UNDERFLOW
    if count > 0 and abs(value - entry_of(record, count - 1)[VALUE]) <= noise:
        record[EXTREMA] -= 1
        return
    entry = entry_of(record, count)
    entry[TIME], entry[VALUE], entry[GROWTH] = (
        t,
        value,
        value_at(lane, growth_variable(lane), where),
    )
    record[EXTREMA] += 1


_in_step, _at_jump = finding_extrema(_note)


@scalar
def open_log(lane: Lane, log: Array) -> None:
    """Empty the log, and watch every species."""
    log[OPENED], log[MOST_EXTREMA] = lane.t, 0.0
    for i in range(int(log[SPECIES_COUNT])):
        variable, record = variable_at(lane, i), record_of(log, i)
        record[EXTREMA], record[_EARLIER_WATCH] = 0.0, variable.watch_extrema_below
        record[_IS_RISING] = watch(lane, variable)


@scalar
def stop_watching(lane: Lane, log: Array) -> None:
    """Undo the watch of `open_log`. No other observer may need the species' extrema."""
    for i in range(int(log[SPECIES_COUNT])):
        variable_at(lane, i).watch_extrema_below = record_of(log, i)[_EARLIER_WATCH]


@scalar
def log_step(lane: Lane, log: Array) -> None:
    for i in range(int(log[SPECIES_COUNT])):
        record = record_of(log, i)
        record[_IS_RISING] = _in_step(lane, variable_at(lane, i), record)
        log[MOST_EXTREMA] = max(log[MOST_EXTREMA], record[EXTREMA])


@scalar
def log_jump(lane: Lane, log: Array) -> None:
    for i in range(int(log[SPECIES_COUNT])):
        record = record_of(log, i)
        record[_IS_RISING] = _at_jump(lane, variable_at(lane, i), record, record[_IS_RISING] != 0)
        log[MOST_EXTREMA] = max(log[MOST_EXTREMA], record[EXTREMA])


@scalar
def oscillates(lane: Lane, log: Array, i: int) -> bool:
    """Whether species i still goes up and down in the second half of the logged time.

    One that is at rest or gone does not, nor one that changes direction only once or never.
    """
    variable, record = variable_at(lane, i), record_of(log, i)
    if record[EXTREMA] < 2 or variable.presence == GONE:
        return False
    middle = 0.5 * (log[OPENED] + lane.t)
    low = high = variable.value
    for number in range(oldest_entry(record), int(record[EXTREMA])):
        entry = entry_of(record, number)
        if entry[TIME] >= middle:
            low, high = min(low, entry[VALUE]), max(high, entry[VALUE])
    return high - low > STILL * size_of(variable, record)
