"""Bring the best version of each tile of one block from some stores into another.

These are the tasks of a copy and of a merge. Each may run twice. A block is the box of tiles that
one shard of the newest format holds, and an entry is a tile's record together with its chunks.

One record `covers` another if it has all of its work. After refinements to different target errors
neither may cover the other, so versions are chosen by `rank`, which orders all of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .._lattice.tiles import Tile
from .audit import FALSE_RECORD, Audit, audit
from .excerpts import Excerpt
from .format.commit_records import CommitRecord, Entry, parse_records
from .format.shards import INDEX_BYTES, Shard, journal_key
from .media.folder import Folder, Medium
from .reading.contents import Contents
from .reading.tile_reader import TileReader
from .store import Store
from .writing.commits import discard_record, pack_tiles
from .writing.lease import Claim, Lease


def rank(record: CommitRecord) -> tuple[int, int, bool, int, str]:
    """Return a key that is largest for the version of a tile that is to be kept.

    The samples that every pixel has come first, because finished runs promise them. Of two
    versions with as many samples, one whose stiff points have failed loses. The text decides
    between equals, so that the order in which versions arrive does not.
    """
    return (
        record.fewest_samples,
        record.trajectories,
        not record.lacks_stiff_method,
        len(record.steps),
        record.model_dump_json(),
    )


@dataclass(frozen=True)
class Comparison:
    """One block of a target, with what a listing shows of it, and the sources to compare."""

    target: Excerpt
    sizes: dict[str, int]  # of the variables' files that the target has, by key
    has_journals: bool
    sources: list[Excerpt]

    @property
    def media(self) -> list[Medium]:
        return [excerpt.medium for excerpt in (self.target, *self.sources)]


def needs_transfer(comparison: Comparison) -> bool:
    """Return whether a block of the target looks damaged, or lacks work. No chunk is read."""
    held = _records_if_sound(comparison)
    if held is None:
        return True
    block = comparison.target.block
    for excerpt in comparison.sources:
        source = excerpt.as_store()
        promises = source.promises(block)
        if not all(promises.are_kept(tile, held.get(tile)) for tile in promises.tiles()):
            return True
        for tile, record in source.records(block):
            if record is None or tile not in held or rank(record) > rank(held[tile]):
                return True
            if not held[tile].covers(record):
                return True  # The transfer will report the work that is passed over.
    return False


def _records_if_sound(comparison: Comparison) -> dict[Tile, CommitRecord] | None:
    """Return the target's records of a block, or None if they or the listing show any fault."""
    if comparison.has_journals:
        return None
    target, block = comparison.target.as_store(), comparison.target.block
    shards = list(Shard.over(block, target.tiles.format))
    files = target.medium.get_many([shard.records_key for shard in shards])
    held = {}
    for shard, file in zip(shards, files, strict=True):
        parsed = parse_records(file, shard, target.tiles.format, block)
        records = {tile: record for tile, record in parsed.items() if record}
        if len(records) < len(parsed):
            return None
        if records and not _files_fit_records(target, shard, records, comparison.sizes):
            return None
        held.update(records)
    promises = target.promises(block)
    if not all(promises.are_kept(tile, held.get(tile)) for tile in promises.tiles()):
        return None
    return held


def _files_fit_records(
    store: Store, shard: Shard, records: Mapping[Tile, CommitRecord], sizes: Mapping[str, int]
) -> bool:
    """Return whether a shard's files have the recorded sizes, and have not been written since."""
    index_bytes = INDEX_BYTES if shard.side > 1 else 0
    for name in store.tiles.variables:
        chunk_bytes = sum(record.chunk_size(name) for record in records.values())
        if sizes.get(shard.key(name)) != chunk_bytes + index_bytes:
            return False
    if not isinstance(store.medium, Folder):
        return True
    # A writer puts the records last, so a newer file of chunks was changed by something else.
    folder = store.medium.path
    try:
        recorded = (folder / shard.records_key).stat().st_mtime
        times = [(folder / shard.key(name)).stat().st_mtime for name in store.tiles.variables]
    except OSError:
        return False
    return max(times) <= recorded


@dataclass(frozen=True)
class Transfer:
    """An instruction to bring one block of a target up to date."""

    lease: Lease
    target: Excerpt
    sources: list[Excerpt]

    @property
    def media(self) -> list[Medium]:
        return [excerpt.medium for excerpt in (self.target, *self.sources)]


