"""`period`, `regime` and `lyapunov` agree, whatever the order of species and the floor."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from running import MODELS

import predprey_dask as pp

ALL = ["period", "regime", "lyapunov"]
EXTINCT, STEADY, PERIODIC, QUASI_PERIODIC, CHAOTIC, NOT_SETTLED = range(6)
CYCLE = 18.4363  # the period of the predator and prey in bystander.toml, by SciPy


def signed(value):
    return {"value": value, "signed": True}


def evaluate_each(model, cases, **common):
    """One point for each case, which is a dict of the parameters that differ from the model's."""
    scenario = pp.Scenario(model, outputs=ALL)
    found = [scenario.evaluate(**common, **case) for case in cases]
    return [np.array([float(point[name]) for point in found]) for name in ALL]


def test_a_species_that_only_settles_may_come_first():
    found = pp.Scenario(MODELS / "bystander.toml", outputs=ALL).evaluate()
    assert float(found["period"]) == pytest.approx(CYCLE, abs=1e-4)
    assert found["regime"] == PERIODIC
    assert abs(found["lyapunov"]) < 0.1 / 500


# N and P cycle. M, the signed S and the tally C look on. A and B cycle `pace` times as fast.
FLOW = {
    "parameters": {"K": 4, "a": 0, "b": 0, "c": 0, "f": 0, "g": 0, "k": 0, "pace": 0}
    | {"t_max": 1000, "burn_in": 500},
    "equations": {
        "M": "M * (a - b * sqrt(M) + c * N / (1 + N)) + f * N",
        "S": "g * (N - 1) - S",
        "C": "k * N",
        "A": "pace * (A * (1 - A / 4) - A * B / (1 + A))",
        "B": "pace * (A * B / (1 + A) - 0.5 * B)",
        "N": "N * (1 - N / K) - N * P / (1 + N)",
        "P": "N * P / (1 + N) - 0.5 * P",
    },
    "initial": {"M": 0.5, "S": signed(0), "C": 0, "A": 0, "B": 0, "N": 0.5, "P": 0.5},
}


@pytest.mark.filterwarnings("ignore:M fell below")
@pytest.mark.parametrize(
    ("bystander", "its_exponent"),
    [
        pytest.param({}, 0, id="constant"),
        pytest.param({"a": 1, "b": 1}, -0.5, id="settles"),
        pytest.param({"a": -0.05}, -0.05, id="decays"),
        pytest.param({"a": -2, "b": 1}, -2, id="floored"),
        pytest.param({"a": -0.6, "c": 1}, -0.1, id="outcompeted"),
        pytest.param({"a": -1, "f": 1e-9, "M0": 0}, -1, id="fed"),
        pytest.param({"a": 1, "M0": 0}, -math.inf, id="absent"),
        pytest.param({"a": -1, "k": 1}, 0, id="tally"),
        pytest.param({"a": -1, "g": 1}, -1, id="signed"),
    ],
)
def test_a_bystander_changes_neither_a_cycle_nor_an_equilibrium(bystander, its_exponent):
    period, regime, exponent = evaluate_each(FLOW, [{"K": 4}, {"K": 2}], **bystander)
    assert_allclose(period, [CYCLE, np.nan], atol=1e-4)
    assert_array_equal(regime, [PERIODIC, STEADY])
    # At K = 2 the Jacobian of N and P has the trace -1/4 and complex eigenvalues.
    assert_allclose(exponent, [0, max(-1 / 8, its_exponent)], atol=1 / 500)


def test_two_oscillators_have_a_period_only_if_they_come_round_together():
    scenario = pp.Scenario(FLOW, None, {"A0": 1, "B0": 0.3}, ALL)
    found = scenario.evaluate(pace=[2, 0.5, 1.5, math.sqrt(2), 1.001])
    assert_allclose(found["period"] / CYCLE, [1, 2, 2, np.nan, np.nan], rtol=1e-5)
    assert_array_equal(found["regime"], [PERIODIC] * 3 + [QUASI_PERIODIC] * 2)
    assert_allclose(found["lyapunov"], 0, atol=1 / 500)


