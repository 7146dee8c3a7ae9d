import numpy as np
import oracle
import pandas as pd
import pytest
from running import DATA
from scipy.integrate import solve_ivp

import predprey_dask as pp
from predprey_dask._kernels import phase
from predprey_dask._spec.outputs.kinds import Status

BUMP = pp.Scenario("variable-territory", "bump")


@pytest.mark.parametrize(("kind", "values"), [("bump", {}), ("symmetric", {"first": -1})])
def test_reference_rows(kind, values):
    rows = pd.read_csv(DATA / f"phase-{kind}.csv")
    expected = rows.pop("expected")
    found = pp.Scenario("variable-territory", kind, values).evaluate(dict(rows.items()))
    np.testing.assert_allclose(found["survival_time"], expected, rtol=0, atol=0.05)


def test_phase_zero_is_the_predators_peak():
    start = BUMP.simulate(phase=0).isel(t=0)
    np.testing.assert_allclose([start["N"], start["P"]], [2.871328, 0.008301184], rtol=2e-6)


@pytest.mark.parametrize("capacity", [6, 7.5])
def test_the_cycle_is_the_points_own(capacity):
    def slopes(t, y):
        return oracle.territory(*y, 0, capacity)

    def peaks(t, y):
        return slopes(t, y)[1]

    peaks.direction = -1
    how = {"rtol": 1e-10, "atol": 1e-30, "events": peaks, "dense_output": True}
    solved = solve_ivp(slopes, (0, 250), (3, 0.003), "DOP853", **how)
    before, last = solved.t_events[0][-2:]
    start = BUMP.simulate(phase=0.6, K=capacity).isel(t=0)
    np.testing.assert_allclose(
        [start["N"], start["P"]], solved.sol(0.4 * before + 0.6 * last), 1e-5
    )
    both = BUMP.evaluate(phase=0.9, K=[8, capacity])["survival_time"]
    assert both[1] == BUMP.evaluate(phase=0.9, K=capacity)["survival_time"] != both[0]


def test_a_cycle_is_found_once_for_each_unforced_set(monkeypatch):
    settled, original = [], phase.solve_points

    def counting(model, climate, values, points, *args, **options):
        settled.append(points * ("starts" not in options))
        return original(model, climate, values, points, *args, **options)

    monkeypatch.setattr(phase, "solve_points", counting)
    random = np.random.default_rng(0).random((3, 60))
    BUMP.evaluate(phase=random[0], e=random[1], T=random[2], K=np.tile([7, 8], 30))
    assert sum(settled) == 2


def test_no_cycle_is_a_status():
    found = pp.Scenario("rosenzweig-macarthur").evaluate(phase=0.5, alpha=[1e-3, 1 / 1400, 5e-4])
    assert found["status"].values.tolist() == [Status.NO_CYCLE, Status.NO_CYCLE, Status.OK]


def test_a_model_with_a_delay_says_why_it_has_no_phase():
    with pytest.raises(pp.InputError, match="has no phase"):
        pp.Scenario("variable-territory-delay").evaluate(phase=0.5)
