"""Work out which passes a set of tiles still needs. The store is read through only once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np

from .._lattice.pixels import Step
from .._lattice.tiles import Box, Tile
from .._store.format.catalogue import Level
from .._store.format.commit_records import CommitRecord
from .._store.format.shards import INDEX_BYTES, Shard
from .._store.reading.tile_reader import DamagedTileError
from .._store.store import Store
from .tasks import Pass, without_superseded_steps

_GUESSED_SAMPLES = 3  # A step with a target error is guessed to add this many samples per pixel.
_FEW_TILES = 64  # So few tiles are quicker to read whole than their folders are to list.


@dataclass
class _Part:
    """The part of a box that lies in one sheet, and what its tiles hold already.

    The arrays have an element for each tile. Their axes are in reverse order, as (y, x).
    """

    box: Box
    first_missing_step: np.ndarray  # This is an index into the plan's steps, or past their end.
    fewest_samples: np.ndarray  # This is the least over the tile's pixels, and 0 for a new tile.

    def index_of(self, tile: Tile) -> tuple[int, ...]:
        """Return the index of a tile in the arrays."""
        offsets = [i - span.start for i, span in zip(tile.place, self.box.spans, strict=True)]
        return tuple(reversed(offsets))

    def slices_of(self, box: Box) -> tuple[slice, ...]:
        """Return the slices of the arrays for a box that lies within this part."""
        slices = [
            slice(span.start - own.start, span.stop - own.start)
            for span, own in zip(box.spans, self.box.spans, strict=True)
        ]
        return tuple(reversed(slices))

    def boxes_by_shard(self, format: int) -> Iterator[Box]:
        """Yield what the part has of each shard, or the whole part if its level is not sharded."""
        if Shard.of(self.box.corner, format).side == 1:
            yield self.box
            return
        for shard in Shard.over(self.box, format):
            yield shard.box.overlap(self.box)

    def empty_shard_count(self, format: int) -> int:
        """Return the number of shards in which this part has no stored tile."""
        if Shard.of(self.box.corner, format).side == 1:
            return int((self.fewest_samples == 0).sum())
        boxes = self.boxes_by_shard(format)
        return sum(not self.fewest_samples[self.slices_of(box)].any() for box in boxes)


class SweepPlan:
    """The passes that take every tile of some boxes through a sequence of sampling steps."""

    def __init__(
        self, store: Store, boxes: Sequence[Box], steps: Sequence[Step], levels: Mapping[int, Level]
    ) -> None:
        self.store = store
        self.steps = steps
        self.levels = levels
        self.damaged: list[Tile] = []
        self.parts = [self._read_part(part) for box in boxes for part in box.by_sheet()]

    def _read_part(self, box: Box) -> _Part:
        """Return what the store holds of a box in one sheet, and note its damaged tiles."""
        shape = [len(span) for span in reversed(box.spans)]
        part = _Part(box, np.zeros(shape, np.int8), np.zeros(shape, np.int32))
        if not self.store.planned(box):
            return part
        for tile, record in _checked_records(self.store, box):
            if record is None:
                self.damaged.append(tile)
                continue
            index = part.index_of(tile)
            part.first_missing_step[index] = self._first_missing_step(record)
            part.fewest_samples[index] = record.fewest_samples
        return part

    def _first_missing_step(self, record: CommitRecord) -> int:
        """Return the index of the first step that a tile lacks, or else the number of steps."""
        for index, step in enumerate(self.steps):
            if not record.has_had(step):
                return index
        return len(self.steps)

    @property
    def total_tiles(self) -> int:
        return sum(part.box.size for part in self.parts)

    def incomplete_tiles(self, part: _Part) -> int:
        """Return the number of tiles in a part that lack at least one step."""
        return int((part.first_missing_step < len(self.steps)).sum())

    @property
    def complete_tiles(self) -> int:
        """Return the number of tiles that have had every step already."""
        return self.total_tiles - sum(self.incomplete_tiles(part) for part in self.parts)

    def weights(self, part: _Part, step_index: int) -> np.ndarray:
        """Return the trajectories that a step is expected to take in each tile of a part."""
        step = self.steps[step_index]
        new_samples: np.ndarray | int
        if step.error is None:
            previous_samples = self.steps[step_index - 1].samples if step_index else 0
            samples_before = np.maximum(part.fewest_samples, previous_samples)
            new_samples = np.maximum(step.samples - samples_before, 0)
        else:
            new_samples = _GUESSED_SAMPLES
        needs_step = part.first_missing_step <= step_index
        return np.where(needs_step, new_samples, 0) * float(part.box.corner.pixels)

    @property
    def total_weight(self) -> float:
        """Return the trajectories that the whole plan is expected to take."""
        total = 0.0
        for part in self.parts:
            for step_index in range(len(self.steps)):
                total += float(self.weights(part, step_index).sum())
        return total

    def passes(self) -> Iterator[Pass]:
        """Yield the passes that repair damaged tiles, and then all others, step by step.

        In that order the whole map is rough before any of it is fine.
        """
        for tile in self.damaged:
            yield from repair_passes(self.store, tile)
        for step_index in range(len(self.steps)):
            for part in self.parts:
                yield from self._passes_of_step(part, step_index)

    def _passes_of_step(self, part: _Part, step_index: int) -> Iterator[Pass]:
        """Yield one step's passes over a part, shard by shard, so few tiles wait to be packed."""
        step = self.steps[step_index]
        level = self.levels[part.box.level]
        weights = self.weights(part, step_index)
        needs_step = part.first_missing_step <= step_index
        for box in part.boxes_by_shard(self.store.catalogue.format):
            slices = part.slices_of(box)
            for tile, weight, is_needed in zip(
                box.tiles(), weights[slices].flat, needs_step[slices].flat, strict=True
            ):
                if is_needed:
                    yield Pass(tile, step, level.rtol, level.method, float(weight))


