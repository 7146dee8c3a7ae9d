"""A log of the last extrema of every species, from which a period is read.

Each species has a record of its own, which holds nothing of the others. So neither the order of the
species nor a further one can change what is found of it, and the log grows only in proportion to
their number. The log is an array of one lane's own, and not rows of the buffer:

    head | workspace for `cycles` | record of species 0 | record of species 1 | ...

A record ends with a ring buffer of entries, one for each extremum. Peaks and troughs alternate in
it. Entries are numbered from the opening of the log, and new ones overwrite the oldest.

The observers `period` and `lyapunov` each keep such a log. The stepper shows every step in which a
variable has an extremum under its `watch_extrema_below`. So setting that to infinity asks for all
of them.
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

# The number of extrema that are kept of a species, which is enough for eight cycles of
# `cycles.MAX_PEAKS` peaks. It must be a power of two.
ENTRIES_KEPT = 256
# A species that varies by less than this fraction of its size is at rest.
REST_TOLERANCE = 1e-3
# The relative error that can build up over a few cycles is this many times rtol.
SOLVER_NOISE = 300.0
# Two successive extrema that differ by less than this fraction of their value cancel each other.
_LEAST_AMPLITUDE = 1e-4
# The solver does not control the errors of values below this.
_UNDERFLOW = 1e-280
# A signed species may rest at 0, where its noise comes from terms that cancel. That noise is judged
# against this fraction of the largest magnitude that the species has had.
_SIGNED_NOISE = 0.1

# The head holds the number of species, the time at which the log was opened, and the greatest
# number of extrema that any species has had since.
SPECIES_COUNT, START_TIME, MOST_EXTREMA = range(3)
_WORKSPACE_START = 3
_RECORDS_START = _WORKSPACE_START + 4 * ENTRIES_KEPT  # `cycles` takes 2 numbers, and 3 per entry

# These are the places in a species' record.
EXTREMUM_COUNT = 0  # since the log was opened, including any that have been overwritten
LARGEST = 1  # the magnitude in comparison with which the species counts as being at 0
_IS_RISING = 2
_EARLIER_WATCH = 3  # its `watch_extrema_below` before the log was opened
# `common_period` fills in the rest, when it looks for the species' own cycle.
OWN_PERIOD = 4  # 0 if it has no cycle
PEAKS_PER_CYCLE = 5
OWN_MISMATCH = 6  # how far the last cycles are from repeating exactly
PERIOD_CHANGE = 7  # the recent relative change in its period
MARKS_ARE_PEAKS = 8  # whether the cycle was found from the peaks, and not from the troughs
MARK_COUNT = 9  # the number of those peaks or troughs
_RING_START = 10

# These are the places in an entry. GROWTH is that of the tangent, and means nothing in a run
# without one.
TIME, VALUE, GROWTH = range(3)
_ENTRY_SIZE = 3
_RECORD_SIZE = _RING_START + ENTRIES_KEPT * _ENTRY_SIZE


def log_size(species: int) -> int:
    """Return how many numbers a log of so many species takes.

    Python code calls this to allocate the log, and kernel code calls `compiled_log_size`.
    """
    return _RECORDS_START + species * _RECORD_SIZE


compiled_log_size = inlined(log_size)


@inlined
def workspace(log: Array) -> Array:
    """Return the part of the log in which `cycles` works on one species at a time."""
    return shifted(log, _WORKSPACE_START)


@inlined
def record_of(log: Array, i: int) -> Array:
    """Return the record of species i."""
    return shifted(log, _RECORDS_START + i * _RECORD_SIZE)


@inlined
def entry_of(record: Array, number: int) -> Array:
    """Return the entry of a species' extremum, which must not yet have been overwritten."""
    # ENTRIES_KEPT is a power of two, so `&` takes the number modulo it.
    return shifted(record, _RING_START + (number & (ENTRIES_KEPT - 1)) * _ENTRY_SIZE)


@inlined
def oldest_entry(record: Array) -> int:
    """Return the number of the oldest entry that can still be read.

    The two before it may have been overwritten by extrema that then cancelled each other.
    """
    return max(0, int(record[EXTREMUM_COUNT]) - ENTRIES_KEPT + 2)


@inlined
def growth_variable(lane: Lane) -> Variable:
    """Return the species that sums the logarithm of the tangent's growth, which is the last."""
    return variable_at(lane, lane.species_count - 1)


@inlined
def _has_no_scale(variable: Variable) -> bool:
    """Return whether the initial value says too little of how large the species gets.

    That is so for a signed species, and for a density that starts at 0. For these, `note_sizes`
    takes LARGEST from the run itself.
    """
    return not is_density(variable) or variable.initial_value == 0


@scalar
def begin_log(lane: Lane, log: Array, species: int) -> None:
    """Prepare the log for a new point. It takes no extrema until `open_log` is called.

    Each species' LARGEST, the magnitude against which it counts as near 0, starts as that of its
    initial value.
    """
    log[SPECIES_COUNT] = species
    for i in range(species):
        record_of(log, i)[LARGEST] = abs(variable_at(lane, i).initial_value)


