"""Read the [correlation] table, which correlates the Wiener processes of [diffusion].

A key lists species or families, as "N, P" does, and its value holds for every pair among them. The
value may also name a table, which is then their matrix. A key with indices, as "N[i], N[j]", names
one pair for each binding, which is one choice of values for its indices.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations

from ..._errors import InputError, unknown
from ..formulas.correlation_matrices import MAX_CORRELATED, check_matrix, factor_of
from ..formulas.scope import Scope
from ..formulas.trees import Tree, draws_in
from .declarations import indices_named_in, parse_formula
from .structure import Correlations, Species

_ALL = "all"  # the key for all species with noise, unless the model has a species of that name
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")
# A key may name more species than can be correlated, since later entries may set pairs to 0. This
# bounds the time that it takes to list their pairs.
_MOST_NAMED = 4 * MAX_CORRELATED

_Pair = tuple[str, str]


def read_correlations(
    entries: Mapping[str, object],
    species: Sequence[Species],
    scope: Scope,
    constant_scope: Scope,
    where: str,
) -> Correlations | None:
    """Return the correlations of a model's noise, or None if they are all 0.

    Keys may use the names in `scope`, and values only those in `constant_scope`, which are constant
    during a run. Where two entries name one pair, the later holds. `where` names the model.
    """
    if not entries:
        return None
    if all(each.noise is None for each in species):
        raise InputError(
            f"{where}: [correlation] is for the noise in [diffusion], and it has none."
        )
    reader = _EntryReader(species, scope, constant_scope, where)
    trees: dict[_Pair, Tree] = {}
    for key, value in entries.items():
        given = reader.pairs(key, value)
        if any(draws_in(tree) for tree in set(given.values())):
            raise InputError(
                f"{where}: the correlation of {key!r:.60} cannot hold a draw. Make it a parameter, "
                "and give that a distribution under [uncertain]."
            )
        # A pair that the entry gives in one order only has the same correlation in the other.
        trees |= {(second, first): tree for (first, second), tree in given.items()}
        trees |= given
    correlated = {name for pair, tree in trees.items() if tree != 0 for name in pair}
    if not correlated:
        return None
    _check_count(len(correlated), MAX_CORRELATED, f"{where}: [correlation]")
    places = {each.name: i for i, each in enumerate(species) if each.name in correlated}
    matrix = [[1.0 if a == b else trees.get((a, b), 0.0) for b in places] for a in places]
    check_matrix(matrix, f"{where}: the correlations in [correlation]")
    return Correlations(tuple(places.values()), matrix, factor_of(matrix, "correlation:"))


def _check_count(count: int, most: int, what: str) -> None:
    """Refuse too many species, before all their pairs are listed."""
    if count > most:
        raise InputError(
            f"{what} has {count:,} species, past the limit of {MAX_CORRELATED} with correlated "
            "noise. For noise that all patches share, use a random climate or driver."
        )


class _EntryReader:
    """Turns one entry of [correlation] after another into pairs of species."""

    def __init__(
        self, species: Sequence[Species], scope: Scope, constant_scope: Scope, where: str
    ) -> None:
        """Note the species for which each plain name in a key stands."""
        self._scope, self._where = scope, where
        self._constant_scope = constant_scope
        self._with_noise = [each.name for each in species if each.noise is not None]
        families: dict[str, list[str]] = {}
        for each in species:
            families.setdefault(each.family, []).append(each.name)
        single = {each.name: [each.name] for each in species}
        self._groups = {_ALL: self._with_noise} | families | single

    def pairs(self, key: str, value: object) -> dict[_Pair, Tree]:
        """Return the correlation of each ordered pair of different species that an entry names."""
        what = f"{self._where}: the correlation of {key!r:.60}"
        parts = [part.strip() for part in _COMMA_OUTSIDE_BRACKETS.split(key)]
        if indices_named_in(key, self._scope):
            return dict(self._indexed_pairs(key, parts, value, what))
        names = [name for part in parts for name in self._members(part, {}, what)]
        _check_count(len(names), _MOST_NAMED, what)
        if len(names) < 2 or len(set(names)) < len(names):
            raise InputError(f'{what} needs two or more different species, as in "N, P" = 0.5.')
        if isinstance(value, str) and value.strip() in self._scope.tables:
            return self._pairs_of_table(names, value.strip(), what)
        tree = parse_formula(value, self._constant_scope, what).tree({})
        return dict.fromkeys(permutations(names, 2), tree)

    def _indexed_pairs(
        self, key: str, parts: Sequence[str], value: object, what: str
    ) -> Iterator[tuple[_Pair, Tree]]:
        """Yield a pair for each binding of the key's indices, unless it is a species and itself."""
        advice = f'{what} has indices, so it must name one pair, as "N[i], N[j]" does.'
        formula = parse_formula(value, self._constant_scope, what)
        for binding in self._scope.bindings(indices_named_in(key, self._scope)):
            names = [name for part in parts for name in self._members(part, binding, what)]
            if len(names) != 2:
                raise InputError(advice)
            if names[0] != names[1]:
                yield (names[0], names[1]), formula.tree(binding)

    def _pairs_of_table(self, names: Sequence[str], table: str, what: str) -> dict[_Pair, Tree]:
        """Return the cells of a table whose rows and columns are these species, in this order."""
        numbers, size = self._scope.tables[table], len(names)
        if numbers.shape != (size, size):
            shape = " x ".join(map(str, numbers.shape))
            raise InputError(f"{what} needs a table of {size} x {size}, but {table} is {shape}.")
        matrix = numbers.tolist()
        check_matrix(matrix, f"{self._where}: the correlations in the table {table}")
        return {(names[i], names[j]): matrix[i][j] for i, j in permutations(range(size), 2)}

    def _members(self, part: str, binding: Mapping[str, int], what: str) -> list[str]:
        """Return the species for which one part of a key stands, such as P, N or N[i + 1]."""
        name = parse_formula(part, self._scope, what).tree(binding) if "[" in part else part
        if not isinstance(name, str) or name not in self._groups:
            raise unknown(f"species in [correlation] of {self._where}:", part, self._groups)
        for each in self._groups[name]:
            if each not in self._with_noise:
                raise InputError(f"{what} names {each}, which has no noise in [diffusion].")
        return self._groups[name]
