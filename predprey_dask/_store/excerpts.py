"""Cut a store into blocks that tasks can work on, with no need to read its root.

A block is the box of tiles that one shard of the newest format holds, whatever the store's own
format is. In an unsharded level it is one tile.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from .._lattice.tiles import Box
from .._spec.spec import Spec
from .format.catalogue import FORMAT, Catalogue, Level, Run
from .format.shards import Shard
from .media.folder import Medium
from .store import Store


@dataclass(frozen=True)
class Excerpt:
    """What a store's catalogue says of one block. It is small enough to send with each task."""

    medium: Medium
    spec: Spec
    format: int
    settings: Level
    block: Box
    runs: list[Run]  # those that include a tile of the block, each with its box cut to the block

    @property
    def media(self) -> list[Medium]:
        """The places that a task which reads the block must see."""
        return [self.medium]

    def as_store(self) -> Store:
        """Return a store through which to read the block. It must not be saved."""
        levels = {self.block.level: self.settings}
        catalogue = Catalogue(
            format=self.format, created="", spec={}, levels=levels, runs=self.runs
        )
        return Store(self.medium, self.spec, catalogue)


class Excerpts:
    """The excerpts of a store, as its catalogue is now."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._catalogue = store.catalogue
        self._planned: dict[Shard, list[tuple[Box, Run]]] = {}
        for run in store.catalogue.runs:
            for box in map(Box.from_list, run.boxes):
                for shard in Shard.over(box, FORMAT):
                    self._planned.setdefault(shard, []).append((box, run))

    def runs_in(self, block: Box) -> list[Run]:
        """Return the runs that include a tile of a block."""
        return [run for _, run in self._planned.get(Shard.of(block.corner, FORMAT), ())]

    def of(self, block: Box) -> Excerpt:
        """Return the excerpt for a block, whose level the catalogue must have."""
        runs = []
        for box, run in self._planned.get(Shard.of(block.corner, FORMAT), ()):
            cut = {"boxes": [box.overlap(block).to_list()], "parts": None}
            runs.append(run.model_copy(update=cut))
        store, catalogue = self.store, self._catalogue
        settings = catalogue.levels[block.level]
        return Excerpt(store.medium, store.spec, catalogue.format, settings, block, runs)

    def blocks(self) -> list[Box]:
        """Return, in order, the blocks that a finished run promises, and those that have tiles."""
        found = set()
        unpromised: dict[tuple[int, tuple[int, ...]], list[Box]] = {}  # by level and sheet
        for shard, planned in self._planned.items():
            if any(run.finished for _, run in planned):
                found.add(shard)
            else:
                unpromised.setdefault((shard.level, shard.box.corner.sheet), []).append(shard.box)
        for boxes in unpromised.values():
            found.update(self._shards_with_files(Box.around(boxes)))
        return [shard.box for shard in sorted(found & self._planned.keys())]

    def _shards_with_files(self, box: Box) -> Iterator[Shard]:
        """Yield the shards of the newest format that may have tiles, in a box within one sheet."""
        reader = self.store.tiles
        # Journals are listed first, since a tile moves from its journal into its shard.
        for tile in reader.waiting(box):
            yield Shard.of(tile, FORMAT)
        for shard in reader.shards(box):
            yield Shard.of(shard.box.corner, FORMAT)
