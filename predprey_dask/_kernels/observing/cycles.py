"""Whether one species repeats, judged from its own extrema.

Its peaks, or else its troughs, serve as marks: returns to a Poincare section. A cycle of p peaks
shows as a mismatch, between each mark and the p-th before it, that is within noise or dies away
geometrically. Whatever the marks cannot decide counts as no cycle.

`marks` is the log's room to work in, which `list_marks` fills for one species at a time. Marks are
counted back from the last, and a lag is a number of marks.
"""

import math

from ..compiling.jit import inlined, scalar
from ..compiling.memory import Array
from ..compiling.primitives import shifted, sqrt
from .extremum_log import EXTREMA, GROWTH, KEPT, TIME, VALUE, entry_of, oldest_entry

MAX_PEAKS = 16  # in a cycle
CLOSE = 0.01  # of the swing: the most that a cycle may still have to go
# The weight of a relative change in timing, against a change in value of the whole swing. It is
# small because a flat peak has no sharp time.
TIMING_WEIGHT = 0.1
_RIPPLE = 0.01  # an extremum under this share of the swing may show in one cycle and not the next
_BLOCK = 12  # mismatches are pooled in blocks of up to this many, to follow their decay
_NEAR = 10 * CLOSE  # a mismatch above this is too far from a cycle to decay geometrically
_MOST_SPEEDING = 1.3  # how much faster, in logarithms, a mismatch may die away than it did
# Of a mismatch, the share that its trend will remove. Between these two the trend decides nothing.
_VANISHES, _STAYS = 0.7, 0.2
_BURST = 100.0  # times the noise: a mismatch that shows that the run had left the cycle
# A shorter cycle is in question if its mismatch is within these factors of the longer cycle's: of
# the distance that is still to go, and of the mismatch itself.
_DOUBT_BY_DISTANCE, _DOUBT_BY_MISMATCH = 10.0, 1000.0
_FEWEST_DRIFTS = 3  # changes of one sign that make a drift
_FEWEST_FOR_A_TORUS = 12  # marks, so that each third of them has a few
# A run is not taken for a torus if its mismatch is this small, or has fallen to this share.
_NEARLY_CLOSED, _CLEAR_FALL = 0.1 * CLOSE, 0.7

# The number of marks, and the unit of a mismatch. The marks follow, and then a list of entries.
COUNT, UNIT = range(2)
_FIRST_MARK = 2
# A mark is an entry of the log, with the value of the extremum before it.
OPPOSITE = 3
_MARK_SIZE = 4
_ENTRIES = _FIRST_MARK + KEPT // 2 * _MARK_SIZE


@inlined
def mark(marks: Array, back: int) -> Array:
    return shifted(marks, _FIRST_MARK + back * _MARK_SIZE)


@inlined
def interval(marks: Array, back: int, lag: int) -> float:
    """The time that `lag` marks took, up to the mark `back`."""
    return mark(marks, back)[TIME] - mark(marks, back + lag)[TIME]


@scalar
def _without_ripples(record: Array, numbers: Array) -> int:
    """Put the numbers of the entries that are no ripples into `numbers`, and return how many."""
    logged = int(record[EXTREMA])
    low, high = math.inf, -math.inf
    for number in range(max(0, logged - 2 * MAX_PEAKS), logged):
        value = entry_of(record, number)[VALUE]
        low, high = min(low, value), max(high, value)
    kept = 0
    for number in range(oldest_entry(record), logged):
        before = entry_of(record, int(numbers[kept - 1]))[VALUE] if kept else math.inf
        if abs(entry_of(record, number)[VALUE] - before) < _RIPPLE * (high - low):
            kept -= 1
        else:
            numbers[kept] = number
            kept += 1
    return kept


@scalar
def list_marks(marks: Array, record: Array, by_peaks: bool) -> int:
    """Make a species' peaks, or its troughs, the marks. Returns their number."""
    numbers = shifted(marks, _ENTRIES)
    kept, count = _without_ripples(record, numbers), 0
    for index in range(kept - 1, -1, -1):
        entry = entry_of(record, int(numbers[index]))
        neighbour = index - 1 if index > 0 else min(1, kept - 1)
        opposite = entry_of(record, int(numbers[neighbour]))[VALUE]
        if (entry[VALUE] > opposite) == by_peaks and count < KEPT // 2:
            new = mark(marks, count)
            new[TIME], new[VALUE], new[GROWTH] = entry[TIME], entry[VALUE], entry[GROWTH]
            new[OPPOSITE] = opposite
            count += 1
    marks[COUNT] = count
    return count


