"""Each sampler fits SciPy's distribution over its whole range, and names a bad argument.

All are branches of one model, so that it is compiled once. The branches that are not taken often
have bad arguments, which must not matter.
"""

import math

import numpy as np
import pytest
from scipy import stats

from predprey_dask import Scenario
from predprey_dask._kernels.sampling.counts import LARGEST_INVERTED_MEAN
from predprey_dask._kernels.solve import solve
from predprey_dask._spec.outputs.kinds import Status
from predprey_dask._spec.problem import make_problem

CALLS = {
    "rnorm": "rnorm(a, b)",
    "rlnorm": "rlnorm(a, b)",
    "runif": "runif(a, b)",
    "rbeta": "rbeta(a, b)",
    "rgamma": "rgamma(a, b)",
    "rpois": "rpois(a)",
    "rbinom": "rbinom(a, b)",
    "rnbinom_mu": "rnbinom_mu(a, b)",
    "qbeta": "qbeta(pnorm(rnorm(0, 1)), a, b)",
}
BRANCHES = [f"ifelse(which == {i}, {call}, 0)" for i, call in enumerate(CALLS.values())]
MODEL = {
    "parameters": {"which": 0, "a0": 1, "b0": 1, "a_over": 1, "b_over": 1, "t_max": 1},
    # A parameter is finite, so infinity and NaN are made by dividing by 0.
    "define": {"a": "a0 / a_over", "b": "b0 / b_over"},
    "next": {"x": " + ".join(BRANCHES)},
    "initial": {"x": {"value": 0, "signed": True}},
}
PROBLEM = make_problem(MODEL, outputs=["final_x"], folder=None)

DISTRIBUTIONS = {
    "rnorm": stats.norm,
    "rlnorm": lambda meanlog, sdlog: stats.lognorm(sdlog, scale=math.exp(meanlog)),
    "runif": lambda least, greatest: stats.uniform(least, greatest - least),
    "rbeta": stats.beta,
    "qbeta": stats.beta,
    "rgamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "rpois": lambda mean, _: stats.poisson(mean),
    "rbinom": stats.binom,
    "rnbinom_mu": lambda size, mu: stats.nbinom(size, size / (size + mu)),
}
COUNTS = ("rpois", "rbinom", "rnbinom_mu")
EDGE = LARGEST_INVERTED_MEAN
SHAPES = (1e-6, 1e-3, 0.05, 0.5, 0.999, 1, 1.7, 16, 900, 1e5)
ARGUMENTS = {
    "rnorm": [(0, 1), (-3e8, 0.5), (1e-20, 1e-19)],
    "rlnorm": [(0, 1), (-30, 8), (2, 1e-6)],
    "runif": [(0, 1), (-5, -4.5), (-1e200, 1e200)],
    "rgamma": [(shape, 2.5) for shape in SHAPES],
    "rbeta": [(a, b) for a in SHAPES[::2] for b in SHAPES[1::2]] + [(1e-6, 1e-6), (1e6, 3e6)],
    "qbeta": [(16, 4), (0.05, 0.3), (1e4, 2)],
    "rpois": [(mean, 0) for mean in (1e-4, 0.3, 1, 7.5, 25, EDGE, EDGE + 0.01, 63.7, 1e3, 1e5)],
    "rbinom": [
        *((size, prob) for size in (1, 2, 7, 80, 81, 500, 1e6) for prob in (0.01, 0.3, 0.5, 0.9)),
        *((1e9, prob) for prob in (1e-12, 1e-9, 3.9e-8, 4.1e-8, 1e-3, 0.5, 1 - 1e-7, 1 - 1e-9)),
        (1e15, 1e-14),
        (1e15, 1e-13),
    ],
    "rnbinom_mu": [(size, mu) for size in (1e-3, 0.4, 3, 1e4) for mu in (0.2, 30, 1e4, 1e9)],
}
CASES = [(name, *each) for name, listed in ARGUMENTS.items() for each in listed]
# Over the hundreds of tests here, right samplers would fail once in a few thousand choices of seed.
LEAST_P_VALUE = 1e-6
# A float cannot tell apart the numbers that are this close to 0 and to 1.
NEAR_ZERO, NEAR_ONE = 1e-280, 1 - 1e-10
BIN_EDGES = np.concatenate([[0, 1e-3, 0.01], np.linspace(0.05, 0.95, 19), [0.99, 0.999, 1]])


def solved(name, a, b, runs):
    columns = {"which": float(list(CALLS).index(name)), "seed": np.arange(runs, dtype=float)}
    for label, value in (("a", a), ("b", b)):
        is_finite = math.isfinite(value)
        columns[f"{label}0"] = float(value if is_finite else np.nan_to_num(np.sign(value)))
        columns[f"{label}_over"] = float(is_finite)
    return solve(PROBLEM, {key: np.broadcast_to(value, runs) for key, value in columns.items()})


def drawn(name, a, b, runs):
    outcomes = solved(name, a, b, runs)
    assert not outcomes.status.any()
    return outcomes.outputs["final_x"]


def as_uniform(name, values, distribution):
    """Return numbers that are uniform if the values follow the distribution.

    A count stands for a range of probabilities, and so does a number next to 0 or 1.
    """
    if name in COUNTS:
        assert (values == np.floor(values)).all()
        counts, places = np.unique(values, return_inverse=True)
        low, high = distribution.cdf(counts - 1)[places], distribution.cdf(counts)[places]
    else:
        low = high = distribution.cdf(values)
    if name in ("rgamma", "rbeta", "qbeta"):
        low = np.where(values < NEAR_ZERO, 0, low)
        high = np.where(values < NEAR_ZERO, distribution.cdf(NEAR_ZERO), high)
    if name in ("rbeta", "qbeta"):
        low = np.where(values > NEAR_ONE, distribution.cdf(NEAR_ONE), low)
        high = np.where(values > NEAR_ONE, 1, high)
    return low + (high - low) * np.random.default_rng(0).random(len(values))


