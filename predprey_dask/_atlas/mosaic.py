"""Assemble a window from the best tiles that the store has at each place."""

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
from .._system.waiting import map_in_pool
from .coarsening import coarsened
from .targets import MAX_LEVEL

# Unless a size is given, a window has at most this many pixels along an axis of a map or a scan.
DEFAULT_MAP_SIZE = 4096
DEFAULT_SCAN_SIZE = 2**16
MAX_PIXELS = 2**26  # This bounds the memory that a window takes.
# A missing tile is made from tiles up to this many levels finer. Each further level would
# multiply the reading by four.
_MAX_FINER_LEVELS = 2
_LEVEL_TOLERANCE = 1e-3  # A level still fits if it has only a rounding error too many pixels.
# Reading a remote store is mostly waiting, so more threads pay off there.
_LOCAL_THREADS = 2
_REMOTE_THREADS = 16

Arrays = dict[
    str, np.ndarray
]  # This has an array for each variable, with axes in the order (y, x).


def best_data(
    store: Store, window: Window, size: int | None, level: int | None, names: Sequence[str] | None
) -> xr.Dataset:
    """Return the variables `names` of a window, or all variables, on the grid of `level`.

    With no level, the finest is taken that has data and at most `size` pixels along each axis.
    """
    if level is None:
        if size is not None:
            size = count(size, "size", MAX_PIXELS)
        level = best_level(store, window, size)
    return read_window(store, window, level, names)


def best_level(store: Store, window: Window, size: int | None = None) -> int:
    """Return the finest level with data in the window that spans it in at most `size` pixels."""
    if not size:
        size = DEFAULT_MAP_SIZE if len(window) == 2 else DEFAULT_SCAN_SIZE
    widest = max(high - low for low, high in window)
    finest_fitting = max(0, math.floor(math.log2(size / (TILE * widest)) + _LEVEL_TOLERANCE))
    for level in sorted(store.boxes, reverse=True):
        box = box_over(window, level)
        # For a level that is too fine anyway, the catalogue's word saves reading its records.
        if level > finest_fitting and store.is_planned(box):
            return finest_fitting
        has_tiles = any(True for _ in store.records(box))
        if has_tiles:
            return min(finest_fitting, level)
    return 0


def read_window(
    store: Store,
    window: Window,
    level: int,
    names: Sequence[str] | None = None,
    damage: list[Tile] | None = None,
) -> xr.Dataset:
    """Return the pixels of `level` that touch the window. Other levels fill in missing tiles.

    A damaged tile is an error. If `damage` is given, it is appended there and counts as missing.
    """
    variables = store.tiles.variables
    if names is None:
        names = list(variables)
    elif isinstance(names, str):
        names = [names]
    else:
        names = list(names)
    for name in names:
        if name not in variables:
            raise unknown("variable", name, variables)
    spans = pixels_over(window, count(level, "level", MAX_LEVEL, least=0))
    total = math.prod(len(span) for span in spans)
    if total > MAX_PIXELS:
        raise InputError(
            f"that window has {total:,} pixels at level {level}, past the limit of {MAX_PIXELS:,}. "
            "Take a smaller one, or open the level lazily with xarray.open_zarr."
        )
    arrays = _Mosaic(store, box_over(window, level), spans, names, damage).assemble()
    return _dataset(store, arrays, level, spans)


def read_tile(
    store: Store, tile: Tile, names: Sequence[str]
) -> tuple[CommitRecord, xr.Dataset] | None:
    """Return a tile's record and its own pixels, with none from another level, if it is stored."""
    stored = store.read(tile, names)
    if stored is None:
        return None
    record, flat_arrays = stored
    arrays = {name: array.reshape(tile.shape) for name, array in flat_arrays.items()}
    arrays["source_level"] = np.full(tile.shape, tile.level, np.int8)
    return record, _dataset(store, arrays, tile.level, pixels_over(tile.box.window, tile.level))


