"""Factorise a large matrix and solve with it, in all lanes, by loops over tables of its pattern.

`factors` says what the factors are, and makes the two tables. Equations are numbered in the order
of elimination, and entries in the order of their rows in the buffer.
"""

from ....compiling.jit import inlined, scalar
from ....compiling.memory import Array
from ....compiling.primitives import fma, raw_rows, shifted
from ....compiling.vectors import lanes_are_independent
from ..state import RungeKuttaLane

FACTORISE, SOLVE = range(2)  # what the part is asked to do

# An equation has the numbers of its first entry, of its diagonal entry, and of the next's first.
_FIRST, _DIAGONAL, _STOP, _EQUATION_SIZE = range(4)
# An entry has its own row of the buffer, the row of its column's unknown, the number of that
# unknown's equation, and whether it is fill-in, which starts as 0.
_ROW, _UNKNOWN, _COLUMN, _IS_FILL_IN, _ENTRY_SIZE = range(5)


@inlined
def _equation(lanes: RungeKuttaLane, number: int) -> tuple[int, int, int]:
    """Return an equation's first entry, its diagonal entry, and the entry after its last."""
    equation = shifted(lanes.rosenbrock.equations, number * _EQUATION_SIZE)
    return int(equation[_FIRST]), int(equation[_DIAGONAL]), int(equation[_STOP])


@inlined
def _about(lanes: RungeKuttaLane, entry: int, field: int) -> int:
    """Return one of the numbers that the table has for an entry."""
    return int(lanes.rosenbrock.entries[entry * _ENTRY_SIZE + field])


@inlined
def _factor(lanes: RungeKuttaLane, entry: int) -> Array:
    """Return an entry's value in each lane."""
    return shifted(raw_rows(lanes), _about(lanes, entry, _ROW))


@inlined
def _unknown(lanes: RungeKuttaLane, entry: int) -> Array:
    """Return the value in each lane of the unknown of an entry's column."""
    return shifted(raw_rows(lanes), _about(lanes, entry, _UNKNOWN))


@inlined
def _clear(lanes: RungeKuttaLane, target: Array) -> None:
    for number in range(lanes.lanes_to_step):
        target[number] = 0.0
        lanes_are_independent()


@inlined
def _copy(lanes: RungeKuttaLane, target: Array, source: Array) -> None:
    for number in range(lanes.lanes_to_step):
        target[number] = source[number]
        lanes_are_independent()


@inlined
def _multiply(lanes: RungeKuttaLane, target: Array, factor: Array) -> None:
    for number in range(lanes.lanes_to_step):
        target[number] *= factor[number]
        lanes_are_independent()


@inlined
def _add_product(lanes: RungeKuttaLane, target: Array, first: Array, second: Array) -> None:
    for number in range(lanes.lanes_to_step):
        target[number] = fma(first[number], second[number], target[number])
        lanes_are_independent()


@inlined
def _invert_negative(lanes: RungeKuttaLane, target: Array) -> None:
    for number in range(lanes.lanes_to_step):
        target[number] = -1.0 / target[number]
        lanes_are_independent()


@scalar
def _factorise(lanes: RungeKuttaLane) -> None:
    """Replace the matrix by its factors, one equation after another.

    An equation is spread out over the rows of the unknowns, which are free until the first stage.
    There the multiples of earlier equations are added to it, column by column.
    """
    for number in range(lanes.rosenbrock.equation_count):
        first, diagonal, stop = _equation(lanes, number)
        for entry in range(first, stop):
            if _about(lanes, entry, _IS_FILL_IN):
                _clear(lanes, _unknown(lanes, entry))
            else:
                _copy(lanes, _unknown(lanes, entry), _factor(lanes, entry))
        for entry in range(first, diagonal):
            _, pivot, pivot_stop = _equation(lanes, _about(lanes, entry, _COLUMN))
            multiplier = _unknown(lanes, entry)
            _multiply(lanes, multiplier, _factor(lanes, pivot))
            for later in range(pivot + 1, pivot_stop):
                _add_product(lanes, _unknown(lanes, later), multiplier, _factor(lanes, later))
        for entry in range(first, stop):
            _copy(lanes, _factor(lanes, entry), _unknown(lanes, entry))
        _invert_negative(lanes, _factor(lanes, diagonal))


@scalar
def _solve(lanes: RungeKuttaLane) -> None:
    """Replace the right side in the unknowns' rows by the solution, by two substitutions."""
    count = lanes.rosenbrock.equation_count
    for number in range(count):
        first, diagonal, _ = _equation(lanes, number)
        unknown = _unknown(lanes, diagonal)
        for entry in range(first, diagonal):
            _add_product(lanes, unknown, _factor(lanes, entry), _unknown(lanes, entry))
    for number in range(count - 1, -1, -1):
        _, diagonal, stop = _equation(lanes, number)
        unknown = _unknown(lanes, diagonal)
        for entry in range(diagonal + 1, stop):
            _add_product(lanes, unknown, _factor(lanes, entry), _unknown(lanes, entry))
        _multiply(lanes, unknown, _factor(lanes, diagonal))


@scalar
def factorise_or_solve(lanes: RungeKuttaLane, task: int) -> int:
    """Do FACTORISE or SOLVE. The result 0 is there because all parts have one signature."""
    if task == FACTORISE:
        _factorise(lanes)
    else:
        _solve(lanes)
    return 0
