"""Stores of very many tiles and boxes, which are written without solving anything."""

import random
from collections.abc import Sequence
from pathlib import Path

from predprey_dask._lattice.pixels import Step, empty_pixels
from predprey_dask._lattice.tiles import Box, Tile
from predprey_dask._spec.spec import load_spec
from predprey_dask._store.format.catalogue import Run, now, versions
from predprey_dask._store.format.commit_records import make_entry
from predprey_dask._store.format.shards import Shard
from predprey_dask._store.media.folder import Folder
from predprey_dask._store.store import Store
from predprey_dask._sweep.sweep import level_settings

SAMPLES = 2  # in every pixel


def scattered(level: int, side: int, count: int) -> list[Box]:
    """Return boxes of one tile each, which do not adjoin, in a square of `side` tiles."""
    half = side // 2
    numbers = random.Random(0).sample(range(half**2), count)
    return [Tile(level, (2 * (number % half), 2 * (number // half))).box for number in numbers]


def write_store(path: Path, runs: Sequence[Sequence[Box]], preset: str = "alternating") -> None:
    """Write a sound store with a finished run for each list of boxes. All its tiles are alike."""
    store = Store.unsaved(Folder(path), load_spec(preset))
    boxes = [box for run in runs for box in run]
    pixels = empty_pixels(store.spec, boxes[0].corner.pixels)
    pixels["samples"] = SAMPLES
    pixels["survival_time"] = pixels["survival_fraction"] = 1
    pixels["survival_time_std"] = 0
    entry = make_entry(pixels, store.tiles.variables, [Step(SAMPLES)], {}, {})

    catalogue = store.catalogue
    catalogue.levels = dict(sorted(level_settings(store, boxes).items()))
    finished = Run(
        command="zoom", started=now(), finished=now(), versions=versions(), steps=[(SAMPLES, None)]
    )
    for run in runs:
        catalogue.runs.append(finished.model_copy(update={"boxes": [b.to_list() for b in run]}))
    store = Store(store.medium, store.spec, catalogue)

    for files in [*map(store.metadata, store.sheets()), *store.root_files()]:
        _write(path, files)
    by_shard: dict[Shard, set[Tile]] = {}
    for box in boxes:
        for tile in box.tiles():
            by_shard.setdefault(Shard.of(tile, catalogue.format), set()).add(tile)
    for shard, tiles in by_shard.items():
        files = {shard.records_key: b"\n".join(map(entry.record.to_line, sorted(tiles)))}
        for name, chunk in entry.chunks.items():
            files[shard.key(name)] = shard.join({shard.slot(tile): chunk for tile in tiles})
        _write(path, files)


def _write(path: Path, files: dict[str, bytes]) -> None:
    """Write files by their keys. Unlike a store's own writes, these do not wait for the disk."""
    for key, content in files.items():
        (path / key).parent.mkdir(parents=True, exist_ok=True)
        (path / key).write_bytes(content)
