"""Split a computation into parts, which separate jobs compute without knowing of each other.

The split follows from the boxes and the number of parts alone. It is cut along the shards of the
newest format, so that a merge moves whole files. In an unsharded level a shard is one tile.
"""

import hashlib
import heapq
from collections.abc import Sequence
from typing import NamedTuple

from .._errors import InputError
from .._lattice.tiles import Box
from .._spec.parameters import count
from .._store.format.catalogue import FORMAT, MAX_PARTS
from .._store.format.shards import Shard
from .._store.run_lists import boxes_of_shards


class Part(NamedTuple):
    """Part `number` of `total`, counted from 1."""

    number: int
    total: int


def checked_part(given: object) -> Part | None:
    """Return the part that a user gave as a pair of numbers, or None if none was given."""
    if given is None:
        return None
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"part must be a pair, such as (3, 8) for part 3 of 8, not {given!r:.60}.")
    total = count(given[1], "the number of parts", MAX_PARTS)
    number = count(given[0], f"a part of {total}, counted from 1,", total)
    return Part(number, total)


def refuse_adaptive_part(given: object) -> None:
    """Raise if a part was given for an adaptive zoom."""
    if given is not None:
        raise InputError(
            "an adaptive zoom cannot be split into parts, since each level's tiles follow from the "
            "level above. Leave out one of the two options."
        )


def boxes_of_part(whole: Sequence[Box], part: Part) -> list[Box]:
    """Return the boxes that one part takes of `whole`, which has one box for each level.

    Each shard in turn goes to the part that has the fewest tiles so far. The fullest shards come
    first, which evens out the numbers of tiles. Among equals, neighbours come together, so every
    part gets a shard from each region of the map, and the parts cost about the same.
    """
    tile_counts = {}
    for box in whole:
        for shard in Shard.over(box, FORMAT):
            tile_counts[shard] = shard.box.overlap(box).size
    in_order = sorted(
        tile_counts, key=lambda shard: (-tile_counts[shard], shard.level, _z_order(shard.place))
    )

    # For each part, this heap has its tiles so far, a number that breaks ties, and its own number.
    loads = [(0, number, number) for number in range(1, part.total + 1)]
    own_shards = []
    for shard in in_order:
        tiles, _, number = loads[0]
        if number == part.number:
            own_shards.append(shard)
        tiles += tile_counts[shard]
        heapq.heapreplace(loads, (tiles, _scrambled(tiles, number), number))
    return boxes_of_shards(own_shards, whole)


def _z_order(place: tuple[int, ...]) -> int:
    """Return a place's position on the Z-order curve, along which neighbours stay close."""
    position = 0
    for axis, index in enumerate(place):
        for bit in range(index.bit_length()):
            position |= (index >> bit & 1) << (bit * len(place) + axis)
    return position


def _scrambled(tiles: int, number: int) -> int:
    """Return a number that looks random, and is the same on every machine.

    If ties went by the parts' numbers, a part would get the same corner of every region.
    """
    return int.from_bytes(hashlib.sha256(f"{tiles} {number}".encode()).digest()[:8])
