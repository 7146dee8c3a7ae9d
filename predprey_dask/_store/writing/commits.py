"""Write tiles so that none is ever lost, half written, or replaced by one with less work.

Every function here may run twice, late, or beside a twin that was given up for dead. So each
decides from what it reads under its claim, and not from what its caller saw.
"""

from collections.abc import Collection, Mapping
from contextlib import ExitStack, suppress
from functools import partial

from ..._errors import StoreError
from ..._lattice.tiles import Tile
from ..format.commit_records import Entry, parse_entry
from ..format.shards import Shard, journal_key
from ..media.buckets import ConflictError
from ..reading.contents import Contents
from ..reading.tile_reader import DamagedTileError, TileReader
from .lease import Claim, Lease


def commit(lease: Lease, tiles: TileReader, tile: Tile, entry: Entry) -> None:
    """In a sharded level the tile is then in its journal, where it waits for `settle`."""
    shard = Shard.of(tile, tiles.format)
    if shard.side == 1:
        settle(lease, tiles, shard, [tile], {tile: entry})
        return

    def write(claim: Claim) -> None:
        claim.read([journal_key(tile)])
        present = None
        with suppress(DamagedTileError):
            present = tiles.entry(tile)
        if _improves(entry, present, tile):
            claim.put({journal_key(tile): entry.to_bytes(tile)})

    lease.attempt(journal_key(tile), write)


def discard_record(lease: Lease, tiles: TileReader, tile: Tile) -> None:
    """For one that is false though it matches its chunks, and so would never be replaced."""
    shard = Shard.of(tile, tiles.format)

    def discard(claim: Claim) -> None:
        contents = Contents(shard, tiles.format, list(tiles.variables), claim.read)
        if contents.records.pop(tile, None):
            records = contents.files_with({})[1]
            claim.put(records) if records[shard.records_key] else claim.delete(shard.records_key)

    lease.attempt(shard.records_key, discard)


def _improves(entry: Entry, present: Entry | None, tile: Tile) -> bool:
    if present and present.record.covers(entry.record):
        return False
    if present and not entry.record.covers(present.record):
        raise StoreError(f"{tile} gained other samples while these were solved.")
    return True


def settle(
    lease: Lease,
    tiles: TileReader,
    shard: Shard,
    waiting: Collection[Tile],
    fresh: Mapping[Tile, Entry] | None = None,
) -> None:
    """Bring the journals of `waiting`, and `fresh` tiles, into the shard's files."""
    action = partial(_settle, lease, tiles, shard, sorted({*waiting, *(fresh or ())}), fresh or {})
    lease.attempt(shard.records_key, action)


def _settle(
    lease: Lease,
    tiles: TileReader,
    shard: Shard,
    places: list[Tile],
    fresh: Mapping[Tile, Entry],
    claim: Claim,
) -> None:
    # Journals are read after the files, so none is older than what another attempt has put there.
    contents = Contents(shard, tiles.format, list(tiles.variables), claim.read)
    with ExitStack() as stack:
        claims = {
            tile: claim if shard.side == 1 else stack.enter_context(lease.claim(journal_key(tile)))
            for tile in places
        }
        journals = {tile: claims[tile].read([journal_key(tile)])[0] for tile in places}
        changes, replacing = {}, []
        for tile in places:
            stored = best = contents.entry(tile)
            waiting = parse_entry(journals[tile], tile, tiles.format, tiles.variables)
            if waiting and (stored is None or waiting.record.improves_on(stored.record)):
                best = changes[tile] = waiting
            if tile in fresh and _improves(fresh[tile], best, tile):
                changes[tile] = fresh[tile]
                replacing += [tile] * (tile in contents.records or waiting is not None)
        # What looks like damage may be another attempt's work, seen halfway.
        is_doubtful = any(contents.has_chunks_of(t) and not contents.entry(t) for t in changes)
        if is_doubtful and tiles.medium.get(shard.records_key) != contents.note:
            raise ConflictError(f"{shard.records_key} was changed by another writer.")
        for tile in replacing:
            claims[tile].put({journal_key(tile): changes[tile].to_bytes(tile)})
        if changes or contents.bad_indexes:
            for files in contents.files_with(changes):
                claim.put(files)
        for tile in places:
            if journals[tile] is not None or tile in replacing:
                claims[tile].delete(journal_key(tile))
