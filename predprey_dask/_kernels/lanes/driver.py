"""The loop that keeps every lane busy, for any stepper."""

import math
from collections.abc import Callable
from typing import TypeVar

from ..._spec.notices import SolverNotice
from ..compiling.jit import scalar
from ..compiling.primitives import in_lane, lowest_bit, raw_rows
from .masks import has_lane, without_lowest_lane
from .state import OK, PRESENT, RUNNING, STEP_LIMIT, Lane, variable_at

AnyLane = TypeVar("AnyLane", bound=Lane)

# These lead the outputs of every batch. Unlike the others, they have a value if the point fails.
ALWAYS_DEFINED_ROWS = Lane.status, Lane.steps_taken, Lane.step_budget, Lane.decay_integral
_ALWAYS_DEFINED_COUNT = len(ALWAYS_DEFINED_ROWS)
_NOTICE_KINDS = len(SolverNotice)
# A pair that may give up early does so once it has taken this many steps more than it would at
# this multiple of the pace that its budget allows. The head start lets it pass a brief, fast phase.
_HEAD_START, _HOPELESS_PACE = 4096.0, 1.5
# The head start grows by this for each species. A front that first spreads over a row of empty
# cells takes about 30 short steps for each, and a needless stiff solution of a large model is dear.
_HEAD_START_PER_SPECIES = 64.0


def driver(
    start: Callable[[AnyLane], None],
    step: Callable[[AnyLane, int], int],
    attend: Callable[[AnyLane], None],
) -> Callable[[AnyLane, int], int]:
    """Return the function that solves a whole batch with these functions of a `Stepper`.

    `start` begins a point in one lane. `step` moves the busy lanes, and returns the mask of those
    that need attention. `attend` gives it to one of them.
    """

    @scalar
    def solve_batch(lanes: AnyLane, _: int) -> int:
        """Step all lanes, and give each the next point as soon as its own has ended.

        `busy` and `needing_attention` are masks. Every lane in use needs attention at first, to get
        a point. The unused argument and the result 0 are there as all parts have one signature.
        """
        busy = next_point = 0
        needing_attention = (1 << lanes.batch.lane_count) - 1
        while True:
            while needing_attention:
                number = lowest_bit(needing_attention)
                needing_attention = without_lowest_lane(needing_attention)
                lane = in_lane(lanes, number)
                if has_lane(busy, number):
                    attend(lane)
                    if lane.status == RUNNING:
                        continue
                    _store_results(lane)
                    busy &= ~(1 << number)
                # A point may end as soon as it starts, so go on until one keeps the lane busy.
                while next_point < lanes.batch.point_count:
                    _load_point(lane, next_point)
                    next_point += 1
                    start(lane)
                    if lane.status == RUNNING:
                        busy |= 1 << number
                        break
                    _store_results(lane)
            if not busy or lanes.batch.is_cancelled[0]:
                return 0
            needing_attention = busy & step(lanes, busy)

    return solve_batch


@scalar
def _load_point(lane: Lane, point: int) -> None:
    """Copy a point's parameters into a lane, and reset what the lane's last point left behind."""
    batch, rows = lane.batch, raw_rows(lane)
    for k in range(batch.input_count):
        # `input_rows` holds pairs: a row's offset, and the line of `inputs` that fills it.
        row, line = int(batch.input_rows[2 * k]), int(batch.input_rows[2 * k + 1])
        rows[row] = batch.inputs[line * batch.point_count + point]
    lane.point, lane.status = point, RUNNING
    lane.survival_time, lane.survived = lane.t_max, True
    # `// 1` rounds down and keeps a float.
    lane.step_budget = max(lane.least_step_budget, lane.step_budget_per_time * lane.t_max // 1)
    lane.steps_left, lane.decay_integral = lane.step_budget, 0.0
    if lane.gives_up_early:
        head_start = _HEAD_START + _HEAD_START_PER_SPECIES * lane.species_count
        lane.reserve_at_start = lane.step_budget - head_start
        lane.reserve_per_time = _HOPELESS_PACE * lane.step_budget / lane.t_max
    lane.t, lane.is_past_burn_in, lane.events_fired = 0.0, False, 0.0
    for i in range(lane.variable_count):
        variable = variable_at(lane, i)
        variable.notices, variable.watch_extrema_below = 0, 0.0
        variable.presence, variable.extinction_time = PRESENT, lane.t_max


@scalar
def _store_results(lane: Lane) -> None:
    """Copy the outputs of a point that has ended into the batch, and count its notices.

    A point that has failed gets NaN for all but ALWAYS_DEFINED_ROWS. A variable's `notices` has one
    bit for each kind. Those of a point that is handed over are left to the method that solves it.

    `rows` is the lane's buffer, read by offset. `batch.output_rows` lists the offset of each
    output, and `batch.outputs` has a line for each, with a value for every point.
    """
    batch, rows = lane.batch, raw_rows(lane)
    lane.steps_taken = lane.step_budget - lane.steps_left
    for line in range(batch.output_count):
        is_defined = lane.status == OK or line < _ALWAYS_DEFINED_COUNT
        value = rows[int(batch.output_rows[line])] if is_defined else math.nan
        batch.outputs[line * batch.point_count + lane.point] = value
    if lane.hands_over and lane.status == STEP_LIMIT:
        return
    for i in range(lane.variable_count):
        notices = variable_at(lane, i).notices
        if notices:
            for kind in range(_NOTICE_KINDS):
                batch.notice_counts[i * _NOTICE_KINDS + kind] += (notices >> kind) & 1
