"""Take all lanes from one census to the next, and attend to those that have something due.

A lane whose present state needs a look waits at its census, while the others go on. There is no
rate in discrete time, so `rates[0]` holds a variable's last change, by which extrema are found.

A variable's `value` is that at the present census, `end_value` is a species' value at the next, and
`value_before_jump` that at the last. Observers read it from `curve[0]`, as a constant interpolant.
A lane has observers only if `continues_after_extinction` is set.
"""

import math

from ...compiling.functions import floor, larger, smaller
from ...compiling.jit import inlined, scalar
from ...compiling.mode import LANES
from ...compiling.primitives import call, in_lane, locator, lowest_bit, select
from ...equations.programs import run_in_all_lanes, run_in_one_lane
from ...forcing.drivers import next_further_knot, pass_knots, start_further_climates
from ...forcing.pieces import start_climate
from ...lanes.masks import has_lane, mask_if, without_lowest_lane
from ...lanes.moments import MOMENT_TOLERANCE
from ...lanes.state import BAD_DRAW, OK, RUNNING, STEP_LIMIT, Variable
from ...observing.interface import (
    ON_END,
    ON_JUMP,
    ON_START,
    ON_STEP,
    end_burn_in,
    next_observation_time,
    notify,
)
from ..interface import Stepper
from ..thresholds import check_species, check_terms, is_out_of_bounds, start_variable
from .generate import EVALUATION, PREPARATION, DiscreteLane, assemble

_MOST_STEPS_AT_ONCE = 256  # then the driver gets a chance to see a cancellation
_EVERY_LANE = -1  # as a mask

_FIRST_VARIABLE = DiscreteLane.SIZE
_locate_variable = locator(Variable)


@inlined
def variable_at(lane: DiscreteLane, index: int) -> Variable:
    """Return the lane's block for a variable: first the species, and then the followed terms."""
    return _locate_variable(lane, _FIRST_VARIABLE, index)


@scalar
def start(lane: DiscreteLane) -> None:
    """Start a point: set its climates and its initial state, and tell the observers."""
    run_in_one_lane(lane, PREPARATION)
    if lane.status != RUNNING:  # an initial value that was drawn is bad
        return
    start_climate(lane, lane.climate)
    start_further_climates(lane)
    _pass_knots(lane)
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        start_variable(variable)
        variable.rates[0] = 0.0
    lane.census_count = 0.0
    notify(lane, ON_START)
    _plan_next_steps(lane)


@scalar
def _pass_knots(lane: DiscreteLane) -> None:
    """Put the climates on the pieces that hold the middle of the next step.

    The step from t reads the climates at t + 0.5. So the next knot matters from the census half a
    unit before it, and the tolerance includes a census that rounding would put just short of that.
    """
    pass_knots(lane, lane.t + 0.5)
    knot = smaller(lane.climate.next_knot, next_further_knot(lane))
    lane.next_census_with_knot = knot * (1 - MOMENT_TOLERANCE) - 0.5


@scalar
def _plan_next_steps(lane: DiscreteLane) -> None:
    """Find the next census at which the lane must wait, and the next that an observer must see.

    It waits at its last census, and at the first that reaches burn_in if it has observers.
    """
    lane.next_observed_census = floor(next_observation_time(lane))
    lane.next_waiting_census = floor(lane.t_max)
    if lane.continues_after_extinction and not lane.is_past_burn_in:
        lane.next_waiting_census = smaller(lane.next_waiting_census, lane.burn_in)


@inlined
def _has_watched_extremum(variable: Variable) -> bool:
    """Return whether a watched variable has just changed from rising to falling, or back.

    An observer watches a variable by making `watch_extrema_below` infinite. This has no branch.
    """
    value, before = variable.value, variable.value_before_jump
    has_reversed = (value != before) & ((value > before) != (variable.rates[0] > 0))
    return (variable.watch_extrema_below == math.inf) & has_reversed


@inlined
def _add_to_statistics(variable: Variable, is_moving: bool) -> None:
    """Add the present census to the sums and the extremes, if the lane is leaving it.

    The sums are of the deviation from `integral_origin` and of its square. Means and variances are
    made from them. This has no branch, so a lane that is not moving stores what it had.
    """
    value, least, greatest = variable.value, variable.least, variable.greatest
    total, total_of_squares = variable.integral, variable.integral_of_square
    deviation = select(is_moving, value - variable.integral_origin, 0.0)
    least = smaller(select(is_moving, value, least), least)
    greatest = larger(select(is_moving, value, greatest), greatest)
    variable.integral = total + deviation
    variable.integral_of_square = total_of_squares + deviation * deviation
    variable.least, variable.greatest = least, greatest


