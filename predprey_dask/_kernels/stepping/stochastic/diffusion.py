"""The weak trapezoidal scheme of Anderson and Mattingly 2011, of weak order 2.

It takes two evaluations a step, however the noise of one species depends on the others. Where the
rates change faster than once in a unit of time, steps are shorter than dt in proportion. Noise
that is correlated takes a third evaluation, as `correlated` explains.

The functions here run once, to generate code. Arithmetic on a `Value` adds operations to that code,
and `c.choose(a, b)` stands for `a if c else b`. A *ratio* is how far a step goes towards some
limit, and `Step.guarded` refuses the step if any is above 1.
"""

from collections.abc import Mapping
from typing import NamedTuple

from ...._spec.formulas.trees import Tree
from ...._spec.model.dependence import can_leave_zero
from ...equations.arithmetic import Value, total
from ...lanes.state import BLOW_UP, SLIDING
from .correlated import Support, WienerProcesses
from .hazards import ratios_for_hazards, shortened_for_hazards
from .resolution import (
    drift_into_switches,
    has_jumps_in_noise,
    jumps_in_the_state,
    ratios_for_events_and_terms,
)
from .state import StochasticLane as Lane
from .state import StochasticVariable as Variable
from .step import TINY, Move, Step

# The error of a variance is larger than that of a drift, so it needs shorter steps.
_NOISE_WEIGHT = 4
# Square-root noise needs ever shorter steps as a species nears 0. One that is absorbed there gets
# them, since they decide whether it dies out. One that can linger near 0 would never end, so its
# noise counts only up to this rate, or up to so many steps in a run.
_FASTEST_LINGERING_RATE, _MOST_LINGERING_STEPS = 1024, 1e5
# One step gives a noisy measure of the fastest rate, so this much of it is passed on to the next.
_RATE_MEMORY = 0.9
# A state that moves at less than the root of this, for each unit of time, counts as at rest. Its
# change would otherwise be a divisor near 0.
_LEAST_SQUARED_SPEED = 1e-6
# A step is refused if its second stage corrects a species by this fraction, as after a switch in
# the state. It is then tried again at the second fraction of its length.
_GROSS_CORRECTION, _SHRINK_AFTER_GROSS_CORRECTION = 0.25, 0.125


class _Rates(NamedTuple):
    """Each species' drift and the factor of its noise, by the index of the species."""

    drift: dict[int, Value]
    noise: dict[int, Value]  # of those that have any


def advance(step: Step) -> Move:
    """Write one step of the scheme. A step that is refused leaves the time and the state alone.

    `kicks` are the noise's increments over the first half. The move also gives the variance of each
    species' noise over the step, from which a dip between its ends is drawn. The run fails if a
    drift or a noise is not finite, or if the state slides along a switch in a followed term.
    """
    t, state, species = step.t, step.state, step.model.species
    first = _rates(step, state, t)
    sizes = _sizes(step)
    end, longest, sliding = _end_of_step(step, sizes, first)
    h = end - t

    # An Euler-Maruyama step of half the length.
    root = (0.5 * h).sqrt()
    processes = WienerProcesses(step)
    early, late = processes.normals(first_draw=0)
    kicks = {i: noise * root * early[i] for i, noise in first.noise.items()}
    middle = _half_step(step, h, first, kicks)

    # The second half extrapolates the drift and the variance from the start through the middle.
    second = _rates(step, middle, t + 0.5 * h)
    late_kicks, summed_variances = {}, {}
    for i, noise in first.noise.items():
        late_variance = (2 * (second.noise[i] * second.noise[i]) - noise * noise).apply("max", 0)
        late_kicks[i] = late_variance.sqrt() * root * late[i]
        summed_variances[i] = noise * noise + late_variance

    signs = None
    if step.model.correlations:
        signs = {i: (noise + second.noise[i] < 0).choose(-1, 1) for i, noise in first.noise.items()}
        if has_jumps_in_noise(step.model):  # Ito's correction would miss them, and add a drift
            late_kicks = {i: signs[i] * kick for i, kick in late_kicks.items()}
        else:
            at_middle = Support({i: root * z for i, z in early.items()}, middle, second.noise)
            other = _support(step, h, first, {i: root * z for i, z in late.items()})
            late_kicks = processes.noise_after_first_half(h, first.noise, at_middle, other)
    new = [
        state[i] + h * second.drift[i] + kicks.get(i, 0) + late_kicks.get(i, 0)
        for i in range(len(species))
    ]

    is_kept = _measure_rates(step, h, sizes, middle, first, second)
    next_longest = is_kept.choose(longest, _SHRINK_AFTER_GROSS_CORRECTION * h)
    step.write(Lane.longest_next_step, next_longest)
    half_taken = is_kept.choose(0.5 * h, 0)
    is_finite = total([*first.drift.values(), *first.noise.values()]) * 0 <= 0  # NaN fails this
    failure = is_finite.choose(0, BLOW_UP)
    for is_sliding in sliding:
        failure = is_sliding.choose(SLIDING, failure)
    return Move(
        is_kept.choose(end, t),
        [is_kept.choose(after, before) for after, before in zip(new, state, strict=True)],
        failure=failure,
        variances={i: summed * half_taken for i, summed in summed_variances.items()},
        noise_signs=signs,
    )


