"""Look up an element such as N[i + 1] or A[i, j] quickly, once its formula has been checked.

Such elements are most of a large model, and each is read again for every value of its indices.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .scope import Index, TableZero
from .trees import Tree


class Subscript(NamedTuple):
    """A subscript that is an index plus a whole number, such as i or i - 1."""

    index_name: str
    offset: int
    extent: Index  # gives the size, and what lies past the ends


class PlainElement(NamedTuple):
    """An element of a family, or of a `table`, with only such subscripts."""

    name: str
    table: np.ndarray | None
    subscripts: list[Subscript]

    def tree(self, index_values: Mapping[str, int]) -> Tree | None:
        """Return the member's name or the table's number, or None if there is no such element."""
        name, cell = self.name, []
        for index_name, offset, extent in self.subscripts:
            if index_name not in index_values:
                return None
            place = extent.place(index_values[index_name] + offset)
            if place is None:
                return None
            name = f"{name}_{place}"
            cell.append(place - 1)
        if self.table is None:
            return name
        number: float = self.table.item(*cell)
        return TableZero() if number == 0 else number