@inlined
def _add_to_products(variable: Variable, is_moving: bool) -> None:
    """Add the present census's deviation times the last one's to their sum, if the lane is moving.

    An autocorrelation is made from that sum. This has no branch.
    """
    last, total = variable.last_deviation, variable.sum_of_products
    deviation = variable.value - variable.integral_origin
    product, new_last = select(is_moving, deviation * last, 0.0), select(is_moving, deviation, last)
    variable.sum_of_products, variable.last_deviation = total + product, new_last


@inlined
def _take_next_value(species: Variable, is_moving: bool) -> None:
    """Move a species on by one census if its lane is moving, with no branch.

    The value that it leaves is kept in `value_before_jump`.
    """
    value, before = species.value, species.value_before_jump
    new_value, new_before = (
        select(is_moving, species.end_value, value),
        select(is_moving, value, before),
    )
    species.value, species.value_before_jump = new_value, new_before


@inlined
def _show_census(lane: DiscreteLane) -> None:
    """Show the observers a step in which the state holds until just before the next census.

    The step ends two tolerances early, so that its end is not the same moment as the next census.
    An observer that has asked for that time then gets the next value, and not this one.
    """
    lane.step_end = (lane.t + 1) * (1 - 2 * MOMENT_TOLERANCE)
    notify(lane, ON_STEP)


@scalar
def _show_censuses(lanes: DiscreteLane, observed: int) -> None:
    """Let observers see the census that these lanes are leaving, with no need for them to wait.

    `observed` is their mask. The interpolants are set in all lanes, which vector code can do.
    """
    for i in range(lanes.variable_count):
        variables = variable_at(lanes, i)
        for number in range(LANES):
            variable = in_lane(variables, number)
            variable.curve[0] = variable.value
    while observed:
        lane = in_lane(lanes, lowest_bit(observed))
        observed = without_lowest_lane(observed)
        _show_census(lane)
        _plan_next_steps(lane)


@inlined
def _move_to_next_census(lanes: DiscreteLane, moving: int) -> None:
    """Move these lanes on by one step, and add the census that they leave to the statistics.

    `moving` is a mask and not a row, since LLVM could not rule out that a variable overlaps it.
    """
    for number in range(LANES):
        lane, step = in_lane(lanes, number), select(has_lane(moving, number), 1.0, 0.0)
        t, steps_left, count = lane.t + step, lane.steps_left - step, lane.census_count + step
        lane.t, lane.steps_left, lane.census_count = t, steps_left, count
    if lanes.continues_after_extinction:  # or else there is no observer
        for i in range(lanes.variable_count):
            variables = variable_at(lanes, i)
            for number in range(LANES):
                _add_to_statistics(in_lane(variables, number), has_lane(moving, number))
    if lanes.keeps_census_products:
        for i in range(lanes.variable_count):
            variables = variable_at(lanes, i)
            for number in range(LANES):
                _add_to_products(in_lane(variables, number), has_lane(moving, number))
    for i in range(lanes.species_count):
        species = variable_at(lanes, i)
        for number in range(LANES):
            _take_next_value(in_lane(species, number), has_lane(moving, number))


@inlined
def _steps_until_something_is_due(lanes: DiscreteLane, busy: int) -> float:
    """Return how many steps all busy lanes can take before the clock alone stops one of them.

    A lane is stopped by a census at which it must wait or be observed, by the step that takes it to
    a knot, and by the end of its budget. The result is 0 or less if one is stopped already.
    """
    steps = float(_MOST_STEPS_AT_ONCE)
    for number in range(LANES):
        lane = in_lane(lanes, number)
        due = smaller(lane.next_waiting_census, lane.next_observed_census)
        due = smaller(due, lane.next_census_with_knot - 1)
        own_steps = smaller(due - lane.t, lane.steps_left)
        steps = smaller(select(has_lane(busy, number), own_steps, steps), steps)
    return steps


@inlined
def _lanes_whose_state_needs_a_look(lanes: DiscreteLane) -> int:
    """Return the mask of the lanes with a variable out of bounds or at a watched extremum.

    Extrema are looked for only if the run continues after an extinction.
    """
    waiting = 0
    for i in range(lanes.variable_count):
        variables = variable_at(lanes, i)
        for number in range(LANES):
            variable = in_lane(variables, number)
            is_out = is_out_of_bounds(
                variable.value, variable.crossing_level, variable.exempt_value
            )
            waiting |= mask_if(is_out, number)
    if lanes.continues_after_extinction:
        for i in range(lanes.variable_count):
            variables = variable_at(lanes, i)
            for number in range(LANES):
                waiting |= mask_if(_has_watched_extremum(in_lane(variables, number)), number)
    return waiting


