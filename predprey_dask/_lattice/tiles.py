"""Levels, tiles and boxes. Level 0 is one tile over the axes' ranges, and each halves the pixel.

Positions are listed in the order of the axes, horizontal first. Arrays run the other way, as
(y, x). A place along an axis is given as a fraction of its range, from 0 to 1.
"""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .._errors import InputError, unknown
from .._spec.axes import Axis, parse_range
from .._spec.parameters import count
from .._spec.problem import TIGHTEST_RTOL

TILE = 256  # pixels along a tile's side
SHEET = 256  # tiles along a sheet's side
LAST_WHOLE_LEVEL = 8  # Deeper levels are split into sheets.
MAX_SIZE = 2**21  # the most pixels that can be asked for across a window
# This is the narrowest pixel, relative to its coordinate. At least 16 floats fit across it.
_FINEST_PIXEL = 2.0**-48
# A level's rtol is this many times smaller than its pixel, relative to the pixel's coordinate.
_TOLERANCE_MARGIN = 1000
# A window's end may be off by this much of the axis through rounding. In a very deep level that
# could be a whole cell, so no more than a part of one is allowed for.
_EDGE_ROUNDING = 4e-16
_MAX_EDGE_SLACK = 0.25  # cells
# A window that needs this little more than a whole level, as by rounding, gets no further level.
_LEVEL_SLACK = 1e-3

Window = tuple[tuple[float, float], ...]  # the low and the high fraction, for each axis


