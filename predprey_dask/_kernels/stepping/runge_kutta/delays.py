"""The step of a model with delays, which reads its delayed densities from the lane's history.

A step may be longer than a delay, and then reads itself. It is first attempted with a straight line
in place of its own interpolant, and then corrected by fixed-point iteration.
"""

from ...compiling.jit import inlined, scalar
from ...compiling.mode import LANES
from ...compiling.primitives import call, in_lane, select
from ...lanes.interpolant import fit, fit_all_lanes, value_and_slope
from ...lanes.masks import has_lane, mask_if
from ...lanes.moments import end_of_moment
from . import history
from .state import Delay, RungeKuttaLane, RungeKuttaVariable, delay_at, variable_at

# Each correction gains one order, so these bring a straight line up to RKF45's fifth.
_CORRECTIONS = 4
_DEGREE_OF_RKF45 = 4
# Short steps in the past hold detail, such as a pulse, that one long step could miss when it reads
# them. So it may read only this many. A smooth pulse takes three steps at least, and so cannot fit
# between the first and the last.
_MOST_STEPS_READ = 4
# A step is cut only to less than this fraction. One that ends just short of a stop would need a
# tiny one after it.
_MILDEST_CUT = 0.98


@scalar
def keep_step_in_history(lane: RungeKuttaLane, _: int) -> int:
    """Record a step that the scalar code keeps. Its last stage is the next step's first.

    The unused argument and the result 0 are there because all parts have one signature.
    """
    fit(lane)
    history.record_step(lane)
    for j in range(lane.delay_count):
        delay = delay_at(lane, j)
        delay.past[0] = delay.past[lane.last_stage]
        delay.past_slope[0] = delay.past_slope[lane.last_stage]
    return 0


@scalar
def step_with_delays(lanes: RungeKuttaLane, busy: int) -> int:
    """Record the lanes' last steps and attempt their next. Return those that need attention.

    `busy` and the result are masks. An attempt changes what the guard and the controller remember,
    so that is saved, and each correction starts from it again.
    """
    accepted = reading_themselves = 0
    for number in range(LANES):
        accepted |= mask_if(in_lane(lanes, number).is_accepted, number)
    _fit_lanes(lanes, busy & accepted)
    for number in range(LANES):
        if has_lane(busy & accepted, number):
            history.record_step(in_lane(lanes, number))

    call(lanes.advance, lanes, 0)
    for number in range(LANES):
        lane = in_lane(lanes, number)
        lane.saved_was_refused_by_guard = lane.was_refused_by_guard
        lane.saved_last_ideal_length = lane.last_ideal_length
        if has_lane(busy, number):
            reading_themselves |= mask_if(_look_up_stages(lane), number)
    needing_attention = call(lanes.attempt, lanes, 0)
    if reading_themselves:
        for _ in range(_CORRECTIONS):
            needing_attention = _attempt_again(lanes, reading_themselves)
    return busy & needing_attention


@scalar
def _attempt_again(lanes: RungeKuttaLane, reading_themselves: int) -> int:
    """Correct the steps that read themselves. All lanes go again, and the rest end as before.

    `reading_themselves` is the mask of the lanes whose step is longer than a delay. Their stages
    read the interpolant of the last attempt, and the step is attempted again from the same start.
    The result is the mask of the lanes that need attention.
    """
    _fit_lanes(lanes, reading_themselves)
    for j in range(lanes.delay_count):
        delays = delay_at(lanes, j)
        species = variable_at(lanes, delays.species)
        for stage in range(1, lanes.stage_count):
            if lanes.degree == _DEGREE_OF_RKF45:  # as a constant, it lets LLVM unroll the curve
                _read_last_attempt(lanes, delays, species, stage, _DEGREE_OF_RKF45)
            else:
                _read_last_attempt(lanes, delays, species, stage, lanes.degree)
    for number in range(LANES):
        lane = in_lane(lanes, number)
        lane.was_refused_by_guard = lane.saved_was_refused_by_guard
        lane.last_ideal_length = lane.saved_last_ideal_length
    return call(lanes.attempt, lanes, 0)


