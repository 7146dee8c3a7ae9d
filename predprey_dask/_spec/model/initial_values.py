"""Read the [initial] table of a model file, and make a parameter of each number in it.

A number such as N = 10 becomes the parameter N0, so that a spec can change it or map it. A formula
stays a formula, and a list has a number for each member of a family.
Each member of a family also has a parameter of its own, such as N0_3 for N_3, which has no value
unless the user gives it one.

Throughout, `where` and `what` name the model or the entry in errors.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._errors import InputError, unknown
from ..formulas.scope import Scope, member
from ..formulas.trees import Tree
from ..parameters import Parameter, number
from .declarations import as_table, make_parameter, split_key
from .structure import Model, Species
from .tables import Initial, InitialFormula, InitialList

_MEMBER_KEY = re.compile(r"(?P<family>\w+?)(\s*\[[\d\s,]+\]|(_\d+)+)")  # such as N[1] or N_1


class InitialEntry(NamedTuple):
    """One entry of [initial], which gives the initial value of a family of species."""

    key: str  # as the file has it, such as N or N[i]
    table: Initial | InitialFormula | InitialList


def read_initial_entries(
    entries: Mapping[str, object], families: Collection[str], scope: Scope, where: str
) -> dict[str, InitialEntry]:
    """Return the entry of each family of species. A species with no index is a family of one.

    `entries` is the [initial] table, `families` are those that have equations, and `scope` has the
    indices that a key such as N[i] may use. The result is in the order of `families`.
    """
    found: dict[str, InitialEntry] = {}
    for key, entry in entries.items():
        _refuse_key_of_one_member(key, families, scope, where)
        family, _ = split_key(key, scope, where)
        if family not in families:
            raise unknown(f"species in [initial] of {where}:", family, families)
        what = f"initial {family} of {where}"
        if family in found:
            raise InputError(f"{what} is given twice.")
        found[family] = InitialEntry(key, _parse_entry(entry, what))
    for family in families:
        if family not in found:
            raise InputError(f"{where}: {family} has an equation but no value in [initial].")
    return {family: found[family] for family in families}


def _refuse_key_of_one_member(
    key: str, families: Collection[str], scope: Scope, where: str
) -> None:
    """Refuse a key such as N[1] or N_1, and say how to give members their own values."""
    match = _MEMBER_KEY.fullmatch(key.strip())
    if match and scope.indices and key not in families and match["family"] in families:
        family = match["family"]
        raise InputError(
            f"{where}: [initial] takes a whole family, and not {key!r:.50}. List a value for each "
            f"member, as {family} = [40, 3, 0]. To change one member, set a parameter such as "
            f"{family}0_1 in a spec or with --set."
        )


def with_plain_lists(entry: object) -> object:
    """Return an entry with a list for each tuple or array in it, so that a store can hold it."""
    if isinstance(entry, np.ndarray):
        return entry.tolist()
    if isinstance(entry, list | tuple):
        return [
            each.item() if isinstance(each, np.generic) else with_plain_lists(each)
            for each in entry
        ]
    if isinstance(entry, Mapping):
        return {key: with_plain_lists(value) for key, value in entry.items()}
    return entry


def listed_starts(
    initial: InitialList, key: str, scope: Scope, where: str
) -> list[tuple[str, Tree]]:
    """Return the name and the listed initial value of each member that `key` stands for."""
    family, indices = split_key(key, scope, where)
    what = f"initial {family} of {where}"
    if not indices:
        raise InputError(f"{what} is a list, but {family} has no index. Give it one number.")
    shape = tuple(scope.indices[index].size for index in indices)
    values = np.array(initial.value, dtype=object)
    if values.shape != shape:
        given, needed = (" x ".join(map(str, sizes)) for sizes in (values.shape, shape))
        raise InputError(
            f"{what} lists {given} value(s), but {key} has {needed} members. Give one for each."
        )
    starts: list[tuple[str, Tree]] = []
    for binding, entry in zip(scope.bindings(indices), values.flat, strict=True):
        name = member(family, binding)
        value = number(entry, f"initial {name} of {where}")
        if not np.isfinite(value):
            raise InputError(f"initial {name} of {where} must be finite, not {value:g}.")
        if value < 0 and not initial.signed:
            raise InputError(
                f"{where}: initial {name} = {value:g} is not allowed for a density. If {family} "
                f"may be negative, write {family} = {{ value = [...], signed = true }}."
            )
        starts.append((name, value))
    return starts


def _parse_entry(entry: object, what: str) -> Initial | InitialFormula | InitialList:
    """Return the checked table of a number, a formula, a list, or a table with one as its value."""
    entry = with_plain_lists(entry)
    table = {"value": entry} if isinstance(entry, str | list) else as_table(entry, what)
    for key, value in table.items():
        if str(key).lower() == "value" and isinstance(value, str):
            return InitialFormula.parse(table, what)
        if str(key).lower() == "value" and isinstance(value, list):
            return InitialList.parse(table, what)
    return Initial.parse(table, what)


def initial_parameters(
    entries: Mapping[str, InitialEntry], model_names: Collection[str], is_whole: bool, where: str
) -> dict[str, Parameter]:
    """Return, for each family whose initial value is a number, the parameter that holds it.

    `model_names` are the names that the new parameters must avoid. `is_whole` says that the species
    are counts of individuals, as they are with reactions.
    """
    parameters = {}
    taken_names = set(model_names)
    for family, (_, initial) in entries.items():
        if not isinstance(initial, Initial):  # It is a formula or a list.
            continue
        name = _initial_parameter_name(family, taken_names)
        taken_names.add(name)
        if initial.value < 0 and not initial.signed:
            raise InputError(
                f"{where}: {name} = {initial.value:g} is not allowed for a density. If "
                f"{family} may be negative, write {family} = {{ value = {initial.value:g}, "
                "signed = true }."
            )
        parameter = make_parameter(name, initial)
        least = parameter.min if initial.signed else max(parameter.min, 0)
        description = f"Initial {initial.description or family}"
        parameter = replace(parameter, min=least, description=description, whole=is_whole)
        parameter.check(initial.value)
        parameters[family] = parameter
    return parameters


def _initial_parameter_name(family: str, taken_names: Collection[str]) -> str:
    """Return N0 for N. If that is taken, return the first of N_0, N__0 and so on that is not."""
    stem = family
    while f"{stem}0" in taken_names:
        stem += "_"
    return f"{stem}0"


def with_member_parameters(
    members: Sequence[Species], of_family: Parameter | None, taken_names: set[str], is_whole: bool
) -> list[Species]:
    """Give each member of one family the parameter that can replace its initial value.

    `of_family` holds the whole family's initial value, unless that is a formula, and lends its
    range. The new names are added to `taken_names`. If one of N0_1, N0_2 and so on is taken, the
    names are N_0_1, N_0_2 and so on.
    """
    family = members[0].family
    suffixes = [each.name.removeprefix(family) for each in members]  # such as "_2_3" in a grid
    stem = family
    while any(f"{stem}0{suffix}" in taken_names for suffix in suffixes):
        stem += "_"
    pattern = of_family
    if pattern is None:
        pattern = Parameter(family, None, members[0].unit, whole=is_whole)
        if not members[0].signed:
            pattern = replace(pattern, min=0)
    result = []
    for each, suffix in zip(members, suffixes, strict=True):
        name, description = f"{stem}0{suffix}", f"Initial {each.description or each.name}"
        taken_names.add(name)
        parameter = replace(pattern, name=name, value=None, description=description)
        result.append(replace(each, own_start=parameter))
    return result


def with_own_starts(model: Model, names: Collection[str]) -> Model:
    """Return a model in which each member whose own parameter is among `names` starts from it.

    Such a parameter then joins the model's `initials`, and is like N0 in every way.
    """
    new_names = frozenset(name for name in names if name in model.unused_own_starts)
    return _with_own_starts(model, new_names) if new_names else model


# Equal requests get one object, so that the code that is generated for it is cached too.
@lru_cache(maxsize=64)
def _with_own_starts(model: Model, names: frozenset[str]) -> Model:
    """Do what `with_own_starts` does, for names that are all of parameters not yet in use."""
    species, initials = [], list(model.initials)
    for each in model.species:
        if each.own_start is not None and each.own_start.name in names:
            initials.append(each.own_start)
            each = replace(each, start=each.own_start.name)
        species.append(each)
    return replace(model, species=tuple(species), initials=tuple(initials))
