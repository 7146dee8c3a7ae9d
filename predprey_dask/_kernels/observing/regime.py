"""What a run has settled on, from its period, its exponent and its swing.

The blocks of `period` and of `lyapunov` lie within this one, so that the three outputs agree. A run
with a period is periodic. For the others, the time from burn_in is cut into equal parts, over which
the species and the tangent's growth are averaged. Whatever those cannot tell apart is not settled.

Apart from being at rest, nothing is asked of a species that does not oscillate, so that one which
settles, decays or adds something up leaves the regime of the others as it is.
"""

import math

from ..._spec.outputs import Regime
from ..compiling.jit import doubles, inlined, scalar, shifted
from ..lanes import layout as at
from ..lanes.layout import Job, Pointer, species_block
from . import cycles, extremum_log, lyapunov, period
from .calls import DUE, SCRATCH, SETTING, SUBJECTS, head_rows, subject_rows
from .common_period import find_cycles
from .extremum_log import EXTREMA, OWN_PERIOD, STILL, growth_block, oscillates, record_of, size_of
from .traits import (
    CLIMATE_REPEATS,
    FIRST_TALLY,
    IS_FORCED_OR_JUMPS,
    USES_TIME,
    has,
    is_irregular,
)

EXTINCT, STEADY, PERIODIC, QUASI_PERIODIC, CHAOTIC, NOT_SETTLED = map(float, Regime)

_head = head_rows()
REGIME, PERIOD, _SAMPLES, _SAMPLE_DUE = _head.take(4)
_PERIOD_BLOCK = _head.size
_LYAPUNOV_BLOCK = _PERIOD_BLOCK + period.HEAD
HEAD, EACH = _LYAPUNOV_BLOCK + lyapunov.HEAD, subject_rows().size
OUTPUTS = {"regime": REGIME, "regime_period": PERIOD}
INTEGRALS = True

_PARTS = 16  # of the time. Each quarter of it is then cut into quarters again
_HALF, _QUARTER = _PARTS // 2, _PARTS // 4
# Growth of the tangent over the whole time, in e-folds. A torus stays within a factor of 2. Chaos
# must gain more than the shear of a neutral cycle does, and locking must lose far more than a torus
# can while it lingers near a resonance.
_FLAT, _PARTING, _MEETING = 0.7, 3.0, -10.0
_FEWEST_EXTREMA = 16  # of a species, to show that it keeps oscillating
# The factor by which a swing may steadily grow or shrink. The less regular the regime, the more its
# swing differs from quarter to quarter by chance.
_TORUS_SWELLING, _LOCKED_SWELLING, _CHAOS_SWELLING = 1.2, 2.0, 5.0

# A sample is taken at each end of a part: the time and the integral of the growth, and then for
# each species its integral, that of its square, and its component of the tangent.
_TIME, _GROWTH, _FIRST_SPECIES = range(3)
_SUM, _SQUARES, _COMPONENT = range(3)
_PER_SPECIES = 3
_BYTES = 8  # in a number


def scratch(species: int) -> int:
    samples = (_PARTS + 1) * (_FIRST_SPECIES + _PER_SPECIES * species)
    return samples + period.scratch(species) + lyapunov.scratch(species)


@inlined
def _column(i: int, which: int) -> int:
    return _FIRST_SPECIES + _PER_SPECIES * i + which


@inlined
def _sample(own: Pointer, number: int) -> Pointer:
    return shifted(doubles(int(own[SCRATCH])), number * _column(int(own[SUBJECTS]), 0))


@inlined
def _period(own: Pointer) -> Pointer:
    return shifted(own, _PERIOD_BLOCK)


@inlined
def _lyapunov(own: Pointer) -> Pointer:
    return shifted(own, _LYAPUNOV_BLOCK)


@inlined
def _log(own: Pointer) -> Pointer:
    return period.log_of(_period(own))


@inlined
def _plan(own: Pointer) -> None:
    own[DUE] = min(own[_SAMPLE_DUE], _lyapunov(own)[DUE])


