"""Families as loops: their code, their lanes and their matrix products."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import predprey_dask as pp
from predprey_dask._kernels.solve import generated_source


def row_of_cells(size):
    return {
        "parameters": {"D": 100},
        "indices": {"i": {"size": size, "edges": "closed"}},
        "define": {"total": "sum(i, u[i])"},
        "equations": {"u[i]": "u[i] * (1 - u[i]) + D * (u[i - 1] - 2 * u[i] + u[i + 1])"},
        "initial": {"u[i]": "i <= 10"},
    }


def test_the_code_does_not_grow_with_a_family():
    def source(size):
        return generated_source(pp.Scenario(row_of_cells(size))._spec.problem)

    assert source(40) == source(300)


@pytest.mark.parametrize(
    ("size", "t_max", "right"),
    [(400, 15, 244.7788), pytest.param(2000, 50, 926.4246, marks=pytest.mark.long)],
)
def test_a_wave_is_pulled_by_its_tiny_leading_edge(size, t_max, right):
    found = pp.Scenario(row_of_cells(size), outputs=["final_total"]).evaluate(t_max=t_max)
    assert_allclose(found["final_total"], right, atol=1e-4)


def test_a_matrix_product_is_right_and_has_the_same_bits_in_any_batch():
    random, size = np.random.default_rng(0), 40
    links = random.random((size, size)) * (1 - np.eye(size))
    links[-10:] *= random.random((10, size)) < 0.5  # too sparse to be done together
    links[-1, 5:] = 0  # too short to be a product
    model = {
        "parameters": {"a": 1, "t_max": 5},
        "indices": {"i": size, "j": "i"},
        "tables": {"A": links.tolist()},
        "next": {"x[i]": "a * sum(j, A[i, j] * x[j])"},
        "initial": {"x[i]": "i"},
    }
    scenario = pp.Scenario(model, outputs=[f"final_x_{i + 1}" for i in range(size)])
    factors = np.linspace(0.5, 2, 45)

    def finals(count):
        found = scenario.evaluate(a=factors[:count])
        return np.transpose([found[f"final_x_{i + 1}"] for i in range(size)])

    right = np.outer(factors**5, np.linalg.matrix_power(links, 5) @ np.arange(1, size + 1))
    assert_allclose(finals(45), right, rtol=1e-13)
    for count in (1, 3, 11):
        assert_array_equal(finals(count), finals(45)[:count])
