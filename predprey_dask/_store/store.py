"""A store as its coordinator and its readers see it. Only the lock's holder writes metadata."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._errors import InputError, StoreError
from .._lattice.tiles import Box, Tile, group_of, sheet_box
from .._spec.spec import Spec, differences
from .format import roots, zarr_format
from .format.catalogue import FORMAT, Catalogue, DamagedRootError, Level, Run, now, parse_root
from .format.commit_records import CommitRecord
from .media.folder import ROOT, Folder, Medium
from .media.places import make_place, require_free, with_root
from .reading.promises import Promises
from .reading.tile_reader import DamagedTileError, TileReader, mending_advice
from .writing import lock
from .writing.lease import DRAFTS, Lease


class Store:
    def __init__(self, medium: Medium, spec: Spec, catalogue: Catalogue) -> None:
        self.medium, self.spec, self.tiles = (
            medium,
            spec,
            TileReader(medium, spec, catalogue.format),
        )
        self.root: bytes | None = None  # as the catalogue was read from it
        self.has_lost_root = False  # and the catalogue is the spare one
        self._adopt(catalogue)

    @classmethod
    def open(cls, medium: Medium, to_mend: bool = False) -> "Store":
        """With a damaged root it opens from the spare catalogue, to be verified or copied.

        A root that may be a stranger's, or a later version's, counts as damaged only `to_mend`.
        """
        medium, root = with_root(medium)
        try:
            catalogue, spec = _parsed(medium, root)
        except StoreError as error:
            if (spare := roots.find_spare(medium)) is None:
                raise
            if not (to_mend or isinstance(error, DamagedRootError)):
                raise StoreError(
                    f"{error} Its root may be damaged. {mending_advice(medium)}"
                ) from None
            store = cls(medium, spare[1], spare[0])
            store.has_lost_root = True
            return store
        store = cls(medium, spec, catalogue)
        store.root = root
        return store

    @classmethod
    def find(cls, medium: Medium, spec: Spec, to_mend: bool = False) -> "Store | None":
        """The store of this spec, or None if the place is free. Anything else there is refused."""
        if medium.get(ROOT) is None and not _has_tiles(medium):
            require_free(medium)
            if medium.get(ROOT) is None:
                return None
        store = cls.open(medium, to_mend)
        if store.has_lost_root and not to_mend:
            store.refresh()
        if changes := differences(spec.to_table(), store.spec.to_table()):
            raise InputError(
                f"{medium.address} holds a different spec: {'; '.join(changes[:3])}. "
                "Nothing was changed. Choose another store."
            )
        return store

    @classmethod
    def unsaved(cls, medium: Medium, spec: Spec) -> "Store":
        about: dict[str, Any] = {"created": now(), "description": spec.description}
        return cls(medium, spec, Catalogue(format=FORMAT, spec=spec.to_table(), **about))

    @classmethod
    def create(cls, medium: Medium, spec: Spec) -> "Store":
        if store := cls.find(medium, spec):
            return store
        make_place(medium)
        with lock.locked(medium) as lease:
            if (store := cls.find(medium, spec)) is None:
                store = cls.unsaved(medium, spec)
                store.require_distinct_names()
                store.save(lease)
        return store

    def require_distinct_names(self) -> None:
        """Called with the lock held. Where letter case is ignored, k and K would share a folder."""
        names = [*self.spec.axis_names, *self.tiles.variables]
        counts, medium = Counter(name.casefold() for name in names), self.medium
        alike = [name for name in names if counts[name.casefold()] > 1]
        if alike and isinstance(medium, Folder) and os.path.exists(medium.path / DRAFTS.upper()):
            raise InputError(
                f"{' and '.join(alike[:2])} would share a folder, since {medium.address} is on a "
                "disk that ignores letter case. Rename one in the model, or use a zip or S3."
            )

    def _adopt(self, catalogue: Catalogue) -> None:
        planned: dict[int, list[tuple[Box, Run]]] = {
            level: [] for level in sorted(catalogue.levels)
        }
        for run in catalogue.runs:
            for box in map(Box.from_list, run.boxes):
                planned[box.level].append((box, run))
        # Where tiles may be. Readers in other threads see the old tables or the new ones.
        self.boxes = {level: list({box: 0 for box, _ in each}) for level, each in planned.items()}
        self._planned, self.catalogue = planned, catalogue

    def refresh(self, to_mend: bool = False) -> None:
        """See what other processes have added."""
        if (root := self.medium.get(ROOT)) is not None and root == self.root:
            self.has_lost_root = False
            return
        if root is None and self.root is None and not (self.has_lost_root or self.catalogue.runs):
            return  # it is yet to be saved
        try:
            catalogue, spec = _parsed(self.medium, root)
            self.root, self.has_lost_root = root, False
        except StoreError:
            if (spare := roots.find_spare(self.medium)) is None:
                raise
            if not to_mend:
                state = "missing" if root is None else "damaged"
                message = f"the {ROOT} of {self.medium.address} is {state}, but its tiles are safe."
                raise StoreError(f"{message} {mending_advice(self.medium)}") from None
            (catalogue, spec), self.root, self.has_lost_root = spare, None, True
        if catalogue.format != self.tiles.format or differences(
            spec.to_table(), self.spec.to_table()
        ):
            self.root = None
            raise StoreError(
                f"another store has taken the place of {self.medium.address}. Open it again."
            )
        self._adopt(catalogue)

    @contextmanager
    def writing(self, to_mend: bool = False) -> Iterator[Lease]:
        with lock.locked(self.medium) as lease:
            self.refresh(to_mend)
            yield lease

    def sheets(self, level: int | None = None) -> list[Box]:
        if level is None:
            return [sheet for each in self.boxes for sheet in self.sheets(each)]
        parts = (part for box in self.boxes.get(level, ()) for part in box.by_sheet())
        return [sheet_box(level, sheet) for sheet in sorted({part.corner.sheet for part in parts})]

    def groups(self, level: int) -> list[str]:
        return [group_of(sheet.corner) for sheet in self.sheets(level)]

    def planned(self, box: Box) -> list[Box]:
        """The parts of `box` that some run set out to compute. They may overlap."""
        parts = (box.overlap(other) for other in self.boxes.get(box.level, ()))
        return [part for part in parts if part.size]

    def promises(self, box: Box) -> Promises:
        return Promises(box, self._planned.get(box.level, ()))

    def read(
        self, tile: Tile, names: Sequence[str] | None = None
    ) -> tuple[CommitRecord, dict[str, np.ndarray]] | None:
        """As `tiles.read`, but a tile that falls short of a finished run is damaged too."""
        promises, tiles = self.promises(tile.box), self.tiles
        for _ in range(2):
            found = tiles.read(tile, names)
            if promises.are_kept(tile, found[0] if found else None):
                return found
            tiles = TileReader(self.medium.uncached(), self.spec, tiles.format)
        fault = "short of samples" if found else "missing"
        raise DamagedTileError(tile, self.medium, f"{fault}, though its run finished")

    def records(self, box: Box) -> Iterator[tuple[Tile, CommitRecord | None]]:
        """Every tile in the box that is there or should be, once. None stands for a damaged one."""
        by_sheet: dict[tuple[int, ...], list[Box]] = {}
        for part in (part for planned in self.planned(box) for part in planned.by_sheet()):
            by_sheet.setdefault(part.corner.sheet, []).append(part)
        for parts in by_sheet.values():
            seen: set[Tile] = set()
            hull = Box.around(parts)
            promises = self.promises(hull)
            # With no listing, each journal would cost a request, and only unfinished work has any.
            may_wait = not (self.medium.why_read_only and promises.are_all_finished)
            for index, part in enumerate(parts := sorted(parts, key=lambda part: -part.size)):
                if all(part.overlap(larger) != part for larger in parts[: min(index, 16)]):
                    for tile, record in self.tiles.records(part, may_wait):
                        if tile not in seen:
                            seen.add(tile)
                            yield tile, record if promises.are_kept(tile, record) else None
            yield from ((tile, None) for tile in promises.tiles() if tile not in seen)

    def metadata(self, sheet: Box, settings: Level | None = None) -> dict[str, bytes]:
        settings = settings or self.catalogue.levels[sheet.level]
        return roots.group_files(self.spec, self.tiles.format, sheet, settings)

    def new_sheets(self, boxes: Iterable[Box]) -> list[Box]:
        wanted = {sheet_box(p.level, p.corner.sheet) for box in boxes for p in box.by_sheet()}
        existing = {sheet for level in {s.level for s in wanted} for sheet in self.sheets(level)}
        return sorted(wanted - existing, key=lambda sheet: sheet.corner)

    def prepare(self, lease: Lease, boxes: Iterable[Box], levels: dict[int, Level]) -> None:
        """Make the groups that `boxes` need. The next `save` announces them."""
        for sheet in self.new_sheets(boxes):
            lease.put(self.metadata(sheet, levels[sheet.level]))

    def root_files(self) -> list[dict[str, bytes]]:
        """The spare catalogue, and then the root."""
        root = zarr_format.as_json(roots.root_node(self.spec, self.catalogue, self.sheets()))
        return [roots.spare_files(self.catalogue), {ROOT: root}]

    def save(self, lease: Lease, catalogue: Catalogue | None = None) -> None:
        self.root = None
        self._adopt(catalogue or self.catalogue)
        for files in filter(None, self.root_files()):
            lease.put(files)
        self.root, self.has_lost_root = files[ROOT], False


def _parsed(medium: Medium, root: bytes | None) -> tuple[Catalogue, Spec]:
    if root is not None:
        return parse_root(root, medium.address)
    if _has_tiles(medium):
        raise DamagedRootError(
            f"{medium.address} has tiles, but has lost its {ROOT} and has no spare catalogue. Keep "
            f"the folder, and bring back {ROOT} from any copy of the store, however old."
        )
    is_there = isinstance(medium, Folder) and medium.path.exists()
    raise DamagedRootError(
        f"{medium.address} is not a store: it has no {ROOT}."
        if is_there
        else f"there is no store at {medium.address}."
    )


def _has_tiles(medium: Medium) -> bool:
    return any(medium.get(f"{group}/samples/{ROOT}") for _, group in roots.groups_present(medium))
