"""Lyapunov exponents, regimes, peaks and margins."""

import math

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from running import MODELS

import predprey_dask as pp

BOTH = ["lyapunov", "regime"]
FORCED = pp.Scenario(MODELS / "forced.toml", outputs=BOTH)
EXTINCT, STEADY, PERIODIC, QUASI_PERIODIC, CHAOTIC, NOT_SETTLED = range(6)


@pytest.mark.long
def test_lorenz():
    model = {
        "parameters": {"r": 28, "t_max": 5000, "burn_in": 100},
        "equations": {"x": "10 * (y - x)", "y": "x * (r - z) - y", "z": "x * y - 8 / 3 * z"},
        "initial": {name: {"value": 1, "signed": True} for name in "xyz"},
    }
    found = pp.Scenario(model, outputs=BOTH).evaluate(r=[28, 0.5, 350])
    assert_allclose(found["lyapunov"], [0.906, (math.sqrt(101) - 11) / 2, 0], atol=0.01)
    assert_array_equal(found["regime"], [CHAOTIC, STEADY, PERIODIC])


def test_the_logistic_map_and_its_orbits():
    model = {
        "parameters": {"r": 4, "t_max": 10_000, "burn_in": 100},
        "next": {"x": "r * x * (1 - x)"},
        "initial": {"x": 0.3},
    }
    scenario = pp.Scenario(model, outputs=[*BOTH, "peaks_x"])
    found = scenario.evaluate(r=[4, 2.5, 3.2])
    assert_allclose(found["lyapunov"], np.log([2, 0.5, 0.4]), atol=0.01)
    assert_array_equal(found["regime"], [CHAOTIC, STEADY, PERIODIC])
    cycle = (4.2 + np.array([-1, 1]) * math.sqrt(0.2 * 4.2)) / 6.4
    assert_allclose(np.sort(found["peaks_x"][2]), np.repeat(cycle, 16))
    # The slope is 0 at the start, which must not end the tangent.
    assert float(scenario.evaluate(r=3.9, x0=0.5)["lyapunov"]) == pytest.approx(0.495, abs=0.02)


def test_the_flour_beetles_chaos():
    model = {
        "parameters": {"t_max": 100_000, "burn_in": 1000},
        "next": {
            "L": "6.598 * A * exp(-0.01209 * L - 0.01155 * A)",
            "P": "0.7945 * L",
            "A": "P * exp(-0.35 * A) + 0.04 * A",
        },
        "initial": {"L": 250, "P": 5, "A": 100},
    }
    found = pp.Scenario(model, outputs="lyapunov").evaluate()
    assert float(found["lyapunov"]) == pytest.approx(0.104, abs=0.01)


@pytest.mark.long
def test_a_forced_cycles_exponent_is_negative():
    b, eps = [0.3, 0.3, 0.45, 0.3, 0.4], [0.9, 0.05, 0.2, 0.3, 0.6]
    found = FORCED.evaluate(b=b, eps=eps, t_max=20_300)
    assert_allclose(found["lyapunov"], [0.45, 0, -0.306, -0.451, -0.294], atol=0.01)
    assert_array_equal(found["regime"], [CHAOTIC, QUASI_PERIODIC, *[PERIODIC] * 3])
    assert_allclose(found["regime_period"], [np.nan, np.nan, 1, 2, 4], rtol=1e-4)


@pytest.mark.long
def test_a_grid_of_regimes_against_another_solver():
    b, eps, exponent, years = oracle.forced_grid()
    true = np.select([years > 0, exponent > 0.01, exponent < -0.005], [2, 4, 2], QUASI_PERIODIC)
    found = FORCED.evaluate(b=b, eps=eps)["regime"].values
    settled = found != NOT_SETTLED
    assert settled.mean() >= 0.9
    assert (found == true)[settled].mean() >= 0.97


def test_the_tangent_is_carried_across_switches_of_climate_and_events():
    """N' = r N (1 - N), cut by a share every year, settles with the multiplier e^-r / (1 - cut)."""
    model = {
        "parameters": {"cut": 0.5, "t_max": 300, "burn_in": 100},
        "define": {"room": "max(1 - N, -5)"},
        "equations": {"N": "(1 + 0.9 * climate) * ifelse(mod(t, 1) < 0.3, 2, 4 / 7) * N * room"},
        "initial": {"N": 0.2},
        "events": [{"every": 1, "first": 0.5, "set": {"N": "(1 - cut) * N"}}],
    }
    scenario = pp.Scenario(model, "symmetric", {"T": 1, "ramp": 0}, ["lyapunov", "mean_room"])
    cuts = np.array([0, 0.3, 0.6])
    assert_allclose(scenario.evaluate(cut=cuts)["lyapunov"], -1 - np.log(1 - cuts), atol=1e-4)


