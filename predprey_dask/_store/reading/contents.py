"""All of one shard's files in memory, to be checked, copied or changed."""

from collections.abc import Callable, Mapping, Sequence

from ..._lattice.tiles import Tile
from ..format.commit_records import CommitRecord, Entry, parse_records
from ..format.shards import Shard


class Contents:
    def __init__(
        self,
        shard: Shard,
        format: int,
        names: list[str],
        read: Callable[[Sequence[str]], Sequence[bytes | None]],
    ) -> None:
        """The records are read first: a writer changes them last."""
        self.shard, self.format, self.names = shard, format, names
        [self.note] = read([shard.records_key])
        self.records = parse_records(self.note, shard, format, shard.box)
        self.bad_indexes: list[str] = []
        self._chunks: dict[str, dict[int, bytes]] = {}
        for name, file in zip(names, read([shard.key(name) for name in names]), strict=True):
            chunks = {} if file is None else shard.split(file)
            if chunks is None:
                self.bad_indexes.append(shard.key(name))
                chunks = self._split_by_records(name, file or b"")
            self._chunks[name] = chunks

    def _split_by_records(self, name: str, file: bytes) -> dict[int, bytes]:
        """Chunks lie in order with no gap, so their sizes tell where, if the index cannot."""
        chunks, offset = {}, 0
        for slot, record in sorted((self.shard.slot(t), r) for t, r in self.records.items() if r):
            size = record.chunks.get(name, (0,))[0]
            if chunk := file[offset : offset + size]:
                chunks[slot] = chunk
            offset += size
        return chunks

    def has_chunks_of(self, tile: Tile) -> bool:
        return any(self.shard.slot(tile) in chunks for chunks in self._chunks.values())

    def entry(self, tile: Tile) -> Entry | None:
        """None unless the tile is there and sound."""
        record = self.records.get(tile)
        if record is None or self.faults(tile, record):
            return None
        return Entry(
            record, {name: self._chunks[name][self.shard.slot(tile)] for name in self.names}
        )

    def faults(self, tile: Tile, record: CommitRecord) -> list[str]:
        found = []
        for name in self.names:
            chunk = self._chunks[name].get(self.shard.slot(tile))
            if not record.vouches_for(name, chunk):
                is_short = len(chunk or b"") < record.chunks.get(name, (0,))[0]
                state = "missing" if chunk is None else "truncated" if is_short else "altered"
                found.append(
                    f"{'its part of ' * (self.shard.side > 1)}{self.shard.key(name)} is {state}"
                )
        return found

    def files_with(
        self, entries: Mapping[Tile, Entry]
    ) -> tuple[dict[str, bytes], dict[str, bytes]]:
        """The variables' files, and then that of the records, with `entries` in their places.

        A chunk with no record stays, since its record may be on its way.
        """
        shard, data = self.shard, {}
        for name in self.names:
            new = {shard.slot(tile): entry.chunks[name] for tile, entry in entries.items()}
            data[shard.key(name)] = shard.join(self._chunks[name] | new)
        records = self.records | {tile: entry.record for tile, entry in entries.items()}
        lines = (record.to_line(t) for t in shard.box.tiles() if (record := records.get(t)))
        return data, {shard.records_key: b"\n".join(lines)}
