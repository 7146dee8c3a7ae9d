"""The Rosenbrock method, against closed forms and SciPy's Radau."""

import itertools
import math
import tomllib
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from running import MODELS
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import predprey_dask as pp
from predprey_dask._kernels.solve import solve, solver_for
from predprey_dask._kernels.stepping.runge_kutta.rosenbrock import coefficients, system
from predprey_dask._kernels.stepping.runge_kutta.rosenbrock.elimination import plan_elimination
from predprey_dask._kernels.stepping.runge_kutta.vector_step import STRETCH
from predprey_dask._spec.outputs.kinds import Status

CHEMOSTAT = tomllib.loads((MODELS / "chemostat.toml").read_text())


def signed(value):
    return {"value": value, "signed": True}


def scenario(model, outputs, climate=None, values=None, **options):
    return pp.Scenario(model, climate, values, outputs, method="rosenbrock", **options)


def solved(model, outputs, climate=None, **values):
    found = scenario(model, outputs, climate).evaluate(values)
    assert not found["status"].any()
    return found


def radau(rates, span, start, **options):
    return solve_ivp(rates, span, start, "Radau", **{"rtol": 1e-9, "atol": 1e-20} | options)


@cache
def rooted_trees(size):
    """Return all rooted trees with so many nodes. A tree is the sorted tuple of its branches."""
    if size == 1:
        return {()}
    return {
        tuple(sorted((*tree, branch)))
        for part in range(1, size)
        for tree in rooted_trees(size - part)
        for branch in rooted_trees(part)
    }


def test_the_coefficients_meet_the_conditions_for_their_orders():
    """The conditions are those of Hairer and Wanner 1996, IV.7."""

    def square(rows):
        return np.array([[*row, *[0] * (8 - len(row))] for row in [(), *rows]])

    gamma = np.linalg.inv(np.eye(8) / coefficients.GAMMA - square(coefficients.RATE_WEIGHTS))
    alpha = square(coefficients.VALUE_WEIGHTS[:-1]) @ gamma
    assert_allclose(alpha.sum(axis=1), coefficients.METHOD_NODES, atol=1e-13)
    assert_allclose(gamma.sum(axis=1), coefficients.TIME_WEIGHTS, atol=1e-13)

    def at_stages(tree):
        if len(tree) == 1:
            return (alpha + gamma) @ at_stages(tree[0])
        return math.prod((alpha @ at_stages(branch) for branch in tree), start=np.ones(8))

    def nodes(tree):
        return 1 + sum(map(nodes, tree))

    def density(tree):
        return nodes(tree) * math.prod(map(density, tree))

    end, embedded = coefficients.VALUE_WEIGHTS[-1] @ gamma, alpha[-1]
    cases = [(end, 1, 5), (embedded, 1, 4)]
    for u in (0.2, 0.5, 0.9):
        bend = np.array([1, u, u * u]) @ coefficients.DENSE_WEIGHTS @ gamma
        cases.append((u * end + u * (1 - u) * bend, u, 4))
    for weights, fraction, order in cases:
        for size in range(1, order + 1):
            for tree in rooted_trees(size):
                expected = fraction**size / density(tree)
                assert weights @ at_stages(tree) == pytest.approx(expected, abs=1e-12)

    def amplification(z):
        return abs(1 + z * end @ np.linalg.solve(np.eye(8) - z * (alpha + gamma), np.ones(8)))

    assert max(amplification(1j * y) for y in np.geomspace(0.01, 1e4, 200)) < 1 + 1e-12
    assert amplification(-1e9) < 1e-6


# These species do not interact, and each has a closed form. The climate is the time.
KNOWN = {
    "parameters": {"k": 0.5, "release": 0, "tip": 0, "t_max": 1},
    "equations": {
        "logistic": "logistic * (1 - logistic)",
        "fading": "-climate * fading^2",
        "tracking": "cos(t) - k * (tracking^2 - (2 + sin(t))^2)",
        "capped": "-release * max(0, capped - 3) + cos(t)",
        "bistable": "tip * (1 - bistable) * (bistable - 2) * (bistable - 3)",
    },
    "initial": {"logistic": 0.1, "fading": 1, "tracking": 2, "capped": 3, "bistable": 2.00001},
}
TIME = {"kind": "trend", "slope": 1}


