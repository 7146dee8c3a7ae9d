"""What a model file declares before its formulas: names, parameters, indices and tables.

Throughout, `where` names the model or its entry in errors. An index's edges say what lies past its
ends: nothing, the other end as in a ring, or the same end again.

A key is the left side of an entry, such as N or N[i]. `scope` has the indices and the names that a
formula may use. A table here is a list of numbers under [tables], unless it is one of TOML.
"""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ..._errors import InputError, notify, unknown
from ..._readers.matrix import Matrix, read_matrix
from ..._readers.matrix_order import (
    NameOrders,
    check_same_names,
    check_same_shape,
    in_order,
    misplaced_name_notices,
)
from ..formulas.expressions import Formula
from ..formulas.scope import Index, Scope, member
from ..formulas.trees import Tree
from ..parameters import Parameter, count, number
from .tables import MAX_SPECIES, IndexTable, MatrixFile, Quantity

# This limits the numbers in all of a model's tables together. It leaves room for a full web of 512
# species, and as many numbers again.
MAX_CELLS = 2 * 512**2
_NAME = re.compile(r"[^\W\d_]\w{0,39}")  # a letter, and up to 39 letters, digits or underscores
_INDEXED_KEY = re.compile(r"(?P<family>.*?)\s*\[(?P<indices>.*)\]")

# A model may not use these names. They are those of time and the climate, of settings, of what
# results hold beside the species and the axes, and of the functions that the first release had.
RESERVED = {
    "t",
    "climate",
    "rtol",
    "method",
    "max_steps",
    "status",
    "samples",
    "failures",
    "source_level",
    "times",
    "period",
    "period_samples",
    "survived",
    "survival_time",
    "survival_time_std",
    "survival_fraction",
    "survival_fraction_stderr",
    "exp",
    "log",
    "sqrt",
    "sin",
    "cos",
    "tanh",
    "abs",
    "min",
    "max",
    "delay",
}


class NameRegistry:
    """The names that a model declares, each with its role, such as "a species"."""

    def __init__(self, where: str) -> None:
        self.where = where
        self.roles: dict[str, str] = {}

    def add(self, role: str, names: Iterable[str], are_generated: bool = False) -> None:
        """Record names, and refuse any that is malformed, reserved or already declared.

        Generated names, such as those of a family's members, may be longer than a user's.
        """
        for name in names:
            if not (are_generated or _NAME.fullmatch(name)):
                raise InputError(
                    f"{self.where}: {name!r:.50} cannot name {role}. Use a letter, then up to 39 "
                    "letters, digits or underscores."
                )
            if name in RESERVED:
                raise InputError(f"{self.where}: {name!r} is reserved and cannot name {role}.")
            if name in self.roles:
                raise InputError(f"{self.where}: {name!r} is both {self.roles[name]} and {role}.")
            self.roles[name] = role


def split_key(key: str, scope: Scope, where: str) -> tuple[str, list[str]]:
    """Return the family and the indices of a key: N and [i, j] for N[i, j], or N and [] for N."""
    match = _INDEXED_KEY.fullmatch(key.strip())
    if not match:
        return key, []
    indices = [name.strip() for name in match["indices"].split(",")]
    for name in indices:
        if name not in scope.indices:
            choices = list(scope.indices) or ["none: see [indices]"]
            raise unknown(f"index in {key!r:.50} of {where}:", name, choices)
    if len(set(indices)) < len(indices):
        raise InputError(f"{where}: {key!r:.50} has an index twice.")
    return match["family"], indices


def indices_named_in(text: str, scope: Scope) -> list[str]:
    """Return the indices that a key names, in the order in which they first appear."""
    return [word for word in dict.fromkeys(re.findall(r"\w+", text)) if word in scope.indices]


def parse_formula(text: object, scope: Scope, where: str, target: str | None = None) -> Formula:
    """Return the formula of an entry, which may be text or a bare number, and is for `target`."""
    if not isinstance(text, str):
        text = repr(number(text, where))
    return Formula(text, scope, where, target)


def written_out(
    key: str, text: object, scope: Scope, where: str, what: str
) -> list[tuple[str, Tree]]:
    """Return the name and the tree of each member of the family that `key` names.

    In an error, `what` comes before the key, as in "the equation of N[i]".
    """
    family, indices = split_key(key, scope, where)
    formula = parse_formula(text, scope, f"{where}: {what} {key}", family)
    # A binding is one choice of values for the indices. A key with no index has one, which is {}.
    return [(member(family, binding), formula.tree(binding)) for binding in scope.bindings(indices)]


def as_table(entry: object, where: str) -> Mapping[str, object]:
    """Return an entry as a TOML table. A bare number stands for { value = ... }."""
    return entry if isinstance(entry, Mapping) else {"value": number(entry, where)}


def make_parameter(name: str, given: Quantity) -> Parameter:
    """Return the parameter that an entry declares, and check its value against its own range."""
    parameter = Parameter(
        name,
        given.value,
        unit=given.unit,
        description=given.description,
        min=-math.inf if given.min is None else given.min,
        max=math.inf if given.max is None else given.max,
        choices=tuple(given.choices),
    )
    parameter.check(given.value)
    return parameter


