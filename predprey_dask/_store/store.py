"""A store as its coordinator and its readers see it. Only the lock's holder writes metadata.

The root is the zarr.json at the top of a store, which holds the catalogue. The spare is a second
copy of the catalogue, from which a lost root is restored. A run's boxes are the tiles that it
planned to compute. Once finished, it promises that each of them exists and has had its sampling
steps.

A key is a file's path in the store. A sheet is given as the box of all its tiles.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from .._errors import InputError, StoreError
from .._lattice.pixels import variables
from .._lattice.regions import Region, group_by_sheet
from .._lattice.tiles import Box, Tile, group_of, sheet_box
from .._spec.spec import Spec, differences
from .._system.paths import require_folder_names
from .format import roots, zarr_format
from .format.catalogue import FORMAT, Catalogue, DamagedRootError, Level, now, parse_root
from .format.commit_records import CommitRecord
from .media.folder import ROOT, Folder, Medium
from .media.places import make_place, require_free, with_root
from .reading.planned import PlannedLevel
from .reading.promises import Promises
from .reading.tile_reader import DamagedTileError, TileReader, repair_advice
from .writing import lock
from .writing.lease import DRAFTS, Lease

_DIFFERENCES_SHOWN = 3  # in the message about a store of another spec


class Store:
    """A store's catalogue, and a reader for its tiles.

    Wherever `for_repair` is true, the caller means to verify or repair the store, and accepts the
    spare catalogue in place of a root that cannot be used.
    """

    def __init__(self, medium: Medium, spec: Spec, catalogue: Catalogue) -> None:
        """Wrap a catalogue that is in memory. `open`, `find` and `create` read one first."""
        self.medium = medium
        self.spec = spec
        self.tiles = TileReader(medium, spec, catalogue.format)
        self.root: bytes | None = None  # the zarr.json that holds this catalogue, if any does
        self.has_lost_root = False  # whether the catalogue is the spare one
        self._set_catalogue(catalogue)

    @classmethod
    def open(cls, medium: Medium, for_repair: bool = False) -> "Store":
        """Open a store. If its root is damaged, use the spare, so it can be verified or copied.

        A root that is refused for its spec or its format may be another store's, or a later
        version's. It counts as damaged only with `for_repair`.
        """
        # The medium is replaced if its URL turns out to be a zip file. `root` is None if missing.
        medium, root = with_root(medium)
        try:
            catalogue, spec = _parse_root_if_present(medium, root)
        except StoreError as error:
            spare = roots.find_spare(medium)
            if spare is None:
                raise
            if not (for_repair or isinstance(error, DamagedRootError)):
                raise StoreError(
                    f"{error} Its root may be damaged. {repair_advice(medium)}"
                ) from None
            catalogue, spec = spare
            store = cls(medium, spec, catalogue)
            store.has_lost_root = True
            return store
        store = cls(medium, spec, catalogue)
        store.root = root
        return store

    @classmethod
    def find(cls, medium: Medium, spec: Spec, for_repair: bool = False) -> "Store | None":
        """Return the store of this spec, or None if the place is free. Refuse anything else.

        The place is free if it has no store and no other files. A store of another spec raises
        InputError, and a place with other files raises StoreError.
        """
        if medium.get(ROOT) is None and not _has_tiles(medium):
            require_free(medium)
            # Another run may have made the store since the first look.
            if medium.get(ROOT) is None:
                return None
        store = cls.open(medium, for_repair)
        if store.has_lost_root and not for_repair:
            store.refresh()  # This raises, with advice, unless the root has come back.
        store.require_spec(spec)
        return store

    def require_spec(self, spec: Spec, remedy: str = "Choose another store.") -> None:
        """Raise unless the store has this spec. `remedy` is the sentence that ends the message."""
        if changes := differences(spec.to_table(), self.spec.to_table()):
            shown = "; ".join(changes[:_DIFFERENCES_SHOWN])
            raise InputError(
                f"{self.medium.address} holds a different spec: {shown}. "
                f"Nothing was changed. {remedy}"
            )

    @classmethod
    def unsaved(cls, medium: Medium, spec: Spec) -> "Store":
        """Return a new and empty store, of which nothing is written yet.

        It serves to plan work before a store exists, and is the start of one that is then saved.
        """
        catalogue = Catalogue(
            format=FORMAT, created=now(), description=spec.description, spec=spec.to_table()
        )
        return cls(medium, spec, catalogue)

    @classmethod
    def create(cls, medium: Medium, spec: Spec) -> "Store":
        """Return the store of this spec, which is made if it does not exist."""
        if store := cls.find(medium, spec):
            return store
        variables(spec)  # This refuses too many outputs, before any folder is made.
        make_place(medium)
        with lock.locked(medium) as lease:
            store = cls.find(medium, spec)  # Another run may have made it before we had the lock.
            if store is None:
                store = cls.unsaved(medium, spec)
                store.require_distinct_names()
                store.save(lease)
        return store

    def require_distinct_names(self) -> None:
        """Refuse names that cannot each have a folder here, as k and K cannot on most laptops.

        Each axis and each variable has a folder of its name. The disk is tried with the folder
        DRAFTS, which exists only while the lock is held, so the caller must hold the lock.
        """
        if isinstance(self.medium, Folder):
            names = [*self.spec.axis_names, *self.tiles.variables]
            require_folder_names(names, self.medium.path / DRAFTS, self.medium.address)

    def _set_catalogue(self, catalogue: Catalogue) -> None:
        """Take a catalogue, and index the boxes of its runs by level.

        `boxes` gets each level's distinct boxes, and `_planned` an index in which to look them up.
        """
        runs = list(catalogue.runs)
        # Each box comes with the number of its run.
        by_level: dict[int, list[tuple[Box, int]]] = {
            level: [] for level in sorted(catalogue.levels)
        }
        for run_number, run in enumerate(runs):
            for box in map(Box.from_list, run.boxes):
                by_level[box.level].append((box, run_number))
        distinct_boxes = {}
        for level, pairs in by_level.items():
            distinct_boxes[level] = list(dict.fromkeys(box for box, _ in pairs))
        planned = {level: PlannedLevel(runs, pairs) for level, pairs in by_level.items()}
        # Each table is replaced whole, so a reader in another thread sees the old or the new one.
        self.boxes = distinct_boxes  # where tiles may be
        self._planned = planned
        self.catalogue = catalogue

    def _planned_level(self, level: int) -> PlannedLevel:
        """Return the index of a level's boxes, which is empty if no run has included the level."""
        return self._planned.get(level) or PlannedLevel(runs=[], boxes=[])

    def refresh(self, for_repair: bool = False) -> None:
        """Read the catalogue again, to see what other processes have added.

        Raise StoreError if another store has taken this one's place, or if the root cannot be used.
        With `for_repair`, the spare catalogue stands in for such a root.
        """
        root = self.medium.get(ROOT)
        # A root whose bytes have not changed need not be parsed again.
        if root is not None and root == self.root:
            self.has_lost_root = False
            return
        # A store from `unsaved` has no root yet, which is no damage.
        is_unsaved = self.root is None and not self.has_lost_root and not self.catalogue.runs
        if root is None and is_unsaved:
            return
        try:
            catalogue, spec = _parse_root_if_present(self.medium, root)
            self.root = root
            self.has_lost_root = False
        except StoreError:
            spare = roots.find_spare(self.medium)
            if spare is None:
                raise
            if not for_repair:
                state = "missing" if root is None else "damaged"
                message = f"the {ROOT} of {self.medium.address} is {state}, but its tiles are safe."
                raise StoreError(f"{message} {repair_advice(self.medium)}") from None
            catalogue, spec = spare
            self.root = None
            self.has_lost_root = True
        has_other_format = catalogue.format != self.tiles.format
        if has_other_format or differences(spec.to_table(), self.spec.to_table()):
            self.root = None
            raise StoreError(
                f"another store has taken the place of {self.medium.address}. Open it again."
            )
        self._set_catalogue(catalogue)

    @contextmanager
    def writing(self, for_repair: bool = False) -> Iterator[Lease]:
        """Hold the lock, bring the catalogue up to date, and yield the lease."""
        with lock.locked(self.medium) as lease:
            self.refresh(for_repair)
            yield lease

    def sheets(self, level: int | None = None) -> list[Box]:
        """Return the sheets that runs have included, in one level or in all."""
        if level is None:
            return [sheet for each in self.boxes for sheet in self.sheets(each)]
        return [sheet_box(level, place) for place in self._planned_level(level).sheet_places]

    def groups(self, level: int) -> list[str]:
        """Return the names of a level's Zarr groups, one for each sheet that runs have included."""
        return [group_of(sheet.corner) for sheet in self.sheets(level)]

    def planned(self, box: Box) -> list[Box]:
        """Return the parts of `box` that some run set out to compute. They may overlap."""
        return [box.overlap(each.box) for each in self._planned_level(box.level).meeting(box)]

    def is_planned(self, box: Box) -> bool:
        """Return whether some run set out to compute any tile of `box`."""
        return any(self._planned_level(box.level).meeting(box))

    def promises(self, box: Box) -> Promises:
        """Return what finished runs promise of the tiles in a box no larger than a sheet."""
        return Promises(box, self._planned_level(box.level))

    def read(
        self, tile: Tile, names: Sequence[str] | None = None
    ) -> tuple[CommitRecord, dict[str, np.ndarray]] | None:
        """Read a tile, and raise DamagedTileError if it lacks what a finished run promises.

        Return the record and the arrays of the variables in `names`, which are all by default.
        Return None for a tile that was never committed, and that no finished run promises.
        """
        promises = self.promises(tile.box)
        reader = self.tiles
        # A cache may have given an old answer, so there is a second try that bypasses caches.
        for _ in range(2):
            found = reader.read(tile, names)
            record = found[0] if found else None
            if promises.are_kept(tile, record):
                return found
            reader = TileReader(self.medium.uncached(), self.spec, reader.format)
        fault = "short of samples" if found else "missing"
        raise DamagedTileError(tile, self.medium, f"{fault}, though its run finished")

    def records(self, box: Box) -> Iterator[tuple[Tile, CommitRecord | None]]:
        """Yield once each tile of a box that exists or should, with its commit record.

        The record is None for a damaged tile: one whose record is unreadable or missing, or falls
        short of what a finished run promises. No chunk is read.
        """
        return self.records_of_boxes([box])

    def records_of_boxes(self, boxes: Iterable[Box]) -> Iterator[tuple[Tile, CommitRecord | None]]:
        """Yield tiles and records as `records` does, for any number of boxes that may overlap.

        They come shard by shard. However many boxes meet a shard, its records are read once.
        """
        planned = (part for box in boxes for part in self.planned(box))
        for parts in group_by_sheet(planned).values():
            yield from self._records_of_region(Region(parts))

    def _records_of_region(self, region: Region) -> Iterator[tuple[Tile, CommitRecord | None]]:
        """Yield tiles and records as `records` does, for planned tiles in one sheet."""
        promises = self.promises(region.box)
        # Only unfinished work leaves journals. A read-only medium may have no listing, and to look
        # for them there would cost a request for each tile.
        with_journals = not (self.medium.why_read_only and promises.are_all_finished)
        is_unseen = region.mask.copy()
        for tile, record in self.tiles.records_of_region(region, with_journals):
            is_unseen[region.box.index_of(tile)] = False
            yield tile, (record if promises.are_kept(tile, record) else None)
        # A tile that is promised but has no record is lost, and so counts as damaged.
        for tile in promises.tiles(among=is_unseen):
            yield tile, None

    def metadata(self, sheet: Box, settings: Level | None = None) -> dict[str, bytes]:
        """Return by key the Zarr metadata and the coordinates that a sheet's group should have.

        `settings` are the solver's, which the group records. By default they are those that the
        catalogue has for the sheet's level. Nothing is read or written.
        """
        settings = settings or self.catalogue.levels[sheet.level]
        return roots.group_files(self.spec, self.tiles.format, sheet, settings)

    def new_sheets(self, boxes: Iterable[Box]) -> list[Box]:
        """Return the sheets that `boxes` reach into and that the catalogue does not have yet."""
        wanted = set(group_by_sheet(boxes))
        levels = {sheet.level for sheet in wanted}
        existing = {sheet for level in levels for sheet in self.sheets(level)}
        return sorted(wanted - existing, key=lambda sheet: sheet.corner)

    def prepare(self, lease: Lease, boxes: Iterable[Box], levels: dict[int, Level]) -> None:
        """Write the metadata of each new sheet that `boxes` reach, before tiles are put there.

        `levels` has the solver's settings for each level. The next `save` lists the new groups in
        the root.
        """
        for sheet in self.new_sheets(boxes):
            lease.put(self.metadata(sheet, levels[sheet.level]))

    def root_files(self) -> list[dict[str, bytes]]:
        """Return two tables from key to bytes: the spare catalogue's file, and the root's.

        The spare comes first, which is the order in which they are written. It is kept in a group,
        so for a store with no group the first table is empty.
        """
        root = zarr_format.as_json(roots.root_node(self.spec, self.catalogue, self.sheets()))
        return [roots.spare_files(self.catalogue), {ROOT: root}]

    def save(self, lease: Lease, catalogue: Catalogue | None = None) -> None:
        """Write a new catalogue, or the present one, first to the spare and then to the root."""
        self.root = None  # If a write fails, the next refresh must parse what is there.
        self._set_catalogue(catalogue or self.catalogue)
        spare, root = self.root_files()
        if spare:
            lease.put(spare)
        lease.put(root)
        self.root = root[ROOT]
        self.has_lost_root = False


def _parse_root_if_present(medium: Medium, root: bytes | None) -> tuple[Catalogue, Spec]:
    """Return the catalogue and the spec in a root. If it is None, raise an error that says why."""
    if root is not None:
        return parse_root(root, medium.address)
    if _has_tiles(medium):
        raise DamagedRootError(
            f"{medium.address} has tiles, but has lost its {ROOT} and has no spare catalogue. Keep "
            f"the folder, and bring back {ROOT} from any copy of the store, however old."
        )
    if isinstance(medium, Folder) and medium.path.exists():
        raise DamagedRootError(f"{medium.address} is not a store: it has no {ROOT}.")
    raise DamagedRootError(f"there is no store at {medium.address}.")


def _has_tiles(medium: Medium) -> bool:
    """Return whether the medium has a group with the `samples` array that every level has.

    This tells a store that has lost its root from a place that never held a store.
    """
    return any(medium.get(f"{group}/samples/{ROOT}") for _, group in roots.groups_present(medium))
