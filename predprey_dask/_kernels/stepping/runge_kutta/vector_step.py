"""The parts of a step that are the same for every model. Each works on one lane, with no branch.

Generated code calls them in loops over the lanes, which LLVM turns into vector code. An argument
that is described as a constant is one there, so that its `if` disappears. `updated` is a
`select` whose result goes back into the row of its last argument.

A step goes from `t` and `value` to `step_end` and `end_value`, and `rates` holds the rate at each
stage. `fma(a, b, c)` is a * b + c. `state` describes the other rows.
"""

from ...compiling.functions import larger, smaller
from ...compiling.jit import inlined
from ...compiling.primitives import fma, select
from ...lanes.updates import updated
from .state import RungeKuttaLane, RungeKuttaVariable

# What the generated part `attempt` is asked for. A step that is corrected needs only the stages of
# its earlier attempts, and those must not change what the guard and the controller remember.
WHOLE_ATTEMPT, STAGES_ONLY = range(2)

# A step may be this much longer than proposed, if it then ends at a stop. That saves a tiny step.
STRETCH = 1.02

# The error of a variable is relative, so that tiny densities stay right. This absolute tolerance
# only keeps a variable that is exactly 0 from dividing by 0.
LEAST_TOLERANCE = 1e-290
# Near 0, no step can do better than the change that one rounding of the clock makes. Early in a
# run, the clock is taken to stand at this fraction of t_max.
LEAST_CLOCK = 1e-3
_CLOCK_ROUNDING = 2e-16
# A variable that is under this fraction of its rate times the clock is just leaving 0, perhaps at
# a kink of its rate. It is allowed a hundred roundings, so that a step can get across the kink.
JUST_LEAVING_ZERO, _CLOCK_ROUNDING_AT_ZERO = 1e-12, 2e-14
SUM_ROUNDING = 1e-15  # of the terms that cancel in a rate: a few roundings

# A step that is far too long can blow up, and its huge rates would then pass for large roundings.
# It shows in a variable that has grown by the first factor, and whose rate would add the second in
# a further step. A step under this fraction of the clock is exempt, as it may be crossing a kink.
_BLOWN_UP_GROWTH, _BLOWN_UP_RATE, _SHORTEST_BLOWN_UP_STEP = 1e3, 1e6, 1e-9

# When the guard on pulses refuses a step, the next is this much shorter. It may grow again by the
# usual most, but not straight after a refusal.
_SHRINK_AFTER_REFUSAL, _GROWTH_WITH_GUARD = 0.4, 5.0
# No step is short enough to resolve a jump, so one of a few hundred roundings of the clock is
# taken in any case. For this, the clock stands at least at the second fraction of t_max.
_UNGUARDED_STEP, _LEAST_GUARDED_CLOCK = 5e-14, 1e-6
_SHORTEST_STEP = 5e-16  # of the time: no shorter step would move the clock


@inlined
def accepted_state(
    lane: RungeKuttaLane, variable: RungeKuttaVariable, last_stage: int, keeps_integrals: bool
) -> tuple[float, float]:
    """Return the value and the rate from which the next step starts.

    They are those at the end of the last attempt if it was accepted, and else those at its start.
    With `keeps_integrals`, an accepted step is added to the variable's integrals over time.
    `last_stage` and `keeps_integrals` are constants.
    """
    is_accepted = lane.is_accepted
    value = updated(lane, is_accepted, variable.end_value, variable.value)
    rate = updated(lane, is_accepted, variable.rates[last_stage], variable.rates[0])
    if keeps_integrals:
        length = lane.step_length
        variable.integral += select(is_accepted, length * variable.step_mean, 0.0)
        variable.integral_of_square += select(is_accepted, length * variable.step_mean_square, 0.0)
    return value, rate


@inlined
def advance_clock(lane: RungeKuttaLane) -> None:
    """Move the lane's time past an accepted step, and choose where the next step ends.

    After a rejected step the time stays. A step that would reach or nearly reach the next stop ends
    there, and `length_before_cut` keeps the length that was proposed, or else is 0. This also sets
    the climate at the step's start, and counts the attempt against the budget.
    """
    t = updated(lane, lane.is_accepted, lane.step_end, lane.t)
    length = smaller(lane.next_length, lane.longest_length)
    reaches_stop = fma(STRETCH, length, t) >= lane.stop_time
    end = select(reaches_stop, lane.stop_time, t + length)
    lane.t, lane.step_end, lane.step_length = t, end, end - t
    lane.length_before_cut = select(reaches_stop, length, 0.0)
    climate = lane.climate
    climate.value = fma(t - climate.origin, climate.slope, climate.level)
    lane.steps_left -= 1.0


@inlined
def start_step_means(variable: RungeKuttaVariable, weight: float) -> None:
    """Begin the means over the step with its first stage. They use the method's own weights.

    The means are of the deviation from `integral_origin` and of its square. Times the step's
    length, they are what it adds to the variable's integrals over time.
    """
    deviation = variable.value - variable.integral_origin
    variable.step_mean = weight * deviation
    variable.step_mean_square = weight * deviation * deviation


@inlined
def add_to_step_means(variable: RungeKuttaVariable, weight: float, stage_value: float) -> None:
    """Add a later stage to the means that `start_step_means` began, with that stage's weight."""
    deviation = stage_value - variable.integral_origin
    variable.step_mean += weight * deviation
    variable.step_mean_square += weight * deviation * deviation


