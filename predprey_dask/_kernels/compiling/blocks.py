"""Declare the kernel's state as blocks of named rows.

All state lives in one buffer of floats. A row is LANES floats in a run, one for each lane, so that
a loop over the lanes becomes vector code. A block is a class whose fields are rows:

    class Event(Block):
        next_time = Number()
        is_due = Flag()

An instance points at one lane of a block, and `event.next_time` reads or writes that lane's value.
On the class, `Event.next_time` is the row's offset within the block, for code that lays out or
generates a kernel. Offsets follow from the order of the fields. A subclass adds rows at the end.

A model may have thousands of variables, and a step goes through a few rows of each. So their blocks
are *banked*: those of a bank are interleaved, with the same row of each side by side. The processor
can then fetch a row of the next variables ahead of time, which makes 4,096 of them four times as
fast. The rows of one block lie ROW_STRIDE apart, and their offsets are still constants.

The methods here run only in checked mode. Otherwise `block_types` compiles each access to one load
or store at a constant offset, from which LLVM can see that two rows never overlap.
"""

import math
from typing import ClassVar, Generic, NewType, TypeVar, overload

import numpy as np

from .memory import Array, Memory, RowError, Rows
from .mode import IS_CHECKED, LANES

PartAddress = NewType("PartAddress", int)  # of a function that was compiled by itself; 0 for none

# A row of a whole bank is 32 kB, and a longer one is hardly fetched any faster. Checked mode has
# tiny banks, so that small models fill several.
BLOCKS_PER_BANK = 2 if IS_CHECKED else 128
# Addresses that lie a multiple of 4 kB apart, which is 16 rows, compete for the same few places in
# the first-level cache. These unused rows keep the rows of one block out of each other's way.
_STAGGER_ROWS = 7

Content = TypeVar("Content")
AnyBlock = TypeVar("AnyBlock", bound="Block")


class Block:
    """One lane's view of consecutive rows. A subclass names them by its fields."""

    SIZE: ClassVar[int] = 0  # in floats. For a banked class, it is that of a whole bank
    ROW_STRIDE: ClassVar[int] = LANES  # from each of its rows to the next, in floats
    IS_BANKED: ClassVar[bool] = False
    FIELDS: ClassVar[dict[str, "Field[object]"]] = {}

    def __init_subclass__(cls, is_banked: bool = False) -> None:
        """Give each field of a new block class its offset, after the rows of its base class.

        The subclasses of a class that `is_banked` are banked too.
        """
        if is_banked:
            cls.IS_BANKED, cls.ROW_STRIDE = True, (BLOCKS_PER_BANK + _STAGGER_ROWS) * LANES
        own = {name: field for name, field in vars(cls).items() if isinstance(field, Field)}
        for name, field in own.items():
            if name in cls.FIELDS:
                raise TypeError(f"{cls.__name__}.{name} hides a row of its base class.")
            field.name, field.offset = f"{cls.__name__}.{name}", cls.SIZE
            field.row_stride = cls.ROW_STRIDE
            cls.SIZE += field.row_count * cls.ROW_STRIDE
        cls.FIELDS = cls.FIELDS | own

    @classmethod
    def offset_of(cls, index: int) -> int:
        """Return how far the block with this index lies from the first, among consecutive ones."""
        if not cls.IS_BANKED:
            return index * cls.SIZE
        bank, place = divmod(index, BLOCKS_PER_BANK)
        return bank * cls.SIZE + place * LANES

    def __init__(self, memory: Memory, position: int) -> None:
        """`position` is the index in the buffer of this lane's value in the block's first row."""
        self.memory: Memory
        self.position: int
        # Plain assignment would be refused, since these two are not rows.
        vars(self).update(memory=memory, position=position)

    def _refuse_unknown_row(self, name: str, value: object) -> None:
        """Set a field, and refuse any other name, so that a misspelt row is not silently added."""
        if name not in self.FIELDS:
            raise RowError(f"{type(self).__name__} has no row {name}.")
        object.__setattr__(self, name, value)

    # It is attached in this way so that mypy goes on refusing unknown rows too.
    locals()["__setattr__"] = _refuse_unknown_row


class Field(Generic[Content]):
    """A named row of a block, or several. Each subclass says how its floats are read."""

    row_count = 1
    name: str
    offset: int
    row_stride: int

    @overload
    def __get__(self, block: None, owner: type) -> int: ...

    @overload
    def __get__(self, block: Block, owner: type) -> Content: ...

    def __get__(self, block: Block | None, owner: type) -> int | Content:
        """Return a lane's value, or the row's offset if read on the class (`block` is None)."""
        if block is None:
            return self.offset
        return self.read(block.memory, block.position + self.offset)

    def read(self, memory: Memory, position: int) -> Content:
        """Return what the field holds, given the index in the buffer of its first float."""
        raise NotImplementedError


