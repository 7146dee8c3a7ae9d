"""Turn lists of operations, called programs, into a part of the kernel.

A small model's programs are written out as code, which runs fastest. A large model's would take
minutes to compile, so they are put in a table, and an interpreter does each operation for all
lanes. The interpreter has a case for each form of operation in the table, so its size does not
depend on the model's. Either way, `run_in_one_lane` and `run_in_all_lanes` run a program by its
number, with the same bits.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._spec.model.structure import Model
from ..compiling.cache import PartSource
from ..compiling.jit import inlined
from ..compiling.mode import LANES
from ..compiling.primitives import call
from ..lanes.layout import KernelLayout
from ..lanes.state import Lane
from .atoms import is_row, literal_value, row_of
from .formulas import Operation
from .guard import ENCLOSED

Program = Sequence[Operation]

# A model is written out up to this many operations, at which compiling takes some ten seconds. One
# with indices turns to the table sooner, since its user is likely to try several sizes of it.
_MOST_WRITTEN, _MOST_WRITTEN_IF_INDEXED = 900, 300
_OPERATIONS_PER_VARIABLE = 12  # what a step itself adds for each, as it costs the compiler

# An entry of the table is the number of its case, the row of its result, and for each argument a
# row or a number. The table starts with the place and the count of each program's entries.
_CASE, _RESULT, _FIRST_ARGUMENT = range(3)
_ENCLOSURE_ROWS = 3

_KERNELS = __name__.rsplit(".", 2)[0]
# The names that generated code may use.
IMPORTS = f"""import math