def assert_uniform(numbers):
    found, _ = np.histogram(numbers, BIN_EDGES)
    assert stats.chisquare(found, len(numbers) * np.diff(BIN_EDGES)).pvalue > LEAST_P_VALUE
    assert stats.kstest(numbers, "uniform", method="asymp").pvalue > LEAST_P_VALUE


@pytest.mark.parametrize("runs", [20_000, pytest.param(300_000, marks=pytest.mark.long)])
@pytest.mark.parametrize(("name", "a", "b"), CASES)
def test_a_sampler_fits_its_distribution(name, a, b, runs):
    assert_uniform(as_uniform(name, drawn(name, a, b, runs), DISTRIBUTIONS[name](a, b)))


@pytest.mark.parametrize(
    ("name", "a", "b", "mean", "variance"),
    [
        *(("rpois", mean, 0, mean, mean) for mean in (1e9, 1e12, 1e16, 1e24)),
        *(("rbinom", size, 0.25, size / 4, size * 3 / 16) for size in (1e12, 1e16, 1e24)),
        *(("rgamma", shape, 1, shape, shape) for shape in (1e9, 1e16, 1e24)),
    ],
)
def test_a_huge_count_or_shape_gives_the_normal_limit(name, a, b, mean, variance):
    # SciPy's own distribution functions lose accuracy here, and the skewness is under 1e-4.
    assert_uniform(stats.norm.cdf((drawn(name, a, b, 50_000) - mean) / math.sqrt(variance)))


@pytest.mark.parametrize(
    ("name", "a", "b", "value"),
    [
        ("rnorm", -2.5, 0, -2.5),
        ("rlnorm", 0, 0, 1),
        ("rlnorm", -math.inf, 1, 0),
        ("runif", 3, 3, 3),
        ("rgamma", 0, 1, 0),
        ("rgamma", 2, 0, 0),
        ("rbeta", 0, 0.5, 0),
        ("rbeta", 3, 0, 1),
        ("qbeta", 0, 2, 0),
        ("qbeta", 2, 0, 1),
        ("rpois", 0, 0, 0),
        ("rpois", 1e-300, 0, 0),
        ("rpois", 1e300, 0, 1e300),
        ("rbinom", 0, 0.5, 0),
        ("rbinom", 1e9, 0, 0),
        ("rbinom", 1e9, 1, 1e9),
        ("rbinom", 1e300, 0.5, 5e299),
        ("rnbinom_mu", 0, 5, 0),
        ("rnbinom_mu", 2, 0, 0),
    ],
)
def test_a_distribution_at_its_limit_gives_one_value(name, a, b, value):
    assert (drawn(name, a, b, 200) == value).all()


def test_normal_numbers_fit_far_into_the_tails():
    edges = np.array([0, 1e-5, 1e-4, 3e-4, 1e-3, 0.01, *np.linspace(0.05, 1, 20)])
    found, _ = np.histogram(2 * stats.norm.sf(np.abs(drawn("rnorm", 0, 1, 1_000_000))), edges)
    assert stats.chisquare(found, 1_000_000 * np.diff(edges)).pvalue > LEAST_P_VALUE


def test_a_negative_binomial_of_infinite_size_is_poisson():
    assert_uniform(as_uniform("rpois", drawn("rnbinom_mu", math.inf, 4, 20_000), stats.poisson(4)))


BAD = (-1e-9, math.nan, math.inf)
BAD_CASES = [
    *((name, 1, bad) for name in CALLS if name != "rpois" for bad in BAD),
    *((name, bad, 1) for name in ("rbeta", "qbeta", "rgamma", "rpois", "rbinom") for bad in BAD),
    *((name, bad, 1) for name in ("rnorm", "rlnorm", "runif") for bad in BAD[1:]),
    *(("rnbinom_mu", bad, 1) for bad in BAD[:2]),
    ("rbinom", 2.5, 0.5),
    ("rbinom", 0, 1 + 1e-15),
    ("rbeta", 0, 0),
    ("rnbinom_mu", 0, -1),
]


@pytest.mark.parametrize(("name", "a", "b"), BAD_CASES)
def test_a_bad_argument_is_a_named_failure(name, a, b):
    assert (solved(name, a, b, 3).status == Status.BAD_DRAW).all()


def test_a_draw_depends_on_its_point_and_not_on_its_neighbours():
    random = np.random.default_rng(1)
    runs = 2000
    columns = {
        "which": random.integers(len(CALLS), size=runs).astype(float),
        "a0": np.floor(10 ** random.uniform(0, 3, runs)) * random.choice([1, 0.01], runs),
        "b0": random.uniform(-0.1, 1.1, runs),
        "t_max": random.integers(1, 5, runs).astype(float),
        "seed": random.integers(100, size=runs).astype(float),
    }
    order = random.permutation(runs)[:700]
    together = solve(PROBLEM, columns)
    shuffled = solve(PROBLEM, {name: column[order] for name, column in columns.items()})
    np.testing.assert_array_equal(together.status[order], shuffled.status)
    np.testing.assert_array_equal(together.outputs["final_x"][order], shuffled.outputs["final_x"])


def test_the_draws_of_successive_steps_are_independent():
    path = Scenario(MODEL, parameters={"a0": 0, "t_max": 5000}).simulate(times=np.arange(1, 5001))
    x = path["x"].values
    assert_uniform(stats.norm.cdf(x))
    assert_uniform(stats.norm.cdf((x[::2] + x[1::2]) / math.sqrt(2)))
