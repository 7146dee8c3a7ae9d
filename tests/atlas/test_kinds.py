"""Every kind of model goes through the same lanes, atlas, cluster and viewer."""

import shutil
from base64 import b64decode

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from running import Cluster, assert_same_arrays, commits, predprey, started, until

import predprey_dask as pp
from predprey_dask._app.shared_state import SharedState
from predprey_dask._app.visit import AtlasVisit

SWITCHED = {
    "parameters": {"top": 0.5, "rate": 1, "t_max": 4},
    "drivers": {"snow": "markov"},
    "define": {"take": "ifelse(snow > 0, 0.3, 0.1) * N"},
    "equations": {"N": "rate * N * (1 - N) - take"},
    "initial": {"N": "top / 2"},
    "events": [{"when": "N > top", "set": {"N": "N / 2"}}],
}
PATCHES = {
    "parameters": {"D": 0.1, "lag": 0, "t_max": 2},
    "indices": {"i": {"size": 12, "edges": "ring"}},
    "define": {"total": "sum(i, N[i])"},
    "equations": {"N[i]": "delay(climate, i * lag) * N[i] + D * (N[i - 1] - N[i])"},
    "initial": {"N[i]": "i"},
    "extinction": {"total": 1},
}
NOISY = {
    "parameters": {"r": 1, "sigma": 0.5, "t_max": 0.5},
    "equations": {"N": "r * N * (1 + climate - N)"},
    "diffusion": {"N": "sigma * N"},
    "initial": {"N": 1},
    "extinction": {"N": 0.5},
}
COUNTS = {
    "parameters": {"birth": 1, "death": 1, "t_max": 2},
    "reactions": [
        {"rate": "birth * n", "change": {"n": 1}},
        {"rate": "death * n * (1 + 0.5 * climate)", "change": {"n": -1}},
    ],
    "initial": {"n": 5},
    "extinction": {"n": 0},
}
BURNING = {
    "parameters": {"f": 1, "rho": 0, "t_max": 0.5},
    "indices": {"i": 2},
    "equations": {"N[i]": "N[i] * (1 - N[i])"},
    "diffusion": {"N": "0.3 * N[i]"},
    "correlation": {"N": "rho"},
    "events": [{"each": "i", "rate": "f * N[i]", "set": {"N[i]": "N[i] * runif(0.1, 0.9)"}}],
    "initial": {"N": 1},
    "extinction": {"N": 0.5},
}
KINDS = {
    "draws": (
        "stage-structured",
        None,
        {"t_max": 8},
        ["var_total"],
        {"protection": (0, 1), "releases": (0, 6)},
    ),
    "fires": (BURNING, None, {}, [], {"f": (0, 1), "rho": (-1, 1)}),
    "diffusion": (NOISY, "autoregressive", {}, [], {"r": (0, 1), "sigma": (0, 1)}),
    "reactions": (COUNTS, "random-spells", {}, ["mean_n"], {"birth": (0, 1), "death": (0, 2)}),
    "map": ("host-parasitoid", "markov", {"t_max": 100}, ["cv_H"], {"a": (0, 0.05), "r": (0, 3)}),
    "tangent": (
        "ricker",
        None,
        {"t_max": 30},
        ["lyapunov", "regime"],
        {"r": (1, 3), "N0": (0.1, 1)},
    ),
    "events": ("pulsed-harvest", None, {"t_max": 30}, [], {"share": (0, 1), "interval": (1, 5)}),
    "switches": (SWITCHED, None, {}, ["mean_take"], {"top": (0.1, 0.9), "rate": (0.5, 2)}),
    "indexed": (PATCHES, "trend", {"slope": -1}, ["final_total"], {"D": (0, 1), "lag": (0, 1)}),
}
IN_EVERY_RUN = {"events", "reactions", "draws"}  # one for each stepper


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.add_worker(), cluster.add_worker()
        yield cluster


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=[] if kind in IN_EVERY_RUN else [pytest.mark.long])
        for kind in KINDS
    ],
)
def test_a_kind_in_the_atlas(kind, workers):
    *parts, axes = KINDS[kind]
    scenario, chance = pp.Scenario(*parts), np.random.default_rng(0)
    points = {name: chance.uniform(*ends, 300) for name, ends in axes.items()}
    order = chance.permutation(300)[:77]
    found = scenario.evaluate(points)
    assert not found["status"].any()
    some = scenario.evaluate({name: values[order] for name, values in points.items()})
    assert_array_equal(some.to_dataarray(), found.to_dataarray()[:, order])

    pp.Atlas.create("killed.zarr", scenario, axes=axes)
    shutil.copytree("killed.zarr", "cluster.zarr")
    with workers.client() as client:
        pp.open("cluster.zarr").compute(512, 1, client=client, progress=False)
    zoom = "zoom", "killed.zarr", "--size=512", "--samples=1", "--workers=1"
    zoom += tuple(f"{name}={low}:{high}" for name, (low, high) in axes.items())
    with started("predprey", *zoom) as process:
        until(lambda: commits("killed.zarr"), pause=0.005)
        assert process.poll() is None
    predprey(*zoom[:4], *zoom[5:])
    assert_same_arrays("killed.zarr", "cluster.zarr")
    assert pp.open("killed.zarr").verify()

    visit = AtlasVisit(SharedState(pp.open("killed.zarr")._store))
    for layer in visit.open("")["manifest"]["layers"]:
        assert visit.tile(layer["name"], 1, [1, 0], False)
    drawn = visit.path({"climate": None, "values": {}})
    t, first = (np.frombuffer(b64decode(x)) for x in (drawn["t"], drawn["panels"][0]["lines"][0]))
    assert_array_equal(first, next(iter(scenario.simulate(times=t).values())))
    assert not drawn["hasFan"] or visit.fan({"climate": None, "values": {}})["bands"]
