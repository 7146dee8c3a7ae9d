"""Uncertain parameters, and what is worked out from many runs."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from running import assert_same_arrays, predprey
from scipy import stats

import predprey_dask as pp

DECAY = {
    "parameters": {"k": {"value": 0.1, "min": 0}, "a": 0, "b": 0, "c": 0},
    "equations": {"N": "-k * N * (1 + a + b + c)"},
    "initial": {"N": 1},
    "extinction": {"N": 1e-6},
}
K = {"k": {"uniform": [0.05, 0.15]}}
NOISY = {
    "parameters": {"r": 0, "sigma": 0.5, "t_max": 1},
    "equations": {"N": "r * N"},
    "diffusion": {"N": "sigma * N"},
    "initial": {"N": 1},
    "extinction": {"N": 0.7},
}
QUIET = {"progress": False}


def test_the_risk_of_an_uncertain_decay():
    found = pp.Scenario(DECAY, uncertain=K).risk(runs=4096, **QUIET)
    true = np.clip((0.15 - math.log(1e6) / np.maximum(found["t"], 1)) / 0.1, 0, 1)
    assert float(1 - found["extinct"][-1]) == pytest.approx(0.4210, abs=4e-4)  # quasi-random
    assert ((found["low"] <= true) & (true <= found["high"])).all()
    band = stats.binomtest(round(4096 * float(found["extinct"][-1])), 4096)
    ends = float(found["low"][-1]), float(found["high"][-1])
    assert ends == pytest.approx(band.proportion_ci(method="wilson"))
    times = found["extinction_time"]
    assert float(times.sel(quantile=0.5)) == pytest.approx(math.log(1e6) / 0.1, rel=1e-3)
    assert np.isnan(times.sel(quantile=0.75))
    again = pp.Scenario(DECAY, uncertain=K).simulate(seed=int(found["seed"][3]), times=601)
    assert again["N"].values == pytest.approx(found["paths"].sel(series="N")[3].values)


def test_failed_runs_widen_the_band_and_are_told_of():
    model = DECAY | {"equations": {"N": "-k * N * sqrt(a)"}}
    with pytest.warns(pp.Notice, match="256 points failed with blow_up"):
        found = pp.Scenario(model, uncertain={"a": {"uniform": [-1, 1]}}).risk(runs=512, **QUIET)
    assert float(found["high"][-1] - found["low"][-1]) > 0.5


@pytest.mark.parametrize(
    ("entry", "true"),
    [
        ({"normal": [1, 2]}, stats.norm(1, 2)),
        ({"normal": [1, 2], "min": 0, "max": 3}, stats.truncnorm(-0.5, 1, 1, 2)),
        ({"lognormal": [-1, 0.5]}, stats.lognorm(0.5, scale=math.exp(-1))),
        ({"LogUniform": [0.01, 1]}, stats.loguniform(0.01, 1)),
    ],
)
def test_each_seed_draws_its_own_value(entry, true):
    scenario = pp.Scenario(
        DECAY, parameters={"t_max": 1}, outputs="final_N", uncertain={"a": entry} | K
    )
    found = scenario.evaluate(seed=np.arange(20_000))
    a, k = found["a"].values, found["k"].values
    assert stats.kstest(a, true.cdf).pvalue > 1e-3
    assert found["final_N"].values == pytest.approx(np.exp(-k * (1 + a)), rel=1e-5)
    for other in (k, np.roll(a, 1), np.roll(a, 2)):
        assert stats.spearmanr(a, other).pvalue > 1e-3
    assert scenario.simulate(seed=7, a=0)["final_N"] == pytest.approx(math.exp(-k[7]))


def test_a_posterior_table_is_drawn_by_rows_and_embedded():
    Path("draws.csv").write_text("\ufeffchain;K;a\n1;0,1;1\n1;0,2;2\n\n2;0,3;3\n")
    scenario = pp.Scenario(DECAY, None, {"t_max": 1}, ["final_N"], uncertain={"table": "draws.csv"})
    pp.Atlas.create("map.zarr", scenario, {"b": (0, 1)})
    Path("draws.csv").unlink()
    found = pp.open("map.zarr").scenario.evaluate(seed=np.arange(100))
    assert set(zip(found["k"].values, found["a"].values, strict=True)) == {
        (0.1, 1),
        (0.2, 2),
        (0.3, 3),
    }


def test_refining_converges_faster_than_chance():
    model = DECAY | {"equations": {"N": "-k * N + 0 * b"}}
    atlas = pp.Atlas.create("map.zarr", pp.Scenario(model, uncertain=K), {"b": (0, 1)})
    atlas.compute(256, 64, **QUIET)
    assert np.abs(atlas.window()["survival_fraction"] - 0.4210).max() < 1 / 64


def test_samples_come_out_the_same_however_they_are_added_and_are_independent():
    scenario = pp.Scenario(NOISY, dt=0.5, uncertain={"r": {"normal": [0, 0.1]}})
    axes = {"sigma": (0.5, 0.5001), "N0": (1, 1.0001)}
    whole, parts = (pp.Atlas.create(name, scenario, axes) for name in ("a.zarr", "b.zarr"))
    whole.compute(256, 16, workers=1, **QUIET)
    parts.compute(256, 4, **QUIET)
    parts.refine(samples=16, **QUIET)
    assert_same_arrays("a.zarr", "b.zarr")
    x = whole.window()["survival_time"].values
    for axis in (0, 1):
        assert abs(np.corrcoef(x.ravel(), np.roll(x, 1, axis).ravel())[0, 1]) < 4 / 256
    for work in (whole.dive, whole.fractal):
        with pytest.raises(pp.InputError, match="stochasticity blurs it"):
            work()


def test_refining_can_aim_at_the_survival_fraction():
    atlas = pp.Atlas.create("map.zarr", pp.Scenario(NOISY), {"sigma": (0, 1)})
    atlas.compute(256, 1, **QUIET)
    how = {"error": 0.04, "variable": "survival_fraction", **QUIET}
    atlas.refine(**how)
    found = atlas.window()
    assert (found["samples"][:20] == 8).all()
    assert found["samples"].max() == 256
    assert found["survival_fraction_stderr"].max() <= 0.04
    assert atlas.refine(**how).trajectories == 0
    atlas.refine(**how | {"error": 0.9, "samples": 512})
    stored = xr.open_zarr("map.zarr", group="0").load()
    Path("map.zarr/0/survival_time/c.0").write_bytes(b"")
    assert atlas.verify(repair=True, **QUIET).repaired == 1
    assert xr.open_zarr("map.zarr", group="0").equals(stored)


@pytest.mark.parametrize(("dt", "is_biased"), [(None, False), (0.5, True)])
def test_resolving_halves_dt(dt, is_biased):
    scenario = pp.Scenario(NOISY, None, {"sigma": 0.01, "t_max": 5}, ["final_N"], dt=dt)
    atlas = pp.Atlas.create("map.zarr", scenario, {"r": (0.9, 1)})
    atlas.compute(256, 1, **QUIET)
    verdict = atlas.verify(resolve=64)
    assert atlas.info()["spec"]["dt"] == 2 * verdict.resolved[0]["halved_dt"] == (dt or 0.05)
    assert ("use a smaller dt" in str(verdict)) == is_biased


def test_the_indices_of_ishigamis_function():
    model = {
        "parameters": {"a": 0, "b": 0, "c": 0, "t_max": 1},
        "equations": {"x": "sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)"},
        "initial": {"x": {"value": 0, "signed": True}},
    }
    uncertain = {name: {"uniform": [-math.pi, math.pi]} for name in "abc"}
    found = pp.Scenario(model, uncertain=uncertain).sensitivity(**QUIET)
    for index, true in {"first": [0.3139, 0.4424, 0], "total": [0.5576, 0.4424, 0.2437]}.items():
        assert found[index].values == pytest.approx(true, abs=0.015)
        assert (found[f"{index}_low"] < true).all()
        assert (found[f"{index}_high"] > true).all()


def test_chance_and_a_tables_columns_have_indices_too():
    model = {
        "parameters": {"a": 0, "b": 0, "t_max": 1},
        "equations": {"x": "a + b"},
        "diffusion": {"x": "1"},
        "initial": {"x": {"value": 0, "signed": True}},
    }
    a, b = stats.norm.ppf(stats.qmc.Sobol(2, seed=0).random(4096)).T * [[math.sqrt(2)], [1]]
    scenario = pp.Scenario(model, uncertain={"table": {"values": {"a": a, "b": b}}})
    found = scenario.sensitivity(runs=8192, **QUIET)["first"].to_series().to_dict()
    assert found == pytest.approx(
        {"(table)": 0.75, "(chance)": 0.25, "a": 0.5, "b": 0.25}, abs=0.04
    )


def test_the_commands_write_tables_and_pictures():
    point = "fig4a-uncertain", "--set=T1=1", "--set=T2=1.1", "--runs=256"
    said = json.loads(predprey("risk", *point, "--json", "-o", "risk.png").stdout)
    assert said["low"][-1] < said["extinct"][-1] < said["high"][-1]
    assert "delta0" in predprey("sensitivity", *point, "-o", "shares.csv").stdout
    assert list(pd.read_csv("shares.csv")["parameter"]) == ["chi", "d", "delta0"]
    assert Path("risk.png").stat().st_size > 20_000


@pytest.mark.parametrize(
    ("uncertain", "words"),
    [
        ({"k": {"normal": [0.1, 0.05]}}, "2.3 % of the distribution of k lies outside"),
        ({"k": {"uniform": [-1, 1]}}, "50 % .* at least 0"),
        ({"k": {"uniform": [2, 1]}}, "low and high"),
        ({"k": {"loguniform": [0, 1]}}, "above 0"),
        ({"k": {"lognormal": [1000, 1]}}, "not allowed"),
        ({"k": {"normal": [1, 0.1], "min": 9}}, "leave nothing"),
        ({"k": [1, 2]}, "must be one of"),
        ({"kk": K["k"]}, "Did you mean 'k'"),
        ({"t_max": K["k"]}, "cannot be uncertain"),
        ({"table": {"values": {"k": [1, -1]}}}, "k = -1 is not allowed"),
        ({"table": {"values": {"k": [1], "a": [1, 2]}}}, "of one length"),
        ({"table": {"values": {"k": [1]}}} | K, "and a column"),
    ],
)
def test_a_bad_distribution_is_named(uncertain, words):
    with pytest.raises(pp.InputError, match=words):
        pp.Scenario(DECAY, uncertain=uncertain)


def test_questions_that_need_chance_say_so():
    with pytest.raises(pp.InputError, match="every run would be the same"):
        pp.Scenario(DECAY).risk()
    with pytest.raises(pp.InputError, match="needs uncertain parameters"):
        pp.Scenario(NOISY).sensitivity()
    with pytest.raises(pp.InputError, match="no variance"):
        pp.Scenario(DECAY, uncertain=K).sensitivity(t_max=1, **QUIET)
    with pytest.raises(pp.InputError, match="both an axis"):
        pp.Atlas.create("map.zarr", pp.Scenario(DECAY, uncertain=K), {"k": (0, 1)})
