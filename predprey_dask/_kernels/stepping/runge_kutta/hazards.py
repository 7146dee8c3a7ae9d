"""The hazards of random events whose rates vary, as variables of a Runge-Kutta lane.

A hazard falls at its event's rate, so the variable's own rate is the negative of that. It is
integrated with the species and under the same error control. The event fires at its crossing of 0.
The hazards are the last of the variables.
"""

import math

from ...compiling.jit import scalar
from ...lanes.state import NEGATIVE_RATE
from .levels import ANY_HEIGHT
from .state import RungeKuttaLane, variable_at

# The state is right only to the tolerance, so a rate such as 1 - N / K can come out just under 0.
# It counts as negative beyond this many tolerances of the terms that cancel in it.
_TOLERANCES_UNDER_ZERO = 10


@scalar
def start_hazards(lane: RungeKuttaLane) -> None:
    """Ask for attention when a hazard falls under 0, and when it turns to rise."""
    for i in range(lane.variable_count - lane.hazard_count, lane.variable_count):
        hazard = variable_at(lane, i)
        hazard.crossing_level, hazard.watch_extrema_below = 0.0, ANY_HEIGHT
        hazard.near_level = -math.inf  # it has no troughs in which to hide a crossing


@scalar
def check_event_rates(lane: RungeKuttaLane) -> None:
    """End the run if an event's rate is negative at the lane's time.

    A rate that is negative only within its error is looked at again after every step. That error
    also covers a rate that is too small to matter over the whole run.
    """
    for i in range(lane.variable_count - lane.hazard_count, lane.variable_count):
        hazard = variable_at(lane, i)
        event_rate = -hazard.rates[0]
        size = hazard.cancelling_terms + 1 / lane.t_max
        if event_rate < -_TOLERANCES_UNDER_ZERO * lane.rtol * size:
            lane.status = NEGATIVE_RATE
        hazard.rising_level = -math.inf if event_rate < 0 else math.inf
