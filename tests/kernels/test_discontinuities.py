"""Discontinuities where features meet: every stepper must treat them alike, and rightly."""

import math
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

import predprey_dask as pp
from predprey_dask._spec.outputs.kinds import Status

MODELS = Path(__file__).parents[1] / "data" / "models"
STEPPERS = ["rkf45", "weak-trapezoid", "exact", "tau-leap"]


def solved(model, outputs, climate=None, method="auto", **values):
    model = MODELS / model if isinstance(model, str) else model
    found = pp.Scenario(model, climate, outputs=outputs, method=method).evaluate(values)
    assert not found["status"].any()
    return found


def tallies(method, events, parameters, initial):
    """A model in which only events change the species, written for the given method."""
    model = {"parameters": parameters, "initial": initial | {"other": 5}, "events": events}
    if method in ("exact", "tau-leap"):
        return model | {"reactions": [{"rate": "0.1", "change": {"other": 1}}]}
    model["equations"] = dict.fromkeys(model["initial"], "0")
    return model | ({"diffusion": {"other": "0.01"}} if method == "weak-trapezoid" else {})


def count(name, **when):
    return when | {"set": {name: f"{name} + 1"}}


def assert_mean(values, true):
    values = np.asarray(values, float)
    error = values.std() / math.sqrt(values.size)
    assert abs(values.mean() - true) < 4 * error, (values.mean(), true, error)


@pytest.mark.parametrize("method", STEPPERS)
def test_every_stepper_fires_the_same_events_in_any_unit_of_time(method):
    events = [
        count("ordered", every="u"),
        {"every": "3 * u", "set": {"ordered": "floor(ordered / 2)"}},
        {"every": "u", "set": {"even": "even + (mod(t, 2 * u) < u / 2) + 100 * (t <= 3 * u)"}},
        {"when": "t > 6 * u", "set": {"seen": "ordered"}},
        count("instant", when="t >= 2 * u and t <= 2 * u"),
        count("from_start", when="t > 0"),
        count("never", when="t >= 0 or (t > 5 * u and t < 5 * u)"),
        count("new_year", when="mod(t, 10 * u) <= 0"),
        count("window", when="mod(t / u, 10) > 5.1 and mod(t / u, 10) < 5.1001"),
        count("crest", when="sin(t / u) > 0.999999"),
        {"every": "u", "set": {"summers": "summers + (climate > 0)"}},
        {"when": "even > 0", "set": {"even": "even", "marked": "1"}},
        count("second", when="even > 0 and marked < 1"),
    ]
    right = {
        "ordered": 2,
        "even": 30 + 300,
        "seen": 2,
        "instant": 1,
        "from_start": 1,
        "never": 0,
        "new_year": 6,
        "window": 6,
        "crest": 10,
        "summers": 30,
        "marked": 1,
        "second": 1,
    }
    model = tallies(method, events, {"u": 1}, dict.fromkeys(right, 0))
    model["indices"] = {"i": 1}  # with an index, a model of this size compiles quickly
    unit = np.array([1, 0.1, 1 / 3, 0.7, 1 / 365.25, 1.1])
    names = [f"final_{name}" for name in right]
    times = {"u": unit, "t_max": 60.5 * unit, "T": 3 * unit, "ramp": 0}
    found = solved(model, names, "symmetric", method, **times)
    assert {name: set(found[f"final_{name}"].values) for name in right} == {
        name: {value} for name, value in right.items()
    }


def test_stocking_and_halving_keep_their_order():
    assert_allclose(solved("event-order.toml", ["final_N"])["final_N"], 3 - 2 / 2**20)


def test_a_census_at_the_moment_of_an_event_sees_the_state_before_it():
    path = pp.Scenario(MODELS / "event-order.toml", outputs=["final_N"]).simulate(
        times=np.arange(1, 61) / 10
    )
    right = [1.0]
    for k in range(1, 60):
        right.append((right[-1] + 1) / (2 if k % 3 == 0 else 1))
    assert_allclose(path["N"], right)


def test_one_condition_sets_off_every_event_that_waits_for_it():
    assert solved("shared-trigger.toml", ["final_culls"])["final_culls"] == 5