@scalar
def begin(job: Job, s: Pointer, own: Pointer) -> None:
    species = int(own[SUBJECTS])
    for inner in (_period(own), _lyapunov(own)):
        inner[SUBJECTS], inner[SETTING] = own[SUBJECTS], own[SETTING]
    _period(own)[SCRATCH] = own[SCRATCH] + _BYTES * (_PARTS + 1) * _column(species, 0)
    _lyapunov(own)[SCRATCH] = _period(own)[SCRATCH] + _BYTES * extremum_log.compiled_log_size(
        species
    )
    period.begin(job, s, _period(own))
    lyapunov.begin(job, s, _lyapunov(own))
    own[REGIME], own[PERIOD], own[_SAMPLE_DUE] = EXTINCT, math.nan, math.inf
    _plan(own)


@scalar
def _take_sample(s: Pointer, own: Pointer) -> None:
    sample = _sample(own, int(own[_SAMPLES]))
    sample[_TIME], sample[_GROWTH] = s[at.T], growth_block(s)[at.SUM]
    for i in range(int(own[SUBJECTS])):
        x = species_block(s, i)
        sample[_column(i, _SUM)], sample[_column(i, _SQUARES)] = x[at.SUM], x[at.SQUARES]
        sample[_column(i, _COMPONENT)] = lyapunov.component(s, own, i)[at.Y]
    own[_SAMPLES] += 1
    # The last sample is a little early, since a map's integrals are rescaled at its very end.
    opened = _sample(own, 0)[_TIME]
    length = (s[at.T_MAX] - opened) / (_PARTS + 0.25)
    own[_SAMPLE_DUE] = opened + own[_SAMPLES] * length if own[_SAMPLES] <= _PARTS else math.inf


@scalar
def open(job: Job, s: Pointer, own: Pointer) -> None:
    period.open(job, s, _period(own))
    lyapunov.open(job, s, _lyapunov(own))
    own[_SAMPLES] = 0.0
    _take_sample(s, own)
    _plan(own)


@scalar
def step(job: Job, s: Pointer, own: Pointer) -> None:
    period.step(job, s, _period(own))
    lyapunov.step(job, s, _lyapunov(own))
    while own[_SAMPLE_DUE] <= s[at.END]:
        _take_sample(s, own)
    _plan(own)


@scalar
def jump(job: Job, s: Pointer, own: Pointer) -> None:
    period.jump(job, s, _period(own))
    lyapunov.jump(job, s, _lyapunov(own))  # which may end the run at an extinction
    _plan(own)


@scalar
def end(job: Job, s: Pointer, own: Pointer) -> None:
    if not s[at.SURVIVED]:
        return
    period.end(job, s, _period(own))
    own[PERIOD] = _period(own)[period.PERIOD]
    if own[PERIOD] > 0:
        own[REGIME] = PERIODIC
    else:
        lyapunov.end(job, s, _lyapunov(own))
        own[REGIME] = _regime_without_period(job, s, own)


@inlined
def _mean(own: Pointer, column: int, first: int, last: int) -> float:
    """The mean of an integrated column between two samples."""
    a, b = _sample(own, first), _sample(own, last)
    return (b[column] - a[column]) / (b[_TIME] - a[_TIME])


@scalar
def _growth(own: Pointer, first: int, last: int) -> float:
    """The tangent's growth between two samples, free of its swing within a cycle.

    It is the rise from the mean of the first quarter of that time to the mean of the last, whose
    middles are three quarters of the time apart.
    """
    quarter = (last - first) // 4
    rise = _mean(own, _GROWTH, last - quarter, last) - _mean(own, _GROWTH, first, first + quarter)
    return rise * 4 / 3


@scalar
def _spread(own: Pointer, i: int, quarter: int) -> float:
    """The standard deviation of species i in a quarter of the time, from 0 to 3."""
    first, last = quarter * _QUARTER, (quarter + 1) * _QUARTER
    mean = _mean(own, _column(i, _SUM), first, last)
    return math.sqrt(max(_mean(own, _column(i, _SQUARES), first, last) - mean * mean, 0.0))


@scalar
def _is_at_rest(s: Pointer, own: Pointer) -> bool:
    """Whether every species but the tallies is all but constant in the last quarter."""
    for i in range(int(own[SUBJECTS])):
        size = size_of(species_block(s, i), record_of(_log(own), i))
        if not (_spread(own, i, 3) <= STILL * size or has(own[SETTING], FIRST_TALLY + i)):
            return False
    return True


@scalar
def _swelling(own: Pointer, i: int) -> float:
    """The factor by which a species' swing has grown or shrunk, or 1 unless it did so steadily."""
    first, second = _spread(own, i, 0), _spread(own, i, 1)
    third, last = _spread(own, i, 2), _spread(own, i, 3)
    if first < second < third < last:
        return last / first
    if first >= second >= third >= last:
        return first / last
    return 1.0


