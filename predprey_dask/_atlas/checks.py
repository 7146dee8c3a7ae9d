"""Find damage in a store, and repair it."""

import json
from dataclasses import dataclass, field
from typing import Any

from .._lattice.tiles import Box, Tile
from .._spec.parameters import count
from .._store.audit import FALSE_RECORD, Audit, audit, with_unlisted_tiles
from .._store.excerpts import Excerpt, Excerpts
from .._store.format import roots
from .._store.format.catalogue import ATTRIBUTE
from .._store.format.shards import Shard
from .._store.media.folder import ROOT
from .._store.store import Store
from .._store.writing.commits import discard_record, pack_tiles
from .._store.writing.lease import Lease
from .._sweep.effort import Effort
from .._sweep.notices import mistaken_climate_notices, outdated_notices
from .._sweep.packing import pack_on_coordinator
from .._sweep.report import Report, ShownInWords, plural
from .._sweep.task_map import task_map
from . import accuracy
from .completeness import unfinished_work
from .computing import sweep_or_dry_run

_MAX_FAULTS = 100_000  # Once there are more, nothing further is checked. This bounds the memory.
_MAX_LISTED_FAULTS = 50  # A verdict's text names this many.
# These are numbers of pixels per level to solve again. More give a surer answer, but take longer.
_DEFAULT_RESOLVE_PIXELS = 256
_MAX_RESOLVE_PIXELS = 2**20


@dataclass
class Verdict(ShownInWords):
    """What `verify` found. It is true if the store is sound, and complete if it must be."""

    tiles: int = 0  # This many tiles were checked.
    # This says what is wrong with each damaged tile or file.
    damaged: dict[Any, str] = field(default_factory=dict)
    # This many tiles have their current version only in a journal.
    unsettled: int = field(default=0, repr=False)
    repaired: int = 0  # This many faults were repaired.
    repair: Report | None = None
    # This has a row for each level whose pixels were solved again.
    resolved: list[dict[str, Any]] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    # This has a sentence for each unfinished run, copy or merge, and for missing parts.
    unfinished: list[str] = field(default_factory=list)
    must_be_complete: bool = field(default=False, repr=False)

    @property
    def complete(self) -> bool:
        """Whether no work is unfinished, no part is missing, and every tile is in its place."""
        return not (self.unfinished or self.unsettled)

    def __bool__(self) -> bool:
        if self.must_be_complete and not self.complete:
            return False
        return not self.damaged

    def __str__(self) -> str:
        listed_faults = list(self.damaged.items())[:_MAX_LISTED_FAULTS]
        lines = [f"{place}: {fault}" for place, fault in listed_faults]
        lines += self.unfinished[:_MAX_LISTED_FAULTS]
        if self.unsettled:
            lines.append(
                f"The writing of {plural(self.unsettled, 'tile')} is under way or was cut short. "
                "Nothing is lost, but other Zarr readers see old and new mixed there until the "
                "run is resumed, or verify is given --repair."
            )
        if self.repaired:
            lines.append(f"Repaired {self.repaired}.")
        if self.repair and self.repair.dry_run:
            lines.append(str(self.repair))
        if self.damaged:
            state = plural(len(self.damaged), "fault")
        elif self.complete:
            state = "all sound"
        else:
            state = "no damage, but the store is not complete"
        if len(self.damaged) > _MAX_FAULTS:
            state += ", and then looked no further"
        lines.append(f"Checked {plural(self.tiles, 'tile')} and the metadata: {state}.")
        lines += [accuracy.comparison_line(row) for row in self.resolved]
        lines += [f"Notice: {line}" for line in self.notices]
        return "\n".join(lines)


def verify(
    store: Store, repair: bool, resolve: bool | int, effort: Effort, complete: bool = False
) -> Verdict:
    """Check a whole store. With `repair`, repair it and return the verdict of a second check.

    With `resolve`, also solve some pixels of each level again with a more accurate solver. It is
    either True or the number of those pixels. With `complete`, unfinished work makes the verdict
    false.
    """
    inspection = Inspection(store, effort)
    verdict = inspection.verdict
    if repair and (verdict.damaged or inspection.journals):
        with sweep_or_dry_run(store, "repair", effort) as sweep:
            sweep.repair(inspection.damaged_tiles, inspection.repair_files)
        verdict = Inspection(store, effort).verdict
        verdict.repaired = len(inspection.verdict.damaged.keys() - verdict.damaged.keys())
        verdict.repair = sweep.report
    if resolve:
        if resolve is True:
            pixels = _DEFAULT_RESOLVE_PIXELS
        else:
            pixels = count(resolve, "resolve", _MAX_RESOLVE_PIXELS)
        verdict.resolved = list(accuracy.compare_levels(store, pixels, skip=verdict.damaged))
    verdict.unfinished = unfinished_work(store)
    verdict.must_be_complete = complete
    verdict.notices = outdated_notices(store) + mistaken_climate_notices(store)
    return verdict


