"""Where a pixel's samples lie: a Sobol sequence, scrambled by the pixel's address."""

import numpy as np

from .._spec.spec import Spec
from .._spec.uncertainty.quasi_random import BITS, OWN_SEED, RUN, mixed, quasi_random_seeds, sobol
from .tiles import TILE, Tile

MAX_SAMPLES = RUN


def seed_columns(spec: Spec) -> list[str]:
    """The seeds that each sample has to itself: its climate's, and that of the model's chance."""
    names, problem = spec.axis_names, spec.problem
    has_climate = problem.has_random_climate(names) and not problem.climate.shared
    return [] if "seed" in names else ["seed"] * has_climate + [OWN_SEED] * problem.has_own_chance


def point_type(spec: Spec) -> np.dtype:
    inputs = [*spec.axis_names, *seed_columns(spec)]
    return np.dtype([("_pixel", "u4"), ("_sample", "u4"), *((name, "f8") for name in inputs)])


def inputs_of(points: np.ndarray) -> dict[str, np.ndarray]:
    return {name: points[name] for name in (points.dtype.names or ())[2:]}


def sample_points(
    spec: Spec, tile: Tile, pixels: np.ndarray, have: np.ndarray, want: np.ndarray
) -> np.ndarray:
    """Samples `have` up to `want` of each of `pixels`, which count along the tile's rows."""
    new = want.astype(np.int64) - have
    points = np.empty(new.sum(), point_type(spec))
    sample = np.arange(len(points)) + np.repeat(have - (np.cumsum(new) - new), new)
    points["_pixel"], points["_sample"] = np.repeat(pixels, new), sample

    within = (pixels.astype(np.int64) % TILE, pixels.astype(np.int64) // TILE)
    address = [i * TILE + offset for i, offset in zip(tile.place, within, strict=False)]
    key = mixed(tile.level)
    for position in address:
        key = mixed(key ^ position.astype(np.uint64))
    for dimension, axis in enumerate(spec.axes):
        scramble = (key >> np.uint64(BITS * dimension)).astype(np.uint32)
        bits = sobol(dimension)[sample] ^ np.repeat(scramble, new)
        place = np.repeat(address[dimension], new) + (bits + 0.5) / 2.0**BITS
        points[axis.name] = axis.sample(place / (TILE << tile.level))
    if seeds := seed_columns(spec):
        stream = np.repeat(mixed(key ^ mixed(spec.problem.values["seed"])), new)
        if "seed" in seeds:
            points["seed"] = mixed(stream + sample.astype(np.uint64)) >> np.uint64(11)
        if OWN_SEED in seeds:
            points[OWN_SEED] = quasi_random_seeds(mixed(stream), sample)
    return points
