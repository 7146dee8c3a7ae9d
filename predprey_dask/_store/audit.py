"""Read every byte of some tiles, and tell the sound from the damaged."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from pydantic import ValidationError

from .._lattice.tiles import LAST_WHOLE_LEVEL, Box, Tile, boxes_of, sheet_box
from .format.catalogue import FORMAT, Catalogue, Level, Run
from .format.commit_records import Entry, describes, parse_entry
from .format.roots import groups_present
from .format.shards import Shard, journal_key
from .media.folder import ROOT
from .reading.contents import Contents
from .reading.tile_reader import DamagedTileError
from .store import Store

FALSE_RECORD = "its commit record is not true of its pixels"
RECOVERED = "recovered"  # the command of a run that stands for tiles which the root had lost


@dataclass
class Audit:
    tiles: int = 0
    entries: dict[Tile, Entry] = field(default_factory=dict)  # all that can be read whole
    faults: dict[Tile, str] = field(default_factory=dict)
    journals: list[Tile] = field(default_factory=list)
    unsettled: list[Tile] = field(default_factory=list)  # whose journal is what counts
    bad_indexes: dict[str, Shard] = field(default_factory=dict)


def blocks(store: Store, sheet: Box) -> list[Box]:
    """The boxes in which a sheet has tiles, or should. Each is a shard in the newest format."""
    tiles = {tile for tile, _ in store.records(sheet)}
    if store.medium.sizes("") is not None:
        tiles.update(store.tiles.waiting(sheet))
    return [shard.box for shard in sorted({Shard.of(tile, FORMAT) for tile in tiles})]


def audit(store: Store, block: Box) -> Audit:
    found, tiles, promises = Audit(), store.tiles, store.promises(block)
    found.journals = tiles.waiting(block)
    present = {tile for tile, _ in tiles.records(block, may_wait=False)}.union(found.journals)
    expected = present.union(promises.tiles())
    for shard in {Shard.of(tile, tiles.format) for tile in present}:
        contents = tiles.contents(shard)
        found.bad_indexes |= dict.fromkeys(contents.bad_indexes, shard)
        for tile in filter(shard.box.holds, present):
            _check(store, tile, contents, found)
            # A damaged line among the records casts doubt only on tiles that have chunks.
            if tile in found.faults and not (
                contents.has_chunks_of(tile) or store.planned(tile.box)
            ):
                expected.remove(tile)
                del found.faults[tile]
    for tile in sorted(expected - found.faults.keys()):
        record = entry.record if (entry := found.entries.get(tile)) else None
        if not promises.are_kept(tile, record):
            short = "it has fewer samples than a finished run gave it"
            found.faults[tile] = short if record else "its commit record is missing"
    found.tiles = len(expected)
    return found


def _check(store: Store, tile: Tile, contents: Contents, found: Audit) -> None:
    tiles, entry = store.tiles, contents.entry(tile)
    if tile in found.journals and (journal := store.medium.get(journal_key(tile))) is not None:
        waiting = parse_entry(journal, tile, tiles.format, tiles.variables)
        if waiting is None:
            found.faults[tile] = f"{journal_key(tile)} is altered"
        elif entry is None or waiting.record.improves_on(entry.record):
            found.unsettled.append(tile)
            entry = waiting
    try:
        entry = entry or tiles.entry(tile)  # which outlasts a writer that is at work there
    except DamagedTileError:
        record = contents.records.get(tile)
        faults = contents.faults(tile, record) if record else ["its commit record is unreadable"]
        found.faults[tile] = ", ".join(faults) or "it is altered"
    if entry is None:
        return
    try:
        arrays = tiles.decoded(tile, entry)
    except DamagedTileError:
        arrays = None
    if arrays and (
        tiles.format > 1 or describes(entry.record, tiles.as_pixels(arrays), tiles.variables)
    ):
        found.entries[tile] = entry
    else:
        found.faults[tile] = FALSE_RECORD


def with_strays(store: Store) -> Catalogue | None:
    """The catalogue with a run for the tiles that it has lost, if there are any.

    That is the harm of a root that was written out of lease, or brought back from an old copy.
    """
    store.refresh(to_mend=True)
    sheets = _sheets_present(store)
    found = [
        (group, t) for group, sheet in sheets for t, record in store.tiles.records(sheet) if record
    ]
    store.refresh(to_mend=True)  # a run that is under way lists its tiles before it writes them
    catalogue, strays = store.catalogue.model_copy(deep=True), []
    planned: dict[Box, set[Tile]] = {}
    for group, tile in found:
        if (sheet := sheet_box(tile.level, tile.sheet)) not in planned:
            planned = {sheet: {each for part in store.planned(sheet) for each in part.tiles()}}
        if tile not in planned[sheet]:
            with suppress(ValueError, KeyError, TypeError, ValidationError):
                if tile.level not in catalogue.levels:
                    node = json.loads(store.medium.get(f"{group}/{ROOT}") or b"")
                    catalogue.levels[tile.level] = Level.model_validate(node["attributes"])
                strays.append(tile)
    if not strays:
        return None
    last = catalogue.runs[-1] if catalogue.runs else None
    catalogue.levels = dict(sorted(catalogue.levels.items()))
    catalogue.runs.append(
        Run(
            command=RECOVERED,
            started=last.started if last else catalogue.created,
            versions=last.versions if last else {},
            steps=[(1, None)],
            boxes=[box.to_list() for box in boxes_of(strays)],
        )
    )
    return catalogue


def _sheets_present(store: Store) -> Iterator[tuple[str, Box]]:
    axes = len(store.spec.axes)
    for level, group in groups_present(store.medium):
        names = group.partition("/")[2].split("_") if level > LAST_WHOLE_LEVEL else ["0"] * axes
        if len(names) == axes and all(map(str.isdecimal, names)) and level <= 40:
            sheet = sheet_box(level, tuple(map(int, names)))
            if (
                sheet not in store.boxes.get(level, ())
                and max(s.stop for s in sheet.spans) <= 2**level
            ):
                yield group, sheet