def _half_step(step: Step, h: Value, rates: _Rates, kicks: Mapping[int, Value]) -> list[Value]:
    """Return the state after an Euler-Maruyama step of length h / 2, whose noise is `kicks`."""
    state = []
    for i, each in enumerate(step.model.species):
        value = step.state[i] + (0.5 * h) * rates.drift[i] + kicks.get(i, 0)
        state.append(value if each.signed else value.at_least(0))
    return state


def _support(step: Step, h: Value, rates: _Rates, increments: Mapping[int, Value]) -> Support:
    """Return where a half step would end with these Wiener increments, and the noise there."""
    kicks = {i: noise * increments[i] for i, noise in rates.noise.items()}
    state = _half_step(step, h, rates, kicks)
    return Support(increments, state, _rates(step, state, step.t + 0.5 * h).noise)


def _rates(step: Step, state: list[Value], t: Value) -> _Rates:
    """Return each species' drift and noise at this state and time, with 0 for an extinct one."""
    species = step.model.species
    noises = {i: each.noise for i, each in enumerate(species) if each.noise is not None}
    values = step.values([*(each.rate for each in species), *noises.values()], state, t)

    def while_present(i: int, rate: Value) -> Value:
        """Return a drift or a noise of species i, or 0 if that species is extinct.

        A density with no threshold gets 0 where it is at 0 and its formula gives NaN, which is the
        one value that differs from itself.
        """
        if species[i].threshold is None and not species[i].signed:  # with 0 / 0 it stays absent
            return rate.apply("select(({0} != {0}) & ({1} == 0), 0.0, {0})", state[i])
        return step.unless_extinct(i, rate, 0)

    drifts, noise_values = values[: len(species)], values[len(species) :]
    return _Rates(
        {i: while_present(i, rate) for i, rate in enumerate(drifts)},
        {i: while_present(i, rate) for i, rate in zip(noises, noise_values, strict=True)},
    )


def _sizes(step: Step) -> list[Value]:
    """Return what each species' changes are measured against.

    For a density that is its value. A signed state may pass through 0, so it is its largest so far.

    That largest size is also brought up to date in its row.
    """
    sizes = list(step.state)
    for i, each in enumerate(step.model.species):
        if each.signed:
            row = step.row_of(i, Variable.largest_size)
            sizes[i] = step.read(row).at_least(abs(step.state[i]))
            step.write(row, sizes[i])
    return sizes


def _end_of_step(step: Step, sizes: list[Value], rates: _Rates) -> tuple[Value, Value, list[Value]]:
    """Return where the step ends, the longest next step, and whether the state is sliding.

    The last is a list, with a condition for each switch in a followed term. The natural length is a
    set fraction of the time scale of the fastest rate. A step is refused, and so ends at once, if
    it is too long for the forcing, for an event or a term, or for a drift into a switch.
    """
    natural_length = step.step_per_time_scale / step.read(Lane.fastest_rate)
    length = natural_length.at_least(step.shortest).at_most(step.read(Lane.longest_next_step))
    usual_length = natural_length.at_most(step.read_fixed(Lane.longest_step))
    end = step.end_after(shortened_for_hazards(step, length, usual_length))
    ratios = _ratios_for_forcing(step, end, sizes, rates) + ratios_for_events_and_terms(step, end)
    ratios += ratios_for_hazards(step, end)
    crossings = drift_into_switches(step, end, usual_length, rates.drift, rates.noise)
    end, longest = step.guarded(end, ratios + crossings.ratios)
    return end, longest, crossings.sliding


