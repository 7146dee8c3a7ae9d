"""The vector step of the Rosenbrock method. It is the same for all models, and runs their programs.

`coefficients` has the formula of a stage. A program leaves a stage's increment in `increment`, and
it is kept in that stage's row of `rates`. Stage 0 and the last stage hold slopes, as the scalar
code expects. Those are the interpolant's, since the formula of a fast species' rate multiplies the
error of its value by that speed. A step starts with the slope at which the last one ended, so no
change of direction is lost between the two.

A fast species ends every step where its terms balance, however long the step, so the method's own
estimate says nothing of the path between the ends. One more stage therefore finds the correction
that the interpolant needs within the step, and that counts as an error too.
"""

from ....compiling.functions import smaller
from ....compiling.jit import inlined, scalar
from ....compiling.mode import LANES
from ....compiling.primitives import call, fma, in_lane, select
from ....equations.programs import run_in_all_lanes, run_in_one_lane
from ....lanes.masks import mask_if
from ..controllers import elementary_length
from ..state import RungeKuttaLane, RungeKuttaVariable, delay_at, variable_at
from ..vector_step import (
    accepted_state,
    advance_clock,
    apply_guard,
    error_scale,
    finish_attempt,
    may_have_crossed,
)
from . import curves
from .coefficients import (
    CHECK_STAGE,
    CHECKED_FRACTION,
    EARLY_SAMPLE,
    ERROR_STAGE,
    FIRST_STAGE,
    LAST_STAGE,
    NODES,
    ORDER,
    RATE_WEIGHTS,
    TIME_WEIGHTS,
    VALUE_WEIGHTS,
)
from .factor_loops import FACTORISE, SOLVE

# The programs, which `system` writes. The first two run in one lane.
PREPARATION = 0  # works out what depends on a point's parameters alone
BETWEEN_STEPS = 1  # gives the rates, and all that switches and events need
AT_START = 2  # gives the Jacobian, and factorises a small matrix
AT_STAGE = 3  # gives a stage's right side, and solves a small matrix's equations
AT_SAMPLE = 4  # gives the exact values of the derived variables
AT_END = 5  # gives those too, the rates, and each variable's `error_factor`
GUARD = 6  # bounds what the stages can have missed
FOR_ALL_LANES = (AT_START, AT_STAGE, AT_SAMPLE, AT_END, GUARD)

# The kernel functions of this file that are parts, by their rows.
PARTS = {
    RungeKuttaLane.prepare: "prepare",
    RungeKuttaLane.evaluate_stage: "evaluate_between_steps",
    RungeKuttaLane.advance: "advance",
    RungeKuttaLane.attempt: "attempt",
}

# These two rows come after those of the stages. A variable's `rates` has what its formula gives at
# the step's end, and a delay's `past` has its value at the stage for which a program is run.
FORMULA_AT_END = IN_HAND = LAST_STAGE + 1

# The interpolant may have this many times the error of a step, since its errors do not add up from
# step to step. It is also allowed the second fraction of the value, which is its own rounding.
_INTERPOLANT_TOLERANCE, _INTERPOLANT_ROUNDING = 4.0, 1e-12
# No interpolant can follow a change that takes only a few thousand roundings of the clock, so a
# shorter step is not checked. The clock is taken to stand at least at the second fraction of t_max.
_UNCHECKED_STEP, _LEAST_CLOCK = 1e-12, 1e-6
# Each stage spreads a density over all that it can reach, in amounts that fall until they
# underflow. A species that waits at 0 stays there if a step would give it less than this.
_LEAST_RISE = 1e-250
# A rate has not jumped if it has changed by less than this share of its own error.
_SHARE_OF_ERROR = 0.5


@scalar
def prepare(lane: RungeKuttaLane, _: int) -> int:
    """Work out what depends on a point's parameters alone. The result of a part means nothing."""
    run_in_one_lane(lane, PREPARATION)
    return 0


