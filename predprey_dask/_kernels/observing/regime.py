"""The observer of a run's regime, which it tells from the period, the exponent and the amplitude.

The blocks of `period` and of `lyapunov` lie within this one, so that the three outputs agree. A run
with a period is periodic. For the others, the time from burn_in is cut into equal intervals, with a
*snapshot* of the running integrals at each end of each. These give the means of the species and of
the tangent's growth over any intervals. A run that they cannot classify is NOT_SETTLED. A species'
*amplitude* is measured here by its standard deviation.

Apart from being at rest, nothing is asked of a species that does not oscillate. So one that
converges, decays or adds something up leaves the regime of the others as it is.

The stepper calls `on_start` as a point starts, `on_burn_in` when its time reaches burn_in,
`on_step` for a step that it has kept, `on_jump` after a value or a rate has jumped, and `on_end` at
t_max. Most steps are not shown to an observer. It asks for one by setting its `due_time` to a time
that the step reaches.

`has(observer.table, FLAG)` reads one of the facts about the problem that `traits` lists, and the
flag FIRST_TALLY + i says whether species i is a tally. A *torus* is quasi-periodic motion, which
neither repeats nor diverges.
"""

import math

from ..._spec.outputs.kinds import Regime
from ..compiling.blocks import Count, Nested, Number
from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..compiling.primitives import shifted, sqrt
from ..lanes.state import Lane, variable_at
from . import cycles, extremum_log, lyapunov, period
from .common_period import find_cycles
from .extremum_log import (
    EXTREMUM_COUNT,
    OWN_PERIOD,
    REST_TOLERANCE,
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

# The time from burn_in is cut into this many intervals, so that each quarter has quarters too.
_INTERVALS = 16
_HALF, _QUARTER = _INTERVALS // 2, _INTERVALS // 4
# The next three are growths of the tangent over the whole time, in e-folds.
# On a torus, the tangent's length stays within a factor of 2.
_NEUTRAL_GROWTH = 0.7
# Chaos must gain more than the shear of a neutral cycle does.
_DIVERGENT_GROWTH = 3.0
# A run that is locked to the climate must lose far more than a torus can near a resonance.
_CONVERGENT_GROWTH = -10.0
# A species needs this many extrema to show that it keeps oscillating.
_FEWEST_EXTREMA = 16
# These are the factors by which an amplitude may steadily grow or shrink. The less regular the
# regime, the more its amplitude happens to differ from quarter to quarter.
_TORUS_AMPLITUDE_CHANGE = 1.2
_LOCKED_AMPLITUDE_CHANGE = 2.0
_CHAOS_AMPLITUDE_CHANGE = 5.0

# A snapshot holds the time and the integral of the growth. It then holds, for each species, its
# integral, that of its square, and its component of the tangent.
_TIME, _GROWTH, _FIRST_SPECIES = range(3)
_INTEGRAL, _INTEGRAL_OF_SQUARE, _COMPONENT = range(3)
_PER_SPECIES = 3


class RegimeState(ObserverState):
    """The regime and its period, the progress of the snapshots, and the two inner observers."""

    regime = Number()
    period = Number()
    snapshot_count = Count()
    snapshot_due_time = Number()
    period_observer = Nested(Period)
    lyapunov_observer = Nested(Lyapunov)


def scratch_size(species: int) -> int:
    """Return how many numbers the snapshots and the two inner observers take.

    They lie in that order in the observer's scratch memory, of which each lane has its own.
    """
    snapshots = (_INTERVALS + 1) * (_FIRST_SPECIES + _PER_SPECIES * species)
    return snapshots + period.scratch_size(species) + lyapunov.scratch_size(species)


@inlined
def _column(i: int, place: int) -> int:
    """Return the index in a snapshot of one of the numbers of species i.

    `place` says which: _INTEGRAL, _INTEGRAL_OF_SQUARE or _COMPONENT.
    """
    return _FIRST_SPECIES + _PER_SPECIES * i + place


@inlined
def _snapshot(observer: RegimeState, number: int) -> Array:
    """Return the snapshot that was taken after `number` intervals."""
    # The column at which one more species would start is the size of a snapshot.
    return shifted(observer.scratch, number * _column(observer.subject_count, 0))


@inlined
def _log(observer: RegimeState) -> Array:
    """Return the `extremum_log` that the inner observer of the period keeps."""
    return period.log_of(observer.period_observer)


@inlined
def _update_due_time(observer: RegimeState) -> None:
    """Ask for the step that the next snapshot or the observer of the exponent needs first."""
    observer.due_time = min(observer.snapshot_due_time, observer.lyapunov_observer.due_time)


@scalar
def on_start(lane: Lane, observer: RegimeState) -> None:
    """Set up the two inner observers. The regime stays EXTINCT unless the run survives."""
    species = observer.subject_count
    for_period, for_lyapunov = observer.period_observer, observer.lyapunov_observer
    for_period.subject_count = for_lyapunov.subject_count = species
    for_period.table = for_lyapunov.table = observer.table
    # Their scratch memory follows the snapshots.
    for_period.scratch = _snapshot(observer, _INTERVALS + 1)
    for_lyapunov.scratch = shifted(for_period.scratch, extremum_log.compiled_log_size(species))
    period.on_start(lane, observer.period_observer)
    lyapunov.on_start(lane, observer.lyapunov_observer)
    observer.regime, observer.period, observer.snapshot_due_time = EXTINCT, math.nan, math.inf
    _update_due_time(observer)


@scalar
def _take_snapshot(lane: Lane, observer: RegimeState) -> None:
    """Save the integrals and the tangent at the lane's time, and schedule the next snapshot."""
    snapshot = _snapshot(observer, observer.snapshot_count)
    snapshot[_TIME], snapshot[_GROWTH] = lane.t, growth_variable(lane).integral
    for i in range(observer.subject_count):
        variable = variable_at(lane, i)
        snapshot[_column(i, _INTEGRAL)] = variable.integral
        snapshot[_column(i, _INTEGRAL_OF_SQUARE)] = variable.integral_of_square
        snapshot[_column(i, _COMPONENT)] = lyapunov.component(lane, observer, i).value
    observer.snapshot_count += 1
    # The last snapshot is a quarter of an interval early, since in discrete time the integrals are
    # rescaled at the very end of a run.
    start_time = _snapshot(observer, 0)[_TIME]
    length = (lane.t_max - start_time) / (_INTERVALS + 0.25)
    if observer.snapshot_count <= _INTERVALS:
        observer.snapshot_due_time = start_time + observer.snapshot_count * length
    else:
        observer.snapshot_due_time = math.inf


@scalar
def on_burn_in(lane: Lane, observer: RegimeState) -> None:
    """Start the observers of the period and the Lyapunov exponent, and take a first snapshot."""
    period.on_burn_in(lane, observer.period_observer)
    lyapunov.on_burn_in(lane, observer.lyapunov_observer)
    observer.snapshot_count = 0
    _take_snapshot(lane, observer)
    _update_due_time(observer)


@scalar
def on_step(lane: Lane, observer: RegimeState) -> None:
    """Show the step to both inner observers, and take the snapshots that are due within it."""
    period.on_step(lane, observer.period_observer)
    lyapunov.on_step(lane, observer.lyapunov_observer)
    while observer.snapshot_due_time <= lane.step_end:
        _take_snapshot(lane, observer)
    _update_due_time(observer)


@scalar
def on_jump(lane: Lane, observer: RegimeState) -> None:
    """Show the jump to both inner observers."""
    period.on_jump(lane, observer.period_observer)
    lyapunov.on_jump(lane, observer.lyapunov_observer)  # which may end the run at an extinction
    _update_due_time(observer)


@scalar
def on_end(lane: Lane, observer: RegimeState) -> None:
    """Name the regime of a run that survived. The exponent is needed only if it has no period."""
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
    """Return the mean between two snapshots of the quantity whose integral is in `column`."""
    start, end = _snapshot(observer, first), _snapshot(observer, last)
    return (end[column] - start[column]) / (end[_TIME] - start[_TIME])


@scalar
def _growth(observer: RegimeState, first: int, last: int) -> float:
    """Return the tangent's growth between two snapshots, free of its variation within a cycle.

    It is found from the rise between the means of the first and the last quarter of that time,
    whose middles are three quarters of the time apart.
    """
    quarter = (last - first) // 4
    early_mean = _mean(observer, _GROWTH, first, first + quarter)
    late_mean = _mean(observer, _GROWTH, last - quarter, last)
    return (late_mean - early_mean) * 4 / 3


@scalar
def _standard_deviation(observer: RegimeState, i: int, quarter: int) -> float:
    """Return the standard deviation of species i in a quarter of the time, numbered 0 to 3."""
    first, last = quarter * _QUARTER, (quarter + 1) * _QUARTER
    mean = _mean(observer, _column(i, _INTEGRAL), first, last)
    mean_square = _mean(observer, _column(i, _INTEGRAL_OF_SQUARE), first, last)
    return sqrt(max(mean_square - mean * mean, 0.0))


@scalar
def _is_at_rest(lane: Lane, observer: RegimeState) -> bool:
    """Return whether every species but the tallies is all but constant in the last quarter."""
    for i in range(observer.subject_count):
        size = size_of(variable_at(lane, i), record_of(_log(observer), i))
        # A species that only decays has no extremum to give it a size, so its change since burn_in
        # counts too. The integrals are measured from its value then.
        change = _mean(observer, _column(i, _INTEGRAL), _INTERVALS - _QUARTER, _INTERVALS)
        size = max(size, REST_TOLERANCE * abs(change))
        # The quarters are numbered from 0, so 3 is the last.
        is_constant = _standard_deviation(observer, i, 3) <= REST_TOLERANCE * size
        if not is_constant and not has(observer.table, FIRST_TALLY + i):
            return False
    return True


@scalar
def _amplitude_change(observer: RegimeState, i: int) -> float:
    """Return the factor by which a species' amplitude has steadily grown or shrunk, or else 1.

    The amplitude is taken in each quarter of the time. A change is steady if it goes the same way
    from each quarter to the next, and its factor is at least 1 either way.
    """
    first, second = _standard_deviation(observer, i, 0), _standard_deviation(observer, i, 1)
    third, last = _standard_deviation(observer, i, 2), _standard_deviation(observer, i, 3)
    if first < second < third < last:
        return last / first
    if first >= second >= third >= last:
        return first / last
    return 1.0


@scalar
def _oscillates(lane: Lane, observer: RegimeState, i: int) -> bool:
    """Return whether species i oscillates, and is not a tally.

    To oscillate is to go up and down by more than a slight amount in the second half of the time.
    """
    return oscillates(lane, _log(observer), i) and not has(observer.table, FIRST_TALLY + i)


@scalar
def _keeps_oscillating(
    lane: Lane, observer: RegimeState, most_change: float, fewest_extrema: int
) -> bool:
    """Return whether some species oscillates with enough extrema and a steady enough amplitude.

    `most_change` is the factor by which its amplitude may have steadily grown or shrunk.
    """
    for i in range(observer.subject_count):
        if record_of(_log(observer), i)[EXTREMUM_COUNT] < fewest_extrema:
            continue
        if _oscillates(lane, observer, i) and _amplitude_change(observer, i) < most_change:
            return True
    return False


@scalar
def _is_tangent_elsewhere(lane: Lane, observer: RegimeState) -> bool:
    """Return whether the tangent has left the oscillating species, for the last quarter of the run.

    The tangent has a component for each species, and snapshots keep it scaled to length 1. If those
    of all oscillating species are tiny, its growth is that of another species. The oscillating
    ones have then contracted beside it, by as much as is asked of a run that converges.
    """
    largest = 0.0
    for i in range(observer.subject_count):
        if _oscillates(lane, observer, i):
            for number in range(_INTERVALS - _QUARTER, _INTERVALS + 1):
                largest = max(largest, abs(_snapshot(observer, number)[_column(i, _COMPONENT)]))
    return largest < math.exp(_CONVERGENT_GROWTH)


@scalar
def _is_torus(lane: Lane, observer: RegimeState) -> bool:
    """Return whether the extrema show a torus.

    They do if two species have cycles with no common period, or if one keeps its amplitude and its
    level but never repeats.
    """
    log = _log(observer)
    are_incommensurate = find_cycles(lane, log, has(observer.table, USES_TIME)) == math.inf
    oscillating = never_repeating = 0
    for i in range(observer.subject_count):
        if not _oscillates(lane, observer, i):
            continue
        oscillating += 1
        record, marks = record_of(log, i), extremum_log.workspace(log)
        if record[OWN_PERIOD] == 0 and _amplitude_change(observer, i) < _TORUS_AMPLITUDE_CHANGE:
            # True takes the peaks as the marks, and not the troughs.
            cycles.collect_marks(marks, record, True)
            if cycles.never_repeats(marks) and not cycles.level_drifts(marks, 1):
                never_repeating += 1
    # Two species cannot move on a torus unless they are forced or they jump.
    has_enough_dimensions = oscillating > 2 or has(observer.table, IS_FORCED_OR_JUMPS)
    return are_incommensurate or (has_enough_dimensions and never_repeating > 0)


@scalar
def _regime_without_period(lane: Lane, observer: RegimeState) -> float:
    """Return the regime of a run that has survived, and in which no period was found.

    The regimes are tried in turn: at rest, locked to a repeating climate, chaotic, and
    quasi-periodic. Each must agree with the tangent's growth, which is in e-folds over the `whole`
    time, its `early` and `late` halves, and its `last_quarter`.
    """
    exponent = observer.lyapunov_observer.exponent_without_tallies
    # A full set has one snapshot more than there are intervals.
    if observer.snapshot_count <= _INTERVALS or math.isnan(exponent):
        return NOT_SETTLED
    # This is the growth that the reported exponent implies. The regime must agree with it.
    measured = exponent * (lane.t - _snapshot(observer, 0)[_TIME])
    whole = _growth(observer, 0, _INTERVALS)
    early, late = _growth(observer, 0, _HALF), _growth(observer, _HALF, _INTERVALS)
    last_quarter = _growth(observer, _INTERVALS - _QUARTER, _INTERVALS)

    if _is_at_rest(lane, observer):
        # A run may linger at an unstable equilibrium, which a growing tangent gives away.
        is_unstable = late > lyapunov.NO_GROWTH or measured > 4 * lyapunov.NO_GROWTH
        return NOT_SETTLED if is_unstable else STEADY

    is_regular = not is_irregular(lane, observer.table)
    is_tangent_elsewhere = _is_tangent_elsewhere(lane, observer)
    # `late` covers half of the time, so it is doubled to compare with a growth over the whole.
    has_contracted = max(whole, 2 * late) < _CONVERGENT_GROWTH
    runs_converge = has_contracted or (is_tangent_elsewhere and whole < _NEUTRAL_GROWTH)
    if has(observer.table, CLIMATE_REPEATS) and is_regular and runs_converge:
        # It is locked to the climate, in a cycle that is too long to be seen twice.
        keeps_amplitude = _keeps_oscillating(lane, observer, _LOCKED_AMPLITUDE_CHANGE, 0)
        return PERIODIC if measured < _NEUTRAL_GROWTH and keeps_amplitude else NOT_SETTLED
    if is_tangent_elsewhere:
        return NOT_SETTLED

    # Nearby runs must diverge throughout, and not only in a chaotic transient.
    keeps_growing = early > 0 and late > _DIVERGENT_GROWTH / 3 and last_quarter > -_NEUTRAL_GROWTH
    runs_diverge = whole > _DIVERGENT_GROWTH and keeps_growing and measured > _NEUTRAL_GROWTH
    if runs_diverge and _keeps_oscillating(
        lane, observer, _CHAOS_AMPLITUDE_CHANGE, _FEWEST_EXTREMA
    ):
        return CHAOTIC

    # On a torus, nearby runs neither diverge nor converge.
    is_neutral = max(abs(whole), max(abs(early), abs(late))) < _NEUTRAL_GROWTH
    if not (is_neutral and is_regular):
        return NOT_SETTLED
    keeps_amplitude = _keeps_oscillating(lane, observer, _TORUS_AMPLITUDE_CHANGE, _FEWEST_EXTREMA)
    return QUASI_PERIODIC if keeps_amplitude and _is_torus(lane, observer) else NOT_SETTLED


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
