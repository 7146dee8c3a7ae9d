"""Each year is good or bad, with a probability that depends on the year before.

The kernel calls `spell` for each spell in turn. It passes the spell's `index`, counted from 0, the
time at which it starts and the level of the spell before, and gets back the spell's level and the
time at which it ends. `climate.year` is the length of a year in the model's unit of time.
"""

import numpy as np

from ..._spec.climate.kinds import Climate
from ..compiling.jit import inlined, scalar
from ..lanes.climate_state import ClimateState
from .interface import ClimateKind, Spell, parameter_indices
from .random_numbers import SPELL_STREAM, uniform

P_GG, P_GB = parameter_indices("markov", "p_gg", "p_gb")

_NUMBERS_PER_CHANGE = 3  # in the schedule: its year, p_gg and p_gb
_LONGEST_SPELL = 1000  # in years. A longer one is cut, so that no point looks far ahead for its end


def table(climate: Climate) -> list[float]:
    """List the changes of the schedule, one after another, for the kernel's `climate.table`.

    The schedule lets the probabilities change during a run. Each change is three numbers: the year
    from which it holds, and the new p_gg and p_gb. Those are the probabilities of a good year after
    a good one and after a bad one.
    """
    return [number for change in climate.schedule for number in change]


@scalar
def _level_in_year(climate: ClimateState, year: float, level_before: float) -> float:
    """Return 1 for a good year or -1 for a bad one, given the level of the year before.

    The last change of the schedule up to that year replaces the two probabilities. The draw depends
    on the year and not on the order of calls, so a year can be asked for twice.
    """
    # These are the probabilities of a good year, after a good one and after a bad one.
    after_good, after_bad = climate.parameters[P_GG], climate.parameters[P_GB]
    for change in range(0, climate.table_size, _NUMBERS_PER_CHANGE):
        if climate.table[change] <= year:
            after_good, after_bad = climate.table[change + 1], climate.table[change + 2]
    probability_of_good = after_good if level_before > 0 else after_bad
    if year == 0:  # no year comes before it, so it is drawn from the stationary distribution
        switching = 1 - after_good + after_bad
        # A chain that never switches has no single such distribution, so a fair coin decides.
        probability_of_good = after_bad / switching if switching > 0 else 0.5
    draw = uniform(climate.seed, climate.first_stream + SPELL_STREAM, year)
    return 1.0 if draw < probability_of_good else -1.0


@inlined
def spell(climate: ClimateState, index: int, start: float, level_before: float) -> Spell:
    """Return the run of years of one level that begins at `start`, by looking ahead to its end.

    A run of more than _LONGEST_SPELL years is cut there, so that the search always ends.
    """
    first_year = np.rint(start / climate.year)
    level, end_year = _level_in_year(climate, first_year, level_before), first_year + 1
    while end_year < first_year + _LONGEST_SPELL:
        if _level_in_year(climate, end_year, level) != level:
            break
        end_year += 1
    return level, end_year * climate.year


CLIMATE = ClimateKind(spell, table=table)
