"""Means over a window, weighted by area, that use the finest data at each place."""

import math
from collections import defaultdict
from functools import reduce
from typing import Any

import numpy as np

from .._lattice.tiles import TILE, Tile, Window
from .._store.format.commit_records import CommitRecord
from .._store.store import Store

_AREA_TOLERANCE = 1e-12  # Areas that differ by this fraction are equal but for rounding.


class WindowMeans:
    """Accumulates the means of a window. Tiles must be added from coarse to fine.

    Each tile overrides its area in the nearest coarser tile that contains it.
    """

    def __init__(self, store: Store, window: Window) -> None:
        self._store = store
        self._window = window
        self._names = [name for name, each in store.tiles.variables.items() if each.mean_of]
        self._finest_level = max(store.boxes, default=0)
        # These tiles are summed last, once it is known which finer tiles override them.
        self._coarse_records: dict[Tile, CommitRecord] = {}
        self._coarse_levels: list[int] = []  # These are their levels, from fine to coarse.
        self._overriding_tiles: dict[Tile, list[Tile]] = defaultdict(list)
        # Each variable has a row with two sums: of its value times area, and of area.
        self._sums = [[0.0, 0.0] for _ in self._names]
        self._computed_area = 0.0

    def add(self, tile: Tile, record: CommitRecord) -> None:
        """Take a stored tile that touches the window into account."""
        ancestor = self._nearest_ancestor(tile)
        if ancestor is not None:
            self._overriding_tiles[ancestor].append(tile)
        elif tile.lies_within(self._window):
            self._computed_area += tile.area
        else:
            self._computed_area += _area(self._part_in_window(tile))
        if tile.level == self._finest_level:
            self._add_to_sums(tile, record)
        else:
            self._coarse_records[tile] = record
            if tile.level not in self._coarse_levels:
                self._coarse_levels.insert(0, tile.level)

    def finish(self) -> dict[str, Any]:
        """Return the means, and the fraction of the window that has data. Call this only once.

        A mean is None if no pixel has a value for it.
        """
        for tile, record in self._coarse_records.items():
            self._add_to_sums(tile, record)
        means = {
            name: float(total / area) if area > 0 else None
            for name, (total, area) in zip(self._names, self._sums, strict=True)
        }
        return {
            "survival_fraction": means.pop("survival_fraction"),
            "survival_time": means.pop("survival_time"),
            "means": means,
            "share_computed": min(1.0, self._computed_area / _area(self._window)),
        }

    def _nearest_ancestor(self, tile: Tile) -> Tile | None:
        """Return the finest of the added tiles that contains `tile`, if there is one."""
        for level in self._coarse_levels:
            if level >= tile.level:
                continue
            ancestor = tile.ancestor(level)
            if ancestor in self._coarse_records:
                return ancestor
        return None

    def _part_in_window(self, tile: Tile) -> Window:
        return tuple(
            (max(tile_low, low), min(tile_high, high))
            for (tile_low, tile_high), (low, high) in zip(
                tile.box.window, self._window, strict=True
            )
        )

    def _add_to_sums(self, tile: Tile, record: CommitRecord) -> None:
        """Add the part of a tile that lies in the window, and that no finer tile overrides."""
        overriding = self._overriding_tiles.get(tile, [])
        if not overriding and tile.lies_within(self._window):
            # The whole tile counts, so the sums in its record save reading its pixels.
            pixel_area = tile.area / tile.pixels
            for name, sums in zip(self._names, self._sums, strict=True):
                total, pixels = record.sums.get(name, (0, 0))
                sums[0] += total * pixel_area
                sums[1] += pixels * pixel_area
            return
        part = self._part_in_window(tile)
        overridden = [self._part_in_window(each) for each in overriding]
        overridden_area = math.fsum(_area(each) for each in overridden)
        if overridden_area >= _area(part) * (1 - _AREA_TOLERANCE):
            return

        weights = pixel_areas_within(tile, part)
        for each in overridden:
            weights -= pixel_areas_within(tile, each)
        weights = np.maximum(weights, 0).ravel()
        stored = self._store.tiles.read(tile, self._names)
        if stored is None:
            return
        _, arrays = stored
        for sums, values in zip(self._sums, arrays.values(), strict=True):
            is_known = np.isfinite(values)
            sums[0] += weights[is_known] @ values[is_known]
            sums[1] += weights[is_known].sum()


def _area(window: Window) -> float:
    return math.prod(max(0.0, high - low) for low, high in window)


def pixel_areas_within(tile: Tile, window: Window) -> np.ndarray:
    """Return the area that each of a tile's pixels has in common with a window."""
    lengths_by_axis = []
    for place, (low, high) in zip(tile.place, window, strict=True):
        edges = np.arange(place * TILE, (place + 1) * TILE + 1) / (TILE << tile.level)
        lengths_by_axis.append(np.diff(np.clip(edges, low, high)))
    return np.asarray(reduce(np.multiply.outer, lengths_by_axis[::-1]))
