"""Good and bad spells of one length, one after the other.

The kernel calls `spell` for each spell in turn. It passes the spell's `index`, counted from 0, the
time at which it starts and the level of the spell before, and gets back the spell's level and the
time at which it ends. The parameter FIRST is the level of the first spell: 1 for good, or -1 for
bad. `repeating_spell` gives the same from the index alone, so that vector code can use it.
"""

import math

from ..compiling.jit import inlined
from ..lanes.climate_state import ClimateState
from .alternating import alternating_spell
from .interface import ClimateKind, Spell, parameter_indices

T, FIRST = parameter_indices("symmetric", "T", "first")


@inlined
def repeating_spell(climate: ClimateState, index: float) -> Spell:
    """Return a spell's level and end with no branch. Good and bad ones both last T."""
    given = climate.parameters
    return alternating_spell(given[T], given[T], given[FIRST], index)


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Return a spell's level and end. Spells of no length average out to 0 for ever."""
    if climate.parameters[T] == 0:
        return 0.0, math.inf
    return repeating_spell(climate, float(index))


CLIMATE = ClimateKind(spell, repeating_spell)
