"""The numbers behind every draw that is made outside a kernel: a hash, and a Sobol sequence."""

from functools import cache
from typing import Any

import numpy as np

BITS = 32
RUN = 2**16  # points of the sequence
# The column of seeds for a model's own chance, where that is not to follow the climate's `seed`.
OWN_SEED = "own seed"
_FIRST_RUN = np.uint64(2**52)
_WITHIN = np.uint64(RUN - 1)


def mixed(x: Any) -> np.ndarray:
    """One round of SplitMix64."""
    x = np.atleast_1d(x).astype(np.uint64, copy=False) + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(x ^ (x >> np.uint64(31)))


@cache
def sobol(dimension: int) -> np.ndarray:
    """One dimension of the sequence, from 0, as integers in the order of the Gray code."""
    if dimension > 1:
        from scipy.stats.qmc import Sobol  # slow to import, and a plain map does without it

        shares = Sobol(dimension + 1, scramble=False, bits=BITS).random(RUN)[:, -1]
        return np.asarray(shares * 2.0**BITS).astype(np.uint32)
    points, direction = np.zeros(1, np.uint32), 1 << BITS - 1
    while len(points) < RUN:
        points = np.append(points, points[::-1] ^ np.uint32(direction))
        direction = direction >> 1 ^ direction * dimension
    return points


def quasi_random_seeds(keys: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Seeds that take the sequence's points in turn, scrambled by a key."""
    numbers = numbers.astype(np.uint64)
    runs = mixed(keys + numbers // np.uint64(RUN)) >> np.uint64(12) & ~_WITHIN
    return np.asarray(_FIRST_RUN | runs | numbers & _WITHIN, float)


def shares(seeds: Any, dimension: int) -> np.ndarray:
    """Uniform in (0, 1). Each small seed has a scramble of its own, and so is independent."""
    with np.errstate(invalid="ignore"):  # a seed that is not allowed fails by itself
        whole = np.atleast_1d(seeds).astype(np.uint64)
    keys = mixed(np.where(whole < _FIRST_RUN, whole, whole & ~_WITHIN))
    scramble = mixed(keys + np.uint64(dimension)).astype(np.uint32)
    bits = sobol(dimension)[whole & _WITHIN] ^ scramble
    return np.reshape((bits + 0.5) / 2.0**BITS, np.shape(seeds))
