"""Good and bad spells, one after the other.

The kernel calls `spell` for each spell in turn. It passes the spell's `index`, counted from 0, the
time at which it starts and the level of the spell before, and gets back the spell's level and the
time at which it ends. The parameter FIRST is the level of the first spell: 1 for good, or -1 for
bad. `repeating_spell` gives the same from the index alone, so that vector code can use it.
"""

import math

from ..compiling.functions import floor
from ..compiling.jit import inlined
from ..compiling.primitives import select
from ..lanes.climate_state import ClimateState
from .interface import ClimateKind, Spell, parameter_indices

T1, T2, FIRST = parameter_indices("alternating", "T1", "T2", "first")


@inlined
def alternating_spell(
    good_length: float, bad_length: float, first_level: float, index: float
) -> Spell:
    """Return the level and the end of a spell, which is good at level 1 and bad at level -1.

    A cycle is two spells, of which the first has `first_level`. The end is worked out from the
    index, so that no rounding builds up.
    """
    cycles_before, period = floor(0.5 * index), good_length + bad_length
    is_second_of_cycle = index != 2 * cycles_before
    first_end = cycles_before * period + select(first_level > 0, good_length, bad_length)
    end = select(is_second_of_cycle, (cycles_before + 1) * period, first_end)
    return select(is_second_of_cycle, -first_level, first_level), end


@inlined
def only_level(good_length: float, bad_length: float) -> float:
    """Return the constant level of a climate whose good or bad spells have length 0.

    It is 1 if only good spells last, -1 if only bad ones do, and 0 if neither does.
    """
    if good_length > 0:
        return 1.0
    return -1.0 if bad_length > 0 else 0.0


@inlined
def repeating_spell(climate: ClimateState, index: float) -> Spell:
    """Return a spell's level and end with no branch. Good ones last T1, and bad ones T2."""
    given = climate.parameters
    return alternating_spell(given[T1], given[T2], given[FIRST], index)


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Return a spell's level and end. If either kind has no length, one spell lasts for ever."""
    given = climate.parameters
    if given[T1] == 0 or given[T2] == 0:
        return only_level(given[T1], given[T2]), math.inf
    return repeating_spell(climate, float(index))


CLIMATE = ClimateKind(spell, repeating_spell)
