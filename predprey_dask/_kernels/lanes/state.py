"""The rows that every kernel has, whichever stepper it uses.

The buffer starts with a `Lane`, followed by one `Variable` for each quantity that the run follows:
first the species, then the terms with an output or a threshold, and last any that the stepper adds.
A stepper's own rows are in its subclasses of these two. All other blocks come after them.
"""

import math

from ..._spec.notices import SolverNotice
from ..._spec.outputs.kinds import Status
from ..compiling.blocks import (
    BLOCKS_PER_BANK,
    ArrayAddress,
    Bits,
    Block,
    Count,
    Flag,
    Nested,
    Number,
    Numbers,
    Part,
)
from ..compiling.jit import inlined
from ..compiling.primitives import locator
from .climate_state import ClimateState

# The values of `Lane.status`. They are floats, so that vector code can choose among them.
RUNNING = -1.0
OK = float(Status.OK)
STEP_LIMIT = float(Status.STEP_LIMIT)
BLOW_UP = float(Status.BLOW_UP)
NO_CYCLE = float(Status.NO_CYCLE)
INVALID = float(Status.INVALID)
SLIDING = float(Status.SLIDING)
ENDLESS_EVENTS = float(Status.ENDLESS_EVENTS)
NEGATIVE_RATE = float(Status.NEGATIVE_RATE)
REACTION_LIMIT = float(Status.REACTION_LIMIT)
BAD_DRAW = float(Status.BAD_DRAW)

# The values of `Variable.presence`.
PRESENT = 1.0
GONE = 0.0  # it is held at 0 or at its threshold, and its rate is ignored
WAITING = -1.0  # it is at 0, and leaves as soon as its rate is positive

# The bits of `Variable.notices`.
HELD_AT_ZERO = 1 << SolverNotice.HELD
STARTED_EXTINCT = 1 << SolverNotice.BELOW
FELL_THROUGH_FLOOR = 1 << SolverNotice.FLOOR
HAS_NO_GROWTH_RATE = 1 << SolverNotice.GROWTH

# Enough for the largest method, which is DOP853 with its interpolant.
MAX_STAGES = 16
MAX_DEGREE = 7


class Batch(Block):
    """The points to solve, and where their results go. It is the same in all lanes."""

    point_count = Count()
    lane_count = Count()  # how many lanes take points. The others stay idle
    # `inputs` has a line of `point_count` values for each parameter that varies. `input_rows` has
    # a pair for each row that takes one: the row's offset, and the number of the line.
    inputs = ArrayAddress()
    input_rows = ArrayAddress()
    input_count = Count()
    # `outputs` has a line for each row whose offset is in `output_rows`.
    outputs = ArrayAddress()
    output_rows = ArrayAddress()
    output_count = Count()
    notice_counts = ArrayAddress()  # of points, by variable and then by kind of notice
    is_cancelled = ArrayAddress()  # one number, which any thread may set to 1


class Lane(Block):
    """The rows of a run as a whole: its clock, its settings, its results and its other blocks."""

    # The last step went from `t` to `step_end`. Between steps, `t` is the lane's time.
    t = Number()
    step_end = Number()
    step_length = Number()
    steps_left = Number()
    zero = Number()  # always 0. See `updates`
    climate = Nested(ClimateState)

    point = Count()  # its index in the batch
    t_max = Number()
    burn_in = Number()
    rtol = Number()
    seed = Number()  # of the model's own random numbers. Each climate has its own row
    has_given_start = Flag()  # the initial values were passed in, and do not come from the model
    continues_after_extinction = Flag()
    is_past_burn_in = Flag()
    keeps_census_products = Flag()  # an observer reads `Variable.sum_of_products`

    # A point may take `least_step_budget` steps, or that many for each unit of t_max.
    least_step_budget = Number()
    step_budget_per_time = Number()
    step_budget = Number()
    # A pair `hands_over` a point on which it runs out of steps, to be solved by a stiff method. If
    # it `gives_up_early`, it has also run out once its steps left fall to `reserve_at_start`, less
    # `reserve_per_time` for each unit of time that it has covered.
    hands_over = Flag()
    gives_up_early = Flag()
    reserve_at_start = Number()
    reserve_per_time = Number()

    status = Number()
    survival_time = Number()
    survived = Flag()
    steps_taken = Number()
    decay_integral = Number()  # of the fastest rate of decay. Only a stiff method works it out

    # How many of each further block there are, and the offset of the first.
    species_count = Count()
    variable_count = Count()
    first_variable = Count()
    variable_bank_size = Count()
    driver_count = Count()  # the model's drivers, which come first among the further climates
    further_climate_count = Count()
    first_further_climate = Count()
    event_count = Count()
    first_event = Count()
    time_switch_count = Count()
    first_time_switch = Count()
    observer_count = Count()
    first_observer = Count()

    next_discontinuity = Number()  # besides the next knot of the main climate
    events_fired = Number()

    # The model's generated code. See `equations.programs`.
    run_program = Part()
    program_table = ArrayAddress()
    lanes_to_step = Count()  # a large model's loops leave out the lanes past these, which are idle
    stage_in_hand = Count()  # whose rows a large model's program takes for those that are staged

    # The interpolant of the last step. See `interpolant`.
    is_fitted = Flag()
    fits_every_step = Flag()  # the step itself sets the curves, with slopes of their own
    degree = Count()  # 0 in discrete time, where nothing lies between two censuses
    stage_count = Count()
    last_stage = Count()  # the stage at the step's end. Any later ones serve the interpolant alone
    nodes = ArrayAddress()
    stage_weights = ArrayAddress()
    dense_weights = ArrayAddress()
    evaluate_stage = Part()  # given the number of a stage, it works out the rates there
    stage_fraction = Number()  # how far into the step that stage lies

    batch = Nested(Batch)


