"""Where a pixel's samples lie: a Sobol sequence, scrambled by the pixel's place in its level.

docs/store-format.md defines these positions and seeds, so that any sample can be solved again.
"""

from collections.abc import Iterator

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
from .cohorts import cohorts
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
    seeds = seed_columns(spec)
    for cohort in cohorts(have, added):
        for name, table in _point_tables(spec, seeds, tile, pixels[cohort.pixels], cohort.samples):
            points[name][cohort.points] = table.ravel()
    return points


def _point_tables(
    spec: Spec, seeds: list[str], tile: Tile, pixels: np.ndarray, samples: range
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each field of the points of pixels that all get the same `samples`, with its name.

    A field has a row for each pixel and a column for each sample. `seeds` are the `seed_columns`.
    """
    numbers = np.arange(samples.start, samples.stop, dtype=np.uint32)
    yield "_pixel", np.repeat(pixels[:, None], len(numbers), axis=1)
    yield "_sample", np.tile(numbers, (len(pixels), 1))

    places = _places_in_level(tile, pixels)
    keys = splitmix64(tile.level)  # This becomes a hash of each pixel's level and place.
    for place in places:
        keys = splitmix64(keys ^ place.astype(np.uint64))

    for dimension, axis in enumerate(spec.axes):
        scramble = (keys >> np.uint64(BITS * dimension)).astype(np.uint32)
        bits = scramble[:, None] ^ sobol(dimension)[numbers]
        # One array is changed in place. It holds the position within the pixel, then that in
        # pixels of the level, and then that as a fraction of the axis.
        position = bits.astype(float)
        position += 0.5
        position *= 2.0**-BITS
        position += places[dimension].astype(float)[:, None]
        position *= 1 / (TILE << tile.level)  # This is a power of 2, and so is exact.
        yield axis.name, axis.sample(position)

    if seeds:
        streams = splitmix64(keys ^ splitmix64(spec.problem.values["seed"]))[:, None]
        if "seed" in seeds:
            yield "seed", splitmix64(streams + numbers) >> _SEED_BITS_DROPPED
        if OWN_SEED in seeds:
            yield OWN_SEED, quasi_random_seeds(splitmix64(streams), numbers)


def _places_in_level(tile: Tile, pixels: np.ndarray) -> list[np.ndarray]:
    """Return, for each axis, the indices in the whole level of some of a tile's pixels."""
    indices = pixels.astype(np.int64)
    rows = indices // TILE
    column_and_row = (indices - rows * TILE, rows)  # NumPy's remainder is several times slower.
    # A scan has one axis, and so uses the column alone.
    return [i * TILE + offset for i, offset in zip(tile.place, column_and_row, strict=False)]
