"""A summer at the start of each year, and then a winter.

The kernel calls `spell` for each spell in turn. It passes the spell's `index`, counted from 0, the
time at which it starts and the level of the spell before, and gets back the spell's level and the
time at which it ends. `climate.year` is the length of a year in the model's unit of time.
"""

import math

from ..compiling.jit import inlined
from ..lanes.climate_state import ClimateState
from .interface import ClimateKind, Spell, parameter_indices

TS, CONTRAST = parameter_indices("seasons", "Ts", "contrast")


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Return a summer for an even index, and a winter, lower by `contrast`, for an odd one."""
    # The yearly mean is the share of summer, whatever the contrast.
    summer_share, contrast = climate.parameters[TS], climate.parameters[CONTRAST]
    if summer_share == 0 or summer_share == 1 or contrast == 0:
        return summer_share, math.inf
    winter_level, years_before = summer_share * (1 - contrast), index // 2
    if index % 2 == 1:
        return winter_level, (years_before + 1.0) * climate.year
    return winter_level + contrast, (years_before + summer_share) * climate.year


CLIMATE = ClimateKind(spell)
