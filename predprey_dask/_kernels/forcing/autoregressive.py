"""Gaussian yearly values, each correlated with the last: an AR(1) process.

The kernel calls `spell` for each spell in turn. It passes the spell's `index`, counted from 0, the
time at which it starts and the level of the spell before, and gets back the spell's level and the
time at which it ends. `climate.year` is the length of a year in the model's unit of time.
"""

from ..compiling.jit import inlined
from ..compiling.primitives import sqrt
from ..lanes.climate_state import ClimateState
from .interface import ClimateKind, Spell, parameter_indices
from .random_numbers import SPELL_STREAM, normal

RHO, SD = parameter_indices("autoregressive", "rho", "sd")


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Return one year, whose level is rho times the last plus a normal innovation.

    The factor sqrt(1 - rho^2) keeps the standard deviation of the levels at `sd`.
    """
    # The first year takes the whole variance, so that the process is stationary from the start.
    rho = climate.parameters[RHO] if index > 0 else 0.0
    innovation = normal(climate.seed, climate.first_stream + SPELL_STREAM, float(index))
    level = rho * level_before + climate.parameters[SD] * sqrt(1 - rho * rho) * innovation
    return level, (index + 1.0) * climate.year


CLIMATE = ClimateKind(spell)
