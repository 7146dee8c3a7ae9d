"""Terms, indexed species, tables and further drivers, against SciPy and closed forms."""

import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from running import MODELS
from scipy.integrate import solve_ivp

import predprey_dask as pp
from predprey_dask._kernels.equations import programs

TIGHT = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-30}


def finals(found, family, size):
    return [found[f"final_{family}_{i + 1}"] for i in range(size)]


def test_two_patches_with_a_threshold_on_the_total():
    model = tomllib.loads((MODELS / "two-patches.toml").read_text())
    model |= {"define": {"total": "P1 + P2"}, "extinction": {"total": 1e-6}}
    found = pp.Scenario(model, outputs=["final_P1", "final_P2", "final_total"]).evaluate()
    assert found["survived"] == 1
    assert_allclose([found[f"final_{x}"] for x in ("P1", "P2", "total")], [1.25, 1.25, 2.5], 1e-4)


def test_a_term_has_every_output_and_a_threshold():
    model = {
        "parameters": {"k": 0.1, "low": -5},
        "define": {"wave": "N * cos(t)"},
        "equations": {"N": "k"},
        "initial": {"N": "10 * k"},
        "extinction": {"wave": "low"},
    }
    names = ["min_wave", "max_wave", "mean_wave", "final_wave"]
    path = pp.Scenario(model, outputs=names).simulate(t_max=60, times=600_001)
    wave = (1 + 0.1 * path["t"].values) * np.cos(path["t"].values)
    assert_allclose(path["wave"], wave, atol=1e-4)
    right = [wave.min(), wave.max(), (wave[1:] + wave[:-1]).mean() / 2, wave[-1]]
    assert_allclose([path[name] for name in names], right, rtol=2e-5)
    assert_allclose(path["survival_time"], path["t"][np.argmax(wave < -5)], atol=2e-4)


def test_a_term_may_rest_at_0():
    model = {
        "define": {"surplus": "max(x - 0.5, 0)"},
        "equations": {"x": "v", "v": "-x"},
        "initial": {"x": {"value": 1, "signed": True}, "v": {"value": 0, "signed": True}},
    }
    found = pp.Scenario(model, outputs=["mean_surplus"]).evaluate(t_max=20 * np.pi)
    assert_allclose(found["mean_surplus"], 3**0.5 / (2 * np.pi) - 1 / 6, rtol=1e-5)


def test_a_ring_of_100_patches():
    assert len((MODELS / "ring.toml").read_text().splitlines()) < 40

    def slopes(t, y):
        prey, predators = y.reshape(2, -1)
        kill = prey * predators / (1 + prey)
        spread = np.roll(predators, 1) - 2 * predators + np.roll(predators, -1)
        return np.r_[prey * (1 - prey / 4) - kill, kill - 0.5 * predators + 0.05 * spread]

    start = np.r_[np.ones(100), 0.5 + 0.4 * np.sin(np.arange(1, 101))]
    right = solve_ivp(slopes, (0, 40), start, **TIGHT).y[:, -1]
    path = pp.Scenario(MODELS / "ring.toml", outputs=["final_total"], rtol=1e-9).simulate(times=2)
    found = [path[f"{family}_{i + 1}"][-1] for family in "NP" for i in range(100)]
    assert_allclose(found, right, rtol=1e-6)
    assert_allclose(path["final_total"], right[100:].sum(), rtol=1e-7)


def test_a_web_of_30_species():
    assert len((MODELS / "web.toml").read_text().splitlines()) < 40
    links = np.loadtxt(MODELS / "web.csv", delimiter=",")

    def logs(t, z):
        return 1 - np.exp(z) + links @ np.exp(z)

    solved = solve_ivp(logs, (0, 60), np.full(30, np.log(0.5)), dense_output=True, **TIGHT)
    lowest = solved.sol(np.linspace(0, 60, 6001)).min(1)
    names = ["richness", *(f"final_x_{i + 1}" for i in range(30))]
    found = pp.Scenario(MODELS / "web.toml", outputs=names).evaluate()
    assert 5 < found["richness"] == (lowest > np.log(1e-9)).sum() < 30
    right = np.where(lowest > np.log(1e-9), np.exp(solved.y[:, -1]), 0)
    assert_allclose(finals(found, "x", 30), right, rtol=1e-4)


def test_a_store_embeds_its_tables():
    for name in ("web.toml", "web.csv"):
        Path(name).write_bytes((MODELS / name).read_bytes())
    scenario = pp.Scenario("web.toml", None, {"t_max": 3}, ["final_x_1"])
    pp.Atlas.create("web.zarr", scenario, axes={"strength": (0, 1)})
    Path("web.csv").unlink()
    again = pp.open("web.zarr").scenario
    assert again.evaluate()["final_x_1"] == scenario.evaluate()["final_x_1"]


def test_the_ring_with_a_lagging_climate():
    times, values = oracle.alternating(3, 3)

    def slopes(t, y):
        prey, predators = y = y.reshape(2, -1)
        own = oracle.territory(prey, predators, np.interp(t - 0.7 * np.arange(8), times, values))
        spread = np.roll(y, 1, 1) - 2 * y + np.roll(y, -1, 1)
        return (own + spread * [[0.01], [0.1]]).ravel()

    corners = np.unique(np.clip(np.add.outer(times, 0.7 * np.arange(8)), 0, 12))
    state = np.repeat([3, 0.003], 8)
    for span in pairwise(corners):
        state = solve_ivp(slopes, span, state, **TIGHT).y[:, -1]
    names = [f"final_{family}_{i + 1}" for family in "NP" for i in range(8)]
    scenario = pp.Scenario("variable-territory-ring", outputs=names, rtol=1e-9)
    found = scenario.evaluate(T=3, lag=0.7, t_max=12)
    assert_allclose([found[name] for name in names], state, rtol=1e-6)


