"""Keep a stochastic step short enough for what must be seen along it.

Switches that are linear in time end a step exactly. This file covers the rest: conditions and
terms that change with time in other ways, and switches that a state with little noise drifts into.

Each function gives ratios for `Step.guarded`, which refuses a step if any is above 1. They are all
worked out before the step's random numbers are drawn, so that a refusal brings no bias.

The functions here run once, to generate code. Arithmetic on a `Value` adds operations to that code,
and `c.choose(a, b)` stands for `a if c else b`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...._spec.formulas.trees import Call, Tree, names_in, operators_in, terms_behind, walk
from ...._spec.model.dependence import JUMPING_OPERATORS, names_that_follow
from ...._spec.model.structure import Model
from ...equations.arithmetic import Value, greatest
from .state import StochasticVariable as Variable
from .step import TINY, Enclosure, Step

_REFUSED = 2.0  # a ratio that refuses the step
# How far a term may bend away from a straight line within a step, as a share of its largest size
# so far. Its mean and its extremes are then right to about this share.
_TERM_TOLERANCE = 1e-3
_NEGLIGIBLE_TERM = 1e-30  # so that the far tail of a pulse is not followed down to underflow
# A drift into a switch is followed until the step is this share of a usual one. The error is then
# well under that of the scheme itself.
_CROSSING_PRECISION = 1e-3
# Where a species moves fast, the step must also change it by under this share, so that a narrow
# band of values is seen. One that is near 0 cannot shorten the step by more than the second factor.
_CHANGE_AT_CROSSING, _MOST_FURTHER_SHORTENING = 1e-4, 1e-4
# The drift may grow within a step, so a switch is looked for this much further along it.
_DRIFT_MARGIN = 1.5
# After this many crossings of one switch, each within a few usual steps of the last, they are not
# located. The state is then sliding along the switch, or is held at a ceiling by an event, and
# every step would be a short one.
_MOST_QUICK_CROSSINGS, _STEPS_BETWEEN_CROSSINGS = 8, 4
# After this many, the state is surely sliding. It is still right to within a step, but a term that
# holds the switch is seen on one side only, so a run with outputs of such a term has no result.
_CROSSINGS_WHILE_SLIDING = 32


class Crossings(NamedTuple):
    """What `drift_into_switches` gives: a ratio for each switch, and the signs of sliding."""

    ratios: list[Value]
    sliding: list[Value]  # for each switch in a followed term, whether the state slides along it


def ratios_for_events_and_terms(step: Step, end: Value) -> list[Value]:
    """With the state held still, refuse a step in which a condition may change or a term bends.

    The step is to end at the time `end`. The steps close in on such a change until they reach
    `step.shortest`. Conditions and terms are enclosed together, so that they share operations.
    """
    conditions = _watched_conditions(step.model)
    terms: list[Tree] = [term.name for term in step.model.followed]
    enclosures = step.enclosures(conditions + terms, end, all_climates_move=True)
    of_conditions, of_terms = enclosures[: len(conditions)], enclosures[len(conditions) :]
    return _ratios_for_conditions(of_conditions) + _ratios_for_terms(step, end, of_terms)


def _watched_conditions(model: Model) -> list[Tree]:
    """Return the conditions whose change must be seen: of events, and of terms' thresholds.

    An event's condition may be any number. Its negation changes when it does, and is 0 or 1.
    """
    conditions: list[Tree] = []
    for event in model.events:
        if event.when is not None:
            conditions.append(Call("not", (event.when,)))
    for term in model.followed:
        if term.threshold is not None:
            conditions.append(Call("<=", (term.name, term.threshold)))
    return conditions


def _ratios_for_conditions(enclosures: Sequence[Enclosure | None]) -> list[Value]:
    """Return ratios that refuse the step if a condition with these bounds may change within it.

    A condition is 0 or 1, so its bounds differ by 1 if it may change, and otherwise by 0. One that
    time cannot change has None for its bounds, and needs no ratio.
    """
    return [_REFUSED * (bounds.high - bounds.low) for bounds in enclosures if bounds]


def _ratios_for_terms(
    step: Step, end: Value, enclosures: Sequence[Enclosure | None]
) -> list[Value]:
    """Return how far each followed term bends within the step, as a share of what is allowed.

    `enclosures` has each term's bounds. A term that is constant or linear in time needs no ratio.
    The bend is the distance of the term's middle from the straight line between its ends, or what
    those could have missed if that is more. The term's largest size is also brought up to date.
    """
    numbered = enumerate(enclosures, len(step.model.species))
    curved = {i: bounds for i, bounds in numbered if bounds and bounds.is_curved}
    if not curved:
        return []
    names = [step.model.series[i].name for i in curved]
    values = [step.values(names, step.state, t) for t in (step.t, 0.5 * (step.t + end), end)]
    ratios = []
    for (i, bounds), first, middle, last in zip(curved.items(), *values, strict=True):
        size_row = step.row_of(i, Variable.largest_size)
        largest = greatest([step.read(size_row), abs(first), abs(last)])
        step.write(size_row, largest)
        error = abs(middle - 0.5 * (first + last)).at_least(bounds.unseen)
        ratios.append(error / (_TERM_TOLERANCE * largest + _NEGLIGIBLE_TERM))
    return ratios


def drift_into_switches(
    step: Step,
    end: Value,
    usual_step: Value,
    drift: Mapping[int, Value],
    noise: Mapping[int, Value],
) -> Crossings:
    """Refuse a step in which the drift alone would carry the state across a switch.

    Only species whose drift outweighs their noise count. For the others no step is short enough
    to tell the time of a crossing, so a switch in them acts at the end of the step.

    The step is to end at `end`, and `usual_step` is its length where nothing is near. `drift` and
    `noise` are by the index of the species. A step no longer than `precision` may cross. Each
    switch gets two rows: the time of its last crossing, and how many have come in quick succession.
    """
    jumps = jumps_in_the_state(step.model) + _thresholds_to_locate(step.model)
    crossings = Crossings([], [])
    if not jumps:
        return crossings
    length, drifted = end - step.t, []
    precision = _CROSSING_PRECISION * usual_step
    finest_precision = _MOST_FURTHER_SHORTENING * precision
    # Find where the drift alone would take each species, and how precisely a crossing is needed.
    for i, y in enumerate(step.state):
        change = length * drift[i]
        if i in noise:
            change = (noise[i] * noise[i] * length < change * change).choose(change, 0)
        drifted.append(y + _DRIFT_MARGIN * change)
        time_to_change = (_CHANGE_AT_CROSSING * abs(y) + TINY) / (abs(drift[i]) + TINY)
        precision = precision.at_most(time_to_change.at_least(finest_precision))
    in_followed_terms = set(_jumps_behind(step.model, [term.name for term in step.model.followed]))
    for jump, bounds in zip(jumps, step.enclosures_along(jumps, drifted), strict=True):
        assert bounds is not None
        time_row, count_row = step.new_row(-math.inf), step.new_row(0.0)
        last_time, may_cross = step.read(time_row), bounds.high > bounds.low
        is_quick = step.t - last_time <= _STEPS_BETWEEN_CROSSINGS * usual_step
        count = is_quick.choose(step.read(count_row), 0)
        is_refused = may_cross & (length > precision)
        is_refused &= count < _MOST_QUICK_CROSSINGS
        is_crossed = may_cross & ~is_refused
        step.write(time_row, is_crossed.choose(step.t, last_time))
        step.write(count_row, count + is_crossed)
        crossings.ratios.append(_REFUSED * is_refused)
        if jump in in_followed_terms:
            crossings.sliding.append(count >= _CROSSINGS_WHILE_SLIDING)
    return crossings


def _thresholds_to_locate(model: Model) -> list[Tree]:
    """Return the conditions of extinction that are treated as switches.

    Left out is the common case of a species with steady noise whose extinction ends the run. The
    time within the last step is then estimated well enough, at less cost.

    Noise is *steady* if its formula names only parameters and species, and so not the time, a
    climate or a term. In a model with a followed term, no species is left out.
    """
    steady = {*(each.name for each in model.parameters), *model.species_names}
    conditions: list[Tree] = []
    for each in model.species:
        has_steady_noise = each.noise is not None and names_in(each.noise) <= steady
        is_common_case = has_steady_noise and each.counts and not model.followed
        if each.threshold is not None and not is_common_case:
            conditions.append(Call("<=", (each.name, each.threshold)))
    return conditions


def jumps_in_the_state(model: Model) -> list[Tree]:
    """Return the parts of the rates and conditions that jump as the state changes."""
    trees = [each.rate for each in model.species]
    trees += [event.when for event in model.events if event.when is not None]
    return _jumps_behind(model, trees + model.event_rates)


def has_jumps_in_noise(model: Model) -> bool:
    """Return whether the factor of any species' noise jumps as the state changes."""
    noises = [each.noise for each in model.species if each.noise is not None]
    return bool(_jumps_behind(model, noises))


def _jumps_behind(model: Model, trees: list[Tree]) -> list[Tree]:
    """Return what jumps with the state in these trees, and in the terms that they read.

    Each is a comparison or a whole part that depends on a species, and is listed once. `mod(a, b)`
    also changes between its jumps, so `floor(a / b)` stands in for it, which jumps at the same
    places.
    """
    with_terms = trees + [tree for _, tree in terms_behind(model.terms, trees)]
    state = names_that_follow(model, model.species_names)
    jumps: list[Tree] = [
        Call("floor", (Call("/", node.args),)) if node.op == "mod" else node
        for tree in with_terms
        if not operators_in(tree).isdisjoint(JUMPING_OPERATORS)
        for node in walk(tree)
        if isinstance(node, Call) and node.op in JUMPING_OPERATORS and names_in(node) & state
    ]
    return list(dict.fromkeys(jumps))
