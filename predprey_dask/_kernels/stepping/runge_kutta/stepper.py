"""The scalar half of a Runge-Kutta kernel, which is the same for every model.

The generated step moves all lanes at once and says which of them need attention. Here those get
their next piece of climate, have a crossing located, or are shown to the observers.

`call(part, lane, n)` runs one of the lane's parts, and n is 0 where the part needs no argument. A
part that a model does not need has 0 in its row. `state` describes the rows.
"""

import math

from ...compiling.jit import inlined, scalar
from ...compiling.primitives import bit_count, call, in_lane, lowest_bit
from ...forcing.pieces import climate_at, enter_piece, start_climate
from ...lanes.interpolant import end_rate
from ...lanes.state import BLOW_UP, NEGATIVE_RATE, OK, RUNNING, SLIDING, STEP_LIMIT, has_threshold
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
from .crossings import NO_VARIABLE, corrected_crossing, first_crossing
from .discontinuity import AT_JUMP, AT_KNOT, AT_START, AT_STEP_LIMIT, AT_STOP
from .generate import assemble
from .hazards import check_event_rates
from .knots import pass_knot_quickly
from .levels import (
    check_rates,
    evaluate_between_steps,
    reach_level,
    release_if_risen,
    start_species,
)
from .state import RungeKuttaLane, variable_at
from .state_switches import restore_level_if_risen
from .vector_step import WHOLE_ATTEMPT, is_out_of_steps

# Of the longest step. A species that starts very near 0 would otherwise make the first step tiny.
_SHORTEST_FIRST_STEP = 1e-9
_NO_IDEAL_LENGTH = 1e-300  # so that the predictive controller sees no falling trend at the start
_FEW_ROUNDINGS = 2e-15  # of the time. A longer step does get shorter when it is rejected
_CLIMATE_ROUNDING = 1e-14  # a climate is of order 1, so a smaller change at a knot is no jump
# Fewer lanes pass their knots sooner in scalar code. With AVX2, any number from 6 up does as well.
_FEWEST_KNOTS_FOR_VECTORS = 6


@scalar
def start(lane: RungeKuttaLane) -> None:
    """Start a point: set its initial state, pass the moment t = 0, and choose a first step."""
    start_climate(lane, lane.climate)
    call(lane.prepare, lane, 0)
    if lane.status != RUNNING:  # an initial value that was drawn is bad
        return
    lane.is_accepted = lane.was_refused_by_guard = False
    lane.step_length = lane.longest_length = 0.0
    lane.crossing_time, lane.last_ideal_length = math.inf, _NO_IDEAL_LENGTH
    for i in range(lane.species_count):
        start_species(lane, variable_at(lane, i))
    if lane.status == RUNNING:
        _handle_discontinuity(lane, AT_START)
    if lane.status == RUNNING:
        lane.longest_length = min(lane.t_max * lane.longest_fraction, lane.max_step)
        lane.next_length = _first_length(lane)
        notify(lane, ON_START)
        _plan_next_steps(lane)


@scalar
def _first_length(lane: RungeKuttaLane) -> float:
    """Guess the first step from the time in which the fastest species changes by its own size.

    The step is `first_step_factor` times that time, which is taken to be at most the longest step.
    """
    fastest_rate = 1 / lane.longest_length
    for i in range(lane.species_count):
        species = variable_at(lane, i)
        if species.value != 0:
            fastest_rate = max(fastest_rate, abs(species.rates[0] / species.value))
    return max(lane.first_step_factor / fastest_rate, _SHORTEST_FIRST_STEP * lane.longest_length)


@inlined
def step(lanes: RungeKuttaLane, busy: int) -> int:
    """Move all lanes on, and return the mask of the busy ones that need attention.

    `advance` takes up the result of the last attempt, and `attempt` makes the next.
    """
    if lanes.step_with_delays:
        return call(lanes.step_with_delays, lanes, busy)
    call(lanes.advance, lanes, 0)
    needing_attention = busy & call(lanes.attempt, lanes, WHOLE_ATTEMPT)
    # Vector code passes no knot that has noise, and the first lane stands for the others in that.
    are_several = bit_count(needing_attention) >= _FEWEST_KNOTS_FOR_VECTORS
    if lanes.pass_knots_in_vectors and are_several:
        first = in_lane(lanes, lowest_bit(needing_attention))
        if first.climate.noise == 0:
            return call(lanes.pass_knots_in_vectors, lanes, needing_attention)
    return needing_attention


