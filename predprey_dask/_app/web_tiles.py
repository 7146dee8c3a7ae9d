"""A layer's tile as a browser takes it, in two compressed parts.

The sketch has the tile's least and greatest value and its number of codes as float32, and then a
code of one byte for each pixel. A code up to TOP gives a value between those two, and a higher one
marks a special pixel. If there are extinctions to mark, a byte for each pixel follows, with the
percentage of its samples that went extinct.

The exact part has the stored float32 values, and is ten times as large. It is fetched only to read
a value or to draw a narrow range. A tile of categories, or of a single value, has none.
"""

import zlib
from typing import NamedTuple

import numpy as np

from .._atlas.mosaic import read_tile
from .._lattice.tiles import Tile
from .._views.layers import Layer, value_range

ENCODING = 2  # A change of this number makes a site encode all its tiles again.
TOP = 251
SURVIVED, FAILED, UNDEFINED = range(TOP + 1, TOP + 4)


class WebTile(NamedTuple):
    trajectories: int  # a newer version of the tile has more
    codes: np.ndarray
    low: float
    high: float
    values: np.ndarray | None
    extinctions: np.ndarray  # are percentages

    def sketch(self) -> bytes:
        parts = [np.array([self.low, self.high, self.codes.size], "<f4"), self.codes]
        if self.extinctions.any():
            parts.append(self.extinctions)
        return zlib.compress(b"".join(part.tobytes() for part in parts), level=6)

    def exact(self) -> bytes | None:
        if self.values is None:
            return None
        # The first bytes of all values come first, and so on, which compresses better.
        byte_planes = self.values.astype("<f4").reshape(-1, 1).view(np.uint8).T
        return zlib.compress(byte_planes.tobytes(), level=1)


def _percentages(fractions: np.ndarray) -> np.ndarray:
    """Return whole percentages, of which only none rounds to 0 and only all rounds to 100."""
    rounded = np.clip(np.rint(100 * fractions), 1, 99)
    return np.select([fractions <= 0, fractions >= 1], [0, 100], rounded).astype(np.uint8)


def web_tile(layer: Layer, tile: Tile) -> WebTile | None:
    """Read and encode one tile of a layer. Return None if the store does not have it."""
    stored = read_tile(layer.store, tile, layer.needed_variables)
    if stored is None:
        return None
    record, data = stored
    values = layer.values(data)
    has_categories = layer.kind == "categories"
    # With the range 0 to TOP, a category's index is its own code.
    low, high = (0.0, float(TOP)) if has_categories else value_range(values)
    with np.errstate(invalid="ignore"):
        scaled = np.rint((values.astype(float) - low) * (TOP / (high - low)))
    codes = np.where(np.isfinite(values), scaled, UNDEFINED)
    if layer.survival_variable:
        codes = np.where(data[layer.survival_variable].values == 1, SURVIVED, codes)
    codes = np.where(data["failures"].values >= data["samples"].values, FAILED, codes)
    codes = codes.astype(np.uint8)
    extinctions = _percentages(layer.extinct_share(data))

    if has_categories:
        return WebTile(record.trajectories, codes, low, high, None, extinctions)
    finite = values[np.isfinite(values)]
    if not finite.size or finite.min() == finite.max():
        return WebTile(record.trajectories, codes, low, low, None, extinctions)
    return WebTile(record.trajectories, codes, low, high, values, extinctions)
