import numpy as np
import pytest
import steady_models as models
from numpy.testing import assert_allclose
from running import MODELS
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from steady_models import model, states

import predprey_dask as pp

ROSENZWEIG = pp.Scenario("rosenzweig-macarthur")


def test_the_centre_of_lotka_volterra():
    found = pp.Scenario("lotka-volterra").equilibria()
    assert found["type"].values.tolist() == ["saddle", "centre"]
    np.testing.assert_allclose([found["H"], found["P"]], [[0, 100], [0, 25]])
    np.testing.assert_allclose(found["eigenvalues"][1], [0.1**0.5 * 1j, -(0.1**0.5) * 1j])


def test_the_hopf_point_from_eigenvalues():
    def growth(capacity):
        return ROSENZWEIG.equilibria(alpha=1 / capacity)["eigenvalues"].values[-1, 0].real

    assert brentq(growth, 1000, 2000) == pytest.approx(1466.67, abs=0.01)
    found = ROSENZWEIG.equilibria()
    assert found["type"].values.tolist() == ["saddle", "saddle", "stable focus"]
    np.testing.assert_allclose(found["H"], [0, 1000, 1600 / 3])


def test_three_species():
    found = pp.Scenario("hare-lynx-owl").equilibria(climate=0.54)
    stable = found.isel(equilibrium=found["type"] == "stable focus")
    np.testing.assert_allclose([stable[n][0] for n in "xyz"], [0.4375, 0.07321, 0.12638], 5e-5)


def test_nullclines_follow_their_closed_forms():
    lines = ROSENZWEIG.nullclines(H=(0, 1100), P=(0, 200))
    prey, predator = (lines.sel(steady=name).dropna("point") for name in "HP")
    assert min(prey.sizes["point"], predator.sizes["point"]) > 100
    hump = 0.8 * (1 - prey["H"] / 1000) * (400 + prey["H"]) / 5
    np.testing.assert_allclose(prey["P"], hump, atol=0.01)
    np.testing.assert_allclose(predator["H"], 1600 / 3, atol=0.01)
    assert ROSENZWEIG.nullclines()["H"].max() == pytest.approx(1000, rel=1e-3)


@pytest.mark.parametrize("model", ["spider-fly", "variable-territory-delay", "pulsed-harvest"])
def test_other_kinds_of_model_are_refused(model):
    with pytest.raises(pp.InputError, match="no equilibria"):
        pp.Scenario(model).equilibria()


def types(found):
    return found["type"].values.tolist()


def test_an_epidemic_keeps_the_total_of_its_initial_values():
    found = pp.Scenario(MODELS / "sis.toml").equilibria()
    assert_allclose(states(found, "SI"), [[1, 0], [0.4, 0.6]])
    assert_allclose(found["eigenvalues"], [[0.3], [-0.3]])
    assert types(found) == ["unstable node", "stable node"]

    at_threshold = pp.Scenario(MODELS / "sis.toml").equilibria(b=0.2)
    assert_allclose(states(at_threshold, "SI"), [[1, 0]])
    assert types(at_threshold) == ["degenerate"]


def test_births_that_balance_deaths_conserve_a_total():
    total, infection = "(S + E + I + R)", "0.5 * S * I / (S + E + I + R)"
    equations = {
        "S": f"m * {total} - {infection} - m * S",
        "E": f"{infection} - (0.25 + m) * E",
        "I": "0.25 * E - (0.2 + m) * I",
        "R": "0.2 * I - m * R",
    }
    found = pp.Scenario(model(equations, [999_999, 0, 1, 0], m=4e-5)).equilibria()
    reproduction_number = 0.5 * 0.25 / (0.25004 * 0.20004)
    assert_allclose(found["S"], [1e6, 1e6 / reproduction_number], 1e-10)
    assert types(found) == ["saddle", "stable focus"]


def test_an_enzyme_and_its_substrate_each_have_a_total():
    def rates(t, state):
        substrate, enzyme, bound, product = state
        binding = 5 * substrate * enzyme
        freed = 3 * bound - binding
        return bound + 0.3 * product - binding, freed, -freed, 2 * bound - 0.3 * product

    end = solve_ivp(rates, (0, 200), [10, 1e-6, 0, 0], "LSODA", rtol=1e-11, atol=1e-20).y[:, -1]
    found = pp.Scenario(models.ENZYME).equilibria()
    assert_allclose(states(found, "SECP"), [end], 1e-8)
    assert found["eigenvalues"].shape == (1, 2)
    assert types(found) == ["stable node"]


