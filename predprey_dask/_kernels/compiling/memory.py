"""The kernel's memory as checked mode sees it, with every index tested against its bounds.

Compiled code has plain pointers in place of `Rows` and `Array`, and tests nothing.
"""

import operator
from collections.abc import Iterable, Mapping
from typing import Protocol

import numpy as np

from .mode import LANES


class RowError(IndexError):
    """A kernel has read or written outside the rows or the array that it meant."""


class Indexable(Protocol):
    """Either `Rows` or an `Array`."""

    def __getitem__(self, index: int) -> float: ...


class Rows:
    """One lane's values in several consecutive rows."""

    def __init__(
        self, buffer: np.ndarray, position: int, count: int, stride: int, name: str
    ) -> None:
        """View `count` rows, from this lane's index `position` on. `name` is for error messages."""
        self._buffer, self._position, self._count, self._name = buffer, position, count, name
        self._stride = stride

    def _position_of(self, index: int) -> int:
        """Return the index in the buffer of this lane's value in a row, or refuse a wrong row.

        Rows lie `stride` floats apart. `operator.index` refuses a float, as compiled code would.
        """
        if not 0 <= operator.index(index) < self._count:
            raise RowError(f"{self._name}[{index}] is outside its {self._count} rows.")
        return self._position + index * self._stride

    def __getitem__(self, index: int) -> float:
        value: float = self._buffer[self._position_of(index)]
        return value

    def __setitem__(self, index: int, value: float) -> None:
        self._buffer[self._position_of(index)] = value


class Array:
    """Consecutive floats, from some place in an array onwards."""

    def __init__(self, values: np.ndarray, start: int, name: str) -> None:
        """View `values` from the index `start` on. `name` is for error messages."""
        self._values, self._start, self._name = values, start, name

    @property
    def address(self) -> int:
        """Return the address in memory of the first number, which is how a row points to it."""
        return self._values.ctypes.data + self._start * self._values.itemsize

    def shifted(self, count: int) -> "Array":
        """Return a view that starts `count` numbers further on, as adding to a pointer does."""
        return Array(self._values, self._start + operator.index(count), self._name)

    def _position_of(self, index: int) -> int:
        """Return the index in the whole array, or raise an error if it lies outside that."""
        position = self._start + operator.index(index)
        if not 0 <= position < len(self._values):
            raise RowError(f"{self._name}[{position}] is outside its {len(self._values)} numbers.")
        return position

    def __getitem__(self, index: int) -> float:
        value: float = self._values[self._position_of(index)]
        return value

    def __setitem__(self, index: int, value: float) -> None:
        self._values[self._position_of(index)] = value


class Memory:
    """The buffer of one batch, the blocks that were placed in it, and the arrays it points to."""

    def __init__(
        self, buffer: np.ndarray, blocks: Mapping[int, type], arrays: Iterable[np.ndarray]
    ) -> None:
        """Keep the buffer, the class of each block by its offset, and each array by its address."""
        self.buffer, self._blocks = buffer, blocks
        self._arrays = {array.ctypes.data: array.reshape(-1) for array in arrays if array.size}

    def array_at(self, address: int, name: str) -> Array:
        """Return the array that a row points to. One that was never set has no numbers.

        The address may lie inside an array, if the row was set to a `shifted` one. `name` is the
        row's, for error messages.
        """
        if address in self._arrays:
            return Array(self._arrays[address], 0, name)
        for start, values in self._arrays.items():
            if start < address < start + values.nbytes:
                return Array(values, (address - start) // values.itemsize, name)
        return Array(np.empty(0), 0, name)

    def class_at(self, position: int, wanted: type) -> type:
        """Return the class of the block that starts at `position`, which must be a `wanted`."""
        # Blocks are listed by their position in lane 0.
        offset = position - position % LANES
        found = self._blocks.get(offset)
        if found is None or not issubclass(found, wanted):
            raise RowError(
                f"No {wanted.__name__} starts at row {offset // LANES}. {self._describe(offset)}"
            )
        return found

    def _describe(self, offset: int) -> str:
        """Return a sentence for an error message, which says what lies at an offset.

        It names the field that has this row. Any other row is one of generated code.
        """
        if not 0 <= offset < len(self.buffer):
            return f"The lane has only {len(self.buffer) // LANES} rows."
        for start, block_class in self._blocks.items():
            for field in vars(block_class)["FIELDS"].values():
                row, remainder = divmod(offset - start - field.offset, field.row_stride)
                if remainder == 0 and 0 <= row < field.row_count:
                    return f"That row is {field.name}."
        return "That row belongs to generated code."
