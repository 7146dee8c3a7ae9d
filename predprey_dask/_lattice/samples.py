"""Where a pixel's samples lie: a Sobol sequence, scrambled by the pixel's place in its level.

docs/store-format.md defines these positions and seeds, so that any sample can be solved again.
"""

import numpy as np

from .._spec.spec import Spec
from .._spec.uncertainty.quasi_random import (
    BITS,
    OWN_SEED,
    SEQUENCE_LENGTH,
    quasi_random_seeds,
    sobol,
    splitmix64,
)
from .tiles import TILE, Tile

MAX_SAMPLES = SEQUENCE_LENGTH  # in one pixel
_INDEX_FIELDS = [("_pixel", "u4"), ("_sample", "u4")]
# A seed is held in a float64, which is exact for only 53 of a hash's 64 bits.
_SEED_BITS_DROPPED = np.uint64(11)


def seed_columns(spec: Spec) -> list[str]:
    """Return the names of the seeds that differ from sample to sample.

    One is for a random climate, and one for the model's own stochasticity. There are none if the
    seed is an axis.
    """
    problem = spec.problem
    if "seed" in spec.axis_names:
        return []
    columns = []
    if problem.has_random_climate(spec.axis_names) and not problem.climate.shared:
        columns.append("seed")
    if problem.has_own_randomness:
        columns.append(OWN_SEED)
    return columns


def point_type(spec: Spec) -> np.dtype:
    """Return the type of a point: its pixel, its number in that pixel, and the solver's inputs."""
    inputs = [*spec.axis_names, *seed_columns(spec)]
    return np.dtype(_INDEX_FIELDS + [(name, "f8") for name in inputs])


def inputs_of(points: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns of `points` that the solver takes: the axes and the seeds."""
    names = points.dtype.names or ()
    return {name: points[name] for name in names[len(_INDEX_FIELDS) :]}


def sample_points(
    spec: Spec, tile: Tile, pixels: np.ndarray, have: np.ndarray, want: np.ndarray
) -> np.ndarray:
    """Return the points that bring each of `pixels` from `have` samples to `want`.

    `pixels` are indices that count along the tile's rows. The points come pixel by pixel.
    """
    added = want.astype(np.int64) - have
    points = np.empty(added.sum(), point_type(spec))
    first_point = np.cumsum(added) - added
    sample_numbers = np.arange(len(points)) + np.repeat(have - first_point, added)
    points["_pixel"] = np.repeat(pixels, added)
    points["_sample"] = sample_numbers

    places = _places_in_level(tile, pixels)
    keys = splitmix64(tile.level)  # This becomes a hash of each pixel's level and place.
    for place in places:
        keys = splitmix64(keys ^ place.astype(np.uint64))

    pixels_along_level = TILE << tile.level
    for dimension, axis in enumerate(spec.axes):
        scramble = (keys >> np.uint64(BITS * dimension)).astype(np.uint32)
        bits = sobol(dimension)[sample_numbers] ^ np.repeat(scramble, added)
        within_pixel = (bits + 0.5) / 2.0**BITS
        position = np.repeat(places[dimension], added) + within_pixel
        points[axis.name] = axis.sample(position / pixels_along_level)

    if seeds := seed_columns(spec):
        streams = np.repeat(splitmix64(keys ^ splitmix64(spec.problem.values["seed"])), added)
        if "seed" in seeds:
            hashes = splitmix64(streams + sample_numbers.astype(np.uint64))
            points["seed"] = hashes >> _SEED_BITS_DROPPED
        if OWN_SEED in seeds:
            points[OWN_SEED] = quasi_random_seeds(splitmix64(streams), sample_numbers)
    return points


def _places_in_level(tile: Tile, pixels: np.ndarray) -> list[np.ndarray]:
    """Return, for each axis, the indices in the whole level of some of a tile's pixels."""
    indices = pixels.astype(np.int64)
    column_and_row = (indices % TILE, indices // TILE)
    # A scan has one axis, and so uses the column alone.
    return [i * TILE + offset for i, offset in zip(tile.place, column_and_row, strict=False)]