@dataclass
class Outcome:
    """What some transfers did."""

    written: int = 0  # This many tiles were added or replaced.
    # By a source's address, these are its damaged tiles that no other store could stand in for.
    lost: dict[str, list[Tile]] = field(default_factory=dict)
    # Of these tiles, a version was passed over that has work which the chosen one lacks.
    conflicts: list[Tile] = field(default_factory=list)

    def add(self, other: "Outcome") -> None:
        self.written += other.written
        self.conflicts += other.conflicts
        for address, tiles in other.lost.items():
            self.lost.setdefault(address, []).extend(tiles)


def transfer_block(transfer: Transfer) -> Outcome:
    """Read a block of every store, check it against its records, and write what is better."""
    target, block = transfer.target.as_store(), transfer.target.block
    in_target = audit(target, block, decode=False)
    best = dict(in_target.entries)
    records_seen = [(tile, entry.record) for tile, entry in best.items()]
    faults = []
    for excerpt in transfer.sources:
        source = excerpt.as_store()
        found = audit(source, block, decode=False)
        faults.append((source, list(found.faults)))
        for tile, entry in found.entries.items():
            if not source.is_planned(tile.box):
                continue  # A run that began after the catalogue was read has added this tile.
            records_seen.append((tile, entry.record))
            if tile not in best or rank(entry.record) > rank(best[tile].record):
                best[tile] = entry
    better = {tile: entry for tile, entry in best.items() if entry != in_target.entries.get(tile)}
    _write(transfer, target.tiles, in_target, better)

    conflicts = {tile for tile, record in records_seen if not best[tile].record.covers(record)}
    outcome = Outcome(written=len(better), conflicts=sorted(conflicts))
    for source, damaged in faults:
        promises = source.promises(block)
        for tile in damaged:
            if tile not in best or not promises.are_kept(tile, best[tile].record):
                outcome.lost.setdefault(source.medium.address, []).append(tile)
    return outcome


def _write(
    transfer: Transfer, tiles: TileReader, in_target: Audit, better: Mapping[Tile, Entry]
) -> None:
    """Write the `better` entries into the target, pack its journals, and rebuild bad indexes."""
    lease = transfer.lease
    for tile, fault in in_target.faults.items():
        # A false record would keep the source's tile from replacing the target's.
        if fault == FALSE_RECORD and tile in better:
            discard_record(lease, tiles, tile)

    for shard in Shard.over(transfer.target.block, tiles.format):
        journals = [tile for tile in in_target.journals if shard.box.holds(tile)]
        if journals or shard in in_target.bad_indexes.values():
            pack_tiles(lease, tiles, shard, journals)
        improvements = {}
        rivals = {}  # Packing would not let these replace the target's versions.
        for tile in filter(shard.box.holds, better):
            present = in_target.entries.get(tile)
            if present is None or better[tile].record.improves_on(present.record):
                improvements[tile] = better[tile]
            else:
                rivals[tile] = better[tile]
        if improvements:
            pack_tiles(lease, tiles, shard, [], improvements)
        if rivals:
            _replace_by_rank(lease, tiles, shard, rivals)


def _replace_by_rank(
    lease: Lease, tiles: TileReader, shard: Shard, entries: Mapping[Tile, Entry]
) -> None:
    """Put entries in place of versions of lower rank. At every point, each tile is whole."""

    def replace(claim: Claim) -> None:
        contents = Contents(shard, tiles.format, list(tiles.variables), claim.read)
        changes = {}
        for tile, entry in entries.items():
            present = contents.entry(tile)
            if present is None or rank(entry.record) > rank(present.record):
                changes[tile] = entry
        if not changes:
            return
        # The order makes a kill safe: journals, chunks, and then records. No run is at work, so
        # the shard's claim serves for the journals too.
        journals = {journal_key(tile): entry.to_bytes(tile) for tile, entry in changes.items()}
        claim.read(list(journals))
        claim.put(journals)
        variable_files, records = contents.files_with(changes)
        claim.put(variable_files)
        claim.put(records)

    lease.attempt(shard.records_key, replace)
    pack_tiles(lease, tiles, shard, list(entries))  # This deletes the journals.
