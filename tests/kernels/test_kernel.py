import math

import numpy as np
import oracle
import pandas as pd
import pytest
from numba import njit
from running import DATA

import predprey_dask as pp
from predprey_dask._kernels.compiling import angles, functions
from predprey_dask._kernels.solve import solve
from predprey_dask._kernels.stepping.runge_kutta.tableaus import tableau
from predprey_dask._spec.outputs.kinds import Status

MAIN = pp.Scenario.load("alternating")


def model(rate, start=1, **more):
    return {"equations": {"N": rate}, "initial": {"N": start}, **more}


@pytest.mark.parametrize("method", ["rkf45", "dop853", "dop87"])
def test_reference_rows(method):
    rows = pd.read_csv(DATA / "alternating.csv")
    expected = rows.pop("expected")
    found = pp.Scenario.load("alternating", {"method": method}).evaluate(dict(rows.items()))
    np.testing.assert_allclose(found["survival_time"], expected, rtol=0, atol=0.05)


@pytest.mark.parametrize("method", ["rkf45", "dop853", "dop87"])
def test_tableau_sums(method):
    pair = tableau(method)
    np.testing.assert_allclose(pair.matrix.sum(axis=1), pair.nodes, atol=1e-13)
    for power in range(pair.order):
        assert pair.matrix[pair.last_stage] @ pair.nodes**power == pytest.approx(1 / (power + 1))
    np.testing.assert_allclose(np.sum(pair.errors, axis=1), 0, atol=1e-13)


@pytest.mark.parametrize("method", ["rkf45", "dop853", "dop87"])
def test_between_steps_a_run_is_as_good_as_its_tolerance(method):
    logistic = pp.Scenario(model("N * (1 - N)", 0.01), parameters={"t_max": 12}, method=method)
    run = logistic.simulate()
    np.testing.assert_allclose(run["N"], 1 / (1 + 99 * np.exp(-run["t"])), rtol=5e-6)


@pytest.mark.parametrize("method", ["rkf45", "dop87"])
def test_a_long_delay_has_the_same_bits_beside_a_short_one(method):
    forced = model("N * (1 + exp(-100 * (t - 3)^2) - delay(N, tau))", 0.5)
    forced["parameters"] = {"tau": 1, "t_max": 10}
    scenario = pp.Scenario(forced, method=method)
    together = scenario.evaluate(tau=[1.5, 0.001])["final_N"].values
    assert together[0] == scenario.evaluate(tau=1.5)["final_N"]
    np.testing.assert_allclose(together[1], scenario.evaluate(tau=0)["final_N"], rtol=1e-3)


def test_many_lanes_read_their_past_as_one_does_alone():
    """Many lanes read it in vector code, and one in scalar code."""
    forced = model("N * (1 + exp(-100 * (t - 3)^2) - delay(N, tau))", 0.5)
    forced["parameters"] = {"tau": 1, "t_max": 10}
    scenario = pp.Scenario(forced, method="rkf45")
    lags = np.random.default_rng(0).permutation([0, 11, *np.geomspace(0.003, 3, 70)])
    together = scenario.evaluate(tau=lags)["final_N"].values
    for lag, found in zip(lags[::3], together[::3], strict=True):
        assert found == scenario.evaluate(tau=lag)["final_N"]
    # A lag of 11 reads only the initial value, which leaves growth at the rate 0.5 and the pulse.
    expected = 0.5 * np.exp(5 + np.sqrt(np.pi) / 10)
    np.testing.assert_allclose(together[lags == 11], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("method", "order", "finest"), [("rkf45", 5, -12), ("dop853", 8, -11), ("dop87", 8, -11)]
)
def test_measured_order_of_convergence(method, order, finest):
    exact = oracle.follow(([0, 99], [0, 0]), 60, rtol=3e-14)[1]
    steps, errors = [], []
    for rtol in np.logspace(-7, finest, 11):
        settings = {"rtol": rtol, "method": method}
        scenario = pp.Scenario("variable-territory", None, {"t_max": 60}, ["final_P"], **settings)
        solved = solve(scenario._spec.problem, {})
        steps.append(solved.steps)
        errors.append(abs(solved.outputs["final_P"][0] / exact[1] - 1))
    slope = -np.polyfit(np.log(steps), np.log(errors), 1)[0]
    assert order - 0.5 < slope < order * 1.4


@pytest.mark.parametrize("rtol", [1e-7, 1e-13])
def test_extinction_is_located_to_the_tolerance(rtol):
    decay = model("-k * N", parameters={"k": 1}, extinction={"N": 1e-6})
    rates = np.linspace(0.2, 5, 50)
    times = pp.Scenario(decay, rtol=rtol).evaluate(k=rates)["survival_time"]
    np.testing.assert_allclose(times, math.log(1e6) / rates, rtol=20 * rtol)


def test_results_are_bit_identical_in_any_order_and_company():
    random, problem = np.random.default_rng(0), MAIN._spec.problem
    columns = {name: 20 * random.random(600) for name in ("T1", "T2")} | {"e": np.full(600, 0.25)}
    whole = solve(problem, columns).outputs["survival_time"]
    for size in (1, 7, 600):
        chosen = random.permutation(600)[:size]
        part = solve(problem, {name: columns[name][chosen] for name in ("T1", "T2")})
        assert part.outputs["survival_time"].tobytes() == whole[chosen].tobytes()