def test_what_is_absent_or_extinct_or_only_grows_is_no_chaos():
    model = {
        "parameters": {"r": 1, "crowding": 1, "t_max": 60, "burn_in": 30},
        "equations": {"N": "N * (r - crowding * N) - sqrt(P) * N", "P": "P * (N - 0.1)"},
        "initial": {"N": 0.5, "P": 0},
        "extinction": {"N": 1e-6},
    }
    found = pp.Scenario(model, outputs=BOTH).evaluate(r=[1, -1, 1], crowding=[1, 1, 0])
    assert_allclose(found["lyapunov"], [-1, np.nan, 1], atol=1e-4)
    assert_array_equal(found["regime"], [STEADY, EXTINCT, NOT_SETTLED])


def test_the_food_chains_peaks_double():
    scenario = pp.Scenario(MODELS / "food-chain.toml", outputs=["regime", "peaks_z", "max_z"])
    found = scenario.evaluate(b1=[2.2, 2.31, 2.38, 3])
    assert_array_equal(found["regime"], [PERIODIC] * 3 + [CHAOTIC])
    assert [len(set(peaks.round(3))) for peaks in found["peaks_z"].values[:3]] == [1, 2, 4]
    assert_allclose(found["peaks_z"].max("peak")[:3], found["max_z"][:3], rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"equations": {"N": "N * (1 - delay(N, 1))"}}, "a whole history"),
        ({"equations": {"N": "N - ifelse(N > 2, 3, 0)"}}, "switch in N"),
        ({"events": [{"when": "N > 2", "set": {"N": 1}}]}, "sets off event 1"),
        ({"diffusion": {"N": "N"}}, "is stochastic"),
    ],
)
def test_an_exponent_that_would_be_wrong_is_refused(change, words):
    with pytest.raises(pp.InputError, match=words):
        pp.Scenario({"equations": {"N": "N"}, "initial": {"N": 1}} | change, outputs="lyapunov")


def test_the_weakest_shock_that_kills():
    found = pp.Scenario("variable-territory", "bump", margin={"e": (0, 1)}).evaluate(
        phase=[0.1, 0.5, 0.82, 0.5], T=[6, 6, 6, 1]
    )
    assert_allclose(found["margin"], [0.0473, 0.9597, 0.1252, np.nan], atol=1e-3)
    assert "steps of 0.0156" in found["margin"].attrs["long_name"]


@pytest.mark.parametrize(
    ("entry", "first"),
    [
        ((0, 1), 0.3),
        ((1, 0), 0.32),
        ((0.31, 1), 0.31),
        ({"range": [0, 1], "steps": 4}, np.nan),
        ({"range": [0.01, 1], "scale": "log", "steps": 128}, 0.3),
    ],
)
def test_a_margin_is_the_first_fatal_value_though_later_ones_are_safe(entry, first):
    model = {
        "parameters": {"a": 0, "t_max": 1},
        "equations": {"N": "-ifelse(abs(a - 0.31) < 0.01, 9, 0)"},
        "initial": {"N": 1},
        "extinction": {"N": 0.5},
    }
    assert_allclose(pp.Scenario(model, margin={"a": entry}).evaluate()["margin"], first, atol=1e-5)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("variable-territory", {"margin": {"e": (-1, 1)}}, "at least 0"),
        ("variable-territory", {"margin": {"e": (0, 1), "K": (1, 2)}}, "one parameter"),
        ("variable-territory", {"margin": {"ee": (0, 1)}}, "Did you mean 'e'"),
        ("variable-territory", {"outputs": "margin"}, r"needs a \[margin\]"),
        ("food-chain", {"margin": {"e": (0, 1)}}, "no species has a threshold"),
        ("hare-lynx-counts", {"margin": {"e": (0, 1)}}, "is stochastic"),
    ],
)
def test_a_bad_margin_is_named(model, options, words):
    with pytest.raises(pp.InputError, match=words):
        pp.Scenario(model, **options)


def test_a_species_that_decays_for_ever_leaves_a_run_steady():
    model = {
        "parameters": {"k": 1},
        "equations": {"N": "N * (1 - N) + k * S", "S": "-k * S"},
        "initial": {"N": 0.5, "S": 1},
    }
    scenario = pp.Scenario(model, outputs=["regime"])
    found = scenario.evaluate(k=np.linspace(0.5, 2.2, 40), t_max=200, burn_in=100)
    assert (found["regime"] == 1).all()
