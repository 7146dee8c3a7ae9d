"""Copy a whole atlas: to a zip, or to a backup that is brought up to date and repaired.

A copy never replaces a sound tile with a damaged one, nor a store that has work of its own.
"""

import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError, StoreError, notify
from .._files import check_output, replacing
from .._lattice.tiles import Tile, sheet_box
from .._store.audit import audit
from .._store.excerpts import Excerpt, Excerpts
from .._store.format.catalogue import FORMAT, Catalogue
from .._store.format.shards import Shard
from .._store.media.folder import Medium
from .._store.media.places import make_place, names_a_zip, with_root
from .._store.media.remote import Remote
from .._store.reading.contents import Contents
from .._store.reading.tile_reader import DamagedTileError
from .._store.run_lists import MERGE, RECOVERED, RunIndex
from .._store.store import Store
from .._store.writing import lock
from .._store.writing.lease import Lease
from .._sweep.effort import Effort
from .._sweep.report import plural
from .._sweep.sweep import level_settings
from .._sweep.task_map import TaskMap, task_map
from .._system.shells import quoted
from .receiving import Reception, find_target, real_address, snapshot

_SILENT = Effort(progress=False)


def copy(
    store: Store, target: Medium, effort: Effort = _SILENT, read_all: bool = False
) -> list[Tile]:
    """Copy a store to `target`, and return the tiles that are lost.

    A tile is lost if it is damaged in the source, and the copy has no sound version of it. Of an
    older copy, only what has changed or looks damaged is read, unless `read_all` is set.
    """
    _refuse_itself(store, target)
    source = snapshot(store)
    with task_map(effort, source.medium.is_remote or target.is_remote) as tasks:
        if names_a_zip(target):
            return _copy_to_zip(source, target, tasks, read_all)
        # The target is checked before anything is written there, and again under its lock.
        backup = _find_older_copy(source, target)
        if backup and not read_all and _is_up_to_date(source, backup, tasks):
            return []
        make_place(target)
        with lock.locked(target) as lease:
            if backup is None:
                backup = _find_older_copy(source, target) or Store.unsaved(target, source.spec)
            else:
                backup.refresh(for_repair=True)
                _require_older_copy(source, backup)
            return _update_backup(source, Reception(backup, [source], tasks), lease, read_all)


def copy_with_notice(store: Store, target: Medium, effort: Effort, read_all: bool) -> None:
    """Copy a store to `target`, and give a notice if any tile is lost."""
    lost = copy(store, target, effort, read_all)
    if lost:
        notify([lost_tiles_message(lost, target)])


def copy_without_tiles(store: Store, target: Medium) -> None:
    """Make a store with no tiles, whose work can be merged into `store`. One that is there stays.

    So a job that is started again resumes its part.
    """
    _refuse_itself(store, target)
    if Store.find(target, store.spec):
        return
    empty = Store.unsaved(target, store.spec)
    # A level's settings are handed on only if a new store would choose others.
    first_sheet = (0,) * len(store.spec.axes)
    usual = level_settings(empty, [sheet_box(level, first_sheet) for level in store.boxes])
    levels = {level: own for level, own in store.catalogue.levels.items() if own != usual[level]}
    changes = {"spec": store.catalogue.spec, "levels": levels}
    make_place(target)
    with lock.locked(target) as lease:
        if Store.find(target, store.spec) is None:
            empty.require_distinct_names()
            empty.save(lease, empty.catalogue.model_copy(update=changes))


def _refuse_itself(store: Store, target: Medium) -> None:
    if f"{real_address(target)}/".startswith(f"{real_address(store.medium)}/"):
        raise InputError("a store cannot be copied into itself.")


def lost_tiles_message(lost: list[Tile], target: Medium) -> str:
    """Return the message that says which tiles could not be copied, and how to restore them."""
    where = "a copy of it" if names_a_zip(target) else quoted(target.address)
    return (
        f"{plural(len(lost), 'tile')} of the source could not be copied, being damaged or missing "
        f"(first {lost[0]}). All else was. To compute them again: predprey verify {where} --repair"
    )


def _update_backup(source: Store, reception: Reception, lease: Lease, read_all: bool) -> list[Tile]:
    """Write the metadata, the tiles and lastly the final catalogue. Return the lost tiles."""
    backup = reception.target
    final = _in_format(source.catalogue, backup.catalogue.format)
    correct_files = reception.damaged_metadata(read_all)
    # Where some damage shows there may be more, so all of such a copy is read.
    if read_all or correct_files or backup.has_lost_root:
        correct_files = reception.damaged_metadata(read_all=True)
        blocks = reception.blocks
    else:
        blocks = reception.changed_blocks(is_copy=True)
    outcome = reception.receive(lease, "copy", final, blocks)
    if correct_files:
        lease.put(correct_files)
    reception.finish(lease, final)
    return outcome.lost.get(source.medium.address, [])


