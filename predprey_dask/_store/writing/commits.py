"""Write tiles so that none is ever lost, half written, or replaced by one with less work.

Every function here may run twice, late, or beside another attempt at the same work whose worker
was thought to have died. So each decides from what it reads under its claim, and not from what
its caller saw.

An entry is one version of a tile: its record and its chunks. Its work is the sampling steps and the
samples that it has had. In an unsharded level a shard is a single tile, and its `side` is 1.

`tiles` is the store's reader. `lease.attempt(name, action)` calls `action` with a claim on the
files of that name, and calls it again after a ConflictError. A journal is claimed by its own key,
and all of a shard's files by the key of its records. `Contents` is a shard's files in memory. One
record `covers` another if it has all of its work, and `improves_on` it if it has more as well.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack, suppress

from ..._errors import StoreError
from ..._lattice.tiles import Tile
from ..format.commit_records import Entry, find_record, parse_entry
from ..format.shards import Shard, journal_key
from ..media.buckets import ConflictError
from ..reading.contents import Contents
from ..reading.tile_reader import DamagedTileError, TileReader
from .lease import Claim, Lease


def commit(lease: Lease, tiles: TileReader, tile: Tile, entry: Entry) -> None:
    """Save a tile, unless the store already has all of its work.

    In a sharded level the tile is then in its journal, where it stays until it is packed.
    """
    shard = Shard.of(tile, tiles.format)
    if shard.side == 1:
        # The tile shares no file with another, so it is written straight to its own.
        pack_tiles(lease, tiles, shard, [tile], {tile: entry})
        return

    def write_journal(claim: Claim) -> None:
        """Write the tile to its journal if it adds work. A damaged version counts as none."""
        # On S3 this notes the journal's version, on which the write below is conditional.
        [journal] = claim.read([journal_key(tile)])
        records_file = tiles.medium.get(shard.records_key)
        is_packed, _record = find_record(records_file, shard, tile, tiles.format)
        present = None
        if journal is not None or is_packed:
            with suppress(DamagedTileError):
                present = tiles.entry(tile)
        if _should_replace(present, entry, tile):
            claim.put({journal_key(tile): entry.to_bytes(tile)})

    lease.attempt(journal_key(tile), write_journal)


def discard_record(lease: Lease, tiles: TileReader, tile: Tile) -> None:
    """Remove a tile's false record, so that a repair or a copy can write the tile again.

    A record is false if it matches its chunks, but its summary is not true of the tile's pixels.
    `commit` would trust it, and could take the tile to have all its work already.
    """
    shard = Shard.of(tile, tiles.format)

    def discard(claim: Claim) -> None:
        """Write the shard's records without this tile's, or delete their file if none is left."""
        contents = Contents(shard, tiles.format, list(tiles.variables), claim.read)
        # If the record is already gone, or is unreadable, nothing needs to be removed.
        if contents.records.pop(tile, None) is None:
            return
        # With no entries to add, this gives the shard's files as `contents` has them, by key.
        _variable_files, remaining_records = contents.files_with({})
        if remaining_records[shard.records_key]:
            claim.put(remaining_records)
        else:
            claim.delete(shard.records_key)

    lease.attempt(shard.records_key, discard)


def _should_replace(present: Entry | None, new: Entry, tile: Tile) -> bool:
    """Return whether a new version of a tile adds work. Raise if it would also lose some.

    `present` is None if the store has no sound version.
    """
    if present is None:
        return True
    if present.record.covers(new.record):
        return False
    if not new.record.covers(present.record):
        raise StoreError(f"{tile} gained other samples while these were solved.")
    return True


def pack_tiles(
    lease: Lease,
    tiles: TileReader,
    shard: Shard,
    waiting: Collection[Tile],
    fresh: Mapping[Tile, Entry] | None = None,
) -> None:
    """Pack tiles into a shard's files, and delete their journals.

    The tiles of `waiting` are taken from their journals, and those of `fresh` from memory. A
    damaged index is rebuilt, even if there are no tiles to pack.
    """
    is_first_attempt = True

    def pack(claim: Claim) -> None:
        """Read the shard and pack it. Only a first attempt guesses that it has no files yet."""
        nonlocal is_first_attempt
        may_guess, is_first_attempt = is_first_attempt, False
        contents = _read_shard(tiles, shard, claim, may_guess)
        _pack(lease, tiles, contents, waiting, fresh or {}, claim)

    lease.attempt(shard.records_key, pack)


def _read_shard(tiles: TileReader, shard: Shard, claim: Claim, may_guess: bool) -> Contents:
    """Return a shard's files as a claim reads them.

    With `may_guess`, a shard that has no records is taken to have no other files, which saves a
    request for each. If that is wrong, the claim's writes conflict.
    """
    # The records are read first, since a writer changes them last.
    [records_file] = claim.read([shard.records_key])

    def read(keys: Sequence[str]) -> list[bytes | None]:
        """Give `Contents` the records that were read above, or else the variables' files."""
        if list(keys) == [shard.records_key]:
            return [records_file]
        if may_guess and records_file is None:
            return claim.assume_absent(keys)
        return claim.read(keys)

    return Contents(shard, tiles.format, list(tiles.variables), read)


