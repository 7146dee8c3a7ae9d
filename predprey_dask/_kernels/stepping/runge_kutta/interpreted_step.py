"""The parts of a large model's step that do not depend on the method.

Such a model's equations are not written out as code, but run from a table of operations.
"""

from ...compiling.jit import inlined, scalar
from ...compiling.mode import LANES
from ...compiling.primitives import in_lane
from ...equations.programs import run_in_all_lanes, run_in_one_lane
from .state import RungeKuttaLane, delay_at, variable_at
from .vector_step import accepted_state, advance_clock

# The programs, in the order of the table. Each of the middle three does all that the one before it
# does, and more. They are described in `system.Programs`.
PREPARATION, AT_INNER_STAGE, AT_LAST_STAGE, BETWEEN_STEPS, GUARD = range(5)


@inlined
def _give_delays_their_stage(lanes: RungeKuttaLane, lane_count: int, stage: int) -> None:
    """Copy each delay's past value and slope at this stage to the rows that a program reads.

    `lane_count` is LANES to do so in all lanes, or 1 to do so in the given lane alone.
    """
    for j in range(lanes.delay_count):
        delays = delay_at(lanes, j)
        for number in range(lane_count):
            delay = in_lane(delays, number)
            delay.stage_past, delay.stage_past_slope = delay.past[stage], delay.past_slope[stage]


@inlined
def _keep_rates(lanes: RungeKuttaLane, lane_count: int, stage: int) -> None:
    """Keep the rates that a program has just evaluated as those of this stage.

    A program always leaves them in `evaluated_rate`. `lane_count` is LANES to copy them in all
    lanes, or 1 to do so in the given lane alone.
    """
    for i in range(lanes.variable_count):
        variables = variable_at(lanes, i)
        for number in range(lane_count):
            variable = in_lane(variables, number)
            variable.rates[stage] = variable.evaluated_rate


@scalar
def evaluate_in_one_lane(lane: RungeKuttaLane, stage: int) -> None:
    """Work out one lane's rates at a stage. Stage 0 is the lane's state between two steps."""
    # The 1 is the number of lanes to work on.
    _give_delays_their_stage(lane, 1, stage)
    run_in_one_lane(lane, BETWEEN_STEPS if stage == 0 else AT_INNER_STAGE)
    _keep_rates(lane, 1, stage)


@scalar
def evaluate_in_all_lanes(lanes: RungeKuttaLane, stage: int, fraction: float) -> None:
    """Work out every lane's rates at a stage, which lies at this fraction of the step."""
    for number in range(LANES):
        in_lane(lanes, number).stage_fraction = fraction
    _give_delays_their_stage(lanes, LANES, stage)
    run_in_all_lanes(lanes, AT_LAST_STAGE if stage == lanes.last_stage else AT_INNER_STAGE)
    _keep_rates(lanes, LANES, stage)


@inlined
def advance_all_variables(lanes: RungeKuttaLane, last_stage: int, keeps_integrals: bool) -> None:
    """Make the accepted steps the state of their lanes, and choose where the next steps end.

    With `keeps_integrals`, each accepted step is also added to the variables' integrals over time.
    """
    for i in range(lanes.variable_count):
        for number in range(LANES):
            lane = in_lane(lanes, number)
            variable = variable_at(lane, i)
            value, rate = accepted_state(lane, variable, last_stage, keeps_integrals)
            variable.value, variable.rates[0] = value, rate
    for number in range(LANES):
        advance_clock(in_lane(lanes, number))


@inlined
def clear_errors(lanes: RungeKuttaLane) -> None:
    """Zero the sums to which each variable adds its squared errors during an attempt."""
    for number in range(LANES):
        lane = in_lane(lanes, number)
        lane.squared_error = lane.squared_rough_error = 0.0
