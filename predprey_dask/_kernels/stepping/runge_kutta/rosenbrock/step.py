"""The vector step of the Rosenbrock method. It is the same for all models, and runs their programs.

`coefficients` has the formula of a stage. A program leaves a stage's increment in `increment`, and
it is kept in that stage's row of `rates`. Stage 0 and the last stage hold slopes, as the scalar
code expects. Those are the interpolant's, since the formula of a fast species' rate multiplies the
error of its value by that speed. A step starts with the slope at which the last one ended, so no
change of direction is lost between the two.

A fast species ends every step where its terms balance, however long the step, so the method's own
estimate says nothing of the path between the ends. One more stage therefore finds the correction
that the interpolant needs within the step, and that counts as an error too.

Only the first `lanes_to_step` lanes are moved, so that a few points cost less than a full batch.
"""

from ....compiling.functions import smaller
from ....compiling.jit import inlined, scalar
from ....compiling.primitives import call, fma, in_lane, select
from ....compiling.vectors import lanes_are_independent
from ....equations.programs import run_in_all_lanes, run_in_one_lane
from ..looped_step import advance_all_variables
from ..state import RungeKuttaLane, RungeKuttaVariable, delay_at, variable_at
from ..vector_step import STAGES_ONLY
from . import curves
from .coefficients import (
    CHECK_STAGE,
    CHECKED_FRACTION,
    EARLY_SAMPLE,
    ERROR_STAGE,
    FIRST_STAGE,
    FORMULA_AT_END,
    LAST_STAGE,
    NODES,
    RATE_WEIGHTS,
    TIME_WEIGHTS,
    VALUE_WEIGHTS,
)
from .decay import add_to_decay_integrals
from .factor_loops import FACTORISE, SOLVE
from .judging import finish_curves, judge

# The programs, which `system` writes. The first two run in one lane.
PREPARATION = 0  # works out what depends on a point's parameters alone
BETWEEN_STEPS = 1  # gives the rates, and all that switches and events need
AT_START = 2  # gives the Jacobian, and factorises a small matrix
AT_STAGE = 3  # gives a stage's right side, and solves a small matrix's equations
AT_SAMPLE = 4  # gives the exact values of the derived variables
AT_END = 5  # gives those too, the rates, and each variable's `error_factor`
GUARD = 6  # bounds what the stages can have missed
ROUNDING = 7  # does as AT_STAGE does, with `passed_rounding` as the right side
FOR_ALL_LANES = (AT_START, AT_STAGE, AT_SAMPLE, AT_END, GUARD, ROUNDING)

# The kernel functions of this file that are parts, by their rows.
PARTS = {
    RungeKuttaLane.prepare: "prepare",
    RungeKuttaLane.evaluate_stage: "evaluate_between_steps",
    RungeKuttaLane.advance: "advance",
    RungeKuttaLane.attempt: "attempt",
}

# The interpolant's weights are so large that it has this many times the rounding of a stage.
INTERPOLANT_ROUNDING = 100.0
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
        delay.stage_past, delay.stage_past_slope = delay.past[0], delay.past_slope[0]
    run_in_one_lane(lane, BETWEEN_STEPS)
    if lane.t > 0:
        for i in range(lane.variable_count):
            rates = variable_at(lane, i).rates
            change = rates[0] - rates[FORMULA_AT_END]
            error = rates[FORMULA_AT_END] - rates[LAST_STAGE]
            if rates[0] != 0 and abs(change) < _SHARE_OF_ERROR * abs(error):
                rates[0] -= error
    return 0


@scalar
def advance(lanes: RungeKuttaLane, _: int) -> int:
    """In all lanes, make an accepted step the state, and choose where the next step ends."""
    for number in range(lanes.lanes_to_step):
        lane = in_lane(lanes, number)
        lane.next_length = smaller(lane.next_length, lane.rosenbrock.longest_within_lags)
    if lanes.rosenbrock.keeps_integrals:
        advance_all_variables(lanes, LAST_STAGE, True)
    else:
        advance_all_variables(lanes, LAST_STAGE, False)
    add_to_decay_integrals(lanes)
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
    for number in range(lanes.lanes_to_step):
        lane = in_lane(lanes, number)
        lane.stage_fraction = fraction
        lane.rosenbrock.time_weight = time_weight * lane.step_length
    for j in range(lanes.delay_count):
        delays = delay_at(lanes, j)
        for number in range(lanes.lanes_to_step):
            delay = in_lane(delays, number)
            delay.stage_past, delay.stage_past_slope = delay.past[stage], delay.past_slope[stage]


@scalar
def _solve_stage(lanes: RungeKuttaLane) -> None:
    """Work out each `increment`, from the rows `stage_value` and `carried_increments`."""
    run_in_all_lanes(lanes, AT_STAGE)
    if lanes.rosenbrock.factor_loops:
        call(lanes.rosenbrock.factor_loops, lanes, SOLVE)


