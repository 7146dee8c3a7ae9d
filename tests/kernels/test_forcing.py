"""No step passes over forcing that is written in t."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from running import MODELS, predprey
from scipy.integrate import quad
from scipy.special import i0e

import predprey_dask as pp
from predprey_dask._kernels.solve import generated_source, solve

METHODS = ["rkf45", "dop853"]


@pytest.mark.parametrize("rtol", [1e-7, 1e-10])
def test_birth_pulses_balance_deaths(rtol):
    found = pp.Scenario(MODELS / "birth-pulse.toml", rtol=rtol).evaluate()
    exact = 1000 * math.exp(20 * (2.016979 * i0e(65) - 0.1))
    assert float(found["final_N"]) == pytest.approx(exact, rel=50 * rtol)


def test_a_short_fishing_season_empties_the_stock():
    found = pp.Scenario(MODELS / "fishing-season.toml").evaluate()
    assert float(found["survival_time"]) == pytest.approx(48.5475, abs=1e-4)


def test_a_heatwave_kills_whenever_it_comes():
    when = np.linspace(5, 100, 500)
    found = pp.Scenario(MODELS / "heatwave.toml").evaluate(tp=when)
    assert_allclose(found["survival_time"] - when, 0.23445, atol=1e-5)


# Each is a pulse in x = (t - at) / width, and its integral over x.
SHAPES = {
    "exp(-x^2)": math.sqrt(math.pi),
    "exp(-x^8)": 2 * math.gamma(9 / 8),
    "2^(-abs(x))": 2 / math.log(2),
    "1 / (1 + x^4)": math.pi / math.sqrt(2),
    "(1 + x^2)^-power": 3 * math.pi / 8,
    "max(0, 1 - abs(x))": 1,
    "sqrt(max(1 - x*x, 0))": math.pi / 2,
    "min(1, max(0, 100 * (1 - abs(x))))": 1.99,
    "tanh(50 * x) - tanh(50 * (x - 1))": 2,
    "1 / (1 + exp(-9 * x)) - 1 / (1 + exp(9 * (2 - x)))": 2,
    "cos(max(-pi/2, min(pi/2, x)))^20": math.pi * math.comb(20, 10) / 4**10,
    "log(1 + exp(-x^2))": quad(lambda x: math.log1p(math.exp(-x * x)), -9, 9)[0],
}
PULSES = {
    "parameters": {"at": 1, "width": 1, "power": 3, "swing": 0, "t_max": 100}
    | {f"a{i}": 0 for i in range(len(SHAPES))},
    "define": {"x": "(t - at) / width"}
    | {f"p{i}": f"a{i} * ({shape}) / width" for i, shape in enumerate(SHAPES)}
    | {
        "pulse": "swing * sin(2 * pi * t / 25) + " + " + ".join(f"p{i}" for i in range(len(SHAPES)))
    },
    "equations": {"grows": "pulse * grows", "fills": "pulse"},
    "initial": {"grows": 1, "fills": {"value": 0, "signed": True}},
}
SCENARIOS = {method: pp.Scenario(PULSES, method=method) for method in METHODS}


@settings(max_examples=150)
@given(
    st.integers(0, len(SHAPES) - 1),
    st.floats(-6, -2.5),
    st.floats(20, 80),
    st.floats(0.01, 1),
    st.sampled_from([0, 0.3]),
    st.sampled_from(METHODS),
)
@pytest.mark.long
def test_a_pulse_of_any_shape_width_and_place_gives_its_integral(
    shape, power, at, size, swing, method
):
    values = {f"a{shape}": size, "width": 100 * 10**power, "at": at, "swing": swing}
    found = SCENARIOS[method].evaluate(values)
    exact = size * list(SHAPES.values())[shape]
    assert_allclose([np.log(found["final_grows"]), found["final_fills"]], exact, 1e-4, 2e-5)


def at_rest(rate, climate=None, **more):
    model = {"equations": {"N": rate}, "initial": {"N": 1}, "parameters": {"t_max": 100}}
    return pp.Scenario(model, climate, **more)


@pytest.mark.parametrize(
    ("rate", "exact"),
    [
        ("1e9 * exp(-((t - 37) / 1e-9)^2)", math.sqrt(math.pi)),
        ("10 * sin(pi * t / 100)^100000", 1000 / math.sqrt(math.pi * 50000)),
        ("1e3 * exp(-((t - 37) / 1e-3)^2 + 0 * N)", math.sqrt(math.pi)),
        ("(t - 37) / abs(t - 37) - (t - 37.5) / abs(t - 37.5)", 1),
    ],
)
def test_pulses_that_are_written_oddly(rate, exact):
    assert float(at_rest(rate).evaluate()["final_N"]) == pytest.approx(1 + exact, rel=1e-4)


def test_a_trend_is_guarded_as_t_is():
    found = at_rest("100 * exp(-((climate - 37) * 100)^2)", "trend").evaluate(slope=1)
    assert float(found["final_N"]) == pytest.approx(1 + math.sqrt(math.pi), rel=1e-6)


def test_a_delay_passes_a_pulse_on():
    model = {
        "parameters": {"at": 20, "t_max": 100},
        "define": {"x": "(t - at) / 0.01"},
        "equations": {"A": "-200 * x * exp(-x^2)", "B": "100 * (delay(A, 30) - 1)"},
        "initial": {"A": 1, "B": 1},
    }
    found = pp.Scenario(model).evaluate(at=np.linspace(10, 40, 9))
    assert_allclose(found["final_B"], 1 + math.sqrt(math.pi), rtol=2e-3)


def test_only_models_that_bend_t_get_a_guard():
    def is_guarded(scenario):
        return "apply_guard(" in generated_source(scenario._spec.problem)

    assert not is_guarded(pp.Scenario("variable-territory"))
    assert not is_guarded(at_rest("(1 + 0.1 * t) * N * exp(-N)"))
    assert is_guarded(at_rest("N * exp(-t)"))


def test_max_step_bounds_every_step_and_is_stored():
    limited = at_rest("0 * N", max_step=1e-4)
    assert 1e6 <= solve(limited._spec.problem, {}).steps < 1.1e6
    pp.Atlas.create("scan.zarr", limited, {"N0": (1, 2)})
    assert pp.open("scan.zarr").info()["spec"]["max_step"] == 1e-4
    with pytest.raises(pp.InputError, match="max_step = 0"):
        at_rest("N", max_step=0)


def test_a_models_own_max_step_wins():
    Path("spec.toml").write_text(
        "[model]\nparameters = { max_step = 1, t_max = 2 }\n"
        'equations = { N = "max_step" }\ninitial = { N = 1 }\n'
    )
    assert "final_N = 7" in predprey("simulate", "spec.toml", "--set=max_step=3").stderr
