"""A measured record, with one value for each year, month or day.

The kernel calls `spell` for each spell in turn. It passes the spell's `index`, counted from 0, the
time at which it starts and the level of the spell before, and gets back the spell's level and the
time at which it ends. `climate.interval` is how long one value lasts, in the model's unit of time.
"""

import math
from functools import lru_cache

import numpy as np

from ..._spec.climate.kinds import Climate
from ..._spec.climate.series import Series
from ..compiling.jit import inlined
from ..compiling.primitives import shifted
from ..lanes.climate_state import ClimateState
from .interface import ClimateKind, Spell, parameter_indices

[START] = parameter_indices("series", "start")

_ENDINGS = ("error", "hold", "repeat", "neutral")  # what follows the end of the record
_REPEAT, _NEUTRAL = _ENDINGS.index("repeat"), _ENDINGS.index("neutral")
_ENDING, _FIRST_YEAR, _COUNT, _FIRST_VALUE = range(4)  # the places in the table


def table(climate: Climate) -> np.ndarray:
    """Return the numbers that the kernel finds in `climate.table`."""
    assert climate.series
    return _table_of(climate.series)


# The batches of one record share its table. The cache's size only bounds the memory that it takes.
@lru_cache(maxsize=32)
def _table_of(series: Series) -> np.ndarray:
    """List the code of the ending, the first year, the count of values, the values, and the starts.

    The ending says what follows the last value, and its code is its index in _ENDINGS. The starts
    have the place of the value at which a run begins, for each year from the first.
    """
    head = [_ENDINGS.index(series.end), series.first_year, len(series.values)]
    return np.concatenate([head, series.values, series.start_indices], dtype=float)


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Return one of the record's values, or what its ending says once it has run out.

    The record then repeats, or the climate stays for ever at 0 or at the last value.
    """
    record = climate.table
    count, values = int(record[_COUNT]), shifted(record, _FIRST_VALUE)
    starts = shifted(values, count)
    place = int(starts[int(climate.parameters[START] - record[_FIRST_YEAR])]) + index
    end = (index + 1.0) * climate.interval
    if place < count:
        return values[place], end
    if record[_ENDING] == _REPEAT:
        return values[place % count], end
    if record[_ENDING] == _NEUTRAL:
        return 0.0, math.inf
    return values[count - 1], math.inf


CLIMATE = ClimateKind(spell, table=table)
