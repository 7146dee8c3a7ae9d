"""Diffusions, reactions and random climates, against closed forms and large plain simulations."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import predprey_dask as pp

BIRTH_DEATH = {
    "parameters": {"K": 10, "t_max": 1e5},
    "reactions": [
        {"rate": "2 * n", "change": {"n": 1}},
        {"rate": "n + n^2 / K", "change": {"n": -1}},
    ],
    "initial": {"n": "K"},
    "extinction": {"n": 0},
}
GROWTH = {
    "parameters": {"r": 0.02, "sigma": 0.3, "t_max": 100},
    "equations": {"N": "r * N"},
    "diffusion": {"N": "sigma * N"},
    "initial": {"N": 100},
    "extinction": {"N": 5},
}


def runs(scenario, number, **values):
    found = scenario.evaluate(seed=np.arange(number), **values)
    assert not found["status"].any()
    return found


def assert_mean(values, true, other_error=0.0):
    values = np.asarray(values, float)
    error = math.hypot(values.std() / math.sqrt(values.size), other_error)
    assert abs(values.mean() - true) < 4 * error, (values.mean(), true, error)


def arrivals(rate, **more):
    return {"reactions": [{"rate": rate, "change": {"n": 1}}], "initial": {"n": 0}} | more


@pytest.mark.parametrize(
    ("method", "K", "number", "true"),
    [("auto", 10, 40_000, 25.696), ("exact", 20, 4000, 336.76), ("tau-leap", 10, 10_000, 25.696)],
)
def test_the_mean_time_to_extinction_of_births_and_deaths(method, K, number, true):
    assert_mean(runs(pp.Scenario(BIRTH_DEATH, method=method), number, K=K)["survival_time"], true)


def test_a_diffusion_counts_crossings_between_its_steps():
    times = runs(pp.Scenario(GROWTH), 60_000)["survival_time"]
    for t, true in {25: 0.09869, 50: 0.32502, 100: 0.61123}.items():
        assert_mean(times < t, true)


@pytest.mark.long
@pytest.mark.parametrize(("supply", "unit"), [(0, 1), (0, 1e-6), (0.2, 1e-3), (0.4, 1)])
def test_square_root_noise_reaches_zero_as_often_as_it_should(supply, unit):
    """The time at which a squared Bessel process reaches 0 has an inverse gamma distribution."""
    model = {
        "parameters": {"supply": supply, "unit": unit, "t_max": 4 * unit},
        "equations": {"N": "supply / unit"},
        "diffusion": {"N": "sqrt(N / unit)"},
        "initial": {"N": 1},
        "extinction": {"N": 0},
    }
    assert_mean(runs(pp.Scenario(model), 100_000)["survived"], stats.gamma(1 - 2 * supply).cdf(0.5))


def test_the_weak_order_is_two():
    """The second moment of a noisy decay, in which the noise too depends on the state."""
    scenario = {"equations": {"x": "-x"}, "diffusion": {"x": "0.05 * x"}, "initial": {"x": 1}}
    errors = [
        float((runs(pp.Scenario(scenario, dt=dt), 100_000, t_max=4)["final_x"] ** 2).mean())
        / math.exp(4 * (0.05**2 - 2))
        - 1
        for dt in (0.4, 0.2, 0.1)
    ]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2.1, 2.1], abs=0.3)


@pytest.mark.long
def test_noise_that_depends_on_another_species_and_a_threshold_on_their_total():
    model = {
        "parameters": {"a": 0, "t_max": 1},
        "define": {"total": "x + y"},
        "equations": {"x": "0", "y": "0"},
        "diffusion": {"x": "1", "y": "1 - a + a * x"},
        "initial": {name: {"value": 0.5, "signed": True} for name in "xy"},
        "extinction": {"total": 0},
    }
    scenario = pp.Scenario(model, outputs=["final_y", "min_x", "max_x", "mean_x"], dt=0.2)
    found = runs(scenario, 100_000)
    assert_mean(found["survived"], 1 - 2 * stats.norm.cdf(-1 / math.sqrt(2)))
    assert_mean(found["min_x"], 0.5 - math.sqrt(2 / math.pi))
    assert_mean(found["max_x"], 0.5 + math.sqrt(2 / math.pi))
    assert_mean((found["mean_x"] - 0.5) ** 2, 1 / 3, 0.001)
    found = runs(pp.Scenario(model, outputs=["final_y", "min_x"]), 100_000, a=1)
    assert_mean((found["final_y"] - 0.5) ** 2, 0.25 + 0.5)


@pytest.mark.parametrize("rate", [1, 300])
def test_the_default_step_is_safe_at_any_pace(rate):
    """A noisy logistic settles on a gamma distribution."""
    model = {
        "parameters": {"r": rate, "t_max": 30 / rate},
        "equations": {"N": "r * N * (1 - N)"},
        "diffusion": {"N": "sqrt(0.5 * r) * N"},
        "initial": {"N": 1},
    }
    final = runs(pp.Scenario(model), 20_000)["final_N"]
    assert stats.kstest(final, stats.gamma(3, scale=0.25).cdf).pvalue > 1e-3


def test_a_diffusion_steps_over_no_pulse_or_switch():
    pulse = "exp(-((t - 7.3) / 0.002)^2) / (0.002 * sqrt(3.14159265))"
    model = GROWTH | {"equations": {"N": f"({pulse} - ifelse(t > 9.01, 40, 0)) * N"}}
    found = runs(pp.Scenario(model, outputs=["final_N"]), 4000, t_max=9.03, sigma=0.01)
    assert found["final_N"].mean() == pytest.approx(100 * math.exp(1 - 0.8), rel=3e-3)


@pytest.mark.parametrize("method", ["exact", "tau-leap"])
def test_reactions_follow_a_changing_climate_and_forcing_in_t(method):
    rate = "exp(climate) + 1 + sin(3 * t) + 4000 * (abs(t - 5) < 0.001) + 2 * (mod(t, 2) < 0.5)"
    scenario = pp.Scenario(arrivals(rate), "symmetric", {"T": 2, "ramp": 1.5}, method=method)
    climate = scenario.simulate(t_max=8, times=8001)["climate"]
    mean = integrate.trapezoid(np.exp(climate), climate["t"]) + 8 + (1 - math.cos(24)) / 3 + 8 + 4
    counts = runs(scenario, 20_000, t_max=8)["final_n"]
    assert_mean(counts, mean)
    assert_mean((counts - mean) ** 2, mean)


@pytest.mark.parametrize("mean", [0.3, 5.9, 6.1, 40, 1e7])
def test_a_leap_draws_from_the_poisson_distribution(mean):
    model = arrivals("k", parameters={"k": 0, "t_max": 1e-3}, initial={"n": 1e12})
    counts = runs(pp.Scenario(model, method="tau-leap"), 50_000, k=2000 * mean)["final_n"] - 1e12
    edges = np.unique(stats.poisson.ppf(np.linspace(0.001, 0.999, 30), 2 * mean))
    below = (counts.values[:, None] <= edges).mean(axis=0)
    assert below == pytest.approx(stats.poisson.cdf(edges, 2 * mean), abs=0.008)


def test_no_leap_takes_a_count_below_zero_or_makes_one_up():
    model = {
        "parameters": {"t_max": 5},
        "define": {"all": "a + 2 * b + c"},
        "reactions": [
            {"rate": "30 * a", "change": {"a": -2, "b": 1}},
            {"rate": "30", "change": {"a": -1, "c": 1}},
            {"rate": "5 * b", "change": {"b": -1, "a": 2}},
        ],
        "initial": {"a": 25, "b": 0, "c": 0},
    }
    outputs = ["min_a", "min_all", "max_all"]
    found = runs(pp.Scenario(model, outputs=outputs, method="tau-leap", dt=10), 2000)
    assert [set(found[name].values) for name in outputs[1:]] == [{25}, {25}]
    assert found["min_a"].min() == 0


def test_indexed_reactions_with_an_event_and_a_catastrophe():
    model = {
        "parameters": {"t_max": 2},
        "indices": {"i": {"size": 20, "edges": "ring"}},
        "define": {"total": "sum(i, n[i])"},
        "reactions": [
            {"rate": "n[i]", "change": {"n[i]": -1, "n[i + 1]": 1}},
            {"rate": 0.5, "change": {"kept": "-kept"}},
        ],
        "initial": {"n[i]": "10 * (i < 2)", "kept": 8},
        "events": [{"at": 1, "set": {"n[1]": "n[1] + 5"}}],
    }
    found = runs(pp.Scenario(model, outputs=["final_n_3", "mean_total", "final_kept"]), 10_000)
    assert_mean(found["final_n_3"], 10 * stats.poisson.pmf(2, 2) + 5 * stats.poisson.pmf(2, 1))
    assert_mean(found["final_kept"], 8 / math.e)
    assert found["mean_total"].values == pytest.approx(12.5)


def test_an_event_on_a_condition_fires_at_the_reaction_that_makes_it_true():
    model = arrivals("10", events=[{"when": "n >= 7", "set": {"n": 0}}])
    found = runs(pp.Scenario(model, outputs=["mean_n"], parameters={"burn_in": 20}), 500)
    assert_mean(found["mean_n"], 3)


def test_a_seed_has_one_path_whatever_is_asked_of_it():
    for model in (BIRTH_DEATH, GROWTH):
        scenario = pp.Scenario(model, parameters={"t_max": 60, "burn_in": 1})
        times = runs(scenario, 5)["survival_time"].values
        assert [float(scenario.simulate(seed=k)["survival_time"]) for k in range(5)] == list(times)
    counts = pp.Scenario(BIRTH_DEATH).simulate(t_max=5)["n"].values
    assert (counts == counts.round()).all()


@pytest.mark.long
def test_whole_animals_close_on_the_equations_as_the_area_grows():
    how = {"climate": "symmetric", "parameters": {"t_max": 8, "T": 3}}
    true = pp.Scenario("variable-territory", **how).simulate(times=41)["P"].values

    def gap(area, number=32, **solver):
        paths = pp.Scenario("hare-lynx-counts", **how, **solver).risk(
            area=area, runs=number, times=41, progress=False
        )["paths"]
        return np.abs(paths.sel(series="P").mean("path") / (100 * area) - true).max() / true.max()

    gaps = [gap(10), gap(100), *(gap(area, method="tau-leap") for area in (1e3, 1e4, 1e6))]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < 0.01
    mean_field = pp.Scenario("hare-lynx-counts", **how, method="rkf45").simulate(times=41)
    assert mean_field["P"].values / 1e4 == pytest.approx(true, rel=1e-4, abs=1e-6)


def test_failures_are_named():
    negative = pp.Scenario(arrivals("1 + 2 * climate"), "symmetric")
    assert negative.simulate().attrs["status"] == "negative_rate"
    assert pp.Scenario(arrivals("1 / n")).simulate().attrs["status"] == "blow_up"
    busy = pp.Scenario(BIRTH_DEATH, parameters={"K": 1e6}, max_steps=1000)
    assert busy.simulate().attrs["status"] == "reaction_limit"


@pytest.mark.parametrize(("rho", "true"), [(-0.7, 0.655), (0, 0.702), (0.7, 0.467)])
def test_a_ricker_map_in_coloured_noise(rho, true):
    model = {
        "parameters": {"t_max": 1000},
        "next": {"N": "N * exp(0.5 * (1 - N / max(100 + 30 * climate, 1e-9)))"},
        "initial": {"N": 100},
        "extinction": {"N": 1},
    }
    found = runs(pp.Scenario(model, "autoregressive"), 10_000, rho=rho)
    assert_mean(1 - found["survived"], true, 0.0015)


def test_tipping_in_random_spells():
    model = {
        "equations": {
            "N": "(climate - 0.21875 * N) * N * (N - 0.03) / (0.003 + N) - 505 * N * P / (0.3 + N)",
            "P": "0.85 * P * (1 - 205 * P / (N + 0.031))",
        },
        "initial": {"N": 11, "P": 0.004},
        "extinction": {"N": 1e-6},
    }
    scenario = pp.Scenario(model, "random-spells", {"low": 2, "high": 3.3, "ramp": 0, "t_max": 100})
    assert_mean(1 - runs(scenario, 20_000)["survived"], 0.403, 0.0025)


def test_the_random_climates_have_their_statistics():
    still = {"next": {"N": "N + 0 * climate"}, "initial": {"N": 2}, "extinction": {"N": 1}}

    def years(kind, **values):
        found = pp.Scenario(still, kind, {"t_max": 200, **values}).risk(runs=200, progress=False)
        return found["paths"].sel(series="climate").values

    x = years("autoregressive", rho=0.8, sd=0.2)
    assert_mean(x[:, 0] ** 2, 0.04)
    assert_mean((x[:, 1:] * x[:, :-1]).mean(axis=1), 0.8 * 0.04)
    x = years("random-spells", p_switch=0.3, low=0.1, high=0.3)
    assert_mean(np.diff(x) != 0, 0.3)
    assert stats.kstest(x[:, -1], stats.uniform(0.1, 0.2).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (BIRTH_DEATH | {"initial": {"n": 2.5}}, {}, "whole number"),
        (BIRTH_DEATH, {"parameters": {"K": 2.5}}, "initial n must be whole"),
        (arrivals("1", reactions=[{"rate": 1, "change": {"n": 0.5}}]), {}, "holds 0.5"),
        (arrivals("1", events=[{"at": 1, "set": {"n": "n / 2"}}]), {}, "may be a fraction"),
        (arrivals("1", reactions=[{"rate": 1, "change": {"t": 1}}]), {}, "species changed by"),
        (arrivals("delay(n, 1)"), {}, "no delay"),
        (arrivals("1", equations={"n": "1"}), {}, "not both"),
        (arrivals("1", diffusion={"n": "1"}), {}, "goes with"),
        (GROWTH | {"diffusion": {"M": "1"}}, {}, "species in .diffusion"),
        (GROWTH, {"method": "rkf45"}, "would leave out"),
        (GROWTH, {"outputs": ["period"]}, "no period"),
        ("ricker", {"method": "tau-leap"}, "has none"),
        ("ricker", {"dt": 0.1}, "max_step"),
    ],
)
def test_bad_input_is_named(model, options, words):
    with pytest.raises(pp.InputError, match=words):
        pp.Scenario(model, **options).evaluate()
