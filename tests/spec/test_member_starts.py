"""Each member of a family can have an initial value of its own."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from running import predprey

import predprey_dask as pp
from predprey_dask._app.explorer import controls_of
from predprey_dask._spec.spec import differences, spec_from_table

# Each species halves in every step. N starts from a number, M from a table and G from a formula.
FAMILIES = """
[parameters]
t_max = 2
k = 1
[indices]
i = 3
j = 2
[tables]
M0 = [5, 6, 7]
[next]
"N[i]" = "N[i] / 2"
"M[i]" = "M[i] / 2"
"G[i, j]" = "G[i, j] / 2"
[initial]
N = { value = 8, unit = "kg", max = 100, description = "Prey" }
"M[i]" = "k * M0[i]"
"G[i, j]" = { value = "N0 * i - j", signed = true }
[extinction]
N = 0.5
"""
FINALS = ["final_N_1", "final_N_2", "final_M_2", "final_M_3", "final_G_3_1", "final_G_3_2"]


@pytest.fixture
def model(tmp_path):
    (tmp_path / "families.toml").write_text(FAMILIES)
    return tmp_path / "families.toml"


def test_columns_and_values_replace_only_their_own_members(model):
    scenario = pp.Scenario(model, outputs=FINALS)
    found = scenario.evaluate(N0=[12, 16], N0_2=[4, 40], M0_3=20, G0_3_2=[-8, 0])
    starts = [[12, 16], [4, 40], [6, 6], [20, 20], [35, 47], [-8, 0]]
    assert_array_equal([4 * found[name] for name in FINALS], starts)
    assert found["N0_2"].attrs == {"long_name": "Initial Prey 2", "units": "kg"}
    path = scenario.simulate(N0=12, N0_2=4, M0_3=20, G0_3_2=-8)
    assert_array_equal([4 * path[name] for name in FINALS], np.array(starts)[:, 0])


def test_an_axis_and_an_uncertain_start_in_a_store(model, tmp_path):
    uncertain = {"M0_3": {"uniform": [0, 8]}}
    scenario = pp.Scenario(model, None, {"G0_3_2": 4}, FINALS, uncertain=uncertain)
    atlas = pp.Atlas.create(tmp_path / "starts.zarr", scenario, {"N0_2": (4, 20)})
    atlas.compute(size=256, samples=16, workers=1)
    data = pp.Atlas.create(tmp_path / "starts.zarr", scenario, {"N0_2": (4, 20)}).window()
    assert_allclose(4 * data["final_N_2"], data["N0_2"], atol=0.01)
    assert_allclose(4 * data["final_M_3"].mean(), 4, atol=0.05)
    assert_array_equal([data["final_N_1"] - 2, data["final_G_3_2"] - 1], 0)
    text = predprey("info", tmp_path / "starts.zarr").stdout
    assert "G0_3_2=4" in text
    assert "N0_1" not in text


def test_a_margin(model):
    found = pp.Scenario(model, margin={"N0_3": (8, 1)}).evaluate()
    assert found["margin"] == pytest.approx(2, abs=1e-4)


def test_the_command_line(model, tmp_path):
    (tmp_path / "points.csv").write_text("N0_3\n1\n3\n")
    done = predprey("points", model, tmp_path / "points.csv", "--set", "N0=1.5", "--set=N0_1=9")
    header, *rows = (line.split(",") for line in done.stdout.splitlines())
    assert [float(row[header.index("survival_time")]) for row in rows] == [1, 2]


def test_a_start_keeps_to_its_family_s_range(model):
    scenario = pp.Scenario(model)
    for values, rule in (({"N0_1": 101}, "at most 100"), ({"M0_1": -1}, "at least 0")):
        with pytest.raises(pp.InputError, match=rule):
            scenario.evaluate(values)
    with pytest.raises(pp.InputError, match="unknown parameter 'N0_4'"):
        scenario.evaluate(N0_4=1)
    with pytest.raises(pp.InputError, match="initial M_3 must be"):
        scenario.evaluate(k=-1, M0_1=1, M0_2=1)
    counts = {
        "indices": {"i": 2},
        "reactions": [{"rate": "N[1]", "change": {"N[1]": -1}}],
        "initial": {"N[i]": "10 * i"},
    }
    with pytest.raises(pp.InputError, match="whole number"):
        pp.Scenario(counts).evaluate(N0_2=1.5)


def test_starts_that_are_not_in_use_are_neither_stored_nor_shown():
    model = {"indices": {"i": 500}, "equations": {"N[i]": "-N[i]"}, "initial": {"N": 1}}
    table = {"model": model, "parameters": {"N0_7": 2}, "axes": {"N0_30": [0, 1]}}
    spec = spec_from_table(table, "the test", None)
    stored = spec.to_table()
    assert [name for name in stored["parameters"] if name.startswith("N")] == ["N0", "N0_7"]
    assert not differences(stored, spec_from_table(stored, "the store", None).to_table())
    shown = [each["name"] for each in controls_of(spec.problem, spec.axes)["parameters"]]
    assert [name for name in shown if name.startswith("N")] == ["N0", "N0_7", "N0_30"]


def test_a_model_s_own_name_wins_and_a_start_sets_a_conserved_total():
    model = {
        "parameters": {"N0_1": 3},
        "indices": {"i": {"size": 2, "edges": "ring"}},
        "equations": {"N[i]": "N0_1 * (N[i + 1] - N[i])"},
        "initial": {"N": 1},
    }
    scenario = pp.Scenario(model)
    assert_allclose(scenario.equilibria(N_0_1=5, N0_1=7)["N_2"], [3])
    branch = scenario.bifurcations(N_0_2=(1, 9))
    assert_allclose(branch["branch_N_1"], (1 + branch["branch_N_0_2"]) / 2)


@pytest.mark.long
def test_a_delay_s_past_and_a_large_family_follow_the_own_start():
    model = {"indices": {"i": 2}, "equations": {"N[i]": "delay(N[i], 1)"}, "initial": {"N": 1}}
    found = pp.Scenario(model).evaluate(N0_2=[2, 5], t_max=1)
    assert_allclose([found["final_N_1"], found["final_N_2"]], [[2, 2], [4, 10]], rtol=1e-6)
    model = {"indices": {"i": 500}, "equations": {"N[i]": "-N[i]"}, "initial": {"N[i]": "i"}}
    scenario = pp.Scenario(model, outputs=["final_N_300", "final_N_301"])
    found = scenario.evaluate(N0_300=[2, 5], t_max=1)
    assert_allclose(math.e * found["final_N_300"], [2, 5], rtol=1e-5)
    assert_allclose(math.e * found["final_N_301"], 301, rtol=1e-5)
