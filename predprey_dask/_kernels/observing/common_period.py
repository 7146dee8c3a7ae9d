"""The period of a whole run, from the cycles of its species.

At least one species must have a cycle of its own, and the period is the shortest time that holds
each such cycle a whole number of times. Every other species must be at rest, or only drift, or
follow that period. No species has a special place, so their order cannot matter.

As in `cycles`, a species' *marks* are its peaks or else its troughs, counted back from the last. A
*lag* is a number of marks, and the *mismatch* is how much marks differ from those a lag before
them. `log` is an `extremum_log`, and `uses_time` says whether the model depends on t itself.

A species' `record` is its part of the log. The names in capitals that index it, such as OWN_PERIOD,
are places in that array. `marks` is a workspace, which `collect_marks` fills from one record at a
time.
"""

import math

from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..lanes.state import GONE, Lane, variable_at
from . import cycles
from .cycles import MAX_PEAKS, NEAR_CYCLE, TIMING_WEIGHT, UNIT, collect_marks, interval, mark_at
from .extremum_log import (
    GROWTH,
    MARK_COUNT,
    MARKS_ARE_PEAKS,
    OWN_MISMATCH,
    OWN_PERIOD,
    PEAKS_PER_CYCLE,
    PERIOD_CHANGE,
    SOLVER_NOISE,
    SPECIES_COUNT,
    TIME,
    VALUE,
    oscillates,
    record_of,
    size_of,
    workspace,
)

# A mismatch under this fraction of the amplitude counts as a repeat, unless rtol is loose.
_REPEAT_TOLERANCE = 3e-5
# A cycle has stopped if the run goes on for this many periods after its last mark.
_OVERDUE_PERIODS = 1.5
# A species with no cycle of its own, such as one of slight amplitude, may follow the period with a
# mismatch of this many times the repeat tolerance, measured against its size.
_FOLLOWER_FACTOR = 10.0
# The phase error of such a species is the time by which its marks miss the period, as a fraction of
# one of its oscillations. Where the species repeats or its amplitude converges, that may be the
# first of these, plus the second times the scatter of its timing.
_SLIGHT_PHASE_ERROR = 1e-3
_SCATTER_FACTOR = 3.0
# It may be this much where the species' level drifts, which moves the extrema within the cycle.
_MOST_PHASE_ERROR = 0.05
# Weakly coupled patches take far longer than a run to synchronise, and meanwhile their periods
# slowly converge. A period may yet change by this many times as much as one lately has.
_CHANGES_TO_COME = 100.0


@inlined
def _repeat_tolerance(lane: Lane) -> float:
    """Return the mismatch under which marks repeat, allowing for the solver's error.

    That error is taken to be SOLVER_NOISE times rtol, so a loose rtol widens the tolerance.
    """
    return max(_REPEAT_TOLERANCE, SOLVER_NOISE * lane.rtol)


@scalar
def _find_own_cycle(lane: Lane, marks: Array, record: Array, uses_time: bool) -> None:
    """Look for a species' cycle, and note it in its record. OWN_PERIOD stays 0 if it has none.

    The peaks are tried first, and then the troughs. A cycle that stopped well before t_max is
    noted, but gets no OWN_PERIOD.
    """
    for by_peaks in (True, False):  # a peak on a plateau has no sharp time, but a trough may have
        count = collect_marks(marks, record, by_peaks)
        if uses_time and count < 3:  # the rates may differ next time, so one return proves nothing
            continue
        peaks = cycles.peaks_in_cycle(marks, _repeat_tolerance(lane))
        if peaks > 0:
            record[OWN_MISMATCH] = cycles.recent_mismatch(marks, peaks)
            record[PEAKS_PER_CYCLE] = peaks
            record[MARKS_ARE_PEAKS] = by_peaks
            record[MARK_COUNT] = count
            record[PERIOD_CHANGE] = cycles.length_change(marks, peaks)
            length = cycles.cycle_length(marks, peaks)
            if lane.t_max - mark_at(marks, 0)[TIME] < _OVERDUE_PERIODS * length:
                record[OWN_PERIOD] = length
            return


@inlined
def _repeats_within(record: Array, period: float) -> int:
    """Return the whole number of a species' own cycles that comes nearest to `period`.

    The species must have a cycle, whose length is the OWN_PERIOD of its record.
    """
    return int(period / record[OWN_PERIOD] + 0.5)


@scalar
def _holds_every_cycle(
    lane: Lane, log: Array, slowest: Array, multiple: int, period_change: float
) -> bool:
    """Return whether `multiple` cycles of the slowest species hold whole cycles of every other.

    `slowest` is that species' record. `period_change` is the greatest recent relative change in any
    species' period.
    """
    period = multiple * slowest[OWN_PERIOD]
    for i in range(int(log[SPECIES_COUNT])):
        record = record_of(log, i)
        if record[OWN_PERIOD] == 0:
            continue
        repeats, allowance = _repeats_within(record, period), 0.0
        # Cycles that are still converging, or synchronising, differ a little in length. Among
        # higher multiples such an allowance would let unrelated cycles match by chance.
        if multiple == 1:
            # A mismatch counts a change in timing at TIMING_WEIGHT, so dividing by that gives the
            # most by which the timing can have changed.
            allowance = (record[OWN_MISMATCH] + slowest[OWN_MISMATCH]) / TIMING_WEIGHT
        # Two cycles of nearly one length may be on their way to synchronising.
        if repeats == 1:
            allowance += _CHANGES_TO_COME * period_change
        tolerance = _repeat_tolerance(lane) + min(allowance, NEAR_CYCLE)
        if abs(period / record[OWN_PERIOD] - repeats) > tolerance:
            return False
    return True