@scalar
def _oscillates(s: Pointer, own: Pointer, i: int) -> bool:
    """Whether species i oscillates, and is no tally."""
    return oscillates(s, _log(own), i) and not has(own[SETTING], FIRST_TALLY + i)


@scalar
def _keeps_swing(s: Pointer, own: Pointer, most_swelling: float, fewest_extrema: int) -> bool:
    """Whether some species keeps oscillating, with much the same swing."""
    for i in range(int(own[SUBJECTS])):
        has_enough = record_of(_log(own), i)[EXTREMA] >= fewest_extrema
        if has_enough and _oscillates(s, own, i) and _swelling(own, i) < most_swelling:
            return True
    return False


@scalar
def _has_tangent_left(s: Pointer, own: Pointer) -> bool:
    """Whether the species that oscillate have had no share in the tangent for the last quarter.

    Its growth is then that of another species, and they contract faster than that one does.
    """
    largest = 0.0
    for i in range(int(own[SUBJECTS])):
        if _oscillates(s, own, i):
            for number in range(_PARTS - _QUARTER, _PARTS + 1):
                largest = max(largest, abs(_sample(own, number)[_column(i, _COMPONENT)]))
    return largest < math.exp(_MEETING)


@scalar
def _is_torus(s: Pointer, own: Pointer) -> bool:
    """Whether a species keeps its swing and never closes, or two have cycles that never meet."""
    log = _log(own)
    never_meet = find_cycles(s, log, has(own[SETTING], USES_TIME)) == math.inf
    oscillating = never_closing = 0
    for i in range(int(own[SUBJECTS])):
        if not _oscillates(s, own, i):
            continue
        oscillating += 1
        record, marks = record_of(log, i), extremum_log.work_room(log)
        if record[OWN_PERIOD] == 0 and _swelling(own, i) < _TORUS_SWELLING:
            cycles.list_marks(marks, record, True)
            never_closing += cycles.never_closes(marks) and not cycles.level_drifts(marks, 1)
    has_room = oscillating > 2 or has(own[SETTING], IS_FORCED_OR_JUMPS)
    return never_meet or (has_room and never_closing > 0)


@scalar
def _regime_without_period(job: Job, s: Pointer, own: Pointer) -> float:
    exponent = _lyapunov(own)[lyapunov.EXPONENT_OF_REST]
    if own[_SAMPLES] <= _PARTS or math.isnan(exponent):
        return NOT_SETTLED
    measured = exponent * (s[at.T] - _sample(own, 0)[_TIME])  # the growth that `lyapunov` reports
    whole = _growth(own, 0, _PARTS)
    early, late = _growth(own, 0, _HALF), _growth(own, _HALF, _PARTS)
    last_quarter = _growth(own, _PARTS - _QUARTER, _PARTS)

    if _is_at_rest(s, own):
        is_unstable = late > lyapunov.NO_GROWTH or measured > 4 * lyapunov.NO_GROWTH
        return NOT_SETTLED if is_unstable else STEADY

    is_regular = not is_irregular(job, s, own[SETTING])
    has_tangent_left = _has_tangent_left(s, own)
    paths_meet = max(whole, 2 * late) < _MEETING or (has_tangent_left and whole < _FLAT)
    if has(own[SETTING], CLIMATE_REPEATS) and is_regular and paths_meet:
        # It is locked to the climate, in a cycle that is too long to be seen twice.
        is_locked = measured < _FLAT and _keeps_swing(s, own, _LOCKED_SWELLING, 0)
        return PERIODIC if is_locked else NOT_SETTLED
    if has_tangent_left:
        return NOT_SETTLED

    paths_part = whole > _PARTING and early > 0 and late > _PARTING / 3 and last_quarter > -_FLAT
    if paths_part and measured > _FLAT and _keeps_swing(s, own, _CHAOS_SWELLING, _FEWEST_EXTREMA):
        return CHAOTIC
    is_flat = max(abs(whole), max(abs(early), abs(late))) < _FLAT
    if is_flat and is_regular and _keeps_swing(s, own, _TORUS_SWELLING, _FEWEST_EXTREMA):
        return QUASI_PERIODIC if _is_torus(s, own) else NOT_SETTLED
    return NOT_SETTLED
