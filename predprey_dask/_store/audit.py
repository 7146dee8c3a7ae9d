"""Read every byte of some tiles, and tell the sound from the damaged.

The root is the zarr.json at the top of a store, which holds the catalogue. An entry is a tile's
record together with its chunks. A finished run promises that each tile of its boxes exists and has
had its sampling steps.

Verifying, copying and merging all use this. They go through a store one block at a time. A block is
the box of tiles that one shard of the newest format holds.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from pydantic import ValidationError

from .._lattice.tiles import LAST_WHOLE_LEVEL, Box, Tile, boxes_of, sheet_box
from .format.catalogue import MAX_LEVEL, Catalogue, Level, Run
from .format.commit_records import Entry, matches_pixels, parse_entry, parse_records
from .format.roots import groups_present
from .format.shards import Shard, journal_key
from .media.folder import ROOT
from .reading.contents import Contents
from .reading.tile_reader import DamagedTileError, TileReader
from .run_lists import RECOVERED
from .store import Store

FALSE_RECORD = "its commit record is not true of its pixels"


@dataclass
class Audit:
    """What was found in one box of tiles."""

    tiles: int = 0  # how many exist or should
    entries: dict[Tile, Entry] = field(default_factory=dict)  # the tiles that can be read whole
    faults: dict[Tile, str] = field(default_factory=dict)  # what is wrong with each damaged tile
    journals: list[Tile] = field(default_factory=list)  # the tiles that have a journal
    # These are the tiles whose journal has work that their shard lacks.
    unpacked_tiles: list[Tile] = field(default_factory=list)
    bad_indexes: dict[str, Shard] = field(default_factory=dict)  # by the damaged file's key


def audit(store: Store, block: Box, decode: bool = True) -> Audit:
    """Check each tile of a block against its record, and against the finished runs.

    A tile is expected if it has a record or a journal, or if a finished run promises it. The first
    loop checks the bytes of the tiles that are present, and the second holds all that are expected
    against the promises. Nothing is written.

    Without `decode`, a record that has a checksum of its own is trusted, and its chunks are only
    checked against it.
    """
    reader = store.tiles
    promises = store.promises(block)
    found = Audit(journals=reader.waiting(block))
    packed = {tile for tile, _ in reader.records(block, with_journals=False)}
    present = packed.union(found.journals)
    expected = present.union(promises.tiles())

    for shard in {Shard.of(tile, reader.format) for tile in present}:
        contents = reader.contents(shard)
        for key in contents.bad_indexes:
            found.bad_indexes[key] = shard
        for tile in filter(shard.box.holds, present):
            _check_tile(store, tile, contents, found, decode)
            # A damaged line among the records makes every tile of the shard seem present. It can
            # belong only to one that has chunks, or that a run set out to compute.
            if tile in found.faults and not (
                contents.has_chunks_of(tile) or store.planned(tile.box)
            ):
                expected.remove(tile)
                del found.faults[tile]

    for tile in sorted(expected - found.faults.keys()):
        entry = found.entries.get(tile)
        if entry is None:
            # None asks whether the tile may have no record, as it may if nothing was promised.
            if not promises.are_kept(tile, None):
                found.faults[tile] = "its commit record is missing"
        elif not promises.are_kept(tile, entry.record):
            found.faults[tile] = "it has fewer samples than a finished run gave it"
    found.tiles = len(expected)
    return found


def _check_tile(store: Store, tile: Tile, contents: Contents, found: Audit, decode: bool) -> None:
    """Add to `found` a tile's best version that is whole, and whatever is wrong with it.

    `contents` holds the files of the tile's shard. A tile may have one version there and another in
    its journal. The best is the one with more sampling steps and samples, which are its work.
    """
    reader = store.tiles
    # This is the version in the shard. A sound journal with more work takes its place.
    entry = contents.entry(tile)
    journal = store.medium.get(journal_key(tile)) if tile in found.journals else None
    if journal is not None:
        in_journal = parse_entry(journal, tile, reader.format, reader.variables)
        if in_journal is None:
            found.faults[tile] = f"{journal_key(tile)} is altered"
        elif entry is None or in_journal.record.improves_on(entry.record):
            found.unpacked_tiles.append(tile)
            entry = in_journal
    if entry is None:
        try:
            # A writer may be at work on the tile, and the reader tries again until it is done.
            entry = reader.entry(tile)
        except DamagedTileError:
            found.faults[tile] = _describe_damage(tile, contents)
    if entry is None:
        return
    is_trusted = reader.format > 1 and not decode
    if is_trusted or _has_true_record(reader, tile, entry):
        found.entries[tile] = entry
    else:
        found.faults[tile] = FALSE_RECORD


def _describe_damage(tile: Tile, contents: Contents) -> str:
    """Return, as a clause for a report, what is wrong with a tile that cannot be read.

    `contents` holds the files of the tile's shard. If no one chunk among them is at fault, the
    clause says only that the tile is altered.
    """
    record = contents.records.get(tile)
    if record is None:
        return "its commit record is unreadable"
    return ", ".join(contents.faults(tile, record)) or "it is altered"


def _has_true_record(reader: TileReader, tile: Tile, entry: Entry) -> bool:
    """Return whether an entry's chunks can be decoded, and its record is true of them.

    A record of format 1 may have no checksum, so its summary is worked out again from the pixels.
    """
    try:
        arrays = reader.decoded(tile, entry)
    except DamagedTileError:
        return False
    if reader.format > 1:
        return True  # The record has matched a checksum of its own.
    return matches_pixels(entry.record, reader.as_pixels(arrays), reader.variables)


def with_unlisted_tiles(store: Store) -> Catalogue | None:
    """Return the catalogue with a run for the tiles that it does not list, or None if it lists all.

    Such tiles are left when a root is written after its lease has ended, or is brought back from
    an old copy. The result is a copy for a repair to save, and nothing is written here.
    """
    # With `for_repair`, a missing or damaged root is no error if the store has a spare copy.
    store.refresh(for_repair=True)
    committed = []
    for group, sheet in _sheets_to_search(store):
        committed += [(group, tile) for tile in _unplanned_tiles(store, sheet)]
    if not committed:
        return None
    # A run lists its tiles before it writes them. Reading the catalogue again after the search
    # therefore keeps the tiles of a run that began meanwhile from seeming unlisted.
    store.refresh(for_repair=True)

    catalogue = store.catalogue.model_copy(deep=True)
    unlisted = []
    for group, tile in _outside_all_runs(store, committed):
        # A tile is left out if the settings of its level cannot be recovered.
        with suppress(ValueError, KeyError, TypeError, ValidationError):
            if tile.level not in catalogue.levels:
                # A group has its level's settings as attributes. A missing file fails to parse.
                node = json.loads(store.medium.get(f"{group}/{ROOT}") or b"")
                catalogue.levels[tile.level] = Level.model_validate(node["attributes"])
            unlisted.append(tile)
    if not unlisted:
        return None
    catalogue.levels = dict(sorted(catalogue.levels.items()))
    catalogue.runs.append(_recovered_run(catalogue, unlisted))
    return catalogue


def _unplanned_tiles(store: Store, sheet: Box) -> list[Tile]:
    """Return a sheet's committed tiles that no run includes. Few other records are read."""
    reader = store.tiles
    planned = {tile for box in store.planned(sheet) for tile in box.tiles()}
    found = {tile for tile in reader.waiting(sheet) if tile not in planned and reader.journal(tile)}
    shards = [shard for shard in reader.shards(sheet) if not planned.issuperset(shard.box.tiles())]
    files = store.medium.get_many([shard.records_key for shard in shards])
    for shard, file in zip(shards, files, strict=True):
        for tile, record in parse_records(file, shard, reader.format, sheet).items():
            # An unreadable record is None, and does not prove that its tile was committed.
            if record and tile not in planned:
                found.add(tile)
    return sorted(found)


