"""All of one shard's files in memory, to be checked, copied or changed.

Each variable has one file, which ends with an index of where its chunks lie. A slot is a tile's
position in that index. A shard whose `side` is 1 is a single tile, and its files have no index.
"""

from collections.abc import Callable, Mapping, Sequence

from ..._lattice.tiles import Tile
from ..format.commit_records import CommitRecord, Entry, parse_records
from ..format.shards import Shard


class Contents:
    """A shard's records, and its chunks of each variable."""

    def __init__(
        self,
        shard: Shard,
        format: int,
        names: list[str],
        read: Callable[[Sequence[str]], Sequence[bytes | None]],
    ) -> None:
        """Load a shard's records, and its files of the variables in `names`.

        `read` takes files' paths in the store, which are called keys, and returns each file's
        bytes, or None if it is missing. `format` is the store's format version.
        """
        self.shard = shard
        self.format = format
        self.names = names
        # The records are read first, since a writer changes them last.
        [self.records_file] = read([shard.records_key])
        self.records = parse_records(self.records_file, shard, format, shard.box)
        self.bad_indexes: list[str] = []  # the keys of the files whose index is damaged
        self._chunks: dict[str, dict[int, bytes]] = {}  # by variable, and then by slot
        files = read([shard.key(name) for name in names])
        for name, file in zip(names, files, strict=True):
            # `split` gives a file's chunks by slot, or None if its index is damaged.
            chunks = {} if file is None else shard.split(file)
            if chunks is None:
                self.bad_indexes.append(shard.key(name))
                chunks = self._split_by_records(name, file or b"")
            self._chunks[name] = chunks

    def _split_by_records(self, name: str, file: bytes) -> dict[int, bytes]:
        """Return by slot the chunks in the file of the variable `name`, whose index is damaged.

        Chunks lie in order with no gap, so the sizes in their records tell where each is.
        """
        by_slot = {self.shard.slot(tile): record for tile, record in self.records.items() if record}
        chunks = {}
        offset = 0
        for slot in sorted(by_slot):
            size = by_slot[slot].chunk_size(name)
            # A file that was cut short has no bytes for its last chunks, which are then missing.
            if chunk := file[offset : offset + size]:
                chunks[slot] = chunk
            offset += size
        return chunks

    def has_chunks_of(self, tile: Tile) -> bool:
        """Return whether any variable has a chunk for the tile, sound or not."""
        slot = self.shard.slot(tile)
        return any(slot in chunks for chunks in self._chunks.values())

    def entry(self, tile: Tile) -> Entry | None:
        """Return a tile's record and chunks, or None if any is missing or they do not match."""
        record = self.records.get(tile)
        if record is None or self.faults(tile, record):
            return None
        slot = self.shard.slot(tile)
        return Entry(record, {name: self._chunks[name][slot] for name in self.names})

    def faults(self, tile: Tile, record: CommitRecord) -> list[str]:
        """Return a description of each of the tile's chunks that does not match the record."""
        found = []
        for name in self.names:
            chunk = self._chunks[name].get(self.shard.slot(tile))
            if record.matches_chunk(name, chunk):
                continue
            if chunk is None:
                state = "missing"
            elif len(chunk) < record.chunk_size(name):
                state = "truncated"
            else:
                state = "altered"
            key = self.shard.key(name)
            subject = f"its part of {key}" if self.shard.side > 1 else key
            found.append(f"{subject} is {state}")
        return found

    def files_with(
        self, entries: Mapping[Tile, Entry]
    ) -> tuple[dict[str, bytes], dict[str, bytes]]:
        """Return the variables' files and the records file, by key, with `entries` put into them.

        A chunk with no record is kept, since its record may be about to be written.

        Each entry is a tile's record and chunks, and replaces any that the shard has for that tile.
        Nothing is written here. The two results are apart because the records must be written last.
        """
        shard = self.shard
        variable_files = {}
        for name in self.names:
            new_chunks = {shard.slot(tile): entry.chunks[name] for tile, entry in entries.items()}
            variable_files[shard.key(name)] = shard.join(self._chunks[name] | new_chunks)
        records = self.records | {tile: entry.record for tile, entry in entries.items()}
        lines = []
        for tile in shard.box.tiles():
            if record := records.get(tile):  # An unreadable record is None, and is dropped.
                lines.append(record.to_line(tile))
        return variable_files, {shard.records_key: b"\n".join(lines)}
