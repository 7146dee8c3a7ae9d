"""Let vector code read the past, from copies of the few past steps that a step reads.

Each lane's history is in memory of its own, which only scalar code can reach. But a step reads few
past steps, and the next step reads mostly the same ones. So a delay keeps copies of them in rows,
and each is copied only once. The copies are a small ring, in which a step's number gives its place.
What is read from them has the same bits as what `history.read_past` gives.

This serves the methods whose interpolant has the degree COPIED_DEGREE.
"""

import math

from ...compiling.functions import larger, smaller
from ...compiling.jit import inlined
from ...compiling.mode import LANES
from ...compiling.primitives import in_lane, select
from ...compiling.vectors import lanes_are_independent
from ...lanes.interpolant import value_and_slope
from . import history
from .history import CURVE, LENGTH, START
from .state import COPIED_DEGREE, COPIED_STEPS, Delay, RungeKuttaLane


@inlined
def copy_steps_to_read(lane: RungeKuttaLane, delay: Delay) -> bool:
    """Copy the past steps that a delay reads in the lane's next step. Return whether that sufficed.

    It does not if the delay reads the time before t = 0, or more steps than there are copies. Nor
    does it if the delay starts on the very border of its first step, since an older copy would then
    seem to hold that time.
    """
    first = delay.first_step_read
    newest = min(history.last_readable_step(lane, delay), lane.recorded_steps - 1)
    if newest < first or not history.start_of_step(delay, first) < lane.t - delay.lag:
        return False
    first_left_out = min(first + COPIED_STEPS, newest + 1)
    for number in range(max(first, delay.next_step_to_copy), first_left_out):
        entry, place = history.past_step(delay, number), number & (COPIED_STEPS - 1)
        for item in range(CURVE + COPIED_DEGREE + 1):
            delay.copies[item * COPIED_STEPS + place] = entry[item]
    delay.next_step_to_copy = first_left_out
    latest_time = history.time_read(lane, delay, 1.0)
    is_left_out_read = history.start_of_step(delay, first_left_out) < latest_time
    return (first_left_out > newest) | (not is_left_out_read)


@inlined
def _start_if_before(delay: Delay, place: int, t: float) -> float:
    """Return the start of a copied step if it lies before `t`, and otherwise minus infinity."""
    start = delay.copies[START * COPIED_STEPS + place]
    return select(start < t, start, -math.inf)


@inlined
def _choice_of_copy(delay: Delay, t: float) -> tuple[bool, bool, bool]:
    """Find the copy that holds `t`, which is the last to start before it.

    The result says whether place 1 is better than place 0, whether place 3 is better than place 2,
    and whether the better of places 2 and 3 is the best of all.
    """
    start_0, start_1 = _start_if_before(delay, 0, t), _start_if_before(delay, 1, t)
    start_2, start_3 = _start_if_before(delay, 2, t), _start_if_before(delay, 3, t)
    return start_1 > start_0, start_3 > start_2, larger(start_2, start_3) > larger(start_0, start_1)


@inlined
def _chosen(delay: Delay, choice: tuple[bool, bool, bool], item: int) -> float:
    """Return one item of the copy that `_choice_of_copy` has chosen."""
    prefers_1, prefers_3, prefers_2_or_3 = choice
    copies, row = delay.copies, item * COPIED_STEPS
    from_0_or_1 = select(prefers_1, copies[row + 1], copies[row])
    from_2_or_3 = select(prefers_3, copies[row + 3], copies[row + 2])
    return select(prefers_2_or_3, from_2_or_3, from_0_or_1)


@inlined
def _read_copy(delay: Delay, t: float) -> tuple[float, float]:
    """Return the delayed species and its slope at the time `t`, with no branch.

    The terms are listed one by one, since LLVM would put branches around a loop over them.
    """
    choice = _choice_of_copy(delay, t)
    start, length = _chosen(delay, choice, START), _chosen(delay, choice, LENGTH)
    curve = (
        _chosen(delay, choice, CURVE),
        _chosen(delay, choice, CURVE + 1),
        _chosen(delay, choice, CURVE + 2),
        _chosen(delay, choice, CURVE + 3),
        _chosen(delay, choice, CURVE + 4),
    )
    fraction = smaller(larger((t - start) / length, 0.0), 1.0)
    value, slope = value_and_slope(curve, COPIED_DEGREE, fraction)
    return value, slope / length


@inlined
def read_copies(lanes: RungeKuttaLane, delays: Delay, reads_slopes: bool) -> None:
    """In all lanes, give the stages after the first what one delay reads from its copies.

    `delays` is its block in lane 0, and `reads_slopes` is a constant. What a lane gets means
    nothing unless its copies sufficed.
    """
    for stage in range(1, lanes.stage_count):
        node = lanes.nodes[stage]
        for number in range(LANES):
            lane, delay = in_lane(lanes, number), in_lane(delays, number)
            delay.past[stage], slope = _read_copy(delay, history.time_read(lane, delay, node))
            if reads_slopes:
                delay.past_slope[stage] = slope
            lanes_are_independent()
