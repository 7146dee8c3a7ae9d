"""Whether one species repeats, judged from its own extrema.

A species' *marks* are its peaks, or else its troughs. They are its returns to a Poincare section.
Marks are counted back from the last, which is mark 0, and a *lag* is a number of marks. The
*amplitude* is the range from the lowest trough to the highest peak.

The *mismatch* at a lag is how much marks differ from those that lag before them. A cycle of p peaks
shows as a mismatch at lag p that is within noise or dies away geometrically. Whatever the marks
cannot decide counts as no cycle.

The argument `marks` is the workspace of `extremum_log`, which `collect_marks` fills for one species
at a time.

`marks[COUNT]` is the number of marks. A `record` is one species' part of that log, with a numbered
*entry* for each of its extrema. An argument called `peaks` is the number of marks in one cycle.
"""

import math

from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..compiling.primitives import shifted, sqrt
from .extremum_log import ENTRIES_KEPT, EXTREMUM_COUNT, GROWTH, TIME, VALUE, entry_of, oldest_entry

# The longest cycle that is looked for has this many peaks.
MAX_PEAKS = 16
# A run that converges on a cycle counts as being on it within this fraction of the amplitude.
NEAR_CYCLE = 0.01
# This is the weight of a relative change in timing, where a change in value by the whole amplitude
# has weight 1. It is small because a flat peak has no sharp time.
TIMING_WEIGHT = 0.1
# A peak and trough that differ by less than this fraction of the amplitude are a ripple. They are
# left out, since they may show in one cycle and not in the next.
_RIPPLE = 0.01
# To follow their decay, mismatches are pooled in groups of up to this many marks, or of one cycle.
_GROUP_SIZE = 12
# A run with a greater mismatch than this is too far from a cycle to approach it geometrically.
_LARGEST_DECAYING_MISMATCH = 10 * NEAR_CYCLE
# The logarithm of a mismatch may fall up to this many times as fast as it did before.
_MOST_ACCELERATION = 1.3
# A mismatch vanishes if its trend will remove more than the first fraction of it, and stays if the
# trend will remove less than the second. Between the two, the trend decides nothing.
_VANISHES = 0.7
_STAYS = 0.2
# A mismatch of this many times the noise shows that the run had left the cycle.
_BURST = 100.0
# A shorter cycle may be the true one if its mismatch is within both of these factors of the longer
# cycle's: the first of the distance that is still to go, and the second of the mismatch itself.
_DOUBT_BY_DISTANCE = 10.0
_DOUBT_BY_MISMATCH = 1000.0
# It takes at least this many changes of one sign to make a drift.
_FEWEST_DRIFTS = 3
# It takes this many marks to show a torus, so that each third of them has a few.
_FEWEST_FOR_A_TORUS = 12
# A run is not taken for a torus if its mismatch is under the first of these, or has fallen steadily
# to the second as a fraction of what it was.
_NEARLY_REPEATING = 0.1 * NEAR_CYCLE
_CLEAR_FALL = 0.7

# `marks` starts with the number of marks, and the unit in which values are compared. The marks
# follow, and then the numbers of the log's entries that are not ripples.
COUNT, UNIT = range(2)
_FIRST_MARK = 2
# A mark has the TIME, VALUE and GROWTH of its entry in the log, and then the value of the opposite
# extremum before it.
OPPOSITE = 3
_MARK_SIZE = 4
_ENTRY_NUMBERS_START = _FIRST_MARK + ENTRIES_KEPT // 2 * _MARK_SIZE


@inlined
def mark_at(marks: Array, back: int) -> Array:
    """Return the mark that lies `back` marks before the last.

    It is a short array, with the places TIME, VALUE, GROWTH and OPPOSITE.
    """
    return shifted(marks, _FIRST_MARK + back * _MARK_SIZE)


@inlined
def interval(marks: Array, back: int, lag: int) -> float:
    """Return the time that `lag` marks took, ending at the mark `back`."""
    return mark_at(marks, back)[TIME] - mark_at(marks, back + lag)[TIME]


