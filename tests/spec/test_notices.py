"""The solver says where it bends a result, and a spec where it cannot matter."""

import json
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from running import DATA, MODELS, predprey
from stores import small

import predprey_dask as pp
from predprey_dask._kernels.solve import solve
from predprey_dask._spec.notices import problem_notices
from predprey_dask._spec.solver_revisions import climate_mistaken_by
from predprey_dask._spec.spec import load_spec
from predprey_dask._store.format import catalogue

DECAY = {
    "parameters": {"k": 1, "idle": 0, "t_max": 5},
    "equations": {"N": "-k * N"},
    "initial": {"N": 1},
}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("trait", r"x was held at 0.*100 % of the points.*x = \{ value = 0.05, signed = true \}"),
        ("two-patches", "P2 starts at or below its threshold.*--set P20="),
        ("collapse", "u fell below 1e-200"),
    ],
)
def test_a_bent_result_has_one_notice(name, words):
    scenario = pp.Scenario(MODELS / f"{name}.toml")
    for compute in (scenario.evaluate, scenario.simulate):
        with pytest.warns(pp.Notice, match=words) as caught:
            compute()
        assert [each.filename for each in caught] == [__file__]


def test_a_lazy_result_gives_its_notices_when_it_is_computed():
    lazy = pp.Scenario(DECAY).evaluate(k=da.from_array([1, 1, 1, 200]))
    with pytest.warns(pp.Notice, match="N fell below.* 25 %"):
        lazy.compute()


def test_a_map_tells_the_share_and_its_store_remembers():
    model = 'parameters = { k = 1, t_max = 1 }\nequations = { N = "-k" }\ninitial = { N = 3 }\n'
    Path("spec.toml").write_text(f"[model]\n{model}[axes]\nk = [0, 4]\n")
    said = predprey("run", "spec.toml", "scan.zarr", "--size=256").stderr
    [line] = [line for line in said.splitlines() if "N was held" in line]
    assert line.startswith("Notice: ")
    assert "at 25 % of the points" in line
    assert line.removeprefix("Notice: ") in predprey("info", "scan.zarr").stdout
    with pytest.warns(pp.Notice, match="at 25 % of the points"):
        pp.open("scan.zarr").refine(samples=8, progress=False)
    [stored] = json.loads(predprey("info", "scan.zarr", "--json").stdout)["notices"]
    assert "at 25 % of the points" in stored


@pytest.mark.parametrize(
    ("scenario", "inputs", "words"),
    [
        ((DECAY, "alternating"), {}, "never read the alternating climate"),
        ((DECAY, None, {"noise": 1}), {}, r"never read the constant climate \(noise\)"),
        ((DECAY,), {"level": [0, 1]}, r"never read the constant climate \(level\)"),
        ((DECAY,), {"idle": [0, 1]}, "idle varies, but is never read"),
        ((DECAY,), {"idle": da.arange(2)}, "idle varies, but is never read"),
        ((DECAY | {"define": {"unused": "climate"}}, "bump"), {}, "never read the bump"),
        ((DECAY,), {"burn_in": [0, 1]}, "burn_in varies.*mean_N"),
        (("variable-territory",), {"seed": [0, 1]}, "seed varies.*--set noise="),
        (("lotka-volterra", "symmetric"), {}, "amplitude is 0.*--set amplitude="),
        (("spider-fly", "markov", {"amplitude": 1}), {}, "'time units' is not known.*year = "),
    ],
)
def test_what_cannot_matter_has_a_notice(scenario, inputs, words):
    with pytest.warns(pp.Notice, match=words):
        pp.Scenario(*scenario).evaluate(inputs)


def test_an_axis_that_is_never_read_is_told_before_the_work():
    atlas = pp.Atlas.create("map.zarr", pp.Scenario(DECAY), {"k": (0, 1), "idle": (0, 1)})
    with pytest.warns(pp.Notice, match="idle varies"):
        atlas.compute(256, 1, dry_run=True)
    with warnings.catch_warnings(action="error"), pytest.raises(pp.Notice, match="idle varies"):
        atlas.compute(256, 1, progress=False)
    assert atlas.info()["trajectories"] == 0
    assert "idle varies" in atlas.info()["notices"][0]


