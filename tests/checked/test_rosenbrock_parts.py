"""The Rosenbrock step stays within its rows, with either way of factorising its matrix."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import predprey_dask as pp
from predprey_dask._kernels.equations import programs
from predprey_dask._kernels.stepping.runge_kutta.rosenbrock import factors, system

pytestmark = pytest.mark.checked


@pytest.fixture(autouse=True, params=["written out", "in loops"])
def form(request, monkeypatch):
    system.rosenbrock_system_of.cache_clear()
    most = 0 if request.param == "in loops" else 10**6
    for name in ("_MOST_WRITTEN", "_MOST_WRITTEN_IF_INDEXED"):
        monkeypatch.setattr(programs, name, most)
    monkeypatch.setattr(factors, "_MOST_WRITTEN", most)


def solved(model, outputs, **values):
    found = pp.Scenario(model, outputs=outputs, method="rosenbrock", rtol=1e-3).evaluate(values)
    assert not found["status"].any()
    return found


def test_a_ring_with_a_total_that_all_read():
    mixing = "N[i - 1] - 2 * N[i] + N[i + 1]"
    model = {
        "parameters": {"k": 1e6},
        "indices": {"i": {"size": 9, "edges": "ring"}},
        "define": {"total": "sum(i, N[i])"},
        "equations": {"N[i]": f"k * ({mixing}) - total * N[i]"},
        "initial": {"N": 1 / 9},
    }
    found = solved(model, ["final_N_4", "mean_total"], k=[1, 1e9], t_max=1)
    assert_allclose(found["final_N_4"], 1 / 18, rtol=1e-4)
    assert_allclose(found["mean_total"], math.log(2), rtol=1e-4)


def test_a_delay_a_switch_a_hazard_and_a_threshold():
    model = {
        "parameters": {"tau": 1},
        "equations": {"N": "-1", "seen": "1e3 * (1 + delay(N, tau) - seen)", "low": "seen < 3.5"},
        "initial": {"N": 3, "seen": 4, "low": 0},
        "events": [{"rate": "0.1 * seen", "set": {"N": "N"}}],
        "extinction": {"N": 1},
    }
    lags = np.array([0.5, 1, 0])
    found = solved(model, ["final_low"], tau=lags, t_max=2.25)
    assert_allclose(found["survival_time"], 2, rtol=1e-4)
    assert_allclose(found["final_low"], 1.75 - 1e-3 - lags, rtol=1e-3)
