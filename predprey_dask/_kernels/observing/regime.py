"""What a run has settled on, from its period, its exponent and its swing.

The blocks of `period` and of `lyapunov` lie within this one, so that the three outputs agree. A run
with a period is periodic. For the others, the time from burn_in is cut into equal parts, over which
the species and the tangent's growth are averaged. Whatever those cannot tell apart is not settled.

Apart from being at rest, nothing is asked of a species that does not oscillate, so that one which
settles, decays or adds something up leaves the regime of the others as it is.
"""

import math

from ..._spec.outputs.kinds import Regime
from ..compiling.blocks import Count, Nested, Number
from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..compiling.primitives import shifted, sqrt
from ..lanes.state import (
    Lane,
    variable_at,
)
from . import cycles, extremum_log, lyapunov, period
from .common_period import find_cycles
from .extremum_log import (
    EXTREMA,
    OWN_PERIOD,
    STILL,
    growth_variable,
    oscillates,
    record_of,
    size_of,
)
from .interface import Observer, ObserverState
from .lyapunov import Lyapunov
from .period import Period
from .traits import (
    CLIMATE_REPEATS,
    FIRST_TALLY,
    IS_FORCED_OR_JUMPS,
    USES_TIME,
    has,
    is_irregular,
)

EXTINCT, STEADY, PERIODIC, QUASI_PERIODIC, CHAOTIC, NOT_SETTLED = map(float, Regime)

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


class RegimeState(ObserverState):
    regime = Number()
    period = Number()
    sample_count = Count()
    sample_due_time = Number()
    period_observer = Nested(Period)
    lyapunov_observer = Nested(Lyapunov)


def scratch_size(species: int) -> int:
    samples = (_PARTS + 1) * (_FIRST_SPECIES + _PER_SPECIES * species)
    return samples + period.scratch_size(species) + lyapunov.scratch_size(species)


@inlined
def _column(i: int, which: int) -> int:
    return _FIRST_SPECIES + _PER_SPECIES * i + which


@inlined
def _sample(observer: RegimeState, number: int) -> Array:
    return shifted(observer.scratch, number * _column(observer.subject_count, 0))


@inlined
def _log(observer: RegimeState) -> Array:
    return period.log_of(observer.period_observer)


@inlined
def _plan(observer: RegimeState) -> None:
    observer.due_time = min(observer.sample_due_time, observer.lyapunov_observer.due_time)


@scalar
def on_start(lane: Lane, observer: RegimeState) -> None:
    species = observer.subject_count
    for_period, for_lyapunov = observer.period_observer, observer.lyapunov_observer
    for_period.subject_count = for_lyapunov.subject_count = species
    for_period.table = for_lyapunov.table = observer.table
    # Their scratch memory follows the samples.
    for_period.scratch = _sample(observer, _PARTS + 1)
    for_lyapunov.scratch = shifted(for_period.scratch, extremum_log.compiled_log_size(species))
    period.on_start(lane, observer.period_observer)
    lyapunov.on_start(lane, observer.lyapunov_observer)
    observer.regime, observer.period, observer.sample_due_time = EXTINCT, math.nan, math.inf
    _plan(observer)


@scalar
def _take_sample(lane: Lane, observer: RegimeState) -> None:
    sample = _sample(observer, observer.sample_count)
    sample[_TIME], sample[_GROWTH] = lane.t, growth_variable(lane).integral
    for i in range(observer.subject_count):
        variable = variable_at(lane, i)
        sample[_column(i, _SUM)], sample[_column(i, _SQUARES)] = (
            variable.integral,
            variable.integral_of_square,
        )
        sample[_column(i, _COMPONENT)] = lyapunov.component(lane, observer, i).value
    observer.sample_count += 1
    # The last sample is a little early, since a map's integrals are rescaled at its very end.
    opened = _sample(observer, 0)[_TIME]
    length = (lane.t_max - opened) / (_PARTS + 0.25)
    observer.sample_due_time = (
        opened + observer.sample_count * length if observer.sample_count <= _PARTS else math.inf
    )


