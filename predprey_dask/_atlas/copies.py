"""Copy a whole atlas: to a zip, or to a backup that is brought up to date and repaired.

A copy never replaces a sound tile with a damaged one, nor a store that has work of its own.
"""

import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._errors import InputError, StoreError, notify
from .._files import replacing
from .._lattice.tiles import Box, Tile
from .._store.audit import FALSE_RECORD, RECOVERED, audit, blocks, with_unlisted_tiles
from .._store.format.catalogue import FORMAT, Catalogue, Run
from .._store.format.shards import Shard
from .._store.media.folder import Medium
from .._store.media.places import make_place, names_a_zip, with_root
from .._store.media.remote import Remote
from .._store.reading.contents import Contents
from .._store.reading.tile_reader import DamagedTileError
from .._store.store import Store
from .._store.writing import lock
from .._store.writing.commits import discard_record, pack_tiles
from .._store.writing.lease import Lease
from .._sweep.report import plural


def copy(store: Store, target: Medium) -> list[Tile]:
    """Copy a store to `target`, and return the tiles that are lost.

    A tile is lost if it is damaged in the source, and the copy has no sound version of it.
    """
    if f"{target.address}/".startswith(f"{store.medium.address}/"):
        raise InputError("a store cannot be copied into itself.")
    source = _snapshot(store)
    if names_a_zip(target):
        return _copy_to_zip(source, target)
    # The target is checked before anything is written there, and again under its lock.
    _find_older_copy(source, target)
    make_place(target)
    with lock.locked(target) as lease:
        backup = _find_older_copy(source, target) or Store.unsaved(target, source.spec)
        return _update_backup(source, backup, lease)


def copy_with_notice(store: Store, target: Medium) -> None:
    """Copy a store to `target`, and give a notice if any tile is lost."""
    lost = copy(store, target)
    if lost:
        notify([lost_tiles_message(lost, target)])


def lost_tiles_message(lost: list[Tile], target: Medium) -> str:
    """Return the message that says which tiles could not be copied, and how to restore them."""
    where = "a copy of it" if names_a_zip(target) else target.address
    return (
        f"{plural(len(lost), 'tile')} of the source could not be copied, being damaged or missing "
        f"(first {lost[0]}). All else was. To compute them again: predprey verify {where} --repair"
    )


def _update_backup(source: Store, backup: Store, lease: Lease) -> list[Tile]:
    """Write the metadata, the tiles and lastly the final catalogue. Return the lost tiles."""
    backup.require_distinct_names()
    already_copied = {_run_identity(run) for run in backup.catalogue.runs if run.finished}
    backup.save(lease)
    for sheet in source.sheets():
        lease.put(backup.metadata(sheet, source.catalogue.levels[sheet.level]))

    # A finished run promises that its tiles exist. New runs are therefore listed as unfinished
    # until their tiles are there, so that a copy which is interrupted is still sound.
    final_catalogue = _in_format(source.catalogue, backup.catalogue.format)
    interim_runs = []
    for run in final_catalogue.runs:
        if _run_identity(run) in already_copied:
            interim_runs.append(run)
        else:
            interim_runs.append(run.model_copy(update={"finished": None}))
    backup.save(lease, final_catalogue.model_copy(update={"runs": interim_runs}))

    lost: list[Tile] = []
    for block in _all_blocks(source):
        lost += _copy_block(source, backup, block, lease)
    backup.save(lease, final_catalogue)
    return lost


def _snapshot(store: Store) -> Store:
    """Return a separate view of a store, whose catalogue also lists tiles that the root omits."""
    return Store(store.medium, store.spec, with_unlisted_tiles(store) or store.catalogue)


def _all_blocks(store: Store) -> Iterator[Box]:
    """Yield the boxes in which a store is read and copied. Each is the size of a shard at most."""
    for sheet in store.sheets():
        yield from blocks(store, sheet)


def _in_format(catalogue: Catalogue, format: int) -> Catalogue:
    return catalogue.model_copy(update={"format": format})


def _run_identity(run: Run) -> str:
    """Return text that identifies a run, from what stays the same between its start and its end."""
    return repr((run.command, run.started, run.steps, run.boxes[:1]))


def _is_earlier_state(old: Run, new: Run) -> bool:
    """Return whether `old` is the same run as `new`, and has come no further."""
    if _run_identity(old) != _run_identity(new):
        return False
    if old.finished and not new.finished:
        return False
    return new.boxes[: len(old.boxes)] == old.boxes


