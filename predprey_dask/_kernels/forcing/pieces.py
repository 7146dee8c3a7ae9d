"""Walk a lane through a climate, one straight piece at a time.

A climate's block holds the present spell and the next. `call(climate.find_next_spell, climate, 0)`
runs the code of the climate's kind, which fills in `next_spell_level` and `next_spell_end`. A ramp
is centred on the time at which two spells meet.
"""

import math

from ..compiling.functions import floor, smaller
from ..compiling.jit import inlined, scalar
from ..compiling.primitives import call, select
from ..lanes.climate_state import ClimateState
from ..lanes.state import Lane
from .random_numbers import NOISE_STREAM, uniform


@inlined
def half_ramp(climate: ClimateState, start: float, change: float, next_end: float) -> float:
    """Return half the length of the ramp between a spell and the next, which meet at `change`.

    A ramp is no longer than either spell, so that two ramps never overlap.

    The first spell begins at `start`, and the second ends at `next_end`. `climate.ramp` is the
    length that was asked for.
    """
    return 0.5 * smaller(climate.ramp, smaller(change - start, next_end - change))


@inlined
def straight_piece(
    t: float, level: float, next_level: float, ramp_start: float, ramp_end: float
) -> tuple[float, float, float]:
    """Return the level at `t`, and the slope and the end of the piece that holds `t`.

    That piece is the flat part of a spell, or the ramp from it to the next.
    """
    is_on_ramp, slope = t >= ramp_start, (next_level - level) / (ramp_end - ramp_start)
    level = select(is_on_ramp, level + slope * (t - ramp_start), level)
    return level, select(is_on_ramp, slope, 0.0), select(is_on_ramp, ramp_end, ramp_start)


@inlined
def _enter_next_spell(climate: ClimateState) -> None:
    """Make the next spell the present one. Its ramp depends on the spell after, so find that."""
    start, end, level = climate.next_spell_start, climate.next_spell_end, climate.next_spell_level
    climate.next_spell_index += 1
    climate.spell_level, climate.next_spell_start = level, end
    half = 0.0
    if end < math.inf:
        call(climate.find_next_spell, climate, 0)
        if climate.next_spell_level != level:
            half = half_ramp(climate, start, end, climate.next_spell_end)
    climate.ramp_start, climate.ramp_end = end - half, end + half


@scalar
def start_climate(lane: Lane, climate: ClimateState) -> None:
    """Put a climate on its first piece, at t = 0.

    It finds spell 0 as the next spell, and then enters that as it would any other.
    """
    climate.next_spell_index = climate.next_spell_start = climate.spell_level = 0.0
    call(climate.find_next_spell, climate, 0)
    _enter_next_spell(climate)
    enter_piece(lane, climate, 0.0)


@scalar
def enter_piece(lane: Lane, climate: ClimateState, t: float) -> None:
    """Put a climate on the piece that goes on from `t`, with its trend and its noise added.

    The result is in the climate's rows: the `level` at the time `origin`, the `slope`, and the
    `next_knot`, at which the piece ends.
    """
    while t >= climate.ramp_end and lane.steps_left > 0:
        _enter_next_spell(climate)
        if t >= climate.ramp_end:  # spells too short to move the clock must not go on for ever
            lane.steps_left -= 1
    level, slope, knot = straight_piece(
        t, climate.spell_level, climate.next_spell_level, climate.ramp_start, climate.ramp_end
    )
    if climate.trend != 0:
        slope = climate.trend
        level += slope * t
    if climate.noise > 0:
        # The noise is a line through one uniform value at the start of each year.
        year_length, stream = climate.year, climate.first_stream + NOISE_STREAM
        year = floor(t / year_length)
        if (year + 1) * year_length <= t:  # the division was rounded down into the year before
            year += 1
        first_value = uniform(climate.seed, stream, year)
        change = uniform(climate.seed, stream, year + 1) - first_value
        # Taking 0.5 from a uniform value centres the noise on 0.
        level += climate.noise * (first_value - 0.5 + change * (t / year_length - year))
        slope += climate.noise * change / year_length
        knot = smaller(knot, (year + 1) * year_length)
    climate.level, climate.slope, climate.origin, climate.next_knot = level, slope, t, knot


@inlined
def climate_at(climate: ClimateState, t: float) -> float:
    """Return the value of a climate at a time within its present piece."""
    return climate.level + climate.slope * (t - climate.origin)
