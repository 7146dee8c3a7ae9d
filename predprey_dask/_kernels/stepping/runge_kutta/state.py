"""The rows that a Runge-Kutta kernel adds to the shared ones."""

from ...compiling.blocks import ArrayAddress, Block, Count, Flag, Nested, Number, Numbers, Part
from ...compiling.jit import inlined
from ...compiling.primitives import locator
from ...lanes.state import MAX_STAGES, Lane, Variable

# How many past steps a delay keeps in rows, and the degree of their curves. `copied_steps` is
# written out for these numbers.
COPIED_STEPS, COPIED_DEGREE = 4, 4


class RosenbrockRows(Block):
    """The rows of a lane that only the step of `rosenbrock` uses."""

    keeps_integrals = Flag()
    passes_on_rounding = Flag()  # from one species to another, by the linear equations
    longest_within_lags = Number()  # the longest step that reads only earlier steps
    inverse_length = Number()  # of the step
    time_weight = Number()  # of the rates' derivatives by time, at the stage in hand
    weight_of_check = Number()  # of the interpolant's error. It is 0 if the step is not checked

    # See `decay`: the fastest rate of decay, the sum of all, and where the integral has got to.
    fastest_decay = Number()
    total_decay = Number()
    decay_time = Number()

    # The part and the tables of `factor_loops`. The part is 0 for a small matrix.
    factor_loops = Part()
    equations = ArrayAddress()
    entries = ArrayAddress()
    equation_count = Count()


class RungeKuttaLane(Lane):
    """A lane with the rows for step size control, crossings, discontinuities and delays."""

    # An accepted step becomes the lane's state only when the next begins, or when the lane is
    # attended to. Until then the scalar code can still take it back.
    is_accepted = Flag()

    next_length = Number()  # what the controller proposes for the next step
    longest_length = Number()
    # What it proposed for the last step, if that was cut short to end at `stop_time`, or else 0.
    length_before_cut = Number()
    stop_time = Number()  # no step may pass it
    attention_time = Number()  # the lane needs attention once a step reaches it
    # The same two times without the next knot of the climate, so that passing one is cheap.
    stop_time_besides_knot = Number()
    attention_time_besides_knot = Number()

    last_ideal_length = Number()  # for the predictive controller
    was_refused_by_guard = Flag()  # the last attempt might have missed a pulse

    # When a variable is about to reach its crossing level, a step is made to end at that time.
    crossing_time = Number()
    crossing_variable = Count()

    first_step_factor = Number()  # the first step, in units of the fastest time scale at the start
    longest_fraction = Number()  # of t_max
    max_step = Number()
    passes_knots_quickly = Flag()  # see `knots`

    # The generated parts. `advance` and `attempt` work on all lanes.
    prepare = Part()  # works out what depends on the parameters alone
    advance = Part()  # makes accepted steps the state, and chooses where the next steps end
    attempt = Part()  # takes those steps, and returns the mask of the lanes that need attention
    # The parts that only some models need. Each is 0 for the others.
    pass_knots_in_vectors = Part()
    handle_discontinuity = Part()
    step_with_delays = Part()
    keep_step_in_history = Part()

    # For a large model, whose step sums the squared errors in a loop over its variables.
    squared_error = Number()
    squared_rough_error = Number()
    crossed_variables = Number()  # how many may have passed a level, or have a watched extremum
    unresolved_variables = Number()  # in how many the stages could have missed a pulse

    # See `discontinuity` and `state_switches`.
    next_undelayed_discontinuity = Number()
    crossed_switch = Count()  # the index of the switch at which the last step ended, or -1
    events_fired_before_moment = Number()
    crossing_count = Number()  # of switches, in the whole run
    last_crossing_time = Number()
    quick_crossings = Number()  # how many have come in quick succession
    quick_firings = Number()  # and how many events they have set off

    hazard_count = Count()  # See `hazards`.
    rosenbrock = Nested(RosenbrockRows)

    # See `history` and `delays`.
    delay_count = Count()
    first_delay = Count()
    delayed_species_count = Count()
    history = ArrayAddress()
    recorded_steps = Count()
    recorded_discontinuities = Count()


