"""The period of a whole run, from the cycles of its species.

At least one species must have a cycle of its own, and the period is the shortest time that holds
each such cycle a whole number of times. Every other species must be at rest, or only drift, or keep
step with that period. No species has a special place, so their order cannot matter.
"""

import math

from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..lanes.state import (
    GONE,
    Lane,
    variable_at,
)
from . import cycles
from .cycles import CLOSE, MAX_PEAKS, TIMING_WEIGHT, UNIT, interval, list_marks, mark
from .extremum_log import (
    BY_PEAKS,
    GROWTH,
    MARKS,
    OWN_MISMATCH,
    OWN_PEAKS,
    OWN_PERIOD,
    PERIOD_CHANGE,
    SOLVER_NOISE,
    SPECIES_COUNT,
    TIME,
    VALUE,
    oscillates,
    record_of,
    size_of,
    work_room,
)

_REPEAT = 3e-5  # of the swing: a mismatch that counts as a repeat, unless rtol is loose
_OVERDUE = 1.5  # periods after its last mark, by when a cycle has stopped
# A species with no cycle of its own, such as one with a slight swing, may keep step with a
# mismatch of this many times the noise, measured against its size.
_FOLLOWING = 10.0
# The slip of a species is the time by which it misses a period, in its own oscillations. It may be
# this much, or three times the scatter of its timing, where it repeats or its swing settles.
_SLIGHT_SLIP, _SCATTERS = 1e-3, 3.0
# It may be this much where its level drifts, which moves the extrema within the cycle.
_MOST_SLIP = 0.05
# Weakly coupled patches take far longer than a run to fall into step, and meanwhile their periods
# creep together. A period may yet change by this many times as much as one lately has.
_CHANGES_TO_COME = 100.0


@inlined
def _noise(lane: Lane) -> float:
    return max(_REPEAT, SOLVER_NOISE * lane.rtol)


@scalar
def _find_own_cycle(lane: Lane, marks: Array, record: Array, uses_time: bool) -> None:
    """Note the species' cycle in its record. OWN_PERIOD stays 0 if it has none."""
    for by_peaks in (True, False):  # a peak on a plateau has no sharp time, but a trough may have
        count = list_marks(marks, record, by_peaks)
        if uses_time and count < 3:  # the rates may differ next time, so one return proves nothing
            continue
        peaks = cycles.peaks_in_cycle(marks, _noise(lane))
        if peaks > 0:
            record[OWN_MISMATCH] = cycles.recent_mismatch(marks, peaks)
            record[OWN_PEAKS], record[BY_PEAKS], record[MARKS] = peaks, by_peaks, count
            record[PERIOD_CHANGE] = cycles.length_change(marks, peaks)
            length = cycles.cycle_length(marks, peaks)
            if lane.t_max - mark(marks, 0)[TIME] < _OVERDUE * length:
                record[OWN_PERIOD] = length
            return


@inlined
def _repeats_within(record: Array, period: float) -> int:
    return int(period / record[OWN_PERIOD] + 0.5)


@scalar
def _holds_every_cycle(
    lane: Lane, log: Array, slowest: Array, multiple: int, period_change: float
) -> bool:
    """Whether so many cycles of the slowest species are a whole number of each other one's.

    `period_change` is the most by which any species' period has lately changed.
    """
    period = multiple * slowest[OWN_PERIOD]
    for i in range(int(log[SPECIES_COUNT])):
        record = record_of(log, i)
        if record[OWN_PERIOD] == 0:
            continue
        repeats, unsettled = _repeats_within(record, period), 0.0
        # Cycles that are still closing in, or falling into step, differ a little in length. Among
        # higher multiples such an allowance would let unrelated cycles match by chance.
        if multiple == 1:
            unsettled = (record[OWN_MISMATCH] + slowest[OWN_MISMATCH]) / TIMING_WEIGHT
        if repeats == 1:
            unsettled += _CHANGES_TO_COME * period_change
        if abs(period / record[OWN_PERIOD] - repeats) > _noise(lane) + min(unsettled, CLOSE):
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
            _find_own_cycle(lane, work_room(log), record, uses_time)
        if record[OWN_PERIOD] > 0:
            period_change = max(period_change, record[PERIOD_CHANGE])
        if record[OWN_PERIOD] > slowest[OWN_PERIOD]:
            slowest = record
    if slowest[OWN_PERIOD] == 0:
        return math.nan
    for multiple in range(1, MAX_PEAKS // int(slowest[OWN_PEAKS]) + 1):
        if _holds_every_cycle(lane, log, slowest, multiple, period_change):
            return multiple * slowest[OWN_PERIOD]
    return math.inf


@scalar
def _marks_keep_step(lane: Lane, marks: Array, size: float, period: float) -> bool:
    count, lag = int(marks[cycles.COUNT]), 1
    for each in range(2, count):
        if abs(interval(marks, 0, each) - period) < abs(interval(marks, 0, lag) - period):
            lag = each
    oscillation, pairs = period / lag, cycles.recent_pairs(marks, lag)
    slip = abs(interval(marks, 0, lag) - period) / oscillation
    if slip > _MOST_SLIP:
        return False
    if cycles.level_drifts(marks, lag):
        return True

    scatter = 0.0
    for back in range(1, pairs):
        scatter = max(scatter, abs(interval(marks, back, lag) - interval(marks, 0, lag)))
    if slip > _SLIGHT_SLIP + _SCATTERS * scatter / oscillation:
        return False
    low, high = cycles.value_range(marks, lag)
    marks[UNIT] = max(size, max(-low, high))
    if cycles.mismatch(marks, lag, 0, pairs, 0.0) < _FOLLOWING * _noise(lane):
        return True
    return cycles.drift(marks, lag, VALUE) != 0 or cycles.closes_in(marks, lag)


@scalar
def _keeps_step(lane: Lane, log: Array, i: int, period: float) -> bool:
    """Whether the extrema of species i come round with the period, and repeat or only drift."""
    marks, record = work_room(log), record_of(log, i)
    size = size_of(variable_at(lane, i), record)
    for by_peaks in (True, False):
        if list_marks(marks, record, by_peaks) >= 2 and _marks_keep_step(lane, marks, size, period):
            return True
    return False


@scalar
def common_period(lane: Lane, log: Array, uses_time: bool) -> tuple[float, float]:
    """The period, and the tangent's rate of growth over the last whole cycles. Or NaN for both."""
    period = find_cycles(lane, log, uses_time)
    if not period < math.inf:
        return math.nan, math.nan
    # The species that repeats most closely, of those that were seen to, gives the period's digits.
    clearest, least = record_of(log, 0), math.inf
    for i in range(int(log[SPECIES_COUNT])):
        record = record_of(log, i)
        if record[OWN_PERIOD] > 0:
            was_seen = record[MARKS] > _repeats_within(record, period) * record[OWN_PEAKS]
            if was_seen and record[OWN_MISMATCH] < least:
                clearest, least = record, record[OWN_MISMATCH]
        elif oscillates(lane, log, i) and not _keeps_step(lane, log, i, period):
            return math.nan, math.nan
    if least == math.inf:
        return math.nan, math.nan

    marks, repeats = work_room(log), _repeats_within(clearest, period)
    count = list_marks(marks, clearest, clearest[BY_PEAKS] != 0)
    lag = repeats * int(clearest[OWN_PEAKS])
    lag *= max(1, (count - 1) // lag // 2)  # the earlier half of the cycles may be less settled
    growth = mark(marks, 0)[GROWTH] - mark(marks, lag)[GROWTH]
    return repeats * clearest[OWN_PERIOD], growth / interval(marks, 0, lag)