@scalar
def on_burn_in(lane: Lane, observer: RegimeState) -> None:
    period.on_burn_in(lane, observer.period_observer)
    lyapunov.on_burn_in(lane, observer.lyapunov_observer)
    observer.sample_count = 0
    _take_sample(lane, observer)
    _plan(observer)


@scalar
def on_step(lane: Lane, observer: RegimeState) -> None:
    period.on_step(lane, observer.period_observer)
    lyapunov.on_step(lane, observer.lyapunov_observer)
    while observer.sample_due_time <= lane.step_end:
        _take_sample(lane, observer)
    _plan(observer)


@scalar
def on_jump(lane: Lane, observer: RegimeState) -> None:
    period.on_jump(lane, observer.period_observer)
    lyapunov.on_jump(lane, observer.lyapunov_observer)  # which may end the run at an extinction
    _plan(observer)


@scalar
def on_end(lane: Lane, observer: RegimeState) -> None:
    if not lane.survived:
        return
    period.on_end(lane, observer.period_observer)
    observer.period = observer.period_observer.period
    if observer.period > 0:
        observer.regime = PERIODIC
    else:
        lyapunov.on_end(lane, observer.lyapunov_observer)
        observer.regime = _regime_without_period(lane, observer)


@inlined
def _mean(observer: RegimeState, column: int, first: int, last: int) -> float:
    """The mean of an integrated column between two samples."""
    a, b = _sample(observer, first), _sample(observer, last)
    return (b[column] - a[column]) / (b[_TIME] - a[_TIME])


@scalar
def _growth(observer: RegimeState, first: int, last: int) -> float:
    """The tangent's growth between two samples, free of its swing within a cycle.

    It is the rise from the mean of the first quarter of that time to the mean of the last, whose
    middles are three quarters of the time apart.
    """
    quarter = (last - first) // 4
    rise = _mean(observer, _GROWTH, last - quarter, last) - _mean(
        observer, _GROWTH, first, first + quarter
    )
    return rise * 4 / 3


@scalar
def _spread(observer: RegimeState, i: int, quarter: int) -> float:
    """The standard deviation of species i in a quarter of the time, from 0 to 3."""
    first, last = quarter * _QUARTER, (quarter + 1) * _QUARTER
    mean = _mean(observer, _column(i, _SUM), first, last)
    return sqrt(max(_mean(observer, _column(i, _SQUARES), first, last) - mean * mean, 0.0))


@scalar
def _is_at_rest(lane: Lane, observer: RegimeState) -> bool:
    """Whether every species but the tallies is all but constant in the last quarter."""
    for i in range(observer.subject_count):
        size = size_of(variable_at(lane, i), record_of(_log(observer), i))
        if not (_spread(observer, i, 3) <= STILL * size or has(observer.table, FIRST_TALLY + i)):
            return False
    return True


@scalar
def _swelling(observer: RegimeState, i: int) -> float:
    """The factor by which a species' swing has grown or shrunk, or 1 unless it did so steadily."""
    first, second = _spread(observer, i, 0), _spread(observer, i, 1)
    third, last = _spread(observer, i, 2), _spread(observer, i, 3)
    if first < second < third < last:
        return last / first
    if first >= second >= third >= last:
        return first / last
    return 1.0


@scalar
def _oscillates(lane: Lane, observer: RegimeState, i: int) -> bool:
    """Whether species i oscillates, and is no tally."""
    return oscillates(lane, _log(observer), i) and not has(observer.table, FIRST_TALLY + i)


@scalar
def _keeps_swing(
    lane: Lane, observer: RegimeState, most_swelling: float, fewest_extrema: int
) -> bool:
    """Whether some species keeps oscillating, with much the same swing."""
    for i in range(observer.subject_count):
        has_enough = record_of(_log(observer), i)[EXTREMA] >= fewest_extrema
        if has_enough and _oscillates(lane, observer, i) and _swelling(observer, i) < most_swelling:
            return True
    return False


