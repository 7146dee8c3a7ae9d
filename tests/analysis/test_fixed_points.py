"""Equilibria and bifurcations in discrete time, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from running import predprey
from scipy import optimize

import predprey_dask as pp


def scenario(next_values, signed=False, **parameters):
    initial = {name: {"value": 1, "signed": signed} for name in next_values}
    return pp.Scenario({"parameters": parameters, "next": next_values, "initial": initial})


def points(found, axis):
    """Return the kind, the place and the period of each bifurcation."""
    return list(found["kind"].values), found[axis].values, found["period"].values


RICKER = scenario({"N": "N * exp(r * (1 - N / K))"}, r=1, K=1)
# Its Jacobian has the trace T and the determinant D.
SECOND_ORDER = scenario({"x": "T * x - D * y - x^3", "y": "x"}, signed=True, T=0.1, D=0.1)


@pytest.mark.parametrize("capacity", [1e-9, 100, 1e12])
@pytest.mark.parametrize(
    ("r", "kind"),
    [(0.5, "stable node"), (1, "stable node"), (2, "degenerate"), (12, "unstable node")],
)
def test_ricker(r, kind, capacity):
    found = RICKER.equilibria(r=r, K=capacity)
    assert_allclose(found["N"], [0, capacity], rtol=1e-12)
    assert_allclose(found["multipliers"], [[math.exp(r)], [1 - r]], rtol=1e-12)
    assert list(found["type"].values) == ["unstable node", kind]


def test_beverton_holt_in_a_climate():
    model = scenario({"N": "(R + climate) * N / (1 + N / 50)"}, R=3)
    found = model.equilibria(climate=1)
    assert_allclose([found["N"], found["multipliers"][:, 0]], [[0, 150], [4, 1 / 4]])
    assert list(model.equilibria(R=0.8)["type"].values) == ["stable node"]


def test_nicholson_bailey():
    model = scenario({"H": "R * H * exp(-a * P)", "P": "H * (1 - exp(-a * P))"}, R=2, a=0.05)
    found, log = model.equilibria(), math.log(2)
    assert_allclose([found["H"], found["P"]], [[0, 2 * log / 0.05], [0, log / 0.05]])
    pair = np.sort(np.roots([1, -(1 + log), 2 * log]))[::-1]
    assert_allclose(found["multipliers"], [[2, 0], pair])
    assert list(found["type"].values) == ["saddle", "unstable focus"]
    nullcline = model.nullclines().sel(steady="H")["P"].dropna("point")
    assert_allclose(nullcline, log / 0.05, rtol=1e-4)


@pytest.mark.parametrize(("c", "kind"), [(0.0, "stable focus"), (0.35, "saddle-focus")])
def test_flour_beetles(c, kind):
    next_values = {
        "L": "6.6 * A * exp(-0.012 * L - 0.012 * A)",
        "P": "0.8 * L",
        "A": "P * exp(-c * A) + 0.04 * A",
    }
    found = scenario(next_values, c=c).equilibria()
    assert found.sizes["equilibrium"] == 2

    def larvae(adults):
        return 1.2 * adults * math.exp(c * adults)

    adults = optimize.brentq(
        lambda a: 6.6 * a * math.exp(-0.012 * (larvae(a) + a)) - larvae(a), 1e-3, 200, xtol=1e-13
    )
    young, emerging = larvae(adults), math.exp(-c * adults)
    assert_allclose([found[name][1] for name in "LPA"], [young, 0.8 * young, adults])
    jacobian = [
        [-0.012 * young, 0, young * (1 / adults - 0.012)],
        [0.8, 0, 0],
        [0, emerging, 0.04 - 0.8 * c * young * emerging],
    ]
    assert_allclose(np.sort(found["multipliers"][1]), np.sort(np.linalg.eigvals(jacobian)))
    assert found["type"][1] == kind


def test_a_leslie_matrix_with_and_without_density_dependence():
    next_values = {"a": "f * (b + 2 * c) / (1 + q * (b + c))", "b": "0.5 * a", "c": "0.4 * b"}
    model = scenario(next_values, f=3, q=0.01)
    found = model.equilibria()
    adults = (0.9 * 3 - 1) / 0.01  # at which each newborn leaves one offspring
    assert_allclose([found["a"], found["b"] + found["c"]], [[0, adults / 0.7], [0, adults]])
    assert found["type"][1].item().startswith("stable")

    linear = model.equilibria(q=0)
    assert_allclose(linear["a"], [0])
    eigenvalues = np.linalg.eigvals([[0, 3, 6], [0.5, 0, 0], [0, 0.4, 0]])
    assert_allclose(np.sort(linear["multipliers"][0]), np.sort(eigenvalues))
    assert_allclose(linear["multipliers"][0, 0], max(abs(eigenvalues)))
    # The trivial state is invaded where the net reproductive rate passes 1.
    kinds, places, _ = points(model.bifurcations(f=(0.2, 3)), "f")
    assert kinds == ["transcritical"]
    assert_allclose(places, 1 / 0.9)


def test_a_conserved_total_takes_a_multiplier_away():
    found = scenario({"a": "0.7 * a + 0.1 * b", "b": "0.3 * a + 0.9 * b"}).equilibria(a0=3, b0=5)
    assert_allclose([found["a"], found["b"], found["multipliers"][0]], [[2], [6], [0.6]])


@pytest.mark.parametrize(
    ("trace", "determinant", "kind"),
    [(0, 0, "stable node"), (-1, 0.25, "stable node"), (1, 1, "centre"), (0, 0.5, "stable focus")],
)
def test_double_and_neutral_multipliers(trace, determinant, kind):
    found = SECOND_ORDER.equilibria(T=trace, D=determinant)
    expected = np.sort(np.roots([1, -trace, determinant]))
    assert_allclose(np.sort(found["multipliers"].values), [expected], atol=1e-7)
    assert found["type"] == kind


def test_the_commands_list_multipliers_and_draw_a_flip(tmp_path):
    predprey("bifurcations", "ricker", "r=1:3", "-o", tmp_path / "flip.png")
    assert (tmp_path / "flip.png").stat().st_size
    header, _, last = predprey("equilibria", "ricker", "--set=r=2.5").stdout.splitlines()
    assert header.split()[-1] == "multipliers"
    assert last.split()[-3:] == ["unstable", "node", "-1.5"]


def test_a_map_that_reads_the_time_is_refused():
    with pytest.raises(pp.InputError, match="no t, delay"):
        scenario({"N": "N * exp(sin(t) - N)"}).equilibria()


def test_a_flip_and_a_fold():
    found = RICKER.bifurcations(r=(0.2, 4))
    kinds, places, periods = points(found, "r")
    assert kinds == ["flip"]
    assert_allclose([places, periods], 2)
    is_inside = (found["branch_N"] > 0) & (abs(found["branch_r"] - 2) > 1e-6)
    assert (found["branch_stable"] == (found["branch_r"] < 2))[is_inside].all()

    kinds, places, _ = points(
        scenario({"N": "R * N^2 / (1 + N^2)"}, R=1).bifurcations(R=(1, 5)), "R"
    )
    assert kinds == ["fold"]
    assert_allclose(places, 2)


def test_the_delayed_logistic_map_starts_to_oscillate_with_the_period_6():
    model = scenario({"N": "r * N * (1 - last)", "last": "N"}, r=1)
    kinds, places, periods = points(model.bifurcations(r=(0.5, 2.5)), "r")
    assert kinds == ["transcritical", "neimark-sacker"]
    assert_allclose([places, periods], [[1, 2], [np.nan, 6]])


@pytest.mark.parametrize("stages", [2, 3, 4])
def test_multipliers_of_one_modulus_give_one_point(stages):
    # Each multiplier is a root of the Ricker map's, so all cross the unit circle together.
    next_values = {"a1": f"a{stages} * exp(r - a{stages})"}
    next_values |= {f"a{i + 1}": f"a{i}" for i in range(1, stages)}
    kinds, places, periods = points(scenario(next_values, r=1).bifurcations(r=(-1, 3)), "r")
    assert kinds == ["transcritical", "neimark-sacker"]
    assert_allclose([places, periods], [[0, 2], [np.nan, 2 * stages]], atol=1e-7)


@pytest.mark.long
def test_the_triangle_of_stability():
    found = SECOND_ORDER.bifurcations(T=(-2.6, 2.7), D=(-1.4, 1.5)).to_dataframe()
    at_zero = found[abs(found["x"]) < 1e-6]
    curves = dict(list(at_zero.groupby("kind")))
    assert curves.keys() == {"flip", "neimark-sacker", "pitchfork"}
    assert_allclose(curves["flip"]["D"], -1 - curves["flip"]["T"], atol=1e-7)
    assert_allclose(curves["pitchfork"]["D"], curves["pitchfork"]["T"] - 1, atol=1e-6)
    side = curves["neimark-sacker"]
    assert_allclose(side["D"], 1, atol=1e-7)
    assert_allclose([side["T"].min(), side["T"].max()], [-2, 2], atol=1e-3)
    assert_allclose(2 * np.cos(2 * np.pi / side["period"]), side["T"], atol=1e-6)
    flips = curves["flip"][abs(abs(curves["flip"]["D"]) - 1) > 1e-3]
    assert (flips["stable"] == (abs(flips["D"]) < 1)).all()
    assert flips["curve"].nunique() == 1


@pytest.mark.long
def test_a_ring_of_patches_has_a_single_and_a_double_flip():
    model = {
        "parameters": {"r": 1, "m": 0.05},
        "indices": {"i": {"size": 3, "edges": "ring"}},
        "define": {"born[i]": "N[i] * exp(r * (1 - N[i]))"},
        "next": {"N[i]": "(1 - 2 * m) * born[i] + m * (born[i - 1] + born[i + 1])"},
        "initial": {"N": 0.5},
    }
    found = pp.Scenario(model).bifurcations(r=(1, 2.5), m=(0.01, 0.1)).to_dataframe()
    assert set(found["kind"]) == {"flip"}
    assert found["curve"].nunique() == 2
    expected = np.where(found["stable"], 2, 1 + 1 / (1 - 3 * found["m"]))
    assert_allclose(found["r"], expected, rtol=1e-6)


def test_a_map_with_draws_is_refused_unless_only_its_start_is_drawn():
    with pytest.raises(pp.InputError, match="random draws"):
        scenario({"N": "rpois(2 * N / (1 + N))"}).equilibria()
    model = {"next": {"N": "2 * N / (1 + N)"}, "initial": {"N": "runif(1, 2)"}}
    assert_allclose(pp.Scenario(model).equilibria()["N"], [0, 1])