def test_measured_order_of_convergence_of_the_rosenbrock_method():
    exact = {
        "final_logistic": 1 / (1 + 9 / math.e),
        "final_fading": 2 / 3,
        "final_tracking": 2 + math.sin(1),
    }
    problem = scenario(KNOWN, list(exact), TIME, rtol=0.01)._spec.problem
    counts, errors = [4, 8, 16, 32], []
    for count in counts:
        found = solve(
            problem, {}, solver_for(problem, tries_single_step=True, max_step=STRETCH / count)
        )
        assert found.steps == count
        errors.append([abs(found.outputs[name][0] - value) for name, value in exact.items()])
    orders = -np.polyfit(np.log(counts), np.log(errors), 1)[0]
    assert_allclose(orders, 5, atol=0.4)


@pytest.mark.parametrize("k", [1e3, 1e9, 1e14])
def test_a_fast_species_is_right_within_its_steps(k):
    at_rest = {"logistic0": 1, "fading0": 0, "capped0": 1e9}
    path = scenario(KNOWN, None, TIME, {"k": k, "t_max": 30} | at_rest).simulate(times=601)
    errors = abs(path["tracking"] / (2 + np.sin(path["t"])) - 1)
    # The interpolant is checked at one point of a step, where its error may be small by chance.
    assert np.median(errors) < 5e-7
    assert errors.max() < 3e-5


def test_a_fast_process_that_stops_at_a_kink_hides_no_error():
    found = solved(KNOWN, ["final_capped"], TIME, release=[1e9, 1e11, 1e13], t_max=4)
    assert_allclose(found["final_capped"], 2 + math.sin(4), rtol=2e-6)


def test_a_fast_instability_is_not_damped():
    tips = [1e3, 1e6, 1e9]
    assert_allclose(solved(KNOWN, ["final_bistable"], TIME, tip=tips)["final_bistable"], 3)
    # A start within the tolerance of the tipping point may go either way, but must not stay.
    found = solved(KNOWN, ["final_bistable"], TIME, tip=tips, bistable0=2 + 1e-11)
    assert_allclose(abs(found["final_bistable"] - 2), 1)


@pytest.mark.long
def test_rounding_neither_stalls_a_run_nor_loosens_it():
    """A root of a density that leaves 0, two states that come to rest at 0, and a fast pulse."""
    model = {
        "parameters": {"k": 1, "t_max": 100},
        "equations": {
            "a": "t",
            "b": "a",
            "root": "sqrt(b)",
            "w": "k * (0.3 - w) * w",
            "x": "k * (y - x) - x + 0.3 - w",
            "y": "k * (x - y)",
            "p": "k * (1 + exp(-((t - 2) / 0.001)^2) - p)",
        },
        "initial": {"a": 0, "b": 0, "root": 0, "w": 0.1, "x": signed(1), "y": signed(0), "p": 1},
    }
    found = solved(model, ["final_root", "final_y", "max_p"], k=[1e6, 1e9, 1e12])
    assert_allclose(found["final_root"], 100**2.5 / 2.5 / math.sqrt(6), rtol=1e-6)
    assert_allclose(found["final_y"], 0, atol=1e-14)
    assert_allclose(found["max_p"], 2, rtol=5e-6)


def test_a_stiff_point_has_the_same_bits_in_any_lane():
    ks = np.geomspace(1, 1e6, 70)
    together = solved(CHEMOSTAT, ["final_S"], k=ks)["final_S"].values
    assert_array_equal(solved(CHEMOSTAT, ["final_S"], k=ks[::-1])["final_S"][::-1], together)
    assert solved(CHEMOSTAT, ["final_S"], k=ks[50])["final_S"] == together[50]


def test_a_chemostat_with_fast_uptake():
    found = solved(CHEMOSTAT, ["final_S", "final_Z"], k=[1, 1e3, 1e6])
    assert_allclose(found["final_S"], [0.948895, 7.505066e-4, 7.500005e-7], rtol=1e-5)
    assert_allclose(found["final_Z"], [2.150137, 2.166479, 2.166666], rtol=1e-6)


