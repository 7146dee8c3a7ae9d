"""Read a model's events, which set some of its species to new values.

An event comes once `at` a time, or at intervals of `every` from the time `first`, or `when` a
condition becomes true, or at random times with a `rate`. An entry with `each` stands for one event
for each binding, which is one choice of values for its indices, such as {"i": 2}.

`scope` has the names that a formula may use, `constant_scope` only those that are constant during a
run, and `where` names the model in errors.
"""

import re
from collections.abc import Collection, Mapping, Sequence

from ..._errors import InputError, unknown
from ..formulas.scope import Scope, member
from ..formulas.trees import Tree
from .declarations import indices_named_in, parse_formula, split_key
from .structure import Event
from .tables import MAX_WRITTEN_EVENTS, EventTable

Binding = Mapping[str, int]

# This matches a key such as N[3] or N[1, 2].
_MEMBER_KEY = re.compile(r"\s*(?P<family>\w+)\s*\[(?P<positions>[0-9, ]+)\]\s*")
# Only this many digits of a position are read. No index is so long, and int() refuses long text.
_MAX_DIGITS = 9


def read_events(
    entries: Sequence[object],
    species: Collection[str],
    scope: Scope,
    constant_scope: Scope,
    where: str,
) -> tuple[Event, ...]:
    """Return the events of the [[events]] entries, in the order in which they fire."""
    events = []
    for number, entry in enumerate(entries, 1):
        reader = _EntryReader(entry, number, species, scope, constant_scope, where)
        for binding in scope.bindings(reader.indices):
            timing = reader.timing(binding)
            # A rate that is the number 0, as from a table of links, leaves that member out.
            if binding and timing.get("rate") == 0:
                continue
            events.append(Event(number, reader.changes(binding), **timing))
            if len(events) > MAX_WRITTEN_EVENTS:
                raise InputError(
                    f"{where} has more than the limit of {MAX_WRITTEN_EVENTS:,} events, with the "
                    "indices of each written out."
                )
    return tuple(events)


class _EntryReader:
    """Gives the parts of one entry of [[events]], for any binding of its `indices`."""

    def __init__(
        self,
        entry: object,
        number: int,
        species: Collection[str],
        scope: Scope,
        constant_scope: Scope,
        where: str,
    ) -> None:
        """Check the keys of the entry with this number in the file, and parse its formulas."""
        self._species, self._scope, self._where = species, scope, where
        self._what = what = f"event {number}"
        given = EventTable.parse(entry, f"{what} of {where}")
        triggers = [given.at, given.every, given.when, given.rate]
        trigger_count = sum(trigger is not None for trigger in triggers)
        if trigger_count != 1 or (given.first is not None and given.every is None):
            raise InputError(
                f"{where}: {what} takes one of at, every and when, or a rate, and first only with "
                "every."
            )
        self.indices = self._indices_of(given.each)
        self._new_values = {
            key: parse_formula(
                text, scope, f"{where}: in {what}, the new {key}", key.partition("[")[0].strip()
            )
            for key, text in given.set.items()
        }
        first = given.at if given.first is None else given.first
        # By default a repeated event first comes after one interval, and not at time 0.
        if first is None:
            first = given.every
        # Each field of an Event has its text, the names that it may use, and its word in errors.
        fields = {
            "first": (first, constant_scope, "time"),
            "every": (given.every, constant_scope, "time"),
            "when": (given.when, scope, "condition"),
            "rate": (given.rate, scope, "rate"),
        }
        self._timing = {
            field: parse_formula(text, names, f"{where}: the {word} of {what}")
            for field, (text, names, word) in fields.items()
            if text is not None
        }
        self._indices_in_keys = indices_named_in(" ".join(given.set), scope)

    def _indices_of(self, each: object) -> list[str]:
        """Return the indices in the entry's key `each`, which is None if it has none."""
        if each is None:
            return []
        names = each if isinstance(each, list) else str(each).split(",")
        indices = [str(name).strip() for name in names]
        for name in indices:
            if name not in self._scope.indices:
                choices = list(self._scope.indices) or ["none: see [indices]"]
                raise unknown(f"index in each of {self._what} of {self._where}:", name, choices)
        return list(dict.fromkeys(indices))

    def timing(self, binding: Binding) -> dict[str, Tree]:
        """Return the trees that say when the event comes, by their fields in an Event."""
        try:
            return {field: formula.tree(binding) for field, formula in self._timing.items()}
        except InputError as error:
            # A likely cause is an index of `set` in the timing, where only `each` gives it a value.
            texts = " ".join(formula.text for formula in self._timing.values())
            for index in indices_named_in(texts, self._scope):
                if index in self._indices_in_keys and index not in binding:
                    advice = f'To give each member an event of its own, add each = "{index}".'
                    raise InputError(f"{error}\n{advice}") from None
            raise

    def changes(self, binding: Binding) -> tuple[tuple[str, Tree], ...]:
        """Return each species that the event sets, and its new value.

        A key runs over those of its indices to which `binding` gives no value.
        """
        changes = []
        for key, formula in self._new_values.items():
            family, indices = split_key(_member_name_or_key(key), self._scope, self._where)
            for further in self._scope.bindings([i for i in indices if i not in binding]):
                values = {**binding, **further}
                changes.append((member(family, [values[i] for i in indices]), formula.tree(values)))
        names = [name for name, _ in changes]
        for name in names:
            if name not in self._species:
                what = f"species set by {self._what} of {self._where}:"
                raise unknown(what, name, self._species)
        if len(set(names)) < len(names):
            raise InputError(f"{self._where}: {self._what} sets a species twice. Write two events.")
        return tuple(changes)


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
