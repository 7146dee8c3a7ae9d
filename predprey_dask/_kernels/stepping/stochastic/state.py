"""The rows that a stochastic kernel adds to the shared ones.

While vector code runs, a lane's present state is each variable's `end_value`, at `step_end`.
"""

from ...compiling.blocks import Flag, Number
from ...compiling.jit import inlined
from ...compiling.primitives import locator
from ...lanes.state import Lane, Variable

PREPARATION, ADVANCE, BETWEEN_STEPS = range(3)  # the generated programs


class StochasticLane(Lane):
    """A lane with the rows for its random numbers, its stops and the lengths of its steps."""

    counter = Number()  # its bits are the state of the random number generator

    stop_time = Number()  # no step may pass it
    attention_time = Number()  # the lane needs attention once a step reaches it
    needs_attention = Flag()
    failure = Number()  # the status with which the last step has failed, or 0
    status_at_step_limit = Number()

    dt = Number()
    longest_step = Number()  # of a diffusion or a leap. It is dt, or less in a short run
    longest_next_step = Number()
    # The most that a step may be of the time in which the fastest rate changes the state by itself.
    step_per_time_scale = Number()

    is_diffusion = Flag()
    fastest_rate = Number()  # of a diffusion, as its last steps have measured it

    # The integral of the critical reactions' rates that is left until the next of them fires.
    hazard_left = Number()
    # By what fraction of the last step its changes are taken to have come before its end.
    earliness = Number()


class StochasticVariable(Variable):
    """A variable with the rows for what may happen to it between the two ends of a step."""

    has_dipped = Flag()  # under its threshold and back, within the last step
    largest_size = Number()  # so far, for a signed species or a term
    value_before_reaction = Number()  # of a term, at the end of the last step


_FIRST_VARIABLE = StochasticLane.SIZE
_locate_variable = locator(StochasticVariable)


@inlined
def variable_at(lane: StochasticLane, index: int) -> StochasticVariable:
    """Return a species' or a followed term's block, with the stochastic rows as well."""
    return _locate_variable(lane, _FIRST_VARIABLE, index)
