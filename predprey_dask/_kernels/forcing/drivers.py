"""Move all of a lane's climates together: the main one, the drivers, and the delayed ones."""

import math

from ..compiling.functions import smaller
from ..compiling.jit import scalar
from ..lanes.moments import end_of_moment
from ..lanes.state import Lane, further_climate_at
from .pieces import enter_piece, start_climate


@scalar
def start_further_climates(lane: Lane) -> None:
    """Put each driver and each delayed climate on its first piece, as a point starts.

    A delayed one holds its first value until its `lag` has passed. So it starts flat, with a knot
    at that time, which is time 0 on its own clock. `undelayed_knot` is a climate's next knot on its
    own clock, and `next_knot` is the same on the lane's.
    """
    for index in range(lane.further_climate_count):
        climate = further_climate_at(lane, index)
        start_climate(lane, climate)
        climate.undelayed_knot = climate.next_knot
        if climate.lag > 0:
            climate.slope, climate.next_knot, climate.undelayed_knot = 0.0, climate.lag, 0.0


@scalar
def next_further_knot(lane: Lane) -> float:
    """Return the time of the next knot of any climate but the main one.

    It is infinite if there is none. A stepper needs it because no step may pass a knot.
    """
    earliest = math.inf
    for index in range(lane.further_climate_count):
        earliest = smaller(earliest, further_climate_at(lane, index).next_knot)
    return earliest


@scalar
def pass_knots(lane: Lane, t: float) -> None:
    """Bring every climate past all its knots up to the moment `t`.

    Pieces too short to move the clock each use up a step, so that they cannot go on for ever.
    """
    latest = end_of_moment(t)
    while latest >= lane.climate.next_knot and lane.steps_left > 0:
        enter_piece(lane, lane.climate, max(t, lane.climate.next_knot))
        if latest >= lane.climate.next_knot:
            lane.steps_left -= 1
    for index in range(lane.further_climate_count):
        climate = further_climate_at(lane, index)
        while latest >= climate.next_knot and lane.steps_left > 0:
            # The piece is found on the climate's own clock, which rounding may leave just short of
            # the knot. It is then moved to the lane's clock.
            enter_piece(lane, climate, max(t - climate.lag, climate.undelayed_knot))
            climate.undelayed_knot = climate.next_knot
            climate.next_knot += climate.lag
            climate.origin = t
            if latest >= climate.next_knot:
                lane.steps_left -= 1
