"""Refuse outputs that would mean nothing, or be wrong, for a model."""

from collections.abc import Iterable

from ..._errors import InputError
from ..formulas.operator_fields import Shape
from ..formulas.operators import OPERATORS, operators_shaped
from ..formulas.trees import Call, Tree, names_in, operators_in, terms_behind, walk
from ..model.dependence import JUMPING_OPERATORS, names_that_follow
from ..model.structure import Model
from .kinds import Output

_WITH_JUMPS = (*JUMPING_OPERATORS, *operators_shaped(Shape.BRANCH, Shape.LOGIC))
# Every event sets all of a tangent anew, so its formulas grow with the product of the numbers of
# events and of species. This limits that product.
_MAX_EVENTS_TIMES_SPECIES = 2**19


def check_outputs(outputs: Iterable[Output], model: Model, is_stochastic: bool) -> None:
    """Raise an error for the first of these outputs that the model cannot give.

    `is_stochastic` says whether the method of solution is. Some outputs, such as a period, need a
    smooth trajectory, and the Lyapunov exponent and the regime also need a tangent. An output's
    `asked` is the name by which the spec asked for it.
    """
    for output in outputs:
        if (is_stochastic or model.moves_by_chance) and output.traits.needs_smooth_path:
            message = f"{model.name} is stochastic, so it has no {output.asked}."
            if model.reactions and not model.moves_by_chance:
                message += ' For its mean field, set method = "rkf45".'
            raise InputError(message)
        if output.traits.needs_tangent:
            reason = _why_no_tangent(model)
            if reason is not None:
                raise InputError(f"{model.name} cannot give {output.asked}: {reason}")


def _why_no_tangent(model: Model) -> str | None:
    """Return why the model's tangent cannot be followed, or None if it can."""
    if model.delays:
        return "with a delay, the state is a whole history, and its tangent is not followed."
    if len(model.events) * len(model.species) > _MAX_EVENTS_TIMES_SPECIES:
        return (
            f"its {len(model.events):,} events times its {len(model.species):,} species are past "
            f"the limit of {_MAX_EVENTS_TIMES_SPECIES:,}. Leave out each, so that one event sets "
            "all members of a family."
        )
    if model.is_map:  # The checks below are for jumps in continuous time.
        return None
    # These are the species, and the terms that depend on them.
    state = names_that_follow(model, model.species_names)
    for event in model.events:
        if event.when is not None and names_in(event.when) & state:
            return (
                f"the state sets off event {event.number}, and the tangent is carried only across "
                "events at set times."
            )
    # No rate, and no term that a rate reads, may jump at a place that the state decides.
    trees = [each.rate for each in model.species]
    trees += [tree for _, tree in terms_behind(model.terms, trees)]
    for tree in trees:
        if operators_in(tree).isdisjoint(_WITH_JUMPS):
            continue
        for node in walk(tree):
            names = _names_that_decide_jump(node) & state
            if names:
                return (
                    f"its rates have a switch in {min(names)}, across which the tangent is not "
                    "carried. Write the switch with min, max or tanh."
                )
    return None


def _names_that_decide_jump(tree: Tree) -> frozenset[str]:
    """Return the names that decide where a tree's outermost operator jumps, if it does."""
    if not isinstance(tree, Call):
        return frozenset()
    operator = OPERATORS[tree.op]
    # A branch, such as ifelse, jumps only where its condition, the first argument, changes.
    if operator.shape is Shape.BRANCH:
        return names_in(tree.args[0])
    if operator.jumps or operator.shape is Shape.LOGIC:
        return names_in(tree)
    return frozenset()