@scalar
def _has_tangent_left(lane: Lane, observer: RegimeState) -> bool:
    """Whether the species that oscillate have had no share in the tangent for the last quarter.

    Its growth is then that of another species, and they contract faster than that one does.
    """
    largest = 0.0
    for i in range(observer.subject_count):
        if _oscillates(lane, observer, i):
            for number in range(_PARTS - _QUARTER, _PARTS + 1):
                largest = max(largest, abs(_sample(observer, number)[_column(i, _COMPONENT)]))
    return largest < math.exp(_MEETING)


@scalar
def _is_torus(lane: Lane, observer: RegimeState) -> bool:
    """Whether a species keeps its swing and never closes, or two have cycles that never meet."""
    log = _log(observer)
    never_meet = find_cycles(lane, log, has(observer.table, USES_TIME)) == math.inf
    oscillating = never_closing = 0
    for i in range(observer.subject_count):
        if not _oscillates(lane, observer, i):
            continue
        oscillating += 1
        record, marks = record_of(log, i), extremum_log.work_room(log)
        if record[OWN_PERIOD] == 0 and _swelling(observer, i) < _TORUS_SWELLING:
            cycles.list_marks(marks, record, True)
            never_closing += cycles.never_closes(marks) and not cycles.level_drifts(marks, 1)
    has_room = oscillating > 2 or has(observer.table, IS_FORCED_OR_JUMPS)
    return never_meet or (has_room and never_closing > 0)


@scalar
def _regime_without_period(lane: Lane, observer: RegimeState) -> float:
    exponent = observer.lyapunov_observer.exponent_without_tallies
    if observer.sample_count <= _PARTS or math.isnan(exponent):
        return NOT_SETTLED
    measured = exponent * (
        lane.t - _sample(observer, 0)[_TIME]
    )  # the growth that `lyapunov` reports
    whole = _growth(observer, 0, _PARTS)
    early, late = _growth(observer, 0, _HALF), _growth(observer, _HALF, _PARTS)
    last_quarter = _growth(observer, _PARTS - _QUARTER, _PARTS)

    if _is_at_rest(lane, observer):
        is_unstable = late > lyapunov.NO_GROWTH or measured > 4 * lyapunov.NO_GROWTH
        return NOT_SETTLED if is_unstable else STEADY

    is_regular = not is_irregular(lane, observer.table)
    has_tangent_left = _has_tangent_left(lane, observer)
    paths_meet = max(whole, 2 * late) < _MEETING or (has_tangent_left and whole < _FLAT)
    if has(observer.table, CLIMATE_REPEATS) and is_regular and paths_meet:
        # It is locked to the climate, in a cycle that is too long to be seen twice.
        is_locked = measured < _FLAT and _keeps_swing(lane, observer, _LOCKED_SWELLING, 0)
        return PERIODIC if is_locked else NOT_SETTLED
    if has_tangent_left:
        return NOT_SETTLED

    paths_part = whole > _PARTING and early > 0 and late > _PARTING / 3 and last_quarter > -_FLAT
    if (
        paths_part
        and measured > _FLAT
        and _keeps_swing(lane, observer, _CHAOS_SWELLING, _FEWEST_EXTREMA)
    ):
        return CHAOTIC
    is_flat = max(abs(whole), max(abs(early), abs(late))) < _FLAT
    if is_flat and is_regular and _keeps_swing(lane, observer, _TORUS_SWELLING, _FEWEST_EXTREMA):
        return QUASI_PERIODIC if _is_torus(lane, observer) else NOT_SETTLED
    return NOT_SETTLED


OBSERVER = Observer(
    RegimeState,
    outputs={"regime": RegimeState.regime, "regime_period": RegimeState.period},
    needs_integrals=True,
    scratch_size=scratch_size,
    on_start=on_start,
    on_burn_in=on_burn_in,
    on_step=on_step,
    on_jump=on_jump,
    on_end=on_end,
)