from {_KERNELS}.compiling.angles import *
from {_KERNELS}.compiling.functions import *
from {_KERNELS}.compiling.jit import inlined, part, scalar
from {_KERNELS}.compiling.mode import LANES
from {_KERNELS}.compiling.primitives import *
from {_KERNELS}.equations.enclosures import *
from {_KERNELS}.equations.interpolation import enclosed_interp, interp, interp_slope
from {_KERNELS}.lanes.masks import has_lane, mask_if
from {_KERNELS}.lanes.state import Lane
from {_KERNELS}.sampling.calling import draw_in_lane, key_of_seed
"""


# A part takes one integer argument. Here it is twice the program's number, plus 1 if the program is
# to run in one lane only.
@inlined
def run_in_all_lanes(lanes: Lane, program: int) -> None:
    """Run the program with this number in every lane. An even argument asks for that."""
    call(lanes.run_program, lanes, 2 * program)


@inlined
def run_in_one_lane(lane: Lane, program: int) -> None:
    """Run the program with this number in this lane alone. An odd argument asks for that."""
    call(lane.run_program, lane, 2 * program + 1)


def is_large(operation_count: int, variable_count: int, is_indexed: bool) -> bool:
    """Return whether a model is too large to be written out as code.

    `is_indexed` says that it has families of species or terms. A large model is interpreted from a
    table instead.
    """
    most = _MOST_WRITTEN_IF_INDEXED if is_indexed else _MOST_WRITTEN
    return operation_count + _OPERATIONS_PER_VARIABLE * variable_count > most


def add_programs(
    layout: KernelLayout,
    model: Model,
    programs: Sequence[Program],
    for_all_lanes: Collection[int],
    imports: str = "",
) -> None:
    """Let a kernel run these programs, written out or interpreted as the model's size suggests.

    The programs with the numbers `for_all_lanes` are run in all lanes, and the others in one lane.
    `imports` are further lines that their code needs.
    """
    if is_large(sum(map(len, programs)), len(model.species), model.is_indexed):
        add_interpreted_programs(layout, programs, imports)
        return
    lines = [IMPORTS + imports]
    for number, program in enumerate(programs):
        lines += _written_out(f"program_{number}", program, number in for_all_lanes)
    # The part calls the program whose number is `argument // 2`, as `run_in_one_lane` and
    # `run_in_all_lanes` encode it. The loader sets CACHE, which says whether to cache it on disk.
    lines += ["@part(Lane, CACHE)", "def compiled(lane, argument):"]
    for number in range(len(programs)):
        lines += [f"    if argument // 2 == {number}:", f"        program_{number}(lane)"]
    lines += ["    return 0", ""]
    layout.settings[Lane.run_program] = PartSource("\n".join(lines))


def _written_out(name: str, program: Program, is_for_all_lanes: bool) -> list[str]:
    """Return the lines of a kernel function that does a program's operations in order.

    Atoms read a row as `fixed[row]` if it is the same throughout a run, and else as `live[row]`.
    Both are names for the same buffer.
    """
    lines = ["@scalar", f"def {name}(lane):"]
    if is_for_all_lanes:
        lines += ["    for number in range(LANES):"]
        lines += ["        fixed = live = raw_rows(in_lane(lane, number))"]
        lines += [f"        {operation.line}" for operation in program]
        lines += ["        interleave_vectors()"]
    else:
        lines += ["    fixed = live = raw_rows(lane)"]
        lines += [f"    {operation.line}" for operation in program]
    return [*lines, "", ""]


class _Argument(NamedTuple):
    """How the interpreter reads one argument of an operation, and whether it negates it."""

    kind: str  # "number", "row" or "enclosure"
    is_negated: bool


class _Case(NamedTuple):
    """A form of operation, for which the interpreter has code of its own."""

    form: str
    gives_enclosure: bool
    arguments: tuple[_Argument, ...]


def add_interpreted_programs(
    layout: KernelLayout, programs: Sequence[Program], imports: str = ""
) -> None:
    """Let a kernel run these programs from a table. Their intermediate values get rows."""
    cases = sorted({_case_of(operation) for program in programs for operation in program})
    case_numbers = {case: number for number, case in enumerate(cases)}
    entry_size = _FIRST_ARGUMENT + max(len(case.arguments) for case in cases)
    free_rows: dict[int, list[int]] = {}
    tables = [_table(program, case_numbers, entry_size, layout, free_rows) for program in programs]
    # The directory leads the table, with two numbers for each program: its place and its length.
    directory, place = [], 2 * len(tables)
    for table in tables:
        directory += [place, len(table)]
        place += table.size
    layout.settings[Lane.program_table] = np.concatenate([directory, *map(np.ravel, tables)])
    layout.settings[Lane.run_program] = PartSource(_interpreter(cases, entry_size, imports))


def _case_of(operation: Operation) -> _Case:
    """Return the interpreter's case for an operation. An atom in parentheses is a number.

    Two operations share a case if they have the same form, and read and write the same kinds of
    value.
    """
    arguments = []
    for written, atom in zip(operation.args, operation.inputs, strict=True):
        if atom.startswith("("):
            kind = "number"
        else:
            kind = "enclosure" if atom.startswith(ENCLOSED) else "row"
        arguments.append(_Argument(kind, is_negated=written != atom))
    return _Case(operation.form, operation.name.startswith(ENCLOSED), tuple(arguments))


def _interpreter(cases: Sequence[_Case], entry_size: int, imports: str) -> str:
    """Return the source of the part that runs a program from the table.

    The part's `argument` is twice the program's number, plus 1 if it is to run in one lane only.
    The part looks up the program's entries in the directory at the head of the table, and for each
    entry runs the code of its case.
    """
    lines = [
        IMPORTS + imports,
        "@part(Lane, CACHE)",
        "def compiled(lane, argument):",
        "    rows, table, program = raw_rows(lane), lane.program_table, argument // 2",
        "    lane_count = 1 if argument % 2 else LANES",
        "    entries = shifted(table, int(table[2 * program]))",
        "    for i in range(int(table[2 * program + 1])):",
        f"        entry = shifted(entries, i * {entry_size})",
        f"        case, result = int(entry[{_CASE}]), shifted(rows, int(entry[{_RESULT}]))",
    ]
    for number, case in enumerate(cases):
        keyword = "elif" if number else "if"
        lines += [f"        {keyword} case == {number}:"]
        lines += [f"            {line}" for line in _code_of_case(case)]
    return "\n".join([*lines, "    return 0", ""])


def _code_of_case(case: _Case) -> list[str]:
    """Return the lines that read an entry's arguments, and do its operation in each lane k.

    For a sum of a row and a number, they set `row0` and `number1` from the entry, and then loop
    over `result[k] = row0[k] + number1`.
    """
    lines, arguments = [], []
    for i, argument in enumerate(case.arguments):
        name, given = f"{argument.kind}{i}", f"entry[{_FIRST_ARGUMENT + i}]"
        if argument.kind == "number":
            lines.append(f"{name} = {given}")
            value = name
        else:
            lines.append(f"{name} = shifted(rows, int({given}))")
            value = f"{name}[k]" if argument.kind == "row" else f"({_enclosure_in_lane(name)})"
        arguments.append(f"-{value}" if argument.is_negated else value)
    target = _enclosure_in_lane("result") if case.gives_enclosure else "result[k]"
    return [*lines, "for k in range(lane_count):", f"    {target} = {case.form.format(*arguments)}"]


def _enclosure_in_lane(name: str) -> str:
    """Return the code for lane k's three numbers of the enclosure whose rows start at `name`.

    Those are its low, its high and its unseen part, in three rows that lie LANES floats apart.
    """
    return ", ".join(f"{name}[k + {row * LANES}]" for row in range(_ENCLOSURE_ROWS))


def _table(
    program: Program,
    case_numbers: Mapping[_Case, int],
    entry_size: int,
    layout: KernelLayout,
    free_rows: dict[int, list[int]],
) -> np.ndarray:
    """Return a program's entries, and give rows to its intermediate values.

    A value's rows are used again after its last reader, so that they stay in the processor's cache.
    `free_rows` lists those, by how many rows they are.
    """
    last_reader = {atom: i for i, operation in enumerate(program) for atom in operation.inputs}
    table = np.zeros((len(program), entry_size))
    rows_of_values: dict[str, int] = {}
    for i, operation in enumerate(program):
        # A result that is no row of the buffer is an intermediate value, and needs room.
        if not is_row(operation.name):
            size = _row_count(operation.name)
            free = free_rows.setdefault(size, [])
            rows_of_values[operation.name] = free.pop() if free else layout.add_rows(size)
        atoms = [operation.name, *operation.inputs]
        entry = [case_numbers[_case_of(operation)], *(_encoded(a, rows_of_values) for a in atoms)]
        table[i, : len(entry)] = entry
        # Free the rows of each value that no later operation reads.
        for atom in dict.fromkeys(atoms):
            if atom in rows_of_values and last_reader.get(atom, i) == i:
                free_rows[_row_count(atom)].append(rows_of_values.pop(atom))
    return table


def _encoded(atom: str, rows_of_values: Mapping[str, int]) -> float:
    """Return how an atom stands in the table: a number as itself, and anything else as its row."""
    if atom.startswith("("):
        return literal_value(atom)
    if is_row(atom):
        return row_of(atom)
    return rows_of_values[atom]


def _row_count(atom: str) -> int:
    """Return how many rows a value takes: an enclosure's three numbers, or else one."""
    return _ENCLOSURE_ROWS if atom.startswith(ENCLOSED) else 1
