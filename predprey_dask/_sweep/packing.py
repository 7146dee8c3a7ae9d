"""Decide when to pack the tiles of a sharded level into their shard.

Each such tile is first committed to a journal of its own, and is safe from then on. Packing
rewrites a shard's files, so it is put off until the sweep has finished with that shard.
"""

from collections import Counter, deque
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from .._lattice.tiles import Box, Tile
from .._store.format.shards import Shard
from .._store.reading.tile_reader import TileReader
from .._store.writing.commits import pack_tiles
from .._store.writing.lease import Lease
from .tasks import Pack

_ATTEMPTS = 3  # A shard that workers fail to pack this often is left to the coordinator.
_COORDINATOR_THREADS = 4  # More would overlap more I/O, but hold more shards in memory.


class Packer:
    """Follows a sweep's passes, and puts a `Pack` in `due` for each shard that is ready for one.

    Passes come shard by shard. A shard is ready once they have moved on to another, and its own
    have finished.
    """

    def __init__(self, format: int) -> None:
        self.format = format
        self.due: deque[Pack] = deque()
        self._unpacked_tiles: dict[Shard, set[Tile]] = {}  # These are in no `Pack` yet.
        self._busy_tile_counts = Counter[Shard]()  # It has no entries that are 0.
        self._unfinished_packs: dict[Shard, Pack] = {}
        self._current_shard: Shard | None = None

    def move_to(self, tile: Tile | None) -> None:
        """Note the tile that the stream of passes has reached. None means that it has ended."""
        previous = self._current_shard
        self._current_shard = None if tile is None else Shard.of(tile, self.format)
        if previous is not None and previous != self._current_shard:
            self._queue_if_ready(previous)

    def begin_tile(self, tile: Tile) -> None:
        """Note that passes over a tile have begun. One with a shard to itself needs no packing."""
        shard = Shard.of(tile, self.format)
        if shard.side > 1:
            self._busy_tile_counts[shard] += 1
            self._unpacked_tiles.setdefault(shard, set()).add(tile)

    def end_tile(self, tile: Tile) -> None:
        """Note that no pass over a tile is running or waiting any more."""
        shard = Shard.of(tile, self.format)
        if shard.side > 1:
            self._busy_tile_counts -= Counter([shard])  # This removes a count that reaches 0.
            self._queue_if_ready(shard)

    def _queue_if_ready(self, shard: Shard) -> None:
        is_busy = (
            shard == self._current_shard
            or shard in self._busy_tile_counts
            or shard in self._unfinished_packs
        )
        if shard in self._unpacked_tiles and not is_busy:
            pack = Pack(shard, tuple(self._unpacked_tiles.pop(shard)))
            self._unfinished_packs[shard] = pack
            self.due.append(pack)

    def finish_pack(self, pack: Pack, has_failed: bool) -> None:
        """Note how a pack has ended. One that keeps failing stays among `remaining_tiles`."""
        if not has_failed:
            del self._unfinished_packs[pack.shard]
            self._queue_if_ready(pack.shard)  # Further tiles may have been committed meanwhile.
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
        list(pool.map(pack, by_shard))  # Reading the results raises any error of the threads.


def recover_journals(lease: Lease, tiles: TileReader, boxes: Iterable[Box]) -> None:
    """Pack the journals that an interrupted run has left in and between `boxes`."""
    by_sheet: dict[tuple[int, tuple[int, ...]], list[Box]] = {}
    for box in boxes:
        for part in box.by_sheet():
            by_sheet.setdefault((part.level, part.corner.sheet), []).append(part)
    for parts in by_sheet.values():
        pack_on_coordinator(lease, tiles, tiles.waiting(Box.around(parts)))