def _checked_records(store: Store, box: Box) -> Iterator[tuple[Tile, CommitRecord | None]]:
    """Yield each stored tile of a box with its record, or with None if the tile is damaged.

    In a box of many tiles, a shard's chunks are read only if one of its files has the wrong size.
    """
    tiles = store.tiles
    file_sizes_in = cache(store.medium.sizes)

    def has_expected_size(shard: Shard, variable: str, records: list[CommitRecord]) -> bool:
        folder, _, file = shard.key(variable).rpartition("/")
        # A record that lacks the variable counts as -1, so that the sizes disagree.
        expected = sum(record.chunks.get(variable, (-1,))[0] for record in records)
        if shard.side > 1:
            expected += INDEX_BYTES
        sizes = file_sizes_in(folder)
        return sizes is None or sizes.get(file) == expected  # Not every medium can list its files.

    def shard_of(tile_and_record: tuple[Tile, CommitRecord | None]) -> Shard:
        return Shard.of(tile_and_record[0], tiles.format)

    for shard, group in groupby(store.records(box), shard_of):
        records = dict(group)
        readable = [record for record in records.values() if record]
        is_trusted = box.size > _FEW_TILES and all(
            has_expected_size(shard, variable, readable) for variable in tiles.variables
        )
        if not is_trusted:
            for tile, record in records.items():
                if record and not _is_intact(store, tile):
                    records[tile] = None
        yield from records.items()


def _is_intact(store: Store, tile: Tile) -> bool:
    """Read a whole tile, and return whether it is present and undamaged."""
    try:
        return store.tiles.entry(tile) is not None
    except DamagedTileError:
        return False


def repair_passes(store: Store, tile: Tile) -> list[Pass]:
    """Return the passes that restore a damaged or missing tile.

    They repeat the steps of its record if its pixels are lost. They then take the steps that the
    catalogue's runs promise for the tile, and that it has not had.
    """
    level = store.catalogue.levels[tile.level]
    is_intact = _is_intact(store, tile)
    record = dict(store.tiles.records(tile.box)).get(tile)
    promises = store.promises(tile.box)

    steps: list[Step] = []
    if record is None:
        steps += promises.steps(tile)
    else:
        if not is_intact:
            steps += [Step(*step) for step in record.steps]
        if not promises.are_kept(tile, record):
            steps += [step for step in promises.steps(tile) if not record.has_had(step)]
    return [
        Pass(tile, step, level.rtol, level.method, restart=index == 0 and not is_intact)
        for index, step in enumerate(without_superseded_steps(steps))
    ]
