"""Correlated Wiener processes, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import predprey_dask as pp
from predprey_dask._errors import InputError
from predprey_dask._spec.formulas.values import value_of
from predprey_dask._spec.model.reader import load_model

# With a = 1 the noise is in proportion to the density, and with b = 1 it is constant.
PAIR = {
    "parameters": {"rho": 0.6, "sN": 0.3, "sP": 0.3, "a": 1, "b": 0, "low": 0, "least": -1},
    "define": {"total": "N + P"},
    "equations": {"N": "0", "P": "0"},
    "diffusion": {"N": "sN * (a * N + b)", "P": "sP * (a * P + b)"},
    "correlation": {"N, P": "rho"},
    "initial": {"N": 1, "P": 1},
    "extinction": {"N": "low", "P": "low", "total": "least"},
}
PATCHES = {
    "parameters": {"rho": 0.5},
    "indices": {"i": {"size": 3, "edges": "closed"}, "j": "i"},
    "tables": {"C": [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], "V": [[2, 1], [1, 2]]},
    "equations": {"N[i]": "0", "P": "0", "Q": "0"},
    "diffusion": {"N": "N[i]", "P": "P"},
    "initial": {"N": 1, "P": 1, "Q": 1},
}


def runs(scenario, number, **values):
    found = scenario.evaluate(seed=np.arange(number), **values)
    assert not found["status"].any()
    return {name: np.asarray(found[name], float) for name in found.data_vars}


def assert_mean(values, true):
    error = values.std() / math.sqrt(values.size)
    assert abs(values.mean() - true) < 4 * error, (values.mean(), true, error)


def pair(**options):
    return pp.Scenario(PAIR, outputs=["final_N", "final_P", "min_N", "max_P"], **options)


@pytest.mark.parametrize(("rho", "sP"), [(0.6, 0.3), (0, 0.3), (-1, 0.3), (0.6, -0.2)])
def test_the_covariance_of_the_logarithms(rho, sP):
    found = runs(pair(), 10_000, rho=rho, sP=sP, t_max=4)
    x, y = np.log(found["final_N"]) + 2 * 0.3**2, np.log(found["final_P"]) + 2 * sP**2
    assert_mean(x * y, 4 * rho * 0.3 * sP)
    assert_mean(x * x, 4 * 0.3**2)
    assert_mean(y, 0)


def test_a_correlation_of_one_gives_one_path_and_minus_one_its_mirror():
    same = runs(pair(), 64, rho=1, t_max=4)
    np.testing.assert_allclose(same["final_N"], same["final_P"], rtol=1e-9)
    mirrored = runs(pair(), 64, rho=-1, a=0, b=0.1, t_max=4)
    np.testing.assert_allclose(mirrored["final_N"] + mirrored["final_P"], 2, rtol=1e-9)
    np.testing.assert_allclose(mirrored["min_N"] + mirrored["max_P"], 2, rtol=1e-9)


@pytest.mark.parametrize(("rho", "sP", "chances"), [(1, 0.3, 1), (-1, -0.3, 1), (0, 0.3, 2)])
def test_two_species_that_move_as_one_have_one_chance_to_dip(rho, sP, chances):
    found = runs(pair(dt=0.5), 10_000, rho=rho, sP=sP, a=0, b=1, low=0.7, t_max=1)
    assert_mean(found["survived"], (2 * stats.norm.cdf(1) - 1) ** chances)


@pytest.mark.parametrize(("rho", "sP"), [(0.8, 0.1), (-0.8, 0.1), (0.5, -0.05)])
def test_a_sum_dips_with_the_variance_of_correlated_species(rho, sP):
    deviation = math.sqrt(0.1**2 + sP**2 + 2 * rho * 0.1 * sP)
    values = {"rho": rho, "sN": 0.1, "sP": sP, "a": 0, "b": 1, "least": 2 - deviation}
    found = runs(pair(dt=0.5), 10_000, t_max=1, **values)
    assert_mean(found["survived"], 2 * stats.norm.cdf(1) - 1)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"all": "rho"}, [0.5, 0.5, 0.5, 0.5, 0.5, 0.5]),
        ({"N": "rho"}, [0.5, 0.5, 0, 0.5, 0, 0]),
        ({"N": "C"}, [0.1, 0.2, 0, 0.3, 0, 0]),
        ({"P, N_1, N[3]": "C"}, [0, 0.3, 0.1, 0, 0, 0.2]),
        ({"N[i], N[j]": "rho * C[i, j]"}, [0.05, 0.1, 0, 0.15, 0, 0]),
        ({"N[i], N[i + 1]": 0.4}, [0.4, 0, 0, 0.4, 0, 0]),
        ({"N[i], P": "0.1 * i"}, [0, 0, 0.1, 0, 0.2, 0.3]),
        ({"all": 0.2, "P, N[1]": 0}, [0.2, 0.2, 0, 0.2, 0.2, 0.2]),
    ],
)
def test_each_spelling_gives_its_matrix(table, expected):
    correlations = load_model(PATCHES | {"correlation": table}, None).correlations
    matrix = np.eye(4)
    for i, row in zip(correlations.species, correlations.matrix, strict=True):
        matrix[i, list(correlations.species)] = [value_of(tree, {"rho": 0.5}) for tree in row]
    np.testing.assert_allclose(matrix[np.triu_indices(4, 1)], expected)
    np.testing.assert_array_equal(matrix, matrix.T)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"N": -0.6}, "positive semi-definite"),
        ({"N_1, P": 1.2}, "from -1 to 1"),
        ({"N[i], N[j]": "0.1 * i"}, "both ways"),
        ({"P, Q": 0.5}, "Q, which has no noise"),
        ({"P, R": 0.5}, "species in .correlation."),
        ({"P": 0.5}, "two or more"),
        ({"N[i]": 0.5}, "one pair"),
        ({"all": "C"}, "4 x 4, but C is 3 x 3"),
        ({"N_1, P": "V"}, "covariances"),
        ({"N": "P"}, "name"),
        ({"N": "runif(0, 1)"}, "cannot hold a draw"),
    ],
)
def test_a_wrong_entry_is_refused(table, words):
    with pytest.raises(InputError, match=words):
        pp.Scenario(PATCHES | {"correlation": table})


def test_a_point_with_impossible_correlations_is_refused():
    with pytest.raises(InputError, match="positive semi-definite"):
        pp.Scenario(PATCHES | {"correlation": {"N": "rho"}}).evaluate(rho=[0.5, -0.6])


def test_a_model_without_correlations_stores_no_such_table():
    assert "correlation" not in load_model(PATCHES, None).table


@pytest.mark.filterwarnings("ignore:P was held at 0")
@pytest.mark.long
def test_correlated_square_root_noise_reaches_zero_as_often_as_it_should():
    model = {
        "parameters": {"supply": 0, "t_max": 4},
        "equations": {"N": "supply", "P": "1"},
        "diffusion": {"N": "sqrt(N)", "P": "sqrt(P)"},
        "correlation": {"all": 0.7},
        "initial": {"N": 1, "P": 0},
        "extinction": {"N": 0},
    }
    scenario = pp.Scenario(model, outputs=["final_P"])
    for supply in (0, 0.3):
        found = runs(scenario, 40_000, supply=supply)
        assert_mean(found["survived"], stats.gamma(1 - 2 * supply).cdf(0.5))
        assert_mean(found["final_P"], 4)


@pytest.mark.long
def test_noise_that_jumps_with_the_state_adds_no_drift():
    model = {
        "parameters": {"t_max": 2},
        "equations": {"x": "0", "y": "0"},
        "diffusion": {"x": "ifelse(x > 0, 1, 0.3)", "y": "-1"},
        "correlation": {"all": 0.7},
        "initial": {"x": {"value": 0, "signed": True}, "y": {"value": 0, "signed": True}},
    }
    found = runs(pp.Scenario(model, outputs=["final_x", "final_y"]), 20_000)
    assert_mean(found["final_x"], 0)
    assert np.corrcoef(found["final_x"], found["final_y"])[0, 1] < -0.5


@pytest.mark.long
def test_many_patches_run_from_the_table_of_operations():
    model = {
        "parameters": {"rho": 0.4, "t_max": 1},
        "indices": {"i": 30},
        "define": {"total": "sum(i, log(N[i]))"},
        "equations": {"N[i]": "0.02 * N[i]"},
        "diffusion": {"N": "0.2 * N[i]"},
        "correlation": {"N": "rho"},
        "initial": {"N": 1},
    }
    found = runs(pp.Scenario(model, outputs=["final_total"]), 10_000)
    assert_mean(found["final_total"] ** 2, 0.04 * 30 * (1 + 29 * 0.4))