class Variable(Block, is_banked=True):
    """The rows of one quantity that a run follows: a species, a term or a switch's distance."""

    value = Number()  # at `Lane.t`
    end_value = Number()  # at `Lane.step_end`
    value_before_jump = Number()
    presence = Number()

    initial_value = Number()
    value_before_first_events = Number()  # at t = 0. It is kept only in a model with events
    threshold = Number()  # minus infinity if it has none
    threshold_ends_run = Flag()
    lower_bound = Number()  # 0 for a density, and minus infinity for anything else
    extinction_time = Number()
    notices = Bits()

    # The lane needs attention when the value falls to `crossing_level`. Steppers that look only at
    # the ends of steps make an exception for `exempt_value`.
    crossing_level = Number()
    exempt_value = Number()
    # It also needs attention at any extremum under this. An observer may make it infinite.
    watch_extrema_below = Number()

    # The integrals since burn_in of (value - origin) and of its square, up to `Lane.t`. The origin
    # is the value at burn_in, which keeps a small variance from being lost in rounding.
    integral_origin = Number()
    integral = Number()
    integral_of_square = Number()
    # The extremes since burn_in, for the steppers that keep them without an observer's help.
    least = Number()
    greatest = Number()

    stage_value = Number()  # the state that `Lane.evaluate_stage` reads
    rates = Numbers(MAX_STAGES)  # at each stage of the last step
    curve = Numbers(MAX_DEGREE + 1)  # the coefficients of its interpolant

    # Only discrete time keeps these: the last census's deviation from `integral_origin`, and the
    # sum since burn_in of each deviation times the one before it.
    last_deviation = Number()
    sum_of_products = Number()


_locate_variable = locator(Variable)
_locate_climate = locator(ClimateState)


@inlined
def variable_at(lane: Lane, index: int) -> Variable:
    """Return the lane's variable with this index. The species come first, in their order.

    The result has only the rows that all steppers share. Each stepper has a like function that
    gives its own rows too.
    """
    # The size of a bank depends on the stepper, so the locator gets only the place within one.
    bank = lane.first_variable + index // BLOCKS_PER_BANK * lane.variable_bank_size
    return _locate_variable(lane, bank, index % BLOCKS_PER_BANK)


@inlined
def further_climate_at(lane: Lane, index: int) -> ClimateState:
    """Return a climate other than the main one: a driver, or one that is read with a delay."""
    return _locate_climate(lane, lane.first_further_climate, index)


@inlined
def is_density(variable: Variable) -> bool:
    """Return whether a variable never goes below 0."""
    return variable.lower_bound == 0


@inlined
def has_threshold(variable: Variable) -> bool:
    """Return whether a variable has an extinction threshold. Minus infinity stands for none."""
    return variable.threshold > -math.inf


@inlined
def is_discrete_time(lane: Lane) -> bool:
    """Return whether the model is in discrete time, which alone has no interpolant."""
    return lane.degree == 0


@inlined
def record_extinction(lane: Lane, t: float) -> None:
    """Note that a species or a term has died out at the time `t`, so the point has not survived.

    Only the first extinction sets the survival time. It also ends the run, with the status OK,
    unless some output needs the rest of it.
    """
    if lane.survived:
        lane.survival_time, lane.survived = t, False
        if not lane.continues_after_extinction:
            lane.status = OK
