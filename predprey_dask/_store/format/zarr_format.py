"""A store's Zarr metadata, and the encoding of its chunks.

As in Zarr, a node is a group or an array. Here it stands for the content of its zarr.json.

A level up to LAST_WHOLE_LEVEL is unsplit, which means that it is a single sheet.

A key is a file's path in the store. An argument called `format` is the store's format version. TILE
is the number of pixels along a tile, and SHEET the number of tiles along a sheet.
"""

import json
from functools import lru_cache
from typing import Any

import numpy as np
from numcodecs import Blosc, blosc

from ..._lattice.pixels import variables
from ..._lattice.tiles import LAST_WHOLE_LEVEL, SHEET, TILE, Tile, centres, group_of, sheet_box
from ..._spec.spec import Spec
from .shards import shard_side

JsonObject = dict[str, Any]

COORDINATE_TYPE = "<f8"
_MULTISCALES = {
    "schema_url": "https://raw.githubusercontent.com/zarr-conventions/multiscales/refs/tags/v0.1/schema.json",
    "spec_url": "https://github.com/zarr-conventions/multiscales/blob/v0.1/README.md",
    "uuid": "d35379db-88df-4056-af3a-620245f8e347",
    "name": "multiscales",
    "description": "Multiscale layout of zarr datasets",
}
_COMPRESSION_LEVEL = 3  # A higher one trades time for smaller files.
# Blosc's header gives the size of a chunk before and after compression in these bytes.
_DECODED_SIZE_FIELD = slice(4, 8)
_ENCODED_SIZE_FIELD = slice(12, 16)
blosc.use_threads = False  # Dask supplies the threads.


def encode(array: np.ndarray) -> bytes:
    """Return a flat array as a compressed chunk."""
    array = np.ascontiguousarray(array)
    bits = array.view(f"u{array.itemsize}")  # As floats, NaN would differ from itself.
    if bits.size and (bits == bits[0]).all():
        return _constant_chunk(array[:1].tobytes(), array.dtype, array.size)
    return _compress(array)


# Tile after tile has the same counts of samples and failures. The size only bounds the memory.
@lru_cache(maxsize=256)
def _constant_chunk(value: bytes, dtype: np.dtype, count: int) -> bytes:
    """Return the chunk that holds one value `count` times."""
    return _compress(np.frombuffer(value * count, dtype))


def _compress(array: np.ndarray) -> bytes:
    return bytes(Blosc("zstd", _COMPRESSION_LEVEL, Blosc.SHUFFLE).encode(array))


def decoded_size(chunk: bytes) -> int:
    """Return the number of bytes that a chunk's header says it decompresses to."""
    return int.from_bytes(chunk[_DECODED_SIZE_FIELD], "little")


def decode(chunk: bytes, dtype: str, count: int) -> np.ndarray:
    """Return the `count` values in a chunk. A damaged one raises ValueError or RuntimeError."""
    array = np.empty(count, dtype)
    # Blosc trusts the two sizes in its header, so they are checked first.
    encoded_size = int.from_bytes(chunk[_ENCODED_SIZE_FIELD], "little")
    if decoded_size(chunk) != array.nbytes or encoded_size != len(chunk):
        raise ValueError("the chunk has the wrong size")
    Blosc().decode(chunk, out=array)
    return array


def as_json(document: object) -> bytes:
    """Return compact JSON. NaN and infinity, which standard JSON lacks, raise ValueError."""
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def group_node(attributes: JsonObject, members: dict[str, JsonObject]) -> JsonObject:
    """Return a group that lists all the nodes below it by path, since HTTP has no listing.

    `members` has those nodes by their paths from the group. A reader then finds them all in this
    one file, as Zarr's consolidated metadata.
    """
    listed = {}
    for path, node in members.items():
        if node["node_type"] == "group":
            # The list is flat, so a group within it lists no members of its own.
            listed[path] = node | {"consolidated_metadata": _consolidated_metadata({})}
        else:
            listed[path] = node
    return {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes,
        "consolidated_metadata": _consolidated_metadata(listed),
    }


def _consolidated_metadata(members: dict[str, JsonObject]) -> JsonObject:
    """Return Zarr's list of the nodes below a group, marked as one that a reader may ignore."""
    return {"kind": "inline", "must_understand": False, "metadata": members}