def test_patches_that_are_slowly_falling_into_step_have_a_period():
    ring = pp.Scenario(MODELS / "ring.toml", None, {"t_max": 600, "burn_in": 300}, ["period"])
    assert float(ring.evaluate()["period"]) == pytest.approx(CYCLE, rel=1e-3)


def test_deep_troughs_leave_a_cycles_exponent_at_0_until_they_pass_the_floor():
    scenario = pp.Scenario(FLOW, None, {"M0": 0, "t_max": 3000, "burn_in": 1000}, ALL)
    found = scenario.evaluate(K=[10, 30, 80, 200])
    assert_array_equal(found["regime"], PERIODIC)
    assert_allclose(found["lyapunov"], 0, atol=1 / 2000)
    with pytest.warns(pp.Notice, match="fell below 1e-200"):
        found = scenario.evaluate(K=300)
    assert_array_equal([found[name] for name in ALL], [np.nan, NOT_SETTLED, np.nan])


@pytest.mark.parametrize(("te", "period"), [(0.001, 95.236), (0.03, 51.330)])
def test_a_slow_fast_cycle_has_the_exponent_0_wherever_the_run_ends(te, period):
    t_max = np.array([520, 600, 777, 1000, 1020, 1040, 5000])
    path = MODELS / "budworm.toml"
    found = pp.Scenario(path, outputs=ALL).evaluate(Te=te, t_max=t_max)
    assert_allclose(found["period"], period, atol=1e-3)
    assert_array_equal(found["regime"], PERIODIC)
    assert_allclose(found["lyapunov"] * (t_max - 400), 0, atol=1)
    alone = pp.Scenario(path, outputs="regime").evaluate(Te=te, t_max=t_max)
    assert_array_equal(alone["regime"], found["regime"])


def ricker_pair(order):
    """Two Ricker maps, a signed state and a tally."""
    steps = {
        "M": "a * M * exp(q * (1 - M))",
        "S": "s * S",
        "C": "C + k * N",
        "N": "N * exp(r * (1 - N / K))",
    }
    return {
        "parameters": {"r": 2.3, "K": 1, "a": 1, "q": 0.5, "s": 0, "k": 0}
        | {"t_max": 3000, "burn_in": 2000},
        "next": {name: steps[name] for name in order},
        "initial": {"M": 0.4, "S": signed(1), "C": 0, "N": 0.3},
    }


@pytest.mark.filterwarnings("ignore:M fell below")
def test_a_map_gives_the_same_in_either_order_and_in_any_unit():
    bystanders = [{}, {"a": 0.5, "q": 0}, {"q": 0}, {"M0": 0}, {"s": -0.9}, {"k": 1}]
    bystanders.append({"K": 1e-9, "N0": 3e-10})
    for r, period, regime in [(1.5, np.nan, STEADY), (2.6, 4, PERIODIC), (3, np.nan, CHAOTIC)]:
        first = evaluate_each(ricker_pair("MSCN"), bystanders, r=r)
        last = evaluate_each(ricker_pair("NCSM"), bystanders, r=r)
        assert_allclose(first, last, atol=1e-9)
        assert_array_equal(first[0], period)
        assert_array_equal(first[1], regime)
    found = evaluate_each(ricker_pair("MSCN"), bystanders, r=1.2)[2]
    assert_allclose(found, np.log([0.5, 0.5, 1, 0.2, 0.9, 1, 0.5]), atol=1e-3)


def test_a_period_holds_the_cycle_of_each_species():
    """Alone, these rates give the periods 2, 4 and 3, and chaos."""
    found = pp.Scenario(ricker_pair("MSCN"), outputs=ALL).evaluate(q=2.3, r=[2.3, 2.6, 3.13, 3])
    assert_array_equal(found["period"], [2, 4, 6, np.nan])
    assert_array_equal(found["regime"], [PERIODIC] * 3 + [CHAOTIC])


