"""Write the operations that factorise a step's matrix, and that solve equations with it.

The matrix M is the Jacobian less 1 / (GAMMA h) on its diagonal, and the equations are M x + b = 0.
A *pivot* is the negative of a diagonal entry once the earlier unknowns are eliminated, so it is
positive for a short step.

The factors have a row of the buffer for each entry. They lie row after row of the matrix, in the
order of elimination. Each has first its multipliers, then the inverse of its pivot, and then its
later entries. A small matrix is factorised by straight-line operations. A large one would need too
many, so `factor_loops` works through tables of its pattern.
"""

from collections.abc import Mapping

import numpy as np

from ....compiling.mode import LANES
from ....equations.arithmetic import Value
from ....equations.formulas import Formulas, live
from ....lanes.layout import KernelLayout
from .elimination import Elimination

Matrix = Mapping[int, Mapping[int, Value]]  # the entries, by row and then by column
Stores = dict[int, Value]  # the value to put in each of some rows of the buffer

# Up to this many entries and multiplications, straight-line code is quick to compile.
_MOST_WRITTEN = 150


class Factors:
    """The rows of the factors of one pattern, and the operations that fill and use them."""

    def __init__(
        self,
        plan: Elimination,
        solution_rows: Mapping[int, int],
        formulas: Formulas,
        layout: KernelLayout,
    ) -> None:
        """Make room for the factors. `solution_rows` has the row that takes each unknown of x."""
        self._plan, self._solution_rows, self._formulas = plan, solution_rows, formulas
        self.is_tabled = plan.entry_count + plan.multiplications > _MOST_WRITTEN
        self._first_row = layout.add_rows(plan.entry_count)
        entries = [(i, j) for i in plan.order for j in (*plan.earlier[i], i, *plan.later[i])]
        self._rows = {entry: self._first_row + k * LANES for k, entry in enumerate(entries)}

    def inverse_pivot(self, i: int) -> Value:
        """Return the inverse of an unknown's pivot, once the matrix has been factorised."""
        return self._entry(i, i)

    def _entry(self, i: int, j: int) -> Value:
        return Value(self._formulas, live(self._rows[i, j]))

    def factorisation(self, matrix: Matrix) -> Stores:
        """Return the stores that give the factors, or for `factor_loops` the matrix itself."""
        if self.is_tabled:
            return {self._rows[i, j]: matrix[i][j] for i in matrix for j in matrix[i]}
        plan, factors = self._plan, dict[int, dict[int, Value]]()
        for i in plan.order:
            row = factors[i] = dict(matrix[i])
            for k in plan.earlier[i]:
                multiplier = row[k] = row[k] * factors[k][k]
                for j in plan.later[k]:
                    row[j] = multiplier * factors[k][j] + row.get(j, 0.0)
            row[i] = -1.0 / row[i]
        return {row: factors[i][j] for (i, j), row in self._rows.items()}

    def solution(self, right_side: Mapping[int, Value]) -> Stores:
        """Return the stores that give x for this b, or for `factor_loops` b itself."""
        plan, values = self._plan, dict(right_side)
        if not self.is_tabled:
            for i in plan.order:
                for j in plan.earlier[i]:
                    values[i] = values[i] + self._entry(i, j) * values[j]
            for i in reversed(plan.order):
                for j in plan.later[i]:
                    values[i] = values[i] + self._entry(i, j) * values[j]
                values[i] = values[i] * self.inverse_pivot(i)
        return {self._solution_rows[i]: value for i, value in values.items()}

    def tables(self, matrix: Matrix) -> tuple[np.ndarray, np.ndarray]:
        """Return the table of the equations and that of the entries. `factor_loops` reads them."""
        plan, numbers = self._plan, {entry: k for k, entry in enumerate(self._rows)}
        equations = []
        for i in plan.order:
            diagonal = numbers[i, i]
            first, stop = diagonal - len(plan.earlier[i]), diagonal + 1 + len(plan.later[i])
            equations.append((first, diagonal, stop))
        places = {i: place for place, i in enumerate(plan.order)}
        entries = [
            (row, self._solution_rows[j], places[j], j not in matrix[i])
            for (i, j), row in self._rows.items()
        ]
        return np.array(equations, float), np.array(entries, float)