def _dataset(store: Store, arrays: Arrays, level: int, spans: tuple[range, ...]) -> xr.Dataset:
    """Return arrays with their attributes and coordinates. `spans` are their pixels in `level`."""
    attrs = {name: variable.attrs for name, variable in store.tiles.variables.items()}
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
    """The arrays for the pixels `spans` of one level, which lie in the tiles of `box`.

    Threads fill them in tile by tile. No two tiles share a pixel, so no lock is needed.
    """

    def __init__(
        self,
        store: Store,
        box: Box,
        spans: tuple[range, ...],
        names: list[str],
        damage: list[Tile] | None,
    ) -> None:
        self._store = store
        self._box = box
        self._spans = spans
        self._names = names
        self._damage = damage
        self._ancestor_cache: dict[Tile, Arrays | None] = {}  # Many tiles share an ancestor.

        variables = store.tiles.variables
        shape = [len(span) for span in reversed(spans)]
        self._output = {
            name: np.full(shape, variables[name].fill, variables[name].dtype) for name in names
        }
        self._output["source_level"] = np.full(shape, -1, np.int8)

    def assemble(self) -> Arrays:
        """Read all the tiles that are needed, and return the arrays."""
        threads = _REMOTE_THREADS if self._store.medium.is_remote else _LOCAL_THREADS
        with ThreadPoolExecutor(threads) as pool:
            map_in_pool(pool, self._fill_tile, self._box.tiles())
        return self._output

    def _fill_tile(self, tile: Tile) -> None:
        """Fill in a tile's place from the tile itself, or else from finer and coarser ones."""
        own = self._read(tile)
        if own is not None:
            self._copy_pixels(tile, own, region=tile)
            return
        descendants = list(self._stored_descendants(tile))
        dimensions = len(tile.place)
        covered = sum(0.5 ** (dimensions * (each.level - tile.level)) for each, _ in descendants)
        if covered < 1:
            self._fill_from_ancestor(tile)  # The finer tiles then overwrite their parts of it.
        for descendant, arrays in descendants:
            factor = 2 ** (descendant.level - tile.level)
            self._copy_pixels(descendant, coarsened(self._store, arrays, factor), region=descendant)

    def _fill_from_ancestor(self, tile: Tile) -> None:
        """Fill in a tile's place from the finest stored tile that contains it, if there is one."""
        for level in reversed(range(tile.level)):
            ancestor = tile.ancestor(level)
            if ancestor not in self._ancestor_cache:
                self._ancestor_cache[ancestor] = self._read(ancestor)
            arrays = self._ancestor_cache[ancestor]
            if arrays is not None:
                self._copy_pixels(ancestor, arrays, region=tile)
                return

    def _stored_descendants(self, tile: Tile) -> Iterator[tuple[Tile, Arrays]]:
        """Yield the coarsest stored tiles within a tile, with their arrays. No two overlap."""
        if tile.level >= self._box.level + _MAX_FINER_LEVELS:
            return
        for child in box_over(tile.box.window, tile.level + 1).tiles():
            arrays = self._read(child)
            if arrays is None:
                yield from self._stored_descendants(child)
            else:
                yield child, arrays

    def _read(self, tile: Tile) -> Arrays | None:
        """Return a tile's arrays, or None if it is missing, or is damaged and may be listed."""
        # A tile that no run included was never computed, so the store need not be asked for it.
        if not self._store.is_planned(tile.box):
            return None
        try:
            stored = self._store.read(tile, self._names)
        except DamagedTileError:
            if self._damage is None:
                raise
            self._damage.append(tile)
            return None
        if stored is None:
            return None
        _, flat_arrays = stored
        return {name: array.reshape(tile.shape) for name, array in flat_arrays.items()}

    def _copy_pixels(self, source: Tile, arrays: Arrays, region: Tile) -> None:
        """Copy the pixels of `source` that lie in `region` to the output.

        A coarser source has its pixels repeated. A finer one must have been coarsened already.
        """
        level = self._box.level
        region_size = TILE >> (region.level - level)  # This is in pixels of the output.
        levels_coarser = max(0, level - source.level)
        output_slices: list[slice] = []
        source_indices: list[slice | np.ndarray] = []
        for span, region_place, source_place in zip(
            self._spans, region.place, source.place, strict=True
        ):
            region_start = region_place * region_size
            start = max(span.start, region_start)
            stop = min(span.stop, region_start + region_size)
            if start >= stop:
                return
            output_slices.append(slice(start - span.start, stop - span.start))
            if levels_coarser:
                coarse_pixels = np.arange(start, stop) >> levels_coarser
                source_indices.append(coarse_pixels - source_place * TILE)
            else:
                source_indices.append(slice(start - region_start, stop - region_start))

        destination = tuple(reversed(output_slices))
        for name, array in arrays.items():
            # The axes are indexed one at a time, since NumPy would pair up two arrays of indices.
            for axis, index in enumerate(reversed(source_indices)):
                earlier_axes = (slice(None),) * axis
                array = array[(*earlier_axes, index)]
            self._output[name][destination] = array
        self._output["source_level"][destination] = source.level