class _Writable(Field[Content]):
    """A field of one row, which stores whatever is assigned to it as a float."""

    def __set__(self, block: Block, value: Content) -> None:
        """Store a value in this row, for the lane that `block` views."""
        block.memory.buffer[block.position + self.offset] = value


class Number(_Writable[float]):
    """A float."""

    def read(self, memory: Memory, position: int) -> float:
        value: float = memory.buffer[position]  # a NumPy float, so that 1 / 0 is no error
        return value


class Count(Field[int]):
    """A whole number, such as a count, an index or an offset. Its row holds an integer's bits.

    Scalar code would otherwise wait for a conversion before each loop and each address. Such a row
    cannot be an output, and generated code cannot read it by its offset.
    """

    def __set__(self, block: Block, value: int) -> None:
        """Store a whole number in this row, for the lane that `block` views."""
        block.memory.buffer.view(np.int64)[block.position + self.offset] = value

    def read(self, memory: Memory, position: int) -> int:
        return int(memory.buffer.view(np.int64)[position])


class Bits(_Writable[int]):
    """A few flags in one whole number. It is held as a float, which generated code can read."""

    def read(self, memory: Memory, position: int) -> int:
        """Return the float in the row as an integer."""
        return int(memory.buffer[position])


class Flag(_Writable[bool]):
    """True or false, held as 1 or 0. Generated code may store any other number for true."""

    def read(self, memory: Memory, position: int) -> bool:
        return bool(memory.buffer[position] != 0)


class Numbers(Field[Rows]):
    """Several rows, which are told apart by an index: `variable.rates[stage]`."""

    def __init__(self, row_count: int) -> None:
        self.row_count = row_count

    def read(self, memory: Memory, position: int) -> Rows:
        """Return a view of this lane's values in the rows, which checks each index."""
        return Rows(memory.buffer, position, self.row_count, self.row_stride, self.name)


class ArrayAddress(Field[Array]):
    """An array of floats outside the buffer. Its row holds the bits of the address."""

    def __set__(self, block: Block, array: Array) -> None:
        """Point the row at an array. The buffer is viewed as integers, to keep the exact bits."""
        block.memory.buffer.view(np.int64)[block.position + self.offset] = array.address

    def read(self, memory: Memory, position: int) -> Array:
        """Return the array whose address is in the row, whose bits are read as an integer."""
        return memory.array_at(int(memory.buffer.view(np.int64)[position]), self.name)


class Part(Field[PartAddress]):
    """A function that was compiled by itself, for `call`. It is set before the kernel runs."""

    def read(self, memory: Memory, position: int) -> PartAddress:
        """Return the part's address, which the row holds as the bits of an integer."""
        return PartAddress(int(memory.buffer.view(np.int64)[position]))


class Nested(Field[AnyBlock]):
    """A whole block within another."""

    def __init__(self, block_class: type[AnyBlock]) -> None:
        """Take as many rows as the inner block has. Its SIZE counts floats, LANES to a row."""
        self.block_class = block_class
        self.row_count = block_class.SIZE // LANES

    def read(self, memory: Memory, position: int) -> AnyBlock:
        """Return the same lane's view of the inner block, which starts at this field."""
        return self.block_class(memory, position)


def _count_offsets(block_class: type[Block]) -> list[int]:
    """Return the offset within a block of each of its `Count` rows, also those of nested blocks."""
    offsets = []
    for field in block_class.FIELDS.values():
        if isinstance(field, Count):
            offsets.append(field.offset)
        elif isinstance(field, Nested):
            offsets += [field.offset + inner for inner in _count_offsets(field.block_class)]
    return offsets


class Layout:
    """Places blocks and plain rows in the buffer, one after another."""

    def __init__(self) -> None:
        self.size = 0
        self.blocks: dict[int, type[Block]] = {}  # by offset

    def add(self, block_class: type[Block]) -> int:
        """Make room for a block, and return its offset."""
        offset = self.add_rows(block_class.SIZE // LANES)
        self.blocks[offset] = block_class
        return offset

    def add_banks(self, block_class: type[Block], count: int) -> list[int]:
        """Make room for so many blocks of a banked class, and return their offsets."""
        first = self.add_rows(math.ceil(count / BLOCKS_PER_BANK) * block_class.SIZE // LANES)
        offsets = [first + block_class.offset_of(index) for index in range(count)]
        self.blocks |= dict.fromkeys(offsets, block_class)
        return offsets

    def count_rows(self) -> np.ndarray:
        """Return the offsets in the buffer of all `Count` rows."""
        blocks_by_class: dict[type[Block], list[int]] = {}
        for offset, block_class in self.blocks.items():
            blocks_by_class.setdefault(block_class, []).append(offset)
        rows = []
        for block_class, blocks in blocks_by_class.items():
            rows.append(np.add.outer(blocks, np.array(_count_offsets(block_class), int)).ravel())
        return np.concatenate(rows)

    def add_rows(self, count: int = 1) -> int:
        """Make room for rows that only generated code uses, and return the offset of the first."""
        offset = self.size
        self.size += count * LANES
        return offset
