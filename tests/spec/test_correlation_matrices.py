"""Checking and factoring correlation matrices, against their products and known bounds."""

import numpy as np
import pytest

from predprey_dask._errors import InputError
from predprey_dask._spec.formulas.correlation_matrices import check_matrix, factor_of, is_valid
from predprey_dask._spec.formulas.expressions import parse
from predprey_dask._spec.formulas.values import value_of


def matrix_of(size, formula):
    def entry(i, j):
        return 1.0 if i == j else parse(formula.format(d=abs(i - j)), ["rho"], "a test")

    return [[entry(i, j) for j in range(size)] for i in range(size)]


def lower_triangle(matrix, **values):
    factor = factor_of(matrix, "factor:")
    for name, tree in factor.terms:
        values[name] = value_of(tree, values)
    lower = np.zeros((len(matrix), len(matrix)))
    for i, row in enumerate(factor.rows):
        for k, tree in row.items():
            lower[i, k] = value_of(tree, values)
    return lower


@pytest.mark.parametrize(
    ("size", "formula", "rho"),
    [
        (2, "rho", -1.0),
        (5, "rho", 0.0),
        (5, "rho", -0.25),
        (40, "rho", 1.0),
        (12, "rho^{d}", -0.7),
        (20, "exp(-({d} / rho)^2)", 8.0),  # singular to within rounding
        (20, "cos({d} * rho)", 0.3),  # of rank 2
    ],
)
def test_the_factor_times_its_transpose_is_the_matrix(size, formula, rho):
    matrix = matrix_of(size, formula)
    numbers = [[float(value_of(entry, {"rho": rho})) for entry in row] for row in matrix]
    assert is_valid(matrix, {"rho": rho})
    check_matrix(numbers, "they")
    for lower in (lower_triangle(matrix, rho=rho), lower_triangle(numbers)):
        np.testing.assert_allclose(lower @ lower.T, numbers, atol=2e-5)


def test_a_correlation_of_one_gives_equal_numbers():
    lower = lower_triangle(matrix_of(30, "rho"), rho=1.0)
    np.testing.assert_allclose(lower[:, 0], 1, rtol=1e-10)
    assert not lower[:, 1:].any()


def test_each_point_has_its_own_verdict():
    rho = np.array([[-0.51, -0.5, 0.0], [1.0, 1.01, np.nan]])
    verdicts = is_valid(matrix_of(3, "rho"), {"rho": rho})
    assert verdicts.tolist() == [[False, True, True], [True, False, False]]


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (matrix_of(3, "-0.6"), "positive semi-definite"),
        ([[1.0, 0.2], [0.3, 1.0]], "both ways"),
        ([[0.5, 0.2], [0.2, 0.5]], "covariances"),
        (np.eye(129).tolist(), "limit of 128"),
    ],
)
def test_impossible_numbers_are_refused(matrix, words):
    with pytest.raises(InputError, match=words):
        check_matrix(matrix, "they")
