"""A log of the last extrema of every species, from which a period is read.

Each species has a record of its own, which holds nothing of the others. So neither the order of
the species nor a further one can change what is found of it, and the log grows only in proportion
to their number. The log is plain memory, and not rows of lanes:

    head | room for `cycles` to work in | record of species 0 | record of species 1 | ...

A record ends with a ring of entries, one for each extremum. Peaks and troughs alternate in it.
"""

import math

from ..compiling.jit import inlined, scalar, shifted
from ..lanes import layout as at
from ..lanes.interpolant import DEGREE, RATE, end_rate
from ..lanes.layout import Job, Pointer, species_block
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
def work_room(log: Pointer) -> Pointer:
    return shifted(log, _WORK)


@inlined
def record_of(log: Pointer, i: int) -> Pointer:
    return shifted(log, _RECORDS + i * _RECORD_SIZE)


@inlined
def entry_of(record: Pointer, number: int) -> Pointer:
    return shifted(record, _RING + (number & (KEPT - 1)) * _ENTRY_SIZE)


@inlined
def oldest_entry(record: Pointer) -> int:
    """Its number. The two before it may have been overwritten by extrema that were undone."""
    return max(0, int(record[EXTREMA]) - KEPT + 2)


@inlined
def growth_block(s: Pointer) -> Pointer:
    return species_block(s, int(s[at.GROWTH]))


@inlined
def _has_no_scale(x: Pointer) -> bool:
    """Whether the initial value says too little of how large the species gets."""
    return x[at.LOWEST] < 0 or x[at.START] == 0


@scalar
def begin_log(s: Pointer, log: Pointer, species: int) -> None:
    log[SPECIES_COUNT] = species
    for i in range(species):
        record_of(log, i)[LARGEST] = abs(species_block(s, i)[at.START])


@scalar
def watch_sizes(s: Pointer, log: Pointer) -> None:
    """Ask to see, before the log opens, the extrema that `note_sizes` needs."""
    for i in range(int(log[SPECIES_COUNT])):
        if _has_no_scale(species_block(s, i)):
            species_block(s, i)[at.WATCH] = math.inf


@scalar
def note_sizes(s: Pointer, log: Pointer) -> None:
    """Keep LARGEST up to date. The start of a step that holds an extremum is near enough."""
    for i in range(int(log[SPECIES_COUNT])):
        x, record = species_block(s, i), record_of(log, i)
        if _has_no_scale(x):
            if s[DEGREE] == 0:
                record[LARGEST] = max(record[LARGEST], abs(x[at.BEFORE]))
            elif (x[RATE] > 0) != (end_rate(s, x) > 0):
                record[LARGEST] = max(record[LARGEST], abs(x[at.Y]))


@scalar
def size_of(x: Pointer, record: Pointer) -> float:
    """The size against which a species' changes count as small.

    That of a density is its own, until it has all but vanished. A signed state has no natural 0.
    """
    if x[at.LOWEST] < 0:
        return max(abs(x[at.Y]), record[LARGEST])
    return max(x[at.Y], STILL * record[LARGEST])


@scalar
def _note(
    job: Job, s: Pointer, x: Pointer, record: Pointer, t: float, where: float, is_peak: bool
) -> None:
    value, count = value_at(s, x, where), int(record[EXTREMA])
    size = abs(value)
    if x[at.LOWEST] < 0:
        size = max(size, _SIGNED_NOISE * record[LARGEST])
    noise = max(_LEAST_SWING, SOLVER_NOISE * s[at.RTOL]) * size + _UNDERFLOW
    if count > 0 and abs(value - entry_of(record, count - 1)[VALUE]) <= noise:
        record[EXTREMA] -= 1
        return
    entry = entry_of(record, count)
    entry[TIME], entry[VALUE], entry[GROWTH] = t, value, value_at(s, growth_block(s), where)
    record[EXTREMA] += 1


_in_step, _at_jump = finding_extrema(_note)


@scalar
def open_log(s: Pointer, log: Pointer) -> None:
    """Empty the log, and watch every species."""
    log[OPENED], log[MOST_EXTREMA] = s[at.T], 0.0
    for i in range(int(log[SPECIES_COUNT])):
        x, record = species_block(s, i), record_of(log, i)
        record[EXTREMA], record[_EARLIER_WATCH] = 0.0, x[at.WATCH]
        record[_IS_RISING] = watch(s, x)


@scalar
def stop_watching(s: Pointer, log: Pointer) -> None:
    """Undo the watch of `open_log`. No other observer may need the species' extrema."""
    for i in range(int(log[SPECIES_COUNT])):
        species_block(s, i)[at.WATCH] = record_of(log, i)[_EARLIER_WATCH]


@scalar
def log_step(job: Job, s: Pointer, log: Pointer) -> None:
    for i in range(int(log[SPECIES_COUNT])):
        record = record_of(log, i)
        record[_IS_RISING] = _in_step(job, s, species_block(s, i), record)
        log[MOST_EXTREMA] = max(log[MOST_EXTREMA], record[EXTREMA])


@scalar
def log_jump(job: Job, s: Pointer, log: Pointer) -> None:
    for i in range(int(log[SPECIES_COUNT])):
        record = record_of(log, i)
        record[_IS_RISING] = _at_jump(job, s, species_block(s, i), record, record[_IS_RISING] != 0)
        log[MOST_EXTREMA] = max(log[MOST_EXTREMA], record[EXTREMA])


@scalar
def oscillates(s: Pointer, log: Pointer, i: int) -> bool:
    """Whether species i still goes up and down in the second half of the logged time.

    One that is at rest or gone does not, nor one that changes direction only once or never.
    """
    x, record = species_block(s, i), record_of(log, i)
    if record[EXTREMA] < 2 or x[at.ALIVE] == 0:
        return False
    middle = 0.5 * (log[OPENED] + s[at.T])
    low = high = x[at.Y]
    for number in range(oldest_entry(record), int(record[EXTREMA])):
        entry = entry_of(record, number)
        if entry[TIME] >= middle:
            low, high = min(low, entry[VALUE]), max(high, entry[VALUE])
    return high - low > STILL * size_of(x, record)