@scalar
def evaluate_between_steps(lane: RungeKuttaLane, _: int) -> int:
    """Evaluate the model at the lane's state, where some rate may have jumped.

    The slope at the last step's end tells the error of each rate's formula. A variable whose rate
    has changed by less goes on from that slope, since that error could reverse its direction.
    """
    for j in range(lane.delay_count):
        delay = delay_at(lane, j)
        delay.past[IN_HAND], delay.past_slope[IN_HAND] = delay.past[0], delay.past_slope[0]
    run_in_one_lane(lane, BETWEEN_STEPS)
    if lane.t > 0:
        for i in range(lane.variable_count):
            rates = variable_at(lane, i).rates
            change = rates[0] - rates[FORMULA_AT_END]
            error = rates[FORMULA_AT_END] - rates[LAST_STAGE]
            if rates[0] != 0 and abs(change) < _SHARE_OF_ERROR * abs(error):
                rates[0] -= error
    return 0


@inlined
def _take_up_steps(lanes: RungeKuttaLane, keeps_integrals: bool) -> None:
    """Make the end of each accepted step its lane's state. `keeps_integrals` is a constant."""
    for i in range(lanes.variable_count):
        for number in range(LANES):
            lane = in_lane(lanes, number)
            variable = variable_at(lane, i)
            value, slope = accepted_state(lane, variable, LAST_STAGE, keeps_integrals)
            variable.value, variable.rates[0], variable.stage_value = value, slope, value


@scalar
def advance(lanes: RungeKuttaLane, _: int) -> int:
    """In all lanes, make an accepted step the state, and choose where the next step ends."""
    if lanes.rosenbrock.keeps_integrals:
        _take_up_steps(lanes, True)
    else:
        _take_up_steps(lanes, False)
    for number in range(LANES):
        lane = in_lane(lanes, number)
        lane.next_length = smaller(lane.next_length, lane.rosenbrock.longest_within_lags)
        advance_clock(lane)
    return 0


@inlined
def _integrated_count(lanes: RungeKuttaLane) -> int:
    """Return how many variables the method integrates: the species and the hazards."""
    return lanes.species_count + lanes.hazard_count


@inlined
def _integrated_at(lanes: RungeKuttaLane, place: int) -> RungeKuttaVariable:
    """Return the integrated variable at this place. The derived ones lie before the hazards."""
    derived_count = lanes.variable_count - _integrated_count(lanes)
    return variable_at(lanes, place if place < lanes.species_count else place + derived_count)


@scalar
def _go_to_stage(lanes: RungeKuttaLane, stage: int, time_weight: float) -> None:
    """Give the programs a stage's time, its weight of f_t and its delayed densities."""
    fraction = NODES[stage]
    for number in range(LANES):
        lane = in_lane(lanes, number)
        lane.stage_fraction = fraction
        lane.rosenbrock.time_weight = time_weight * lane.step_length
    for j in range(lanes.delay_count):
        delays = delay_at(lanes, j)
        for number in range(LANES):
            delay = in_lane(delays, number)
            past, slope = delay.past[stage], delay.past_slope[stage]
            delay.past[IN_HAND], delay.past_slope[IN_HAND] = past, slope


@scalar
def _solve_stage(lanes: RungeKuttaLane) -> None:
    """Work out each `increment`, from the rows `stage_value` and `carried_increments`."""
    run_in_all_lanes(lanes, AT_STAGE)
    if lanes.rosenbrock.factor_loops:
        call(lanes.rosenbrock.factor_loops, lanes, SOLVE)


@scalar
def _take_first_stage(lanes: RungeKuttaLane) -> None:
    """Factorise the matrix at the start of the step, and find the first increments."""
    for number in range(LANES):
        lane = in_lane(lanes, number)
        lane.rosenbrock.inverse_length = 1 / lane.step_length
    for place in range(_integrated_count(lanes)):
        variables = _integrated_at(lanes, place)
        for number in range(LANES):
            variable = in_lane(variables, number)
            variable.stage_value, variable.carried_increments = variable.value, 0.0
    _go_to_stage(lanes, FIRST_STAGE, TIME_WEIGHTS[0])
    run_in_all_lanes(lanes, AT_START)
    if lanes.rosenbrock.factor_loops:
        call(lanes.rosenbrock.factor_loops, lanes, FACTORISE)
    _solve_stage(lanes)