def test_conditions_that_differ_only_in_their_writing_turn_true_together():
    conditions = ["N >= K", "N / K > 1", "N - K > 0", "N^2 > K^2", "N >= K and N <= K"]
    names = [f"seen{k}" for k in range(len(conditions) + 1)]
    events = [{"when": "N > K", "set": {"N": "K / 2"}}]
    conditions.append("N > K and N < K")
    events += [count(name, when=when) for name, when in zip(names, conditions, strict=True)]
    model = {
        "parameters": {"K": 1},
        "equations": {"N": "N"} | dict.fromkeys(names, "0"),
        "initial": {"N": "K / 2"} | dict.fromkeys(names, 0),
        "events": events,
    }
    found = solved(model, [f"final_{n}" for n in names], K=np.geomspace(1e-9, 1e9, 40), t_max=7)
    assert [set(found[f"final_{n}"].values) for n in names] == [{10}] * 5 + [{0}]


def test_a_state_that_starts_on_its_trigger_sets_it_off():
    found = solved("starts-on-trigger.toml", ["final_N"], N0=[50, 49.999999])
    assert_allclose(found["final_N"], 37.9173, atol=5e-5)


def test_a_jump_decides_a_switch_however_small_it_is():
    events = [count("tally", every=1), count("seen", when="tally > 1e9")]
    model = tallies("rkf45", events, {}, {"tally": 1e9, "seen": 0})
    assert solved(model, ["final_seen"], t_max=1.5)["final_seen"] == 1


def test_a_state_does_not_slip_through_an_event_that_puts_it_back_on_the_trigger():
    model = {
        "parameters": {"top": 1},
        "equations": {"N": "1"},
        "initial": {"N": 0},
        "events": [{"when": "N - top > 0", "set": {"N": "top"}}],
    }
    assert_array_equal(pp.Scenario(model).evaluate(top=[0, 1, 1.3], t_max=5)["status"], 6)


def recruits(w, tau, t_max, decay):
    """A of delayed-cohorts.toml in closed form, for breeders that decay at the given rate."""
    total = 10 * math.exp(-0.1 * t_max)
    for start in np.arange(0.3 + tau, t_max):
        total += integrate.quad(
            lambda s, start=start: math.exp(-decay * s - 0.1 * (t_max - start - s)) / w,
            0,
            min(w, t_max - start),
        )[0]
    return total


@pytest.mark.parametrize("method", ["rkf45", "dop853"])
def test_a_delay_loses_no_cohort(method):
    w, tau = np.array([0.02, 0.02, 1e-5, 0.5, 0.02, 0.02]), np.array([2.3, 1, 7.7, 0.5, 0.01, 1e-9])
    found = solved("delayed-cohorts.toml", ["final_A"], None, method, w=w, tau=tau)["final_A"]
    assert_allclose(found, [recruits(*each, 50, 0.1) for each in zip(w, tau, strict=True)], 2e-6)
    assert_allclose(found[0], 10.0806, atol=1e-4)


def test_a_delay_misses_no_episode_that_a_switch_a_climate_or_a_further_delay_made():
    model = {
        "parameters": {"w": 0.01, "tau": 2.3},
        "equations": {
            "E": "((t > 20 and t < 20 + w) - (t > 20 + w and t < 20 + 2 * w)) / w",
            "J": "(delay(E, tau) - delay(E, tau + w)) / w",
            "A": "delay(J, 3 * tau) / w",
        },
        "initial": {name: {"value": 0, "signed": True} for name in "EJA"},
    }
    w, tau = np.array([1e-3, 0.01, 1])[:, None], [2.3, 11.1]
    assert_allclose(solved(model, ["final_A"], w=w, tau=tau)["final_A"], 1, rtol=1e-5)
    model = {
        "equations": {"E": "climate - 200 * E", "A": "200 * delay(E, 2.3)"},
        "initial": {"E": 0, "A": 0},
    }
    found = solved(model, ["final_A"], "seasons", Ts=0.01, t_max=10)
    assert_allclose(found["final_A"], 8 * 0.01, rtol=1e-5)


