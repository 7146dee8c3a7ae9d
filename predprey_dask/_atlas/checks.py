"""Find damage in a store, and mend it."""

import json
from dataclasses import dataclass, field
from typing import Any

from .._lattice.tiles import Box, Tile
from .._spec.parameters import count
from .._store.audit import FALSE_RECORD, audit, blocks, with_strays
from .._store.format import roots
from .._store.format.catalogue import ATTRIBUTE
from .._store.format.shards import Shard
from .._store.media.folder import ROOT
from .._store.store import Store
from .._store.writing.commits import discard_record, settle
from .._store.writing.lease import Lease
from .._sweep.effort import Effort
from .._sweep.notices import outdated_notices
from .._sweep.packing import settle_all
from .._sweep.report import Report, plural
from . import resolving
from .computing import sweep_or_dry_run

_MOST_FAULTS = 100_000  # after which it looks no further


@dataclass
class Verdict:
    """What `verify` found. It is true if the store is sound."""

    tiles: int = 0
    damaged: dict[Any, str] = field(default_factory=dict)  # a tile or a file, and what is wrong
    unsettled: int = field(default=0, repr=False)
    repaired: int = 0
    repair: Report | None = None
    resolved: list[dict[str, Any]] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return not self.damaged

    def __str__(self) -> str:
        lines = [f"{place}: {fault}" for place, fault in list(self.damaged.items())[:50]]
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
        state = plural(len(self.damaged), "fault") if self.damaged else "all sound"
        state += ", and then looked no further" * (len(self.damaged) > _MOST_FAULTS)
        lines.append(f"Checked {plural(self.tiles, 'tile')} and the metadata: {state}.")
        lines += map(resolving.resolved_line, self.resolved)
        lines += [f"Notice: {line}" for line in self.notices]
        return "\n".join(lines)


def verify(store: Store, repair: bool, resolve: bool | int, effort: Effort) -> Verdict:
    first = Inspection(store)
    verdict = first.verdict
    if repair and (verdict.damaged or first.journals):
        with sweep_or_dry_run(store, "repair", effort) as sweep:
            sweep.mend(first.damaged_tiles, first.mend_files)
        verdict = Inspection(store).verdict
        verdict.repaired = len(first.verdict.damaged.keys() - verdict.damaged.keys())
        verdict.repair = sweep.report
    if resolve:
        pixels = 256 if resolve is True else count(resolve, "resolve", 2**20)
        verdict.resolved = list(resolving.resolve(store, pixels, verdict.damaged))
    verdict.notices = outdated_notices(store)
    return verdict


class Inspection:
    """One look through a whole store, with what it takes to mend it."""

    def __init__(self, store: Store) -> None:
        self.store, self.verdict = store, Verdict()
        self.journals: list[Tile] = []
        self._files: dict[str, bytes] = {}
        self._shards: set[Shard] = set()
        self._look_at_root()
        for sheet in store.sheets():
            if len(self.verdict.damaged) <= _MOST_FAULTS:
                self._look_at(sheet)

    @property
    def damaged_tiles(self) -> list[Tile]:
        return [place for place in self.verdict.damaged if isinstance(place, Tile)]

    def _look_at_root(self) -> None:
        store, damaged = self.store, self.verdict.damaged
        strays = with_strays(store)
        if store.has_lost_root or not _is_root_of(store):
            damaged[ROOT] = "missing or altered"
        elif strays:
            tiles = sum(Box.from_list(box).size for box in strays.runs[-1].boxes)
            damaged[ROOT] = f"it has lost {plural(tiles, 'tile')} that the store holds"
        for key in roots.spare_files(store.catalogue):
            spare = store.medium.get(key)
            is_needed = spare is not None or store.catalogue.format > 1
            if is_needed and not roots.parse_spare(spare, store.medium.address):
                damaged[key] = "missing or altered"
        self._must_save = bool(damaged)

    def _look_at(self, sheet: Box) -> None:
        verdict, files = self.verdict, self.store.metadata(sheet)
        for (key, expected), found in zip(
            files.items(), self.store.medium.get_many(list(files)), strict=True
        ):
            if not roots.is_same_file(key, found or b"", expected, self.store.tiles.format):
                verdict.damaged[key], self._files[key] = "missing or altered", expected
        for block in blocks(self.store, sheet):
            checked = audit(self.store, block)
            verdict.tiles += checked.tiles
            verdict.damaged |= dict.fromkeys(checked.bad_indexes, "its index is altered")
            verdict.damaged |= checked.faults
            verdict.unsettled += len(checked.unsettled)
            self.journals += checked.journals
            self._shards.update(checked.bad_indexes.values())

    def mend_files(self, lease: Lease) -> None:
        """All that needs no solving."""
        store = self.store
        if self._files:
            lease.put(self._files)
        if self._must_save:
            store.save(lease, with_strays(store))
        settle_all(lease, store.tiles, self.journals)
        for shard in self._shards:
            settle(lease, store.tiles, shard, [])
        for tile in self.damaged_tiles:
            if self.verdict.damaged[tile] == FALSE_RECORD:
                discard_record(lease, store.tiles, tile)


def _is_root_of(store: Store) -> bool:
    """Whether all that other Zarr readers take from the root follows from its catalogue."""
    expected = roots.root_node(store.spec, store.catalogue, store.sheets())
    found = json.loads(store.root or b"{}")
    expected["attributes"][ATTRIBUTE] = found.get("attributes", {}).get(ATTRIBUTE)
    return store.root is None or bool(found == expected)