@scalar
def _fit_lanes(lanes: RungeKuttaLane, wanted: int) -> None:
    """Fit the interpolants of the wanted lanes, or of all lanes where vector code can do that.

    `wanted` is a mask. Vector code can do it if the interpolant needs no stages of its own.
    """
    if lanes.fits_every_step:
        return
    if lanes.stage_count == lanes.last_stage + 1:
        fit_all_lanes(lanes)
        return
    for number in range(LANES):
        if has_lane(wanted, number):
            lane = in_lane(lanes, number)
            lane.is_fitted = False
            fit(lane)


@inlined
def _shorten_to_past_detail(lane: RungeKuttaLane, delay: Delay) -> None:
    """Find the past step at which a delay starts to read, and keep it from reading too many.

    The step is cut to end where the delay would begin to read one past step too many. A step number
    of -1 stands for the time before t = 0, which has no detail.
    """
    earliest, last = delay.first_step_read, history.last_readable_step(lane, delay)
    first = history.step_holding(lane, lane.t - delay.lag, earliest, last, earliest)
    delay.first_step_read = max(first, 0)
    too_far = first + _MOST_STEPS_READ
    if first >= 0 and too_far < lane.recorded_steps:
        end = max(history.start_of_step(lane, too_far) + delay.lag, end_of_moment(lane.t))
        if end < lane.t + _MILDEST_CUT * lane.step_length:
            lane.step_end, lane.step_length = end, end - lane.t


@inlined
def _look_up_stages(lane: RungeKuttaLane) -> bool:
    """Give each stage its delayed densities, and return whether any falls in the step itself.

    A stage's value is read from the past step that holds its time less the lag. The step is first
    shortened if it would read too many of those. A step `number` equal to `recorded_steps` is the
    step under way. If the history is too short for a delay, the lane's steps are set to 0, which
    ends its run as a failure.
    """
    for j in range(lane.delay_count):
        delay = delay_at(lane, j)
        if delay.lag != 0:
            if lane.recorded_steps - delay.first_step_read >= history.HISTORY_STEPS:
                lane.steps_left = 0.0  # the delay spans more steps than are kept
                return False
            _shorten_to_past_detail(lane, delay)
    reads_itself = False
    for j in range(lane.delay_count):
        delay = delay_at(lane, j)
        delay.reads_step_under_way = False
        if delay.lag == 0:  # generated code then reads the species itself
            continue
        first, last = delay.first_step_read, history.last_readable_step(lane, delay)
        number = first
        for stage in range(lane.stage_count):
            t = lane.t + lane.nodes[stage] * lane.step_length - delay.lag
            number = history.step_holding(lane, t, first, last, number)
            delay.past[stage], delay.past_slope[stage] = history.read_past(lane, delay, t, number)
            if number == lane.recorded_steps:
                delay.reads_step_under_way = reads_itself = True
    return reads_itself


@inlined
def _read_last_attempt(
    lanes: RungeKuttaLane, delays: Delay, species: RungeKuttaVariable, stage: int, degree: int
) -> None:
    """In all lanes, where one stage of a delay falls in the step itself, read the last attempt.

    `delays` and `species` are in lane 0, and `degree` is that of the interpolant.
    """
    node = lanes.nodes[stage]
    for number in range(LANES):
        lane, delay = in_lane(lanes, number), in_lane(delays, number)
        t = lane.t + node * lane.step_length - delay.lag
        fraction = (t - lane.t) / lane.step_length
        past, slope = value_and_slope(in_lane(species, number).curve, degree, fraction)
        is_inside = (t > lane.t) & delay.reads_step_under_way
        past = select(is_inside, past, delay.past[stage])
        slope = select(is_inside, slope / lane.step_length, delay.past_slope[stage])
        delay.past[stage], delay.past_slope[stage] = past, slope
