"""Read a model's events and reactions, which change its species instantaneously.

Throughout, `scope` has the names that a formula may use, and `where` names the model in errors. A
formula's `tree` takes the values of its indices, and {} if it has none.

`written_out` gives the name and the tree of each member that a key such as N[i] stands for. A
binding is one choice of values for some indices, such as {"i": 2}.
"""

import re
from collections.abc import Iterator, Sequence

from ..._errors import InputError, unknown
from ..formulas.scope import Scope, member
from ..formulas.trees import Call, Tree, grouped
from .declarations import indices_named_in, parse_formula, written_out
from .structure import Event, Reaction
from .tables import EventTable, ReactionTable

MAX_REACTIONS = 4096  # with indices written out
# This matches a key such as N[3] or N[1, 2].
_MEMBER_KEY = re.compile(r"\s*(?P<family>\w+)\s*\[(?P<positions>[0-9, ]+)\]\s*")
# Only this many digits of a position are read. No index is so long, and int() refuses long text.
_MAX_DIGITS = 9


def read_event(
    entry: object,
    number: int,
    species: Sequence[str],
    scope: Scope,
    constant_scope: Scope,
    where: str,
) -> Event:
    """Return the event with this number in the file. Its times may use only `constant_scope`.

    An event comes once `at` a time, or at intervals of `every` from the time `first`, or `when` a
    condition becomes true. Its table `set` has the new values of species. `constant_scope` has only
    the names that are constant during a run.
    """
    what = f"event {number}"
    given = EventTable.parse(entry, f"{what} of {where}")
    triggers = [each for each in (given.at, given.every, given.when) if each is not None]
    if len(triggers) != 1 or (given.first is not None and given.every is None):
        raise InputError(
            f"{where}: {what} takes one of at, every and when, and first only with every."
        )
    changes = []
    for key, text in given.set.items():
        changes += written_out(_member_name_or_key(key), text, scope, where, f"in {what}, the new")
    for name, _ in changes:
        if name not in species:
            raise unknown(f"species set by {what} of {where}:", name, species)
    changed_names = {name for name, _ in changes}
    if len(changed_names) < len(changes):
        raise InputError(f"{where}: {what} sets a species twice. Write two events.")

    if given.when is not None:
        condition = parse_formula(given.when, scope, f"{where}: the condition of {what}")
        return Event(tuple(changes), when=condition.tree({}))

    def time_tree(text: object) -> Tree:
        """Return the tree of a time or an interval, which is a number or a formula."""
        return parse_formula(text, constant_scope, f"{where}: the time of {what}").tree({})

    if given.at is not None:
        return Event(tuple(changes), first=time_tree(given.at))
    # By default a repeated event first comes after one interval, and not at time 0.
    first = given.every if given.first is None else given.first
    return Event(tuple(changes), first=time_tree(first), every=time_tree(given.every))


def _member_name_or_key(key: str) -> str:
    """Return N_3 for a key such as N[3], and any other key as it is.

    This lets an event set a single member of a family.
    """
    match = _MEMBER_KEY.fullmatch(key)
    if not match:
        return key
    without_leading_zeros = re.findall(r"0*(\d+)", match["positions"])
    positions = [int(digits[:_MAX_DIGITS]) for digits in without_leading_zeros]
    return member(match["family"], positions)


def read_reactions(
    entries: Sequence[object], species: Sequence[str], scope: Scope, where: str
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
    entry: object, number: int, species: Sequence[str], scope: Scope, where: str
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