class RungeKuttaVariable(Variable):
    """A variable with the rows for finding its crossings and for judging its error."""

    # Under this value a step may dip to the crossing level and back, so its minima are looked at.
    near_level = Number()
    # The lane also needs attention when the value rises above this, as when a species leaves 0.
    rising_level = Number()
    can_leave_zero = Flag()
    has_negative_rate_at_zero = Flag()  # as against only fading away, for its notice

    # The means over the last step of (value - integral_origin) and of its square.
    step_mean = Number()
    step_mean_square = Number()

    # Bounds on what the stages can have missed of the rate, and on the terms that cancel in it.
    unseen_rate = Number()
    cancelling_terms = Number()

    # Terms and switches are derived from the species. They move by their derivatives within a step,
    # which gives them an interpolant and an error estimate, and take their exact value at its end.
    is_derived = Flag()
    exact_value = Number()
    size = Number()  # of a switch, a hazard or a tangent: its error is measured against this too

    is_hazard = Flag()  # See `hazards`.

    # See `rosenbrock.step`.
    carried_increments = Number()  # the weighted sum of earlier increments that a stage needs
    increment = Number()  # what the stage gives
    decay = Number()  # of a species: minus its diagonal entry of the Jacobian, in the last attempt
    passed_rounding = Number()  # the size whose rounding a species gets from large terms
    error_factor = Number()  # by which the estimate of the error falls short

    # For a switch. Its value is its distance plus a small margin. See `state_switches`.
    is_switch = Flag()
    bound = Count()  # whether it is a comparison, or the lower or upper bound of a whole part
    mode = Number()
    mode_at_equality = Number()  # a comparison's mode where its two sides are equal
    distance = Number()
    last_distance = Number()  # at the last evaluation within the present moment
    crossing_stage = Count()  # how far its crossing has come within the present moment
    must_flip = Flag()


class Delay(Block):
    """One species at one lag."""

    lag = Number()
    species = Count()
    # Delays of one species share its entry in each past step, which the first of them records.
    place_in_step = Count()
    past_steps = ArrayAddress()
    numbers_per_step = Count()  # how many numbers a past step takes, for all species
    records_species = Flag()
    first_step_read = Count()  # the number of the past step in which the last step began to read
    discontinuities_passed = Count()  # how many of the recorded ones have come again
    may_read_step_under_way = Flag()  # no discontinuity lies between that step and the delay
    # The delayed density and its slope, at each stage.
    past = Numbers(MAX_STAGES)
    past_slope = Numbers(MAX_STAGES)
    fraction_read = Numbers(MAX_STAGES)  # where in the step itself each stage reads
    # The same at the stage in hand, for a large model's program, which reads only fixed rows.
    stage_past = Number()
    stage_past_slope = Number()

    # See `copied_steps`. A past step has a start, a length and the terms of a curve. Each of those
    # items has a row for each copy.
    next_step_to_copy = Count()
    copies = Numbers((2 + COPIED_DEGREE + 1) * COPIED_STEPS)


_FIRST_VARIABLE = RungeKuttaLane.SIZE
_locate_variable = locator(RungeKuttaVariable)
locate_delay = locator(Delay)


@inlined
def variable_at(lane: RungeKuttaLane, index: int) -> RungeKuttaVariable:
    """Return a variable's block. The species come first, then terms, switches and hazards."""
    return _locate_variable(lane, _FIRST_VARIABLE, index)


@inlined
def delay_at(lane: RungeKuttaLane, index: int) -> Delay:
    """Return the lane's block for the delay with this index."""
    return locate_delay(lane, lane.first_delay, index)
