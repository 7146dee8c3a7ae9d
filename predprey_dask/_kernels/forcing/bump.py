"""One bad spell, and then 0.

The kernel calls `spell` for each spell in turn. It passes the spell's `index`, counted from 0, the
time at which it starts and the level of the spell before, and gets back the spell's level and the
time at which it ends.
"""

import math

from ..compiling.jit import inlined
from ..lanes.climate_state import ClimateState
from .interface import ClimateKind, Spell, parameter_indices

[T] = parameter_indices("bump", "T")


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Return a spell's level and end: -1 (bad) until T, if T is positive, and then 0 for ever."""
    if index == 0 and climate.parameters[T] > 0:
        return -1.0, climate.parameters[T]
    return 0.0, math.inf


CLIMATE = ClimateKind(spell)