@scalar
def find_cycles(lane: Lane, log: Array, uses_time: bool) -> float:
    """Find each species' own cycle, and return the shortest time that holds them all.

    That is NaN if no species has a cycle, and infinite if their cycles never come round together.
    """
    slowest, period_change = record_of(log, 0), 0.0
    for i in range(int(log[SPECIES_COUNT])):
        record = record_of(log, i)
        record[OWN_PERIOD] = 0.0
        if variable_at(lane, i).presence != GONE:
            _find_own_cycle(lane, workspace(log), record, uses_time)
        if record[OWN_PERIOD] > 0:
            period_change = max(period_change, record[PERIOD_CHANGE])
        if record[OWN_PERIOD] > slowest[OWN_PERIOD]:
            slowest = record
    if slowest[OWN_PERIOD] == 0:
        return math.nan
    # Try ever more of the slowest cycles, while they have at most MAX_PEAKS peaks in all.
    for multiple in range(1, MAX_PEAKS // int(slowest[PEAKS_PER_CYCLE]) + 1):
        if _holds_every_cycle(lane, log, slowest, multiple, period_change):
            return multiple * slowest[OWN_PERIOD]
    return math.inf


@scalar
def _marks_follow_period(lane: Lane, marks: Array, size: float, period: float) -> bool:
    """Return whether marks recur with the period, and their values repeat, drift or converge.

    `size` is that of their species, against which a difference in value is judged.

    This is the looser test for a species that oscillates but has shown no cycle of its own.
    """
    # Find the number of marks that comes closest to taking one period.
    count, lag = int(marks[cycles.COUNT]), 1
    for candidate in range(2, count):
        if abs(interval(marks, 0, candidate) - period) < abs(interval(marks, 0, lag) - period):
            lag = candidate
    oscillation_time, pairs = period / lag, cycles.recent_pairs(marks, lag)
    phase_error = abs(interval(marks, 0, lag) - period) / oscillation_time
    if phase_error > _MOST_PHASE_ERROR:
        return False
    if cycles.level_drifts(marks, lag):
        return True

    # The scatter is the most by which a recent span of `lag` marks differs from the last in length.
    scatter = 0.0
    for back in range(1, pairs):
        scatter = max(scatter, abs(interval(marks, back, lag) - interval(marks, 0, lag)))
    if phase_error > _SLIGHT_PHASE_ERROR + _SCATTER_FACTOR * scatter / oscillation_time:
        return False
    # Differences in value count as fractions of the species' size, or of its largest recent
    # magnitude if that is more.
    low, high = cycles.value_range(marks, lag)
    marks[UNIT] = max(size, max(-low, high))
    # The weight 0.0 leaves out the timing, which has been judged above.
    if cycles.mismatch(marks, lag, 0, pairs, 0.0) < _FOLLOWER_FACTOR * _repeat_tolerance(lane):
        return True
    return cycles.drift(marks, lag, VALUE) != 0 or cycles.is_converging(marks, lag)


@scalar
def _follows_period(lane: Lane, log: Array, i: int, period: float) -> bool:
    """Return whether the peaks of species i, or else its troughs, follow the period.

    `common_period` asks this of a species that oscillates but has no cycle of its own. If the
    answer is no, the run has no period.
    """
    marks, record = workspace(log), record_of(log, i)
    size = size_of(variable_at(lane, i), record)
    for by_peaks in (True, False):
        count = collect_marks(marks, record, by_peaks)
        if count >= 2 and _marks_follow_period(lane, marks, size, period):
            return True
    return False


@scalar
def common_period(lane: Lane, log: Array, uses_time: bool) -> tuple[float, float]:
    """Return the period, and the tangent's rate of growth over the last whole cycles.

    Both are NaN if the run has no period.
    """
    period = find_cycles(lane, log, uses_time)
    # Both NaN and infinity fail this comparison.
    if not period < math.inf:
        return math.nan, math.nan
    # The exact period is taken from the species that repeats most closely, among those whose marks
    # span a whole period.
    clearest, least_mismatch = record_of(log, 0), math.inf
    for i in range(int(log[SPECIES_COUNT])):
        record = record_of(log, i)
        if record[OWN_PERIOD] > 0:
            marks_per_period = _repeats_within(record, period) * record[PEAKS_PER_CYCLE]
            spans_period = record[MARK_COUNT] > marks_per_period
            if spans_period and record[OWN_MISMATCH] < least_mismatch:
                clearest, least_mismatch = record, record[OWN_MISMATCH]
        elif oscillates(lane, log, i) and not _follows_period(lane, log, i, period):
            return math.nan, math.nan
    if least_mismatch == math.inf:
        return math.nan, math.nan

    marks, repeats = workspace(log), _repeats_within(clearest, period)
    count = collect_marks(marks, clearest, clearest[MARKS_ARE_PEAKS] != 0)
    lag = repeats * int(clearest[PEAKS_PER_CYCLE])
    # Only the later half of the cycles is used, since the earlier half may hold a transient.
    lag *= max(1, (count - 1) // lag // 2)
    growth = mark_at(marks, 0)[GROWTH] - mark_at(marks, lag)[GROWTH]
    return repeats * clearest[OWN_PERIOD], growth / interval(marks, 0, lag)
