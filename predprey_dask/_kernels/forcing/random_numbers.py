"""Random numbers that depend on a seed, a stream and an index, and on nothing else.

The generator is SplitMix64 (Steele, Lea and Flood 2014). Its n-th number is a hash of n, so a lane
can ask for any year's weather in any order, and keeps no state.
"""

import math

import numpy as np

from ..compiling.functions import BITS_OF_ONE
from ..compiling.jit import inlined, scalar
from ..compiling.primitives import bits_of, from_bits, scalar_log, sqrt

# A seed has one stream for each use, so that one use never changes the numbers of another.
NOISE_STREAM, SPELL_STREAM, STEPPER_STREAM = 1, 2, 3
_STREAMS_PER_SEED = 4
# A driver's streams are shifted by a multiple of this, which lies beyond those of every seed.
STREAMS_PER_CLIMATE = 1 << 56
# The stream of the draws in a model's formulas lies beyond those of every driver.
DRAW_STREAM = 64 * STREAMS_PER_CLIMATE

# The waits of random events have streams that lie beyond those of every driver. This is the first,
# and up to 15 more follow it at intervals of STREAMS_PER_CLIMATE.
WAITING_STREAM = 65 * STREAMS_PER_CLIMATE

INCREMENT = 0x9E3779B97F4A7C15  # SplitMix64's: 2^64 divided by the golden ratio


@inlined
def scrambled(bits: np.uint64) -> np.uint64:
    """Return SplitMix64's hash of 64 bits.

    The shifts and the multipliers are that generator's own constants.
    """
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def random_bits(key: float, index: int) -> np.uint64:
    """Return the 64 random bits with this index of a key, which a float's own bits hold."""
    return scrambled(np.uint64(bits_of(key)) + np.uint64(index) * np.uint64(INCREMENT))


@inlined
def as_uniform(bits: np.uint64) -> float:
    """Return a uniform number from the highest 52 bits. It is neither 0 nor 1.

    They become the mantissa of a float from 1 to 2, from which just under 1 is taken away.
    """
    return from_bits(np.int64(bits >> np.uint64(12)) | BITS_OF_ONE) - (1 - 2.0**-53)


@inlined
def stream_key(seed: float, stream: int) -> np.uint64:
    """Return the state from which the generator starts for one stream of one seed.

    Each pair of seed and stream has a number of its own, which is hashed so that neighbouring seeds
    start far apart.
    """
    return scrambled(np.uint64(_STREAMS_PER_SEED * int(seed) + stream))


@inlined
def uniform(seed: float, stream: int, index: float) -> float:
    """Return the stream's number with this index. It is at least 0 and less than 1."""
    bits = scrambled(stream_key(seed, stream) + np.uint64(int(index)) * np.uint64(INCREMENT))
    return np.int64(bits >> np.uint64(11)) * 2.0**-53  # the 53 bits that a float can hold


@scalar
def normal(seed: float, stream: int, index: float) -> float:
    """Return a standard normal number, from two uniform ones by the Box-Muller transform."""
    # A uniform number can be 0 but never 1, so the logarithm of 1 less it is finite.
    radius = sqrt(-2 * scalar_log(1 - uniform(seed, stream, 2 * index)))
    return radius * math.cos(2 * math.pi * uniform(seed, stream, 2 * index + 1))