@inlined
def _take_stage(
    lanes: RungeKuttaLane, value_weights: tuple[float, ...], rate_weights: tuple[float, ...]
) -> None:
    """Keep the last stage's increments and find the next's. Each earlier stage has two weights."""
    earlier_count = len(value_weights)
    for place in range(_integrated_count(lanes)):
        variables = _integrated_at(lanes, place)
        for number in range(LANES):
            variable = in_lane(variables, number)
            variable.rates[earlier_count] = variable.increment
            change = curves.weighted_increments(variable, value_weights)
            carried = curves.weighted_increments(variable, rate_weights)
            variable.stage_value, variable.carried_increments = variable.value + change, carried
    _go_to_stage(lanes, FIRST_STAGE + earlier_count, TIME_WEIGHTS[earlier_count])
    _solve_stage(lanes)


@scalar
def _fit_and_check(lanes: RungeKuttaLane) -> None:
    """Give the integrated variables their ends and curves, and put corrections in `increment`.

    The difference between the rates on a curve and its slope is the right side of one more stage.
    For a fast species, the solution is the distance to where its terms balance.
    """
    for place in range(_integrated_count(lanes)):
        variables = _integrated_at(lanes, place)
        for number in range(LANES):
            variable = in_lane(variables, number)
            variable.rates[ERROR_STAGE] = variable.increment
            curves.fit_to_increments(variable)
            value, slope = curves.value_and_slope_at(variable, CHECKED_FRACTION)
            variable.stage_value, variable.carried_increments = value, -slope
    _go_to_stage(lanes, CHECK_STAGE, 0.0)
    _solve_stage(lanes)


@scalar
def _sample_derived(lanes: RungeKuttaLane) -> None:
    """Keep the derived variables' exact values in `rates`, at the check and at the three samples.

    At the check the species are corrected, so that the error which they pass on counts too.
    """
    for stage in range(CHECK_STAGE, LAST_STAGE):
        fraction, share_of_correction = NODES[stage], select(stage < EARLY_SAMPLE, 1.0, 0.0)
        for i in range(lanes.species_count):
            all_species = variable_at(lanes, i)
            for number in range(LANES):
                species = in_lane(all_species, number)
                value, _ = curves.value_and_slope_at(species, fraction)
                species.stage_value = fma(share_of_correction, species.increment, value)
        _go_to_stage(lanes, stage, 0.0)
        run_in_all_lanes(lanes, AT_SAMPLE)
        for i in range(lanes.species_count, lanes.variable_count - lanes.hazard_count):
            variables = variable_at(lanes, i)
            for number in range(LANES):
                derived = in_lane(variables, number)
                derived.rates[stage] = derived.exact_value


@scalar
def _evaluate_end(lanes: RungeKuttaLane) -> None:
    """Evaluate the model at the step's end, and fit the derived variables to their samples."""
    for i in range(lanes.species_count):
        all_species = variable_at(lanes, i)
        for number in range(LANES):
            species = in_lane(all_species, number)
            species.stage_value = species.end_value
    _go_to_stage(lanes, LAST_STAGE, 0.0)
    run_in_all_lanes(lanes, AT_END)
    for i in range(lanes.species_count, lanes.variable_count - lanes.hazard_count):
        variables = variable_at(lanes, i)
        for number in range(LANES):
            derived = in_lane(variables, number)
            curves.fit_to_samples(derived)
            value, _ = curves.value_and_slope_at(derived, CHECKED_FRACTION)
            derived.increment = derived.rates[CHECK_STAGE] - value


@inlined
def _set_end_slope(lane: RungeKuttaLane, variable: RungeKuttaVariable) -> None:
    """Give a variable its slope at the step's end, which is NaN if its rate is not finite there.

    A hazard takes its formula's, since no error of its own is in that, and its sign is checked.
    """
    rate = variable.rates[FORMULA_AT_END]
    slope = fma(rate, 0.0, curves.slope_at_end(variable) * lane.rosenbrock.inverse_length)
    variable.rates[LAST_STAGE] = select(variable.is_hazard, rate, slope)


