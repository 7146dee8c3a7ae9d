"""The parts of a large model's step that do not depend on the method.

Such a step loops over the variables, and its rates come from the programs of `equations.loops`.
Only the first `lanes_to_step` lanes are moved, so that a few points cost less than a full batch.
"""

from ...compiling.jit import inlined, scalar
from ...compiling.primitives import in_lane
from ...compiling.vectors import lanes_are_independent
from ...equations.programs import run_in_all_lanes, run_in_one_lane
from .state import RungeKuttaLane, delay_at, variable_at
from .vector_step import accepted_state, advance_clock

# The programs, in the order of the table. Each of the middle three does all that the one before it
# does, and more. They are described in `system.Programs`.
PREPARATION, AT_INNER_STAGE, AT_LAST_STAGE, BETWEEN_STEPS, GUARD = range(5)


@inlined
def _take_stage_in_hand(lanes: RungeKuttaLane, lane_count: int, stage: int) -> None:
    """Let the next program read this stage's past, and store the rates as those of this stage."""
    lanes.stage_in_hand = stage
    for j in range(lanes.delay_count):
        delays = delay_at(lanes, j)
        for number in range(lane_count):
            delay = in_lane(delays, number)
            delay.stage_past, delay.stage_past_slope = delay.past[stage], delay.past_slope[stage]


@scalar
def evaluate_in_one_lane(lane: RungeKuttaLane, stage: int) -> None:
    """Work out one lane's rates at a stage. Stage 0 is the lane's state between two steps."""
    _take_stage_in_hand(lane, 1, stage)  # The 1 is the number of lanes to work on.
    run_in_one_lane(lane, BETWEEN_STEPS if stage == 0 else AT_INNER_STAGE)


@scalar
def evaluate_in_all_lanes(lanes: RungeKuttaLane, stage: int, fraction: float) -> None:
    """Work out every lane's rates at a stage, which lies at this fraction of the step."""
    _take_stage_in_hand(lanes, lanes.lanes_to_step, stage)
    for number in range(lanes.lanes_to_step):
        in_lane(lanes, number).stage_fraction = fraction
    run_in_all_lanes(lanes, AT_LAST_STAGE if stage == lanes.last_stage else AT_INNER_STAGE)


@inlined
def advance_all_variables(lanes: RungeKuttaLane, last_stage: int, keeps_integrals: bool) -> None:
    """Make the accepted steps the state of their lanes, and choose where the next steps end.

    With `keeps_integrals`, each accepted step is also added to the variables' integrals over time.
    """
    lane_count = lanes.lanes_to_step
    for i in range(lanes.variable_count - 1, -1, -1):
        for number in range(lane_count):
            lane = in_lane(lanes, number)
            variable = variable_at(lane, i)
            value, rate = accepted_state(lane, variable, last_stage, keeps_integrals)
            variable.value, variable.rates[0] = value, rate
            lanes_are_independent()
    for number in range(lane_count):
        advance_clock(in_lane(lanes, number))


@inlined
def clear_errors(lanes: RungeKuttaLane) -> None:
    """Zero the sums to which each variable adds its squared errors during an attempt."""
    for number in range(lanes.lanes_to_step):
        lane = in_lane(lanes, number)
        lane.squared_error = lane.squared_rough_error = 0.0
        lane.crossed_variables = lane.unresolved_variables = 0.0