def _ratios_for_forcing(step: Step, end: Value, sizes: list[Value], rates: _Rates) -> list[Value]:
    """Return a ratio for each drift and each noise that time itself changes within the step.

    It compares the effect of that change on the species with what the scheme's accuracy allows.
    `trees` holds the drifts and then the noises, and `indices` the species of each. A formula that
    does not change with time has None for its bounds.
    """
    species, h, fraction = step.model.species, end - step.t, step.step_per_time_scale
    trees = [each.rate for each in species] + [species[i].noise or 0.0 for i in rates.noise]
    indices = [*rates.drift, *rates.noise]
    ratios = []
    for k, bounds in enumerate(step.enclosures(trees, end, all_climates_move=False)):
        if bounds is None:
            continue
        i = indices[k]
        # A species at 0 has no size, so what it can gain in a usual step counts too.
        size = sizes[i] + abs(rates.drift[i]) * fraction
        if i in rates.noise:
            size += abs(rates.noise[i]) * fraction
        if k < len(species):
            ratio = step.ratio_for_rate(bounds, h, size)
        else:  # it is the square of a noise that acts in proportion to the time
            change = (bounds.high - bounds.low) / (fraction * size + TINY)
            ratio = change * change * h / fraction
        ratios.append(step.unless_extinct(i, ratio, 0))
    return ratios


def _measure_rates(
    step: Step, h: Value, sizes: list[Value], middle: list[Value], first: _Rates, second: _Rates
) -> Value:
    """Store how fast the rates change with the state, and return whether to keep the step.

    That speed is the change of the drift over the change of the state, in the first half of the
    step, which is `h` long in all. `first` holds the rates at its start, and `second` those at the
    state `middle`. The noise's change gives a like speed, and the greatest sets the length of the
    next step. The step is not kept if the change of the drift would move a species by a large part
    of its size, unless it can be no shorter.
    """
    species, state = step.model.species, step.state
    # The weights make each species' change relative to its size.
    weights = []
    for i, each in enumerate(species):
        weight = 1 / (sizes[i] + abs(middle[i]) + h * abs(second.drift[i]) + TINY)
        if not each.signed and each.threshold is None:  # held at 0, it has no size and needs none
            weight = (state[i] + middle[i]).choose(weight, 0)
        weights.append(weight)

    def squared_change(after: Mapping[int, Value], before: Mapping[int, Value]) -> Value:
        """Return the sum of the squared weighted changes, over the species in `after`."""
        changes = [(after[i] - before[i]) * weights[i] for i in after]
        return total(change * change for change in changes)

    drift_change = squared_change(second.drift, first.drift)
    state_change = squared_change(dict(enumerate(middle)), dict(enumerate(state)))
    per_state_change = 1 / (state_change + _LEAST_SQUARED_SPEED * h * h + TINY)
    fastest_possible = step.step_per_time_scale / step.shortest
    rate = (drift_change * per_state_change).sqrt().at_most(fastest_possible)

    by_step_count = _MOST_LINGERING_STEPS * step.step_per_time_scale / step.read_fixed(Lane.t_max)
    fastest_lingering = by_step_count.at_least(_FASTEST_LINGERING_RATE)
    can_return = can_leave_zero(step.model)
    lingering = {i: g for i, g in second.noise.items() if species[i].signed or can_return[i]}
    absorbed = {i: g for i, g in second.noise.items() if i not in lingering}
    for noises, most in ((lingering, fastest_lingering), (absorbed, fastest_possible)):
        if noises:
            noise_rate = _NOISE_WEIGHT * squared_change(noises, first.noise) * per_state_change
            rate = noise_rate.at_most(most).at_least(rate)

    is_kept = (drift_change * h * h <= _GROSS_CORRECTION**2) | (h <= 2 * step.shortest)
    before = step.read(Lane.fastest_rate)
    rate = (h > 0).choose(rate, 0)  # in a refused step the two stages differ by rounding alone
    # A jump of the drift is no rate. It would look faster with each shorter step, without end.
    if jumps := jumps_in_the_state(step.model):
        rate = _switches_passed(step, jumps, middle).choose(0, rate)
    step.write(Lane.fastest_rate, is_kept.choose(rate.at_least(_RATE_MEMORY * before), before))
    return is_kept


def _switches_passed(step: Step, jumps: list[Tree], later_state: list[Value]) -> Value:
    """Return a number that is 0 unless a switch lies between the step's start and this state.

    `jumps` are the parts of the model's formulas that change only by jumping, such as comparisons.
    The number is the sum of how much they differ between the two states.
    """
    before, after = (step.values(jumps, state, step.t) for state in (step.state, later_state))
    return total(abs(a - b) for a, b in zip(before, after, strict=True))
