"""A store's Zarr metadata, and the encoding of its chunks."""

import json
from typing import Any

import numpy as np
from numcodecs import Blosc, blosc

from ..._lattice.pixels import variables
from ..._lattice.tiles import LAST_WHOLE_LEVEL, SHEET, TILE, Tile, centres, group_of, sheet_box
from ..._spec.spec import Spec
from .shards import shard_side

_MULTISCALES = {
    "schema_url": "https://raw.githubusercontent.com/zarr-conventions/multiscales/refs/tags/v0.1/schema.json",
    "spec_url": "https://github.com/zarr-conventions/multiscales/blob/v0.1/README.md",
    "uuid": "d35379db-88df-4056-af3a-620245f8e347",
    "name": "multiscales",
    "description": "Multiscale layout of zarr datasets",
}
_COMPRESSION = 3
blosc.use_threads = False  # Dask supplies the threads


def encode(array: np.ndarray) -> bytes:
    return bytes(Blosc("zstd", _COMPRESSION, Blosc.SHUFFLE).encode(np.ascontiguousarray(array)))


def decode(chunk: bytes, dtype: str, count: int) -> np.ndarray:
    array = np.empty(count, dtype)
    # Blosc trusts the two sizes in its header.
    sizes = [int.from_bytes(chunk[at : at + 4], "little") for at in (4, 12)]
    if sizes != [array.nbytes, len(chunk)]:
        raise ValueError("the chunk has the wrong size")
    Blosc().decode(chunk, out=array)
    return array


def as_json(document: Any) -> bytes:
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def group_node(attributes: dict[str, Any], members: dict[str, Any]) -> dict[str, Any]:
    """A group that lists all that is below it, since HTTP has no listing."""
    flat = {
        path: node | {"consolidated_metadata": _inline({})}
        if node["node_type"] == "group"
        else node
        for path, node in members.items()
    }
    return {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes,
        "consolidated_metadata": _inline(flat),
    }


def _inline(members: dict[str, Any]) -> dict[str, Any]:
    return {"kind": "inline", "must_understand": False, "metadata": members}


def _array_node(
    dims: list[str], side: int, chunk: int, dtype: str, attributes: dict[str, str], shard: int = 1
) -> dict[str, Any]:
    kind = np.dtype(dtype)
    compression = {"cname": "zstd", "clevel": _COMPRESSION, "shuffle": "shuffle", "blocksize": 0}
    plain = {"name": "bytes", "configuration": {"endian": "little"}}
    codecs = [plain, {"name": "blosc", "configuration": compression | {"typesize": kind.itemsize}}]
    if shard > 1:
        sharding = {"chunk_shape": [chunk] * len(dims), "codecs": codecs, "index_location": "end"}
        sharding["index_codecs"] = [plain, {"name": "crc32c"}]
        codecs, chunk = [{"name": "sharding_indexed", "configuration": sharding}], chunk * shard
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": [side] * len(dims),
        "data_type": kind.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [chunk] * len(dims)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "NaN" if kind.kind == "f" else 0,
        "codecs": codecs,
        "attributes": attributes,
        "dimension_names": dims,
    }


def array_nodes(spec: Spec, level: int, format: int) -> dict[str, Any]:
    side, dims = TILE * min(SHEET, 2**level), spec.axis_names[::-1]
    shard = shard_side(format, level, len(dims))
    nodes = {
        name: _array_node(dims, side, TILE, variable.dtype, variable.attrs, shard)
        for name, variable in variables(spec).items()
    }
    for axis in spec.axes:
        nodes[axis.name] = _array_node([axis.name], side, side, "<f8", axis.parameter.attrs)
        nodes[axis.name]["codecs"] += [{"name": "crc32c"}] * (format > 1)
    return nodes


def coordinates(spec: Spec, tile: Tile) -> dict[str, np.ndarray]:
    """The pixel centres of the tile's group, by their chunks' keys."""
    spans = sheet_box(tile.level, tile.sheet).spans
    return {
        f"{group_of(tile)}/{axis.name}/c.0": centres(
            axis, tile.level, range(span.start * TILE, span.stop * TILE)
        )
        for axis, span in zip(spec.axes, spans, strict=True)
    }


def multiscales(levels: list[int], dimensions: int) -> dict[str, Any]:
    """The unsplit levels, finest first. Each is sampled afresh, so none derives from another."""
    whole = sorted((level for level in levels if level <= LAST_WHOLE_LEVEL), reverse=True)
    if not whole:
        return {}
    layout = [
        {
            "asset": str(level),
            "transform": {
                "scale": [2.0 ** (whole[0] - level)] * dimensions,
                "translation": [0.0] * dimensions,
            },
        }
        for level in whole
    ]
    return {"zarr_conventions": [_MULTISCALES], "multiscales": {"layout": layout}}