def test_the_mean_field_of_reactions_has_their_total():
    reactions = [
        {"rate": "0.001 * S * I", "change": {"S": -1, "I": 1}},
        {"rate": "0.2 * I", "change": {"S": 1, "I": -1}},
    ]
    found = pp.Scenario({"reactions": reactions, "initial": {"S": 990, "I": 10}}).equilibria()
    assert_allclose(states(found, "SI"), [[1000, 0], [200, 800]])


def test_a_slow_leak_is_no_conserved_total():
    equations = {"S": "0.2 * I - S * I + 1e-9 * (2 - S)", "I": "S * I - 0.2 * I - 1e-9 * I"}
    found = pp.Scenario(model(equations, [0.99, 0.01])).equilibria()
    assert_allclose(found["S"] + found["I"], [2, 2], 1e-6)
    assert types(found) == ["saddle", "stable node"]


def test_a_line_of_equilibria_gives_its_ends_and_one_point_between():
    equations = {"S": "-0.5 * S * I", "I": "0.5 * S * I - 0.2 * I", "R": "0.2 * I"}
    found = pp.Scenario(model(equations, [0.99, 0.01, 0])).equilibria()
    assert_allclose(states(found, "SIR")[:2], [[0, 0, 1], [1, 0, 0]])
    assert_allclose([found["S"] + found["R"], found["I"]], [[1, 1, 1], [0, 0, 0]])
    assert types(found) == ["degenerate"] * 3


@pytest.mark.parametrize(
    ("rate", "signed", "root"), [("N * (1 - N) - 0.25", "", 0.5), ("-N^3", "N", 0)]
)
def test_a_multiple_root_is_listed_once(rate, signed, root):
    found = pp.Scenario(model({"N": rate}, [1], signed)).equilibria()
    assert_allclose(found["N"], [root], 1e-7)
    assert types(found) == ["degenerate"]


def test_double_eigenvalues_of_a_ring_stay_real():
    found = pp.Scenario(MODELS / "ring-of-three.toml").equilibria()
    patch = np.array([[1, 4], [-2, -4]])
    uniform, uneven = np.linalg.eigvals(patch), np.linalg.eigvals(patch - np.diag([0.9, 30]))
    assert_allclose(np.sort(found["eigenvalues"][0]), np.sort([*uniform, *uneven, *uneven]))
    assert np.count_nonzero(found["eigenvalues"].imag) == 2


def test_an_infinite_slope_at_0_does_not_hide_an_equilibrium():
    found = pp.Scenario(models.SQUARE_ROOT).equilibria()
    assert_allclose(states(found, "NP"), [[0, 0], [0, 50], [100, 0]])
    assert types(found)[1:] == ["singular", "saddle"]

    found = pp.Scenario(model({"N": "N^0.1 - 0.5 * N"}, [0])).equilibria()
    assert_allclose(found["N"], [0, 2 ** (1 / 0.9)])
    assert types(found) == ["singular", "stable node"]


def test_equilibria_that_are_close_together_and_far_from_0():
    found = pp.Scenario(model({"T": "2 * (T - 290) - (T - 290)^3"}, [280], "T")).equilibria()
    assert_allclose(found["T"] - 290, [-np.sqrt(2), 0, np.sqrt(2)], atol=1e-10)


@pytest.mark.parametrize(
    "capacity",
    [
        "min(sqrt(a), 1)",
        "min(1, sqrt(a))",
        "max(log(a), 1)",
        "max(1, sqrt(a * N))",
        "1 + abs(log(a * N))",
        "1^sqrt(a)",
        "1 + (a * N)^0.3",
        "ifelse(sqrt(a) > 0, 2, 3)",
        "ifelse(sqrt(a * N), 2, 3)",
        "2 + sqrt(a)^0",
    ],
)
def test_what_is_undefined_in_a_run_is_no_equilibrium(capacity):
    """A comparison with NaN is false, NaN as a condition is true, and its power 0 is 1."""
    settles_at = {"ifelse(sqrt(a) > 0, 2, 3)": [3], "ifelse(sqrt(a * N), 2, 3)": [2]}
    settles_at["2 + sqrt(a)^0"] = [3]
    found = pp.Scenario(model({"N": f"N * ({capacity} - N)"}, [0.5], a=-1)).equilibria()
    is_stable = found["type"].values == "stable node"
    assert_allclose(found["N"].values[is_stable], settles_at.get(capacity, []))
