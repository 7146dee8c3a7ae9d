"""Tau-leaping, by the weak trapezoidal scheme of Anderson and Koyama 2012.

A leap is dt long, or shorter where individuals come and go faster than once in a unit of time.

Some reactions are critical, in the sense of Cao, Gillespie and Petzold 2006: a few firings could
use up a species, or the change depends on the state. Many at once would then give a wrong result,
so they are left out of the leap and fire one at a time, each at the end of a leap. The time of the
next is that at which the integral of their rates reaches an exponential random number, as in
Anderson's (2007) next reaction method.

The functions here run once, to generate code. Arithmetic on a `Value` adds operations to that code,
and `c.choose(a, b)` stands for `a if c else b`.
"""

import math
from collections.abc import Sequence

from ...._spec.model.dependence import reactions_with_varying_changes
from ...equations.arithmetic import Value, greatest, total
from .reactions import Reactions, fire
from .resolution import ratios_for_events_and_terms
from .state import StochasticLane as Lane
from .state import StochasticVariable as Variable
from .step import TINY, Move, Step

_DRAWS_PER_REACTION = 4  # two for a pair of normal numbers, and a uniform one for each stage
# A reaction is critical if fewer firings than this would take a species to 0 or to its threshold.
# Cao, Gillespie and Petzold advise 2 to 20, and use 10.
_CRITICAL_FIRINGS = 10
# A threshold is seen only at the ends of a leap. So the leap is kept short enough for it to lie
# this many standard deviations away, where a dip to it and back has a chance under 1e-4.
_DEVIATIONS_TO_THRESHOLD = 4


def advance(step: Step) -> Move:
    """Write one leap in two halves, and then the critical reaction that may end it.

    The first half uses the rates at the start. The second extrapolates them through the middle,
    which gives the second order. `hazard_left` is what the integral of the critical rates must
    still gain before the next of them fires.
    """
    y, t = step.state, step.t
    now = Reactions(step, y, t)
    is_critical = _critical_reactions(step, now)
    end = _end_of_leap(step, now)

    # The leap ends early if a critical reaction is expected first, at the present rates.
    hazard_left = step.read(Lane.hazard_left)
    critical_rate = total(_only(is_critical, now.rates))
    critical_time = t + hazard_left.at_least(0) / critical_rate
    is_due = (critical_rate > 0) & (critical_time <= end)
    end = is_due.choose(critical_time, end)

    is_leaped = [~flag for flag in is_critical]
    half = 0.5 * (end - t)
    first_means = [rate * half for rate in now.rates]
    middle = _leap(step, now, y, _only(is_leaped, first_means), 0)  # stage 0, the first half
    then = Reactions(step, middle, t + half)
    means = [(2 * late - early) * half for late, early in zip(then.rates, now.rates, strict=True)]
    leaped = _leap(step, then, middle, _only(is_leaped, means), 1)  # stage 1, the second half

    last = Reactions(step, leaped, end)
    last_rates = _only(is_critical, last.rates)
    fires = is_due & (total(last_rates) > 0)
    first_spare_draw = _DRAWS_PER_REACTION * len(now.rates)
    draw = fires.choose(step.uniform(first_spare_draw) * total(last_rates), math.inf)
    # The integral is taken at the middle of the leap. What the expected time missed of it is
    # carried over to the next critical reaction, so that their rate is right to second order.
    hazard_left -= (end - t) * total(_only(is_critical, then.rates))
    step.write(Lane.hazard_left, hazard_left + fires * step.exponential(first_spare_draw + 1))
    step.write(Lane.earliness, fires.choose(0, 0.5))  # a leap's changes come at its middle
    new = last.after_one(last_rates, draw)
    return Move(end, new, now.failure.at_least(then.failure), state_before_reaction=leaped)


def _only(flags: Sequence[Value], values: Sequence[Value]) -> list[Value]:
    """Return the values, with 0 in place of those whose flag is false."""
    return [flag.choose(value, 0) for flag, value in zip(flags, values, strict=True)]


def _above_threshold(step: Step, i: int) -> Value:
    """Return how many of a species may be lost before it is extinct or gone."""
    if step.model.species[i].threshold is None:
        return step.state[i]
    return step.state[i] - step.read_fixed(step.row_of(i, Variable.threshold))


