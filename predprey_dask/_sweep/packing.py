"""Decide when to pack the tiles of a sharded level into their shard.

Unless a bundle owns the shard, each such tile is first committed to a journal of its own, and is
safe from then on. Packing rewrites a shard's files, so it is put off until the sweep has finished
with that shard.
"""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from .._lattice.tiles import Box, Tile
from .._store.format.shards import Shard
from .._store.reading.tile_reader import TileReader
from .._store.writing.commits import pack_tiles
from .._store.writing.lease import Lease
from .._system.waiting import map_in_pool
from .tasks import Pack

_ATTEMPTS = 3  # A shard that workers fail to pack this often is left to the coordinator.
_COORDINATOR_THREADS = 4  # More would overlap more I/O, but hold more shards in memory.


class Packer:
    """Follows a sweep's journals, and puts a `Pack` in `due` for each shard that is ready."""

    def __init__(self, has_work_in: Callable[[Shard], bool]) -> None:
        """`has_work_in` tells whether any of a shard's passes is waiting or running."""
        self.due: deque[Pack] = deque()
        self._has_work_in = has_work_in
        self._unpacked_tiles: dict[Shard, set[Tile]] = {}  # These are in no `Pack` yet.
        self._unfinished_packs: dict[Shard, Pack] = {}

    def expect_journals(self, shard: Shard, tiles: Iterable[Tile]) -> None:
        """Note tiles that may get a journal. One with a shard to itself needs no packing."""
        if shard.side > 1:
            self._unpacked_tiles.setdefault(shard, set()).update(tiles)

    def is_packing(self, shard: Shard) -> bool:
        """Return whether a pack of this shard is due or running."""
        return shard in self._unfinished_packs

    def queue_if_ready(self, shard: Shard) -> None:
        """Make a pack due if a shard has journals, and nothing else is at work on it."""
        is_busy = self._has_work_in(shard) or self.is_packing(shard)
        if shard in self._unpacked_tiles and not is_busy:
            pack = Pack(shard, tuple(self._unpacked_tiles.pop(shard)))
            self._unfinished_packs[shard] = pack
            self.due.append(pack)

    def finish_pack(self, pack: Pack, has_failed: bool) -> None:
        """Note how a pack has ended. One that keeps failing stays among `remaining_tiles`."""
        if not has_failed:
            del self._unfinished_packs[pack.shard]
            self.queue_if_ready(pack.shard)  # Further tiles may have been committed meanwhile.
        elif pack.attempt < _ATTEMPTS:
            self.due.append(replace(pack, attempt=pack.attempt + 1))

    def remaining_tiles(self) -> list[Tile]:
        """Return the tiles that may still be in their journals."""
        remaining: list[Tile] = []
        for tiles in self._unpacked_tiles.values():
            remaining.extend(tiles)
        for pack in self._unfinished_packs.values():
            remaining.extend(pack.tiles)
        return remaining


def pack_on_coordinator(lease: Lease, tiles: TileReader, waiting: Iterable[Tile]) -> None:
    """Pack the journals of the `waiting` tiles in this process, and not on the workers."""
    by_shard: dict[Shard, list[Tile]] = {}
    for tile in waiting:
        by_shard.setdefault(Shard.of(tile, tiles.format), []).append(tile)

    def pack(shard: Shard) -> None:
        pack_tiles(lease, tiles, shard, by_shard[shard])

    with ThreadPoolExecutor(_COORDINATOR_THREADS) as pool:
        map_in_pool(pool, pack, by_shard)


def recover_journals(lease: Lease, tiles: TileReader, boxes: Iterable[Box]) -> None:
    """Pack the journals that an interrupted run has left in and between `boxes`."""
    by_sheet: dict[tuple[int, tuple[int, ...]], list[Box]] = {}
    for box in boxes:
        for part in box.by_sheet():
            by_sheet.setdefault((part.level, part.corner.sheet), []).append(part)
    for parts in by_sheet.values():
        pack_on_coordinator(lease, tiles, tiles.waiting(Box.around(parts)))
