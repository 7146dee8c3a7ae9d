"""What a step that is longer than a delay reads from itself. All of it is vector code.

At first such a step has no interpolant, so its stages read the straight line along its first rate.
After that they read the interpolant of the last attempt. The stages that fall before the step keep
what they have read from the history.

`lanes`, `delays` and `species` are blocks of lane 0. All other arguments are constants: `degree` is
that of the interpolant, and `reads_slopes` says whether the model needs the delayed slopes.
"""

from ...compiling.jit import inlined
from ...compiling.mode import LANES
from ...compiling.primitives import in_lane, select
from ...compiling.vectors import lanes_are_independent
from ...lanes.interpolant import CUBIC_TERMS, fit_cubic, value_and_slope
from ...lanes.updates import updated
from .history import time_read
from .state import RungeKuttaLane, delay_at, variable_at

_BEFORE_STEP = -1.0  # in place of a fraction of the step


@inlined
def fit_delayed_species(lanes: RungeKuttaLane, dense_weights: tuple[float, ...]) -> None:
    """Do what `interpolant.fit` does, with the same bits, for the species that delays read.

    The interpolant must have one term beyond the cubic. `dense_weights` gives it from the rates at
    the stages, of which the last is the step's end.
    """
    for j in range(lanes.delay_count):
        delays = delay_at(lanes, j)
        if not delays.records_species:  # an earlier delay reads the same species
            continue
        species = variable_at(lanes, delays.species)
        for number in range(LANES):
            variable, length = in_lane(species, number), in_lane(lanes, number).step_length
            total = 0.0
            for stage in range(len(dense_weights)):
                total += dense_weights[stage] * variable.rates[stage]
            fit_cubic(variable, length, variable.rates[len(dense_weights) - 1])
            variable.curve[CUBIC_TERMS] = length * total
            lanes_are_independent()


@inlined
def read_straight_line(lanes: RungeKuttaLane, reads_slopes: bool) -> None:
    """Find the stages that read the step itself, note where in it, and give them a first guess."""
    for j in range(lanes.delay_count):
        delays = delay_at(lanes, j)
        species = variable_at(lanes, delays.species)
        for stage in range(1, lanes.stage_count):
            node = lanes.nodes[stage]
            for number in range(LANES):
                lane, delay = in_lane(lanes, number), in_lane(delays, number)
                variable = in_lane(species, number)
                t = time_read(lane, delay, node)
                is_inside = (t > lane.t) & delay.may_read_step_under_way
                fraction, rate = (t - lane.t) / lane.step_length, variable.rates[0]
                past = variable.value + (t - lane.t) * rate
                delay.fraction_read[stage] = select(is_inside, fraction, _BEFORE_STEP)
                delay.past[stage] = updated(lane, is_inside, past, delay.past[stage])
                if reads_slopes:
                    old_slope = delay.past_slope[stage]
                    delay.past_slope[stage] = updated(lane, is_inside, rate, old_slope)
                lanes_are_independent()


@inlined
def read_last_attempt(lanes: RungeKuttaLane, degree: int, reads_slopes: bool) -> None:
    """Let the stages that read the step itself read its interpolant, which must be fitted."""
    for j in range(lanes.delay_count):
        delays = delay_at(lanes, j)
        species = variable_at(lanes, delays.species)
        for stage in range(1, lanes.stage_count):
            for number in range(LANES):
                lane, delay = in_lane(lanes, number), in_lane(delays, number)
                fraction = delay.fraction_read[stage]
                is_inside = fraction != _BEFORE_STEP
                past, slope = value_and_slope(in_lane(species, number).curve, degree, fraction)
                delay.past[stage] = updated(lane, is_inside, past, delay.past[stage])
                if reads_slopes:
                    slope, old_slope = slope / lane.step_length, delay.past_slope[stage]
                    delay.past_slope[stage] = updated(lane, is_inside, slope, old_slope)
                lanes_are_independent()
