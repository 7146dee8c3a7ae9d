"""Every stepper, climate and observer stays within its rows, and agrees with a closed form.

Each batch has more points than there are lanes, so that lanes are used again.
"""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from running import MODELS
from scipy import integrate

import predprey_dask as pp
from predprey_dask._kernels.equations import programs
from predprey_dask._spec.climate.kinds import KINDS

pytestmark = pytest.mark.checked
RATES = np.array([0.5, 1, 2])


@pytest.fixture(params=["written out", "loops"])
def form(request, monkeypatch):
    if request.param == "loops":
        monkeypatch.setattr(programs, "_MOST_WRITTEN", 0)


def solved(model, outputs, climate=None, method="auto", **values):
    found = pp.Scenario(model, climate, outputs=outputs, method=method).evaluate(values)
    assert not found["status"].any()
    return found


@pytest.mark.parametrize("method", ["rkf45", "dop853", "dop87"])
def test_decay_to_a_threshold(method, form):
    model = {
        "parameters": {"r": 1},
        "define": {"double": "2 * N"},
        "equations": {"N": "-r * N"},
        "initial": {"N": 1},
        "extinction": {"N": 0.1},
    }
    found = solved(
        model, ["mean_double", "min_N", "phi_N", "richness"], None, method, r=RATES, t_max=5
    )
    assert_allclose(found["survival_time"], math.log(10) / RATES, rtol=1e-5)
    assert_allclose(found["mean_double"], 2 * 0.9 / RATES / 5, rtol=1e-5)
    assert_array_equal([found["min_N"], found["richness"]], 0)


@pytest.mark.parametrize("kind", KINDS)
def test_a_species_that_sums_a_climate_and_its_delayed_driver(kind):
    climate = {"kind": kind, "noise": 0.3}
    if kind == "series":
        climate |= {"values": [1, -2, 0.5], "end": "repeat"}
    model = {
        "drivers": {"snow": "constant"},
        "equations": {"x": "climate + delay(snow, 1)"},
        "initial": {"x": {"value": 0, "signed": True}},
    }
    path = pp.Scenario(model, climate, {"t_max": 7, "snow_level": 2}).simulate(times=1401)
    assert path["x"][-1] == pytest.approx(
        14 + integrate.trapezoid(path["climate"], path["t"]), abs=0.02
    )


def test_knots_that_are_passed_in_vector_code():
    model = {
        "equations": {"N": "(climate - 1) * N"},
        "initial": {"N": 1},
        "extinction": {"N": 1e-3},
    }
    found = solved(model, ["survived"], "symmetric", T=[0.5, 0.5, 1], ramp=0.01, t_max=10)
    assert_allclose(found["survival_time"], np.array([3.5, 3.5, 4]) + math.log(1000) / 2, atol=1e-4)


def test_a_pulse_is_guarded(form):
    model = {"equations": {"N": "exp(-((t - 2) / 0.01)^2) * N"}, "initial": {"N": 1}}
    found = solved(model, ["final_N"], t_max=4)
    assert_allclose(np.log(found["final_N"]), 0.01 * math.sqrt(math.pi), rtol=1e-3)


def test_delays_events_and_switches(form):
    model = {
        "parameters": {"tau": 1},
        "equations": {"N": "1", "total": "delay(N, tau) * (mod(t, 10) < 5)"},
        "initial": {"N": 0, "total": 0},
        "events": [{"when": "N > 1", "set": {"N": 0}}],
    }
    found = solved(model, ["final_total"], tau=[1, 2.5, 1e-3], t_max=5.5)
    assert_allclose(found["final_total"], [2, 1.125, 2 + 0.999**2 / 2], rtol=1e-5)


def test_discrete_time_with_its_cycles(form):
    outputs = ["period", "regime", "lyapunov", "peaks_N", "max_N"]
    found = solved("ricker", outputs, r=[1.5, 2.2, 3], t_max=200, burn_in=100)
    assert_array_equal(found["regime"], [1, 2, 4])
    assert found["period"][1] == 2
    assert found["lyapunov"][0] == pytest.approx(math.log(0.5), abs=0.01)


