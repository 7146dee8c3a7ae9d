"""Run a large model's programs as loops, whose code does not grow with the size of its families.

Each pattern of statements is compiled once, as vector code over the lanes. A table then has an
entry for each member of the family, with the rows that it reads and writes. So closed ends, grids
and sparse webs need no code of their own.

The table starts with the place of each program's first entry. An entry is the number of a loop and
then its operands. Whole numbers are held as the bits of integers, which are quickest to read.
"""

import struct
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..compiling.vectors import SUMS_AT_ONCE
from ..lanes.layout import KernelLayout
from ..lanes.state import Variable
from .atoms import is_row, literal_value, row_of
from .formulas import Operation
from .matrix_products import MatrixProduct, joint_product, single_product
from .patterns import (
    ENCLOSURE_ROWS,
    MATRIX_ROW,
    Kind,
    Loop,
    Pattern,
    Use,
    kind_of,
    uses_of_patterns,
)

# These stand in an entry in place of the number of a loop. `multiply` describes a matrix product.
_END, _MATRIX_PRODUCT, _FIRST_LOOP = range(3)

_DISPATCH = f"""@part(Lane, CACHE)
def compiled(lane, argument):
    lane_count = 1 if argument % 2 else lane.lanes_to_step
    rows, table = raw_rows(lane), lane.program_table
    staged = shifted(rows, lane.stage_in_hand * {Variable.ROW_STRIDE})
    entry = shifted(table, bits_of(table[argument // 2]))
    while bits_of(entry[0]) != {_END}:
        loop = bits_of(entry[0])
        if loop == {_MATRIX_PRODUCT}:
            size = 1 + multiply(rows, shifted(entry, 1), lane_count)"""


def loops_and_table(
    layout: KernelLayout, programs: Sequence[Sequence[Operation]], for_all_lanes: Collection[int]
) -> tuple[str, np.ndarray]:
    """Return the source of the part that runs these programs, and its table.

    The part's argument is twice a program's number, plus 1 if it is to run in one lane only. Those
    with the numbers `for_all_lanes` may run in all. Values that pass between statements get rows.
    """
    distinct = list(dict.fromkeys(map(tuple, programs)))
    places_in_distinct = [distinct.index(tuple(program)) for program in programs]
    uses = uses_of_patterns(distinct)
    loops = _loops(uses)
    vectorised = {use.pattern for i in for_all_lanes for use in uses[places_in_distinct[i]]}

    rows = _RowsOfValues(layout)
    entries = [_cells(list(_entries(listed, loops)), rows) for listed in uses]
    starts = np.cumsum([len(programs), *map(len, entries)])
    table = np.concatenate([starts[places_in_distinct], *entries])
    return _source(loops, vectorised), table.view(float)


def _loops(programs: Sequence[Sequence[Use]]) -> dict[Pattern, Loop]:
    """Return the loop of each pattern. They are sorted, so that all sizes of a model share code."""
    operands: dict[Pattern, list[list[str]]] = {}
    for uses in programs:
        for use in uses:
            operands.setdefault(use.pattern, []).append(use.operands)
    operands.pop(MATRIX_ROW, None)
    return {pattern: Loop(pattern, operands[pattern]) for pattern in sorted(operands)}


def _source(loops: Mapping[Pattern, Loop], vectorised: Collection[Pattern]) -> str:
    """Return the code of the loops, and of the part that calls one for each entry of the table."""
    functions, dispatch = [], [_DISPATCH]
    for number, (pattern, loop) in enumerate(loops.items(), _FIRST_LOOP):
        functions += loop.lines(f"loop_{number}", pattern in vectorised)
        dispatch += [
            f"        elif loop == {number}:",
            f"            loop_{number}(lane, rows, staged, entry, lane_count)",
            f"            size = {1 + len(loop.places)}",
        ]
    ending = ["        else:", "            break", "        entry = shifted(entry, size)"]
    return "\n".join([*functions, *dispatch, *ending, "    return 0", ""])


class _RowsOfValues:
    """Lends rows to the values that pass between statements.

    A value's rows are lent again after its last reader, so that they stay in the processor's cache.
    """

    def __init__(self, layout: KernelLayout) -> None:
        self._layout = layout
        self._free: dict[int, list[int]] = {1: [], ENCLOSURE_ROWS: []}  # by how many rows they are
        self.lent: dict[str, int] = {}

    def lend(self, name: str) -> None:
        free = self._free[_row_count(name)]
        self.lent[name] = free.pop() if free else self._layout.add_rows(_row_count(name))

    def take_back(self, name: str) -> None:
        self._free[_row_count(name)].append(self.lent.pop(name))


def _row_count(name: str) -> int:
    return ENCLOSURE_ROWS if kind_of(name) is Kind.ENCLOSURE else 1


class _Entry(NamedTuple):
    """An entry of the table, with atoms in place of its rows and numbers."""

    head: list[int]
    operands: list[str]
    results: list[str]


def _entries(uses: Sequence[Use], loops: Mapping[Pattern, Loop]) -> Iterator[_Entry]:
    """Yield the entries of one program. Neighbouring weighted sums share one where they can."""
    numbers = {pattern: number for number, pattern in enumerate(loops, _FIRST_LOOP)}
    place = 0
    while place < len(uses):
        pattern, operands, _ = uses[place]
        if pattern is MATRIX_ROW:
            product = _product_from(uses[place : place + SUMS_AT_ONCE])
            head = [_MATRIX_PRODUCT, len(product.results), len(product.terms)]
            yield _Entry(head, list(chain(product.results, *product.terms)), product.results)
            place += len(product.results)
        else:
            given = [operands[i] for i in loops[pattern].places]
            yield _Entry([numbers[pattern]], given, operands[len(pattern.input_kinds) :])
            place += 1


def _product_from(uses: Sequence[Use]) -> MatrixProduct:
    """Return the product of all these statements if there is one, and else that of the first."""
    sums = [use.statement[0] for use in uses if use.pattern is MATRIX_ROW]
    joint = joint_product(sums) if len(sums) == SUMS_AT_ONCE else None
    return joint or single_product(sums[0])


def _cells(entries: Sequence[_Entry], rows: _RowsOfValues) -> np.ndarray:
    """Return one program's part of the table, as integers."""
    last_uses = {atom: place for place, entry in enumerate(entries) for atom in entry.operands}
    cells: list[int] = []
    for place, entry in enumerate(entries):
        for name in entry.results:
            if not is_row(name):
                rows.lend(name)
        cells += entry.head
        cells += [rows.lent[atom] if atom in rows.lent else _cell(atom) for atom in entry.operands]
        for atom in entry.operands:
            if atom in rows.lent and last_uses[atom] == place:
                rows.take_back(atom)
    return np.array([*cells, _END], np.int64)


def _cell(atom: str) -> int:
    """Return the offset of a row, or the bits of a literal."""
    if is_row(atom):
        return row_of(atom)
    return int.from_bytes(struct.pack("<d", literal_value(atom)), "little", signed=True)
