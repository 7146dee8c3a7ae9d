"""Keep a stochastic step short enough for what must be seen along it.

Switches that are linear in time end a step exactly. This file covers the rest: conditions and
terms that change with time in other ways, and switches that a state with little noise drifts into.

Each function gives ratios for `Step.guarded`, which refuses a step if any is above 1. They are all
worked out before the step's random numbers are drawn, so that a refusal brings no bias.
"""

from collections.abc import Iterator, Mapping

from ...._spec.dependence import JUMPING_OPERATIONS, names_that_follow
from ...._spec.model import Model
from ...._spec.trees import Call, Tree, names_in, terms_behind, walk
from ...equations.arithmetic import Value, greatest
from ..inputs import species_row
from . import rows as own
from .step import Step

_REFUSED = 2.0  # a ratio that refuses the step
# How far a term may bend away from a straight line within a step, as a share of its largest size
# so far. Its mean and its extremes are then right to about this share.
_TERM_TOLERANCE = 1e-3
_NEGLIGIBLE_TERM = 1e-30  # so that the far tail of a pulse is not followed down to underflow
# A drift into a switch is followed until the step is this share of a usual one. The error is then
# well under that of the scheme itself.
_CROSSING_PRECISION = 1e-3
# A crossing within this many usual steps of the last one is not located. The state is then sliding
# along the switch, or is held at a ceiling by an event, and every step would be a short one.
_STEPS_BETWEEN_CROSSINGS = 4


def ratios_for_events_and_terms(step: Step, end: Value) -> list[Value]:
    """With the state held still, refuse a step in which a condition may change or a term bends.

    The steps close in on such a change until they reach `step.shortest`.
    """
    model = step.model
    conditions: list[Tree] = [Call("not", (e.when,)) for e in model.events if e.when is not None]
    for term in model.followed:
        if term.threshold is not None:
            conditions.append(Call("<=", (term.name, term.threshold)))
    names: list[Tree] = [term.name for term in model.followed]
    spans = step.spans(conditions + names, end, True)
    ratios = [_REFUSED * (span.high - span.low) for span in spans[: len(conditions)] if span]

    for i, (name, span) in enumerate(
        zip(names, spans[len(conditions) :], strict=True), len(model.species)
    ):
        if span and span.is_curved:
            times = step.t, 0.5 * (step.t + end), end
            first, middle, last = (step.values([name], step.state, t)[0] for t in times)
            largest = greatest([step.row(species_row(i, own.LARGEST)), abs(first), abs(last)])
            step.keep(species_row(i, own.LARGEST), largest)
            error = abs(middle - 0.5 * (first + last)).at_least(span.unseen)
            ratios.append(error / (_TERM_TOLERANCE * largest + _NEGLIGIBLE_TERM))
    return ratios


def ratios_for_drift_into_switches(
    step: Step,
    end: Value,
    usual_step: Value,
    drift: Mapping[int, Value],
    noise: Mapping[int, Value],
) -> list[Value]:
    """Refuse a step in which the drift alone would carry the state across a switch.

    Only species whose drift outweighs their noise count. For the others no step is short enough
    to tell the time of a crossing, so a switch in them acts at the end of the step.
    """
    jumps = list(dict.fromkeys(_jumps_in_the_state(step.model)))
    if not jumps:
        return []
    length, drifted = end - step.t, []
    for i, y in enumerate(step.state):
        change = length * drift[i]
        if i in noise:
            change = (noise[i] * noise[i] * length < change * change).choose(change, 0)
        drifted.append(y + change)
    before, after = step.values(jumps, step.state, end), step.values(jumps, drifted, end)
    crosses = greatest(abs(a - b) > 0 for a, b in zip(before, after, strict=True))

    last_crossing = step.row(own.LAST_CROSSING)
    is_refused = crosses & (length > _CROSSING_PRECISION * usual_step)
    is_refused &= step.t - last_crossing > _STEPS_BETWEEN_CROSSINGS * usual_step
    step.keep(own.LAST_CROSSING, (crosses & ~is_refused).choose(step.t, last_crossing))
    return [_REFUSED * is_refused]


def _jumps_in_the_state(model: Model) -> Iterator[Tree]:
    """Yield the parts of the rates and conditions that jump as the state changes."""
    trees = [each.rate for each in model.species]
    trees += [event.when for event in model.events if event.when is not None]
    trees += [tree for _, tree in terms_behind(model.terms, trees)]
    state = names_that_follow(model, model.species_names)
    for node in (node for tree in trees for node in walk(tree)):
        if isinstance(node, Call) and node.op in JUMPING_OPERATIONS and names_in(node) & state:
            yield Call("floor", (Call("/", node.args),)) if node.op == "mod" else node