def test_a_limit_cycle_and_a_phase_on_it():
    radius = "(1 - x^2 - y^2)"
    model = {
        "parameters": {"t_max": 40, "burn_in": 10},
        "equations": {"x": f"x * {radius} - y", "y": f"y * {radius} + x"},
        "initial": {"x": {"value": 1, "signed": True}, "y": {"value": 0, "signed": True}},
    }
    found = solved(model, ["period", "lyapunov", "peaks_x"], method="dop853")
    assert_allclose([found["period"], found["peaks_x"][0]], [2 * math.pi, 1], rtol=1e-4)
    assert abs(found["lyapunov"]) < 0.03
    found = solved(model, ["final_y"], method="dop853", phase=[0, 0.25, 0.5], t_max=math.pi)
    assert_allclose(found["final_y"], [-1, 0, 1], atol=1e-4)


@pytest.mark.parametrize("method", ["exact", "tau-leap"])
def test_reactions_keep_their_total(method, form):
    model = {
        "define": {"total": "a + b"},
        "reactions": [{"rate": "a * (1 + sin(t))", "change": {"a": -1, "b": 1}}],
        "initial": {"a": 15, "b": 0},
        "events": [{"at": 0.5, "set": {"a": "a + 2"}}],
    }
    found = solved(model, ["mean_total", "max_b"], None, method, seed=[1, 2, 3], t_max=1)
    assert_allclose(found["mean_total"], 16)
    assert (found["max_b"] > 5).all()


def test_a_diffusion_meets_a_short_window(form):
    found = solved(MODELS / "short-window.toml", ["final_count", "min_N"], seed=[1, 2, 3], t_max=2)
    assert_array_equal(found["final_count"], 2)


def test_variance_autocorrelation_and_growth(form):
    model = {"parameters": {"r": 1}, "next": {"N": "r * N"}, "initial": {"N": 1}}
    found = solved(model, ["var_N", "ac1_N"], r=[2, 2, 1], t_max=2)
    assert_allclose(
        [found["var_N"], found["ac1_N"]], [[14 / 9] * 2 + [0], [-1 / 42] * 2 + [np.nan]]
    )
    factors = np.array([0.01, 1, 100])
    assert_allclose(solved(model, ["growth_N"], r=factors, t_max=200)["growth_N"], np.log(factors))
    model = {"parameters": {"r": 1}, "equations": {"N": "r * N"}, "initial": {"N": 1}}
    found = solved(model, ["ac1_N", "growth_N"], r=RATES * math.log(2), t_max=2)
    assert_allclose(found["growth_N"], RATES * math.log(2), rtol=1e-5)
    assert found["ac1_N"][1] == pytest.approx(-1 / 42, rel=1e-4)


def test_a_random_event_comes_where_the_integral_of_its_rate_is_its_wait(form):
    def time_of_death(rate, **more):
        model = {
            "equations": {"N": "0"},
            "events": [{"rate": rate, "set": {"N": 0}}],
            "initial": {"N": 1},
            "extinction": {"N": 0},
        }
        return solved(model | more, [], seed=np.arange(3), t_max=20)["survival_time"]

    waits = time_of_death(1)
    assert_allclose(time_of_death("2 * t") ** 2, waits, rtol=1e-6)
    assert_allclose(time_of_death("2 * t", diffusion={"N": 0}) ** 2, waits, atol=1e-3)


def test_species_with_a_correlation_of_one_move_together(form):
    model = {
        "parameters": {"rho": 1},
        "define": {"gap": "N - P"},
        "equations": {"N": "0", "P": "0"},
        "diffusion": {"N": "0.3 * N", "P": "0.3 * P"},
        "correlation": {"all": "rho"},
        "initial": {"N": 1, "P": 1},
    }
    found = solved(model, ["final_N", "max_gap"], seed=np.arange(3), t_max=0.5)
    assert_allclose(found["max_gap"], 0, atol=1e-9)
    assert len(set(found["final_N"].values)) == 3