def test_robertsons_reactions():
    model = {
        "equations": {
            "x": "-0.04 * x + 1e4 * y * z",
            "y": "0.04 * x - 1e4 * y * z - 3e7 * y^2",
            "z": "3e7 * y^2",
        },
        "initial": {"x": 1, "y": 0, "z": 0},
    }
    names = ["final_x", "final_y", "final_z"]
    found = solved(model, names, t_max=[40, 1e5])
    expected = [[0.7158271, 0.01786592], [9.185535e-6, 7.274751e-8], [0.2841637, 0.9821340]]
    assert_allclose([found[name] for name in names], expected, rtol=5e-7)


VAN_DER_POL = {
    "parameters": {"mu": 1000, "t_max": 20000, "burn_in": 2000},
    "equations": {"x": "v", "v": "mu * (1 - x^2) * v - x"},
    "initial": {"x": signed(2), "v": signed(0)},
}


def test_the_period_of_van_der_pols_oscillator():
    assert solved(VAN_DER_POL, ["period"])["period"] == pytest.approx(1614.401, abs=1e-3)


@pytest.mark.parametrize(
    ("cells", "t_max", "total"),
    [(400, 15, 244.7788), pytest.param(2000, 50, 926.4246, marks=pytest.mark.long)],
)
def test_a_wave_is_pulled_by_its_tiny_leading_edge(cells, t_max, total):
    model = {
        "indices": {"i": {"size": cells, "edges": "closed"}},
        "define": {"total": "sum(i, u[i])"},
        "equations": {"u[i]": "u[i] * (1 - u[i]) + 100 * (u[i - 1] - 2 * u[i] + u[i + 1])"},
        "initial": {"u[i]": "ifelse(i <= 10, 1, 0)"},
    }
    found = solved(model, ["final_total"], t_max=t_max)
    assert found["final_total"] == pytest.approx(total, abs=2e-4)


def forced_chemostat_by_radau(k, level):
    """Follow the model of the next test from one jump to the next, with its integrals."""

    def rates(t, y, climate):
        s, a, z = y[:3]
        uptake, grazing = k * s * a / (1 + s), a * z / (2 + a)
        supply = 0.1 * (10 * (1 + 0.5 * climate) - s)
        species = [supply - uptake, uptake - grazing - 0.1 * a, 0.5 * grazing - 0.2 * z]
        return [*species, s, s * s, uptake]

    def crossing(t, y, climate):
        return y[0] - level

    def turning(t, y, climate):
        return rates(t, y, climate)[1]

    state, crossings, peaks = np.array([1 / k, 1, 1, 0, 0, 0]), [], []
    for start, end in itertools.pairwise([0, 10, 15, 20, 28]):
        if start == 15:
            state[1] *= 0.5
        climate = -1 if 10 <= start < 20 else 1
        run = radau(rates, (start, end), state, args=(climate,), events=[crossing, turning])
        state = run.y[:, -1].copy()
        crossings += list(run.t_events[0])
        peaks += [state[1], *(each[1] for each in run.y_events[1])]
    # S starts under the level, so it is above it after every other crossing.
    rises, falls = crossings[::2], [*crossings[1::2], 28]
    return {
        "final_S": state[0],
        "final_Z": state[2],
        "mean_S": state[3] / 28,
        "var_S": state[4] / 28 - (state[3] / 28) ** 2,
        "mean_uptake": state[5] / 28,
        "max_A": max(peaks),
        "final_rich": sum(fall - rise for rise, fall in zip(rises, falls, strict=False)),
        "final_rises": len(rises),
    }


def test_a_climate_events_and_a_switch_on_the_fast_species():
    model = {
        "parameters": {"k": 1e3, "t_max": 28},
        "define": CHEMOSTAT["define"],
        "equations": CHEMOSTAT["equations"]
        | {"S": "0.1 * (10 * (1 + 0.5 * climate) - S) - uptake"}
        | {"rich": "k * S > 1.1", "rises": "0"},
        "initial": {"S": "1 / k", "A": 1, "Z": 1, "rich": 0, "rises": 0},
        "events": [
            {"every": 15, "set": {"A": "0.5 * A"}},
            {"when": "k * S > 1.1", "set": {"rises": "rises + 1"}},
        ],
    }
    ks = [1e3, 1e7]
    expected = [forced_chemostat_by_radau(k, 1.1 / k) for k in ks]
    assert expected[1]["final_rises"] > 1
    found = solved(model, list(expected[0]), "symmetric", k=ks, T=10, ramp=0)
    for name in expected[0]:
        assert_allclose(found[name], [each[name] for each in expected], rtol=5e-6, err_msg=name)


