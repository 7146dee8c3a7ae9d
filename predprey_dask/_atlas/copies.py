"""Copy a whole atlas: to a zip, or as a backup that is brought up to date and mended."""

import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._errors import InputError, StoreError, notify
from .._files import replacing
from .._lattice.tiles import Box, Tile
from .._store.audit import FALSE_RECORD, RECOVERED, audit, blocks, with_strays
from .._store.format.catalogue import FORMAT, Catalogue, Run
from .._store.format.shards import Shard
from .._store.media.folder import Medium
from .._store.media.places import make_place, names_a_zip, with_root
from .._store.media.remote import Remote
from .._store.reading.contents import Contents
from .._store.reading.tile_reader import DamagedTileError
from .._store.store import Store
from .._store.writing import lock
from .._store.writing.commits import discard_record, settle
from .._store.writing.lease import Lease
from .._sweep.report import plural


def copy(store: Store, target: Medium) -> list[Tile]:
    """Gives the tiles that are damaged in the source, and that the copy has no sound version of."""
    if f"{target.address}/".startswith(f"{store.medium.address}/"):
        raise InputError("a store cannot be copied into itself.")
    source = _snapshot(store)
    if names_a_zip(target):
        return _copy_to_zip(source, target)
    _older_copy(source, target)
    make_place(target)
    with lock.locked(target) as lease:
        copied = _older_copy(source, target) or Store.unsaved(target, source.spec)
        copied.require_distinct_names()
        done = {_identity(run) for run in copied.catalogue.runs if run.finished}
        copied.save(lease)
        for sheet in source.sheets():
            lease.put(copied.metadata(sheet, source.catalogue.levels[sheet.level]))
        # Until its tiles are there, a run promises nothing, so a copy that is cut short is sound.
        final = _in_format(source.catalogue, copied.catalogue.format)
        runs = [
            r if _identity(r) in done else r.model_copy(update={"finished": None})
            for r in final.runs
        ]
        copied.save(lease, final.model_copy(update={"runs": runs}))
        lost = [
            tile for block in _blocks(source) for tile in _copy_block(source, copied, block, lease)
        ]
        copied.save(lease, final)
    return lost


def copy_with_notice(store: Store, target: Medium) -> None:
    if lost := copy(store, target):
        notify([lost_line(lost, target)])


def lost_line(lost: list[Tile], target: Medium) -> str:
    where = "a copy of it" if names_a_zip(target) else target.address
    return (
        f"{plural(len(lost), 'tile')} of the source could not be copied, being damaged or missing "
        f"(first {lost[0]}). All else was. To compute them again: predprey verify {where} --repair"
    )


def _snapshot(store: Store) -> Store:
    return Store(store.medium, store.spec, with_strays(store) or store.catalogue)


def _blocks(store: Store) -> Iterator[Box]:
    return (block for sheet in store.sheets() for block in blocks(store, sheet))


def _in_format(catalogue: Catalogue, format: int) -> Catalogue:
    return catalogue.model_copy(update={"format": format})


def _identity(run: Run) -> str:
    """What stays the same from a run's start to its end."""
    return repr((run.command, run.started, run.steps, run.boxes[:1]))


def _older_copy(source: Store, target: Medium) -> Store | None:
    if (found := Store.find(target, source.spec, to_mend=True)) is None:
        return None
    ours, theirs = (
        [r for r in s.catalogue.runs if r.command != RECOVERED] for s in (source, found)
    )
    is_older = len(theirs) <= len(ours) and all(
        _identity(new) == _identity(old)
        and new.boxes[: len(old.boxes)] == old.boxes
        and (new.finished or not old.finished)
        for new, old in zip(ours, theirs, strict=False)
    )
    if not is_older:
        raise StoreError(f"{target.address} has work of its own. Copy to a new place.")
    return found


def _copy_block(source: Store, copied: Store, block: Box, lease: Lease) -> list[Tile]:
    ours, theirs = audit(source, block), audit(copied, block)
    for tile in (t for t, fault in theirs.faults.items() if fault == FALSE_RECORD):
        discard_record(lease, copied.tiles, tile)
    kept = {
        tile
        for tile, there in theirs.entries.items()
        if tile not in ours.entries or not ours.entries[tile].record.improves_on(there.record)
    }
    for shard in Shard.over(block, copied.tiles.format):
        fresh = {
            t: entry for t, entry in ours.entries.items() if shard.box.holds(t) and t not in kept
        }
        waiting = list(filter(shard.box.holds, theirs.journals))
        if fresh or waiting or shard in theirs.bad_indexes.values():
            settle(lease, copied.tiles, shard, waiting, fresh)
    promises = source.promises(block)
    return [
        tile
        for tile in ours.faults
        if not (tile in kept and promises.are_kept(tile, theirs.entries[tile].record))
    ]


def _copy_to_zip(source: Store, target: Medium) -> list[Tile]:
    if isinstance(target, Remote) and target.why_read_only:
        make_place(target)
    archive, root = with_root(target)
    if not (is_new := root is None and not archive.sizes("")):
        if archive.why_read_only is None:
            raise StoreError(f"{target.address} is a folder. Choose another name for a zip.")
        _older_copy(source, archive)
    if not isinstance(target, Remote):
        return write_zip(source, Path(target.address), FORMAT, salvages=is_new)
    with tempfile.TemporaryDirectory() as folder:
        lost = write_zip(source, path := Path(folder, "atlas.zip"), FORMAT, salvages=is_new)
        target.upload(path)
    return lost


def write_zip(store: Store, path: Path, format: int, salvages: bool = False) -> list[Tile]:
    """Gives the tiles that were left out. Unless it `salvages`, the first is an error."""
    source = _snapshot(store)
    packed = Store(source.medium, source.spec, _in_format(source.catalogue, format))
    lost: list[Tile] = []
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        written: set[str] = set()

        def write(*batches: dict[str, bytes]) -> None:
            for key, value in (item for files in batches for item in files.items()):
                if key not in written:  # the sheets of a level share one file
                    archive.writestr(key, value)
                    written.add(key)

        write(*packed.root_files())
        for sheet in source.sheets():
            write(packed.metadata(sheet))
        for block in _blocks(source):
            found = audit(source, block)
            lost += found.faults
            if lost and not salvages:
                raise DamagedTileError(lost[0], source.medium)
            for shard in Shard.over(block, format):
                if entries := {t: e for t, e in found.entries.items() if shard.box.holds(t)}:
                    empty = Contents(shard, format, list(source.tiles.variables), _nothing)
                    write(*empty.files_with(entries))
    return lost


def _nothing(keys: Sequence[str]) -> list[None]:
    return [None] * len(keys)
