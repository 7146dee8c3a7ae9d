"""Draws in models: in discrete time, in events and in initial values, against known results."""

import math

import numpy as np
import pytest
from scipy import stats

from predprey_dask import Scenario
from predprey_dask._kernels.equations import programs
from predprey_dask._kernels.solve import solve
from predprey_dask._spec.outputs.kinds import Status
from predprey_dask._spec.problem import make_problem

RUNS = 40_000
SIGNED = {"value": 0, "signed": True}


def outcomes_of(problem, runs=RUNS, **values):
    columns = {name: np.full(runs, float(value)) for name, value in values.items()}
    return solve(problem, {"seed": np.arange(runs, dtype=float), **columns})


def finals(problem, runs=RUNS, **values):
    outcomes = outcomes_of(problem, runs, **values)
    assert not outcomes.status.any()
    return {name.removeprefix("final_"): each for name, each in outcomes.outputs.items()}


def assert_mean(values, expected, error_of_expected=0.0):
    error = math.hypot(np.std(values) / math.sqrt(len(values)), error_of_expected)
    assert abs(np.mean(values) - expected) <= 4 * error


def test_a_branching_process_dies_out_as_its_generating_function_says():
    model = {"next": {"N": "rpois(1.05 * N)"}, "initial": {"N": 5}, "extinction": {"N": 0}}
    of_one = 0.0
    for _ in range(50):
        of_one = math.exp(1.05 * (of_one - 1))
    assert of_one**5 == pytest.approx(0.58696, abs=1e-5)
    problem = make_problem(model, parameters={"t_max": 50}, folder=None)
    assert_mean(1 - finals(problem)["survived"], of_one**5)


TWO_STAGES = {
    "parameters": {"t_max": 100},
    "define": {"s": "rbeta(16, 4)", "total": "J + A"},
    "next": {"J": "rpois(0.5 * A * exp(-A / 200))", "A": "rbinom(J, 0.45) + rbinom(A, s)"},
    "initial": {"J": 10, "A": 20},
    "extinction": {"total": 0},
}


def test_two_stages_die_out_as_in_a_plain_simulation():
    found = finals(make_problem(TWO_STAGES, folder=None))
    for year, risk in ((50, 0.0504), (100, 0.1802)):  # from 400,000 runs
        has_died = (found["survived"] == 0) & (found["survival_time"] <= year)
        assert_mean(has_died, risk, math.sqrt(risk * (1 - risk) / 400_000))


def test_a_model_from_the_table_of_operations_has_the_same_bits(monkeypatch):
    written = finals(make_problem(TWO_STAGES, folder=None), 500)
    monkeypatch.setattr(programs, "_MOST_WRITTEN", 0)
    looped = finals(make_problem(TWO_STAGES, folder=None), 500)
    np.testing.assert_array_equal(written["survival_time"], looped["survival_time"])


@pytest.fixture(scope="module")
def sharing():
    model = {
        "parameters": {"t_max": 2},
        "indices": {"i": 2, "j": 3},
        "define": {"z": "rnorm(0, 1)"},
        "next": {
            "apart": "rnorm(0, 1) - rnorm(0, 1)",
            "shared": "z - z",
            "member[i]": "rnorm(0, 1)",
            "summed": "sum(j, rnorm(0, 1))",
            "walk": "walk + rnorm(0, 1)",
            "last_z": "z",
            "start[i]": "start[i]",
            "clipped": "z",  # as a density, it makes the census be evaluated again when negative
        },
        "initial": {
            **dict.fromkeys(["apart", "shared", "member", "summed", "walk", "last_z"], SIGNED),
            "start": {"value": "rnorm(0, 1)", "signed": True},
            "clipped": 1,
        },
    }
    names = ["apart", "shared", "member_1", "member_2", "summed", "walk", "last_z", "z"]
    outputs = [f"final_{name}" for name in (*names, "start_1", "start_2", "clipped")]
    return make_problem(model, outputs=outputs, folder=None)


def test_each_call_is_a_draw_of_its_own_and_a_term_is_shared(sharing):
    found = finals(sharing)
    assert (found["shared"] == 0).all()
    np.testing.assert_array_equal(found["clipped"], np.maximum(found["last_z"], 0))
    assert_mean(found["apart"] ** 2, 2)
    assert_mean(found["summed"] ** 2, 3)
    assert_mean(found["walk"] ** 2, 2)
    assert_mean((found["member_1"] - found["member_2"]) ** 2, 2)
    assert_mean((found["start_1"] - found["start_2"]) ** 2, 2)


