"""Whether all that a model of reactions does leaves its species whole."""

from ..._errors import InputError
from ..formulas.trees import COMPARISONS, Call, Tree, names_in
from .structure import Model

ADVICE = "Round it, as floor(x + 0.5)."
_WHOLE = (*COMPARISONS, "and", "or", "not", "floor", "ceil", "sign")
_KEEPING = ("+", "-", "*", "neg", "abs", "min", "max", "mod", "ifelse")


def whole_parts(model: Model) -> list[tuple[str, Tree]]:
    """The formulas of parameters that must be whole, each with what it is for."""
    if not model.reactions:
        return []
    counts = [(f"initial {each.name}", each.start) for each in model.species]
    counts += [
        (f"the change of {name} in reaction {reaction.number}", size)
        for reaction in model.reactions
        for name, size in reaction.changes
    ]
    counts += [
        (f"the {name} that event {number} sets", value)
        for number, event in enumerate(model.events, 1)
        for name, value in event.changes
    ]
    fixed = {parameter.name for parameter in (*model.parameters, *model.initials)}
    terms, seen, found = dict(model.terms), set(model.species_names), {}
    while counts:
        what, tree = counts.pop()
        if isinstance(tree, Call) and tree.op in _WHOLE:
            continue
        if names_in(tree) <= fixed:
            found[tree] = what
        elif isinstance(tree, Call) and tree.op in _KEEPING:
            counts += [(what, arg) for arg in tree.args[tree.op == "ifelse" :]]
        elif isinstance(tree, Call) or not (tree in seen or tree in terms):
            raise InputError(f"{what} may be a fraction, but reactions count whole ones. {ADVICE}")
        elif tree not in seen:
            seen.add(str(tree))
            counts.append((what, terms[str(tree)]))
    return [(what, tree) for tree, what in found.items()]