@inlined
def attend(lane: RungeKuttaLane) -> None:
    """Attend to a lane, by a short cut if all that it needs is to pass a knot."""
    if lane.passes_knots_quickly and pass_knot_quickly(lane):
        return
    _attend_in_full(lane)
    if lane.status != RUNNING:
        lane.longest_length = 0.0  # an idle lane stands still


@scalar
def _attend_in_full(lane: RungeKuttaLane) -> None:
    """Keep the last step, or have it taken again to end at a crossing. Then do what is due.

    A step is taken again by not keeping it: the lane's time stays, and `crossing_time` stops the
    next attempt. If the crossing ends the run, its time is all that is needed, so that is not done.
    """
    has_moved = lane.is_accepted and lane.step_length > 0
    lane.is_accepted, lane.is_fitted = False, lane.fits_every_step
    if is_out_of_steps(lane) and (has_moved or not _cannot_shrink(lane)):
        _end_for_lack_of_steps(lane)
        return
    if not has_moved:  # the step has shrunk to nothing, as it does before a singularity
        lane.status = BLOW_UP
        return
    # The time is infinite if nothing crosses. A time with NO_VARIABLE says that a switch came so
    # close that a step must end there to tell.
    index, crossing_time = first_crossing(lane)
    if index != NO_VARIABLE and _ends_the_run(lane, index):
        reach_level(lane, variable_at(lane, index), crossing_time)
        return
    if crossing_time < math.inf:
        lane.crossing_time, lane.crossing_variable = crossing_time, index
    elif lane.step_end == lane.crossing_time and lane.crossing_variable != NO_VARIABLE:
        # This step was made to end at a crossing, so check that it has ended close enough.
        crossing_time = lane.crossing_time = corrected_crossing(lane)
    if crossing_time >= lane.step_end:
        _keep_step(lane)
    if lane.status == RUNNING:
        _do_what_is_due(lane)


@inlined
def _cannot_shrink(lane: RungeKuttaLane) -> bool:
    """Return whether a rejected step is so short that the next rounds to the same length.

    Such a step is tried again until the steps run out, although the cause is a blow-up.
    """
    is_tiny = lane.step_length < _FEW_ROUNDINGS * lane.t
    return is_tiny and lane.t + lane.next_length >= lane.step_end


@inlined
def _end_for_lack_of_steps(lane: RungeKuttaLane) -> None:
    """End a point with STEP_LIMIT, or with the cause if events or switches have used its budget.

    The errors of a pair on a stiff point can flip a switch back and forth. So what looks like
    sliding is handed over too, and the stiff method names the cause if it also fails.
    """
    lane.status = STEP_LIMIT
    if lane.steps_left <= 0:
        _handle_discontinuity(lane, AT_STEP_LIMIT)
    if lane.hands_over and lane.status == SLIDING:
        lane.status = STEP_LIMIT


@inlined
def _ends_the_run(lane: RungeKuttaLane, index: int) -> bool:
    """Return whether nothing is needed after this variable's crossing but its time.

    That is so if the crossing is an extinction of the run, and no output needs the rest of it.
    """
    variable = variable_at(lane, index)
    is_extinction = has_threshold(variable) and variable.threshold_ends_run
    return is_extinction and not lane.continues_after_extinction


@inlined
def _keep_step(lane: RungeKuttaLane) -> None:
    """Show the last step to the observers, and make its end the lane's state.

    The rate at its end becomes the first of the next step, and the step is added to the integrals
    over time. An observer may end the run instead.
    """
    if lane.delay_count:
        call(lane.keep_step_in_history, lane, 0)
    notify(lane, ON_STEP)
    if lane.status != RUNNING:
        return
    lane.t = lane.step_end
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        variable.value, variable.rates[0] = variable.end_value, end_rate(lane, variable)
        if lane.is_past_burn_in:  # the integrals start from 0 there
            variable.integral += lane.step_length * variable.step_mean
            variable.integral_of_square += lane.step_length * variable.step_mean_square