def _codecs(item_size: int, chunk_shape: list[int], is_sharded: bool) -> list[JsonObject]:
    """Return the Zarr codecs that tell other readers how an array's files are encoded.

    They must describe what `encode` writes: little-endian values of `item_size` bytes, compressed
    by Blosc. If `is_sharded`, a file holds many such chunks, and ends with an index of them.
    """
    little_endian = {"name": "bytes", "configuration": {"endian": "little"}}
    compression = {
        "cname": "zstd",
        "clevel": _COMPRESSION_LEVEL,
        "shuffle": "shuffle",
        "blocksize": 0,  # Blosc chooses the size.
        "typesize": item_size,
    }
    chunk_codecs: list[JsonObject] = [
        little_endian,
        {"name": "blosc", "configuration": compression},
    ]
    if not is_sharded:
        return chunk_codecs
    sharding = {
        "chunk_shape": chunk_shape,
        "codecs": chunk_codecs,
        "index_location": "end",
        "index_codecs": [little_endian, {"name": "crc32c"}],
    }
    return [{"name": "sharding_indexed", "configuration": sharding}]


def _array_node(
    dimensions: list[str],
    side: int,
    chunk_side: int,
    dtype: str,
    attributes: dict[str, str],
    chunks_along_shard: int = 1,
) -> JsonObject:
    """Return an array that has `side` values along each dimension.

    A chunk has `chunk_side` values along each dimension. A file holds `chunks_along_shard` chunks
    along each, and with 1 the array is not sharded.
    """
    data_type = np.dtype(dtype)
    chunk_shape = [chunk_side] * len(dimensions)
    file_shape = [chunk_side * chunks_along_shard] * len(dimensions)
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": [side] * len(dimensions),
        "data_type": data_type.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": file_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "NaN" if data_type.kind == "f" else 0,
        "codecs": _codecs(data_type.itemsize, chunk_shape, is_sharded=chunks_along_shard > 1),
        "attributes": attributes,
        "dimension_names": dimensions,
    }


def array_nodes(spec: Spec, level: int, format: int) -> dict[str, JsonObject]:
    """Return, by name, the arrays in each of a level's groups: variables and coordinates."""
    # A level has 2**level tiles along each axis, of which one group holds at most SHEET.
    side = TILE * min(SHEET, 2**level)
    dimensions = spec.axis_names[::-1]  # Arrays are indexed [y, x].
    tiles_along_shard = shard_side(format, level, len(dimensions))
    nodes = {
        name: _array_node(dimensions, side, TILE, variable.dtype, variable.attrs, tiles_along_shard)
        for name, variable in variables(spec).items()
    }
    for axis in spec.axes:
        # An axis's coordinates are one chunk. No commit record covers it, so from format 2 on it
        # has a checksum of its own.
        node = _array_node([axis.name], side, side, COORDINATE_TYPE, axis.parameter.attrs)
        if format > 1:
            node["codecs"].append({"name": "crc32c"})
        nodes[axis.name] = node
    return nodes


def coordinates(spec: Spec, tile: Tile) -> dict[str, np.ndarray]:
    """Return the pixel centres along each axis of the tile's group, by the key of their chunk.

    These are the parameter values at which the pixels of the tile's whole sheet are centred. Each
    axis is a Zarr array of one chunk, which is named c.0.
    """
    sheet = sheet_box(tile.level, tile.sheet)
    found = {}
    for axis, span in zip(spec.axes, sheet.spans, strict=True):
        pixels = range(span.start * TILE, span.stop * TILE)
        found[f"{group_of(tile)}/{axis.name}/c.0"] = centres(axis, tile.level, pixels)
    return found


def multiscales(levels: list[int], axis_count: int) -> JsonObject:
    """Return the attributes that list the unsplit levels, finest first, for other Zarr readers.

    Each level is sampled afresh, so none is said to derive from another.

    They follow the multiscales convention, by which a viewer chooses a resolution. Its "asset" is
    the name of a level's group.
    """
    unsplit = sorted((level for level in levels if level <= LAST_WHOLE_LEVEL), reverse=True)
    if not unsplit:
        return {}
    finest = unsplit[0]
    layout = []
    for level in unsplit:
        transform = {
            # This is the width of a pixel, in pixels of the finest level.
            "scale": [2.0 ** (finest - level)] * axis_count,
            "translation": [0.0] * axis_count,
        }
        layout.append({"asset": str(level), "transform": transform})
    return {"zarr_conventions": [_MULTISCALES], "multiscales": {"layout": layout}}
