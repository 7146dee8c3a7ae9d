"""Check the subscripts by which a run chooses among a table's entries, such as a drawn year.

The values of a subscript can be listed if it is made of numbers and one *choice*. A choice is a
call of rchoice, a species that only such a call sets, or in discrete time mod(t, n). Any other
subscript is checked only during the run.
"""

from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..formulas.scope import Scope
from ..formulas.trees import Call, Tree, constant, draws_in, names_in
from ..formulas.values import value_of
from .structure import Model

_LONGEST_CYCLE = 10_000  # The values of a longer mod(t, n) are not listed, to bound the work.


class _Choice(NamedTuple):
    """The values of a choice, or of a subscript that follows from one."""

    values: np.ndarray
    is_possible: np.ndarray  # for each value. It is false where the weight is the number 0


def check_choices(model: Model, scope: Scope) -> list[str]:
    """Refuse a subscript that can leave its table, and return notices of likely mistakes."""
    if not scope.varying_subscripts:
        return []
    subscripts = _Subscripts(model)
    notices = []
    for name, uses in scope.varying_subscripts.items():
        table = scope.tables[name]
        highest = []  # of each subscript whose values can be listed
        for tree, where in uses.items():
            choice = subscripts.values_of(tree)
            if choice is not None:
                _check_within_table(choice, name, len(table), where)
                highest.append(np.nanmax(choice.values, initial=1))
        if len(highest) == len(uses) and max(highest) < len(table):
            notices.append(
                f"The table {name} has {len(table)} entries along its first subscript, but the "
                f"choice among them stops at {max(highest):g}, so no point uses the rest. If that "
                f"is not meant, choose among {len(table)}, as with rchoice(k) and k = "
                f"{len(table)} under [indices]."
            )
        if table.ndim > 1 and sum(bool(draws_in(tree)) for tree in uses) > 1:
            notices.append(
                f"Each entry of {name} that is read has a draw of its own in its first subscript, "
                "so every point mixes entries of different years. For one year, make it a term, "
                f'as year = "rchoice(k)" under [define], and write {name}[year, ...].'
            )
    return notices


def _check_within_table(choice: _Choice, name: str, length: int, where: str) -> None:
    """Refuse a subscript that can be other than a whole number from 1 to a table's length."""
    possible = choice.values[choice.is_possible]
    outside = possible[~np.isin(possible, np.arange(1, length + 1))]
    if outside.size:
        raise InputError(
            f"{where}: the first subscript of {name} can be {outside[-1]:g}, but must be a whole "
            f"number from 1 to {length}, the table's length. Choose among {length}, as with "
            f"rchoice(k) and k = {length} under [indices], or lengthen the table."
        )


class _Subscripts:
    """Lists the values that the subscripts of one model can take."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._choices: dict[str, _Choice] = {}  # by the name that stands for each in a tree
        self._terms = {name: self._with_choices_named(tree) for name, tree in model.terms}
        self._term_order = {name: place for place, name in enumerate(self._terms)}
        self._add_chosen_species()

    def values_of(self, subscript: Tree) -> _Choice | None:
        """Return a subscript's value for each value of its choice, or None if it has not one."""
        subscript = self._with_choices_named(subscript)
        names: set[str] = set()
        pending = [subscript]
        while pending:
            tree = pending.pop()
            if draws_in(tree):
                return None
            new_names = names_in(tree) - names
            names |= new_names
            pending += [self._terms[name] for name in new_names if name in self._terms]
        inputs = [name for name in names if name not in self._terms]
        if len(inputs) != 1 or inputs[0] not in self._choices:
            return None
        choice = self._choices[inputs[0]]
        known = {inputs[0]: choice.values}
        for term in sorted(names - known.keys(), key=self._term_order.__getitem__):
            known[term] = value_of(self._terms[term], known)
        return _Choice(np.asarray(value_of(subscript, known), float), choice.is_possible)

    def _with_choices_named(self, tree: Tree) -> Tree:
        """Return a tree with a name in place of each choice, and record the values of those.

        The names have a space, so that no model has them. A delay gets a name that is no choice.
        """
        match tree:
            case Call("rchoice", (*weights, draw_number)):
                name = f"choice {draw_number}"
                is_possible = np.array([constant(weight) != 0 for weight in weights])
                self._choices[name] = _Choice(np.arange(1.0, len(weights) + 1), is_possible)
                return name
            case Call("mod", ("t", float(length))) if self._is_cycle_of_steps(length):
                name = f"cycle {length}"
                self._choices[name] = _Choice(np.arange(length), np.full(int(length), True))
                return name
            case Call("delay", _):
                return "the past"
            case Call(op, args):
                return Call(op, tuple(self._with_choices_named(arg) for arg in args))
        return tree

    def _is_cycle_of_steps(self, length: float) -> bool:
        """Return whether mod(t, length) takes whole values, and few enough to list."""
        return self._model.is_map and length.is_integer() and 1 <= length <= _LONGEST_CYCLE

    def _add_chosen_species(self) -> None:
        """Record each species that takes its values from one choice, as a Markov chain does."""
        model = self._model
        new_values: dict[str, list[Tree]] = {}
        for species in model.species:
            if model.is_map:
                new_values[species.name] = [species.rate]
            elif species.rate == 0:
                new_values[species.name] = []
        for event in model.events:
            for name, tree in event.changes:
                if name in new_values:
                    new_values[name].append(tree)
        chosen = {}
        for name, trees in new_values.items():
            if len(trees) == 1 and (choice := self.values_of(trees[0])) is not None:
                chosen[name] = choice
        self._choices |= chosen