@pytest.mark.long
@pytest.mark.parametrize("name", pp.presets())
def test_no_preset_has_one(name):
    spec, random = load_spec(name), np.random.default_rng(0)
    assert problem_notices(spec.problem, spec.axis_names) == []
    columns = {axis.name: axis.sample(random.beta(0.5, 0.5, 200)) for axis in spec.axes}
    assert solve(spec.problem, columns).notice_counts == {}


def test_a_store_of_the_first_solver_says_so_and_shows_its_error():
    """The fixture is the first release's scan of `heatwave.toml`. Never make it again."""
    old = pp.open(DATA / "first-solver-pulse.zip")
    assert old.info()["survival_fraction"] > 0.3
    assert "older solver, which could step over a short pulse" in old.info()["notices"][0]
    verdict = old.verify(resolve=True)
    assert verdict.resolved[0]["trustworthy"] < 0.7
    assert "older solver" in str(verdict)
    mine = old.copy("mine.zarr")
    with pytest.warns(pp.Notice, match="older solver"):
        mine.compute(512, 1, progress=False)
    assert "mixes its tiles" in mine.info()["notices"][0]
    assert mine.window(level=1)["survival_fraction"].max() == 0
    assert pp.open(DATA / "format-1.zip").info()["notices"] == []


def test_a_store_whose_years_were_days_goes_on_that_way():
    old = pp.open(DATA / "first-solver-days.zip")
    assert "turns each day" in old.info()["notices"][0]
    with pytest.warns(pp.Notice, match="turns each day"):
        (mine := old.copy("mine.zarr")).compute(512, 1, progress=False)
    assert mine.info()["means"] == pytest.approx(old.info()["means"], rel=1e-3)


def test_a_spec_tells_of_dates_that_were_inferred():
    rows = (f"{month}/1/{year},{year % month}\n" for year in (1971, 1972) for month in range(1, 13))
    Path("index.csv").write_text("date,dev\n" + "".join(rows))
    with pytest.warns(pp.Notice, match="index.csv: Day and month could be swapped"):
        pp.Scenario("variable-territory", {"kind": "series", "file": "index.csv"})
    pp.Scenario("variable-territory", {"kind": "series", "file": "index.csv", "dates": "mdy"})


def test_a_store_of_the_second_solver_says_so_if_its_model_is_solved_differently():
    """The fixture is 0.2.0's scan of `delayed-cohorts.toml` over tau. Never make it again."""
    old = pp.open(DATA / "second-solver-cohorts.zip")
    assert "older solver, which could lose a short episode from a delay" in old.info()["notices"][0]
    assert old.verify(resolve=True).resolved[0]["trustworthy"] < 0.5
    mine = old.copy("mine.zarr")
    with pytest.warns(pp.Notice, match="mixes its tiles"):
        mine.compute(512, 1, progress=False)
    assert "1 run of this store used an older solver" in mine.info()["notices"][0]
    assert mine.window(level=1)["final_A"].min() > 9
    assert pp.open(DATA / "format-2.zip").info()["notices"] == []


def test_values_that_a_store_cannot_hold_have_a_notice():
    model = {"parameters": {"r": 0}, "equations": {"N": "r * N"}, "initial": {"N": 1}}
    scenario = pp.Scenario(model, outputs=["mean_N", "final_N"], parameters={"t_max": 100})
    atlas = pp.Atlas.create("large.zarr", scenario, axes={"r": (-2, 2)})
    with pytest.warns(pp.Notice, match=r"is larger than 3.4e\+38"):
        atlas.compute(256, 4, progress=False)
    assert [line.split()[0] for line in atlas.info()["notices"]] == ["mean_N", "final_N"]
    assert (atlas.window()["mean_N"].sel(r=slice(1, 2)) == np.inf).all()
    assert atlas.verify()
    with pytest.warns(pp.Notice, match="final_N is smaller than 1.2e-38"):
        atlas.zoom(r=(-2, -1.5), size=256, samples=1, progress=False)


def test_verify_alone_tells_how_to_check_for_the_code_of_another_climate(monkeypatch):
    assert small("new.zarr", windows=(None,)).verify(progress=False).notices == []
    with monkeypatch.context() as as_older_version:
        as_older_version.setattr(catalogue, "SOLVER_REVISION", 3)
        old = small("old.zarr", windows=(None,))
    [notice] = old.verify(progress=False).notices
    assert "had already solved the climate symmetric" in notice
    assert old.info()["notices"] == []
    for preset in ("markov", "delay", "ricker-orbits"):
        assert climate_mistaken_by(3, load_spec(preset).problem) is None