def indices_of(entries: Mapping[str, object], where: str) -> dict[str, Index]:
    """Return the indices of an [indices] table.

    A size may be the name of an earlier index, whose edges are then the default too.
    """
    indices: dict[str, Index] = {}
    for name, entry in entries.items():
        if not isinstance(entry, Mapping):
            entry = {"size": entry}
        given = IndexTable.parse(entry, f"index {name} of {where}")
        # `base` gives the size, and the edges unless the entry has its own.
        if isinstance(given.size, int):
            base = Index(count(given.size, f"the size of the index {name}", MAX_SPECIES))
        elif given.size in indices:
            base = indices[given.size]
        else:
            raise unknown(f"earlier index in {where}:", given.size, indices or ["a whole number"])
        indices[name] = Index(base.size, given.edges or base.edges)
    return indices


def tables_of(
    entries: Mapping[str, object], folder: Path | None, where: str
) -> dict[str, np.ndarray]:
    """Return the tables under [tables]. Each is listed, or is one or more files in `folder`.

    `folder` is None for a stored spec, which must list its numbers.
    """
    tables: dict[str, np.ndarray] = {}
    orders = NameOrders()  # This refuses two files that list the same names in different orders.
    for name, entry in entries.items():
        what = f"table {name} of {where}"
        if _has_several_files(entry):
            entry = _stacked_files(entry, folder, orders, what)
        elif isinstance(entry, str | Mapping):
            entry = _matrix_from_file(_file_entry(entry, what), folder, orders).values
        tables[name] = _checked_array(entry, f"{where}: the table {name}")
        if sum(table.size for table in tables.values()) > MAX_CELLS:
            raise InputError(f"{where} has tables of more than the limit of {MAX_CELLS:,} numbers.")
    return tables


def _file_entry(entry: object, what: str) -> MatrixFile:
    """Return the checked entry of one file, which is its name or a TOML table with options."""
    return MatrixFile.parse({"file": entry} if isinstance(entry, str) else entry, what)


def _has_several_files(entry: object) -> bool:
    """Return whether an entry is a list of files, or has such a list under its key `files`."""
    if isinstance(entry, Mapping):
        return "files" in entry
    return isinstance(entry, list) and bool(entry) and isinstance(entry[0], str | Mapping)


def _stacked_files(
    entry: object, folder: Path | None, orders: NameOrders, what: str
) -> list[list[float] | list[list[float]]]:
    """Return the numbers of each file of a list, such as the matrices of several years.

    Options beside the key `files` hold for each file, unless it has its own.
    """
    options = dict(entry) if isinstance(entry, Mapping) else {"files": entry}
    files = options.pop("files")
    if not (isinstance(files, list) and files and all(isinstance(f, str | Mapping) for f in files)):
        raise InputError(f'{what} must list only files, as ["2001.csv", "2002.csv"].')
    if "file" in options:
        raise InputError(f"{what} takes file or files, and not both.")
    matrices: list[Matrix] = []
    places = []
    for file in files:
        given = _file_entry(options | ({"file": file} if isinstance(file, str) else file), what)
        matrices.append(_matrix_from_file(given, folder, orders))
        places.append(given.file if given.sheet is None else f"{given.file}, sheet {given.sheet}")
        check_same_shape(matrices[-1], places[-1], matrices[0], places[0])
        if given.order != "file":
            check_same_names(matrices[-1], places[-1], matrices[0], places[0])
        if len(matrices) * np.size(matrices[0].cells) > MAX_CELLS:
            raise InputError(f"{what} has more than the limit of {MAX_CELLS:,} numbers.")
    return [matrix.values for matrix in matrices]


def _matrix_from_file(given: MatrixFile, folder: Path | None, orders: NameOrders) -> Matrix:
    """Return the numbers of a file, in the order that its entry asks for.

    The option `order` may list the names of the rows and columns in the order wanted. Unless it is
    "file", which means to ignore the names, they are checked against `orders`, which holds those of
    the files before this one. Two files that list the same species in different orders are thus
    refused.
    """
    if folder is None:
        raise InputError("a stored spec must hold its tables' values and may name no file.")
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
    return matrix if given.column is None else _column_of(matrix, given.column, where)


def _column_of(matrix: Matrix, column: str | int, where: str) -> Matrix:
    """Return the column of numbers that has this title, or this number from 1."""
    if isinstance(column, str):
        titles = [title.casefold() for title in matrix.column_names]
        if titles.count(column.casefold()) != 1:
            choices = matrix.column_names or ["none, so give its number"]
            raise unknown(f"title of one column of {where}:", column, choices)
        column = titles.index(column.casefold()) + 1
    if not 1 <= column <= len(matrix.cells[0]):
        raise InputError(f"{where} has {len(matrix.cells[0])} column(s) of numbers, not {column}.")
    cells = [[row[column - 1]] for row in matrix.cells]
    return Matrix(cells, matrix.row_names, matrix.column_names[column - 1 : column], notices=[])


def _checked_array(entry: object, where: str) -> np.ndarray:
    """Return a list of finite numbers, of such rows, or of such matrices, as an array of floats."""
    try:
        table = np.array(entry)
    except ValueError:
        raise InputError(f"{where} has rows of different lengths.") from None
    is_numeric = table.dtype.kind in "fiu"  # floats, or signed or unsigned integers
    if not (is_numeric and table.ndim in (1, 2, 3) and table.size and np.isfinite(table).all()):
        raise InputError(
            f"{where} must be a list of finite numbers, a list of such rows, or a file, or else "
            "a list of such matrices or files."
        )
    return table.astype(float)
