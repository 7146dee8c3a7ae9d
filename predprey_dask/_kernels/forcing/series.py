"""A measured record, with one value a year.

The kernel calls `spell` for each spell in turn. It passes the spell's `index`, counted from 0, the
time at which it starts and the level of the spell before, and gets back the spell's level and the
time at which it ends. `climate.year` is the length of a year in the model's unit of time.
"""

import math

from ..._spec.climate.kinds import Climate
from ..compiling.jit import inlined
from ..lanes.climate_state import ClimateState
from .interface import ClimateKind, Spell, parameter_indices

[START] = parameter_indices("series", "start")

_ENDINGS = ("error", "hold", "repeat", "neutral")  # what follows the end of the record
_REPEAT, _NEUTRAL = _ENDINGS.index("repeat"), _ENDINGS.index("neutral")
_ENDING, _FIRST_YEAR, _FIRST_VALUE = range(3)  # the places in the table


def table(climate: Climate) -> list[float]:
    """List the code of the record's ending, its first year, and then its values.

    The kernel finds this list in `climate.table`. The ending says what follows the last year, and
    its code is its index in _ENDINGS.
    """
    assert climate.series
    return [_ENDINGS.index(climate.series.end), climate.series.first_year, *climate.series.values]


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Return the record's value for one year, or what its ending says once it has run out.

    The record then repeats, or the climate stays for ever at 0 or at the last value.
    """
    record, years = climate.table, climate.table_size - _FIRST_VALUE
    # The run begins in the calendar year START, and `year` counts from the record's first.
    year = int(climate.parameters[START] - record[_FIRST_YEAR]) + index
    if year < years or record[_ENDING] == _REPEAT:
        return record[_FIRST_VALUE + year % years], (index + 1.0) * climate.year
    if record[_ENDING] == _NEUTRAL:
        return 0.0, math.inf
    return record[_FIRST_VALUE + years - 1], math.inf


CLIMATE = ClimateKind(spell, table=table)
