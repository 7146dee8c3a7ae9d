"""The outputs var_X, ac1_X and growth_X, against closed forms and NumPy."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

import predprey_dask as pp
from predprey_dask._spec.model.homogeneity import is_scale_free
from predprey_dask._spec.model.reader import load_model

# The climate chooses between two matrices, and x is an autoregressive series around `centre`.
MATRICES = np.array([[[0, 0.5], [0.2, 0.6]], [[0, 2], [0.4, 0.7]]])
STAGES = {
    "parameters": {"c": 1, "least": 0},
    "define": {"good": "climate > 0", "total": "J + A"},
    "next": {
        "J": "c * ifelse(good, 2, 0.5) * A",
        "A": "c * (ifelse(good, 0.4, 0.2) * J + ifelse(good, 0.7, 0.6) * A)",
    },
    "initial": {"J": {"value": 10, "unit": "birds/ha"}, "A": {"value": 20, "unit": "birds"}},
    "extinction": {"total": "least"},
}
NOISE = "markov"  # it is 1 or -1 in each year, independently
SERIES = {
    "parameters": {"rho": 0.7, "centre": 0, "r": 1.9},
    "next": {"x": "centre + rho * (x - centre) + climate", "N": "N * exp(r * (1 - N))"},
    "initial": {"x": {"value": "centre + 1", "signed": True}, "N": 0.3},
}
HARVEST = {
    "parameters": {"r": 0.3, "kept": 0.5, "w": 1},
    "define": {"wave": "2 + x"},
    "equations": {"N": "r * N", "x": "w * cos(w * t)", "L": "L * (1 - L)"},
    "initial": {"N": 1, "x": {"value": 0, "signed": True}, "L": 0.5},
    "events": [{"every": 1, "first": 0, "set": {"N": "kept * N"}}],
    "extinction": {"N": 1e-9},
}


def acf(values):
    deviations = np.asarray(values) - np.mean(values)
    return deviations[1:] @ deviations[:-1] / (deviations @ deviations)


def log_totals(climates, c):
    """Return the logarithm of the total at each census, by products that are kept at size 1."""
    state, logs = np.array([10, 20]) / 30, [math.log(30)]
    for climate in climates[:-1]:
        state = c * MATRICES[int(climate > 0)] @ state
        logs.append(logs[-1] + math.log(state.sum()))
        state /= state.sum()
    return np.array(logs)


def assert_mean_is(values, expected, bias=0.0):
    values = np.asarray(values)
    assert abs(values.mean() - expected) < 4 * values.std() / math.sqrt(values.size) + bias


@pytest.mark.parametrize(("burn_in", "t_max"), [(0, 200), (10.5, 99.9), (7, 8)])
def test_a_map_agrees_with_numpy_on_its_censuses(burn_in, t_max):
    names = [f"{kind}_{name}" for kind in ("var", "ac1", "growth") for name in ("J", "total")]
    scenario = pp.Scenario(STAGES, NOISE, {"burn_in": burn_in, "t_max": t_max}, names)
    path = scenario.simulate()
    for name in ("J", "total"):
        values = path[name].values[math.ceil(burn_in) :]
        growth = np.diff(np.log(values)).mean()
        found = [path[f"{kind}_{name}"] for kind in ("var", "ac1", "growth")]
        assert_allclose(found, [values.var(), acf(values), growth], rtol=1e-10)
    # Lanes that are used again, and wait at different times, give the same bits.
    many = scenario.evaluate(t_max=[*np.linspace(t_max + 1, 300, 70), t_max])
    assert_array_equal([many[name][-1] for name in names], [path[name] for name in names])


def test_an_autoregressive_series_keeps_its_moments_around_a_huge_mean():
    scenario = pp.Scenario(SERIES, NOISE, {"t_max": 20_050, "burn_in": 50}, ["var_x", "ac1_x"])
    found, shifted = (scenario.evaluate(seed=np.arange(64), centre=each) for each in (0, 1e11))
    assert_mean_is(found["var_x"], 1 / (1 - 0.7**2))
    assert_mean_is(found["ac1_x"], 0.7)
    assert_allclose(shifted["var_x"], found["var_x"], rtol=1e-5)
    assert_allclose(shifted["ac1_x"], found["ac1_x"], rtol=1e-5)


def test_a_series_at_rest_or_of_one_census_has_no_autocorrelation():
    scenario = pp.Scenario(SERIES, outputs=["var_N", "ac1_N", "growth_N"])
    at_rest = scenario.evaluate(r=np.linspace(0.5, 1.98, 60), burn_in=3000, t_max=3100)
    assert np.isnan(at_rest["ac1_N"]).all()
    assert_allclose([at_rest["var_N"], at_rest["growth_N"]], 0, atol=1e-15)
    single = scenario.evaluate(burn_in=2.5, t_max=3.5)
    assert_array_equal([single["var_N"], single["ac1_N"], single["growth_N"]], [0, np.nan, np.nan])


@pytest.mark.parametrize("c", [0.05, 0.9, 1, 1.2, 40])
def test_a_linear_model_has_its_growth_rate_far_beyond_the_range_of_floats(c):
    t_max = 6000
    climates = pp.Scenario(SERIES, NOISE, {"t_max": t_max}).simulate()["climate"].values
    logs = log_totals(climates, c)
    scenario = pp.Scenario(STAGES, NOISE, {"c": c, "t_max": t_max}, ["growth_total"])
    burn_ins = np.array([0, 64, 4001])
    found = scenario.evaluate(burn_in=burn_ins)
    assert_allclose(found["growth_total"], (logs[-1] - logs[burn_ins]) / (t_max - burn_ins), 1e-10)
    assert found["survived"].all()
    # A threshold is met at its true size, also after the state has been rescaled.
    is_below = logs <= math.log(1e-150)
    expected = is_below.argmax() if is_below.any() else t_max
    assert scenario.evaluate(least=1e-150)["survival_time"] == expected


def test_the_stochastic_growth_rate_of_two_matrices():
    scenario = pp.Scenario(STAGES, NOISE, {"t_max": 50_000, "burn_in": 50}, ["growth_total"])
    assert_mean_is(scenario.evaluate(seed=np.arange(64))["growth_total"], -0.0236, bias=1e-4)


def test_a_run_that_cannot_be_rescaled_gives_no_wrong_growth_rate():
    # With `final_A`, the state keeps its true size. Some totals touch the floor and then recover.
    values = {"c": 1.0239, "t_max": 400, "J0": 1e-197, "A0": 2e-197, "least": -1}
    seeds = np.arange(100)
    with pytest.warns(pp.Notice) as notices:
        found = pp.Scenario(STAGES, NOISE, values, ["growth_total", "final_A"]).evaluate(seed=seeds)
    assert any("growth_total is NaN at" in str(each.message) for each in notices)
    right = pp.Scenario(STAGES, NOISE, values, ["growth_total"]).evaluate(seed=seeds)
    is_defined = np.isfinite(found["growth_total"])
    assert 0 < is_defined.sum() < (found["final_A"] > 0).sum()
    assert_allclose(
        found["growth_total"][is_defined], right["growth_total"][is_defined], atol=1e-12
    )


def test_a_signed_state_has_no_growth_rate_once_it_is_negative_or_underflows():
    scenario = pp.Scenario(SERIES, outputs=["growth_x"])
    with pytest.warns(pp.Notice, match="growth_x is NaN at 50 %"):
        found = scenario.evaluate(rho=[0.9, -0.9, -0.9, 0.9], t_max=[11, 10, 11, 9000])
    assert_allclose(found["growth_x"], [math.log(0.9), math.log(0.9), np.nan, np.nan])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a * N + exp(climate) * M / 2 - 0", True),
        ("2 * N * M / (N + M) + sqrt(N * M) + (N^3)^(1/3)", True),
        ("ifelse(N > 2 * M, min(N, M), 0) * tanh(N / M) + max(0, -abs(M))", True),
        ("N + a", False),
        ("N * exp(-M)", False),
        ("ifelse(N > 1, N, M)", False),
        ("floor(N)", False),
        ("N^a", False),
        ("N * M", False),
    ],
)
def test_which_models_are_the_same_at_every_scale(formula, expected):
    model = {
        "parameters": {"a": 1},
        "define": {"births": formula},
        "next": {"N": "births", "M": "N"},
        "initial": {"N": 1, "M": 1},
    }
    assert is_scale_free(load_model(model, None)) == expected


@pytest.mark.parametrize(("burn_in", "t_max"), [(0, 20), (10, 30), (2.5, 30.25)])
def test_differential_equations_with_events(burn_in, t_max):
    names = ["growth_N", "ac1_N", "var_x", "ac1_x", "ac1_wave", "growth_wave"]
    found = pp.Scenario(HARVEST, outputs=names).evaluate(burn_in=burn_in, t_max=t_max)
    span = t_max - burn_in
    harvests = math.ceil(t_max) - math.ceil(burn_in)
    times = np.arange(math.ceil(burn_in), math.floor(t_max) + 1)
    mean = integrate.quad(np.sin, burn_in, t_max)[0] / span
    expected = [
        0.3 + harvests * math.log(0.5) / span,
        acf((0.5 * math.exp(0.3)) ** times),
        integrate.quad(lambda t: (np.sin(t) - mean) ** 2, burn_in, t_max)[0] / span,
        acf(np.sin(times)),
        acf(np.sin(times)),
        math.log((2 + math.sin(t_max)) / (2 + math.sin(burn_in))) / span,
    ]
    assert_allclose([found[name] for name in names], expected, rtol=1e-5, atol=1e-6)


def test_the_solver_s_own_error_is_no_autocorrelation():
    names = ["growth_N", "ac1_L", "var_x", "ac1_x", "ac1_wave"]
    scenario = pp.Scenario(HARVEST, None, {"kept": 0.75}, names)
    assert np.isnan(scenario.evaluate(burn_in=30, t_max=[60, 200])["ac1_L"]).all()
    assert np.isnan(scenario.evaluate(burn_in=[0.2, 1.2], t_max=1.9)["ac1_x"]).all()


def test_a_pixel_counts_the_samples_that_have_a_growth_rate(tmp_path):
    values = {"t_max": 30, "burn_in": 5}
    scenario = pp.Scenario(HARVEST, None, values, ["growth_N", "var_x", "ac1_wave"])
    atlas = pp.Atlas.create(tmp_path / "harvest.zarr", scenario, axes={"kept": (0.1, 0.9)})
    with pytest.warns(pp.Notice, match="growth_N is NaN"):
        atlas.compute(size=256, samples=4, workers=1)
    data = atlas.window()
    assert_array_equal(data["growth_N_samples"], 4 * data["survival_fraction"])
    survives = data["survival_fraction"] == 1
    expected = 0.3 + np.log(data["kept"][survives])
    assert_allclose(data["growth_N"][survives], expected, atol=0.005)
    assert np.isnan(data["growth_N"][data["survival_fraction"] == 0]).all()
    assert data["growth_N"].attrs["units"] == "1/yr"


def test_a_diffusion():
    model = {
        "equations": {"x": "-0.5 * x", "N": "0.1 * N"},
        "diffusion": {"x": "1", "N": "0.3 * N"},
        "initial": {"x": {"value": 0, "signed": True}, "N": 1},
    }
    values = {"t_max": 2010.5, "burn_in": 10.5}
    scenario = pp.Scenario(model, None, values, ["var_x", "ac1_x", "growth_N"])
    found = scenario.evaluate(seed=np.arange(64))
    assert_mean_is(found["var_x"], 1)
    assert_mean_is(found["ac1_x"], math.exp(-0.5), bias=0.01)
    assert_mean_is(found["growth_N"], 0.1 - 0.3**2 / 2)


@pytest.mark.parametrize("method", ["exact", pytest.param("tau-leap", marks=pytest.mark.long)])
def test_immigration_and_death(method):
    model = {
        "reactions": [{"rate": "20", "change": {"N": 1}}, {"rate": "0.5 * N", "change": {"N": -1}}],
        "initial": {"N": 40},
    }
    values, names = {"t_max": 1010, "burn_in": 10}, ["var_N", "ac1_N", "growth_N"]
    scenario = pp.Scenario(model, None, values, names, method=method)
    found = scenario.evaluate(seed=np.arange(64))
    assert_mean_is(found["var_N"], 40)
    assert_mean_is(found["ac1_N"], math.exp(-0.5), bias=4 / 1000)
    path = scenario.simulate(times=np.arange(10, 1011))
    counts = path["N"].values
    expected = [acf(counts), math.log(counts[-1] / counts[0]) / 1000]
    assert_allclose([path["ac1_N"], path["growth_N"]], expected, atol=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("method", ["rkf45", "dop853", "dop87"])
def test_a_delayed_family(method):
    model = {
        "indices": {"i": 2},
        "tables": {"r": [0.9, 1.8]},
        "equations": {"N[i]": "r[i] * N[i] * (1 - delay(N[i], 1))"},
        "initial": {"N": 0.5},
    }
    names = ["var_N_2", "ac1_N_2", "growth_N_2", "ac1_N_1"]
    scenario = pp.Scenario(model, None, {"burn_in": 100, "t_max": 200}, names, method=method)
    path = scenario.simulate(times=np.linspace(100, 200, 10_001))
    values = path["N_2"].values
    variance = integrate.simpson((values - integrate.simpson(values) / 1e4) ** 2) / 1e4
    expected = [variance, acf(values[::100]), math.log(values[-1] / values[0]) / 100, np.nan]
    assert_allclose([path[name] for name in names], expected, rtol=1e-5)


def test_units_are_those_of_the_species():
    found = pp.Scenario(STAGES, outputs=["var_J", "var_A", "var_total", "ac1_J"]).evaluate(t_max=3)
    units = [found[name].attrs["units"] for name in ("var_J", "var_A", "var_total", "ac1_J")]
    assert units == ["(birds/ha)^2", "birds^2", "1", "1"]


def test_a_model_s_own_names_win():
    model = {
        "parameters": {"var_N": 1},
        "define": {"growth_N": "var_N * N"},
        "equations": {"N": "growth_N", "ac1_N": "N"},
        "initial": {"N": 1, "ac1_N": 0},
    }
    pp.Scenario(model, outputs=["mean_growth_N", "final_ac1_N", "growth_growth_N"])
    for name in ("var_N", "growth_N", "ac1_N"):
        with pytest.raises(pp.InputError, match=f"has its own {name}"):
            pp.Scenario(model, outputs=[name])


def test_the_tangent_goes_on_after_a_crash_that_underflows_in_one_step():
    model = {
        "parameters": {"r": -0.1, "t_max": 200, "burn_in": 20},
        "next": {"N": "N * exp(r - 12 * N)"},
        "initial": {"N": 5000},
    }
    with pytest.warns(pp.Notice, match="numerical floor"):
        found = pp.Scenario(model, outputs=["lyapunov"]).evaluate(r=[-0.1, -2, 12])
    # At r = 12 the population would grow again, which the floor keeps it from doing.
    assert_allclose(found["lyapunov"], [-0.1, -2, np.nan])


@pytest.mark.long
def test_a_linear_model_with_draws_is_rescaled_too():
    model = {
        "indices": {"i": 2},
        "define": {"factor": "rlnorm(0.2, 0.5)", "total": "sum(i, N[i])"},
        "next": {"N[i]": "factor * total / 2"},
        "initial": {"N[i]": "runif(1, 2)"},
    }
    scenario = pp.Scenario(model, None, {"t_max": 50_000}, ["growth_total"])
    drawn = scenario.evaluate(seed=np.arange(64))["growth_total"]
    assert_mean_is(drawn, 0.2)
    # A member's own initial value replaces its draw, and leaves all other draws as they are.
    assert_allclose(scenario.evaluate(seed=np.arange(64), N0_2=1e90)["growth_total"], drawn, 1e-10)
