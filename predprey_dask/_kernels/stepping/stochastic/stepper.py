"""The scalar half of a stochastic kernel, which is the same for every model and scheme.

Generated code takes steps in all lanes, and keeps each one's start in `t` and `value`, and its end
in `step_end` and `end_value`. The functions here attend to a lane after such a step. A lane has
observers only if `continues_after_extinction` is set.
"""

import math

import numpy as np

from ...compiling.functions import smaller
from ...compiling.jit import inlined, scalar
from ...compiling.mode import LANES
from ...compiling.primitives import from_bits, in_lane
from ...equations.programs import run_in_all_lanes, run_in_one_lane
from ...forcing.drivers import start_further_climates
from ...forcing.pieces import start_climate
from ...forcing.random_numbers import STEPPER_STREAM, stream_key
from ...lanes.masks import mask_if
from ...lanes.state import ENDLESS_EVENTS, OK, RUNNING, has_threshold, is_density
from ...observing.interface import (
    ON_END,
    ON_START,
    ON_STEP,
    end_burn_in,
    next_observation_time,
    notify,
)
from ..discontinuities.random_events import random_firings
from ..discontinuities.schedule import StepperHooks, discontinuity_handler
from ..interface import Stepper
from ..thresholds import check_species, check_terms, start_variable
from .draws import exponential, uniform
from .generate import assemble
from .state import ADVANCE, BETWEEN_STEPS, PREPARATION, StochasticLane, variable_at

_MOST_STEPS_AT_ONCE = 1024  # then the driver gets a chance to see a cancellation
_FEW_VARIABLES = 32  # With more, a step takes longer, so fewer are taken at once.
# A state at rest shows no time scale, and dt may be far too long in a small unit of time. So a run
# is taken to span at least this many, which gives it 60 steps or more at the default dt.
_TIME_SCALES_PER_RUN = 3
# A diffusion does not know its rates until it has taken a step. Its first is this fraction of the
# longest, and each may then be twice the last.
_FIRST_STEP = 2.0**-16
# The rates may be new after a discontinuity, so a diffusion goes on with this fraction of its usual
# step. A switch in time or a timed event can change them far more than a knot of the climate does,
# and unlike an event that noise sets off, it does not come again at once.
_AFTER_A_JUMP, _AFTER_A_SCHEDULED_JUMP = 1 / 8, 1 / 256
# A random event costs some ten steps. If a run has used up its steps, such events are to blame
# where they number this share of them.
_SHARE_OF_RANDOM_EVENTS = 1 / 32
_FIRST_HAZARD_DRAW = 1e6  # the index of a random number that no step uses


@scalar
def start(lane: StochasticLane) -> None:
    """Start a point: seed its random numbers, set its state, and pass the moment t = 0."""
    longest_in_run = lane.step_per_time_scale * lane.t_max / _TIME_SCALES_PER_RUN
    lane.longest_step = smaller(lane.dt, longest_in_run)
    run_in_one_lane(lane, PREPARATION)
    if lane.status != RUNNING:  # an initial value that was drawn is bad
        return
    start_climate(lane, lane.climate)
    start_further_climates(lane)
    lane.counter = from_bits(np.int64(stream_key(lane.seed, STEPPER_STREAM)))
    lane.longest_next_step = lane.longest_step
    if lane.is_diffusion:
        lane.longest_next_step = _FIRST_STEP * lane.longest_step
    lane.fastest_rate = 0.0
    # Only leaps use this. It decides when the first of their critical reactions fires.
    lane.hazard_left = exponential(uniform(lane.counter, _FIRST_HAZARD_DRAW))
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        start_variable(variable)
        variable.has_dipped, variable.largest_size = False, 0.0
    _handle_discontinuity(lane, True)  # True says that this is the start of the run
    notify(lane, ON_START)
    if lane.status == RUNNING:
        _plan_next_steps(lane)


