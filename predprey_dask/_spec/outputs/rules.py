"""Refuse outputs that would mean nothing, or be wrong, for a model."""

from collections.abc import Iterable

from ..._errors import InputError
from ..formulas.operator_fields import Shape
from ..formulas.operators import OPERATORS
from ..formulas.trees import Call, Tree, names_in, terms_behind, walk
from ..model.dependence import names_that_follow
from ..model.structure import Model
from .kinds import Output


def check_outputs(outputs: Iterable[Output], model: Model, is_stochastic: bool) -> None:
    """Raise an error for the first of these outputs that the model cannot give.

    `is_stochastic` says whether the method of solution is. Some outputs, such as a period, need a
    smooth trajectory, and the Lyapunov exponent and the regime also need a tangent. An output's
    `asked` is the name by which the spec asked for it.
    """
    for output in outputs:
        if (is_stochastic or model.moves_by_chance) and output.traits.needs_smooth_path:
            message = f"{model.name} moves by chance, so it has no {output.asked}."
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
        for node in walk(tree):
            names = _names_that_decide_jump(node) & state
            if names:
                return (
                    f"its rates have a switch in {min(names)}, across which the tangent is not "
                    "carried. Write the switch with min, max or tanh."
                )
    return None


def _names_that_decide_jump(tree: Tree) -> set[str]:
    """Return the names that decide where a tree's outermost operator jumps, if it does."""
    if not isinstance(tree, Call):
        return set()
    operator = OPERATORS[tree.op]
    # A branch, such as ifelse, jumps only where its condition, the first argument, changes.
    if operator.shape is Shape.BRANCH:
        return names_in(tree.args[0])
    if operator.jumps or operator.shape is Shape.LOGIC:
        return names_in(tree)
    return set()
