"""The rows of one climate: the main one, a driver, or a climate that is read with a delay."""

from ..._spec.climate.kinds import KINDS
from ..compiling.blocks import ArrayAddress, Block, Count, Number, Numbers, Part


class ClimateState(Block):
    """Where one climate has got to in a lane, and the parameters that decide its course."""

    # A climate is piecewise linear. The present piece has the value `level` at the time `origin`,
    # and lasts until `next_knot`.
    level = Number()
    slope = Number()
    origin = Number()
    next_knot = Number()
    value = Number()  # at the lane's time, for the steppers that keep it

    # The spell under way, the spell after it, and the ramp that joins them.
    next_spell_index = Number()  # a float, since vector code computes with it
    spell_level = Number()
    next_spell_level = Number()
    next_spell_start = Number()
    next_spell_end = Number()
    ramp_start = Number()
    ramp_end = Number()

    # The parameters that any kind of climate may have, and then those of its own kind.
    ramp = Number()
    noise = Number()
    seed = Number()
    trend = Number()
    parameters = Numbers(max(map(len, KINDS.values())))

    year = Number()  # its length in the model's unit of time
    interval = Number()  # how long one value of a record lasts, in that unit
    table = ArrayAddress()  # further numbers that the kind needs, such as a measured record
    table_size = Count()
    first_stream = Count()  # of random numbers. It keeps two climates with one seed independent
    find_next_spell = Part()

    # A delayed climate runs `lag` behind the lane. This is its next knot on its own clock.
    lag = Number()
    undelayed_knot = Number()