@inlined
def step(lanes: StochasticLane, busy: int) -> int:
    """Step all lanes until a busy one needs attention, and return the mask of all that do.

    It returns after _MOST_STEPS_AT_ONCE steps at the most, so the mask may hold no busy lane.
    """
    needing_attention = 0
    for _ in range(max(1, _MOST_STEPS_AT_ONCE // (1 + lanes.variable_count // _FEW_VARIABLES))):
        run_in_all_lanes(lanes, ADVANCE)
        for number in range(LANES):
            needing_attention |= mask_if(in_lane(lanes, number).needs_attention, number)
        if needing_attention & busy:
            break
    return needing_attention


@scalar
def attend(lane: StochasticLane) -> None:
    """Keep the last step and pass any discontinuity. Then end the run, or plan its next steps."""
    if lane.failure:
        lane.status = lane.failure
        return
    _keep_step(lane)
    if lane.status != RUNNING:
        return
    fired_before, is_scheduled = lane.events_fired, lane.t >= lane.next_discontinuity
    _handle_discontinuity(lane, False)  # False says that this is not the start of the run
    if lane.status != RUNNING:
        return
    if lane.t >= lane.t_max:
        lane.status = OK
        notify(lane, ON_END)
    elif lane.steps_left <= 0:
        lane.status = lane.status_at_step_limit
        if random_firings(lane) > _SHARE_OF_RANDOM_EVENTS * lane.step_budget:
            lane.status = ENDLESS_EVENTS
    else:
        # After a stop or an event, a diffusion goes on with a short step, to measure its rates
        # anew.
        rates_may_be_new = lane.t >= lane.stop_time or lane.events_fired > fired_before
        if lane.is_diffusion and lane.t > 0 and rates_may_be_new:
            usual_step = smaller(lane.step_per_time_scale / lane.fastest_rate, lane.longest_step)
            fraction = _AFTER_A_SCHEDULED_JUMP if is_scheduled else _AFTER_A_JUMP
            lane.longest_next_step = fraction * usual_step
        _plan_next_steps(lane)


@scalar
def _keep_step(lane: StochasticLane) -> None:
    """Show the last step to the observers, make its end the state, and note what fell within it.

    `time_of_change` is when a variable that fell to its level is taken to have done so. That is the
    step's end, or the middle of a leap, as `earliness` says. In a diffusion it is the earliest time
    at which a variable reached its threshold. One that has dipped to its threshold and come back is
    put on the threshold, so that the checks at the end find it extinct.
    """
    lane.step_length = lane.step_end - lane.t
    time_of_change = lane.step_end - lane.step_length * lane.earliness
    if lane.continues_after_extinction and lane.step_length > 0:
        _show_step(lane, time_of_change)
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        before, after, level = variable.value, variable.end_value, variable.crossing_level
        variable.value_before_jump, variable.value = before, after
        if variable.has_dipped or (
            lane.is_diffusion and has_threshold(variable) and after <= level
        ):
            # Take the time from a straight line. For a dip, its end is reflected in the threshold.
            above, beyond = before - level, abs(after - level)
            time_of_fall = lane.t + lane.step_length * above / (above + beyond)
            time_of_change = smaller(time_of_fall, time_of_change)
            variable.value = smaller(after, level)
            if i < lane.species_count and not is_density(variable):
                variable.least = level  # a signed state stops there, whatever the step overshot
    lane.t = lane.step_end
    check_species(lane, time_of_change)
    check_terms(lane, time_of_change)


@scalar
def _show_step(lane: StochasticLane, time_of_change: float) -> None:
    """Show the observers a straight line, or else whole counts that change at the given time.

    The interpolant is `curve[0] + curve[1] * fraction`. If counts change before the step's end, as
    in a leap, the observers are shown two steps: one with the old counts up to `time_of_change`,
    and one with the new counts up to the end.
    """
    end, lane.step_end = lane.step_end, time_of_change
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        variable.curve[0], variable.curve[1] = variable.value, 0.0
        if i >= lane.species_count and time_of_change == end:  # a term may change with time alone
            variable.curve[1] = variable.value_before_reaction - variable.value
        elif lane.is_diffusion:
            variable.curve[1] = variable.end_value - variable.value
    notify(lane, ON_STEP)
    lane.step_end = end
    if time_of_change < end:
        for i in range(lane.variable_count):
            variable = variable_at(lane, i)
            variable.curve[0] = variable.end_value
        notify(lane, ON_STEP)


@scalar
def _evaluate(lane: StochasticLane) -> None:
    """Deal with species that are out of bounds, and bring terms, switches and events up to date."""
    check_species(lane, lane.t)
    has_terms = lane.variable_count > lane.species_count
    if has_terms or lane.event_count > 0 or lane.time_switch_count > 0:
        run_in_one_lane(lane, BETWEEN_STEPS)


@inlined
def _has_no_state_switches(lane: StochasticLane) -> bool:
    """Tell the handler of discontinuities that no switch in the state has flipped.

    A stochastic step evaluates such switches as they stand, so it keeps no modes to flip.
    """
    return False


@inlined
def _assign(lane: StochasticLane, index: int, value: float) -> None:
    """Give a species the value that an event sets. `_evaluate` then applies its bounds."""
    variable_at(lane, index).value = value


@inlined
def _check_term_thresholds(lane: StochasticLane) -> None:
    """Deal with the terms that a switch or an event has just taken out of bounds."""
    check_terms(lane, lane.t)


_handle_discontinuity = discontinuity_handler(
    StepperHooks(
        evaluate=_evaluate,
        update_state_switches=_has_no_state_switches,
        pass_state_switches=_has_no_state_switches,
        assign=_assign,
        check_term_thresholds=_check_term_thresholds,
        shortest_gap=0.0,  # by chance, a condition may turn true again at once
    )
)


@scalar
def _plan_next_steps(lane: StochasticLane) -> None:
    """Say how far the lane may go and when it needs attention again, and hand it to vector code.

    Vector code starts each step from the end of the last, so the state is copied to those rows.
    """
    if lane.continues_after_extinction and not lane.is_past_burn_in and lane.t >= lane.burn_in:
        end_burn_in(lane)
    # Steps end at burn_in whatever is measured, so that a seed's path is the same for all outputs.
    stop = smaller(lane.burn_in if lane.t < lane.burn_in else math.inf, lane.t_max)
    lane.stop_time = smaller(smaller(lane.climate.next_knot, lane.next_discontinuity), stop)
    lane.attention_time = smaller(lane.stop_time, next_observation_time(lane))
    lane.step_end = lane.t
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        variable.end_value = variable.value


STEPPER = Stepper(StochasticLane, assemble, start, step, attend)