def test_a_term_s_output_is_the_draw_that_the_next_step_uses(sharing):
    earlier, later = finals(sharing, 200, t_max=3), finals(sharing, 200, t_max=4)
    np.testing.assert_array_equal(earlier["z"], later["last_z"])


def test_a_bad_draw_fails_a_run_only_if_its_value_is_used():
    model = {
        "parameters": {"end": 9, "term_end": 9, "start_mean": 1, "shift": 0, "t_max": 3},
        "define": {"hidden": "rpois(end - t) > 100", "watched": "rpois(term_end - t)"},
        "next": {"N": "ifelse(t < 5, N + hidden, N)", "M": "rpois(M) - 5"},
        "initial": {"N": "rpois(start_mean) + shift", "M": 1},
    }
    problem = make_problem(model, outputs=["mean_watched"], folder=None)

    def statuses(**values):
        return set(outcomes_of(problem, 100, **values).status)

    assert statuses(end=2) == {Status.OK}  # no step starts from the last census
    assert statuses(end=1) == {Status.BAD_DRAW}  # although a comparison hides the NaN
    assert statuses(end=4, t_max=8) == {Status.OK}  # the branch is not taken
    assert statuses(term_end=2) == {Status.BAD_DRAW}
    assert statuses(start_mean=-1) == {Status.BAD_DRAW}
    assert statuses(shift=-0.5) == {Status.OK, Status.INVALID}


TRANSITIONS = np.array([[0.2, 0.0, 0.1], [0.7, 0.3, 0.0], [0.1, 0.7, 0.6]])
CORRELATIONS = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])


@pytest.fixture(scope="module")
def joint():
    model = {
        "parameters": {"stay": 0.3, "grow": 0.5, "rho": 0.4, "weight": 2, "t_max": 1},
        "indices": {"i": 3, "j": 3, "fate": 2},
        "tables": {"P": TRANSITIONS.tolist(), "R": CORRELATIONS.tolist(), "w": [1, 0, 5]},
        "define": {"z[i]": "rmvnorm(i, R)"},
        "next": {
            "N[i]": "sum(j, rmultinom(i, N[j], P[i, j]))",
            "fates[fate]": "rmultinom(fate, rpois(30), stay, grow)",
            "x[i]": "z[i]",
            "y[i]": "rmvnorm(i, rho)",
            "survival": "qbeta(pnorm(z[1]), 16, 4)",
            "even": "rchoice(j)",
            "weighted": "rchoice(j, w[j])",
            "listed": "w[rchoice(j, 1, weight, 1)]",
        },
        "initial": {
            "N": 1000,
            **dict.fromkeys(["fates", "x", "y", "survival", "even", "weighted", "listed"], SIGNED),
        },
    }
    return make_problem(model, folder=None)


def members(found, family, count=3):
    return np.array([found[f"{family}_{i + 1}"] for i in range(count)])


def assert_moments(values, mean, covariance):
    deviations = values - np.reshape(mean, (-1, 1))
    for i, row in enumerate(deviations):
        assert_mean(row, 0)
        for j in range(i + 1):
            assert_mean(row * deviations[j], covariance[i][j])


def test_transitions_have_multinomial_moments(joint):
    found = finals(joint)
    covariance = sum(1000 * (np.diag(p) - np.outer(p, p)) for p in TRANSITIONS.T)
    assert_moments(members(found, "N"), 1000 * TRANSITIONS.sum(axis=1), covariance)
    # The classes of a Poisson number are independent, if they all divide the same number.
    assert_moments(members(found, "fates", 2), [9, 15], np.diag([9, 15]))


@pytest.mark.parametrize("size", [1, 50, 1e9, 1e15])
def test_probabilities_that_add_up_to_one_lose_nobody(size):
    model = {
        "parameters": {"t_max": 20},
        "indices": {"i": 3, "j": 3},
        "tables": {"P": [[0.2, 1 / 3, 0.1], [0.7, 1 / 3, 0.9], [0.1, 1 / 3, 0]]},
        "next": {"N[i]": "sum(j, rmultinom(i, N[j], P[i, j]))"},
        "initial": {"N": 1},
    }
    found = finals(make_problem(model, folder=None), 500, N0=size)
    assert (members(found, "N").sum(axis=0) == 3 * size).all()


