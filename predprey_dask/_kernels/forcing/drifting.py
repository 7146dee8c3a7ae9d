"""Good and bad spells, each a fixed factor longer than the last of its kind.

The kernel calls `spell` for each spell in turn. It passes the spell's `index`, counted from 0, the
time at which it starts and the level of the spell before, and gets back the spell's level and the
time at which it ends. The parameter FIRST is the level of the first spell: 1 for good, or -1 for
bad.
"""

import math

from ..compiling.jit import inlined
from ..lanes.climate_state import ClimateState
from .alternating import only_level
from .interface import ClimateKind, Spell, parameter_indices

T1, T2, GROWTH1, GROWTH2, FIRST = parameter_indices(
    "drifting", "T1", "T2", "growth1", "growth2", "first"
)


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Return a good spell (level 1) or a bad one (level -1). The two kinds alternate.

    So `index // 2` spells of its kind came before it, and the first length has been multiplied by
    the growth factor once for each. If either kind has no length, the climate is constant.
    """
    given = climate.parameters
    if given[T1] == 0 or given[T2] == 0:
        return only_level(given[T1], given[T2]), math.inf
    level = given[FIRST] if index % 2 == 0 else -given[FIRST]
    if level > 0:
        first_length, growth = given[T1], given[GROWTH1]
    else:
        first_length, growth = given[T2], given[GROWTH2]
    return level, start + first_length * growth ** float(index // 2)


CLIMATE = ClimateKind(spell)
