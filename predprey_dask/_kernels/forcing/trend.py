"""A straight line. It is one spell, to which `pieces` adds the slope."""

import math

from ..compiling.jit import inlined
from ..lanes.climate_state import ClimateState
from .interface import ClimateKind, Spell, parameter_indices

[LEVEL] = parameter_indices("trend", "level")


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Return the level at t = 0, and the end of the only spell, which lasts for ever."""
    return climate.parameters[LEVEL], math.inf


CLIMATE = ClimateKind(spell)
