"""Which passes a set of tiles still needs. The store is looked through once."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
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
from .tasks import Pass, joined

_ADAPTIVE_WEIGHT = 3  # samples a pixel that a step with a target error is guessed to take


_FEW = 64  # so few tiles are quicker to read whole than their folders are to list


@dataclass
class _Part:
    box: Box
    first: np.ndarray  # for each tile, the first step that it lacks
    have: np.ndarray  # and its fewest samples

    def at(self, box: Box) -> tuple[slice, ...]:
        pairs = zip(box.spans[::-1], self.box.spans[::-1], strict=True)
        return tuple(slice(span.start - own.start, span.stop - own.start) for span, own in pairs)

    def by_shard(self, format: int) -> Iterator[Box]:
        if Shard.of(self.box.corner, format).side == 1:
            return iter([self.box])
        return (shard.box.overlap(self.box) for shard in Shard.over(self.box, format))

    def empty_shards(self, format: int) -> int:
        if Shard.of(self.box.corner, format).side == 1:
            return int((self.have == 0).sum())
        return sum(not self.have[self.at(box)].any() for box in self.by_shard(format))


class SweepPlan:
    def __init__(
        self, store: Store, boxes: Sequence[Box], steps: Sequence[Step], levels: Mapping[int, Level]
    ) -> None:
        self.store, self.steps, self.levels = store, steps, levels
        self.damaged: list[Tile] = []
        self.parts = [self._look(part) for box in boxes for part in box.by_sheet()]

    def _look(self, box: Box) -> _Part:
        shape = [len(span) for span in box.spans[::-1]]
        part = _Part(box, np.zeros(shape, np.int8), np.zeros(shape, np.int32))
        if self.store.planned(box):
            for tile, record in _sound_records(self.store, box):
                at = tuple(i - span.start for i, span in zip(tile.place, box.spans, strict=True))
                if record is None:
                    self.damaged.append(tile)
                    continue
                lacking = (i for i, step in enumerate(self.steps) if not record.has_had(step))
                part.first[at[::-1]] = next(lacking, len(self.steps))
                part.have[at[::-1]] = record.fewest_samples
        return part

    @property
    def tiles(self) -> int:
        return sum(part.box.size for part in self.parts)

    def lacking(self, part: _Part) -> int:
        return int((part.first < len(self.steps)).sum())

    @property
    def complete(self) -> int:
        return self.tiles - sum(map(self.lacking, self.parts))

    def weights(self, part: _Part, index: int) -> np.ndarray:
        """The trajectories that a step takes in each tile of a part, as far as that is known."""
        step = self.steps[index]
        before = np.maximum(part.have, self.steps[index - 1].samples if index else 0)
        each = np.maximum(step.samples - before, 0) if step.error is None else _ADAPTIVE_WEIGHT
        return np.where(part.first <= index, each, 0) * float(part.box.corner.pixels)

    @property
    def weight(self) -> float:
        indices = range(len(self.steps))
        return sum(float(self.weights(part, i).sum()) for part in self.parts for i in indices)

    def passes(self) -> Iterator[Pass]:
        """Step by step, so that the whole picture is rough before any of it is fine.

        Within a step they go shard by shard, so that few tiles wait to be packed.
        """
        for tile in self.damaged:
            yield from mending(self.store, tile)
        for index, step in enumerate(self.steps):
            for part in self.parts:
                level = self.levels[part.box.level]
                weights, needed = self.weights(part, index), part.first <= index
                for box in part.by_shard(self.store.catalogue.format):
                    each = box.tiles(), weights[part.at(box)].flat, needed[part.at(box)].flat
                    for tile, weight, is_needed in zip(*each, strict=True):
                        if is_needed:
                            yield Pass(tile, step, level.rtol, level.method, float(weight))


def _sound_records(store: Store, part: Box) -> Iterator[tuple[Tile, CommitRecord | None]]:
    """None also where a chunk is damaged. Among many tiles, only files of a wrong size are read."""
    tiles, sizes = store.tiles, cache(store.medium.sizes)

    def has_its_size(shard: Shard, name: str, records: list[CommitRecord]) -> bool:
        folder, _, file = shard.key(name).rpartition("/")
        size = sum(each.chunks.get(name, (-1,))[0] for each in records)
        listed = sizes(folder)
        return listed is None or listed.get(file) == size + INDEX_BYTES * (shard.side > 1)

    for shard, found in groupby(store.records(part), lambda each: Shard.of(each[0], tiles.format)):
        records = dict(found)
        known = list(filter(None, records.values()))
        if part.size <= _FEW or not all(has_its_size(shard, n, known) for n in tiles.variables):
            records = {
                t: record if record and _read(store, t) else None for t, record in records.items()
            }
        yield from records.items()


def _read(store: Store, tile: Tile) -> CommitRecord | None:
    with suppress(DamagedTileError):
        return entry.record if (entry := store.tiles.entry(tile)) else None
    return None


def mending(store: Store, tile: Tile) -> list[Pass]:
    """The passes that make a damaged tile again: those of its record, and those that it is owed."""
    level, is_whole = store.catalogue.levels[tile.level], _read(store, tile) is not None
    record, promises = dict(store.tiles.records(tile.box)).get(tile), store.promises(tile.box)
    steps = [] if is_whole or not record else [Step(*step) for step in record.steps]
    if not (record and promises.are_kept(tile, record)):
        steps += [step for step in promises.steps(tile) if not (record and record.has_had(step))]
    return [
        Pass(tile, step, level.rtol, level.method, restart=index == 0 and not is_whole)
        for index, step in enumerate(joined(steps))
    ]
