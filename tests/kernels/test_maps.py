"""Models in discrete time, against plain loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from running import DATA

import predprey_dask as pp

BEETLES = {
    "parameters": {"c": 0, "t_max": 4000, "burn_in": 3000},
    "next": {
        "L": "6.598 * A * exp(-0.01209 * L - 0.01155 * A)",
        "P": "0.7945 * L",
        "A": "P * exp(-c * A) + 0.04 * A",
    },
    "initial": {"L": 250, "P": 5, "A": 100},
}


def beetles(c, steps):
    path = [(250, 5, 100)]
    for _ in range(steps):
        young, pupae, adults = path[-1]
        born = 6.598 * adults * np.exp(-0.01209 * young - 0.01155 * adults)
        path.append((born, 0.7945 * young, pupae * np.exp(-c * adults) + 0.04 * adults))
    return np.array(path)


def test_flour_beetles_rest_cycle_and_wander():
    found = pp.Scenario(BEETLES, outputs=["period", "cv_L"]).evaluate(c=[0, 0.05, 0.35, 1])
    assert_array_equal(found["period"], [np.nan, 8, np.nan, 3])
    assert found["cv_L"][0] < 1e-9 < 0.5 < found["cv_L"][2]


@pytest.mark.parametrize("burn_in", [0, 7])
def test_outputs_are_of_the_censuses(burn_in):
    names = ["final_L", "min_L", "max_L", "mean_L", "cv_L", "phi_L", "mean_all", "max_all"]
    model = BEETLES | {"define": {"all": "L + P + A"}}
    path = pp.Scenario(model, outputs=names).simulate(c=0.35, t_max=30, burn_in=burn_in)
    right = beetles(0.35, 30)
    assert_allclose(path[["L", "P", "A"]].to_dataarray().T, right, rtol=1e-10)
    young, total = right[burn_in:, 0], right[burn_in:].sum(1)
    expected = [young[-1], young.min(), young.max(), young.mean(), young.std() / young.mean()]
    expected += [np.mean(np.diff(young) ** 2) / np.mean(young**2), total.mean(), total.max()]
    assert_allclose([path[name] for name in names], expected, rtol=1e-9)
    alone = pp.Scenario(model, outputs=names).evaluate(c=0.35, t_max=30, burn_in=burn_in)
    assert_allclose([alone[name] for name in names], expected, rtol=1e-9)


def test_a_step_reads_the_climate_of_its_own_year():
    model = {"next": {"x": "climate + 10 * t"}, "initial": {"x": {"value": 0, "signed": True}}}
    path = pp.Scenario(model, "alternating").simulate(T1=2, T2=1, t_max=6)
    assert_array_equal(path["x"], [0, 1, 11, 19, 31, 41, 49])


def test_extinction_comes_at_a_census():
    model = {
        "parameters": {"k": 0.5},
        "next": {"N": "k * N"},
        "initial": {"N": 1},
        "extinction": {"N": 1e-3},
    }
    found = pp.Scenario(model).evaluate(k=[0.5, 0.9, 1, 1e200])
    assert_array_equal(found["survival_time"], [10, 66, 150, np.nan])
    assert_array_equal(found["status"], [0, 0, 0, 2])


def test_an_undefined_term_is_a_failure():
    model = {"define": {"ratio": "1 / N"}, "next": {"N": "N - 1"}, "initial": {"N": 3}}
    assert_array_equal(
        pp.Scenario(model, outputs=["mean_ratio"]).evaluate(t_max=[2, 3]).status, [0, 2]
    )


def test_the_ricker_map_doubles_its_period():
    scenario = pp.Scenario("ricker", None, {"t_max": 3000, "burn_in": 2000}, ["period", "mean_N"])
    found = scenario.evaluate(r=[1.9, 2.3, 2.6, 2.67, 3, 3.13])
    assert_array_equal(found["period"], [np.nan, 2, 4, 8, np.nan, 3])
    assert_allclose(found["mean_N"], 1, atol=3e-3)  # as log N stays bounded


def test_host_and_parasitoid_settle_where_both_are_steady():
    found = pp.Scenario("host-parasitoid", None, {"a": 0.02}, ["final_H", "final_P"]).evaluate()
    hosts, parasitoids = float(found["final_H"]), float(found["final_P"])
    assert_allclose(0.02 * parasitoids, 1 - hosts / 100)
    assert_allclose(parasitoids, hosts * (1 - np.exp(-0.02 * parasitoids)))


def test_a_matrix_model_grows_by_the_matrix():
    leslie = [[0, 1.5, 2], [0.4, 0, 0], [0, 0.7, 0.1]]
    model = {
        "indices": {"i": 3, "j": "i"},
        "tables": {"A": leslie, "start": [10, 0, 5]},
        "next": {"n[i]": "sum(j, A[i, j] * n[j])"},
        "initial": {"n[i]": "start[i]"},
    }
    found = pp.Scenario(model).evaluate(t_max=40)
    right = np.linalg.matrix_power(leslie, 40) @ [10, 0, 5]
    assert_allclose([found[f"final_n_{i}"] for i in (1, 2, 3)], right, rtol=1e-12)


def test_a_released_age_structured_store_grows_with_the_same_numbers():
    """The first release made the fixture, with a kernel of its own. Never make it again."""
    old = pp.open(DATA / "first-age-structured.zip")
    new = pp.Atlas.create("new.zarr", old.scenario)
    new.compute(256, 1, progress=False)
    assert_allclose(new.window().to_dataarray(), old.window().to_dataarray(), rtol=1e-6)
    old.copy("mine.zarr")
    values, names = {"t_max": 40, "hunting": 2}, ["mean_N", "cv_N", "final_P", "mean_additive"]
    today = pp.Scenario("age-structured", None, values, names)
    (mine := pp.Atlas.create("mine.zarr", today, {"P0": (1, 20)})).compute(512, 1, progress=False)
    assert mine.verify()
