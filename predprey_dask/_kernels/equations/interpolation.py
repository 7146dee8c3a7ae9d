"""Read a curve in a kernel: its value, its slope, and its enclosure over a step.

A curve stays in a table, so the code for it does not grow with its points. Generated code passes
the table's `address`, which it reads from a row. The table has an entry for each of its pieces.
Piece 0 is the level part before the first point, and each later piece starts at a point.

The range of x is cut into equal cells. After the entries, the table lists for each cell the piece
at which a search starts. So evenly spaced points need one comparison, however many they are.
"""

import math

import numpy as np

from ..._spec.formulas.curves import Curve, slopes_of_pieces
from ..compiling.functions import larger, maximum, minimum, smaller
from ..compiling.jit import inlined
from ..compiling.memory import Array
from ..compiling.primitives import array_at, register_array, select, shifted
from .enclosures import Enclosure

# The head of the table has the number of points, and the range of their x and of their y. It then
# has the number of cells in a unit of x, and how many pieces a search must choose among.
_POINT_COUNT, _FIRST_X, _LAST_X, _LEAST_Y, _GREATEST_Y = range(5)
_CELLS_PER_UNIT, _CANDIDATES, _HEAD_SIZE = range(5, 8)
_CELLS_PER_POINT = 2  # so that rounding cannot put two evenly spaced points in one cell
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
    cells_per_unit, candidates, first_candidates = _cells(xs)
    head = [len(xs), xs[0], xs[-1], ys.min(), ys.max(), cells_per_unit, candidates]
    table = np.concatenate([head, entries.ravel(), first_candidates])
    register_array(table)
    return table


def _cells(xs: np.ndarray) -> tuple[float, int, np.ndarray]:
    """Return the cells in a unit of x, the pieces to search, and the first of those in each cell.

    The points' cells are worked out as `_piece_at` does it. A greater x never gets an earlier cell,
    so rounding cannot make a search miss its piece. If the range of x is 0 or is beyond what floats
    can divide, the first cell holds all points.
    """
    last_cell = _CELLS_PER_POINT * len(xs)
    with np.errstate(all="ignore"):
        cells_per_unit = last_cell / (xs[-1] - xs[0])
    if 0 < cells_per_unit < math.inf:
        cells = np.minimum((xs - xs[0]) * cells_per_unit, last_cell).astype(int)
    else:
        cells_per_unit, cells = 0.0, np.zeros(len(xs), int)
    points_in_cell = np.bincount(cells, minlength=last_cell + 1)
    points_before_cell = np.cumsum(points_in_cell) - points_in_cell
    candidates = int(points_in_cell.max()) + 1
    # Near the end, the search starts earlier, so that it never looks past the last piece.
    return cells_per_unit, candidates, np.minimum(points_before_cell, len(xs) + 1 - candidates)


@inlined
def _entry(table: Array, piece: int) -> Array:
    return shifted(table, _HEAD_SIZE + piece * _ENTRY_SIZE)


@inlined
def _piece_at(table: Array, x: float) -> int:
    """Return the last piece that starts at or before x, by bisection. For NaN it is piece 0.

    The number of rounds depends on the curve alone, so the processor foresees every branch.
    """
    point_count = table[_POINT_COUNT]
    place = (x - table[_FIRST_X]) * table[_CELLS_PER_UNIT]
    cell = int(smaller(larger(place, 0.0), _CELLS_PER_POINT * point_count))
    first_candidates = _entry(table, int(point_count) + 1)  # they follow the last entry
    piece, candidates = int(first_candidates[cell]), int(table[_CANDIDATES])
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
