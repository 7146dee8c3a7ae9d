"""Many boxes at once: the tiles that they hold together, and which of them meet another box.

Both go sheet by sheet. A sheet has room for only so many tiles, so arrays over it stay small.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .tiles import Box, Tile, sheet_box


def group_by_sheet(boxes: Iterable[Box]) -> dict[Box, list[Box]]:
    """Return the parts of the boxes that lie in each sheet, by the box of that whole sheet."""
    groups: dict[tuple[int, tuple[int, ...]], list[Box]] = {}
    for box in boxes:
        for part in box.by_sheet():
            groups.setdefault((part.level, part.corner.sheet), []).append(part)
    return {sheet_box(level, place): parts for (level, place), parts in groups.items()}


class Region:
    """The tiles of some boxes, which lie in one sheet and may overlap."""

    def __init__(self, boxes: Sequence[Box]) -> None:
        self.box = Box.around(boxes)
        # This has an element for each tile of `box`, which says whether it is in the region.
        self.mask = np.zeros(self.box.array_shape, bool)
        for box in boxes:
            self.mask[self.box.slices_of(box)] = True

    @property
    def size(self) -> int:
        """The number of tiles in the region."""
        return int(np.count_nonzero(self.mask))

    def holds(self, tile: Tile) -> bool:
        return self.box.holds(tile) and bool(self.mask[self.box.index_of(tile)])

    def meets(self, box: Box) -> bool:
        """Return whether any tile of a box of the same level is in the region."""
        common = self.box.overlap(box)
        return common.size > 0 and bool(self.mask[self.box.slices_of(common)].any())

    def tiles(self) -> Iterator[Tile]:
        """Return the tiles row by row."""
        return self.box.tiles_where(self.mask)

    def blocks_touched(self, side: int) -> list[tuple[int, ...]]:
        """Cut the level into squares of `side` tiles, and return the place of each that is met."""
        blocks = self.box.places_where(self.mask) // side
        return list(dict.fromkeys(map(tuple, blocks.tolist())))


class BoxIndex:
    """Boxes in one sheet, which can be searched for those that meet another box."""

    def __init__(self, boxes: Sequence[Box]) -> None:
        self._boxes = boxes
        # These have a row for each axis, and a column for each box.
        self._starts = np.array([[span.start for span in box.spans] for box in boxes]).T.copy()
        self._stops = np.array([[span.stop for span in box.spans] for box in boxes]).T.copy()

    def meeting(self, box: Box) -> list[Box]:
        """Return the boxes that share a tile with `box`, which is not empty, in their order."""
        meets = np.ones(len(self._boxes), bool)
        for span, starts, stops in zip(box.spans, self._starts, self._stops, strict=True):
            meets &= (starts < span.stop) & (stops > span.start)
        return [self._boxes[index] for index in np.flatnonzero(meets).tolist()]