def test_the_order_of_elimination_keeps_the_fill_in_small():
    row = {i: {max(i - 1, 0), min(i + 1, 999)} for i in range(1000)}
    assert plan_elimination(row, 10**6).entry_count == 3 * 1000 - 2
    star = {0: set(range(1000))} | {i: {0} for i in range(1, 1000)}
    assert plan_elimination(star, 10**6).entry_count == 3 * 1000 - 2
    side = 32
    grid = {
        i: {j for j in (i - side, i - 1, i + 1, i + side) if 0 <= j < side**2}
        for i in range(side**2)
    }
    # In its natural order, the grid would fill a band of twice its side.
    assert plan_elimination(grid, 10**7).entry_count < 0.5 * 2 * side**3


def web(size, seed=0):
    """Return a web in which all species compete, and whose speeds differ a millionfold."""
    random = np.random.default_rng(seed)
    links = np.eye(size) + random.random((size, size)) / size
    speeds = np.geomspace(1, 1e6, size)
    model = {
        "parameters": {"t_max": 2},
        "indices": {"i": size, "j": "i"},
        "tables": {"A": links.tolist(), "r": speeds.tolist()},
        "equations": {"N[i]": "r[i] * N[i] * (1 - sum(j, A[i, j] * N[j]))"},
        "initial": {"N": 0.1},
    }
    return model, lambda t, n: speeds * n * (1 - links @ n)


def test_a_model_with_too_much_fill_in_is_refused(monkeypatch):
    monkeypatch.setattr(system, "MOST_MULTIPLICATIONS", 100)
    model, _ = web(9)
    with pytest.raises(pp.InputError, match="too large for the method rosenbrock"):
        solved(model, ["final_N_1"])
    assert not system.suits(pp.Scenario(model)._spec.problem.model, "constant")


@pytest.mark.long
def test_a_dense_web():
    model, rates = web(100)
    found = solved(model, ["final_N_1", "final_N_100"])
    expected = radau(rates, (0, 2), np.full(100, 0.1)).y[[0, -1], -1]
    assert_allclose([found["final_N_1"], found["final_N_100"]], expected, rtol=1e-6)


@pytest.mark.long
def test_a_grid_of_4096_cells():
    side, mixing = 64, 1000
    neighbours = "u[i - 1, j] + u[i + 1, j] + u[i, j - 1] + u[i, j + 1]"
    index = {"size": side, "edges": "closed"}
    model = {
        "indices": {"i": index, "j": index},
        "equations": {"u[i, j]": f"{mixing} * ({neighbours} - 4 * u[i, j]) - u[i, j]"},
        "initial": {"u[i, j]": "i * j"},
    }
    along_side = np.eye(side, k=1) + np.eye(side, k=-1)
    along_side -= np.diag(along_side.sum(axis=1))
    profile = expm(mixing * along_side) @ np.arange(1, side + 1)
    found = solved(model, ["final_u_1_1", "final_u_64_20"], t_max=1)
    expected = np.array([profile[0] ** 2, profile[63] * profile[19]]) / math.e
    assert_allclose([found["final_u_1_1"], found["final_u_64_20"]], expected, rtol=1e-6)


@pytest.mark.long
def test_a_total_that_all_species_read_fills_nothing_in():
    size = 2000
    model = {
        "indices": {"i": size},
        "define": {"total": "sum(i, N[i])"},
        "equations": {"N[i]": f"N[i] * (i / {size} + 1e6 * (1 - total))"},
        "initial": {"N": 1 / size},
    }
    shares = np.exp(5 * np.arange(1, size + 1) / size)
    shares /= shares.sum()
    total = 1 + 1e-6 * shares @ np.arange(1, size + 1) / size
    found = solved(model, ["final_N_1", f"final_N_{size}"], t_max=5)
    assert_allclose([found["final_N_1"], found[f"final_N_{size}"]], total * shares[[0, -1]], 1e-6)