@scalar
def value_range(marks: Array, lag: int) -> tuple[float, float]:
    """The lowest and the highest value over the last `lag` marks."""
    low = high = mark(marks, lag)[VALUE]
    for back in range(lag):
        value, opposite = mark(marks, back)[VALUE], mark(marks, back)[OPPOSITE]
        low, high = min(low, min(value, opposite)), max(high, max(value, opposite))
    return low, high


@scalar
def _measure_by_swing(marks: Array, lag: int) -> None:
    low, high = value_range(marks, lag)
    marks[UNIT] = high - low


@scalar
def mismatch(marks: Array, lag: int, first: int, pairs: int, timing_weight: float) -> float:
    """The root mean square of the change in `lag` marks, over `pairs` marks from `first` back."""
    total = 0.0
    for back in range(first, first + pairs):
        now, then = mark(marks, back), mark(marks, back + lag)
        total += ((now[VALUE] - then[VALUE]) / marks[UNIT]) ** 2
        if back + lag + 1 < marks[COUNT]:
            change = interval(marks, back + 1, lag) / interval(marks, back, lag) - 1
            total += (timing_weight * change) ** 2
            # All troughs may be near 0, or all peaks near a ceiling, while the others are chaotic.
            total += ((now[OPPOSITE] - then[OPPOSITE]) / marks[UNIT]) ** 2
    return sqrt(total / pairs)


@inlined
def _mismatch(marks: Array, lag: int, first: int, pairs: int) -> float:
    return mismatch(marks, lag, first, pairs, TIMING_WEIGHT)


@inlined
def recent_pairs(marks: Array, lag: int) -> int:
    """The marks of the last two cycles, or as many as have one `lag` before them."""
    return min(int(marks[COUNT]) - lag, 2 * lag)