@scalar
def _list_without_ripples(record: Array, numbers: Array) -> int:
    """Put the numbers of the entries that are not ripples into `numbers`, and return how many.

    A ripple is two successive extrema that differ little beside the recent amplitude, which is
    taken over the 2 MAX_PEAKS extrema of one longest cycle. Both of the two are dropped.
    """
    logged = int(record[EXTREMUM_COUNT])
    low, high = math.inf, -math.inf
    for number in range(max(0, logged - 2 * MAX_PEAKS), logged):
        value = entry_of(record, number)[VALUE]
        low, high = min(low, value), max(high, value)
    kept = 0
    for number in range(oldest_entry(record), logged):
        before = math.inf
        if kept > 0:
            before = entry_of(record, int(numbers[kept - 1]))[VALUE]
        if abs(entry_of(record, number)[VALUE] - before) < _RIPPLE * (high - low):
            kept -= 1
        else:
            numbers[kept] = number
            kept += 1
    return kept


@scalar
def collect_marks(marks: Array, record: Array, by_peaks: bool) -> int:
    """Fill `marks` with a species' peaks, or else with its troughs, and return their number.

    Ripples are left out, and the last extremum comes first. Peaks and troughs alternate, so an
    extremum is a peak if it is higher than its neighbour.
    """
    numbers = shifted(marks, _ENTRY_NUMBERS_START)
    kept, count = _list_without_ripples(record, numbers), 0
    for index in range(kept - 1, -1, -1):
        entry = entry_of(record, int(numbers[index]))
        # The oldest extremum has none before it, and is compared with the one after.
        neighbour = index - 1 if index > 0 else min(1, kept - 1)
        opposite = entry_of(record, int(numbers[neighbour]))[VALUE]
        is_peak = entry[VALUE] > opposite
        if is_peak == by_peaks and count < ENTRIES_KEPT // 2:
            new = mark_at(marks, count)
            new[TIME], new[VALUE], new[GROWTH] = entry[TIME], entry[VALUE], entry[GROWTH]
            new[OPPOSITE] = opposite
            count += 1
    marks[COUNT] = count
    return count


@scalar
def value_range(marks: Array, lag: int) -> tuple[float, float]:
    """Return the lowest and the highest value of the species over the last `lag` marks.

    The opposite extrema between the marks count too, so the range runs from trough to peak.
    """
    low = high = mark_at(marks, lag)[VALUE]
    for back in range(lag):
        value, opposite = mark_at(marks, back)[VALUE], mark_at(marks, back)[OPPOSITE]
        low, high = min(low, min(value, opposite)), max(high, max(value, opposite))
    return low, high


@scalar
def _use_amplitude_as_unit(marks: Array, lag: int) -> None:
    """Have mismatches measured as fractions of the amplitude over the last `lag` marks."""
    low, high = value_range(marks, lag)
    marks[UNIT] = high - low


@scalar
def mismatch(marks: Array, lag: int, first: int, pairs: int, timing_weight: float) -> float:
    """Return the root mean square difference between marks and those `lag` before them.

    It is taken over `pairs` marks, from the mark `first` backwards. It combines the differences in
    their values and in their opposite extrema, in units of `marks[UNIT]`, with the relative change
    in the time that `lag` marks take.
    """
    total = 0.0
    for back in range(first, first + pairs):
        later, earlier = mark_at(marks, back), mark_at(marks, back + lag)
        total += ((later[VALUE] - earlier[VALUE]) / marks[UNIT]) ** 2
        # The timing and the opposite extremum need one mark more, before the earlier of the two.
        if back + lag + 1 < marks[COUNT]:
            change = interval(marks, back + 1, lag) / interval(marks, back, lag) - 1
            total += (timing_weight * change) ** 2
            # All troughs may be near 0, or all peaks near a ceiling, while the others are chaotic.
            total += ((later[OPPOSITE] - earlier[OPPOSITE]) / marks[UNIT]) ** 2
    return sqrt(total / pairs)


@inlined
def _timed_mismatch(marks: Array, lag: int, first: int, pairs: int) -> float:
    """Return the mismatch with the usual weight for timing."""
    return mismatch(marks, lag, first, pairs, TIMING_WEIGHT)


@inlined
def recent_pairs(marks: Array, lag: int) -> int:
    """Return the number of marks in two cycles, or as many as have a mark `lag` before them.

    A cycle here is `lag` marks. The result serves as `pairs` for `mismatch`, which compares each of
    these marks with the one a cycle earlier.
    """
    return min(int(marks[COUNT]) - lag, 2 * lag)


