"""Work out which passes a set of tiles still needs. The store is read through only once."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np

from .._lattice.pixels import Step
from .._lattice.regions import Region, group_by_sheet
from .._lattice.tiles import Box, Tile
from .._spec.methods import choose_stiff_method
from .._store.format.catalogue import Level
from .._store.format.commit_records import CommitRecord
from .._store.format.shards import INDEX_BYTES, Shard
from .._store.reading.tile_reader import DamagedTileError
from .._store.store import Store
from .tasks import Pass, without_superseded_steps

_GUESSED_SAMPLES = 3  # A step with a target error is guessed to add this many samples per pixel.
# So few tiles of a level are quicker to read whole than their folders are to list.
_FEW_TILES = 64
REDO_STEP = Step(1)  # A redo adds no samples, but every run and pass must name a step.

_Records = Iterable[tuple[Tile, CommitRecord | None]]  # None stands for a damaged tile.


@dataclass
class _Part:
    """The part of a box that lies in one sheet, and what its tiles hold already.

    The arrays have an element for each tile. Their axes are in reverse order, as (y, x).
    """

    box: Box
    first_missing_step: np.ndarray  # This is an index into the plan's steps, or past their end.
    fewest_samples: np.ndarray  # This is the least over the tile's pixels, and 0 for a new tile.

    def within(self, box: Box) -> "_Part":
        """Return a copy of what the part has of a box that lies within it."""
        slices = self.box.slices_of(box)
        return _Part(
            box, self.first_missing_step[slices].copy(), self.fewest_samples[slices].copy()
        )


class SweepPlan:
    """The passes that take every tile of some boxes through a sequence of sampling steps."""

    def __init__(
        self, store: Store, boxes: Sequence[Box], steps: Sequence[Step], levels: Mapping[int, Level]
    ) -> None:
        self.store = store
        self.steps = steps
        self.levels = levels
        self.damaged: list[Tile] = []
        tiles_by_level = Counter[int]()
        for box in boxes:
            tiles_by_level[box.level] += box.size
        self._parts_by_sheet = [
            self._read_parts(in_sheet, reads_whole=tiles_by_level[sheet.level] <= _FEW_TILES)
            for sheet, in_sheet in group_by_sheet(boxes).items()
        ]
        self.parts = [part for parts in self._parts_by_sheet for part in parts]

    def _read_parts(self, boxes: list[Box], reads_whole: bool) -> list[_Part]:
        """Return what the store holds of each box in one sheet, and note their damaged tiles.

        With `reads_whole`, every tile's chunks are read and checked.
        """
        around = Box.around(boxes)
        shape = around.array_shape
        whole = _Part(around, np.zeros(shape, np.int8), np.zeros(shape, np.int32))
        if reads_whole:
            checked = _records_checked_by_reading(self.store, self.store.records_of_boxes(boxes))
        else:
            checked = _records_checked_by_size(self.store, boxes)
        for tile, record in checked:
            if record is None:
                self.damaged.append(tile)
                continue
            index = around.index_of(tile)
            whole.first_missing_step[index] = self._first_missing_step(record)
            whole.fewest_samples[index] = record.fewest_samples
        return [whole.within(box) for box in boxes]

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

    @property
    def empty_shard_count(self) -> int:
        """Return the number of shards in which the plan has tiles, of which none is stored."""
        count = 0
        for parts in self._parts_by_sheet:
            is_sharded = Shard.of(parts[0].box.corner, self.store.catalogue.format).side > 1
            for in_shard in self._parts_by_shard(parts):
                if not is_sharded:  # Each tile is a shard.
                    count += sum(int((part.fewest_samples == 0).sum()) for part in in_shard)
                elif not any(part.fewest_samples.any() for part in in_shard):
                    count += 1
        return count

    def _parts_by_shard(self, parts: list[_Part]) -> list[list[_Part]]:
        """Cut the parts of one sheet at the edges of shards, and return those of each shard.

        If their level is not sharded, they stay as they are, in one list.
        """
        format = self.store.catalogue.format
        if Shard.of(parts[0].box.corner, format).side == 1:
            return [parts]
        by_shard: dict[Shard, list[_Part]] = {}
        for part in parts:
            for shard in Shard.over(part.box, format):
                by_shard.setdefault(shard, []).append(part.within(shard.box.overlap(part.box)))
        return list(by_shard.values())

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
            for parts in self._parts_by_sheet:
                # The passes go shard by shard, so that each shard is packed once, and soon.
                for in_shard in self._parts_by_shard(parts):
                    for part in in_shard:
                        yield from self._passes_of_step(part, step_index)

    def _passes_of_step(self, part: _Part, step_index: int) -> Iterator[Pass]:
        """Yield one step's passes over a part, row by row."""
        step = self.steps[step_index]
        level = self.levels[part.box.level]
        weights = self.weights(part, step_index)
        needs_step = part.first_missing_step <= step_index
        # A damaged tile counts as having no samples too, but its repair will have given it some.
        is_new = (part.fewest_samples == 0) & (step_index == 0 and not self.damaged)
        for tile, weight, is_tile_new in zip(
            part.box.tiles_where(needs_step),
            weights[needs_step].tolist(),
            is_new[needs_step].tolist(),
            strict=True,
        ):
            yield Pass(tile, step, level, weight, is_new=is_tile_new)