class Inspection:
    """One check of a whole store, made on construction, with what is needed to repair it."""

    def __init__(self, store: Store, effort: Effort) -> None:
        self.store = store
        self.verdict = Verdict()
        self.journals: list[Tile] = []  # These tiles have a journal.
        self._correct_files: dict[str, bytes] = {}  # These replace the damaged metadata files.
        self._shards_with_bad_index: set[Shard] = set()
        self._check_root()
        self._is_root_damaged = bool(self.verdict.damaged)
        for sheet in store.sheets():
            if len(self.verdict.damaged) > _MAX_FAULTS:
                return
            self._check_metadata(sheet)
        self._check_tiles(effort)

    @property
    def damaged_tiles(self) -> list[Tile]:
        return [place for place in self.verdict.damaged if isinstance(place, Tile)]

    def _check_root(self) -> None:
        """Check the root and its spare copies, and that it lists every tile that is stored."""
        store, damaged = self.store, self.verdict.damaged
        completed_catalogue = with_unlisted_tiles(store)
        if store.has_lost_root or not _root_matches_catalogue(store):
            damaged[ROOT] = "missing or altered"
        elif completed_catalogue:
            # Its last run has been added to list the tiles that the root omits.
            tiles = sum(Box.from_list(box).size for box in completed_catalogue.runs[-1].boxes)
            damaged[ROOT] = f"it has lost {plural(tiles, 'tile')} that the store holds"
        for key in roots.spare_files(store.catalogue):
            spare = store.medium.get(key)
            is_expected = spare is not None or store.catalogue.format > 1  # Format 1 may lack it.
            if is_expected and not roots.parse_spare(spare, store.medium.address):
                damaged[key] = "missing or altered"

    def _check_metadata(self, sheet: Box) -> None:
        """Compare a sheet's Zarr metadata and coordinates with what the catalogue implies."""
        expected_files = self.store.metadata(sheet)
        found_files = self.store.medium.get_many(list(expected_files))
        for (key, expected), found in zip(expected_files.items(), found_files, strict=True):
            if not roots.is_same_file(key, found or b"", expected, self.store.tiles.format):
                self.verdict.damaged[key] = "missing or altered"
                self._correct_files[key] = expected

    def _check_tiles(self, effort: Effort) -> None:
        """Check every tile, and the indexes of the shards."""
        verdict = self.verdict
        excerpts = Excerpts(self.store)
        blocks = excerpts.blocks()
        with task_map(effort, self.store.medium.is_remote) as tasks:
            for checked in tasks.map(
                "checking", _audit_block, map(excerpts.of, blocks), len(blocks)
            ):
                verdict.tiles += checked.tiles
                for key in checked.bad_indexes:
                    verdict.damaged[key] = "its index is altered"
                verdict.damaged.update(checked.faults)
                verdict.unsettled += len(checked.unpacked_tiles)
                self.journals += checked.journals
                self._shards_with_bad_index.update(checked.bad_indexes.values())
                if len(verdict.damaged) > _MAX_FAULTS:
                    break

    def repair_files(self, lease: Lease) -> None:
        """Repair all the damage that needs no solving."""
        store = self.store
        if self._correct_files:
            lease.put(self._correct_files)
        if self._is_root_damaged:
            store.save(lease, with_unlisted_tiles(store))
        pack_on_coordinator(lease, store.tiles, self.journals)
        for shard in self._shards_with_bad_index:
            pack_tiles(
                lease, store.tiles, shard, []
            )  # With no tiles to add, this rewrites the index.
        for tile in self.damaged_tiles:
            # A false record would keep the recomputed tile from replacing the stored one.
            if self.verdict.damaged[tile] == FALSE_RECORD:
                discard_record(lease, store.tiles, tile)


def _audit_block(excerpt: Excerpt) -> Audit:
    """Check one block, and return what was found, without the bytes of its tiles."""
    found = audit(excerpt.as_store(), excerpt.block)
    found.entries.clear()
    return found


def _root_matches_catalogue(store: Store) -> bool:
    """Return whether all that other Zarr readers take from the root follows from its catalogue."""
    expected = roots.root_node(store.spec, store.catalogue, store.sheets())
    found = json.loads(store.root or b"{}")
    # The catalogue itself is left out of the comparison.
    expected["attributes"][ATTRIBUTE] = found.get("attributes", {}).get(ATTRIBUTE)
    return store.root is None or bool(found == expected)
