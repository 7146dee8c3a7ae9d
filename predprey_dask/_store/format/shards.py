"""Which tiles share their files, and how chunks lie in a Zarr v3 shard."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import google_crc32c
import numpy as np

from ..._lattice.tiles import SHEET, Box, Tile, group_of

TILES = 64  # in a shard: 8 x 8 in a map
INDEX_BYTES = 16 * TILES + 4
_FIRST_SHARDED_LEVEL = {1: 6, 2: 4}  # by the number of axes
_ABSENT = 2**64 - 1


def shard_side(format: int, level: int, axes: int) -> int:
    """In tiles. 1 where each chunk is a file."""
    return round(TILES ** (1 / axes)) if format > 1 and level >= _FIRST_SHARDED_LEVEL[axes] else 1


class Shard(NamedTuple):
    """The tiles that share a file for each variable, and one of records. It may be just one."""

    level: int
    place: tuple[int, ...]
    side: int

    @classmethod
    def of(cls, tile: Tile, format: int) -> "Shard":
        side = shard_side(format, tile.level, len(tile.place))
        return cls(tile.level, tuple(i // side for i in tile.place), side)

    @classmethod
    def over(cls, box: Box, format: int) -> Iterator["Shard"]:
        side = shard_side(format, box.level, len(box.spans))
        spans = tuple(range(s.start // side, (s.stop - 1) // side + 1) for s in box.spans)
        for corner in Box(box.level, spans).tiles() if box.size else ():
            yield cls(box.level, corner.place, side)

    @property
    def box(self) -> Box:
        return Box(self.level, tuple(range(i * self.side, (i + 1) * self.side) for i in self.place))

    @property
    def group(self) -> str:
        return group_of(Tile(self.level, tuple(i * self.side for i in self.place)))

    @property
    def name(self) -> str:
        return ".".join(str(i % (SHEET // self.side)) for i in self.place[::-1])

    def key(self, variable: str) -> str:
        return f"{self.group}/{variable}/c.{self.name}"

    @property
    def records_key(self) -> str:
        return f"{records_folder(self.group)}/{self.name}.json{'l' * (self.side > 1)}"

    def slot(self, tile: Tile) -> int:
        return sum(i % self.side * self.side**axis for axis, i in enumerate(tile.place))

    def join(self, chunks: Mapping[int, bytes]) -> bytes:
        """The chunks in the order of their slots, with no gap, and then the index."""
        if self.side == 1:
            return chunks[0]
        index, offset = np.full((TILES, 2), _ABSENT, "<u8"), 0
        for slot in sorted(chunks):
            index[slot] = offset, len(chunks[slot])
            offset += len(chunks[slot])
        return b"".join([*(chunks[slot] for slot in sorted(chunks)), with_crc32c(index.tobytes())])

    def split(self, file: bytes) -> dict[int, bytes] | None:
        """None if the index is damaged."""
        if self.side == 1:
            return {0: file}
        index = file[-INDEX_BYTES:]
        if len(index) != INDEX_BYTES or index != with_crc32c(index[:-4]):
            return None
        places = {slot: place_in(index, slot) for slot in range(TILES)}
        return {slot: file[at[0] : at[0] + at[1]] for slot, at in places.items() if at}


def place_in(index: bytes | None, slot: int) -> tuple[int, int] | None:
    """A chunk's offset and size."""
    if index is None or len(index) != INDEX_BYTES:
        return None
    offset, size = (
        int.from_bytes(index[at : at + 8], "little") for at in (16 * slot, 16 * slot + 8)
    )
    return (offset, size) if size and offset + size < 2**40 else None


def with_crc32c(data: bytes) -> bytes:
    """As Zarr's codec of that name writes it."""
    return data + int(google_crc32c.value(data)).to_bytes(4, "little")


# Zarr readers never look inside an array's folder, so our own files there cause no warning.
def records_folder(group: str) -> str:
    return f"{group}/samples/commits"


def journal_folder(group: str) -> str:
    return f"{group}/samples/pending"


def journal_key(tile: Tile) -> str:
    return f"{journal_folder(group_of(tile))}/{'.'.join(str(i % SHEET) for i in tile.place[::-1])}"
