"""Which tiles share their files, and how chunks lie in a Zarr v3 shard.

A shard's file holds its chunks and then an index. The index has a slot for each tile, with the
offset and the size of that tile's chunk, and ends with a CRC-32C.

Format 1 has no shards, nor have the coarse levels of later formats. There a shard is one tile, its
side is 1, and its file is the bare chunk, which counts as slot 0. A tile's place gives x first, but
file names follow Zarr's order of dimensions, and give y first.

A place is an index along each axis. A key is a file's path in the store. An argument called
`format` is the store's format version. SHEET is the number of tiles along a sheet's side.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import google_crc32c
import numpy as np

from ..._lattice.tiles import SHEET, Box, Tile, group_of

TILES = 64  # the tiles in a shard, which are 8 x 8 in a map
CRC_BYTES = 4
_NUMBER_BYTES = 8  # an offset or a size in the index
_SLOT_BYTES = 2 * _NUMBER_BYTES
INDEX_BYTES = _SLOT_BYTES * TILES + CRC_BYTES
_FIRST_SHARDED_LEVEL = {1: 6, 2: 4}  # by the number of axes
_ABSENT = 2**64 - 1  # Zarr's offset and size for a slot with no chunk
# No shard is this long. A slot that points further is absent or damaged.
_MAX_SHARD_BYTES = 2**40


def shard_side(format: int, level: int, axis_count: int) -> int:
    """Return the number of tiles along a shard's side. It is 1 where each chunk is a file."""
    if format > 1 and level >= _FIRST_SHARDED_LEVEL[axis_count]:
        # The TILES of a shard are a row of 64 in a scan, and a square of 8 by 8 in a map.
        return round(TILES ** (1 / axis_count))
    return 1


class Shard(NamedTuple):
    """The tiles that share one file for each variable, and one file of records.

    In an unsharded level this is a single tile, and its files have no index.
    """

    level: int
    place: tuple[int, ...]  # counted in shards, within the whole level
    side: int  # in tiles

    @classmethod
    def of(cls, tile: Tile, format: int) -> "Shard":
        """Return the shard that holds a tile."""
        side = shard_side(format, tile.level, len(tile.place))
        return cls(tile.level, tuple(i // side for i in tile.place), side)

    @classmethod
    def over(cls, box: Box, format: int) -> Iterator["Shard"]:
        """Yield the shards that hold any tile of a box."""
        side = shard_side(format, box.level, len(box.spans))
        for place in box.blocks_touched(side):
            yield cls(box.level, place, side)

    @property
    def box(self) -> Box:
        """The tiles that the shard has room for."""
        return Box(self.level, tuple(range(i * self.side, (i + 1) * self.side) for i in self.place))

    @property
    def group(self) -> str:
        """The name of the Zarr group that holds the shard."""
        first_tile = Tile(self.level, tuple(i * self.side for i in self.place))
        return group_of(first_tile)

    @property
    def name(self) -> str:
        """The shard's place within its sheet as it is written in keys, which is "Y.X" in a map."""
        shards_along_sheet = SHEET // self.side
        return ".".join(str(i % shards_along_sheet) for i in reversed(self.place))

    def key(self, variable: str) -> str:
        """Return the key of the file that holds a variable's chunks."""
        return f"{self.group}/{variable}/c.{self.name}"

    @property
    def records_key(self) -> str:
        """The key of the file of commit records, which has a line of JSON for each tile."""
        extension = "jsonl" if self.side > 1 else "json"
        return f"{records_folder(self.group)}/{self.name}.{extension}"

    def slot(self, tile: Tile) -> int:
        """Return a tile's position in the index, which counts along the shard's rows.

        In a map it is x + side * y, where x and y count tiles from the shard's corner.
        """
        return sum((i % self.side) * self.side**axis for axis, i in enumerate(tile.place))

    def join(self, chunks: Mapping[int, bytes]) -> bytes:
        """Return a variable's file: the chunks in order of slot, with no gap, and the index.

        `chunks` has each tile's compressed bytes by its slot. `split` does the reverse.
        """
        if self.side == 1:
            return chunks[0]
        # Each slot has an offset and a size, as little-endian 64-bit integers.
        index = np.full((TILES, 2), _ABSENT, "<u8")
        parts = []
        offset = 0
        for slot in sorted(chunks):
            chunk = chunks[slot]
            index[slot] = offset, len(chunk)
            parts.append(chunk)
            offset += len(chunk)
        parts.append(with_crc32c(index.tobytes()))
        return b"".join(parts)

    def split(self, file: bytes) -> dict[int, bytes] | None:
        """Return the chunks in a variable's file by slot, or None if its index is damaged."""
        if self.side == 1:
            return {0: file}
        index = file[-INDEX_BYTES:]
        if len(index) != INDEX_BYTES or not has_valid_crc32c(index):
            return None
        chunks = {}
        for slot in range(TILES):
            if location := locate_chunk(index, slot):
                offset, size = location
                chunks[slot] = file[offset : offset + size]
        return chunks


def locate_chunk(index: bytes | None, slot: int) -> tuple[int, int] | None:
    """Return the offset and the size of a slot's chunk, or None if the index gives none.

    `index` is None if its file is missing. Its checksum is not checked here.
    """
    if index is None or len(index) != INDEX_BYTES:
        return None
    numbers = index[_SLOT_BYTES * slot : _SLOT_BYTES * (slot + 1)]
    offset = int.from_bytes(numbers[:_NUMBER_BYTES], "little")
    size = int.from_bytes(numbers[_NUMBER_BYTES:], "little")
    if size == 0 or offset + size >= _MAX_SHARD_BYTES:
        return None
    return offset, size


def with_crc32c(data: bytes) -> bytes:
    """Return the data followed by its checksum, as Zarr's crc32c codec writes it."""
    return data + int(google_crc32c.value(data)).to_bytes(CRC_BYTES, "little")


def has_valid_crc32c(data: bytes) -> bool:
    """Return whether the data ends with the checksum of all that comes before."""
    return data == with_crc32c(data[:-CRC_BYTES])


# Zarr readers never look inside an array's folder, so our own files there cause no warning.
def records_folder(group: str) -> str:
    """Return the folder of the commit records of a sheet's Zarr group."""
    return f"{group}/samples/commits"


def journal_folder(group: str) -> str:
    """Return the folder of the journals of a sheet's Zarr group."""
    return f"{group}/samples/pending"


def journal_key(tile: Tile) -> str:
    """Return the key of a tile's journal, which is named by the tile's place in its sheet."""
    place_in_sheet = ".".join(str(i % SHEET) for i in reversed(tile.place))
    return f"{journal_folder(group_of(tile))}/{place_in_sheet}"