def test_an_event_reads_a_delayed_species_as_it_was_before_its_jump():
    events = [{"every": "u", "set": {"N": "N + delay(N, u)"}}]
    unit = np.array([1, 0.1, 0.7])
    found = solved(
        tallies("rkf45", events, {"u": 1}, {"N": 1}), ["final_N"], u=unit, t_max=10.5 * unit
    )
    assert_array_equal(found["final_N"], 144)  # Fibonacci's rabbits


def test_events_that_take_a_density_through_the_floor_give_the_notice():
    with pytest.warns(pp.Notice, match="numerical floor"):
        assert solved("underflow.toml", ["final_N"])["final_N"] == 0


def test_a_short_window_is_not_stepped_over_under_diffusion():
    found = solved("short-window.toml", ["final_count"], seed=np.arange(40))
    assert_array_equal(found["final_count"], 100)


@pytest.mark.parametrize("method", ["exact", "tau-leap"])
def test_the_mean_of_a_term_holds_a_short_season(method):
    found = solved("short-season.toml", ["mean_kill"], None, method, seed=np.arange(20_000))
    assert_mean(found["mean_kill"], 2 * (1 - math.exp(-1)))


@pytest.mark.parametrize("method", STEPPERS[1:])
def test_the_outputs_of_a_term_hold_a_smooth_pulse(method):
    model = tallies(method, [], {}, {"n": 3}) | {
        "define": {"kill": "n * exp(-((t - 2) / 0.003)^2)"}
    }
    found = solved(model, ["mean_kill", "max_kill"], None, method, t_max=5, seed=np.arange(8))
    assert_allclose(found["mean_kill"], 3 * 0.003 * math.sqrt(math.pi) / 5, rtol=2e-3)
    assert_allclose(found["max_kill"], 3, rtol=2e-3)


def test_a_state_with_no_noise_meets_its_switches_on_time_under_diffusion():
    model = {
        "equations": {"N": "N", "total": "N > 1.5", "D": "-1", "other": "0"},
        "diffusion": {"N": "0 * N", "other": "0.01"},
        "initial": {"N": 1, "total": 0, "D": 7.01, "other": 1},
        "extinction": {"D": 0.003},
        "events": [{"when": "N > 2", "set": {"N": "1"}}],
    }
    found = solved(model, ["final_N", "final_total"], t_max=10.5 * math.log(2))
    assert_allclose(found["final_N"], math.sqrt(2), rtol=5e-3)
    assert_allclose(found["final_total"], 10 * math.log(4 / 3), rtol=5e-3)
    assert_allclose(found["survival_time"], 7.007, rtol=1e-9)


def test_a_leap_takes_a_catastrophe_one_at_a_time():
    found = solved("halving.toml", ["survived"], None, "tau-leap", seed=np.arange(1000))
    assert found["survived"].all()


def test_leaps_give_the_exact_risk_near_zero_and_near_a_threshold():
    """A linear birth and death process reaches k from n with the chance (d / b)^(n - k)."""
    model = {
        "parameters": {"b": 1.5, "least": 0},
        "reactions": [{"rate": "b * n", "change": {"n": 1}}, {"rate": "n", "change": {"n": -1}}],
        "initial": {"n": 3},
        "extinction": {"n": "least"},
    }
    runs = {"seed": np.arange(20_000), "t_max": 20}
    found = solved(model, ["survived"], None, "tau-leap", **runs)
    assert_mean(1 - found["survived"], (1 / 1.5) ** 3)
    found = solved(model, ["survived"], None, "tau-leap", b=1.05, least=500, n0=520, **runs)
    assert_mean(1 - found["survived"], (1 / 1.05) ** 20)


def test_the_first_census_of_phi_comes_before_an_event_like_the_others():
    model = tallies("rkf45", [count("B", every=1)], {}, {"B": 1})
    found = solved(model, ["phi_B"], t_max=3.5, burn_in=1)
    assert_allclose(found["phi_B"], 1 / np.mean([1, 4, 9]))