@scalar
def _mismatch_trend(marks: Array, lag: int, peaks: int) -> tuple[float, float]:
    """Extrapolate the mismatch at `lag` from the last three groups of whole cycles of `peaks`.

    Return the fraction of the mismatch that will vanish, and the distance that the run has still to
    go, which is the sum of the mismatch over all cycles to come. Both are NaN unless it falls
    steadily. The fraction is infinite if the fall is not slowing.
    """
    # This is the number of cycles in a group. The marks must be enough for three groups.
    cycles = min((int(marks[COUNT]) - lag) // (3 * peaks), max(1, _GROUP_SIZE // peaks))
    if cycles == 0:
        return math.nan, math.nan
    group = cycles * peaks
    last = _timed_mismatch(marks, lag, 0, group)
    middle = _timed_mismatch(marks, lag, group, group)
    first = _timed_mismatch(marks, lag, 2 * group, group)
    if not last < middle < first < _LARGEST_DECAYING_MISMATCH:
        return math.nan, math.nan
    # Chaos that passes close to a cycle, and a torus, fall faster at the end than they did before.
    if not last / middle > (middle / first) ** _MOST_ACCELERATION:
        return math.nan, math.nan
    # Both results are sums of geometric series: of the mismatches, and of the falls in them.
    distance = last * cycles * last / (middle - last)
    decay_ratio = (middle - last) / (first - middle)
    if decay_ratio >= 1:
        return math.inf, distance
    # The fraction is the sum of all the falls to come, over the last mismatch.
    return (middle - last) * decay_ratio / (1 - decay_ratio) / last, distance


@scalar
def is_converging(marks: Array, lag: int) -> bool:
    """Return whether the mismatch at `lag` is dying away, with little distance still to go.

    A damped oscillation fails this however slow it is, since half of its amplitude is still to go.
    """
    vanishing_fraction, distance = _mismatch_trend(marks, lag, lag)
    return vanishing_fraction > _VANISHES and distance < NEAR_CYCLE


@scalar
def _has_moved_away(marks: Array, peaks: int, near: float, far: float) -> bool:
    """Return whether the mismatch was once under `near` and later over `far`.

    That happens in intermittent chaos, which stays close to a cycle between its bursts. The search
    goes back in time, and leaves out the latest group of marks.
    """
    was_far_later, group = False, max(peaks, 2)
    for first in range(group, int(marks[COUNT]) - peaks - group + 1):
        earlier = _timed_mismatch(marks, peaks, first, group)
        if was_far_later and earlier < near:
            return True
        was_far_later |= earlier > far
    return False


@scalar
def _fewest_peaks(marks: Array, peaks: int, recent: float) -> int:
    """Return the true number of peaks in a cycle that matches at `peaks`, or 0 if it is unclear.

    `recent` is the mismatch at `peaks`. The true number may be a divisor, since a run that
    converges from alternate sides matches at twice its cycle long before it matches at the cycle
    itself.
    """
    # A divisor is considered only if its own mismatch is under this limit.
    doubt_limit = _DOUBT_BY_MISMATCH * recent
    vanishing_fraction, distance = _mismatch_trend(marks, peaks, peaks)
    if vanishing_fraction > _VANISHES:
        doubt_limit = min(doubt_limit, _DOUBT_BY_DISTANCE * distance)
    for divisor in range(1, peaks // 2 + 1):
        if peaks % divisor == 0 and _timed_mismatch(marks, divisor, 0, peaks) < doubt_limit:
            vanishing_fraction = _mismatch_trend(marks, divisor, peaks)[0]
            if vanishing_fraction > _VANISHES:
                return divisor
            # The trend does not show that this mismatch stays, or there is no trend (NaN).
            if not vanishing_fraction < _STAYS:
                return 0
    return peaks


@scalar
def recent_mismatch(marks: Array, peaks: int) -> float:
    """Return the mismatch of the last two cycles of `peaks`, as a fraction of the amplitude.

    That amplitude stays the unit of later mismatches.
    """
    _use_amplitude_as_unit(marks, peaks)
    return _timed_mismatch(marks, peaks, 0, recent_pairs(marks, peaks))


@scalar
def peaks_in_cycle(marks: Array, noise: float) -> int:
    """Return the number of peaks in the cycle, or 0. A mismatch under `noise` is a repeat.

    The result is 0 if there is no cycle, or if the marks cannot decide. A run that repeats at the
    end, but has earlier left that cycle in a burst, has none.
    """
    most = min(MAX_PEAKS, int(marks[COUNT]) // 2)
    # First look for a cycle that already repeats.
    for peaks in range(1, most + 1):
        recent = recent_mismatch(marks, peaks)
        if recent < noise:
            if _has_moved_away(marks, peaks, noise, max(_BURST * noise, NEAR_CYCLE)):
                return 0
            return _fewest_peaks(marks, peaks, recent)
    # Then look for one on which the run is converging.
    for peaks in range(1, most + 1):
        recent = recent_mismatch(marks, peaks)
        # A torus comes closer and draws away again, so it must never have been twice as close.
        is_approaching = recent < NEAR_CYCLE and is_converging(marks, peaks)
        if is_approaching and not _has_moved_away(marks, peaks, 0.5 * recent, 0.0):
            return _fewest_peaks(marks, peaks, recent)
    return 0


@scalar
def cycle_length(marks: Array, peaks: int) -> float:
    """Return the mean length of as many of the last cycles as bring the species back closest.

    Each number of cycles, up to _GROUP_SIZE, is tried by comparing the last mark with the one that
    many cycles before. The result is the species' own period.
    """
    cycles, least_mismatch = 1, math.inf
    for candidate in range(1, min((int(marks[COUNT]) - 1) // peaks, _GROUP_SIZE) + 1):
        mismatch_per_cycle = _timed_mismatch(marks, candidate * peaks, 0, 1) / candidate
        # Older cycles hold more of the transient, so they are used only if they do twice as well.
        if mismatch_per_cycle < 0.5 * least_mismatch:
            cycles, least_mismatch = candidate, mismatch_per_cycle
    return interval(marks, 0, cycles * peaks) / cycles


@scalar
def length_change(marks: Array, peaks: int) -> float:
    """Return the relative change in the cycle's length over the later half of the marks.

    It compares the last cycle with one about halfway back, and so shows how much the period is
    still changing.
    """
    back = (int(marks[COUNT]) - 1 - peaks) // 2
    return abs(interval(marks, back, peaks) / interval(marks, 0, peaks) - 1)


@scalar
def drift(marks: Array, lag: int, place: int) -> int:
    """Return 1 if the later half of the marks all rose over `lag`, -1 if all fell, and else 0.

    `place` is VALUE for the marks themselves, or OPPOSITE for the extrema between them.
    """
    available = int(marks[COUNT]) - lag
    pairs = max(_FEWEST_DRIFTS, available // 2)
    if pairs > available:
        return 0
    rises = falls = 0
    for back in range(pairs):
        change = mark_at(marks, back)[place] - mark_at(marks, back + lag)[place]
        if change > 0:
            rises += 1
        elif change < 0:
            falls += 1
    if rises == pairs:
        return 1
    return -1 if falls == pairs else 0


@scalar
def level_drifts(marks: Array, lag: int) -> bool:
    """Return whether peaks and troughs drift the same way, as those of a decaying species do."""
    direction = drift(marks, lag, VALUE)
    return direction != 0 and direction == drift(marks, lag, OPPOSITE)


@scalar
def never_repeats(marks: Array) -> bool:
    """Return whether the marks keep their distance from every cycle, as they do on a torus.

    For each number of peaks that a cycle might have, the mismatch is taken in three thirds of the
    marks. One that is small at the end, or clearly falling, may mean an approach to that cycle.
    """
    count = int(marks[COUNT])
    # The marks must span 4 cycles: one for each third, and one before them to compare with.
    for peaks in range(1, min(MAX_PEAKS, count // 4) + 1):
        _use_amplitude_as_unit(marks, peaks)
        third = (count - peaks) // 3
        last = _timed_mismatch(marks, peaks, 0, third)
        middle = _timed_mismatch(marks, peaks, third, third)
        first = _timed_mismatch(marks, peaks, 2 * third, third)
        is_falling = last < middle < first and last < _CLEAR_FALL * first
        if last < _NEARLY_REPEATING or is_falling:
            return False
    return count >= _FEWEST_FOR_A_TORUS
