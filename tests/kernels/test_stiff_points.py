"""How `auto` turns to the stiff method, with no setting from the user."""

import numpy as np
import pytest
from running import MODELS

import predprey_dask as pp
from predprey_dask._kernels import stiff_points
from predprey_dask._kernels.solve import solve, solver_for
from predprey_dask._kernels.stepping.runge_kutta.tableaus import tableau
from predprey_dask._spec.outputs.kinds import Status
from predprey_dask._spec.spec import load_spec

CHEMOSTAT = MODELS / "chemostat.toml"
LOG_K = {"range": (1, 1e6), "scale": "log"}


@pytest.fixture
def methods_used(monkeypatch):
    """The method of each batch that is run."""
    methods, original = [], stiff_points.run_batch

    def noting(model, climates, values, point_count, wanted, solver, *others):
        methods.append(solver.method)
        return original(model, climates, values, point_count, wanted, solver, *others)

    monkeypatch.setattr(stiff_points, "run_batch", noting)
    return methods


def test_the_chemostat_is_right_with_no_method_named():
    found = pp.Scenario(CHEMOSTAT).evaluate(k=[1, 1e3, 1e6])
    np.testing.assert_allclose(found["final_S"], [0.948895, 7.505066e-4, 7.500005e-7], rtol=1e-5)
    np.testing.assert_allclose(found["final_Z"], [2.150137, 2.166479, 2.166666], rtol=1e-5)


def test_a_point_has_the_bits_of_the_pair_or_else_those_of_the_stiff_method():
    problem, k = load_spec(CHEMOSTAT).problem, np.geomspace(1, 1e6, 200)
    auto = solve(problem, {"k": k})
    pair = solve(problem, {"k": k}, solver_for(problem, stiff_method=None))
    stiff = solve(problem, {"k": k}, solver_for(problem, method="rosenbrock", stiff_method=None))
    is_easy = pair.status == Status.OK
    assert 50 < is_easy.sum() < 150
    assert not auto.status.any()
    for name, values in auto.outputs.items():
        expected = np.where(is_easy, pair.outputs[name], stiff.outputs[name])
        np.testing.assert_array_equal(values, expected)
    assert auto.steps < pair.steps / 2  # It gives up early on most of the stiff points.


def test_a_run_that_is_stiff_only_at_first_keeps_the_pair(methods_used):
    # With no grazers to leave it nutrient, the uptake is fastest once the algae have grown. The
    # short budget makes the pair give up on points that it could have finished.
    problem = load_spec(CHEMOSTAT, {"A0": 300, "max_steps": 20_000}).problem
    k = np.geomspace(3, 100, 32)
    auto = solve(problem, {"k": k})
    assert methods_used == ["rkf45", "rosenbrock", "rkf45"]
    pair = solve(problem, {"k": k}, solver_for(problem, stiff_method=None))
    is_easy = pair.status == Status.OK
    assert is_easy.any()
    assert not auto.status.any()
    np.testing.assert_array_equal(
        auto.outputs["final_Z"][is_easy], pair.outputs["final_Z"][is_easy]
    )


def test_a_named_pair_never_changes_its_method_and_easy_points_need_no_other(methods_used):
    assert pp.Scenario(CHEMOSTAT, method="rkf45").evaluate(k=1e5)["status"] == Status.STEP_LIMIT
    assert not pp.Scenario(CHEMOSTAT).evaluate(k=[1, 30, 100])["status"].any()
    assert set(methods_used) == {"rkf45"}


def test_each_point_gets_its_own_trajectory():
    problem, k = load_spec(CHEMOSTAT).problem, np.array([1e5, 1, 1e4, 10])
    together = solve(problem, {"k": k}, times=np.linspace(0, 200, 11))
    np.testing.assert_allclose(together.trace[:, -1, 0], together.outputs["final_S"], rtol=1e-9)
    alone = pp.Scenario(CHEMOSTAT).simulate(k=1e4, times=11)
    np.testing.assert_array_equal(together.trace[2, :, 2], alone["Z"])


def test_a_notice_counts_each_point_once():
    # The grazers fall through the numerical floor, in the stiff method and before the pair stops.
    problem = load_spec(CHEMOSTAT, {"Z0": 1.0000001e-200}).problem
    assert solve(problem, {"k": np.geomspace(1, 1e5, 40)}).notice_counts == {"floor:Z": 40}