@pytest.mark.long
def test_the_regime_and_the_exponent_of_stiff_models():
    outputs = ["regime", "lyapunov", "period"]
    ks = np.array([1e3, 1e6, 1e9])
    found = solved(CHEMOSTAT, outputs, k=ks, t_max=4000, burn_in=1000)
    assert_array_equal(found["regime"], 1)
    # With instant uptake, the algae get the whole supply of 1, and rest at 4 / 3.
    a, z = 4 / 3, 13 / 6
    slope = 2 * z / (2 + a) ** 2
    slow = np.linalg.eigvals([[-slope - 0.1, -a / (2 + a)], [0.5 * slope, 0]]).real.max()
    assert_allclose(found["lyapunov"], slow, atol=1e-3)

    found = solved(VAN_DER_POL, outputs)
    assert found["regime"] == 2
    assert found["period"] == pytest.approx(1614.401, abs=1e-3)
    # The exponent of a cycle is 0. Its error grows with the square of mu.
    found = scenario(VAN_DER_POL, outputs, rtol=1e-9).evaluate(mu=100, t_max=2000, burn_in=200)
    assert found["lyapunov"] == pytest.approx(0, abs=2e-5)


@pytest.mark.long
def test_a_phase_on_a_stiff_cycle():
    model = {
        "parameters": {"t_max": 40},
        "equations": {"z": "1e7 * (1 - x^2 - y^2 - z)", "x": "z * x - y", "y": "z * y + x"},
        "initial": {"z": signed(0), "x": signed(0.5), "y": signed(0)},
    }
    found = solved(model, ["final_y"], phase=[0, 0.25, 0.5], t_max=math.pi)
    assert_allclose(found["final_y"], [-1, 0, 1], atol=1e-5)


@pytest.mark.long
def test_the_mean_field_of_fast_reactions_falls_to_a_threshold():
    model = {
        "parameters": {"k": 1e6, "t_max": 50},
        "reactions": [
            {"rate": "k * a", "change": {"a": -1, "b": 1}},
            {"rate": "k * b", "change": {"a": 1, "b": -1}},
            {"rate": "b", "change": {"b": -1}},
        ],
        "initial": {"a": 1000, "b": 0},
        "extinction": {"a": 1},
    }
    found = solved(model, ["survival_time"], k=[1e7, 1e9])
    assert_allclose(found["survival_time"], 2 * math.log(500), rtol=1e-6)


@pytest.mark.long
def test_a_delay_beside_a_fast_species():
    model = {
        "parameters": {"tau": 1, "t_max": 30},
        "equations": {
            "N": "1.8 * N * (1 - crowding)",
            "crowding": "1e9 * (delay(N, tau) - crowding)",
        },
        "initial": {"N": 0.5, "crowding": 0.5},
    }
    limit = model | {"equations": {"N": "1.8 * N * (1 - delay(N, tau))"}, "initial": {"N": 0.5}}
    lags, outputs = [0, 0.01, 0.5, 1], ["final_N", "max_N"]
    expected = pp.Scenario(limit, outputs=outputs, rtol=1e-10, method="rkf45").evaluate(tau=lags)
    found = solved(model, outputs, tau=lags)
    for name in outputs:
        assert_allclose(found[name], expected[name], rtol=2e-5)
    assert scenario(model, outputs).evaluate(tau=1e-6)["status"] == Status.STEP_LIMIT


@pytest.mark.long
def test_random_events_whose_rate_reads_a_fast_species():
    events = [{"rate": "seen", "set": {"N": "0.5 * N"}}]
    model = {
        "parameters": {"t_max": 20},
        "equations": {"N": "N * (1 - N)", "seen": "1e9 * (N - seen)"},
        "initial": {"N": 0.5, "seen": 0.5},
        "events": events,
    }
    limit = {
        "parameters": {"t_max": 20},
        "define": {"seen": "N"},
        "equations": {"N": "N * (1 - N)"},
        "initial": {"N": 0.5},
        "events": events,
    }
    seeds = np.arange(20)
    expected = pp.Scenario(limit, outputs=["final_N"]).evaluate(seed=seeds)["final_N"]
    assert_allclose(solved(model, ["final_N"], seed=seeds)["final_N"], expected, rtol=1e-5)