def test_a_population_that_shrinks_through_the_floor_keeps_its_exponent():
    with pytest.warns(pp.Notice, match="N fell below 1e-200"):
        found = pp.Scenario(MODELS / "shrinking.toml", outputs="lyapunov").evaluate()
    assert float(found["lyapunov"]) == pytest.approx(math.log(0.95), rel=1e-9)


LESLIE = {
    "parameters": {"g": 0.5, "early": 1.5, "t_max": 20_000},
    "define": {"year": "g * exp(0.3 * climate)"},
    "next": {"J": "year * (early * Y + 2 * A)", "Y": "year * 0.4 * J", "A": "year * 0.7 * Y"},
    "initial": {"J": 10, "Y": 0, "A": 0},
}


def log_growth(g, early):
    return math.log(g * max(abs(np.linalg.eigvals([[0, early, 2], [0.4, 0, 0], [0, 0.7, 0]]))))


@pytest.mark.filterwarnings("ignore:. fell below")
def test_a_matrix_model_has_its_growth_rate_or_overflows_by_name():
    scenario = pp.Scenario(LESLIE, outputs="lyapunov")
    g, early = [0.5, 0.5, 0.5, 1e-30], [1.5, 1.5, 0, 1.5]
    found = scenario.evaluate(g=g, early=early, burn_in=[0, 15_000, 0, 0])
    assert_allclose(found["lyapunov"], list(map(log_growth, g, early)), atol=1e-4)
    assert scenario.evaluate(g=2)["status"] == 2


@pytest.mark.filterwarnings("ignore:. fell below")
def test_a_matrix_model_shrinks_at_the_mean_rate_of_its_random_years():
    path = pp.Scenario(LESLIE, "markov", outputs="lyapunov").simulate(t_max=5000, seed=1)
    assert path["J"][-1] == 0
    right = log_growth(0.5, 1.5) + 0.3 * float(path["climate"][:-1].mean())
    assert float(path["lyapunov"]) == pytest.approx(right, abs=2 / 5000)


@pytest.mark.filterwarnings("ignore:. (fell below|was held at 0)")
def test_stages_that_shrink_in_continuous_time_keep_their_exponent():
    model = {
        "parameters": {"b": 1, "t_max": 5000},
        "equations": {"J": "b * A - 1.5 * J", "A": "0.5 * J - A"},
        "initial": {"J": 0, "A": 1},
    }
    scenario = pp.Scenario(model, outputs="lyapunov")
    found = scenario.evaluate(b=[1, 1, 0.1], burn_in=[0, 4000, 0])
    right = [max(np.linalg.eigvals([[-1.5, b], [0.5, -1]])) for b in (1, 1, 0.1)]
    assert_allclose(found["lyapunov"], right, atol=2 / 5000)


@pytest.mark.filterwarnings("ignore:. (fell below|was held at 0)")
def test_a_ratio_of_densities_gives_no_exponent_once_they_underflow():
    births = "0.9 * 2 * F * M / (F + M)"
    model = {"next": {"F": births, "M": births}, "initial": {"F": 2, "M": 1}}
    found = pp.Scenario(model, None, {"burn_in": 10}, "lyapunov").evaluate(t_max=[1000, 10_000])
    assert_allclose(found["lyapunov"], [math.log(0.9), np.nan], rtol=1e-9)


def test_runs_that_merge_at_zero_have_the_exponent_minus_infinity():
    model = {"equations": {"N": "N * (1 - N) - 0.5"}, "initial": {"N": 0.5}}
    with pytest.warns(pp.Notice, match="held at 0"):
        found = pp.Scenario(model, outputs=["lyapunov"]).evaluate(burn_in=50)
    assert found["lyapunov"] == -np.inf


def test_a_crash_that_underflows_in_one_step_has_the_notice_of_the_floor():
    with pytest.warns(pp.Notice, match="numerical floor"):
        found = pp.Scenario("ricker", outputs=["lyapunov"]).evaluate(r=12)
    assert np.isnan(found["lyapunov"])