def _outside_all_runs(
    store: Store, committed: list[tuple[str, Tile]]
) -> Iterator[tuple[str, Tile]]:
    """Yield those of the `committed` tiles that no run in the catalogue set out to compute.

    Each tile comes, and is yielded, with the name of its Zarr group.
    """
    # The tiles come sheet by sheet, so only one sheet's planned tiles are kept in memory.
    current_sheet = None
    planned: set[Tile] = set()
    for group, tile in committed:
        sheet = sheet_box(tile.level, tile.sheet)
        if sheet != current_sheet:
            current_sheet = sheet
            planned = set()
            for planned_box in store.planned(sheet):
                planned.update(planned_box.tiles())
        if tile not in planned:
            yield group, tile


def _recovered_run(catalogue: Catalogue, tiles: list[Tile]) -> Run:
    """Return a run that lists these tiles. It is unfinished, and so promises nothing of them.

    The true run's time and versions are not known, so those of the last listed run stand in.
    """
    last = catalogue.runs[-1] if catalogue.runs else None
    return Run(
        command=RECOVERED,
        started=last.started if last else catalogue.created,
        versions=last.versions if last else {},
        # A run must have a sampling step, and this is the least: one sample in every pixel.
        steps=[(1, None)],
        boxes=[box.to_list() for box in boxes_of(tiles)],
    )


def _sheets_to_search(store: Store) -> Iterator[tuple[str, Box]]:
    """Yield the group's name and the box of each sheet that could hold unlisted tiles.

    These are the sheets found in the medium, less those that are themselves a box of some run.

    A level up to LAST_WHOLE_LEVEL is one sheet, at place 0 on each axis. In a deeper level a group
    is named by the level and the sheet's place, as in "9/0_1". A name that fits no sheet of this
    store cannot hold its tiles, and is skipped.
    """
    axis_count = len(store.spec.axes)
    for level, group in groups_present(store.medium):
        if level > LAST_WHOLE_LEVEL:
            numbers = group.partition("/")[2].split("_")
        else:
            numbers = ["0"] * axis_count
        names_a_sheet = len(numbers) == axis_count and all(map(str.isdecimal, numbers))
        if not names_a_sheet or level > MAX_LEVEL:
            continue
        sheet = sheet_box(level, tuple(map(int, numbers)))
        # A level has 2**level tiles along each axis.
        is_within_level = all(span.stop <= 2**level for span in sheet.spans)
        if is_within_level and sheet not in store.boxes.get(level, ()):
            yield group, sheet
