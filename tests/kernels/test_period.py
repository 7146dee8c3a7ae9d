"""`period` is a period, or NaN."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from running import MODELS

import predprey_dask as pp

FORCED = pp.Scenario(MODELS / "forced.toml", outputs=["period"])


def test_chaos_has_no_period_at_any_length():
    found = FORCED.evaluate(b=0.3, eps=0.9, t_max=np.arange(400, 700, 5))
    assert found["period"].isnull().all()


def test_locked_cycles_and_a_torus():
    found = FORCED.evaluate(b=[0.3, 0.45, 0.3, 0.4], eps=[0.05, 0.2, 0.3, 0.6])
    assert_allclose(found["period"], [np.nan, 1, 2, 4], rtol=1e-4)


@pytest.mark.long
def test_a_grid_against_lyapunov_exponents():
    b, eps, exponent, years = oracle.forced_grid()
    found = FORCED.evaluate(b=b, eps=eps)["period"].values
    locked, irregular = (
        (exponent < -0.005) & (years > 0) & (years <= 16),
        (exponent > -0.002) & (years == 0),
    )
    assert min(locked.sum(), irregular.sum()) > 100
    assert np.isfinite(found[irregular]).mean() < 0.01
    is_right = np.isclose(found, years, rtol=1e-2)
    assert is_right[locked].mean() >= 0.97
    # A long chaotic transient may end on another cycle, but none is halved or doubled.
    assert not np.isclose(np.abs(np.log2(found[locked] / years[locked])), 1, atol=0.02).any()


def test_the_food_chain_doubles_its_period():
    chain = pp.Scenario(MODELS / "food-chain.toml", outputs=["period"])
    found = chain.evaluate(b1=[2.2, 2.31, 2.38, 3])["period"]
    assert_allclose(found, [57.792, 124.258, 273.162, np.nan], atol=2e-3)


def driven(rate, **values):
    model = {
        "parameters": {"k": 1, "t_max": 60},
        "equations": {"x": rate},
        "initial": {"x": {"value": 0, "signed": True}},
    }
    return pp.Scenario(model, outputs=["period"]).evaluate(values)["period"]


def test_a_cycle_may_have_16_peaks():
    found = driven("20 * cos(2 * pi * k * t) + cos(2 * pi * t) - x", k=[2, 5, 6, 11, 16, 17])
    assert_allclose(found, [1, 1, 1, 1, 1, np.nan], rtol=1e-5)


def test_two_incommensurate_drivers_have_no_period():
    ratios = np.random.default_rng(0).uniform(1.1, 3, 200)
    assert driven("cos(2 * pi * k * t) + cos(2 * pi * t) - x", k=ratios).notnull().sum() <= 1


@pytest.mark.parametrize(("second", "period"), [("sin(pi * t) + 2 - y", 2), ("x", 1)])
def test_every_species_must_repeat_but_a_tally(second, period):
    model = {
        "equations": {"x": "2 + sin(2 * pi * t) - x", "y": second},
        "initial": {"x": 1, "y": 1},
    }
    found = pp.Scenario(model, outputs=["period"]).evaluate()
    assert float(found["period"]) == pytest.approx(period, rel=1e-5)


def test_chaos_whose_troughs_are_all_near_0_has_no_period():
    hassell = {"parameters": {"r": 1}, "next": {"N": "r * N / (1 + N)^5"}, "initial": {"N": 0.1}}
    r, n, exponent = np.arange(100.0, 1000), 0.1, 0
    for year in range(3000):
        exponent += (year >= 1000) * np.log(abs(r * (1 - 4 * n) / (1 + n) ** 6)) / 2000
        n = r * n / (1 + n) ** 5
    scenario = pp.Scenario(hassell, None, {"t_max": 3000, "burn_in": 1000}, ["period"])
    has_period = np.isfinite(scenario.evaluate(r=r)["period"].values)
    assert (exponent > 0.02).sum() > 200
    assert has_period[exponent > 0.02].mean() < 0.005
    assert has_period[exponent < -0.02].mean() > 0.95
