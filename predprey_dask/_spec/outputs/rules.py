"""Outputs that would mean nothing, or be wrong, for a model."""

from collections.abc import Iterable

from ..._errors import InputError
from ..formulas.trees import COMPARISONS, Call, Tree, names_in, terms_behind, walk
from ..model.structure import Model
from .kinds import Output

_JUMPS = (*COMPARISONS, "and", "or", "not", "floor", "ceil", "sign", "mod")


def check_outputs(outputs: Iterable[Output], model: Model, is_stochastic: bool) -> None:
    for output in outputs:
        if is_stochastic and output.traits.needs_smooth_path:
            advice = ' For its mean field, set method = "rkf45".' * bool(model.reactions)
            raise InputError(f"{model.name} moves by chance, so it has no {output.asked}.{advice}")
        if output.traits.needs_tangent and (reason := _why_no_tangent(model)):
            raise InputError(f"{model.name} cannot give {output.asked}: {reason}")


def _why_no_tangent(model: Model) -> str:
    if model.delays:
        return "with a delay, the state is a whole history, and its tangent is not followed."
    if model.is_map:
        return ""
    moving = set(model.species_names)
    for name, tree in model.terms:
        moving |= {name} if names_in(tree) & moving else set()
    for number, event in enumerate(model.events, 1):
        if event.when is not None and names_in(event.when) & moving:
            return (
                f"the state sets off event {number}, and the tangent is carried only across events "
                "at set times."
            )
    rates: list[Tree] = [each.rate for each in model.species]
    for tree in (*rates, *(tree for _, tree in terms_behind(model.terms, rates))):
        for node in walk(tree):
            if isinstance(node, Call) and node.op in (*_JUMPS, "ifelse"):
                deciding = node.args[0] if node.op == "ifelse" else node
                if names := names_in(deciding) & moving:
                    return (
                        f"its rates have a switch in {min(names)}, across which the tangent is not "
                        "carried. Write the switch with min, max or tanh."
                    )
    return ""