class Tile(NamedTuple):
    """A tile, by its level and its index along each axis of that whole level."""

    level: int
    place: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (TILE,) * len(self.place)

    @property
    def pixels(self) -> int:
        """The number of pixels in the tile."""
        return TILE ** len(self.place)

    @property
    def sheet(self) -> tuple[int, ...]:
        """The place of the tile's sheet, counted in sheets."""
        return tuple(i // SHEET for i in self.place)

    @property
    def box(self) -> "Box":
        """The box that holds just this tile."""
        return Box(self.level, tuple(range(i, i + 1) for i in self.place))

    @property
    def area(self) -> float:
        """The fraction of the whole map, or of the whole scan, that the tile covers."""
        return 0.5 ** (self.level * len(self.place))

    def lies_within(self, window: Window) -> bool:
        """Return whether the whole of the tile is in a window."""
        width = 0.5**self.level
        for i, (low, high) in zip(self.place, window, strict=True):
            if i * width < low or (i + 1) * width > high:
                return False
        return True

    def ancestor(self, level: int) -> "Tile":
        """Return the tile of a coarser level that contains this one."""
        return Tile(level, tuple(i >> (self.level - level) for i in self.place))

    def __str__(self) -> str:
        return f"level {self.level}, tile {','.join(map(str, self.place))}"


class Box(NamedTuple):
    """A rectangle of tiles in one level."""

    level: int
    spans: tuple[range, ...]  # the tiles' indices along each axis

    @property
    def size(self) -> int:
        """The number of tiles in the box."""
        return math.prod(map(len, self.spans))

    @property
    def window(self) -> Window:
        tiles_along_level = 2**self.level
        return tuple(
            (span.start / tiles_along_level, span.stop / tiles_along_level) for span in self.spans
        )

    def tiles(self) -> Iterator[Tile]:
        """Return the tiles row by row, so that the first axis changes fastest."""
        return (Tile(self.level, place[::-1]) for place in product(*self.spans[::-1]))

    @property
    def array_shape(self) -> list[int]:
        """The shape of an array over the box, which has an element for each tile, as (y, x)."""
        return [len(span) for span in reversed(self.spans)]

    def index_of(self, tile: Tile) -> tuple[int, ...]:
        """Return the index of one of the box's tiles in an array over the box."""
        offsets = [i - span.start for i, span in zip(tile.place, self.spans, strict=True)]
        return tuple(offsets[::-1])

    def slices_of(self, inner: "Box") -> tuple[slice, ...]:
        """Return the slices of an array over this box, for a box that lies within it."""
        slices = [
            slice(span.start - own.start, span.stop - own.start)
            for span, own in zip(inner.spans, self.spans, strict=True)
        ]
        return tuple(slices[::-1])

    def places_where(self, mask: np.ndarray) -> np.ndarray:
        """Return a row with the place of each tile at which an array over the box is true."""
        indices = np.unravel_index(np.flatnonzero(mask), mask.shape)
        return np.column_stack(indices[::-1]) + self.corner.place

    def tiles_where(self, mask: np.ndarray) -> Iterator[Tile]:
        """Return, row by row, the tiles at which an array over the box is true."""
        return (Tile(self.level, tuple(place)) for place in self.places_where(mask).tolist())

    def holds(self, tile: Tile) -> bool:
        return tile.level == self.level and all(map(operator.contains, self.spans, tile.place))

    def overlap(self, other: "Box") -> "Box":
        """Return the tiles that are in both boxes. The result's size is 0 if there are none."""
        pairs = zip(self.spans, other.spans, strict=True)
        spans = (range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
        return Box(self.level, tuple(spans))

    def blocks_touched(self, side: int) -> Iterator[tuple[int, ...]]:
        """Cut the level into squares of `side` tiles, and yield the place of each the box meets."""
        if not self.size:
            return
        spans = [range(span.start // side, (span.stop - 1) // side + 1) for span in self.spans]
        for place in product(*spans[::-1]):
            yield place[::-1]

    def rounded_out(self, side: int) -> "Box":
        """Cut the level into squares of `side` tiles, and return the whole of those it meets."""
        spans = [
            range(span.start // side * side, (span[-1] // side + 1) * side) for span in self.spans
        ]
        return Box(self.level, tuple(spans))

    def by_sheet(self) -> Iterator["Box"]:
        """Yield the part of the box that lies in each sheet."""
        if all(span and span.start // SHEET == span[-1] // SHEET for span in self.spans):
            yield self  # Most boxes lie within one sheet, and this saves cutting them.
            return
        for sheet in self.blocks_touched(SHEET):
            yield self.overlap(sheet_box(self.level, sheet))

    @property
    def corner(self) -> Tile:
        """The tile with the lowest index along every axis."""
        return Tile(self.level, tuple(span.start for span in self.spans))

    @classmethod
    def around(cls, boxes: Sequence["Box"]) -> "Box":
        """Return the smallest box that holds all of these, which are of one level."""
        spans = []
        for along_axis in zip(*(box.spans for box in boxes), strict=True):
            start = min(span.start for span in along_axis)
            stop = max(span.stop for span in along_axis)
            spans.append(range(start, stop))
        return cls(boxes[0].level, tuple(spans))

    def to_list(self) -> list[int]:
        """Return the box as it is stored: [level, x0, x1, y0, y1], with the ends excluded."""
        numbers = [self.level]
        for span in self.spans:
            numbers += [span.start, span.stop]
        return numbers

    @classmethod
    def from_list(cls, numbers: Sequence[int]) -> "Box":
        starts, stops = numbers[1::2], numbers[2::2]
        return cls(numbers[0], tuple(map(range, starts, stops)))


def sheet_box(level: int, sheet: tuple[int, ...]) -> Box:
    """Return all the tiles of the sheet at a place. An unsplit level is one sheet."""
    side = min(SHEET, 2**level)
    return Box(level, tuple(range(i * side, (i + 1) * side) for i in sheet))


def group_of(tile: Tile) -> str:
    """Return the name of a tile's Zarr group: its level, or its sheet in a split level."""
    if tile.level <= LAST_WHOLE_LEVEL:
        return str(tile.level)
    return f"{tile.level}/{'_'.join(map(str, tile.sheet))}"


def boxes_of(tiles: Iterable[Tile]) -> list[Box]:
    """Return boxes that hold just these tiles. Neighbours join into rows, and equal rows join."""
    in_row_order = sorted(tiles, key=lambda tile: (tile.level, tile.place[::-1]))
    if not in_row_order:
        return []
    boxes = [tile.box for tile in in_row_order]
    for axis in range(len(boxes[0].spans)):
        boxes = _join_along(axis, boxes)
    return boxes


def _join_along(axis: int, boxes: list[Box]) -> list[Box]:
    """Join each box to an earlier one that ends where it starts and has the same other spans."""
    # A box is kept under its level, its other spans, and the index at which it can still grow.
    joined: dict[tuple[int, tuple[range, ...], int], Box] = {}
    for level, spans in boxes:
        span = spans[axis]
        other_spans = spans[:axis] + spans[axis + 1 :]
        earlier = joined.pop((level, other_spans, span.start), None)
        start = earlier.spans[axis].start if earlier else span.start
        grown = (*spans[:axis], range(start, span.stop), *spans[axis + 1 :])
        joined[level, other_spans, span.stop] = Box(level, grown)
    return list(joined.values())


def whole_window(axes: Sequence[Axis]) -> Window:
    """Return the window that takes every axis whole."""
    return ((0.0, 1.0),) * len(axes)


def parse_window(axes: Sequence[Axis], ranges: Mapping[str, object]) -> Window:
    """Return the window for a user's ranges, cut to the atlas. An axis with none is taken whole."""
    names = [axis.name for axis in axes]
    for name in ranges:
        if name not in names:
            raise unknown("axis", name, names)
    window = []
    for axis in axes:
        low, high = parse_range(axis.name, ranges.get(axis.name, (axis.low, axis.high)))
        if high <= axis.low or low >= axis.high:
            raise InputError(
                f"{axis.name} = {low:g}:{high:g} lies outside the atlas, where {axis.name} runs "
                f"from {axis.low:g} to {axis.high:g}."
            )
        low_fraction = axis.fraction_at(max(low, axis.low))
        high_fraction = axis.fraction_at(min(high, axis.high))
        if not low_fraction < high_fraction:
            raise InputError(f"the range of {axis.name} is too narrow for float64 to resolve.")
        window.append((low_fraction, high_fraction))
    return tuple(window)


def ranges_of(axes: Sequence[Axis], window: Window) -> dict[str, tuple[float, float]]:
    """Return a window as the low and the high value of each axis."""
    return {
        axis.name: (float(axis.value(low)), float(axis.value(high)))
        for axis, (low, high) in zip(axes, window, strict=True)
    }


def _cells_touched(window: Window, cell_count: int) -> tuple[range, ...]:
    """Cut each axis into equal cells, and return those that a window touches: at least one.

    An end that is within rounding error of a cell's edge counts as on it.
    """
    slack = min(_MAX_EDGE_SLACK, _EDGE_ROUNDING * cell_count)
    spans = []
    for low, high in window:
        start = min(math.floor(low * cell_count + slack), cell_count - 1)
        stop = max(math.ceil(high * cell_count - slack), start + 1)
        spans.append(range(start, stop))
    return tuple(spans)


def box_over(window: Window, level: int) -> Box:
    """Return the tiles of a level that a window touches."""
    return Box(level, _cells_touched(window, 2**level))


def pixels_over(window: Window, level: int) -> tuple[range, ...]:
    """Return the pixels of a level that a window touches, along each axis."""
    return _cells_touched(window, TILE << level)


def centres(axis: Axis, level: int, pixels: range) -> np.ndarray:
    """Return the axis's values at the centres of some pixels of a level."""
    fractions = (np.arange(pixels.start, pixels.stop) + 0.5) / (TILE << level)
    return np.asarray(axis.value(fractions))


def deepest_level(axes: Sequence[Axis]) -> int:
    """Return the last level whose pixels float64 can tell apart. It is negative if none is."""
    span = min(axis.relative_span for axis in axes)
    return math.floor(math.log2(span / (TILE * _FINEST_PIXEL)))


def check_depth(axes: Sequence[Axis], level: int) -> int:
    """Return `level`, or raise InputError if it is past the deepest."""
    deepest = deepest_level(axes)
    if level > deepest:
        limit = f"past level {deepest}" if deepest >= 0 else "on so narrow an axis"
        raise InputError(
            f"this needs level {level}, but float64 cannot tell pixels apart {limit}. "
            "Ask for a wider range, a smaller size or less depth."
        )
    return level


def level_for(window: Window, size: object) -> int:
    """Return the first level that has `size` pixels across a window's narrowest side."""
    pixels_wanted = count(size, "size", MAX_SIZE)
    narrowest = min((high - low for low, high in window if high - low < 1), default=1.0)
    exact_level = math.log2(pixels_wanted / (TILE * narrowest))
    return max(0, math.ceil(exact_level - _LEVEL_SLACK))


def tolerance(axes: Sequence[Axis], level: int, rtol: float) -> float:
    """Return a level's rtol, which is no looser than the `rtol` that was asked for.

    The solver's error must stay well below a pixel's width, relative to its coordinate.
    """
    relative_width = min(axis.relative_span for axis in axes) / (TILE << level)
    to_two_digits = float(f"{relative_width / _TOLERANCE_MARGIN:.1e}")
    return min(rtol, max(TIGHTEST_RTOL, to_two_digits))