def _critical_reactions(step: Step, reactions: Reactions) -> list[Value]:
    """Return for each reaction whether it is critical, and so must be left out of the leap.

    It is if its changes depend on the state, or if fewer than _CRITICAL_FIRINGS would use up a
    species. The `size` of a loss is negative.
    """
    always_critical = reactions_with_varying_changes(step.model)
    flags = []
    for j in range(len(reactions.rates)):
        flag = step.constant(j in always_critical)
        for i, size in reactions.losses(j).items():
            flag |= _above_threshold(step, i) < -_CRITICAL_FIRINGS * size
        flags.append(flag)
    return flags


def _end_of_leap(step: Step, now: Reactions) -> Value:
    """Return where the leap ends unless a critical reaction comes first. That may be at once.

    `now` holds the reactions at its start. The leap is short against the fastest turnover of any
    species, and keeps each threshold several standard deviations away. It is refused, and so ends
    at once, if time would change a rate, a term or an event's condition too much within it: each of
    those gives a ratio, which must not exceed 1. This also stores the longest next leap.
    """
    # One individual, as a share of each species.
    shares = [
        step.unless_extinct(i, 1 / abs(count).at_least(1), 0) for i, count in enumerate(step.state)
    ]
    # For each species, what each reaction adds to its gross change and to its variance, in one unit
    # of time.
    flows: dict[int, list[Value]] = {}
    variances: dict[int, list[Value]] = {}
    for changes, rate in zip(now.changes, now.rates, strict=True):
        for i, size in changes.items():
            flows.setdefault(i, []).append(abs(rate * size))
            variances.setdefault(i, []).append(abs(rate * size * size))
    # Births and deaths both count in a flow, so half of it is the rate of turnover.
    fastest = 0.5 * greatest(total(listed) * shares[i] for i, listed in flows.items())
    length = (step.step_per_time_scale / abs(fastest)).at_most(step.read(Lane.longest_next_step))
    for i, listed in variances.items():
        if step.model.species[i].threshold is not None:
            distance = _above_threshold(step, i).at_least(_CRITICAL_FIRINGS)
            deviation = distance * (1 / _DEVIATIONS_TO_THRESHOLD)
            length = step.unless_extinct(i, deviation * deviation / total(listed), length).at_most(
                length
            )
    end = step.end_after(length)

    ratios = ratios_for_events_and_terms(step, end)
    trees = [each.rate for each in step.model.reactions]
    for j, bounds in enumerate(step.enclosures(trees, end, all_climates_move=False)):
        if bounds:
            # Its inverse is the number of firings that would change a species by its whole size.
            share_moved = greatest(abs(shares[i] * size) for i, size in now.changes[j].items())
            ratio = step.ratio_for_rate(bounds, end - step.t, 1 / (share_moved + TINY))
            ratios.append(now.if_possible(j, ratio))
    end, longest = step.guarded(end, ratios)
    step.write(Lane.longest_next_step, longest)
    return end


def _leap(
    step: Step, reactions: Reactions, state: list[Value], means: Sequence[Value], stage: int
) -> list[Value]:
    """Fire each reaction a Poisson number of times, but no more than its individuals allow.

    This returns the state after one half of a leap. `means` has each reaction's expected number of
    firings. `stage` is 0 or 1 for the first or the second half, which use different random numbers.
    An extinct species keeps its value.
    """
    new = list(state)
    for j, mean in enumerate(means):
        draws = (
            step.uniform(_DRAWS_PER_REACTION * j + 2 + stage),
            step.normals(_DRAWS_PER_REACTION * j)[stage],
        )
        times = mean.at_least(0).apply("poisson({0}, {1}, {2})", *draws)
        for i, size in reactions.losses(j).items():
            if size == -1:
                times = times.at_most(new[i])
                continue
            # The half guards against the rounding of the quotient.
            allowed = times.at_most(((new[i] + 0.5) / -size).apply("floor"))
            # A size that is a formula may turn out to be a gain, which sets no limit.
            times = (size < 0).choose(allowed, times) if isinstance(size, Value) else allowed
        fire(new, reactions.changes[j], times)
    return [step.unless_extinct(i, after, state[i]) for i, after in enumerate(new)]