def test_false_peaks_of_a_fast_species_do_not_hide_its_cycle():
    # W follows N at the rate k. It is the last species, so its peak is phase 0.
    model = {
        "parameters": {"k": 1, "K": 2.6, "t_max": 60},
        "equations": {
            "N": "N * (1 - N / K) - W * P / (1 + W)",
            "P": "P * (0.8 * W / (1 + W) - 0.3)",
            "W": "k * (N - W)",
        },
        "initial": {"N": 1, "P": 1, "W": 1},
    }
    scenario = pp.Scenario(model, "constant", {"phase": 0.3}, outputs=["final_P"])
    found = scenario.evaluate(k=[8.6e4, 1e5, 1e6])
    np.testing.assert_allclose(found["final_P"], float(found["final_P"][-1]), rtol=1e-3)
    assert not found["status"].any()
    assert scenario.evaluate(k=1e5, K=1)["status"] == Status.NO_CYCLE


@pytest.mark.parametrize("method", stiff_points.STABILITY_LIMITS)
def test_the_limits_of_stability(method):
    pair = tableau(method)

    def amplification(step_times_decay):
        matrix = np.eye(len(pair.nodes)) + step_times_decay * pair.matrix
        return abs(np.linalg.solve(matrix, np.ones(len(pair.nodes)))[pair.last_stage])

    limit = stiff_points.STABILITY_LIMITS[method]
    assert amplification(0.99 * limit) < 1 < amplification(limit)


@pytest.mark.parametrize(
    ("axes", "size"),
    [({"k": LOG_K}, 512), pytest.param({"k": LOG_K, "Z0": (0.01, 1)}, 256, marks=pytest.mark.long)],
)
def test_a_map_of_the_chemostat_has_no_failed_pixel(axes, size):
    atlas = pp.Atlas.create("map.zarr", pp.Scenario(CHEMOSTAT), axes)
    assert not atlas.compute(size, 1, progress=False).failures
    assert np.isfinite(atlas.window()["final_S"]).all()


@pytest.mark.long
def test_robertsons_reactions_with_no_method_named():
    model = {
        "equations": {
            "A": "-0.04 * A + 1e4 * B * C",
            "B": "0.04 * A - 1e4 * B * C - 3e7 * B^2",
            "C": "3e7 * B^2",
        },
        "initial": {"A": 1, "B": 0, "C": 0},
    }
    found = pp.Scenario(model).evaluate(t_max=[40, 1e5])
    expected = [[0.7158271, 0.01786592], [9.185535e-6, 7.274751e-8], [0.2841637, 0.9821340]]
    np.testing.assert_allclose([found[f"final_{name}"] for name in "ABC"], expected, rtol=1e-5)


@pytest.mark.long
def test_van_der_pols_period_with_no_method_named():
    model = {
        "parameters": {"t_max": 20_000},
        "equations": {"x": "v", "v": "1000 * (1 - x^2) * v - x"},
        "initial": {"x": {"value": 2, "signed": True}, "v": {"value": 0, "signed": True}},
    }
    found = pp.Scenario(model, outputs=["period"]).evaluate()
    np.testing.assert_allclose(found["period"], 1614.401, rtol=1e-5)


@pytest.mark.long
def test_a_front_in_a_row_of_cells_needs_no_stiff_method(methods_used):
    model = {
        "indices": {"i": {"size": 400, "edges": "closed"}},
        "define": {"total": "sum(i, u[i])"},
        "equations": {"u[i]": "u[i] * (1 - u[i]) + 100 * (u[i - 1] - 2 * u[i] + u[i + 1])"},
        "initial": {"u[i]": "ifelse(i <= 10, 1, 0)"},
    }
    found = pp.Scenario(model, outputs=["final_total"]).evaluate(t_max=15)
    np.testing.assert_allclose(found["final_total"], 244.7788, rtol=1e-6)
    assert methods_used == ["rkf45"]


@pytest.mark.long
def test_a_blow_up_keeps_its_status_and_is_not_solved_again(methods_used):
    model = {
        "parameters": {"k": 1},
        "equations": {"x": "k * (1 - x)", "z": "z^2"},
        "initial": {"x": 0.5, "z": 1},
    }
    found = pp.Scenario(model).evaluate(k=1, z0=np.linspace(0.1, 2, 64))
    assert (found["status"] == Status.BLOW_UP).all()
    assert set(methods_used) == {"rkf45"}
    assert pp.Scenario(model).evaluate(k=1e7)["status"] == Status.BLOW_UP
