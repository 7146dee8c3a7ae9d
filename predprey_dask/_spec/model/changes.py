"""Read a model's reactions, which change its species by whole numbers.

Throughout, `scope` has the names that a formula may use, and `where` names the model in errors. A
formula's `tree` takes a binding, which is one choice of values for some indices, such as {"i": 2}.
"""

from collections.abc import Collection, Iterator, Sequence

from ..._errors import InputError, unknown
from ..formulas.scope import Scope
from ..formulas.trees import Call, Tree, grouped
from .declarations import indices_named_in, parse_formula
from .structure import Reaction
from .tables import MAX_SPECIES, ReactionTable

MAX_REACTIONS = 8 * MAX_SPECIES  # with indices written out


def read_reactions(
    entries: Sequence[object], species: Collection[str], scope: Scope, where: str
) -> tuple[Reaction, ...]:
    """Return the reactions of the [[reactions]] entries, with their indices written out."""
    reactions = []
    for number, entry in enumerate(entries, 1):
        for reaction in _reactions_of_entry(entry, number, species, scope, where):
            reactions.append(reaction)
            if len(reactions) > MAX_REACTIONS:
                raise InputError(
                    f"{where} has more than the limit of {MAX_REACTIONS:,} reactions, with its "
                    "indices written out."
                )
    if entries and not reactions:
        raise InputError(f"{where}: no reaction changes anything.")
    return tuple(reactions)


def _reactions_of_entry(
    entry: object, number: int, species: Collection[str], scope: Scope, where: str
) -> Iterator[Reaction]:
    """Yield one reaction for each combination of the indices in the keys of the entry's changes.

    A reaction that changes nothing, or whose rate is the number 0, is left out.
    """
    what = f"reaction {number}"
    given = ReactionTable.parse(entry, f"{what} of {where}")
    rate = parse_formula(given.rate, scope, f"{where}: the rate of {what}")
    # A key is parsed as a formula too, since it may compute its index, as N[i + 1] does.
    where_change = f"{where}: the change of {what}"
    change_formulas = [
        (parse_formula(key, scope, where_change), parse_formula(size, scope, where_change))
        for key, size in given.change.items()
    ]
    # The reaction runs over each index that its keys name, in the order in which they first do.
    for binding in scope.bindings(indices_named_in(" ".join(given.change), scope)):
        changes: dict[str, Tree] = {}
        for key, size in change_formulas:
            name = key.tree(binding)
            if not isinstance(name, str) or name not in species:
                raise unknown(f"species changed by {what} of {where}:", key.text, species)
            # Two keys may name one species, as N[i] and N[j] do where i equals j.
            changes[name] = _sum(changes.get(name, 0.0), size.tree(binding))
        net_changes = tuple((name, size) for name, size in changes.items() if size != 0)
        if not net_changes:
            continue
        rate_tree = rate.tree(binding)
        if rate_tree != 0:
            yield Reaction(number, rate_tree, net_changes)


def _sum(a: Tree, b: Tree) -> Tree:
    """Return the tree of a + b. Two numbers are added at once, so that changes can cancel."""
    if isinstance(a, float) and isinstance(b, float):
        return a + b
    return b if a == 0 else Call("+", (a, b))


def mean_field(reactions: Sequence[Reaction]) -> dict[str, Tree]:
    """Return the expected rate of change of each species that a reaction changes.

    It is the sum, over the reactions, of the size of the change times the reaction's rate.
    """
    contributions: dict[str, list[Tree]] = {}
    for reaction in reactions:
        for name, size in reaction.changes:
            contribution = reaction.rate if size == 1 else Call("*", (size, reaction.rate))
            contributions.setdefault(name, []).append(contribution)
    return {name: grouped("+", trees) for name, trees in contributions.items()}
