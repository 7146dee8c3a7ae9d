"""Judge an attempt of the Rosenbrock method, in vector code.

A variable has two errors. The method's own estimate is in `rates[ERROR_STAGE]`, and the correction
that its interpolant needs is in `increment`. Both are measured against the error that an explicit
pair would allow it. `rates[FORMULA_AT_END]` is what its formula gives at the step's end.
"""

from ....compiling.functions import smaller
from ....compiling.jit import inlined, scalar
from ....compiling.primitives import fma, in_lane, select
from ....compiling.vectors import lanes_are_independent
from ....lanes.masks import mask_if
from ....lanes.state import WAITING, is_density
from ..controllers import elementary_length
from ..looped_step import clear_errors
from ..state import RungeKuttaLane, RungeKuttaVariable, variable_at
from ..vector_step import (
    JUST_LEAVING_ZERO,
    LEAST_CLOCK,
    apply_guard,
    error_scale,
    finish_attempt,
    may_have_crossed,
)
from . import curves
from .coefficients import ERROR_STAGE, FORMULA_AT_END, LAST_STAGE, ORDER

# The interpolant may have this many times the error of a step, since its errors do not add up from
# step to step. It is also allowed the second fraction of the value, which is its own rounding.
_INTERPOLANT_TOLERANCE, _INTERPOLANT_ROUNDING = 4.0, 1e-12
# No interpolant can follow a change that takes only a few thousand roundings of the clock, so a
# shorter step is not checked. The clock is taken to stand at least at the second fraction of t_max.
_UNCHECKED_STEP, _LEAST_CHECKED_CLOCK = 1e-12, 1e-6
# Each stage spreads a density over all that it can reach, in amounts that fall until they
# underflow. A species at 0 stays there if a step would give it less than this.
_LEAST_RISE = 1e-250
# Floats lie at most this fraction of the time apart. A rejected step that shrank by less could
# round to its old length, and be tried again until the steps ran out, as just before a blow-up.
_CLOCK_SPACING = 2.3e-16


@inlined
def _set_end_slopes(lanes: RungeKuttaLane, i: int) -> None:
    """Give a variable its slope at the step's end, which is NaN if its rate is not finite there.

    A hazard takes its formula's, since no error of its own is in that, and its sign is checked. So
    does any variable in an unchecked step, whose curve could overshoot and is made straight.
    """
    for number in range(lanes.lanes_to_step):
        lane = in_lane(lanes, number)
        variable, is_checked = variable_at(lane, i), lane.rosenbrock.weight_of_check > 0
        rate = variable.rates[FORMULA_AT_END]
        slope = fma(rate, 0.0, curves.slope_at_end(variable) * lane.rosenbrock.inverse_length)
        variable.rates[LAST_STAGE] = select(is_checked & (not variable.is_hazard), slope, rate)
        curves.scale_bend(variable, select(is_checked, 1.0, 0.0))
        lanes_are_independent()


@scalar
def finish_curves(lanes: RungeKuttaLane) -> None:
    """Decide in each lane how much the interpolant's error counts, and set the end's slopes."""
    weight_of_check = 1 / (_INTERPOLANT_TOLERANCE + _INTERPOLANT_ROUNDING / lanes.rtol)
    for number in range(lanes.lanes_to_step):
        lane = in_lane(lanes, number)
        clock = fma(_LEAST_CHECKED_CLOCK, lane.t_max, lane.step_end)
        is_checked = lane.step_length > _UNCHECKED_STEP * clock
        lane.rosenbrock.weight_of_check = select(is_checked, weight_of_check, 0.0)
    for i in range(lanes.variable_count):
        _set_end_slopes(lanes, i)


@inlined
def _ends_at_zero(lane: RungeKuttaLane, species: RungeKuttaVariable) -> bool:
    """Return whether a density that can leave 0 is to end the step at exactly 0.

    One that is just leaving 0 is allowed an error as large as itself. If that takes it under 0, no
    negative rate has driven it there, and it must not count as a crossing.
    """
    end = species.end_value
    speed = abs(species.rates[LAST_STAGE]) + abs(species.rates[FORMULA_AT_END])
    within_error = JUST_LEAVING_ZERO * fma(LEAST_CLOCK, lane.t_max, lane.step_end) * speed
    is_under_by_error = (end < 0) & (end > -within_error)
    has_not_left = (species.value == 0) & (abs(end) < _LEAST_RISE)
    return is_under_by_error | has_not_left | ((species.presence == WAITING) & (end < 0))


@inlined
def _add_errors(lanes: RungeKuttaLane, i: int, can_leave_zero: bool, is_signed: bool) -> None:
    """Add a variable's errors to each lane's sum, and note what else the step has shown of it.

    The last two arguments are constants. A variable that is signed may also have a `size`.
    """
    may_pass_zero = can_leave_zero | is_signed
    for number in range(lanes.lanes_to_step):
        lane = in_lane(lanes, number)
        variable = variable_at(lane, i)
        scale = error_scale(lane, variable, LAST_STAGE, may_pass_zero, is_signed)
        error = variable.rates[ERROR_STAGE]
        correction = variable.increment * lane.rosenbrock.weight_of_check
        weight = scale * lane.rosenbrock.inverse_length
        if can_leave_zero:
            is_negligible = (variable.value == 0) & (abs(error) + abs(correction) < _LEAST_RISE)
            weight *= select(is_negligible, 0.0, 1.0)
            share_kept = select(_ends_at_zero(lane, variable), 0.0, 1.0)
            # The sum with 0 turns -0 into 0.
            variable.end_value = share_kept * variable.end_value + 0.0
            variable.rates[LAST_STAGE] *= share_kept
        weight *= variable.error_factor
        error, correction = weight * error, weight * correction
        lane.squared_error += fma(error, error, correction * correction)
        has_crossed = may_have_crossed(variable, LAST_STAGE, may_pass_zero)
        lane.crossed_variables += select(has_crossed, 1.0, 0.0)
        lane.unresolved_variables += select(scale * variable.unseen_rate <= 1.0, 0.0, 1.0)
        lanes_are_independent()


@scalar
def judge(lanes: RungeKuttaLane) -> int:
    """Accept or reject each lane's attempt, and return the mask of those that need attention."""
    clear_errors(lanes)
    for i in range(lanes.variable_count):
        if not is_density(variable_at(lanes, i)):
            _add_errors(lanes, i, False, True)
        elif variable_at(lanes, i).can_leave_zero:
            _add_errors(lanes, i, True, False)
        else:
            _add_errors(lanes, i, False, False)
    needing_attention, weight_of_each = 0, 1 / lanes.variable_count
    for number in range(lanes.lanes_to_step):
        lane = in_lane(lanes, number)
        error = lane.squared_error * weight_of_each
        next_length = elementary_length(lane, error, ORDER)
        is_resolved, next_length = apply_guard(lane, lane.unresolved_variables == 0, next_length)
        is_accepted = (error <= 1.0) & is_resolved
        surely_shorter = lane.step_length - _CLOCK_SPACING * lane.t
        next_length = select(is_accepted, next_length, smaller(next_length, surely_shorter))
        is_due = finish_attempt(lane, is_accepted, next_length, lane.crossed_variables > 0)
        needing_attention |= mask_if(is_due, number)
    return needing_attention