@inlined
def _evaluate(lanes: DiscreteLane) -> int:
    """Work out the species' next values and the terms' present ones.

    Return the mask of the lanes in which a draw with a bad argument has gone into any of them.
    """
    if not lanes.evaluate_with_draws:
        run_in_all_lanes(lanes, EVALUATION)
        return 0
    call(lanes.evaluate_with_draws, lanes, lanes.workspace)
    having_bad_draw = 0
    for number in range(LANES):
        lane = in_lane(lanes, number)
        having_bad_draw |= mask_if(lane.has_bad_draw_in_term | lane.has_bad_draw_in_next, number)
    return having_bad_draw


@inlined
def step(lanes: DiscreteLane, busy: int) -> int:
    """Move all lanes together for as long as none has anything due, and then take a last step.

    `busy` is the mask of the lanes that have a point. The result is the mask of those that need
    attention.
    """
    free_steps = _steps_until_something_is_due(lanes, busy)
    while True:
        waiting = _evaluate(lanes)
        waiting |= _lanes_whose_state_needs_a_look(lanes)
        if waiting & busy or free_steps <= 0:
            return _move_all_but_waiting(lanes, busy, waiting)
        _move_to_next_census(lanes, _EVERY_LANE)  # idle ones too, since masked stores are slow
        free_steps -= 1


@scalar
def _move_all_but_waiting(lanes: DiscreteLane, busy: int, waiting: int) -> int:
    """Take one step in the lanes that need not wait, and return those that need attention.

    The arguments and the result are masks. `waiting` holds the lanes whose state needs a look, and
    those that must wait for their time or their budget are added to it. A lane whose step takes it
    to a knot does move, and needs attention afterwards.
    """
    observed = reaching_knot = 0
    for number in range(LANES):
        lane = in_lane(lanes, number)
        is_due = (lane.t >= lane.next_waiting_census) | (lane.steps_left <= 0)
        lane.is_waiting = has_lane(waiting, number) | is_due
        observed |= mask_if(lane.t >= lane.next_observed_census, number)
        reaching_knot |= mask_if(lane.t + 1 >= lane.next_census_with_knot, number)
    for number in range(LANES):
        waiting |= mask_if(in_lane(lanes, number).is_waiting, number)
    moving = busy & ~waiting
    if observed & moving:
        _show_censuses(lanes, observed & moving)
    _move_to_next_census(lanes, moving)
    return waiting | reaching_knot


@scalar
def attend(lane: DiscreteLane) -> None:
    """Apply the bounds and take the census of a waiting lane, and pass any knot that is due."""
    if lane.is_waiting:
        # If a bound changes the state, the lane stays, and its next values are worked out again.
        if check_species(lane, lane.t):
            return
        if lane.has_bad_draw_in_term:
            lane.status = BAD_DRAW
            return
        if check_terms(lane, lane.t):
            return
        _take_census(lane)
    if lane.t >= lane.next_census_with_knot:
        _pass_knots(lane)


@scalar
def _observe_census(lane: DiscreteLane) -> None:
    """Show a waiting lane's census to the observers, as a jump from the last and then a step.

    The first census at or after burn_in is no jump. It starts the sums and the count of censuses
    anew. The census is then added to the statistics.
    """
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        variable.curve[0] = variable.value
        if i >= lane.species_count:  # the last value of a term is not kept
            variable.value_before_jump = variable.value
        elif variable.value != variable.value_before_jump:
            variable.rates[0] = variable.value - variable.value_before_jump
    if lane.is_past_burn_in:
        notify(lane, ON_JUMP)
    elif lane.t >= lane.burn_in:
        lane.census_count = 0.0
        end_burn_in(lane)
    _show_census(lane)
    for i in range(lane.variable_count):
        # True says that the lane is leaving this census, so that it counts.
        _add_to_statistics(variable_at(lane, i), True)
        _add_to_products(variable_at(lane, i), True)


@scalar
def _take_census(lane: DiscreteLane) -> None:
    """Record a waiting lane's census. Then end its run, or move it on to the next."""
    if lane.continues_after_extinction:
        _observe_census(lane)
    lane.census_count += 1
    if lane.t + 1 > lane.t_max:
        # Observers divide integrals by the time, so scale the sums to give means over the censuses.
        time_per_census = (lane.t_max - lane.burn_in) / lane.census_count
        for i in range(lane.variable_count):
            variable = variable_at(lane, i)
            variable.integral *= time_per_census
            variable.integral_of_square *= time_per_census
        lane.status = OK
        notify(lane, ON_END)
    elif lane.has_bad_draw_in_next:
        lane.status = BAD_DRAW
    elif lane.steps_left <= 0:
        lane.status = STEP_LIMIT
    if lane.status == RUNNING:
        for i in range(lane.species_count):
            # True says that the lane is moving.
            _take_next_value(variable_at(lane, i), True)
        lane.t += 1
        lane.steps_left -= 1
        _plan_next_steps(lane)


STEPPER = Stepper(DiscreteLane, assemble, start, step, attend)
