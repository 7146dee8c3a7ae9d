"""Check a correlation matrix, and factor it, so that independent normal numbers can be correlated.

A matrix is a list of rows, and each entry is a tree: a number, or a formula of parameters. Its
*factor* is the lower triangular matrix L for which L times its transpose is the matrix (Cholesky).
If z are independent standard normal numbers, then L z have the matrix as their correlations.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from .trees import Call, Tree, names_in
from .values import value_of

Matrix = Sequence[Sequence[Tree]]

MAX_CORRELATED = 128  # rows of a matrix. The time to factor it grows with the cube of this
# Each formula of a factor takes a row of the kernel. A full matrix of 80 rows needs about so many,
# if all its entries are different formulas.
_MAX_FORMULAS = 100_000
# Rounding can take an eigenvalue of the largest matrix this far under 0. Entries that should be
# equal may differ by as much.
_ROUNDING = 5e-12
# This is added to the diagonal, so that a singular matrix, as with a correlation of 1, can be
# factored with no pivoting and no loss of accuracy. It must outweigh _ROUNDING.
_ADDED_TO_DIAGONAL = 1e-11
# That addition leaves entries of about its root where the true factor has 0. Entries under this
# size are dropped, so that a correlation of 1 gives equal numbers.
_NEGLIGIBLE_ENTRY = 1e-5
_NUMBERS_AT_ONCE = 2**22  # in the matrices that are checked together, which bounds the memory

REQUIREMENT = (
    "Each must lie from -1 to 1 and be the same both ways, and their matrix must be positive "
    "semi-definite. For example, n members cannot all have a correlation under -1 / (n - 1)."
)


class Factor(NamedTuple):
    """The factor of a correlation matrix.

    `rows[i][k]` is the entry in row i and column k, and those that are always 0 are left out. Its
    tree may read the `terms`, which are formulas of parameters, each after those that it reads.
    """

    terms: list[tuple[str, Tree]]
    rows: list[dict[int, Tree]]


def check_matrix(matrix: Matrix, what: str) -> None:
    """Refuse a matrix that is too large, or whose numbers alone show that it is impossible.

    `what` names the correlations in the error. A matrix that holds parameters must also be tested
    at each point, by `is_valid`.
    """
    if len(matrix) > MAX_CORRELATED:
        raise InputError(
            f"{what} join {len(matrix):,} members, past the limit of {MAX_CORRELATED}."
        )
    if any(row[i] != 1.0 for i, row in enumerate(matrix)):
        raise InputError(
            f"{what} must have 1 all along the diagonal. If they are covariances, divide each by "
            "the two standard deviations."
        )
    if not _parameters_in(matrix) and not is_valid(matrix, {}):
        raise InputError(f"{what} are impossible. {REQUIREMENT}")


def is_valid(matrix: Matrix, values: Mapping[str, ArrayLike]) -> np.ndarray:
    """Return, for each point, whether the matrix is symmetric and positive semi-definite there.

    `values` has a number or an array for each parameter, and the arrays broadcast over the points.
    """
    names = _parameters_in(matrix)
    if not names:
        return _are_valid(_numbers_of(matrix, {}, 1))[0]
    columns = np.broadcast_arrays(*(np.asarray(values[name], float) for name in names))
    # Points often share their correlations, as along another axis, so each choice is tested once.
    by_point = np.stack([column.ravel() for column in columns], axis=1)
    choices, choice_of_point = np.unique(by_point, axis=0, return_inverse=True)
    verdicts = np.empty(len(choices), bool)
    at_once = _NUMBERS_AT_ONCE // len(matrix) ** 2
    for first in range(0, len(choices), at_once):
        chosen = choices[first : first + at_once]
        numbers = _numbers_of(matrix, dict(zip(names, chosen.T, strict=True)), len(chosen))
        verdicts[first : first + at_once] = _are_valid(numbers)
    return verdicts[choice_of_point].reshape(columns[0].shape)


def _parameters_in(matrix: Matrix) -> list[str]:
    """Return the names that the entries read, in alphabetical order."""
    entries = {entry for row in matrix for entry in row}
    return sorted({name for entry in entries for name in names_in(entry)})


def _numbers_of(matrix: Matrix, values: Mapping[str, np.ndarray], count: int) -> np.ndarray:
    """Return the matrix at each of `count` points, as an array by point, row and column."""
    numbers = np.empty((count, len(matrix), len(matrix)))
    for i, row in enumerate(matrix):
        for j, entry in enumerate(row):
            numbers[:, i, j] = value_of(entry, values)
    return numbers


def _are_valid(matrices: np.ndarray) -> np.ndarray:
    """Return whether each of a stack of matrices, with 1 on their diagonals, holds correlations."""
    is_in_range = np.abs(matrices) <= 1 + _ROUNDING  # NaN fails this
    matrices = np.where(is_in_range, matrices, 0.0)
    is_symmetric = np.abs(matrices - matrices.transpose(0, 2, 1)) <= _ROUNDING
    least_eigenvalues = np.linalg.eigvalsh(matrices)[:, 0]
    return (is_in_range & is_symmetric).all(axis=(1, 2)) & (least_eigenvalues >= -_ROUNDING)


def factor_of(matrix: Matrix, prefix: str) -> Factor:
    """Return the factor of a matrix, which holds at each point where the matrix is valid.

    The names of its terms start with `prefix`, which should hold a colon, as no model's names do.
    A matrix of numbers has a factor of numbers, and no terms.
    """
    arithmetic = _Arithmetic(prefix)
    # This is the lower triangle of what the columns of the factor so far leave unexplained.
    rest = [[arithmetic.named(entry) for entry in row[:i]] for i, row in enumerate(matrix)]
    for row in rest:
        row.append(1 + _ADDED_TO_DIAGONAL)
    rows: list[dict[int, Tree]] = [{} for _ in matrix]
    for k in range(len(matrix)):
        root = arithmetic.root(rest[k][k])
        column = {
            i: arithmetic.quotient(rest[i][k], root)
            for i in range(k, len(matrix))
            if rest[i][k] != 0
        }
        for i, entry in column.items():
            for j, other in column.items():
                if k < j <= i:
                    rest[i][j] = arithmetic.less_product(rest[i][j], entry, other)
            kept = arithmetic.unless_negligible(entry)
            if kept != 0:
                rows[i][k] = kept
    return Factor(arithmetic.terms, rows)


class _Arithmetic:
    """Works on numbers and names. Each result is a number, or else the name of a term.

    Equal formulas share one term. So one correlation for all pairs needs only a few for each row.
    """

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._names: dict[Tree, str] = {}
        self._differences: dict[tuple[Tree, Tree, Tree], Tree] = {}

    @property
    def terms(self) -> list[tuple[str, Tree]]:
        """The name and the formula of each term so far."""
        return [(name, tree) for tree, name in self._names.items()]

    def named(self, tree: Tree) -> Tree:
        """Return a number or a name that has the value of a tree."""
        if not isinstance(tree, Call):
            return tree
        if not names_in(tree):
            return float(value_of(tree, {}))
        if len(self._names) >= _MAX_FORMULAS:
            raise InputError(
                "too many correlations are different formulas of parameters. Correlate at most 80 "
                "members in this way, or give their matrix as a table of numbers."
            )
        return self._names.setdefault(tree, f"{self._prefix}{len(self._names)}")

    def root(self, x: Tree) -> Tree:
        """Return the square root of x. Where the matrix is not valid, that may be NaN."""
        if isinstance(x, float):
            return math.sqrt(x) if x > 0 else math.nan
        return self.named(Call("sqrt", (x,)))

    def quotient(self, x: Tree, y: Tree) -> Tree:
        """Return x / y."""
        if isinstance(x, float) and isinstance(y, float):
            return x / y
        return self.named(Call("/", (x, y)))

    def less_product(self, x: Tree, y: Tree, z: Tree) -> Tree:
        """Return x - y z. Most of the time goes here, so a result is first looked up."""
        if isinstance(x, float) and isinstance(y, float) and isinstance(z, float):
            return x - y * z
        if (x, y, z) not in self._differences:
            self._differences[x, y, z] = self.named(Call("-", (x, Call("*", (y, z)))))
        return self._differences[x, y, z]

    def unless_negligible(self, x: Tree) -> Tree:
        """Return x, or 0 where its size is under _NEGLIGIBLE_ENTRY."""
        if isinstance(x, float):
            return 0.0 if abs(x) < _NEGLIGIBLE_ENTRY else x
        is_negligible = Call("<", (Call("abs", (x,)), _NEGLIGIBLE_ENTRY))
        return self.named(Call("ifelse", (is_negligible, 0.0, x)))
