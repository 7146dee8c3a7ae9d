"""Reactions one at a time, by Gillespie's (1977) direct method.

Rates that change with time are thinned (Lewis and Shedler 1979). A candidate time is drawn at an
upper bound on the total rate over a window, and a reaction fires there with the probability that
its true rate has of that bound. That is exact too.

`advance` runs once, to generate code. Arithmetic on a `Value` adds operations to that code, and
`c.choose(a, b)` stands for `a if c else b`.
"""

import math

from ...compiling.functions import HUGE
from ...equations.arithmetic import total
from .reactions import Reactions
from .resolution import ratios_for_events_and_terms
from .state import StochasticLane as Lane
from .step import Move, Step

# A window is this many mean waiting times long, so it seldom ends empty and its bound is close.
_WAITING_TIMES_PER_WINDOW = 8
# From one window to the next its length changes by these factors at the most, since the bound over
# a long window may be far too high.
_MOST_SHRINKING, _MOST_GROWTH = 1 / 16, 4
_SHORTEST_WINDOW = 1e-4  # of `step.shortest`. It is about the rounding of the clock at t_max


def advance(step: Step) -> Move:
    """Write one step, which ends at a candidate reaction or else at the end of its window.

    The step's random number 0 gives the waiting time, and number 1 picks the reaction. An infinite
    `draw`, or one beyond the sum of the true rates, picks none.
    """
    state, t = step.state, step.t
    now = Reactions(step, state, t)
    longest, stop = step.read(Lane.longest_next_step), step.read(Lane.stop_time)
    window_end, longest_allowed = step.end_after(longest), None
    # The window is refused, and so ends at once, if an event's condition or a term could change
    # unseen within it. Infinity says that its length has no fixed limit.
    ratios = ratios_for_events_and_terms(step, window_end)
    if ratios:
        window_end, longest_allowed = step.guarded(window_end, ratios, math.inf)

    # Bound each rate over the window. One with no enclosure does not change with time.
    trees = [each.rate for each in step.model.reactions]
    enclosures = step.enclosures(trees, window_end, all_climates_move=True)
    bounds = list(now.rates)
    for j, rate in enumerate(enclosures):
        if rate is not None:
            bounds[j] = now.if_possible(j, rate.high.at_most(HUGE).at_least(0))
    bound = total(bounds).at_least(0)

    if any(enclosures) or ratios:  # or else nothing changes with time, and no window is needed
        stop = window_end
        next_length = (_WAITING_TIMES_PER_WINDOW / bound).at_least((stop - t) * _MOST_SHRINKING)
        next_length = next_length.at_most(_MOST_GROWTH * longest)
        if longest_allowed is not None:
            next_length = next_length.at_most(longest_allowed)
        step.write(Lane.longest_next_step, next_length.at_least(_SHORTEST_WINDOW * step.shortest))

    candidate_time = t + step.exponential(0) / bound
    end = candidate_time.at_most(stop)
    then = Reactions(step, state, end)
    draw = (candidate_time < stop).choose(step.uniform(1) * bound, math.inf)
    return Move(end, then.after_one(then.rates, draw), then.failure, state_before_reaction=state)
