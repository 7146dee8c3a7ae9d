"""The step of a model with delays, which reads its delayed densities from the lane's history.

A step may be longer than a delay, and then reads itself. It is first attempted with a straight line
in place of its own interpolant, and then corrected by fixed-point iteration. See `corrections`.

Each lane has a history of its own, which scalar code writes. Vector code reads it through
`copied_steps`. The arguments `degree` and `reads_slopes` are constants, so that LLVM can unroll the
interpolant and leave out unused slopes. `busy`, `accepted` and `wanted` are masks of lanes.
"""

from collections.abc import Callable

from ...compiling.jit import inlined, scalar
from ...compiling.mode import LANES
from ...compiling.primitives import bit_count, call, in_lane, lowest_bit
from ...lanes.interpolant import fit
from ...lanes.masks import mask_if, without_lowest_lane
from ...lanes.moments import end_of_moment
from . import history
from .copied_steps import copy_steps_to_read, read_copies
from .corrections import fit_delayed_species, read_last_attempt, read_straight_line
from .state import COPIED_DEGREE, Delay, RungeKuttaLane, delay_at, variable_at
from .tableaus import tableau
from .vector_step import STAGES_ONLY, WHOLE_ATTEMPT

# Each correction gains one order, so these bring a straight line up to RKF45's fifth.
_CORRECTIONS = 4
# Short steps in the past hold detail, such as a pulse, that one long step could miss when it reads
# them. So it may read only this many. A smooth pulse takes three steps at least, and so cannot fit
# between the first and the last.
_MOST_STEPS_READ = 4
# A step is cut only to less than this fraction. One that ends just short of a stop would need a
# tiny one after it.
_MILDEST_CUT = 0.98
# Fewer lanes read their past sooner in scalar code.
_FEWEST_LANES_FOR_COPIES = max(LANES // 4, 2)


@scalar
def keep_step_in_history(lane: RungeKuttaLane, _: int) -> int:
    """Record a step that the scalar code keeps. Its last stage is the next step's first.

    The unused argument and the result 0 are there because all parts have one signature.
    """
    fit(lane)
    for j in range(lane.delay_count):
        delay = delay_at(lane, j)
        if delay.records_species:
            history.record_step(lane, delay, variable_at(lane, delay.species), lane.degree)
        delay.past[0] = delay.past[lane.last_stage]
        delay.past_slope[0] = delay.past_slope[lane.last_stage]
    lane.recorded_steps += 1
    return 0


def delay_stepper(
    method: str, reads_slopes: bool, is_guarded: bool
) -> Callable[[RungeKuttaLane, int], int]:
    """Return the kernel function that steps all lanes of a model with delays by this method.

    `reads_slopes` says whether the step needs the slopes of the delayed densities, and `is_guarded`
    whether it has the guard on pulses.
    """
    pair = tableau(method)
    degree, earliest_node = pair.degree, float(min(pair.nodes[1:]))
    # Vector code can fit an interpolant that has one term beyond the cubic and no stage of its own.
    fits_in_vectors = pair.dense.shape == (1, pair.last_stage + 1)
    dense_weights = tuple(pair.dense[0].tolist()) if fits_in_vectors else (0.0,)

    @scalar
    def fit_lanes(lanes: RungeKuttaLane, wanted: int) -> None:
        """Fit the interpolants of the delayed species, at least in the lanes of this mask."""
        if lanes.fits_every_step:
            return
        if fits_in_vectors:
            fit_delayed_species(lanes, dense_weights)
            return
        while wanted:
            lane, wanted = in_lane(lanes, lowest_bit(wanted)), without_lowest_lane(wanted)
            lane.is_fitted = False
            fit(lane)

    @scalar
    def step_with_delays(lanes: RungeKuttaLane, busy: int) -> int:
        """Record the lanes' last steps and attempt their next. Return those that need attention.

        `busy` and the result are masks. If any step reads itself, all lanes take the corrections,
        and the others end each as they did the first. Only the last attempt is judged.
        """
        accepted = 0
        for number in range(LANES):
            accepted |= mask_if(in_lane(lanes, number).is_accepted, number)
        fit_lanes(lanes, busy & accepted)
        _record_steps(lanes, busy & accepted, degree)

        call(lanes.advance, lanes, 0)
        _find_steps_to_read(lanes, busy)
        # Stage 0 has its rates already, so only the guard and the scalar code read its past.
        if is_guarded:
            _look_up_first_stage(lanes, busy)
        reading_themselves = _look_up_later_stages(lanes, busy, earliest_node, degree, reads_slopes)
        if reading_themselves:
            read_straight_line(lanes, reads_slopes)
            for _ in range(_CORRECTIONS):
                call(lanes.attempt, lanes, STAGES_ONLY)
                fit_lanes(lanes, reading_themselves)
                read_last_attempt(lanes, degree, reads_slopes)
        needing_attention = busy & call(lanes.attempt, lanes, WHOLE_ATTEMPT)
        if not is_guarded:
            _look_up_first_stage(lanes, needing_attention)
        return needing_attention

    return step_with_delays


@inlined
def _record_steps(lanes: RungeKuttaLane, accepted: int, degree: int) -> None:
    """Add the last step of each lane in the mask `accepted` to its history."""
    for j in range(lanes.delay_count):
        delays = delay_at(lanes, j)
        species = variable_at(lanes, delays.species)
        remaining = accepted if delays.records_species else 0
        while remaining:
            number, remaining = lowest_bit(remaining), without_lowest_lane(remaining)
            lane, delay = in_lane(lanes, number), in_lane(delays, number)
            history.record_step(lane, delay, in_lane(species, number), degree)
    while accepted:
        lane, accepted = in_lane(lanes, lowest_bit(accepted)), without_lowest_lane(accepted)
        lane.recorded_steps += 1


@inlined
def _find_steps_to_read(lanes: RungeKuttaLane, busy: int) -> None:
    """Find the past steps that each delay may read, and shorten a step that would read too many."""
    for j in range(lanes.delay_count):
        delays, remaining = delay_at(lanes, j), busy
        while remaining:
            number, remaining = lowest_bit(remaining), without_lowest_lane(remaining)
            delay = in_lane(delays, number)
            if delay.lag != 0:  # or else generated code reads the species itself
                _shorten_to_past_detail(in_lane(lanes, number), delay)


@inlined
def _shorten_to_past_detail(lane: RungeKuttaLane, delay: Delay) -> None:
    """Find the past step at which a delay starts to read, and keep it from reading too many.

    The step is cut to end where the delay would begin to read one past step too many. A step number
    of -1 stands for the time before t = 0, which has no detail. If the history is too short for the
    delay, the lane's steps are set to 0, which ends its run as a failure.
    """
    recorded = lane.recorded_steps
    earliest, last = delay.first_step_read, history.last_readable_step(lane, delay)
    first = history.step_holding(lane, delay, lane.t - delay.lag, earliest, last, earliest)
    delay.first_step_read, delay.may_read_step_under_way = max(first, 0), last == recorded
    too_far = first + _MOST_STEPS_READ
    if recorded - earliest >= history.HISTORY_STEPS:
        lane.steps_left = 0.0
    elif first >= 0 and too_far < recorded:
        end = max(history.start_of_step(delay, too_far) + delay.lag, end_of_moment(lane.t))
        if end < lane.t + _MILDEST_CUT * lane.step_length:
            lane.step_end, lane.step_length = end, end - lane.t


@scalar
def _look_up_first_stage(lanes: RungeKuttaLane, wanted: int) -> None:
    """Give stage 0 its delayed densities and their slopes, in the wanted lanes."""
    while wanted:
        lane, wanted = in_lane(lanes, lowest_bit(wanted)), without_lowest_lane(wanted)
        for j in range(lane.delay_count):
            delay = delay_at(lane, j)
            if delay.lag != 0:
                t = lane.t - delay.lag
                number = min(delay.first_step_read, history.last_readable_step(lane, delay))
                past, slope = history.read_past(lane, delay, lane.degree, t, number)
                delay.past[0], delay.past_slope[0] = past, slope


@inlined
def _look_up_later_stages(
    lanes: RungeKuttaLane, busy: int, earliest_node: float, degree: int, reads_slopes: bool
) -> int:
    """Give the stages after the first what they read from the history.

    Return the mask of the lanes whose step reads itself. `earliest_node` is the least fraction of
    the step at which such a stage lies. If even that one reads the step itself, then all do.
    """
    reading_themselves = 0
    for j in range(lanes.delay_count):
        delays, reading_history = delay_at(lanes, j), 0
        for number in range(LANES):
            lane, delay = in_lane(lanes, number), in_lane(delays, number)
            reads_only_itself = _reads_step_itself(lane, delay, earliest_node)
            reading_history |= mask_if((delay.lag != 0) & (not reads_only_itself), number)
            reading_themselves |= mask_if(_reads_step_itself(lane, delay, 1.0), number)

        remaining = busy & reading_history
        if degree == COPIED_DEGREE and bit_count(remaining) >= _FEWEST_LANES_FOR_COPIES:
            remaining = _read_from_copies(lanes, delays, remaining, reads_slopes)
        while remaining:
            number, remaining = lowest_bit(remaining), without_lowest_lane(remaining)
            _read_history(in_lane(lanes, number), in_lane(delays, number), degree)
    return busy & reading_themselves


@inlined
def _reads_step_itself(lane: RungeKuttaLane, delay: Delay, node: float) -> bool:
    """Return whether a delay reads the step under way, for the stage at the fraction `node`."""
    return (history.time_read(lane, delay, node) > lane.t) & delay.may_read_step_under_way


@inlined
def _read_from_copies(lanes: RungeKuttaLane, delays: Delay, wanted: int, reads_slopes: bool) -> int:
    """Read one delay's past in vector code. Return the wanted lanes that this could not serve."""
    unserved = 0
    while wanted:
        number, wanted = lowest_bit(wanted), without_lowest_lane(wanted)
        is_served = copy_steps_to_read(in_lane(lanes, number), in_lane(delays, number))
        unserved |= mask_if(not is_served, number)
    read_copies(lanes, delays, reads_slopes)
    return unserved


@inlined
def _read_history(lane: RungeKuttaLane, delay: Delay, degree: int) -> None:
    """In one lane, give the stages after the first what one delay reads.

    A stage's value is read from the past step that holds its time less the lag.
    """
    first, last = delay.first_step_read, history.last_readable_step(lane, delay)
    number = first
    for stage in range(1, lane.stage_count):
        t = history.time_read(lane, delay, lane.nodes[stage])
        number = history.step_holding(lane, delay, t, first, last, number)
        past, slope = history.read_past(lane, delay, degree, t, number)
        delay.past[stage], delay.past_slope[stage] = past, slope
