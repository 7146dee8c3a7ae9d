"""The rows in which a sampler works, and the random numbers that it reads.

A sampler is given the workspace of its first lane, and `lane_count`, which is LANES or 1. It sets
`result` in those lanes, to NaN where the arguments are bad.
"""

import math
from collections.abc import Callable

import numpy as np

from ..compiling.blocks import Block, Count, Number, Part
from ..compiling.functions import ROUNDER
from ..compiling.jit import inlined, scalar
from ..compiling.mode import LANES
from ..compiling.primitives import bits_of, from_bits, in_lane, lowest_bit, select
from ..forcing.random_numbers import (
    DRAW_STREAM,
    INCREMENT,
    as_uniform,
    random_bits,
    scrambled,
    stream_key,
)
from ..lanes.masks import ALL_LANES, mask_if, without_lowest_lane

# A draw's random numbers are indexed by its stage, its attempt, and their place in that attempt.
# A draw has two stages if it is made of two others, as a beta number is of two gamma numbers.
NUMBERS_PER_ATTEMPT = 4
# An attempt succeeds with a chance over 0.7, so the chance that this many fail is under 1e-130.
# They would give NaN.
_MOST_ATTEMPTS = 256
NUMBERS_PER_STAGE = NUMBERS_PER_ATTEMPT * _MOST_ATTEMPTS
NUMBERS_PER_DRAW = 4 * NUMBERS_PER_STAGE
_VECTOR_LENGTH = 4  # in floats, with AVX2


class Workspace(Block):
    """The arguments and the result of one draw, and the rows that the samplers need meanwhile."""

    key = Number()  # its bits follow from the seed and the occasion
    first = Number()
    second = Number()
    third = Number()
    result = Number()
    first_index = Count()  # of the draw's random numbers. Only the first lane's is read

    kept = Number()  # the result of a first stage, while the second is drawn
    # The state of a search by inversion. See `counts`.
    probability = Number()
    rest = Number()
    growth = Number()
    decline = Number()

    # The lanes that need an attempt by rejection are packed side by side in these rows.
    packed_key = Number()
    packed_first = Number()
    packed_second = Number()
    packed_result = Number()


class Sampler(Block):
    """Holds the address of one sampler."""

    draw = Part()


# A candidate, whether a quick test is enough to accept it, and whether the full test accepts it.
Verdict = tuple[float, bool, bool]
# An attempt is given the key, the index of its first random number, and two arguments. It has no
# branch, so the compiler leaves out the test that a caller does not read.
Attempt = Callable[[float, int, float, float], Verdict]


@inlined
def key_for(seed_key: float, occasion: float) -> float:
    """Return the key of all draws at one occasion, given the key of the run's seed.

    A key is 64 bits, which are held as those of a float. Adding ROUNDER puts a whole number in the
    lowest bits.
    """
    offset = np.uint64(bits_of(occasion + ROUNDER)) * np.uint64(INCREMENT)
    return from_bits(np.int64(scrambled(np.uint64(bits_of(seed_key)) + offset)))


@inlined
def key_of_seed(seed: float) -> float:
    """Return the key from which those of all a run's occasions are made."""
    return from_bits(np.int64(stream_key(seed, DRAW_STREAM)))


@inlined
def uniform(key: float, index: int) -> float:
    """Return a key's uniform number with this index."""
    return as_uniform(random_bits(key, index))


@inlined
def is_finite_and_not_negative(x: float) -> bool:
    return (x >= 0) & (x < math.inf)


def by_rejection(attempt: Attempt) -> Callable[[Workspace, int, int, int], None]:
    """Return a kernel function that repeats an attempt in some lanes until each has a result.

    If all lanes need one, the quick test of the first attempt settles most of them. The lanes that
    still need one are packed side by side, so that the few which were rejected take
    one vector and not a whole row.
    """

    @scalar
    def draw(spaces: Workspace, lane_count: int, wanted: int, first_index: int) -> None:
        """Set `result` in the lanes of the mask `wanted`, from their `first` and `second`."""
        if wanted == ALL_LANES:
            for number in range(LANES):
                space = in_lane(spaces, number)
                space.result, is_sure, _ = attempt(
                    space.key, first_index, space.first, space.second
                )
                wanted ^= mask_if(is_sure, number)
        for index in range(first_index, first_index + NUMBERS_PER_STAGE, NUMBERS_PER_ATTEMPT):
            if not wanted:
                return
            count = _pack(spaces, wanted)
            # Whole vectors are quicker than a remainder in scalar code. Their spare results are
            # not read.
            rounded_up = (count + _VECTOR_LENGTH - 1) // _VECTOR_LENGTH * _VECTOR_LENGTH
            for number in range(min(rounded_up, lane_count)):
                space = in_lane(spaces, number)
                first, second = space.packed_first, space.packed_second
                candidate, is_sure, is_accepted = attempt(space.packed_key, index, first, second)
                space.packed_result = select(is_sure | is_accepted, candidate, math.nan)
            wanted = _unpack(spaces, wanted)

    return draw


@inlined
def _pack(spaces: Workspace, wanted: int) -> int:
    """Copy the keys and arguments of these lanes to the packed rows, and return their count."""
    count = 0
    while wanted:
        source, target = in_lane(spaces, lowest_bit(wanted)), in_lane(spaces, count)
        target.packed_key = source.key
        target.packed_first, target.packed_second = source.first, source.second
        wanted = without_lowest_lane(wanted)
        count += 1
    return count


@inlined
def _unpack(spaces: Workspace, wanted: int) -> int:
    """Give these lanes their packed results, and return the mask of those that were rejected."""
    place = rejected = 0
    while wanted:
        number, result = lowest_bit(wanted), in_lane(spaces, place).packed_result
        in_lane(spaces, number).result = result
        rejected |= mask_if(result != result, number)  # only NaN differs from itself
        wanted = without_lowest_lane(wanted)
        place += 1
    return rejected
