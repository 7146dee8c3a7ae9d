"""Read what changes a model's species at a stroke: its events and its reactions."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from ..._errors import InputError, unknown
from ..formulas.scope import Scope, member
from ..formulas.trees import Call, Tree, grouped
from .declarations import formula, written_out
from .structure import Event, Reaction
from .tables import EventTable, ReactionTable

MAX_REACTIONS = 4096  # with indices written out


def read_event(
    entry: Any, number: int, species: Sequence[str], scope: Scope, fixed: Scope, where: str
) -> Event:
    """Its times are in the `fixed` scope, of parameters alone."""
    what = f"event {number}"
    given = EventTable.parse(entry, f"{what} of {where}")
    if [given.at, given.every, given.when].count(None) != 2 or (
        given.first is not None and given.every is None
    ):
        raise InputError(
            f"{where}: {what} takes one of at, every and when, and first only with every."
        )
    changes = []
    for key, text in given.set.items():
        if one := re.fullmatch(r"\s*(\w+)\s*\[([0-9, ]+)\]\s*", key):  # as N[3]
            key = member(one[1], [int(i[:9]) for i in re.findall(r"\d+", one[2])])
        changes += written_out(key, text, scope, where, f"in {what}, the new")
    for name, _ in changes:
        if name not in species:
            raise unknown(f"species set by {what} of {where}:", name, species)
    if len(dict(changes)) < len(changes):
        raise InputError(f"{where}: {what} sets a species twice. Write two events.")

    def tree(text: Any, scope: Scope, part: str) -> Tree | None:
        return None if text is None else formula(text, scope, f"{where}: {part} {what}").tree({})

    start = next((x for x in (given.at, given.first) if x is not None), given.every)
    first, every = (tree(text, fixed, "the time of") for text in (start, given.every))
    return Event(tuple(changes), first, every, tree(given.when, scope, "the condition of"))


def read_reactions(
    entries: Sequence[Any], species: Sequence[str], scope: Scope, where: str
) -> tuple[Reaction, ...]:
    reactions = []
    for number, entry in enumerate(entries, 1):
        for reaction in _written_reactions(entry, number, species, scope, where):
            reactions.append(reaction)
            if len(reactions) > MAX_REACTIONS:
                raise InputError(
                    f"{where} has more than the limit of {MAX_REACTIONS:,} reactions, with its "
                    "indices written out."
                )
    if entries and not reactions:
        raise InputError(f"{where}: no reaction changes anything.")
    return tuple(reactions)


def _written_reactions(
    entry: Any, number: int, species: Sequence[str], scope: Scope, where: str
) -> Iterator[Reaction]:
    """One for each value of the indices that its changes name."""
    what = f"reaction {number}"
    given = ReactionTable.parse(entry, f"{what} of {where}")
    rate = formula(given.rate, scope, f"{where}: the rate of {what}")
    pairs = [
        [formula(text, scope, f"{where}: the change of {what}") for text in pair]
        for pair in given.change.items()
    ]
    words = re.findall(r"\w+", " ".join(given.change))
    for at in scope.bindings([word for word in dict.fromkeys(words) if word in scope.indices]):
        changes: dict[str, Tree] = {}
        for key, size in pairs:
            if not isinstance(name := key.tree(at), str) or name not in species:
                raise unknown(f"species changed by {what} of {where}:", key.text, species)
            changes[name] = _sum(changes.get(name, 0.0), size.tree(at))
        changes = {name: size for name, size in changes.items() if size != 0}
        if changes and (tree := rate.tree(at)) != 0:
            yield Reaction(number, tree, tuple(changes.items()))


def _sum(a: Tree, b: Tree) -> Tree:
    if isinstance(a, float) and isinstance(b, float):
        return a + b
    return b if a == 0 else Call("+", (a, b))


def mean_field(reactions: Sequence[Reaction]) -> dict[str, Tree]:
    """Each species' expected rate of change."""
    flows: dict[str, list[Tree]] = {}
    for reaction in reactions:
        for name, size in reaction.changes:
            flow = reaction.rate if size == 1 else Call("*", (size, reaction.rate))
            flows.setdefault(name, []).append(flow)
    return {name: grouped("+", trees) for name, trees in flows.items()}