@inlined
def _pass_levels(lane: RungeKuttaLane) -> bool:
    """Deal with the variables that are at a level now. Return whether a rate may have jumped.

    A switch is only noted here, for the handler of discontinuities to flip. A species or a term is
    dealt with if the step was made to end at its crossing, or if it is under its level there.
    A hazard at its crossing is put on exactly 0, so that the handler fires its event.
    """
    has_jumped = is_at_crossing = lane.t >= lane.crossing_time
    if is_at_crossing:
        lane.crossing_time = math.inf
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        variable.value_before_jump = variable.value
        if variable.is_hazard:
            if is_at_crossing and i == lane.crossing_variable:
                variable.value = 0.0
            continue
        if variable.is_switch:
            if is_at_crossing and i == lane.crossing_variable:
                lane.crossed_switch = i
            restore_level_if_risen(variable)
            continue
        if is_at_crossing and (
            i == lane.crossing_variable or variable.value < variable.crossing_level
        ):
            reach_level(lane, variable, lane.t)
        has_jumped |= release_if_risen(lane, variable)
    return has_jumped


@inlined
def _do_what_is_due(lane: RungeKuttaLane) -> None:
    """Pass the levels, the knot and the discontinuity at the lane's time, or end at t_max.

    The occasion tells the handler whether a rate may have jumped, the climate has only turned a
    corner, or the lane has merely stopped.
    """
    # At a crossing the state may be just past a level, so the rates are checked only afterwards.
    if lane.hazard_count and lane.t < lane.crossing_time:
        check_event_rates(lane)
    occasion = AT_JUMP if _pass_levels(lane) else AT_STOP
    if lane.t >= lane.t_max and lane.status != NEGATIVE_RATE:
        lane.status = OK
        notify(lane, ON_END)
    if lane.status != RUNNING:
        return
    if lane.t >= lane.climate.next_knot:
        climate_before = climate_at(lane.climate, lane.t)
        enter_piece(lane, lane.climate, lane.t)
        is_continuous = abs(lane.climate.level - climate_before) < _CLIMATE_ROUNDING
        # The rate of a term or of a switch holds the climate's slope, which jumps at any knot.
        reads_slope = lane.variable_count > lane.species_count or lane.time_switch_count > 0
        if reads_slope or not is_continuous:
            occasion = AT_JUMP
        elif occasion == AT_STOP:
            occasion = AT_KNOT
    _handle_discontinuity(lane, occasion)
    _plan_next_steps(lane)


@scalar
def _handle_discontinuity(lane: RungeKuttaLane, occasion: int) -> None:
    """Call the part that handles discontinuities, with one of the `AT_` occasions.

    A plain model has no switches, events, followed terms, drivers or delays. It has no such part,
    and its row is 0.
    """
    if lane.handle_discontinuity:
        call(lane.handle_discontinuity, lane, occasion)
    elif occasion in (AT_START, AT_JUMP):  # a plain model needs only its rates anew
        evaluate_between_steps(lane)
        check_rates(lane)
        if occasion == AT_JUMP:
            notify(lane, ON_JUMP)


@scalar
def _plan_next_steps(lane: RungeKuttaLane) -> None:
    """Say how far the lane may go, and when it needs attention again.

    A step must end at a crossing, a discontinuity, a knot and t_max, and also at burn_in if the run
    has outputs to observe. An observer's time needs attention but no stop, since the interpolant
    gives the values there.
    """
    stop = min(lane.crossing_time, min(lane.next_discontinuity, lane.t_max))
    if lane.continues_after_extinction and not lane.is_past_burn_in:
        if lane.t >= lane.burn_in:
            end_burn_in(lane)
        else:
            stop = min(stop, lane.burn_in)
    lane.stop_time_besides_knot = stop
    lane.attention_time_besides_knot = min(stop, next_observation_time(lane))
    lane.stop_time = min(lane.climate.next_knot, stop)
    lane.attention_time = min(lane.stop_time, lane.attention_time_besides_knot)


STEPPER = Stepper(RungeKuttaLane, assemble, start, step, attend)