@pytest.mark.parametrize("rho", [-0.5, 0.4, 1])
def test_normal_numbers_have_their_correlations(joint, rho):
    found = finals(joint, rho=rho)
    assert_moments(members(found, "x"), np.zeros(3), CORRELATIONS)
    assert_moments(members(found, "y"), np.zeros(3), rho + (1 - rho) * np.eye(3))
    expected = stats.beta(16, 4).ppf(stats.norm.cdf(found["x_1"]))
    np.testing.assert_allclose(found["survival"], expected, rtol=1e-10)


def test_a_choice_follows_its_weights(joint):
    found = finals(joint)
    for value, weight in enumerate([1, 0, 5], 1):
        assert_mean(found["even"] == value, 1 / 3)
        assert_mean(found["weighted"] == value, weight / 6)
    for value, chance in ((1, 0.25), (0, 0.5), (5, 0.25)):
        assert_mean(found["listed"] == value, chance)


@pytest.mark.parametrize(
    "values", [{"stay": 0.51}, {"grow": -0.1}, {"rho": -0.51}, {"rho": 1.01}, {"weight": -0.5}]
)
def test_impossible_probabilities_weights_and_correlations_are_bad_draws(joint, values):
    assert (outcomes_of(joint, 5, **values).status == Status.BAD_DRAW).all()


def test_matrices_from_files_give_the_stochastic_growth_rate(tmp_path):
    (tmp_path / "good.csv").write_text("stage,young,adult\nyoung,0,2\nadult,0.4,0.7\n")
    (tmp_path / "bad.csv").write_text("stage,young,adult\nyoung,0,0.5\nadult,0.2,0.6\n")
    model = {
        "parameters": {"t_max": 1020, "burn_in": 20},
        "indices": {"i": 2, "j": 2, "k": 2},
        "tables": {"A": ["good.csv", "bad.csv"]},
        "define": {"year": "rchoice(k)", "total": "sum(i, N[i])"},
        "next": {"N[i]": "sum(j, A[year, i, j] * N[j])"},
        "initial": {"N": 1},
    }
    problem = make_problem(model, outputs=["growth_total"], folder=tmp_path)
    assert problem.to_table()["model"]["tables"]["A"][1] == [[0, 0.5], [0.2, 0.6]]
    assert_mean(finals(problem, 2000)["growth_total"], -0.0236, error_of_expected=2.5e-5)


def test_an_autoregressive_process_has_its_variance_and_autocorrelation():
    model = {"next": {"x": "0.7 * x + rnorm(0, 1)"}, "initial": {"x": SIGNED}}
    length = {"t_max": 100_000, "burn_in": 100}
    found = finals(make_problem(model, None, length, ["var_x", "ac1_x"], folder=None), 32)
    assert_mean(found["var_x"], 1 / (1 - 0.7**2))
    assert_mean(found["ac1_x"], 0.7)


def test_the_built_in_model_has_the_risk_of_a_plain_simulation():
    random, runs = np.random.default_rng(0), 10_000
    juveniles, subadults, adults = (np.full(runs, count) for count in (40, 40, 80))
    has_died = np.zeros(runs, bool)
    for _ in range(100):
        fecundity = random.gamma(1 / 0.36, 0.6 * 0.36, runs)
        survival = random.beta(27.6, 2.4, runs) * (1 - 0.07 * 0.7)
        staying, maturing, _ = random.multinomial(subadults, [0.5625, 0.1875, 0.25]).T
        subadults = staying + random.binomial(juveniles, 0.4)
        juveniles = random.poisson(fecundity * adults / (1 + adults / 500) + 1)
        adults = maturing + random.binomial(adults, survival)
        has_died |= juveniles + subadults + adults <= 20
    found = finals(make_problem("stage-structured", folder=None), runs, protection=0.3, releases=1)
    assert_mean(has_died, 1 - found["survived"].mean(), has_died.std() / math.sqrt(runs))