def _computing_runs(store: Store) -> list[Run]:
    """Return a store's runs, without the entries that only list recovered tiles."""
    return [run for run in store.catalogue.runs if run.command != RECOVERED]


def _find_older_copy(source: Store, target: Medium) -> Store | None:
    """Return the store at `target`, if any. Raise unless it is an older copy of `source`."""
    found = Store.find(target, source.spec, for_repair=True)
    if found is None:
        return None
    source_runs = _computing_runs(source)
    found_runs = _computing_runs(found)
    is_older = len(found_runs) <= len(source_runs) and all(
        _is_earlier_state(old, new) for old, new in zip(found_runs, source_runs, strict=False)
    )
    if not is_older:
        raise StoreError(f"{target.address} has work of its own. Copy to a new place.")
    return found


def _copy_block(source: Store, backup: Store, block: Box, lease: Lease) -> list[Tile]:
    """Copy the tiles of one box that improve on the backup's, and return those that are lost."""
    in_source = audit(source, block)
    in_backup = audit(backup, block)
    for tile, fault in in_backup.faults.items():
        # A false record would keep the source's tile from replacing the backup's.
        if fault == FALSE_RECORD:
            discard_record(lease, backup.tiles, tile)

    kept = set()  # The backup's version of these tiles stays.
    for tile, backup_entry in in_backup.entries.items():
        source_entry = in_source.entries.get(tile)
        if source_entry is None or not source_entry.record.improves_on(backup_entry.record):
            kept.add(tile)

    for shard in Shard.over(block, backup.tiles.format):
        new_entries = {
            tile: entry
            for tile, entry in in_source.entries.items()
            if shard.box.holds(tile) and tile not in kept
        }
        journals = [tile for tile in in_backup.journals if shard.box.holds(tile)]
        if new_entries or journals or shard in in_backup.bad_indexes.values():
            pack_tiles(lease, backup.tiles, shard, journals, new_entries)

    promises = source.promises(block)
    lost = []
    for tile in in_source.faults:
        is_backed_up = tile in kept and promises.are_kept(tile, in_backup.entries[tile].record)
        if not is_backed_up:
            lost.append(tile)
    return lost


def _copy_to_zip(source: Store, target: Medium) -> list[Tile]:
    """Write a store as a local or a remote zip file, and return the tiles that were left out.

    An existing zip may hold the only sound version of a tile, so damage in the source is then an
    error, and the zip stays as it is.
    """
    if isinstance(target, Remote) and target.why_read_only:
        make_place(target)  # This raises the error for a place that cannot be written.
    archive, root = with_root(target)
    is_new = root is None and not archive.sizes("")
    if not is_new:
        if archive.why_read_only is None:  # A zip is opened as read-only, and a folder is not.
            raise StoreError(f"{target.address} is a folder. Choose another name for a zip.")
        _find_older_copy(source, archive)
    if not isinstance(target, Remote):
        return write_zip(source, Path(target.address), FORMAT, skip_damaged=is_new)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "atlas.zip")
        lost = write_zip(source, path, FORMAT, skip_damaged=is_new)
        target.upload(path)
    return lost


def write_zip(store: Store, path: Path, format: int, skip_damaged: bool = False) -> list[Tile]:
    """Write a store as a zip file in the given format, and return the tiles that were left out.

    A damaged tile is an error, unless `skip_damaged` is set. The file appears only when complete.
    """
    source = _snapshot(store)
    converted = Store(source.medium, source.spec, _in_format(source.catalogue, format))
    lost: list[Tile] = []
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        written_keys: set[str] = set()

        def write(files: dict[str, bytes]) -> None:
            for key, value in files.items():
                if key not in written_keys:  # The sheets of a level share one file.
                    archive.writestr(key, value)
                    written_keys.add(key)

        for files in converted.root_files():
            write(files)
        for sheet in source.sheets():
            write(converted.metadata(sheet))
        for block in _all_blocks(source):
            found = audit(source, block)
            lost.extend(found.faults)
            if lost and not skip_damaged:
                raise DamagedTileError(lost[0], source.medium)
            for shard in Shard.over(block, format):
                entries = {
                    tile: entry for tile, entry in found.entries.items() if shard.box.holds(tile)
                }
                if entries:
                    empty = Contents(shard, format, list(source.tiles.variables), _read_no_files)
                    for files in empty.files_with(entries):
                        write(files)
    return lost


def _read_no_files(keys: Sequence[str]) -> list[None]:
    """Report every file as missing, so that a shard's contents start empty."""
    return [None] * len(keys)