@pytest.mark.parametrize(("kind", "spells"), [("alternating", ("T1", "T2")), ("symmetric", ("T",))])
def test_knots_passed_in_vectors_equal_those_passed_alone(kind, spells):
    random, problem = (
        np.random.default_rng(1),
        pp.Scenario("variable-territory", kind)._spec.problem,
    )
    choices = {"first": [-1.0, 1], "ramp": [0, 1e-8, 0.1, 9], "noise": [0.0, 0, 0, 1]}
    columns = {name: random.choice(values, 200) for name, values in choices.items()}
    columns |= {name: 6 * random.random(200) ** 2 for name in spells}
    together = solve(problem, columns)
    alone = [solve(problem, {k: v[[i]] for k, v in columns.items()}) for i in range(200)]
    times = together.outputs["survival_time"]
    np.testing.assert_array_equal(times, [one.outputs["survival_time"][0] for one in alone])
    assert together.steps == sum(one.steps for one in alone)
    assert (times < 150).sum() > 50


@pytest.mark.parametrize(
    ("values", "time", "status"),
    [
        ({"T1": 0, "T2": 0}, 150, Status.OK),
        ({"T1": 0}, oracle.follow(([0, 150], [-1, -1]), 150)[0], Status.OK),
        ({"T2": 0}, oracle.follow(([0, 150], [1, 1]), 150)[0], Status.OK),
        pytest.param({"P0": 0}, 0, Status.OK, marks=pytest.mark.filterwarnings("ignore:P starts")),
        ({"T1": 1e-9, "T2": 1e-9}, np.nan, Status.STEP_LIMIT),
        ({"T1": 1e-300, "T2": 1e-300}, np.nan, Status.STEP_LIMIT),
        ({"N0": 0}, np.nan, Status.BLOW_UP),
    ],
)
def test_edge_points_end_with_a_value_or_a_status(values, time, status):
    found = MAIN.evaluate(values)
    assert found["status"] == status
    np.testing.assert_allclose(found["survival_time"], time, atol=1e-3)


def test_a_blow_up_or_a_stiff_point_spares_its_neighbours():
    rates = model("a * N^2 - k * (N - 1 - 0.5 * sin(t))", parameters={"a": 0, "k": 0})
    found = pp.Scenario(rates, method="rkf45").evaluate(a=[1, 0, -1], k=[0, 1e7, 0])
    assert found["status"].values.tolist() == [Status.BLOW_UP, Status.STEP_LIMIT, Status.OK]
    np.testing.assert_allclose(found["final_N"], [np.nan, np.nan, 1 / 151], rtol=1e-5)


def test_no_population_goes_negative():
    with pytest.warns(pp.Notice, match="held at 0"):
        path = pp.Scenario(model("-1")).simulate(t_max=3, times=31)
    np.testing.assert_allclose(path["N"], np.maximum(1 - path["t"], 0), atol=1e-9)
    assert path["N"].min() == 0


def test_every_function_of_the_language():
    text = "exp(-a) + log(a) + sqrt(a) + sin(a) * cos(a) + tanh(a) + abs(1 - a) + a ** 1.3 + 2^-a"
    text = f"{text} + min(a, 2) + max(a, 2) - a^3 / 50".replace("(a", "(x").replace("-a", "-x")
    terms = {"parameters": {"a": 1, "t_max": 1}, "define": {"x": "a + 0 * t"}}
    a = np.linspace(0.5, 4, 30)
    exact = np.exp(-a) + np.log(a) + a**0.5 + np.sin(a) * np.cos(a) + np.tanh(a) + abs(1 - a)
    exact += a**1.3 + 2**-a + a + 2 - a**3 / 50
    found = pp.Scenario(model(text, **terms)).evaluate(a=a)["final_N"]
    np.testing.assert_allclose(found, 1 + exact, rtol=1e-13)


def test_vector_exp_and_log():
    both = njit(lambda x: (functions.exp(x), functions.log(functions.exp(x))))
    for x in np.random.default_rng(0).uniform(-700, 700, 500):
        assert both(x) == pytest.approx((math.exp(x), x), rel=1e-15, abs=0)
    assert both(-800.0) == (0, -math.inf)
    assert np.isnan(both(math.nan)).all()


@pytest.mark.parametrize("name", ["sin", "cos", "tan", "atan", "tanh"])
def test_vector_angles(name):
    function, random = getattr(angles, name), np.random.default_rng(0)
    ours = njit(lambda values: [function(x) for x in values])
    x = np.append(random.uniform(-4, 4, 5000), random.normal(size=5000) * np.logspace(-20, 9, 5000))
    x = np.append(x, np.arange(9) * math.pi / 4)
    assert ours(x) == pytest.approx(list(map(getattr(math, name), x)), rel=9e-16, abs=0)
    assert np.isnan(ours(np.array([math.nan]))).all()