def test_closed_edges_keep_the_total_on_a_grid():
    model = {
        "indices": {"i": {"size": 4, "edges": "closed"}, "j": {"size": 3, "edges": "closed"}},
        "define": {"total": "sum(i, sum(j, N[i, j]))"},
        "equations": {"N[i, j]": "N[i-1, j] + N[i+1, j] + N[i, j-1] + N[i, j+1] - 4 * N[i, j]"},
        "initial": {"N[i, j]": "12 * (i + j < 3)"},
    }
    found = pp.Scenario(model, outputs=["min_total", "final_N_4_3"]).evaluate()
    assert_allclose([found["min_total"], found["final_N_4_3"]], [12, 1], rtol=1e-6)


BUSY = {
    "parameters": {"a": 1, "t_max": 12},
    "define": {"both": "N + P", "season": "exp(-50 * sin(t)^2)"},
    "equations": {
        "N": "a * N * (1 + 0.3 * climate - N) - ifelse(N > 0.4, 0.8, 1) * N * P + season",
        "P": "delay(N, 0.5) * P - 0.5 * P",
        "x": "-x - N",
    },
    "initial": {"N": 1, "P": 0.3, "x": {"value": 1, "signed": True}},
    "events": [{"every": 2.5, "set": {"P": "0.8 * P"}}],
}


@pytest.mark.parametrize("method", ["rkf45", pytest.param("dop853", marks=pytest.mark.long)])
def test_a_model_gives_the_same_in_loops_as_written_out(method, monkeypatch):
    def run():
        names = ["final_x", "mean_both", "max_P", "cv_N"]
        scenario = pp.Scenario(BUSY, "symmetric", outputs=names, method=method)
        return scenario.evaluate(a=np.linspace(0.5, 3, 40)).to_dataarray()

    written = run()
    monkeypatch.setattr(programs, "_MOST_WRITTEN", 0)
    monkeypatch.setattr(programs, "_MOST_WRITTEN_IF_INDEXED", 0)
    assert np.isfinite(written).all()
    assert_allclose(run(), written, rtol=1e-12)


TWO_RECORDS = {
    "drivers": {"snow": "alternating"},
    "equations": {"heat": "climate", "cover": "snow", "late": "delay(snow, 1)"},
    "initial": {name: {"value": 0, "signed": True} for name in ("heat", "cover", "late")},
}


def test_a_driver_has_parameters_of_its_own():
    path = pp.Scenario(TWO_RECORDS, "alternating").simulate(
        T1=1, T2=3, snow_T1=4, snow_T2=1, t_max=9.5, times=[4.5, 9.5]
    )
    assert_allclose(path[["heat", "cover", "late"]].to_dataarray()[:, -1], [-3.5, 6.5, 7.5])
    assert_array_equal(path[["climate", "snow"]].to_dataarray(), [[1, -1], [-1, -1]])


def test_two_measured_records():
    records = {"heat": [1, -2, 0.5, 3], "snow": [10, 40, 20, 30]}
    for name, values in records.items():
        rows = "".join(f"{1990 + i},{value}\n" for i, value in enumerate(values))
        Path(f"{name}.csv").write_text(f"year,{name}\n{rows}")
    series = {
        name: {"kind": "series", "file": f"{name}.csv", "transform": "none"} for name in records
    }
    model = {"drivers": {"snow": "constant"}, "next": {"a": "climate", "b": "snow"}}
    model["initial"] = {name: {"value": 0, "signed": True} for name in "ab"}
    scenario = pp.Scenario(model, series["heat"], {"t_max": 4}, drivers={"snow": series["snow"]})
    pp.Atlas.create("both.zarr", scenario, axes={"a0": (0, 1)})
    Path("snow.csv").unlink()
    path = pp.open("both.zarr").scenario.simulate()
    assert_allclose(path[["a", "b"]].to_dataarray()[:, 1:], list(records.values()))


def test_random_drivers_are_independent_and_a_lag_repeats_one():
    model = {
        "drivers": {"snow": "markov"},
        "next": {"a": "climate", "b": "snow", "c": "delay(snow, 3)"},
        "initial": {name: {"value": 0, "signed": True} for name in "abc"},
    }
    path = pp.Scenario(model, "markov").simulate(t_max=2000)
    assert abs(np.corrcoef(path["a"], path["b"])[0, 1]) < 0.08
    assert_array_equal(path["c"][4:], path["b"][1:-3])


def test_the_least_and_the_greatest_over_an_index():
    supply = np.array([[3, 0, 2], [1, 5, 4]])
    liebig = {
        "indices": {"i": 2, "j": 3},
        "tables": {"S": supply.tolist()},
        "next": {"N[i]": "10 * min(j, S[i, j]) + max(j, S[i, j]) + 100 * min(i, 1.5)"},
        "initial": {"N": 1},
    }
    found = pp.Scenario(liebig, parameters={"t_max": 1}).evaluate()
    assert_allclose(finals(found, "N", 2), 10 * supply.min(1) + supply.max(1) + [100, 150])