def test_a_density_that_waits_at_zero_under_diffusion_counts_as_zero():
    model = {
        "define": {"root": "sqrt(S)"},
        "equations": {"S": "-1", "seen": "0"},
        "diffusion": {"S": "0 * S"},
        "initial": {"S": 1, "seen": 0},
        "events": [count("seen", when="S >= 0")],
    }
    with pytest.warns(pp.Notice, match="held at 0"):
        found = solved(model, ["mean_S", "mean_root", "final_seen"], t_max=10)
    assert_allclose([found["mean_S"], found["mean_root"]], [0.05, 2 / 30], rtol=0.01)
    assert found["final_seen"] == 0


def test_a_driver_takes_the_length_of_a_year_from_the_climate():
    model = {
        "time_unit": "generation",
        "drivers": {"summer": "seasons"},
        "equations": {"N": "summer"},
        "initial": {"N": 0},
    }
    found = solved(model, ["final_N"], {"kind": "constant", "year": 10}, t_max=7)
    assert_allclose(found["final_N"], 5)


def test_a_season_that_opens_at_the_start_is_open_there_despite_rounding():
    events = [count("seen", when="mod(t - shift, year) < 0.3 * year")]
    model = tallies("rkf45", events, {"year": 1, "shift": 0}, {"seen": 0})
    year = np.linspace(0.1, 3, 30)[:, None]
    found = solved(model, ["final_seen"], year=year, shift=year * [1, 3, -7], t_max=7.2 * year)
    assert_array_equal(found["final_seen"], 7)


def test_a_density_that_is_held_at_zero_does_not_stall_a_diffusion():
    model = {
        "equations": {"N": "N * (1 - N) - 2 * exp(-cos(pi * t / 0.6)^2)"},
        "diffusion": {"N": "0.3 * N"},
        "initial": {"N": 0.6},
    }
    with pytest.warns(pp.Notice, match="held at 0"):
        assert_array_equal(solved(model, ["final_N"], t_max=3, seed=np.arange(8))["final_N"], 0)


def test_exact_reactions_follow_a_term_in_any_unit_of_time():
    model = tallies("exact", [], {"u": 1}, {"n": 10})
    model["reactions"][0]["rate"] = "(1 + sin(t / u)) / u"
    model |= {"define": {"x": "n * (2 + cos(t / u))"}, "extinction": {"x": 15}}
    scenario = pp.Scenario(model, outputs=["mean_x"], max_steps=2000)
    for unit in (1e-6, 1, 3e7):
        path = scenario.simulate(u=unit, t_max=6 * unit, times=50)
        assert_allclose(path["survival_time"], 2 * math.pi / 3 * unit)
        assert_allclose(path["x"], 10 * (2 + np.cos(path["t"] / unit)), atol=0.05)


@pytest.mark.parametrize("method", ["rkf45", "exact"])
def test_the_state_at_the_start_comes_before_an_event_there(method):
    model = tallies(method, [count("B", every=1) | {"first": 0}], {}, {"B": 1})
    path = pp.Scenario(model, outputs=["phi_B"], method=method).simulate(times=[0, 0.1], t_max=2.5)
    assert_array_equal(path["B"], [1, 2])
    assert_allclose(path["phi_B"], 1 / np.mean([1, 4, 9]))


def test_a_narrow_window_of_a_state_with_no_noise_is_seen_under_diffusion():
    events = [count("seen", when="(W - 0.777)^2 < 1e-6"), {"every": 1, "set": {"W": 0}}]
    model = tallies("weak-trapezoid", events, {}, {"seen": 0, "W": 0})
    model["equations"]["W"] = "1"
    assert solved(model, ["final_seen"], t_max=10)["final_seen"] == 10


@pytest.mark.parametrize("condition", ["N / K < 1", "(N + N + N) / 3 < K", "floor(N / K) < 1"])
def test_rounding_does_not_move_a_start_off_its_trigger(condition):
    model = tallies("rkf45", [count("seen", when=condition)], {"K": 1}, {"N": "K", "seen": 0})
    model["equations"]["N"] = "-N"
    found = solved(model, ["final_seen"], K=np.arange(1, 200) / 4, t_max=1)
    assert_array_equal(found["final_seen"], 1)


