"""Each year, with a fixed probability, the climate takes a new level, uniform over a range.

The kernel calls `spell` for each spell in turn. It passes the spell's `index`, counted from 0, the
time at which it starts and the level of the spell before, and gets back the spell's level and the
time at which it ends. `climate.year` is the length of a year in the model's unit of time.
"""

import math

import numpy as np

from ..compiling.functions import floor
from ..compiling.jit import inlined
from ..compiling.primitives import scalar_log1p
from ..lanes.climate_state import ClimateState
from .interface import ClimateKind, Spell, parameter_indices
from .random_numbers import SPELL_STREAM, uniform

P_SWITCH, LOW, HIGH = parameter_indices("random-spells", "p_switch", "low", "high")


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Draw a spell's level and its length in whole years. Each spell has two draws of its own."""
    given, seed, stream = climate.parameters, climate.seed, climate.first_stream + SPELL_STREAM
    level = given[LOW] + (given[HIGH] - given[LOW]) * uniform(seed, stream, 2.0 * index)
    if given[P_SWITCH] == 0:
        return level, math.inf
    # The number of years that follow the first is geometric, and is drawn by inversion.
    draw = uniform(seed, stream, 2.0 * index + 1)
    further_years = floor(scalar_log1p(-draw) / scalar_log1p(-given[P_SWITCH]))
    return level, (np.rint(start / climate.year) + 1 + further_years) * climate.year


CLIMATE = ClimateKind(spell)