@scalar
def watch_sizes(lane: Lane, log: Array) -> None:
    """Ask the stepper to show, before the log opens, the extrema that `note_sizes` needs."""
    for i in range(int(log[SPECIES_COUNT])):
        if _has_no_scale(variable_at(lane, i)):
            variable_at(lane, i).watch_extrema_below = math.inf


@scalar
def note_sizes(lane: Lane, log: Array) -> None:
    """Update LARGEST after a step, for each species whose initial value gives no scale.

    The value at the start of a step that holds an extremum is near enough to the extremum.
    """
    for i in range(int(log[SPECIES_COUNT])):
        variable, record = variable_at(lane, i), record_of(log, i)
        if _has_no_scale(variable):
            if is_discrete_time(lane):
                record[LARGEST] = max(record[LARGEST], abs(variable.value_before_jump))
            # The rate has changed sign, so the step holds an extremum.
            elif (variable.rates[0] > 0) != (end_rate(lane, variable) > 0):
                record[LARGEST] = max(record[LARGEST], abs(variable.value))


@scalar
def size_of(variable: Variable, record: Array) -> float:
    """Return the size against which a species' changes count as small.

    That of a density is its present value, until it has all but vanished. A signed species has no
    natural 0, so its size is the largest magnitude that it has had.
    """
    if not is_density(variable):
        return max(abs(variable.value), record[LARGEST])
    return max(variable.value, REST_TOLERANCE * record[LARGEST])


@scalar
def _log_extremum(
    lane: Lane, variable: Variable, record: Array, t: float, where: float, is_peak: bool
) -> None:
    """Add an extremum to a record, or remove the last one if the two differ only by noise.

    `extrema.finding_extrema` calls it for an extremum at the time `t`. `where` is its fraction of
    the step, or a negative code for one at a jump. Peaks and troughs are logged alike.
    """
    value, count = value_at(lane, variable, where), int(record[EXTREMUM_COUNT])
    size = abs(value)
    if not is_density(variable):
        size = max(size, _SIGNED_NOISE * record[LARGEST])
    noise = max(_LEAST_AMPLITUDE, SOLVER_NOISE * lane.rtol) * size + _UNDERFLOW
    if count > 0 and abs(value - entry_of(record, count - 1)[VALUE]) <= noise:
        record[EXTREMUM_COUNT] -= 1
        return
    entry = entry_of(record, count)
    entry[TIME] = t
    entry[VALUE] = value
    entry[GROWTH] = value_at(lane, growth_variable(lane), where)
    record[EXTREMUM_COUNT] += 1


_log_extrema_in_step, _log_extrema_at_jump = finding_extrema(_log_extremum)


@scalar
def open_log(lane: Lane, log: Array) -> None:
    """Empty the log, and ask the stepper to show every extremum of every species.

    Each species' earlier request is saved, so that `stop_watching` can put it back.
    """
    log[START_TIME], log[MOST_EXTREMA] = lane.t, 0.0
    for i in range(int(log[SPECIES_COUNT])):
        variable, record = variable_at(lane, i), record_of(log, i)
        record[EXTREMUM_COUNT], record[_EARLIER_WATCH] = 0.0, variable.watch_extrema_below
        record[_IS_RISING] = watch(lane, variable)


@scalar
def stop_watching(lane: Lane, log: Array) -> None:
    """Take back the request of `open_log`. Call it only if no other observer needs the extrema."""
    for i in range(int(log[SPECIES_COUNT])):
        variable_at(lane, i).watch_extrema_below = record_of(log, i)[_EARLIER_WATCH]


@scalar
def log_step(lane: Lane, log: Array) -> None:
    """Log the extrema that lie within the last step.

    Each record keeps whether its species ends up rising, since a jump is judged against that.
    """
    for i in range(int(log[SPECIES_COUNT])):
        record = record_of(log, i)
        record[_IS_RISING] = _log_extrema_in_step(lane, variable_at(lane, i), record)
        log[MOST_EXTREMA] = max(log[MOST_EXTREMA], record[EXTREMUM_COUNT])


@scalar
def log_jump(lane: Lane, log: Array) -> None:
    """Log the extrema that a jump in a value or in a rate has made.

    Each record keeps whether its species ends up rising, since a jump is judged against that.
    """
    for i in range(int(log[SPECIES_COUNT])):
        record = record_of(log, i)
        was_rising = record[_IS_RISING] != 0
        record[_IS_RISING] = _log_extrema_at_jump(lane, variable_at(lane, i), record, was_rising)
        log[MOST_EXTREMA] = max(log[MOST_EXTREMA], record[EXTREMUM_COUNT])


@scalar
def oscillates(lane: Lane, log: Array, i: int) -> bool:
    """Return whether species i still goes up and down in the second half of the logged time.

    One that is at rest or gone does not, nor does one that changes direction at most once.
    """
    variable, record = variable_at(lane, i), record_of(log, i)
    if record[EXTREMUM_COUNT] < 2 or variable.presence == GONE:
        return False
    middle = 0.5 * (log[START_TIME] + lane.t)
    low = high = variable.value
    for number in range(oldest_entry(record), int(record[EXTREMUM_COUNT])):
        entry = entry_of(record, number)
        if entry[TIME] >= middle:
            low, high = min(low, entry[VALUE]), max(high, entry[VALUE])
    return high - low > REST_TOLERANCE * size_of(variable, record)
