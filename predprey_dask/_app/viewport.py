"""The data of what is in view. Plots place a log axis by its logarithm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._atlas.mosaic import best_level, read_window
from .._lattice.tiles import TILE, Tile, Window, box_over, boxes_of, deepest_level, pixels_over
from .._spec.axes import Axis
from .._store.store import Store

SIDE = 1100  # the most pixels across a view
FAILED, UNDEFINED = 1, 2
_MOST_OUTLINES = 400


def placed(axis: Axis, share: float) -> float:
    """Where a share of an axis lies in a plot."""
    return math.log10(axis.value(share)) if axis.log else float(axis.value(share))


def share_at(axis: Axis, place: float) -> float:
    low, high = placed(axis, 0), placed(axis, 1)
    return (place - low) / (high - low)


def clamped(axes: Sequence[Axis], window: Window) -> Window | None:
    """Cut to the atlas, and wide enough for float64. None if nothing is left."""
    least = 2.0 ** -(deepest_level(axes) + 4)
    cut = [(max(low, 0.0), min(high, 1.0)) for low, high in window]
    if not all(low < high for low, high in cut):
        return None
    return tuple((min(low, 1 - least), min(max(high, low + least), 1.0)) for low, high in cut)


@dataclass(frozen=True)
class Viewport:
    level: int
    extent: list[tuple[float, float]]  # of the pixels, in the plot
    values: np.ndarray
    gaps: np.ndarray | None  # FAILED or UNDEFINED where a computed pixel has no value
    levels: list[int]  # the coarsest and the finest that the pixels came from
    damage: list[Tile]

    @property
    def centres(self) -> np.ndarray:
        """Of a scan's pixels."""
        (low, high), pixels = self.extent[0], len(self.values)
        return low + (high - low) * (np.arange(pixels) + 0.5) / pixels


def read_viewport(store: Store, window: Window, variable: str) -> Viewport:
    level = best_level(store, window, SIDE)
    damage: list[Tile] = []
    data = read_window(store, window, level, [variable], damage)
    sources = data["source_level"].values
    values = np.where(sources < 0, np.float32("nan"), data[variable].values.astype(np.float32))
    gaps = None
    if (empty := np.isnan(values) & (sources >= 0)).any():
        counts = read_window(store, window, level, ["samples", "failures"], [])
        kinds = np.where(counts["failures"].values >= counts["samples"].values, FAILED, UNDEFINED)
        gaps = np.where(empty, kinds, np.nan).astype(np.float32)
    extent = [
        (placed(axis, span.start / (TILE << level)), placed(axis, span.stop / (TILE << level)))
        for axis, span in zip(store.spec.axes, pixels_over(window, level), strict=True)
    ]
    finest = int(sources.max())
    levels = sorted({int(sources.min(where=sources >= 0, initial=finest)), finest} - {-1})
    return Viewport(level, extent, values, gaps, levels, damage)


def _fitting_level(window: Window) -> int:
    return math.floor(math.log2(SIDE / TILE / max(high - low for low, high in window)))


def signature(store: Store, window: Window) -> tuple[object, ...]:
    """Changes when a tile that the view could show lands. It reads commit records alone."""
    store.refresh()
    return tuple(
        (tile, record and record.trajectories)
        for level in store.boxes
        if level <= _fitting_level(window) + 2
        for tile, record in store.records(box_over(window, level))
    )


def outlines(store: Store, window: Window) -> list[tuple[int, Window]]:
    """What is computed at each level. Far below the view, what was set out to be."""
    found = []
    for level in store.boxes:
        view = box_over(window, level)
        if level <= _fitting_level(window) + 3:
            boxes = boxes_of(tile for tile, _ in store.records(view))
        else:
            boxes = store.planned(view)
        found += [(level, box.window) for box in boxes[:_MOST_OUTLINES]]
    return found