def _records_checked_by_reading(store: Store, records: _Records) -> _Records:
    """Yield tiles with their records, or with None where reading the tile shows it damaged."""
    for tile, record in records:
        yield tile, (record if record and _is_intact(store, tile) else None)


def _records_checked_by_size(store: Store, boxes: list[Box]) -> _Records:
    """Yield each stored tile of boxes in one sheet with its record, or with None if it is damaged.

    A shard's chunks are read only if one of its files has the wrong size.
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

    region = Region(boxes)
    side = Shard.of(region.box.corner, tiles.format).side

    def place_of_shard(tile_and_record: tuple[Tile, CommitRecord | None]) -> tuple[int, ...]:
        return tuple([i // side for i in tile_and_record[0].place])

    # A file's size follows from the records of its whole shard, also those outside the boxes.
    whole_shards = dict.fromkeys(box.rounded_out(side) for box in boxes)
    for place, group in groupby(store.records_of_boxes(whole_shards), place_of_shard):
        shard = Shard(region.box.level, place, side)
        in_shard = list(group)
        readable = [record for _, record in in_shard if record]
        wanted = [(tile, record) for tile, record in in_shard if region.holds(tile)]
        if all(has_expected_size(shard, variable, readable) for variable in tiles.variables):
            yield from wanted
        else:
            yield from _records_checked_by_reading(store, wanted)


def _is_intact(store: Store, tile: Tile) -> bool:
    """Read a whole tile, and return whether it is present and undamaged."""
    try:
        return store.tiles.entry(tile) is not None
    except DamagedTileError:
        return False


def redo_passes(store: Store, records: Mapping[Tile, CommitRecord]) -> list[Pass]:
    """Return the passes that solve the failed pixels of these tiles again, with the stiff method.

    Each weight is an upper bound, since a record does not tell how many pixels its failures lie in.
    """
    passes = []
    for tile, record in records.items():
        settings = with_stiff_method(store, store.catalogue.levels[tile.level])
        most_samples = max(record.errors)  # The keys of `errors` are numbers of samples.
        weight = min(sum(record.failures.values()) * most_samples, record.trajectories)
        passes.append(Pass(tile, REDO_STEP, settings, weight, redo=True))
    return passes


def with_stiff_method(store: Store, settings: Level) -> Level:
    """Return a level's settings with the stiff method that a new level of the store would have."""
    problem = store.spec.problem
    stiff_method = choose_stiff_method(problem.model, problem.method)
    return settings.model_copy(update={"stiff_method": stiff_method})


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
        Pass(tile, step, level, restart=index == 0 and not is_intact)
        for index, step in enumerate(without_superseded_steps(steps))
    ]
