"""The numbers behind every draw that is made outside a kernel: a hash, and a Sobol sequence.

The low 16 bits of a seed choose a point of the Sobol sequence, and a hash of the seed scrambles it.
The seeds that `quasi_random_seeds` makes are 2**52 or more. For those the hash leaves out the low
bits, so that a block of consecutive seeds has one scramble, and covers the range evenly. A smaller
seed, such as a user gives, has a scramble of its own, and so is independent of the others.

A scramble is a 32-bit number that is combined with every point by exclusive or. It moves the points
at random, and keeps them evenly spread.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

BITS = 32  # of a point of the Sobol sequence
SEQUENCE_LENGTH = 2**16  # the points of the sequence that are used, and so the seeds in a block
# The column of seeds for a model's own stochasticity, where that is not to follow `seed`, which
# then decides only the climate.
OWN_SEED = "own seed"
_FIRST_QUASI_RANDOM_SEED = np.uint64(2**52)
_POINT_BITS = np.uint64(SEQUENCE_LENGTH - 1)  # a mask for the bits of a seed that choose the point


def splitmix64(x: ArrayLike) -> np.ndarray:
    """Return a 64-bit hash of each integer: one round of SplitMix64.

    The constants and shifts are those of that generator. Its sums and products wrap round.
    """
    z = np.atleast_1d(x).astype(np.uint64, copy=False) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ (z >> np.uint64(31)))


@cache
def sobol(dimension: int) -> np.ndarray:
    """Return one dimension of the Sobol sequence, as 32-bit integers in Gray code order.

    Dimensions count from 0. The first two are computed here, since SciPy's sequence is slow to
    import, and a map with no uncertain parameter needs no others.
    """
    if dimension > 1:
        from scipy.stats.qmc import Sobol

        fractions = Sobol(dimension + 1, scramble=False, bits=BITS).random(SEQUENCE_LENGTH)[:, -1]
        return np.asarray(fractions * 2.0**BITS).astype(np.uint32)
    points = np.zeros(1, np.uint32)
    direction_number = 1 << (BITS - 1)
    while len(points) < SEQUENCE_LENGTH:
        # In Gray code order, the next points are those so far, reversed, with these bits flipped.
        points = np.append(points, points[::-1] ^ np.uint32(direction_number))
        # These are the rules for the next direction number in Sobol's first two dimensions.
        if dimension == 0:
            direction_number >>= 1
        else:
            direction_number ^= direction_number >> 1
    return points


def quasi_random_seeds(keys: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return the seeds of the points with these numbers in the sequence, scrambled by `keys`.

    After each SEQUENCE_LENGTH points, the sequence starts again with another scramble. The seeds
    are below 2**53, so that the floats which are returned hold them exactly.
    """
    numbers = numbers.astype(np.uint64)
    restarts = numbers // np.uint64(SEQUENCE_LENGTH)
    hashes = splitmix64(keys + restarts) >> np.uint64(12)  # this leaves 52 bits
    # Bit 52 marks a seed as quasi-random, the low 16 bits are its point, and the rest are the hash.
    seeds = _FIRST_QUASI_RANDOM_SEED | (hashes & ~_POINT_BITS) | (numbers & _POINT_BITS)
    return np.asarray(seeds, float)


def uniform_draws(seeds: ArrayLike, dimension: int) -> np.ndarray:
    """Return each seed's number in one dimension. It is uniform, and strictly between 0 and 1."""
    with np.errstate(invalid="ignore"):  # a point whose seed is not allowed fails elsewhere
        integers = np.atleast_1d(seeds).astype(np.uint64)
    # A user's seed is hashed whole. A quasi-random one is hashed without the bits of its point.
    is_independent = integers < _FIRST_QUASI_RANDOM_SEED
    keys = splitmix64(np.where(is_independent, integers, integers & ~_POINT_BITS))
    scramble = splitmix64(keys + np.uint64(dimension)).astype(np.uint32)
    bits = sobol(dimension)[integers & _POINT_BITS] ^ scramble
    # The half puts each number at the middle of its interval, so that none is 0.
    return np.reshape((bits + 0.5) / 2.0**BITS, np.shape(seeds))
