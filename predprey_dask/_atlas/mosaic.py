"""Piece a window together from the best tiles at each place."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xarray as xr

from .._errors import InputError, unknown
from .._lattice.tiles import TILE, Box, Tile, Window, box_over, centres, pixels_over
from .._spec.parameters import count
from .._store.format.commit_records import CommitRecord
from .._store.reading.tile_reader import DamagedTileError
from .._store.store import Store

DEFAULT_SIDE = 4096  # pixels: a window goes no finer than this unless it is told to
DEFAULT_SCAN = 2**16
MAX_PIXELS = 2**26
_FINER = 2  # how many levels down a missing tile is looked for

Arrays = dict[str, np.ndarray]


def best_data(
    store: Store, window: Window, size: int | None, level: int | None, names: Sequence[str] | None
) -> xr.Dataset:
    """On the grid of `level`, or else on the finest with data and at most `size` pixels a side."""
    if level is None:
        level = best_level(store, window, None if size is None else count(size, "size", 2**26))
    return read_window(store, window, level, names)


def best_level(store: Store, window: Window, side: int | None = None) -> int:
    """The finest level with data in the window that spans it in at most `side` pixels."""
    side = side or (DEFAULT_SIDE if len(window) == 2 else DEFAULT_SCAN)
    widest = max(high - low for low, high in window)
    fitting = max(0, math.floor(math.log2(side / (TILE * widest)) + 1e-3))
    held = (
        level
        for level in sorted(store.boxes, reverse=True)
        if (level > fitting and store.planned(box_over(window, level)))
        or any(True for _ in store.records(box_over(window, level)))
    )
    return min(fitting, next(held, 0))


def read_window(
    store: Store,
    window: Window,
    level: int,
    names: Sequence[str] | None = None,
    damage: list[Tile] | None = None,
) -> xr.Dataset:
    """The pixels of `level` that touch the window. Damage is raised, unless it can be listed."""
    declared = store.tiles.variables
    names = [names] if isinstance(names, str) else list(declared if names is None else names)
    for name in names:
        if name not in declared:
            raise unknown("variable", name, declared)
    spans = pixels_over(window, count(level, "level", 40, least=0))
    if (total := math.prod(map(len, spans))) > MAX_PIXELS:
        raise InputError(
            f"that window has {total:,} pixels at level {level}, past the limit of {MAX_PIXELS:,}. "
            "Take a smaller one, or open the level lazily with xarray.open_zarr."
        )
    arrays = _Mosaic(store, names, damage).paint(box_over(window, level), spans)
    return _dataset(store, arrays, level, spans)


def read_tile(
    store: Store, tile: Tile, names: Sequence[str]
) -> tuple[CommitRecord, xr.Dataset] | None:
    """Its own pixels, with none from another level."""
    if (found := store.read(tile, names)) is None:
        return None
    arrays = {name: array.reshape(tile.shape) for name, array in found[1].items()}
    arrays["source_level"] = np.full(tile.shape, tile.level, np.int8)
    return found[0], _dataset(store, arrays, tile.level, pixels_over(tile.box.window, tile.level))


def _dataset(store: Store, arrays: Arrays, level: int, spans: tuple[range, ...]) -> xr.Dataset:
    attrs = {name: each.attrs for name, each in store.tiles.variables.items()}
    attrs["source_level"] = {"long_name": "Level that the pixel is from; -1 for none", "units": "1"}
    dims = store.spec.axis_names[::-1]
    coords = {
        axis.name: (axis.name, centres(axis, level, span), axis.parameter.attrs)
        for axis, span in zip(store.spec.axes, spans, strict=True)
    }
    return xr.Dataset(
        {name: (dims, array, attrs[name]) for name, array in arrays.items()},
        coords,
        {"level": level, "model": store.spec.problem.model.name},
    )


class _Mosaic:
    def __init__(self, store: Store, names: list[str], damage: list[Tile] | None) -> None:
        self.store, self.names, self.damage = store, names, damage
        self.declared = store.tiles.variables
        self._coarse: dict[Tile, Arrays | None] = {}

    def paint(self, box: Box, spans: tuple[range, ...]) -> Arrays:
        shape = [len(span) for span in spans[::-1]]
        canvas = {
            name: np.full(shape, self.declared[name].fill, self.declared[name].dtype)
            for name in self.names
        }
        canvas["source_level"] = np.full(shape, -1, np.int8)
        self._planned = {
            level: self.store.planned(box_over(box.window, level))
            for level in self.store.boxes
            if level <= box.level + _FINER
        }

        def fill(tile: Tile) -> None:
            for source, arrays, part in self._sources(tile):
                _draw(canvas, spans, box.level, source, arrays, part)

        with ThreadPoolExecutor(16 if self.store.medium.is_remote else 2) as pool:
            list(pool.map(fill, box.tiles()))
        return canvas

    def _read(self, tile: Tile) -> Arrays | None:
        if not any(box.holds(tile) for box in self._planned.get(tile.level, ())):
            return None
        try:
            found = self.store.read(tile, self.names)
        except DamagedTileError:
            if self.damage is None:
                raise
            self.damage.append(tile)
            return None
        return found and {name: array.reshape(tile.shape) for name, array in found[1].items()}

    def _sources(self, tile: Tile) -> Iterator[tuple[Tile, Arrays, Tile]]:
        """What to draw in turn: a stored tile, its arrays, and the part that it should cover."""
        if (own := self._read(tile)) is not None:
            yield tile, own, tile
            return
        finer = list(self._finer(tile, tile.level))
        if sum(0.5 ** (len(tile.place) * (part.level - tile.level)) for part, _ in finer) < 1:
            for ancestor in map(tile.ancestor, range(tile.level - 1, -1, -1)):
                if ancestor not in self._coarse:
                    self._coarse[ancestor] = self._read(ancestor)
                if (arrays := self._coarse[ancestor]) is not None:
                    yield ancestor, arrays, tile
                    break
        for part, arrays in finer:
            factor = 2 ** (part.level - tile.level)
            yield part, {name: self._shrunk(name, arrays, factor) for name in arrays}, part

    def _finer(self, tile: Tile, level: int) -> Iterator[tuple[Tile, Arrays]]:
        if tile.level < level + _FINER:
            for child in box_over(tile.box.window, tile.level + 1).tiles():
                arrays = self._read(child)
                yield from self._finer(child, level) if arrays is None else [(child, arrays)]

    def _shrunk(self, name: str, arrays: Arrays, factor: int) -> np.ndarray:
        """Coarser pixels: counts add up, means are weighted by area, and spreads are pooled."""
        array = arrays[name]
        if self.declared[name].is_count:
            return _block_sums(array, factor)
        if self.declared[name].first_of:
            return array[(slice(None, None, factor),) * array.ndim]
        if name == "survival_time_std" and "survival_time" in arrays:
            means = arrays["survival_time"].astype(float)
            between = _block_means(means**2, factor) - _block_means(means, factor) ** 2
            return np.sqrt(_block_means(array**2, factor) + np.maximum(between, 0))
        if name == "survival_fraction_stderr":
            return np.sqrt(_block_means(array**2, factor) / factor**array.ndim)
        return _block_means(array, factor)


def _block_sums(array: np.ndarray, factor: int) -> np.ndarray:
    for _ in range(factor.bit_length() - 1):
        array = array[::2] + array[1::2]
        array = array[:, ::2] + array[:, 1::2] if array.ndim == 2 else array
    return array


def _block_means(array: np.ndarray, factor: int) -> np.ndarray:
    missing = np.isnan(array)
    if not missing.any():
        return _block_sums(array, factor) / factor**array.ndim
    known = _block_sums((~missing).astype(array.dtype), factor)
    return _block_sums(np.where(missing, 0, array), factor) / np.where(known > 0, known, np.nan)


def _draw(
    canvas: Arrays, spans: tuple[range, ...], level: int, source: Tile, arrays: Arrays, part: Tile
) -> None:
    """Copy the pixels of `source` that lie in `part` to a canvas at `level`."""
    side = TILE >> (part.level - level)
    coarser = max(0, level - source.level)
    into: list[slice] = []
    out_of: list[slice | np.ndarray] = []
    for span, at, origin in zip(spans, part.place, source.place, strict=True):
        start, stop = max(span.start, at * side), min(span.stop, (at + 1) * side)
        if start >= stop:
            return
        into.append(slice(start - span.start, stop - span.start))
        if coarser:
            out_of.append((np.arange(start, stop) >> coarser) - origin * TILE)
        else:
            out_of.append(slice(start - at * side, stop - at * side))
    for name, array in arrays.items():
        for axis, index in enumerate(out_of[::-1]):
            array = array[(slice(None),) * axis + (index,)]
        canvas[name][tuple(into[::-1])] = array
    canvas["source_level"][tuple(into[::-1])] = source.level