THINNING = {
    "parameters": {"least": 0.2, "t_max": 3.5},
    "define": {"kept": "runif(least, 0.8)", "is_late": "runif(0, 4) < t"},
    "initial": {"N": "rpois(200)", "x": 1, "y": 1, "late": 0},
    "events": [
        {"every": 1, "set": {"N": "rbinom(N, kept)", "x": "rpois(100 * kept)"}},
        {"every": 1, "set": {"y": "rpois(100 * kept)", "late": "late + is_late"}},
    ],
}
AT_REST = dict.fromkeys(THINNING["initial"], "0")
CHANGES = {
    "equations": {"equations": AT_REST},
    "diffusion": {"equations": AT_REST, "diffusion": {"y": "0"}},
    "reactions": {"reactions": [{"rate": "1e-12 * N", "change": {"N": -1}}]},
}


@pytest.mark.parametrize(
    ("kind", "is_looped"),
    [
        ("equations", False),
        pytest.param("reactions", False, marks=pytest.mark.long),
        pytest.param("diffusion", False, marks=pytest.mark.long),
        *(pytest.param(kind, True, marks=pytest.mark.long) for kind in CHANGES),
    ],
)
def test_events_and_initial_values_draw_with_every_stepper(kind, is_looped, monkeypatch):
    if is_looped:
        monkeypatch.setattr(programs, "_MOST_WRITTEN", 0)
    problem = make_problem(THINNING | CHANGES[kind], folder=None)
    found = finals(problem, 5000)
    assert_mean(found["N"], 200 / 8)
    assert_mean(found["late"], (1 + 2 + 3) / 4)
    # One firing shares a term among its new values, and the next draws it again.
    assert_mean((found["N"] - 25) * (found["x"] - 50), 50 * 100 * 0.6**2 / 12)
    assert_mean((found["x"] - 50) * (found["y"] - 50), 0)

    alone = solve(problem, {"seed": np.array([4321.0])})
    assert [alone.outputs[f"final_{name}"][0] for name in "Nxy"] == [found[n][4321] for n in "Nxy"]
    assert (outcomes_of(problem, 3, least=0.9).status == Status.BAD_DRAW).all()
    assert not outcomes_of(problem, 3, least=0.9, t_max=0.5).status.any()  # no event has fired


@pytest.mark.long
def test_an_event_at_random_times_draws_anew_at_each_firing():
    model = {
        "parameters": {"t_max": 10},
        "equations": {"N": "0.1 * N"},
        "initial": {"N": 1},
        "events": [{"rate": 0.2, "set": {"N": "N * runif(0.1, 0.9)"}}],
    }
    found = finals(make_problem(model, folder=None))["N"] / math.e
    # With 2 firings expected, the mean of a product of factors f is exp(2 (E f - 1)).
    assert_mean(found, math.exp(2 * (0.5 - 1)))
    assert_mean(found**2, math.exp(2 * (0.25 + 0.8**2 / 12 - 1)))


def test_equality_and_rounding_switch_a_differential_equation():
    model = {
        "parameters": {"t_max": 4.25},
        "equations": {
            "clock": "1",
            "by_time": "round(t) + 10 * (floor(t) == 2) + 100 * (t != 1)",
            "by_state": "round(clock) + 10 * (round(clock) == 2)",
            "half": "0",
            "at_rest": "round(half) + 10 * (half == 2.5) + 100 * (half != 2.5)",
            "fired": "0",
        },
        "initial": {"half": 2.5} | dict.fromkeys(["clock", "by_time", "by_state", "at_rest"], 0),
        "events": [
            {"when": "t == 2.5", "set": {"fired": "fired + round(t)"}},
            {"at": 3.5, "set": {"fired": "fired + 10 * round(t) + 100 * (t == 3.5)"}},
        ],
    }
    model["initial"]["fired"] = 0
    found = Scenario(model).evaluate(half0=[2.5, 3.5, 0.4])
    whole_parts = 1 + 2 + 3 + 4 * 0.75
    np.testing.assert_allclose(found["final_by_time"], whole_parts + 10 + 425, rtol=1e-6)
    np.testing.assert_allclose(found["final_by_state"], whole_parts + 10, rtol=1e-6)
    np.testing.assert_allclose(found["final_at_rest"], 4.25 * np.array([12, 104, 100]), rtol=1e-6)
    np.testing.assert_array_equal(found["final_fired"], 2 + 40 + 100)