@inlined
def _add_errors(lane: RungeKuttaLane, variable: RungeKuttaVariable) -> None:
    """Add a variable's errors to the lane's sum, and note what else the step has shown of it."""
    rows = lane.rosenbrock
    # This code serves every variable, so any may pass 0, have a `size`, or rise from 0.
    scale = error_scale(lane, variable, LAST_STAGE, True, True)
    end_value, end_slope = variable.end_value, variable.rates[LAST_STAGE]
    error, correction = variable.rates[ERROR_STAGE], variable.increment * rows.weight_of_check
    is_waiting = variable.presence < 0
    is_negligible = is_waiting & (abs(error) + abs(correction) < _LEAST_RISE)
    weight = select(is_negligible, 0.0, rows.inverse_length) * scale * variable.error_factor
    error, correction = weight * error, weight * correction
    rows.squared_error += fma(error, error, correction * correction)

    stays_at_zero = is_waiting & (end_value < _LEAST_RISE)
    share_kept = select(stays_at_zero, 0.0, 1.0)
    variable.end_value, variable.rates[LAST_STAGE] = share_kept * end_value, share_kept * end_slope
    rows.crossing_count += select(may_have_crossed(variable, LAST_STAGE, True), 1.0, 0.0)
    rows.unresolved_count += select(scale * variable.unseen_rate <= 1.0, 0.0, 1.0)


@scalar
def _judge(lanes: RungeKuttaLane) -> int:
    """Accept or reject each lane's attempt, and return the mask of those that need attention."""
    weight_of_check = 1 / (_INTERPOLANT_TOLERANCE + _INTERPOLANT_ROUNDING / lanes.rtol)
    for number in range(LANES):
        lane = in_lane(lanes, number)
        rows, clock = lane.rosenbrock, fma(_LEAST_CLOCK, lane.t_max, lane.step_end)
        is_checked = lane.step_length > _UNCHECKED_STEP * clock
        rows.weight_of_check = select(is_checked, weight_of_check, 0.0)
        rows.squared_error = rows.crossing_count = rows.unresolved_count = 0.0
    for i in range(lanes.variable_count):
        for number in range(LANES):
            lane = in_lane(lanes, number)
            _add_errors(lane, variable_at(lane, i))
    needing_attention, weight_of_each = 0, 1 / lanes.variable_count
    for number in range(LANES):
        lane = in_lane(lanes, number)
        rows = lane.rosenbrock
        error = rows.squared_error * weight_of_each
        next_length = elementary_length(lane, error, ORDER)
        is_resolved, next_length = apply_guard(lane, rows.unresolved_count == 0, next_length)
        is_accepted = (error <= 1.0) & is_resolved
        is_due = finish_attempt(lane, is_accepted, next_length, rows.crossing_count > 0)
        needing_attention |= mask_if(is_due, number)
    return needing_attention


@scalar
def attempt(lanes: RungeKuttaLane, _: int) -> int:
    """Attempt a step in all lanes, and return the mask of those that need attention."""
    _take_first_stage(lanes)
    # The stages are listed one by one, so that each has its weights as constants.
    _take_stage(lanes, VALUE_WEIGHTS[0], RATE_WEIGHTS[0])
    _take_stage(lanes, VALUE_WEIGHTS[1], RATE_WEIGHTS[1])
    _take_stage(lanes, VALUE_WEIGHTS[2], RATE_WEIGHTS[2])
    _take_stage(lanes, VALUE_WEIGHTS[3], RATE_WEIGHTS[3])
    _take_stage(lanes, VALUE_WEIGHTS[4], RATE_WEIGHTS[4])
    _take_stage(lanes, VALUE_WEIGHTS[5], RATE_WEIGHTS[5])
    _take_stage(lanes, VALUE_WEIGHTS[6], RATE_WEIGHTS[6])
    _fit_and_check(lanes)
    if lanes.variable_count > _integrated_count(lanes):
        _sample_derived(lanes)
    _evaluate_end(lanes)
    for i in range(lanes.variable_count):
        for number in range(LANES):
            lane = in_lane(lanes, number)
            _set_end_slope(lane, variable_at(lane, i))
    if lanes.rosenbrock.keeps_integrals:
        for i in range(lanes.variable_count):
            variables = variable_at(lanes, i)
            for number in range(LANES):
                curves.set_step_means(in_lane(variables, number))
    run_in_all_lanes(lanes, GUARD)
    return _judge(lanes)
