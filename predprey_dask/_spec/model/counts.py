"""Check that all that a model of reactions does leaves its species whole numbers."""

from ..._errors import InputError
from ..formulas.operator_fields import Shape
from ..formulas.operators import OPERATORS
from ..formulas.trees import Call, Tree, draws_in, names_in
from .structure import Model

ADVICE = "Round it, as round(x)."


def formulas_that_must_be_whole(model: Model) -> list[tuple[str, Tree]]:
    """Return the formulas of parameters that must be whole, each after words for what it sets.

    If they are whole, so is every species at all times. A model is refused if a formula that also
    depends on time or on the state may give a fraction.

    Each formula that sets or changes a species is taken apart through the operators that keep whole
    numbers whole, such as + and *, until only parameters and numbers are left in a part. The caller
    checks the values of those parts.
    """
    if not model.reactions:
        return []
    parameters = {parameter.name for parameter in (*model.parameters, *model.initials)}
    terms = dict(model.terms)
    checked_names = set(model.species_names)
    unchecked = _counts(model)
    found: dict[Tree, str] = {}  # the words for each part. A part that recurs is kept once
    while unchecked:
        what, tree = unchecked.pop()
        # Such an operator, as floor or a comparison, gives a whole number from any arguments.
        if isinstance(tree, Call) and OPERATORS[tree.op].is_piecewise_constant:
            continue
        if isinstance(tree, Call) and OPERATORS[tree.op].draws_whole_numbers:
            continue
        if names_in(tree) <= parameters and not draws_in(tree):
            found[tree] = what
        elif isinstance(tree, Call) and OPERATORS[tree.op].keeps_whole_numbers:
            is_branch = OPERATORS[tree.op].shape is Shape.BRANCH
            args = tree.args[-2:] if is_branch else tree.args  # a condition may be any number
            unchecked += [(what, arg) for arg in args]
        elif isinstance(tree, str) and tree in checked_names:
            continue  # It is a species, which is whole, or a term that was already taken up.
        elif isinstance(tree, str) and tree in terms:
            checked_names.add(tree)
            unchecked.append((what, terms[tree]))
        else:
            raise InputError(f"{what} may be a fraction, but reactions count whole ones. {ADVICE}")
    return [(what, tree) for tree, what in found.items()]


def _counts(model: Model) -> list[tuple[str, Tree]]:
    """Return each formula that sets or changes a species, after words for what it sets."""
    counts = [(f"initial {each.name}", each.start) for each in model.species]
    for reaction in model.reactions:
        for name, size in reaction.changes:
            counts.append((f"the change of {name} in reaction {reaction.number}", size))
    for event in model.events:
        for name, value in event.changes:
            counts.append((f"the {name} that event {event.number} sets", value))
    return counts
