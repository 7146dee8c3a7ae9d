"""Read whole tiles, each checked against its record.

A tile lies in its shard's files, or in a journal of its own: before it replaces another, and
while it waits for the rest of its shard. Of the two, the sound one with more work counts.

An entry is a tile's record together with its compressed chunks. Each variable's file in a shard
ends with an index, which says where each tile's chunk lies. In an unsharded level a shard is a
single tile, its `side` is 1, and its files have no index.

A tile's work is the sampling steps and the samples that it has had. A key is a file's path in the
store, and a place is an index along each axis. `medium.gather` makes several reads, at once if the
medium is remote, and returns their results in order. A read of a missing file gives None.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from ..._errors import StoreError
from ..._lattice.pixels import pixel_type, variables
from ..._lattice.regions import Region
from ..._lattice.tiles import SHEET, Box, Tile, group_of
from ..._spec.spec import Spec
from ..._system.shells import quoted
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
    locate_chunk,
    records_folder,
)
from ..media.folder import Medium
from ..media.remote import Remote
from .contents import Contents

_RECORDS_FILES_AT_ONCE = 256  # A larger batch saves waiting on a remote host, but takes memory.
_MAX_SHARDS_WITHOUT_LISTING = 64  # So few files are quicker to ask for than a sheet is to list.
_MAX_RECORD_BYTES = 2**16  # This much of a journal is read to get the record at its start.
_MAX_LONG_RECORD_BYTES = 2**23  # So much is read if that was too little, as for a large model.
_REREAD_PAUSE = 0.01  # seconds for a writer to go on, before a mismatch is read again


def repair_advice(medium: Medium) -> str:
    """Return the sentences that tell a user how to repair a damaged store.

    A store that can be written is repaired in place. A read-only one has to be copied.
    """
    advice = _how_to_repair(medium)
    if isinstance(medium, Remote) and medium.refuses_absent_keys:
        return (
            "This host answers alike for a missing file and a forbidden one, so the store may be "
            f"sound: first check that you may read all its files. {advice}"
        )
    return advice


def _how_to_repair(medium: Medium) -> str:
    address = quoted(medium.address)
    if not medium.why_read_only:
        return f"Mend it with: predprey verify {address} --repair"
    advice = f"To keep what is sound and mend the rest: predprey copy {address} mine.zarr"
    if medium.is_remote:
        return f"If it was just updated, a cache may hold old files for a while. {advice}"
    return advice


class DamagedTileError(StoreError):
    """A tile does not match its record, or lacks what a finished run gave it."""

    def __init__(self, tile: Tile, medium: Medium, fault: str = "damaged") -> None:
        """`fault` completes the sentence "the tile is ...", after which advice is added."""
        super().__init__(f"{tile} of {medium.address} is {fault}. {repair_advice(medium)}")
        self.parts = tile, medium, fault  # the arguments, with which pickle makes it again

    def __reduce__(self) -> tuple[type, tuple[Tile, Medium, str]]:
        """Pickle the error by its arguments, so that a worker can send it to the coordinator."""
        return DamagedTileError, self.parts


class TileReader:
    """The part of a store that workers read. It never touches metadata."""

    def __init__(self, medium: Medium, spec: Spec, format: int) -> None:
        """`format` is the store's format version. The spec decides which variables are stored."""
        self.medium = medium
        self.spec = spec
        self.format = format
        self.variables = variables(spec)

    def read(
        self, tile: Tile, names: Sequence[str] | None = None
    ) -> tuple[CommitRecord, dict[str, np.ndarray]] | None:
        """Return the tile's record and checked arrays, or None if it was never committed.

        `names` chooses the variables, which are all by default.
        """
        entry = self.entry(tile, names)
        if entry is None:
            return None
        return entry.record, self.decoded(tile, entry)

    def decoded(self, tile: Tile, entry: Entry) -> dict[str, np.ndarray]:
        """Return each of an entry's chunks as a flat array, or raise DamagedTileError."""
        try:
            return {
                name: zarr_format.decode(chunk, self.variables[name].dtype, tile.pixels)
                for name, chunk in entry.chunks.items()
            }
        except (ValueError, RuntimeError):
            raise DamagedTileError(tile, self.medium) from None

    def as_pixels(self, arrays: dict[str, np.ndarray]) -> np.ndarray:
        """Return the arrays of all the variables as one structured array.

        It has an element for each pixel, and a field for each variable. Every store has the
        variable "samples", which gives the number of pixels.
        """
        pixels = np.empty(len(arrays["samples"]), pixel_type(self.spec))
        for name, array in arrays.items():
            pixels[name] = array
        return pixels

    def pixels(self, tile: Tile) -> tuple[CommitRecord, np.ndarray] | None:
        """Return the tile's record and its pixels, or None if it was never committed.

        The pixels are a structured array with a field for each variable.
        """
        found = self.read(tile)
        if found is None:
            return None
        record, arrays = found
        return record, self.as_pixels(arrays)

    def entry(self, tile: Tile, names: Sequence[str] | None = None) -> Entry | None:
        """Return the tile's record and checked chunks, or None if it was never committed.

        `names` chooses the variables, which are all by default. A writer may be at work meanwhile,
        so DamagedTileError is raised only if the same mismatch is read twice running.
        """
        names = list(self.variables if names is None else names)
        medium = self.medium
        shard = Shard.of(tile, self.format)
        last_mismatch: list[bytes | None] = []
        while True:
            journal, records_file, indexes = self._read_all_but_chunks(medium, shard, tile, names)
            # A record that is there but is unreadable gives True and None.
            has_record, record = find_record(records_file, shard, tile, self.format)
            in_journal = parse_entry(journal, tile, self.format, self.variables)
            if in_journal and _journal_counts(in_journal.record, record):
                return in_journal.only(names)
            if not has_record:
                return None

            chunks = medium.gather(
                partial(_read_chunk, medium, shard, tile, name, index)
                for name, index in zip(names, indexes, strict=True)
            )
            if record and all(map(record.matches_chunk, names, chunks)):
                by_name = {name: chunk or b"" for name, chunk in zip(names, chunks, strict=True)}
                return Entry(record, by_name)

            # A writer may be replacing the tile, which is then whole in its journal.
            in_journal = in_journal or self.journal(tile)
            if in_journal:
                return in_journal.only(names)
            # A writer may have finished between our reads. Only a mismatch that stays is damage.
            mismatch = [records_file, *chunks]
            if mismatch == last_mismatch:
                raise DamagedTileError(tile, self.medium)
            last_mismatch = mismatch
            medium = self.medium.uncached()
            time.sleep(_REREAD_PAUSE)

    def _read_all_but_chunks(
        self, medium: Medium, shard: Shard, tile: Tile, names: list[str]
    ) -> tuple[bytes | None, bytes | None, Sequence[bytes | None]]:
        """Return the tile's journal, its shard's records file, and each variable's index.

        In an unsharded level only the record is read. There is no index, and the journal is
        needed only if the chunks do not match.
        """
        if shard.side == 1:
            return None, medium.get(shard.records_key), [None] * len(names)
        reads = [partial(medium.get, journal_key(tile)), partial(medium.get, shard.records_key)]
        for name in names:
            # The index is at the end of the file, from which a negative start counts.
            reads.append(partial(medium.get_part, shard.key(name), -INDEX_BYTES, INDEX_BYTES))
        journal, records_file, *indexes = medium.gather(reads)
        if medium.is_remote and not journal:
            has_record, _ = find_record(records_file, shard, tile, self.format)
            if not has_record:
                # The requests were made at once, so the records may be from before the tile was
                # packed, and the missing journal from after.
                records_file = medium.get(shard.records_key)
        return journal, records_file, indexes

    def journal(self, tile: Tile) -> Entry | None:
        """Return the tile as its journal has it, or None if there is no sound journal."""
        return parse_entry(self.medium.get(journal_key(tile)), tile, self.format, self.variables)

    def contents(self, shard: Shard) -> Contents:
        """Read a shard's records and all its variables' files into memory, without its journals."""
        return Contents(shard, self.format, list(self.variables), self.medium.get_many)

    def waiting(self, part: Box) -> list[Tile]:
        """Return the tiles that have a journal, in a box that lies within one sheet.

        Such a tile waits to be packed into its shard. The journals are not checked.
        """
        return self._waiting_in(part, part)

    def _waiting_in(self, wanted: Box | Region, around: Box) -> list[Tile]:
        """Return the `wanted` tiles that have a journal. `around` is a box that holds them all."""
        places = self._list_places(around, journal_folder(group_of(around.corner)), side=1)
        if places is not None:
            listed = (Tile(around.level, place) for place in places)
            return [tile for tile in listed if wanted.holds(tile)]
        tiles = list(wanted.tiles())
        # The medium cannot be listed, so each journal is asked for. One byte shows that it exists.
        first_bytes = self._read_journal_starts(tiles, length=1)
        return [tile for tile, byte in zip(tiles, first_bytes, strict=True) if byte is not None]

    def _read_journal_starts(self, tiles: Sequence[Tile], length: int) -> list[bytes | None]:
        """Return the first `length` bytes of each tile's journal, or None where it has none."""
        return self.medium.gather(
            partial(self.medium.get_part, journal_key(tile), 0, length) for tile in tiles
        )

    def _list_places(self, part: Box, folder: str, side: int) -> list[tuple[int, ...]] | None:
        """Return the places that have a file in `folder`, or None if it cannot be listed.

        The folder belongs to the sheet in which `part` lies. The places are counted within the
        whole level, in shards of `side` tiles.

        Its files are journals, for which `side` is 1, or the records files of shards.
        """
        names = self.medium.sizes(folder)
        if names is None:
            return None
        # This is the place of the sheet's first shard. A sheet has SHEET tiles along each axis.
        origin = [i * SHEET // side for i in part.corner.sheet]
        places = set()
        for name in names:
            with suppress(ValueError):  # A file with any other kind of name is not ours.
                # A name is "Y.X" within the sheet, and a records file adds ".json" or ".jsonl".
                numbers = name.partition(".json")[0].split(".")
                offsets = [int(number) for number in reversed(numbers)]
                places.add(tuple(start + i for start, i in zip(origin, offsets, strict=True)))
        return sorted(places)

    def shards(self, part: Box) -> Iterator[Shard]:
        """Return the shards that may have records, in a box that lies within one sheet."""
        return self._shards(Region([part]))

    def _shards(self, region: Region) -> Iterator[Shard]:
        """Return the shards that may have records of a region's tiles.

        For a large region the folder of records is listed, to leave out the shards that have none.
        For a small one, or with no listing, all its shards are returned.
        """
        first = Shard.of(region.box.corner, self.format)
        places = None
        if region.size > _MAX_SHARDS_WITHOUT_LISTING * first.box.size:
            places = self._list_places(region.box, records_folder(first.group), first.side)
        if places is None:
            places = region.blocks_touched(first.side)
            return (Shard(first.level, place, first.side) for place in places)
        shards = (Shard(first.level, place, first.side) for place in places)
        return (shard for shard in shards if region.meets(shard.box))

    def records(
        self, part: Box, with_journals: bool = True
    ) -> Iterator[tuple[Tile, CommitRecord | None]]:
        """Yield each committed tile and its record, in a box that lies within one sheet.

        None stands for an unreadable record. Unless `with_journals`, only packed tiles are seen.
        """
        return self.records_of_region(Region([part]), with_journals)

    def records_of_region(
        self, region: Region, with_journals: bool = True
    ) -> Iterator[tuple[Tile, CommitRecord | None]]:
        """Yield tiles and records as `records` does, for all the boxes of a region at once."""
        in_journals = {}
        # In an unsharded level a journal only replaces a tile, so it is not looked for.
        if with_journals and Shard.of(region.box.corner, self.format).side > 1:
            in_journals = self._records_in_journals(region)
        shards = self._shards(region)
        has_gaps = not region.mask.all()
        while batch := list(islice(shards, _RECORDS_FILES_AT_ONCE)):
            files = self.medium.get_many([shard.records_key for shard in batch])
            for shard, file in zip(batch, files, strict=True):
                for tile, packed in parse_records(file, shard, self.format, region.box).items():
                    if has_gaps and not region.holds(tile):
                        continue
                    in_journal = in_journals.pop(tile, None)
                    if in_journal and _journal_counts(in_journal, packed):
                        yield tile, in_journal
                    else:
                        yield tile, packed
        yield from in_journals.items()  # These tiles have no record in a shard yet.

    def _records_in_journals(self, region: Region) -> dict[Tile, CommitRecord]:
        """Return the readable records in the journals of a region. Their chunks are not checked.

        A journal's record is its first line, so only the start of each is read.
        """
        tiles = self._waiting_in(region, region.box)
        starts = self._read_journal_starts(tiles, _MAX_RECORD_BYTES)
        records = {}
        for tile, start in zip(tiles, starts, strict=True):
            if start and len(start) >= _MAX_RECORD_BYTES and b"\n" not in start:
                [start] = self._read_journal_starts([tile], _MAX_LONG_RECORD_BYTES)
            first_line = (start or b"").partition(b"\n")[0]
            if record := parse_record(first_line, tile, self.format):
                records[tile] = record
        return records


def _journal_counts(in_journal: CommitRecord, packed: CommitRecord | None) -> bool:
    """Return whether a tile's journal has work that its shard lacks.

    `packed` is None if the shard has no readable record of the tile.
    """
    return packed is None or not packed.covers(in_journal)


def _read_chunk(
    medium: Medium, shard: Shard, tile: Tile, name: str, index: bytes | None
) -> bytes | None:
    """Return a tile's unchecked chunk of one variable, given the index of that variable's file.

    Return None if the file is missing, or if the index gives no chunk for the tile.
    """
    if shard.side == 1:
        return medium.get(shard.key(name))
    location = locate_chunk(index, shard.slot(tile))
    if location is None:
        return None
    offset, size = location
    return medium.get_part(shard.key(name), offset, size)
