"""Read a curve in a kernel: its value, its slope, and its enclosure over a step.

A curve stays in a table, so the code for it does not grow with its points. Generated code passes
the table's `address`, which it reads from a row. The table has an entry for each of its pieces.
Piece 0 is the level part before the first point, and each later piece starts at a point.
"""

import numpy as np

from ..._spec.formulas.curves import Curve, slopes_of_pieces
from ..compiling.functions import larger, maximum, minimum, smaller
from ..compiling.jit import inlined
from ..compiling.memory import Array
from ..compiling.primitives import array_at, register_array, select, shifted
from .enclosures import Enclosure

# The head of the table has the number of points, and the range of their x and of their y.
_POINT_COUNT, _FIRST_X, _LAST_X, _LEAST_Y, _GREATEST_Y, _HEAD_SIZE = range(6)
# An entry has its piece's start and slope. It also has three sums over the curve up to that start:
# of all its rises, of all its falls, and of the sizes of all its changes of slope.
_X, _Y, _SLOPE, _RISES, _FALLS, _KINKS, _ENTRY_SIZE = range(7)


def curve_table(curve: Curve) -> np.ndarray:
    """Return the table of a curve. It must be kept for as long as a kernel may read it."""
    xs, ys = curve.points
    start_xs, start_ys = np.insert(xs, 0, xs[0]), np.insert(ys, 0, ys[0])
    slopes, changes = slopes_of_pieces(curve.points), np.diff(start_ys, prepend=ys[0])
    rises, falls = np.cumsum(changes.clip(min=0)), np.cumsum((-changes).clip(min=0))
    kinks = np.cumsum(np.abs(np.diff(slopes, prepend=0.0)))
    entries = np.column_stack([start_xs, start_ys, slopes, rises, falls, kinks])
    table = np.concatenate([[len(xs), xs[0], xs[-1], ys.min(), ys.max()], entries.ravel()])
    register_array(table)
    return table


@inlined
def _entry(table: Array, piece: int) -> Array:
    return shifted(table, _HEAD_SIZE + piece * _ENTRY_SIZE)


@inlined
def _piece_at(table: Array, x: float) -> int:
    """Return the last piece that starts at or before x, by bisection. For NaN it is piece 0.

    The number of rounds depends on the curve alone, so the processor foresees every branch.
    """
    piece, candidates = 0, int(table[_POINT_COUNT]) + 1
    while candidates > 1:
        half = candidates // 2
        piece += half * int(_entry(table, piece + half)[_X] <= x)
        candidates -= half
    return piece


@inlined
def _value_on(table: Array, entry: Array, x: float) -> float:
    """Return a piece's value at x. Keeping x within the curve's range makes infinity harmless."""
    within_range = minimum(maximum(x, table[_FIRST_X]), table[_LAST_X])
    return entry[_SLOPE] * (within_range - entry[_X]) + entry[_Y]


@inlined
def interp(x: float, address: float) -> float:
    """Return a curve's value at x, which is NaN if x is."""
    table = array_at(address)
    return _value_on(table, _entry(table, _piece_at(table, x)), x)


@inlined
def interp_slope(x: float, address: float) -> float:
    """Return a curve's slope just after x. Only NaN fails the test `x == x`, and is passed on."""
    table = array_at(address)
    return select(x == x, _entry(table, _piece_at(table, x))[_SLOPE], x)


@inlined
def enclosed_interp(x: Enclosure, address: float) -> Enclosure:
    """Enclose a curve. What the kinks within x add to a straight line is unseen.

    The curve can go no further up or down than all its rises or falls within x. A kink takes it
    away from a straight line by its change of slope, times its distance from the nearer end of x.
    """
    table = array_at(address)
    x_low, x_high, x_unseen = x
    first_piece, last_piece = _piece_at(table, x_low), _piece_at(table, x_high)
    first, last = _entry(table, first_piece), _entry(table, last_piece)
    at_low, at_high = _value_on(table, first, x_low), _value_on(table, last, x_high)
    low, high = smaller(at_low, at_high), larger(at_low, at_high)
    kinks, unseen = last[_KINKS] - first[_KINKS], 0.0
    if last_piece > first_piece:
        second = _entry(table, first_piece + 1)
        # The points within x are the starts of the pieces from `second` to `last`.
        rises, falls = last[_RISES] - second[_RISES], last[_FALLS] - second[_FALLS]
        low = smaller(low, larger(smaller(second[_Y] - falls, last[_Y]), table[_LEAST_Y]))
        high = larger(high, smaller(larger(second[_Y] + rises, last[_Y]), table[_GREATEST_Y]))
        unseen = kinks * smaller(last[_X] - x_low, x_high - second[_X])
    steepest = abs(first[_SLOPE]) + kinks
    unseen += select(x_unseen > 0, x_unseen * steepest, 0.0)
    return low, high, smaller(unseen, high - low)