@scalar
def _pass_on_rounding(lanes: RungeKuttaLane) -> None:
    """Find how the rounding of each rate reaches the other species, and allow them that error."""
    run_in_all_lanes(lanes, ROUNDING)
    if lanes.rosenbrock.factor_loops:
        call(lanes.rosenbrock.factor_loops, lanes, SOLVE)
    for i in range(lanes.species_count):
        for number in range(lanes.lanes_to_step):
            lane = in_lane(lanes, number)
            species = variable_at(lane, i)
            species.passed_rounding = abs(species.increment)
            as_rate = species.passed_rounding * lane.rosenbrock.inverse_length
            species.cancelling_terms += INTERPOLANT_ROUNDING * as_rate
            lanes_are_independent()


@scalar
def _take_first_stage(lanes: RungeKuttaLane) -> None:
    """Factorise the matrix at the start of the step, and find the first increments."""
    for number in range(lanes.lanes_to_step):
        lane = in_lane(lanes, number)
        lane.rosenbrock.inverse_length = 1 / lane.step_length
    for place in range(_integrated_count(lanes)):
        variables = _integrated_at(lanes, place)
        for number in range(lanes.lanes_to_step):
            variable = in_lane(variables, number)
            variable.stage_value, variable.carried_increments = variable.value, 0.0
    _go_to_stage(lanes, FIRST_STAGE, TIME_WEIGHTS[0])
    run_in_all_lanes(lanes, AT_START)
    if lanes.rosenbrock.factor_loops:
        call(lanes.rosenbrock.factor_loops, lanes, FACTORISE)
    if lanes.rosenbrock.passes_on_rounding:
        _pass_on_rounding(lanes)
    _solve_stage(lanes)


@inlined
def _take_stage(
    lanes: RungeKuttaLane, value_weights: tuple[float, ...], rate_weights: tuple[float, ...]
) -> None:
    """Keep the last stage's increments and find the next's. Each earlier stage has two weights."""
    earlier_count = len(value_weights)
    for place in range(_integrated_count(lanes)):
        variables = _integrated_at(lanes, place)
        for number in range(lanes.lanes_to_step):
            variable = in_lane(variables, number)
            variable.rates[earlier_count] = variable.increment
            change = curves.weighted_increments(variable, value_weights)
            carried = curves.weighted_increments(variable, rate_weights)
            variable.stage_value, variable.carried_increments = variable.value + change, carried
            lanes_are_independent()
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
        for number in range(lanes.lanes_to_step):
            variable = in_lane(variables, number)
            variable.rates[ERROR_STAGE] = variable.increment
            curves.fit_to_increments(variable)
            value, slope = curves.value_and_slope_at(variable, CHECKED_FRACTION)
            variable.stage_value, variable.carried_increments = value, -slope
            lanes_are_independent()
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
            for number in range(lanes.lanes_to_step):
                species = in_lane(all_species, number)
                value, _ = curves.value_and_slope_at(species, fraction)
                species.stage_value = fma(share_of_correction, species.increment, value)
        _go_to_stage(lanes, stage, 0.0)
        run_in_all_lanes(lanes, AT_SAMPLE)
        for i in range(lanes.species_count, lanes.variable_count - lanes.hazard_count):
            variables = variable_at(lanes, i)
            for number in range(lanes.lanes_to_step):
                derived = in_lane(variables, number)
                derived.rates[stage] = derived.exact_value


@scalar
def _evaluate_end(lanes: RungeKuttaLane) -> None:
    """Evaluate the model at the step's end, and fit the derived variables to their samples."""
    for i in range(lanes.species_count):
        all_species = variable_at(lanes, i)
        for number in range(lanes.lanes_to_step):
            species = in_lane(all_species, number)
            species.stage_value = species.end_value
    _go_to_stage(lanes, LAST_STAGE, 0.0)
    run_in_all_lanes(lanes, AT_END)
    for i in range(lanes.species_count, lanes.variable_count - lanes.hazard_count):
        variables = variable_at(lanes, i)
        for number in range(lanes.lanes_to_step):
            derived = in_lane(variables, number)
            curves.fit_to_samples(derived)
            value, _ = curves.value_and_slope_at(derived, CHECKED_FRACTION)
            derived.increment = derived.rates[CHECK_STAGE] - value


@scalar
def attempt(lanes: RungeKuttaLane, extent: int) -> int:
    """Attempt a step in all lanes, and return the mask of those that need attention.

    `extent` may ask for the stages alone, which give the species their curves.
    """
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
    if extent == STAGES_ONLY:
        return 0
    if lanes.variable_count > _integrated_count(lanes):
        _sample_derived(lanes)
    _evaluate_end(lanes)
    finish_curves(lanes)
    if lanes.rosenbrock.keeps_integrals:
        for i in range(lanes.variable_count):
            variables = variable_at(lanes, i)
            for number in range(lanes.lanes_to_step):
                curves.set_step_means(in_lane(variables, number))
    run_in_all_lanes(lanes, GUARD)
    return judge(lanes)