def _pack(
    lease: Lease,
    tiles: TileReader,
    contents: Contents,
    waiting: Collection[Tile],
    new_entries: Mapping[Tile, Entry],
    shard_claim: Claim,
) -> None:
    """Make one attempt at packing. At every point, each committed tile is whole somewhere.

    The journals of the `waiting` tiles are packed and deleted, and `new_entries` are versions in
    memory. `shard_claim` is the claim on the shard's files, under which `contents` was read.
    """
    # A tile that is new to the shard replaces nothing, and so needs no journal. Chunks with no
    # record may be another attempt's, which is packing a journal with more work.
    not_new = [
        tile for tile in new_entries if tile in contents.records or contents.has_chunks_of(tile)
    ]
    with_journal = sorted({*waiting, *not_new})
    with ExitStack() as stack:
        # `commit` writes a journal under a claim of its own, which must be taken over here. In an
        # unsharded level only packing writes journals, so the shard's claim serves.
        journal_claims = {}
        for tile in with_journal:
            if contents.shard.side == 1:
                journal_claims[tile] = shard_claim
            else:
                journal_claims[tile] = stack.enter_context(lease.claim(journal_key(tile)))
        # Journals are read after the files, so none is older than what another attempt put there.
        journals: dict[Tile, bytes | None] = dict.fromkeys(new_entries)  # None means no journal.
        for tile in with_journal:
            [journals[tile]] = journal_claims[tile].read([journal_key(tile)])

        changes, replacements = _choose_changes(tiles, contents, journals, new_entries)
        _require_no_write_under_way(tiles, contents, changes)

        # The order makes a kill safe: journals, chunks, records, and only then the deletions.
        for tile in replacements:
            journal_claims[tile].put({journal_key(tile): changes[tile].to_bytes(tile)})
        if changes or contents.bad_indexes:
            variable_files, records = contents.files_with(changes)
            shard_claim.put(variable_files)
            shard_claim.put(records)
        for tile in with_journal:
            if journals[tile] is not None or tile in replacements:
                journal_claims[tile].delete(journal_key(tile))


def _choose_changes(
    tiles: TileReader,
    contents: Contents,
    journals: Mapping[Tile, bytes | None],
    new_entries: Mapping[Tile, Entry],
) -> tuple[dict[Tile, Entry], list[Tile]]:
    """Return the entries to write into a shard, and the tiles that need a journal first.

    Of a tile's versions in the shard, in its journal and in memory, the one with most work is
    kept. One from memory needs a journal if it replaces another, since a kill between the chunks
    and the record would otherwise leave neither whole.

    `journals` has each tile to consider, with its journal's bytes or None. `new_entries` has the
    versions in memory. A tile whose best version is already in the shard is left out.
    """
    changes = {}
    replacements = []
    for tile, journal in journals.items():
        best = contents.entry(tile)
        in_journal = parse_entry(journal, tile, tiles.format, tiles.variables)
        if in_journal and (best is None or in_journal.record.improves_on(best.record)):
            best = in_journal
            changes[tile] = in_journal
        if tile in new_entries and _should_replace(best, new_entries[tile], tile):
            changes[tile] = new_entries[tile]
            if tile in contents.records or in_journal is not None:
                replacements.append(tile)
    return changes, replacements


def _require_no_write_under_way(
    tiles: TileReader, contents: Contents, to_change: Collection[Tile]
) -> None:
    """Raise ConflictError if what looks like damage may be another attempt's work, seen halfway.

    A writer puts the chunks before the records. So chunks that match no record are taken for damage
    only if the records file is still as it was read.

    `to_change` has the tiles that are about to be overwritten. The error makes packing start again
    from a new reading of the shard.
    """
    looks_damaged = any(
        contents.has_chunks_of(tile) and contents.entry(tile) is None for tile in to_change
    )
    records_key = contents.shard.records_key
    if looks_damaged and tiles.medium.get(records_key) != contents.records_file:
        raise ConflictError(f"{records_key} was changed by another writer.")