@scalar
def _trend(marks: Array, lag: int, peaks: int) -> tuple[float, float]:
    """Follow the mismatch at `lag` over three blocks of whole cycles of `peaks`.

    Returns the share of it that is yet to go, and its sum over all cycles to come. Both are NaN
    unless it falls steadily.
    """
    cycles = min((int(marks[COUNT]) - lag) // (3 * peaks), max(1, _BLOCK // peaks))
    if cycles == 0:
        return math.nan, math.nan
    block = cycles * peaks
    last = _mismatch(marks, lag, 0, block)
    middle = _mismatch(marks, lag, block, block)
    first = _mismatch(marks, lag, 2 * block, block)
    if not last < middle < first < _NEAR:
        return math.nan, math.nan
    # Chaos that passes close to a cycle, and a torus, fall faster at the end than they did before.
    if not last / middle > (middle / first) ** _MOST_SPEEDING:
        return math.nan, math.nan
    distance = last * cycles * last / (middle - last)
    slowing = (middle - last) / (first - middle)
    if slowing >= 1:
        return math.inf, distance
    return (middle - last) * slowing / (1 - slowing) / last, distance


@scalar
def closes_in(marks: Array, lag: int) -> bool:
    """Whether the mismatch at `lag` is dying away, with little still to go.

    A dying oscillation fails here however slow it is, since half of its swing is still to go.
    """
    share_to_go, distance = _trend(marks, lag, lag)
    return share_to_go > _VANISHES and distance < CLOSE


@scalar
def _has_left(marks: Array, peaks: int, near: float, far: float) -> bool:
    """Whether the mismatch was once under `near` and later over `far`, as it is between bursts."""
    has_strayed, block = False, max(peaks, 2)
    for first in range(block, int(marks[COUNT]) - peaks - block + 1):
        earlier = _mismatch(marks, peaks, first, block)
        if has_strayed and earlier < near:
            return True
        has_strayed |= earlier > far
    return False


@scalar
def _shortest(marks: Array, peaks: int, recent: float) -> int:
    """The true number of peaks where `peaks` match, or 0 if that cannot be told.

    A run that closes in from alternate sides matches twice its cycle long before it matches once.
    """
    doubt = _DOUBT_BY_MISMATCH * recent
    share_to_go, distance = _trend(marks, peaks, peaks)
    if share_to_go > _VANISHES:
        doubt = min(doubt, _DOUBT_BY_DISTANCE * distance)
    for part in range(1, peaks // 2 + 1):
        if peaks % part == 0 and _mismatch(marks, part, 0, peaks) < doubt:
            share_to_go = _trend(marks, part, peaks)[0]
            if share_to_go > _VANISHES:
                return part
            if not share_to_go < _STAYS:
                return 0
    return peaks


@scalar
def recent_mismatch(marks: Array, peaks: int) -> float:
    """That of the last two cycles of `peaks`, as a share of the swing."""
    _measure_by_swing(marks, peaks)
    return _mismatch(marks, peaks, 0, recent_pairs(marks, peaks))


@scalar
def peaks_in_cycle(marks: Array, noise: float) -> int:
    """The number of peaks in the cycle, or 0. A mismatch under `noise` is a repeat."""
    most = min(MAX_PEAKS, int(marks[COUNT]) // 2)
    for peaks in range(1, most + 1):
        recent = recent_mismatch(marks, peaks)
        if recent < noise:
            if _has_left(marks, peaks, noise, max(_BURST * noise, CLOSE)):
                return 0
            return _shortest(marks, peaks, recent)
    for peaks in range(1, most + 1):
        recent = recent_mismatch(marks, peaks)
        # A torus comes closer and draws away again, so it must never have been twice as close.
        is_closing = recent < CLOSE and closes_in(marks, peaks)
        if is_closing and not _has_left(marks, peaks, 0.5 * recent, 0.0):
            return _shortest(marks, peaks, recent)
    return 0


@scalar
def cycle_length(marks: Array, peaks: int) -> float:
    """The mean length of as many of the last cycles as bring the species back closest."""
    cycles, best = 1, math.inf
    for each in range(1, min((int(marks[COUNT]) - 1) // peaks, _BLOCK) + 1):
        per_cycle = _mismatch(marks, each * peaks, 0, 1) / each
        if per_cycle < 0.5 * best:  # older cycles are less settled, so they must do clearly better
            cycles, best = each, per_cycle
    return interval(marks, 0, cycles * peaks) / cycles


@scalar
def length_change(marks: Array, peaks: int) -> float:
    """The relative change in the cycle's length over the later half of the marks."""
    back = (int(marks[COUNT]) - 1 - peaks) // 2
    return abs(interval(marks, back, peaks) / interval(marks, 0, peaks) - 1)


@scalar
def drift(marks: Array, lag: int, column: int) -> int:
    """1 if the column has risen in every cycle of the later half, -1 if it has fallen, or 0."""
    available = int(marks[COUNT]) - lag
    pairs = max(_FEWEST_DRIFTS, available // 2)
    if pairs > available:
        return 0
    rises = falls = 0
    for back in range(pairs):
        change = mark(marks, back)[column] - mark(marks, back + lag)[column]
        rises += change > 0
        falls += change < 0
    if rises == pairs:
        return 1
    return -1 if falls == pairs else 0


@scalar
def level_drifts(marks: Array, lag: int) -> bool:
    """Whether peaks and troughs drift the same way, as those of a species that decays do."""
    direction = drift(marks, lag, VALUE)
    return direction != 0 and direction == drift(marks, lag, OPPOSITE)


@scalar
def never_closes(marks: Array) -> bool:
    """Whether the marks keep their distance from every cycle, as they do on a torus."""
    count = int(marks[COUNT])
    for peaks in range(1, min(MAX_PEAKS, count // 4) + 1):
        _measure_by_swing(marks, peaks)
        third = (count - peaks) // 3
        last = _mismatch(marks, peaks, 0, third)
        middle = _mismatch(marks, peaks, third, third)
        first = _mismatch(marks, peaks, 2 * third, third)
        is_falling = last < middle < first and last < _CLEAR_FALL * first
        if last < _NEARLY_CLOSED or is_falling:
            return False
    return count >= _FEWEST_FOR_A_TORUS