def test_a_state_slides_along_a_switch_under_diffusion():
    model = tallies("weak-trapezoid", [], {}, {"N": 0.8})
    model["equations"]["N"] = "N * (1.5 - N) - N * (N > 1)"
    found = solved(model, ["final_N"], t_max=20, seed=np.arange(8))
    assert_allclose(found["final_N"], 1, atol=0.02)

    with_catch = pp.Scenario(model | {"define": {"catch": "N * (N > 1)"}}, outputs=["mean_catch"])
    assert with_catch.evaluate(t_max=20)["status"] == Status.SLIDING


def test_a_species_with_little_noise_dies_out_on_time_under_diffusion():
    model = tallies("weak-trapezoid", [], {}, {"N": 1})
    model["equations"]["N"] = "-N / 10"
    model["diffusion"]["N"] = "1e-9 * N"
    model["extinction"] = {"N": {"threshold": 0.9, "counts": False}}
    assert_allclose(solved(model, ["mean_N"], t_max=100)["mean_N"], 0.01, rtol=1e-3)


@pytest.mark.parametrize("method", ["rkf45", "weak-trapezoid"])
def test_the_root_of_a_remainder_is_defined_as_it_starts_again(method):
    model = tallies(method, [], {"P": 1}, {"N": 0})
    model["define"] = {"share": "mod(t / P, 1)"}
    model["equations"]["N"] = "sqrt(share) + sqrt(1 - mod(t, P) / P)"
    periods = np.arange(1, 20) / 10
    found = solved(model, ["final_N"], P=periods, t_max=7 * periods)
    assert_allclose(found["final_N"], 7 * periods * 4 / 3, rtol=5e-3)


def test_a_state_turns_back_only_if_all_events_of_the_moment_turn_it():
    pushes = [{"when": "x < 0", "set": {"v": f"v + {change}"}} for change in (3, -3)]
    signed = {"x": {"value": 1, "signed": True}, "v": {"value": -1, "signed": True}}
    model = tallies("rkf45", pushes, {}, signed)
    model["equations"]["x"] = "v"
    assert_allclose(solved(model, ["final_x"], t_max=3)["final_x"], -2)


def test_a_narrow_band_is_seen_while_a_pulse_drives_a_state_through_it_under_diffusion():
    events = [count("seen", when="W > 1 and W < 1.001")]
    model = tallies("weak-trapezoid", events, {}, {"seen": 0, "W": 0.5})
    model["equations"]["W"] = "1000 * (abs(t - 1) < 0.0005)"
    assert solved(model, ["final_seen"], t_max=3)["final_seen"] == 1


def test_the_minimum_of_a_signed_state_stops_at_its_threshold_under_diffusion():
    model = {
        "equations": {"x": "-1"},
        "diffusion": {"x": "1"},
        "initial": {"x": {"value": 0, "signed": True}},
        "extinction": {"x": -0.5},
    }
    found = solved(model, ["min_x"], t_max=30, burn_in=0, seed=np.arange(50))
    assert_array_equal(found["min_x"], -0.5)


def test_a_long_step_that_blows_up_after_a_switch_is_rejected():
    model = {
        "parameters": {"burst": 80, "supply": 0.1},
        "equations": {"N": "burst * N * (sin(t) > 0.999998) - 0.15 * N^2 + supply", "C": "N"},
        "initial": {"N": 0.8, "C": 0},
    }
    values = {"burst": np.linspace(20, 200, 200), "t_max": 6}
    found, expected = (solved(model, ["final_C"], method=m, **values) for m in ("dop853", "rkf45"))
    assert_allclose(found["final_C"], expected["final_C"], rtol=1e-3)


def test_a_switch_whose_sides_jump_at_a_pole():
    """After the pole, the conditions hold for half a unit, for pi / 4, and for half a unit."""
    rates = {"a": "1 / x > 2", "b": "tan(x - pi / 2) < -1", "c": "atan(1 / x) > atan(2)"}
    model = {
        "parameters": {"pole": 1.5, "t_max": 3},
        "define": {"x": "s - pole"},
        "equations": {"s": "1", **rates},
        "initial": dict.fromkeys("sabc", 0),
    }
    found = pp.Scenario(model).evaluate(pole=np.linspace(1.2, 2, 41))
    for name, right in zip(rates, (0.5, np.pi / 4, 0.5), strict=True):
        np.testing.assert_allclose(found[f"final_{name}"], right, rtol=1e-6)
