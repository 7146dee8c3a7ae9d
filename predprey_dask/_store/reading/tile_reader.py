"""Read whole tiles, each checked against its record.

A tile lies in its shard's files, or in a journal of its own: before it replaces another, and
while it waits for the rest of its shard. Of the two, the sound one with more work counts.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from ..._errors import StoreError
from ..._lattice.pixels import pixel_type, variables
from ..._lattice.tiles import SHEET, Box, Tile, group_of
from ..._spec.spec import Spec
from ..format import zarr_format
from ..format.commit_records import (
    CommitRecord,
    Entry,
    find_record,
    parse_entry,
    parse_record,
    parse_records,
)
from ..format.shards import (
    INDEX_BYTES,
    Shard,
    journal_folder,
    journal_key,
    place_in,
    records_folder,
)
from ..media.folder import Medium
from .contents import Contents

_BATCH = 256
_FEW = 64  # so few files are quicker to ask for than a sheet is to list
_RECORD_BYTES = 2**16  # at the most


def mending_advice(medium: Medium) -> str:
    address = medium.address
    if not medium.why_read_only:
        return f"Mend it with: predprey verify {address} --repair"
    cached = "If it was just updated, a cache may hold old files for a while. " * medium.is_remote
    return f"{cached}To keep what is sound and mend the rest: predprey copy {address} mine.zarr"


class DamagedTileError(StoreError):
    def __init__(self, tile: Tile, medium: Medium, fault: str = "damaged") -> None:
        super().__init__(f"{tile} of {medium.address} is {fault}. {mending_advice(medium)}")
        self.parts = tile, medium, fault

    def __reduce__(self) -> tuple[type, tuple[Tile, Medium, str]]:
        return DamagedTileError, self.parts


class TileReader:
    """The part of a store that workers read. It never touches metadata."""

    def __init__(self, medium: Medium, spec: Spec, format: int) -> None:
        self.medium, self.spec, self.format = medium, spec, format
        self.variables = variables(spec)

    def read(
        self, tile: Tile, names: Sequence[str] | None = None
    ) -> tuple[CommitRecord, dict[str, np.ndarray]] | None:
        """The tile's record and checked arrays, or None if it was never committed."""
        entry = self.entry(tile, names)
        return entry and (entry.record, self.decoded(tile, entry))

    def decoded(self, tile: Tile, entry: Entry) -> dict[str, np.ndarray]:
        try:
            return {
                name: zarr_format.decode(chunk, self.variables[name].dtype, tile.pixels)
                for name, chunk in entry.chunks.items()
            }
        except (ValueError, RuntimeError):
            raise DamagedTileError(tile, self.medium) from None

    def as_pixels(self, arrays: dict[str, np.ndarray]) -> np.ndarray:
        pixels = np.empty(len(arrays["samples"]), pixel_type(self.spec))
        for name, array in arrays.items():
            pixels[name] = array
        return pixels

    def pixels(self, tile: Tile) -> tuple[CommitRecord, np.ndarray] | None:
        found = self.read(tile)
        return found and (found[0], self.as_pixels(found[1]))

    def entry(self, tile: Tile, names: Sequence[str] | None = None) -> Entry | None:
        names = list(self.variables if names is None else names)
        medium, shard = self.medium, Shard.of(tile, self.format)
        before: list[bytes | None] = []
        while True:
            journal, note, indexes = self._look_up(medium, shard, tile, names)
            is_there, record = find_record(note, shard, tile, self.format)
            waiting = parse_entry(journal, tile, self.format, self.variables)
            if waiting and not (record and record.covers(waiting.record)):
                return waiting.only(names)
            if not is_there:
                return None
            chunks = medium.gather(
                partial(_chunk, medium, shard, tile, name, index)
                for name, index in zip(names, indexes, strict=True)
            )
            if record and all(map(record.vouches_for, names, chunks)):
                return Entry(record, {n: c or b"" for n, c in zip(names, chunks, strict=True)})
            if waiting := waiting or self.journal(tile):
                return waiting.only(names)
            # A writer may have finished between our reads. Only a mismatch that stays is damage.
            if [note, *chunks] == before:
                raise DamagedTileError(tile, self.medium)
            medium, before = self.medium.uncached(), [note, *chunks]
            time.sleep(0.01)

    def _look_up(
        self, medium: Medium, shard: Shard, tile: Tile, names: list[str]
    ) -> tuple[bytes | None, bytes | None, Sequence[bytes | None]]:
        """The tile's journal, its shard's records, and the index of each variable's file."""
        if shard.side == 1:
            return None, medium.get(shard.records_key), [None] * len(names)
        journal, note, *indexes = medium.gather(
            [
                partial(medium.get, journal_key(tile)),
                partial(medium.get, shard.records_key),
                *(partial(medium.get_part, shard.key(n), -INDEX_BYTES, INDEX_BYTES) for n in names),
            ]
        )
        # Asked for at once, the records may be from before a packing and the journal from after.
        if medium.is_remote and not (journal or find_record(note, shard, tile, self.format)[0]):
            note = medium.get(shard.records_key)
        return journal, note, indexes

    def journal(self, tile: Tile) -> Entry | None:
        return parse_entry(self.medium.get(journal_key(tile)), tile, self.format, self.variables)

    def contents(self, shard: Shard) -> Contents:
        return Contents(shard, self.format, list(self.variables), self.medium.get_many)

    def waiting(self, part: Box) -> list[Tile]:
        """The tiles of a box within one sheet that have a journal."""
        listed = self._listed(part, journal_folder(group_of(part.corner)), 1)
        if listed is not None:
            return [tile for place in listed if part.holds(tile := Tile(part.level, place))]
        tiles = list(part.tiles())
        found = self.medium.gather(
            partial(self.medium.get_part, journal_key(t), 0, 1) for t in tiles
        )
        return [tile for tile, start in zip(tiles, found, strict=True) if start is not None]

    def _listed(self, part: Box, folder: str, side: int) -> list[tuple[int, ...]] | None:
        """The places, in shards of `side` tiles, that have a file in one of a sheet's folders."""
        if (names := self.medium.sizes(folder)) is None:
            return None
        origin, places = [i * SHEET // side for i in part.corner.sheet], []
        for name in names:
            with suppress(ValueError):
                within = [int(i) for i in name.partition(".json")[0].split(".")][::-1]
                places.append(tuple(a + b for a, b in zip(origin, within, strict=True)))
        return sorted(set(places))

    def shards(self, part: Box) -> Iterator[Shard]:
        """Those in a box within one sheet that may have records."""
        first, listed = Shard.of(part.corner, self.format), None
        if part.size > _FEW * first.box.size:
            listed = self._listed(part, records_folder(first.group), first.side)
        if listed is None:
            return Shard.over(part, self.format)
        shards = (Shard(part.level, place, first.side) for place in listed)
        return (shard for shard in shards if shard.box.overlap(part).size)

    def records(
        self, part: Box, may_wait: bool = True
    ) -> Iterator[tuple[Tile, CommitRecord | None]]:
        """The committed tiles of a box within one sheet. None stands for an unreadable record."""
        waiting = {}
        if may_wait and Shard.of(part.corner, self.format).side > 1:
            tiles = self.waiting(part)
            get = self.medium.get_part
            starts = self.medium.gather(
                partial(get, journal_key(t), 0, _RECORD_BYTES) for t in tiles
            )
            for tile, start in zip(tiles, starts, strict=True):
                if record := parse_record((start or b"").partition(b"\n")[0], tile, self.format):
                    waiting[tile] = record
        shards = self.shards(part)
        while batch := list(islice(shards, _BATCH)):
            notes = self.medium.get_many([shard.records_key for shard in batch])
            for shard, note in zip(batch, notes, strict=True):
                for tile, record in parse_records(note, shard, self.format, part).items():
                    newer = waiting.pop(tile, None)
                    yield tile, newer if newer and not (record and record.covers(newer)) else record
        yield from waiting.items()


def _chunk(
    medium: Medium, shard: Shard, tile: Tile, name: str, index: bytes | None
) -> bytes | None:
    if shard.side == 1:
        return medium.get(shard.key(name))
    place = place_in(index, shard.slot(tile))
    return place and medium.get_part(shard.key(name), *place)
