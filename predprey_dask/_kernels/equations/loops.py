"""Run a large model's programs as loops, whose code does not grow with the size of its families.

Each pattern of statements is compiled once, as vector code over the lanes. A table then has an
entry for each member of the family, with the rows that it reads and writes. So closed ends, grids
and sparse webs need no code of their own.

The table starts with the place of each program's first entry. An entry is the number of a loop and
then its operands. Whole numbers are held as the bits of integers, which are quickest to read.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..lanes.layout import KernelLayout
from ..lanes.state import Variable
from .atoms import is_row, literal_value, row_of
from .formulas import Operation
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

# These stand in an entry in place of the number of a loop. A row of a matrix product has the count
# of its terms, then its terms, and then its result.
_END, _MATRIX_ROW, _FIRST_LOOP = range(3)

_DISPATCH = f"""@part(Lane, CACHE)
def compiled(lane, argument):
    lane_count = 1 if argument % 2 else lane.lanes_to_step
    rows, table = raw_rows(lane), lane.program_table
    staged = shifted(rows, lane.stage_in_hand * {Variable.ROW_STRIDE})
    entry = shifted(table, bits_of(table[argument // 2]))
    while bits_of(entry[0]) != {_END}:
        loop = bits_of(entry[0])
        if loop == {_MATRIX_ROW}:
            count, terms = bits_of(entry[1]), shifted(entry, 2)
            weighted_sum(rows, terms, count, shifted(rows, bits_of(terms[2 * count])), lane_count)
            size = 2 * count + 3"""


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
    entries = [_entries(listed, loops, rows) for listed in uses]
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


def _entries(uses: Sequence[Use], loops: Mapping[Pattern, Loop], rows: _RowsOfValues) -> np.ndarray:
    """Return one program's part of the table, as integers."""
    numbers = {pattern: number for number, pattern in enumerate(loops, _FIRST_LOOP)}
    last_uses = {atom: place for place, use in enumerate(uses) for atom in use.operands}
    cells: list[int] = []
    known: dict[str, int] = {}  # the cell of each literal and row that has been met

    def cell_of(atom: str) -> int:
        if atom in rows.lent:
            return rows.lent[atom]
        if atom not in known:
            is_number = kind_of(atom) is Kind.NUMBER
            known[atom] = _bits(literal_value(atom)) if is_number else row_of(atom)
        return known[atom]

    for place, (pattern, operands, _) in enumerate(uses):
        for name in operands[len(operands) - len(pattern.results) :]:
            if not is_row(name):
                rows.lend(name)
        if pattern is MATRIX_ROW:
            cells += [_MATRIX_ROW, len(operands) // 2, *map(cell_of, operands)]
        else:
            cells += [numbers[pattern], *(cell_of(operands[i]) for i in loops[pattern].places)]
        for atom in operands:
            if atom in rows.lent and last_uses[atom] == place:
                rows.take_back(atom)
    return np.array([*cells, _END], np.int64)


def _bits(number: float) -> int:
    return int(np.float64(number).view(np.int64))
