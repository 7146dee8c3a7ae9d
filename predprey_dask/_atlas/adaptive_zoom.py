"""Zoom only where there is a boundary between outcomes, such as survival and extinction."""

from collections.abc import Iterator, Sequence

from .._analysis.fates import fate_fractions_of_pixels, fate_variables
from .._lattice.pixels import Step
from .._lattice.tiles import TILE, Box, Tile, Window, box_over, boxes_of, check_depth, level_for
from .._store.store import Store
from .._sweep.dry_run import DryRun
from .._sweep.sweep import Sweep
from .mosaic import read_window
from .targets import first_level

# For the progress bar, the work is taken to triple with each level, as on a fractal boundary.
_WORK_GROWTH = 3.0
# These select the lower and the upper half of a tile along an axis, with a pixel or two more.
# The margin of one pixel that is read around the tile stays in the half that it adjoins.
_LOWER_HALF = slice(None, -TILE // 2 + 1)
_UPPER_HALF = slice(TILE // 2 - 1, None)


def zoom_adaptively(
    sweep: Sweep | DryRun, window: Window, size: int, steps: Sequence[Step], follow: str
) -> None:
    """Compute a window level by level, taking only the quarters of tiles that hold a boundary.

    `follow` names the kind of boundary. The last level has `size` pixels across the window.
    """
    store = sweep.store
    variables = fate_variables(store.spec.problem, store.tiles.variables, follow)
    last = check_depth(store.spec.axes, level_for(window, size))
    first = min(first_level(window), last)
    levels = range(first, last + 1)
    if isinstance(sweep, DryRun):
        sweep.fill([box_over(window, level) for level in levels], steps)
        sweep.report.notes.append("That is the most it can be: a boundary in every tile.")
        return

    boxes = [box_over(window, first)]
    for level in levels:
        progress_before = 0.0 if level == first else _WORK_GROWTH ** (level - last - 1)
        progress_after = _WORK_GROWTH ** (level - last)
        is_complete = sweep.fill(boxes, steps, (progress_before, progress_after))
        if not is_complete or level == last:
            return
        boxes = boxes_of(_next_tiles(store, boxes, box_over(window, level + 1), variables))
        if not boxes:
            sweep.report.notes.append(f"Level {level} shows no boundary there to go down into.")
            return


def _next_tiles(
    store: Store, computed: list[Box], within: Box, variables: list[str]
) -> Iterator[Tile]:
    """Yield the tiles of `within`, one level finer, in which `computed` shows a boundary."""
    for box in computed:
        for tile in box.tiles():
            for child in _children_with_boundary(store, tile, variables):
                if within.holds(child):
                    yield child


def _children_with_boundary(store: Store, tile: Tile, variables: list[str]) -> list[Tile]:
    """Return the tiles of the next level in whose quarter of `tile` there are two outcomes.

    A margin around each quarter counts too, so that a boundary along its edge is found.
    """
    pixel_width = 1 / (TILE << tile.level)
    padded = tuple(
        (max(0, low - pixel_width), min(1, high + pixel_width)) for low, high in tile.box.window
    )
    data = read_window(store, padded, tile.level, variables)
    fractions_by_outcome = fate_fractions_of_pixels(data, variables)
    children = []
    for child in box_over(tile.box.window, tile.level + 1).tiles():
        quarter = tuple(_LOWER_HALF if i % 2 == 0 else _UPPER_HALF for i in reversed(child.place))
        for fractions in fractions_by_outcome:
            if (fractions[quarter] > 0).any() and (fractions[quarter] < 1).any():
                children.append(child)
                break
    return children
