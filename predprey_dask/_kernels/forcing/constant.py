"""One level throughout.

The kernel calls `spell` for each spell in turn. It passes the spell's `index`, counted from 0, the
time at which it starts and the level of the spell before, and gets back the spell's level and the
time at which it ends.
"""

import math

from ..compiling.jit import inlined
from ..lanes.climate_state import ClimateState
from .interface import ClimateKind, Spell, parameter_indices

[LEVEL] = parameter_indices("constant", "level")


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Return the level and the end of the only spell, which lasts for ever."""
    return climate.parameters[LEVEL], math.inf


CLIMATE = ClimateKind(spell)