@inlined
def take_exact_value(variable: RungeKuttaVariable) -> None:
    """End the step of a term or a switch at the value of its formula.

    `is_derived` marks those. A species keeps the end that the method has given it.
    """
    variable.end_value = select(variable.is_derived, variable.exact_value, variable.end_value)


@inlined
def error_scale(
    lane: RungeKuttaLane,
    variable: RungeKuttaVariable,
    last_stage: int,
    may_pass_zero: bool,
    has_size: bool,
) -> float:
    """Return the step's length over the error that a variable is allowed.

    An error in its rate, times this, must stay under 1. The last three arguments are constants.

    The allowance is rtol times the variable's larger end. With `may_pass_zero` it also covers
    rounding, since a relative error means nothing at 0. With `has_size`, as for a switch or a
    tangent, rtol times the row `size` is added.
    """
    value, end_value, end_rate = variable.value, variable.end_value, variable.rates[last_stage]
    # The product with 0 is NaN if the end or its rate is infinite, which then rejects the step.
    absolute = fma(end_value + end_rate, 0.0, LEAST_TOLERANCE)
    if may_pass_zero:
        speed = abs(end_rate)
        if has_size:
            # A term may come to rest at 0 within the step, so its rate at the start counts too.
            speed = select(variable.is_derived, larger(speed, abs(variable.rates[0])), speed)
            # Code that serves all variables alike gets here too, so the rows must decide.
            speed = select((variable.lower_bound < 0) | variable.can_leave_zero, speed, 0.0)
        rate_times_clock = fma(LEAST_CLOCK, lane.t_max, lane.step_end) * speed
        is_leaving = abs(value) < JUST_LEAVING_ZERO * rate_times_clock
        rounding = rate_times_clock * select(is_leaving, _CLOCK_ROUNDING_AT_ZERO, _CLOCK_ROUNDING)
        with_rounding = absolute + rounding
        with_rounding += SUM_ROUNDING * lane.step_length * variable.cancelling_terms
        # A step that has blown up gets no allowance for rounding, so that it is rejected.
        has_blown_up = abs(end_value) > _BLOWN_UP_GROWTH * abs(value)
        has_blown_up &= lane.step_length * abs(end_rate) > _BLOWN_UP_RATE * abs(end_value)
        has_blown_up &= lane.step_length > _SHORTEST_BLOWN_UP_STEP * lane.step_end
        absolute = select(has_blown_up, absolute, with_rounding)
    if has_size:
        absolute += lane.rtol * variable.size
    return lane.step_length / fma(lane.rtol, larger(abs(value), abs(end_value)), absolute)


@inlined
def may_have_crossed(variable: RungeKuttaVariable, last_stage: int, can_rise: bool) -> bool:
    """Return whether a variable has passed a level, or has an extremum that must be looked at.

    The last two arguments are constants.

    With `can_rise`, rising above `rising_level` counts too, as when a species leaves 0.
    """
    has_extremum = (variable.rates[0] > 0) != (variable.rates[last_stage] > 0)
    is_watched = variable.value < variable.watch_extrema_below
    needs_attention = (variable.end_value < variable.crossing_level) | (has_extremum & is_watched)
    if can_rise:
        needs_attention |= variable.end_value > variable.rising_level
    return needs_attention


@inlined
def apply_guard(lane: RungeKuttaLane, is_resolved: bool, next_length: float) -> tuple[bool, float]:
    """Return whether the guard on pulses lets this step stand, and the length of the next.

    `is_resolved` says that what the stages could have missed is within the tolerance. `next_length`
    is the controller's proposal, which the guard can only shorten.
    """
    clock = fma(_LEAST_GUARDED_CLOCK, lane.t_max, lane.step_end)
    is_resolved |= lane.step_length < _UNGUARDED_STEP * clock
    growth = select(lane.was_refused_by_guard, 1.0, _GROWTH_WITH_GUARD)
    limit = lane.step_length * select(is_resolved, growth, _SHRINK_AFTER_REFUSAL)
    lane.was_refused_by_guard = not is_resolved
    return is_resolved, smaller(next_length, limit)


@inlined
def is_out_of_steps(lane: RungeKuttaLane) -> bool:
    """Return whether a point has used up its steps, or all but a reserve if it gives up early."""
    reserve = fma(-lane.reserve_per_time, lane.t, lane.reserve_at_start)
    return lane.steps_left <= larger(reserve, 0.0)


@inlined
def finish_attempt(
    lane: RungeKuttaLane, is_accepted: bool, next_length: float, has_crossed: bool
) -> bool:
    """Store the verdict on an attempt, and return whether the lane needs attention.

    It does after an accepted step that may hold a crossing or has reached `attention_time`. It also
    does if its steps are used up, or have become too short to move the clock.
    """
    lane.is_accepted = is_accepted
    # A step that was cut short by a stop says nothing against the length that was proposed.
    lane.next_length = larger(next_length, select(is_accepted, lane.length_before_cut, 0.0))
    is_stalled = lane.step_length <= select(is_accepted, 0.0, _SHORTEST_STEP * lane.t)
    is_due = has_crossed | (lane.step_end >= lane.attention_time)
    return (is_accepted & is_due) | is_out_of_steps(lane) | is_stalled
