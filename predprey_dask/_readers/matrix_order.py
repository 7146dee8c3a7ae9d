"""Keep the rows and columns of a model's tables in one order, where they have names."""

import re
from collections.abc import Sequence
from dataclasses import replace

from .._errors import InputError
from .matrix import Matrix
from .splitting import is_numbering
from .table import listed


class NameOrders:
    """A memory of the order in which each set of names came, which refuses a second order."""

    def __init__(self) -> None:
        self._seen: dict[frozenset[str], tuple[list[str], str]] = {}

    def check(self, matrix: Matrix, where: str) -> None:
        for side, names in (("columns", matrix.column_names), ("rows", matrix.row_names)):
            keys = _keys(names)
            if len(keys) < 2 or len(set(keys)) < len(keys):
                continue
            place = f"the {side} of {where}"
            earlier, earlier_place = self._seen.setdefault(frozenset(keys), (names, place))
            if _keys(earlier) != keys:
                example = listed((f'"{name}"' for name in earlier), 30)
                raise InputError(
                    f"{place} ({listed(names)}) are in another order than {earlier_place} "
                    f"({listed(earlier)}). Give the order of the index with the table's option "
                    f'order, as in order = [{example}], or set order = "file" to ignore the names.'
                )


def check_same_shape(matrix: Matrix, where: str, first: Matrix, where_first: str) -> None:
    """Refuse a matrix whose size is not that of the first in its list."""
    shape, first_shape = (f"{len(each.cells)} x {len(each.cells[0])}" for each in (matrix, first))
    if shape != first_shape:
        raise InputError(
            f"{where} is {shape}, but {where_first} is {first_shape}. The files of one table must "
            "have the same rows and columns. Write 0 for a transition that was not seen."
        )


def check_same_names(matrix: Matrix, where: str, first: Matrix, where_first: str) -> None:
    """Refuse a matrix whose rows or columns are named otherwise than the first's in its list."""
    for side, names, first_names in (
        ("columns", matrix.column_names, first.column_names),
        ("rows", matrix.row_names, first.row_names),
    ):
        keys, first_keys = _keys(names), _keys(first_names)
        are_named = len(keys) > 1 and first_keys and not any(map(is_numbering, (keys, first_keys)))
        if are_named and keys != first_keys:
            raise InputError(
                f"the {side} of {where} ({listed(names)}) are not those of {where_first} "
                f'({listed(first_names)}). Mend the names, or set order = "file" to ignore them.'
            )


def in_order(matrix: Matrix, order: Sequence[str], where: str) -> Matrix:
    """Return the matrix with its rows, its columns or both arranged by name."""
    rows = _positions(matrix.row_names, order)
    columns = _positions(matrix.column_names, order)
    if rows is None and columns is None:
        raise InputError(
            f"the option order must list each row or each column of {where} once. Its rows are "
            f"{listed(matrix.row_names) or 'not named'}, and its columns are "
            f"{listed(matrix.column_names) or 'not named'}."
        )
    is_square = len(matrix.cells) == len(matrix.cells[0])
    if is_square and not (matrix.row_names and matrix.column_names):
        # The side with no names is in the order of the side that has them.
        rows = columns = rows or columns
    cells = matrix.cells
    if rows is not None:
        cells = [cells[i] for i in rows]
        matrix = replace(matrix, row_names=list(order))
    if columns is not None:
        cells = [[row[i] for i in columns] for row in cells]
        matrix = replace(matrix, column_names=list(order))
    return replace(matrix, cells=cells)


def misplaced_name_notices(matrix: Matrix, where: str) -> list[str]:
    """Tell of a square matrix whose rows and columns share some names, at different places."""
    rows, columns = _keys(matrix.row_names), _keys(matrix.column_names)
    if len(rows) != len(columns) or is_numbering(rows) or is_numbering(columns):
        return []
    for position, key in enumerate(rows):
        if key in columns and columns[position] != key:
            return [
                f"{where}: {matrix.row_names[position]!r:.40} is row {position + 1} but column "
                f"{columns.index(key) + 1}. The names do not all match, so the order of the file "
                'is used. Mend the names, or set the option order to "file".'
            ]
    return []


def _keys(names: Sequence[str]) -> list[str]:
    """Return names in a form in which they can be compared, even if R has respelt them.

    In the name of a column, R turns "red fox" into red.fox, and 12 into X12 or V12.
    """
    return [re.sub(r"^[xv](?=\d)", "", re.sub(r"[\W_]", ".", name.casefold())) for name in names]


def _positions(names: list[str], order: Sequence[str]) -> list[int] | None:
    """Return where each name of `order` is in `names`, or None unless they match one to one."""
    keys, wanted = _keys(names), _keys(order)
    if sorted(keys) != sorted(wanted) or len(set(keys)) < len(keys):
        return None
    return [keys.index(key) for key in wanted]
