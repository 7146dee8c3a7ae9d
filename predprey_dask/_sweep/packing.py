"""When to pack the tiles of a sharded level, which are committed one by one, into their shard."""

from collections import Counter, deque
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from .._lattice.tiles import Box, Tile
from .._store.format.shards import Shard
from .._store.reading.tile_reader import TileReader
from .._store.writing.commits import settle
from .._store.writing.lease import Lease
from .tasks import Pack

_ATTEMPTS = 3


class Packer:
    """Passes come shard by shard. One is due once they have moved on, and its own have landed."""

    def __init__(self, format: int) -> None:
        self.format, self.due = format, deque[Pack]()
        self._loose: dict[Shard, set[Tile]] = {}
        self._under_way = Counter[Shard]()
        self._packing: dict[Shard, Pack] = {}
        self._current: Shard | None = None

    def move_to(self, tile: Tile | None) -> None:
        before, self._current = self._current, tile and Shard.of(tile, self.format)
        if before and before != self._current:
            self._consider(before)

    def begin(self, tile: Tile) -> None:
        if (shard := Shard.of(tile, self.format)).side > 1:
            self._under_way[shard] += 1
            self._loose.setdefault(shard, set()).add(tile)

    def end(self, tile: Tile) -> None:
        if (shard := Shard.of(tile, self.format)).side > 1:
            self._under_way -= Counter([shard])
            self._consider(shard)

    def _consider(self, shard: Shard) -> None:
        is_busy = shard == self._current or shard in self._under_way or shard in self._packing
        if shard in self._loose and not is_busy:
            self._packing[shard] = Pack(shard, tuple(self._loose.pop(shard)))
            self.due.append(self._packing[shard])

    def land(self, pack: Pack, has_failed: bool) -> None:
        """One that keeps failing is left over."""
        if not has_failed:
            del self._packing[pack.shard]
            self._consider(pack.shard)
        elif pack.attempt < _ATTEMPTS:
            self.due.append(replace(pack, attempt=pack.attempt + 1))

    def left_over(self) -> list[Tile]:
        tiles = [*self._loose.values(), *(pack.tiles for pack in self._packing.values())]
        return [tile for each in tiles for tile in each]


def settle_all(lease: Lease, tiles: TileReader, waiting: Iterable[Tile]) -> None:
    """Here, rather than on the workers."""
    by_shard: dict[Shard, list[Tile]] = {}
    for tile in waiting:
        by_shard.setdefault(Shard.of(tile, tiles.format), []).append(tile)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda each: settle(lease, tiles, *each), by_shard.items()))


def recover(lease: Lease, tiles: TileReader, boxes: Iterable[Box]) -> None:
    """Settle the journals that a run which was cut short has left."""
    by_sheet: dict[tuple[int, tuple[int, ...]], list[Box]] = {}
    for part in (part for box in boxes for part in box.by_sheet()):
        by_sheet.setdefault((part.level, part.corner.sheet), []).append(part)
    for parts in by_sheet.values():
        settle_all(lease, tiles, tiles.waiting(Box.around(parts)))
