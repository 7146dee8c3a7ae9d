"""What a model file declares before its formulas: names, parameters, indices and tables."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError, notify, unknown
from ..._readers.matrix import read_matrix
from ..._readers.matrix_order import NameOrders, in_order, misplaced_name_notices
from ..formulas.expressions import Formula
from ..formulas.scope import Index, Scope, member
from ..formulas.trees import Tree
from ..parameters import Parameter, count, number
from .tables import MAX_SPECIES, IndexTable, MatrixFile, Quantity

MAX_CELLS = MAX_SPECIES**2  # in all tables

# Names of what results hold beside the species and the axes, and the first release's functions.
RESERVED = {
    *("t", "climate", "status", "samples", "failures", "source_level", "times", "period"),
    *("survived", "survival_time", "survival_fraction", "survival_time_std"),
    *("rtol", "method", "max_steps", "survival_fraction_stderr", "period_samples"),
    *("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "min", "max", "delay"),
}


class Owners:
    """Who has each name. No two may."""

    def __init__(self, where: str) -> None:
        self.where, self.of = where, dict[str, str]()

    def add(self, owner: str, names: Iterable[str], are_made: bool = False) -> None:
        for name in names:
            if not (are_made or re.fullmatch(r"[^\W\d_]\w{0,39}", name)):
                raise InputError(
                    f"{self.where}: {name!r:.50} cannot name {owner}. Use a letter, then up to 39 "
                    "letters, digits or underscores."
                )
            if name in RESERVED:
                raise InputError(f"{self.where}: {name!r} is reserved and cannot name {owner}.")
            if name in self.of:
                raise InputError(f"{self.where}: {name!r} is both {self.of[name]} and {owner}.")
            self.of[name] = owner


def split_key(key: str, scope: Scope, where: str) -> tuple[str, list[str]]:
    """N[i] is the family N over the index i."""
    if not (found := re.fullmatch(r"(.*?)\s*\[(.*)\]", key.strip())):
        return key, []
    indices = [name.strip() for name in found[2].split(",")]
    for name in indices:
        if name not in scope.indices:
            raise unknown(
                f"index in {key!r:.50} of {where}:", name, scope.indices or ["none: see [indices]"]
            )
    if len(set(indices)) < len(indices):
        raise InputError(f"{where}: {key!r:.50} has an index twice.")
    return found[1], indices


def formula(text: Any, scope: Scope, where: str) -> Formula:
    return Formula(text if isinstance(text, str) else repr(number(text, where)), scope, where)


def written_out(key: str, text: Any, scope: Scope, where: str, what: str) -> list[tuple[str, Tree]]:
    """The name and the tree of each member of the family that `key` names."""
    name, over = split_key(key, scope, where)
    parsed = formula(text, scope, f"{where}: {what} {key}")
    return [(member(name, at), parsed.tree(at)) for at in scope.bindings(over)]


def as_table(entry: Any, where: str) -> Any:
    """A bare value stands for { value = ... }."""
    return entry if isinstance(entry, Mapping) else {"value": number(entry, where)}


def parameter(name: str, given: Quantity) -> Parameter:
    low = -math.inf if given.min is None else given.min
    high = math.inf if given.max is None else given.max
    about, choices = given.description, tuple(given.choices)
    made = Parameter(name, given.value, given.unit, about, low, high, choices=choices)
    made.check(given.value)
    return made


def indices_of(entries: Mapping[str, Any], where: str) -> dict[str, Index]:
    """A size may be an earlier index's name, and then its edges come too."""
    indices: dict[str, Index] = {}
    for name, entry in entries.items():
        given = IndexTable.parse(
            entry if isinstance(entry, Mapping) else {"size": entry}, f"index {name} of {where}"
        )
        if isinstance(given.size, int):
            like = Index(count(given.size, f"the size of the index {name}", MAX_SPECIES))
        elif given.size in indices:
            like = indices[given.size]
        else:
            raise unknown(f"earlier index in {where}:", given.size, indices or ["a whole number"])
        indices[name] = Index(like.size, given.edges or like.edges)
    return indices


def tables_of(entries: Mapping[str, Any], folder: Path | None, where: str) -> dict[str, np.ndarray]:
    tables: dict[str, np.ndarray] = {}
    orders = NameOrders()
    for name, entry in entries.items():
        if isinstance(entry, Mapping | str):
            given = MatrixFile.parse(
                {"file": entry} if isinstance(entry, str) else entry, f"table {name} of {where}"
            )
            if folder is None:
                raise InputError("a stored spec must hold its tables' values and may name no file.")
            entry = _table_from_file(given, folder, orders)
        tables[name] = _numbers(entry, f"{where}: the table {name}")
        if sum(table.size for table in tables.values()) > MAX_CELLS:
            raise InputError(f"{where} has tables of more than the limit of {MAX_CELLS:,} numbers.")
    return tables


def _table_from_file(
    given: MatrixFile, folder: Path, orders: NameOrders
) -> list[float] | list[list[float]]:
    path = folder / Path(given.file).expanduser()
    matrix = read_matrix(
        path, given.encoding, given.decimal, given.sheet, given.header, given.row_names
    )
    notify(matrix.notices)
    where = path.name if given.sheet is None else f"{path.name}, sheet {given.sheet}"
    if isinstance(given.order, list):
        matrix = in_order(matrix, [str(name) for name in given.order], where)
    if given.order != "file":
        orders.check(matrix, where)
        notify(misplaced_name_notices(matrix, where))
    return matrix.values


def _numbers(entry: Any, where: str) -> np.ndarray:
    try:
        table = np.array(entry)
    except ValueError:
        raise InputError(f"{where} has rows of different lengths.") from None
    if (
        table.dtype.kind not in "fiu"
        or table.ndim not in (1, 2)
        or not table.size
        or not np.isfinite(table).all()
    ):
        raise InputError(
            f"{where} must be a list of finite numbers, a list of such rows, or a file."
        )
    return table.astype(float)
