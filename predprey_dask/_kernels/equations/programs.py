"""Turn lists of operations, called programs, into a part of the kernel.

A small model's programs are written out as code, which runs fastest. A large model's would take
minutes to compile, so they become loops over the members of its families: see `loops`. Either way,
`run_in_one_lane` and `run_in_all_lanes` run a program by its number, with the same bits.
"""

from collections.abc import Collection, Sequence

from ..._spec.model.structure import Model
from ..compiling.cache import PartSource
from ..compiling.jit import inlined
from ..compiling.primitives import call
from ..lanes.layout import KernelLayout
from ..lanes.state import Lane
from .formulas import Operation
from .loops import loops_and_table

Program = Sequence[Operation]

# A model is written out up to this many operations, at which compiling takes some ten seconds. One
# with indices turns to loops sooner, since its user is likely to try several sizes of it.
_MOST_WRITTEN, _MOST_WRITTEN_IF_INDEXED = 900, 300
_OPERATIONS_PER_VARIABLE = 12  # what a step itself adds for each, as it costs the compiler

_KERNELS = __name__.rsplit(".", 2)[0]
# The names that generated code may use.
IMPORTS = f"""import math

from {_KERNELS}.compiling.angles import *
from {_KERNELS}.compiling.functions import *
from {_KERNELS}.compiling.jit import inlined, part, scalar
from {_KERNELS}.compiling.mode import LANES
from {_KERNELS}.compiling.primitives import *
from {_KERNELS}.compiling.vectors import lanes_are_independent
from {_KERNELS}.equations.enclosures import *
from {_KERNELS}.equations.interpolation import enclosed_interp, interp, interp_slope
from {_KERNELS}.equations.matrix_products import multiply
from {_KERNELS}.lanes.masks import has_lane, mask_if
from {_KERNELS}.lanes.state import Lane, is_density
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

    `is_indexed` says that it has families of species or terms. A large model becomes loops instead.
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
    """Let a kernel run these programs, written out or as loops, as the model's size suggests.

    The programs with the numbers `for_all_lanes` are run in all lanes, and the others in one lane.
    `imports` are further lines that their code needs.
    """
    if is_large(sum(map(len, programs)), len(model.species), model.is_indexed):
        add_looped_programs(layout, programs, for_all_lanes, imports)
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


def add_looped_programs(
    layout: KernelLayout,
    programs: Sequence[Program],
    for_all_lanes: Collection[int],
    imports: str = "",
) -> None:
    """Let a kernel run these programs as loops. Those of `for_all_lanes` may run in all lanes."""
    source, layout.settings[Lane.program_table] = loops_and_table(layout, programs, for_all_lanes)
    layout.settings[Lane.run_program] = PartSource(f"{IMPORTS}{imports}\n\n{source}")