def _in_format(catalogue: Catalogue, format: int) -> Catalogue:
    return catalogue.model_copy(update={"format": format})


def _find_older_copy(source: Store, target: Medium) -> Store | None:
    """Return the store at `target`, if any. Raise unless it is an older copy of `source`."""
    found = find_target(target, source.spec)
    if found is not None:
        _require_older_copy(source, found)
    return found


def _require_older_copy(source: Store, found: Store) -> None:
    """Raise unless the source has every run of the other store, and the same levels."""
    source_runs = RunIndex(source.catalogue.runs)
    computing_runs = [run for run in found.catalogue.runs if run.command not in (RECOVERED, MERGE)]
    levels = source.catalogue.levels
    has_same_levels = all(
        levels.get(level, settings).agrees_with(settings)
        for level, settings in found.catalogue.levels.items()
    )
    if not (has_same_levels and all(map(source_runs.includes, computing_runs))):
        raise StoreError(
            f"{found.medium.address} has work of its own. Copy to a new place, or join the two "
            "with predprey merge."
        )


def _copy_to_zip(source: Store, target: Medium, tasks: TaskMap, read_all: bool) -> list[Tile]:
    """Write a store as a local or a remote zip file, and return the tiles that were left out.

    An existing zip may hold the only sound version of a tile, so damage in the source is then an
    error, and the zip stays as it is. So does one that is up to date.
    """
    if isinstance(target, Remote) and target.why_read_only:
        make_place(target)  # This raises the error for a place that cannot be written.
    archive, root = with_root(target)
    is_new = root is None and not archive.sizes("")
    if not is_new:
        if archive.why_read_only is None:  # A zip is opened as read-only, and a folder is not.
            raise StoreError(f"{target.address} is a folder. Choose another name for a zip.")
        older = _find_older_copy(source, archive)
        if older and not read_all and _is_up_to_date(source, older, tasks):
            return []
    if not isinstance(target, Remote):
        path = check_output(Path(target.address))
        return _write_zip(source, path, FORMAT, tasks, skip_damaged=is_new)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "atlas.zip")
        lost = _write_zip(source, path, FORMAT, tasks, skip_damaged=is_new)
        target.upload(path)
    return lost


def _is_up_to_date(source: Store, backup: Store, tasks: TaskMap) -> bool:
    """Return whether a copy has all of the source's work, and shows no damage."""
    if backup.catalogue != _in_format(source.catalogue, backup.catalogue.format):
        return False
    reception = Reception(backup, [source], tasks)
    if not reception.has_sound_root() or reception.damaged_metadata(read_all=False):
        return False
    return not reception.changed_blocks(is_copy=True)


def write_zip(store: Store, path: Path, format: int) -> None:
    """Write a store as a zip file in the given format. A damaged tile is an error."""
    with task_map(_SILENT, store.medium.is_remote) as tasks:
        _write_zip(snapshot(store), path, format, tasks, skip_damaged=False)


def _write_zip(
    source: Store, path: Path, format: int, tasks: TaskMap, skip_damaged: bool
) -> list[Tile]:
    """Write a store as a zip file in the given format, and return the tiles that were left out.

    A damaged tile is an error, unless `skip_damaged` is set. The file appears only when complete.
    """
    converted = Store(source.medium, source.spec, _in_format(source.catalogue, format))
    excerpts = Excerpts(source)
    blocks = excerpts.blocks()
    conversions = (_Conversion(excerpts.of(block), format) for block in blocks)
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
        for files, damaged in tasks.map("copying", _files_of_block, conversions, len(blocks)):
            lost += damaged
            if lost and not skip_damaged:
                raise DamagedTileError(lost[0], source.medium)
            write(files)
    return lost


@dataclass(frozen=True)
class _Conversion:
    """An instruction to give the tiles of one shard of the newest format as files of `format`."""

    source: Excerpt
    format: int

    @property
    def media(self) -> list[Medium]:
        return [self.source.medium]


def _files_of_block(conversion: _Conversion) -> tuple[dict[str, bytes], list[Tile]]:
    """Return by key the files that hold the sound tiles, and a list of the damaged tiles."""
    source, block = conversion.source.as_store(), conversion.source.block
    found = audit(source, block, decode=False)
    files: dict[str, bytes] = {}
    for shard in Shard.over(block, conversion.format):
        entries = {tile: entry for tile, entry in found.entries.items() if shard.box.holds(tile)}
        if entries:
            empty = Contents(shard, conversion.format, list(source.tiles.variables), _read_no_files)
            variable_files, records = empty.files_with(entries)
            files |= variable_files | records
    return files, list(found.faults)


def _read_no_files(keys: Sequence[str]) -> list[None]:
    """Report every file as missing, so that a shard's contents start empty."""
    return [None] * len(keys)
