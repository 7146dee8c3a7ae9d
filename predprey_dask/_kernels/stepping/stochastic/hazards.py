"""The hazards of random events whose rates vary, along the path of a diffusion.

Each step lowers a hazard by the integral of its event's rate, by the trapezoid rule, and the event
fires at the end of the step that uses it up. The steps close in on that time. Their lengths follow
from what is known at their start, so this brings no bias to the noise.

The functions here run once, to generate code. Arithmetic on a `Value` adds operations to that code,
and `c.choose(a, b)` stands for `a if c else b`.
"""

import math
from collections.abc import Sequence

from ...equations.arithmetic import Value
from ...lanes.state import BLOW_UP, NEGATIVE_RATE
from .state import StochasticLane as Lane
from .step import TINY, Move, Step

# The rate changes within a step, so a step takes only this share of the time that is left at the
# present rate. Once that is under the second share of a usual step, it takes all and a little more.
_SHARE_OF_WAIT, _LAST_STEP, _LAST_STRETCH = 0.75, 1 / 16, 1.01
# A rate counts as negative if it would add up to this much over the run. Less may be rounding.
_NEGLIGIBLE_HAZARD = 1e-6


def _event_rates(step: Step, state: Sequence[Value], t: Value) -> list[Value]:
    """Return the rate of each of `step.hazards` at this state and time."""
    return step.values([hazard.rate for hazard in step.hazards], state, t)


def shortened_for_hazards(step: Step, length: Value, usual_length: Value) -> Value:
    """Return a step's length, cut so that it does not go far past the end of any wait."""
    for hazard, rate in zip(step.hazards, _event_rates(step, step.state, step.t), strict=True):
        wait = step.read(hazard.row) / rate.at_least(TINY)
        is_last = wait < _LAST_STEP * usual_length
        longest = wait * is_last.choose(_LAST_STRETCH, _SHARE_OF_WAIT)
        length = length.at_most(longest.at_least(step.shortest))
    return length


def ratios_for_hazards(step: Step, end: Value) -> list[Value]:
    """Return a ratio for each rate that time itself changes, so that no step passes over a pulse.

    A hazard has no unit, so its change is measured against 1.
    """
    rates = [hazard.rate for hazard in step.hazards]
    enclosures = step.enclosures(rates, end, all_climates_move=False)
    length, size = end - step.t, step.constant(1)
    return [step.ratio_for_rate(bounds, length, size) for bounds in enclosures if bounds]


def lower_hazards(step: Step, move: Move, state: Sequence[Value]) -> tuple[Value, Value]:
    """Store the hazards after a move. Return whether any is used up, and the move's failure.

    `state` is that at the end of the move. It may still be out of bounds there, so a rate that is
    negative or not finite fails the run only at the start of the next step.
    """
    at_start, at_end = _event_rates(step, step.state, step.t), _event_rates(step, state, move.end)
    least_rate = -_NEGLIGIBLE_HAZARD / step.read_fixed(Lane.t_max)
    is_used_up, failure = step.constant(0), move.failure
    for hazard, first, last in zip(step.hazards, at_start, at_end, strict=True):
        integral = 0.5 * (move.end - step.t) * (first.at_least(0) + last.at_least(0))
        left = step.read(hazard.row) - integral
        step.write(hazard.row, left)
        is_used_up |= left <= 0
        failure = (first < least_rate).choose(NEGATIVE_RATE, failure)
        failure = (abs(first) < math.inf).choose(failure, BLOW_UP)
    return is_used_up, failure
